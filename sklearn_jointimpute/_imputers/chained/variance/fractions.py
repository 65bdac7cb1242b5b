"""Fixed completions, whose fractions follow the weights (after Kim, 2011).

Running the chain again in each replicate would be slow, and its noise would swamp a jackknife.
"""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from sklearn_jointimpute._arrays import boundaries
from sklearn_jointimpute._imputers.chained.features.predictors import Design
from sklearn_jointimpute._imputers.chained.learning.equations import Equations
from sklearn_jointimpute._imputers.chained.variance.sensitivity import Newton
from sklearn_jointimpute._typing import Array

N_COMPLETIONS = 10
_LARGEST_CHANGE = 5.0  # in the log of a fraction
_MOST_KEPT = 2**23  # numbers, which are then not worked out again in each round
_LEFT = 0.04  # of the change, by the last round


class Cases(NamedTuple):
    """Completed rows, and what each equation takes them for."""

    design: Design
    outcomes: Array  # (n_columns, n)
    answered: Array  # (n_columns, n) the cells that are learned from
    missing: Array  # (n_columns, n) the cells that were drawn
    draws: Array  # (n_equations, n) the equation that drew each of those
    follows: Array  # (n_columns, n) drawn after a gate whose equation did not see them
    together: Array  # (n_columns, n) those, and that gate


class Fractions:
    """Reweights the completions of the incomplete rows, which stand in a run for each row.

    The coefficients move the fractions, and those the coefficients. Each round passes on at most
    the share ``rate`` of the change, and Chebyshev's acceleration finds the fixed point.
    """

    def __init__(
        self,
        equations: Equations,
        logits: Array,
        newton: Newton,
        complete: Cases,
        drawn: Cases,
        rate: float,
    ) -> None:
        self.equations, self.logits, self.newton = equations, logits, newton
        self.complete, self.drawn, self.rate = complete, drawn, max(rate, 1e-3)
        self.n_rounds = max(2, int(np.ceil(np.arccosh(1 / _LEFT) / np.arccosh(1 / self.rate))))
        self._kept: list[dict[int, tuple[Array, Array, Array]]] = [{}, {}]
        self.stretch = self._stretch()

    def under(self, whole: Array, weights: Array, change: Array) -> Array:
        """Give the fractions (n_sets, n_incomplete, N_COMPLETIONS).

        ``whole`` (n_sets, n_complete) is the change in the weights of the complete rows, and
        ``change`` (n_sets, n_incomplete) that in the ``weights`` of the others.
        """
        fixed, count = self._scores(self.complete, whole), len(change)
        weights, change = (
            a.astype(np.float32)[..., None] / N_COMPLETIONS for a in (weights, change)
        )
        # The shift is that of each fraction, relative to an even one.
        shift = np.zeros((count, len(weights), N_COMPLETIONS), np.float32)
        step = before = np.zeros_like(fixed)
        momentum = 2.0
        for turn in range(self.n_rounds):
            moved = (weights + change) * shift + change
            ahead = self.newton.step(fixed + self._scores(self.drawn, moved.reshape(count, -1)))
            if turn:
                momentum = 1 / (1 - self.rate**2 * momentum / 4)
                ahead = before + momentum * (ahead - before)
            before, step = step, ahead
            logs = self._log_changes(step).reshape(shift.shape)
            logs -= _mean(logs)
            # Changes, and not fractions, so that single precision keeps a jackknife's small ones.
            shift = np.expm1(logs.clip(-_LARGEST_CHANGE, _LARGEST_CHANGE))
            shift = (shift - (mean := _mean(shift))) / (1 + mean)
        fractions = 1 + shift.astype(np.float64)
        return np.asarray(fractions / (N_COMPLETIONS * _mean(fractions)))

    def _runs(self, cases: Cases) -> Iterator[tuple[slice, Array, Array, Array]]:
        """Yield runs of rows, their features (n_features, n_run), outputs and expected outputs."""
        equations, kept = self.equations, self._kept[cases is self.drawn]
        for rows, dense in cases.design.runs():
            own = kept.get(rows.start)
            if own is None:
                expected = equations.outputs @ equations.chances(self.logits, dense)
                own = (
                    equations.features(dense),
                    equations.observed(cases.outcomes[:, rows]),
                    expected,
                )
                if rows.stop * sum(map(len, own)) <= _MOST_KEPT:
                    kept[rows.start] = own
            yield rows, *own

    def _stretch(self) -> Array:
        """Give (n_outputs, 1) how much closer completions lie to their own mean than to the true.

        Independent ones would need M / (M - 1), and spaced ones need less. An output less its
        expectation has the mean 0, so it shows how much.
        """
        equations, cases = self.equations, self.drawn
        squares, of_means = np.zeros((2, len(equations.of_output)))
        left = np.empty((len(squares), 0), np.float32)
        for rows, _, outputs, expected in self._runs(cases):
            own = (outputs - expected) * cases.draws[equations.of_output, rows]
            own = np.hstack([left, own])
            own, left = np.split(own, [own.shape[1] // N_COMPLETIONS * N_COMPLETIONS], axis=1)
            squares += np.square(own).sum(axis=1)
            of_means += N_COMPLETIONS * np.square(
                _mean(own.reshape(len(own), own.shape[1] // N_COMPLETIONS, N_COMPLETIONS))
            ).sum(axis=(1, 2))
        first = equations.first_output[equations.of_output]
        share = (of_means / (squares + 1e-6))[first].clip(0, 1 / N_COMPLETIONS)
        return np.asarray(1 / (1 - share[:, None]), dtype=np.float32)

    def _scores(self, cases: Cases, weights: Array) -> Array:
        """Give the weighted gradient of the log-likelihood (n_sets, n_outputs, n_features)."""
        equations, weights = self.equations, weights.astype(np.float32)
        scores = np.zeros((len(weights), *equations.free.shape), np.float32)
        item = equations.items[equations.of_output]
        for rows, features, outputs, expected in self._runs(cases):
            residuals = (outputs - expected) * cases.answered[item, rows]
            for score, weight in zip(scores, weights[:, rows], strict=True):
                # At first, a jackknife replicate moves one stratum only.
                few = 4 * np.count_nonzero(weight) < len(weight)
                moved = np.flatnonzero(weight) if few else slice(None)
                score += (residuals[:, moved] * weight[moved]) @ features[:, moved].T
        return np.asarray(scores * equations.free)

    def _log_changes(self, steps: Array) -> Array:
        """Give the change (n_sets, n) in each completion's log-chance, up to a constant a row."""
        equations, cases, steps = self.equations, self.drawn, steps * self.stretch
        changes = np.zeros((len(steps), len(cases.design)), np.float32)
        edges = boundaries(equations.of_output, equations.count)
        own = [steps[:, low:high].reshape(-1, steps.shape[2]) for low, high in pairwise(edges)]
        item = equations.items[equations.of_output]
        for rows, features, outputs, expected in self._runs(cases):
            # A follower's normalising constant differs between the completions of its gate.
            outputs = outputs - expected * cases.follows[item, rows]
            # A term among several drawn items is in the equation of each, unless one follows.
            missing, reads = cases.missing[:, rows], equations.contrasts.reads
            shared = after = features / (1 + missing[reads].sum(axis=1, dtype="f"))
            if cases.follows[:, rows].any():
                apart = missing & ~cases.together[:, rows]
                after = features / (1 + apart[reads].sum(axis=1, dtype="f"))
            for at, (low, high) in enumerate(pairwise(edges)):
                drawn = np.flatnonzero(cases.draws[at, rows])
                used, follows = shared[:, drawn], cases.follows[equations.items[at], rows][drawn]
                used[:, follows] = after[:, drawn[follows]]
                logits = (own[at] @ used).reshape(len(steps), high - low, len(drawn))
                changes[:, rows.start + drawn] += (logits * outputs[low:high, drawn]).sum(axis=1)
        return changes


def _mean(values: Array) -> Array:
    """Average over a row's completions. A product is far faster than a sum along a short axis."""
    even = np.full(N_COMPLETIONS, 1 / N_COMPLETIONS, values.dtype)
    return np.asarray(values.reshape(-1, N_COMPLETIONS) @ even).reshape(*values.shape[:2], 1)
