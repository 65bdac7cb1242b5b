"""Find the rows that move each entry of a custom statistic, for its degrees of freedom."""

from collections.abc import Callable, Iterator

import numpy as np

from sklearn_jointimpute._arrays import group_rows
from sklearn_jointimpute._protocols import Design, Known
from sklearn_jointimpute._typing import Array
from sklearn_jointimpute._variance.chain import Chain
from sklearn_jointimpute._variance.frame_path import Rows

_MOST_PROBES = 2000
_MOST_REFITS = 500
_MOST_LAYERS = 50
_ENOUGH = 8  # random PSUs that all move an entry, to take it that most do
_NUMBERS_AT_ONCE = 2**22

# From factors (n_groups, n_sets) on the weights of groups of rows, the figures (n_sets, n_figures).
Probe = Callable[[Array], Array]


def narrowed_df(chain: Chain, design: Design, used: Array, df: Array) -> Array:
    """Lower ``df`` (n_figures,) to those of the used rows whose weights move each entry."""
    by_line = bool(chain.estimand.codebook)
    group, probe = _by_line(chain) if by_line else _by_psu(chain, design)
    count = int(group.max()) + 1
    if count > (_MOST_PROBES if by_line else _MOST_REFITS):
        return df
    centre = probe(np.ones((count, 1)))

    def moves(factors: Array) -> Array:
        return ~np.isclose(probe(factors), centre, rtol=1e-11, atol=0, equal_nan=True)

    rng, nudges = np.random.default_rng(0), 1 + np.eye(count)
    if not by_line and moves(nudges[:, rng.permutation(count)[:_ENOUGH]]).all():
        return df
    patterns, pattern = np.unique(moves(nudges).T, axis=0, return_inverse=True)
    # A median ignores a nudge to most rows, yet rests on them all: shake the others hard.
    shaken = np.where(patterns.T, 1, np.exp(rng.uniform(0, 9, patterns.T.shape)))
    confined = ~moves(shaken)[pattern, np.arange(len(df))] & (patterns.sum(axis=1) > 0)[pattern]
    own = np.full(len(patterns), df.max())
    for layer in _layers(patterns, np.unique(pattern[confined])):
        domain = np.where(patterns[layer].any(axis=0), patterns[layer].argmax(axis=0), -1)
        own[layer] = design.degrees_of_freedom(np.where(used, domain[group], -1), len(layer))
    # A total has variance even within one PSU.
    return np.where(confined, np.minimum(df, own.clip(1)[pattern]), df)


def _by_line(chain: Chain) -> tuple[Array, Probe]:
    """Group rows by their codes or, if those are too many, by their domain."""
    assert chain.last.sample is not None
    estimand, codes = chain.estimand, chain.last.sample.codes
    line, examples = group_rows(codes)
    codes, weight = codes[examples], np.bincount(line, chain.weights)[:, None]
    group = np.arange(len(codes))
    if len(codes) > _MOST_PROBES and (domains := [base.domain for base in estimand.bases(codes)]):
        group = group_rows(np.max(domains, axis=0))[0]
    step = max(1, _NUMBERS_AT_ONCE // (len(codes) + estimand.size))
    tilt = _tilt(len(codes))[:, None]

    def probe(factors: Array) -> Array:
        parts = np.split(factors, range(step, factors.shape[1], step), axis=1)
        weights = (weight * part[group] ** tilt for part in parts)
        return np.vstack([estimand.evaluate(Known(codes, each)) for each in weights])

    return group[line], probe


def _by_psu(chain: Chain, design: Design) -> tuple[Array, Probe]:
    group, tilt = design.clusters(), _tilt(len(chain.weights))
    rows = Rows(chain.last.data, chain.outcome.values, chain.weights, np.empty(0))

    def probe(factors: Array) -> Array:
        weights = (chain.weights * factor[group] ** tilt for factor in factors.T)
        return np.vstack([chain.estimand.evaluate(rows._replace(weights=each)) for each in weights])

    return group, probe


def _tilt(count: int) -> Array:
    """Vary a factor within its group, or it would cancel from the group's own shares."""
    return np.random.default_rng(1).uniform(0.5, 1, count)


def _layers(patterns: Array, wanted: Array) -> Iterator[list[int]]:
    """Gather patterns that share no group, so that one pass over the rows serves them all."""
    left = wanted[patterns[wanted].sum(axis=1).argsort(kind="stable")].tolist()
    for _ in range(_MOST_LAYERS):
        layer, taken = [], np.zeros(patterns.shape[1], dtype=bool)
        for at in left:
            if not (taken & patterns[at]).any():
                layer.append(at)
                taken |= patterns[at]
        if not layer:
            return
        yield layer
        chosen = set(layer)
        left = [at for at in left if at not in chosen]
