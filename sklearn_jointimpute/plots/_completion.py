"""Read a survey beside its completion: which cells were given, imputed, or never asked."""

from typing import Any, NamedTuple

import numpy as np

from sklearn_jointimpute._data.codebook import Variable, encode, missing_by_column
from sklearn_jointimpute._data.columns import find_columns, find_roles, only
from sklearn_jointimpute._data.containers import as_table
from sklearn_jointimpute._data.label_checks import check_labels
from sklearn_jointimpute._data.labels import locate
from sklearn_jointimpute._data.missing import is_missing
from sklearn_jointimpute._data.numbers import read_distinct
from sklearn_jointimpute._data.rows import aligned
from sklearn_jointimpute._data.table import Table
from sklearn_jointimpute._data.weights import read_weights
from sklearn_jointimpute._imputers.chained.coding.kinds import NUMERIC, kind_of
from sklearn_jointimpute._imputers.skips import Skips, gates_of, read_skips
from sklearn_jointimpute._typing import Array, Columns
from sklearn_jointimpute.exceptions import InputError

_N_BINS = 6


class Item(NamedTuple):
    """An item of the completed file."""

    name: Any
    labels: list[Any]  # its categories or bins
    codes: Array  # (n_rows,) with -1 where it was not asked
    imputed: Array  # (n_rows,)


class Completion:
    """A survey and its completion. A file that is not one is refused as its items are read."""

    def __init__(
        self,
        X: Any,
        completed: Any,
        items: Columns,
        *,
        weight_column: Columns,
        missing_values: Any,
        sample_weight: Any,
        skips: Any,
    ) -> None:
        self.before = as_table(X)
        self.after = as_table(aligned(self.before, completed, "completed", quiet=True))
        roles = find_roles(self.before, items, weight_column=weight_column)
        weights = read_weights(self.before, only(roles["weight_column"]), sample_weight)
        self.positions, self.weights = roles["items"], weights / weights.max()
        self.skips: Skips = read_skips(self.before, skips)
        self.missing = missing_by_column(
            self.before, missing_values, [*self.positions, *self.skips]
        )
        if self.after.n_rows != self.before.n_rows:
            raise InputError(
                f"completed has {self.after.n_rows:,} rows and X has {self.before.n_rows:,}. Pass "
                "the same rows, in the same order."
            )
        self.by_name = self.before.library is not None and self.after.library is not None
        if not self.by_name and len(self.after.names) < len(self.before.names):
            raise InputError("completed has fewer columns than X. Keep all of them, in order.")

    def items(self, categorical: Columns) -> list[Item]:
        """Read the items. Numbers go into bins, unless ``categorical`` names their column."""
        as_codes = find_columns(self.before, categorical, "categorical")
        return [self._item(position, position in as_codes) for position in self.positions]

    def _variable(self, position: int) -> Variable:
        name = self.before.names[position]
        return Variable(name, position, True, self.missing.get(position, []), [], False)

    def _in_completed(self, variable: Variable) -> Variable:
        if not self.by_name:
            return variable
        return variable._replace(position=find_columns(self.after, [variable.name], "items")[0])

    def _item(self, position: int, as_codes: bool) -> Item:
        variable = self._variable(position)
        if not as_codes and _is_numeric(self.before, variable):
            old, new = (
                read_distinct(table, own).numbers(f"The numeric item {own.name!r}")
                for table, own in [
                    (self.before, variable),
                    (self.after, self._in_completed(variable)),
                ]
            )
            given = ~np.isnan(old)
            labels, codes = _binned(new, self.weights * given)
        else:
            (variable,), old = encode(self.before, [variable], learn=True)
            check_labels([variable], self.before.n_rows)
            (variable,), new = encode(self.after, [self._in_completed(variable)])
            old, new = old[:, 0], new[:, 0]
            given, labels, codes = old >= 0, variable.labels, new
        unfilled = codes < 0
        if position in self.skips and unfilled.any():
            unfilled &= given | ~self._skipped(position)
        for wrong, problem in (
            (
                unfilled,
                "is still missing in row {} of completed. Impute it, say in skips where it was "
                "not asked, or leave it out of items",
            ),
            (
                given & (old != new),
                "has another answer in row {} of completed than in X. Keep the rows in one order",
            ),
        ):
            if wrong.any():
                raise InputError(f"Item {variable.name!r} {problem.format(wrong.argmax())}.")
        return Item(variable.name, labels, codes, ~given & (codes >= 0))

    def _skipped(self, position: int) -> Array:
        """Tell in which completed rows (n_rows,) a condition holds, or a gate was skipped too."""
        gates = {
            at: read_distinct(self.after, self._in_completed(self._variable(at)))
            for at in gates_of(self.skips[position])
        }

        def matches(at: int, labels: list[Any]) -> Array:
            is_code = any(is_missing(self.missing.get(at, []), label) for label in labels)
            blank = at in self.skips or is_code
            found = np.array(locate(list(gates[at].values), labels)) >= 0
            return np.asarray(np.append(found, blank)[gates[at].codes])

        held = [
            np.all([matches(*pair) for pair in condition.items()], axis=0)
            for condition in self.skips[position]
        ]
        held += [gate.codes < 0 for at, gate in gates.items() if at in self.skips]
        return np.asarray(np.any(held, axis=0))


def _is_numeric(table: Table, variable: Variable) -> bool:
    column = read_distinct(table, variable)
    return column.is_numeric() and kind_of(column, variable, False) == NUMERIC


def _binned(numbers: Array, weights: Array) -> tuple[list[str], Array]:
    """Cut numbers at their weighted quantiles. A value that would fill a bin has its own."""
    known = ~np.isnan(numbers)
    values, inverse = np.unique(numbers[known], return_inverse=True)
    weight = np.bincount(inverse, weights[known] if weights[known].any() else None)
    share = weight / max(weight.sum(), 1e-300)
    # Rounded, so that the unit of the weights does not move a cut.
    quantile = ((share.cumsum() - share / 2) * _N_BINS).round(9).astype(int).clip(0, _N_BINS - 1)
    spike = (share * _N_BINS).round(9) >= 1
    starts = np.diff(quantile, prepend=-1) > 0
    starts[1:] |= spike[1:] | spike[:-1]
    codes = np.full(len(numbers), -1)
    codes[known] = (starts.cumsum() - 1)[inverse]
    return _ranges(values[starts], values[np.roll(starts, -1)]), codes


def _ranges(lowest: Array, highest: Array) -> list[str]:
    """Name bins by their least and greatest values, with digits enough to tell them apart."""
    ends = np.unique([*lowest, *highest])
    for digits in range(3, 18):
        text = {end: _number(end, digits) for end in ends}
        if len(set(text.values())) == len(ends):
            break
    pairs = zip(lowest, highest, strict=True)
    return [text[low] if low == high else f"{text[low]} to {text[high]}" for low, high in pairs]


def _number(value: float, digits: int) -> str:
    whole = 10**digits <= abs(value) + 0.5 < 1e15
    return f"{value:.0f}" if whole else f"{value:.{digits}g}"
