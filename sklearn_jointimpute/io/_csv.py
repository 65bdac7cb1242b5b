"""Delimited text. The standard library parses it, since pandas hides short and empty rows."""

import csv
import datetime
import io
import re
from collections import Counter
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from sklearn_jointimpute._messages import check_limit, warn
from sklearn_jointimpute._spelling import as_number, as_text
from sklearn_jointimpute.exceptions import FileWarning, InputError
from sklearn_jointimpute.io._edits import added_columns, find_changes, warn_of_lost_labels
from sklearn_jointimpute.io._encoding import decode
from sklearn_jointimpute.io._grid import TOP_ROWS, Grid, count_names, find_header, read_grid
from sklearn_jointimpute.io._survey import (
    MAX_CELLS,
    SPLIT_IT,
    Options,
    Origin,
    SurveyFile,
    remember,
)
from sklearn_jointimpute.io._times import spell_duration
from sklearn_jointimpute.io._values import is_placeholder

_SEPARATORS = "\t;|,"  # The comma is last, since it also turns up inside fields.
_QUOTED_NAMES = re.compile(r'"[^"]*"( "[^"]*")+[\r\n]')  # as R's write.table gives them


class _Layout(NamedTuple):
    rows: list[list[str]]
    grid: Grid
    separator: str
    encoding: str
    has_mark: bool
    ending: str
    has_row_names: bool  # The header lacks their field, which `rows` has gained.
    quotes_all: bool


def _is_numeric(cell: str) -> bool:
    return is_placeholder(cell) or any(as_number(cell, mark) is not None for mark in ".,")


def _has_spaces_between(lines: list[str], options: Options, path: Path) -> bool:
    """Tell a table with spaces from one column of phrases, such as "2 people"."""
    header, *rows = csv.reader(lines, delimiter=" ")
    rows = list(filter(None, rows))
    widths = {len(row) - len(header) for row in rows}
    if len(header) < 2 or widths not in ({0}, {1}) or set(lines[0]) & set(_SEPARATORS):
        return False
    if count_names(header, options.columns):
        return True
    columns = zip(*rows, strict=True)
    return path.suffix.lower() == ".txt" and any(all(map(_is_numeric, own)) for own in columns)


def _has_row_names(rows: list[list[str]], top: int) -> bool:
    """Tell whether each row starts with a name of its own that the header skips, as R writes."""
    if not 0 <= top < len(rows) - 1 or not 1 < len(rows[top]) == len(rows[top + 1]) - 1:
        return False
    body = list(filter(None, rows[top + 1 :]))
    if set(map(len, body)) != {len(body[0])} or not any(row[-1].strip() for row in body):
        return False
    # Under a title, the next row would be the names, which are no numbers.
    return len({row[0] for row in body} - {""}) == len(body) and any(map(_is_numeric, body[0]))


def _find_separator(text: str, options: Options, path: Path) -> str:
    if declared := re.match(r"sep=(.)[\r\n]", text):
        return declared[1]
    lines = list(islice(io.StringIO(text[:100_000], newline=""), TOP_ROWS))
    if _QUOTED_NAMES.match(text):
        return " "

    def score(separator: str) -> tuple[int, int, int]:
        rows = list(csv.reader(lines, delimiter=separator, skipinitialspace=True))
        named = max(count_names(row, options.columns) for row in rows)
        widths = Counter(len(row) for row in rows if len(row) > 1)
        return named, *max(((count, width) for width, count in widths.items()), default=(0, 0))

    best = max(_SEPARATORS, key=score)
    # The sample may end within its last line.
    whole = lines[: -1 if len(text) > 100_000 else None]
    named, count, _ = score(best)
    if not named and count < len(whole) - 1 and _has_spaces_between(whole, options, path):
        return " "
    return best if count else ","


def read(path: Path, options: Options) -> SurveyFile:
    text, encoding, has_mark = decode(path.read_bytes(), options.encoding)
    if not text.strip():
        raise InputError(f"{path.name} is empty. Export it again.")
    separator = options.separator or _find_separator(text, options, path)
    check_limit(text.count(separator), MAX_CELLS, f"cells in {path.name}", SPLIT_IT)
    # A quote opens a field after a space only where every separator of the first line has one.
    first = re.search(rf"[^\r\n]*{re.escape(separator)}[^\r\n]*|$", text[:10_000])
    spaced = first is not None and first[0].count(separator) == first[0].count(f"{separator} ")
    reader = csv.reader(
        io.StringIO(text, newline=""),
        delimiter=separator,
        skipinitialspace=spaced and separator != " " and f'{separator} "' in text,
        strict=True,
    )
    try:
        rows = list(reader)
    except csv.Error as error:
        raise InputError(
            f"Line {reader.line_num} has a stray or unclosed quote: {error}. Correct it."
        ) from None
    top = (options.header or 1) - 1
    if has_row_names := _has_row_names(rows, top):
        warn(
            f"The header of {path.name} is one name short, so the first field of each row is taken "
            f"for a row name, as R writes it: {rows[top][0]!r} starts with {rows[top + 1][1]!r}. "
            "If that is wrong, add the missing name.",
            FileWarning,
        )
        rows[top].insert(0, "")
    else:
        top = find_header(rows, options)
    _check_widths(rows, top, separator)
    width = len(rows[top])
    table = [row[:width] for row in rows] if max(map(len, rows)) > width else rows
    grid = read_grid(table, top, options, separator)
    survey = SurveyFile(grid.data)
    survey.details = {
        "encoding": encoding,
        "separator": separator,
        "decimal": grid.decimal,
        "header": top + 1,
    }
    # Before Python 3.13, the writer quotes only the line breaks that its own ending holds.
    ending = "\r\n" if "\r" in text else "\n"
    # Without its quotes, R would take the apostrophe of "Don't know" for one.
    quotes_all = bool(_QUOTED_NAMES.match(text))
    layout = _Layout(rows, grid, separator, encoding, has_mark, ending, has_row_names, quotes_all)
    return remember(survey, path, grid.cells, layout)


def _check_widths(rows: list[list[str]], top: int, separator: str) -> None:
    widths, width = np.fromiter(map(len, rows), np.intp), len(rows[top])
    if not width:
        raise InputError(f"Row {top + 1} is empty. Give the row of the names as header (--header).")
    for at in np.flatnonzero(widths[top:] != width) + top:
        row = rows[at]
        if "".join(row if len(row) < width else row[width:]).strip():
            raise InputError(
                f"Row {at + 1} has {len(row)} field(s) and the header, row {top + 1}, has {width}: "
                f"{separator.join(row)[:60]!r}. Correct or delete it, or pass --header or "
                "--separator."
            )


def _spell(value: Any, decimal: str) -> str:
    if isinstance(value, float):
        return as_text(value).replace(".", decimal)
    if isinstance(value, datetime.timedelta):
        return spell_duration(value)
    return "" if value is None else str(value)


def _spelled(column: Any, decimal: str) -> list[str]:
    values = column.astype(object).where(column.notna(), None)
    return [_spell(value, decimal) for value in values]


def save_again(survey: SurveyFile, origin: Origin, path: Path) -> None:
    layout: _Layout = origin.layout
    grid, rows = layout.grid, list(map(list, layout.rows))
    for name, change in find_changes(survey, origin).items():
        spellings = [*origin.cells[name], *(_spell(each, grid.decimal) for each in change.novel)]
        for row, source in zip(grid.rows[change.rows], change.sources[change.rows], strict=True):
            rows[row][grid.columns[name]] = spellings[source]
    added, width = added_columns(survey, origin), len(rows[grid.top])
    columns = [[str(name), *_spelled(column, grid.decimal)] for name, column in added.items()]
    for row, *cells in zip([grid.top, *grid.rows.tolist()], *columns, strict=True):
        rows[row][width:] = cells
    renamed = path.suffix.lower() != origin.path.suffix.lower()
    separator = layout.separator
    if renamed and path.suffix.lower() != ".txt":
        separator = "\t" if path.suffix.lower() == ".tsv" else re.sub("[\t ]", ",", separator)
    elif layout.has_row_names:
        del rows[grid.top][0]
    quotes_all = layout.quotes_all and separator == " "
    try:
        with path.open("w", encoding=layout.encoding, newline="") as file:
            file.write("\ufeff" * layout.has_mark)
            csv.writer(
                file,
                delimiter=separator,
                lineterminator=layout.ending,
                quoting=csv.QUOTE_ALL if quotes_all else csv.QUOTE_MINIMAL,
            ).writerows(rows)
    except UnicodeEncodeError as error:
        raise InputError(
            f"{error.object[error.start]!r} cannot be written in {layout.encoding}, the encoding "
            f"of {origin.path.name}. Write a workbook, or pass survey.data for UTF-8."
        ) from None


def write(survey: SurveyFile, path: Path) -> None:
    warn_of_lost_labels(survey, "A text file")
    columns = [[name, *_spelled(column, ".")] for name, column in survey.data.items()]
    # Excel takes a file for UTF-8 only if it has the mark.
    plain = all("".join(column).isascii() for column in columns)
    with path.open("w", encoding="utf-8" if plain else "utf-8-sig", newline="") as file:
        separator = "\t" if path.suffix.lower() == ".tsv" else ","
        csv.writer(file, delimiter=separator).writerows(zip(*columns, strict=True))
