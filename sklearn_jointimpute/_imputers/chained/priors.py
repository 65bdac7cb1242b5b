"""The prior variance of each coefficient, learned from the evidence (MacKay, 1992).

It is a product of factors that groups of coefficients share, so that each rests on many of them:
one for each pair of columns, each contrast, and each pair of ranks of contrasts.
"""

import numpy as np

from sklearn_jointimpute._arrays import ratio
from sklearn_jointimpute._imputers.chained.contrasts import Contrasts
from sklearn_jointimpute._imputers.chained.equations import Equations
from sklearn_jointimpute._typing import Array

_FIRST_GUESS = 0.05
_SHARED_BELIEF, _PAIR_BELIEF = 2.0, 0.5
_ROUNDS = 3
_LOOSE = 1e3  # the variance of an intercept, which only keeps it finite
_RANKS = 4
_USUAL_LIGHTNESS = 2  # which ordinary weights reach, and the learned factors take care of


def measure_lightness(contrasts: Contrasts, state: Array, weights: Array) -> Array:
    """Give (n_features,) how many times more a feature's rows tell than their weights say.

    The weights add up to the effective size of the whole file. In them, a large sample of a small
    group counts as a few rows, and its differences from the rest would be shrunk away.
    """
    squares, width = contrasts.matrix.power(2).T, contrasts.matrix.shape[0]
    totals, second = (
        squares @ np.sum([np.bincount(column, own, width) for column in state.T], axis=0)
        for own in (weights, np.square(weights, dtype=np.float64))
    )
    return np.asarray((ratio(totals, second) / _USUAL_LIGHTNESS).clip(1, 1e6))


class Priors:
    """``variance`` has the shape of the coefficients, and is 0 for those that are not free."""

    def __init__(self, equations: Equations, lightness: Array) -> None:
        """``lightness`` (n_features,) is as ``measure_lightness`` gives it."""
        contrasts, own = equations.contrasts, equations.feature
        rank, column = contrasts.rank.clip(0, _RANKS - 1), contrasts.column
        self.shrunk = equations.free & (column > 0)
        self.loose = np.where(equations.free & (column == 0), _LOOSE, 0).astype(np.float32)
        output, feature = (at.astype(np.int32) for at in np.nonzero(self.shrunk))
        own, self.lightness = own[output], lightness[feature]
        low, high = (
            np.minimum(column[own], column[feature]),
            np.maximum(column[own], column[feature]),
        )
        pair = low * equations.grid.n_columns + high
        # Each grouping comes with the weight, in coefficients, of the belief that its factor is 1.
        self.groupings = [
            (rank[own] * _RANKS + rank[feature], _SHARED_BELIEF),
            (output, _SHARED_BELIEF),
            (feature, _SHARED_BELIEF),
            (2 * pair + (rank[own] + rank[feature] > 0), _PAIR_BELIEF),
        ]
        self.factors = [np.ones(int(group.max(initial=0)) + 1) for group, _ in self.groupings]
        self.values = _FIRST_GUESS * contrasts.spread[own] * contrasts.spread[feature]

    @property
    def variance(self) -> Array:
        variance = self.loose.copy()
        variance[self.shrunk] = self.values * self.lightness
        return variance

    def update(self, score: Array, information: Array) -> None:
        """Take each coefficient as measured on its own, with the variance 1 / information."""
        information = information[self.shrunk].astype(np.float64) * self.lightness + 1e-9
        score = score[self.shrunk] * self.lightness
        for _ in range(_ROUNDS):
            for (group, belief), factor in zip(self.groupings, self.factors, strict=True):
                determined = self.values / (1 + self.values * information)
                squares = np.bincount(
                    group, np.square(score * determined) / self.values, len(factor)
                )
                freedom = np.bincount(group, information * determined, len(factor))
                change = ((squares + belief / factor) / (freedom + belief)).clip(0.2, 5)
                change = np.minimum(change, 1e3 / factor)
                factor *= change
                self.values *= change[group]
        self.values = self.values.clip(1e-9, 25)
