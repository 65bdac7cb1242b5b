"""``jointimpute inspect``."""

from argparse import Namespace
from typing import Any

from sklearn_jointimpute._command.columns import answers, kind, likely_missing, open_survey
from sklearn_jointimpute._command.printing import print_table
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
    for name in survey.data:
        column = answers(survey, name, options.missing, options.ignore_case)
        gaps = column.isna()
        rows.append(
            [
                name,
                kind(column, name),
                f"{gaps.sum():,} ({gaps.mean():.0%})",
                ", ".join(map(_declared, survey.missing_values.get(name, []))),
                ", ".join(likely_missing(column, survey.value_labels.get(name, {}))),
                survey.variable_labels.get(name, ""),
            ]
        )
    print_table(rows)
