"""The bias of the random hot deck, from each class's complete cases and response rates."""

from math import prod

import numpy as np
from scipy import sparse

from sklearn_jointimpute._arrays import group_rows
from sklearn_jointimpute._messages import check_limit
from sklearn_jointimpute._typing import Array
from sklearn_jointimpute._widening import wider_classes

MAX_WORK = 1_000_000_000


def hot_deck_bias(classes: Array, answers: Array, weight: Array, shape: tuple[int, ...]) -> Array:
    """Give the bias of each joint cell under the common-donor random hot deck.

    It fills a row's gaps independently of its answers. Each class and partial pattern thus
    adds, at its share of the weight, ``p(observed) * p(missing) - p(observed, missing)``: the
    paper's formula, for any number of items. Weights must be positive.
    """
    gaps = answers < 0
    complete = ~gaps.any(axis=1)
    partial = np.flatnonzero(~complete & ~gaps.all(axis=1))
    pattern, examples = group_rows(gaps[partial])
    check_limit(
        float(len(examples)) * prod(shape),
        MAX_WORK,
        "pairs of a response pattern and a cell",
        "Pass fewer items at a time.",
    )
    pool_of, pool, donor = _pools(classes, np.asarray(complete))
    n_pools = int(pool.max()) + 1
    share = weight[donor] / np.bincount(pool, weight[donor])[pool]

    def cells(items: Array) -> sparse.csr_array:
        """Give each pool's distribution over some of the items."""
        sizes = [shape[item] for item in items]
        cell = np.ravel_multi_index(tuple(answers[donor][:, items].T), sizes)
        return sparse.csr_array((share, (pool, cell)), shape=(n_pools, prod(sizes)))

    bias = np.zeros(shape)
    for index, missing in enumerate(gaps[partial[examples]]):
        rows = partial[pattern == index]
        mass = sparse.diags_array(np.bincount(pool_of[rows], weight[rows], n_pools))
        given, drawn = np.flatnonzero(~missing), np.flatnonzero(missing)
        order = np.concatenate([given, drawn])
        table = (cells(given).T @ mass @ cells(drawn)).toarray()
        bias += table.reshape([shape[item] for item in order]).transpose(order.argsort())
    mass = np.bincount(pool_of[partial], weight[partial], n_pools)
    bias -= (cells(np.arange(len(shape))).T @ mass).reshape(shape)
    return np.asarray(bias / weight.sum())


def _pools(classes: Array, complete: Array) -> tuple[Array, Array, Array]:
    """Give each row the narrowest of its classes that has a complete case.

    Returns each row's pool, and the pairs of a pool and a complete case in it.
    """
    pool_of = np.full(len(classes), -1)
    pools, donors, first = [], [], 0
    for group, count in wider_classes(classes):
        stocked = np.bincount(group[complete], minlength=count) > 0
        placed = (pool_of < 0) & stocked[group]
        pool_of[placed] = first + group[placed]
        pools.append(first + group[complete])
        donors.append(np.flatnonzero(complete))
        first += count
        if pool_of.min() >= 0:
            break
    return pool_of, np.concatenate(pools), np.concatenate(donors)
