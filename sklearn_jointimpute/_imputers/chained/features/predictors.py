"""The design matrix of a state, which the equations' logits multiply.

Its columns are the indicators of the levels; the functions of each number; what the row's
clusters tell; and the products that make the interactions. A cell that is not set counts as the
average answer, which is 0 in all of them.
"""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from sklearn_jointimpute._imputers.chained.coding.indicators import (
    ROWS_AT_ONCE,
    dense_indicators,
    sparse_indicators,
)
from sklearn_jointimpute._imputers.chained.coding.levels import Grid
from sklearn_jointimpute._imputers.chained.features.scales import WAVES, Scale
from sklearn_jointimpute._typing import Array

_MOST_KEPT = 2**25  # entries of a design matrix that is built once, and not for every pass
_ROWS_PER_PRODUCT = 16 * ROWS_AT_ONCE

# From rows of a state and their numbers: an item's logits (n_rows, n_outcomes).
Predict = Callable[[Array, Array], Array]


class Layout(NamedTuple):
    """The columns after the indicators, as they are saved."""

    scales: Array  # (n_fields, n_numeric) the `Scale` of each numeric column
    centres: Array  # (n_functions, n_numeric) the mean of each of its functions
    n_context: int  # the columns that come from clusters
    factors: Array  # (n_factors, main_width) the features that are multiplied
    factor_column: Array  # (n_factors,)
    products: Array  # (n_products, order) the factors of each

    @classmethod
    def of_main_effects(cls, scales: Array, centres: Array, n_context: int) -> "Layout":
        none = np.empty((0, 2), np.intp)
        return cls(scales, centres, n_context, np.empty((0, 0), np.float32), none[:, 0], none)


class Predictors:
    """Builds the design matrix from a state and its ``numbers``.

    Those (n_rows, n_numeric + n_context) hold the values of the numeric columns, which count
    where the state has an answer, and then the context.
    """

    def __init__(self, grid: Grid, layout: Layout) -> None:
        self.grid, self.layout = grid, layout
        self.n_functions, self.n_numeric = layout.centres.shape
        self.context = grid.width + layout.centres.size  # where those columns start
        self.main_width = self.context + layout.n_context
        self.width = self.main_width + len(layout.products)
        self._columns = np.array(grid.numeric[: self.n_numeric], dtype=np.intp)
        self._ends = grid.ends[self._columns, None]
        self._scale = Scale(*layout.scales[:, :, None])

    def places(self, column: int) -> Array:
        """Give where the functions of a numeric column stand."""
        at = self.grid.numeric.index(column)
        return np.arange(self.grid.width + at, self.context, self.n_numeric)

    def is_skewed(self, column: int) -> bool:
        """Tell whether a numeric column's score is more than its standardised value."""
        return Scale(*self.layout.scales[:, self.grid.numeric.index(column)]).bends

    def functions(self, column: int, numbers: Array) -> Array:
        """Give the functions (n_functions, n) of one column's numbers, which are 0 for NaN."""
        at, known = self.grid.numeric.index(column), ~np.isnan(numbers)
        scale = Scale(*self.layout.scales[:, at])
        basis = scale.basis(np.where(known, numbers, 0), self.n_functions - WAVES)
        return np.asarray((basis - self.layout.centres[:, at, None]) * known)

    def measured(self, state: Array, numbers: Array) -> Array:
        """Give the columns (main_width - grid.width, n) of the numbers and the context."""
        result = np.empty((self.main_width - self.grid.width, len(state)), np.float32)
        if self.n_numeric:
            known = state.T[self._columns] < self._ends
            own = np.where(known, numbers.T[: self.n_numeric], 0)
            basis = self._scale.basis(own, self.n_functions - WAVES)
            basis -= self.layout.centres[:, :, None]
            np.multiply(basis, known, out=result[: self.layout.centres.size].reshape(basis.shape))
        result[self.layout.centres.size :] = numbers.T[len(self.grid.numeric) :]
        return result

    def features(self, matrix: Array, column: Array, state: Array, measured: Array) -> Array:
        """Give features (n_features, n), each a line of ``matrix`` that reads one ``column``."""
        looked_up = matrix.take(state.T[column] + matrix.shape[1] * np.arange(len(column))[:, None])
        if len(measured):
            looked_up += matrix[:, self.grid.width :] @ measured
        return np.asarray(looked_up)

    def dense(self, state: Array, numbers: Array) -> Array:
        """Give the design matrix (n, width)."""
        dense, layout = dense_indicators(state, self.width), self.layout
        measured = self.measured(state, numbers)
        dense[:, self.grid.width : self.main_width] = measured.T
        if len(layout.products):
            factors = self.features(layout.factors, layout.factor_column, state, measured)
            dense[:, self.main_width :] = multiplied(factors, layout.products.T).T
        return dense

    def linear(self, logits: Array) -> Predict:
        """Prepare to multiply by logits (width, n_outcomes), which may end before the products."""
        grid, layout = self.grid, self.layout
        kept = np.flatnonzero(logits[self.main_width :].any(axis=1))
        used, products = np.unique(layout.products[kept].ravel(), return_inverse=True)
        products = products.reshape(len(kept), layout.products.shape[1]).T
        factors, column = layout.factors[used], layout.factor_column[used]

        def predict(state: Array, numbers: Array) -> Array:
            result = sparse_indicators(state, grid.width) @ logits[: grid.width]
            for start in range(0, len(state) * (self.width > grid.width), _ROWS_PER_PRODUCT):
                rows = slice(start, start + _ROWS_PER_PRODUCT)
                measured = self.measured(state[rows], numbers[rows])
                if len(measured):
                    result[rows] += measured.T @ logits[grid.width : self.main_width]
                if len(kept):
                    own = self.features(factors, column, state[rows], measured)
                    result[rows] += multiplied(own, products).T @ logits[self.main_width + kept]
            return np.asarray(result)

        return predict


def multiplied(features: Array, factors: Array) -> Array:
    """Give products (n_products, n) of the features that ``factors`` (order, n_products) name."""
    result = features[factors[0]]
    for own in factors[1:]:
        result *= features[own]
    return np.asarray(result)


class Design:
    """The design matrix of some rows, in dense runs."""

    def __init__(self, predictors: Predictors, state: Array, numbers: Array) -> None:
        self.predictors, self.state, self.numbers = predictors, state, numbers
        self._kept: dict[int, Array] = {}

    def __len__(self) -> int:
        return len(self.state)

    def sample(self, most: int) -> tuple[slice, "Design"]:
        """Take evenly spaced rows."""
        rows = slice(None, None, max(1, -(-len(self) // most)))
        if rows.step == 1:
            return rows, self
        return rows, Design(self.predictors, self.state[rows], self.numbers[rows])

    def runs(self, start: int = 0, stop: int | None = None) -> Iterator[tuple[slice, Array]]:
        """Yield runs of rows with their design (n_run, width), which must not be changed."""
        for first in range(
            start, len(self) if stop is None else min(stop, len(self)), ROWS_AT_ONCE
        ):
            rows, dense = slice(first, min(first + ROWS_AT_ONCE, len(self))), self._kept.get(first)
            if dense is None:
                dense = self.predictors.dense(self.state[rows], self.numbers[rows])
                if rows.stop * self.predictors.width <= _MOST_KEPT:
                    self._kept[first] = dense
            yield rows, dense

    def cross_products(self, weights: Array, matrix: Any = None) -> Array:
        """Give the weighted sums of products of its columns, or of those that a matrix makes."""
        total = np.zeros((self.predictors.width if matrix is None else matrix.shape[1],) * 2)
        for rows, dense in self.runs():
            own = dense if matrix is None else dense @ matrix
            total += own.T @ (own * weights[rows, None].astype(np.float32))
        return total
