"""Excel workbooks, through openpyxl."""

import datetime
import io
import math
import re
import zipfile
import zlib
from contextlib import closing
from decimal import Decimal
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

import openpyxl
from openpyxl.cell import WriteOnlyCell

from sklearn_jointimpute._messages import check_limit, warn
from sklearn_jointimpute.exceptions import FileWarning, InputError
from sklearn_jointimpute.io._edits import added_columns, find_changes, warn_of_lost_labels
from sklearn_jointimpute.io._grid import TOP_ROWS, Grid, find_header, read_grid
from sklearn_jointimpute.io._sheets import Sheet, check_merged, choose_sheet
from sklearn_jointimpute.io._survey import Options, Origin, SurveyFile, remember

MAX_UNPACKED = 2_000_000_000
MAX_SHEET_CELLS = 50_000_000
_USE_CSV = "Use a CSV or Parquet file."
# zipfile gives a RuntimeError for a password, and openpyxl a TypeError for a part it cannot place.
_FAILURES = (
    zipfile.BadZipFile,
    zlib.error,
    EOFError,
    LookupError,
    OSError,
    RuntimeError,
    SyntaxError,
    TypeError,
)
_COSTLY = re.compile(rb"[<:](f|mergeCell)[ >]")
_UNFIT = re.compile(r"[\0-\x08\x0b\x0c\x0e-\x1f]")


class _Layout(NamedTuple):
    packed: bytes
    sheet: str
    grid: Grid
    has_formulas: bool
    has_drawings: bool


def _open(packed: bytes, **options: bool) -> Any:
    return openpyxl.load_workbook(io.BytesIO(packed), **options)


def _rows(sheet: Any) -> Any:
    sheet.reset_dimensions()  # Many programs declare a wrong size.
    return sheet.iter_rows(values_only=True)


def read(path: Path, options: Options) -> SurveyFile:
    packed = path.read_bytes()
    try:
        with zipfile.ZipFile(io.BytesIO(packed)) as archive:
            # zipfile never unpacks more of a member than the size that it declares.
            size = sum(member.file_size for member in archive.infolist())
            check_limit(size, MAX_UNPACKED, f"bytes in {path.name} when unpacked", _USE_CSV)
            parts = archive.namelist()
            sheets = (archive.read(part) for part in parts if part.startswith("xl/worksheets/"))
            # Each of these costs another pass through openpyxl, so look first.
            found = {tag for sheet in sheets for tag in _COSTLY.findall(sheet)}
            has_formulas = b"f" in found
        with closing(_open(packed, read_only=True, data_only=True)) as book:
            tops = [
                Sheet(each.title, each.sheet_state == "visible", [*islice(_rows(each), TOP_ROWS)])
                for each in book.worksheets
            ]
            sheet = book.worksheets[choose_sheet(tops, options, path)]
            rows, width = [], 0
            for row in _rows(sheet):
                rows.append(row)
                width = max(width, len(row))
                check_limit(len(rows) * width, MAX_SHEET_CELLS, "cells in the sheet", _USE_CSV)
    except _FAILURES as error:
        raise InputError(
            f"{path.name} cannot be read as a workbook: {error}. Save it again as .xlsx, without "
            "a password."
        ) from None
    if has_formulas:
        _check_formulas(packed, sheet.title)
    grid = read_grid(rows, find_header(rows, options), options, None)
    if b"mergeCell" in found:
        for merged in _open(packed, data_only=True)[sheet.title].merged_cells.ranges:
            check_merged(grid, range(merged.min_row - 1, merged.max_row), merged.coord)
    survey = SurveyFile(grid.data)
    survey.details = {"sheet": sheet.title, "decimal": grid.decimal, "header": grid.top + 1}
    has_drawings = any(re.match(r"xl/(media|charts|vbaProject)", part) for part in parts)
    layout = _Layout(packed, sheet.title, grid, has_formulas, has_drawings)
    return remember(survey, path, grid.cells, layout)


def _check_formulas(packed: bytes, title: str) -> None:
    """Refuse a formula without a saved result, which would pass for a gap."""
    with (
        closing(_open(packed, read_only=True)) as formulas,
        closing(_open(packed, read_only=True, data_only=True)) as results,
    ):
        for sheet in formulas[title], results[title]:
            sheet.reset_dimensions()
        for row, values in zip(formulas[title].rows, results[title].rows, strict=True):
            for cell, result in zip(row, values, strict=True):
                if cell.data_type == "f" and result.value is None and result.data_type == "n":
                    raise InputError(
                        f"Cell {cell.coordinate} holds a formula that was never calculated. Open "
                        "the workbook in a spreadsheet and save it."
                    )


def _put(cell: Any, value: Any) -> Any:
    """Set a cell so that text stays text, and a number keeps every digit."""
    is_zoned = getattr(value, "tzinfo", None) is not None
    is_long = isinstance(value, int | Decimal) and len(str(value)) > 15
    is_plain = isinstance(value, int | Decimal | datetime.date | datetime.time | datetime.timedelta)
    if isinstance(value, float) and math.isfinite(value):
        # openpyxl would round to 16 digits.
        cell.value, cell.data_type = repr(float(value)), "n"
    elif value is None or (is_plain and not is_zoned and not is_long):
        cell.value = value
    else:
        text = str(value)
        if len(text) > 32_767 or _UNFIT.search(text):
            raise InputError(
                f"A workbook cannot hold {text[:40]!r}: it has a control character, or more than "
                f"32,767 characters. {_USE_CSV}"
            )
        cell.value, cell.data_type = text, "s"
    return cell


def _values(column: Any) -> list[Any]:
    return list(column.astype(object).where(column.notna(), None))


def _check_size(n_rows: int, n_columns: int) -> None:
    check_limit(n_rows, 1_048_576, "rows in the sheet", _USE_CSV)
    check_limit(n_columns, 16_384, "columns in the sheet", _USE_CSV)
    check_limit(n_rows * n_columns, MAX_SHEET_CELLS, "cells in the sheet", _USE_CSV)


def save_again(survey: SurveyFile, origin: Origin, path: Path) -> None:
    layout: _Layout = origin.layout
    # openpyxl keeps a formula or its result. Without results, R and pandas would read gaps.
    book = _open(layout.packed, data_only=True)
    if layout.has_formulas:
        warn(f"The formulas of {origin.path.name} are saved as their results.", FileWarning)
    if layout.has_drawings:
        warn(f"The charts, pictures and macros of {origin.path.name} may be lost.", FileWarning)
    sheet, grid, added = book[layout.sheet], layout.grid, added_columns(survey, origin)
    width = max(grid.columns.values()) + 1
    _check_size(sheet.max_row, width + added.shape[1])
    for each in book.worksheets:
        _check_size(each.max_row, each.max_column)
        for row in each.rows:
            for cell in row:
                if type(cell.value) in (int, float) and len(repr(cell.value)) > 16:
                    cell.value, cell.data_type = repr(cell.value), "n"
    rows = (grid.rows + 1).tolist()
    for name, change in find_changes(survey, origin).items():
        values, column = [*origin.cells[name], *change.novel], grid.columns[name] + 1
        for row, source in zip(change.rows, change.sources[change.rows], strict=True):
            cell = _put(sheet.cell(rows[row], column), values[source])
            if source < len(rows):
                cell.number_format = sheet.cell(rows[source], column).number_format
    for column, (name, new) in enumerate(added.items(), start=width + 1):
        for row, value in zip([grid.top + 1, *rows], [name, *_values(new)], strict=True):
            _put(sheet.cell(row, column), value)
    book.save(path)


def write(survey: SurveyFile, path: Path) -> None:
    _check_size(len(survey.data) + 1, survey.data.shape[1])
    warn_of_lost_labels(survey, "A workbook")
    book = openpyxl.Workbook(write_only=True)
    sheet = book.create_sheet("Data")
    sheet.freeze_panes = "A2"
    columns = [[name, *_values(column)] for name, column in survey.data.items()]
    try:
        for row in zip(*columns, strict=True):
            sheet.append([_put(WriteOnlyCell(sheet), value) for value in row])
    finally:
        book.save(path)  # The only public way to release the sheet's temporary file.
