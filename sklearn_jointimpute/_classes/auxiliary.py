"""Turn auxiliary columns into a matrix of numbers that any classifier takes.

Each column becomes centred features, so a value that says nothing (a label or a gap that
``fit`` never saw) is a row of zeros: the average of the file.
"""

import datetime
from collections.abc import Sequence
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np

from sklearn_jointimpute._data.codebook import Variable, encode, learn_codes, missing_by_column
from sklearn_jointimpute._data.label_checks import check_labels, check_new_labels
from sklearn_jointimpute._data.labels import is_null, plain
from sklearn_jointimpute._data.missing import are_missing
from sklearn_jointimpute._data.table import Table
from sklearn_jointimpute._data.weights import as_numbers
from sklearn_jointimpute._messages import check_limit, listing, warn
from sklearn_jointimpute._typing import Array
from sklearn_jointimpute.exceptions import InputError, LabelWarning

MAX_LEVELS = 200
MAX_ENTRIES = 500_000_000
_MANY_LEVELS = 50

# How one column is coded. A plain dict, since it is saved with the estimator.
Recipe = dict[str, Any]


def learn_recipes(
    table: Table,
    positions: Sequence[int],
    categorical: Sequence[int],
    missing_values: Any,
    weights: Array,
) -> list[Recipe]:
    """Learn how to code each column from the rows of positive weight."""
    missing, recipes = missing_by_column(table, missing_values), []
    for position in positions:
        codes = missing.get(position, [])
        if position not in categorical and _is_numeric(table, position, codes):
            recipes.append(_learn_numeric(table, position, codes, weights))
        else:
            recipes.append(_learn_categorical(table, position, missing_values, weights))
    return recipes


def features(table: Table, recipes: Sequence[Recipe]) -> Array:
    """Code a table. Each row's features depend on that row alone."""
    edges = np.cumsum([0, *(len(recipe["centre"]) for recipe in recipes)])
    check_limit(
        float(edges[-1]) * table.n_rows,
        MAX_ENTRIES,
        "entries in the matrix of auxiliary features",
        "Use fewer auxiliary columns or levels, or fit on a sample and transform in batches.",
    )
    matrix = np.empty((table.n_rows, edges[-1]))
    for recipe, start, stop in zip(recipes, edges[:-1], edges[1:], strict=True):
        code = _categorical if "variable" in recipe else _numeric
        matrix[:, start:stop] = code(table, recipe)
    return matrix


def _distinct(table: Table, position: int, missing: list[Any]) -> tuple[Array, Array, bool]:
    """Factorize a column, with NaN in the place of its missing codes."""
    codes, values, declared = table.factorize(position)
    if missing:
        hidden = are_missing(missing, values)
        if hidden.any():
            values = np.where(hidden, np.nan, values.astype(object))
    return codes, values, declared


def _is_numeric(table: Table, position: int, missing: list[Any]) -> bool:
    _, values, declared = _distinct(table, position, missing)
    if declared or values.dtype.kind in "biufUS":
        return not declared and values.dtype.kind in "iuf"
    kinds = {type(plain(value)) for value in values if not is_null(value)}
    if any(issubclass(kind, datetime.date | datetime.timedelta) for kind in kinds):
        raise InputError(
            f"Auxiliary column {table.names[position]!r} holds dates or durations. Convert it to "
            "a number, such as an age in years, or name it in categorical."
        )
    numbers = {kind for kind in kinds if issubclass(kind, Real | Decimal)} - {bool}
    if str in kinds and numbers:
        text = [value for value in values if isinstance(value, str)]
        warn(
            f"Auxiliary column {table.names[position]!r} mixes numbers with text "
            f"({listing(text, 3)}), so each value counts as a category. Give its missing codes "
            "as missing_values={column: codes}, or name it in categorical.",
            LabelWarning,
        )
    return kinds == numbers


def _numbers(table: Table, position: int, missing: list[Any]) -> Array:
    codes, values, _ = _distinct(table, position, missing)
    source = f"Auxiliary column {table.names[position]!r}"
    numbers = np.append(as_numbers(values, source), np.nan)[codes]
    if np.isinf(numbers).any():
        row = int(np.isinf(numbers).argmax())
        raise InputError(
            f"{source} is infinite ({numbers[row]}) in row {row}. Correct it, or make it missing."
        )
    return np.asarray(numbers)


def _learn_numeric(table: Table, position: int, missing: list[Any], weights: Array) -> Recipe:
    numbers = _numbers(table, position, missing)
    gaps = np.isnan(numbers)
    known = ~gaps & (weights > 0)
    mean, spread = 0.0, np.inf  # a column without variation is coded as zeros
    if known.any() and np.ptp(numbers[known]) > 0:
        mean = np.average(numbers[known], weights=weights[known])
        spread = np.sqrt(np.average((numbers[known] - mean) ** 2, weights=weights[known]))
    gap_share = np.average(gaps, weights=weights)
    centre = np.array([mean, gap_share] if gap_share > 0 else [mean])
    return {"position": position, "missing": missing, "centre": centre, "spread": spread}


def _numeric(table: Table, recipe: Recipe) -> Array:
    """Give the standardised value, then a flag for a gap if ``fit`` saw any."""
    numbers = _numbers(table, recipe["position"], recipe["missing"])
    gaps = np.isnan(numbers)
    block = np.column_stack([numbers, gaps][: len(recipe["centre"])]) - recipe["centre"]
    block[:, 0] = np.where(gaps, 0, block[:, 0] / recipe["spread"])
    return np.asarray(block)


def _learn_categorical(table: Table, position: int, missing_values: Any, weights: Array) -> Recipe:
    (variable,), codes = learn_codes(table, [position], (), missing_values)
    check_labels([variable], table.n_rows)
    level = codes[:, 0].astype(np.intp) + 1  # a gap is level 0
    rows = np.bincount(level[weights > 0])
    n_levels = np.count_nonzero(rows)
    if n_levels > MAX_LEVELS or (n_levels > _MANY_LEVELS and 2 * n_levels > rows.sum()):
        warn(
            f"Auxiliary column {variable.name!r} has {n_levels:,} levels in {rows.sum():,} rows "
            f"({listing(variable.labels, 3)}), and at most the {MAX_LEVELS} most frequent are "
            "used. Convert it to numbers, group its values, or leave it out of auxiliary.",
            LabelWarning,
        )
    # A level seen once could only teach the model that row's own response.
    frequent = np.argsort(-rows, kind="stable")[:MAX_LEVELS]
    levels = np.sort(frequent[rows[frequent] > 1])
    totals = np.bincount(level, weights)[levels]
    return {"variable": variable._asdict(), "levels": levels, "centre": totals / totals.sum()}


def _categorical(table: Table, recipe: Recipe) -> Array:
    fitted = [Variable(**recipe["variable"])]
    codebook, codes = encode(table, fitted)
    check_new_labels(codebook, fitted)
    flags = codes.astype(np.intp) + 1 == recipe["levels"]
    return np.asarray((flags - recipe["centre"]) * flags.any(axis=1, keepdims=True))
