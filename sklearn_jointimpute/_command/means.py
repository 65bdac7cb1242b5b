"""Take the mean of labelled codes, and say what keeps other columns from having one."""

from typing import Any

import pandas as pd

from sklearn_jointimpute._command.columns import distinct_answers
from sklearn_jointimpute._data.numbers import FEW_VALUES
from sklearn_jointimpute._messages import warn
from sklearn_jointimpute._spelling import as_number, as_text
from sklearn_jointimpute.exceptions import FileWarning
from sklearn_jointimpute.io import SurveyFile


def as_codes(survey: SurveyFile, name: str, column: Any) -> Any:
    """Give a labelled scale its codes back, and list them, since one may mean no answer."""
    labels, stored = survey.value_labels.get(name), survey.data[name]
    if not labels or not pd.api.types.is_numeric_dtype(stored):
        return column
    if column.dtype == "category":
        # They stay categories, so that they are imputed as under any other measure.
        column = column.cat.rename_categories(
            stored.groupby(column, observed=True).first().tolist()
        )
    elif column.nunique() > FEW_VALUES:
        return column
    if used := sorted(code for code in distinct_answers(column) if code in labels):
        shown = [f"{as_text(code)} {labels[code]!r}" for code in used]
        shown = shown if len(shown) <= 12 else [*shown[:6], "...", *shown[-6:]]
        warn(
            f"The mean of {name!r} is that of its codes: {', '.join(shown)}. If one means no "
            "answer, name it in --missing.",
            FileWarning,
        )
    return column


def _words(survey: SurveyFile, column: Any) -> tuple[list[Any], int]:
    """Give the answers of a text column that are no numbers, and count the others."""
    values = distinct_answers(column) if column.dtype == object else []
    mark = survey.details.get("decimal", ".")
    words = [each for each in values if isinstance(each, str) and as_number(each, mark) is None]
    return words, len(values) - len(words)


def why_text(survey: SurveyFile, name: str, column: Any) -> str | None:
    """Name the first answer that is no number, and the remedy."""
    words, _ = _words(survey, column)
    if not words:
        return None
    return (
        f"Column {name!r} is read as text, and so has no mean: {words[0][:40]!r}, in row "
        f"{column.eq(words[0]).argmax() + 1} of the data, is no number. If it means no answer, "
        "name it in --missing; otherwise correct the file."
    )


def note_words_among_numbers(survey: SurveyFile, columns: dict[str, Any]) -> None:
    """Point to measurements that a stray word turns into categories or free text."""
    for name, column in columns.items():
        words, n_numbers = _words(survey, column)
        # Beside 007, the numbers are codes too.
        if n_numbers > max(FEW_VALUES, 4 * len(words)) and not all(map(str.isdecimal, words)):
            warn(str(why_text(survey, name, column)), FileWarning)
