"""Choose the totals that the cube method holds, in order of importance."""

from collections.abc import Iterator
from itertools import combinations

import numpy as np

from sklearn_jointimpute._arrays import rank_keys
from sklearn_jointimpute._typing import Array

# A step costs the square of the number of constraints, and a share takes about one step.
_WORK = 8e9
_FEWEST, _MOST = 150, 1200


def table_constraints(cells: Array, domains: Array) -> tuple[Array, int]:
    """Number the table cells to balance, the most important first, as far as is affordable.

    A table's cells in the commonest category of any of its columns follow from the smaller
    tables, and are left out. Returns the constraint of each share in each table, and the
    number of constraints, which is also the entry for none.
    """
    budget = int(np.clip(np.sqrt(_WORK / len(cells)), _FEWEST, _MOST))
    columns = [_contrasts(column) for column in (*cells.T, *(domains.T + 1))]
    n_items = cells.shape[1]
    tables, size = [], 0
    for table in _tables([count for _, count in columns[:n_items]], len(columns)):
        keys, span = columns[table[0]]
        for codes, count in (columns[index] for index in table[1:]):
            keys, span = np.where((keys < 0) | (codes < 0), -1, keys * count + codes), span * count
        counted = np.flatnonzero(keys >= 0)
        if len(counted):
            ranks, count = rank_keys(keys[counted], span)
            numbers = np.full(len(cells), _MOST, dtype=np.int16)
            numbers[counted] = np.minimum(size + ranks, _MOST)
            tables.append(numbers)
            size = min(size + count, budget)
        if size == budget:
            break
    totals = np.column_stack(tables) if tables else np.zeros((len(cells), 1), dtype=np.int16)
    return np.minimum(totals, size), size


def _contrasts(column: Array) -> tuple[Array, int]:
    """Recode a column from its commonest value, -1, to its rarest."""
    counts = np.bincount(column)
    rank = (-counts).argsort(kind="stable").argsort()
    return rank[column] - 1, int(np.count_nonzero(counts)) - 1


def _tables(sizes: list[int], n_columns: int) -> Iterator[tuple[int, ...]]:
    """List the tables as tuples of columns: items, then domains."""
    items, domains = range(len(sizes)), range(len(sizes), n_columns)
    yield from ((item,) for item in items)
    yield from ((item, domain) for domain in domains for item in items)
    pairs = sorted(combinations(items, 2), key=lambda pair: sizes[pair[0]] * sizes[pair[1]])
    yield from pairs
    yield from ((*pair, domain) for domain in domains for pair in pairs)
