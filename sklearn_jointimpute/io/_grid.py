"""Find the table among the rows of a text file or a sheet."""

from collections import Counter
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from sklearn_jointimpute._spelling import as_number, as_text, folded
from sklearn_jointimpute._typing import Array
from sklearn_jointimpute.exceptions import InputError
from sklearn_jointimpute.io._survey import Options
from sklearn_jointimpute.io._values import Distinct, distinct, read_columns

TOP_ROWS = 50
_TOTALS = {"total", "totals", "grand total", "sum"}
Rows = Sequence[Sequence[Any]]


class Grid(NamedTuple):
    """A table, and where it lies. Rows and columns are counted from 0."""

    data: Any
    cells: Any
    top: int
    rows: Array
    columns: dict[str, int]
    decimal: str


def is_blank(cell: Any) -> bool:
    return cell is None or (isinstance(cell, str) and not cell.strip())


def count_names(row: Sequence[Any], wanted: list[str]) -> int:
    """Count the wanted names that a row holds."""
    return len(set(map(folded, wanted)).intersection(map(folded, row)))


def _is_number(cell: Any) -> bool:
    cell = cell.strip() if isinstance(cell, str) else cell
    return any(as_number(cell, mark) is not None for mark in ".,")


def find_header(rows: Rows, options: Options) -> int:
    """Give the first row that names the most columns, or else the first that is mostly full."""
    if options.header is not None:
        if not 1 <= options.header <= len(rows):
            raise InputError(f"header is {options.header}, but the rows are 1 to {len(rows)}.")
        return options.header - 1
    rows = rows[:TOP_ROWS]
    named = [count_names(row, options.columns) for row in rows]
    if max(named):
        return named.index(max(named))
    filled = [[at for at, cell in enumerate(row) if not is_blank(cell)] for row in rows]
    # R and pandas leave the name of the first column blank.
    sizes = [len({0, *places}) if places else 0 for places in filled]
    top = next((at for at, size in enumerate(sizes) if 2 * size > max(sizes)), 0)
    for at in range(top + 1, len(rows)):
        if sizes[at] > sizes[top] and not any(map(_is_number, rows[at])):
            raise InputError(
                f"The column names could be in row {top + 1} or in row {at + 1}. Give their row "
                f"as header (--header {at + 1})."
            )
        if any(map(_is_number, rows[at])) or sizes[at] == max(sizes):
            break
    return top


def read_grid(rows: Rows, top: int, options: Options, separator: str | None) -> Grid:
    """Read the table under a header. Rows may be of any length."""
    width = max(map(len, rows[top:]))
    full = [
        row if len(row) == width else [*row, *[None] * (width - len(row))] for row in rows[top:]
    ]
    body = pd.DataFrame(full, dtype=object)
    header = ["" if is_blank(cell) else as_text(cell).strip() for cell in body.iloc[0]]
    body = body.iloc[1:]
    columns = {at: distinct(body[at]) for at in body}
    places = {
        name or f"Unnamed: {at}": at
        for at, name in enumerate(header)
        if name or len(columns[at].values)
    }
    for name, count in Counter(filter(None, header)).items():
        if count > 1:
            raise InputError(f"The file has several columns {name!r}. Rename all but one.")
    used = np.zeros(len(body), bool)
    for column in columns.values():
        used |= column.codes >= 0
    if options.keep_empty_rows and used.any():
        in_table = np.arange(len(body)) <= np.flatnonzero(used)[-1]
        used |= body[0].notna().to_numpy() if separator else in_table
    kept = {
        name: columns[at]._replace(codes=columns[at].codes[used]) for name, at in places.items()
    }
    numbers = np.flatnonzero(used) + top + 1
    if len(numbers):
        _check_rows(kept, numbers + 1)
    data, decimal = read_columns(kept, options.decimal, separator)
    cells = body.loc[used, list(places.values())].set_axis(list(places), axis=1)
    return Grid(data, cells.reset_index(drop=True), top, numbers, places, decimal)


def _check_rows(columns: dict[str, Distinct], numbers: Array) -> None:
    """Refuse rows that are not people: a second header, units, totals."""
    repeats = np.ones(len(numbers), bool)
    for name, column in columns.items():
        if not name.startswith("Unnamed: "):
            repeats &= column.codes == (column.values.index(name) if name in column.values else -2)
    if repeats.any():
        raise InputError(f"Row {numbers[repeats.argmax()]} repeats the header. Delete it.")

    def alone(column: Distinct, row: int) -> bool:
        return bool(np.count_nonzero(column.codes == column.codes[row]) == 1)

    last = [column for column in columns.values() if column.codes[-1] >= 0]
    texts = [column for column in last if not _is_number(column.values[column.codes[-1]])]
    # Beside other answers in words, "Total" is an answer too.
    if len(texts) == 1 and alone(texts[0], -1):
        word = texts[0].values[texts[0].codes[-1]]
        if folded(word).rstrip(":") in _TOTALS:
            raise InputError(f"Row {numbers[-1]} looks like a row of totals: {word!r}. Delete it.")

    first = [column for column in columns.values() if column.codes[0] >= 0]
    if all(alone(column, 0) and not _is_number(column.values[0]) for column in first):
        for column in first:
            if len(column.values) > 2 and all(map(_is_number, column.values[1:])):
                raise InputError(
                    f"Row {numbers[0]} looks like units or a second header: it has "
                    f"{column.values[0]!r} above a column of numbers. Delete it."
                )
