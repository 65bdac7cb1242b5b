"""What a label is: when it is missing, when two are the same, and how they sort."""

import sys
from collections.abc import Iterable, Sequence
from decimal import Decimal
from itertools import count, repeat
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from sklearn_jointimpute._typing import Array

TOO_FINE = "a time finer than a microsecond, which Python's types would round"
_TRUE, _FALSE = object(), object()


class Factorized(NamedTuple):
    """A column as positions in its distinct values; -1 is a null."""

    codes: Array
    values: Array
    declared: bool = False  # the dtype fixes the order of the values


def is_null(value: Any) -> bool:
    """Tell whether a value is None, NaN, NaT, pandas' NA or one of Stata's missing values."""
    pandas = sys.modules.get("pandas")
    if value is None or (pandas is not None and value is pandas.NA):
        return True
    return _is_stata_missing(value) or bool(value != value)


def is_gap(value: Any) -> bool:
    """Tell whether any cell, also one that holds an array, is null."""
    return is_null(value) if is_label(value) else _is_stata_missing(value)


def _is_stata_missing(value: Any) -> bool:
    return type(value).__name__ == "StataMissingValue"


def null_mask(values: Array) -> Array:
    """Tell which values of a column are null."""
    if values.dtype != object:
        return np.asarray(values != values)
    return np.fromiter(map(is_gap, values), bool, len(values))


def is_label(value: Any) -> bool:
    """Tell whether a value can be a category or a column name."""
    try:
        hash(value)
    except TypeError:
        return False
    return True


def plain(value: Any) -> Any:
    """Turn a numpy scalar into its built-in counterpart."""
    if isinstance(value, np.datetime64 | np.timedelta64):
        # Nanoseconds have no built-in type, and would come back as an integer.
        return value.astype(f"{value.dtype.kind}8[us]").item()
    return value.item() if isinstance(value, np.generic) else value


def key_of(label: Any) -> Any:
    """Give the dictionary key of a label: 1 and 1.0 share one, True has its own."""
    if label is True or label is np.True_:
        return _TRUE
    return _FALSE if label is False or label is np.False_ else label


def locate(labels: Iterable[Any], known: Sequence[Any]) -> list[int]:
    """Find each label among the known ones, or give -1.

    A Boolean matches 0 or 1 only when nothing matches it exactly, since a gap turns a
    Boolean array into floats. So does 0.1 in single precision match 0.1 in double.
    """
    labels = list(labels)
    if {*map(type, labels), *map(type, known)} <= {int, float, str}:
        # A numeric item has a label for each value, so the usual case avoids a call for each.
        found = list(map(dict(zip(known, count())).get, labels, repeat(-1)))
        if -1 not in found:
            return found
    exact = {key_of(label): code for code, label in enumerate(known)}
    taken = set(map(key_of, labels))
    loose = {label: code for code, label in enumerate(known) if key_of(label) not in taken}
    found = [exact.get(key_of(label), loose.get(label, -1)) for label in labels]
    if loose and -1 in found:
        twins = float_twins(label for label, at in zip(labels, found, strict=True) if at < 0)
        loose = {label: loose[twin] for label, twin in twins.items() if twin in loose}
        found = [loose.get(label, at) for label, at in zip(labels, found, strict=True)]
    return found


def as_written(values: Array) -> Array:
    """Widen single-precision floats to the decimals that they stand for, such as 0.1."""
    return np.where(values == np.trunc(values), values, values.astype(str).astype(np.float64))


def float_twins(labels: Iterable[Any]) -> dict[float, float]:
    """Pair each decimal with its single-precision value, and each such value with its decimal."""
    floats = np.array([label for label in labels if type(label) is float and abs(label) < 2**24])
    single = floats.astype(np.float32)
    written = as_written(single)
    twins = np.where(floats == single, written, np.where(floats == written, single, floats))
    differs = twins != floats
    return dict(zip(floats[differs].tolist(), twins[differs].tolist(), strict=True))


def sort_labels(labels: Sequence[Any]) -> list[Any]:
    """Sort labels; among mixed types, numbers come first and the rest go by type and text."""

    def mixed(label: Any) -> tuple[str, Any, bool]:
        if isinstance(label, Real | Decimal):
            return "", label, isinstance(label, bool)
        return type(label).__name__, str(label), False

    if len(set(map(type, labels))) == 1:
        try:
            return sorted(labels)
        except TypeError:
            pass
    return sorted(labels, key=mixed)


def objects(values: Iterable[Any]) -> Array:
    """Make a 1-D object array, also of tuples."""
    return np.fromiter(values, dtype=object)


def label_array(labels: Sequence[Any]) -> Array:
    """Make a numeric or Boolean array where that loses nothing, else an object array."""
    if set(map(type, labels)) in ({bool}, {int}, {float}, {int, float}):
        array = np.array(labels)
        if array.tolist() == list(labels):
            return array
    return objects(labels)


def same_labels(cast: Iterable[Any], labels: Sequence[Any]) -> bool:
    """Tell whether labels came through a cast unchanged."""
    for new, old in zip(map(plain, cast), labels, strict=True):
        if is_null(new):
            return False
        # Single precision holds 0.1 as well as it can, but the reverse would change a value.
        if not (new == old or (type(new) is float and _is_single(new, old))):
            return False
    return True


def _is_single(number: float, label: Any) -> bool:
    if type(label) is not float or not abs(label) < 2**24:
        return False
    single = np.float32(label)
    return float(single) == number and float(str(single)) == label


def narrowed(values: Array) -> Array:
    """Give objects that are all Booleans or all numbers a dtype that scikit-learn knows."""
    if values.dtype != object or values.ndim != 1 or isinstance(values[0], str):
        return values
    return label_array(list(map(plain, values)))


def extended(declared: list[Any], needed: Sequence[Any], fitted: Sequence[Any]) -> list[Any]:
    """Add needed labels to declared categories, in the fitted order if the two orders agree."""
    found = locate(needed, declared)
    labels = declared + [label for label, at in zip(needed, found, strict=True) if at < 0]
    rank = locate(labels, fitted)
    old = rank[: len(declared)]
    if min(rank) >= 0 and old == sorted(old):
        return [labels[at] for at in np.argsort(rank)]
    return labels


def factorize_array(values: Array) -> Factorized:
    """Factorize a numpy column. Null values other than NaN stay among the distinct ones."""
    if values.dtype.kind not in "OT":
        found, codes = np.unique(values, return_inverse=True)
        if values.dtype.kind in "mM":
            times = found[~np.isnat(found)]
            if (times != times.astype(f"{values.dtype.kind}8[us]")).any():
                raise TypeError(TOO_FINE)
        return Factorized(codes, found)
    keys = listed = values.tolist()
    kinds = set(map(type, listed))
    if any(kind.__name__ == "StataMissingValue" for kind in kinds):  # they cannot be hashed
        keys = listed = [None if _is_stata_missing(value) else value for value in listed]
    if kinds & {bool, np.bool_} and len(kinds) > 1:
        keys = list(map(key_of, listed))
    distinct = dict(zip(keys, listed, strict=True))
    position = dict(zip(distinct, range(len(distinct)), strict=True))
    codes = np.fromiter(map(position.__getitem__, keys), np.intp, len(keys))
    return Factorized(codes, objects(distinct.values()))
