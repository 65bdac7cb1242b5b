"""Give a numeric item the value of a donor in the bin that was drawn."""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from sklearn_jointimpute._arrays import ratio
from sklearn_jointimpute._imputers.chained.sampler import Sampler
from sklearn_jointimpute._typing import Array

_MOST_ROWS = 50_000  # enough to estimate three numbers a bin


class Donors(NamedTuple):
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


def learn_donors(sampler: Sampler, item: int, labels: Array, codes: Array, given: Array) -> Donors:
    """Learn from the ``given`` rows, which have these codes (n_rows,) in the labels."""
    levels, weights = sampler.grid.levels[item], sampler.gaps.weights.astype(np.float64)
    level, size = levels.of_numbers(labels), levels.size
    weight = np.bincount(codes[given], weights[given], len(labels))
    totals = np.bincount(level, weight, size)
    rank = (weight.cumsum() - weight / 2) / weight.sum()
    score = ndtri(ratio(np.bincount(level, weight * rank, size), totals).clip(1e-6, 1 - 1e-6))
    donors = Donors(level, weight, score, *np.zeros((3, size)))

    order, running, starts = donors.edges()
    within = np.empty(len(labels))
    within[order] = ratio(
        running[1:] - weight[order] / 2 - running[starts][level[order]], totals[level[order]]
    )
    rows = np.flatnonzero(given)
    rows = rows[:: 1 + len(rows) // _MOST_ROWS]
    own, weights = level[codes[rows]], weights[rows]

    def mean_of(values: Array) -> Array:
        return np.asarray(
            np.bincount(own, weights * values, size) / (np.bincount(own, weights, size) + 1e-300)
        )

    predicted, place = (
        _predicted(sampler, item, rows, score),
        ndtri(within[codes[rows]].clip(1e-6, 1 - 1e-6)),
    )
    mean = mean_of(predicted)
    deviation = np.sqrt(mean_of(np.square(predicted - mean[own]))) + 1e-6
    correlation = mean_of((predicted - mean[own]) * place) / deviation
    # A bin has few donors, so its correlation leans on that of all bins.
    count = np.bincount(own, weights, size) * (np.diff(starts) > 1)
    pooled = count @ correlation / (count.sum() + 30)
    correlation = ((count * correlation + 100 * pooled) / (count + 100)).clip(0, 0.9)
    return donors._replace(mean=mean, deviation=deviation, correlation=correlation)


def draw_values(sampler: Sampler, item: int, donors: Donors, rows: Array) -> Array:
    """Give the codes (n,) of values for rows whose level is drawn, and is an answer."""
    level = sampler.state[rows, item] - sampler.grid.starts[item]
    predicted = _predicted(sampler, item, rows, donors.score)
    usual = ((predicted - donors.mean[level]) / donors.deviation[level]).clip(-3, 3)
    position = np.empty(len(rows))
    for own in np.unique(level):
        position[level == own] = sampler.positions(item, rows[level == own], final=True)
    correlation = donors.correlation[level]
    noise = ndtri(position.clip(1e-12, 1 - 1e-12))
    position = ndtr(correlation * usual + np.sqrt(1 - correlation**2) * noise).clip(1e-9, 1 - 1e-9)
    order, running, starts = donors.edges()
    low, high = running[starts[level]], running[starts[level + 1]]
    found = running.searchsorted(low + position * (high - low), "right") - 1
    return np.asarray(order[found.clip(starts[level], starts[level + 1] - 1)])


def _predicted(sampler: Sampler, item: int, rows: Array, score: Array) -> Array:
    logits = sampler.logits(sampler.models.full[item], sampler.state[rows])
    chances = np.exp(logits - logits.max(axis=0))
    return np.asarray((score[:, None] * chances).sum(axis=0) / chances.sum(axis=0))
