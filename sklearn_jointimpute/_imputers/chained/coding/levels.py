"""Turn every column into a few levels, which are the model's indicator columns."""

from collections.abc import Sequence
from itertools import pairwise
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from sklearn_jointimpute._data.codebook import Variable, encode
from sklearn_jointimpute._data.label_checks import check_new_labels
from sklearn_jointimpute._data.labels import locate
from sklearn_jointimpute._data.numbers import read_distinct
from sklearn_jointimpute._data.table import Table
from sklearn_jointimpute._typing import Array
from sklearn_jointimpute.exceptions import InputError

GAP, UNKNOWN = -1, -2  # in place of a level


class Levels(NamedTuple):
    """The levels of a column: its labels, then the bins of a numeric one, then the blank.

    The labels of a numeric column are the values that are frequent or that a rule names.
    """

    labels: list[Any]
    cuts: Array | None  # (n_bins - 1,) between the bins; None for a categorical column
    lowest: Array  # (n_bins,) the least value that fit saw in each
    blank: bool  # a level for the gap of a covariate, or for an item that was skipped
    valued: bool = False  # the labels of a categorical column are numbers, and act as such

    @property
    def n_answers(self) -> int:
        return len(self.labels) + (0 if self.cuts is None else len(self.cuts) + 1)

    @property
    def size(self) -> int:
        return self.n_answers + self.blank

    def ranks(self, counts: Array) -> Array:
        """Give each answer level of a numeric column its middle rank in [0, 1], from its counts."""
        order = np.append(np.array(self.labels, float), self.lowest).argsort(kind="stable")
        share = counts[order] / (counts[order].sum() or 1)
        return np.asarray((share.cumsum() - share / 2)[order.argsort()])

    def names(self) -> list[Any]:
        """Name the levels."""
        cuts = [] if self.cuts is None else [-np.inf, *self.cuts, np.inf]
        digits = next(
            (n for n in range(6, 17) if len({f"{c:.{n}g}" for c in cuts}) == len(cuts)), 17
        )
        bins = [f"({low:.{digits}g}, {high:.{digits}g}]" for low, high in pairwise(cuts)]
        return [*self.labels, *bins, *[None] * self.blank]

    def of_numbers(self, numbers: Array) -> Array:
        """Give the level of each number."""
        assert self.cuts is not None
        level = len(self.labels) + self.cuts.searchsorted(numbers)
        for at, value in enumerate(self.labels):
            level[numbers == float(value)] = at
        return np.where(np.isnan(numbers), GAP, level)


def read_numbers(table: Table, variable: Variable) -> Array:
    """Read a numeric column, with NaN for a gap."""
    source = f"The numeric column {variable.name!r}"
    numbers = read_distinct(table, variable).numbers(source)
    if np.isinf(numbers).any():
        row = int(np.isinf(numbers).argmax())
        raise InputError(
            f"{source} is infinite ({numbers[row]}) in row {row}. Correct it, or make it missing."
        )
    return numbers


def learn_categories(variable: Variable, codes: Array, named: Sequence[Any]) -> list[Any]:
    """Keep the labels that occur, and those that a rule names, which new rows may bring."""
    given = np.bincount(codes[codes >= 0], minlength=len(variable.labels)) > 0
    labels = [label for label, kept in zip(variable.labels, given, strict=True) if kept]
    for label in named:
        if locate([label], labels)[0] < 0:
            labels.append(label)
    return labels


def learn_bins(
    numbers: Array, weights: Array, named: Sequence[Any]
) -> tuple[list[Any], Array, Array]:
    """Cut numbers at their quantiles, more finely in the tails. A spike stays on its own."""
    values, inverse = np.unique(numbers, return_inverse=True)
    weight = np.bincount(inverse, weights)
    share, n_bins = weight / weight.sum(), int(np.clip(len(numbers) // 160 * 4, 4, 12))
    spikes = values[(share > 1 / n_bins) & (np.bincount(inverse) > 2)]
    special = sorted({*spikes.tolist(), *(float(v) for v in named if isinstance(v, Real))})
    tails = [tail for tail in (0.03, 0.01, 0.002) if tail * len(numbers) >= 15]
    points = np.array([*np.arange(1, n_bins) / n_bins, *tails, *(1 - t for t in tails)])
    # Rounded, so that the unit of the weights does not move a cut.
    ends = values[share.cumsum().round(9).searchsorted(points.round(9)).clip(0, len(values) - 1)]
    rest = values[~np.isin(values, special)]
    # No bin is empty, and none reaches across a special value.
    after = np.unique(rest.searchsorted([*ends, *special], "right"))
    after = after[(after > 0) & (after < len(rest))]
    lowest = rest[np.append(0, after)] if len(rest) else values[:1]
    return special, rest[after - 1] / 2 + rest[after] / 2, lowest


def read_levels(table: Table, variable: Variable, levels: Levels) -> Array:
    """Give the level (n_rows,) of each row, ``GAP``, or ``UNKNOWN`` for a new label."""
    if levels.cuts is not None:
        return levels.of_numbers(read_numbers(table, variable))
    codebook, codes = encode(table, [variable])
    check_new_labels(codebook, [variable])
    found = np.array([*locate(codebook[0].labels, levels.labels), 0])
    return np.asarray(np.append(np.where(found < 0, UNKNOWN, found)[:-1], GAP)[codes[:, 0]])


class Grid:
    """The numbering of all levels, column after column. Column 0 is the constant.

    A state (n_rows, n_columns) holds one such number for each cell, or one of two more that
    predict nothing: ``unset`` for a gap that has yet to be drawn, and ``unknown``.
    """

    def __init__(self, levels: Sequence[Levels], n_items: int) -> None:
        self.levels = [Levels([1], None, np.empty(0), False), *levels]
        self.sizes = np.array([own.size for own in self.levels])
        self.starts = self.sizes.cumsum() - self.sizes
        self.unset = int(self.sizes.sum())
        self.unknown, self.width = self.unset + 1, self.unset + 2
        self.n_columns = len(self.levels)
        self.items = range(self.n_columns - n_items, self.n_columns)
        self.column_of = np.arange(self.n_columns).repeat(self.sizes)
        self.ends = self.starts + [own.n_answers for own in self.levels]  # of the answers
        self.numeric = [at for at, own in enumerate(self.levels) if own.cuts is not None]

    def span(self, column: int) -> slice:
        return slice(int(self.starts[column]), int(self.starts[column] + self.sizes[column]))

    def blank(self, column: int) -> int:
        """Give the number of a column's blank level, which it must have."""
        return int(self.ends[column])

    def state(self, columns: Sequence[Array]) -> Array:
        """Number the levels of the covariates and the items."""
        state = np.zeros((len(columns[0]), self.n_columns), dtype=np.int16)
        for column, level in enumerate(columns, start=1):
            gap = self.blank(column) if self.levels[column].blank else self.unknown
            ends = [self.unknown, self.unset if column in self.items else gap]
            state[:, column] = np.r_[self.span(column), ends][level]
        return state
