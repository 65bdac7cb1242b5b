"""Find which columns of its input another library's step makes each output column from."""

import warnings
from typing import Any

import numpy as np
from scipy import sparse

from sklearn_jointimpute._data.containers import as_table
from sklearn_jointimpute._data.labels import null_mask, plain
from sklearn_jointimpute._data.table import Fill, Table
from sklearn_jointimpute._typing import Array
from sklearn_jointimpute._variance.alignment import are_close
from sklearn_jointimpute.exceptions import InputError

_ROWS = 500


def made_from(step: Any, data: Any) -> Array | None:
    """Mark (n_inputs, n_outputs) the outputs that change when one input's values change rows.

    None if that cannot be told.
    """
    if sparse.issparse(data):
        return None
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # the user did not ask for these calls
        try:
            table = as_table(data)
            rows = np.unique(np.linspace(0, table.n_rows - 1, _ROWS).astype(np.intp))
            before = _columns(step.transform(table.take(rows).native))
            moved = np.zeros((len(table.names), len(before)), dtype=bool)
            for position in range(len(table.names)):
                # Rows of its own for each call, since the step may work in place.
                if (probe := _shuffled(table.take(rows), position)) is not None:
                    after = _columns(step.transform(probe))
                    moved[position] = [not are_close(*p) for p in zip(before, after, strict=True)]
        except Exception:  # it may refuse rows that nobody gave
            return None
    return moved


def _shuffled(table: Table, position: int) -> Any:
    try:
        codes, values, _ = table.factorize(position)
    except InputError:
        return None
    rows = np.flatnonzero(~np.append(null_mask(values), True)[codes])
    used, choice = np.unique(codes[rows], return_inverse=True)
    if len(used) < 2:
        return None
    labels = list(map(plain, values[used]))
    choice = np.random.default_rng(0).permutation(choice)
    return table.completed([Fill(position, rows, choice, labels, labels)], {})


def _columns(output: Any) -> list[Array]:
    table = as_table(output.toarray() if sparse.issparse(output) else output)
    return [table.values(at) for at in range(len(table.names))]
