"""The one door through which data enters."""

from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from os import PathLike
from typing import Any

import numpy as np
from narwhals import dependencies

from sklearn_jointimpute._data.array_table import ArrayTable
from sklearn_jointimpute._data.table import Table
from sklearn_jointimpute._messages import listing
from sklearn_jointimpute.exceptions import InputError, InputTypeError

_SHARED: ContextVar[Table | None] = ContextVar("shared_table", default=None)


@contextmanager
def reading_once(table: Table) -> Iterator[None]:
    """Let all who are handed this table's container share the wrapper, and what it has read."""
    token, table.memory = _SHARED.set(table), {}
    try:
        yield
    finally:
        _SHARED.reset(token)
        table.memory = None


def as_table(X: Any) -> Table:
    """Wrap a container, refusing one that is sparse, lazy, empty or not two-dimensional."""
    if (shared := _SHARED.get()) is not None and X is shared.native:
        return shared
    table = X if isinstance(X, Table) else header_of(X)
    shape = (table.n_rows, len(table.names))
    if not table.n_rows:
        raise InputError(f"X has no rows (shape={shape}). Check the filter or file it came from.")
    if not table.names:
        raise InputError(f"X has 0 feature(s) (shape={shape}) while a minimum of 1 is required.")
    return table


def header_of(X: Any) -> Table:
    """Wrap a container that may have no rows."""
    # Each library is imported only once the user has shown that it is installed.
    if dependencies.is_pandas_dataframe(X):
        from sklearn_jointimpute._data.pandas_table import PandasTable

        table = PandasTable(X)
        _check_distinct(table.names)
        return table
    if dependencies.is_polars_dataframe(X):
        from sklearn_jointimpute._data.polars_table import PolarsTable

        return PolarsTable(X)
    if dependencies.is_pyarrow_table(X):
        from sklearn_jointimpute._data.arrow_table import ArrowTable

        _check_distinct(X.column_names)
        return ArrowTable(X)
    for method, problem, remedy in (
        ("toarray", "sparse", "X.toarray()"),
        ("collect", "lazy", "X.collect()"),
        ("compute", "lazy", "X.compute()"),
        ("to_table", "lazy", "X.to_table()"),
        ("read_all", "lazy", "X.read_all()"),
    ):
        if hasattr(type(X), method):
            raise InputTypeError(f"X is {problem} ({type(X).__name__}). Convert it with {remedy}.")
    if isinstance(X, str | PathLike):
        raise InputTypeError(
            f"X is {X!r}, not a table. Read a file first, as with pandas.read_csv."
        )
    if type(X).__name__ == "RecordBatch":
        raise InputTypeError("X is a RecordBatch. Convert it with pyarrow.table(X).")
    return ArrayTable(np.empty((0, 0)) if isinstance(X, list | tuple) and not X else X)


def _check_distinct(names: list[Any]) -> None:
    if len(set(names)) < len(names):
        repeated = [name for name, count in Counter(names).items() if count > 1]
        raise InputError(f"X has duplicate column names: {listing(repeated)}. Rename or drop them.")
