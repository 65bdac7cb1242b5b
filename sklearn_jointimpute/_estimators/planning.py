"""Work out which figures a report has, from its tables, breakdowns and measures."""

from math import prod
from typing import Any

import numpy as np

from sklearn_jointimpute._data.codebook import Codebook, Variable, encode, missing_by_column
from sklearn_jointimpute._data.columns import as_list, find_columns
from sklearn_jointimpute._data.label_checks import check_labels
from sklearn_jointimpute._data.missing_checks import check_text_codes
from sklearn_jointimpute._data.numbers import FEW_VALUES, Distinct, read_distinct
from sklearn_jointimpute._data.selectors import is_selector
from sklearn_jointimpute._data.table import Table
from sklearn_jointimpute._estimators.tabulation import MEASURES, Panel
from sklearn_jointimpute._messages import check_limit
from sklearn_jointimpute._options import check_choice
from sklearn_jointimpute._typing import Array
from sklearn_jointimpute.exceptions import InputError

MAX_FIGURES = 1_000_000
_TAKE_THE_MEAN = "pass measure=['proportion', 'mean'] to get its mean"

Group = tuple[int, ...]


def find_groups(table: Table, value: Any, parameter: str) -> list[Group]:
    """Give the positions of each table or breakdown. A pattern stands for one a column."""
    if isinstance(value, set | frozenset | dict):
        raise InputError(f"{parameter} must be a list of columns and tuples, not {value!r}.")
    groups: list[Group] = []
    for member in [value] if isinstance(value, tuple) else as_list(value):
        positions = find_columns(table, member, parameter)
        crossed = not is_selector(member)
        if not positions:
            raise InputError(f"{parameter} holds {member!r}, which names no column.")
        groups += [tuple(positions)] if crossed else [(at,) for at in positions]
    return list(dict.fromkeys(groups))


def plan(
    table: Table,
    tables: list[Group],
    breakdowns: list[Group],
    measure: Any,
    categorical: list[int],
    missing_values: Any,
    counted: Array,
) -> tuple[Codebook, Array, list[Panel]]:
    """Code the columns that the report reads, and list its panels.

    Only the ``counted`` rows (n_rows,) decide whether a column is a measurement.
    """
    measures = as_list(measure) or [measure]
    for name in measures:
        check_choice("measure", name, MEASURES)
    if not tables:
        raise InputError("There are no tables. Name at least one column in tables.")
    items = list(dict.fromkeys(at for group in tables for at in group))
    positions = list(dict.fromkeys([*items, *(at for group in breakdowns for at in group)]))
    missing = missing_by_column(table, missing_values, items)
    place = {position: at for at, position in enumerate(positions)}
    blank = [
        Variable(table.names[at], at, False, missing.get(at, []), [], False) for at in positions
    ]

    panels, hidden = [], []
    for group in tables:
        own, last = tuple(map(place.__getitem__, group)), blank[place[group[-1]]]
        column = read_distinct(table, last)
        suited = _suited(last, column, counted, len(group), measures, group[-1] in categorical)
        for by in [(), *breakdowns]:
            panels += [
                Panel(own, tuple(map(place.__getitem__, by)), *pair) for pair in suited.items()
            ]
        if len(own) == 2 and "proportion" not in suited and not all(suited.values()):
            hidden.append(Panel(own, (), "proportion", False, shown=False))
    labelled = {at for panel in panels for at in panel.cells}
    blank = [v._replace(is_item=at in labelled) for at, v in enumerate(blank)]
    codebook, codes = encode(table, blank, learn=True)
    in_rows = labelled | {at for panel in panels for at in panel.by}
    check_labels([codebook[at] for at in sorted(in_rows)], table.n_rows, remedy=_TAKE_THE_MEAN)
    for at in set(range(len(codebook))) - in_rows:
        singles = [code for code in codebook[at].missing if isinstance(code, str)]
        check_text_codes(codebook[at].name, singles, codebook[at].labels)
    for variable in codebook:
        if not variable.labels:
            raise InputError(
                f"Column {variable.name!r} is missing in every row. Leave it out of the report, or "
                "check missing_values."
            )
    count = sum(prod(len(codebook[at].labels) for at in p.by + p.cells) for p in panels)
    remedy = "Cross fewer columns, group their values, or take the mean of measurements."
    check_limit(count, MAX_FIGURES, "figures in the report", remedy)
    return codebook, codes, panels + hidden


def _suited(
    last: Variable,
    column: Distinct,
    counted: Array,
    n_columns: int,
    measures: list[str],
    as_codes: bool,
) -> dict[str, bool]:
    """Choose a table's measures, and tell which of them add up the values of its last column."""
    if not {"mean", "total"} & set(measures):
        numeric = measured = False
    else:
        numeric = not as_codes and (column.is_numeric() or column.types() == {bool})
        numbers = column.values.astype(np.float64) if numeric else np.empty(0)
        if np.isinf(numbers).any():
            raise InputError(
                f"Column {last.name!r} holds an infinite value. Correct it, or make it missing."
            )
        if numeric:
            numbers = numbers[np.flatnonzero(np.bincount(column.codes + 1, counted)[1:])]
        many = len(numbers) > FEW_VALUES or bool((numbers != numbers.round()).any())
        measured = many and not column.declared
    # Booleans and declared categories have a mean only when nothing else is asked of them.
    coded = column.declared or column.types() == {bool}
    suits = {
        "proportion": not measured,
        "row_proportion": not measured and (n_columns > 1 or "proportion" not in measures),
        "total": True,
        "mean": numeric and not (coded and len(set(measures)) > 1),
    }
    suited = {m: m == "mean" or (m == "total" and measured) for m in measures if suits[m]}
    if not suited:
        raise InputError(
            f"Column {last.name!r} holds categories, so it has no mean. Put a numeric column last "
            "in its table, or add 'proportion' to measure."
        )
    return suited
