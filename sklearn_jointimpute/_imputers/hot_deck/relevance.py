"""Rank a recipient's class columns and answers by what they tell about its missing items."""

from collections.abc import Iterator

import numpy as np
from scipy import sparse

from sklearn_jointimpute._arrays import group_rows
from sklearn_jointimpute._imputers.hot_deck.donors import Donors
from sklearn_jointimpute._imputers.hot_deck.matching import item_orders
from sklearn_jointimpute._typing import Array


def comparable(donors: Donors, codes: Array) -> Array:
    """Give the items and then the class columns of rows, with a gap as the label 0."""
    columns = np.r_[donors.n_classes : codes.shape[1], : donors.n_levels]
    return np.asarray(codes[:, columns] + 1)


def by_class_order(donors: Donors, block: Array) -> Iterator[tuple[Donors, Array]]:
    """Yield the donors sorted by each ranking of the class columns, and the rows that use it."""
    if not donors.ranks or donors.n_levels < 2:
        yield donors, np.arange(len(block))
        return
    n_items = block.shape[1]
    orders, order_of = item_orders(block, donors.association)
    orders = orders[orders >= n_items].reshape(-1, donors.n_levels) - n_items
    number, examples = group_rows(orders)
    for index, order in enumerate(orders[examples]):
        rows = np.lexsort(donors.codes[:, order[::-1]].T)
        codes, weight, count = (a[rows] for a in (donors.codes, donors.weight, donors.n_donors))
        ordered = donors._replace(codes=codes, weight=weight, n_donors=count, class_order=order)
        yield ordered, np.flatnonzero(number[order_of] == index)


def attainable(
    donors: Donors, cases: Array, counts: Array, queries: Array, block: Array, wanted: Array
) -> tuple[Array, Array, Array]:
    """Blank each value that too few donors of a missing item have, even on its own.

    No pool could keep it, and it would take all the less telling columns down with it. Since that
    depends on the weights, a query may split. Returns the source, the values and the sets of
    weights of each part.
    """
    sizes = np.maximum(cases.max(axis=0), queries.max(axis=0)).astype(np.intp) + 1
    firsts = sizes.cumsum() - sizes
    labels = (cases + firsts).ravel()
    has = sparse.csr_array(
        (np.ones(len(labels)), labels, np.arange(0, len(labels) + 1, cases.shape[1])),
        shape=(len(cases), sizes.sum()),
    )
    total, label = has.T @ counts, np.maximum(queries, 0) + firsts
    rare = np.zeros((len(queries), wanted.shape[1], queries.shape[1]), dtype=bool)
    for item in np.flatnonzero(block.any(axis=0)):
        silent, needing = np.flatnonzero(cases[:, item] == 0), np.flatnonzero(block[:, item])
        few = total - has[silent].T @ counts[silent] < donors.min_donors
        row, column = np.nonzero(few.any(axis=1)[label[needing]] & (queries[needing] >= 0))
        rare[needing[row], :, column] |= few[label[needing[row], column]]
    steady = (rare == rare[:, :1]).all(axis=(1, 2))
    row, column = np.nonzero(wanted & ~steady[:, None])
    part, examples = group_rows(row, rare[row, column])
    sets = np.zeros((len(examples), wanted.shape[1]), dtype=bool)
    sets[part, column] = True
    source = np.append(np.flatnonzero(steady), row[examples])
    blanked = np.vstack([rare[steady, 0], rare[row[examples], column[examples]]])
    return source, np.where(blanked, -1, queries[source]), np.vstack([wanted[steady], sets])
