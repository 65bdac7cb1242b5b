"""Find the rows outside the survey's scope, which a file marks by a blank or zero weight."""

from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
from sklearn.base import clone

from sklearn_jointimpute._data.columns import find_column, find_columns
from sklearn_jointimpute._data.containers import as_table
from sklearn_jointimpute._data.labels import null_mask
from sklearn_jointimpute._data.table import Table
from sklearn_jointimpute._data.weights import check_weights, raw_weights
from sklearn_jointimpute._messages import warn
from sklearn_jointimpute._typing import Array
from sklearn_jointimpute._variance import members
from sklearn_jointimpute.exceptions import InputError, WeightWarning


class Scope(NamedTuple):
    """The rows that count. Each array is (n_rows,)."""

    inside: Array
    blank: Array  # outside, for want of a weight
    weights: Array | None = None  # with 0 for a blank; None if there are none, or a step makes them
    column: Any = None  # that they came from

    def notify(self) -> None:
        """Warn of blank weights, which may also be the trace of a failed merge."""
        if self.blank.any():
            source = "sample_weight" if self.column is None else f"weight column {self.column!r}"
            warn(
                f"The {source} is blank in {self.blank.sum():,} row(s), such as row "
                f"{self.blank.argmax()}. They are taken to be outside the survey's scope, and "
                "count for nothing. Set their weights to 0 if that is meant.",
                WeightWarning,
            )


def find_scope(listed: list[Any], table: Table, sample_weight: Any) -> Scope:
    """Read the weights of the steps. A row stays inside while any of them gives it weight."""
    everyone = Scope(np.ones(table.n_rows, dtype=bool), np.zeros(table.n_rows, dtype=bool))
    own = [member for member in listed if members.is_own(member)]
    named = [getattr(member, "weight_column", None) for member in own]
    column = next((name for name in reversed(named) if name is not None), None)
    if column is None and sample_weight is None:
        return everyone
    try:
        values, source = _read(table, column, sample_weight)
    except InputError:  # a step makes the weights, or will say what is wrong with them
        return everyone
    if column is not None and not (values > 0).all():
        values = _recoded(listed, table, column, values)
    blank = np.isnan(values)
    weights = check_weights(values if blank.all() else np.where(blank, 0, values), source)
    inside = weights > 0
    for member, name in zip(own, named, strict=True):
        if members.is_imputer(member) and name != column:
            with suppress(InputError):
                inside |= (_read(table, name, None)[0] > 0) & ~blank
    return Scope(inside, blank, weights, column)


def stay_in_file(
    scope: Scope, listed: list[Any], table: Table, design_columns: list[Any], unnamed: bool
) -> bool:
    """Tell whether rows of weight 0 are ordinary members of a file that is being completed.

    A draw depends on its whole batch. So the imputers must see such rows, or ``transform(X)``
    would not give the file behind the estimates. So must an estimator of one joint table, whose
    cells are read by position: a label that only those rows have keeps its place. But if they
    share no label with the others, theirs are marks, and go with them, unless a custom statistic
    leaves the figures ``unnamed``.
    """
    first = next(filter(members.is_imputer, listed), listed[-1])
    if not (members.is_imputer(first) or hasattr(first, "items")):
        return False
    if scope.blank.any() or not all(map(members.is_own, listed)):
        return False
    outside = table.take(np.flatnonzero(~scope.inside))
    if _blanks(outside, design_columns).any():
        return False
    first = clone(first)
    if hasattr(first, "__leave_out__"):
        first.__leave_out__(table, design_columns)
    items = getattr(first, "items", None)
    if not (members.is_imputer(first) or unnamed or _share_labels(table, items, scope.inside)):
        return False
    return not _blanks(outside, items).all()


def _share_labels(table: Table, columns: Any, inside: Array) -> bool:
    """Tell whether some row outside has an answer that a row inside has too."""
    answers = (table.factorize(at).codes for at in find_columns(table, columns, "items"))
    return any(np.isin(codes[~inside & (codes >= 0)], codes[inside]).any() for codes in answers)


def _blanks(table: Table, columns: Any) -> Array:
    return np.array([null_mask(table.values(at)) for at in find_columns(table, columns, "items")])


def _read(table: Table, column: Any, sample_weight: Any) -> tuple[Array, str]:
    return raw_weights(table, find_column(table, column, "weight_column"), sample_weight)


def _recoded(listed: list[Any], table: Table, column: Any, values: Array) -> Array:
    """Give the weights as the leading steps leave them, since one may fill in the blanks."""
    if members.is_own(listed[0]):
        return values
    data = table.take(np.arange(table.n_rows)).native
    # A step may fail on the very rows that are about to be left out.
    with suppress(Exception):
        for member in listed[: [*map(members.is_own, listed)].index(True)]:
            data = clone(member).fit_transform(data)
        return _read(as_table(data), column, None)[0].reshape(values.shape)
    return values
