"""Balanced draws: each row keeps its probabilities, and weighted totals match their expectation."""

import numpy as np

from sklearn_jointimpute._arrays import chunks, expand_ranges, group_rows
from sklearn_jointimpute._imputers.hot_deck.draws import arcs_of, assemble, units_of
from sklearn_jointimpute._imputers.hot_deck.pools import Pools
from sklearn_jointimpute._sampling.cube import Shares, settle
from sklearn_jointimpute._sampling.draws import Arcs
from sklearn_jointimpute._typing import Array

_MAX_OPTIONS = 32


def draw_balanced(
    pools: Pools,
    answers: Array,
    group: Array,
    weights: Array,
    domains: Array,
    whole_table: bool,
    rng: np.random.Generator,
) -> Array:
    """Draw values for recipients, balanced within each group and domain.

    ``answers`` has a row for each group; ``group``, ``weights`` and ``domains`` one for each
    recipient. With ``whole_table``, the rows that lie on a cut go through the cube method.
    """
    recipient, part = units_of(pools, group)
    if len(recipient) > len(group):
        weights, domains = weights[recipient], domains[recipient]
    weights = _rounded(weights)
    order, starts, lengths = _lay_out(part, weights, domains, rng)
    arcs, part = arcs_of(pools), part[order]
    option = arcs.pick(part, _turned(starts + lengths / 2))
    if whole_table:
        # A row drawn item by item has no cell until all its parts are drawn.
        free = (weights > 0)[order] & (part < pools.n_groups)
        unit, choice, fraction = _overlaps(arcs, part, option, starts, lengths, free, rng)
        if len(unit):
            cells = np.maximum(answers[part[unit]], pools.options.values[choice])
            mass = fraction * weights[order[unit]]
            winners = settle(Shares(unit, mass, cells, domains[order[unit]]), rng)
            option[unit[winners]] = choice[winners]
    drawn = np.empty_like(option)
    drawn[order] = option
    return assemble(pools, recipient, drawn, len(group))


def _rounded(weights: Array) -> Array:
    """Scale weights and keep 32 bits of each, so that their unit does not break a tie."""
    scaled = weights / (weights.max() or 1.0)
    bits = scaled.view(np.int64)
    bits += 2**20
    bits &= -(2**21)
    return np.asarray(scaled)


def _turned(position: Array) -> Array:
    """Bring positions back into [0, 1), in place."""
    for rows in chunks(len(position)):
        position[rows] -= np.floor(position[rows])
    return position


def _lay_out(
    part: Array, weights: Array, domains: Array, rng: np.random.Generator
) -> tuple[Array, Array, Array]:
    """Lay the shuffled rows of each part and domain end to end round a randomly turned circle.

    Returns the rows in their order, with the start and length of each.
    """
    circle = part
    if domains.shape[1] or not weights.all():
        # Weightless rows get circles of their own, as equals.
        circle = group_rows(part, domains, weights == 0)[0]
        weights = np.where(weights == 0, 1.0, weights)
    # One sort of packed keys shuffles within circles, far faster than a permutation out of cache.
    sizes = np.bincount(circle)
    row_bits, low_bits = len(part).bit_length(), 63 - len(sizes).bit_length()
    order = rng.integers(1 << (low_bits - row_bits), size=len(part))
    for rows in chunks(len(part)):
        index = np.arange(rows.start, rows.stop)
        order[rows] = circle[rows] << low_bits | order[rows] << row_bits | index
    order.sort()
    order &= (1 << row_bits) - 1
    lengths = weights[order]
    lengths /= np.bincount(circle, weights).repeat(sizes)
    starts = lengths.cumsum()
    starts -= lengths
    starts += rng.random(len(sizes)).repeat(sizes)
    return order, _turned(starts), lengths


def _overlaps(
    arcs: Arcs,
    part: Array,
    middle: Array,
    starts: Array,
    lengths: Array,
    free: Array,
    rng: np.random.Generator,
) -> tuple[Array, Array, Array]:
    """Give the rows that lie on a cut, each with its options and their fractions of it."""
    sizes = np.diff(arcs.offsets)
    owner = np.arange(len(sizes)).repeat(sizes)
    edges = arcs.cuts[arcs.offsets]
    span = np.diff(edges)[owner]
    low, high = (arcs.cuts[:-1] - edges[owner]) / span, (arcs.cuts[1:] - edges[owner]) / span
    cut = np.empty_like(free)
    for rows in chunks(len(part)):
        own = middle[rows]
        cut[rows] = (starts[rows] < low[own]) | (starts[rows] + lengths[rows] > high[own])
    unit = np.flatnonzero(cut & free)
    unit = unit[sizes[part[unit]] > 1]
    part, starts, stops = part[unit], starts[unit], starts[unit] + lengths[unit]

    # A row may pass the top of the circle, so the options are counted over two laps.
    first, size = arcs.offsets[part], sizes[part]
    last = arcs.pick(part, _turned(stops.copy())) + size * (stops >= 1)
    row, turn = expand_ranges(arcs.pick(part, starts) - first, last - first + 1)
    lap, option = np.divmod(turn, size[row])
    option += first[row]
    overlap = np.minimum(high[option] + lap, stops[row]) - np.maximum(
        low[option] + lap, starts[row]
    )
    keep = overlap > 0
    row, option, fraction = _merged(row[keep], option[keep], overlap[keep])

    crowded = np.flatnonzero(np.bincount(row) > _MAX_OPTIONS)
    if len(crowded):
        # A systematic sample of a row's options has the same expectation, and bounds the work.
        sampled = crowded.repeat(_MAX_OPTIONS)
        position = (rng.random((len(crowded), 1)) + np.arange(_MAX_OPTIONS)) / _MAX_OPTIONS
        hits = Arcs.of(row, fraction, len(unit)).pick(sampled, _turned(position.ravel()))
        fraction[np.isin(row, crowded)] = 0
        fraction += np.bincount(hits, minlength=len(row)) / _MAX_OPTIONS
    keep = fraction > 0
    return unit[row[keep]], option[keep], fraction[keep]


def _merged(row: Array, option: Array, overlap: Array) -> tuple[Array, Array, Array]:
    """Add up the two ends of a row that fall in one arc, and scale each row's overlaps to one."""
    entry, examples = group_rows(row, option)
    row, overlap = row[examples], np.bincount(entry, overlap).astype(np.float64)
    return row, option[examples], overlap / np.bincount(row, overlap)[row]
