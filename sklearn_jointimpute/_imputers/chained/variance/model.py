"""The chained imputer's side of the contract with the variance engine."""

from collections.abc import Iterator
from math import prod
from typing import Any

import numpy as np

from sklearn_jointimpute._arrays import expand_ranges, sum_rows
from sklearn_jointimpute._data.codebook import MAX_CATEGORIES, encode
from sklearn_jointimpute._data.table import Table
from sklearn_jointimpute._imputers.chained.coding.questionnaire import Batch
from sklearn_jointimpute._imputers.chained.completing import Completer
from sklearn_jointimpute._imputers.chained.drawing.sampler import Sampler
from sklearn_jointimpute._imputers.chained.features.predictors import Design
from sklearn_jointimpute._imputers.chained.learning.equations import Equations, Evidence
from sklearn_jointimpute._imputers.chained.learning.learned import Learned
from sklearn_jointimpute._imputers.chained.learning.overlap import Overlap
from sklearn_jointimpute._imputers.chained.learning.training import (
    Training,
    effective,
    read_outcomes,
)
from sklearn_jointimpute._imputers.chained.variance.fractions import N_COMPLETIONS, Cases, Fractions
from sklearn_jointimpute._imputers.chained.variance.sensitivity import Newton
from sklearn_jointimpute._messages import check_limit, listing, quietly
from sklearn_jointimpute._protocols import Completions, ImputationModel, Lines, Sample
from sklearn_jointimpute._typing import Array
from sklearn_jointimpute.exceptions import InputError

MAX_COMPLETED_CELLS = 500_000_000
_MOST_JOINT_CELLS = 1_000


class ChainedModel(ImputationModel):
    """Keeps a few completions of each incomplete row, and reweights them in each replicate."""

    by_row, least_block = True, 64

    def __init__(
        self,
        imputer: Any,
        completer: Completer,
        batch: Batch,
        table: Table,
        weights: Array,
        seed: int,
    ) -> None:
        self.estimator, self.completer, self.batch, self.weights = (
            imputer,
            completer,
            batch,
            weights,
        )
        questionnaire, gaps, grid = (
            completer.questionnaire,
            batch.gaps,
            completer.questionnaire.grid,
        )
        for variable in (questionnaire.codebook[item - 1] for item in completer.learned.donors):
            what = f"distinct values of item {variable.name!r} for the standard errors to follow"
            check_limit(len(variable.labels), MAX_CATEGORIES, what, "Round it to fewer digits.")
        self.codebook, self.codes = encode(table, questionnaire.codebook)
        self.skipped = list(questionnaire.declared.skips)
        self.numeric = [self.codebook[item - 1].position for item in completer.learned.donors]
        self.never_together = [
            (self.codebook[a - 1].position, self.codebook[b - 1].position)
            for a, b in completer.learned.never_together
        ]
        n_cells = prod(len(self.codebook[item].labels) for item in self.items)
        self.one_table = not self.numeric and n_cells <= _MOST_JOINT_CELLS
        # A balanced draw is a small part of the variance, and each one takes a whole chain.
        self.most_draws = 10 if imputer.balance else 50
        self.incomplete = (gaps.state == grid.unset).any(axis=1)
        rows = np.flatnonzero(self.incomplete)
        check_limit(
            N_COMPLETIONS * len(rows) * grid.n_columns,
            MAX_COMPLETED_CELLS,
            "cells in the completions that the standard errors need",
            "Use fewer items or rows at a time.",
        )
        copies = batch.repeated(rows, N_COMPLETIONS)
        with copies.explaining():
            sampler = completer.spaced(copies, N_COMPLETIONS, np.random.default_rng([seed, 2]))
        self.stops = np.where(self.incomplete, N_COMPLETIONS, 1).cumsum()
        self.drawn = np.repeat(self.incomplete, np.diff(self.stops, prepend=0))
        self.values = np.full((self.stops[-1], len(grid.items)), -1, np.int32, order="F")
        self.values[self.drawn] = completer.values(copies, sampler)

        with quietly():
            answered = questionnaire.answered(gaps.state, gaps.weights)
        self.unit = effective(gaps.weights).sum(dtype=np.float64) / weights.sum()
        training = Training(grid, questionnaire.rules, gaps, answered)
        self.fractions = _fractions(completer.learned, training, sampler, rows)

    def expect(self, lines: Lines, needed: Array) -> Completions:
        if (changed := (lines.codes != self.codes[lines.row]).any(axis=0)).any():
            names = listing(self.codebook[at].name for at in np.flatnonzero(changed))
            raise InputError(
                f"ChainedImputer reads {names}, which an earlier imputer fills or changes, so its "
                "standard errors would leave out that imputation. Give all those items to one "
                "ChainedImputer, or put it first."
            )
        weight = sum_rows(lines.row, len(self.weights), lines.weight)
        change = (weight - self.weights[:, None]) * self.unit
        fraction = np.where(self.drawn, 1 / N_COMPLETIONS, 1)[:, None].repeat(weight.shape[1], 1)
        if self.incomplete.any() and np.abs(change).max() > 1e-12:
            fractions = self.fractions.under(
                change[~self.incomplete].T,
                self.weights[self.incomplete] * self.unit,
                change[self.incomplete].T,
            )
            fraction[self.drawn] = fractions.reshape(weight.shape[1], -1).T
        source, at = expand_ranges(np.append(0, self.stops)[lines.row], self.stops[lines.row])
        # Without any respondent to an item, a replicate says nothing about it.
        failed = np.asarray(((self.codes[:, self.items] >= 0).T @ weight <= 0).any(axis=0))
        if np.array_equal(lines.row, np.arange(len(self.weights))):
            return Completions(source, self.values, fraction, failed)
        return Completions(source, self.values[at], fraction[at], failed)

    def draws(self, sample: Sample, rng: np.random.Generator) -> Iterator[Array]:
        recipients = sample.codes[:, self.items].min(axis=1) < 0
        while True:
            if self.estimator.balance:
                sampler = self.completer.balanced(self.batch, rng)
            else:
                keys = rng.integers(2**64, size=len(recipients), dtype=np.uint64)
                sampler = self.completer.independent(self.batch, keys)
            yield self.completer.values(self.batch, sampler)[recipients]


def _fractions(learned: Learned, training: Training, copies: Sampler, rows: Array) -> Fractions:
    """Prepare to reweight the ``copies`` of the incomplete ``rows``."""
    grid, models, gaps = copies.grid, copies.models, training.gaps
    equations = Equations(grid, learned.read_contrasts(), learned.equations())
    logits = np.hstack([*learned.full.values(), *learned.leading.values()]).T.copy()
    state, numbers, answers = (
        gaps.state.copy(),
        gaps.numbers.copy(),
        training.answers(models.outcomes),
    )
    state[rows], numbers[rows] = copies.state[::N_COMPLETIONS], copies.numbers[::N_COMPLETIONS]
    evidence = Evidence(Design(models.predictors, state, numbers), answers, effective(gaps.weights))
    newton = Newton(equations, logits, learned.coefficients, learned.prior_variance, evidence)
    whole = np.delete(np.arange(len(state)), rows)
    design = Design(models.predictors, state[whole], numbers[whole])
    complete = Cases(design, answers[:, whole], training.answered[:, whole], *np.empty((4, 0)))
    drawn = _cases(copies, equations, training.answered[:, rows.repeat(N_COMPLETIONS)])
    rate = Overlap.of(training).rate(training, equations.contrasts.joined(learned.terms))
    return Fractions(equations, logits, newton, complete, drawn, rate)


def _cases(sampler: Sampler, equations: Equations, answered: Array) -> Cases:
    """Tell which equation drew each cell of the completions."""
    grid, models, state = sampler.grid, sampler.models, sampler.state
    draws = (sampler.missing & (state < grid.ends).T)[equations.items]
    follows, led = np.zeros((2, *sampler.missing.shape), dtype=bool)
    for at, (gate, followers) in enumerate(models.followers.items(), start=len(models.order)):
        leads = sampler.leads[gate] & sampler.missing[gate]
        draws[models.order.index(gate)] &= ~leads
        draws[at] &= leads
        follows[followers] |= leads
        led[gate] |= leads
    design = Design(models.predictors, state, sampler.numbers)
    outcomes = read_outcomes(grid, models.outcomes, state, sampler.numbers)
    return Cases(design, outcomes, answered, sampler.missing, draws, follows, led | follows)
