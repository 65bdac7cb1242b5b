"""Confidence intervals, each as an array of lower and upper limits.

``tail`` is the probability left out on each side, and ``df`` the degrees of freedom.
"""

import numpy as np
from scipy import special

from sklearn_jointimpute._typing import Array

_SIDES = np.array([-1.0, 1.0])


def student(df: Array, tail: float) -> Array:
    """Give the upper quantile of Student's distribution."""
    return np.asarray(special.stdtrit(df.astype(np.float64), 1 - tail))


def symmetric(estimate: Array, error: Array, df: Array, tail: float) -> Array:
    """Give the estimate plus and minus Student's quantile times its standard error."""
    return np.asarray(estimate[:, None] + _SIDES * (student(df, tail) * error)[:, None])


def logit(share: Array, error: Array, df: Array, tail: float) -> Array:
    """Give the symmetric interval on the logit scale, for shares strictly between 0 and 1."""
    limits = symmetric(special.logit(share), error / (share * (1 - share)), df, tail)
    return np.asarray(special.expit(limits))


def korn_graubard(share: Array, error: Array, df: Array, tail: float, n_rows: Array) -> Array:
    """Give the Clopper-Pearson interval at the effective sample size (Korn and Graubard, 1998).

    A share of 0 or 1 says nothing about the design effect, and takes the number of respondents.
    """
    inside, n_rows = (share > 0) & (share < 1), np.maximum(n_rows, 1)
    size = np.where(inside, share * (1 - share) / np.where(inside, error, 1) ** 2, n_rows)
    size = size * (student(np.maximum(n_rows - 1, df), tail) / student(df, tail)) ** 2
    hits, misses = size * share, size * (1 - share)
    lower = np.where(share > 0, special.betaincinv(hits, misses + 1, tail), 0)
    upper = np.where(share < 1, special.betaincinv(hits + 1, misses, 1 - tail), 1)
    return np.column_stack([lower, upper])


def percentile(
    estimate: Array, replicates: Array, centre: Array, stretch: Array, df: Array, tail: float
) -> Array:
    """Give the replicates' quantiles, moved from their centre to the estimate and stretched.

    Besides ``stretch``, the ratio of Student's quantile to the normal one allows for few PSUs,
    of which the replicates themselves know nothing. NaN replicates are left out.
    """
    ordered = np.sort(replicates, axis=0)
    count = (~np.isnan(ordered)).sum(axis=0)
    # The k-th of R values has on average k / (R + 1) of the distribution below it.
    position = (np.outer([tail, 1 - tail], count + 1) - 1).clip(0, np.maximum(count - 1, 0))
    below, above = (
        np.take_along_axis(ordered, rounded(position).astype(np.intp), axis=0)
        for rounded in (np.floor, np.ceil)
    )
    between = below + position % 1 * (above - below)
    quantiles = np.where(np.isinf(below), below, np.where(np.isinf(above), above, between))
    stretch = stretch * student(df, tail) / special.ndtri(1 - tail)
    return np.asarray((estimate + stretch * (quantiles - centre)).T)
