"""How the coefficients answer a change in the weights: one Newton step from the full sample."""

import numpy as np
from scipy import linalg

from sklearn_jointimpute._imputers.chained.equations import Equations
from sklearn_jointimpute._imputers.chained.indicators import dense_runs
from sklearn_jointimpute._typing import Array

# The penalties were learned from the sample too, so the coefficients move more than fixed ones
# would let them. With this much slack, the test of independence keeps its level: see
# benchmarks/table_inference.py.
_SLACK = 1.5
_LEAST_DETERMINED = 0.03
_MOST_COUPLED = 600


class Newton:
    """The inverse Hessian of each equation.

    It is exact among the coefficients that the data determine best, and diagonal for the rest.
    """

    def __init__(
        self,
        equations: Equations,
        logits: Array,
        prior_variance: Array,
        state: Array,
        answered: Array,
        weights: Array,
    ) -> None:
        curvature = equations.evaluate(logits, state, answered, weights, curvature=True).curvature
        assert curvature is not None
        variance = _SLACK * prior_variance
        self.diagonal = variance / (1 + variance * curvature)
        determined = curvature * self.diagonal
        self.coupled = [
            _best(determined, equations.of_output == at) for at in range(equations.count)
        ]
        hessians = [np.diag(1 / variance[at].astype(np.float64)) for at in self.coupled]
        outputs = [
            equations.outputs[:, equations.span(at)].tocsr() for at in range(equations.count)
        ]
        outputs = [
            own[np.unique(at[0])].toarray() for own, at in zip(outputs, self.coupled, strict=True)
        ]
        for rows, dense in dense_runs(state, equations.grid.width):
            weight = answered[equations.items, rows] * weights[rows]
            chances, features = equations.chances(logits, dense), equations.features(dense)
            for at, (output, feature) in enumerate(self.coupled):
                own = outputs[at], chances[equations.span(at)], weight[at]
                _add_hessian(hessians[at], output, features[feature], *own)
        self.inverses = [
            linalg.inv(np.triu(h) + np.triu(h, 1).T).astype(np.float32) for h in hessians
        ]

    def step(self, scores: Array) -> Array:
        """From scores (n_sets, n_outputs, n_features), give the change in the coefficients."""
        change = scores * self.diagonal
        for (output, feature), inverse in zip(self.coupled, self.inverses, strict=True):
            change[:, output, feature] = scores[:, output, feature] @ inverse
        return np.asarray(change)


def _best(determined: Array, outputs: Array) -> tuple[Array, Array]:
    """Choose among some outputs' coefficients. Returns their outputs, sorted, and features."""
    own = determined[outputs].ravel()
    best = np.argsort(-own, kind="stable")[:_MOST_COUPLED]
    output, feature = np.divmod(np.sort(best[own[best] > _LEAST_DETERMINED]), determined.shape[1])
    return np.flatnonzero(outputs)[output], feature


def _add_hessian(
    hessian: Array, output: Array, features: Array, contrasts: Array, chances: Array, weight: Array
) -> None:
    """Add a run of rows to the upper triangle. ``contrasts`` has a line for each output."""
    _, starts, number = np.unique(output, return_index=True, return_inverse=True)
    means = contrasts @ chances
    for at, (start, stop) in enumerate(zip(starts, [*starts[1:], len(output)], strict=False)):
        covariance = ((contrasts * contrasts[at]) @ chances - means * means[at]) * weight
        scaled = features[start:] * covariance[number[start:]]
        hessian[start:stop, start:] += features[start:stop] @ scaled.T
