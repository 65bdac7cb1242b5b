"""What passes between the readers and the writers."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from sklearn_jointimpute._typing import Array

MAX_BYTES = 4_000_000_000
MAX_CELLS = 500_000_000
SPLIT_IT = "Split the file, or keep only the columns that you need."


class Options(NamedTuple):
    """The keywords of ``read_survey``."""

    columns: list[str]
    encoding: str | None
    separator: str | None
    decimal: str | None
    sheet: str | None
    header: int | None
    keep_empty_rows: bool
    keep_odd_rows: bool


class Change(NamedTuple):
    """The cells of one column that changed."""

    rows: Array  # (n_changed,)
    # (n_rows,) Where each cell comes from: a row of the file's column, or past its end, of `novel`.
    sources: Array
    novel: list[Any]  # Values that no cell of the column had; None empties the cell.


@dataclass
class Origin:
    """A file as it was read."""

    path: Path
    data: Any  # A copy of the frame that the user got.
    cells: Any  # The same rows and columns, as the file holds them.
    layout: Any  # Whatever else its format needs to save it again.


class SurveyFile:
    """The data of a survey file, with its labels. :func:`read_survey` returns one.

    Parameters
    ----------
    data : pandas.DataFrame
        The answers, as codes where the file has codes. Blanks and declared missing values are
        gaps. Replace or edit it, then call :func:`write_survey`.
    value_labels : dict, optional
        ``{column: {code: label}}``.
    variable_labels : dict, optional
        ``{column: label}``.
    missing_values : dict, optional
        What the file declares missing, by column: a list of ``{"lo": 97, "hi": 99}`` for SPSS,
        or of codes such as ``".a"`` for Stata and SAS.

    Attributes
    ----------
    details : dict
        How the file was read: its encoding, separator, decimal mark, sheet and header row.

    Examples
    --------
    >>> import pandas as pd
    >>> from sklearn_jointimpute.io import SurveyFile
    >>> SurveyFile(pd.DataFrame({"vote": [1, 2]}), value_labels={"vote": {1: "No", 2: "Yes"}})
    <SurveyFile: 2 rows, 1 columns>
    """

    def __init__(
        self,
        data: Any,
        *,
        value_labels: dict[str, dict[Any, str]] | None = None,
        variable_labels: dict[str, str] | None = None,
        missing_values: dict[str, list[Any]] | None = None,
    ) -> None:
        self.data = data
        self.value_labels = value_labels or {}
        self.variable_labels = variable_labels or {}
        self.missing_values = missing_values or {}
        self.details: dict[str, Any] = {}
        self._origin: Origin | None = None

    def __repr__(self) -> str:
        return "<SurveyFile: {:,} rows, {:,} columns>".format(*self.data.shape)


def remember(survey: SurveyFile, path: Path, cells: Any, layout: Any) -> SurveyFile:
    """Tie a survey to the file that it was read from."""
    survey._origin = Origin(path.resolve(), survey.data.copy(), cells, layout)
    return survey


def as_stored(survey: SurveyFile, name: str) -> Any:
    """Give a column as its file holds it, with the codes of its gaps."""
    return (survey._origin.cells if survey._origin else survey.data)[name]


def tags_of(survey: SurveyFile, name: str) -> list[str]:
    """Give a column's lettered missing values, such as ``.a``."""
    return [code for code in survey.missing_values.get(name, []) if isinstance(code, str)]
