import numpy as np
import pytest

from sklearn_jointimpute._imputers.hot_deck.donors import Source
from sklearn_jointimpute._imputers.hot_deck.ladder import find_pools
from sklearn_jointimpute._imputers.hot_deck.pools import completions
from tests.imputers.hot_deck.helpers import make_donors
from tests.imputers.hot_deck.reference import random_rows, random_rules


def listed(pools, column, groups):
    owner, values, probability = completions(pools)
    lines = zip(owner, values.tolist(), probability[:, column], strict=True)
    return {(group, *fill): chance for group, fill, chance in lines if chance and groups[group]}


@pytest.mark.parametrize(
    "source", [Source.SAME_ANSWERS, Source.ANSWERED_BLOCK, Source.ITEM_BY_ITEM]
)
@pytest.mark.parametrize("with_rules", [False, True])
def test_several_weight_columns_equal_each_alone(source, with_rules):
    for seed in range(25):
        rng = np.random.default_rng(seed)
        n_classes, sizes = rng.integers(3), rng.integers(2, 4, rng.integers(2, 5))
        codes = random_rows(rng, 25, n_classes, sizes, rng.choice([0.25, 0.5]))
        groups = np.unique(codes[codes[:, n_classes:].min(axis=1) < 0], axis=0)
        weights = rng.choice([50, 7, 1], (25, 3)) * (rng.random((25, 3)) < [0.8, 0.5, 0.2])
        terms = {"min_donors": rng.choice([1, 3]), "shrinkage": rng.choice([0, 2.0])}
        terms |= {"by_relevance": seed % 3 == 1, "partial": seed % 3 == 2}
        if with_rules:
            terms["rules"] = random_rules(rng, n_classes, sizes)
        wanted = rng.random((len(groups), 3)) < 0.8
        wanted[:, 0] = True
        donors = make_donors(codes, weights, n_classes, source, **terms)
        pools, widening, unfilled = find_pools(donors, groups, wanted)
        for column in range(3):
            donors = make_donors(codes, weights[:, column], n_classes, source, **terms)
            alone, own_widening, own_unfilled = find_pools(donors, groups)
            served = wanted[:, column] & ~own_unfilled[:, 0]
            np.testing.assert_array_equal(unfilled[:, column], wanted[:, column] & ~served)
            found = listed(pools, column, np.ones(len(groups)))
            assert found == pytest.approx(listed(alone, 0, served)), seed
            if column == 0:
                np.testing.assert_equal(tuple(widening), tuple(own_widening))
