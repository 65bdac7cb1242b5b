import numpy as np
import pytest

from sklearn_jointimpute._imputers.hot_deck import rejection
from sklearn_jointimpute._imputers.hot_deck.donors import Source
from sklearn_jointimpute._imputers.hot_deck.ladder import find_pools
from tests.helpers import assert_frequencies
from tests.imputers.hot_deck.helpers import make_donors
from tests.imputers.hot_deck.reference import random_rows


@pytest.mark.parametrize("min_donors", [1, 6, 1000])
@pytest.mark.parametrize("n_items", [10, 70])
def test_rejection_has_the_classes_and_probabilities_of_the_listed_pools(n_items, min_donors):
    rng, n_draws = np.random.default_rng(0), 1500
    codes = random_rows(rng, 60, 2, np.full(n_items, 2), 0.3)
    weights = rng.choice([50, 7, 1, 0], 60)
    donors = make_donors(codes, weights, 2, Source.ANSWERED_BLOCK, min_donors=min_donors)
    groups = random_rows(rng, 20, 2, np.full(n_items, 2), 2 / n_items)
    groups[:, -1], groups[:3, 0], groups[3:6, 1] = -1, 5, 5
    pools, widening, _ = find_pools(donors, groups)
    counted = rejection.choose_classes(donors, groups, count_all=True)
    np.testing.assert_equal(tuple(counted), tuple(widening))

    found, group = rejection.choose_classes(donors, groups), np.arange(20).repeat(n_draws)
    keys = rng.integers(2**64, size=len(group), dtype=np.uint64)
    donor = rejection.draw_donors(donors, groups, found, group, keys).reshape(20, n_draws)
    assert (donor >= 0).mean() > 0.95
    owner, values, probability = pools.options
    same = ((values[:, None] == donors.answers[donor][owner]) | (values[:, None] < 0)).all(axis=2)
    counts, n_found = (same & (donor >= 0)[owner]).sum(axis=1), (donor >= 0).sum(axis=1)
    np.testing.assert_array_equal(np.bincount(owner, counts), n_found)
    assert_frequencies(counts, n_found[owner], probability[:, 0])
