"""How much each item tells about each other, which decides the answers that a pool gives up."""

from typing import Any

import numpy as np
from scipy import sparse

from sklearn_jointimpute._arrays import ratio
from sklearn_jointimpute._typing import Array


def association(answers: Array, rows: Array) -> Array:
    """Give the squared Cramér's V of each pair of items, less its value under independence.

    It counts the rows that answered both, without weights, so that every replicate drops
    items in the same order.
    """
    n_items = answers.shape[1]
    if n_items < 3:  # a recipient then has at most one item to drop
        return np.zeros((n_items, n_items))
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
    # Rounded, so that a tie is not broken by the order of a sum.
    return ratio(phi - ratio(free * free.T, both - 1), np.minimum(free, free.T)).round(10)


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
