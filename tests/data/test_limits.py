"""Work past a documented limit is refused before its memory is taken."""

import tracemalloc

import numpy as np
import pytest

from sklearn_jointimpute import JointHotDeckImputer, ProportionEstimator, datasets
from sklearn_jointimpute.exceptions import LabelWarning, LimitError
from tests.data.helpers import proportions


def refused(cause, call, *args, **options):
    tracemalloc.start()
    try:
        with pytest.raises(LimitError, match=cause):
            call(*args, **options)
        assert tracemalloc.get_traced_memory()[1] < 50e6
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("kind", [JointHotDeckImputer, proportions])
@pytest.mark.parametrize("dtype", [int, str])
def test_categories_in_an_item(make_frame, kind, dtype):
    X = make_frame({"item": np.arange(100_002).astype(dtype)})
    with pytest.raises(LimitError, match=r"100,002 categories in item 'item'.* limit is 100,000"):
        kind().fit(X)


def test_the_category_limit_is_exact_and_holds_over_chunks():
    X = np.append(np.arange(100_001.0), np.nan)[:, None]
    with pytest.raises(LimitError, match="100,001 categories"):
        JointHotDeckImputer().fit(X)
    with pytest.warns(LabelWarning):
        fitted = JointHotDeckImputer().partial_fit(X[1:])
    with pytest.raises(LimitError, match="100,001 categories"):
        fitted.partial_fit(X[:1])
    assert len(fitted.categories_[0]) == 100_000


def test_cells_in_a_table():
    X = np.arange(10)[:, None].repeat(30, axis=1)
    refused(
        "100,000,000 cells in joint_.* limit is 10,000,000", ProportionEstimator().fit, X[:, :8]
    )
    refused("100,000,000 cells", ProportionEstimator(by=0).fit, X[:, :8])
    refused("more than 1e18 cells", ProportionEstimator().fit, X)
    refused("70 axes", ProportionEstimator().fit, np.ones((2, 70)))


def test_fractional_rows():
    cells = np.indices((40, 40, 10)).reshape(3, -1).T
    fitted = JointHotDeckImputer([0, 1, 2]).fit(cells)
    refused("64,000,000 fractional rows", fitted.transform_fractional, np.full((4000, 3), np.nan))


def test_simulated_populations():
    refused("answers in the population", datasets.make_survey, 10**6, sampling_fraction=1e-6)
