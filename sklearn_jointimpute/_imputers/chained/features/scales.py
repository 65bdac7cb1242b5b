"""The functions of a number by which it predicts, and is predicted.

They are its score, which is its value or, if that is skewed, something like its logarithm; a
parabola with straight tails; the value itself; and a few waves, for finer bends.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtri

from sklearn_jointimpute._typing import Array

SCORE, BEND, VALUE, WAVES = range(4)  # their places in the basis
_STRAIGHT = 1e3  # a unit so large that asinh is a line
_STRAIGHT_BONUS = 0.08  # of squared correlation with the normal scores, that a transform must gain
_FEW_VALUES, _MOST_VALUES = 10, 2_000


class Scale(NamedTuple):
    """How a column's numbers are read. Each field may be an array, to read several at once."""

    low: Array  # a number beyond those that fit saw counts as the nearest of them
    high: Array
    origin: Array  # the score is asinh((place - origin) / unit), the place being in [0, 1]
    unit: Array
    score_mean: Array
    score_deviation: Array
    mean: Array
    deviation: Array

    @property
    def bends(self) -> bool:
        return bool(self.unit < _STRAIGHT)

    def place(self, numbers: Array) -> Array:
        # Halved, since the range of finite numbers can overflow.
        span = self.high / 2 - self.low / 2
        return np.asarray(
            (numbers.clip(self.low, self.high) / 2 - self.low / 2) / (span + (span == 0))
        )

    def basis(self, numbers: Array, n_waves: int) -> Array:
        """Give the functions (WAVES + n_waves, ...) of finite numbers."""
        place = self.place(numbers)
        basis = np.empty((WAVES + n_waves, *place.shape), np.float32)
        score, bend, waves = basis[SCORE], basis[BEND], basis[WAVES:]
        basis[VALUE] = (place - self.mean) / self.deviation
        if np.all(self.unit >= _STRAIGHT):
            score[:] = basis[VALUE]
        else:
            bent = np.arcsinh(((place - self.origin) / self.unit).astype(np.float32))
            score[:] = (bent - self.score_mean) / self.score_deviation
        np.sqrt(np.square(score) + 2, out=bend)
        # Cosines of an angle that runs from pi to 0, and levels off in the tails.
        turns = np.arange(1, n_waves + 1, dtype=np.float32) * np.float32(np.pi / 2)
        np.cos(np.multiply.outer(turns, 1 - score / bend, out=waves), out=waves)
        return basis


def enough_waves(n_rows: float) -> int:
    return int(np.clip(n_rows ** (1 / 3) / 2, 2, 8))


def learn_scale(values: Array, weight: Array, is_spike: Array) -> Scale:
    """Learn from a column's sorted distinct values, each with its weight."""
    values, weight, is_spike = (own[weight > 0] for own in (values, weight, is_spike))
    ends, rest = values[[0, -1]], values[~is_spike]
    if len(rest) >= _FEW_VALUES:  # a far spike, such as year 0 for "never", would dwarf the rest
        reach = rest[-1] / 2 - rest[0] / 2
        ends = 2 * (ends / 2).clip(rest[0] / 2 - reach / 2, rest[-1] / 2 + reach / 2)
    scale = Scale(*ends, *np.ones(6))
    place = scale.place(values)
    origin, unit = _most_normal(place[~is_spike], weight[~is_spike])
    score = np.arcsinh((place - origin) / unit)
    return Scale(*scale[:2], origin, unit, *_moments(score, weight), *_moments(place, weight))


def _moments(values: Array, weight: Array) -> tuple[Any, Any]:
    mean = np.average(values, weights=weight)
    return mean, np.sqrt(np.average(np.square(values - mean), weights=weight)) or np.float64(1)


def _most_normal(place: Array, weight: Array) -> Array:
    """Choose the origin and the unit under which the scores are closest to normal."""
    if len(place) < _FEW_VALUES:
        return np.array([0.5, _STRAIGHT])
    rank = (weight.cumsum() - weight / 2) / weight.sum()
    median, (low, high) = np.interp(0.5, rank, place), np.interp([0.1, 0.9], rank, place)
    options: list[Any] = [(median, _STRAIGHT)]
    for part in (2, 1, 0.5, 0.2):
        options += [(0, part * median), (1, part * (1 - median)), (median, part * (high - low))]
    # Evenly in rank, with the extremes, so that an outlier counts.
    grid = np.linspace(rank[0], rank[-1], min(len(place), _MOST_VALUES))
    origin, unit = np.array(options).T
    unit = unit.clip(1e-30)
    scores = np.arcsinh((np.interp(grid, rank, place) - origin[:, None]) / unit[:, None])
    scores -= scores.mean(axis=1, keepdims=True)
    normal = ndtri((np.arange(len(grid)) + 0.5) / len(grid))
    fit = np.square(scores @ normal) / (np.square(scores).sum(axis=1) * (normal @ normal) + 1e-300)
    fit[0] += _STRAIGHT_BONUS
    return np.array([origin[fit.argmax()], unit[fit.argmax()]])
