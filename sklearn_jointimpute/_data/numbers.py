"""Read a column of measurements, which may have too many values to treat as labels."""

from decimal import Decimal
from numbers import Real
from typing import NamedTuple

import numpy as np

from sklearn_jointimpute._data.codebook import Variable, real_values
from sklearn_jointimpute._data.labels import plain
from sklearn_jointimpute._data.table import Table
from sklearn_jointimpute._data.weights import as_numbers
from sklearn_jointimpute._typing import Array

FEW_VALUES = 20  # a numeric column with more is a measurement


class Distinct(NamedTuple):
    """A column as positions in its distinct values, which are neither null nor missing codes."""

    codes: Array  # (n_rows,) with -1 for a gap
    values: Array  # (n_distinct,) in the column's own type
    declared: bool  # the dtype is categorical

    def types(self) -> set[type]:
        """Give the built-in types of the values."""
        if self.values.dtype == object:
            return {type(plain(value)) for value in self.values}
        return {type(plain(value)) for value in self.values[:1]}

    def is_numeric(self) -> bool:
        kinds = self.types()
        return (
            bool(kinds) and bool not in kinds and all(issubclass(k, Real | Decimal) for k in kinds)
        )

    def numbers(self, source: str) -> Array:
        """Give the rows (n_rows,) as floats, with NaN for a gap."""
        return np.asarray(np.append(as_numbers(self.values, source), np.nan)[self.codes])


def read_distinct(table: Table, variable: Variable) -> Distinct:
    """Factorize the column of a variable, whose labels play no part."""
    codes, values, declared = table.factorize(variable.position)
    real = real_values(variable, values)
    return Distinct(
        np.append(np.where(real, real.cumsum() - 1, -1), -1)[codes], values[real], declared
    )
