"""How the coefficients answer a change in the weights: one Newton step from the full sample."""

import numpy as np

from sklearn_jointimpute._imputers.chained.learning.equations import Equations, Evidence
from sklearn_jointimpute._imputers.chained.learning.hessians import measure_hessians
from sklearn_jointimpute._imputers.chained.learning.likelihood import evaluate
from sklearn_jointimpute._typing import Array

# The penalties were learned from the sample too, so the coefficients move more than fixed ones
# would let them. With this much slack, the test of independence keeps its level: see
# benchmarks/table_inference.py.
_SLACK = 1.5
_MOST_COUPLED = 600


class Newton:
    """The inverse Hessian of each equation.

    It is exact among the coefficients that the data determine best, and diagonal for the rest.
    """

    def __init__(
        self,
        equations: Equations,
        logits: Array,
        coefficients: Array,
        prior_variance: Array,
        evidence: Evidence,
    ) -> None:
        offsets = logits - equations.logits(coefficients)
        curvature = evaluate(equations, offsets, coefficients, evidence, curvature=True).curvature
        variance, most = _SLACK * prior_variance, (len(evidence.design), _MOST_COUPLED)
        self.diagonal = variance / (1 + variance * curvature)
        blocks = measure_hessians(
            equations, range(equations.count), logits, evidence, curvature, variance, most
        )
        self.inverses = [
            (own.places, own.covariance(variance).astype(np.float32)) for own in blocks.values()
        ]

    def step(self, scores: Array) -> Array:
        """From scores (n_sets, n_outputs, n_features), give the change in the coefficients."""
        change = scores * self.diagonal
        for (output, feature), inverse in self.inverses:
            change[:, output, feature] = scores[:, output, feature] @ inverse
        return np.asarray(change)
