"""Fit all the equations at once by L-BFGS, each with steps of its own length."""

from collections import deque
from collections.abc import Callable

import numpy as np

from sklearn_jointimpute._imputers.chained.equations import Equations, Evaluation
from sklearn_jointimpute._imputers.chained.priors import Priors
from sklearn_jointimpute._typing import Array

_RIDGE = 0.2  # keeps copies of a feature from looking flat
_MEMORY = 5
_SPARE_STEPS = 12  # for when an equation is still further off than sampling noise puts it
_TOLERABLE = 0.5
_LONGEST_STEP = 3.0  # in logits, for a contrast of variance 1

Evaluate = Callable[[Array, bool], Evaluation]  # from logits, with or without the curvature


class Solver:
    """Keeps its coefficients, and what it knows of the curvature, as the data and priors change."""

    def __init__(
        self, equations: Equations, offsets: Array, correlation: Array, lightness: Array
    ) -> None:
        """``correlation`` is that of the features (n_features, n_features)."""
        self.equations, self.offsets, self.priors = equations, offsets, Priors(equations, lightness)
        self.coefficients = np.zeros(equations.free.shape, np.float32)
        scale = 1 / np.sqrt(correlation.diagonal() + 1e-12)
        correlation = correlation * np.outer(scale, scale)
        precision = np.linalg.inv(correlation + _RIDGE * np.eye(len(correlation)))
        # The share of each feature's variance that the others leave unexplained.
        own = 1 / precision.diagonal()
        self.partial = (precision * np.sqrt(np.outer(own, own))).astype(np.float32)
        self.own = (own / (1 + _RIDGE)).clip(0.05, 1).astype(np.float32)
        self.history: deque[tuple[Array, Array]] = deque(maxlen=_MEMORY)
        self.gain = np.zeros(equations.count)  # the log-likelihood left to gain, a coefficient

    def logits(self, coefficients: Array) -> Array:
        return np.asarray(self.offsets + self.equations.logits(coefficients))

    def improve(
        self, evaluate: Evaluate, n_steps: int, enough: float, *, learn_priors: bool
    ) -> None:
        """Step until no equation has more than ``enough`` log-likelihood to gain, a coefficient."""
        equations, here = self.equations, evaluate(self.logits(self.coefficients), True)
        loss, gradient, curvature = here
        assert curvature is not None
        if learn_priors:
            information = curvature * np.sqrt(self.own)
            self.priors.update(information * self.coefficients - gradient, information)
        variance = self.priors.variance
        penalty = equations.free / np.where(equations.free, variance, 1)
        scale = variance / (1 + variance * curvature * self.own)
        determined = curvature * self.own * scale
        root, alone = np.sqrt(scale * determined), scale * (1 - determined)
        count = equations.by_equation(determined.sum(axis=1)) + 1
        length, measured = np.ones(equations.count), np.full(equations.count, np.inf)
        for turn in range(n_steps + _SPARE_STEPS):
            slope = gradient + penalty * self.coefficients
            step = self._direction(slope, penalty, root, alone)
            self.gain = np.minimum(-self._dot(step, slope) / 2 / count, measured)
            if (self.gain < (enough if turn < n_steps else _TOLERABLE)).all():
                break
            size = np.sqrt(self._dot(step, step))
            step *= self._each(length * np.minimum(1, _LONGEST_STEP / (size + 1e-30)))
            there = evaluate(self.logits(self.coefficients + step), False)
            self.history.append((step, there.gradient - gradient))
            change = there.loss - loss + self._dot(penalty * step, self.coefficients + step / 2)
            # A step that raises the loss is not taken, and the next is a third as long.
            taken = change <= 1e-6 * loss
            length = np.where(taken, np.minimum(1, 1.5 * length), length / 3)
            # Where answers are all but determined, the promised gain can be far too high.
            measured = 4 * np.abs(change) / count
            self.coefficients = self.coefficients + step * self._each(taken)
            loss = np.where(taken, there.loss, loss)
            gradient = np.where(self._each(taken) > 0, there.gradient, gradient)

    def _direction(self, slope: Array, penalty: Array, root: Array, alone: Array) -> Array:
        direction, kept = -slope, []
        for step, change in reversed(self.history):
            change = change + penalty * step
            bend = self._dot(step, change)
            inverse = np.where(bend > 1e-6, 1 / np.maximum(bend, 1e-6), 0)
            along = inverse * self._dot(step, direction)
            direction = direction - self._each(along) * change
            kept.append((step, change, inverse, along))
        # The features' correlation matters as far as the data, and not the prior, decide.
        direction = alone * direction + root * ((root * direction) @ self.partial)
        for step, change, inverse, along in reversed(kept):
            direction += self._each(along - inverse * self._dot(change, direction)) * step
        return np.asarray(direction)

    def _dot(self, first: Array, second: Array) -> Array:
        return self.equations.by_equation(np.einsum("ij,ij->i", first, second))

    def _each(self, values: Array) -> Array:
        return np.asarray(values[self.equations.of_output, None], dtype=np.float32)
