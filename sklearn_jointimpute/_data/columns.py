"""Find the columns that parameters name."""

import difflib
from collections.abc import Iterable, Mapping, Sequence, Sized
from numbers import Integral
from typing import Any

import numpy as np

from sklearn_jointimpute._data.labels import is_label, plain
from sklearn_jointimpute._data.selectors import is_selector, selected
from sklearn_jointimpute._data.table import Table
from sklearn_jointimpute._messages import listing
from sklearn_jointimpute._typing import Columns
from sklearn_jointimpute.exceptions import InputError

Roles = dict[str, list[int]]  # the positions of the columns that each parameter names


def as_list(value: Any) -> list[Any]:
    """Read one value, several, or None for none, as a list."""
    if value is None:
        return []
    if isinstance(value, np.ndarray) and value.ndim == 0:
        return [plain(value[()])]
    if isinstance(value, str | bytes) or not isinstance(value, Iterable):
        return [plain(value)]
    return [plain(member) for member in value]


def find_columns(table: Table, columns: Columns, parameter: str) -> list[int]:
    """Give the positions of the columns that a parameter names."""
    if isinstance(columns, set | frozenset | Mapping):
        raise InputError(f"{parameter} must be a column or a list of columns, not {columns!r}.")
    is_one_name = isinstance(columns, tuple) and _is_name(table, columns)
    wanted = [columns] if is_one_name else as_list(columns)
    positions, named = [], []
    for column in wanted:
        if is_selector(column) and not _is_name(table, column):
            chosen = selected(table, column, parameter)
            positions += [_find(table, name, parameter) for name in chosen]
        else:
            named.append(_find(table, column, parameter))
            positions.append(named[-1])
    if len(set(named)) < len(named):
        repeated = table.names[max(named, key=named.count)]
        raise InputError(f"{parameter} names column {repeated!r} twice. List it once.")
    return list(dict.fromkeys(positions))  # selectors may overlap


def find_key(table: Table, key: Any, parameter: str) -> int:
    """Give the position of the one column that a key of a dict stands for."""
    first, *more = find_columns(table, [key], parameter)
    if more:
        names = listing(table.names[at] for at in [first, *more])
        raise InputError(f"In {parameter}, {key!r} selects {names}. Name one column there.")
    return first


def find_keys(table: Table, keyed: Mapping[Any, Any], parameter: str) -> dict[int, Any]:
    """Key a dict by the positions of its columns, refusing two keys for one column."""
    found = {find_key(table, key, parameter): value for key, value in keyed.items()}
    if len(found) < len(keyed):
        raise InputError(f"In {parameter}, {keyed!r} names one column twice. Name it once.")
    return found


def find_column(table: Table, column: Columns, parameter: str) -> int | None:
    """Give the position of the one column that a parameter names, if any."""
    if not is_label(column) and isinstance(column, Sized) and len(as_list(column)) > 2:
        raise InputError(f"{parameter} takes the name of one column of X, not its values.")
    positions = find_columns(table, column, parameter)
    if len(positions) > 1:
        names = listing(table.names[at] for at in positions)
        chosen = f", which selects {names}" if is_selector(column) else ""
        raise InputError(f"{parameter} takes one column, not {column!r}{chosen}.")
    return only(positions)


def only(positions: Sequence[int]) -> int | None:
    """Give the column of a role that has one at most."""
    return positions[0] if positions else None


def find_roles(
    table: Table,
    items: Columns,
    *,
    may_overlap: Sequence[str] = (),
    **others: Columns,
) -> Roles:
    """Find the columns of each parameter, and refuse a column in two roles.

    A parameter whose name ends in ``_column`` takes one column at most. ``items=None`` stands
    for the columns left over. Parameters in ``may_overlap`` may share columns among themselves.
    """
    roles = {}
    for parameter, columns in others.items():
        if parameter.endswith("_column"):
            roles[parameter] = as_list(find_column(table, columns, parameter))
        else:
            roles[parameter] = find_columns(table, columns, parameter)
    if items is None:
        named = {position for positions in roles.values() for position in positions}
        roles["items"] = [at for at in range(len(table.names)) if at not in named]
    else:
        roles["items"] = find_columns(table, items, "items")
    if not roles["items"]:
        raise InputError("There are no items. Name at least one column in items.")
    owner: dict[int, str] = {}
    for parameter, positions in roles.items():
        for position in positions:
            first = owner.setdefault(position, parameter)
            if first != parameter and not {first, parameter} <= set(may_overlap):
                raise InputError(
                    f"Column {table.names[position]!r} is in both {first} and {parameter}. "
                    "Give it one role."
                )
    return roles


def _find(table: Table, column: Any, parameter: str) -> int:
    width = len(table.names)
    if table.library is None:
        is_position = isinstance(column, Integral) and not isinstance(column, bool)
        if is_position and -width <= column < width:
            return int(column % width)
        raise InputError(
            f"{parameter} names column {column!r}, but X is an array with {width} feature(s). "
            f"Give a position from 0 to {width - 1}, or pass a data frame."
        )
    if _is_name(table, column):
        return table.names.index(column)
    raise InputError(f"{parameter} names column {column!r}, which X lacks. {_hint(table, column)}")


def _is_name(table: Table, column: Any) -> bool:
    # Hashed, since comparing with an array, an expression or pandas' NA gives no Boolean.
    return is_label(column) and not isinstance(column, bool) and column in set(table.names)


def _hint(table: Table, column: Any) -> str:
    text = str(column).casefold()
    folded = {str(name).casefold(): name for name in table.names}
    for separator in ";\t,|":
        if len(folded) == 1 and any(text in name and separator in name for name in folded):
            return f"Its one column holds the whole header: read the file with sep={separator!r}."
    # Padding would hide a short name from difflib.
    nearest = [name for name in folded if name.strip().lstrip("\ufeffï»¿") == text.strip()]
    nearest = nearest or difflib.get_close_matches(text, folded, n=1)
    if nearest:
        return f"Did you mean {folded[nearest[0]]!r}?"
    return f"Columns of a data frame go by name, and X has {listing(table.names, 10)}."
