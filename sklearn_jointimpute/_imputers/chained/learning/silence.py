"""What it says about a missing gate that none of its follow-up questions was answered."""

import numpy as np

from sklearn_jointimpute._arrays import ratio
from sklearn_jointimpute._imputers.chained.drawing.sampler import Sampler
from sklearn_jointimpute._typing import Array


def learn_silence(sampler: Sampler, answered: Array) -> dict[int, Array]:
    """Estimate, for each answer to a gate, the chance that follow-ups are asked and left blank.

    If people answer follow-ups although the gate is missing, a row without any was probably
    skipped. In an interview that asks none after a refusal, such a row says nothing. The sampler
    has yet to start.
    """
    return {gate: _silence(sampler, gate, answered[gate]) for gate in sorted(sampler.silent)}


def _silence(sampler: Sampler, gate: int, answered: Array) -> Array:
    grid, rules, state = sampler.grid, sampler.models.rules, sampler.state
    spoke, later = ~sampler.silent[gate], rules.follow_ups(gate)
    # With a gap in another gate, we cannot tell what the row was asked.
    others = {other for item in [gate, *later] for other in rules.gates(item)} - {gate, *later}
    weights = sampler.gaps.weights.astype(np.float64) * ~sampler.missing[[*others]].any(axis=0)

    rows = np.flatnonzero(answered)
    level = state[rows, gate] - grid.starts[gate]
    asked = weights[rows] * rules.asks(grid, gate, state[rows])[level, np.arange(len(rows))]
    speaking = np.bincount(level, asked * spoke[rows], grid.sizes[gate])
    rate = ratio(speaking, np.bincount(level, asked, grid.sizes[gate]) + 0.5)

    rows = sampler.rows[gate]
    blind, own = state[rows], weights[rows]
    blind[:, sampler.models.followers[gate]] = grid.unset
    logits = sampler.logits(sampler.models.first[gate], blind, sampler.numbers[rows])
    chances = sampler.models.outcomes[gate].by_level(np.exp(logits - logits.max(axis=0)))
    expected = rate @ (chances * rules.asks(grid, gate, blind)) / chances.sum(axis=0)
    mean, found = own @ expected, own @ spoke[rows]
    if not found or abs(found - mean) > 3 * np.sqrt(own**2 @ (expected * (1 - expected))):
        rate = rate * (found / mean if mean else 0)
    return np.asarray((1 - rate).clip(1e-4, 1), dtype=np.float32)
