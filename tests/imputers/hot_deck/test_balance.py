from unittest import mock

import numpy as np
import pytest

from sklearn_jointimpute._imputers.hot_deck import balance
from sklearn_jointimpute._sampling import cube
from tests.helpers import assert_frequencies
from tests.imputers.hot_deck.helpers import make_pools

CELLS = np.indices((2, 3)).reshape(2, -1).T
PROBABILITY = np.array([[50, 7, 1, 0, 0, 0], [1, 0, 7, 20, 5, 25], [0, 30, 3, 0, 25, 0]]) / 58
GROUP = np.array([0, 0, 0, 0, 1, 1, 1, 1, 1, 2])
WEIGHTS = np.array([50.0, 7, 1, 0, 1, 0, 7, 50, 0, 7])
STAGES = ["_swap_pairs", "_walk_cycles", "_walk_kernel"]


def draw(probability, cells, group, weights, domains, whole_table, rng):
    """Give the drawn cell of each recipient; ``cells`` is a full grid."""
    answers = np.full((len(probability), cells.shape[1]), -1)
    pools = make_pools(probability, cells)
    values = balance.draw_balanced(pools, answers, group, weights, domains, whole_table, rng)
    return np.ravel_multi_index(values.T, cells.max(axis=0) + 1)


def count_copies(probability, cells, group, weights, domains, whole_table, n_calls, n_copies):
    """Count each row's cells over copies of a file, each with groups of its own."""
    rng, copy = np.random.default_rng(0), np.arange(n_copies).repeat(len(group))
    copies = (
        np.tile(probability, (n_copies, 1)),
        cells,
        np.tile(group, n_copies) + len(probability) * copy,
        np.tile(weights, n_copies),
        np.tile(domains, (n_copies, 1)),
    )
    drawn = np.array([draw(*copies, whole_table, rng) for _ in range(n_calls)])
    return (drawn.reshape(-1, len(group), 1) == np.arange(len(cells))).sum(axis=0)


@pytest.mark.parametrize("n_domains", [0, 1])
@pytest.mark.parametrize(
    ("n_calls", "n_copies", "graph_cells", "stages"),
    [
        pytest.param(1, 20_000, 0, [], id="class"),
        pytest.param(600, 1, 5000, STAGES[1:], id="table, mostly landing"),
        pytest.param(20, 250, 5000, STAGES[1:], id="table, mostly cycles"),
        pytest.param(6, 250, 0, STAGES[2:], id="table, mostly kernel"),
        pytest.param(1, 20_000, 5000, STAGES, id="table, mostly pairs"),
    ],
)
def test_rows_keep_their_probabilities(
    monkeypatch, n_calls, n_copies, graph_cells, stages, n_domains
):
    monkeypatch.setattr(cube, "_MAX_GRAPH_CELLS", graph_cells)
    for stage in STAGES:
        monkeypatch.setattr(cube, stage, mock.Mock(wraps=getattr(cube, stage)))
    domains = (np.arange(10) % 2 - 1)[:, None][:, :n_domains]
    file = PROBABILITY, CELLS, GROUP, WEIGHTS, domains
    counts = count_copies(*file, bool(stages), n_calls, n_copies)
    assert_frequencies(counts, n_calls * n_copies, PROBABILITY[GROUP])
    assert [stage for stage in STAGES if getattr(cube, stage).called] == stages


def test_crowded_rows_are_thinned_without_bias(monkeypatch):
    monkeypatch.setattr(balance, "_MAX_OPTIONS", 2)
    monkeypatch.setattr(balance, "settle", mock.Mock(wraps=cube.settle))
    counts = count_copies(
        PROBABILITY, CELLS, GROUP, WEIGHTS, np.zeros((10, 0), int), True, 1, 10_000
    )
    assert_frequencies(counts, 10_000, PROBABILITY[GROUP])
    assert np.bincount(balance.settle.call_args.args[0].row).max() == 2


def test_weightless_rows_alone_keep_their_probabilities():
    file = PROBABILITY, CELLS, GROUP, 0 * WEIGHTS, np.zeros((10, 0), int)
    assert_frequencies(count_copies(*file, True, 1, 5000), 5000, PROBABILITY[GROUP])


@pytest.mark.parametrize("n_domains", [0, 1])
@pytest.mark.parametrize(("whole_table", "bound"), [(False, 1), (True, 2)])
@pytest.mark.parametrize("shape", [(2, 3), (8, 8)])
def test_group_totals_are_within_the_heaviest_weights(shape, whole_table, bound, n_domains):
    rng, cells = np.random.default_rng(0), np.indices(shape).reshape(2, -1).T
    probability = rng.dirichlet(np.full(len(cells), 0.5), 400)
    group = np.r_[:400, rng.integers(400, size=3000), rng.integers(10, size=3000)]
    weights = rng.choice([50.0, 7, 1, 0], len(group), p=[0.05, 0.45, 0.4, 0.1])
    domains = rng.integers(2, size=(len(group), n_domains))
    drawn = draw(probability, cells, group, weights, domains, whole_table, rng)
    circle = 2 * group + domains.sum(axis=1)
    error, heaviest = np.zeros((800, len(cells))), np.zeros(800)
    np.add.at(error, circle, weights[:, None] * (np.eye(len(cells))[drawn] - probability[group]))
    np.maximum.at(heaviest, circle, weights)
    assert (np.abs(error).max(axis=1) <= bound * heaviest + 1e-6).all()


def test_equal_weights_that_fit_the_arcs_leave_no_error():
    group, rng = np.zeros(58, dtype=int), np.random.default_rng(0)
    for whole_table in [False, True] * 20:
        drawn = draw(
            PROBABILITY, CELLS, group, np.ones(58), np.zeros((58, 0), int), whole_table, rng
        )
        assert np.bincount(drawn).tolist() == [50, 7, 1]
