"""Notice a table or a model that joins an item to a column which its imputer did not read."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.special import chdtrc

from sklearn_jointimpute._arrays import group_rows
from sklearn_jointimpute._data.codebook import Variable, encode
from sklearn_jointimpute._data.containers import as_table
from sklearn_jointimpute._data.numbers import FEW_VALUES, read_distinct
from sklearn_jointimpute._data.table import Table
from sklearn_jointimpute._messages import listing, warn
from sklearn_jointimpute._protocols import Estimand
from sklearn_jointimpute._typing import Array
from sklearn_jointimpute._variance.lineage import made_from
from sklearn_jointimpute._variance.steps import Outcome, Step
from sklearn_jointimpute.exceptions import InputError, UnreadColumnWarning

_LEAST_IMPUTED = 0.01  # of the rows; with fewer, a relation loses next to nothing
_LEVEL = 1e-3  # of the test that those who answered show a relation
_LEAST_EXPECTED = 2  # or a lone row in a rare cell would pass for a relation
_MOST_LABELS = 500
_ROWS_A_VALUE = 20  # with fewer, a household's income would tell its region


class _Used(NamedTuple):
    """What the last step uses: the columns of its tables, or those of a model as one."""

    sources: Array  # (n_used, n_columns) marks the columns of a step's data that each comes from
    together: Sequence[Sequence[int]]  # the used columns that each figure joins
    codes: Array | None  # (n_rows, n_used) for tables


def check_read(
    steps: Sequence[Step], last: Step, estimand: Estimand, outcome: Outcome, weights: Array
) -> None:
    """Warn where those who answered show a relation that the imputed answers cannot have."""
    used = _used(last, estimand) if steps else None
    found: dict[Any, list[Any]] = {}
    for step, following in reversed([*zip(steps, [*steps, last][1:], strict=False)]):
        if used is None:
            break
        if step.sample is None:
            moved = made_from(step.estimator, step.data)
            used = None if moved is None else used._replace(sources=used.sources @ moved.T)
            continue
        # Our steps keep each column in its place, and append what they add.
        used = used._replace(sources=used.sources[:, : len(step.sample.table.names)])
        if step.model is not None:
            completed = following.sample.table if following.sample else as_table(following.data)
            for item, unread in _Imputed(step, completed, weights > 0).lost(used, outcome):
                found.setdefault(unread, []).append(item)
    if found:
        pairs = (f"{listing(dict.fromkeys(own), 3)} by {name!r}" for name, own in found.items())
        subject, result = (
            ("tables cross", "those figures look too much alike")
            if last.sample
            else ("model joins", "its coefficients are biased")
        )
        warn(
            f"The {subject} an item with a column that its imputer does not read: "
            f"{'; '.join(pairs)}. The imputed answers lack that relation, so {result}, and no "
            f"standard error covers it. Give {listing(found)} to the imputer, as a covariate, a "
            "class or an item.",
            UnreadColumnWarning,
        )


def _used(last: Step, estimand: Estimand) -> _Used | None:
    if last.sample is not None:
        positions = [variable.position for variable in estimand.codebook or []]
        sources = np.equal.outer(positions, np.arange(len(last.sample.table.names)))
        return _Used(sources, estimand.crossed, last.sample.codes) if estimand.crossed else None
    # Another kind of model may pick its own columns from all that it gets.
    coefficients = getattr(last.estimator, "coef_", np.empty(0))
    width = np.shape(coefficients)[-1:]
    shape = np.shape(last.data)
    return _Used(np.ones((1, *width), dtype=bool), [[0]], None) if shape[1:] == width else None


class _Imputed:
    """What one imputer read and filled."""

    def __init__(self, step: Step, completed: Table, counted: Array) -> None:
        assert step.model is not None
        assert step.sample is not None
        model, self.table, self.counted = step.model, step.sample.table, counted
        self.completed, self.codes = completed, step.sample.codes
        self.items = {model.codebook[at].position: (at, model.codebook[at]) for at in model.items}
        self.read = {v.position for v in model.codebook} - set(model.only_gates)

    def lost(self, used: _Used, outcome: Outcome) -> Iterator[tuple[Any, Any]]:
        """Name each item and unread column that a figure joins, and that are related."""
        names, pairs = self.table.names, set()
        columns = [set(np.flatnonzero(own).tolist()) for own in used.sources]
        if used.codes is None and outcome.column in names:
            columns[0].add(names.index(outcome.column))
        for together in used.together:
            for item in set().union(*(columns[at] for at in together)) & self.items.keys():
                pairs |= {(item, at, other) for at in together for other in columns[at]}
        for item, at, other in sorted(pairs):
            if other not in self.read:
                made = None if used.codes is None else used.codes[:, at]
                if self._is_lost(item, self.table, other, made):
                    yield names[item], names[other]
        apart = outcome.values if used.codes is None and outcome.column is None else None
        if apart is not None and apart.ndim == 1:
            for item in sorted(columns[0] & self.items.keys()):
                if self._is_lost(item, as_table(apart[:, None]), 0, None):
                    yield names[item], "y"

    def _is_lost(self, item: int, table: Table, other: int, made: Array | None) -> bool:
        """Test an item against a column of some table, of which a later step ``made`` codes."""
        at, variable = self.items[item]
        codes, ranks = _codes(table, other)
        counted = self.counted & (codes >= 0) & (encode(self.completed, [variable])[1][:, 0] >= 0)
        counted &= made is None or made >= 0
        answered = counted & (self.codes[:, at] >= 0)
        if answered.sum() > (1 - _LEAST_IMPUTED) * counted.sum() or not answered.any():
            return False
        answers = _coarse(*_codes(self.table, item), answered)
        if not _related(answers, _coarse(codes, ranks, answered)):
            return False
        seen = (codes if made is None else made)[answered]
        return not any(_follows(seen, self.table, answered, one) for one in self.read - {item})


def _codes(table: Table, position: int) -> tuple[Array, bool]:
    """Number the values of a column, with -1 for a gap, and tell whether they go by size."""
    try:
        column = read_distinct(table, Variable(None, position, False, [], [], False))
    except InputError:  # nested values
        return np.full(table.n_rows, -1), False
    if not column.is_numeric():
        return column.codes, False
    return np.append(column.values.astype(np.float64).argsort().argsort(), -1)[column.codes], True


def _coarse(codes: Array, ranks: bool, rows: Array) -> Array:
    """Number the labels that occur in some rows, with those of a measurement in five groups."""
    labels, codes = np.unique(codes[rows], return_inverse=True)
    if len(labels) > (FEW_VALUES if ranks else _MOST_LABELS):
        codes = np.quantile(codes, [0.2, 0.4, 0.6, 0.8]).searchsorted(codes)
    return np.unique(codes, return_inverse=True)[1]


def _related(first: Array, second: Array) -> bool:
    expected = np.outer(np.bincount(first), np.bincount(second)) / len(first)
    n_rows, n_columns = expected.shape
    counts = np.bincount(first * n_columns + second, minlength=expected.size)
    statistic = ((counts - expected.ravel()) ** 2 / expected.ravel().clip(_LEAST_EXPECTED)).sum()
    freedom = (n_rows - 1) * (n_columns - 1)
    return bool(freedom and chdtrc(freedom, statistic) < _LEVEL)


def _follows(codes: Array, table: Table, rows: Array, position: int) -> bool:
    """Tell whether codes group the values of a column, as regions do states, or bands do ages."""
    source, ranks = _codes(table, position)
    source = source[rows]
    count = len(np.unique(source))
    if len(group_rows(np.column_stack([source, codes]) + 1)[1]) > count:
        return False
    if _ROWS_A_VALUE * count <= len(codes) or not ranks:
        return _ROWS_A_VALUE * count <= len(codes) or count <= FEW_VALUES
    return bool(np.count_nonzero(np.diff(codes[source.argsort()])) <= len(np.unique(codes)))
