"""How much each column tells about each other, which decides the ones that a pool gives up."""

from typing import Any

import numpy as np
from scipy import sparse

from sklearn_jointimpute._arrays import ratio
from sklearn_jointimpute._typing import Array

# Response depends on the classes, so losing one biases the margins too.
_CLASS_FACTOR = 3
_LEAST_COST = 0.25  # or chance alone would rank a nearly constant column first
_MOST_STRENGTH = 0.999


def association(answers: Array, classes: Array, rows: Array) -> Array:
    """Give what each column (second axis) tells about each other, for the donors that it costs.

    The items come first, and a blank class is a label of its own. It counts ``rows`` without
    weights, so that every replicate drops columns in the same order.
    """
    if not rows.all():
        answers, classes, rows = answers[rows > 0], classes[rows > 0], rows[rows > 0]
    columns = np.hstack([answers, classes + 1])
    if columns.shape[1] < 3 or not len(rows):  # a recipient has at most one column to drop
        return np.zeros((columns.shape[1],) * 2)
    strength, free = _cramers_v(columns, rows)
    # As odds, so that a column which settles an item comes first at any cost.
    worth = strength / (1 - strength.clip(0, _MOST_STRENGTH))
    worth /= [_cost(column, rows) for column in columns.T]
    # V and the cost both count against many labels, which would lose a column such as race early.
    worth[:, answers.shape[1] :] *= _CLASS_FACTOR * np.sqrt(free[:, answers.shape[1] :].clip(1))
    # Rounded, so that a tie is not broken by the order of a sum.
    return np.asarray(worth.round(8))


def _cost(column: Array, rows: Array) -> float:
    """Give minus the log of the share of donors that agree with a recipient, on average."""
    counts = np.bincount(column + 1, rows)[1:]
    agreeing = (counts**2).sum() / counts.sum() ** 2 if counts.any() else 1.0
    return max(float(-np.log(agreeing)), _LEAST_COST)


def _cramers_v(answers: Array, rows: Array) -> tuple[Array, Array]:
    """Give the squared Cramér's V of each pair of columns, less its value under independence.

    Also returns its divisor: the smaller number of labels of the two, less one.
    """
    n_items = answers.shape[1]
    sizes = answers.max(axis=0).astype(np.intp) + 1
    item_of = np.arange(n_items).repeat(sizes)
    pairs = _count_pairs(answers, sizes, rows)
    left, right, count = pairs.row.astype(np.intp), pairs.col.astype(np.intp), np.rint(pairs.data)

    def by_item(first: Array, n_first: int, second: Array, values: Array) -> Array:
        totals = np.bincount(first * n_items + second, values, n_first * n_items)
        return totals.reshape(n_first, n_items)

    margins = by_item(left, len(item_of), item_of[right], count)
    terms = count**2 / (margins[left, item_of[right]] * margins[right, item_of[left]])
    phi = by_item(item_of[left], n_items, item_of[right], terms) - 1
    both = by_item(item_of[left], n_items, item_of[right], count)
    seen, other = np.nonzero(margins)
    free = by_item(item_of[seen], n_items, other, np.ones(len(seen))) - 1
    fewer = np.minimum(free, free.T)
    return ratio(phi - ratio(free * free.T, both - 1), fewer).round(10), fewer


def _count_pairs(answers: Array, sizes: Array, rows: Array) -> Any:
    """Count the rows that gave each pair of categories, a chunk of profiles at a time."""
    total, firsts = int(sizes.sum()), sizes.cumsum() - sizes
    # With few categories an item, a dense product is ten times as fast.
    dense = total <= 20 * len(sizes)
    step, counts = (
        max(1, 2**19 // max(total, 1)) if dense else len(answers),
        sparse.csr_array((total, total)),
    )
    for start in range(0, len(answers), step):
        chunk = answers[start : start + step]
        profile, item = np.nonzero(chunk >= 0)
        entries = np.sqrt(rows[start + profile]), (profile, firsts[item] + chunk[profile, item])
        gave = sparse.coo_array(entries, shape=(len(chunk), total))
        gave = gave.toarray() if dense else gave.tocsr()
        counts = counts + gave.T @ gave
    return sparse.coo_array(counts)
