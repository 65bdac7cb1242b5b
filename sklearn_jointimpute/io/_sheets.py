"""What the two formats of workbooks share: the choice of a sheet, and merged cells."""

from pathlib import Path
from typing import NamedTuple

from sklearn_jointimpute._messages import listing
from sklearn_jointimpute._spelling import folded
from sklearn_jointimpute.exceptions import InputError
from sklearn_jointimpute.io._grid import Grid, Rows, count_names, is_blank
from sklearn_jointimpute.io._survey import Options


class Sheet(NamedTuple):
    """A sheet, with its first rows."""

    title: str
    is_visible: bool
    rows: Rows


def choose_sheet(sheets: list[Sheet], options: Options, path: Path) -> int:
    """Give the position of the sheet that was named, or of the only one that could be meant."""

    def score(sheet: Sheet) -> tuple[bool, int, bool]:
        named = max((count_names(row, options.columns) for row in sheet.rows), default=0)
        filled = [sum(not is_blank(cell) for cell in row) for row in sheet.rows]
        is_table = sum(count > 1 for count in filled) > 1
        return any(filled) and sheet.is_visible, named, is_table

    titles = [sheet.title for sheet in sheets]
    if options.sheet is not None:
        found = [at for at, title in enumerate(titles) if folded(title) == folded(options.sheet)]
        if not found:
            raise InputError(f"There is no sheet {options.sheet!r}: {listing(titles)}.")
    else:
        scores = list(map(score, sheets))
        found = [at for at, own in enumerate(scores) if own == max(scores)]
        if len(found) > 1 and max(scores)[0]:
            likely = listing(titles[at] for at in found)
            raise InputError(f"The survey could be in {likely}. Name its sheet (--sheet).")
    if not any(sheets[found[0]].rows) and options.header is None:
        raise InputError(f"The sheet {titles[found[0]]!r} of {path.name} is empty. Name another.")
    return found[0]


def check_merged(grid: Grid, rows: range, cells: str) -> None:
    """Refuse merged cells among the answers, where all but the first would pass for gaps."""
    if ((grid.rows >= rows.start) & (grid.rows < rows.stop)).any():
        raise InputError(f"Cells {cells} are merged. Unmerge them, and fill in each.")
