"""Rows of zero weight do not move the draws of the others."""

import numpy as np
import pandas as pd
import pytest

from sklearn_jointimpute import (
    BalancedHotDeckImputer,
    JointHotDeckImputer,
    RandomHotDeckImputer,
    SurveyBootstrap,
)

pytestmark = pytest.mark.filterwarnings("ignore::sklearn_jointimpute.exceptions.JointImputeWarning")
ITEMS = ["a", "b", "c"]


def files():
    """Give a file, and the same among weightless rows that have labels of their own."""
    rng = np.random.default_rng(0)
    data = pd.DataFrame(rng.integers(3, size=(300, 5)) * 2.0, columns=["region", "sex", *ITEMS])
    data["weight"] = rng.integers(4, size=300) * 1.0
    data.loc[data.weight == 0, ["region", "sex", *ITEMS]] -= 1
    data.loc[(data.weight == 0) & (data.index % 2 == 0), ["region", *ITEMS]] += 1
    data[ITEMS] = data[ITEMS].mask(rng.random((300, 3)) < 0.25)
    return data[data.weight > 0], data


@pytest.mark.parametrize(
    ("kind", "options"),
    [
        (RandomHotDeckImputer, {}),
        (JointHotDeckImputer, {"probabilities": "em"}),
        (BalancedHotDeckImputer, {}),
        (BalancedHotDeckImputer, {"balance_by": "sex", "probabilities": "available_case"}),
    ],
)
def test_the_other_rows_draw_as_they_would_alone(kind, options):
    common = {"imputation_classes": "region", "weight_column": "weight", "random_state": 0}
    clean, padded = files()
    first, second = (kind(ITEMS, **common, **options).fit(own) for own in (clean, padded))
    for rows in slice(None), slice(100, None):
        expected = first.transform(clean.loc[rows])
        assert second.transform(clean.loc[rows]).equals(expected)
        completed = second.transform(padded.loc[rows])
        assert completed.notna().all(axis=None)
        assert completed[completed.weight > 0].equals(expected)


def test_standard_errors_do_not_move():
    clean = files()[0].reset_index(drop=True)
    imputer = BalancedHotDeckImputer(["a", "b"], weight_column="weight", random_state=0)
    variance = SurveyBootstrap(imputer, n_replicates=10, random_state=0)
    padded = pd.concat([clean[:20].assign(weight=0.0), clean])
    np.testing.assert_allclose(*(variance.fit(own).standard_error_ for own in (clean, padded)))


def test_independent_draws_of_the_fitted_rows_need_no_weights():
    data = files()[1]
    weights, imputer = data.pop("weight"), JointHotDeckImputer(ITEMS, random_state=0)
    assert imputer.fit_transform(data, sample_weight=weights).equals(imputer.transform(data))


def test_ids_in_an_array_keep_their_draws():
    imputer = JointHotDeckImputer([3, 4, 5], weight_column=6, id_column=0, random_state=0)
    first, second = (imputer.fit_transform(own.reset_index().to_numpy()) for own in files())
    np.testing.assert_array_equal(first, second[second[:, 6] > 0])
