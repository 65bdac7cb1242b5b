"""What balancing gains and keeps, through the public imputers."""

from itertools import combinations

import numpy as np
import pandas as pd
import pytest

from sklearn_jointimpute import BalancedHotDeckImputer, JointHotDeckImputer, RandomHotDeckImputer
from sklearn_jointimpute.datasets import make_survey
from sklearn_jointimpute.exceptions import InputError, WeightWarning
from tests.helpers import assert_frequencies

pytestmark = pytest.mark.filterwarnings(
    "ignore::sklearn_jointimpute.exceptions.PoolWideningWarning"
)


def totals(data, tables, weight):
    cells = [np.ravel_multi_index(data[list(t)].to_numpy(int).T, [6] * len(t)) for t in tables]
    return np.concatenate([np.bincount(cell, data[weight], 216) for cell in cells])


def squared_error(imputer, survey, tables, n_draws):
    """Give the imputation variance, summed over the cells of the tables."""
    data = survey.data.assign(region=np.arange(len(survey.data)) % 6)
    imputer.set_params(items=survey.item_names, imputation_classes="group", weight_column="weight")
    imputer.set_params(random_state=np.random.default_rng(0)).fit(data)
    expected = totals(imputer.transform_fractional(data), tables, "fractional_weight")
    drawn = [totals(imputer.transform(data), tables, "weight") for _ in range(n_draws)]
    return np.square(drawn - expected).sum() / n_draws


def test_each_kind_of_balancing_cuts_the_error_of_the_joint_table():
    survey = make_survey(4000, n_categories=(4, 3), n_classes=30, random_state=0)
    joint, by_class, table = (
        squared_error(imputer, survey, [survey.item_names], 12)
        for imputer in (
            JointHotDeckImputer(),
            BalancedHotDeckImputer(balance="class"),
            BalancedHotDeckImputer(),
        )
    )
    assert by_class < 0.4 * joint
    assert table < 0.2 * by_class


@pytest.mark.parametrize(("balance", "n_classes", "most"), [("class", 1, 0.3), ("table", 30, 0.2)])
def test_balance_by_cuts_the_error_within_domains(balance, n_classes, most):
    survey = make_survey(4000, n_classes=n_classes, random_state=0)
    tables = [["region", *survey.item_names]]
    without, within = (
        squared_error(BalancedHotDeckImputer(balance=balance, balance_by=by), survey, tables, 6)
        for by in (None, "region")
    )
    assert within < most * without


def test_two_way_tables_of_many_items_are_balanced():
    survey = make_survey(4000, n_categories=[3] * 9, missing_rate=0.12, random_state=0)
    tables = list(combinations(survey.item_names, 2))
    by_class, table = (
        squared_error(BalancedHotDeckImputer(balance=balance), survey, tables, 3)
        for balance in ("class", "table")
    )
    assert table < 0.25 * by_class


@pytest.mark.parametrize(
    "imputer",
    [
        RandomHotDeckImputer(),
        RandomHotDeckImputer(common_donor=False),
        JointHotDeckImputer(id_column="id"),
        BalancedHotDeckImputer(balance="class"),
        BalancedHotDeckImputer(),
        BalancedHotDeckImputer(balance_by=["group", "copy"]),
    ],
    ids=repr,
)
def test_draws_have_the_fractions_as_probabilities(imputer):
    gap, columns, n_copies = np.nan, ["group", "x", "y", "weight"], 4000
    donors = [[0, 0, 0, 50], [0, 0, 1, 7], [0, 1, 1, 20], [0, 1, 0, 0], [1, 0, 1, 7], [1, 0, 0, 1]]
    answers = [[0, 0, gap], [0, gap, 1], [0, gap, gap], [1, 1, gap], [1, gap, gap]]
    rows = pd.DataFrame(donors + [[*a, w] for a in answers for w in (50, 7, 1, 0)], columns=columns)
    imputer.set_params(items=["x", "y"], imputation_classes="group", weight_column="weight")
    rows = rows.assign(copy=0, id=rows.index)
    fractional = imputer.set_params(random_state=0).fit(rows).transform_fractional(rows)
    cell = fractional.eval("4 * source_row + 2 * x + y").astype(int)
    expected = np.bincount(cell, fractional["fraction"], 4 * len(rows))

    copies = rows.loc[np.tile(rows.index, n_copies)]
    index = np.arange(len(copies))
    drawn = imputer.transform(copies.assign(copy=index // len(rows), id=index))
    cell = (4 * drawn.index + 2 * drawn["x"] + drawn["y"]).astype(int)
    assert_frequencies(np.bincount(cell, minlength=len(expected)), n_copies, expected)


@pytest.mark.parametrize("scale", [1e-9, 1e9, 1 / 3])
def test_unit_of_the_weights_changes_no_draw(scale):
    survey = make_survey(600, random_state=0)
    X, weights = survey.data[survey.item_names], survey.data["weight"]
    imputer = BalancedHotDeckImputer(random_state=0)
    expected = imputer.fit_transform(X, sample_weight=weights)
    assert imputer.fit_transform(X, sample_weight=weights * scale).equals(expected)


def test_only_balancing_needs_the_weights_of_new_rows():
    train, new = [["a", 1], ["b", 0]], [[None, None]]
    assert JointHotDeckImputer(0, weight_column=1).fit(train).transform(new) == [["a", None]]
    with pytest.raises(InputError, match="missing"):
        BalancedHotDeckImputer(0, weight_column=1).fit(train).transform(new)
    with pytest.warns(WeightWarning, match="got none to transform"):
        BalancedHotDeckImputer(0).fit(train, sample_weight=[1, 0]).transform(new)
