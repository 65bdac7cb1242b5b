"""Turn the cells of a text file or a sheet into numbers and labels."""

import datetime
import re
import unicodedata
from itertools import islice
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from sklearn_jointimpute._spelling import are_codes, as_number, as_numbers
from sklearn_jointimpute._typing import Array
from sklearn_jointimpute.exceptions import InputError

# "1,2" may be two ticked boxes; these forms are not.
_SURELY_DECIMAL = re.compile(r"^-?0,|,0|,\d{3}|\d{3},")
_CODE = re.compile(r"[1-9]\d?([.,][1-9]\d?)?")
_FEW_WORDS = 20
# What programs write in an empty cell.
_PLACEHOLDER = re.compile(r"(?i)#?n/?a|<na>|nan|null|#[a-z/0]+[!?]|\.|-+")


class Distinct(NamedTuple):
    """A column, as its values in order of appearance and each row's code; -1 is a blank."""

    codes: Array
    values: list[Any]


def distinct(cells: Any) -> Distinct:
    """Factorize, without padding and with accents composed, so that each value is read once."""
    codes, values = pd.factorize(cells.to_numpy(object))
    tidy = np.array([*map(_tidy, values), None], dtype=object)
    merged, values = pd.factorize(tidy)
    return Distinct(merged[codes], values.tolist())


def _tidy(value: Any) -> Any:
    return unicodedata.normalize("NFC", value.strip()) or None if isinstance(value, str) else value


def is_placeholder(value: Any) -> bool:
    """Tell whether a cell is a program's spelling of a gap, such as ``NA``."""
    return isinstance(value, str) and bool(_PLACEHOLDER.fullmatch(value))


def words_among(values: list[Any], marks: str) -> set[Any] | None:
    """Give the values that are no number with any of these marks, unless there are many."""
    words = (each for each in values if all(as_number(each, mark) is None for mark in marks))
    found = set(islice(words, _FEW_WORDS + 1))
    return found if len(found) <= _FEW_WORDS else None


def read_columns(
    columns: dict[str, Distinct], decimal: str | None, separator: str | None
) -> tuple[Any, str]:
    """Give the frame, and the decimal mark that it was read with."""
    readings = {
        name: {mark: as_numbers(column.values, mark) for mark in decimal or ".,"}
        for name, column in columns.items()
    }
    decimal = decimal or _find_decimal(columns, readings, separator)
    data = {name: typed_column(column, readings[name][decimal]) for name, column in columns.items()}
    return pd.DataFrame(data), decimal


def _find_decimal(
    columns: dict[str, Distinct],
    readings: dict[str, dict[str, list[float] | None]],
    separator: str | None,
) -> str:
    marks, doubts, is_sure = set(), [], False
    for name, reading in readings.items():
        point, comma, values = reading["."], reading[","], columns[name].values
        is_telling = True
        if point is None and comma is None:
            # Once its words are named missing, such a column is read with the file's mark.
            words = words_among(values, ".,") or set()
            values = [value for value in values if value not in words] if words else []
            point, comma = as_numbers(values, "."), as_numbers(values, ",")
            # A number in free text may raise a doubt, but settles none.
            is_telling = len(values) > sum(not is_placeholder(word) for word in words)
        if point is not None and comma is not None:
            if point != comma:
                pairs = zip(values, point, comma, strict=True)
                doubts.append((name, *next(each for each in pairs if each[1] != each[2])))
        elif not is_telling:
            continue
        elif point is not None:
            marks.add(".")
            is_sure = is_sure or separator == "," or not _may_be_codes(columns[name], values)
        elif comma is not None and (
            separator == ";" or any(_SURELY_DECIMAL.search(str(value)) for value in values)
        ):
            marks.add(",")
            is_sure = is_sure or separator == "," or not _may_be_codes(columns[name], values)
    if len(marks) == 1 and (is_sure or not doubts):
        return marks.pop()
    for name, text, with_point, with_comma in doubts:
        if separator != "," or "," in text:
            raise InputError(
                f"Column {name!r} holds {text!r}, which could be {with_point:g} or "
                f"{with_comma:g}. Give the decimal mark as decimal (--decimal . or --decimal ,)."
            )
    return "," if marks and separator == ";" else "."


def _may_be_codes(column: Distinct, numbers: list[Any]) -> bool:
    """Tell whether a few values such as 2.3 or 1,2 recur, as codes and ticked boxes do."""
    recur = len(numbers) <= _FEW_WORDS and 2 * len(numbers) < np.count_nonzero(column.codes >= 0)
    return bool(recur) and all(_CODE.fullmatch(str(each)) for each in numbers)


def typed_column(column: Distinct, numbers: list[float] | None) -> Any:
    """Give a column as these numbers, one for each of its values, or else as it is."""
    if numbers is not None and not are_codes(numbers):
        series = pd.Series(np.array([*numbers, np.nan])[column.codes])
        is_whole = numbers and all(each.is_integer() and abs(each) < 1e15 for each in numbers)
        return series.astype("Int64") if is_whole else series
    series = pd.Series(np.array([*column.values, None], dtype=object)[column.codes], dtype=object)
    if all(isinstance(value, datetime.datetime) for value in column.values):
        return series.astype("datetime64[us]")
    return series
