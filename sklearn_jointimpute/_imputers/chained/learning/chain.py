"""Learn the equations: fit them, draw the gaps from them, and repeat (stochastic EM)."""

from typing import Any, NamedTuple

import numpy as np

from sklearn_jointimpute._arrays import ratio
from sklearn_jointimpute._imputers.chained.coding.indicators import cross_tables
from sklearn_jointimpute._imputers.chained.coding.ties import find_followers, unseen_pairs
from sklearn_jointimpute._imputers.chained.drawing.sampler import Gaps, Sampler
from sklearn_jointimpute._imputers.chained.features.clusters import learn_clusters
from sklearn_jointimpute._imputers.chained.features.contrasts import learn_contrasts
from sklearn_jointimpute._imputers.chained.features.interactions import (
    affordable_terms,
    find_terms,
    named_terms,
    with_terms,
)
from sklearn_jointimpute._imputers.chained.features.predictors import Design, Predictors
from sklearn_jointimpute._imputers.chained.learning import classifiers
from sklearn_jointimpute._imputers.chained.learning.equations import (
    NEVER,
    UNSEEN,
    Equation,
    Equations,
    Evidence,
)
from sklearn_jointimpute._imputers.chained.learning.learned import Learned
from sklearn_jointimpute._imputers.chained.learning.overlap import (
    Overlap,
    sweeps_to_draw,
    sweeps_to_learn,
)
from sklearn_jointimpute._imputers.chained.learning.priors import measure_lightness
from sklearn_jointimpute._imputers.chained.learning.silence import learn_silence
from sklearn_jointimpute._imputers.chained.learning.solver import Solver
from sklearn_jointimpute._imputers.chained.learning.training import Training
from sklearn_jointimpute._messages import progress_bar
from sklearn_jointimpute._persistence import pack_matrix
from sklearn_jointimpute._typing import Array

_ENOUGH = 0.04  # of log-likelihood left to gain, a coefficient; sampling noise is 0.5
_SETTLED = 0.02  # of log-likelihood that a sweep may still gain, an answer
_MOST_BURN_IN = 40
_MOST_ROWS = 2**15  # enough to measure the features


class Settings(NamedTuple):
    """What the user asked of the fit."""

    n_sweeps: int | None  # None for as many as it takes
    verbose: int
    named: list[list[int]]  # the columns of the interactions to keep
    finds_terms: bool
    estimator: Any
    n_jobs: int | None
    replicate: Array | None  # (n_rows,) factors of the weights, for all but the model's form


class Progress(NamedTuple):
    """How the fit went."""

    trace: dict[int, Array]  # (n_sweeps + 1, n_levels) the shares of an item's imputed levels
    unfinished: list[int]  # items whose equation was still improving
    interactions: list[tuple[int, ...]]  # the columns of those that are named or clear
    sampler: Sampler


def learn(
    training: Training, settings: Settings, rng: np.random.Generator
) -> tuple[Learned, Progress]:
    """Sweep with main effects, add the interactions, and average the later fits."""
    chain, kept = _Chain(training, settings.n_jobs, rng), []
    to_draw = settings.n_sweeps or sweeps_to_draw(training)
    n_sweeps = settings.n_sweeps or max(to_draw, chain.enough_sweeps())
    n_plain = chain.burn_in(n_sweeps // 4, settings.n_sweeps is None)
    chain.add_terms(settings.named, settings.finds_terms)
    more = n_sweeps - n_plain
    if settings.n_sweeps is None:
        if (needed := chain.enough_sweeps()) > n_sweeps:
            more = needed
        # A chain that was slow to rise is slow to settle.
        more = max(more, min(4 * n_plain - 5, n_plain + 10))
    n_sweeps, settled = n_plain + more, n_plain + int(0.4 * more)
    with progress_bar(settings.verbose, n_sweeps, "sweeps") as advance:
        advance(n_plain)
        for sweep in range(n_plain, n_sweeps):
            if sweep > n_plain:
                chain.improve(2)
            if sweep == settled and settings.replicate is not None:
                chain.reweight(settings.replicate, n_sweeps // 2)
            if sweep >= settled:  # each fit has the noise of the draws that it saw
                kept.append(chain.solver.coefficients)
            if sweep == n_sweeps - 1:
                chain.solver.coefficients = np.mean(kept, axis=0)
            chain.sweep(settings.estimator if sweep >= n_sweeps - 2 else None)
            advance(1)
    solver, sampler = chain.solver, chain.sampler
    unfinished = [
        int(item) for item in solver.equations.items[solver.gain > 5] if len(sampler.rows[item])
    ]
    known = sampler.state < training.grid.ends
    # Skips may keep two items apart, and then no relation between them is made up.
    apart = [pair for pair in chain.learned.never_together if known[:, pair].all(axis=1).any()]
    by_item = {item: np.array([own[item] for own in chain.trace]) for item in training.grid.items}
    contrasts = pack_matrix(chain.contrasts.matrix), *chain.contrasts[1:]
    learned = chain.learned._replace(
        never_together=apart,
        contrasts=contrasts,
        coefficients=solver.coefficients,
        prior_variance=solver.priors.variance,
        n_sweeps=to_draw,
    )
    return learned, Progress(by_item, unfinished, chain.listed, sampler)


class _Chain:
    """The equations and the completed file, which are improved in turn."""

    def __init__(self, training: Training, n_jobs: int | None, rng: np.random.Generator) -> None:
        """Fit each item on the earlier ones, and fill the gaps from that."""
        grid, rules, gaps = training.grid, training.rules, training.gaps
        self.training, self.n_jobs, self.weights = training, n_jobs, gaps.weights
        self.predictors, donors = training.read_numbers()
        order, given = training.order(), training.given()
        tables = Design(self.predictors, given, gaps.numbers).cross_products(gaps.weights)
        counts = tables[: grid.width, : grid.width]
        if np.ptp(gaps.weights) > 0:
            counts = cross_tables(given, gaps.weights > 0, grid.width)
        self.unseen, shares = unseen_pairs(grid, counts, rules), training.shares(tables[0])
        self.contrasts = learn_contrasts(self.predictors, donors, tables)
        self.overlap = Overlap.of(training)
        clusters, apart = (), self.overlap.never_together()
        close = training.close_items(self.predictors, self.contrasts)
        if gaps.clusters:
            gaps, clusters = self._add_context(gaps)
        for pair in apart:  # nothing is known of their relation, so it must not drift
            for item, other in pair, pair[::-1]:
                self.contrasts.serves[item, self.contrasts.of_column(other)] = False
        followers = find_followers(grid, order, rules, self.unseen, counts, close)
        saved = {item: tuple(donors[item]) for item in donors if item in grid.items}
        self.learned = Learned(
            *(order, followers, {}, {}, {}, {}, {}, shares, (), np.empty(0)),
            *(tuple(self.predictors.layout), saved, [], np.empty(0), [], 0, clusters, apart),
        )
        self.answers = training.answers(self.learned.conditionals(grid, rules).outcomes)
        self._learns_priors = True

        # A gap counts as the average answer here. That is exact for those who break off.
        evidence = self._evidence(gaps.state, gaps.numbers)
        self._measure_features(evidence)
        solver = self._solver(
            [Equation(item, order[at + 1 :]) for at, item in enumerate(order)], drawn=False
        )
        solver.improve(evidence, 3, 10 * _ENOUGH, learn_priors=False)
        solver.improve(evidence, 6, 2 * _ENOUGH)
        first = dict(zip(order, _split(solver), strict=True))
        for item in set(order) - set(donors):  # later answers that were given rule out theirs too
            later = np.isin(grid.column_of, order[order.index(item) + 1 :])
            first[item][: grid.unset] += UNSEEN * (self.unseen[:, grid.span(item)] & later[:, None])
        self.learned = self.learned._replace(first=first)
        keys = np.zeros(len(gaps.state), np.uint64)
        self.sampler = Sampler(self.learned.conditionals(grid, rules), gaps, keys, rng)
        self.learned = self.learned._replace(silence=learn_silence(self.sampler, training.answered))
        self.sampler.models = self.learned.conditionals(grid, rules)
        self.sampler.start()
        self.trace = [_imputed_shares(self.sampler)]
        self.evidence = self._evidence(self.sampler.state, self.sampler.numbers)
        self.solver = self._solver(self.learned.equations())
        self.solver.improve(self.evidence, 4, 10 * _ENOUGH, learn_priors=False)

    def improve(self, n_steps: int) -> None:
        self.solver.improve(self.evidence, n_steps, _ENOUGH, learn_priors=self._learns_priors)

    def burn_in(self, n_sweeps: int, extends: bool) -> int:
        """Sweep, and perhaps go on while the answers fit ever better. Returns the count."""
        self.improve(5)
        losses: list[Array] = []
        size = (self.answers >= 0)[self.solver.equations.items] @ self.weights
        # The draws alone move a loss by about the root of half its rows. The last is their sum.
        rows = np.append(size, size.sum())
        noise = np.append(np.full(len(size), 2.5), 1) * np.sqrt(rows / 2)
        for done in range(1, 1 + (max(_MOST_BURN_IN, n_sweeps) if extends else n_sweeps)):
            self.sweep()
            self.improve(2)
            losses.append(np.append(self.solver.loss, self.solver.loss.sum()))
            gain = losses[-3:][0] - losses[-1]
            if done >= max(n_sweeps, 2) and (gain < np.maximum(noise, _SETTLED * rows)).all():
                break
        return len(self.trace) - 1

    def enough_sweeps(self) -> int:
        joined = self.contrasts.joined(self.learned.terms)
        return sweeps_to_learn(self.overlap.rate(self.training, joined))

    def sweep(self, estimator: Any = None) -> None:
        """Draw the gaps again, from the present equations or from clones of a classifier."""
        learned, split = self.learned, _split(self.solver)
        leading = dict(zip(learned.followers, split[len(learned.order) :], strict=True))
        learned = learned._replace(
            full=dict(zip(learned.order, split, strict=False)), leading=leading
        )
        if estimator is not None:
            fitted = classifiers.fit_all(
                estimator, learned.equations(), learned.shares, self.evidence, self.n_jobs
            )
            learned = learned._replace(classifiers=fitted)
        self.learned = learned
        self.sampler.models = learned.conditionals(self.training.grid, self.training.rules)
        self.sampler.sweep()
        self.trace.append(_imputed_shares(self.sampler))
        self.evidence = self._evidence(self.sampler.state, self.sampler.numbers)

    def add_terms(self, columns: list[list[int]], finds: bool) -> None:
        earlier = self.solver
        listed = kept = named_terms(self.training.grid, self.contrasts, columns)
        if finds:
            logits = earlier.logits(earlier.coefficients)
            listed = kept + find_terms(
                earlier.equations, logits, self.evidence, self.sampler.missing
            )
            size = np.median((self.answers >= 0)[self.learned.order] @ self.weights)
            kept = kept + affordable_terms(self.training.grid, self.contrasts, float(size))
        self.listed = self.contrasts.joined(listed)
        if terms := list(dict.fromkeys(listed + kept)):
            self.predictors, self.contrasts = with_terms(self.contrasts, self.evidence, terms, kept)
            self.learned = self.learned._replace(layout=tuple(self.predictors.layout), terms=terms)
            self.evidence = self._evidence(self.sampler.state, self.sampler.numbers)
            self._measure_features(self.evidence)
            self.solver = self._solver(self.learned.equations())
            self.solver.inherit(earlier)
            if self.solver.equations.numeric.any():
                self.solver.improve(self.evidence, 3, _ENOUGH, learn_priors=False)
            self.improve(3)

    def reweight(self, factors: Array, n_sweeps: int) -> None:
        """Move to a replicate's weights. They are noisy, and would mislead the priors."""
        self.weights, self._learns_priors = (self.weights * factors).astype(np.float32), False
        donors = self.training.reweighted(self.learned.donors, self.weights)
        self.learned = self.learned._replace(donors=donors)
        self.solver.offsets = self._offsets(self.solver.equations)
        self.solver.history.clear()
        self.evidence = self.evidence._replace(weights=self.weights)
        self.improve(5)
        for _ in range(n_sweeps):
            self.sweep()
            self.improve(2)
        del self.trace[:-1]

    def _add_context(self, gaps: Gaps) -> tuple[Gaps, Any]:
        grid, layout = self.training.grid, self.predictors.layout
        clusters = learn_clusters(self.predictors, self.contrasts, gaps)
        gaps = clusters.attach(self.predictors, gaps)
        context = gaps.numbers[gaps.weights > 0, len(grid.numeric) :]
        self.contrasts = clusters.features(self.contrasts, context)
        self.predictors = Predictors(grid, layout._replace(n_context=context.shape[1]))
        return gaps, tuple(clusters)

    def _evidence(self, state: Array, numbers: Array) -> Evidence:
        return Evidence(Design(self.predictors, state, numbers), self.answers, self.weights)

    def _measure_features(self, evidence: Evidence) -> None:
        matrix, sample = self.contrasts.matrix, evidence.sample(_MOST_ROWS)
        self._correlation = sample.design.cross_products(sample.weights, matrix)
        self._lightness = measure_lightness(matrix, evidence)

    def _solver(self, listed: list[Equation], *, drawn: bool = True) -> Solver:
        equations = Equations(self.training.grid, self.contrasts, listed)
        known = (
            self._correlation,
            self._lightness,
            self.overlap.seen() if drawn else np.ones(self.overlap.both.shape),
        )
        return Solver(equations, self._offsets(equations), *known, self.n_jobs)

    def _offsets(self, equations: Equations) -> Array:
        margins = {}
        for item, outputs in self.contrasts.outputs.items():
            totals = np.bincount(self.answers[item] + 1, self.weights, outputs.shape[1] + 1)[1:]
            with np.errstate(divide="ignore"):
                margins[item] = np.log(totals / totals.sum()).clip(NEVER)
        return equations.offsets(margins, self.unseen)


def _split(solver: Solver) -> list[Array]:
    logits, equations = solver.logits(solver.coefficients), solver.equations
    return [np.ascontiguousarray(logits[equations.span(at)].T) for at in range(equations.count)]


def _imputed_shares(sampler: Sampler) -> dict[int, Array]:
    grid, shares = sampler.grid, {}
    for item, rows in sampler.rows.items():
        level = sampler.state[rows, item] - grid.starts[item]
        totals = np.bincount(level, sampler.gaps.weights[rows], grid.sizes[item])
        shares[item] = ratio(totals, totals.sum(keepdims=True))
    return shares
