"""Find what changed since a file was read, and say what another format cannot hold."""

from typing import Any

import numpy as np
import pandas as pd

from sklearn_jointimpute._messages import listing, warn
from sklearn_jointimpute.exceptions import FileWarning, InputError, InputTypeError
from sklearn_jointimpute.io._survey import Change, Origin, SurveyFile, tags_of


def check_frame(survey: SurveyFile) -> None:
    """Refuse a frame whose cells cannot be matched to those of its file."""
    data, origin = survey.data, survey._origin
    if not isinstance(data, pd.DataFrame):
        raise InputTypeError(f"The data is a {type(data).__name__}. Convert it to a pandas frame.")
    if not data.columns.is_unique:
        twice = data.columns[data.columns.duplicated()]
        raise InputError(f"There are several columns {listing(twice)}. Rename them.")
    if origin and not _in_place(data, origin.data):
        raise InputError(
            f"The data no longer has the rows, in order, and the columns of {origin.path.name}. "
            "To write it as a new file, pass survey.data in place of the survey."
        )


def _in_place(data: Any, read: Any) -> bool:
    """Tell whether rows are where they were. A sort that renumbers them shows in the values."""
    if not (data.index.equals(read.index) and set(read) <= set(data)):
        return False
    shuffled = [name for name in read if _is_shuffled(data[name], read[name])]
    return not shuffled or (len(shuffled) == 1 and not read[shuffled[0]].is_unique)


def _is_shuffled(after: Any, before: Any) -> bool:
    if after.equals(before) or after.count() != before.count():
        return False
    codes = pd.factorize(np.concatenate([before.to_numpy(object), after.to_numpy(object)]))[0]
    old, new = np.split(codes, 2)
    return not np.array_equal(old, new) and np.array_equal(np.sort(old), np.sort(new))


def find_changes(survey: SurveyFile, origin: Origin) -> dict[str, Change]:
    """Compare each column with what was read."""
    changes = {}
    for name, before in origin.data.items():
        after, size = survey.data[name], len(before)
        if after.equals(before):
            continue
        both = np.concatenate([before.to_numpy(object), after.to_numpy(object)])
        codes, values = pd.factorize(both)
        rows = np.flatnonzero(codes[:size] != codes[size:])
        # The first place of each value is in the file, if it has that value at all.
        known, first = np.unique(codes, return_index=True)
        wanted = codes[size:][rows]
        found = first[known.searchsorted(wanted)]
        # A gap is not copied, since the file may give a reason for it.
        is_novel = (found >= size) | (wanted < 0)
        novel, numbers = np.unique(wanted[is_novel], return_inverse=True)
        found[is_novel] = size + numbers
        sources = np.arange(size)
        sources[rows] = found
        changes[name] = Change(rows, sources, [None if at < 0 else values[at] for at in novel])
    return changes


def added_columns(survey: SurveyFile, origin: Origin) -> Any:
    """Give the columns that the file did not have, with flags as 0 and 1."""
    added = survey.data.drop(columns=origin.data.columns)
    return added.astype(dict.fromkeys(added.select_dtypes(bool), "int8"))


def apply(cells: Any, change: Change | None) -> Any:
    """Give a column of the file's own cells, after a change."""
    if change is None:
        return cells
    novel = pd.Series(change.novel, dtype=object)
    both = pd.concat([cells.astype(object), novel]) if change.novel else cells
    return both.take(change.sources).set_axis(cells.index)


def without_tags(survey: SurveyFile, kind: str) -> Any:
    """Give the data with plain gaps for the lettered ones, which only Stata and SAS know."""
    data = survey.data.copy()
    tagged = [name for name in data if tags_of(survey, name)]
    for name in tagged:
        data[name] = data[name].mask(data[name].isin(tags_of(survey, name))).infer_objects()
    if tagged:
        warn(
            f"{kind} has no missing values such as .a, so those in {listing(tagged)} are now "
            "plain gaps. Write a .dta file to keep them.",
            FileWarning,
        )
    return data


def warn_of_lost_labels(survey: SurveyFile, kind: str) -> None:
    """Say that a format holds only the codes."""
    declared = [*survey.missing_values, *survey.value_labels, *survey.variable_labels]
    if declared:
        warn(
            f"{kind} holds the codes of {listing(dict.fromkeys(declared))}, but not their labels, "
            "nor which of them mean missing. Write a .sav or .dta file to keep those.",
            FileWarning,
        )
