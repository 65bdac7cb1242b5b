"""Workbooks of Excel 2003 and before, which are only read, through xlrd."""

import io
import struct
from pathlib import Path
from typing import Any

import xlrd

from sklearn_jointimpute.exceptions import InputError
from sklearn_jointimpute.io._grid import TOP_ROWS, find_header, read_grid
from sklearn_jointimpute.io._sheets import Sheet, check_merged, choose_sheet
from sklearn_jointimpute.io._survey import Options, SurveyFile, remember

_FAILURES = (xlrd.XLRDError, xlrd.compdoc.CompDocError, struct.error, LookupError, AssertionError)


def _value(cell: Any, datemode: int) -> Any:
    if cell.ctype == xlrd.XL_CELL_DATE and 0 <= cell.value < 2_900_000:  # Up to the year 9839.
        moment = xlrd.xldate_as_datetime(cell.value, datemode)
        return moment if cell.value >= 1 else moment.time()
    if cell.ctype == xlrd.XL_CELL_ERROR:
        return xlrd.error_text_from_code[cell.value]
    if cell.ctype == xlrd.XL_CELL_BOOLEAN:
        return bool(cell.value)
    return None if cell.value == "" else cell.value


def _rows(sheet: Any, most: int) -> list[list[Any]]:
    rows = map(sheet.row, range(min(most, sheet.nrows)))
    return [[_value(cell, sheet.book.datemode) for cell in row] for row in rows]


def read(path: Path, options: Options) -> SurveyFile:
    try:
        # The format itself limits a sheet to 65,536 rows and 256 columns.
        sheets = xlrd.open_workbook(
            path, logfile=io.StringIO(), formatting_info=True, encoding_override=options.encoding
        ).sheets()
    except _FAILURES as error:
        raise InputError(
            f"{path.name} cannot be read as a workbook: {error}. Open it in a spreadsheet, and "
            "save it as .xlsx, without a password."
        ) from None
    tops = [Sheet(each.name, not each.visibility, _rows(each, TOP_ROWS)) for each in sheets]
    sheet = sheets[choose_sheet(tops, options, path)]
    rows = _rows(sheet, sheet.nrows)
    grid = read_grid(rows, find_header(rows, options), options, None)
    for top, bottom, left, right in sheet.merged_cells:
        cells = f"{xlrd.cellname(top, left)}:{xlrd.cellname(bottom - 1, right - 1)}"
        check_merged(grid, range(top, bottom), cells)
    survey = SurveyFile(grid.data)
    survey.details = {"sheet": sheet.name, "decimal": grid.decimal, "header": grid.top + 1}
    return remember(survey, path, grid.cells, None)
