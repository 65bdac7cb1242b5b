"""Run a chain on a batch with the fitted models, and read off the imputed values."""

from typing import NamedTuple

import numpy as np

from sklearn_jointimpute._arrays import group_rows
from sklearn_jointimpute._data.labels import locate
from sklearn_jointimpute._imputers.chained.balance import balance, table_metric
from sklearn_jointimpute._imputers.chained.questionnaire import Batch, Questionnaire
from sklearn_jointimpute._imputers.chained.sampler import Conditionals, Sampler
from sklearn_jointimpute._imputers.chained.values import Donors, draw_values
from sklearn_jointimpute._typing import Array


class Completer(NamedTuple):
    """A fitted imputer's means of completing a batch."""

    questionnaire: Questionnaire
    models: Conditionals
    donors: dict[int, Donors]  # of the numeric items
    n_sweeps: int
    shares: Array  # (width,) of each level among those who answered
    domains: list[int]  # the columns of balance_by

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
        """Draw so that the two-way tables meet their expectation."""
        grid, keys = self.models.grid, np.zeros(len(batch.gaps.state), np.uint64)
        sampler = self._settled(Sampler(self.models, batch.gaps, keys, rng))
        balance(sampler, table_metric(grid, self.shares, self.domains), rng)
        return sampler

    def values(self, batch: Batch, sampler: Sampler) -> Array:
        """Give the codes (n_rows, n_items), with -1 where a cell stays as it was."""
        grid = self.models.grid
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
            if item not in self.donors:
                column[rows] = np.array(locate(levels.labels, variable.labels))[level]
            elif item in batch.copies:
                unit = group_rows(batch.gaps.units[item][rows])[0]
                first = np.lexsort((sampler.keys[rows], unit))[np.bincount(unit).cumsum() - 1]
                column[rows] = draw_values(sampler, item, self.donors[item], rows[first])[unit]
            else:
                column[rows] = draw_values(sampler, item, self.donors[item], rows)
        return values

    def _settled(self, sampler: Sampler) -> Sampler:
        sampler.start()
        for _ in range(self.n_sweeps):
            sampler.sweep()
        return sampler
