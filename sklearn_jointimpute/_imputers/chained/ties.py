"""What ties answers together: skips, forbidden combinations, and those that nobody gave."""

from typing import NamedTuple

import numpy as np
from scipy.sparse.csgraph import connected_components

from sklearn_jointimpute._imputers.chained.levels import Grid
from sklearn_jointimpute._typing import Array

_MANY_EXPECTED = 12  # rows, if the two answers were unrelated; none occur by chance 6 in a million

# It holds where each of its columns has one of the levels that its mask (width,) marks.
Clause = dict[int, Array]


class Rules(NamedTuple):
    """The declared ties, which no imputation breaks."""

    forbidden: list[Clause]  # also that an item is answered although it is skipped
    skips: dict[int, list[Clause]]  # gates before their items

    def columns(self) -> set[int]:
        return {column for clause in self.forbidden for column in clause}

    def skipped(self, item: int, state: Array) -> Array:
        """Tell in which rows (n_rows,) an item is not asked."""
        return np.asarray(np.any([holds(clause, state) for clause in self.skips[item]], axis=0))

    def allowed(self, grid: Grid, item: int, state: Array) -> Array:
        """Give the levels (n_levels, n_rows) that fit the other cells that are set."""
        span = grid.span(item)
        allowed = np.ones((span.stop - span.start, len(state)), dtype=bool)
        for clause in self.forbidden:
            if item in clause:
                allowed &= ~(clause[item][span, None] & holds(clause, state, item))
        for follower, clauses in self.skips.items():
            if follower == item:
                allowed[-1] &= self.skipped(item, state)
            elif any(item in clause for clause in clauses):
                kept = state[:, follower] != grid.blank(follower)
                for clause in clauses:
                    own = clause[item][span, None] if item in clause else True
                    kept = kept | own & holds(clause, state, item)
                allowed &= kept
        return allowed

    def narrow(self, grid: Grid, state: Array, domains: dict[int, Array]) -> None:
        """Strike from the domains (n_levels, n_rows) of unset cells what must break a rule."""

        def certain(column: int, mask: Array) -> Array:
            if column not in domains:
                return np.asarray(mask[state[:, column]])
            forced = ~domains[column][~mask[grid.span(column)]].any(axis=0)
            return np.where(state[:, column] == grid.unset, forced, mask[state[:, column]])

        count = -1
        while count != (count := sum(int(domain.sum()) for domain in domains.values())):
            for clause in self.forbidden:
                known = {column: certain(column, mask) for column, mask in clause.items()}
                n_known = np.sum(list(known.values()), axis=0)
                for column in clause.keys() & domains.keys():
                    rest = n_known - known[column] == len(clause) - 1
                    domains[column] &= ~(clause[column][grid.span(column), None] & rest)


def holds(clause: Clause, state: Array, apart_from: int = -1) -> Array:
    """Tell in which rows a clause holds, with one column left out."""
    result = np.ones(len(state), dtype=bool)
    for column, mask in clause.items():
        if column != apart_from:
            result &= mask[state[:, column]]
    return result


def unseen_pairs(grid: Grid, counts: Array, rules: Rules) -> Array:
    """Mark the pairs of levels that nobody gave although many were expected, or that are forbidden.

    ``counts`` are the unweighted two-way tables. The result is (n_levels, n_levels).
    """
    counts = counts[: grid.unset, : grid.unset]
    margins = np.add.reduceat(counts, grid.starts, axis=1)
    both = np.add.reduceat(margins, grid.starts, axis=0)[grid.column_of][:, grid.column_of]
    among = margins[:, grid.column_of]
    unseen = (counts == 0) & (among * among.T >= _MANY_EXPECTED * np.maximum(both, 1))
    # Two measurements that go together leave far corners empty, with no rule behind it.
    labelled = np.array([own.cuts is None for own in grid.levels])[grid.column_of]
    unseen &= labelled & labelled[:, None]
    for clause in rules.forbidden:
        if len(clause) == 2:
            pairs = np.outer(*(mask[: grid.unset] for mask in clause.values()))
            unseen |= pairs | pairs.T
    return np.asarray(unseen)


def find_followers(
    grid: Grid, order: list[int], rules: Rules, unseen: Array, counts: Array
) -> dict[int, list[int]]:
    """For each item, list the later items that must be able to change with it.

    One at a time, a row could never pass from (no, not asked) to (yes, daily).
    """
    tied = np.zeros((grid.n_columns,) * 2, dtype=bool)
    for clause in rules.forbidden:
        tied[np.ix_([*clause], [*clause])] = True
    n_unseen = np.add.reduceat(np.add.reduceat(unseen * 1, grid.starts), grid.starts, axis=1)
    for first, second in np.argwhere(np.triu(n_unseen > 1, 1)):
        if first in grid.items and _falls_apart(counts[grid.span(first), grid.span(second)] > 0):
            tied[first, second] = tied[second, first] = True
    followers: dict[int, list[int]] = {}
    for at in reversed(range(len(order))):
        direct = [later for later in order[at + 1 :] if tied[order[at], later]]
        found = {*direct, *(other for later in direct for other in followers.get(later, []))}
        if found:
            followers[order[at]] = [item for item in order if item in found]
    return followers


def _falls_apart(given: Array) -> bool:
    """Tell whether a table's cells form blocks that share no row and no column."""
    given = given[given.any(axis=1)].astype(np.float32)
    return bool(connected_components(given @ given.T, directed=False)[0] > 1)
