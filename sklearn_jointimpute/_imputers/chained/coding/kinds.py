"""Decide what each column is: categorical, numeric, or nothing to impute from."""

import datetime
import re

import numpy as np

from sklearn_jointimpute._data.codebook import Variable
from sklearn_jointimpute._data.labels import null_mask
from sklearn_jointimpute._data.numbers import FEW_VALUES, Distinct, read_distinct
from sklearn_jointimpute._data.table import Table
from sklearn_jointimpute.exceptions import InputError, InputTypeError

CATEGORICAL, NUMERIC = "categorical", "numeric"
_MANY_VALUES = 50
_ID_NAME = re.compile(r"(?i:(.*[ _.])?(id|seqn|uuid|rownames|index))|.*[a-z]I[Dd]|Unnamed: 0")
_TIMES = (datetime.date, datetime.time, datetime.timedelta)


def kind_of(column: Distinct, variable: Variable, as_codes: bool) -> str:
    """Tell the kind of an item or a covariate."""
    if as_codes or column.declared:
        return CATEGORICAL
    if any(issubclass(kind, _TIMES) for kind in column.types()):
        raise InputError(
            f"Column {variable.name!r} holds dates or times. Convert it to a number, such as an "
            "age in years, or name it in categorical."
        )
    if not column.is_numeric():
        return CATEGORICAL
    count, numbers = len(column.values), column.values.astype(np.float64)
    # In a small file, measurements have few values too; but they have fractions, and seldom repeat.
    measured = (
        2 * count > np.count_nonzero(column.codes >= 0) and (numbers != numbers.round()).any()
    )
    return NUMERIC if count > FEW_VALUES or measured else CATEGORICAL


def why_passed_over(table: Table, variable: Variable) -> tuple[str | None, bool]:
    """Tell why a column that nobody named is no item, if it is none, and whether it has gaps."""
    try:
        column = read_distinct(table, variable)
    except InputTypeError:
        values = table.values(variable.position)
        if table.library is None:  # an array has no column types, so this is a stray value
            raise
        return "nested values or exact times", bool(null_mask(values).any())
    has_gaps, kinds = bool(column.codes.min() < 0), column.types()
    answered = column.codes[column.codes >= 0]
    if not len(answered):
        return None, True
    if any(issubclass(kind, _TIMES) for kind in kinds):
        return "dates or times", has_gaps
    if any(issubclass(kind, tuple | frozenset) for kind in kinds):
        return "nested values", has_gaps
    counts = np.bincount(answered)
    count = np.count_nonzero(counts)
    named = isinstance(variable.name, str) and bool(_ID_NAME.fullmatch(variable.name))
    if named and (count == len(answered) > 2 or count > _MANY_VALUES):
        return "ids", has_gaps
    if column.is_numeric():
        return ("ids" if _numbers_rows(column, len(answered), has_gaps) else None), has_gaps
    all_differ = count == len(answered) > FEW_VALUES
    if all_differ or (count > _MANY_VALUES and 2 * count > len(answered)):
        return "ids or free text", has_gaps
    return None, has_gaps


def _numbers_rows(column: Distinct, n_answers: int, has_gaps: bool) -> bool:
    """Tell whether whole numbers, each given once, are serial numbers and not amounts."""
    numbers = column.values.astype(np.float64)
    if not (len(numbers) == n_answers > FEW_VALUES and (numbers == numbers.round()).all()):
        return False
    if not np.isfinite(numbers).all():
        return False
    in_order = not has_gaps and (np.diff(numbers[column.codes]) > 0).all()
    # Amounts differ by a good part of their size, as long numbers that only identify do not.
    return bool(in_order or np.ptp(numbers) < 2 * len(numbers) or np.abs(numbers).min() > 1e12)
