"""Switch a few draws, so that every two-way table of the completed file meets its expectation.

A switch is offered with the row's own chances, and taken if it brings the tables closer.
"""

from typing import Any

import numpy as np
from scipy import sparse

from sklearn_jointimpute._imputers.chained.indicators import cross_tables, sparse_indicators
from sklearn_jointimpute._imputers.chained.levels import Grid
from sklearn_jointimpute._imputers.chained.sampler import Sampler, Step, pick
from sklearn_jointimpute._typing import Array

_AVERAGED_SWEEPS = 6
_PASSES = 2
_ROUNDS = 8
_OFFERS = 64  # weighed against each other in a round
_SLACK = 0.3  # of a switch's own size: early rounds go a little uphill, out of local minima
_DOMAIN_EMPHASIS = 3.0
_CUT_EMPHASIS, _BIN_EMPHASIS = 24.0, 0.3
_ROWS_PER_ROUND = 1024
_FEWEST_ROWS = 30  # with fewer, switching would tilt the rows' chances

# For a run of levels, their coordinates (n_levels, n_levels). The other levels are their own.
Metric = dict[tuple[int, int], Array]


def table_metric(grid: Grid, shares: Array, domains: list[int]) -> Metric:
    """Give coordinates for the levels, in which the excess is to be small.

    The margins and the domains count more than the rest. In a numeric column, what counts most
    is the weight on either side of each cut, and with it the rank correlations.
    """
    blocks = {(grid.unset, grid.width): np.zeros((2, 2), np.float32)}
    for column, levels in enumerate(grid.levels):
        block = np.eye(levels.size) * (_DOMAIN_EMPHASIS if column in [0, *domains] else 1)
        if levels.cuts is not None:
            rank, answers = levels.ranks(shares[grid.span(column)]), slice(levels.n_answers)
            bridge = 1 / 3 - np.maximum.outer(rank, rank) + np.add.outer(rank**2, rank**2) / 2
            block[answers, answers] = np.linalg.cholesky(
                _CUT_EMPHASIS * bridge + _BIN_EMPHASIS * np.eye(len(rank))
            )
        if levels.cuts is not None or column in [0, *domains]:
            blocks[grid.span(column).start, grid.span(column).stop] = block.astype(np.float32)
    return blocks


def balance(sampler: Sampler, metric: Metric, rng: np.random.Generator) -> None:
    """Balance a chain that has settled. ``metric`` comes from ``table_metric``."""
    grid, tally = sampler.grid, _Tally(sampler)
    for _ in range(_AVERAGED_SWEEPS):
        sampler.sweep(tally.add_expected)
    excess = tally.excess(_AVERAGED_SWEEPS)
    count = np.bincount([*sampler.rows], [len(rows) for rows in sampler.rows.values()])
    items = [int(item) for item in np.argsort(-count, kind="stable") if count[item] >= _FEWEST_ROWS]
    for item in items * _PASSES:
        sampler.turn += 2
        span, step = grid.span(item), sampler.step(item)
        # An item helps with the tables of others, unless they have far more gaps than it has.
        helps = np.append(count[grid.column_of] <= 2 * count[item], [False, False])
        own = metric.get((span.start, span.stop), np.eye(grid.sizes[item], dtype=np.float32))
        seen = (excess[:, span] + excess[span].T * helps[:, None]) @ own
        for ends, block in metric.items():
            seen[slice(*ends)] = block.T @ seen[slice(*ends)]
        before = sampler.state[step.rows]
        level = before[:, item] - span.start
        weights = sampler.gaps.weights[step.rows]
        switched = _switched(step, weights, level, seen, metric, own, rng)
        moved = np.flatnonzero(switched != level)
        sampler.assign(item, step.rows[moved], switched[moved])
        after, before, weights = sampler.state[step.rows[moved]], before[moved], weights[moved]
        if item in sampler.leads:
            change = cross_tables(after, weights, grid.width)
            excess += np.triu(change - cross_tables(before, weights, grid.width), 1)
        else:
            change = _one_hot(switched[moved], span) - _one_hot(level[moved], span)
            excess[:, span] += _weighted(step.state[moved], weights, grid.width).T @ change


class _Tally:
    """Tables (width, width) of the imputed cells. A pair counts once, with its later gap."""

    def __init__(self, sampler: Sampler) -> None:
        self.sampler, self.expected = sampler, np.zeros((sampler.grid.width,) * 2)
        place = np.zeros(sampler.grid.n_columns)
        place[sampler.models.order] = np.arange(len(sampler.models.order))
        self.counted = {
            item: ~(sampler.missing[:, rows].T & (place >= place[item])).copy()
            for item, rows in sampler.rows.items()
        }

    def add_expected(self, item: int, step: Step) -> None:
        """Add chances and not draws, which leaves little noise after a few sweeps."""
        self.expected[:, self.sampler.grid.span(item)] += self._table(
            item, step.state, step.chances.T
        )

    def excess(self, n_sweeps: int) -> Array:
        """Give the tables of the present state, less their mean over the sweeps."""
        excess = self.expected / -n_sweeps
        for item, rows in self.sampler.rows.items():
            span, state = self.sampler.grid.span(item), self.sampler.state[rows]
            excess[:, span] += self._table(item, state, _one_hot(state[:, item] - span.start, span))
        return excess

    def _table(self, item: int, state: Array, shares: Array) -> Array:
        width = self.sampler.grid.width
        indicators = sparse_indicators(state, width, self.counted[item], transposed=True)
        weights = self.sampler.gaps.weights[self.sampler.rows[item]]
        return np.asarray(indicators @ np.multiply(shares, weights[:, None], order="C"))


def _one_hot(level: Array, span: slice) -> Array:
    return np.asarray(level[:, None] == np.arange(span.stop - span.start), dtype=np.float32)


def _weighted(state: Array, weights: Array, width: int) -> Any:
    return sparse_indicators(state, width, weights[:, None])


def _switched(
    step: Step,
    weights: Array,
    level: Array,
    excess: Array,
    metric: Metric,
    own: Array,
    rng: np.random.Generator,
) -> Array:
    """Give new levels for the rows of a step, whose tables have this excess (width, n_levels).

    The excess is in the coordinates of the metric, whose block for the item is ``own``.
    """
    unit = np.arange(len(level)) if step.unit is None else step.unit
    order = rng.permutation(unit.max() + 1)
    member = np.empty(len(order), dtype=np.intp)
    member[unit] = np.arange(len(unit))
    member = member[order]
    if step.unit is None:
        features = _weighted(step.state[order], weights[order], len(excess))
    else:
        adding = sparse.csr_array((np.ones(len(unit), np.float32), (unit, np.arange(len(unit)))))
        features = adding[order] @ _weighted(step.state, weights, len(excess))
    chances, level, excess = step.chances[:, member], level[member], excess.astype(np.float32)
    n_runs = -(-len(order) // _ROWS_PER_ROUND)
    edges = np.linspace(0, len(order), n_runs + 1).astype(int)
    runs: dict[int, tuple[Array, Array]] = {}
    for turn in range(_ROUNDS + 8 * int(np.sqrt(n_runs))):
        rows = slice(edges[turn % n_runs], edges[turn % n_runs + 1])
        if turn % n_runs not in runs:
            dense = (features if n_runs == 1 else features[rows]).toarray()
            for span, block in metric.items():
                dense[:, slice(*span)] = dense[:, slice(*span)] @ block
            runs[turn % n_runs] = dense, np.einsum("ij,ij->i", dense, dense)
        dense, size = runs[turn % n_runs] if n_runs <= 8 else runs.pop(turn % n_runs)
        offer, slack = pick(chances[:, rows], rng.random(len(dense))), _SLACK * max(0, 1 - turn / 5)
        taken = _take_offers(dense, size * (1 - slack), level[rows], offer, excess, own)
        if turn + 1 >= _ROUNDS and taken < _OFFERS // 4:
            break
    return np.asarray(level[order.argsort()][unit])


def _take_offers(
    features: Array, size: Array, level: Array, offer: Array, excess: Array, own: Array
) -> int:
    """Take the best offers one by one while they help. Changes ``level`` and ``excess``."""
    pull, rows = features @ (excess @ own.T), np.flatnonzero(offer != level)
    change = own[offer[rows]] - own[level[rows]]
    # Half of what a switch would add to the sum of squares.
    cost = size[rows] * np.einsum("ij,ij->i", change, change) / 2
    cost += pull[rows, offer[rows]] - pull[rows, level[rows]]
    if len(rows) > _OFFERS:
        best = cost.argpartition(_OFFERS)[:_OFFERS]
        rows, cost, change = rows[best], cost[best], change[best]
    if not len(rows):
        return 0
    features = features[rows]
    overlap = (features @ features.T) * (change @ change.T)
    np.fill_diagonal(overlap, np.inf)
    taken = []
    while cost[best_one := cost.argmin()] < -1e-6:
        taken.append(best_one)
        cost += overlap[best_one]
    level[rows[taken]] = offer[rows[taken]]
    excess += features[taken].T @ change[taken]
    return len(taken)
