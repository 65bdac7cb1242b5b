"""The log-loss of many equations and its derivatives, in a few dense products for each run of rows.

Categorical items are stacked, with a line for each level. A number has many more outcomes than
outputs, so the design is multiplied by its outputs alone.
"""

from typing import Any, NamedTuple

import numpy as np
from sklearn.utils.parallel import Parallel, delayed

from sklearn_jointimpute._imputers.chained.coding.indicators import ROWS_AT_ONCE
from sklearn_jointimpute._imputers.chained.learning.equations import Equations, Evidence
from sklearn_jointimpute._typing import Array

_ROWS_PER_TASK = 16 * ROWS_AT_ONCE


class Evaluation(NamedTuple):
    """The weighted log-loss of the answers, and its derivatives by the coefficients."""

    loss: Array  # (n_equations,)
    gradient: Array  # (n_outputs, n_features)
    curvature: Array  # the same shape: the diagonal of the Hessian, or 0 if it was not asked for
    scatter: Array  # the same, with a number's squared residuals in place of their expectation


def evaluate(
    equations: Equations,
    offsets: Array,
    coefficients: Array,
    evidence: Evidence,
    *,
    active: Array | None = None,
    curvature: bool = False,
    n_jobs: int | None = None,
) -> Evaluation:
    """Evaluate the ``active`` equations (n_equations,). The others get 0."""
    active = np.ones(equations.count, dtype=bool) if active is None else active
    by_design = equations.by_design(coefficients)
    parts = [
        kind(equations, np.flatnonzero(chosen), offsets, by_design)
        for kind, chosen in [
            (_Labels, active & ~equations.numeric),
            (_Numbers, active & equations.numeric),
        ]
        if chosen.any()
    ]
    starts = range(0, len(evidence.design), _ROWS_PER_TASK)
    tasks = [(equations, parts, evidence, start, curvature) for start in starts]
    results: Any = (_add_up(*task) for task in tasks)
    if n_jobs is not None and len(tasks) > 1:
        parallel = Parallel(n_jobs, backend="threading", return_as="generator")
        results = iter(parallel(delayed(_add_up)(*task) for task in tasks))
    sums = next(results)
    for part in results:
        sums = _Sums(*map(np.add, sums, part))
    gradient = equations.by_feature(sums.by_output + equations.outputs @ sums.by_line)
    second = [np.zeros_like(gradient)] * 2
    if curvature:
        second = [*map(equations.by_squared_feature, sums.of_levels, sums.of_measured)]
    return Evaluation(sums.loss, gradient, *second)


class _Sums(NamedTuple):
    """Sums over rows. Each has a column for each of the design's, but the first and the last."""

    loss: Array
    by_line: Array  # the residuals of the outcomes
    by_output: Array  # those of the outputs
    of_levels: Array  # the variances of the outputs
    of_measured: Array  # the same, with a column for each squared feature that is not of levels


def _add_up(
    equations: Equations, parts: list[Any], evidence: Evidence, start: int, curvature: bool
) -> _Sums:
    width, n_outputs = evidence.design.predictors.width, len(equations.of_output)
    shapes = [
        (len(equations.of_line), width),
        (n_outputs, width),
        (2, n_outputs * curvature, width),
    ]
    shapes.append((2, n_outputs * curvature, equations.measuring.shape[1]))
    sums = _Sums(np.zeros(equations.count), *(np.zeros(own, np.float32) for own in shapes))
    for rows, dense in evidence.design.runs(start, start + _ROWS_PER_TASK):
        squares = np.square(dense @ equations.measuring) if curvature else None
        for part in parts:
            answers = evidence.answers[equations.items[part.chosen], rows]
            weight = (answers >= 0) * evidence.weights[rows]
            variance = part.add(sums, dense, np.maximum(answers, 0), weight, curvature)
            if curvature:
                sums.of_levels[: len(variance), part.outputs] += variance @ dense
                sums.of_measured[: len(variance), part.outputs] += variance @ squares
    return sums


class _Labels:
    def __init__(
        self, equations: Equations, chosen: Array, offsets: Array, by_design: Array
    ) -> None:
        self.chosen, self.sizes = chosen, equations.sizes[chosen]
        self.starts = self.sizes.cumsum() - self.sizes
        self.lines, self.outputs = (
            np.flatnonzero(np.isin(own, chosen)) for own in (equations.of_line, equations.of_output)
        )
        self.logits = (offsets + equations.by_line(by_design))[self.lines]
        self.adding = (chosen[:, None] == equations.of_line[self.lines]).astype(np.float32)
        self.equations, self._contrasts = equations, list[Any]()

    def add(self, sums: _Sums, dense: Array, answers: Array, weight: Array, curvature: bool) -> Any:
        linear = self.logits @ dense.T
        if linear.max() > 20:  # only then is it worth a pass, to keep exp in range
            for own in np.split(linear, self.starts[1:]):
                own -= own.max(axis=0)
        answer = (answers + self.starts[:, None]) * len(dense) + np.arange(len(dense))
        own = linear.take(answer)
        chances = np.exp(np.maximum(linear, -55, out=linear), out=linear)
        totals = self.adding @ chances
        sums.loss[self.chosen] += (weight * (np.log(totals) - own)).sum(axis=1)
        variance = self._variance(chances, totals, weight) if curvature else None
        chances *= (weight / totals).repeat(self.sizes, axis=0)
        chances.ravel()[answer] -= weight
        sums.by_line[self.lines] += chances @ dense
        return variance

    def _variance(self, odds: Array, totals: Array, weight: Array) -> Array:
        if not self._contrasts:
            own = self.equations.outputs[self.outputs][:, self.lines]
            self._contrasts = [own, own.power(2)]
        place = self.chosen.searchsorted(self.equations.of_output[self.outputs])
        mean, square = (own @ odds / totals[place] for own in self._contrasts)
        return np.asarray((square - np.square(mean)).clip(0) * weight[place])[None]


class _Numbers:
    def __init__(
        self, equations: Equations, chosen: Array, offsets: Array, by_design: Array
    ) -> None:
        self.equations, self.chosen = equations, chosen
        self.outputs = np.flatnonzero(
            np.isin(equations.of_output, chosen) & (equations.feature > 0)
        )
        self.edges = equations.of_output[self.outputs].searchsorted([*chosen, equations.count])
        self.slopes = by_design[self.outputs]
        # The other outputs have only an intercept.
        self.base = offsets[:, 0] + equations.by_line(by_design[:, 0] * (equations.feature == 0))

    def add(self, sums: _Sums, dense: Array, answers: Array, weight: Array, curvature: bool) -> Any:
        equations, natural = self.equations, self.slopes @ dense.T
        residuals, variance, rows = (
            np.empty_like(natural),
            np.empty_like(natural),
            np.arange(len(dense)),
        )
        for place, at in enumerate(self.chosen):
            own, block = slice(*self.edges[place : place + 2]), equations.blocks[at]
            count, first, answer = own.stop - own.start, equations.first_output[at], answers[place]
            linear = block[:count].T @ natural[own]
            linear += self.base[equations.span(at), None]
            linear -= linear.max(axis=0)
            given = linear[answer, rows]
            odds = np.exp(np.maximum(linear, -55, out=linear), out=linear)
            total = np.ones(len(odds), np.float32) @ odds
            sums.loss[at] += weight[place] @ (np.log(total) - given)
            mean = (block if curvature else block[:count]) @ odds / total
            residuals[own] = (mean[:count] - block[:count].take(answer, axis=1)) * weight[place]
            expected = odds @ (weight[place] / total)
            found = np.bincount(answer, weight[place], len(odds))
            sums.by_output[first + count : first + len(block), 0] += block[count:] @ (
                expected - found
            )
            if curvature:
                every = (np.square(block) @ odds / total - np.square(mean)).clip(0) * weight[place]
                variance[own] = every[:count]
                sums.of_levels[0, first + count : first + len(block), 0] += every[count:].sum(
                    axis=1
                )
        sums.by_output[self.outputs] += residuals @ dense
        if not curvature:
            return None
        weight = weight.repeat(np.diff(self.edges), axis=0)
        return np.stack([variance, np.square(residuals) / (weight + 1e-30)])
