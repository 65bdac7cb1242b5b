"""Find the table among the rows of a text file or a sheet."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from sklearn_jointimpute._messages import listing
from sklearn_jointimpute._spelling import as_number, as_text, folded
from sklearn_jointimpute._typing import Array
from sklearn_jointimpute.exceptions import InputError
from sklearn_jointimpute.io._survey import Options
from sklearn_jointimpute.io._totals import find_totals
from sklearn_jointimpute.io._values import Distinct, distinct, is_placeholder, read_columns

TOP_ROWS = 50
_KEEP = "If it is a person, give keep_odd_rows (--keep-odd-rows)."
_TOTALS = {"total", "totals", "grand total", "sum"}
# What Qualtrics and SurveyMonkey write under the names of the columns.
_SUBHEADING = re.compile(r'\{"ImportId":.*|(Open-Ended )?Response')
_FOOTNOTE = re.compile(r"(?i)(sources?|notes?|base)\s*:|\*+\s*\w")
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


def _is_word(cell: Any) -> bool:
    return isinstance(cell, str) and not _is_number(cell)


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
    if len(filled[top]) > 1 and all(_is_number(rows[top][at]) for at in filled[top]):
        raise InputError(
            f"Row {top + 1} holds only numbers, so the file may have no header. Add a row of "
            f"names, or if these are the names, give that row as header (--header {top + 1})."
        )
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
    checks_rows = len(numbers) and not options.keep_odd_rows
    if checks_rows:
        with _offering_to_keep():
            _check_rows(kept, numbers + 1)
            _check_footnotes(list(kept.values()), numbers + 1)
    data, decimal = read_columns(kept, options.decimal, separator)
    if checks_rows and (row := find_totals(kept, data, decimal)) is not None:
        shown = [each.values[each.codes[row]] for each in kept.values() if each.codes[row] >= 0]
        raise InputError(
            f"Row {numbers[row] + 1} looks like a row of totals or means: "
            f"{listing(map(as_text, shown), 4)}. Delete it, and any other row that is no person. "
            f"{_KEEP}"
        )
    cells = body.loc[used, list(places.values())].set_axis(list(places), axis=1)
    return Grid(data, cells.reset_index(drop=True), top, numbers, places, decimal)


@contextmanager
def _offering_to_keep() -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{error} {_KEEP}") from None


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

    for row in range(min(len(numbers), 2)):
        cells = [
            each.values[each.codes[row]]
            for each in columns.values()
            if each.codes[row] >= 0 and alone(each, row)
        ]
        marks = [cell for cell in cells if _SUBHEADING.fullmatch(str(cell))]
        if len(marks) > 1 and len(numbers) > 2:
            raise InputError(
                f"Row {numbers[row]} belongs to the header: it has {marks[0]!r}. Delete the rows "
                "between the column names and the first person."
            )

    first = [column for column in columns.values() if column.codes[0] >= 0]
    if all(alone(column, 0) and not _is_number(column.values[0]) for column in first):
        for column in first:
            below = [each for each in column.values[1:] if not is_placeholder(each)]
            is_label = not is_placeholder(column.values[0])
            if is_label and len(below) > 1 and all(map(_is_number, below)):
                raise InputError(
                    f"Row {numbers[0]} looks like units or a second header: it has "
                    f"{column.values[0]!r} above a column of numbers. Delete it."
                )
    if wording := _wording([column for column in first if alone(column, 0)], len(first)):
        raise InputError(
            f"Row {numbers[0]} looks like a second header: it has {wording[:60]!r}, which nobody "
            "else answered. Delete it."
        )


def _wording(columns: list[Distinct], n_filled: int) -> str | None:
    """Give a question from the first row, of whose cells these columns have no second."""
    if len(columns) < n_filled or not all(_is_word(each.values[0]) for each in columns):
        return None
    closed = []
    for codes, values in columns:
        times = np.bincount(codes + 1)[2:]
        # Where the others all repeat a few answers, a person seldom gives a new one.
        if times.sum() >= 4 and 20 * np.count_nonzero(times == 1) < times.sum():
            closed.append((values[0], max(len(str(each)) for each in values[1:])))
    # One person may well say "Prefer not to say" throughout, but questions differ.
    several = len({text for text, _ in closed}) == len(closed) > 1
    long = [text for text, longest in closed if len(text) > longest and " " in text]
    asked = [text for text, _ in closed if len(text) > 3 and text.endswith(("?", "\uff1f", ":"))]
    is_header = asked or (several and long and (len(closed) > 2 or min(map(len, long)) > 24))
    return str([*asked, *long][0]) if is_header else None


def _check_footnotes(columns: list[Distinct], numbers: Array) -> None:
    """Refuse stray texts under the table, which would be completed like people."""
    filled = np.count_nonzero([column.codes >= 0 for column in columns], axis=0)
    full = np.flatnonzero(filled > max(len(columns) // 3, 1))
    start = int(full[-1]) + 1 if len(full) else len(numbers)
    # Values are numbered as they appear, so those of the rows above come first.
    known = [column.values[: column.codes[:start].max() + 1] for column in columns]
    for row in range(start, min(start + TOP_ROWS, len(numbers))):
        cells = [
            (each, own) for each, own in zip(columns, known, strict=True) if each.codes[row] >= 0
        ]
        if not all(_is_word(column.values[column.codes[row]]) for column, _ in cells):
            continue
        for column, above in cells:
            text = column.values[column.codes[row]]
            is_apart = numbers[row] > numbers[row - 1] + 1 and " " in text
            is_alien = len(columns) > 2 and len(above) > 2 and not any(map(_is_word, above))
            if column.codes[row] >= len(above) and (is_apart or is_alien or _FOOTNOTE.match(text)):
                raise InputError(
                    f"Row {numbers[row]} looks like a note under the table: {text[:40]!r}. Delete "
                    "it, and any other notes."
                )
