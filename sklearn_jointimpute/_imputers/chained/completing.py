"""Run a chain on a batch with the fitted models, and read off the imputed values."""

from typing import NamedTuple

import numpy as np

from sklearn_jointimpute._data.codebook import Codebook
from sklearn_jointimpute._data.labels import locate
from sklearn_jointimpute._imputers.chained.coding.questionnaire import Batch, Questionnaire
from sklearn_jointimpute._imputers.chained.drawing.balance import balance
from sklearn_jointimpute._imputers.chained.drawing.format_2 import draw_values
from sklearn_jointimpute._imputers.chained.drawing.guessing import (
    N_COPIES,
    Form,
    guess,
    mean_chances,
)
from sklearn_jointimpute._imputers.chained.drawing.moments import Moments
from sklearn_jointimpute._imputers.chained.drawing.sampler import Conditionals, Sampler
from sklearn_jointimpute._imputers.chained.drawing.switches import Totals
from sklearn_jointimpute._imputers.chained.drawing.tables import Tables, table_metric
from sklearn_jointimpute._imputers.chained.features.clusters import Clusters
from sklearn_jointimpute._imputers.chained.learning.learned import Learned
from sklearn_jointimpute._typing import Array
from sklearn_jointimpute.exceptions import InputError


class Completer(NamedTuple):
    """A fitted imputer's means of completing a batch."""

    questionnaire: Questionnaire
    models: Conditionals
    learned: Learned
    domains: list[int]  # the columns of balance_by

    def in_context(self, batch: Batch) -> Batch:
        """Add what each row's clusters tell."""
        if not self.learned.clusters:
            return batch
        clusters = Clusters(*self.learned.clusters)
        return batch._replace(gaps=clusters.attach(self.models.predictors, batch.gaps))

    def guessed(self, batch: Batch) -> tuple[Codebook, Array]:
        """Guess from each row's answers. Returns the items with their new labels, and codes."""
        if self.learned.bin_donors:
            raise InputError(
                "This imputer was saved before fill='best_guess' existed. Fit it again."
            )
        grid, rows = self.questionnaire.grid, np.arange(len(batch.gaps.state))
        incomplete = rows[(batch.gaps.state == grid.unset).any(axis=1)]
        copies = batch.repeated(incomplete, N_COPIES)
        keys = np.tile(np.arange(N_COPIES, dtype=np.uint64), len(incomplete))
        with copies.explaining():
            chances = mean_chances(
                self._settled(Sampler(self.models, copies.gaps, keys, copies=N_COPIES))
            )
        sampler = Sampler(
            self.models, batch.gaps._replace(likeness={}), np.zeros(len(rows), np.uint64)
        )
        sampler.start()
        items = dict(zip(grid.items, batch.items, strict=True))
        forms = {item: Form.of(items[item].labels) for item in self.learned.donors}
        guess(sampler, chances, forms)
        values = self.values(batch, sampler)
        for item in self.learned.donors:
            column, rows = values[:, item - grid.items[0]], sampler.rows[item]
            rows = rows[(column[rows] >= 0) & ~sampler.copied(item, rows)]
            numbers, inverse = np.unique(
                np.asarray(sampler.current(item, rows).number), return_inverse=True
            )
            labels, column[rows] = items[item].labels, len(items[item].labels) + inverse
            items[item] = items[item]._replace(labels=[*labels, *forms[item].written(numbers)])
        return [*items.values()], values

    def independent(self, batch: Batch, keys: Array) -> Sampler:
        """Draw each row as a function of its answers and its key (n_rows,)."""
        return self._settled(Sampler(self.models, batch.gaps, keys))

    def spaced(self, batch: Batch, count: int, rng: np.random.Generator) -> Sampler:
        """Draw runs of ``count`` copies of a row, so that each run covers the row's chances."""
        families = rng.integers(
            2**64 // count, size=len(batch.gaps.state) // count, dtype=np.uint64
        )
        keys = (families[:, None] * np.uint64(count) + np.arange(count, dtype=np.uint64)).ravel()
        return self._settled(Sampler(self.models, batch.gaps, keys, copies=count))

    def balanced(self, batch: Batch, rng: np.random.Generator) -> Sampler:
        """Draw so that the two-way tables and the sums of products meet their expectation."""
        grid, keys = self.questionnaire.grid, np.zeros(len(batch.gaps.state), np.uint64)
        sampler = self._settled(Sampler(self.models, batch.gaps, keys, rng))
        learned = self.learned
        totals: list[Totals] = [Tables(sampler, table_metric(grid, learned.shares, self.domains))]
        if learned.terms or sampler.draws_numbers:
            totals.append(Moments(sampler, learned.read_contrasts(), learned.terms))
        balance(sampler, totals, rng)
        return sampler

    def values(self, batch: Batch, sampler: Sampler) -> Array:
        """Give the codes (n_rows, n_items), with -1 where a cell stays as it was."""
        grid = self.questionnaire.grid
        values = np.full((len(sampler.state), len(grid.items)), -1, np.int32, order="F")
        for column, item, variable in zip(values.T, grid.items, batch.items, strict=True):
            rows, levels = sampler.rows[item], grid.levels[item]
            level = sampler.state[rows, item] - grid.starts[item]
            rows, level = rows[level < levels.n_answers], level[level < levels.n_answers]
            if item in batch.copies:
                copied = batch.copies[item][rows]
                column[rows], rows, level = copied, rows[copied < 0], level[copied < 0]
            if not len(rows):
                continue
            if levels.cuts is None:
                column[rows] = np.array(locate(levels.labels, variable.labels))[level]
            elif self.learned.bin_donors:
                column[rows] = draw_values(sampler, item, self.learned.bin_donors, rows)
            else:
                given = np.array(self.questionnaire.codebook[item - 1].labels, dtype=np.float64)
                column[rows] = given.searchsorted(sampler.numbers[rows, grid.numeric.index(item)])
        return values

    def _settled(self, sampler: Sampler) -> Sampler:
        sampler.start()
        for _ in range(self.learned.n_sweeps):
            sampler.sweep()
        return sampler
