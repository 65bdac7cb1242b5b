"""From replicates to standard errors and intervals, withholding those that have no support."""

from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

import numpy as np

from sklearn_jointimpute._messages import listing, warn
from sklearn_jointimpute._protocols import Design
from sklearn_jointimpute._typing import Array
from sklearn_jointimpute._variance import intervals
from sklearn_jointimpute._variance.covariance import Covariance, Spread, replicate_spread
from sklearn_jointimpute.exceptions import VarianceWarning

_DRAW_ERROR = 0.04  # of the total variance: about the noise of 1,000 bootstrap replicates
_SOLVER_ERROR = 0.1  # of the standard error


class Entries(NamedTuple):
    """What is known of each entry of the statistic before any replicate."""

    estimate: Array
    names: Array
    is_share: Array
    is_ratio: Array
    is_count: Array
    is_empty: Array  # no row stands behind it
    df: Array
    n_rows: Array  # respondents of positive weight, in its domain
    whole: Array  # of a count, the sum of those that share its rows
    census: bool  # no stratum has any sampling error

    def extend(self, values: Array) -> Array:
        """Append the logarithms of the odds ratios, whose intervals need their own variance."""
        if not self.is_ratio.any():
            return values
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.concatenate([values, np.log(values[..., self.is_ratio])], axis=-1)

    def extend_covariance(self, covariance: Covariance, centre: Array) -> Covariance:
        """Do the same to a covariance, by linearising at the centre."""
        index = np.append(np.arange(len(centre)), np.flatnonzero(self.is_ratio))
        ratios = centre[self.is_ratio]
        slope = np.append(np.ones(len(centre)), 1 / np.where(ratios > 0, ratios, np.inf))
        return covariance.select(index).scaled(slope)

    def spread(self, replicates: Array, design: Design, centre: Array) -> Spread:
        """Give the spread of the extended replicates."""
        middle = None if design.centre_on_mean else self.extend(centre)
        return replicate_spread(self.extend(replicates), design.scales, middle)

    def scaled(self) -> Array:
        """Index the extended entries that intervals are built on."""
        index = np.arange(len(self.estimate))
        index[self.is_ratio] = len(index) + np.arange(self.is_ratio.sum())
        return index

    def degenerate(self) -> Array:
        """Tell which estimates are undefined, or odds ratios of a table with an empty cell."""
        return np.asarray(~np.isfinite(self.extend(self.estimate)[self.scaled()]))

    def notify(self, which: Array, problem: str) -> None:
        """Warn about some entries, other than those whose estimate speaks for itself."""
        names = self.names[which & ~self.degenerate() & ~self.is_empty]
        if len(names):
            warn(f"For {len(names)} statistic(s), {listing(names, 3)}: {problem}", VarianceWarning)


def simulated_covariance(
    entries: Entries, draws: Iterator[Array], replicated: Array, counts: list[int]
) -> Covariance:
    """Estimate the variance of the draw itself, from the first count of draws that is enough."""
    values: list[Array] = []
    for count in counts:
        values += islice(draws, count - len(values))
        scales = np.full(count, 1 / (count - 1))
        covariance = replicate_spread(entries.extend(np.array(values)), scales, None).covariance
        added = covariance.variances
        error = added * np.sqrt(2 / (count - 1))
        if (error <= _DRAW_ERROR * (added + replicated)).all():
            break
    return covariance


def corrected(entries: Entries, uncorrected: Covariance, removed: Covariance) -> Covariance:
    """Subtract what the finite population correction removes, unless that leaves less than 0."""
    total = uncorrected - removed
    negative = total.variances < -1e-9 * uncorrected.variances
    entries.notify(
        negative[: len(entries.estimate)] | negative[entries.scaled()],
        "the finite population correction left a negative variance, so it was not applied. "
        "The design has too few PSUs, or the bootstrap too few replicates, to estimate it.",
    )
    return uncorrected - removed.scaled(~negative * 1.0) if negative.any() else total


def standard_errors(
    entries: Entries, spread: Spread, design: Design, *, quiet: bool = False
) -> Array:
    """Give the extended standard errors: NaN or inf where the replicates cannot support one."""
    count = len(entries.estimate)
    entry = np.append(np.arange(count), np.flatnonzero(entries.is_ratio))
    no_freedom = entries.df < 1
    # A jackknife replicate is the only one to see its PSU, so it cannot be left out.
    too_few = spread.undefined > (len(design.scales) // 2 if design.exchangeable else 0)
    errors = np.sqrt(spread.covariance.variances.clip(0))
    errors[spread.unbounded] = np.inf
    errors[too_few | (no_freedom | entries.degenerate())[entry]] = np.nan
    if quiet:
        return np.asarray(errors)
    entries.notify(
        no_freedom,
        "the rows behind it lie in one PSU, or in PSUs that were sure to be drawn, or hardly any "
        "answered its items together. So it has no degrees of freedom and the standard error is "
        "NaN. Use larger domains, or other items.",
    )
    lost = spread.undefined[:count] * ~no_freedom
    for which, outcome in (
        (~too_few[:count], "They were left out, which may understate the standard error"),
        (too_few[:count], "The standard error is NaN"),
    ):
        most = (lost * which * ~entries.degenerate()).max()
        entries.notify(
            (lost > 0) & which,
            f"up to {most} of {len(design.scales)} replicates are undefined, as when one leaves a "
            f"domain, a cell or an item without respondents. {outcome}. Use larger domains or "
            "fewer categories.",
        )
    entries.notify(
        spread.unbounded[entries.scaled()] & ~no_freedom,
        "some replicates are infinite or have an empty cell, so the standard error or the "
        "interval may be unbounded. Merge rare categories.",
    )
    return np.asarray(errors)


def check_settled(entries: Entries, settled: Array, errors: Array, design: Design) -> None:
    """Warn if a model stopped so far from its solution that the replicates could show it."""
    # Each replicate may be as far off, and the scales add those errors up.
    noise = np.abs(settled - entries.estimate) * np.sqrt(max(design.scales.sum(), 1))
    entries.notify(
        noise > _SOLVER_ERROR * errors,
        "the model stops short of its solution, by enough to distort the standard error. Give it "
        "tol=1e-8, a higher max_iter if it then does not converge, and columns of like size, such "
        "as incomes in thousands.",
    )


def confidence_intervals(
    entries: Entries,
    errors: Array,
    method: str,
    level: float,
    replicates: Array,
    centre: Array,
    stretch: Array,
) -> Array:
    """Give each entry's interval, on the scale that suits it.

    ``errors`` are extended, and so is ``stretch``, their ratio to the spread of the replicates.
    """
    tail, at, df = (1 - level) / 2, entries.scaled(), entries.df
    estimate, error = entries.extend(entries.estimate)[at], errors[at]
    with np.errstate(all="ignore"):
        limits = intervals.symmetric(estimate, error, df, tail)
        # A margin of 1 is a sum of cells, and may be off by rounding.
        share = np.where(np.abs(estimate - 1) < 1e-12, 1.0, estimate)
        inside = entries.is_share & (share > 0) & (share < 1) & (error > 0)
        exact = np.zeros_like(inside)

        def korn_graubard(which: Array) -> Array:
            n_rows = entries.n_rows[which]
            return intervals.korn_graubard(share[which], error[which], df[which], tail, n_rows)

        if method == "percentile":
            moved = entries.extend(replicates)[:, at], entries.extend(centre)[at]
            chosen = intervals.percentile(estimate, *moved, stretch[at], df, tail)
            usable = np.isfinite(stretch[at]) & ~np.isnan(error)
            limits[usable] = chosen[usable]
            limits[inside] = limits[inside].clip(0, 1)
        elif method == "logit":
            limits[inside] = intervals.logit(share, error, df, tail)[inside]
        elif method == "korn_graubard":
            exact = inside
        if method in ("logit", "korn_graubard"):  # a small count is skewed, and never negative
            counts = entries.is_count & (estimate > 0)
            logs = intervals.symmetric(np.log(estimate), error / estimate, df, tail)
            limits[counts] = np.exp(logs[counts])
        elif method == "percentile":
            limits[entries.is_count] = limits[entries.is_count].clip(0)
        if method != "normal" and not entries.census:
            # No replicate moves a share of 0 or 1, which is far from knowing it exactly.
            exact = exact | entries.is_share & np.isin(share, [0, 1]) & ~np.isnan(error)
            # So with a count of 0, which may be as large as that share of its domain.
            none = entries.is_count & (estimate == 0) & ~np.isnan(error)
            most = korn_graubard(none)[:, 1] * entries.whole[none]
            limits[none, 0], limits[none, 1] = 0, np.fmax(limits[none, 1], most)
        limits[exact] = korn_graubard(exact)
        limits[entries.is_ratio] = np.exp(limits[entries.is_ratio])
    return limits
