"""Regular expressions and functions that choose columns."""

import re
from numbers import Integral
from typing import Any

import numpy as np

from sklearn_jointimpute._data.arranged import ArrangedTable
from sklearn_jointimpute._data.conversion import converted
from sklearn_jointimpute._data.labels import is_label, plain
from sklearn_jointimpute._data.table import Table
from sklearn_jointimpute._messages import listing
from sklearn_jointimpute.exceptions import InputError


def is_selector(value: Any) -> bool:
    """Tell whether a value chooses columns, and does not name one."""
    return isinstance(value, re.Pattern) or callable(value)


def matching(pattern: re.Pattern[str], names: list[Any]) -> list[Any]:
    """Give the names that a regular expression matches as a whole."""
    return [name for name in names if pattern.fullmatch(str(name))]


def selected(table: Table, selector: Any, parameter: str) -> list[Any]:
    """Give the names that a selector chooses, refusing one that chooses none."""
    if isinstance(table, ArrangedTable) and not isinstance(selector, re.Pattern):
        chosen = set(selected(table.given, selector, parameter))
        return [name for name in table.names if name in chosen]
    if isinstance(selector, re.Pattern):
        names = matching(selector, table.names) if table.library else []
    elif type(selector).__name__ == "make_column_selector" and table.library != "pandas":
        names = _as_for_pandas(table, selector)
    else:
        names = _read_choice(table, selector(table.native), parameter)
    if not names:
        remedy = (
            f"X has {listing(table.names, 10)}; a regular expression must match a whole name."
            if table.library
            else "An array has no names: give positions, or pass a data frame."
        )
        raise InputError(f"{parameter} holds {selector!r}, which selects no column. {remedy}")
    return names


def _as_for_pandas(table: Table, selector: Any) -> list[Any]:
    """Apply scikit-learn's selector, which reads pandas frames only."""
    names = table.names
    if selector.dtype_include is not None or selector.dtype_exclude is not None:
        # A list of rows has no types but those of its values.
        head = table.take(np.arange(min(table.n_rows, 1))) if table.library else table
        frame = converted(head, "pandas", names)
        names = list(frame.select_dtypes(selector.dtype_include, selector.dtype_exclude))
    if selector.pattern is None:
        return names
    return [name for name in names if isinstance(name, str) and re.search(selector.pattern, name)]


def _read_choice(table: Table, choice: Any, parameter: str) -> list[Any]:
    """Read what a function returned: names, positions, a slice or a mask, as in scikit-learn."""
    if isinstance(choice, slice):
        return table.names[choice]
    is_one = isinstance(choice, str | bytes) or not hasattr(choice, "__iter__")
    chosen = [plain(member) for member in ([choice] if is_one else choice)]
    width, known = len(table.names), set(table.names)
    if chosen and all(isinstance(member, bool) for member in chosen):
        if len(chosen) != width:
            raise InputError(
                f"The function in {parameter} gave {len(chosen)} Boolean(s), but X has {width} "
                "columns. It gets X, and must return names or one Boolean a column."
            )
        return [name for name, keep in zip(table.names, chosen, strict=True) if keep]
    if all(is_label(member) and member in known for member in chosen):
        return chosen
    if all(isinstance(member, Integral) and -width <= int(member) < width for member in chosen):
        return [table.names[member] for member in chosen]
    return chosen
