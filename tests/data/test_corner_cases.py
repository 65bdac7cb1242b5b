"""Tiny surveys whose right completion is known, and calls that must fail cleanly."""

import pickle

import numpy as np
import pytest

from sklearn_jointimpute import (
    BalancedHotDeckImputer,
    JointHotDeckImputer,
    ProportionEstimator,
    RandomHotDeckImputer,
)
from sklearn_jointimpute.exceptions import InputError, JointImputeError, PoolWideningWarning
from tests.data.helpers import column, proportions, rows


def test_a_block_comes_from_one_donor(imputer, make):
    X = make({"x": ["a", "b"] + [None] * 50, "y": ["a", "b"] + [None] * 50})
    assert set(rows(imputer().fit_transform(X))[2:]) == {("a", "a"), ("b", "b")}
    apart = RandomHotDeckImputer(common_donor=False, random_state=0).fit_transform(X)
    assert ("a", "b") in rows(apart)


def test_balanced_totals_are_exact(make):
    X = make({"item": ["a", "b"] + [None] * 4, "weight": [1, 3, 1, 1, 1, 1]})
    for seed in range(10):
        balanced = BalancedHotDeckImputer(weight_column=make.at("weight"), random_state=seed)
        assert column(balanced.fit_transform(X), 0)[2:].count("b") == 3


@pytest.mark.parametrize("joint", [JointHotDeckImputer, BalancedHotDeckImputer])
def test_impossible_records_are_not_made_up(joint, make):
    X = make({"works": ["no", "yes"] + [None] * 40, "commute": ["n/a", "car"] + [None, "car"] * 20})
    assert set(rows(joint(random_state=0).fit_transform(X))) == {("no", "n/a"), ("yes", "car")}


def test_a_class_without_donors_is_widened(imputer, make):
    X = make({"group": [1, 2], "item": ["a", None]})
    group = make.at("group")
    with pytest.warns(PoolWideningWarning, match=f"{group}=2"):
        assert column(imputer(imputation_classes=group).fit_transform(X), 1) == ["a", "a"]
    with pytest.warns(PoolWideningWarning, match=f"{group}=2"):
        assert proportions(imputation_classes=group).fit(X).joint_.tolist() == [1]
    fitted = imputer(imputation_classes=group).fit(X[:1])
    with pytest.warns(PoolWideningWarning, match=f"{group}=2"):
        assert rows(fitted.transform(X)) == [(1, "a"), (2, "a")]


@pytest.mark.parametrize("joint", [JointHotDeckImputer, BalancedHotDeckImputer])
def test_an_answer_first_seen_in_transform_stays(joint, make):
    fitted = joint().fit(make({"x": ["a"], "y": ["b"]}))
    with pytest.warns(PoolWideningWarning, match="'new'"):
        assert rows(fitted.transform(make({"x": ["new"], "y": [None]}))) == [("new", "b")]
    assert fitted.categories_[0].tolist() == ["a"]


@pytest.mark.parametrize(
    ("x", "y", "joint", "odds_ratio"),
    [
        ([0, 0, 1, 1], [0, 1, 0, 0], [[0.25, 0.25], [0.5, 0]], 0),
        ([0, 0, 1, 1], [0, 0, 0, 1], [[0.5, 0], [0.25, 0.25]], np.inf),
    ],
)
def test_an_empty_cell_is_kept(make, x, y, joint, odds_ratio):
    fitted = ProportionEstimator().fit(make({"x": x, "y": y}))
    assert fitted.joint_.tolist() == joint
    assert fitted.odds_ratios_.tolist() == [[odds_ratio]]


@pytest.mark.parametrize("silent", [[None, None], [-9, -9]])
def test_an_item_that_nobody_answered(any_estimator, make, silent):
    X = make({"x": [1, 2], "silent": silent})
    with pytest.raises(JointImputeError, match=f"Nobody .*answered item {make.at('silent')!r}"):
        any_estimator(missing_values=-9).fit(X)


@pytest.mark.parametrize(
    ("kind", "options", "cause"),
    [
        (ProportionEstimator, {"method": "Full"}, "method='Full' is unknown. Use one of 'full'"),
        (ProportionEstimator, {"population_size": 0}, r"population_size must be a number in \(0"),
        (ProportionEstimator, {"population_size": np.nan}, "population_size must be a number"),
        (RandomHotDeckImputer, {"common_donor": "no"}, "common_donor must be True or False"),
        (RandomHotDeckImputer, {"fallback": None}, "fallback=None is unknown"),
        (JointHotDeckImputer, {"probabilities": "EM"}, "probabilities='EM' is unknown"),
        (JointHotDeckImputer, {"min_donors": 0}, "min_donors must be an integer of at least 1"),
        (JointHotDeckImputer, {"min_donors": True}, "min_donors must be an integer"),
        (JointHotDeckImputer, {"shrinkage": 10**400}, "shrinkage must be a number"),
        (JointHotDeckImputer, {"min_donors": 10**400}, "min_donors is too large"),
        (JointHotDeckImputer, {"tol": -1}, r"tol must be a number in \[0"),
        (JointHotDeckImputer, {"random_state": -1}, "random_state must be"),
        (JointHotDeckImputer, {"random_state": "1"}, "random_state must be"),
        (BalancedHotDeckImputer, {"balance": ["table"]}, "balance=.* is unknown"),
    ],
)
def test_unknown_options(kind, options, cause):
    with pytest.raises(InputError, match=cause):
        kind(**options).fit([[1]])


@pytest.mark.parametrize("generator", [np.random.RandomState, np.random.default_rng])
def test_a_generator_is_advanced(generator):
    X = [[1], [2]] + [[None]] * 60
    first, second = (JointHotDeckImputer(random_state=generator(1)).fit(X) for _ in range(2))
    drawn = first.transform(X)
    assert drawn == second.transform(X)
    assert drawn != first.transform(X)


@pytest.mark.parametrize(
    "chunk",
    [
        {"item": ["c", "d"], "weight": [1, -1]},
        {"item": [["c"], ["d"]], "weight": [1, 1]},
        {"item": ["c", "d"]},
        {"item": ["c", "A"], "weight": [1, 1]},  # a warning that has been made an error
    ],
)
def test_a_failed_partial_fit_changes_nothing(imputer, make_frame, chunk):
    fitted = imputer(weight_column="weight")
    fitted.partial_fit(make_frame({"item": ["a", "b"], "weight": [1, 3]}))
    before = pickle.dumps(fitted)
    with pytest.raises((InputError, UserWarning)):
        fitted.partial_fit(make_frame(chunk))
    assert pickle.dumps(fitted) == before
