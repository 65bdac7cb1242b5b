"""Prepare a survey for a format other than its own."""

import datetime
import re
from typing import Any

import numpy as np
import pandas as pd

from sklearn_jointimpute._messages import listing, warn
from sklearn_jointimpute._spelling import as_numbers, as_text
from sklearn_jointimpute.exceptions import FileWarning
from sklearn_jointimpute.io._edits import apply, find_changes
from sklearn_jointimpute.io._survey import SurveyFile
from sklearn_jointimpute.io._times import TIMES
from sklearn_jointimpute.io._values import (
    Distinct,
    distinct,
    is_placeholder,
    typed_column,
    words_among,
)

_MOMENTS = (datetime.date, datetime.time, datetime.timedelta)


def portable(survey: SurveyFile, is_typed: bool) -> SurveyFile:
    """Put back what reading tidied away: the codes of the gaps, and the padding of text.

    In a format that ``is_typed``, all the cells of a column have one type.
    """
    origin, columns = survey._origin, dict(survey.data.items())
    labels, missing = dict(survey.value_labels), dict(survey.missing_values)
    emptied, texts, undated = [], {}, []
    if origin and origin.cells is not None:
        changes, decimal = find_changes(survey, origin), survey.details.get("decimal")
        for name, column in origin.data.items():
            cells = apply(origin.cells[name], changes.get(name))
            if pd.api.types.infer_dtype(column) == "string":
                columns[name] = cells.mask(cells.eq(""))
            elif name in missing and is_typed and pd.api.types.infer_dtype(column) in TIMES:
                undated += [name] * bool((columns[name].isna() & cells.notna()).any())
                del missing[name]
                labels.pop(name, None)
            elif name in missing:
                kept = columns[name].astype(object).where(columns[name].notna(), cells)
                columns[name] = kept.infer_objects()
            if not decimal or column.dtype != object:
                continue
            own = distinct(survey.data[name])
            words = _words(own, decimal)
            if words is None or (not words and name not in changes):
                continue
            # One spelling of a gap, and no blank to confuse it with: a plain gap says as much.
            is_gap = len(words) == 1 and is_placeholder(words[0]) and own.codes.min() >= 0
            if not words or (is_typed and is_gap):
                if (typed := _without(own, words, decimal)) is not None:
                    columns[name] = typed
                    emptied += [name] * len(words)
            elif is_typed:
                texts[name] = words[0]
            # Beside 09, which is text, 10 is a code too.
            elif not re.search(r"\d", "".join(map(as_text, words))):
                typed = _without(own, words, decimal)
                if typed is not None:
                    columns[name] = typed.astype(object).where(typed.notna(), columns[name])
    _warn(emptied, texts, undated)
    return SurveyFile(
        pd.DataFrame({str(name): column for name, column in columns.items()}),
        value_labels=labels,
        variable_labels=survey.variable_labels,
        missing_values=missing,
    )


def _words(column: Distinct, decimal: str) -> list[Any] | None:
    """Give the few words that keep a column from being numbers or dates; None if it is text."""
    found = words_among([each for each in column.values if not isinstance(each, _MOMENTS)], decimal)
    if found is None:
        return None
    words = [value for value in column.values if value in found]
    others = len(column.values) - len(words)
    return words if others and (others >= len(words) or all(map(is_placeholder, words))) else None


def _without(column: Distinct, words: list[Any], decimal: str) -> Any:
    """Give a column with gaps for these words, if it then has a type of its own."""
    is_kept = np.array([*(value not in words for value in column.values), False])
    codes = np.where(is_kept, is_kept.cumsum() - 1, -1)[column.codes]
    values = [value for value in column.values if value not in words]
    typed = typed_column(Distinct(codes, values), as_numbers(values, decimal))
    return typed if typed.dtype != object or pd.api.types.infer_dtype(typed) in TIMES else None


def _warn(emptied: list[str], texts: dict[str, Any], undated: list[str]) -> None:
    if emptied:
        warn(
            f"Cells such as NA in {listing(emptied)} are now plain gaps, so that the others keep "
            "their type.",
            FileWarning,
        )
    if texts:
        name, word = next(iter(texts.items()))
        warn(
            f"The numbers or dates of {listing(texts)} are saved as text, since words stand among "
            f"them, such as {word!r} in {name!r}. Fill or empty those cells to keep the type.",
            FileWarning,
        )
    if undated:
        warn(
            f"The missing codes among the dates or times of {listing(undated)} are now plain "
            "gaps. Write the input's own format to keep them.",
            FileWarning,
        )
