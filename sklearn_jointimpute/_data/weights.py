"""Read and check weights and other numeric columns."""

from contextlib import suppress
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np

from sklearn_jointimpute._data.labels import is_gap, is_null, objects, plain
from sklearn_jointimpute._data.rows import aligned
from sklearn_jointimpute._data.table import Table
from sklearn_jointimpute._typing import Array
from sklearn_jointimpute.exceptions import InputError

_HEAVIEST = 1e100  # far inside the range of floats, since totals get squared


def as_numbers(values: Array, source: str) -> Array:
    """Convert to floats, with NaN for nulls. Text is refused, since "1,500" is ambiguous."""
    if values.dtype.kind in "biuf":
        return values.astype(np.float64, copy=False)
    # tolist would turn nanoseconds into integers.
    listed = list(map(plain, values)) if values.dtype.kind in "mM" else values.tolist()
    if all(issubclass(kind, Real | Decimal) for kind in set(map(type, listed))):
        with suppress(OverflowError):
            return values.astype(np.float64)
    wrong = [v for v in listed if not (isinstance(v, Real | Decimal | np.bool_) or is_gap(v))]
    if wrong:
        shown = next((v for v in wrong if "," in str(v)), wrong[0])
        raise InputError(
            f"{source} holds {plain(shown)!r}, which is not a number. Convert it to a numeric "
            "type; a file with decimal commas is read with decimal=','."
        )
    return np.array(list(map(_as_float, listed)))


def _as_float(value: Any) -> float:
    try:
        return np.nan if is_null(value) else float(value)
    except OverflowError:
        return np.inf if value > 0 else -np.inf


def check_weights(values: Array, source: str, *, allow_all_zero: bool = False) -> Array:
    """Require finite, non-negative numbers that are not all zero."""
    weights = as_numbers(values, source)
    lightest, heaviest = weights.min(), weights.max()
    if not (lightest >= 0 and heaviest < np.inf):
        row = int(np.argmin((weights >= 0) & (weights < np.inf)))
        value = weights[row]
        fault = "missing" if np.isnan(value) else "negative" if value < 0 else "infinite"
        raise InputError(
            f"{source} is {fault} ({value}) in row {row}. Weights must be finite and not "
            "negative: correct it, or set it to 0 to keep the row out of the estimates."
        )
    if heaviest > _HEAVIEST:
        raise InputError(
            f"{source} is {heaviest} in row {weights.argmax()}. Weights above {_HEAVIEST} could "
            "add up to infinity: correct it, or divide all weights by a constant."
        )
    if heaviest == 0 and not allow_all_zero:
        raise InputError(f"{source} is all zero. At least one weight must be greater than zero.")
    return weights


def check_one_source(table: Table, position: int | None, sample_weight: Any) -> None:
    """Refuse weights given twice."""
    if position is not None and sample_weight is not None:
        raise InputError(
            f"Both weight_column={table.names[position]!r} and sample_weight were given. "
            "Use one of them."
        )


def read_weights(
    table: Table, position: int | None, sample_weight: Any, *, allow_all_zero: bool = False
) -> Array:
    """Read the weights from their column or from ``sample_weight``; without either, ones."""
    if position is not None and sample_weight is not None and not table.has(position):
        position = None
    check_one_source(table, position, sample_weight)
    key = "weights", position, id(sample_weight), allow_all_zero
    return table.once(key, lambda: _read_weights(table, position, sample_weight, allow_all_zero))


def _read_weights(
    table: Table, position: int | None, sample_weight: Any, allow_all_zero: bool
) -> Array:
    values, source = raw_weights(table, position, sample_weight)
    return check_weights(values, source, allow_all_zero=allow_all_zero)


def raw_weights(table: Table, position: int | None, sample_weight: Any) -> tuple[Array, str]:
    """Read the weights as numbers, with NaN for a blank. Also returns their name in messages."""
    if position is not None:
        values, source = table.values(position), f"The weight column {table.names[position]!r}"
    elif sample_weight is None:
        return np.ones(table.n_rows), "sample_weight"
    else:
        source = "sample_weight"
        if isinstance(sample_weight, str):
            raise InputError(
                f"sample_weight takes the weights, not {sample_weight!r}. To name a column of X, "
                f"use weight_column={sample_weight!r}."
            )
        sample_weight = aligned(table, sample_weight, source)
        try:
            values = np.asarray(sample_weight)
        except ValueError:
            values = objects(sample_weight)
        if np.ma.isMaskedArray(sample_weight):
            values = np.where(np.ma.getmaskarray(sample_weight), np.nan, values)
        if values.shape != (table.n_rows,):
            raise InputError(
                f"sample_weight has shape {values.shape}, but X has {table.n_rows} rows. "
                "Give one weight a row, or name a column of X in weight_column."
            )
    return as_numbers(values, source), source
