"""Contrasts among each column's levels, ordered by how much they tell about the other columns.

The coefficients are shrunk in these coordinates. The first contrast of a rating scale comes out
as its trend, and the next as its extremes, whatever the labels are called.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy import linalg, sparse
from scipy.special import ndtri

from sklearn_jointimpute._imputers.chained.levels import Grid
from sklearn_jointimpute._typing import Array

_SMOOTHING = 0.3
_FLAT_SHARE = 0.3  # of the mean signal, which every contrast gets in the prior


class Contrasts(NamedTuple):
    """The features: each has mean 0 and a variance of about 1."""

    matrix: Any  # (width, n_features) sparse, from levels to features
    column: Array  # (n_features,) sorted
    rank: Array  # (n_features,) within the column; -1 for the constant, and for being blank
    spread: Array  # (n_features,) the prior variance of its coefficients, relative to its column's


def learn_contrasts(grid: Grid, tables: Array) -> Contrasts:
    """Learn from the two-way tables."""
    counts = tables[0]
    blocks = [_whitened(counts[grid.span(c)][: own.n_answers]) for c, own in enumerate(grid.levels)]
    padded = [
        np.pad(block, ((0, own.blank), (0, 0)))
        for block, own in zip(blocks, grid.levels, strict=True)
    ]
    whitening = sparse.block_diag(list(map(sparse.coo_array, padded)), format="csr").T
    owner = np.arange(grid.n_columns).repeat([block.shape[1] for block in blocks])
    known = slice(grid.unset)
    correlation = whitening @ (whitening @ tables[known, known]).T / counts[0]
    matrices, ranks, spreads = [np.ones((1, 1))], [np.array([-1])], [np.ones(1)]
    for column in range(1, grid.n_columns):
        block, own = padded[column], counts[grid.span(column)]
        if grid.levels[column].cuts is not None:
            rotation, spread = _polynomials(blocks[column], own, grid.levels[column].ranks(own))
        else:
            mine, noise = (
                correlation[owner == column],
                correlation.diagonal()[owner != column].sum(),
            )
            others, among = mine[:, owner != column], mine[:, owner == column]
            rotation, spread = _principal(others, among, noise, counts[0])
        block, rank = block @ rotation, np.arange(len(spread))
        if grid.levels[column].blank and 0 < (share := own[-1] / own.sum()) < 1:
            flag = (np.arange(len(own)) == len(own) - 1) - share
            block = np.column_stack([flag * (own > 0) / np.sqrt(share * (1 - share)), block])
            rank, spread = np.append(-1, rank), np.append(1.0, spread)
        matrices.append(block)
        ranks.append(rank)
        spreads.append(spread)
    matrices.append(sparse.coo_array((2, 0)))
    matrix = sparse.block_diag(matrices, format="csr", dtype=np.float32)
    column_of = np.arange(grid.n_columns).repeat([len(rank) for rank in ranks])
    return Contrasts(sparse.csr_array(matrix), column_of, *map(np.concatenate, (ranks, spreads)))


def _smoothed(counts: Array) -> Array:
    """Give shares that are not so small that a contrast could make a rare level's logit huge."""
    given = counts > 0
    return np.asarray((1 - _SMOOTHING) * counts / counts.sum() + _SMOOTHING * given / given.sum())


def _whitened(counts: Array) -> Array:
    """Give some contrasts (n_levels, n_given - 1), which are 0 at a level that nobody gave."""
    given = counts > 0
    contrasts = np.zeros((len(counts), max(int(given.sum()) - 1, 0)))
    if contrasts.size:
        root = np.sqrt(_smoothed(counts)[given])
        own = linalg.qr(root[:, None])[0][:, 1:] / root[:, None]
        contrasts[given] = own - counts[given] @ own / counts.sum()
    return contrasts


def _principal(others: Array, own: Array, noise: float, n_rows: float) -> tuple[Array, Array]:
    """Rotate toward what the other columns predict, less what chance alone would give."""
    count = len(own)
    if count < 2:
        return np.eye(count), np.ones(count)
    values, vectors = np.linalg.eigh(n_rows * others @ others.T - noise * own)
    spread = values.clip(0) + _FLAT_SHARE * values.clip(0).mean() + noise + 1
    return vectors[:, ::-1], spread[::-1] / spread[-1]


def _polynomials(block: Array, counts: Array, middle: Array) -> tuple[Array, Array]:
    """Rotate to polynomials of rising degree in the levels' normal scores."""
    count, share = block.shape[1], counts[: len(block)] / (counts[: len(block)].sum() or 1)
    if count < 2:
        return np.eye(count), np.ones(count)
    smooth = _smoothed(share)
    score = ndtri(middle.clip(1e-6, 1 - 1e-6))
    score = (score + np.sqrt(12) * (middle - 0.5)) / 2
    powers = np.polynomial.chebyshev.chebvander(score / np.abs(score).max(), min(count, 12))[:, 1:]
    rotation = linalg.qr(block.T @ (smooth[:, None] * (powers - smooth @ powers)))[0]
    return rotation, 1.0 / np.arange(1, count + 1) ** 2
