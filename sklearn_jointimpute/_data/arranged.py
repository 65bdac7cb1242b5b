"""A frame read in the order of columns that ``fit`` saw, whatever its own is."""

from collections.abc import Mapping, Sequence
from typing import Any

from sklearn_jointimpute._data.labels import Factorized
from sklearn_jointimpute._data.table import Fill, Table
from sklearn_jointimpute._typing import Array
from sklearn_jointimpute.exceptions import InputError


def arranged(table: Table, names: list[Any]) -> Table:
    """Let position ``k`` stand for ``names[k]``. Completed copies keep the frame's own order."""
    return table if table.names == names else ArrangedTable(table, names)


class ArrangedTable(Table):
    """A view by name. A column that the frame lacks is an error only once it is read."""

    def __init__(self, given: Table, names: list[Any]) -> None:
        self.given, self.names = given, names
        self.native, self.n_rows, self.library = given.native, given.n_rows, given.library
        own = {name: at for at, name in enumerate(given.names)}
        self.places = [own.get(name) for name in names]

    def has(self, position: int) -> bool:
        return self.places[position] is not None

    def place(self, position: int) -> int:
        place = self.places[position]
        if place is None:
            raise InputError(
                f"X lacks column {self.names[position]!r}, which fit saw and this call needs. "
                "Add it, under that name."
            )
        return place

    def check_free(self, names: Sequence[str]) -> None:
        self.given.check_free(names)

    def _factorize(self, position: int) -> Factorized:
        return self.given.factorize(self.place(position))

    def values(self, position: int) -> Array:
        return self.given.values(self.place(position))

    def cells(self, rows: Array) -> list[list[Any]]:
        width = len(self.given.names)
        return [
            [None if at is None else row[at] for at in self.places] + row[width:]
            for row in self.given.cells(rows)
        ]

    def take(self, rows: Array) -> Table:
        return ArrangedTable(self.given.take(rows), self.names)

    def completed(self, fills: Sequence[Fill], extra: Mapping[str, Array]) -> Any:
        placed = [fill._replace(position=self.place(fill.position)) for fill in fills]
        return self.given.completed(placed, extra)
