"""What the package needs of a container.

Each library has a short class of its own, since narwhals cannot factorize or fill a column
without changing a dtype, a label or a field's metadata.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple, TypeVar, cast

import numpy as np

from sklearn_jointimpute._data.labels import Factorized
from sklearn_jointimpute._typing import Array
from sklearn_jointimpute.exceptions import InputError, InputTypeError

Read = TypeVar("Read")


class Fill(NamedTuple):
    """The values to write into one column."""

    position: int
    rows: Array
    choice: Array  # for each of the rows, a position in labels
    labels: list[Any]  # only those that are written
    categories: list[Any]  # all the fitted labels, in order

    def sources(self, n_rows: int) -> Array:
        """Index the column followed by the labels, so that one take gives the filled column."""
        index = np.arange(n_rows)
        index[self.rows] = n_rows + self.choice
        return index


class Table(ABC):
    """A two-dimensional container, read by column position and never modified.

    Attributes
    ----------
    native : the container as the user gave it.
    names : the column names; for an array, the positions.
    n_rows : the number of rows.
    library : ``"pandas"``, ``"polars"`` or ``"pyarrow"``; None for an array or a list.
    """

    native: Any
    names: list[Any]
    n_rows: int
    library: str | None
    memory: dict[Any, Any] | None = None  # what was read, while several readers share the table

    def once(self, key: Any, read: Callable[[], Read]) -> Read:
        """Read something, or recall it if the table has a memory."""
        if self.memory is None:
            return read()
        if key not in self.memory:
            self.memory[key] = read()
        return cast(Read, self.memory[key])

    def factorize(self, position: int) -> Factorized:
        """Read a column as codes and distinct values."""
        try:
            return self.once(position, lambda: self._factorize(position))
        except TypeError as error:
            raise InputTypeError(
                f"Column {self.names[position]!r} holds a value that cannot be a category "
                f"({error}). Each value of the argument must be a string, a number or another "
                "hashable label."
            ) from error

    def has(self, position: int) -> bool:
        """Tell whether a column is there. A view in the order of ``fit`` may lack some."""
        return True

    def place(self, position: int) -> int:
        """Give a column's position in the container itself, refusing one that is not there."""
        return position

    def check_free(self, names: Sequence[str]) -> None:
        """Refuse to add columns whose names are taken."""
        for name in names:
            if name in self.names:
                raise InputError(
                    f"X already has a column {name!r}, which the output would overwrite. "
                    "Rename or drop that column."
                )

    def _misfit(self, fill: Fill, dtype: Any) -> InputError:
        return InputError(
            f"Column {self.names[fill.position]!r} has type {dtype}, which cannot hold the "
            f"imputed label {fill.labels[0]!r}. Give it the type that it had in fit."
        )

    @abstractmethod
    def _factorize(self, position: int) -> Factorized: ...

    @abstractmethod
    def values(self, position: int) -> Array:
        """Read a column into numpy, without a copy where possible."""

    @abstractmethod
    def cells(self, rows: Array) -> list[list[Any]]:
        """Read a few whole rows as Python values."""

    @abstractmethod
    def take(self, rows: Array) -> "Table":
        """Select rows by position, with repeats."""

    @abstractmethod
    def completed(self, fills: Sequence[Fill], extra: Mapping[str, Array]) -> Any:
        """Copy the container, with the fills written and the extra columns appended."""
