"""The rows to be imputed, coded and grouped."""

from typing import NamedTuple

import numpy as np

from sklearn_jointimpute._arrays import group_rows, rank_keys, ratio, sum_rows
from sklearn_jointimpute._data.codebook import Codebook, fills_of
from sklearn_jointimpute._data.profiles import Profiles
from sklearn_jointimpute._data.table import Fill, Table
from sklearn_jointimpute._imputers.hot_deck.routing import Routing
from sklearn_jointimpute._typing import Array


class Recipients(NamedTuple):
    """The groups of a batch, with their totals."""

    groups: Array
    sizes: Array
    weight: Array

    def shares(self, flags: Array, line: Array | None = None) -> Array:
        """Give the weighted share of all recipients, or of each line's, that has each flag."""
        line = np.zeros(len(flags), dtype=np.intp) if line is None else line
        total = np.bincount(line, self.weight, 1)
        # Where nobody has weight, all count alike.
        weight = np.where(total[line] > 0, self.weight, self.sizes)[:, None]
        return ratio(*(sum_rows(line, len(total), a) for a in (flags * weight, weight)))


class Batch(NamedTuple):
    """A coded table, with its recipients in groups that share a class and answers."""

    table: Table
    codebook: Codebook  # the fitted one, and any labels that are new
    codes: Array  # with the skips marked
    rows: Array  # the recipients
    group: Array  # of each recipient
    groups: Array  # the codes of each group
    routing: Routing | None = None

    @classmethod
    def of(
        cls, table: Table, codebook: Codebook, codes: Array, routing: Routing | None = None
    ) -> "Batch":
        if routing is not None:
            codes = routing.marked(codes)
        rows = np.flatnonzero(_has_gaps(codebook, codes))
        recipients = codes.T.take(rows, axis=1).T
        group, examples = group_rows(recipients)
        return cls(table, codebook, codes, rows, group, recipients[examples], routing)

    @classmethod
    def of_profiles(
        cls, table: Table, codebook: Codebook, codes: Array, profiles: Profiles, profile: Array
    ) -> "Batch":
        """Make the same batch from a profile table that is already at hand."""
        has_gaps = _has_gaps(codebook, profiles.codes)
        rows = np.flatnonzero(has_gaps[profile])
        group = (has_gaps.cumsum() - 1)[profile[rows]]
        return cls(table, codebook, codes, rows, group, profiles.codes[has_gaps])

    @property
    def n_classes(self) -> int:
        return count_classes(self.codebook)

    def recipients(self, weights: Array) -> Recipients:
        """Count and weigh the groups."""
        count = len(self.groups)
        totals = (np.bincount(self.group, each, count) for each in (None, weights[self.rows]))
        return Recipients(self.groups, *totals)

    def part(self, chosen: Array) -> tuple["Batch", Array]:
        """Keep some of the recipients. Also returns the numbers that their groups had."""
        listed = np.unique(self.group[chosen])
        group = rank_keys(self.group[chosen], len(self.groups))[0]
        return self._replace(
            rows=self.rows[chosen], group=group, groups=self.groups[listed]
        ), listed

    def group_of_rows(self) -> Array:
        """Give the group of every row, with -1 for a complete one."""
        group = np.full(self.table.n_rows, -1)
        group[self.rows] = self.group
        return group

    def written(self, values: Array) -> Array:
        """Keep the drawn values (n_recipients, n_items) of the items that were asked."""
        if self.routing is None:
            return values
        return self.routing.written(self.groups[self.group], values)

    def fills(self, rows: Array, values: Array) -> list[Fill]:
        """Prepare to write values (one column an item, -1 where observed) into rows."""
        return fills_of(self.codebook[self.n_classes :], rows, values)


def count_classes(codebook: Codebook) -> int:
    """Count the class columns, which come before the items."""
    return sum(not variable.is_item for variable in codebook)


def _has_gaps(codebook: Codebook, codes: Array) -> Array:
    return np.asarray(codes[:, count_classes(codebook) :].min(axis=1) < 0)
