"""Warnings about labels that are probably not what the user means."""

import re
import unicodedata
from decimal import Decimal
from numbers import Real
from typing import Any

from sklearn_jointimpute._data.codebook import Codebook, Variable
from sklearn_jointimpute._messages import listing, warn
from sklearn_jointimpute.exceptions import LabelWarning

_MANY_FRACTIONS = 20
_MANY_LABELS = 50
_INVISIBLE = re.compile("[\ufeff\u200b\u200e\u200f\0]")


def check_labels(
    codebook: Codebook, n_rows: int, *, unnamed: bool = False, remedy: str = "leave it out of items"
) -> None:
    """Warn about twin spellings, blanks, and items that are not categorical.

    ``unnamed`` items are those of a hot deck that took every column left over.
    """
    measured = check_measurements(codebook) if unnamed else []
    for variable in codebook:
        _check_spelling(variable, 0)
        if variable.is_item and variable.position not in measured:
            _check_categorical(variable, n_rows, remedy)


def check_measurements(codebook: Codebook) -> list[int]:
    """Warn if a hot deck's default items hold plain numbers, and give their positions."""
    found = [
        variable
        for variable in codebook
        if variable.is_item and not variable.declared and len(variable.labels) > _MANY_FRACTIONS
        if all(isinstance(label, Real | Decimal) for label in variable.labels)
    ]
    if found:
        name, labels, more = found[0].name, found[0].labels, found[1:]
        also = f" The same goes for {listing((v.name for v in more), 20)}." if more else ""
        warn(
            f"Column {name!r} became an item because items=None, but with {len(labels):,} "
            f"different numbers ({listing(labels, 3)}) it looks continuous or like an id. A hot "
            "deck matches exact values, so its relations with the other columns will be lost. Use "
            "ChainedImputer, which models numbers; or group it, and name it in imputation_classes; "
            f"or name the items.{also}",
            LabelWarning,
        )
    return [variable.position for variable in found]


def check_new_labels(codebook: Codebook, fitted: Codebook) -> None:
    """Warn about the spelling of labels first seen after ``fit``."""
    for variable, known in zip(codebook, fitted, strict=True):
        first_new = len(known.labels)
        if len(variable.labels) > first_new and not _check_spelling(variable, first_new):
            _check_kind(variable, known.labels)


def _check_kind(variable: Variable, known: list[Any]) -> None:
    """Catch a file of codes given to an estimator that was fitted on their text, or the reverse."""
    new, is_text = variable.labels[len(known) :], {isinstance(label, str) for label in known}
    if is_text and is_text.isdisjoint(isinstance(label, str) for label in new):
        warn(
            f"Column {variable.name!r} holds {listing(new, 3)}, but fit saw labels of another "
            f"type: {listing(known, 3)}. None of them match. Code the column as it was in fit.",
            LabelWarning,
        )


def _folded(label: Any) -> Any:
    """Reduce a label to what a reader would take it for."""
    if isinstance(label, bytes):
        label = label.decode("utf-8", "replace")
    if isinstance(label, int) or (isinstance(label, float) and label.is_integer()):
        return label
    text = _INVISIBLE.sub("", unicodedata.normalize("NFKC", str(label)).casefold())
    text = " ".join(text.split())
    # Codes such as "1.1" and "1.10", or "01" and "1", often differ on purpose.
    whole = text.removesuffix(".0")
    if whole.removeprefix("-").isdecimal() and len(whole) < 20 and str(int(whole)) == whole:
        return int(whole)
    return {"true": True, "false": False}.get(text, text)


def _check_spelling(variable: Variable, first_new: int) -> bool:
    missing = {_folded(code): code for code in variable.missing}
    seen: dict[Any, Any] = {}
    faults = []
    for code, label in enumerate(variable.labels):
        folded = _folded(label)
        if code >= first_new:
            if folded in missing:
                faults.append(f"{label!r} looks like the missing code {missing[folded]!r}")
            elif folded == "":
                faults.append(f"{label!r} is blank but not in missing_values")
            elif folded in seen:
                faults.append(f"{seen[folded]!r} and {label!r} differ only in spelling or type")
        seen.setdefault(folded, label)
    if faults:
        warn(
            f"In column {variable.name!r}, {'; '.join(faults[:4])}. Each counts as a category "
            "of its own. Recode the column or extend missing_values if that is not meant.",
            LabelWarning,
        )
    return bool(faults)


def _check_categorical(variable: Variable, n_rows: int, remedy: str) -> None:
    count = len(variable.labels)
    if count <= _MANY_FRACTIONS:
        return
    fractions = sum(
        isinstance(label, float) and not label.is_integer() for label in variable.labels
    )
    if fractions > _MANY_FRACTIONS or (count > _MANY_LABELS and 2 * count > n_rows):
        warn(
            f"Item {variable.name!r} has {count:,} categories in {n_rows:,} rows "
            f"({listing(variable.labels, 3)}), so it looks continuous or like an id. Group its "
            f"values, or {remedy}.",
            LabelWarning,
        )
