import numpy as np
import pytest

from sklearn_jointimpute._imputers.hot_deck import matching
from sklearn_jointimpute.exceptions import LimitError
from tests.imputers.hot_deck.reference import random_rows


@pytest.fixture(params=[1, 2, 5, 12, 30])
def search(request, monkeypatch):
    """Cases, queries with gaps and unseen answers, and the orders to search them in."""
    monkeypatch.setattr(matching, "_ROWS_PER_TRIE", 700)
    rng, n_items = np.random.default_rng(0), request.param
    cases = random_rows(rng, 150, 0, np.full(n_items, 3), 0)
    queries = cases[rng.integers(150, size=200)]
    queries[rng.random(queries.shape) < 0.05] = 3
    queries[rng.random(queries.shape) < rng.random((200, 1))] = -1
    queries[np.arange(200), rng.integers(n_items, size=200)] = -1
    related = rng.random((n_items, n_items))
    return cases, queries, *matching.item_orders(queries < 0, related + related.T)


def agree(cases, queries):
    return ((queries[:, None] == cases) | (queries[:, None] < 0)).all(axis=2)


@pytest.mark.parametrize("few", [0, 10**9], ids=["trie", "direct"])
def test_match_equals_brute_force(search, few, monkeypatch):
    monkeypatch.setattr(matching, "_FEW_COMPARISONS", few)
    pairs = np.column_stack(matching.match(*search))
    assert sorted(pairs.tolist()) == np.argwhere(agree(*search[:2])).tolist()


@pytest.mark.parametrize("need", [1, 4, 10_000])
def test_shorten_equals_dropping_one_answer_at_a_time(search, need):
    cases, queries, orders, order_of = search
    counts = np.arange(len(cases)) % 3
    expected = queries.copy()
    for item in orders[order_of].T[::-1]:
        short = agree(cases, expected) @ counts < need
        expected[short, item[short]] = -1
    found = matching.shorten(cases, counts, need, queries, orders, order_of)
    np.testing.assert_array_equal(found, expected)


def test_no_cases_match_nothing(search):
    cases, *rest = search
    assert np.size(matching.match(cases[:0], *rest)) == 0


@pytest.mark.parametrize("n_items", [8, 9, 12, 40])
def test_orders_do_not_grow_with_the_patterns(n_items):
    rng = np.random.default_rng(0)
    missing = rng.random((3000, n_items)) < 0.4
    orders, _ = matching.item_orders(missing, rng.random((n_items, n_items)))
    assert len(orders) <= 256
    # Eight items have only 256 patterns, so each keeps an order of its own.
    assert (len(orders) == len(np.unique(missing, axis=0))) == (n_items == 8)


def test_pools_past_the_limit_are_refused():
    with pytest.raises(LimitError, match="smaller blocks"):
        matching.members(np.zeros(2, dtype=int), np.full(2, matching.MAX_LINKS))
