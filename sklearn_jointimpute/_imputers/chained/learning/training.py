"""The file to learn from, and what can be read off it before any equation is fitted."""

from typing import NamedTuple

import numpy as np

from sklearn_jointimpute._arrays import ratio
from sklearn_jointimpute._imputers.chained.coding.levels import Grid
from sklearn_jointimpute._imputers.chained.coding.ties import Rules
from sklearn_jointimpute._imputers.chained.drawing.sampler import Gaps
from sklearn_jointimpute._imputers.chained.features.contrasts import Contrasts
from sklearn_jointimpute._imputers.chained.features.outcomes import (
    Donors,
    Outcomes,
    group_donors,
    spikes,
    tally_values,
)
from sklearn_jointimpute._imputers.chained.features.predictors import Design, Layout, Predictors
from sklearn_jointimpute._imputers.chained.features.scales import (
    WAVES,
    Scale,
    enough_waves,
    learn_scale,
)
from sklearn_jointimpute._typing import Array

_CLOSE = 0.7  # a squared correlation
_ENOUGH_ROWS = 2**13


def effective(weights: Array) -> Array:
    """Scale weights to add up to the effective sample size, which the penalties are set against."""
    return weights * np.float32(weights.sum(dtype=float) / np.square(weights, dtype=float).sum())


class Training(NamedTuple):
    """A coded file."""

    grid: Grid
    rules: Rules
    gaps: Gaps  # its weights add up to the effective sample size
    answered: Array  # (n_columns, n_rows) the cells to learn from

    def given(self) -> Array:
        """Give the state, with only the cells to learn from and the blanks."""
        grid, state = self.grid, self.gaps.state
        blanks = np.where([own.blank for own in grid.levels], grid.ends, -1)
        return np.where(self.answered.T | (state == blanks), state, np.int16(grid.unset))

    def order(self) -> list[int]:
        """Order the items from the most complete, with gates before the items that they skip."""
        order: list[int] = []

        def place(item: int) -> None:
            if item in self.grid.items and item not in order:
                for gate in sorted(self.rules.gates(item)):
                    place(gate)
                order.append(item)

        for item in np.argsort(-self.answered.sum(axis=1), kind="stable").tolist():
            place(item)
        return order

    def shares(self, totals: Array) -> Array:
        """Give each level's share (width,) among those who answered."""
        grid, totals = self.grid, totals[: self.grid.unset].copy()
        totals[[grid.blank(item) for item in grid.items if grid.levels[item].blank]] = 0
        shares = ratio(totals, np.add.reduceat(totals, grid.starts)[grid.column_of])
        return np.append(shares, [0, 0])

    def answers(self, outcomes: dict[int, Outcomes]) -> Array:
        """Give the outcome (n_columns, n_rows) of each item's cells to learn from, and else -1."""
        answers = read_outcomes(self.grid, outcomes, self.gaps.state, self.gaps.numbers)
        return np.where(self.answered, answers, np.int16(-1))

    def read_numbers(self) -> tuple[Predictors, dict[int, Donors]]:
        """Learn the scale and the donors of each numeric column."""
        grid, donors, n_waves = self.grid, {}, enough_waves(self.gaps.weights.sum())
        scales = np.zeros((len(Scale._fields), len(grid.numeric)))
        centres = np.zeros((WAVES + n_waves, len(grid.numeric)), np.float32)
        for at, column in enumerate(grid.numeric):
            levels, tally = grid.levels[column], self._tally(column, self.gaps.weights)
            scales[:, at] = scale = learn_scale(*tally, spikes(levels, *tally))
            centres[:, at] = np.average(scale.basis(tally[0], n_waves), axis=1, weights=tally[1])
            donors[column] = group_donors(levels, scale, *tally)
        return Predictors(grid, Layout.of_main_effects(scales, centres, 0)), donors

    def close_items(self, predictors: Predictors, contrasts: Contrasts) -> Array:
        """Mark the pairs of items (n_columns, n_columns) that tell each other, and share gaps."""
        grid, first = self.grid, np.flatnonzero(contrasts.rank == 0)
        rows, design = Design(predictors, self.gaps.state, self.gaps.numbers).sample(_ENOUGH_ROWS)
        column, matrix = contrasts.column[first], contrasts.matrix[:, first].toarray()
        known = self.answered[column, rows].T.astype(np.float32)
        values = np.vstack([dense @ matrix for _, dense in design.runs()]) * known
        count, sums = known.T @ known + 1e-9, values.T @ known
        squares = (np.square(values).T @ known - sums**2 / count).clip(1e-3)
        correlation = (values.T @ values - sums * sums.T / count) / np.sqrt(squares * squares.T)
        # A part and its total tell each other only once the other parts are known.
        sizes, vectors = np.linalg.eigh(correlation)
        precision = (vectors / sizes.clip(0.02 + len(sizes) / len(design))) @ vectors.T
        partial = np.square(precision) / np.outer(precision.diagonal(), precision.diagonal())
        explained = np.maximum(np.square(correlation), partial)
        gaps = (design.state[:, column] == grid.unset).astype(np.float32)
        close = np.zeros((grid.n_columns,) * 2, dtype=bool)
        close[np.ix_(column, column)] = (explained > _CLOSE + 2 / count) & (gaps.T @ gaps > 0)
        return close

    def reweighted(
        self, donors: dict[int, tuple[Array, ...]], weights: Array
    ) -> dict[int, tuple[Array, ...]]:
        """Give the donors other weights."""
        return {item: (*self._tally(item, weights), own[2]) for item, own in donors.items()}

    def _tally(self, column: int, weights: Array) -> tuple[Array, Array]:
        numbers = self.gaps.numbers[:, self.grid.numeric.index(column)]
        rows = self.answered[column] & ~np.isnan(numbers)
        return tally_values(self.grid.levels[column], numbers[rows], weights[rows])


def read_outcomes(grid: Grid, outcomes: dict[int, Outcomes], state: Array, numbers: Array) -> Array:
    """Give the outcome (n_columns, n_rows) of each item's answers."""
    found = np.zeros(state.T.shape, np.int16)
    for item, own in outcomes.items():
        number = numbers[:, grid.numeric.index(item)] if item in grid.numeric else None
        found[item] = own.of(state[:, item] - grid.starts[item], number)
    return found
