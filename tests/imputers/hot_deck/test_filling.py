"""Options, seeds, batches and ids, and the draws by rejection that many items call for."""

import numpy as np
import pandas as pd
import pytest

from sklearn_jointimpute import BalancedHotDeckImputer, JointHotDeckImputer, RandomHotDeckImputer
from sklearn_jointimpute._imputers.hot_deck import rejection
from sklearn_jointimpute.exceptions import (
    FewCompleteCasesWarning,
    ForbiddenWarning,
    InputError,
    NoDonorError,
    PoolWideningWarning,
)
from tests.helpers import assert_frequencies

IMPUTERS = [RandomHotDeckImputer, JointHotDeckImputer, BalancedHotDeckImputer]
DATA = pd.DataFrame({"x": [0, 1, 2, 3] + [np.nan] * 60, "id": range(64)})


@pytest.mark.parametrize("imputer_class", IMPUTERS)
def test_an_integer_seed_repeats(imputer_class):
    imputer = imputer_class("x", random_state=0)
    first = imputer.fit_transform(DATA)
    assert imputer.transform(DATA).equals(first)
    assert imputer_class("x", random_state=np.int64(0)).fit(DATA).transform(DATA).equals(first)
    assert not imputer_class("x", random_state=1).fit_transform(DATA).equals(first)


@pytest.mark.parametrize("imputer_class", IMPUTERS)
@pytest.mark.parametrize("make", [np.random.RandomState, np.random.default_rng, lambda _: None])
def test_generators_advance(imputer_class, make):
    imputer, twin = (imputer_class("x", random_state=make(0)).fit(DATA) for _ in range(2))
    first = imputer.transform(DATA)
    assert not imputer.transform(DATA).equals(first)
    assert twin.transform(DATA).equals(first) == (make(0) is not None)


@pytest.mark.parametrize("imputer_class", IMPUTERS)
def test_batches_with_the_same_answers_do_not_share_random_numbers(imputer_class):
    imputer = imputer_class(0, random_state=0).fit(DATA.to_numpy())
    drawn = [imputer.transform([[None, row]])[0][0] for row in range(200)]
    assert_frequencies(np.bincount(np.array(drawn, dtype=int), minlength=4), 200, 0.25)


@pytest.mark.filterwarnings("ignore::sklearn_jointimpute.exceptions.PoolWideningWarning")
@pytest.mark.parametrize("column", ["group", "y", "region"])
def test_batches_that_differ_in_unseen_labels_do_not_share_random_numbers(column):
    train = pd.DataFrame({"group": "seen", "x": range(4), "y": "seen", "region": "seen"})
    imputer = BalancedHotDeckImputer(imputation_classes="group", balance_by="region")
    imputer.set_params(random_state=0).fit(train)
    row = train[:1].assign(x=np.nan)
    drawn = [imputer.transform(row.assign(**{column: f"new {n}"}))["x"][0] for n in range(60)]
    assert_frequencies(np.bincount(np.array(drawn, dtype=int), minlength=4), 60, 0.25)


@pytest.mark.parametrize("n_items", [2, 10])
@pytest.mark.parametrize(
    "imputer",
    [RandomHotDeckImputer(), RandomHotDeckImputer(common_donor=False), JointHotDeckImputer()],
)
@pytest.mark.filterwarnings("ignore::sklearn_jointimpute.exceptions.PoolWideningWarning")
def test_ids_keep_their_draws_in_any_order_and_batch(imputer, n_items):
    rng = np.random.default_rng(0)
    answers = rng.choice([0, 1, 2, np.nan], (300, n_items), p=[0.3, 0.3, 0.3, 0.1])
    data = pd.DataFrame(answers).add_prefix("q").assign(id=range(300))
    whole = imputer.set_params(id_column="id", random_state=0).fit_transform(data)
    shuffled = data.sample(frac=1, random_state=0)
    parts = [imputer.transform(shuffled[start : start + 70]) for start in range(0, 300, 70)]
    assert pd.concat(parts).sort_index().equals(whole)
    assert not imputer.set_params(random_state=1).fit_transform(data).equals(whole)


@pytest.mark.parametrize("tries", [1, 1024])
def test_rows_that_rejection_leaves_over_keep_their_probabilities(monkeypatch, tries):
    monkeypatch.setattr(rejection, "_MAX_TRIES", tries)
    train = np.arange(4.0).repeat(10).reshape(4, 10)
    train[3, 0] = np.nan
    imputer = RandomHotDeckImputer(random_state=0).fit(train, sample_weight=[50, 7, 1, 60])
    drawn = imputer.transform(np.tile([np.nan] * 2 + [0] * 8, (20_000, 1))).astype(int)
    np.testing.assert_array_equal(drawn[:, 0], drawn[:, 1])
    assert_frequencies(np.bincount(drawn[:, 0], minlength=4), 20_000, np.array([50, 7, 1, 0]) / 58)


def test_joint_imputer_without_complete_cases_draws_from_those_who_answered_the_block():
    rng = np.random.default_rng(0)
    X = rng.integers(4, size=(1500, 10)).astype(float)
    X[:, 1] = X[:, 0]
    X[:500, :2] = X[np.arange(500, 1500), rng.integers(2, 10, 1000)] = np.nan
    with pytest.warns(FewCompleteCasesWarning, match="Only 0 of"):
        imputer = JointHotDeckImputer(random_state=0).fit(X)
    with pytest.warns(PoolWideningWarning, match="1,500 of 1,500"):
        drawn = imputer.transform(X)
    np.testing.assert_array_equal(drawn[:, 0], drawn[:, 1])
    assert imputer.report(X[:1])["donors"].tolist() == [1000]
    with pytest.raises(NoDonorError, match="fallback='collapse'"):
        imputer.set_params(fallback="raise").transform(X)


@pytest.mark.parametrize(
    ("imputer_class", "option", "value"),
    [
        (RandomHotDeckImputer, "common_donor", "yes"),
        (RandomHotDeckImputer, "random_state", -1),
        (RandomHotDeckImputer, "min_donors", 0),
        (JointHotDeckImputer, "fallback", "drop"),
        (JointHotDeckImputer, "probabilities", "ml"),
        (JointHotDeckImputer, "shrinkage", -1),
        (JointHotDeckImputer, "max_iter", 0),
        (JointHotDeckImputer, "tol", np.nan),
        (BalancedHotDeckImputer, "add_indicator", "no"),
        (BalancedHotDeckImputer, "balance", "cell"),
    ],
)
def test_wrong_options_are_named(imputer_class, option, value):
    with pytest.raises(InputError, match=option):
        imputer_class("x", **{option: value}).fit(DATA)


@pytest.mark.parametrize("probabilities", ["complete_case", "em"])
def test_a_rule_that_is_lifted_after_fit_gives_its_donors_back(probabilities):
    X = [["a", "x"], ["b", "y"], ["c", "z"], [None, "y"], ["a", None]]
    imputer = JointHotDeckImputer(probabilities=probabilities, forbidden={0: "b", 1: "y"})
    with pytest.warns(ForbiddenWarning):
        imputer.fit(X)
    assert imputer.set_params(forbidden=None).transform(X) == [*X[:3], X[1], X[0]]
