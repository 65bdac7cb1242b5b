"""What can be drawn for an item: one of its levels, or for a number a value that somebody gave.

A number's donors stand in narrow groups. The model gives each group a chance, and within the group
a donor is taken by weight.
"""

from typing import NamedTuple

import numpy as np

from sklearn_jointimpute._imputers.chained.coding.levels import Levels
from sklearn_jointimpute._imputers.chained.features.scales import SCORE, VALUE, Scale
from sklearn_jointimpute._typing import Array

_N_GROUPS = 56
_SPIKE = 1 / 12  # of the weight


class Donors(NamedTuple):
    """The values of a numeric column."""

    values: Array  # (n_values,) sorted
    weight: Array  # (n_values,)
    starts: Array  # (n_groups,) no group reaches across two levels

    def group_means(self, of_values: Array) -> Array:
        """Average (..., n_values) within each group."""
        weight = self.weight + 1e-30
        sums = np.add.reduceat(of_values * weight, self.starts, axis=-1)
        return np.asarray(sums / np.add.reduceat(weight, self.starts))


class Draw(NamedTuple):
    """What was drawn for some rows."""

    level: Array  # (n,)
    number: Array | None  # (n,) of a numeric item; NaN where it is blank

    def take(self, rows: Array | slice) -> "Draw":
        return Draw(self.level[rows], None if self.number is None else self.number[rows])

    def put(self, rows: Array, other: "Draw") -> None:
        self.level[rows] = other.level
        if self.number is not None:
            self.number[rows] = other.number

    def differs(self, other: "Draw") -> Array:
        if self.number is None:
            return np.asarray(self.level != other.level)
        return np.asarray(
            (self.number != other.number) & ~(np.isnan(self.number) & (self.level == other.level))
        )


class Outcomes:
    """An item's outcomes: its levels or its groups of donors, then the blank if it has one."""

    def __init__(self, levels: Levels, donors: Donors | None) -> None:
        self.donors, self.level = donors, np.arange(levels.size)
        if donors is not None:
            groups = levels.of_numbers(donors.values[donors.starts])
            self.level = np.append(groups, self.level[levels.n_answers :])
            self._running = np.append(0, donors.weight.cumsum())
            self._ends = np.append(donors.starts[1:], len(donors.values))
        self._adding = (self.level == np.arange(levels.size)[:, None]).astype(np.float32)

    def __len__(self) -> int:
        return len(self.level)

    def by_level(self, chances: Array) -> Array:
        """Add up chances (n_outcomes, n) within each level."""
        return chances if self.donors is None else np.asarray(self._adding @ chances)

    def every(self) -> Draw:
        """List all that can be drawn."""
        if self.donors is None:
            return Draw(self.level, None)
        blank = self.level[len(self._ends) :]
        level = self.level[: len(self._ends)].repeat(self._ends - self.donors.starts)
        return Draw(np.append(level, blank), np.append(self.donors.values, blank * np.nan))

    def means(self, values: Array) -> Array:
        """Average values (..., n) of ``every`` draw within each outcome."""
        if self.donors is None:
            return values
        given, blank = np.split(values, [len(self.donors.values)], axis=-1)
        return np.concatenate([self.donors.group_means(given), blank], axis=-1).astype(values.dtype)

    def of(self, level: Array, number: Array | None) -> Array:
        """Give the outcome of each answer."""
        if self.donors is None or number is None:
            return level
        lowest = self.donors.values[self.donors.starts]
        return (lowest.searchsorted(number, "right") - 1).clip(0)

    def pick(self, chances: Array, position: Array) -> Draw:
        """Give what lies under each position in [0, 1). One with no chance is never picked."""
        total = chances.copy()
        for at in range(1, len(total)):  # far faster than cumsum along a short axis
            total[at] += total[at - 1]
        position = position * total[-1]
        outcome = (total[:-1] <= position).sum(axis=0)
        if self.donors is None:
            return Draw(outcome, None)
        rows, group = np.arange(len(outcome)), outcome.clip(0, len(self._ends) - 1)
        within = 1 - (total[outcome, rows] - position) / (chances[outcome, rows] + 1e-38)
        first, end = self.donors.starts[group], self._ends[group]
        low, high = self._running[first], self._running[end]
        donor = self._running.searchsorted(low + within.clip(1e-7, 1 - 1e-7) * (high - low)) - 1
        number = self.donors.values[donor.clip(first, end - 1)]
        return Draw(self.level[outcome], np.where(outcome == group, number, np.nan))


def tally_values(levels: Levels, numbers: Array, weights: Array) -> tuple[Array, Array]:
    """Give the sorted values and their weights. A level that nobody gave has one of no weight."""
    every = np.concatenate([numbers, np.array(levels.labels, float), levels.lowest])
    values, inverse = np.unique(every, return_inverse=True)
    return values, np.bincount(inverse[: len(numbers)], weights, len(values))


def spikes(levels: Levels, values: Array, weight: Array) -> Array:
    """Mark the values that are a level of their own because they are frequent."""
    frequent = weight > _SPIKE * weight.sum()
    return np.asarray(np.isin(values, np.array(levels.labels, float)) & frequent)


def group_donors(levels: Levels, scale: Scale, values: Array, weight: Array) -> Donors:
    """Cut the values into groups that are narrow in rank, in score and in value."""
    basis = scale.basis(values, 1)[[SCORE, VALUE]].astype(np.float64)
    along = (basis - basis[:, :1]) / (np.ptp(basis, axis=1, keepdims=True) + 1e-300)
    rank = (weight.cumsum() - weight / 2) / weight.sum()
    group = np.floor(_N_GROUPS * (0.4 * rank + 0.45 * along[0] + 0.15 * along[1]))
    changes = (np.diff(group) != 0) | (np.diff(levels.of_numbers(values)) != 0)
    return Donors(values, weight, np.flatnonzero(np.append(True, changes)))
