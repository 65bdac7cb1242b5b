"""The features of each column, and the outputs of each item, in which coefficients are shrunk.

A category's are contrasts among its levels, ordered by how much they tell about the other columns.
The first of a rating scale comes out as its trend, and the next as its extremes, whatever the
labels are called. A number's are its score, its spikes, and then ever finer bends.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy import linalg, sparse

from sklearn_jointimpute._imputers.chained.coding.levels import Levels
from sklearn_jointimpute._imputers.chained.features.outcomes import Donors, spikes
from sklearn_jointimpute._imputers.chained.features.predictors import Predictors
from sklearn_jointimpute._imputers.chained.features.scales import SCORE
from sklearn_jointimpute._typing import Array

FLAG, PRODUCT, CONTEXT = -1, -2, -3  # in place of a rank; a flag is the constant, or being blank
_SMOOTHING, _NUMERIC_SMOOTHING = 0.3, 0.05
_FLAT_SHARE = 0.3  # of the mean signal, which every contrast gets in the prior
_LEAST_LEFT = 1e-2  # of a function's variance, beside the earlier ones


class Contrasts(NamedTuple):
    """The features: each has mean 0 and a variance of about 1. The first is the constant."""

    matrix: Any  # (width, n_features) sparse, from the design to the features
    reads: Array  # (n_features, order) the columns that each depends on, padded with 0
    rank: Array  # (n_features,) within its column
    spread: Array  # (n_features,) the prior variance of its coefficients, relative to its column's
    serves: Array  # (n_columns, n_features) the items whose equations may have it
    kept: Array  # (n_columns, n_features) those of them in which it is not to be shrunk
    # (n_outputs, n_outcomes) for each item: its features, then any that only have an intercept
    outputs: dict[int, Array]
    normal: dict[int, int]  # how many of a number's outputs span its score and spikes

    @property
    def column(self) -> Array:
        """Give the column of each main effect, and 0 for the other features."""
        return np.where(self.rank >= FLAG, self.reads[:, 0], 0)

    def of_column(self, column: int) -> Array:
        """List the features that tell a column's answers apart."""
        return np.flatnonzero((self.reads[:, 0] == column) & (self.rank >= 0))

    def joined(self, terms: list[tuple[int, ...]]) -> list[tuple[int, ...]]:
        """List the sets of columns that some products of features join."""
        column = self.column
        return list(dict.fromkeys(tuple(column[[*term]].tolist()) for term in terms))

    def extended(
        self, matrix: Array, reads: Array, kind: int, serves: Array, kept: Array
    ) -> "Contrasts":
        """Append features (width, n), whose design may be wider."""
        old = sparse.coo_array(self.matrix)
        old.resize(len(matrix), old.shape[1])
        order = max(reads.shape[1], self.reads.shape[1])
        return Contrasts(
            sparse.csr_array(sparse.hstack([old, sparse.coo_array(matrix)]), dtype=np.float32),
            np.vstack([np.pad(a, ((0, 0), (0, order - a.shape[1]))) for a in (self.reads, reads)]),
            np.append(self.rank, np.full(len(reads), kind)),
            np.append(self.spread, np.ones(len(reads))),
            np.hstack([self.serves, serves]),
            np.hstack([self.kept, kept]),
            self.outputs,
            self.normal,
        )


class _Coding(NamedTuple):
    """The features of one column."""

    places: Array  # the columns of the design that they read
    block: Array  # (n_places, n_features)
    outputs: Array  # (n_outputs, n_outcomes)
    normal: int = 0


def learn_contrasts(predictors: Predictors, donors: dict[int, Donors], tables: Array) -> Contrasts:
    """Learn from the design's cross-products, and the values of the numeric columns."""
    grid, counts = predictors.grid, tables[0]
    codings = [
        _of_numbers(predictors, column, donors[column])
        if column in donors
        else _of_labels(np.r_[grid.span(column)], levels, counts)
        for column, levels in enumerate(grid.levels)
    ]
    whitening = _stacked(predictors.width, [own[:2] for own in codings]).T
    owner = np.arange(grid.n_columns).repeat([own.block.shape[1] for own in codings])
    correlation = whitening @ (whitening @ tables).T / counts[0]
    blocks, ranks, spreads, outputs = [(codings[0].places, np.ones((1, 1)))], [[FLAG]], [[1.0]], {}
    for column, (places, block, outputs[column], _) in enumerate(codings[1:], start=1):
        levels, rank = grid.levels[column], np.arange(block.shape[1])
        spread = 1.0 / (1 + rank) ** 2
        if column not in donors:
            mine, noise = (
                correlation[owner == column],
                correlation.diagonal()[owner != column].sum(),
            )
            signal = counts[0] * mine[:, owner != column] @ mine[:, owner != column].T
            signal -= noise * mine[:, owner == column]
            rotation, spread = _principal(signal, noise, levels.valued)
            block = block @ rotation
            outputs[column] = block.T
        own = counts[grid.span(column)]
        if levels.blank and 0 < (share := own[-1] / own.sum()) < 1:
            flag = np.zeros(len(block))
            flag[: len(own)] = ((np.arange(len(own)) == len(own) - 1) - share) * (own > 0)
            block = np.column_stack([flag / np.sqrt(share * (1 - share)), block])
            rank, spread = np.append(FLAG, rank), np.append(1.0, spread)
        blocks.append((places, block))
        ranks.append(rank.tolist())
        spreads.append(spread.tolist())
    reads = np.arange(grid.n_columns).repeat([len(rank) for rank in ranks])
    serves = np.ones((grid.n_columns, len(reads)), dtype=bool)
    return Contrasts(
        _stacked(predictors.width, blocks).astype(np.float32),
        reads[:, None],
        np.concatenate(ranks).astype(np.intp),
        np.concatenate(spreads),
        serves,
        ~serves,
        {item: outputs[item].astype(np.float32) for item in grid.items},
        {item: codings[item].normal for item in grid.items},
    )


def _stacked(width: int, blocks: list[tuple[Array, Array]]) -> Any:
    """Set blocks side by side, each on its own lines."""
    lines = np.concatenate([np.tile(places, block.shape[1]) for places, block in blocks])
    values = np.concatenate([block.T.ravel() for _, block in blocks])
    sizes = np.repeat([len(b) for _, b in blocks], [b.shape[1] for _, b in blocks])
    ends = np.append(0, sizes.cumsum())
    return sparse.csc_array((values, lines, ends), shape=(width, len(sizes))).tocsr()


def _smoothed(counts: Array, part: float) -> Array:
    """Give shares that are not so small that a contrast could make a rare level's logit huge."""
    given = counts > 0
    return np.asarray((1 - part) * counts / counts.sum() + part * given / given.sum())


def _of_labels(places: Array, levels: Levels, counts: Array) -> _Coding:
    """Give some contrasts, which are 0 at a level that nobody gave. Numbers start with a line."""
    counts = counts[places[: levels.n_answers]]
    given = np.flatnonzero(counts > 0)
    block = np.zeros((len(places), max(len(given) - 1, 0)))
    if block.size:
        root = np.sqrt(_smoothed(counts, _SMOOTHING)[given])
        first = [np.ones(len(given))]
        if levels.valued:
            values = np.array(levels.labels, dtype=np.float64)[given]
            first.append((values / 2 - values.min() / 2) / np.ptp(values / 2))
        own = linalg.qr(np.transpose(first) * root[:, None])[0][:, 1:] / root[:, None]
        block[given] = own - counts[given] @ own / counts.sum()
    return _Coding(places, block, block.T)


def _of_numbers(predictors: Predictors, column: int, donors: Donors) -> _Coding:
    """Make a number's functions orthonormal, one after the other."""
    grid, levels = predictors.grid, predictors.grid.levels[column]
    level = levels.of_numbers(donors.values[donors.starts])
    counts = np.add.reduceat(donors.weight, donors.starts)
    means = donors.group_means(predictors.functions(column, donors.values))
    design = np.vstack([level == np.arange(levels.size)[:, None], means])
    flags = np.unique(levels.of_numbers(donors.values[spikes(levels, *donors[:2])]))
    functions = levels.size + np.arange(len(means))
    order = [functions[SCORE], *flags, *functions[1:], *range(levels.n_answers)]
    measure, answers = _smoothed(counts, _NUMERIC_SMOOTHING), np.arange(len(design))
    block, n_features = (answers < levels.n_answers)[:, None] * 1.0, 0
    normal = 0
    for at, place in enumerate(order):
        own, found = (answers == place) * 1.0, block.T @ design
        size = measure @ np.square(design[place] - measure @ design[place])
        own -= block @ (found @ (measure * design[place]))
        if (left := measure @ np.square(own @ design)) > max(_LEAST_LEFT * size, 1e-10):
            block = np.column_stack([block, own / np.sqrt(left)])
            normal += at <= len(flags)
            n_features += at < len(order) - levels.n_answers
    block = block[:, 1:] - np.outer(block[:, 0], counts @ (design.T @ block[:, 1:]) / counts.sum())
    outputs, square = block.T @ design, np.square(means[SCORE])
    square -= measure @ square + (outputs[:normal] @ (measure * square)) @ outputs[:normal]
    outputs = np.pad(
        np.vstack([outputs, square / np.sqrt(2)]) * (counts > 0), ((0, 0), (0, levels.blank))
    )
    places = np.append(np.r_[grid.span(column)], predictors.places(column))
    return _Coding(places, block[:, :n_features], outputs, normal)


def _principal(signal: Array, noise: float, keep_first: bool) -> tuple[Array, Array]:
    """Rotate toward what the other columns predict, less what chance alone would give."""
    rotation, values, free = np.eye(len(signal)), signal.diagonal().copy(), slice(keep_first, None)
    if len(signal) < 2:
        return rotation, np.ones(len(signal))
    found, vectors = np.linalg.eigh(signal[free, free])
    rotation[free, free], values[free] = vectors[:, ::-1], found[::-1]
    spread = values.clip(0) + _FLAT_SHARE * values.clip(0).mean() + noise + 1
    return rotation, spread / spread.max()
