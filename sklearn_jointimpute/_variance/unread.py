"""Notice a table that crosses an item with a column which its imputer did not read."""

from collections.abc import Sequence
from functools import partial
from itertools import permutations
from numbers import Real

import numpy as np
from scipy.special import chdtrc

from sklearn_jointimpute._arrays import group_rows
from sklearn_jointimpute._data.codebook import Variable
from sklearn_jointimpute._data.numbers import FEW_VALUES
from sklearn_jointimpute._data.table import Table
from sklearn_jointimpute._messages import listing, warn
from sklearn_jointimpute._protocols import Estimand, ImputationModel, Sample
from sklearn_jointimpute._typing import Array
from sklearn_jointimpute.exceptions import InputError, UnreadColumnWarning

_LEAST_IMPUTED = 0.01  # of the rows; with fewer, a relation loses next to nothing
_LEVEL = 1e-3  # of the test that those who answered show a relation
_LEAST_EXPECTED = 2  # or a lone row in a rare cell would pass for a relation
_MOST_LABELS = 500
_ROWS_A_VALUE = 20  # with fewer, a household's income would tell its region


def check_read(
    imputers: Sequence[tuple[ImputationModel, Sample]], estimand: Estimand, last: Sample
) -> None:
    """Warn where those who answered show a relation that the imputed answers cannot have."""
    codebook = estimand.codebook or []
    pairs = {pair for table in estimand.crossed for pair in permutations(table, 2)}
    found: dict[object, list[object]] = {}
    for model, given in imputers:
        names = given.table.names
        filled = {names[model.codebook[at].position]: at for at in model.items}
        read = [names[v.position] for v in model.codebook if v.position not in model.only_gates]
        for item, other in sorted(pairs):
            name, unread = (last.table.names[codebook[at].position] for at in (item, other))
            if name not in filled or unread in read:
                continue
            counted = (last.weights > 0) & (last.codes[:, [item, other]] >= 0).all(axis=1)
            answered = counted & (given.codes[:, filled[name]] >= 0)
            if answered.sum() > (1 - _LEAST_IMPUTED) * counted.sum() or not answered.any():
                continue
            if not _related(
                *(_coarse(codebook[at], last.codes[answered, at]) for at in (item, other))
            ):
                continue
            comes_from = partial(_follows, last.codes[answered, other], given.table, answered)
            # A column that a later step makes may come from several of those that were read.
            outside = unread in names or any(comes_from(one) for one in names if one not in read)
            if outside and not any(comes_from(one) for one in read if one != name):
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
    statistic = ((counts - expected.ravel()) ** 2 / expected.ravel().clip(_LEAST_EXPECTED)).sum()
    freedom = (n_rows - 1) * (n_columns - 1)
    return bool(freedom and chdtrc(freedom, statistic) < _LEVEL)


def _follows(codes: Array, table: Table, rows: Array, name: object) -> bool:
    """Tell whether codes group the values of a column, as regions do states, or bands do ages."""
    try:
        source, values, _ = table.factorize(table.names.index(name))
    except InputError:
        return False
    source = source[rows]
    count = len(np.unique(source))
    if len(group_rows(np.column_stack([source, codes]) + 1)[1]) > count:
        return False
    if _ROWS_A_VALUE * count <= len(codes) or values.dtype.kind not in "iuf":
        return _ROWS_A_VALUE * count <= len(codes) or count <= FEW_VALUES
    in_order = codes[np.append(values, np.nan)[source].argsort()]
    return bool(np.count_nonzero(np.diff(in_order)) <= len(np.unique(codes)))
