"""Many multinomial logits on one state, and the maps between their coefficients and logits."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from sklearn_jointimpute._imputers.chained.coding.levels import Grid
from sklearn_jointimpute._imputers.chained.features.contrasts import Contrasts
from sklearn_jointimpute._imputers.chained.features.predictors import Design
from sklearn_jointimpute._typing import Array

NEVER = -1e8  # the logit of an outcome that nobody gave
UNSEEN = -25.0  # what a combination that nobody gave adds to a logit
# An output is a contrast of labels, or a number's score, its square or a spike, or a finer bend.
LABEL, LOCATION, SPREAD, SHAPE = range(4)
_BENDS = 3  # outputs of a number that depend on the row, beside its score and spikes


class Equation(NamedTuple):
    """The logit of one item."""

    item: int  # its column
    hidden: list[int]  # the other columns that it does not see


class Evidence(NamedTuple):
    """Rows to learn from."""

    design: Design
    answers: Array  # (n_columns, n_rows) the outcome of each item that is learned from, or -1
    weights: Array  # (n_rows,)

    def sample(self, most: int) -> "Evidence":
        """Take evenly spaced rows."""
        rows, design = self.design.sample(most)
        return Evidence(design, self.answers[:, rows], self.weights[rows])


class Equations:
    """Equations stacked: a line for each outcome of their items, an output for each contrast.

    Coefficients are (n_outputs, n_features). ``logits`` turns them into (n_lines, width), which a
    row of the design multiplies.
    """

    def __init__(self, grid: Grid, contrasts: Contrasts, equations: Sequence[Equation]) -> None:
        self.grid, self.contrasts, self.count = grid, contrasts, len(equations)
        self.items = np.array([equation.item for equation in equations])
        self.numeric = np.isin(self.items, grid.numeric)
        self.sees = np.ones((self.count, grid.n_columns), dtype=bool)
        for at, (item, hidden) in enumerate(equations):
            self.sees[at, [item, *hidden]] = False
        self.blocks = [contrasts.outputs[item] for item in self.items]
        counts, self.sizes = np.array([block.shape for block in self.blocks]).T
        self.starts, self.first_output = self.sizes.cumsum() - self.sizes, counts.cumsum() - counts
        self.of_line, self.of_output = (
            np.arange(self.count).repeat(n) for n in (self.sizes, counts)
        )
        # The feature that each output is, or the constant for one that only has an intercept.
        self.feature = np.zeros(counts.sum(), dtype=np.intp)
        for item, first in zip(self.items, self.first_output, strict=True):
            own = contrasts.of_column(item)
            own = own[: contrasts.normal[item] + _BENDS] if item in grid.numeric else own
            self.feature[first : first + len(own)] = own
        free = self.sees[:, contrasts.reads].all(axis=2) & contrasts.serves[self.items]
        self.free = free[self.of_output]
        self.free[self.feature == 0, 1:] = False
        self.outputs = sparse.csr_array(
            (
                np.concatenate([block.ravel() for block in self.blocks]),
                np.concatenate([np.r_[self.span(at)] for at in self.of_output] or [[]]),
                np.append(0, self.sizes[self.of_output].cumsum()),
            ),
            shape=(counts.sum(), self.sizes.sum()),
        )
        self._lines, self._features = self.outputs.T.tocsr(), contrasts.matrix.T.tocsr()
        self._sums = (np.arange(self.count)[:, None] == self.of_line).astype(np.float32)
        # The square of a feature of one column's levels is such a feature too. The rest are not.
        self._measured = np.flatnonzero(abs(self._features[:, grid.width :]).sum(axis=1))
        self._squares = self.outputs.power(2), self._features.power(2)
        self.measuring = self._features[self._measured].toarray().T

    def span(self, equation: Any) -> slice:
        return slice(int(self.starts[equation]), int(self.starts[equation] + self.sizes[equation]))

    def output_kinds(self) -> Array:
        """Tell what each output is."""
        place = np.arange(len(self.of_output)) - self.first_output[self.of_output]
        normal = np.array([self.contrasts.normal[item] for item in self.items])[self.of_output]
        last = np.diff(self.of_output, append=-1) != 0
        kinds = [~self.numeric[self.of_output], place == 0, (place < normal) | last]
        return np.select(kinds, [LABEL, LOCATION, SPREAD], SHAPE)

    def offsets(self, margins: dict[int, Array], unseen: Array) -> Array:
        """Give the logits without coefficients: the margins, and the unseen combinations."""
        grid = self.grid
        offsets = np.zeros((self.sizes.sum(), self.contrasts.matrix.shape[0]), np.float32)
        for at, item in enumerate(self.items):
            if not self.numeric[at]:
                marked = unseen[grid.span(item)] & self.sees[at, grid.column_of]
                offsets[self.span(at), : grid.unset] = UNSEEN * marked
            offsets[self.span(at), 0] = margins[item]
        return offsets

    def logits(self, coefficients: Array) -> Array:
        return self.by_line(self.by_design(coefficients))

    def by_design(self, coefficients: Array) -> Array:
        """Give what a row of the design multiplies (n_outputs, width), for each output."""
        return np.asarray((self.contrasts.matrix @ coefficients.T).T)

    def by_line(self, by_output: Array) -> Array:
        return np.asarray(self._lines @ by_output)

    def by_feature(self, by_design: Array) -> Array:
        """Turn sums with the design (n_outputs, width) into those with the free features."""
        return np.asarray((self._features @ by_design.T).T * self.free)

    def by_squared_feature(self, by_design: Array, by_measured: Array) -> Array:
        """Do the same for their squares, given the sums with those that ``measuring`` makes."""
        result = (self._squares[1] @ by_design.T).T
        result[:, self._measured] = by_measured
        return np.asarray(result * self.free)

    def by_equation(self, values: Array) -> Array:
        """Add up values (n_outputs,) within each equation."""
        return np.bincount(self.of_output, values, self.count)

    def features(self, dense: Array) -> Array:
        """Turn a run of the design into its features (n_features, n_run)."""
        return np.asarray(self._features @ np.ascontiguousarray(dense.T))

    def observed(self, outcomes: Array) -> Array:
        """Give the outputs (n_outputs, n) of outcomes (n_columns, n). Any will do for a -1."""
        own = zip(self.blocks, self.items, strict=True)
        return np.vstack([block.take(outcomes[item], axis=1, mode="clip") for block, item in own])

    def moments(self, chances: Array) -> tuple[Array, Array]:
        """Give the mean and the variance (n_outputs, n) of each output."""
        mean = self.outputs @ chances
        return mean, (self._squares[0] @ chances - np.square(mean)).clip(0)

    def chances(self, logits: Array, dense: Array) -> Array:
        """Give the chances (n_lines, n_run) of a run of rows."""
        linear = logits @ dense.T
        for span in map(self.span, np.flatnonzero(self.numeric | (linear.max() > 20))):
            linear[span] -= linear[span].max(axis=0)
        chances = np.exp(np.maximum(linear, -55, out=linear), out=linear)
        chances *= (1 / (self._sums @ chances)).repeat(self.sizes, axis=0)
        return np.asarray(chances)
