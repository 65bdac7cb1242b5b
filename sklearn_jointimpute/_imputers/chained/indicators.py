"""A state as a matrix of indicators: sparse, or dense for a few rows at a time."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import sparse

from sklearn_jointimpute._typing import Array

ROWS_AT_ONCE = 1024


def sparse_indicators(state: Array, width: int) -> Any:
    """Give the matrix (n_rows, width)."""
    offsets = np.arange(
        0, state.size + 1, state.shape[1], dtype=np.int32 if state.size < 2**31 else np.int64
    )
    entries = np.ones(state.size, np.float32), state.astype(offsets.dtype).ravel(), offsets
    return sparse.csr_array(entries, shape=(len(state), width))


def dense_runs(state: Array, width: int) -> Iterator[tuple[slice, Array]]:
    """Yield runs of rows with their indicators (n_run, width), which the next run overwrites."""
    dense = np.zeros((min(len(state), ROWS_AT_ONCE), width), np.float32)
    flat, first = dense.ravel(), np.arange(len(dense))[:, None] * width
    for start in range(0, len(state), ROWS_AT_ONCE):
        rows = slice(start, min(start + ROWS_AT_ONCE, len(state)))
        flat[first[: rows.stop - start] + state[rows]] = 1
        yield rows, dense[: rows.stop - start]
        dense.fill(0)


def cross_tables(state: Array, weights: Array, width: int) -> Array:
    """Give all weighted two-way tables (width, width). The last two levels mean nothing."""
    tables = np.zeros((width, width))
    for rows, dense in dense_runs(state, width):
        tables += dense.T @ (dense * weights[rows, None].astype(np.float32))
    return tables
