"""SPSS files, plain or compressed."""

from pathlib import Path
from typing import Any

import pandas as pd
import pyreadstat

from sklearn_jointimpute._messages import warn
from sklearn_jointimpute.exceptions import FileWarning
from sklearn_jointimpute.io._edits import without_tags
from sklearn_jointimpute.io._labelled import (
    edited_cells,
    read_labelled,
    save_checked,
    storable,
    with_legal_names,
)
from sklearn_jointimpute.io._survey import Options, Origin, SurveyFile, tags_of
from sklearn_jointimpute.io._times import SPSS, durations

LONGEST_NAME = 64


def read(path: Path, options: Options) -> SurveyFile:
    return read_labelled(path, options, pyreadstat.read_sav, SPSS, user_missing=True)


def save_again(survey: SurveyFile, origin: Origin, path: Path) -> None:
    meta = origin.layout
    if getattr(meta, "mr_sets", None):
        warn(f"The multiple response sets of {origin.path.name} are not saved.", FileWarning)
    _save(
        survey,
        edited_cells(survey, origin),
        path,
        meta.readstat_variable_types,
        file_label=meta.file_label or "",
        note=meta.notes,
        variable_format=meta.original_variable_types,
        variable_measure=meta.variable_measure,
        variable_display_width=meta.variable_display_width,
    )


def write(survey: SurveyFile, path: Path) -> None:
    survey = with_legal_names(survey)
    _save(survey, without_tags(survey, "SPSS"), path, {})


def _save(survey: SurveyFile, data: Any, path: Path, types: dict[str, str], **options: Any) -> None:
    seconds = durations(data)
    formats = dict.fromkeys(seconds, "TIME12") | options.pop("variable_format", {})
    columns = {
        name: storable(seconds.get(name, cells), types.get(name) == "string")
        for name, cells in data.items()
    }
    labels = {
        name: {code: label for code, label in own.items() if code not in tags_of(survey, name)}
        for name, own in survey.value_labels.items()
    }
    ranges = {name: own for name, own in survey.missing_values.items() if not tags_of(survey, name)}
    save_checked(
        pyreadstat.write_sav,
        pyreadstat.read_sav,
        pd.DataFrame(columns),
        path,
        compress=path.suffix.lower() == ".zsav",
        row_compress=path.suffix.lower() != ".zsav",
        column_labels=survey.variable_labels,
        variable_value_labels=labels,
        missing_ranges=ranges,
        variable_format=formats,
        **options,
    )
