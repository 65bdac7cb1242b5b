"""Switch a few draws, so that the totals of the completed file meet their expectation.

A switch is offered with the row's own chances, and taken if it brings the totals closer.
"""

from typing import Any

import numpy as np
from scipy import sparse

from sklearn_jointimpute._imputers.chained.drawing.sampler import Sampler, Step
from sklearn_jointimpute._imputers.chained.drawing.switches import Rows, Run, Switches, Totals
from sklearn_jointimpute._imputers.chained.features.outcomes import Draw
from sklearn_jointimpute._typing import Array

# Sweeps to average, and passes over the items. Numbers mix more slowly, and have more totals.
_EFFORT, _NUMERIC_EFFORT = (6, 2), (12, 3)
_ROUNDS = 8
_OFFERS = 64  # weighed against each other in a round
_SLACK = 0.3  # of a switch's own size: early rounds go a little uphill, out of local minima
_ROWS_PER_ROUND = 1024
_FEWEST_ROWS = 30  # with fewer, switching would tilt the rows' chances


def balance(sampler: Sampler, totals: list[Totals], rng: np.random.Generator) -> None:
    """Balance a chain that has settled."""

    def watch(item: int, step: Step) -> None:
        for own in totals:
            own.add_expected(item, step)

    def present(rows: Array) -> Rows:
        return Rows(sampler.state[rows], sampler.numbers[rows], sampler.gaps.weights[rows])

    count = sampler.missing.sum(axis=1)
    items = [int(item) for item in np.argsort(-count, kind="stable") if count[item] >= _FEWEST_ROWS]
    n_sweeps, n_passes = _NUMERIC_EFFORT if sampler.draws_numbers else _EFFORT
    for _ in range(n_sweeps):
        for own in totals:
            own.add_state()
        sampler.sweep(watch)
    for own in totals:
        own.settle(n_sweeps)
    for item in items * n_passes:
        sampler.turn += 2
        step = sampler.step(item)
        for own in totals:
            own.open(item)
        switched = _switched(sampler, item, step, totals, rng)
        moved = np.flatnonzero(switched.differs(sampler.current(item, step.rows)))
        before = present(step.rows[moved])
        sampler.assign(item, step.rows[moved], switched.take(moved))
        for own in totals:
            own.close(item, before._replace(state=before.state.copy()), present(step.rows[moved]))


def _switched(
    sampler: Sampler, item: int, step: Step, totals: list[Totals], rng: np.random.Generator
) -> Draw:
    """Give new draws for the rows of a step."""
    unit = np.arange(len(step.rows)) if step.unit is None else step.unit
    order = rng.permutation(unit.max() + 1)
    member = np.empty(len(order), dtype=np.intp)
    member[unit] = np.arange(len(unit))
    member, place = member[order], order.argsort()[unit]
    now, free = sampler.current(item, step.rows[member]), ~sampler.bound(item, step.rows[member])
    n_runs = -(-len(order) // _ROWS_PER_ROUND)
    edges = np.linspace(0, len(order), n_runs + 1).astype(int)
    runs: dict[int, list[Any]] = {}
    for turn in range(_ROUNDS + 8 * int(np.sqrt(n_runs))):
        draws = slice(edges[turn % n_runs], edges[turn % n_runs + 1])
        if turn % n_runs not in runs:
            run = _run(sampler, step, member[draws], place - draws.start)
            runs[turn % n_runs] = [own.read(run) for own in totals]
        read = runs[turn % n_runs] if n_runs <= 8 else runs.pop(turn % n_runs)
        chances = step.chances[:, member[draws]]
        offer = sampler.models.outcomes[item].pick(chances, rng.random(len(chances.T)))
        at = np.flatnonzero(offer.differs(now.take(draws)) & free[draws])
        old, offer = now.take(draws.start + at), offer.take(at)
        keep = 1 - _SLACK * max(0, 1 - turn / 5)
        pairs = zip(totals, read, strict=True)
        taken = _take_offers([own.weigh(one, at, old, offer, keep) for own, one in pairs])
        now.put(draws.start + at[taken], offer.take(taken))
        if turn + 1 >= _ROUNDS and len(taken) < _OFFERS // 4:
            break
    return now.take(place)


def _run(sampler: Sampler, step: Step, members: Array, place: Array) -> Run:
    """Gather the rows of some draws. ``place`` (n_rows,) tells which of them each row takes."""
    rows, adding = members, None
    if step.unit is not None:
        rows = np.flatnonzero((place >= 0) & (place < len(members)))
        adding = sparse.csr_array((np.ones(len(rows), "f"), (place[rows], np.arange(len(rows)))))
    weights = sampler.gaps.weights[step.rows[rows]]
    return Run(Rows(step.state[rows], step.numbers[rows], weights), adding)


def _take_offers(parts: list[Switches]) -> Array:
    """Take the best offers one by one while they help, and tell which."""
    cost: Any = sum(own.cost for own in parts)
    best = cost.argpartition(_OFFERS)[:_OFFERS] if len(cost) > _OFFERS else np.arange(len(cost))
    if not len(best) or cost.min() >= 0:
        return best[:0]
    cost, taken = cost[best], []
    overlap: Any = sum(own.overlap(best) for own in parts)
    np.fill_diagonal(overlap, np.inf)
    while cost[one := cost.argmin()] < -1e-6:
        taken.append(one)
        cost += overlap[one]
    for own in parts:
        own.take(best[taken])
    return np.asarray(best[taken])
