"""Read ``skips``: the questions that some respondents were not asked."""

from collections.abc import Iterable, Mapping, Sequence
from graphlib import CycleError, TopologicalSorter
from typing import Any

import numpy as np

from sklearn_jointimpute._data.columns import as_list, find_columns, find_keys
from sklearn_jointimpute._data.forbidden import named_labels
from sklearn_jointimpute._data.table import Table
from sklearn_jointimpute._messages import listing, warn
from sklearn_jointimpute._typing import Array
from sklearn_jointimpute.exceptions import ForbiddenWarning, InputError

# It holds where each of its columns, given by position, has one of the labels. None is a blank.
Condition = dict[int, list[Any]]
# For each item's position, the conditions any of which skips it. Gates come before their items.
Skips = dict[int, list[Condition]]

_EXAMPLE = "such as {'smokes_now': {'ever_smoked': 'no'}}"


def read_skips(table: Table, skips: Any) -> Skips:
    """Find the columns that ``skips`` names, and put its items in the order of asking."""
    if skips is None:
        return {}
    if not isinstance(skips, Mapping):
        raise InputError(f"skips must be a dict of conditions by item, {_EXAMPLE}, not {skips!r}.")
    found: Skips = {}
    for items, value in skips.items():
        conditions = [value] if isinstance(value, Mapping) else as_list(value)
        read = [_condition(table, items, condition) for condition in conditions or [value]]
        for item in find_columns(table, items, "skips"):
            found.setdefault(item, []).extend(read)
    try:
        order = TopologicalSorter({item: gates_of(own) for item, own in found.items()})
        return {item: found[item] for item in order.static_order() if item in found}
    except CycleError as error:
        names = listing(table.names[at] for at in error.args[1])
        raise InputError(
            f"In skips, each of {names} decides whether the next is asked. Remove one condition."
        ) from None


def gates_of(conditions: Sequence[Condition]) -> list[int]:
    """List the columns that some conditions read."""
    return sorted({column for condition in conditions for column in condition})


def check_skipped_are_items(table: Table, skips: Skips, items: Sequence[int]) -> None:
    """Refuse a skip of a column that is not imputed."""
    for position in skips.keys() - set(items):
        raise InputError(
            f"skips names column {table.names[position]!r}, which is not an item. Add it to items, "
            "or leave it out of skips."
        )


def warn_blank_gates(count: int, names: Iterable[Any]) -> None:
    """Warn about rows in which a gate is blank and stays so."""
    warn(
        f"{count:,} row(s) are blank in {listing(names)}, which skips reads and is not an item, so "
        "the condition does not hold there. Add the column to items, or None to the condition's "
        "labels.",
        ForbiddenWarning,
    )


def inherits(answered: Array, gate_skipped: Array) -> bool:
    """Tell whether an item goes unasked with its gate: most of those rows left it blank."""
    return bool(2 * np.count_nonzero(answered & gate_skipped) <= np.count_nonzero(gate_skipped))


def _condition(table: Table, item: Any, condition: Any) -> Condition:
    if isinstance(condition, Mapping) and condition:
        labels = {name: named_labels(own) for name, own in condition.items()}
        if all(labels.values()):
            return find_keys(table, labels, "skips")
    raise InputError(
        f"skips gives {item!r} the condition {condition!r}. Give a dict of columns and their "
        f"labels, {_EXAMPLE}, or a list of such dicts."
    )
