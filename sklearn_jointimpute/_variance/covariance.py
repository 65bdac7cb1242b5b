"""Covariances kept in factors, so that no matrix of figures by figures is formed unasked."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from sklearn_jointimpute._arrays import ratio
from sklearn_jointimpute._persistence import pack_matrix, unpack_matrix
from sklearn_jointimpute._protocols import Term
from sklearn_jointimpute._typing import Array

_NUMBERS_AT_ONCE = 2**20


@dataclass(frozen=True)
class Covariance:
    """A sum of terms. The variances are kept beside them, since every step needs those."""

    terms: tuple[Term, ...]
    variances: Array  # (n_figures,)

    @classmethod
    def of(cls, *terms: Term) -> "Covariance":
        return cls(terms, np.sum([_diagonal(term) for term in terms], axis=0))

    def __add__(self, other: "Covariance") -> "Covariance":
        return Covariance(self.terms + other.terms, self.variances + other.variances)

    def __sub__(self, other: "Covariance") -> "Covariance":
        negated = tuple(Term(loadings, -core) for loadings, core in other.terms)
        return self + Covariance(negated, -other.variances)

    def select(self, index: Array | slice) -> "Covariance":
        """Keep some of the figures."""
        terms = tuple(Term(loadings[index], core) for loadings, core in self.terms)
        return Covariance(terms, self.variances[index])

    def scaled(self, factors: Array) -> "Covariance":
        """Multiply each figure by a factor."""
        scale = sparse.diags_array(factors)
        terms = tuple(Term(scale @ loadings, core) for loadings, core in self.terms)
        return Covariance(terms, self.variances * factors**2)

    def variances_of(self, combinations: Any) -> Array:
        """Give the variance of each row of a sparse matrix (n, n_figures) of coefficients."""
        return Covariance.of(
            *(Term(combinations @ own, core) for own, core in self.terms)
        ).variances

    def dense(self) -> Array:
        """Form the matrix (n_figures, n_figures)."""
        total = np.zeros((len(self.variances),) * 2)
        for loadings, core in self.terms:
            product = loadings @ (core @ loadings.T)
            total += product.toarray() if sparse.issparse(product) else product
        return total

    def packed(self) -> list[tuple[Any, Any]]:
        """Give the terms as arrays and built-in types."""
        return [(pack_matrix(loadings), pack_matrix(core)) for loadings, core in self.terms]

    @classmethod
    def unpacked(cls, saved: list[tuple[Any, Any]]) -> "Covariance":
        return cls.of(*(Term(*map(unpack_matrix, term)) for term in saved))


def _diagonal(term: Term) -> Array:
    loadings, core = term
    return np.asarray(((loadings @ core) * loadings).sum(axis=1))


class Spread(NamedTuple):
    """The covariance of the finite replicates, and what the others were."""

    covariance: Covariance
    undefined: Array  # (n_figures,) the number of NaN replicates
    unbounded: Array  # (n_figures,) True where a replicate is infinite


def replicate_spread(replicates: Array, scales: Array, centre: Array | None) -> Spread:
    """Add up scaled deviations from the centre, or from the mean if there is none."""
    used, count, lost = scales > 0, replicates.shape[1], int(centre is None)
    n_used = int(used.sum())
    loadings, variances = np.empty((count, n_used)), np.empty(count)
    undefined, unbounded = np.empty(count, dtype=np.intp), np.empty(count, dtype=bool)
    step = max(1, _NUMBERS_AT_ONCE // len(scales))
    for start in range(0, count, step):
        part = slice(start, start + step)
        block = replicates[used, part]
        finite = np.isfinite(block)
        n_finite, values = finite.sum(axis=0), np.where(finite, block, 0)
        middle = ratio(values.sum(axis=0), n_finite) if centre is None else centre[part]
        deviations = np.where(finite & np.isfinite(middle), values - middle, 0)
        deviations *= np.sqrt(scales[used])[:, None]
        deviations *= np.sqrt(ratio(np.full(len(middle), max(n_used - lost, 0)), n_finite - lost))
        loadings[part], variances[part] = deviations.T, np.square(deviations).sum(axis=0)
        undefined[part], unbounded[part] = np.isnan(block).sum(axis=0), np.isinf(block).any(axis=0)
    index = np.arange(n_used)
    identity = sparse.coo_array((np.ones(n_used), (index, index)), shape=(n_used, n_used))
    return Spread(Covariance((Term(loadings, identity),), variances), undefined, unbounded)
