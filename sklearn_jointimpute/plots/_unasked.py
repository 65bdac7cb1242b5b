"""Tell a question that was not asked from a gap, in a survey that is not yet imputed."""

from typing import Any

import numpy as np

from sklearn_jointimpute._data.codebook import Variable, missing_by_column
from sklearn_jointimpute._data.labels import locate
from sklearn_jointimpute._data.missing import is_missing
from sklearn_jointimpute._data.numbers import read_distinct
from sklearn_jointimpute._data.table import Table
from sklearn_jointimpute._imputers.skips import gates_of, inherits, read_skips
from sklearn_jointimpute._typing import Array


def unasked(table: Table, items: list[int], skips: Any, missing_values: Any) -> Array:
    """Mark the blanks (n_rows, n_items) that the given answers explain, as the imputers do."""
    conditions = read_skips(table, skips)
    missing = missing_by_column(table, missing_values, [*items, *conditions])
    read = {at for item, own in conditions.items() for at in (item, *gates_of(own))}
    columns = {
        at: read_distinct(
            table, Variable(table.names[at], at, True, missing.get(at, []), [], False)
        )
        for at in read
    }
    found: dict[int, Array] = {}
    nowhere = np.zeros(table.n_rows, dtype=bool)

    def matches(gate: int, labels: list[Any]) -> Array:
        column = columns[gate]
        held = np.append(np.array(locate(list(column.values), labels)) >= 0, False)[column.codes]
        if any(is_missing(missing.get(gate, []), label) for label in labels):
            # The gap of an item will be filled, so it meets no condition yet.
            held |= found.get(gate, nowhere if gate in items else column.codes < 0)
        return np.asarray(held)

    for item, own in conditions.items():
        answered = columns[item].codes >= 0
        parts = [{gate: matches(gate, labels) for gate, labels in each.items()} for each in own]
        for gate in filter(found.__contains__, gates_of(own)):
            reading = [part for part in parts if gate in part]
            if inherits(answered, _any_holds([part | {gate: found[gate]} for part in reading])):
                for part in reading:
                    part[gate] |= found[gate]
        found[item] = ~answered & _any_holds(parts)
    return np.column_stack([found.get(item, nowhere) for item in items])


def _any_holds(conditions: list[dict[int, Array]]) -> Array:
    return np.asarray(np.any([np.all([*each.values()], axis=0) for each in conditions], axis=0))
