"""Class widening: a class joins a wider one by giving up its last column.

There is one order, and two ways to read it: for the rows of one file, and for rows that look up
their donors in a sorted table.
"""

from collections.abc import Iterator

import numpy as np

from sklearn_jointimpute._arrays import group_rows
from sklearn_jointimpute._typing import Array


def wider_classes(classes: Array, *fixed: Array) -> Iterator[tuple[Array, int]]:
    """Number the class of each row, then each wider one; ``fixed`` columns are never given up.

    Also yields how many classes there are.
    """
    for kept in range(classes.shape[1], -1, -1):
        number, examples = group_rows(*fixed, classes[:, :kept])
        yield number, len(examples)


def prefix_ranges(table: Array, queries: Array) -> list[tuple[Array, Array]]:
    """Find the rows of a sorted table that share each query's leading columns.

    Element ``d`` of the result holds the starts and stops when the last ``d`` columns are ignored.
    """
    starts = np.zeros(len(queries), dtype=np.int64)
    stops = np.full(len(queries), len(table))
    first = np.zeros(len(table), dtype=np.int64)
    ranges = [(starts, stops)]
    for column, wanted in zip(table.T, queries.T, strict=True):
        keys, targets = (first << 32) + column, (starts << 32) + wanted
        found = stops > starts
        starts = keys.searchsorted(targets)
        stops = np.where(found, keys.searchsorted(targets, "right"), starts)
        ranges.append((starts, stops))
        first = keys.searchsorted(keys)
    return ranges[::-1]
