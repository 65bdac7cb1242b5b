"""Turn positions on the unit circle into options, and keys into positions."""

from functools import cache
from typing import NamedTuple

import numpy as np

from sklearn_jointimpute._arrays import boundaries, chunks
from sklearn_jointimpute._typing import Array

_TICKS = 2.0**36
_N_ORDERS = 1024


class Arcs(NamedTuple):
    """Each part's circle, cut in proportion to its probabilities.

    The cuts are whole numbers, so that a draw does not depend on the rounding of the other
    parts in the batch.
    """

    offsets: Array  # each part's run of options
    cuts: Array  # option k lies between cuts[k] and cuts[k + 1]

    @classmethod
    def of(cls, owner: Array, probability: Array, n_parts: int) -> "Arcs":
        cuts = np.zeros(len(owner) + 1, dtype=np.int64)
        np.cumsum(np.rint(probability * _TICKS).astype(np.int64), out=cuts[1:])
        return cls(boundaries(owner, n_parts), cuts)

    def pick(self, part: Array, position: Array) -> Array:
        """Give the option under each position in [0, 1)."""
        edges = self.cuts[self.offsets]
        spans, option = edges[1:] - edges[:-1], np.empty(len(part), dtype=np.intp)
        for rows in chunks(len(part)):
            ticks = (position[rows] * spans[part[rows]]).astype(np.int64) + edges[part[rows]]
            option[rows] = self.cuts.searchsorted(ticks, "right") - 1
        return option


def uniforms(keys: Array, stream: Array | int) -> Array:
    """Give number ``stream`` of the SplitMix64 sequence that each 64-bit key starts, in [0, 1)."""
    steps = np.atleast_1d(np.asarray(stream) + 1).astype(np.uint64)
    return np.asarray((scramble(keys + steps * np.uint64(0x9E3779B97F4A7C15)) >> 11) * 2.0**-53)


def spaced_uniforms(keys: Array, stream: int, count: int) -> Array:
    """Give uniform numbers that are evenly spaced among the keys with one quotient by ``count``.

    Those keys take their places in a new order in each stream, as in a Latin hypercube.
    """
    family, member = np.divmod(keys, np.uint64(count))
    start, orders = uniforms(family, stream), _orders(count)
    order = (start * 2.0**53).astype(np.int64) % len(orders)
    position = start + orders[order, member] / count
    return np.asarray(position - np.floor(position))


@cache
def _orders(count: int) -> Array:
    keys = np.arange(_N_ORDERS * count, dtype=np.uint64)
    return uniforms(keys, 0).reshape(_N_ORDERS, count).argsort(axis=1)


def scramble(keys: Array) -> Array:
    """Mix the bits of 64-bit keys, one to one."""
    keys = (keys ^ (keys >> 30)) * np.uint64(0xBF58476D1CE4E5B9)
    keys = (keys ^ (keys >> 27)) * np.uint64(0x94D049BB133111EB)
    return np.asarray(keys ^ (keys >> 31))
