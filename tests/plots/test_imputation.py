import numpy as np
import pandas as pd
import pytest
from matplotlib.colors import to_rgb
from sklearn.pipeline import make_pipeline

from sklearn_jointimpute import ImputationClassBuilder, JointHotDeckImputer
from sklearn_jointimpute.exceptions import InputError
from sklearn_jointimpute.plots import ImputationDisplay
from tests.plots.helpers import GAPS, ITEMS, OPTIONS, ticks

FILLED = {"y": ["a", "b", "b", "a", "c"], "x": [1, 1, 2, 1, 2]}


def test_observed_beside_imputed(make_frame):
    display = ImputationDisplay.from_data(make_frame(GAPS), make_frame(FILLED), **OPTIONS)
    assert ticks(display.ax_.yaxis) == ["x", "1", "2", "y", "a", "b", "c"]
    np.testing.assert_allclose(display.observed_.datavalues, [3 / 8, 5 / 8, 4 / 11, 7 / 11, 0])
    np.testing.assert_allclose(display.imputed_.datavalues, [1 / 4, 3 / 4, 0, 0, 1])
    assert [round(bar.get_center()[1]) for bar in display.imputed_] == [1, 2, 4, 5, 6]


def test_a_pair_of_items():
    frames = pd.DataFrame(GAPS), pd.DataFrame(FILLED)
    display = ImputationDisplay.from_data(*frames, kind="pair", **OPTIONS)
    np.testing.assert_allclose(8 * display.observed_.get_array(), [[1, 2, 0], [0, 5, 0]])
    np.testing.assert_allclose(4 * display.imputed_.get_array(), [[1, 0, 0], [0, 0, 3]])
    assert display.observed_.get_clim() == display.imputed_.get_clim()
    assert (display.ax_.get_ylabel(), ticks(display.ax_.xaxis)) == ("x", ["a", "b", "c"] * 2)


@pytest.mark.parametrize(("kind", "note"), [("items", "nothing imputed"), ("pair", "no rows")])
def test_a_file_without_gaps_says_so(kind, note):
    display = ImputationDisplay.from_data([[0, 1]], [[0, 1]], kind=kind)
    assert any(note in text.get_text() for text in display.ax_.texts)


def test_from_a_pipeline_draws_the_published_completion(survey):
    common = {"items": ITEMS, "weight_column": "weight", "random_state": 0}
    pipeline = make_pipeline(
        ImputationClassBuilder(auxiliary="group", n_classes=2, **common),
        JointHotDeckImputer(imputation_classes="imputation_class", **common),
    )
    filled = pipeline.fit_transform(survey)[survey["item_1"].isna()]
    expected = filled.groupby("item_1")["weight"].sum() / filled["weight"].sum()
    display = ImputationDisplay.from_estimator(pipeline, survey, "item_1")
    np.testing.assert_allclose(display.imputed_.datavalues, expected)


@pytest.mark.parametrize(
    ("completed", "options", "message"),
    [
        ([[0, 0]], {}, "has 1 rows"),
        ([[0], [1]], {}, "fewer columns"),
        ([[0, 0], [1, None]], {}, "Item 1 is still missing in row 1"),
        ([[1, 0], [0, 0]], {}, "Item 0 has another answer in row 0"),
        ([[0, 0], [1, 0]], {"kind": "pair", "items": 0}, "two items, not 1"),
        ([[0, 0], [1, 0]], {"kind": "both"}, "unknown"),
    ],
)
def test_refuses_what_is_not_a_completion(completed, options, message):
    with pytest.raises(InputError, match=message):
        ImputationDisplay.from_data([[0, 0], [1, None]], completed, **options)


def test_the_two_sides_differ_in_greyscale():
    display = ImputationDisplay([[1]], [[1]], categories=[["a"]]).plot()
    colors = [to_rgb(bars[0].get_facecolor()) for bars in (display.observed_, display.imputed_)]
    assert np.ptp(np.dot(colors, [0.3, 0.59, 0.11])) > 0.4
