"""Fit all the equations at once by L-BFGS, each with steps of its own length.

The outputs of a closely predicted number move almost as one, so its equation starts each time
from its Hessian. The others start from the correlation of the features.
"""

from collections import deque
from functools import partial
from typing import NamedTuple

import numpy as np

from sklearn_jointimpute._arrays import ratio
from sklearn_jointimpute._imputers.chained.learning.equations import Equations, Evidence
from sklearn_jointimpute._imputers.chained.learning.hessians import Block, measure_hessians
from sklearn_jointimpute._imputers.chained.learning.likelihood import evaluate
from sklearn_jointimpute._imputers.chained.learning.priors import Priors
from sklearn_jointimpute._typing import Array

_RIDGE = 0.2  # keeps copies of a feature from looking flat
_MEMORY = 5
_SPARE_STEPS = 25  # for when an equation is still further off than sampling noise puts it
_TOLERABLE = 0.5
_DAMPED = 0.1
_HESSIAN_SIZE = 2048, 128  # rows and coefficients
_LONGEST_STEP = 3.0  # in logits, for a contrast of variance 1
_LEAST_VARIANCE = 1e-3  # of a score, which the groups of donors can tell apart


class _Start(NamedTuple):
    """The inverse Hessian that L-BFGS improves on."""

    alone: Array
    root: Array
    exact: list[tuple[tuple[Array, Array], Array]]


class Solver:
    """Keeps its coefficients, and what it knows of the curvature, as the data and priors change."""

    def __init__(
        self,
        equations: Equations,
        offsets: Array,
        correlation: Array,
        lightness: Array,
        seen: Array,
        n_jobs: int | None = None,
    ) -> None:
        """``correlation`` is that of the features (n_features, n_features).

        ``seen`` (n_columns, n_columns) is the share of an item's respondents who gave each column.
        """
        seen = seen[equations.items][:, equations.contrasts.reads].prod(axis=2)
        self.drawn = (1 - seen[equations.of_output] ** 2).astype(np.float32)
        self.equations, self.offsets, self.priors = equations, offsets, Priors(equations, lightness)
        self.coefficients, self.n_jobs = np.zeros(equations.free.shape, np.float32), n_jobs
        scale = 1 / np.sqrt(correlation.diagonal() + 1e-12)
        correlation = correlation * np.outer(scale, scale)
        precision = np.linalg.inv(correlation + _RIDGE * np.eye(len(correlation)))
        # The share of each feature's variance that the others leave unexplained.
        own = 1 / precision.diagonal()
        self.partial = (precision * np.sqrt(np.outer(own, own))).astype(np.float32)
        self.own = (own / (1 + _RIDGE)).clip(0.05, 1).astype(np.float32)
        self.history: deque[tuple[Array, Array]] = deque(maxlen=_MEMORY)
        self.blocks: dict[int, Block] = {}
        self.inverses: dict[int, Array] = {}
        self.damping = np.zeros(equations.count)  # as in the method of Levenberg and Marquardt
        self.loss = np.full(equations.count, np.inf)
        self.gain = np.zeros(equations.count)  # the log-likelihood left to gain, a coefficient
        self.precision = np.ones(equations.count)  # 1 over the residual variance of a score

    def inherit(self, earlier: "Solver") -> None:
        """Go on from a solver of the same equations, to which features were appended."""
        self.coefficients[:, : earlier.coefficients.shape[1]] = earlier.coefficients
        self.priors.inherit(earlier.priors)

    def logits(self, coefficients: Array) -> Array:
        return np.asarray(self.offsets + self.equations.logits(coefficients))

    def improve(
        self, evidence: Evidence, n_steps: int, enough: float, *, learn_priors: bool = True
    ) -> None:
        """Step until no equation has more than ``enough`` log-likelihood to gain, a coefficient."""
        equations, numeric = self.equations, self.equations.numeric
        measure = partial(evaluate, equations, self.offsets, evidence=evidence, n_jobs=self.n_jobs)
        loss, gradient, curvature, scatter = measure(self.coefficients, curvature=True)
        outdated = numeric & (self.damping > _DAMPED) if self.blocks else numeric
        if learn_priors:
            self._learn_priors(gradient, curvature, scatter)
        self._renew(outdated, evidence, curvature)
        length, measured = np.ones(equations.count), np.full(equations.count, np.inf)
        changed = np.ones(equations.count, dtype=bool)
        for turn in range(n_steps + _SPARE_STEPS):
            if changed.any():
                variance = self.priors.variance
                penalty = equations.free / np.where(equations.free, variance, 1)
                start, count = self._start(variance, curvature, changed)
            slope = gradient + penalty * self.coefficients
            step = self._direction(slope, penalty, start)
            promised = -self._dot(step, slope) / 2
            self.gain = np.minimum(promised / count, measured)
            active = self.gain > (enough if turn < n_steps else _TOLERABLE)
            if not active.any():
                break
            size = np.sqrt(self._dot(step, step)) + 1e-30
            step *= self._each(
                active * length * np.minimum(1, _LONGEST_STEP * self.precision / size)
            )
            far = numeric & (self.gain > _TOLERABLE)
            there = measure(self.coefficients + step, active=active, curvature=far.any())
            self.history.append((step, (there.gradient - gradient) * self._each(active)))
            change = there.loss - loss + self._dot(penalty * step, self.coefficients + step / 2)
            # A step that raises the loss is not taken, and the next is shorter.
            taken = active & (change <= 1e-6 * loss)
            refused = active & ~taken
            length = np.where(refused & ~numeric, length / 3, np.minimum(1, 1.5 * length))
            bend = 2 * promised / (self._dot(step, step) + 1e-30)
            self.damping = np.where(refused & numeric, 4 * self.damping + bend, self.damping / 4)
            # Where answers are all but determined, the promised gain can be far too high.
            measured = np.where(active, 4 * np.abs(change) / count, measured)
            self.coefficients = self.coefficients + step * self._each(taken)
            loss = np.where(taken, there.loss, loss)
            gradient = np.where(self._each(taken) > 0, there.gradient, gradient)
            if (far := far & taken).any():
                curvature = np.where(self._each(far) > 0, there.curvature, curvature)
                self._renew(far, evidence, curvature)
            changed = far | numeric & refused
        self.loss = loss

    def _renew(self, outdated: Array, evidence: Evidence, curvature: Array) -> None:
        """Measure some Hessians again."""
        self._measure_precision(evidence, curvature)
        if outdated.any():
            logits, chosen = self.logits(self.coefficients), np.flatnonzero(outdated)
            self.blocks |= measure_hessians(
                self.equations,
                chosen,
                logits,
                evidence,
                curvature,
                self.priors.variance,
                _HESSIAN_SIZE,
            )

    def _measure_precision(self, evidence: Evidence, curvature: Array) -> None:
        equations = self.equations
        for at in np.intersect1d(np.flatnonzero(equations.numeric), equations.of_output):
            total = evidence.weights[evidence.answers[equations.items[at]] >= 0].sum()
            variance = curvature[equations.first_output[at], 0] / total
            self.precision[at] = max(1 / (variance + _LEAST_VARIANCE), 1)
        self.priors.rescale(self.precision[equations.of_output])

    def _learn_priors(self, gradient: Array, curvature: Array, scatter: Array) -> None:
        """Tell the priors what the data say of each coefficient, given the others' priors."""
        information, variance = curvature * np.sqrt(self.own), self.priors.variance
        score = information * self.coefficients - gradient
        # A number's loss is too far from quadratic to look ahead, so its last fit speaks for it.
        numeric = self.equations.numeric[self.equations.of_output]
        fitted = self.coefficients * (information + ratio(self.equations.free, variance))
        score[numeric] = fitted[numeric]
        for block in self.blocks.values():
            at, spread = block.places, block.covariance(variance).diagonal()
            information[at] = np.maximum(1 / spread - 1 / variance[at], 1e-6 * curvature[at])
            score[at] = self.coefficients[at] / spread
        # As with a robust standard error, one outlier does not make an effect clear.
        dispersion = ratio(scatter, curvature).clip(1)
        score, information = score / dispersion, information / dispersion
        # Drawn predictors echo the coefficient that drew them, which is no evidence for it.
        self.priors.update(score, information, self.drawn * information * self.coefficients)

    def _start(self, variance: Array, curvature: Array, changed: Array) -> tuple[_Start, Array]:
        """Also gives the number of coefficients that the data determine, in each equation."""
        variance = variance / (1 + variance * self._each(self.damping))
        scale = variance / (1 + variance * curvature * self.own)
        determined = curvature * self.own * scale
        root, alone = np.sqrt(scale * determined), scale * (1 - determined)
        for at in self.blocks.keys() & np.flatnonzero(changed).tolist():
            self.inverses[at] = self.blocks[at].covariance(variance).astype(np.float32)
        exact = [(own.places, self.inverses[at]) for at, own in self.blocks.items()]
        for places, covariance in exact:
            root[places], determined[places] = 0, 1 - ratio(covariance.diagonal(), variance[places])
        for step, change in self.history if exact else []:
            outdated = (changed & self.equations.numeric)[self.equations.of_output]
            step[outdated] = change[outdated] = 0
        return _Start(alone, root, exact), self.equations.by_equation(determined.sum(axis=1)) + 1

    def _direction(self, slope: Array, penalty: Array, start: _Start) -> Array:
        direction, kept = -slope, []
        for step, change in reversed(self.history):
            change = change + penalty * step
            bend = self._dot(step, change)
            inverse = np.where(bend > 1e-6, 1 / np.maximum(bend, 1e-6), 0)
            along = inverse * self._dot(step, direction)
            direction = direction - self._each(along) * change
            kept.append((step, change, inverse, along))
        exact = [(at, covariance @ direction[at]) for at, covariance in start.exact]
        # The features' correlation matters as far as the data, and not the prior, decide.
        direction = start.alone * direction + start.root * ((start.root * direction) @ self.partial)
        for at, own in exact:
            direction[at] = own
        for step, change, inverse, along in reversed(kept):
            direction += self._each(along - inverse * self._dot(change, direction)) * step
        return np.asarray(direction)

    def _dot(self, first: Array, second: Array) -> Array:
        return self.equations.by_equation(np.einsum("ij,ij->i", first, second))

    def _each(self, values: Array) -> Array:
        return np.asarray(values[self.equations.of_output, None], dtype=np.float32)
