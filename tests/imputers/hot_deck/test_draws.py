import numpy as np
import pytest

from sklearn_jointimpute._imputers.hot_deck.balance import draw_balanced
from sklearn_jointimpute._imputers.hot_deck.donors import Source
from sklearn_jointimpute._imputers.hot_deck.draws import draw_independently
from sklearn_jointimpute._imputers.hot_deck.ladder import find_pools
from tests.helpers import assert_frequencies
from tests.imputers.hot_deck.helpers import make_donors, make_pools

N_COPIES = 20_000


def test_rows_get_their_probabilities_independently():
    probability = np.array([[50, 7, 1, 0], [0, 29, 22, 7]]) / 58
    pools = make_pools(probability, np.c_[:4])
    keys = np.random.default_rng(0).integers(2**64, size=2 * N_COPIES, dtype=np.uint64)
    first, second = draw_independently(pools, np.tile([0, 1], N_COPIES), keys).reshape(-1, 2).T
    counts = np.bincount(4 * first + second, minlength=16)
    assert_frequencies(counts, N_COPIES, np.outer(*probability).ravel())


@pytest.mark.parametrize("balance", [None, "class", "table"])
def test_items_drawn_alone_are_independent(balance):
    codes = np.array([[0, -1], [1, -1], [-1, 0], [-1, 1]])
    donors = make_donors(codes, [50, 7, 1, 3], 0, Source.SAME_ANSWERS)
    groups, group = np.array([[-1, -1], [0, -1]]), np.tile([0, 0, 0, 1], 5000)
    pools, rng = find_pools(donors, groups)[0], np.random.default_rng(0)
    if balance is None:
        values = draw_independently(pools, group, np.arange(len(group), dtype=np.uint64))
    else:
        weights, copy = np.tile([50.0, 7, 0, 1], 5000), np.arange(5000).repeat(4)[:, None]
        values = draw_balanced(pools, groups, group, weights, copy, balance == "table", rng)
    cells = (np.maximum(values, groups[group]) @ [2, 1]).reshape(-1, 4)
    expected = [np.outer([50 / 57, 7 / 57], [0.25, 0.75]).ravel()] * 3 + [[0.25, 0.75, 0, 0]]
    assert_frequencies((cells[..., None] == np.arange(4)).sum(axis=0), 5000, np.array(expected))
