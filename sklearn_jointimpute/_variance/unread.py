"""Notice a table that crosses an item with a column which its imputer did not read."""

from collections.abc import Sequence
from itertools import permutations
from numbers import Real

import numpy as np
from scipy.special import chdtrc

from sklearn_jointimpute._arrays import group_rows
from sklearn_jointimpute._data.codebook import Variable
from sklearn_jointimpute._data.numbers import FEW_VALUES
from sklearn_jointimpute._messages import listing, warn
from sklearn_jointimpute._protocols import Estimand, ImputationModel, Sample
from sklearn_jointimpute._typing import Array
from sklearn_jointimpute.exceptions import UnreadColumnWarning

_LEAST_IMPUTED = 0.01  # of the rows; with fewer, a relation loses next to nothing
_LEVEL = 1e-3  # of the test that those who answered show a relation
_MOST_LABELS = 500


def check_read(
    imputers: Sequence[tuple[ImputationModel, Sample]], estimand: Estimand, last: Sample
) -> None:
    """Warn where those who answered show a relation that the imputed answers cannot have."""
    codebook = estimand.codebook or []
    pairs = {pair for table in estimand.crossed for pair in permutations(table, 2)}
    found: dict[object, list[object]] = {}
    for model, given in imputers:
        read = {given.table.names[v.position]: at for at, v in enumerate(model.codebook)}
        for item, other in sorted(pairs):
            name, unread = (last.table.names[codebook[at].position] for at in (item, other))
            # A column that a later step makes may well come from those that were read.
            if name not in read or unread in read or unread not in given.table.names:
                continue
            counted = (last.weights > 0) & (last.codes[:, [item, other]] >= 0).all(axis=1)
            answered = counted & (given.codes[:, read[name]] >= 0)
            if answered.sum() > (1 - _LEAST_IMPUTED) * counted.sum() or not answered.any():
                continue
            columns = (_coarse(codebook[at], last.codes[answered, at]) for at in (item, other))
            if _related(*columns) and not any(
                _determines(given.codes[answered, at], last.codes[answered, other])
                for at in read.values()
                if at != read[name]
            ):
                found.setdefault(unread, []).append(name)
    if found:
        crossed = "; ".join(f"{listing(own, 3)} by {name!r}" for name, own in found.items())
        warn(
            f"The tables cross an item with a column that its imputer does not read: {crossed}. "
            "The imputed answers lack that relation, so those figures look too much alike, and no "
            f"standard error covers it. Give {listing(found)} to the imputer, as a covariate, a "
            "class or an item.",
            UnreadColumnWarning,
        )


def _coarse(variable: Variable, codes: Array) -> Array:
    """Number the labels that occur, with those of a measurement in five groups."""
    count = len(variable.labels)
    if count > (FEW_VALUES if isinstance(variable.labels[0], Real) else _MOST_LABELS):
        codes = np.quantile(codes, [0.2, 0.4, 0.6, 0.8]).searchsorted(codes)
    return np.unique(codes, return_inverse=True)[1]


def _related(first: Array, second: Array) -> bool:
    expected = np.outer(np.bincount(first), np.bincount(second)) / len(first)
    n_rows, n_columns = expected.shape
    counts = np.bincount(first * n_columns + second, minlength=expected.size)
    statistic = ((counts - expected.ravel()) ** 2 / expected.ravel()).sum()
    freedom = (n_rows - 1) * (n_columns - 1)
    return bool(freedom and chdtrc(freedom, statistic) < _LEVEL)


def _determines(read: Array, other: Array) -> bool:
    """Tell whether a column groups the values of one that was read, as age groups do."""
    count = len(np.unique(read))
    return 2 * count <= len(read) and len(group_rows(np.column_stack([read, other]))[1]) == count
