"""Draw the gaps: first in sequence, then each item given all the others (Gibbs sampling)."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from sklearn_jointimpute._arrays import group_rows, sum_rows
from sklearn_jointimpute._imputers.chained.coding.ties import Rules
from sklearn_jointimpute._imputers.chained.features.outcomes import Draw, Outcomes
from sklearn_jointimpute._imputers.chained.features.predictors import Predict, Predictors
from sklearn_jointimpute._sampling.draws import spaced_uniforms, uniforms
from sklearn_jointimpute._typing import Array

_TRIES = 200
_FAITHFUL_TRIES = 10  # after which any allowed level will do, for the sweeps to improve on
_ALIKE = 0.1  # a correlation between draws that is worth keeping whole
_LIGHT = 32  # times lighter than the rows that hold the weight


class Conditionals(NamedTuple):
    """The models that a sampler draws from, by item."""

    predictors: Predictors
    outcomes: dict[int, Outcomes]
    rules: Rules
    order: list[int]
    followers: dict[int, list[int]]
    first: dict[int, Predict]  # given the earlier items
    full: dict[int, Predict]  # given all the others
    leading: dict[int, Predict]  # given all but its followers, which are then drawn again
    silence: dict[int, Array]  # (n_levels,) the chance that a gate's follow-ups go unanswered


class Gaps(NamedTuple):
    """A batch before imputation."""

    state: Array  # (n_rows, n_columns)
    numbers: Array  # as `Predictors` reads them; in a gap, NaN or the value that a unit shares
    weights: Array  # (n_rows,)
    domains: dict[int, Array]  # (n_levels, n_rows) what rules and units leave open to an item
    units: dict[int, Array]  # (n_rows,) the unit of each row, for a shared item
    clusters: list[Array]  # (n_rows,) the same for each column of clusters, or -1
    # For an item and each column of clusters: the units, and the correlation of the draws in them.
    likeness: dict[int, list[tuple[Array, Array]]]


class Step(NamedTuple):
    """An item's chances in the rows that lack it."""

    rows: Array  # (n,)
    state: Array  # (n, n_columns) with the item unset, and the followers that will be redrawn
    numbers: Array
    chances: Array  # (n_outcomes, n)
    unit: Array | None  # (n,) rows of one unit have the same chances, and one draw


class Stuck(Exception):
    """No allowed completion was found for the row and the items in ``args``."""


class Sampler:
    """The state of one chain."""

    def __init__(
        self, models: Conditionals, gaps: Gaps, keys: Array, spread: Any = None, copies: int = 1
    ) -> None:
        """A row's draws follow from its key (n_rows,), unless ``spread`` is a generator.

        That one spreads each item's draws evenly over the weight, at no cost to a row's chances.
        So are those of the ``copies`` of a row, whose keys have one quotient by that number.
        """
        self.models, self.gaps, self.keys, self.spread = models, gaps, keys, spread
        self.grid, self.state, self.turn = models.predictors.grid, gaps.state.copy(), 0
        self.numbers, self.copies = gaps.numbers.copy(), copies
        self.missing = np.ascontiguousarray(self.grid.unset == gaps.state.T)
        self.rows = {item: np.flatnonzero(self.missing[item]) for item in models.order}
        self.leads = {gate: self._leads(gate) for gate in models.followers}
        follow_ups = {gate: models.rules.follow_ups(gate) for gate in models.followers}
        self.silent = {gate: self._silent(gate, own) for gate, own in follow_ups.items() if own}

    @property
    def draws_numbers(self) -> bool:
        outcomes = self.models.outcomes
        return any(
            len(rows) and outcomes[item].donors is not None for item, rows in self.rows.items()
        )

    def start(self) -> None:
        """Draw each item given the earlier ones, again where that leads into a dead end."""
        for item, domain in self.gaps.domains.items():
            if (empty := self.missing[item] & ~domain.any(axis=0)).any():
                raise Stuck(int(empty.argmax()), [item])
        rows = np.flatnonzero(self.missing.any(axis=0))
        for attempt in range(_TRIES):
            self.turn = attempt
            rows = self._fill(rows, self.models.order, flat=attempt >= _FAITHFUL_TRIES)
            if not len(rows):
                self.turn = _TRIES
                return
            stuck, rows = int(rows[0]), self._with_units(rows)
            self.state[rows] = self.gaps.state[rows]
        raise Stuck(stuck, [item for item in self.gaps.domains if self.missing[item, stuck]])

    def sweep(self, watch: Callable[[int, Step], None] | None = None) -> None:
        """Draw every item once more."""
        for item in self.models.order:
            self.turn += 2
            if len(self.rows[item]):
                step = self.step(item)
                if watch is not None:
                    watch(item, step)
                self.assign(item, step.rows, self._draw(item, step))

    def step(self, item: int, models: Conditionals | None = None) -> Step:
        """Give an item's chances, given the rest of the state."""
        models, rows = models or self.models, self.rows[item]
        state, numbers = self.state[rows], self.numbers[rows]
        state[:, item] = self.grid.unset
        if item not in self.leads:
            logits = self.logits(models.full[item], state, numbers)
            return self._step(item, rows, state, numbers, logits)
        leads = self.leads[item][rows]
        state[np.flatnonzero(leads)[:, None], models.followers[item]] = self.grid.unset
        logits = np.empty((len(models.outcomes[item]), len(rows)), np.float32)
        for chosen, predict in (leads, models.leading[item]), (~leads, models.full[item]):
            if chosen.any():
                logits[:, chosen] = self.logits(predict, state[chosen], numbers[chosen])
        return self._step(item, rows, state, numbers, logits)

    def allowed(self, item: int) -> Array:
        """Mark the outcomes (n_outcomes, n_gaps) that the rules leave open to an item."""
        size = len(self.models.outcomes[item])
        even = {item: lambda state, _: np.zeros((len(state), size), np.float32)}
        return np.asarray(
            self.step(item, self.models._replace(full=even, leading=even)).chances > 0
        )

    def assign(self, item: int, rows: Array, draw: Draw) -> None:
        """Set an item, and draw again the followers of the rows in which it changed."""
        if item not in self.leads:
            self._set(item, rows, draw)
            return
        changed = draw.differs(self.current(item, rows))
        moved, followers = rows[self.leads[item][rows] & changed], self.models.followers[item]
        before = self.state[moved], self.numbers[moved]
        self._set(item, rows, draw)
        self.state[moved[:, None], followers] = self.gaps.state[moved[:, None], followers]
        self.turn += 1
        stuck = np.isin(moved, self._fill(moved, followers))
        self.turn -= 1
        if item in self.gaps.units:
            unit = self.gaps.units[item][moved]
            stuck = np.isin(unit, unit[stuck])
        self.state[moved[stuck]], self.numbers[moved[stuck]] = (own[stuck] for own in before)

    def current(self, item: int, rows: Array) -> Draw:
        """Give what an item is now."""
        level = self.state[rows, item] - self.grid.starts[item]
        if self.models.outcomes[item].donors is None:
            return Draw(level, None)
        number = self.numbers[rows, self.grid.numeric.index(item)]
        return Draw(level, np.where(level < self.grid.levels[item].n_answers, number, np.nan))

    def copied(self, item: int, rows: Array) -> Array:
        """Tell in which gaps a number is the one that another member of the unit gave."""
        if self.models.outcomes[item].donors is None:
            return np.zeros(len(rows), dtype=bool)
        return np.asarray(~np.isnan(self.gaps.numbers[rows, self.grid.numeric.index(item)]))

    def bound(self, item: int, rows: Array) -> Array:
        """Tell which gaps must not be drawn again on their own, as they go with others."""
        bound, outcomes = self.copied(item, rows), self.models.outcomes
        block = [item, *self.models.followers.get(item, [])]
        # A close number that followed a switch would not be drawn again given the later items.
        if item in self.leads.keys() - self.silent and any(outcomes[own].donors for own in block):
            bound |= self.leads[item][rows]
        for unit, share in self.gaps.likeness.get(item, []):
            n_gaps = np.bincount(unit[self.rows[item]] + 1)
            bound |= (share[rows] > _ALIKE) & (n_gaps[unit[rows] + 1] > 1)
        return bound

    def _set(self, item: int, rows: Array, draw: Draw) -> None:
        self.state[rows, item] = draw.level + self.grid.starts[item]
        if draw.number is not None:
            at = self.grid.numeric.index(item)
            shared = self.gaps.numbers[rows, at]
            self.numbers[rows, at] = np.where(np.isnan(shared), draw.number, shared)

    def _leads(self, gate: int) -> Array:
        """Tell in which rows (n_rows,) a gate is free to take its followers with it."""
        followers, units = self.models.followers[gate], self.gaps.units
        # A shared follower can change only if its whole unit does.
        whole = gate in units and gate not in self.models.rules.skips
        for item in units.keys() & followers:
            if not (whole and np.array_equal(units[item], units[gate])):
                return np.zeros(len(self.state), dtype=bool)
        return self._silent(gate, followers)

    def _silent(self, gate: int, items: list[int]) -> Array:
        """Tell in which rows (n_rows,) nobody who shares a gate answered any of some items."""
        silent = self._unanswered(items)
        if gate not in self.gaps.units:
            return silent
        unit = self.gaps.units[gate]
        return np.isin(unit, unit[~silent], invert=True)

    def _unanswered(self, items: list[int]) -> Array:
        """Tell in which rows (n_rows,) none of some items was answered."""
        silent = np.ones(len(self.state), dtype=bool)
        for item in items:
            skipped = self.grid.blank(item) if self.grid.levels[item].blank else self.grid.unset
            silent &= self.missing[item] | (self.gaps.state[:, item] == skipped)
        return silent

    def _fill(self, rows: Array, items: list[int], *, flat: bool = False) -> Array:
        """Draw unset cells in sequence. Returns the rows in which one had no allowed level."""
        stuck = np.zeros(len(rows), dtype=bool)
        for item in items:
            at = np.flatnonzero(self.missing[item][rows])
            if len(at):
                state, numbers = self.state[rows[at]], self.numbers[rows[at]]
                logits = self.logits(self.models.first[item], state, numbers)
                logits = logits.clip(None, -100) if flat else logits
                step = self._step(item, rows[at], state, numbers, logits)
                self._set(item, step.rows, self._draw(item, step))
                stuck[at] |= ~step.chances.any(axis=0)
        return np.asarray(rows[stuck])

    def logits(self, predict: Predict, state: Array, numbers: Array) -> Array:
        """Give the logits (n_outcomes, n) of some rows of a state."""
        return np.ascontiguousarray(predict(state, numbers).T)

    def _step(self, item: int, rows: Array, state: Array, numbers: Array, logits: Array) -> Step:
        """Turn logits (n_outcomes, n) into chances that keep the rules."""
        unit, level = None, self.models.outcomes[item].level
        if item in self.gaps.domains:
            allowed = self.models.rules.allowed(self.grid, item, state)
            allowed &= self.gaps.domains[item][:, rows]
            if item in self.models.silence:
                ignored = self.silent[item][rows] & self.models.rules.asks(self.grid, item, state)
                logits += (np.log(self.models.silence[item])[:, None] * ignored)[level]
            if item in self.gaps.units:
                unit, allowed = self._agreed(item, rows, allowed)
            logits[~allowed[level]] = -np.inf
        logits -= np.maximum(logits.max(axis=0), -1e30)
        chances = np.exp(logits, out=logits)
        chances /= np.maximum(chances.sum(axis=0), 1)
        if unit is not None:  # as if one member, taken by weight, answered for all
            weights = self.gaps.weights[rows] + 1e-12
            total = sum_rows(unit, unit.max() + 1, (chances * weights).T)
            chances = (total / np.bincount(unit, weights)[:, None])[unit].T.astype(np.float32)
        return Step(rows, state, numbers, chances, unit)

    def _agreed(self, item: int, rows: Array, allowed: Array) -> tuple[Array, Array]:
        """Number the units, and allow what all their members allow. One who skips stands apart."""
        skips = allowed[-1] & self.grid.levels[item].blank
        unit = group_rows(self.gaps.units[item][rows], skips)[0]
        return unit, sum_rows(unit, unit.max() + 1, 1.0 - allowed.T)[unit].T == 0

    def positions(
        self, item: int, rows: Array, unit: Array | None = None, stream: int = 0
    ) -> Array:
        """Give each row a uniform number, the same within a unit. Each turn has its stream."""
        keys, weights = self.keys[rows], self.gaps.weights[rows]
        if unit is not None:
            least = np.full(unit.max() + 1, np.iinfo(np.uint64).max, np.uint64)
            np.minimum.at(least, unit, keys)
            keys, weights = least, np.bincount(unit, weights)
        stream = (stream or self.turn * self.grid.n_columns) + item
        if self.spread is not None:
            position = spread_evenly(weights, self.spread)
        elif self.copies > 1:
            position = spaced_uniforms(keys, stream, self.copies)
        else:
            position = uniforms(keys, stream)
        return position if unit is None else position[unit]

    def _draw(self, item: int, step: Step) -> Draw:
        position = self.positions(item, step.rows, step.unit)
        if item in self.gaps.likeness and step.unit is None:
            position = self._alike(item, step.rows, position)
        return self.models.outcomes[item].pick(step.chances, position)

    def _alike(self, item: int, rows: Array, position: Array) -> Array:
        """Correlate the positions within clusters, by a Gaussian copula."""
        normal = ndtri(position.clip(1e-12))
        for at, (unit, share) in reversed([*enumerate(self.gaps.likeness[item], start=1)]):
            stream = (at << 41) + self.turn * self.grid.n_columns
            common = ndtri(self.positions(item, rows, unit[rows] + 1, stream).clip(1e-12))
            normal = np.sqrt(1 - share[rows]) * normal + np.sqrt(share[rows]) * common
        return np.asarray(ndtr(normal).clip(0, 1 - 1e-12))

    def _with_units(self, rows: Array) -> Array:
        """Add the rows that share a unit with some of these."""
        count = -1
        while count != (count := len(rows)):
            for unit in self.gaps.units.values():
                rows = np.flatnonzero(np.isin(unit, unit[rows]))
        return rows


def spread_evenly(weights: Array, rng: np.random.Generator) -> Array:
    """Give each row a uniform position in [0, 1), such that their weight is spread evenly."""
    order, position = rng.permutation(len(weights)), np.empty(len(weights))
    lengths = weights[order].astype(np.float64) + 1e-12
    ends = lengths.cumsum()
    position[order] = (ends - lengths / 2) / ends[-1] + rng.random()
    # Between a few heavy rows, the light ones would all land on the same spots.
    light = order[lengths * (_LIGHT * ends[-1]) < lengths @ lengths]
    if len(light):
        position[light] = spread_evenly(weights[light], rng)
    return position - np.floor(position)
