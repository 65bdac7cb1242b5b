"""Notice supplied replicate weights that are not what the options say they are."""

import re
from collections import Counter
from contextlib import suppress
from typing import Any

import numpy as np

from sklearn_jointimpute._data.table import Table
from sklearn_jointimpute._data.weights import as_numbers
from sklearn_jointimpute._messages import listing, warn
from sklearn_jointimpute._typing import Array
from sklearn_jointimpute.exceptions import DesignError, InputError, VarianceWarning, WeightWarning

_SAMPLED_ROWS = 20_000
_STEADY_BOOTSTRAP = 30  # replicates
_STEADY_MEAN = 8  # replicates
_FEW_ODD = 3


def check_totals(columns: list[Array], weights: Array, combined: bool) -> None:
    """Require replicates that are on the scale of the full-sample weights, and follow them."""
    used = weights > 0
    total = float(np.median([column.sum(dtype=np.float64, where=used) for column in columns]))
    remedy = (
        "multiply replicate factors by that weight, or set combined_weights=False"
        if combined
        else "set combined_weights=True unless the columns are factors round 1"
    )
    if not 0.5 <= total / weights.sum() <= 2:
        raise DesignError(
            f"The replicate weights add up to about {total:.4g}, and the full-sample weights to "
            f"{weights.sum():.4g}. Give the estimator its weight_column, and {remedy}."
        )
    # Weights that average 1 pass that test either way. Factors average 1 in every row.
    rows = _some(weights)
    own = weights[rows]
    mean = np.mean([column[rows] for column in columns], axis=0) / (1 if combined else own)
    as_factors, as_weights = np.square(mean - 1).mean(), np.square(mean - own).mean()
    taken, other = (as_weights, as_factors) if combined else (as_factors, as_weights)
    if other < taken / 2 - 1e-9:
        warn(
            f"The replicate weights look like {'factors' if combined else 'full weights'}, so the "
            f"standard errors may be wrong. If they are, set combined_weights={not combined}.",
            WeightWarning,
        )
    elif len(columns) >= _STEADY_MEAN and (share := _share_off_centre(columns, weights)) > 0.25:
        warn(
            f"In {share:.0%} of the rows, the replicate weights are not centred on the full-sample "
            "weight, so the standard errors may be far off. Check that weight_column is the weight "
            "that they were made for, that all of them are listed, and that their rows are in the "
            "order of X.",
            WeightWarning,
        )


def _share_off_centre(columns: list[Array], weights: Array) -> float:
    """Give the share of rows whose factors clearly vary round something other than 1."""
    rows = _some(weights, 2000)
    changes = np.array([column[rows] for column in columns]) / weights[rows] - 1
    offset = np.abs(changes.mean(axis=0))
    low, middle, high = np.quantile(changes, [0.1, 0.5, 0.9], axis=0)
    clear = offset > 3 * changes.std(axis=0, ddof=1) / np.sqrt(len(columns))
    # Most jackknife replicates leave a row alone, which shows a far smaller offset.
    clear |= np.abs(middle) > np.maximum(high - low, 0.01)
    return float((clear & (offset > 0.01)).mean())


def check_all_listed(
    table: Table, names: list[Any], rows: Array | slice, columns: list[Array], weights: Array
) -> None:
    """Warn of columns that are named like the replicates and look like them, but are not listed.

    ``columns`` and the ``weights`` that they vary round are those of some ``rows`` of the table.
    """
    if len(set(map(_shape, names))) > 1:
        return
    # A number that all the names share may tell the weight, as in W1R5 beside W2R5.
    parts = zip(*(re.split(r"(\d+)", str(name)) for name in names), strict=False)
    pattern = "".join(re.escape(own[0]) if len(set(own)) == 1 else r"\d+" for own in parts)
    listed, some = set(names), _some(weights)
    own, left_out = weights[some], []
    furthest = max(np.abs(column[some] - own).sum() for column in columns)
    for at, name in enumerate(table.names):
        if isinstance(name, str) and name not in listed and re.fullmatch(pattern, name):
            with suppress(InputError):
                values = as_numbers(table.values(at)[rows][some], name)
                near = 1e-6 * own.sum() < np.abs(values - own).sum() < 3 * furthest
                left_out += [name] * bool(near and 0.8 < values.sum() / own.sum() < 1.25)
    if left_out:
        warn(
            f"replicate_weights lists {len(names)} columns, and leaves out {len(left_out)} that "
            f"look like replicates too: {listing(left_out, 3)}. Without them the standard errors "
            "may be too small. List them all, or drop those that belong to another weight.",
            WeightWarning,
        )


def _shape(name: Any) -> str:
    return re.sub(r"\d+", "#", str(name))


def check_strays(
    columns: list[Array], names: list[Any], weights: Array, scales: Array, method: str | None
) -> None:
    """Refuse a column that is no replicate, such as a flag or the full-sample weight.

    A true replicate may be constant or equal the weights, so those need an odd name too,
    or a method that rules them out. Any other odd name gets a warning.
    """
    counted = method not in (None, "jk2")  # the scales depend on the number of columns
    rows = _some(weights)
    own, shapes = weights[rows], list(map(_shape, names))
    usual, count = Counter(shapes).most_common(1)[0]
    # These methods move a row in every replicate, and publishers' SDR sets come in fours.
    one_too_many = method == "sdr" and count > _STEADY_MEAN and count % 4 == 1
    always_moves = method in ("brr", "fay") or one_too_many
    equal = [np.allclose(column[rows], own, atol=0) for column in columns]
    alone = sum(equal) == 1
    doubtful = []
    for column, name, shape, scale, same in zip(columns, names, shapes, scales, equal, strict=True):
        values, odd = column[rows], shape != usual and "#" in usual and 2 * count > len(names)
        size = values.sum(dtype=np.float64) / own.sum()
        if same:
            stray = counted and (odd or (always_moves and alone))
        elif np.ptp(values) == 0 and values[0] != 0:
            stray = odd or (np.ptp(own) > 0 and values[0] == 1)
        else:
            stray = size > 100 or (odd and not 0.25 < size < 4)
        if stray and (scale > 0 or counted):
            fault = "equals the full-sample weight" if same else f"averages {values.mean():.4g}"
            raise DesignError(
                f"replicate_weights lists column {name!r}, which {fault} and does not look like "
                "a replicate. Leave it out; if it is one, give it a name like the others', and "
                "give scale in place of method."
            )
        doubtful += [name] * bool(odd and not same and scale > 0)
    if doubtful and count >= _STEADY_MEAN and len(doubtful) <= _FEW_ODD:
        warn(
            f"replicate_weights lists {listing(doubtful)} beside {count} columns named like "
            f"{names[shapes.index(usual)]!r}. An id or another weight would spoil the standard "
            "errors: leave it out, or, if it is a replicate, give it a name like the others'.",
            WeightWarning,
        )


def check_method(columns: list[Array], weights: Array, scales: Array, method: str) -> None:
    """Compare the replicates with their method.

    Under any method, a row's squared deviations from the factor 1, times the scales, add up to
    about 1: that is the variance of a total to which it alone contributes.
    """
    rows = _some(weights)
    squares, sums = np.zeros(len(rows)), np.zeros(len(rows))
    for column, scale in zip(columns, scales, strict=True):
        deviation = column[rows] / weights[rows] - 1
        squares += scale * deviation**2
        sums += deviation
    moved = squares > 0.01 * squares.max()  # rows that were sure to be drawn hardly move
    if not moved.any() or (method == "bootstrap" and len(columns) < _STEADY_BOOTSTRAP):
        return
    size = float(np.median(squares[moved]))
    if method == "jk2" and size > 1.6 and np.median(np.abs(sums[moved])) < 0.3:
        raise DesignError(
            "method='jk2' takes one replicate a zone, but these come in complementary pairs, "
            "which would double the variance. Give scale=0.5 in place of method."
        )
    # Publishers shrink the other kinds for a finite population, though hardly this far.
    if size > 1.7 or size < (0.6 if method in ("brr", "fay", "jk1") else 0.3):
        warn(
            f"The replicate weights vary {size:.3g} times as much as method={method!r} implies, "
            "and the variances may be off by that factor. Check method and fay against the "
            "file's documentation; if they are right, give scale in their place.",
            VarianceWarning,
        )


def _some(weights: Array, most: int = _SAMPLED_ROWS) -> Array:
    """Pick rows of positive weight from all over the file."""
    rows = np.flatnonzero(weights > 0)
    return rows[:: 1 + len(rows) // most]
