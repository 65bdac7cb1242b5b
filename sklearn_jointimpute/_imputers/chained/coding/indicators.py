"""A state as a matrix of indicators: sparse, or dense for a few rows at a time."""

from copy import copy
from functools import lru_cache
from typing import Any

import numpy as np
from scipy import sparse

from sklearn_jointimpute._typing import Array

ROWS_AT_ONCE = 1024


def sparse_indicators(
    state: Array, width: int, values: Array | None = None, *, transposed: bool = False
) -> Any:
    """Give the matrix (n_rows, width), with ``values`` (n_rows, n_columns) in place of ones."""
    make: Any = _recent_shell if len(state) <= 8 * ROWS_AT_ONCE else _shell
    matrix = copy(make(*state.shape, width, transposed))
    matrix.indices = state.astype(matrix.indptr.dtype, order="C").ravel()
    matrix.data = np.empty(state.size, np.float32)
    matrix.data.reshape(state.shape)[:] = 1 if values is None else values
    return matrix


def _shell(n_rows: int, n_columns: int, width: int, transposed: bool) -> Any:
    """Make a matrix that has yet to get its entries."""
    size = n_rows * n_columns
    offsets = np.arange(0, size + 1, n_columns, dtype=np.int32 if size < 2**31 else np.int64)
    entries = np.empty(size, np.float32), np.zeros(size, offsets.dtype), offsets
    shell = sparse.csr_array(entries, shape=(n_rows, width))
    shell = shell.T if transposed else shell
    shell.data = shell.indices = None
    return shell


# Every sweep asks for the same shapes, and scipy's checks take longer than a small product.
_recent_shell = lru_cache(256)(_shell)


def dense_indicators(state: Array, width: int) -> Array:
    dense = np.zeros((len(state), width), np.float32)
    dense.ravel()[np.arange(len(state))[:, None] * width + state] = 1
    return dense


def cross_tables(state: Array, weights: Array, width: int) -> Array:
    """Give all weighted two-way tables (width, width). The last two levels mean nothing."""
    tables = np.zeros((width, width))
    for start in range(0, len(state), ROWS_AT_ONCE):
        rows = slice(start, start + ROWS_AT_ONCE)
        dense = dense_indicators(state[rows], width)
        tables += dense.T @ (dense * weights[rows, None].astype(np.float32))
    return tables
