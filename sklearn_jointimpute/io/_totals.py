"""Find a row of totals or means among the people, by its numbers and so in any language."""

import re
from typing import Any

import numpy as np
import pandas as pd

from sklearn_jointimpute._spelling import as_number, folded
from sklearn_jointimpute._typing import Array
from sklearn_jointimpute.io._values import Distinct, is_placeholder

_LAST_ROWS = 8
_FAR = 10  # times the largest answer
# For figures that the rows do not give: a median, a weighted mean, a total that is out of date.
_LABEL = re.compile(
    r"((grand|sub|weighted) ?)?(total(s|e|es|t)?|totaal|sum(me|ma|a)?|som(me|a)?|(ins)?gesamt"
    r"|gesamtergebnis|ensemble|razem|celkem|yhteensä|toplam|итого|всего|合計|合计|总计|합계"
    r"|mean|average|avg|median|mittelwert|durchschnitt|moyenne|m[eé]dia|promedio|gemiddelde)"
    r"[ :.]*(\(.*\)|n ?= ?\d.*)?"
)


class _Cells:
    """A table as numbers, with what else its cells hold. Arrays are (n_rows, n_columns)."""

    def __init__(self, columns: dict[str, Distinct], data: Any, decimal: str) -> None:
        self.columns = list(columns.values())
        self.numbers = np.zeros(data.shape, order="F")
        self.is_number, self.is_text = np.zeros((2, *data.shape[::-1]), bool).transpose(0, 2, 1)
        for at, (name, column) in enumerate(columns.items()):
            if pd.api.types.is_numeric_dtype(data[name]):
                numbers = data[name].to_numpy(float, na_value=np.nan)
            else:
                numbers = np.array([as_number(each, decimal) for each in column.values], float)
                texts = np.isnan(numbers) & ~np.fromiter(map(is_placeholder, column.values), bool)
                self.is_text[:, at] = np.append(texts, False)[column.codes]
                numbers = np.append(numbers, np.nan)[column.codes]
            self.is_number[:, at] = np.isfinite(numbers)
            self.numbers[:, at] = np.where(self.is_number[:, at], numbers, 0)


class _People:
    """Some rows of a table, which another row may sum up."""

    def __init__(self, cells: _Cells, rows: slice) -> None:
        self.cells, self.rows = cells, rows
        numbers = cells.numbers[rows]
        self.size, self.sums = len(numbers), numbers.sum(axis=0)
        self.largest = np.maximum(numbers.max(axis=0), -numbers.min(axis=0))
        self.counts, self.texts = cells.is_number[rows].sum(axis=0), cells.is_text[rows].sum(axis=0)

    def _answers(self, at: int) -> Array:
        return np.asarray(self.cells.numbers[self.rows, at][self.cells.is_number[self.rows, at]])

    def are_summed_up_in(self, row: int) -> bool:
        cells = self.cells
        numbers, places = cells.numbers[row], np.flatnonzero(cells.is_number[row])
        # No person is far above all the others, and at the same time exactly their sum.
        far = places[abs(numbers[places]) > _FAR * self.largest[places]]
        if any(self._is_sum(numbers[at], at) for at in far):
            return True
        # A row is odd if it lacks what every person has, such as an id, or has a stray word.
        is_blank = ~cells.is_number[row] & ~cells.is_text[row]
        is_odd, is_named = bool((self.counts + self.texts == self.size)[is_blank].any()), False
        for at in np.flatnonzero(cells.is_text[row]):
            codes, values = cells.columns[at]
            times = np.bincount(codes[self.rows] + 1, minlength=len(values) + 1)[1:]
            if times[codes[row]]:  # It shares an answer in words with a person.
                return False
            # A new word is to be expected only where many words are given once.
            is_closed = self.counts[at] + self.texts[at] > self.size / 2 and (
                not self.texts[at] or 50 * np.count_nonzero(times == 1) < self.size
            )
            if _LABEL.fullmatch(folded(values[codes[row]])):
                # "Average" may be a rating, but not among numbers, nor in a row that is odd.
                is_named = is_odd or (self.counts[at] > 2 and not self.texts[at])
            is_odd = is_odd or bool(is_closed)
        # A label stands before its figures.
        if is_named and len(places) and not cells.is_text[row, places[0] :].any():
            return True
        chance = 1.0
        for at in places:
            if (own := self._chance(numbers[at], int(at), is_odd)) is None:
                return False
            chance *= own
        return chance < (1e-2 if is_odd else 1e-6)

    def _is_sum(self, number: float, at: int) -> bool:
        if abs(number) <= self.largest[at] or abs(number - self.sums[at]) > abs(number) / 10:
            return False
        answers = self._answers(at)
        slack = _unit(number) / 2 + abs(number) * 1e-12
        if (answers % 1).any():  # A sheet adds up digits that it does not show.
            slack += min(map(_unit, answers[:100])) * len(answers) ** 0.5
        return bool(np.count_nonzero(answers) >= 5 and abs(number - self.sums[at]) <= slack)

    def _chance(self, number: float, at: int, is_odd: bool) -> float | None:
        """Give the chance that a person's number passes for a sum or mean, if this one does."""
        count, total = self.counts[at], self.sums[at]
        is_near = abs(number) > _FAR * self.largest[at] and abs(number - total) < abs(total) / 10
        if self._is_sum(number, at) or (is_odd and is_near):
            return 0.0
        if number == count:
            return float(not (is_odd and count >= 10 and number > 2 * self.largest[at]))
        if number == total:
            return 1.0
        unit = max(_unit(number), abs(number) * 1e-12)
        if not count or abs(number - total / count) > 0.51 * unit:
            return None
        answers = self._answers(at)
        # A common answer is no evidence: some people tick the middle of every scale.
        if count < 10 or 50 * np.count_nonzero(abs(answers - number) <= unit / 2) > count:
            return 1.0
        is_finer = number % 1 and not (answers % 1).any()
        spread = np.subtract(*np.percentile(answers, [90, 10]))
        return float(unit / max(spread, unit) / (count if is_finer else 1))


def _unit(number: float) -> float:
    """Give the worth of a number's last decimal."""
    return 10.0 ** -len(np.format_float_positional(number).partition(".")[2])


def find_totals(columns: dict[str, Distinct], data: Any, decimal: str) -> int | None:
    """Give the position of a row, the first or one of the last, that sums up the others."""
    size = len(data)
    if size < 4:
        return None
    cells = _Cells(columns, data, decimal)
    for end in range(max(size - _LAST_ROWS, 3), size):
        people = _People(cells, slice(end))
        # Other figures, such as a median, may stand between the people and their total.
        if (row := next(filter(people.are_summed_up_in, range(end, size)), None)) is not None:
            return row
    return 0 if _People(cells, slice(1, size)).are_summed_up_in(0) else None
