"""Trace what the last step uses back to the imputers' columns, through the steps between."""

import warnings
from collections.abc import Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from sklearn_jointimpute._data.containers import as_table
from sklearn_jointimpute._data.labels import null_mask, plain
from sklearn_jointimpute._data.table import Fill, Table
from sklearn_jointimpute._protocols import Estimand, ImputationModel, Sample
from sklearn_jointimpute._typing import Array
from sklearn_jointimpute._variance.alignment import are_close, count_rows
from sklearn_jointimpute._variance.steps import Step
from sklearn_jointimpute.exceptions import InputError

_ROWS = 500
_MOST_FEATURES = 1_000


class Traced(NamedTuple):
    """An imputer, and the columns that the last step uses: those of its tables, or its features."""

    model: ImputationModel
    given: Sample
    completed: Table
    sources: Array  # (n_used, n_given) marks the columns that each used one comes from


def trace(steps: Sequence[Step], last: Step, estimand: Estimand) -> list[Traced]:
    """List the imputers from the last back, as far as the steps can be seen through."""
    sources, found = _used(last, estimand) if steps else None, []
    for step, following in reversed([*pairwise([*steps, last])]):
        if sources is None:
            break
        if step.sample is None:
            moved = _made_from(step.estimator, step.data)
            sources = None if moved is None else sources @ moved.T
            continue
        # Our steps keep each column in its place, and append what they add.
        sources = sources[:, : len(step.sample.table.names)]
        if step.model is not None:
            completed = following.sample.table if following.sample else as_table(following.data)
            found.append(Traced(step.model, step.sample, completed, sources))
    return found


def _used(last: Step, estimand: Estimand) -> Array | None:
    if last.sample is not None:
        positions = [variable.position for variable in estimand.codebook or []]
        return np.asarray(np.equal.outer(positions, range(len(last.sample.table.names))))
    # A model without a coefficient for each column may pick its own from all that it gets.
    width = np.shape(getattr(last.estimator, "coef_", []))[-1:]
    is_linear = getattr(last.data, "shape", ())[1:] == width and 0 < width[0] <= _MOST_FEATURES
    return np.eye(*width, dtype=bool) if is_linear else None


def _made_from(step: Any, data: Any) -> Array | None:
    """Mark (n_inputs, n_outputs) the outputs that change when one input's values change rows.

    None if that cannot be told.
    """
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # the user did not ask for these calls
        try:
            rows = np.unique(np.linspace(0, count_rows(data) - 1, _ROWS).astype(np.intp))
            if sparse.issparse(data):
                data, rows = data.tocsr()[rows].toarray(), np.arange(len(rows))
            table = as_table(data)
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
