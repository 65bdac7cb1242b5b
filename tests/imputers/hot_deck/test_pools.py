"""The pools of the public imputers, against plain loops and against cases worked by hand."""

import warnings
from collections import Counter, defaultdict

import numpy as np
import pytest

from sklearn_jointimpute import BalancedHotDeckImputer, JointHotDeckImputer, RandomHotDeckImputer
from sklearn_jointimpute.exceptions import (
    JointImputeWarning,
    LimitError,
    NoDonorError,
    PoolWideningWarning,
)
from tests.imputers.hot_deck.reference import SOURCES, Reference, as_rows, random_rows, random_rules

N_FILES = 60
KINDS = {
    "joint": (JointHotDeckImputer, {}, "same_answers"),
    "balanced": (BalancedHotDeckImputer, {}, "same_answers"),
    "common donor": (RandomHotDeckImputer, {}, "answered_block"),
    "own donors": (RandomHotDeckImputer, {"common_donor": False}, "item_by_item"),
    "available": (JointHotDeckImputer, {}, "same_answers"),
}


def expected_report(pools, rows, reference):
    lines = defaultdict(list)
    for index, pool in pools.items():
        missing = ", ".join(str(at) for at in reference.items if rows[index][at] is None)
        lines[(*rows[index][: reference.n_classes], missing)].append(pool)
    return {
        key: (
            len(found),
            min(pool.donors for pool in found),
            sum(widened(pool, reference) for pool in found),
            max(pool.classes_dropped for pool in found),
            max(pool.items_dropped for pool in found),
            max((pool.source for pool in found), key=SOURCES.index),
        )
        for key, found in lines.items()
    }


def widened(pool, reference):
    own = pool.source == reference.start and not pool.classes_dropped
    return not own or pool.donors < reference.min_donors


def compare(kind, seed, n_items=None, with_rules=False):
    """Check one random file, and return the sources that its recipients used."""
    rng = np.random.default_rng([seed, list(KINDS).index(kind), with_rules])
    imputer_class, fixed, start = KINDS[kind]
    n_classes, n_rows = rng.integers(3), rng.integers(6, 40)
    sizes = rng.integers(2, 4, n_items or rng.integers(1, 6))
    rate = 0.15 if n_items else rng.choice([0.2, 0.4, 0.65])
    train = as_rows(random_rows(rng, n_rows, n_classes, sizes, rate))
    new = random_rows(rng, 8, n_classes, sizes, max(rate, 0.3))
    rows = train + as_rows(np.where((rng.random(new.shape) < 0.15) & (new >= 0), 7, new))
    weights = rng.choice([50, 7, 1, 0], len(rows))
    weights[0] = 1
    options = {"min_donors": int(rng.choice([1, 1, 2, 5]))}
    if start == "same_answers":
        options["shrinkage"] = rng.choice([0, 0, 2.5])
    if with_rules:
        options["forbidden"] = random_rules(rng, n_classes, sizes)
    if seed % 3 == 2:
        options["fallback"] = "relevance"
    if kind == "available":
        options["probabilities"] = "available_case"
    reference = Reference(train, weights[:n_rows], n_classes, start, **options)
    imputer = imputer_class(imputation_classes=list(range(n_classes)), **fixed, **options)
    X = np.array(rows, dtype=object)

    if not all(any(row[at] is not None for row, _ in reference.donors) for at in reference.items):
        with pytest.raises(NoDonorError, match="Nobody answered"):
            imputer.fit(X[:n_rows], sample_weight=weights[:n_rows])
        return set()
    imputer.fit(X[:n_rows], sample_weight=weights[:n_rows])
    pools = {i: reference.pool(row) for i, row in enumerate(rows) if None in row[n_classes:]}
    if stuck := [index for index, pool in pools.items() if pool is None]:
        first = min(stuck, key=lambda index: weights[index] == 0)  # rows with weight draw first
        with pytest.raises(NoDonorError, match=f"row {first} .* no allowed completion"):
            imputer.transform(X, sample_weight=weights)
        pools = {index: pool for index, pool in pools.items() if pool}
    kept = [index for index in range(len(rows)) if index not in stuck]
    X, weights = X[kept], weights[kept]

    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", PoolWideningWarning)
        fractional = imputer.transform_fractional(X, sample_weight=weights)
    found = {(kept[int(line[-3])], *line[:-3]): line[-2] for line in fractional.tolist()}
    expected = {
        (index, *cell): chance
        for index in kept
        for cell, chance in (
            pools[index].completions if index in pools else {rows[index]: 1}
        ).items()
    }
    assert len(fractional) == len(expected)
    assert found == pytest.approx(expected, abs=1e-12), seed
    source, fraction, weight = fractional[:, -3:].astype(float).T
    np.testing.assert_allclose(weight, fraction * weights[source.astype(int)])

    lines = zip(*(column.tolist() for column in imputer.report(X).values()), strict=True)
    report = {line[:-7]: line[-7:-1] for line in lines}
    assert report == expected_report(pools, rows, reference), seed
    losses = imputer.report(X, weights, by="column")
    shares, weight_of = Counter(), dict(zip(kept, weights, strict=True))
    total = sum(weight_of[index] for index in pools)
    for index, pool in pools.items():
        for column in pool.lost:
            shares[column] += weight_of[index] / total if total else 1 / len(pools)
    assert dict(zip(losses["column"], losses["share"], strict=True)) == pytest.approx(shares), seed

    drawn = imputer.set_params(random_state=seed).transform(X, sample_weight=weights)
    assert all((index, *row) in expected for index, row in zip(kept, drawn.tolist(), strict=True))

    n_widened = sum(widened(pool, reference) for pool in pools.values())
    assert [str(w.message).split()[0] for w in caught] == [str(n_widened)] * bool(n_widened)
    sources = {pool.source for pool in pools.values()} | ({"none"} if stuck else set())
    if "fallback" in options:
        return sources
    imputer.set_params(fallback="raise")
    if n_widened:
        with pytest.raises(NoDonorError, match=f"^{n_widened} of {len(pools)} recipients"):
            imputer.transform(X, sample_weight=weights)
    else:
        np.testing.assert_array_equal(imputer.transform(X, sample_weight=weights), drawn)
    return sources


def skipped(kind):
    """Partial respondents with no answer in common are already all who answered the block."""
    return {"answered_block"} if kind == "available" else set()


@pytest.fixture
def quiet():
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", JointImputeWarning)
        yield


@pytest.mark.usefixtures("quiet")
@pytest.mark.parametrize("kind", KINDS)
def test_pools_equal_plain_loops(kind):
    reached = set().union(*(compare(kind, seed) for seed in range(N_FILES)))
    assert reached == set(SOURCES[SOURCES.index(KINDS[kind][2]) :]) - skipped(kind)


@pytest.mark.usefixtures("quiet")
@pytest.mark.parametrize("kind", ["joint", "balanced", "available"])
def test_pools_under_rules_equal_plain_loops(kind):
    reached = set().union(*(compare(kind, seed, with_rules=True) for seed in range(N_FILES)))
    assert reached == {*SOURCES, "none"} - skipped(kind)


@pytest.mark.usefixtures("quiet")
@pytest.mark.parametrize("kind", ["joint", "common donor"])
@pytest.mark.parametrize("n_items", [8, 9, 13])
def test_pools_of_many_items_equal_plain_loops(kind, n_items):
    reached = set().union(*(compare(kind, seed, n_items) for seed in range(N_FILES // 10)))
    assert ("some_answers" if kind == "joint" else "answered_block") in reached


@pytest.mark.usefixtures("quiet")
def test_rule_across_single_items_widens_the_class():
    rows = [
        ["n", "a", None],
        ["n", None, "x"],
        ["s", "b", None],
        ["s", None, "y"],
        ["n", None, None],
    ]
    imputer = JointHotDeckImputer(imputation_classes=0, forbidden={1: "a", 2: "x"}).fit(rows)
    found = {tuple(line[1:3]): line[-2] for line in imputer.transform_fractional(rows[-1:])}
    assert found == pytest.approx(dict.fromkeys([("a", "y"), ("b", "x"), ("b", "y")], 1 / 3))
    assert imputer.report(rows[-1:])["classes_dropped"].tolist() == [1]


def test_least_associated_answer_is_dropped_first():
    donors = [[a, noise, a] for a in "pq" for noise in "uv"] * 3 + [["p", "w", "p"]]
    imputer = JointHotDeckImputer().fit(donors)
    with pytest.warns(PoolWideningWarning, match="1 of 1 recipients"):
        assert imputer.transform([["q", "w", None]]) == [["q", "w", "q"]]


@pytest.mark.parametrize(
    "imputer", [RandomHotDeckImputer, JointHotDeckImputer, BalancedHotDeckImputer]
)
def test_common_donor_never_mixes_records(imputer):
    completed = imputer(random_state=0).fit_transform([["a", "a"], ["b", "b"]] + [[None] * 2] * 50)
    assert set(Counter(map(tuple, completed))) == {("a", "a"), ("b", "b")}


def test_too_many_completions_are_refused_but_can_be_drawn():
    X = np.vstack([np.arange(5.0).repeat(30).reshape(5, 30), np.full(30, np.nan)])
    imputer = RandomHotDeckImputer(common_donor=False, random_state=0).fit(X)
    assert set(imputer.transform(X)[-1]) == set(range(5))
    with pytest.raises(LimitError, match="fractional rows"):
        imputer.transform_fractional(X)
