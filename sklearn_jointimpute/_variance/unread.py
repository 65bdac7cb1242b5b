"""Notice a table or a model that joins an item to a column which its imputer did not read."""

from collections.abc import Iterator, Sequence
from functools import cache
from itertools import product
from typing import Any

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
from sklearn_jointimpute._variance.lineage import Traced
from sklearn_jointimpute._variance.steps import Outcome, Step
from sklearn_jointimpute.exceptions import InputError, UnreadColumnWarning

_LEAST_IMPUTED = 0.01  # of the rows; with fewer, a relation loses next to nothing
_LEVEL = 1e-3  # of the test that those who answered show a relation
_LEAST_EXPECTED = 2  # or a lone row in a rare cell would pass for a relation
_MOST_LABELS = 500
_MOST_ROWS = 30_000  # which show any relation that matters
_ROWS_A_VALUE = 20  # with fewer, a household's income would tell its region


def check_read(
    imputers: list[Traced], last: Step, estimand: Estimand, outcome: Outcome, weights: Array
) -> None:
    """Warn where those who answered show a relation that the imputed answers cannot have."""
    found: dict[Any, list[Any]] = {}
    for traced in reversed(imputers):
        imputed = _Imputed(traced, weights > 0)
        if last.sample is None:
            lost = imputed.lost_in_model(outcome)
        else:
            lost = imputed.lost_in_tables(estimand.crossed, last.sample.codes)
        for item, unread in lost:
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


class _Imputed:
    """What one imputer read and filled. Its methods name related items and unread columns."""

    def __init__(self, traced: Traced, counted: Array) -> None:
        model, self.table, self.codes = traced.model, traced.given.table, traced.given.codes
        self.completed, self.sources, self.counted = traced.completed, traced.sources, counted
        self.items = {model.codebook[at].position: (at, model.codebook[at]) for at in model.items}
        self.read = {v.position for v in model.codebook} - set(model.only_gates)
        self._coded, self._filled = cache(_codes), cache(self._is_filled)

    def lost_in_tables(
        self, tables: Sequence[Sequence[int]], codes: Array
    ) -> Iterator[tuple[Any, Any]]:
        columns = [set(np.flatnonzero(own).tolist()) for own in self.sources]
        pairs = {
            (item, at, other)
            for table in tables
            for one, at in product(table, repeat=2)
            for item in columns[one] & self.items.keys()
            for other in columns[at] - self.read
        }
        for item, at, other in sorted(pairs):
            if self._is_lost(item, self.table, other, codes[:, at]):
                yield self.table.names[item], self.table.names[other]

    def lost_in_model(self, outcome: Outcome) -> Iterator[tuple[Any, Any]]:
        names, used = self.table.names, set(np.flatnonzero(self.sources.any(axis=0)).tolist())
        used |= {names.index(outcome.column)} if outcome.column in names else set()
        others = [(self.table, at, names[at]) for at in sorted(used - self.read)]
        if outcome.column is None and outcome.values is not None and outcome.values.ndim == 1:
            others.append((as_table(outcome.values[:, None]), 0, "y"))
        for item, (table, other, name) in product(sorted(used & self.items.keys()), others):
            if self._is_lost(item, table, other, None):
                yield names[item], name

    def _is_filled(self, item: int) -> Array:
        return np.asarray(encode(self.completed, [self.items[item][1]])[1][:, 0] >= 0)

    def _is_lost(self, item: int, table: Table, other: int, made: Array | None) -> bool:
        """Test an item against a column of some table, of which a later step ``made`` codes."""
        codes, ranks = self._coded(table, other)
        counted = self.counted & (codes >= 0) & self._filled(item)
        counted &= made is None or made >= 0
        answered = counted & (self.codes[:, self.items[item][0]] >= 0)
        if answered.sum() > (1 - _LEAST_IMPUTED) * counted.sum() or not answered.any():
            return False
        some = np.flatnonzero(answered)[:: 1 + answered.sum() // _MOST_ROWS]
        answers = _coarse(*self._coded(self.table, item), some)
        if not _related(answers, _coarse(codes, ranks, some)):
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
