"""The figures of one table in one breakdown, from weighted rows of codes."""

from math import prod
from typing import NamedTuple

import numpy as np
from scipy import sparse

from sklearn_jointimpute._typing import Array

MEASURES = ["proportion", "row_proportion", "total", "mean"]


class Panel(NamedTuple):
    """A run of figures: one measure of one table, for each domain of one breakdown and each cell.

    Columns are places in the codebook.
    """

    table: tuple[int, ...]
    by: tuple[int, ...]  # empty for the whole file
    measure: str
    adds_values: bool  # it sums or averages the table's last column, which then forms no cells
    shown: bool = True  # if not, only a test reads it

    @property
    def columns(self) -> tuple[int, ...]:
        return self.by + self.table

    @property
    def cells(self) -> tuple[int, ...]:
        """Give the columns whose labels name a cell."""
        return self.table[:-1] if self.adds_values else self.table

    @property
    def base(self) -> tuple[int, ...]:
        """Give the columns whose labels single out the rows that a figure is taken over."""
        within_rows = self.adds_values or self.measure == "row_proportion"
        return self.by + self.table[:-1] * within_rows


def number_rows(codes: Array, sizes: list[int]) -> Array:
    """Number the cell (n,) of each row in C order, with -1 for a gap or a label without a cell."""
    cell, lost = np.zeros(len(codes), dtype=np.intp), np.zeros(len(codes), dtype=bool)
    for column, size in zip(codes.T, sizes, strict=True):
        cell *= size
        cell += column
        lost |= (column < 0) | (column >= size)
    cell[lost] = -1
    return cell


def add_up(cell: Array, n_cells: int, weight: Array, values: Array | None = None) -> Array:
    """Give the totals (n_cells, n_sets) of the weights (n, n_sets), or of weighted values (n,)."""
    values = np.ones(len(cell)) if values is None else values
    if weight.shape[1] == 1:
        return np.bincount(cell + 1, weight[:, 0] * values, n_cells + 1)[1:, None].astype(float)
    # One entry a column needs no sorting. Row 0 takes what is left out.
    matrix = sparse.csc_array(
        (values, cell + 1, np.arange(len(cell) + 1)), (n_cells + 1, len(cell))
    )
    return np.asarray(matrix @ weight)[1:]


class Sums:
    """The totals of one table in one breakdown, which all its measures share."""

    def __init__(self, codes: Array, weight: Array, sizes: list[int], numbers: Array) -> None:
        """``codes`` has a panel's columns, and ``numbers`` the value of each label of the last."""
        self.codes, self.weight, self.sizes, self.numbers = codes, weight, sizes, numbers
        self._counts: Array | None = None

    def figures(self, panel: Panel) -> Array:
        """Give the figures (n_figures, n_sets), with NaN for a share or a mean of nobody."""
        if panel.adds_values:
            total = self._power(1)
            return total if panel.measure == "total" else _divided(total, self._power(0))
        counts = self._by_base(panel)
        if panel.measure != "total":
            counts = _divided(counts, counts.sum(axis=1, keepdims=True))
        return counts.reshape(-1, self.weight.shape[1])

    def unit_variances(self, panel: Panel) -> Array:
        """Give ``n - 1`` times the variance (n_figures,) under simple random sampling."""
        if panel.adds_values:
            size = self._power(0)[:, 0]
            mean = _divided(self._power(1)[:, 0], size)
            variance = _divided(self._power(2, np.nan_to_num(mean))[:, 0], size)
        else:
            counts = self._by_base(panel)[..., 0]
            size = counts.sum(axis=1, keepdims=True)
            variance = _divided(counts, size) * (1 - _divided(counts, size))
        return np.ravel(variance * size**2 if panel.measure == "total" else variance)

    def _by_base(self, panel: Panel) -> Array:
        if self._counts is None:
            cell = number_rows(self.codes, self.sizes)
            self._counts = add_up(cell, prod(self.sizes), self.weight)
        return self._counts.reshape(prod(self.sizes[: len(panel.base)]), -1, self.weight.shape[1])

    def _power(self, power: int, centre: Array | None = None) -> Array:
        cell = number_rows(self.codes[:, :-1], self.sizes[:-1])
        cell[self.codes[:, -1] < 0] = -1
        values = self.numbers[self.codes[:, -1]] - (0 if centre is None else centre[cell])
        return add_up(cell, prod(self.sizes[:-1]), self.weight, values**power)


def _divided(top: Array, bottom: Array) -> Array:
    return np.asarray(top / np.where(bottom != 0, bottom, np.nan))
