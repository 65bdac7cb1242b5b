"""Fixed completions, whose fractions follow the weights (after Kim, 2011).

Running the chain again in each replicate would be slow, and its noise would swamp a jackknife.
"""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from sklearn_jointimpute._arrays import boundaries
from sklearn_jointimpute._imputers.chained.equations import Equations
from sklearn_jointimpute._imputers.chained.indicators import dense_runs
from sklearn_jointimpute._imputers.chained.sensitivity import Newton
from sklearn_jointimpute._typing import Array

N_COMPLETIONS = 10
# A few completions lie closer to their own mean than to the true one. Independent ones would need
# M / (M - 1); spacing them leaves a quarter to a half of that shortfall.
_STRETCH = 1 + 0.3 / (N_COMPLETIONS - 1)
_LARGEST_CHANGE = 5.0  # in the log of a fraction


class Cases(NamedTuple):
    """Completed rows, and what each equation takes them for."""

    state: Array  # (n, n_columns)
    answered: Array  # (n_columns, n) the cells that are learned from
    missing: Array  # (n_columns, n) the cells that were drawn
    draws: Array  # (n_equations, n) the equation that drew each of those
    follows: Array  # (n_columns, n) drawn after a gate whose equation did not see them


class Fractions:
    """Reweights the completions of the incomplete rows, which stand in a run for each row."""

    def __init__(
        self, equations: Equations, logits: Array, newton: Newton, complete: Cases, drawn: Cases
    ) -> None:
        self.equations, self.logits, self.newton = equations, logits, newton
        self.complete, self.drawn = complete, drawn
        # Each round passes on the part of the change that comes through imputed predictors.
        share = drawn.missing[equations.items].mean() if len(drawn.state) else 0
        self.n_rounds = 2 + int(
            6 * share * len(drawn.state) / (len(drawn.state) + N_COMPLETIONS * len(complete.state))
        )

    def under(self, whole: Array, weights: Array, change: Array, own: Array) -> Array:
        """Give the fractions (n_sets, n_incomplete, N_COMPLETIONS).

        ``whole`` (n_sets, n_complete) is the change in the weights of the complete rows, and
        ``change`` (n_sets, n_incomplete) that in the ``weights`` of the others. ``own`` has the
        shape of the result, and holds further changes in the completions' log-chances.
        """
        fixed = self._scores(self.complete, whole)
        weights, change = (
            a.astype(np.float32)[..., None] / N_COMPLETIONS for a in (weights, change)
        )
        shift = np.zeros(own.shape, np.float32)  # of each fraction, relative to an even one
        for _ in range(self.n_rounds):
            moved = (weights + change) * shift + change
            step = self.newton.step(fixed + self._scores(self.drawn, moved.reshape(len(own), -1)))
            logs = self._log_changes(step).reshape(own.shape) + own
            logs -= _mean(logs)
            logs *= _STRETCH
            # Changes, and not fractions, so that single precision keeps a jackknife's small ones.
            shift = np.expm1(logs.clip(-_LARGEST_CHANGE, _LARGEST_CHANGE))
            shift = (shift - (mean := _mean(shift))) / (1 + mean)
        fractions = 1 + shift.astype(np.float64)
        return np.asarray(fractions / (N_COMPLETIONS * _mean(fractions)))

    def _runs(self, cases: Cases) -> Iterator[tuple[slice, Array, Array]]:
        """Yield runs of rows, their features (n_features, n_run) and their expected outputs."""
        equations = self.equations
        for rows, dense in dense_runs(cases.state, equations.grid.width):
            yield (
                rows,
                equations.features(dense),
                equations.outputs @ equations.chances(self.logits, dense),
            )

    def _scores(self, cases: Cases, weights: Array) -> Array:
        """Give the weighted gradient of the log-likelihood (n_sets, n_outputs, n_features)."""
        equations, weights = self.equations, weights.astype(np.float32)
        scores = np.zeros((len(weights), *equations.free.shape), np.float32)
        item = equations.items[equations.of_output]
        for rows, features, expected in self._runs(cases):
            residuals = (features[equations.feature] - expected) * cases.answered[item, rows]
            for score, weight in zip(scores, weights[:, rows], strict=True):
                # At first, a jackknife replicate moves one stratum only.
                few = 4 * np.count_nonzero(weight) < len(weight)
                moved = np.flatnonzero(weight) if few else slice(None)
                score += (residuals[:, moved] * weight[moved]) @ features[:, moved].T
        return scores

    def _log_changes(self, steps: Array) -> Array:
        """Give the change (n_sets, n) in each completion's log-chance, up to a constant a row."""
        equations, cases = self.equations, self.drawn
        changes = np.zeros((len(steps), len(cases.state)), np.float32)
        edges = boundaries(equations.of_output, equations.count)
        own = [steps[:, low:high].reshape(-1, steps.shape[2]) for low, high in pairwise(edges)]
        item = equations.items[equations.of_output]
        for rows, features, expected in self._runs(cases):
            # A follower's normalising constant differs between the completions of its gate.
            outputs = features[equations.feature] - expected * cases.follows[item, rows]
            # A term between two drawn items is in the equations of both.
            features *= 1 - np.float32(0.5) * cases.missing[equations.contrasts.column, rows]
            for at, (low, high) in enumerate(pairwise(edges)):
                drawn = np.flatnonzero(cases.draws[at, rows])
                logits = (own[at] @ features[:, drawn]).reshape(len(steps), high - low, len(drawn))
                changes[:, rows.start + drawn] += (logits * outputs[low:high, drawn]).sum(axis=1)
        return changes


def _mean(values: Array) -> Array:
    """Average over a row's completions. A product is far faster than a sum along a short axis."""
    even = np.full(N_COMPLETIONS, 1 / N_COMPLETIONS, values.dtype)
    return np.asarray(values.reshape(-1, N_COMPLETIONS) @ even).reshape(*values.shape[:2], 1)
