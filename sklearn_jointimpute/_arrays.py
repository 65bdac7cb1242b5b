"""Grouping, ranges and sums: the array operations that everything else is made of."""

from collections.abc import Iterator

import numpy as np
from scipy import sparse

from sklearn_jointimpute._typing import Array

_NUMBERS_IN_CACHE = 2**15


def chunks(n_rows: int, width: int = 1) -> Iterator[slice]:
    """Cut rows of ``width`` numbers into runs whose temporaries stay in the processor's cache."""
    step = max(1, _NUMBERS_IN_CACHE // max(width, 1))
    return (slice(start, min(start + step, n_rows)) for start in range(0, n_rows, step))


def rank_keys(keys: Array, span: int) -> tuple[Array, int]:
    """Replace keys in ``range(span)`` by their ranks among the distinct ones, and count those."""
    if span > 4 * len(keys) + 4096:
        distinct, ranks = np.unique(keys, return_inverse=True)
        return ranks, len(distinct)
    present = np.zeros(span, dtype=bool)
    present[keys] = True
    lookup = present.cumsum()
    lookup -= 1
    return lookup[keys], int(lookup[-1]) + 1


def group_rows(*blocks: Array) -> tuple[Array, Array]:
    """Number the distinct rows of side-by-side columns and matrices, in sorted order.

    Values are integers from -1 up. Returns each row's number, and one row index for each number.
    """
    n_rows = len(blocks[0])
    keys, span = np.zeros(n_rows, dtype=np.int64), 1
    if not n_rows:
        return keys, keys
    columns = [column for block in blocks for column in np.atleast_2d(block.T)]
    sizes = [int(column.max()) + 2 for column in columns]
    while columns:
        if span * sizes[0] >= 2**63:
            keys, span = rank_keys(keys, span)
        digits = []
        while columns and span * sizes[0] < 2**63:
            digits.append((columns.pop(0), sizes[0]))
            span *= sizes.pop(0)
        for rows in chunks(n_rows):
            part = keys[rows]
            for column, size in digits:
                part *= size
                part += column[rows]
                part += 1
    numbers, count = rank_keys(keys, span)
    examples = np.empty(count, dtype=np.intp)
    for rows in chunks(n_rows):
        examples[numbers[rows]] = np.arange(rows.start, rows.stop)
    return numbers, examples


def expand_ranges(starts: Array, stops: Array) -> tuple[Array, Array]:
    """List every member of the ranges. Returns the range of each member, and the member."""
    sizes = stops - starts
    owners = np.arange(len(sizes)).repeat(sizes)
    return owners, np.arange(len(owners)) + (stops - sizes.cumsum())[owners]


def boundaries(owners: Array, count: int) -> Array:
    """Give the ``count + 1`` offsets at which the runs of sorted owners start and end."""
    offsets = np.zeros(count + 1, dtype=np.intp)
    np.cumsum(np.bincount(owners, minlength=count), out=offsets[1:])
    return offsets


def sum_rows(owners: Array, count: int, values: Array, rows: Array | None = None) -> Array:
    """Add ``values[rows[i]]`` (by default ``values[i]``) into row ``owners[i]`` of the result."""
    if values.shape[1] == 1:
        column = values[:, 0] if rows is None else values[rows, 0]
        return np.bincount(owners, column, count).astype(np.float64, copy=False)[:, None]
    rows = np.arange(len(owners)) if rows is None else rows
    matrix = sparse.csr_array((np.ones(len(owners)), (owners, rows)), shape=(count, len(values)))
    return np.asarray(matrix @ values)


def ratio(top: Array, bottom: Array) -> Array:
    """Divide non-negative numbers, with 0 where the denominator is 0."""
    return np.asarray(top / np.where(bottom > 0, bottom, np.inf))
