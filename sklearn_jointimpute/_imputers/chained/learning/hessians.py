"""Each equation's Hessian, among the coefficients that the data determine best."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from scipy import linalg

from sklearn_jointimpute._imputers.chained.learning.equations import Equations, Evidence
from sklearn_jointimpute._typing import Array

_LEAST_DETERMINED = 0.03
_ROUNDING = 1e-5  # of the diagonal, which outweighs the errors of single precision


class Block(NamedTuple):
    """The Hessian of the log-loss, in some coefficients of one equation."""

    places: tuple[Array, Array]  # their outputs, sorted, and their features
    hessian: Array

    def covariance(self, prior_variance: Array) -> Array:
        """Invert it, with the prior of all the coefficients."""
        diagonal = self.hessian.diagonal() * (1 + _ROUNDING) + 1 / prior_variance[self.places]
        scale = np.outer(*[diagonal**-0.5] * 2)
        scaled = self.hessian * scale
        np.fill_diagonal(scaled, 1)
        factor, failed = linalg.lapack.dpotrf(scaled)
        if failed:
            values, vectors = np.linalg.eigh(scaled)
            return np.asarray((vectors / values.clip(_ROUNDING)) @ vectors.T * scale)
        upper = linalg.lapack.dpotri(factor)[0]
        return np.asarray((upper + np.triu(upper, 1).T) * scale)


def measure_hessians(
    equations: Equations,
    chosen: Iterable[int],
    logits: Array,
    evidence: Evidence,
    curvature: Array,
    prior_variance: Array,
    most: tuple[int, int],
) -> dict[int, Block]:
    """Measure the ``chosen`` equations, each in at ``most`` so many rows and coefficients."""
    places = {
        at: _best(curvature, prior_variance, np.flatnonzero(equations.of_output == at), most[1])
        for at in chosen
    }
    places = {at: own for at, own in places.items() if len(own[0])}
    hessians = {at: np.zeros((len(own[0]),) * 2) for at, own in places.items()}
    sample = evidence.sample(most[0])
    for rows, dense in sample.design.runs() if places else []:
        features = equations.features(dense)
        for at, (output, feature) in places.items():
            used = np.flatnonzero(sample.answers[equations.items[at], rows] >= 0)
            linear = (logits[equations.span(at)] @ dense.T).take(used, axis=1)
            chances = np.exp((linear - linear.max(axis=0)).clip(-55)).astype(np.float64)
            _add_hessian(
                hessians[at],
                output - equations.first_output[at],
                features[feature].take(used, axis=1),
                equations.blocks[at].astype(np.float64),
                chances / chances.sum(axis=0),
                sample.weights[rows][used],
            )
    blocks = {}
    for at, upper in hessians.items():
        hessian = (np.triu(upper) + np.triu(upper, 1).T) * len(evidence.design) / len(sample.design)
        # The sample may have missed a rare answer.
        np.fill_diagonal(hessian, np.maximum(hessian.diagonal(), curvature[places[at]] / 2))
        blocks[int(at)] = Block(places[at], hessian)
    return blocks


def _best(curvature: Array, variance: Array, outputs: Array, most: int) -> tuple[Array, Array]:
    """Choose among some outputs' coefficients."""
    own = (curvature[outputs] * variance[outputs]).ravel()
    best = np.argsort(-own, kind="stable")[:most]
    output, feature = np.divmod(np.sort(best[own[best] > _LEAST_DETERMINED]), curvature.shape[1])
    return outputs[output], feature


def _add_hessian(
    hessian: Array, output: Array, features: Array, contrasts: Array, chances: Array, weight: Array
) -> None:
    """Add a run of rows to the upper triangle. ``contrasts`` has a line for each output."""
    used, starts, counts = np.unique(output, return_index=True, return_counts=True)
    contrasts = contrasts[used]
    means = contrasts @ chances
    for at, (start, stop) in enumerate(zip(starts, starts + counts, strict=True)):
        covariance = ((contrasts[at:] * contrasts[at]) @ chances - means[at:] * means[at]) * weight
        scaled = covariance.astype(np.float32).repeat(counts[at:], axis=0)
        scaled *= features[start:]
        hessian[start:stop, start:] += features[start:stop] @ scaled.T
