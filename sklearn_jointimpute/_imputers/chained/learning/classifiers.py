"""A user's classifier, in place of the built-in logits.

It gives the chance of each level. Within a number's level, the built-in model places the value.
"""

from typing import Any

import numpy as np
from sklearn import config_context
from sklearn.base import clone
from sklearn.utils.parallel import Parallel, delayed

from sklearn_jointimpute._imputers.chained.coding.indicators import sparse_indicators
from sklearn_jointimpute._imputers.chained.features.outcomes import Outcomes
from sklearn_jointimpute._imputers.chained.features.predictors import Predictors
from sklearn_jointimpute._imputers.chained.features.scales import SCORE
from sklearn_jointimpute._imputers.chained.learning.equations import UNSEEN, Equation, Evidence
from sklearn_jointimpute._models import weight_keyword
from sklearn_jointimpute._typing import Array

_ROWS_AT_ONCE = 2**14
# The logits of a level that nobody gave, one without a chance, and an unseen combination.
_NOT_GIVEN, _NO_CHANCE, _RULED_OUT = -1e4, -5e3, -100


class Reader:
    """Gives a classifier an indicator for each category, and the score of each number."""

    def __init__(self, predictors: Predictors, shares: Array, equation: Equation) -> None:
        grid, self.predictors = predictors.grid, predictors
        self.grid, self.item, self.blocks = grid, equation.item, {}
        self.measured = list(range(predictors.context, predictors.main_width))
        for column in sorted(set(range(1, grid.n_columns)) - {equation.item, *equation.hidden}):
            own, share = grid.levels[column], shares[grid.span(column)]
            block = np.eye(own.size)[:, own.size == 2 :]
            if own.cuts is not None:
                block = np.eye(own.size)[:, own.n_answers :]
                if predictors.n_numeric:
                    self.measured.append(predictors.places(column)[SCORE])
                else:  # format 2 reads the rank of a bin
                    block = np.column_stack([np.append(own.ranks(share), [0.5] * own.blank), block])
            # The last line, for a cell that is unset or unknown, is the average.
            self.blocks[column] = np.vstack([block, share @ block]).astype(np.float32)

    def features(self, state: Array, numbers: Array) -> Array:
        parts = [
            block[np.minimum(state[:, column] - self.grid.starts[column], len(block) - 1)]
            for column, block in self.blocks.items()
        ]
        places = np.array(self.measured, dtype=np.intp) - self.grid.width
        return np.hstack([*parts, self.predictors.measured(state, numbers)[places].T])

    def predict(
        self, fitted: Any, linear: Array, outcomes: Outcomes, state: Array, numbers: Array
    ) -> Array:
        """Give logits (n_rows, n_outcomes). A combination that nobody gave stays ruled out."""
        logits = np.full((len(state), self.grid.sizes[self.item]), _NOT_GIVEN, np.float32)
        for start in range(0, len(state), _ROWS_AT_ONCE):
            rows = slice(start, start + _ROWS_AT_ONCE)
            with np.errstate(divide="ignore"):
                chances = fitted.predict_proba(self.features(state[rows], numbers[rows]))
                logits[rows, fitted.classes_] = np.log(chances).clip(_NO_CHANCE)
        if outcomes.donors is not None:
            within = self.predictors.linear(linear)(state, numbers)
            for level in np.unique(outcomes.level):
                own = outcomes.level == level
                within[:, own] -= np.logaddexp.reduce(within[:, own], axis=1, keepdims=True)
            return np.asarray(logits[:, outcomes.level] + within)
        linear = linear[: self.grid.width]
        unseen = (linear < UNSEEN / 2) & (linear > _NO_CHANCE)
        unseen[0] = False
        indicators = sparse_indicators(state, self.grid.width)
        return np.asarray(logits + indicators @ (unseen * np.float32(_RULED_OUT)))


def fit_all(
    estimator: Any, equations: list[Equation], shares: Array, evidence: Evidence, n_jobs: int | None
) -> dict[tuple[int, bool], Any]:
    """Fit a clone for each equation that has predictors, and more than one answer."""
    tasks, design = {}, evidence.design
    for equation in equations:
        reader = Reader(design.predictors, shares, equation)
        rows = (evidence.answers[equation.item] >= 0) & (evidence.weights > 0)
        if reader.blocks and np.count_nonzero(shares[reader.grid.span(equation.item)]) > 1:
            task = delayed(_fit)(
                estimator, reader, design.state, design.numbers, rows, evidence.weights
            )
            tasks[equation.item, bool(equation.hidden)] = task
    return dict(zip(tasks, Parallel(n_jobs)(tasks.values()), strict=True))


def _fit(
    estimator: Any, reader: Reader, state: Array, numbers: Array, rows: Array, weights: Array
) -> Any:
    level = state[rows, reader.item].astype(np.intp) - reader.grid.starts[reader.item]
    # An answer given once is split in two, since a stratified validation split needs that.
    times = np.where(np.bincount(level)[level] == 1, 2, 1)
    features = reader.features(state[rows], numbers[rows]).repeat(times, axis=0)
    own = {str(weight_keyword(estimator)): (weights[rows] / times).repeat(times)}
    # The classifier is ours to call, so it need not have requested its weights.
    with config_context(enable_metadata_routing=False):
        return clone(estimator).fit(features, level.repeat(times), **own)
