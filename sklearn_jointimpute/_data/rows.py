"""Match the rows of a pandas object that comes beside ``X`` to those of ``X``."""

from typing import Any

import numpy as np
from narwhals.dependencies import is_pandas_dataframe, is_pandas_series

from sklearn_jointimpute._data.table import Table
from sklearn_jointimpute._messages import warn
from sklearn_jointimpute.exceptions import InputError, JointImputeWarning


def aligned(table: Table, other: Any, parameter: str, *, quiet: bool = False) -> Any:
    """Put a Series or a frame in the order of the table, if its index is a reordering of that.

    Anything else goes by position. So does a default index, which every new Series has.
    """
    if table.library != "pandas" or not (is_pandas_series(other) or is_pandas_dataframe(other)):
        return other
    wanted, own = table.native.index, other.index
    if len(own) != len(wanted) or own.nlevels != wanted.nlevels or own.equals(wanted):
        return other
    if own.nlevels > 1 and None not in own.names and set(own.names) == set(wanted.names):
        own = own.reorder_levels(wanted.names)
    codes = wanted.append(own).factorize(use_na_sentinel=False)[0]
    ours, theirs = np.split(codes, 2)
    if np.array_equal(ours, theirs):
        return other
    if not np.array_equal(np.sort(ours), np.sort(theirs)):
        if not (quiet or is_default_index(own)):
            _check_near_match(wanted, own, parameter)
        return other
    if not wanted.is_unique:
        raise InputError(
            f"{parameter} has the index of X in another order, and the label "
            f"{wanted[wanted.duplicated()].tolist()[0]!r} repeats, so the rows cannot be matched. "
            f"Give both one order, or pass {parameter}.to_numpy() to go by position."
        )
    matched = other.take(theirs.argsort()[ours])
    if is_pandas_series(other) and other.name in list(table.native.columns):
        for reading in matched, other:  # X's own copy of the column shows which is meant
            if reading.set_axis(wanted).equals(table.native[other.name]):
                return reading
    if quiet or matched.set_axis(own).equals(other):
        return other if is_default_index(own) else matched
    # A default index may be the trace of a reset, so either reading may be the one that is meant.
    if is_default_index(own):
        warn(
            f"{parameter} has a default index and X has the same labels in another order, so its "
            f"rows go by position. Pass {parameter}.loc[X.index] to match them by label, or "
            f"{parameter}.to_numpy() if position is meant.",
            JointImputeWarning,
        )
        return other
    if is_default_index(wanted):
        warn(
            f"X has a default index and {parameter} has the same labels in another order, so its "
            f"rows are matched by label. Pass {parameter}.to_numpy() if position is meant, as "
            f"after X.reset_index(), or {parameter}.loc[X.index] if it is not.",
            JointImputeWarning,
        )
    return matched


def _check_near_match(wanted: Any, own: Any, parameter: str) -> None:
    """Warn if the labels are those of X in another order, but for a few or for their type."""
    ours, theirs = (side.to_flat_index().map(str).str.removesuffix(".0") for side in (wanted, own))
    shared = theirs[theirs.isin(ours)]
    if shared.nunique() > 0.8 * len(own) and shared.tolist() != ours[ours.isin(theirs)].tolist():
        warn(
            f"The index of {parameter} has most labels of X in another order, but some differ in "
            "value or in type, so its rows go by position. Give both the same index, or pass "
            f"{parameter}.to_numpy() if position is meant.",
            JointImputeWarning,
        )


def is_default_index(index: Any) -> bool:
    """Tell whether a pandas index counts from 0, as a new or a reset one does."""
    return index.dtype.kind == "i" and np.array_equal(index, np.arange(len(index)))


def in_order_of(names: list[Any], values: Any) -> Any:
    """Put a Series with one value for each of some columns in the order of those columns."""
    if is_pandas_dataframe(values):
        values = values.squeeze()
    if not is_pandas_series(values) or is_default_index(values.index):
        return values
    is_named = len(values) == len(names) and set(values.index) == set(names)
    return values.loc[names] if is_named else values


def by_position(table: Table, other: Any, parameter: str) -> Any:
    """Align a pandas object and drop its index, which a later step's output may no longer share."""
    is_labelled = is_pandas_series(other) or is_pandas_dataframe(other)
    return aligned(table, other, parameter).to_numpy() if is_labelled else other
