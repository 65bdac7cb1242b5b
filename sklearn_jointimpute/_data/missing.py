"""Read ``missing_values``, and tell which values it covers."""

import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from decimal import Decimal
from typing import Any

import numpy as np
from narwhals.dependencies import get_pandas, is_into_dataframe, is_pandas_series

from sklearn_jointimpute._data.columns import as_list, find_columns
from sklearn_jointimpute._data.labels import (
    float_twins,
    is_gap,
    is_label,
    is_null,
    key_of,
    objects,
    plain,
)
from sklearn_jointimpute._data.table import Table
from sklearn_jointimpute._typing import Array
from sklearn_jointimpute.exceptions import InputError

# Labels and ranges. A range is a dict of "lo", "hi" and "closed", which no label can be.
Codes = list[Any]

_SIDES = ("both", "left", "right", "neither")


def missing_by_column(
    table: Table, missing_values: Any, items: Sequence[int] = ()
) -> dict[int, Codes]:
    """Give the missing codes by position.

    Codes that are not tied to a column apply to the items only: 99 may be a refusal in an item
    and a real region.
    """
    if not _goes_by_column(table, missing_values):
        return dict.fromkeys(items, _read_codes(missing_values))
    found: dict[int, Codes] = {}
    for columns, value in missing_values.items():
        codes = _read_codes(value)
        for at in find_columns(table, [None] if columns is None else columns, "missing_values"):
            found[at] = found.get(at, []) + codes
    return found


def are_missing(codes: Codes, values: Array) -> Array:
    """Tell which of a column's distinct values are null, a missing code or in a missing range."""
    ranges = [code for code in codes if isinstance(code, dict)]
    labels = [code for code in codes if not isinstance(code, dict)]
    labels += [float(code) for code in labels if isinstance(code, Decimal)]
    # A code such as 99.9 may be stored in single precision, as in a Stata file.
    keys = {*map(key_of, labels), *float_twins(labels).values()}
    keys |= {Decimal(repr(code)) for code in labels if type(code) is float}
    if values.dtype == np.float32:
        keys |= {float(np.float32(code)) for code in labels if _fits_float32(code)}
    if values.dtype != object and not keys:
        found = np.asarray(values != values)
    else:
        hits = (is_null(label) or key_of(label) in keys for label in map(plain, values))
        found = np.fromiter(hits, bool, len(values))
    for span in ranges:
        if values.dtype.kind in "iuf" and {type(span["lo"]), type(span["hi"])} <= {int, float}:
            with np.errstate(over="ignore"):
                found |= _between(span, _snapped(span, values))
        else:
            found |= np.fromiter((_covers(span, plain(v)) for v in values), bool, len(values))
    return found


def is_missing(codes: Codes, label: Any) -> bool:
    """Tell whether one label means a blank."""
    return bool(are_missing(codes, objects([label]))[0])


def _goes_by_column(table: Table, value: Any) -> bool:
    if is_pandas_series(value):
        return any(type(key) is str and key in table.names for key in value.index)
    if not isinstance(value, Mapping):
        return False
    return not is_range(value) or {"lo", "hi"} <= set(table.names)


def _read_codes(value: Any) -> Codes:
    if is_into_dataframe(value):
        raise InputError("missing_values takes no table. Give a dict of missing codes by column.")
    codes = []
    for code in [value] if isinstance(value, Mapping) else as_list(value):
        if is_interval(code) or is_range(code):
            codes.append(_read_range(code))
        elif isinstance(code, range):
            codes += code
        elif getattr(code, "__name__", None) == "StataMissingValue":
            continue  # the class stands for its instances, which are always gaps
        elif _is_code(code):
            codes += [] if is_null(code) else [code]
        else:
            raise InputError(
                f"missing_values holds {value!r}. Give a label, a range such as "
                "{'lo': 97, 'hi': 99}, a list of these, or a dict of such lists by column."
            )
    return codes


def _is_code(code: Any) -> bool:
    if callable(code) or isinstance(code, slice | re.Pattern):
        return False  # hashable, but equal to no answer
    return is_label(code) or is_gap(code)


def is_interval(value: Any) -> bool:
    """Tell whether a value is a pandas interval."""
    return (pandas := get_pandas()) is not None and isinstance(value, pandas.Interval)


def is_range(value: Any) -> bool:
    """Tell whether a value is a dict of two ends, as pyreadstat gives."""
    return isinstance(value, Mapping) and set(value) - {"closed"} == {"lo", "hi"}


def _read_range(value: Any) -> Any:
    if is_interval(value):
        lo, hi, closed = value.left, value.right, value.closed
    else:
        lo, hi, closed = value["lo"], value["hi"], value.get("closed", "both")
    with suppress(TypeError, ValueError):
        if lo <= hi and closed in _SIDES:
            # pyreadstat gives a single code as a range.
            if lo == hi and closed == "both" and not is_interval(value):
                return plain(lo)
            return {"lo": _built_in(lo), "hi": _built_in(hi), "closed": closed}
    raise InputError(
        f"missing_values holds the range {value!r}. Give two ends of one type, 'lo' at most "
        f"'hi', and for 'closed' one of {_SIDES}."
    )


def _built_in(end: Any) -> Any:
    if hasattr(end, "to_pydatetime"):
        return end.to_pydatetime()
    return end.to_pytimedelta() if hasattr(end, "to_pytimedelta") else plain(end)


def _between(span: dict[str, Any], values: Any) -> Any:
    above = values >= span["lo"] if span["closed"] in ("both", "left") else values > span["lo"]
    below = values <= span["hi"] if span["closed"] in ("both", "right") else values < span["hi"]
    return above & below


def _snapped(span: dict[str, Any], values: Array) -> Array:
    """Move onto the ends of a range the doubles that were those ends in single precision."""
    for end in span["lo"], span["hi"]:
        for twin in float_twins([end]).values() if values.dtype == np.float64 else ():
            values = np.where(values == twin, end, values)
    return values


def _covers(span: dict[str, Any], label: Any) -> bool:
    if is_interval(label):  # a bin of pandas.cut is a label, which names itself
        return bool(_read_range(label) == span)
    if isinstance(label, Decimal | float) and float in (type(span["lo"]), type(span["hi"])):
        label = _snapped(span, np.array(float(label))).item()
    try:
        return not (isinstance(label, bool) or is_null(label)) and bool(_between(span, label))
    except TypeError:
        return False


def _fits_float32(code: Any) -> bool:
    return type(code) in (int, float) and abs(code) < 1e38
