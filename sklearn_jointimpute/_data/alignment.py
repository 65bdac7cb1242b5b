"""Check that a transformer's output still lines up with the rows of the survey."""

from collections import Counter
from typing import Any

import numpy as np
from narwhals.dependencies import is_into_dataframe

from sklearn_jointimpute._data.containers import header_of
from sklearn_jointimpute._data.table import Table
from sklearn_jointimpute._typing import Array
from sklearn_jointimpute.exceptions import InputError


def check_rows_kept(table: Table, output: Any, columns: list[Any], step: str) -> None:
    """Refuse an output with other rows, or whose index or named columns show another order."""
    n_rows = output.shape[0] if hasattr(output, "shape") else len(output)
    if n_rows != table.n_rows:
        raise InputError(
            f"{step} turned {table.n_rows:,} rows into {n_rows:,}, which no longer fit the design. "
            "Keep all the rows; for a subpopulation, use ProportionEstimator(by=...)."
        )
    if table.library is None or not is_into_dataframe(output):
        return
    result = header_of(output)
    pairs = [
        [side.values(side.names.index(name)) for side in (table, result)]
        for name in columns
        if isinstance(name, str) and name in table.names and name in result.names
    ]
    if table.library == result.library == "pandas":
        pairs.append([side.native.index.to_numpy() for side in (table, result)])
    if any(_is_shuffled(*pair) for pair in pairs):
        raise InputError(
            f"{step} changed the order of the rows, which no longer fit the design. Sort the "
            "file before fit, not inside the pipeline."
        )


def _is_shuffled(before: Array, after: Array) -> bool:
    if before.dtype.kind in "iuf" and after.dtype.kind in "iuf":
        same = np.array_equal(before, after, equal_nan=True)
        return not same and np.array_equal(np.sort(before), np.sort(after), equal_nan=True)
    old, new = before.tolist(), after.tolist()
    return Counter(old) == Counter(new) and bool(old != new)
