"""The uniform numbers behind the draws."""

import numpy as np
import pytest

from sklearn_jointimpute._imputers.chained.coding.levels import Levels
from sklearn_jointimpute._imputers.chained.drawing.sampler import spread_evenly
from sklearn_jointimpute._imputers.chained.features.outcomes import Outcomes
from tests.helpers import assert_frequencies


def test_each_row_is_uniform_and_the_weight_is_spread():
    rng, weights = np.random.default_rng(0), np.array([0, 0.01, 1, 1, 2, 3, 3, 2, 1, 1, 2, 3])
    below = np.array([spread_evenly(weights, rng) for _ in range(2000)]) < 0.3
    assert_frequencies(below.sum(axis=0), 2000, 0.3)
    assert np.abs(below @ weights - 0.3 * weights.sum()).max() <= weights.max()


@pytest.mark.parametrize("light", [0, 1e-6])
def test_light_rows_do_not_huddle_between_heavy_ones(light):
    position = spread_evenly(np.array([1, 1] + [light] * 1000), np.random.default_rng(0))
    assert np.histogram(position[2:], 10, (0, 1))[0].tolist() == [100] * 10


def test_a_level_without_a_chance_is_never_picked():
    position = np.array([0, 0.25, 0.5, 1 - 2**-53])
    chances = np.array([0, 0.5, 0, 0.5, 0], np.float32)[:, None].repeat(4, axis=1)
    outcomes = Outcomes(Levels([*"abcde"], None, np.empty(0), False), None)
    assert outcomes.pick(chances, position).level.tolist() == [1, 1, 3, 3]
