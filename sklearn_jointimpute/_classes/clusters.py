"""The array work of the score method: outcomes to model, and clusters to merge."""

import numpy as np

from sklearn_jointimpute._arrays import group_rows
from sklearn_jointimpute._typing import Array

MIN_OUTCOME_ROWS = 5
MAX_OUTCOMES = 30


def pool_outcomes(*groupings: Array) -> Array:
    """Number the outcomes that are frequent enough to model.

    A row takes the first of the groupings in which it has enough company. The rows left over
    form one outcome, or join the rarest if they are too few.
    """
    outcome = np.full(len(groupings[0]), -1)
    for grouping in (*groupings, np.zeros(len(outcome), dtype=np.intp)):
        left = np.flatnonzero(outcome < 0)
        if not len(left):
            return outcome
        group = group_rows(grouping[left])[0]
        rows = np.bincount(group)
        frequent = np.argsort(-rows, kind="stable")[:MAX_OUTCOMES]
        kept = np.sort(frequent[rows[frequent] >= MIN_OUTCOME_ROWS])
        number = np.full(len(rows), -1)
        number[kept] = outcome.max() + 1 + np.arange(len(kept))
        outcome[left] = number[group]
    outcome[outcome < 0] = np.bincount(outcome[outcome >= 0], minlength=1).argmin()
    return outcome


def nearest(points: Array, centres: Array) -> Array:
    """Give the closest centre to each point, by sums that do not depend on the batch."""
    distances = [np.square(points - centre).sum(axis=1) for centre in centres]
    return np.asarray(np.argmin(distances, axis=0))


def merge_thin(centres: Array, weight: Array, donors: Array, min_donors: int) -> Array:
    """Merge the cluster with the fewest donors into its closest, until each has enough.

    Returns the class of each cluster, numbered from 0.
    """
    centres, weight, donors = centres.copy(), weight.copy(), donors.copy()
    owner = np.arange(len(centres))
    while len(left := np.unique(owner)) > 1 and donors[left].min() < min_donors:
        thin = left[donors[left].argmin()]
        others = left[left != thin]
        host = others[nearest(centres[[thin]], centres[others])[0]]
        if weight[thin] > 0:
            centres[host] = np.average(centres[[thin, host]], axis=0, weights=weight[[thin, host]])
        weight[host] += weight[thin]
        donors[host] += donors[thin]
        owner[owner == thin] = host
    return np.asarray(np.unique(owner, return_inverse=True)[1])
