"""What ties answers together: skips, forbidden combinations, and those that nobody gave."""

from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy.sparse.csgraph import connected_components

from sklearn_jointimpute._imputers.chained.coding.levels import Grid
from sklearn_jointimpute._typing import Array

MANY_EXPECTED = 12  # rows, if the two answers were unrelated; none occur by chance 6 in a million
_FEW_ANSWERS = 4 * MANY_EXPECTED  # with fewer, not even two even splits expect that many in a cell

# It holds where each of its columns has one of the levels that its mask (width,) marks.
Clause = dict[int, Array]


class Rules(NamedTuple):
    """The declared ties, which no imputation breaks."""

    forbidden: list[Clause]  # the user's, then that an item is answered although it is skipped
    skips: dict[int, list[Clause]]  # gates before their items

    def columns(self) -> set[int]:
        return {column for clause in self.forbidden for column in clause}

    def gates(self, item: int) -> set[int]:
        return {gate for clause in self.skips.get(item, []) for gate in clause}

    def follow_ups(self, gate: int) -> list[int]:
        """List the items that a gate can skip, and those that they can skip in turn."""
        found = [gate]
        for item in self.skips:
            if not self.gates(item).isdisjoint(found):
                found.append(item)
        return found[1:]

    def asks(self, grid: Grid, gate: int, state: Array) -> Array:
        """Tell which levels (n_levels, n_rows) of a gate would lead to a further question."""
        asks = np.zeros((grid.sizes[gate], len(state)), dtype=bool)
        for item in self.skips:
            if gate in self.gates(item):
                asks |= ~self._skipping(grid, gate, item, state)
        return asks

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
        for follower in self.skips:
            if follower == item:
                allowed[-1] &= self.skipped(item, state)
            elif item in self.gates(follower):
                is_blank = state[:, follower] == grid.blank(follower)
                allowed &= ~is_blank | self._skipping(grid, item, follower, state)
        return allowed

    def _skipping(self, grid: Grid, gate: int, item: int, state: Array) -> Array:
        """Tell which levels (n_levels, n_rows) of a gate would skip an item."""
        skipping = np.zeros((grid.sizes[gate], len(state)), dtype=bool)
        for clause in self.skips[item]:
            own = clause[gate][grid.span(gate), None] if gate in clause else True
            skipping |= own & holds(clause, state, gate)
        return skipping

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
    unseen = (counts == 0) & (among * among.T >= MANY_EXPECTED * np.maximum(both, 1))
    answers = np.array([counts[0, _answers(grid, item)].sum() for item in grid.items])
    if 2 * np.count_nonzero(answers < _FEW_ANSWERS) >= len(answers):
        unseen |= _across_blocks(grid, counts)
    # Two measurements that go together leave far corners empty, with no rule behind it.
    labelled = np.array([own.cuts is None for own in grid.levels])[grid.column_of]
    unseen &= labelled & labelled[:, None]
    for clause in rules.forbidden:
        if len(clause) == 2:
            pairs = np.outer(*(mask[: grid.unset] for mask in clause.values()))
            unseen |= pairs | pairs.T
    return np.asarray(unseen)


def find_followers(
    grid: Grid, order: list[int], rules: Rules, unseen: Array, counts: Array, close: Array
) -> dict[int, list[int]]:
    """For each item, list the later items that must be able to change with it.

    One at a time, a row could never pass from (no, not asked) to (yes, daily). And two
    items that are ``close`` (n_columns, n_columns) would hold each other nearly in place.
    """
    tied = close.copy()
    for item in rules.skips:
        tied[[*rules.gates(item)], item] = True
    # One rule always leaves a way round it. Rules of two columns show in their table, below.
    own = rules.forbidden[: len(rules.forbidden) - sum(map(len, rules.skips.values()))]
    n_rules = np.zeros(tied.shape, dtype=int)
    for clause in own:
        n_rules[np.ix_([*clause], [*clause])] += 1
    for clause in own:
        among = np.ix_([*clause], [*clause])
        tied[among] |= (n_rules[among] > 1) & (len(clause) > 2)
    n_unseen = np.add.reduceat(np.add.reduceat(unseen * 1, grid.starts), grid.starts, axis=1)
    for first, second in np.argwhere(np.triu(n_unseen > 1, 1)):
        table = counts[_answers(grid, first), _answers(grid, second)]
        if first in grid.items and _apart(table > 0).any():
            tied[first, second] = tied[second, first] = True
    followers: dict[int, list[int]] = {}
    for at in reversed(range(len(order))):
        direct = [later for later in order[at + 1 :] if tied[order[at], later]]
        found = {*direct, *(other for later in direct for other in followers.get(later, []))}
        if found:
            followers[order[at]] = [item for item in order if item in found]
    return followers


def _across_blocks(grid: Grid, counts: Array) -> Array:
    """Mark the pairs of levels (n_levels, n_levels) that would join the blocks of their table.

    A small file cannot prove any cell impossible. But where one answer has always told the other,
    it has no ground for a mixture either, so we keep to what was seen, as a hot deck does.
    """
    across = np.zeros(counts.shape, dtype=bool)
    labelled = [c for c, own in enumerate(grid.levels) if own.cuts is None and own.size > 1]
    for first, second in combinations(labelled, 2):
        cells = grid.span(first), grid.span(second)
        # A few people who answered both must not speak for many who answered either.
        either = min(counts[0, span].sum() for span in cells)
        if second in grid.items and 2 * counts[cells].sum() > either:
            across[cells] = _apart(counts[cells] > 0)
    return across | across.T


def _apart(given: Array) -> Array:
    """Mark the cells whose row and column are in blocks that share no row and no column."""
    rows, columns = given.any(axis=1, keepdims=True), given.any(axis=0)
    if (given == rows).all(axis=0).any() or given[:, columns].all(axis=1).any():
        return np.zeros_like(given)
    ones = given.astype(np.float32)
    block = connected_components(ones @ ones.T, directed=False)[1]
    return np.asarray((block[:, None] != block[given.argmax(axis=0)]) & rows & columns)


def _answers(grid: Grid, column: int) -> slice:
    return slice(grid.starts[column], grid.starts[column] + grid.levels[column].n_answers)
