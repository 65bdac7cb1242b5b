"""Draw from pools, a part at a time."""

import numpy as np

from sklearn_jointimpute._arrays import boundaries, chunks, expand_ranges
from sklearn_jointimpute._imputers.hot_deck.pools import Pools
from sklearn_jointimpute._sampling.draws import Arcs, uniforms
from sklearn_jointimpute._typing import Array


def arcs_of(pools: Pools) -> Arcs:
    """Cut the circles of pools, under their first set of weights."""
    return Arcs.of(pools.options.owner, pools.options.probability[:, 0], len(pools.group))


def units_of(pools: Pools, group: Array) -> tuple[Array, Array]:
    """List the draws that recipients need. Returns the recipient and the part of each."""
    if len(pools.group) == pools.n_groups:
        return np.arange(len(group)), group
    offsets = boundaries(pools.group[pools.n_groups :], pools.n_groups) + pools.n_groups
    starts, stops = offsets[group], offsets[group + 1]
    whole = starts == stops
    return expand_ranges(np.where(whole, group, starts), np.where(whole, group + 1, stops))


def assemble(pools: Pools, recipient: Array, option: Array, n_recipients: int) -> Array:
    """Merge the drawn options into one row of values for each recipient."""
    values = pools.options.values.take(option, axis=0)
    if len(recipient) == n_recipients:
        return values
    return np.maximum.reduceat(values, boundaries(recipient, n_recipients)[:-1])


def draw_independently(pools: Pools, group: Array, keys: Array) -> Array:
    """Draw values for each recipient from its group's pool, as a function of its key alone."""
    recipient, part = units_of(pools, group)
    if len(recipient) > len(group):
        stream = np.arange(len(recipient)) - boundaries(recipient, len(group))[recipient]
        position = uniforms(keys[recipient], stream)
    else:
        position = np.empty(len(keys))
        for rows in chunks(len(keys)):
            position[rows] = uniforms(keys[rows], 0)
    return assemble(pools, recipient, arcs_of(pools).pick(part, position), len(group))
