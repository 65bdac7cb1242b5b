"""Turn columns into integer codes, with -1 for missing, and back."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from sklearn_jointimpute._data.labels import (
    as_written,
    key_of,
    label_array,
    locate,
    objects,
    plain,
    sort_labels,
)
from sklearn_jointimpute._data.missing import are_missing
from sklearn_jointimpute._data.missing import missing_by_column as missing_by_column
from sklearn_jointimpute._data.missing_checks import check_ranges, check_text_codes
from sklearn_jointimpute._data.table import Fill, Table
from sklearn_jointimpute._messages import check_limit, describe
from sklearn_jointimpute._typing import Array

MAX_CATEGORIES = 100_000


class Variable(NamedTuple):
    """One coded column: code ``k`` stands for ``labels[k]``."""

    name: Any
    position: int
    is_item: bool
    missing: list[Any]  # labels and ranges that count as missing
    labels: list[Any]
    declared: bool  # the order of the labels comes from a dtype

    def decode(self, codes: Array) -> Array:
        """Give the labels of codes, with None for -1."""
        has_gaps = codes.size and codes.min() < 0
        labels = objects([*self.labels, None]) if has_gaps else label_array(self.labels)
        return labels[codes]

    def fill(self, rows: Array, codes: Array) -> Fill:
        """Prepare to write the labels of codes into rows of this column."""
        used = np.bincount(codes, minlength=len(self.labels)) > 0
        labels = [self.labels[code] for code in np.flatnonzero(used)]
        return Fill(self.position, rows, (np.cumsum(used) - 1)[codes], labels, self.labels)


Codebook = list[Variable]


def learn_codes(
    table: Table, others: Sequence[int], items: Sequence[int] = (), missing_values: Any = None
) -> tuple[Codebook, Array]:
    """Code the other columns (classes, domains, strata) and then the items."""
    missing = missing_by_column(table, missing_values, items)
    blank = [
        Variable(table.names[at], at, index >= len(others), missing.get(at, []), [], False)
        for index, at in enumerate([*others, *items])
    ]
    return encode(table, blank, learn=True)


def encode(table: Table, codebook: Codebook, *, learn: bool = False) -> tuple[Codebook, Array]:
    """Code a table with a codebook. Labels that it lacks get the next codes.

    Returns the codebook with those labels added, and the codes, one column a variable.
    """
    codes = np.empty((table.n_rows, len(codebook)), dtype=np.int16, order="F")
    grown = []
    for index, variable in enumerate(codebook):
        raw, values, declared = table.factorize(variable.position)
        present, found = _real_labels(variable, values)
        if learn:
            # pyarrow tells 0.0 from -0.0, and lets a dictionary repeat a value.
            labels = list({key_of(label): label for label in found}.values())
            labels = labels if declared else sort_labels(labels)
            variable = variable._replace(labels=labels, declared=declared)
            check_ranges(variable.name, variable.missing, labels)
            # The check of spelling catches single codes.
            check_text_codes(variable.name, variable.missing, labels, ranges_only=True)
        known = locate(found, variable.labels)
        if min(known, default=0) < 0:
            unseen = [label for label, code in zip(found, known, strict=True) if code < 0]
            variable = variable._replace(labels=variable.labels + sort_labels(unseen))
            known = locate(found, variable.labels)
        if len(variable.labels) >= np.iinfo(codes.dtype).max:
            codes = codes.astype(np.int32, order="F")
        lookup = np.full(len(values) + 1, -1, dtype=codes.dtype)
        lookup[present] = known
        codes[:, index] = lookup[raw]
        grown.append(variable)
    return grown, codes


def merge_codebooks(first: Codebook, second: Codebook) -> Codebook:
    """Give the codebook that one pass over both sources would have made."""
    merged = []
    for old, new in zip(first, second, strict=True):
        lead, rest = (new, old) if new.declared and not old.declared else (old, new)
        known = locate(rest.labels, lead.labels)
        unseen = [label for label, code in zip(rest.labels, known, strict=True) if code < 0]
        labels = lead.labels + unseen
        # Sorted categories are those of astype("category"), which each chunk did on its own.
        if not lead.declared or all(v.labels == sort_labels(v.labels) for v in (old, new)):
            labels = sort_labels(labels)
        elif rest.declared and len(rest.labels) == len(labels) and unseen:
            labels = rest.labels
        _check_categories(old, len(labels))
        merged.append(lead._replace(labels=labels))
    return merged


def recode(codes: Array, source: Codebook, target: Codebook) -> Array:
    """Translate codes between codebooks; a label that the target lacks becomes -1."""
    result = np.empty(codes.shape, dtype=np.int32, order="F")
    for index, (old, new) in enumerate(zip(source, target, strict=True)):
        result[:, index] = np.array([*locate(old.labels, new.labels), -1])[codes[:, index]]
    return result


def fills_of(items: Codebook, rows: Array, values: Array) -> list[Fill]:
    """Prepare to write values (n_rows, n_items) into rows; -1 leaves a cell as it is."""
    fills = []
    for variable, column in zip(items, values.T, strict=True):
        filled = np.flatnonzero(column >= 0)
        if len(filled):
            fills.append(variable.fill(rows[filled], column[filled]))
    return fills


def describe_codes(codebook: Codebook, codes: Array) -> str:
    """Spell out one row of codes."""
    labels = [None if c < 0 else v.labels[c] for v, c in zip(codebook, codes, strict=True)]
    return describe([variable.name for variable in codebook], labels)


def real_values(variable: Variable, values: Array) -> Array:
    """Tell which of a column's distinct values are neither null nor missing codes."""
    return ~are_missing(variable.missing, values)


def _real_labels(variable: Variable, values: Array) -> tuple[Array, list[Any]]:
    """Give the positions and labels of the distinct values that are not missing."""
    listed = not any(isinstance(code, dict) for code in variable.missing)
    if listed and (
        values.dtype != object or (variable.is_item and set(map(type, values)) == {str})
    ):
        # Before the slow pass: only the missing codes may still fall away.
        _check_categories(variable, int((values == values).sum()), slack=len(variable.missing))
    present = np.flatnonzero(real_values(variable, values))
    _check_categories(variable, len(present))
    real = as_written(values[present]) if values.dtype == np.float32 else values[present]
    return present, real.tolist() if real.dtype.kind in "biuf" else list(map(plain, real))


def _check_categories(variable: Variable, count: int, slack: int = 0) -> None:
    if variable.is_item and count > MAX_CATEGORIES + slack:
        check_limit(
            count,
            MAX_CATEGORIES,
            f"categories in item {variable.name!r}",
            "Group its values into fewer categories, or leave it out of items.",
        )
