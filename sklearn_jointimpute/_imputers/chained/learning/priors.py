"""The prior variance of each coefficient, learned from the evidence (MacKay, 1992).

It is a product of factors that groups of coefficients share, so that each rests on many of them:
one for each pair of columns, each contrast, and each pair of ranks of contrasts. Such a prior has
light tails, and would shrink a real effect among many absent ones. So a coefficient is released
from it as far as its own test shows it to be real, in a mixture of real and absent effects.
"""

from typing import Any

import numpy as np

from sklearn_jointimpute._arrays import ratio
from sklearn_jointimpute._imputers.chained.features.contrasts import CONTEXT, FLAG
from sklearn_jointimpute._imputers.chained.learning.equations import (
    LABEL,
    LOCATION,
    SHAPE,
    Equations,
    Evidence,
)
from sklearn_jointimpute._typing import Array

_FIRST_GUESS = 0.05
_SHARED_BELIEF, _PAIR_BELIEF = 2.0, 0.5
_ROUNDS = 3
_LOOSE = 1e3  # the variance of an intercept, which only keeps it finite
_WIDEST, _KEPT = 25.0, 0.25  # that of any other coefficient, and the least of a named one
_RANKS = 4
_SHAPE = 0.3  # the variance of the intercept of a number's shape
_LEAST_WIDE = 0.003  # that is left to a bend, however closely its number is predicted
_REAL = 10.0  # the variance of the test of a real effect
_USUAL_LIGHTNESS = 2  # which ordinary weights reach, and the learned factors take care of


def measure_lightness(matrix: Any, evidence: Evidence) -> Array:
    """Give (n_features,) how many times more a feature's rows tell than their weights say.

    The weights add up to the effective size of the whole file. In them, a large sample of a small
    group counts as a few rows, and its differences from the rest would be shrunk away.
    """
    sums, features = np.zeros((matrix.shape[1], 2)), matrix.T.tocsr()
    for rows, dense in evidence.design.runs() if np.ptp(evidence.weights) else []:
        weights = evidence.weights[rows, None].astype(np.float64) ** [1, 2]
        sums += np.square(features @ np.ascontiguousarray(dense.T)) @ weights
    return np.asarray((ratio(*sums.T) / _USUAL_LIGHTNESS).clip(1, 1e6))


class Priors:
    """``variance`` has the shape of the coefficients, and is 0 for those that are not free."""

    def __init__(self, equations: Equations, lightness: Array) -> None:
        """``lightness`` (n_features,) is as ``measure_lightness`` gives it."""
        contrasts, own = equations.contrasts, equations.feature
        self.shrunk = equations.free & (np.arange(equations.free.shape[1]) > 0)
        output, feature = (at.astype(np.int32) for at in np.nonzero(self.shrunk))
        self.output, own, self.lightness = output, own[output], lightness[feature]
        is_main = contrasts.rank >= FLAG
        rank = np.where(is_main, contrasts.rank.clip(0, _RANKS - 1), _RANKS - 2 - contrasts.rank)
        n_columns, n_ranks = equations.grid.n_columns, _RANKS - 1 - CONTEXT
        column = np.where(is_main, contrasts.column, n_columns + (~is_main).cumsum())
        low, high = np.sort([column[own], column[feature]], axis=0)
        self.kind = rank[feature] * n_ranks + rank[own]
        self.further = further = rank[own] + rank[feature] * is_main[feature] > 0
        # Each grouping comes with the weight, in coefficients, of the belief that its factor is 1.
        self.groupings = [
            (self.kind, _SHARED_BELIEF),
            (output, _SHARED_BELIEF),
            (feature, _SHARED_BELIEF),
            (2 * (high * n_columns + low) + further, _PAIR_BELIEF),
        ]
        self.factors = [np.ones(int(group.max(initial=0)) + 1) for group, _ in self.groupings]
        self.values = _FIRST_GUESS * contrasts.spread[own] * contrasts.spread[feature]
        self.least = _KEPT * contrasts.kept[contrasts.column[own], feature] * contrasts.spread[own]
        self.released = self.values.copy()
        self.share_real = np.full(n_ranks**2, 0.1)
        # A closely predicted number has coefficients as large as its precision.
        self.precision = np.ones(len(equations.of_output))
        self.kinds = equations.output_kinds()

    def inherit(self, earlier: "Priors") -> None:
        """Take over what was learned before features were appended."""
        old = np.zeros_like(self.shrunk)
        old[:, : earlier.shrunk.shape[1]] = earlier.shrunk
        old = old[self.shrunk]
        for (group, _), factor, own in zip(
            self.groupings, self.factors, earlier.factors, strict=True
        ):
            factor[: len(own)] = own
            self.values *= factor[group]
        self.values[old], self.share_real = earlier.values, earlier.share_real
        self.precision = earlier.precision
        self.released = self.values * self._scale()
        self.released[old] = earlier.released

    @property
    def variance(self) -> Array:
        variance = np.zeros(self.shrunk.shape, np.float32)
        spread = np.where(self.kinds == SHAPE, _SHAPE, _WIDEST * self.precision**2)
        variance[:, 0] = np.where(self.kinds == LABEL, _LOOSE, spread)
        least = self.least * self._scale()
        variance[self.shrunk] = (
            np.minimum(np.maximum(self.released, least), self._widest()) * self.lightness
        )
        return variance

    def rescale(self, precision: Array) -> None:
        """Follow the precision (n_outputs,) of each output."""
        before, self.precision = self._scale(), precision
        self.released *= self._scale() / before

    def _scale(self) -> Array:
        return np.asarray(np.where(self.kinds == LOCATION, self.precision, 1)[self.output])

    def _widest(self) -> Array:
        """Keep a closely predicted number from growing a second peak, to fit an outlier."""
        power = np.select([self.kinds == LOCATION, self.kinds == SHAPE], [2, -3], 0)
        return np.asarray((_WIDEST * self.precision**power + _LEAST_WIDE)[self.output])

    def update(self, score: Array, information: Array, echo: Array) -> None:
        """Take each coefficient as measured on its own, with the variance 1 / information.

        The finer ones are so many that some would be released by their own ``echo``, and grow
        from sweep to sweep. So their tests leave that part of the score out.
        """
        precision = self._scale()
        information = information[self.shrunk] * (self.lightness * precision) + 1e-9
        score, echo = (a[self.shrunk] * self.lightness * np.sqrt(precision) for a in (score, echo))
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
        values = self.values.clip(1e-9, self._widest() / precision)
        # What is shrunk away, 1 / (1 + variance * information), is multiplied by the doubt.
        doubt = self._doubt(np.square(score - echo * self.further) / information)
        released = (values + (1 - doubt) / information) / doubt
        self.released = np.minimum(released * precision, self._widest())

    def _doubt(self, test: Array) -> Array:
        """Give the chance that each effect is absent, relative to one whose squared test is 1."""

        def evidence(test: Array | float) -> Array:
            return np.asarray(np.exp(np.minimum(test, 60) * (1 - 1 / _REAL) / 2) / np.sqrt(_REAL))

        own, count = evidence(test), np.bincount(self.kind, minlength=len(self.share_real))
        for _ in range(_ROUNDS):
            odds = (self.share_real / (1 - self.share_real))[self.kind]
            real = np.bincount(self.kind, 1 - 1 / (1 + odds * own), len(count))
            self.share_real = (real + 0.4) / (count + 4)
        return np.asarray(np.minimum((1 + odds * evidence(1.0)) / (1 + odds * own), 1))
