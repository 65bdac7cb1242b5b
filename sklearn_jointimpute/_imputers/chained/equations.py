"""Many multinomial logits on one state, evaluated together in a few dense products."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from sklearn.utils.parallel import Parallel, delayed

from sklearn_jointimpute._imputers.chained.contrasts import Contrasts
from sklearn_jointimpute._imputers.chained.indicators import ROWS_AT_ONCE
from sklearn_jointimpute._imputers.chained.levels import Grid
from sklearn_jointimpute._imputers.chained.predictors import Design
from sklearn_jointimpute._typing import Array

NEVER = -1e8  # the logit of an outcome that nobody gave
UNSEEN = -25.0  # what a combination that nobody gave adds to a logit
_ROWS_PER_TASK = 16 * ROWS_AT_ONCE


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


class Evaluation(NamedTuple):
    """The weighted log-loss of the answers, and its derivatives by the coefficients."""

    loss: Array  # (n_equations,)
    gradient: Array  # (n_outputs, n_features)
    curvature: Array | None  # the same shape: the diagonal of the Hessian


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
        self._measuring = self._features[self._measured].toarray().T

    def span(self, equation: int) -> slice:
        return slice(int(self.starts[equation]), int(self.starts[equation] + self.sizes[equation]))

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
        return np.asarray(self._lines @ (self.contrasts.matrix @ coefficients.T).T)

    def by_coefficient(self, by_logit: Array) -> Array:
        """Turn derivatives by the logits (n_lines, width) into those by the coefficients."""
        return np.asarray((self._features @ (self.outputs @ by_logit).T).T * self.free)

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
        return self._normalised(self._linear(logits, dense))[0]

    def _linear(self, logits: Array, dense: Array) -> Array:
        """Give the logits of a run of rows, shifted to keep exp in range."""
        linear = logits @ dense.T
        for span in map(self.span, np.flatnonzero(self.numeric)):
            linear[span] -= linear[span].max(axis=0)
        if linear.max() > 20:  # only then is it worth a pass
            for span in map(self.span, np.flatnonzero(~self.numeric)):
                linear[span] -= linear[span].max(axis=0)
        return np.asarray(linear)

    def _normalised(self, linear: Array) -> tuple[Array, Array]:
        chances = np.exp(np.maximum(linear, -55, out=linear), out=linear)
        totals = self._sums @ chances
        chances *= (1 / totals).repeat(self.sizes, axis=0)
        return chances, totals

    def evaluate(
        self, logits: Array, evidence: Evidence, curvature: bool = False, n_jobs: int | None = None
    ) -> Evaluation:
        starts = range(0, len(evidence.design), _ROWS_PER_TASK)
        tasks = [(logits, evidence, start, curvature) for start in starts]
        results: Any = (self._add_up(*task) for task in tasks)
        if n_jobs is not None and len(tasks) > 1:
            results = Parallel(n_jobs, backend="threading", return_as="generator")(
                delayed(self._add_up)(*task) for task in tasks
            )
        results = iter(results)
        sums = next(results)
        for part in results:
            sums = [total + own for total, own in zip(sums, part, strict=True)]
        loss, gradient, of_levels, of_measured = sums
        if not curvature:
            return Evaluation(loss, self.by_coefficient(gradient), None)
        second = (self._squares[1] @ of_levels.T).T
        second[:, self._measured] = of_measured
        return Evaluation(loss, self.by_coefficient(gradient), second * self.free)

    def _add_up(
        self, logits: Array, evidence: Evidence, start: int, curvature: bool
    ) -> list[Array]:
        loss, gradient = np.zeros(self.count), np.zeros(logits.shape, np.float32)
        of_levels, of_measured = (
            np.zeros((len(self.of_output) * curvature, size), np.float32)
            for size in (logits.shape[1], len(self._measured))
        )
        for rows, dense in evidence.design.runs(start, start + _ROWS_PER_TASK):
            line = evidence.answers[self.items, rows]
            weight = (line >= 0) * evidence.weights[rows]
            answer = (np.maximum(line, 0) + self.starts[:, None]) * len(dense) + np.arange(
                len(dense)
            )
            linear = self._linear(logits, dense)
            own = linear.take(answer)
            chances, totals = self._normalised(linear)
            loss += (weight * (np.log(totals) - own)).sum(axis=1)
            if curvature:
                variance = self.moments(chances)[1] * weight[self.of_output]
                of_levels += variance @ dense
                of_measured += variance @ np.square(dense @ self._measuring)
            chances *= weight.repeat(self.sizes, axis=0)
            chances.ravel()[answer] -= weight
            gradient += chances @ dense
        return [loss, gradient, of_levels, of_measured]
