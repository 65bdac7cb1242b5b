"""Members of a cluster resemble each other, also where their answers are imputed."""

import pickle

import numpy as np
import pandas as pd
import pytest
from sklearn.linear_model import LogisticRegression

from sklearn_jointimpute import ChainedImputer
from sklearn_jointimpute.exceptions import InputError


def panel(n_units, size, seed=0, share=0.3):
    """Give rows in which three quarters of the variance of y is between units, and their gaps."""
    rng, unit = np.random.default_rng(seed), np.arange(n_units).repeat(size)
    x = rng.normal(size=len(unit))
    y = np.sqrt(3) * rng.normal(size=n_units)[unit] + 0.6 * x + 0.8 * rng.normal(size=len(unit))
    X = pd.DataFrame({"unit": [f"u{seed}-{own}" for own in unit], "x": x, "y": y})
    return X, X.assign(y=X.y.mask(rng.random(len(unit)) < share))


def likeness(frame):
    return np.corrcoef(frame.y[::2], frame.y[1::2])[0, 1]


@pytest.mark.parametrize("balance", [True, False])
def test_the_correlation_within_units_is_kept(balance):
    X, data = panel(3000, 2)
    completed = ChainedImputer(clusters="unit", balance=balance, random_state=0).fit_transform(data)
    # The imputation adds a standard error of about 0.008, and 0.03 among the 270 empty units.
    assert likeness(completed) == pytest.approx(likeness(X), abs=0.03)
    empty = data.y.isna().groupby(data.unit).transform("all")
    assert likeness(completed[empty]) == pytest.approx(0.75, abs=0.12)
    assert likeness(ChainedImputer(["x", "y"], random_state=0).fit_transform(data)) < 0.45


@pytest.mark.parametrize("estimator", [None, LogisticRegression(max_iter=1000)])
def test_so_is_that_of_a_category(estimator):
    X, data = panel(600, 4)
    X, data = (own.assign(y=np.sign(own.y)) for own in (X, data))
    imputer = ChainedImputer(clusters="unit", estimator=estimator, random_state=0)
    assert likeness(imputer.fit_transform(data)) == pytest.approx(likeness(X), abs=0.06)


@pytest.mark.parametrize(("n_units", "size"), [(3, 200), (6, 100), (20, 30), (10, 8)])
def test_a_few_units_do_not_give_a_row_its_own_answer_away(n_units, size):
    ratios = []
    for seed in range(4):
        (X, data), rng = panel(n_units, size, seed), np.random.default_rng(seed + 9)
        level = pd.Series(rng.normal(size=n_units).repeat(size))
        data = data.assign(level=level.mask(rng.random(len(X)) < 0.3))
        completed = ChainedImputer(clusters="unit", random_state=0).fit_transform(data)
        ratios.append((completed.y - X.y)[data.y.isna()].pow(2).mean() / (2 * 0.8**2))
    # A draw and the truth each differ from their mean by the residual.
    assert np.mean(ratios) == pytest.approx(1, abs=0.2 if size > 8 else 0.9)


def test_new_units_are_told_by_their_own_rows():
    imputer = ChainedImputer(clusters="unit", random_state=0).fit(panel(500, 4)[1])
    X, data = panel(500, 4, seed=1)
    assert likeness(imputer.transform(data)) == pytest.approx(likeness(X), abs=0.04)


def test_a_new_row_of_a_known_unit_is_told_by_what_fit_saw():
    X = panel(400, 6)[0]
    imputer = ChainedImputer(clusters="unit", fill="best_guess").fit(X.drop(X.index[::6]))
    later = pickle.loads(pickle.dumps(imputer)).transform(X[::6].assign(y=np.nan))
    assert (later.y - X.y[::6]).std() < 1.05  # against 0.87 at best, and 1.9 without the unit


def test_nested_clusters_keep_both_levels():
    X, data = panel(300, 8)
    rng = np.random.default_rng(5)
    added = 1.5 * rng.normal(size=1200).repeat(2)
    X, data = (own.assign(y=own.y + added, pair=np.arange(2400) // 2) for own in (X, data))
    completed = ChainedImputer(clusters=["pair", "unit"], random_state=0).fit_transform(data)
    for rows in np.arange(2400), np.flatnonzero(np.arange(2400) % 4 < 3)[np.arange(1800) % 3 > 0]:
        assert likeness(completed.iloc[rows]) == pytest.approx(likeness(X.iloc[rows]), abs=0.05)


def test_rows_without_a_unit_do_not_form_one():
    data = panel(500, 4)[1]
    data.loc[:599, ["unit", "y"]] = "none", np.nan
    imputer = ChainedImputer(clusters="unit", missing_values={"unit": "none"}, random_state=0)
    assert imputer.fit_transform(data).y[:600].std() > 1.3


def test_with_ids_the_order_of_the_rows_plays_no_part():
    data = panel(60, 4)[1].assign(id=range(240))
    imputer = ChainedImputer(clusters="unit", id_column="id", random_state=0)
    assert imputer.fit_transform(data[::-1])[::-1].equals(imputer.fit_transform(data))


@pytest.mark.parametrize("unit", [0, range(40)])
def test_a_column_that_makes_no_clusters(unit):
    with pytest.raises(InputError, match="several units, some of which have several rows"):
        ChainedImputer(clusters="unit").fit(panel(10, 4)[1].assign(unit=unit))
