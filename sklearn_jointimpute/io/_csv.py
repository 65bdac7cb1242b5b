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

from sklearn_jointimpute._messages import check_limit
from sklearn_jointimpute._spelling import as_text
from sklearn_jointimpute.exceptions import InputError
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

_SEPARATORS = "\t;|,"  # The comma is last, since it also turns up inside fields.


class _Layout(NamedTuple):
    rows: list[list[str]]
    grid: Grid
    separator: str
    encoding: str
    has_mark: bool
    ending: str


def _find_separator(text: str, options: Options) -> str:
    if declared := re.match(r"sep=(.)[\r\n]", text):
        return declared[1]
    lines = list(islice(io.StringIO(text[:100_000], newline=""), TOP_ROWS))

    def score(separator: str) -> tuple[int, int, int]:
        rows = list(csv.reader(lines, delimiter=separator, skipinitialspace=True))
        named = max(count_names(row, options.columns) for row in rows)
        widths = Counter(len(row) for row in rows if len(row) > 1)
        return named, *max(((count, width) for width, count in widths.items()), default=(0, 0))

    best = max(_SEPARATORS, key=score)
    return best if score(best)[1] else ","


def read(path: Path, options: Options) -> SurveyFile:
    text, encoding, has_mark = decode(path.read_bytes(), options.encoding)
    if not text.strip():
        raise InputError(f"{path.name} is empty. Export it again.")
    separator = options.separator or _find_separator(text, options)
    check_limit(text.count(separator), MAX_CELLS, f"cells in {path.name}", SPLIT_IT)
    # A quote opens a field after a space only where every separator of the first line has one.
    first = re.search(rf"[^\r\n]*{re.escape(separator)}[^\r\n]*|$", text[:10_000])
    spaced = first is not None and first[0].count(separator) == first[0].count(f"{separator} ")
    reader = csv.reader(
        io.StringIO(text, newline=""),
        delimiter=separator,
        skipinitialspace=spaced and f'{separator} "' in text,
        strict=True,
    )
    try:
        rows = list(reader)
    except csv.Error as error:
        raise InputError(
            f"Line {reader.line_num} has a stray or unclosed quote: {error}. Correct it."
        ) from None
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
    layout = _Layout(rows, grid, separator, encoding, has_mark, ending)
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
        separator = "\t" if path.suffix.lower() == ".tsv" else separator.replace("\t", ",")
    try:
        with path.open("w", encoding=layout.encoding, newline="") as file:
            file.write("\ufeff" * layout.has_mark)
            csv.writer(file, delimiter=separator, lineterminator=layout.ending).writerows(rows)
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
