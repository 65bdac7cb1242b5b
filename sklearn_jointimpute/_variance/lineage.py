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
_PARTS = 6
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
            moved = _made_from(step.estimator, step.data, np.flatnonzero(sources.any(axis=0)))
            sources = None if moved is None else sources[:, sources.any(axis=0)] @ moved.T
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
    width = (0, *np.shape(getattr(last.estimator, "coef_", [])))[-1]
    is_linear = getattr(last.data, "shape", ())[1:] == (width,) and 0 < width <= _MOST_FEATURES
    return np.eye(width, dtype=bool) if is_linear else None


def _made_from(step: Any, data: Any, wanted: Array) -> Array | None:
    """Mark (n_inputs, n_wanted) the outputs that change when one input's values change rows.

    None if that cannot be told.
    """
    if sparse.issparse(data) and data.shape[1] > _MOST_FEATURES:
        return None
    rows = np.unique(np.linspace(0, count_rows(data) - 1, _ROWS).astype(np.intp))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # the user did not ask for these calls
        try:
            some = data.tocsr()[rows].toarray() if sparse.issparse(data) else None
            table = as_table(data).take(rows) if some is None else as_table(some)
            return _search(step, table, wanted)
        except Exception:  # it may refuse rows that nobody gave
            return None


def _search(step: Any, table: Table, wanted: Array) -> Array:
    """Shuffle groups of inputs, and split only those that move some wanted output."""
    fills = [_shuffling(table, position) for position in range(len(table.names))]

    def outputs(inputs: Array, places: Array) -> list[Array]:
        # A new copy for each call, since the step may work in place.
        fresh = table.take(np.arange(table.n_rows))
        output = step.transform(
            fresh.completed([*filter(None, map(fills.__getitem__, inputs))], {})
        )
        result = as_table(output.toarray() if sparse.issparse(output) else output)
        return [result.values(at) for at in wanted[places].tolist()]

    moved, every = np.zeros((len(fills), len(wanted)), dtype=bool), np.arange(len(wanted))
    before, groups = outputs(every[:0], every), [(np.arange(len(fills)), every)]
    while groups:
        inputs, places = groups.pop()
        after = outputs(inputs, places)
        places = places[
            [not are_close(before[at], own) for at, own in zip(places, after, strict=True)]
        ]
        if len(inputs) == 1:
            moved[inputs[0], places] = True
        elif len(places):
            groups += [(part, places) for part in np.array_split(inputs, min(len(inputs), _PARTS))]
    return moved


def _shuffling(table: Table, position: int) -> Fill | None:
    try:
        codes, values, _ = table.factorize(position)
    except InputError:
        return None
    rows = np.flatnonzero(~np.append(null_mask(values), True)[codes])
    used, choice = np.unique(codes[rows], return_inverse=True)
    labels, choice = list(map(plain, values[used])), np.random.default_rng(0).permutation(choice)
    return Fill(position, rows, choice, labels, labels) if len(used) > 1 else None
