"""Draw donors who answered a block without listing them.

With many items there are about as many blocks as rows, and most rows answered any one block,
so the pools would hold rows squared. Trying donors of the class until one has answered the
block gives the same probabilities.
"""

import numpy as np

from sklearn_jointimpute._arrays import expand_ranges
from sklearn_jointimpute._imputers import rules
from sklearn_jointimpute._imputers.hot_deck.donors import Donors, Source, Widening
from sklearn_jointimpute._imputers.hot_deck.silence import silences
from sklearn_jointimpute._sampling.draws import uniforms
from sklearn_jointimpute._typing import Array

_MAX_TRIES = 1024
_PAIRS_AT_ONCE = 2**21
_STRIDE = 2**31 - 1  # a prime, so it visits every profile of a run, far from their sorted order


def applies(donors: Donors) -> bool:
    """Tell whether to draw by rejection. The batch has no say, so that ids keep their draws."""
    if donors.own_rules or donors.shrinkage or donors.partial or donors.answers.shape[1] <= 8:
        return False
    if donors.first_source == Source.SAME_ANSWERS:
        return len(donors.usable()) > 1000 and not len(donors.complete())
    return donors.first_source == Source.ANSWERED_BLOCK


def choose_classes(donors: Donors, groups: Array, *, count_all: bool = False) -> Widening:
    """Find the narrowest class with enough donors for each group; 0 donors where there is none.

    Counting stops at ``min_donors``, unless ``count_all``.
    """
    gaps, blocks = _bits(donors.answers < 0), _bits(groups[:, donors.n_classes :] < 0)
    risks = _risks(donors, groups)
    found = Widening.blank(donors, len(groups))
    found.source[:] = Source.ANSWERED_BLOCK
    enough = np.inf if count_all else donors.min_donors
    pending = np.arange(len(groups))
    for level, (starts, stops) in enumerate(donors.class_ranges(groups)):
        found.classes_dropped[pending], found.donors[pending] = level, 0
        sizes, scanning, seen = stops - starts, pending, 0
        while len(scanning := scanning[sizes[scanning] > seen]):
            step = min(max(4, seen), max(1, _PAIRS_AT_ONCE // len(scanning)))
            stop = np.minimum(sizes[scanning], seen + step)
            row, turn = expand_ranges(np.full(len(scanning), seen), stop)
            group = scanning[row]
            profile = starts[group] + turn * _STRIDE % sizes[group]
            count = donors.n_donors[profile, 0] * ~(gaps[profile] & blocks[group]).any(axis=1)
            if donors.routing:
                at = np.flatnonzero(count)
                count[at] *= _offers(donors, groups, risks, group[at], profile[at])[1]
            found.donors[scanning] += np.bincount(row, count, len(scanning)).astype(np.int64)
            scanning, seen = scanning[found.donors[scanning] < enough], seen + step
        pending = pending[found.donors[pending] < donors.min_donors]
    found.lost[:, donors.answers.shape[1] :] = donors.beyond(found.classes_dropped)
    return found


def draw_donors(donors: Donors, groups: Array, found: Widening, group: Array, keys: Array) -> Array:
    """Draw a donor profile for each recipient; -1 for the few whose tries all failed."""
    gaps, blocks = _bits(donors.answers < 0), _bits(groups[:, donors.n_classes :] < 0)
    edges: Array = np.array(donors.class_ranges(groups))[
        found.classes_dropped, :, np.arange(len(groups))
    ]
    before = np.append(0, donors.weight[:, 0].cumsum())
    low, high = before[edges].T
    donor, risks = np.full(len(group), -1), _risks(donors, groups)
    # A class too light to measure on the running total is left to the listed pools.
    pending = np.flatnonzero(((found.donors > 0) & (high - low > 1e-7 * high))[group])
    for turn in range(_MAX_TRIES):
        if not len(pending):
            break
        own = group[pending]
        # Streams from 2**32 on, since the listed pools use the first ones for the leftovers.
        position = low[own] + uniforms(keys[pending], 2**32 + turn) * (high - low)[own]
        profile = np.minimum(before.searchsorted(position, "right"), edges[own, 1]) - 1
        fits = ~(gaps[profile] & blocks[own]).any(axis=1) & (donors.n_donors[profile, 0] > 0)
        if donors.routing:
            own = own[fits]
            values, chance = _offers(donors, groups, risks, own, profile[fits])
            rates, each = donors.answer_rates, np.arange(len(own))
            for likelihood in silences(donors.routing, rates, groups[own], each, values):
                chance = chance * likelihood[:, 0]
            fits[fits] = uniforms(keys[pending[fits]], 2**33 + turn) < chance
        donor[pending[fits]] = profile[fits]
        pending = pending[~fits]
    return donor


def _risks(donors: Donors, groups: Array) -> Array:
    return rules.at_risk(donors.rules, groups, groups[:, donors.n_classes :] < 0)


def _offers(
    donors: Donors, groups: Array, risks: Array, group: Array, profile: Array
) -> tuple[Array, Array]:
    """Give the values that donors offer to groups, and whether they keep to the skips."""
    values = np.where(groups[group, donors.n_classes :] < 0, donors.answers[profile], -1)
    return values, rules.allowed(donors.rules, risks[group], values, donors.n_classes)


def _bits(flags: Array) -> Array:
    packed = np.packbits(flags, axis=1)
    return np.ascontiguousarray(np.pad(packed, ((0, 0), (0, -packed.shape[1] % 8)))).view(np.uint64)
