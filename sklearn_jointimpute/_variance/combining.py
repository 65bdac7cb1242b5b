"""The completions of several imputers in a row, multiplied only as far as a table needs."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from sklearn_jointimpute._arrays import boundaries, expand_ranges, group_rows, sum_rows
from sklearn_jointimpute._data.codebook import Codebook
from sklearn_jointimpute._data.labels import locate
from sklearn_jointimpute._messages import check_limit
from sklearn_jointimpute._protocols import Completions, ImputationModel, Lines, Weighted
from sklearn_jointimpute._typing import Array

MAX_COMBINATIONS = 50_000_000

Slot = tuple[int, int]  # an imputer's place in the chain, and an item's place in its values


class Reading(NamedTuple):
    """The columns that a step reads, and where imputed values go in them."""

    codes: Array  # (n_lines, n_columns) before any imputation
    # For each imputed column: its slot, and the step's code for each of the imputer's.
    sources: dict[int, tuple[Slot, Array]]

    def slots(self, columns: Sequence[int] | None = None) -> list[Slot]:
        wanted = self.sources if columns is None else columns
        return sorted({self.sources[column][0] for column in wanted if column in self.sources})

    def written(self, line: Array, values: dict[Slot, Array], columns: Sequence[int]) -> Array:
        """Give some columns of some lines, with imputed values in their gaps."""
        codes = np.empty((len(line), len(columns)), dtype=self.codes.dtype, order="F")
        for at, column in enumerate(columns):
            codes[:, at] = self.codes[line, column]
            if column in self.sources:
                slot, lookup = self.sources[column]
                np.copyto(codes[:, at], lookup[values[slot]], where=values[slot] >= 0)
        return codes


def sources_of(codebook: Codebook, models: list[ImputationModel]) -> dict[int, tuple[Slot, Array]]:
    """Match a step's columns with the items of the imputers before it."""
    filled = {
        model.codebook[at].position: ((index, item), model.codebook[at].labels)
        for index, model in enumerate(models)
        for item, at in enumerate(model.items)
    }
    sources = {}
    for column, variable in enumerate(codebook):
        if variable.position in filled:
            slot, labels = filled[variable.position]
            sources[column] = slot, np.array([*locate(labels, variable.labels), -1], np.int32)
    return sources


class _Ways(NamedTuple):
    """Lines, repeated for each combination of some imputed values."""

    line: Array  # (n,) sorted
    values: dict[Slot, Array]  # (n,) each
    fraction: Array  # (n, n_sets)


class Expected:
    """The expected completion of some lines under some sets of weights.

    An imputer that reads what an earlier one filled is given a line for each of those values.
    """

    codebook = None  # an imputed value is one that somebody gave

    def __init__(
        self,
        models: list[ImputationModel],
        readings: list[Reading],
        row: Array,
        weight: Array,
        n_donors: Array,
    ) -> None:
        """``readings`` has one for each imputer, and then the estimand's."""
        self.readings, self.weight = readings, weight
        self.given: list[_Ways | None] = []
        self.completions: list[Completions] = []
        read = {slot for reading in readings for slot in reading.slots()}
        for index, (model, reading) in enumerate(zip(models, readings, strict=False)):
            given, lines = None, Lines(row, model.codebook, reading.codes, weight, n_donors)
            if reading.sources:
                given = _merged(self._ways(reading.slots()), reading.slots())
                codes = reading.written(given.line, given.values, range(len(model.codebook)))
                parts = (a[given.line] * given.fraction for a in (weight, n_donors))
                lines = Lines(row[given.line], model.codebook, codes, *parts)
            needed = np.array([(index, item) in read for item in range(len(model.items))])
            self.given.append(given)
            self.completions.append(model.expect(lines, needed))
        self.failed = np.any([part.failed for part in self.completions], axis=0)
        self.converged = all(part.converged for part in self.completions)

    def select(self, columns: Sequence[int]) -> Weighted:
        reading = self.readings[-1]
        slots = reading.slots(columns)
        if not slots:
            return Weighted(reading.codes[:, columns], self.weight)
        if len(self.completions) == 1:
            source, values = self.completions[0][:2]
            filled = {slot: values[:, slot[1]] for slot in slots}
            return Weighted(reading.written(source, filled, columns), self._only_weight)
        line, filled, fraction = self._ways(slots)
        return Weighted(reading.written(line, filled, columns), fraction * self.weight[line])

    def rows(self) -> tuple[Any, Array | None, Array]:
        raise TypeError("An estimand with a codebook selects its columns.")

    @cached_property
    def _only_weight(self) -> Array:
        """Weigh the completions of a lone imputer once, for all the tables."""
        weight = self.weight[self.completions[0].source]
        weight *= self.completions[0].fraction
        return np.asarray(weight)

    def _ways(self, slots: list[Slot]) -> _Ways:
        """Combine the imputers behind some slots, and those whose values they read."""
        wanted = set(slots)
        for index in reversed(range(len(self.completions))):
            if any(owner == index for owner, _ in wanted):
                wanted.update(self.readings[index].slots())
        ways = _Ways(np.arange(len(self.weight)), {}, np.ones_like(self.weight))
        for index in sorted({owner for owner, _ in wanted}):
            own = sorted(slot for slot in wanted if slot[0] == index)
            source, values, fraction = self.completions[index][:3]
            part = _merged(_Ways(source, {slot: values[:, slot[1]] for slot in own}, fraction), own)
            key = self._lines_of(index, ways)
            offsets = boundaries(part.line, int(key.max()) + 1)
            check_limit(
                float(np.diff(offsets)[key].sum()),
                MAX_COMBINATIONS,
                "combinations of several imputers' completions",
                "Tabulate fewer items at a time, or fill them with one imputer.",
            )
            old, new = expand_ranges(offsets[key], offsets[key + 1])
            filled = {slot: column[old] for slot, column in ways.values.items()}
            filled |= {slot: column[new] for slot, column in part.values.items()}
            ways = _Ways(ways.line[old], filled, ways.fraction[old] * part.fraction[new])
        return ways

    def _lines_of(self, index: int, ways: _Ways) -> Array:
        """Find the line that an imputer was given for each of the ways."""
        given = self.given[index]
        if given is None:
            return ways.line
        pairs = [
            (given.line, ways.line),
            *((given.values[s], ways.values[s]) for s in given.values),
        ]
        # The given lines are sorted and distinct, and include every one of the ways.
        return group_rows(*map(np.concatenate, pairs))[0][len(given.line) :]


def _merged(ways: _Ways, slots: list[Slot]) -> _Ways:
    """Add up the ways that agree in the slots."""
    number, first = group_rows(ways.line, *(ways.values[slot] for slot in slots))
    values = {slot: ways.values[slot][first] for slot in slots}
    return _Ways(ways.line[first], values, sum_rows(number, len(first), ways.fraction))
