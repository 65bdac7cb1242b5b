"""Stata files."""

from pathlib import Path
from typing import Any

import pandas as pd
import pyreadstat

from sklearn_jointimpute._messages import listing, warn
from sklearn_jointimpute.exceptions import FileWarning
from sklearn_jointimpute.io._labelled import (
    edited_cells,
    read_labelled,
    save_checked,
    storable,
    with_legal_names,
)
from sklearn_jointimpute.io._survey import Options, Origin, SurveyFile, tags_of
from sklearn_jointimpute.io._times import STATA, durations

LONGEST_NAME = 32
_LONGEST_LABEL = 80
_LARGEST_LONG = 2_147_483_620


def read(path: Path, options: Options) -> SurveyFile:
    return read_labelled(path, options, pyreadstat.read_dta, STATA, user_missing=True)


def save_again(survey: SurveyFile, origin: Origin, path: Path) -> None:
    meta = origin.layout
    if meta.notes:
        warn(f"The notes of {origin.path.name} are not saved.", FileWarning)
    _save(
        survey,
        edited_cells(survey, origin),
        path,
        meta.readstat_variable_types,
        file_label=meta.file_label or "",
        variable_format=meta.original_variable_types,
    )


def write(survey: SurveyFile, path: Path) -> None:
    survey = with_legal_names(survey)
    if coded := [name for name in survey.missing_values if not tags_of(survey, name)]:
        warn(
            f"Stata cannot declare a code missing, so those of {listing(coded)} are now ordinary "
            "values. Write a .sav file to keep them missing.",
            FileWarning,
        )
    _save(survey, survey.data, path, {})


def _can_label(code: Any) -> bool:
    return not isinstance(code, str) and code % 1 == 0 and abs(code) <= _LARGEST_LONG


def _save(survey: SurveyFile, data: Any, path: Path, types: dict[str, str], **options: Any) -> None:
    columns, letters, labels, lost = {}, {}, {}, []
    if seconds := durations(data):
        warn(f"Stata has no durations, so {listing(seconds)} are now seconds.", FileWarning)
    for name, cells in (dict(data.items()) | seconds).items():
        tags = tags_of(survey, name)
        tagged = cells.isin(tags)
        column = storable(cells.mask(tagged) if tags else cells, types.get(name) == "string")
        # SAS's ._ has no letter in Stata.
        if own := {tag: tag[1] for tag in tags if tag[1].isalpha()}:
            column = column.astype(object).mask(tagged, cells.map(own))
            letters[name] = list(own.values())
        elif column.dtype == float and types.get(name, "int").startswith("int"):
            answers = column.dropna()
            if (answers.abs() <= _LARGEST_LONG).all() and (answers % 1 == 0).all():
                column = column.astype("Int32")
        columns[name] = column
        given = survey.value_labels.get(name, {})
        kept = {
            own.get(code) or int(code): label
            for code, label in given.items()
            if code in own or _can_label(code)
        }
        if kept:
            labels[name] = kept
        if len(kept) < len(given) or len(own) < len(tags):
            lost.append(name)
    if lost:
        warn(
            f"Stata labels only whole numbers and .a to .z, so {listing(lost)} lost other labels "
            "or missing codes.",
            FileWarning,
        )
    titles = {name: text[:_LONGEST_LABEL] for name, text in survey.variable_labels.items()}
    if cut := [name for name, text in survey.variable_labels.items() if text != titles[name]]:
        warn(f"The labels of {listing(cut)} are cut to Stata's 80 characters.", FileWarning)
    save_checked(
        pyreadstat.write_dta,
        pyreadstat.read_dta,
        pd.DataFrame(columns),
        path,
        version=14,  # The first with Unicode, which the most programs read.
        column_labels=titles,
        variable_value_labels=labels,
        missing_user_values=letters,
        **options,
    )
