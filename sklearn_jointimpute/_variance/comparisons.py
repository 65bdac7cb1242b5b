"""Contrasts among the figures, and the test of independence. Each needs only its own figures."""

from collections.abc import Mapping
from numbers import Integral, Real
from typing import Any, NamedTuple

import numpy as np
from scipy import linalg, sparse, special
from sklearn.utils import Bunch

from sklearn_jointimpute._messages import warn
from sklearn_jointimpute._typing import Array
from sklearn_jointimpute._variance import intervals
from sklearn_jointimpute._variance.covariance import Covariance
from sklearn_jointimpute.exceptions import DesignError, InputError, VarianceWarning

_ROUNDING = 1e-7
_AT_ONCE = 4096  # combinations, each of which takes a number for every replicate


class Results(NamedTuple):
    """What the comparisons read. The arrays are (n_figures,)."""

    estimate: Array
    standard_error: Array
    df: Array
    covariance: Covariance


def read_coefficients(coefficients: Any, count: int) -> tuple[Array, Array]:
    """Give the positions and the coefficients of a contrast, without those of 0."""
    pairs = list(coefficients.items()) if isinstance(coefficients, Mapping) else []
    for position, value in pairs:
        if (
            isinstance(position, bool)
            or not isinstance(position, Integral)
            or not -count <= int(position) < count
        ):
            raise InputError(
                f"coefficients names row {position!r}, but the summary has rows 0 to {count - 1}."
            )
        if not (isinstance(value, Real) and np.isfinite(float(value))):
            raise InputError(f"The coefficient of row {position} is {value!r}. Give a number.")
    pairs = [(position % count, value) for position, value in pairs if value]
    if not pairs:
        raise InputError(
            "coefficients must be a dict of numbers by row of the summary, such as "
            f"{{3: 1, 5: -1}}, that are not all 0. It is {coefficients!r}."
        )
    positions, values = zip(*pairs, strict=True)
    return np.array([positions]), np.array([values], dtype=np.float64)


def combine(
    results: Results, positions: Array, coefficients: Array, df: Array, level: float, own: Array
) -> dict[str, Array]:
    """Estimate combinations, each a row of the positions and the coefficients (n, n_terms).

    ``own`` (n_figures, 2) has the limits of the single figures.
    """
    count, width = positions.shape
    df = _with_thin_terms(results, positions, coefficients, df)
    entries = coefficients.ravel(), positions.ravel(), np.arange(count + 1) * width
    matrix = sparse.csr_array(entries, shape=(count, len(results.estimate)))
    variance = _variances(results.covariance, matrix)
    error = np.sqrt(variance.clip(0))
    worst = (results.standard_error[positions] * np.abs(coefficients)).sum(axis=1)
    # Terms that cancel, as all the shares of a table do, leave only rounding to be tested.
    error[error < _ROUNDING * worst] = 0
    negative = np.flatnonzero(variance < -np.square(_ROUNDING * worst))
    if len(negative):  # in a census the correction takes all, and leaves rounding
        uncorrected = _variances(Covariance.of(results.covariance.terms[0]), matrix[negative])
        negative = negative[variance[negative] < -_ROUNDING * uncorrected]
    if len(negative):
        error[negative] = np.nan
        warn(
            f"The finite population correction left {len(negative):,} combination(s) a negative "
            "variance, so the standard error is NaN. The design has too few PSUs, or the bootstrap "
            "too few replicates, to estimate it. Without population_size it errs on the wide side.",
            VarianceWarning,
        )
    # A figure whose error is unknown or unbounded passes that on.
    error = np.where(np.isfinite(worst), error, worst)
    with np.errstate(divide="ignore", invalid="ignore"):
        estimate = (results.estimate[positions] * coefficients).sum(axis=1)
        quantile = intervals.student(df, (1 - level) / 2)
        unseen = _unseen(results.estimate[positions], own[positions], coefficients)
        sides = np.hypot(error[:, None], unseen / quantile[:, None])
        limits = estimate[:, None] + [-1, 1] * quantile[:, None] * sides
        inward = np.where(estimate > 0, *sides.T) * ((error > 0) | (estimate != 0))
        p_value = 2 * special.stdtr(df, -np.abs(estimate) / np.where(inward > 0, inward, np.nan))
    return {
        "estimate": estimate,
        "standard_error": error,
        "lower": limits[:, 0],
        "upper": limits[:, 1],
        "degrees_of_freedom": df,
        "p_value": p_value,
    }


def _unseen(estimates: Array, limits: Array, coefficients: Array) -> Array:
    """Give (n, 2) how far down and up the empty and the full cells could move each difference.

    No replicate moves such a cell, so its own limits stand in, as in Newcombe's (1998) interval.
    Other combinations may hold the cells that would make up for the move, and are left alone.
    """
    reach = limits - estimates[..., None]
    at_edge = (limits[..., 0] == 0) & (estimates == 0)
    at_edge |= (limits[..., 1] == 1) & np.isclose(estimates, 1, rtol=1e-12, atol=0)
    signs = np.sign(coefficients)
    at_edge &= ((signs.shape[1] == 1) | (signs.shape[1] == 2) & (signs.sum(axis=1) == 0))[:, None]
    moves = np.where(at_edge[..., None], np.sort(reach * coefficients[..., None]), 0)
    return np.asarray(np.sqrt(np.square(moves).sum(axis=1)))


def _with_thin_terms(results: Results, positions: Array, coefficients: Array, df: Array) -> Array:
    """Take Satterthwaite's degrees of freedom where they are under half of the union's.

    Most of the variance then comes from a domain of a few PSUs, and the others do not steady it.
    """
    with np.errstate(divide="ignore", invalid="ignore"):
        parts = np.square(results.standard_error[positions] * coefficients)
        shares = parts / parts.sum(axis=1, keepdims=True)
        pooled = 1 / (np.square(shares) / results.df[positions]).sum(axis=1)
    return np.where(2 * pooled < df * (1 - _ROUNDING), np.rint(pooled), df).astype(df.dtype)


def _variances(covariance: Covariance, matrix: Any) -> Array:
    starts = range(0, matrix.shape[0], _AT_ONCE)
    parts = [covariance.variances_of(matrix[at : at + _AT_ONCE]) for at in starts]
    return np.concatenate([np.empty(0), *parts])


def rao_scott(results: Results, places: Array) -> Bunch:
    """Test independence by Rao and Scott's second-order F, on the shares at ``places`` (K, L)."""
    shares = np.nan_to_num(results.estimate[places])
    places = places[shares.sum(axis=1) > 0][:, shares.sum(axis=0) > 0]
    if min(places.shape) < 2:
        raise InputError("The test needs two categories that occur in each column of the table.")
    if not np.isfinite(results.standard_error[places]).all():
        raise DesignError("The design gives this table no standard errors, so it has no test.")
    shares = results.estimate[places]
    expected = np.outer(shares.sum(axis=1), shares.sum(axis=0))
    pearson = (np.square(shares - expected) / expected).sum()
    # The interactions, divided by the shares: the design effects are those of their logarithms.
    interactions = np.kron(*(linalg.helmert(size) for size in places.shape))
    slopes = interactions / np.where(shares > 0, shares, np.inf).ravel()
    covariance = slopes @ results.covariance.select(places.ravel()).dense() @ slopes.T
    effects = np.linalg.pinv(slopes @ interactions.T, hermitian=True) @ covariance
    if not effects.trace() > 0:
        raise DesignError("This table does not vary over the replicates, so it has no test.")
    numerator = effects.trace() ** 2 / (effects @ effects).trace()
    statistic, denominator = pearson / effects.trace(), numerator * results.df[places].max()
    return Bunch(
        statistic=float(statistic),
        numerator_df=float(numerator),
        denominator_df=float(denominator),
        p_value=float(special.fdtrc(numerator, denominator, statistic)),
    )
