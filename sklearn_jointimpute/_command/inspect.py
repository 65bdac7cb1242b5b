"""``jointimpute inspect``."""

from argparse import Namespace
from typing import Any

from sklearn_jointimpute._command.advice import role_of
from sklearn_jointimpute._command.columns import (
    answers,
    kind,
    likely_missing,
    missing_codes,
    open_survey,
    why_blank,
)
from sklearn_jointimpute._command.printing import print_table
from sklearn_jointimpute._imputers.chained.coding.kinds import CATEGORICAL, NUMERIC
from sklearn_jointimpute._spelling import as_text


def _declared(code: Any) -> str:
    if isinstance(code, str):
        return code
    return " to ".join(dict.fromkeys(as_text(code[end]) for end in ("lo", "hi")))


def run(options: Namespace) -> None:
    survey = open_survey(options, [])
    details = "".join(f"; {key} {value!r}" for key, value in survey.details.items())
    print(f"{len(survey.data):,} rows, {survey.data.shape[1]:,} columns{details}\n")
    rows = [["column", "kind", "gaps", "declared missing", "likely missing", "label"]]
    shared, own = missing_codes(survey, options.missing)
    for name in survey.data:
        column = answers(survey, name, shared + own.get(name, []), options.ignore_case)
        role = role_of(name)
        shown = kind(column, name)
        if shown in (CATEGORICAL, NUMERIC):
            shown = why_blank(column, name) or shown
        gaps = column.isna()
        rows.append(
            [
                name,
                f"{role}, by its name" if role else shown,
                f"{gaps.sum():,} ({gaps.mean():.0%})",
                ", ".join(map(_declared, survey.missing_values.get(name, []))),
                ", ".join(likely_missing(column, survey.value_labels.get(name, {}))),
                survey.variable_labels.get(name, ""),
            ]
        )
    print_table(rows)
