"""Choose a format by the file's name, and import its libraries only then."""

from importlib import import_module
from os import PathLike
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from sklearn_jointimpute._files import check_output, staged
from sklearn_jointimpute._messages import check_limit
from sklearn_jointimpute.exceptions import InputError
from sklearn_jointimpute.io._survey import MAX_BYTES, SPLIT_IT, Options, SurveyFile

# A format is a module with `read`; and to be written, with `write` and `save_again`.
_WRITTEN = {
    ".csv": "_csv",
    ".tsv": "_csv",
    ".txt": "_csv",
    ".xlsx": "_excel",
    ".dta": "_stata",
    ".sav": "_spss",
    ".zsav": "_spss",
    ".parquet": "_parquet",
}
_READ = _WRITTEN | {".xlsm": "_excel", ".xls": "_xls", ".sas7bdat": "_sas", ".xpt": "_sas"}


def _load(module: str) -> Any:
    try:
        return import_module(f"{__package__}.{module}")
    except ModuleNotFoundError as error:
        raise ImportError(
            f"Survey files need {error.name}. Install sklearn-jointimpute[io], which brings it."
        ) from error


def _format_of(path: Path, known: dict[str, str], verb: str) -> Any:
    if path.suffix.lower() not in known:
        raise InputError(
            f"{path.name} cannot be {verb}: it is not one of {', '.join(known)}. Use one of them."
        )
    return _load(known[path.suffix.lower()])


def check_writable(path: Path, names: list[str]) -> None:
    """Refuse a format that is not written, or cannot hold these names, before any long work."""
    writer = _format_of(path, _WRITTEN, "written")
    if hasattr(writer, "LONGEST_NAME"):
        with TemporaryDirectory() as folder:
            trial = import_module("pandas").DataFrame(0.0, [0], names)
            writer.write(SurveyFile(trial), Path(folder, path.name))


def longest_name(path: Path) -> int | None:
    """Give the most characters that the name of a column may have, if the format has a limit."""
    return getattr(_format_of(path, _WRITTEN, "written"), "LONGEST_NAME", None)


def read_survey(
    path: str | PathLike[str],
    *,
    columns: list[str] | None = None,
    encoding: str | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
    header: int | None = None,
    keep_empty_rows: bool = False,
    keep_odd_rows: bool = False,
) -> SurveyFile:
    """Read a CSV, Excel, Stata, SPSS, SAS or Parquet file.

    The keywords are found from the file. Where two readings are possible, an error names the one
    that settles it. ``007`` stays text, and ``None`` and ``NA`` are answers.

    Parameters
    ----------
    path : str or path
        A ``.csv``, ``.tsv``, ``.txt``, ``.xlsx``, ``.xlsm``, ``.xls``, ``.dta``, ``.sav``,
        ``.zsav``, ``.sas7bdat``, ``.xpt`` or ``.parquet`` file.
    columns : list of str, optional
        Names that the header is known to hold, which help to find it. All columns are read.
    encoding : str, optional
        The encoding of a text file without a byte-order mark, or of a Stata, SPSS or SAS file.
    separator : str, optional
        The character between the fields of a text file.
    decimal : {".", ","}, optional
        The decimal mark of numbers that are stored as text.
    sheet : str, optional
        The sheet of a workbook.
    header : int, optional
        The row of the column names in a text file or a sheet, counted from 1.
    keep_empty_rows : bool, default=False
        Take an empty row between the separators of a text file, or inside a sheet's table, for
        a person who answered nothing. By default it stays in the file, and out of ``data``.
    keep_odd_rows : bool, default=False
        Take for a person a row that looks like totals, units, a note or a second header. By
        default it is an error.

    Returns
    -------
    SurveyFile
        The data, as a pandas frame, and its labels.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> from sklearn_jointimpute.io import read_survey
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "survey.csv")
    ...     _ = path.write_text("Pain survey\\n\\nid;pain;weight\\n007;None;1,5\\n008;Mild;2\\n")
    ...     read_survey(path).data
        id  pain  weight
    0  007  None     1.5
    1  008  Mild     2.0
    """
    path = Path(path)
    if decimal not in (None, ".", ","):
        raise InputError(f"decimal is {decimal!r}. It must be '.' or ','.")
    if separator is not None and len(separator) != 1:
        raise InputError(f"separator is {separator!r}. It must be one character.")
    reader = _format_of(path, _READ, "read")
    check_limit(path.stat().st_size, MAX_BYTES, f"bytes to read in {path.name}", SPLIT_IT)
    layout = encoding, separator, decimal, sheet, header
    options = Options(columns or [], *layout, keep_empty_rows, keep_odd_rows)
    survey: SurveyFile = reader.read(path, options)
    if survey.data.empty:
        raise InputError(f"{path.name} holds no rows of data. Export it again.")
    return survey


def write_survey(survey: Any, path: str | PathLike[str]) -> None:
    """Write a survey as CSV, Excel, Stata, SPSS or Parquet.

    In the format that it was read from, every cell that did not change is saved as the file had
    it, a changed one is spelled like the others of its value, and new columns go on the right.
    In another format, a warning names whatever that format cannot hold. The file that was read
    is never overwritten, and a failure leaves nothing behind.

    Parameters
    ----------
    survey : SurveyFile or pandas.DataFrame
        One from :func:`read_survey` must still have its rows and its columns. To write a part of
        it, pass that frame, or a new :class:`SurveyFile`.
    path : str or path
        A ``.csv``, ``.tsv``, ``.txt``, ``.xlsx``, ``.dta``, ``.sav``, ``.zsav`` or ``.parquet``
        file.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> from sklearn_jointimpute import JointHotDeckImputer
    >>> from sklearn_jointimpute.io import read_survey, write_survey
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     original, completed = pathlib.Path(folder, "a.csv"), pathlib.Path(folder, "b.csv")
    ...     _ = original.write_text("id;rent\\n007;9,50\\n008;\\n")
    ...     survey = read_survey(original)
    ...     survey.data = JointHotDeckImputer("rent").fit_transform(survey.data)
    ...     write_survey(survey, completed)
    ...     print(completed.read_text())
    id;rent
    007;9,50
    008;9,50
    """
    path = Path(path)
    writer, edits = _format_of(path, _WRITTEN, "written"), _load("_edits")
    survey = survey if isinstance(survey, SurveyFile) else SurveyFile(survey)
    origin = survey._origin
    check_output(path, origin.path if origin else None)
    edits.check_frame(survey)
    with staged(path) as draft:
        if origin and _READ.get(origin.path.suffix.lower()) == _WRITTEN[path.suffix.lower()]:
            writer.save_again(survey, origin, draft)
        else:
            is_typed = _WRITTEN[path.suffix.lower()] not in ("_csv", "_excel")
            writer.write(_load("_conversion").portable(survey, is_typed), draft)
