"""The two-way tables of a completed file, and how far they exceed their expectation."""

from typing import Any

import numpy as np

from sklearn_jointimpute._imputers.chained.coding.indicators import cross_tables, sparse_indicators
from sklearn_jointimpute._imputers.chained.coding.levels import Grid
from sklearn_jointimpute._imputers.chained.drawing.sampler import Sampler, Step
from sklearn_jointimpute._imputers.chained.drawing.switches import Rows, Run, Switches
from sklearn_jointimpute._imputers.chained.features.outcomes import Draw
from sklearn_jointimpute._typing import Array

_DOMAIN_EMPHASIS = 3.0
_CUT_EMPHASIS, _BIN_EMPHASIS = 24.0, 0.3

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


class Tables:
    """Tables (width, width) of the imputed cells. A pair counts once, with its later gap."""

    def __init__(self, sampler: Sampler, metric: Metric) -> None:
        self.sampler, self.grid, self.metric = sampler, sampler.grid, metric
        self.excess = np.zeros((self.grid.width,) * 2)
        self.count, place = sampler.missing.sum(axis=1), np.zeros(self.grid.n_columns)
        place[sampler.models.order] = np.arange(len(sampler.models.order))
        self.counted = {
            item: ~(sampler.missing[:, rows].T & (place >= place[item])).copy()
            for item, rows in sampler.rows.items()
        }

    def add_state(self) -> None:
        """Add nothing: each cell's expectation comes with the step that draws it."""

    def add_expected(self, item: int, step: Step) -> None:
        chances = self.sampler.models.outcomes[item].by_level(step.chances)
        self.excess[:, self.grid.span(item)] += self._table(item, step.state, chances.T)

    def settle(self, n_sweeps: int) -> None:
        self.excess /= -n_sweeps
        for item, rows in self.sampler.rows.items():
            state = self.sampler.state[rows]
            self.excess[:, self.grid.span(item)] += self._table(item, state, self._hot(item, state))

    def open(self, item: int) -> None:
        grid, span = self.grid, self.grid.span(item)
        # An item helps with the tables of others, unless they have far more gaps than it has.
        helps = np.append(self.count[grid.column_of] <= 2 * self.count[item], [False, False])
        self.own = self.metric.get((span.start, span.stop), np.eye(grid.sizes[item], dtype="f"))
        seen = (self.excess[:, span] + self.excess[span].T * helps[:, None]) @ self.own
        for ends, block in self.metric.items():
            seen[slice(*ends)] = block.T @ seen[slice(*ends)]
        self.seen = seen.astype(np.float32)  # in the coordinates of the metric

    def read(self, run: Run) -> tuple[Array, Array]:
        dense = run.add_up(self._weighted(run.rows)).toarray()
        for span, block in self.metric.items():
            dense[:, slice(*span)] = dense[:, slice(*span)] @ block
        return dense, np.einsum("ij,ij->i", dense, dense)

    def weigh(self, read: Any, at: Array, now: Draw, offer: Draw, keep: float) -> Switches:
        (dense, size), change = read, self.own[offer.level] - self.own[now.level]
        pull = dense @ (self.seen @ self.own.T)
        cost = (size * keep)[at] * np.einsum("ij,ij->i", change, change) / 2
        cost += pull[at, offer.level] - pull[at, now.level]

        def overlap(some: Array) -> Array:
            features, own = dense[at[some]], change[some]
            return np.asarray((features @ features.T) * (own @ own.T))

        def take(some: Array) -> None:
            self.seen += dense[at[some]].T @ change[some]

        return Switches(cost, overlap, take)

    def close(self, item: int, before: Rows, after: Rows) -> None:
        grid = self.grid
        if item in self.sampler.leads:
            old, new = (cross_tables(own.state, own.weights, grid.width) for own in (before, after))
            self.excess += np.triu(new - old, 1)
        else:
            change = self._hot(item, after.state) - self._hot(item, before.state)
            before.state[:, item] = grid.unset
            self.excess[:, grid.span(item)] += self._weighted(before).T @ change

    def _table(self, item: int, state: Array, shares: Array) -> Array:
        indicators = sparse_indicators(state, self.grid.width, self.counted[item], transposed=True)
        weights = self.sampler.gaps.weights[self.sampler.rows[item]]
        return np.asarray(indicators @ np.multiply(shares, weights[:, None], order="C"))

    def _hot(self, item: int, state: Array) -> Array:
        return np.asarray(state[:, item, None] == np.r_[self.grid.span(item)], dtype=np.float32)

    def _weighted(self, rows: Rows) -> Any:
        return sparse_indicators(rows.state, self.grid.width, rows.weights[:, None])
