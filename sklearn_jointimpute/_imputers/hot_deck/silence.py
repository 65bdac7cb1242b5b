"""What a blank follow-up says about a missing gate.

If people with a missing gate answer the follow-ups when asked, one who answered none was probably
not asked. If they never do, as when an interview moves on after a refusal, the blank says nothing.
Items under the same conditions count as one section, since they tend to be left blank together.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from sklearn_jointimpute._arrays import group_rows, ratio, sum_rows
from sklearn_jointimpute._imputers.hot_deck.routing import Routing
from sklearn_jointimpute._typing import Array

_STANDARD_ERRORS = 3


class _Tally(NamedTuple):
    """Who answered a section. The last axis of each array counts sets of weights."""

    rate: Array  # among those known to be asked
    n_decided: Array  # those whose gates tell whether they were asked
    weight: Array  # of each profile whose gates do not
    chance: Array  # that it was asked
    answered: Array  # the total of those profiles that answered


def find_own_rates(routing: Routing, codes: Array, count: Array) -> list[int]:
    """List the items whose rows with a missing gate contradict the answer rate of the others."""
    items = []
    for section in routing.sections:
        tally = _tally(routing, section, codes, count * 1.0)
        chance = tally.chance * tally.rate
        # The expectation is itself estimated, from the decided rows.
        variance = (tally.weight * chance * (1 - chance)).sum()
        variance *= 1 + ratio(tally.weight.sum(), tally.n_decided[0])
        excess = tally.answered[0] - (tally.weight * chance).sum()
        if excess**2 > _STANDARD_ERRORS**2 * variance + 1e-9:
            items += section
    return items


def answer_rates(routing: Routing, codes: Array, weight: Array) -> Array:
    """Give the chance (n_sections, n_sets) of an answer when asked, where a gate is missing."""
    rates = []
    for section in routing.sections:
        tally = _tally(routing, section, codes, weight)
        own = ratio(tally.answered, (tally.weight * tally.chance).sum(axis=0))
        rates.append(own if section[0] in routing.plan.own_rate else tally.rate)
    return np.minimum(rates, 1)


def silences(
    routing: Routing, rates: Array, groups: Array, owner: Array, values: Array
) -> Iterator[Array]:
    """Yield, for each section, how likely its blanks are under each completion of a group."""
    for section, rate in zip(routing.sections, rates, strict=True):
        silent = (groups[:, section] < 0).all(axis=1) & ~routing.asked(section[0], groups)
        rows = np.flatnonzero(silent[owner])
        if len(rows) and rate.any():
            asked = routing.asked(section[0], routing.completed(groups[owner[rows]], values[rows]))
            likelihood = np.ones((len(owner), len(rate)))
            likelihood[rows[asked]] = 1 - rate
            yield likelihood


def weigh_silence(
    routing: Routing, rates: Array, groups: Array, owner: Array, values: Array, probability: Array
) -> Array:
    """Apply Bayes' rule to the completions of groups, keeping the total of each."""
    total = sum_rows(owner, len(groups), probability)
    for likelihood in silences(routing, rates, groups, owner, values):
        less = probability * likelihood
        left = sum_rows(owner, len(groups), less)
        # A group that has to have been asked keeps its completions, even if all others answered.
        probability = np.where((left > 0)[owner], less * ratio(total, left)[owner], probability)
    return probability


def _tally(routing: Routing, section: list[int], codes: Array, weight: Array) -> _Tally:
    answers = codes[:, section]
    answered = ((answers >= 0) & (answers != routing.unasked[section])).any(axis=1)
    asked = routing.asked(section[0], codes)
    decided = asked | routing.skipped(section[0], codes)
    rows = np.flatnonzero(~decided)
    class_of = group_rows(codes[:, : routing.first_item - routing.n_gates])[0]
    return _Tally(
        ratio(weight[asked & answered].sum(axis=0), weight[asked].sum(axis=0)),
        weight[decided].sum(axis=0),
        weight[rows],
        _chance_asked(routing, section[0], codes, weight, class_of, rows),
        weight[~decided & answered].sum(axis=0),
    )


def _chance_asked(
    routing: Routing, item: int, codes: Array, weight: Array, class_of: Array, rows: Array
) -> Array:
    """Give the chance that some rows were asked, taking each missing gate from their class."""
    asked, n_classes = np.ones((len(rows), weight.shape[1])), int(class_of.max()) + 1
    for condition in routing.conditions[item]:
        holds = np.ones_like(asked)
        for gate, labels in condition.items():
            column, unasked = codes[:, gate], routing.unasked[gate]
            meets, gaps = np.isin(column, labels), (column[rows] < 0) & (gate >= routing.first_item)
            holds[~gaps] *= meets[rows[~gaps], None]
            if not gaps.any():
                continue
            given = (column >= 0) & (column != unasked)
            top, bottom = (
                sum_rows(class_of[chosen], n_classes, weight[chosen])
                for chosen in (given & meets, given)
            )
            overall = ratio(top.sum(axis=0), bottom.sum(axis=0))
            share = np.where(bottom > 0, ratio(top, bottom), overall)[class_of[rows[gaps]]]
            if gate in routing.conditions:
                reached = _chance_asked(routing, gate, codes, weight, class_of, rows[gaps])
                share = share * reached + (1 - reached) * (unasked in labels)
            holds[gaps] *= share
        asked *= 1 - holds
    return asked
