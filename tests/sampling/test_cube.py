"""Each stage of the cube method: exact expectations by enumeration, and the totals it holds."""

from math import prod

import numpy as np
import pytest

from sklearn_jointimpute._sampling import cube
from sklearn_jointimpute._sampling.constraints import table_constraints
from tests.helpers import assert_frequencies

CELLS = np.indices((2, 3)).reshape(2, -1).T


class Branches:
    """Stands in for a generator and its uniforms, and follows one path of their comparisons."""

    def __init__(self, path):
        self.path, self.chances = path, []

    def random(self, size):
        return np.full(size, self, dtype=object)

    def __mul__(self, scale):
        self.scale = scale
        return self

    def __lt__(self, bound):
        if not 0 < bound < self.scale:
            return bound > 0
        if len(self.chances) == len(self.path):
            self.path.append(True)
        below = self.path[len(self.chances)]
        self.chances.append(bound / self.scale if below else 1 - bound / self.scale)
        return below


def outcomes(walk):
    """List every result of a walk, with its probability."""
    path, results, chances = [], [], []
    while True:
        branches = Branches(path)
        results.append(walk(branches))
        chances.append(prod(branches.chances))
        if True not in path:
            return np.array(results), np.array(chances)
        path = [*path[: len(path) - 1 - path[::-1].index(True)], False]


def random_shares(weights, n_cells, per_row, rng):
    row = np.arange(len(weights)).repeat(per_row)
    node = np.sort(rng.random((len(weights), n_cells)).argsort()[:, :per_row]).ravel()
    weight = np.asarray(weights, dtype=float)[row]
    return row, node, weight * rng.dirichlet(np.ones(per_row), len(weights)).ravel(), weight


def assert_same_totals(before, after, *groupings):
    assert np.min(after) >= 0
    for keys in groupings:
        np.testing.assert_allclose(np.bincount(keys, after), np.bincount(keys, before))


@pytest.mark.parametrize("seed", range(4))
def test_cycle_walk_keeps_expectations_and_totals_exactly(seed):
    row, node, mass, weight = random_shares([7, 50, 1, 7, 1], 4, 3, np.random.default_rng(seed))
    results, chances = outcomes(lambda rng: cube._walk_cycles(row, node, mass, weight, rng))
    assert len(results) > 20
    np.testing.assert_allclose(chances @ results, mass)
    for result in results:
        assert_same_totals(mass, result, row, node)
        assert np.count_nonzero(result) < 5 + 4  # a forest on the rows and cells


@pytest.mark.parametrize("n_domains", [0, 1])
@pytest.mark.parametrize("seed", range(3))
def test_kernel_flight_and_landing_keep_expectations_exactly(seed, n_domains):
    weights = [7, 50, 1, 7][n_domains:]  # a domain's constraints multiply the paths to list
    row, node, mass, weight = random_shares(weights, 6, 3, np.random.default_rng(seed))
    totals, size = table_constraints(CELLS[node], (row % 2)[:, None][:, :n_domains])
    results, chances = outcomes(lambda rng: cube._walk_kernel(row, mass, weight, totals, size, rng))
    assert len(results) > 20
    np.testing.assert_allclose(chances @ results, mass)
    assert np.minimum(np.abs(results), np.abs(results - weight)).max() < 1e-9
    np.testing.assert_allclose(results.reshape(len(results), -1, 3).sum(axis=2) / weight[::3], 1)


def test_landing_gives_up_the_last_constraints_first():
    rng = np.random.default_rng(0)
    row, node, mass, weight = random_shares(rng.uniform(0.5, 1, 300), 6, 3, rng)
    totals, size = table_constraints(CELLS[node], (row % 3)[:, None])
    counted = (totals[..., None] == np.arange(size)).any(axis=1)
    for _ in range(40):
        error = (cube._walk_kernel(row, mass, weight, totals, size, rng) - mass) @ counted
        # While k constraints are held, at most k rows are undecided.
        assert (np.abs(error) <= np.arange(1, size + 1)).all()
        assert np.abs(error).max() < 3  # independent draws have a standard deviation near 4


def test_pair_swaps_keep_expectations_and_totals():
    rng, n_copies = np.random.default_rng(0), 20_000
    row, node, one, weight = random_shares([50, 7, 1, 7, 50, 1], 3, 2, rng)
    copy = np.arange(n_copies).repeat(len(row))
    row, node = np.tile(row, n_copies) + 6 * copy, np.tile(node, n_copies) + 3 * copy
    mass = np.tile(one, n_copies)
    cube._swap_pairs(row, node, mass, np.arange(len(row)), rng)
    assert_same_totals(np.tile(one, n_copies), mass, row, node)
    assert (mass == 0).sum() >= 3 * n_copies
    first = rng.random((n_copies, 6)) * weight[::2] < mass.reshape(n_copies, -1)[:, ::2]
    assert_frequencies(first.sum(axis=0), n_copies, (one / weight)[::2])


def test_rows_that_pair_swaps_settle_need_no_walk(monkeypatch):
    monkeypatch.setattr(cube, "_WALKED_SHARES", 0)
    row, cells = np.arange(200).repeat(2), np.tile([[0], [1]], (200, 1))
    shares = cube.Shares(row, np.ones(400), cells, cells[:, :0])
    winners = cube.settle(shares, np.random.default_rng(0))
    np.testing.assert_array_equal(row[winners], np.arange(200))
    assert cells[winners].sum() == 100
