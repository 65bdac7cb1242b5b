"""A user's classifier, in place of the built-in logits."""

from typing import Any

import numpy as np
from sklearn import config_context
from sklearn.base import clone
from sklearn.utils.parallel import Parallel, delayed

from sklearn_jointimpute._imputers.chained.equations import NEVER, UNSEEN, Equation
from sklearn_jointimpute._imputers.chained.levels import Grid
from sklearn_jointimpute._models import weight_keyword
from sklearn_jointimpute._typing import Array

_ROWS_AT_ONCE = 2**14


class Reader:
    """Gives a classifier an indicator for each category, and the rank of each number."""

    def __init__(self, grid: Grid, shares: Array, equation: Equation) -> None:
        self.grid, self.item, self.blocks = grid, equation.item, {}
        for column in sorted(set(range(1, grid.n_columns)) - {equation.item, *equation.hidden}):
            own, share = grid.levels[column], shares[grid.span(column)]
            block = np.eye(own.size)[:, own.size == 2 :]
            if own.cuts is not None:
                rank = np.append(own.ranks(share), [0.5] * own.blank)
                block = np.column_stack([rank, np.eye(own.size)[:, own.n_answers :]])
            # The last line, for a cell that is unset or unknown, is the average.
            self.blocks[column] = np.vstack([block, share @ block]).astype(np.float32)

    def features(self, state: Array) -> Array:
        parts = [
            block[np.minimum(state[:, column] - self.grid.starts[column], len(block) - 1)]
            for column, block in self.blocks.items()
        ]
        return np.hstack(parts)

    def predict(self, fitted: Any, linear: Array, state: Array, indicators: Any) -> Array:
        """Give logits (n_rows, n_levels). A combination that nobody gave stays ruled out."""
        logits = np.full((len(state), self.grid.sizes[self.item]), NEVER, np.float32)
        for start in range(0, len(state), _ROWS_AT_ONCE):
            rows = slice(start, start + _ROWS_AT_ONCE)
            with np.errstate(divide="ignore"):
                chances = fitted.predict_proba(self.features(state[rows]))
                logits[rows, fitted.classes_] = np.log(chances).clip(NEVER / 2)
        unseen = (linear < UNSEEN / 2) & (linear > NEVER / 2)
        unseen[0] = False
        return np.asarray(logits + indicators @ (unseen * np.float32(NEVER / 100)))


def fit_all(
    estimator: Any,
    equations: list[Equation],
    grid: Grid,
    shares: Array,
    state: Array,
    answered: Array,
    weights: Array,
    n_jobs: int | None,
) -> dict[tuple[int, bool], Any]:
    """Fit a clone for each equation that has predictors, and more than one answer."""
    tasks = {}
    for equation in equations:
        reader, rows = Reader(grid, shares, equation), answered[equation.item] & (weights > 0)
        if reader.blocks and np.count_nonzero(shares[grid.span(equation.item)]) > 1:
            task = delayed(_fit)(estimator, reader, state, rows, weights)
            tasks[equation.item, bool(equation.hidden)] = task
    return dict(zip(tasks, Parallel(n_jobs)(tasks.values()), strict=True))


def _fit(estimator: Any, reader: Reader, state: Array, rows: Array, weights: Array) -> Any:
    level = state[rows, reader.item].astype(np.intp) - reader.grid.starts[reader.item]
    # An answer given once is split in two, since a stratified validation split needs that.
    times = np.where(np.bincount(level)[level] == 1, 2, 1)
    features = reader.features(state[rows].repeat(times, axis=0))
    own = {str(weight_keyword(estimator)): (weights[rows] / times).repeat(times)}
    # The classifier is ours to call, so it need not have requested its weights.
    with config_context(enable_metadata_routing=False):
        return clone(estimator).fit(features, level.repeat(times), **own)
