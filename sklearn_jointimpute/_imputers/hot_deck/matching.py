"""Find the cases that gave a recipient's answers.

The cases are sorted by the items that matter most to the recipient, and searched as a trie.
The number of orders is bounded, so the cost does not grow with patterns times rows.
"""

from collections.abc import Iterator
from math import comb

import numpy as np

from sklearn_jointimpute._arrays import chunks, expand_ranges, group_rows
from sklearn_jointimpute._messages import check_limit
from sklearn_jointimpute._typing import Array

MAX_LINKS = 100_000_000
_MAX_ORDERS = 256
_FEW_COMPARISONS = 2**18
_ROWS_PER_TRIE = 50_000


def check_links(count: float) -> None:
    """Refuse donor pools that would not fit in memory."""
    check_limit(
        count,
        MAX_LINKS,
        "pairs of a recipient group and a donor profile",
        "Impute the items in smaller blocks, one imputer for each in a Pipeline.",
    )


def members(starts: Array, stops: Array) -> tuple[Array, Array]:
    """List the members of ranges of donors, within the limit."""
    check_links(float((stops - starts).sum()))
    return expand_ranges(starts, stops)


def item_orders(missing: Array, association: Array) -> tuple[Array, Array]:
    """Rank the columns for each response pattern, by their association with its missing items.

    Columns of ``association`` past the items are never missing, and come second in a tie.
    Up to eight items, all the missing ones count. With more, only the few that the observed
    columns predict best. Returns the distinct orders, and the order of each row.
    """
    n_items = missing.shape[1]
    pattern, examples = group_rows(missing)
    leading = np.zeros((len(examples), len(association)), dtype=bool)
    leading[:, :n_items] = missing[examples]
    most, count = 1, n_items
    while most < n_items and (count := count + comb(n_items, most + 1)) <= _MAX_ORDERS:
        most += 1
    if most < n_items:
        predicted = np.where(leading, _strongest(~leading, association.T), -np.inf)
        best = np.zeros_like(leading)
        for _ in range(most):
            top = np.arange(len(best)), predicted.argmax(axis=1)
            best[top], predicted[top] = True, -np.inf
        leading &= best
        merged, examples = group_rows(leading)
        pattern, leading = merged[pattern], leading[examples]
    strength = np.where(leading, -np.inf, _strongest(leading, association))
    return np.argsort(-strength, axis=1, kind="stable"), pattern


def _strongest(chosen: Array, association: Array) -> Array:
    """Give each item's strongest association with any chosen item."""
    result = np.full(chosen.shape, -1e9)
    for rows in chunks(*chosen.shape):
        for item, row in enumerate(association):
            np.maximum(result[rows], row, out=result[rows], where=chosen[rows, item, None])
    return result


def match(cases: Array, queries: Array, orders: Array, order_of: Array) -> tuple[Array, Array]:
    """Pair each query with all the cases that agree with it wherever it is not -1."""
    if len(queries) * cases.size <= _FEW_COMPARISONS:  # cheaper than building a trie
        wanted = queries.T[:, :, None]
        query, case = np.nonzero(((wanted == cases.T.copy()[:, None]) | (wanted < 0)).all(axis=0))
        return query, case
    found = [(np.empty(0, dtype=np.intp),) * 2]
    for chosen, table, case_of, wanted in _tries(cases, queries, orders, order_of):
        ends = _last_answer(wanted)
        for level, (query, starts, stops) in enumerate(_descend(table, wanted, ends)):
            done = ends[query] == level
            owner, row = members(starts[done], stops[done])
            found.append((chosen[query[done][owner]], case_of[row]))
    query, case = map(np.concatenate, zip(*found, strict=True))
    return query, case


def shorten(
    cases: Array, counts: Array, need: int, queries: Array, orders: Array, order_of: Array
) -> Array:
    """Blank the last answers of each query, in its order, until ``need`` donors agree with it."""
    reached = np.zeros(len(queries), dtype=np.intp)
    for chosen, table, case_of, wanted in _tries(cases, queries, orders, order_of):
        before = np.append(0, counts[case_of].cumsum())
        ends = _last_answer(wanted)
        for level, (query, starts, stops) in enumerate(_descend(table, wanted, ends)):
            enough = np.bincount(query, before[stops] - before[starts], len(wanted)) >= need
            reached[chosen[enough]] = level
    return np.where(orders.argsort(axis=1)[order_of] < reached[:, None], queries, -1)


def _last_answer(wanted: Array) -> Array:
    return np.asarray(wanted.shape[1] - 1 - (wanted[:, ::-1] >= 0).argmax(axis=1))


def _tries(
    cases: Array, queries: Array, orders: Array, order_of: Array
) -> Iterator[tuple[Array, Array, Array, Array]]:
    """Sort the cases in a few orders at a time, stacked under a first column for the order."""
    if not len(cases):
        return
    used = np.flatnonzero(np.bincount(order_of))
    step = max(1, _ROWS_PER_TRIE // len(cases))
    for first in range(0, len(used), step):
        batch = used[first : first + step]
        chosen = np.flatnonzero((order_of >= batch[0]) & (order_of <= batch[-1]))
        table = np.empty((cases.shape[1] + 1, len(batch), len(cases)), dtype=np.int32)
        table[0], table[1:] = batch[:, None], cases.T[orders[batch].T]
        table = table.reshape(len(table), -1)
        rows = group_rows(table.T)[0].argsort()
        own = order_of[chosen]
        wanted = np.column_stack([own, queries[chosen[:, None], orders[own]]])
        yield chosen, table.take(rows, axis=1).T, rows % len(cases), wanted


def _descend(table: Array, wanted: Array, ends: Array) -> Iterator[tuple[Array, Array, Array]]:
    """Yield, column by column up to each query's end, the runs of rows that still agree."""
    query = np.arange(len(wanted))
    starts, stops = np.zeros_like(query), np.full_like(query, len(table))
    first = np.zeros(len(table), dtype=np.int64)
    for level, column in enumerate(table.T):
        keys = (first << 32) + column
        edges = np.flatnonzero(np.concatenate([[True], keys[1:] != keys[:-1], [True]]))
        keys = keys[edges[:-1]]
        value = wanted[query, level]
        # A missing answer agrees with every child of its run.
        low = keys.searchsorted((starts << 32) + np.maximum(value, 0))
        high = keys.searchsorted((starts << 32) + np.where(value < 0, 2**31, value), "right")
        owner, child = members(low, high)
        query, starts, stops = query[owner], edges[child], edges[child + 1]
        yield query, starts, stops
        going = ends[query] > level
        query, starts = query[going], starts[going]
        if not len(query):
            return
        first = edges[:-1].repeat(edges[1:] - edges[:-1])
