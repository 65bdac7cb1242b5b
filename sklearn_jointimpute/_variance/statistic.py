"""Read the statistic off a fitted last step, and name its entries."""

from collections.abc import Callable, Mapping
from copy import copy
from typing import Any, NamedTuple

import numpy as np

from sklearn_jointimpute._core.proportions import Proportions
from sklearn_jointimpute._data.labels import objects
from sklearn_jointimpute._messages import listing
from sklearn_jointimpute._typing import Array
from sklearn_jointimpute.exceptions import InputError

Statistic = Callable[[Any], Any]


class Reader(NamedTuple):
    """The user's statistic, or None for the proportions, and the last step that it reads."""

    statistic: Statistic | None
    last: Any
    keys: list[str]  # of the dict or Series that it gives in the full sample

    @classmethod
    def of_fitted(cls, statistic: Statistic | None, last: Any) -> "Reader":
        return cls(statistic, last, [] if statistic is None else _keys(statistic(last)))

    def of(self, fitted: Any) -> Array:
        """Give the statistic of a fitted last step."""
        if self.statistic is None:
            return np.asarray(fitted._flat())
        result = self.statistic(fitted)
        try:
            values = list(result.values()) if isinstance(result, Mapping) else result
            if values is None or not np.size(values):
                raise TypeError("it returned nothing")
            numbers = np.array(values, dtype=np.float64).ravel()
        except (TypeError, ValueError) as error:
            raise InputError(f"statistic must return an array of numbers: {error}") from error
        keys = _keys(result)
        if keys == self.keys or len(keys) != len(self.keys):
            return numbers
        position = {key: at for at, key in enumerate(keys)}
        if len(position) != len(numbers) or position.keys() != set(self.keys):
            raise InputError(
                f"statistic named its entries {listing(self.keys)} in the full sample, and "
                f"{listing(keys)} in a replicate. It must keep its names."
            )
        return numbers[[position[key] for key in self.keys]]

    def of_tables(self, result: Proportions) -> Array:
        """Give the statistic of proportions, one row for each set of weights."""
        if self.statistic is None:
            return result.flat()
        view, rows = copy(self.last), []
        for index in range(len(result.joint)):
            view._publish(result, index)
            # An empty cell in a replicate is reported once, with the results.
            with np.errstate(divide="ignore", invalid="ignore"):
                rows.append(self.of(view))
        return stacked(rows)

    def names(self) -> Array:
        """Name the entries: by their cells, by the keys of a dict or Series, or by position."""
        if self.statistic is not None:
            count = len(self.of(self.last))
            by_position = map("statistic_{}".format, range(count))
            return objects(self.keys if len(self.keys) == count else by_position)
        codebook, codes, kinds = self.last._lines()
        names = []
        for row, kind in zip(codes.tolist(), kinds, strict=True):
            parts: dict[bool, list[str]] = {True: [], False: []}
            for variable, code in zip(codebook, row, strict=True):
                if code >= 0 or not variable.is_item:
                    label = variable.labels[code] if code >= 0 else "?"
                    parts[variable.is_item].append(f"{variable.name}={label}")
            inside = " | ".join(", ".join(part) for part in parts.values() if part)
            names.append(f"{'OR' if kind == 'odds_ratio' else 'P'}({inside})")
        return objects(names)


def _keys(result: Any) -> list[str]:
    return list(map(str, result.keys())) if hasattr(result, "keys") else []


def stacked(rows: list[Array]) -> Array:
    """Stack statistics, which must keep their length."""
    if len({row.shape[-1] for row in rows}) > 1:
        raise InputError("statistic returned arrays of different lengths. It must keep its length.")
    return np.vstack(rows)
