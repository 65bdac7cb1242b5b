"""Many multinomial logits on one state, evaluated together in a few dense products."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from sklearn.utils.parallel import Parallel, delayed

from sklearn_jointimpute._imputers.chained.contrasts import Contrasts
from sklearn_jointimpute._imputers.chained.indicators import ROWS_AT_ONCE, dense_runs
from sklearn_jointimpute._imputers.chained.levels import Grid
from sklearn_jointimpute._typing import Array

NEVER = -1e4  # the logit of a level that nobody gave
UNSEEN = -25.0  # what a combination that nobody gave adds to a logit
_ROWS_PER_TASK = 16 * ROWS_AT_ONCE


class Equation(NamedTuple):
    """The logit of one item."""

    item: int  # its column
    hidden: list[int]  # the other columns that it does not see


class Evaluation(NamedTuple):
    """The weighted log-loss of the answers, and its derivatives by the coefficients."""

    loss: Array  # (n_equations,)
    gradient: Array  # (n_outputs, n_features)
    curvature: Array | None  # the same shape: the diagonal of the Hessian


class Equations:
    """Equations stacked: a line for each level of their items, an output for each contrast.

    Coefficients are (n_outputs, n_features). ``logits`` turns them into (n_lines, width), which a
    row's indicators multiply.
    """

    def __init__(self, grid: Grid, contrasts: Contrasts, equations: Sequence[Equation]) -> None:
        self.grid, self.contrasts, self.count = grid, contrasts, len(equations)
        self.items = np.array([equation.item for equation in equations])
        self.sees = np.ones((self.count, grid.n_columns), dtype=bool)
        for at, (item, hidden) in enumerate(equations):
            self.sees[at, [item, *hidden]] = False
        self.sizes = grid.sizes[self.items]
        self.starts = self.sizes.cumsum() - self.sizes
        self.of_line = np.arange(self.count).repeat(self.sizes)
        self.level = (grid.starts[self.items] - self.starts)[self.of_line] + np.arange(
            self.sizes.sum()
        )
        own = (contrasts.column == self.items[:, None]) & (contrasts.rank >= 0)
        self.of_output, self.feature = np.nonzero(own)
        self.free = self.sees[self.of_output][:, contrasts.column]
        entries = sparse.coo_array(contrasts.matrix[self.level][:, self.feature])
        kept = self.of_line[entries.row] == self.of_output[entries.col]
        places = entries.col[kept], entries.row[kept]
        self.outputs = sparse.csr_array((entries.data[kept], places), shape=entries.shape[::-1])
        self._lines, self._features = self.outputs.T.tocsr(), contrasts.matrix.T.tocsr()
        self._sums = (np.arange(self.count)[:, None] == self.of_line).astype(np.float32)

    def span(self, equation: int) -> slice:
        return slice(int(self.starts[equation]), int(self.starts[equation] + self.sizes[equation]))

    def offsets(self, margins: Array, unseen: Array) -> Array:
        """Give the logits without coefficients: the margins, and the unseen combinations."""
        offsets = np.zeros((len(self.level), self.grid.width), np.float32)
        sees = self.sees[self.of_line][:, self.grid.column_of]
        offsets[:, : self.grid.unset] = UNSEEN * (unseen[self.level] & sees)
        offsets[:, 0] = margins[self.level]
        return offsets

    def logits(self, coefficients: Array) -> Array:
        return np.asarray(self.contrasts.matrix @ (self._lines @ coefficients).T).T

    def by_coefficient(self, by_logit: Array) -> Array:
        """Turn derivatives by the logits (n_lines, width) into those by the coefficients."""
        return np.asarray((self._features @ (self.outputs @ by_logit).T).T * self.free)

    def by_equation(self, values: Array) -> Array:
        """Add up values (n_outputs,) within each equation."""
        return np.bincount(self.of_output, values, self.count)

    def features(self, dense: Array) -> Array:
        """Turn a run of rows' indicators into their features (n_features, n_run)."""
        return np.asarray(self._features @ np.ascontiguousarray(dense.T))

    def chances(self, logits: Array, dense: Array) -> Array:
        """Give the chances (n_lines, n_run) of a run of rows."""
        chances = logits @ dense.T
        if chances.max() > 20:  # only then is it worth a pass to keep exp in range
            for span in map(self.span, range(self.count)):
                chances[span] -= chances[span].max(axis=0)
        np.exp(np.maximum(chances, -55, out=chances), out=chances)
        chances *= (1 / (self._sums @ chances)).repeat(self.sizes, axis=0)
        return np.asarray(chances)

    def evaluate(
        self,
        logits: Array,
        state: Array,
        answered: Array,
        weights: Array,
        *,
        curvature: bool = False,
        n_jobs: int | None = None,
    ) -> Evaluation:
        """Evaluate on the cells that are ``answered`` (n_columns, n_rows)."""
        parts = [slice(at, at + _ROWS_PER_TASK) for at in range(0, len(state), _ROWS_PER_TASK)]
        tasks = [(logits, state[p], answered[:, p], weights[p], curvature) for p in parts]
        results: Any = (self._add_up(*task) for task in tasks)
        if n_jobs is not None and len(tasks) > 1:
            results = Parallel(n_jobs, backend="threading", return_as="generator")(
                delayed(self._add_up)(*task) for task in tasks
            )
        results = iter(results)
        loss, gradient, second = next(results)
        for part in results:
            loss, gradient, second = loss + part[0], gradient + part[1], second + part[2]
        if not curvature:
            return Evaluation(loss, self.by_coefficient(gradient), None)
        second = (self._features.power(2) @ second.T).T.clip(0)
        return Evaluation(loss, self.by_coefficient(gradient), second * self.free)

    def _add_up(
        self, logits: Array, state: Array, answered: Array, weights: Array, curvature: bool
    ) -> tuple[Array, Array, Array]:
        loss, gradient = np.zeros(self.count), np.zeros(logits.shape, np.float32)
        second = np.zeros((len(self.of_output) * curvature, logits.shape[1]), np.float32)
        squares = self.outputs.power(2) if curvature else None
        for rows, dense in dense_runs(state, self.grid.width):
            weight = answered[self.items, rows] * weights[rows]
            chances = self.chances(logits, dense)
            line = state[rows].T[self.items] - self.grid.starts[self.items, None].astype(np.int16)
            line *= weight > 0
            answer = (line + self.starts[:, None]) * len(dense) + np.arange(len(dense))
            loss -= (weight * np.log(chances.take(answer))).sum(axis=1)
            if squares is not None:
                variance = squares @ chances - np.square(self.outputs @ chances)
                second += (variance * weight[self.of_output]) @ dense
            chances *= weight.repeat(self.sizes, axis=0)
            chances.ravel()[answer] -= weight
            gradient += chances @ dense
        return loss, gradient, second
