"""The estimand of a user's own statistic, which reads the fitted last step."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np

from sklearn_jointimpute._data.labels import objects
from sklearn_jointimpute._messages import listing
from sklearn_jointimpute._protocols import Base, Completed, Estimand, Figures, Kind
from sklearn_jointimpute._typing import Array
from sklearn_jointimpute.exceptions import InputError

Statistic = Callable[[Any], Any]


class StatisticEstimand(Estimand):
    """Names its entries by the keys of a dict or Series, or by position."""

    def __init__(self, inner: Estimand, statistic: Statistic) -> None:
        self.inner, self.statistic = inner, statistic
        self.estimator, self.codebook, self.size = inner.estimator, inner.codebook, inner.size
        self.adjusts, self.proportions = inner.adjusts, inner.proportions
        result = statistic(self.estimator)
        self.keys = _keys(result)
        self.estimate = self._read(result)

    def figures(self) -> Figures:
        count = len(self.estimate)
        names = self.keys if len(self.keys) == count else map("statistic_{}".format, range(count))
        return Figures(self.estimate, objects(names), np.full(count, Kind.OTHER))

    def evaluate(self, completed: Completed) -> Array:
        rows = []
        for fitted in self.inner.refitted(completed):
            # An empty cell in a replicate is reported once, with the results.
            with np.errstate(divide="ignore", invalid="ignore"):
                rows.append(self._read(self.statistic(fitted)))
        if any(len(row) != len(self.estimate) for row in rows):
            raise InputError(
                "statistic returned arrays of different lengths. It must keep its length."
            )
        return np.array(rows)

    def bases(self, codes: Array) -> Iterable[Base]:
        return self.inner.bases(codes)

    def domain_name(self, domain: int, base: int) -> str | None:
        return self.inner.domain_name(domain, base)

    def completing(self) -> list[Any]:
        return self.inner.completing()

    def _read(self, result: Any) -> Array:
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


def _keys(result: Any) -> list[str]:
    return list(map(str, result.keys())) if hasattr(result, "keys") else []
