"""Skips, rules and ties that nobody declared: none is broken, and none biases its items."""

from itertools import product

import numpy as np
import pandas as pd
import pytest

from sklearn_jointimpute import ChainedImputer
from sklearn_jointimpute.exceptions import ForbiddenWarning, InputError, NoDonorError
from tests.data.helpers import rows
from tests.imputers.chained.surveys import assert_share, blanked, holds, impute


def crossed(seed, n=240):
    """Make a file that keeps random skips, rules and shared items, and those parameters."""
    rng = np.random.default_rng(seed)
    home = rng.integers(n // 3, size=n)
    frame = pd.DataFrame({"id": rng.permutation(n), "home": home, "sex": rng.integers(2, size=n)})
    items, skips, rules = [f"q{at}" for at in range(6)], {}, []
    shared = [item for item in items if rng.random() < 0.3]
    gates = ["sex"]

    def condition(size):
        chosen = rng.choice(gates, min(size, len(gates)), replace=False).tolist()
        return {gate: float(frame[gate].mode()[0]) for gate in chosen}

    for item in items:
        values = rng.integers(3, size=n).astype(float)
        if rng.random() < 0.3:
            values = np.where(values > 0, rng.random(n).round(3) + 1, 0)
        frame[item] = values[home] if item in shared else values
        if rng.random() < 0.5:
            skips[item] = [condition(rng.integers(1, 3)) for _ in range(rng.integers(1, 3))]
            skipped = unasked(frame, skips[item], skips)
            if skipped.mean() > 0.75:
                del skips[item]
            else:
                frame[item] = frame[item].mask(skipped)
        gates.append(item)
    for _ in range(rng.integers(4)):
        rule = condition(rng.integers(2, 4))
        if holds(frame, rule).mean() < 0.2:
            rules.append(rule)
            frame = frame[~holds(frame, rule)]
    frame["weight"] = rng.choice([0, 1, 2, 5], len(frame), p=[0.05, 0.45, 0.3, 0.2])
    options = {
        "covariates": "sex",
        "skips": skips,
        "forbidden": rules,
        "shared_items": {"home": shared},
        "weight_column": "weight",
        "id_column": "id" if seed % 3 else None,
        "balance": bool(seed % 2),
    }
    return blanked(frame, rng, 0.3, items), items, options


def unasked(frame, conditions, skips):
    """A gate that was skipped itself skips what it leads to."""
    tests = [
        [
            (frame[gate] == label) | (frame[gate].isna() & (gate in skips))
            for gate, label in one.items()
        ]
        for one in conditions
    ]
    return np.any([np.all(test, axis=0) for test in tests], axis=0)


def assert_kept(X, completed, items, options):
    assert completed.mask(X.isna()).equals(X)
    for item in items:
        skips = options["skips"]
        blank = unasked(completed, skips[item], skips) if item in skips else False
        assert (completed[item].isna() == blank).all(), item
        assert completed[item].dropna().isin(X[item]).all()
    for rule in options["forbidden"]:
        assert not holds(completed, rule).any(), rule
    for item in options["shared_items"]["home"]:
        assert completed.groupby("home")[item].nunique().max() == 1, item


@pytest.mark.filterwarnings("ignore::sklearn_jointimpute.exceptions.ConvergenceWarning")
@pytest.mark.parametrize("seed", [*range(12), 21, 79])
def test_nothing_is_ever_broken(seed):
    X, items, options = crossed(seed)
    imputer = ChainedImputer(items, random_state=seed, **options)
    completed = imputer.fit_transform(X)
    assert_kept(X, completed, items, options)
    assert imputer.transform(X).equals(completed)


def smokers(n, rng):
    age = rng.integers(2, size=n)
    smoked = rng.random(n) < 0.25 + 0.3 * age
    often = pd.Series(rng.choice(["daily", "seldom"], n, p=[0.7, 0.3])).where(smoked)
    return pd.DataFrame({"age": age, "smoked": np.where(smoked, "yes", "no"), "often": often})


SKIPS = {"often": {"smoked": "no"}}


@pytest.mark.parametrize("balance", [True, False])
@pytest.mark.parametrize("asked_anyway", [1, 0.5, 0])
def test_a_gate_keeps_its_share_whatever_follows_a_refusal(asked_anyway, balance):
    rng = np.random.default_rng(0)
    X = blanked(smokers(6000, rng), rng, 0.3, ["smoked", "often"])
    gap = X.smoked.isna()
    X.loc[gap & (rng.random(len(X)) >= asked_anyway), "often"] = None
    completed = impute(X, covariates="age", skips=SKIPS, balance=balance)
    assert_share(completed.smoked[gap] == "yes", 0.4, gap.sum() * 0.7)
    filled = completed.often[X.often.isna()].dropna()
    assert_share(filled == "daily", 0.7, len(filled) / 2)


@pytest.mark.parametrize("both", [True, False], ids=["and", "or"])
def test_two_gates_of_one_item_stay_unrelated(both):
    rng, n = np.random.default_rng(1), 12_000
    X = pd.DataFrame(rng.integers(2, size=(n, 3)).astype(float), columns=["a", "b", "then"])
    condition = {"a": 0, "b": 0} if both else [{"a": 0}, {"b": 0}]
    X = blanked(X.assign(then=X.then.mask(holds(X, condition))), rng, 0.25)
    completed = impute(X, skips={"then": condition})
    for (gate, other), label in product(["ab", "ba"], [0, 1]):
        own = X[gate].isna() & (X[other] == label)
        assert_share(completed[gate][own], 0.5, own.sum() * 0.7)


def test_nested_gates_keep_their_shares():
    rng, n = np.random.default_rng(2), 12_000
    X = pd.DataFrame(rng.random((n, 3)) < 0.6, columns=["a", "b", "c"]).astype(float)
    X["b"] = X.b.where(X.a == 1)
    X = blanked(X.assign(c=X.c.where(X.b == 1)), rng, 0.3)
    completed = impute(X, skips={"c": {"b": 0}, "b": {"a": 0}})
    for item in X:
        filled = completed[item][X[item].isna()].dropna()
        assert_share(filled, 0.6, len(filled) * 0.7)


def test_a_row_passes_from_not_asked_to_an_answer():
    """The start sees only earlier items, so what a later one tells must come through the sweeps."""
    rng = np.random.default_rng(3)
    X = smokers(1500, rng)
    coughs = (X.smoked == "yes") ^ (rng.random(len(X)) < 0.05)
    X["coughs"] = coughs.astype(float).mask(X.index >= 900)
    X.loc[:399, ["smoked", "often"]] = None
    completed = impute(X, covariates="age", skips=SKIPS)[:400]
    assert ((completed.smoked == "yes") == coughs[:400]).mean() > 0.85
    assert completed.often.notna().equals(completed.smoked == "yes")


def test_a_rule_does_not_cut_an_item_off_from_the_others():
    rng, n = np.random.default_rng(4), 2000
    a = rng.integers(3, size=n)
    b = np.where(a == 0, 1, rng.integers(2, size=n))
    X = pd.DataFrame({"a": a, "b": b, "echo": np.where(rng.random(n) < 0.1, (a + 1) % 3, a)})
    X = X.astype(float)
    X.loc[:399, "a"], X.loc[1400:, "b"], X.loc[1000:, "echo"] = np.nan, np.nan, np.nan
    completed = impute(X, forbidden={"a": 0, "b": 0})
    assert (completed.a == a)[:400].mean() > 0.75
    assert not holds(completed, {"a": 0, "b": 0}).any()


def test_a_numeric_gate_and_missing_codes():
    rng, n = np.random.default_rng(5), 600
    age = rng.integers(5, 70, n)
    hours = np.where(age < 16, -1, rng.integers(1, 60, n))
    gaps = rng.random((2, n)) < 0.2
    X = pd.DataFrame({"age": np.where(gaps[0], -9, age), "hours": np.where(gaps[1], -9, hours)})
    completed = impute(X, skips={"hours": {"age": range(16)}}, missing_values=[-1, -9])
    young = completed.age < 16
    assert completed.age.between(5, 69).all()
    assert (completed.hours[young] == X.hours[young]).all()
    assert (completed.hours[young] < 0).all()
    assert (completed.hours[~young] > 0).all()
    assert_share(young[gaps[0]], 11 / 65, gaps[0].sum())


def test_an_answer_to_a_skipped_question_stays_and_teaches_nothing():
    X = pd.DataFrame({"smoked": ["no", "yes"] * 20, "often": [None, "daily", None, None] * 10})
    X.loc[0, "often"] = "never"
    with pytest.warns(ForbiddenWarning, match="1 observed record.* 'smoked', 'often'"):
        completed = impute(X, skips=SKIPS)
    assert completed.often[0] == "never"
    assert set(rows(completed[1:])) == {("no", None), ("yes", "daily")}


def test_rules_of_three_columns_leave_every_other_combination():
    rules = [{"sex": 0, "a": 0, "b": 1}, {"sex": 0, "a": 1, "b": 0}]
    cells = pd.DataFrame(product([0, 1], repeat=3), columns=["sex", "a", "b"])
    cells = cells[~holds(cells, rules)]
    X = pd.concat([cells] * 10 + [cells[["sex"]]] * 30)
    assert set(rows(impute(X, ["a", "b"], forbidden=rules)[60:])) == set(rows(cells))


@pytest.mark.parametrize("id_column", [None, "id"])
@pytest.mark.parametrize(
    "rules",
    [
        [{"sex": "m", "a": [0, 1]}],
        [{"sex": "m", "a": a, "b": b} for a, b in product([0, 1], repeat=2)],
    ],
    ids=["at once", "only together"],
)
def test_a_dead_end_names_its_row(rules, id_column):
    X = pd.DataFrame(
        {"id": range(21), "sex": "f", "a": [0, 0, 1, 1] * 5 + [0], "b": [0, 1] * 10 + [0]}
    )
    X.loc[7, ["sex", "a", "b"]] = "m", np.nan, np.nan
    with pytest.raises(NoDonorError, match=r"Row 7 has no allowed completion.*'a'"):
        impute(X, ["a", "b"], forbidden=rules, id_column=id_column)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"forbidden": {"smoked": None}}, "gives item 'smoked' a missing value"),
        ({"forbidden": {"smoked": []}}, "give each column a label"),
        ({"forbidden": {"smokes": "no"}}, "Did you mean 'smoked'"),
        ({"items": "smoked", "skips": SKIPS}, "'often', which is not an item"),
        ({"skips": SKIPS | {"smoked": {"often": "daily"}}}, "decides whether the next"),
    ],
)
def test_malformed_ties(options, cause):
    with pytest.raises(InputError, match=cause):
        impute(smokers(20, np.random.default_rng(0)), **options)


def test_a_misspelled_label_warns():
    with pytest.warns(ForbiddenWarning, match="names 'No', which column 'smoked' lacks"):
        impute(smokers(20, np.random.default_rng(0)), skips={"often": {"smoked": "No"}})


@pytest.mark.parametrize("times", [1, 3, 20, 30])
@pytest.mark.parametrize("balance", [True, False])
def test_answers_that_always_came_together_stay_together(times, balance):
    X = [["a", "a"], ["b", "b"]] * times + [[None, None]] * 50
    assert set(rows(impute(X, balance=balance)[-50:])) == {("a", "a"), ("b", "b")}
    X = [["no", "n/a"], ["yes", "car"]] * times + [[None, None], [None, "car"]] * 60
    assert set(rows(impute(X, balance=balance))) == {("no", "n/a"), ("yes", "car")}


def test_a_chance_gap_in_a_small_table_is_no_tie():
    X = [["a", "a"], ["b", "b"], ["b", "a"]] + [[None, None]] * 200
    assert ("a", "b") in rows(impute(X))


def test_a_few_who_answered_both_make_no_tie():
    X = [["a", "a"], ["b", "b"]] + [["a", None], ["b", None], [None, "a"], [None, "b"]] * 10
    assert len(set(rows(impute(X)))) == 4


def test_a_section_of_undeclared_ties_is_kept_after_a_break_off():
    rng, n = np.random.default_rng(6), 1500
    online = rng.random(n) < 0.75
    X = pd.DataFrame({"internet": np.where(online, rng.choice(["dsl", "fibre"], n), "none")})
    for service in "backup", "films", "support":
        X[service] = np.where(online, rng.choice(["no", "yes"], n), "none")
    X = blanked(X, rng, 0.15)
    X[:450] = None
    none = impute(X) == "none"
    assert (none.all(axis=1) == none.any(axis=1)).all()
    assert_share(none.internet[:450], 0.25, 450)
