"""Name a real donor for values that were drawn from pools of profiles.

Recipients who take the same values from the same pool make a claim. Claims are shared out over
profiles, and each profile's share over its rows.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import maximum_flow

from sklearn_jointimpute._arrays import expand_ranges, group_rows
from sklearn_jointimpute._data.codebook import encode
from sklearn_jointimpute._data.table import Table
from sklearn_jointimpute._imputers.hot_deck import rejection
from sklearn_jointimpute._imputers.hot_deck.batch import Batch
from sklearn_jointimpute._imputers.hot_deck.donors import Donors, Placement
from sklearn_jointimpute._imputers.hot_deck.ladder import find_pools
from sklearn_jointimpute._imputers.hot_deck.matching import check_links, members
from sklearn_jointimpute._imputers.hot_deck.relevance import by_class_order
from sklearn_jointimpute._sampling.draws import Arcs
from sklearn_jointimpute._typing import Array
from sklearn_jointimpute.exceptions import InputError

_PAIRS_AT_ONCE = 2**24


class _Claims:
    """The claim of each imputed cell, and the profiles that can meet each claim."""

    def __init__(self, donors: Donors, groups: Array, values: Array) -> None:
        self.donors, self.groups, self.values = donors, groups, values  # a row for each recipient
        self.of_cell, self.count = np.full(values.shape, -1), 0
        self.links: list[tuple[Array, Array, Array]] = []  # claim, profile and its weight

    def pending(self) -> Array:
        return np.asarray((self.values >= 0) & (self.of_cell < 0))

    def take(self, found: Placement) -> None:
        """Settle the cells whose values one rung offers. The narrowest rung comes first."""
        donors = self.donors
        served, own = _common(found.groups, self.groups)
        order = served.argsort(kind="stable")
        row, at = expand_ranges(*(served[order].searchsorted(own, s) for s in ("left", "right")))
        block, pool = found.block[order[at]], found.pool[order[at]]
        waiting = (block & self.pending()[row]).any(axis=1)
        row, block, pool = row[waiting], block[waiting], pool[waiting]
        offers = np.where(found.values == self._unasked(), -1, found.values)
        offer, wanted = _common(
            np.column_stack([found.member_pool, offers[found.link]]),
            np.column_stack([pool, np.where(block, self.values[row], -1)]),
        )
        usable = found.donors.weight[found.profile[found.link], 0] > 0
        met = np.isin(wanted, offer[usable])
        link = np.flatnonzero(usable & np.isin(offer, wanted))
        profile = found.profile[found.link[link]]
        # A rung may hold the profiles in another order, or with their skips as gaps.
        known, theirs = _common(*map(donors.unmarked, (donors.codes, found.donors.codes)))
        links = offer[link], known.argsort()[theirs[profile]], found.donors.weight[profile, 0]
        self._add(row[met], block[met], wanted[met], *links)

    def search(self, rows: Array, classes: Array) -> None:
        """Settle rows whose pool is all who answered their block in ``classes``, a mask.

        Such pools are too large to list, so only the donors with the right values are.
        """
        donors, first = self.donors, self.donors.n_classes
        block, usable = self.groups[rows, first:] < 0, donors.usable()
        values = np.where(self.values[rows] < 0, self._unasked(), self.values[rows])
        queries = np.hstack([self.groups[rows, : donors.n_levels], values]) + 1
        queries[~np.hstack([classes, block])] = -1
        claim, examples = group_rows(queries)
        cases = np.hstack([donors.codes[usable, : donors.n_levels], donors.answers[usable]]).T + 1
        step, total, pairs = max(1, _PAIRS_AT_ONCE // len(usable)), 0, []
        for start in range(0, len(examples), step):
            wanted = queries[examples[start : start + step]]
            agree = np.ones((len(wanted), len(usable)), dtype=bool)
            for column, own in zip(cases, wanted.T, strict=True):
                agree[own >= 0] &= own[own >= 0, None] == column
            check_links(total := total + int(np.count_nonzero(agree)))
            pairs.append(np.argwhere(agree) + np.array([start, 0]))
        owner, case = np.concatenate(pairs).T
        met, profile = np.isin(claim, owner), usable[case]
        self._add(rows[met], block[met], claim[met], owner, profile, donors.weight[profile, 0])

    def _unasked(self) -> Array:
        routing = self.donors.routing
        return routing.unasked[routing.first_item :] if routing else np.array(-1)

    def _add(
        self, row: Array, block: Array, claim: Array, owner: Array, profile: Array, weight: Array
    ) -> None:
        distinct, claim = np.unique(claim, return_inverse=True)
        at, item = np.nonzero(block & self.pending()[row])
        self.of_cell[row[at], item] = self.count + claim[at]
        self.links.append((self.count + distinct.searchsorted(owner), profile, weight))
        self.count += len(distinct)


class FittedRows(NamedTuple):
    """The rows that were fitted."""

    profile: Array
    weights: Array


def read_source(
    table: Table, batch: Batch, codes: Array, totals: Array, weights: Array
) -> FittedRows:
    """Find the profile of each fitted row, given the profiles' codes and their weight totals."""
    known, own = _common(codes, encode(table, batch.codebook)[1])
    profile = np.full(len(known) + len(own), len(known))
    profile[known] = np.arange(len(known))
    found = np.bincount(profile[own], weights, len(known) + 1)
    if not np.allclose(found / (found.sum() or 1), np.append(totals, 0) / totals.sum(), 1e-6, 0):
        raise InputError(
            "The donors are looked for in rows or weights other than those seen in fit, and the "
            "imputer keeps no rows. Pass all the rows of fit, with their gaps, as fitted_on, and "
            "any sample_weight that fit got."
        )
    return FittedRows(profile[own], weights)


def read_values(batch: Batch, completed: Table) -> Array:
    """Give what was written (n_recipients, n_items), with -1 in the other cells."""
    advice = "Pass what this imputer made of X, in the same order of rows."
    if completed.n_rows != batch.table.n_rows:
        raise InputError(
            f"completed has {completed.n_rows:,} rows, but X has {batch.table.n_rows:,}. {advice}"
        )
    codebook, first = batch.codebook, batch.n_classes
    if completed.library and all(variable.name in completed.names for variable in codebook):
        codebook = [v._replace(position=completed.names.index(v.name)) for v in codebook]
    elif len(completed.names) < len(batch.table.names):
        raise InputError(f"completed lacks some of the columns of X. {advice}")
    codes = encode(completed, codebook)[1]
    given = batch.routing.unmarked(batch.codes) if batch.routing else batch.codes
    gaps = (batch.codes < 0) & (np.arange(codes.shape[1]) >= first)
    blank = (batch.routing.marked(codes) if batch.routing else codes) < 0
    if (wrong := np.where(gaps, blank, codes != given)).any():
        row, at = np.argwhere(wrong)[0]
        fault = "still has a gap" if gaps[row, at] else "differs from X"
        raise InputError(f"completed {fault} in row {row} of {batch.codebook[at].name!r}. {advice}")
    return np.where(gaps, codes, -1)[batch.rows, first:]


def name_donors(
    donors: Donors, batch: Batch, values: Array, source: FittedRows, rng: np.random.Generator
) -> tuple[Array, Array, Array]:
    """Give the row, the item and the donor's row of every imputed cell."""
    recipient, item = np.nonzero(values >= 0)
    if not len(recipient):
        return recipient, item, recipient
    claims = _find_claims(donors, batch, values)
    if claims.pending().any():
        row, at = np.argwhere(claims.pending())[0]
        raise InputError(
            f"No donor in the pool of row {batch.rows[row]} gave what completed has there, in "
            f"{batch.codebook[batch.n_classes + at].name!r} and its other gaps. Pass what this "
            "imputer made of X, before any editing."
        )
    of_cell = claims.of_cell[recipient, item]
    use, examples = group_rows(recipient, of_cell)
    claim, profile, weight = map(np.concatenate, zip(*claims.links, strict=True))
    demand = np.bincount(of_cell[examples], minlength=claims.count)
    taken, expected = _share_claims(claim, profile, weight, demand, len(donors.codes), rng)
    chosen = np.empty(len(examples), dtype=np.intp)
    chosen[_shuffled(of_cell[examples], rng)] = taken
    donor = np.empty_like(chosen)
    donor[_shuffled(chosen, rng)] = _share_profiles(source, chosen, expected, rng)
    return batch.rows[recipient], item, donor[use]


def _find_claims(donors: Donors, batch: Batch, values: Array) -> _Claims:
    claims = _Claims(donors, batch.groups[batch.group], values)
    listed = np.ones(len(batch.groups), dtype=bool)
    if rejection.applies(donors):
        kept = np.zeros((len(listed), donors.n_levels), dtype=bool)
        for ordered, own in by_class_order(donors, batch.groups[:, donors.n_classes :] < 0):
            found = rejection.choose_classes(ordered, batch.groups[own])
            listed[own], kept[own] = found.donors == 0, ~found.lost[:, values.shape[1] :]
        if len(rows := np.flatnonzero(~listed[batch.group])):
            claims.search(rows, kept[batch.group[rows]])
    if listed.any():
        find_pools(donors._replace(witness=claims.take), batch.groups[listed])
    return claims


def _share_claims(
    claim: Array, profile: Array, weight: Array, demand: Array, size: int, rng: np.random.Generator
) -> tuple[Array, Array]:
    """Give the profile of each use, claim by claim, and each profile's expected number of uses."""
    order = _shuffled(claim, rng)
    claim, profile = claim[order], profile[order]
    share = weight[order] / np.bincount(claim, weight[order])[claim]
    expected = np.bincount(profile, share * demand[claim], size).round(9)
    uses = np.bincount(_systematic(claim, share, demand, demand, rng), minlength=len(claim))
    # Pools overlap, so their roundings can pile up on a profile. Pass those uses on.
    node = len(demand) + rng.permutation(size)  # the flow prefers the first nodes
    start, end = len(demand) + size + np.arange(2)
    for bound in np.ceil(expected), np.floor(expected):
        over = np.bincount(profile, uses, size) - bound
        if over.max() > 0 > over.min():
            tails = np.r_[claim, node[profile], np.where(over > 0, start, node)]
            heads = np.r_[node[profile], claim, np.where(over > 0, node, end)]
            edges = np.r_[demand[claim], uses, np.abs(over)], tails, heads
            room, tails, heads = (each[edges[0] > 0].astype(np.int32) for each in edges)
            graph = sparse.csr_array((room, (tails, heads)), shape=(end + 1, end + 1))
            uses += np.ravel(maximum_flow(graph, start, end).flow[claim, node[profile]])
    return profile.repeat(uses), expected


def _share_profiles(
    source: FittedRows, chosen: Array, expected: Array, rng: np.random.Generator
) -> Array:
    """Give a row for each use of a profile, profile by profile."""
    rows = _shuffled(source.profile, rng)
    rows = rows[source.weights[rows] > 0]
    profile, weights = source.profile[rows], source.weights[rows]
    share = weights / np.bincount(profile, weights)[profile]
    count = np.bincount(chosen, minlength=len(expected))
    return np.asarray(rows[_systematic(profile, share, count, expected, rng)])


def _systematic(
    owner: Array, share: Array, count: Array, expected: Array, rng: np.random.Generator
) -> Array:
    """Pick ``count`` members of each sorted owner: ``share * expected`` times each, rounded.

    ``count`` is ``expected`` rounded either way, which limits where the even steps may start.
    """
    low, high = (expected - count).clip(0), (expected - count + 1).clip(max=1)
    part, turn = members(0 * count, count)
    position = (turn + (low + rng.random(len(count)) * (high - low))[part]) / expected[part]
    return Arcs.of(owner, share, len(count)).pick(part, position.clip(0, 1 - 1e-12))


def _shuffled(keys: Array, rng: np.random.Generator) -> Array:
    """Give an order that sorts the keys, with ties at random."""
    order = rng.permutation(len(keys))
    return np.asarray(order[keys[order].argsort(kind="stable")])


def _common(first: Array, second: Array) -> tuple[Array, Array]:
    """Number the distinct rows of two matrices together."""
    number = group_rows(np.vstack([first, second]))[0]
    return number[: len(first)], number[len(first) :]
