"""Learn the equations: fit them, draw the gaps from them, and repeat."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from sklearn_jointimpute._arrays import ratio
from sklearn_jointimpute._imputers.chained import classifiers
from sklearn_jointimpute._imputers.chained.contrasts import Contrasts, learn_contrasts
from sklearn_jointimpute._imputers.chained.equations import NEVER, UNSEEN, Equation, Equations
from sklearn_jointimpute._imputers.chained.indicators import cross_tables
from sklearn_jointimpute._imputers.chained.levels import Grid
from sklearn_jointimpute._imputers.chained.priors import measure_lightness
from sklearn_jointimpute._imputers.chained.sampler import Conditionals, Gaps, Predict, Sampler
from sklearn_jointimpute._imputers.chained.silence import learn_silence
from sklearn_jointimpute._imputers.chained.solver import Solver
from sklearn_jointimpute._imputers.chained.ties import Rules, find_followers, unseen_pairs
from sklearn_jointimpute._persistence import pack_matrix, unpack_matrix
from sklearn_jointimpute._typing import Array

_ENOUGH = 0.02  # of log-likelihood left to gain, a coefficient; sampling noise is 0.5


class Learned(NamedTuple):
    """All that the sampler needs, as it is saved. Dicts are by an item's column."""

    order: list[int]
    followers: dict[int, list[int]]
    first: dict[int, Array]  # (width, n_levels) the logits of the indicators
    full: dict[int, Array]
    leading: dict[int, Array]
    silence: dict[int, Array]
    classifiers: dict[tuple[int, bool], Any]  # in place of `full`, and of `leading` if True
    shares: Array  # (width,) of each level among those who answered
    contrasts: tuple[Any, Array, Array, Array]
    prior_variance: Array  # (n_outputs, n_features) of the full, then the leading equations

    def equations(self) -> list[Equation]:
        """List the full equations, then the leading ones."""
        return _equations(self.order, self.followers)

    def read_contrasts(self) -> Contrasts:
        return Contrasts(unpack_matrix(self.contrasts[0]), *self.contrasts[1:])

    def conditionals(self, grid: Grid, rules: Rules) -> Conditionals:
        first, full, leading = (
            {item: _linear(logits) for item, logits in own.items()}
            for own in (self.first, self.full, self.leading)
        )
        for (item, leads), fitted in self.classifiers.items():
            hidden, linear = (self.followers[item], self.leading) if leads else ([], self.full)
            reader = classifiers.Reader(grid, self.shares, Equation(item, hidden))
            (leading if leads else full)[item] = partial(reader.predict, fitted, linear[item])
        return Conditionals(
            grid, rules, self.order, self.followers, first, full, leading, self.silence
        )


class Training(NamedTuple):
    """The file to learn from."""

    grid: Grid
    rules: Rules
    gaps: Gaps  # its weights add up to the effective sample size
    answered: Array  # (n_columns, n_rows) the cells to learn from


class Progress(NamedTuple):
    """How the fit went."""

    trace: dict[int, Array]  # (n_sweeps + 1, n_levels) the shares of an item's imputed levels
    unfinished: list[int]  # items whose equation was still improving
    sampler: Sampler


def effective(weights: Array) -> Array:
    """Scale weights to add up to the effective sample size, which the penalties are set against."""
    return weights * np.float32(weights.sum(dtype=float) / np.square(weights, dtype=float).sum())


def learn(
    training: Training,
    n_sweeps: int,
    estimator: Any,
    rng: np.random.Generator,
    n_jobs: int | None,
    advance: Callable[[int], Any],
) -> tuple[Learned, Progress]:
    """Fit the starting equations, then sweep. ``advance`` counts the sweeps."""
    grid, rules, gaps, answered = training
    weights = gaps.weights
    order = _order(grid, rules, answered)
    given = np.where(answered.T | (gaps.state == _blanks(grid)), gaps.state, np.int16(grid.unset))
    tables = cross_tables(given, weights, grid.width)
    counts = tables if np.ptp(weights) == 0 else cross_tables(given, weights > 0, grid.width)
    unseen, contrasts = unseen_pairs(grid, counts, rules), learn_contrasts(grid, tables)
    followers, shares = find_followers(grid, order, rules, unseen, counts), _shares(grid, tables[0])
    with np.errstate(divide="ignore"):
        margins = np.log(shares).clip(NEVER)
    correlation = contrasts.matrix.T @ (contrasts.matrix.T @ tables).T / tables[0, 0]
    lightness = measure_lightness(contrasts, given, weights)

    def solver_of(listed: list[Equation]) -> Solver:
        equations = Equations(grid, contrasts, listed)
        return Solver(equations, equations.offsets(margins, unseen), correlation, lightness)

    def improve(
        solver: Solver, state: Array, n_steps: int, enough: float, priors: bool = True
    ) -> None:
        def evaluate(logits: Array, curvature: bool) -> Any:
            return solver.equations.evaluate(
                logits, state, answered, weights, curvature=curvature, n_jobs=n_jobs
            )

        solver.improve(evaluate, n_steps, enough, learn_priors=priors)

    # A gap counts as the average answer here. That is exact for those who break off.
    solver = solver_of([Equation(item, order[at + 1 :]) for at, item in enumerate(order)])
    improve(solver, gaps.state, 3, 10 * _ENOUGH, False)
    improve(solver, gaps.state, 6, 3 * _ENOUGH)
    first = dict(zip(order, _split(solver, solver.coefficients), strict=True))
    for item, logits in first.items():  # later answers that were given rule out theirs too
        later = np.isin(grid.column_of, order[order.index(item) + 1 :])
        logits[: grid.unset] += UNSEEN * (unseen[:, grid.span(item)] & later[:, None])
    packed = pack_matrix(contrasts.matrix), *contrasts[1:]
    learned = Learned(order, followers, first, {}, {}, {}, {}, shares, packed, np.empty(0))
    keys = np.zeros(len(weights), np.uint64)
    sampler = Sampler(learned.conditionals(grid, rules), gaps, keys, rng)
    learned = learned._replace(silence=learn_silence(sampler, answered))
    sampler.models = learned.conditionals(grid, rules)
    sampler.start()
    trace = [_imputed_shares(sampler)]

    solver, kept = solver_of(learned.equations()), []
    improve(solver, sampler.state, 4, 10 * _ENOUGH, False)
    for sweep in range(n_sweeps):
        improve(solver, sampler.state, 2 if sweep else 5, _ENOUGH)
        if sweep >= n_sweeps // 2:  # each fit has the noise of the draws that it saw
            kept.append(solver.coefficients)
        last = sweep == n_sweeps - 1
        split = _split(solver, np.mean(kept, axis=0) if last else solver.coefficients)
        leading = dict(zip(followers, split[len(order) :], strict=True))
        learned = learned._replace(full=dict(zip(order, split, strict=False)), leading=leading)
        if estimator is not None and sweep >= n_sweeps - 2:
            fitted = classifiers.fit_all(
                estimator,
                learned.equations(),
                grid,
                shares,
                sampler.state,
                answered,
                weights,
                n_jobs,
            )
            learned = learned._replace(classifiers=fitted)
        sampler.models = learned.conditionals(grid, rules)
        sampler.sweep()
        trace.append(_imputed_shares(sampler))
        advance(1)
    unfinished = [
        int(item) for item in solver.equations.items[solver.gain > 5] if len(sampler.rows[item])
    ]
    by_item = {item: np.array([own[item] for own in trace]) for item in grid.items}
    learned = learned._replace(prior_variance=solver.priors.variance)
    return learned, Progress(by_item, unfinished, sampler)


def _equations(order: list[int], followers: dict[int, list[int]]) -> list[Equation]:
    return [Equation(item, []) for item in order] + [Equation(*pair) for pair in followers.items()]


def _linear(logits: Array) -> Predict:
    return partial(_product, logits)


def _product(logits: Array, state: Array, indicators: Any) -> Array:
    return np.asarray(indicators @ logits)


def _split(solver: Solver, coefficients: Array) -> list[Array]:
    logits, equations = solver.logits(coefficients), solver.equations
    return [np.ascontiguousarray(logits[equations.span(at)].T) for at in range(equations.count)]


def _blanks(grid: Grid) -> Array:
    return np.array([grid.blank(c) if own.blank else -1 for c, own in enumerate(grid.levels)])


def _order(grid: Grid, rules: Rules, answered: Array) -> list[int]:
    """Order the items from the most complete, with gates before the items that they skip."""
    order: list[int] = []

    def place(item: int) -> None:
        if item in grid.items and item not in order:
            for gate in sorted({gate for clause in rules.skips.get(item, []) for gate in clause}):
                place(gate)
            order.append(item)

    for item in np.argsort(-answered.sum(axis=1), kind="stable").tolist():
        place(item)
    return order


def _shares(grid: Grid, totals: Array) -> Array:
    totals = totals[: grid.unset].copy()
    totals[[grid.blank(item) for item in grid.items if grid.levels[item].blank]] = 0
    return np.append(ratio(totals, np.add.reduceat(totals, grid.starts)[grid.column_of]), [0, 0])


def _imputed_shares(sampler: Sampler) -> dict[int, Array]:
    grid, shares = sampler.grid, {}
    for item, rows in sampler.rows.items():
        level = sampler.state[rows, item] - grid.starts[item]
        totals = np.bincount(level, sampler.gaps.weights[rows], grid.sizes[item])
        shares[item] = ratio(totals, totals.sum(keepdims=True))
    return shares
