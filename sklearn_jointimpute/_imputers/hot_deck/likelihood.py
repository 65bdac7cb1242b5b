"""The likelihood of held-out answers, smoothed so that it is finite and comparable."""

import numpy as np

from sklearn_jointimpute._arrays import group_rows, ratio
from sklearn_jointimpute._imputers.hot_deck.donors import Donors
from sklearn_jointimpute._imputers.hot_deck.em import compatible_cases
from sklearn_jointimpute._imputers.hot_deck.matching import members
from sklearn_jointimpute._typing import Array


def log_likelihood(donors: Donors, observed_weight: Array, codes: Array) -> Array:
    """Give the log-probability of each row's observed answers, given its class.

    The model mixes the complete cases' cells with independent items, which catch the cells
    never seen. The independent part has the Good-Turing share of unseen cells, which does not
    depend on the classes. ``observed_weight`` holds the profiles' weights before any EM.
    """
    answers = codes[:, donors.n_classes :]
    ranges = donors.class_ranges(codes)
    count = donors.n_donors[:, 0]

    independent = np.zeros(len(codes))
    for given, wanted in zip(donors.answers.T, answers.T, strict=True):
        usable = np.flatnonzero((given >= 0) & (count > 0))
        keys = np.sort(donors.link(given[usable].astype(np.int64), usable))
        query = wanted.astype(np.int64)
        share = _smoothed(donors, observed_weight, usable, given[usable], keys, query, ranges)
        # One more donor, spread over the categories and one unseen label.
        n_donors, n_labels = count[usable].sum(), len(np.unique(given[usable])) + 1
        share = (n_donors * share + 1 / n_labels) / (n_donors + 1)
        independent += np.where(wanted >= 0, np.log(share), 0)

    complete = donors.complete()
    if not len(complete):
        return independent
    cell = group_rows(donors.answers[complete])[0]
    query, keys = compatible_cases(donors, answers)
    joint = _smoothed(donors, donors.weight[:, 0], complete, cell, keys, query, ranges)
    seen = np.bincount(cell, count[complete])
    unseen = ((seen == 1).sum() + 1) / (seen.sum() + 2)
    with np.errstate(divide="ignore"):
        mixed = np.logaddexp(np.log((1 - unseen) * joint), np.log(unseen) + independent)
    # A row without answers is certain, and rounding must not make it more than that.
    return np.asarray(np.minimum(mixed, 0))


def _smoothed(
    donors: Donors,
    weight: Array,
    usable: Array,
    cell: Array,
    keys: Array,
    query: Array,
    ranges: list[tuple[Array, Array]],
) -> Array:
    """Give the share of the usable profiles that each query is linked to.

    Each class leans on the next wider one as if that had as many donors as the class shows
    cells (Witten-Bell smoothing).
    """
    result = np.zeros(len(query))
    for level in range(donors.n_levels, -1, -1):
        starts, stops = ranges[level]
        low, high = (keys.searchsorted(donors.link(query, edge)) for edge in (starts, stops))
        pool, distinct = group_rows(low, high)
        owner, link = members(low[distinct], high[distinct])
        linked = np.bincount(owner, weight[keys[link] % len(donors.codes)], len(distinct))[pool]

        pool, distinct = group_rows(starts, stops)
        owner, member = members(*(usable.searchsorted(edge[distinct]) for edge in (starts, stops)))
        total = np.bincount(owner, weight[usable[member]], len(distinct))[pool]
        count = np.bincount(owner, donors.n_donors[usable[member], 0], len(distinct))[pool]
        cells = np.bincount(owner[group_rows(owner, cell[member])[1]], minlength=len(distinct))
        trust = ratio(count, count + cells[pool] + donors.shrinkage) * (count >= donors.min_donors)
        result += (1.0 if level == donors.n_levels else trust) * (ratio(linked, total) - result)
    return result
