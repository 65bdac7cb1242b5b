"""How an imputer that was saved in format 2 gives a numeric item its value.

Its equations have bins for outcomes. The value comes from a donor in the bin that was drawn.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from sklearn_jointimpute._arrays import group_rows
from sklearn_jointimpute._imputers.chained.drawing.sampler import Sampler
from sklearn_jointimpute._typing import Array


class BinDonors(NamedTuple):
    """The values that were given, and how their place in a bin goes with the predicted value."""

    level: Array  # (n_values,) of each of the item's sorted labels
    weight: Array  # (n_values,)
    score: Array  # (n_levels,) the normal score of each level
    mean: Array  # (n_levels,) of the predicted score, among the donors of a level
    deviation: Array  # (n_levels,)
    correlation: Array  # (n_levels,) between that and the normal score within the level

    def edges(self) -> tuple[Array, Array, Array]:
        """Give the values by level, their running weight from 0, and where each level starts."""
        order = self.level.argsort(kind="stable")
        running = np.append(0, self.weight[order].cumsum())
        return order, running, self.level[order].searchsorted(np.arange(len(self.score) + 1))


def draw_values(sampler: Sampler, item: int, saved: list[dict[str, Array]], rows: Array) -> Array:
    """Give the codes (n,) of values for rows whose level is drawn, and is an answer."""
    items = [column for column in sampler.grid.numeric if column in sampler.grid.items]
    donors = BinDonors(**saved[items.index(item)])
    if item not in sampler.gaps.units:
        return _draw(sampler, item, donors, rows)
    unit = group_rows(sampler.gaps.units[item][rows])[0]
    first = np.lexsort((sampler.keys[rows], unit))[np.bincount(unit).cumsum() - 1]
    return np.asarray(_draw(sampler, item, donors, rows[first])[unit])


def _draw(sampler: Sampler, item: int, donors: BinDonors, rows: Array) -> Array:
    level = sampler.state[rows, item] - sampler.grid.starts[item]
    predicted = _predicted(sampler, item, rows, donors.score)
    usual = ((predicted - donors.mean[level]) / donors.deviation[level]).clip(-3, 3)
    position = np.empty(len(rows))
    for own in np.unique(level):
        position[level == own] = sampler.positions(item, rows[level == own], stream=2**40)
    correlation = donors.correlation[level]
    noise = ndtri(position.clip(1e-12, 1 - 1e-12))
    position = ndtr(correlation * usual + np.sqrt(1 - correlation**2) * noise).clip(1e-9, 1 - 1e-9)
    order, running, starts = donors.edges()
    low, high = running[starts[level]], running[starts[level + 1]]
    found = running.searchsorted(low + position * (high - low), "right") - 1
    return np.asarray(order[found.clip(starts[level], starts[level + 1] - 1)])


def _predicted(sampler: Sampler, item: int, rows: Array, score: Array) -> Array:
    logits = sampler.logits(sampler.models.full[item], sampler.state[rows], sampler.numbers[rows])
    chances = np.exp(logits - logits.max(axis=0))
    return np.asarray((score[:, None] * chances).sum(axis=0) / chances.sum(axis=0))
