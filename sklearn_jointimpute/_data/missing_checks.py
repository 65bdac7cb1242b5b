"""Warnings about missing codes that do not do what the user means."""

import re
from decimal import Decimal
from numbers import Real
from typing import Any

from sklearn_jointimpute._data.labels import objects, plain
from sklearn_jointimpute._data.missing import Codes, are_missing, is_missing, missing_by_column
from sklearn_jointimpute._data.table import Table
from sklearn_jointimpute._messages import warn
from sklearn_jointimpute.exceptions import LabelWarning, WeightWarning


def check_ranges(name: Any, codes: Codes, labels: list[Any]) -> None:
    """Warn about numbers that escape a missing range because they were read as text."""
    for span in (code for code in codes if isinstance(code, dict)):
        for label in labels:
            if _is_numeral(label) and is_missing([span], float(label)):
                warn(
                    f"In column {name!r}, {label!r} is text, so the missing range from "
                    f"{span['lo']} to {span['hi']} does not cover it. Make the column numeric, or "
                    "list that label in missing_values.",
                    LabelWarning,
                )
                return


def check_text_codes(
    name: Any, codes: Codes, labels: list[Any], *, ranges_only: bool = False
) -> None:
    """Warn about missing codes that are text, where the column holds those very numbers."""
    for code in codes:
        if isinstance(code, dict) and _is_numeral(code["lo"]) and _is_numeral(code["hi"]):
            meant: Any = code | {"lo": float(code["lo"]), "hi": float(code["hi"])}
        elif _is_numeral(code) and not ranges_only:
            meant = float(code)
        else:
            continue
        numbers = objects(label for label in labels if isinstance(label, Real | Decimal))
        if are_missing([meant], numbers).any():
            warn(
                f"Column {name!r} holds numbers, so the missing code {code!r}, which is text, does "
                "not cover them. Give it as a number.",
                LabelWarning,
            )


def check_weight_codes(table: Table, missing_values: Any, position: int | None) -> None:
    """Warn about weights that hold a missing code declared for their column."""
    if position is None or not table.has(position):
        return
    if not (codes := missing_by_column(table, missing_values).get(position)):
        return
    values = table.factorize(position).values
    coded = values[are_missing(codes, values) > are_missing([0], values)]
    if len(coded):
        warn(
            f"The weight column {table.names[position]!r} holds the missing code "
            f"{plain(coded[0])!r}, which counts as a weight. If it is none, correct it or set it "
            "to 0; if it is one, leave that column out of missing_values.",
            WeightWarning,
        )


def _is_numeral(value: Any) -> bool:
    return isinstance(value, str) and bool(re.fullmatch(r"\s*-?\d+(\.\d*)?\s*", value))
