"""Limit a figure's degrees of freedom to what the answers to its imputed items can give."""

from collections.abc import Sequence

import numpy as np

from sklearn_jointimpute._protocols import Design
from sklearn_jointimpute._typing import Array
from sklearn_jointimpute._variance.chain import Chain
from sklearn_jointimpute._variance.lineage import Traced

UNLIMITED = np.iinfo(np.int32).max


class Respondents:
    """Counts them in the whole file, from which every imputer learns."""

    def __init__(self, chain: Chain, design: Design) -> None:
        self.chain, clusters = chain, design.clusters()
        self.limits = [_limits(traced, clusters, chain.weights > 0) for traced in chain.imputers]

    def most_df(self, columns: Sequence[int] | None) -> int:
        """Give the limit for some of the last step's columns, or for a model and its outcome."""
        most = UNLIMITED
        for traced, limits in zip(self.chain.imputers, self.limits, strict=True):
            sources = traced.sources if columns is None else traced.sources[[*columns]]
            used = np.asarray(sources.any(axis=0))
            if columns is None and self.chain.outcome.column in traced.given.table.names:
                used[traced.given.table.names.index(self.chain.outcome.column)] = True
            most = min(most, limits[np.ix_(used, used)].min(initial=UNLIMITED))
        return int(most)


def _limits(traced: Traced, clusters: Array, counted: Array) -> Array:
    """Give the limit (n_columns, n_columns) for each pair of the columns that an imputer got."""
    model, codes = traced.model, traced.given.codes
    limits = np.full((len(traced.given.table.names),) * 2, UNLIMITED)
    items = [at for at in model.items if (codes[counted, at] < 0).any()]
    answered = (codes[:, items] >= 0) & counted[:, None]
    both = answered.T.astype(np.float32) @ answered.astype(np.float32)
    units = np.array([np.count_nonzero(np.bincount(clusters, own)) for own in answered.T])
    positions = [model.codebook[at].position for at in items]
    # Where skips keep two items apart, no figure joins them.
    count = np.minimum(np.where(both > 0, both, np.inf), np.minimum.outer(units, units))
    limits[np.ix_(positions, positions)] = (count - 1).clip(0)
    for pair in model.never_together:
        limits[pair] = 0
    return limits
