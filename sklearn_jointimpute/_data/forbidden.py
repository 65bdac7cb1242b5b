"""Read the rules in ``forbidden``."""

import re
from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np

from sklearn_jointimpute._data.codebook import Codebook, Variable
from sklearn_jointimpute._data.columns import as_list, find_key
from sklearn_jointimpute._data.labels import is_label, locate
from sklearn_jointimpute._data.missing import is_interval, is_missing, is_range
from sklearn_jointimpute._data.selectors import is_selector, matching
from sklearn_jointimpute._data.table import Table
from sklearn_jointimpute._messages import listing, warn
from sklearn_jointimpute._typing import Array
from sklearn_jointimpute.exceptions import ForbiddenWarning, InputError


def list_rules(forbidden: Any) -> list[Mapping[Any, Any]]:
    """Read one rule, several or None as a list."""
    rules = [forbidden] if isinstance(forbidden, Mapping) else as_list(forbidden)
    for rule in rules:
        if not isinstance(rule, Mapping) or not rule:
            raise InputError(
                f"forbidden holds {rule!r}. Each rule is a dict of columns and their labels, "
                "such as {'smoked': 'no', 'smokes_now': ['yes', 'no']}."
            )
    return rules


def find_selected(table: Table, forbidden: Any) -> dict[Any, Any]:
    """Name the column of each selector in the rules, and of each position from the end."""
    keys = [key for rule in list_rules(forbidden) for key in rule]
    from_end = range(-len(table.names) if table.library is None else 0, 0)
    return {
        key: table.names[find_key(table, key, "forbidden")]
        for key in keys
        if is_selector(key) or key in from_end
    }


def with_names(forbidden: Any, selected: dict[Any, Any] | None, codebook: Codebook) -> Any:
    """Write the rules with the names of their columns."""
    if forbidden is None:
        return None
    named = []
    for rule in list_rules(forbidden):
        named.append({_name(key, selected or {}, codebook): own for key, own in rule.items()})
        if len(named[-1]) < len(rule):
            raise InputError(f"The rule {rule!r} names one column twice. Name it once.")
    return named


def _name(key: Any, selected: dict[Any, Any], codebook: Codebook) -> Any:
    if key in selected or not is_selector(key):
        return selected.get(key, key)
    names = [variable.name for variable in codebook]
    if isinstance(key, re.Pattern) and len(found := matching(key, names)) == 1:
        return found[0]
    raise InputError(f"forbidden got {key!r} after fit. Call fit again, or name the column.")


def named_labels(value: Any) -> list[Any]:
    """Read what a rule or a skip gives a column. The list is empty if that is no label."""
    if is_range(value) or isinstance(value, slice) or (callable(value) and not np.iterable(value)):
        raise _no_ranges(value)
    labels = [None] if value is None else as_list(value)
    return labels if all(map(is_label, labels)) else []


def check_named(variable: Variable, named: list[Any], labels: list[Any], source: str) -> None:
    """Warn about a label that a column lacks, and refuse a range of its numbers."""
    unknown = [label for label, at in zip(named, locate(named, labels), strict=True) if at < 0]
    if any(isinstance(label, Real) for label in labels):
        for label in filter(is_interval, unknown):
            raise _no_ranges(label)
    if unknown:
        warn(
            f"{source} names {unknown[0]!r}, which column {variable.name!r} lacks. Check the "
            f"spelling: it has {listing(labels)}.",
            ForbiddenWarning,
        )


def _no_ranges(value: Any) -> InputError:
    return InputError(
        f"A rule or a skip lists answers, and cannot take {value!r}. For whole numbers, give them "
        "all, as with range(16). Otherwise name a column that you work out first, such as age < 16."
    )


def real_labels(variable: Variable, labels: list[Any]) -> list[Any]:
    """Leave out the labels that mean a blank in a column."""
    return [label for label in labels if not is_missing(variable.missing, label)]


def encode_rules(
    forbidden: Any, codebook: Codebook, *, check_labels: bool = False
) -> list[dict[int, Array]]:
    """Translate rules into the columns and codes of a codebook."""
    if forbidden is None:
        return []
    names = {variable.name: at for at, variable in enumerate(codebook)}
    encoded = []
    for rule in list_rules(forbidden):
        codes = {}
        for name, value in rule.items():
            if name not in names:
                raise InputError(
                    f"The rule {rule!r} names column {name!r}, which is neither an item nor in "
                    f"imputation_classes. Add it to one of them, or use {listing(names, 10)}."
                )
            variable = codebook[names[name]]
            labels = named_labels(value)
            if not labels:
                raise InputError(
                    f"The rule {rule!r} gives {name!r} the value {value!r}. Give a label or a "
                    "list of labels."
                )
            real = real_labels(variable, labels)
            if variable.is_item and len(real) < len(labels):
                raise InputError(
                    f"The rule {rule!r} gives {name!r} a missing value. Name a "
                    "question skipped by design in skips, or give it a label of its own."
                )
            found = locate(real, variable.labels)
            if check_labels:
                check_named(variable, real, variable.labels, f"The rule {rule!r}")
            banned = [code for code in found if code >= 0] + [-1] * (len(real) < len(labels))
            codes[names[name]] = np.array(banned, dtype=np.intp)
        encoded.append(codes)
    return encoded
