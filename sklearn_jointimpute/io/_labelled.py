"""What Stata, SPSS and SAS files share: pyreadstat, codes with labels, and declared gaps."""

import math
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

import pandas as pd
import pyreadstat

from sklearn_jointimpute._messages import check_limit, listing, warn
from sklearn_jointimpute._spelling import as_text
from sklearn_jointimpute.exceptions import FileWarning, InputError
from sklearn_jointimpute.io._edits import added_columns, apply, find_changes
from sklearn_jointimpute.io._survey import (
    MAX_CELLS,
    SPLIT_IT,
    Options,
    Origin,
    SurveyFile,
    remember,
)
from sklearn_jointimpute.io._times import TIMES, Clock, as_shown

Reader = Callable[..., Any]
FAILURES = (pyreadstat.ReadstatError, pyreadstat.PyreadstatError, UnicodeError, OverflowError)
_NUMBERS = ("integer", "floating", "mixed-integer-float", "boolean", "decimal")


def _frame(reader: Reader, path: Path, **options: Any) -> tuple[Any, Any]:
    # In pyreadstat's own frames, a plain gap after a lettered one in an integer column holds
    # whatever was in memory. Its lists are sound.
    columns, meta = reader(path, output_format="dict", disable_datetime_conversion=True, **options)
    return pd.DataFrame(columns), meta


def read_labelled(
    path: Path, options: Options, reader: Reader, clocks: list[Clock], **codes: bool
) -> SurveyFile:
    """Read twice: for the answers, and with ``codes`` for the cells as they are stored."""
    try:
        _, meta = reader(path, metadataonly=True, encoding=options.encoding)
        size = (meta.number_rows or 0) * meta.number_columns
        check_limit(size, MAX_CELLS, f"cells in {path.name}", SPLIT_IT)
        data, _ = _frame(reader, path, encoding=options.encoding)
        cells, meta = _frame(reader, path, encoding=options.encoding, **codes)
    except FAILURES as error:
        raise InputError(
            f"{path.name} cannot be read as a {path.suffix} file: {error}. Save it again, or "
            "name its encoding (--encoding)."
        ) from None
    labels = {name: dict(each) for name, each in meta.variable_value_labels.items()}
    missing = dict(meta.missing_ranges)
    for name, kind in meta.readstat_variable_types.items():
        if kind == "string":
            data[name] = data[name].mask(data[name].eq(""))
            continue
        if pd.api.types.infer_dtype(data[name]) in (*_NUMBERS, "empty"):
            data[name] = data[name].astype("Int64" if kind.startswith("int") else float)
            data[name] = as_shown(data[name], meta.original_variable_types.get(name), clocks)
        if name in labels:
            labels[name] = {_dotted(code): label for code, label in labels[name].items()}
        tags = [*map(_dotted, meta.missing_user_values.get(name, [])), *labels.get(name, {})]
        if tags := sorted({tag for tag in tags if isinstance(tag, str)}):
            missing[name] = tags
            cells[name] = cells[name].astype(object).map(_dotted)
    survey = SurveyFile(
        data,
        value_labels=labels,
        variable_labels={name: text for name, text in meta.column_names_to_labels.items() if text},
        missing_values=missing,
    )
    return remember(survey, path, cells, meta)


def _dotted(code: Any) -> Any:
    return f".{code.lower()}" if isinstance(code, str) else code


def edited_cells(survey: SurveyFile, origin: Origin) -> Any:
    """Give the stored cells with the changes made, and the new columns."""
    changes = find_changes(survey, origin)
    for name, change in changes.items():
        if any(change.novel) and pd.api.types.infer_dtype(origin.data[name]) in TIMES:
            raise InputError(f"Column {name!r} has new dates or times. Put them in a new column.")
    columns = {name: apply(cells, changes.get(name)) for name, cells in origin.cells.items()}
    return pd.DataFrame(columns | dict(added_columns(survey, origin).items()))


def with_legal_names(survey: SurveyFile) -> SurveyFile:
    """Respell the names that reading gave to columns without one, which no such format allows."""
    names: dict[str, str] = {}
    for name in survey.data:
        if re.match(r"Unnamed: \d", name):
            names[name] = name.replace(": ", "_", 1)
            while names[name] in survey.data:
                names[name] += "_1"

    def renamed(given: dict[str, Any]) -> dict[str, Any]:
        return {names.get(name, name): each for name, each in given.items()}

    return SurveyFile(
        survey.data.rename(columns=names),
        value_labels=renamed(survey.value_labels),
        variable_labels=renamed(survey.variable_labels),
        missing_values=renamed(survey.missing_values),
    )


def storable(column: Any, was_text: bool = False) -> Any:
    """Give a column one type that pyreadstat saves exactly; it would turn a mixture into text."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        column = column.astype(object)
    kind = pd.api.types.infer_dtype(column)
    if kind in TIMES and getattr(column.dtype, "tz", None) is None:
        return column
    if not was_text and (kind in _NUMBERS or column.isna().all()):
        numbers = column.astype(object).where(column.notna(), math.nan).astype(float)
        if kind != "integer" or not (numbers.abs() >= 2**53).any():
            return numbers
    return column.astype(object).map(as_text, na_action="ignore").astype(object).fillna("")


def _at_fault(writer: Callable[..., None], data: Any, path: Path, options: dict[str, Any]) -> str:
    """Find the column that the writer refuses, since its message seldom tells."""
    for name in data:
        try:
            writer(data[[name]], path, **options)
        except FAILURES:
            return f"Column {name!r}"
    return "The survey"


def _check_labels(options: dict[str, Any], meta: Any, path: Path) -> None:
    """Say which labels the writer cut to the format's length."""

    def texts(name: str, of_columns: dict[str, str], of_values: dict[str, Any]) -> set[str]:
        return {
            text.strip() for text in [of_columns.get(name) or "", *of_values.get(name, {}).values()]
        }

    given = options["column_labels"], options["variable_value_labels"]
    saved = meta.column_names_to_labels, meta.variable_value_labels
    if cut := [name for name in meta.column_names if texts(name, *given) - texts(name, *saved)]:
        warn(f"A {path.suffix} file cannot hold the labels of {listing(cut)} in full.", FileWarning)


def save_checked(
    writer: Callable[..., None], reader: Reader, data: Any, path: Path, **options: Any
) -> None:
    """Write, then read back and compare, since the writer reports no value that it mangles."""
    try:
        writer(data, path, **options)
        saved, meta = _frame(reader, path, user_missing=True)
    except FAILURES as error:
        raise InputError(
            f"{_at_fault(writer, data, path, options)} cannot be saved in a {path.suffix} file: "
            f"{error}. Correct that, or write a CSV or Parquet file."
        ) from None
    _check_labels(options, meta, path)
    for name, column in data.items():
        kind = pd.api.types.infer_dtype(column)
        if kind in TIMES:
            continue
        before, after = (each.astype(object).to_numpy() for each in (column, saved[name]))
        gaps = pd.isna(before)
        differs = gaps != pd.isna(after)
        compared = ~gaps & ~differs
        if kind == "string":  # These formats pad text with spaces.
            before, after = (each.str.rstrip().to_numpy(object) for each in (column, saved[name]))
        differs[compared] = before[compared] != after[compared]
        if differs.any():
            at = differs.argmax()
            raise InputError(
                f"A {path.suffix} file cannot hold {before[at]!r}, in row {at + 1} of column "
                f"{name!r}. Correct it, or write a CSV or Parquet file."
            )
