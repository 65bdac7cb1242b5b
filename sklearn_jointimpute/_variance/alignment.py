"""Check that other libraries' transformers treat rows as the replicates need them to."""

from collections import Counter
from contextlib import suppress
from copy import copy
from typing import Any

import numpy as np
from narwhals.dependencies import is_into_dataframe
from scipy import sparse

from sklearn_jointimpute._data.containers import as_table, header_of
from sklearn_jointimpute._data.rows import is_default_index
from sklearn_jointimpute._data.table import Table
from sklearn_jointimpute._messages import warn
from sklearn_jointimpute._typing import Array
from sklearn_jointimpute.exceptions import InputError, VarianceWarning

_MOST_COMPARED = 5


def check_rows_kept(table: Table, output: Any, columns: list[Any], step: str) -> None:
    """Refuse an output with other rows, or whose index or named columns show another order."""
    n_rows = count_rows(output)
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
    has_design = bool(pairs)
    # An index that counts from 0 may have been reset, as by a merge.
    if table.library == result.library == "pandas" and not is_default_index(output.index):
        pairs.append([side.native.index.to_numpy() for side in (table, result)])
    if any(_is_shuffled(*pair) for pair in pairs):
        raise InputError(
            f"{step} changed the order of the rows, which no longer fit the design. Sort the "
            "file before fit, not inside the pipeline."
        )
    if not has_design and _looks_shuffled(table, result):
        warn(
            f"{step} seems to have changed the order of the rows, which would no longer fit the "
            "weights and the design. Sort the file before fit, not inside the pipeline.",
            VarianceWarning,
        )


def check_row_by_row(step: Any, data: Any) -> None:
    """Warn about a fitted step whose output for a row changes when other rows are repeated."""
    once = step.transform(copy_of(data))
    n_rows = count_rows(once)
    rows = np.arange(n_rows).repeat(1 + np.arange(n_rows) % 3)
    if not _agree(step.transform(_take(data, rows)), _take(once, rows)):
        warn(
            f"What {type(step).__name__} gives for a row depends on the other rows. Replicates "
            "repeat a row for each of its completions, so the standard errors may be wrong. Move "
            "the step before the first imputer.",
            VarianceWarning,
        )


def fitted_output(step: Any, data: Any, y: Array | None) -> Any:
    """Fit a step and give its output, with a warning if ``transform`` would give another."""
    output = step.fit_transform(copy_of(data), y)
    comparable = hasattr(step, "transform") and _is_table(data) and _is_table(output)
    if comparable and not _agree(step.transform(copy_of(data)), output):
        warn(
            f"{type(step).__name__} gives the same rows other values in fit_transform than in "
            "transform, as TargetEncoder does. It is not fitted again in the replicates, so the "
            "standard errors may be wrong. Use a fixed coding, such as OneHotEncoder.",
            VarianceWarning,
        )
    return output


def copy_of(data: Any) -> Any:
    """Copy the input of a step, which may work in place."""
    if isinstance(data, list):
        return [copy(row) for row in data]
    return data.copy() if hasattr(data, "copy") else copy(data)


def _is_table(data: Any) -> bool:
    if isinstance(data, list):
        return isinstance(data[0], list | tuple)
    return len(getattr(data, "shape", ())) == 2


def count_rows(data: Any) -> int:
    """Count the rows of anything that a step may give."""
    return int(data.shape[0]) if hasattr(data, "shape") else len(data)


def _take(data: Any, rows: Array) -> Any:
    return data.tocsr()[rows] if sparse.issparse(data) else as_table(data).take(rows).native


def _agree(first: Any, second: Any) -> bool:
    if sparse.issparse(first):
        return first.shape == second.shape and bool(abs(first - second).max() <= 1e-6)
    one, other = as_table(first), as_table(second)
    return (one.n_rows, one.names) == (other.n_rows, other.names) and all(
        are_close(one.values(at), other.values(at)) for at in range(len(one.names))
    )


def are_close(first: Array, second: Array) -> bool:
    """Tell whether two columns hold the same values."""
    if first.dtype.kind in "biuf" and second.dtype.kind in "biuf":
        return np.allclose(first, second, atol=1e-6, equal_nan=True)
    return np.array_equal(first.astype(str), second.astype(str))


def _looks_shuffled(table: Table, result: Table) -> bool:
    """Tell whether two of the first shared columns have the same values in other rows."""
    names = [name for name in result.names if isinstance(name, str) and name in table.names]
    found = 0
    for name in names[:_MOST_COMPARED]:
        with suppress(TypeError):  # nested values
            found += _is_shuffled(*(one.values(one.names.index(name)) for one in (table, result)))
    return found > 1


def _is_shuffled(before: Array, after: Array) -> bool:
    if before.dtype.kind in "iuf" and after.dtype.kind in "iuf":
        same = np.array_equal(before, after, equal_nan=True)
        return not same and np.array_equal(np.sort(before), np.sort(after), equal_nan=True)
    old, new = before.tolist(), after.tolist()
    return Counter(old) == Counter(new) and bool(old != new)
