"""Weighted joint and marginal proportions, with the paper's four ways round missing answers."""

from math import prod
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from sklearn_jointimpute._arrays import ratio, sum_rows
from sklearn_jointimpute._typing import Array
from sklearn_jointimpute._widening import wider_classes


class Layout(NamedTuple):
    """What to estimate."""

    n_domains: int
    shape: tuple[int, ...]  # the number of categories of each item
    adjusted: bool  # respondents stand in for the rest of their class
    available: bool  # a margin uses everybody who answered its item
    population_size: float | None


def is_unit(population_size: float | None, whole: float) -> bool:
    """Tell whether a size is a unit to count in, such as 1 or 1,000, from the weight over it."""
    # Shares of a true population add up to about 1, as do weights that were scaled to it.
    return population_size is not None and bool(whole > (1.25 if population_size == 1 else 2))


class Block(NamedTuple):
    """A run of one domain's figures, which lists the cells of some items in C order."""

    kind: str
    items: tuple[int, ...]
    shape: tuple[int, ...]
    first: int = 0  # the code of its first category

    @property
    def size(self) -> int:
        return prod(self.shape)

    def codes(self, n_items: int) -> Array:
        """Give the cell (size, n_items) of each figure, with -1 for an item summed over."""
        codes = np.full((self.size, n_items), -1)
        codes[:, self.items] = np.indices(self.shape).reshape(len(self.items), -1).T + self.first
        return codes


def blocks_of(shape: tuple[int, ...]) -> list[Block]:
    """Give the order of a domain's figures: the joint cells, each margin, then the odds ratios."""
    blocks = [Block("joint", tuple(range(len(shape))), shape)]
    blocks += [Block("margin", (item,), (size,)) for item, size in enumerate(shape)]
    if len(shape) == 2:
        blocks.append(Block("odds_ratio", (0, 1), (shape[0] - 1, shape[1] - 1), 1))
    return blocks


class Proportions(NamedTuple):
    """Estimates, with the sets of weights on the first axis and the domains on the second."""

    joint: Array
    marginals: list[Array]

    def odds_ratios(self) -> Array | None:
        """Give the odds ratios of two items against their first categories."""
        if len(self.marginals) != 2:
            return None
        p = self.joint
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.asarray(p[..., 1:, 1:] * p[..., :1, :1] / (p[..., 1:, :1] * p[..., :1, 1:]))

    def flat(self) -> Array:
        """List the figures (n_sets, n_figures), domain by domain."""
        leading, whole = (
            self.joint.shape[:2],
            {"joint": self.joint, "odds_ratio": self.odds_ratios()},
        )
        parts = [
            np.reshape(
                np.asarray(whole.get(block.kind, self.marginals[block.items[0]])),
                (*leading, block.size),
            )
            for block in blocks_of(self.joint.shape[2:])
        ]
        return np.concatenate(parts, axis=2).reshape(leading[0], -1)


def jacobian(joints: Array, scale: Array) -> Any:
    """Differentiate the figures with respect to the cells, times a scale for each domain."""
    n_domains, shape = len(joints), joints.shape[1:]
    cells, index = np.indices(shape).reshape(len(shape), -1), np.arange(prod(shape))
    flat, figures, columns, slopes, first = joints.reshape(n_domains, -1), [], [], [], 0
    for block in blocks_of(shape):
        if block.kind == "odds_ratio":
            row, column = block.codes(2).T * [[shape[1]], [1]]
            corners = np.array([row + column, 0 * row, row, column])
            p = flat[:, corners]
            odds = ratio(p[:, 0] * p[:, 1], p[:, 2] * p[:, 3])[:, None] * np.c_[[1, 1, -1, -1]]
            figures.append(first + np.tile(np.arange(block.size), 4))
            columns.append(corners.ravel())
            slopes.append(ratio(odds, p).reshape(n_domains, -1))
        else:
            figures.append(first + np.ravel_multi_index(tuple(cells[[*block.items]]), block.shape))
            columns.append(index)
            slopes.append(np.ones(flat.shape))
        first += block.size
    domain = np.arange(n_domains)[:, None]
    at = domain * first + np.concatenate(figures), domain * len(index) + np.concatenate(columns)
    entries = (np.hstack(slopes) * scale[:, None]).ravel(), (at[0].ravel(), at[1].ravel())
    return sparse.csr_array(entries, shape=(n_domains * first, joints.size))


def estimate(
    layout: Layout, domain: Array, classes: Array, answers: Array, weight: Array
) -> tuple[Proportions, Array]:
    """Estimate from rows of codes. A domain without respondents gets NaN.

    Also returns which rows, under the first weights, are in a class without complete cases.
    """

    def table(items: list[int]) -> tuple[Array, Array]:
        shape = (layout.n_domains, *(layout.shape[item] for item in items))
        answered = np.asarray((answers[:, items] >= 0).all(axis=1))
        rows = np.flatnonzero(answered)
        own, orphans = weight, np.zeros(len(weight), dtype=bool)
        if layout.adjusted:
            own, orphans = _adjusted(domain, classes, answered, weight)
        cell = domain[rows].astype(np.int64)
        for item in items:
            cell = cell * layout.shape[item] + answers[rows, item]
        totals = sum_rows(cell, int(np.prod(shape)), own, rows).T.reshape(-1, *shape)
        size = totals.sum(axis=tuple(range(2, totals.ndim)), keepdims=True)
        if layout.population_size is not None:
            # A domain where nobody answered is unknown, not empty.
            size = np.where((size == 0) & layout.adjusted, np.nan, layout.population_size)
        with np.errstate(invalid="ignore"):
            return totals / size, orphans

    items = list(range(len(layout.shape)))
    joint, orphans = table(items)
    if layout.available:
        return Proportions(joint, [table([item])[0] for item in items]), orphans
    others = [tuple(other + 2 for other in items if other != item) for item in items]
    return Proportions(joint, [joint.sum(axis=axes) for axes in others]), orphans


def _adjusted(domain: Array, classes: Array, answered: Array, weight: Array) -> tuple[Array, Array]:
    """Spread each class's weight over its respondents, or over a wider class's if it has none."""
    responding = weight * answered[:, None]
    factor, unplaced, orphans = np.zeros_like(weight), weight, None
    for pool, count in wider_classes(classes, domain):
        respondents = sum_rows(pool, count, responding)
        factor += ratio(sum_rows(pool, count, unplaced), respondents)[pool]
        unplaced = unplaced * (respondents <= 0)[pool]
        orphans = unplaced[:, 0] > 0 if orphans is None else orphans
        if not unplaced.any():
            break
    assert orphans is not None
    return responding * factor, orphans
