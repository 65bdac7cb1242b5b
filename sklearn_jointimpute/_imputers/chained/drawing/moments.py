"""The sums of products that regressions are made of, and how far they exceed their expectation.

Those of two features are whitened, so that what is left of a number beside its predictors counts
as much as the number itself. Those of more features are the interactions.
"""

from itertools import combinations, product
from math import comb
from typing import Any

import numpy as np

from sklearn_jointimpute._imputers.chained.drawing.sampler import Sampler, Step
from sklearn_jointimpute._imputers.chained.drawing.switches import Rows, Run, Switches
from sklearn_jointimpute._imputers.chained.features.contrasts import Contrasts
from sklearn_jointimpute._imputers.chained.features.outcomes import Draw
from sklearn_jointimpute._imputers.chained.features.predictors import multiplied
from sklearn_jointimpute._imputers.chained.features.scales import VALUE
from sklearn_jointimpute._typing import Array

_PAIR_EMPHASIS, _TERM_EMPHASIS, _TRIPLE_EMPHASIS = 0.4, 1.0, 0.1
_MOST_FEATURES = 64  # whose pairs are balanced
_MOST_TRIPLES, _MOST_WORK = 12_000, 4e7  # and triples times rows
_RIDGE = 0.005
_ROWS_AT_ONCE, _ENOUGH_ROWS = 2**11, 2**14


class Moments:
    """Feature 0 is the constant, and the first ``n_paired`` are multiplied in pairs."""

    def __init__(
        self, sampler: Sampler, contrasts: Contrasts, terms: list[tuple[int, ...]]
    ) -> None:
        self.sampler, self.predictors = sampler, sampler.models.predictors
        paired, skewed = _paired(sampler, contrasts)
        emphasis = dict.fromkeys(_triples(sampler, contrasts), _TRIPLE_EMPHASIS)
        emphasis |= dict.fromkeys(terms, _TERM_EMPHASIS)
        further = sorted({feature for term in emphasis for feature in term} - set(paired))
        used = [*paired, *[0] * len(skewed), *further]
        self.matrix = contrasts.matrix[: self.predictors.main_width, used].T.toarray()
        self.column, self.n_paired = contrasts.column[used], len(paired) + len(skewed)
        for at, column in enumerate(skewed, start=len(paired)):
            self.matrix[at], self.column[at] = 0, column
            self.matrix[at, self.predictors.places(column)[VALUE]] = 1
        self.terms = np.zeros((len(emphasis), max(map(len, emphasis), default=2)), np.intp)
        place = {feature: at for at, feature in enumerate(used) if feature}
        for line, term in zip(self.terms, emphasis, strict=True):
            line[: len(term)] = [place[feature] for feature in term]
        self.emphasis = np.array([*emphasis.values()], np.float32)
        self.rows = np.flatnonzero(sampler.missing.any(axis=0))
        # Where a gate takes its followers with it, the steps do not add up to the sweep.
        self.led = np.zeros(len(sampler.state), dtype=bool)
        for gate, leads in sampler.leads.items():
            self.led |= leads & sampler.missing[gate]
        self.whitening = self._whitening()
        self.pairs, self.products = np.zeros((self.n_paired,) * 2), np.zeros(len(self.terms))
        self._outcome_tables: dict[int, tuple[Array, Array]] = {}

    def add_state(self, sign: float = 1) -> None:
        for start in range(0, len(self.rows), _ROWS_AT_ONCE):
            rows, sampler = self.rows[start : start + _ROWS_AT_ONCE], self.sampler
            self._add(
                Rows(sampler.state[rows], sampler.numbers[rows], sampler.gaps.weights[rows]), sign
            )

    def add_expected(self, item: int, step: Step) -> None:
        """Add what the step is expected to change, which takes out most of the state's noise."""
        self.open(item)
        means, squares = self._by_outcome(item)
        weights = self.sampler.gaps.weights[step.rows] * ~self.sampler.copied(item, step.rows)
        weights *= ~self.led[step.rows]
        for start in range(0, len(step.rows) * bool(len(self.own)), _ROWS_AT_ONCE):
            at = slice(start, start + _ROWS_AT_ONCE)
            run = Run(Rows(step.state[at], step.numbers[at], weights[at]), None)
            (_, others, rest), chances = self.read(run), step.chances[:, at]
            now = self._own_features(self.sampler.current(item, step.rows[at]))
            change = means @ chances - now
            cross = self.axes @ ((change * weights[at]) @ others)
            square = squares @ (chances @ weights[at]) - (now * weights[at]) @ now.T
            self.pairs += cross + cross.T + self.axes @ square @ self.axes.T
            self.products[self.involved] += np.einsum("ij,ji->i", change[self.factor], rest)

    def settle(self, n_sweeps: int) -> None:
        self.pairs /= -n_sweeps
        self.products /= -n_sweeps
        self.add_state()

    def open(self, item: int) -> None:
        self.item, self.own = item, np.flatnonzero(self.column == item)
        self.axes = self.whitening[:, self.own]
        mine = self.column[self.terms] == item
        self.involved = np.flatnonzero(mine.any(axis=1))
        self.factor = self.own.searchsorted(self.terms[mine])
        self.cofactors = (
            self.terms[self.involved][~mine[self.involved]].reshape(-1, mine.shape[1] - 1).T
        )
        self.seen = self.pairs.astype(np.float32), self.products[self.involved].astype(np.float32)

    def read(self, run: Run) -> tuple[Array, Array, Array]:
        """Give each draw's weight, the mean of its other features, and its terms' other factors."""
        features, weights = self._features(run.rows), run.rows.weights * self._whole(run.rows.state)
        others = features.T @ self.whitening.T
        rest = multiplied(features, self.cofactors).T * self.emphasis[self.involved]
        if run.adding is not None:
            others = run.add_up(others * weights[:, None]) / (run.add_up(weights)[:, None] + 1e-20)
        return run.add_up(weights), others, run.add_up(rest * weights[:, None])

    def weigh(self, read: Any, at: Array, now: Draw, offer: Draw, keep: float) -> Switches:
        (weights, others, rest), (pairs, products) = (own[at] for own in read), self.seen
        old, new = self._own_features(now).T, self._own_features(offer).T
        # The sums of pairs change by the outer product of these two, and its transpose.
        change = (new - old) * weights[:, None]
        step, middle = change @ self.axes.T, others + (new + old) @ (self.axes.T / 2)
        terms = (new - old)[:, self.factor] * rest
        size = _dots(step, step) * _dots(middle, middle) + np.square(_dots(step, middle))
        cost = 2 * _dots(change @ (self.axes.T @ pairs), middle) + terms @ products
        cost += keep * (size + _dots(terms, terms) / 2)

        def overlap(some: Array) -> Array:
            a, b, c = step[some], middle[some], terms[some]
            mixed = a @ b.T
            return np.asarray(2 * ((a @ a.T) * (b @ b.T) + mixed * mixed.T) + c @ c.T)

        def take(some: Array) -> None:
            cross = step[some].T @ middle[some]
            self.seen = pairs + cross + cross.T, products + terms[some].sum(axis=0)

        return Switches(cost, overlap, take)

    def close(self, item: int, before: Rows, after: Rows) -> None:
        self._add(after, 1)
        self._add(before, -1)

    def _whole(self, state: Array) -> Array | bool:
        """Tell in which rows of a step only the open item is unset, and not its followers too."""
        followers = self.sampler.models.followers.get(self.item)
        return not followers or np.not_equal(state[:, followers[0]], self.sampler.grid.unset)

    def _features(self, rows: Rows) -> Array:
        measured = self.predictors.measured(rows.state, rows.numbers)
        return self.predictors.features(self.matrix, self.column, rows.state, measured)

    def _add(self, rows: Rows, sign: float) -> None:
        features = self._features(rows)
        white = self.whitening @ features
        self.pairs += sign * ((white * rows.weights) @ white.T)
        self.products += sign * self.emphasis * (multiplied(features, self.terms.T) @ rows.weights)

    def _whitening(self) -> Array:
        sampler, size = self.sampler, self.n_paired
        rows = slice(None, None, -(-len(sampler.state) // _ENOUGH_ROWS))
        weights = sampler.gaps.weights[rows].astype(np.float64)
        own = self._features(Rows(sampler.state[rows], sampler.numbers[rows], weights))[:size]
        values, vectors = np.linalg.eigh((own * weights) @ own.T / (weights.sum() + 1e-20))
        whitening = (vectors / np.sqrt(values + _RIDGE + 1 / len(weights))).T * _PAIR_EMPHASIS**0.5
        return np.pad(whitening, ((0, 0), (0, len(self.column) - size))).astype(np.float32)

    def _own_features(self, draw: Draw) -> Array:
        matrix = self.matrix[self.own]
        own = matrix[:, self.sampler.grid.span(self.item)].take(draw.level, axis=1)
        if draw.number is not None:
            functions = self.predictors.functions(self.item, draw.number)
            own += matrix[:, self.predictors.places(self.item)] @ functions
        return np.asarray(own)

    def _by_outcome(self, item: int) -> tuple[Array, Array]:
        """Give the mean (k, n_outcomes) of the open item's features, and that of their products."""
        if item not in self._outcome_tables:
            outcomes = self.sampler.models.outcomes[item]
            own = self._own_features(outcomes.every())
            self._outcome_tables[item] = outcomes.means(own), outcomes.means(own[:, None] * own)
        return self._outcome_tables[item]


def _paired(sampler: Sampler, contrasts: Contrasts) -> tuple[list[int], list[int]]:
    """Choose features, and the numeric columns whose value is not the same as their score."""
    grid, predictors = sampler.grid, sampler.models.predictors
    if not sampler.draws_numbers:  # the tables then hold the pairs
        return [0], []
    numeric = np.isin(contrasts.column, grid.numeric)
    ordered = numeric | np.array([own.valued for own in grid.levels])[contrasts.column]
    own = np.flatnonzero((contrasts.column > 0) & (contrasts.rank <= np.where(ordered, 0, 8)))
    own = own[np.lexsort((~numeric[own], contrasts.rank[own].clip(0)))][:_MOST_FEATURES]
    skewed = [
        at for at in np.intersect1d(contrasts.column[own], grid.numeric) if predictors.is_skewed(at)
    ]
    return [0, *own.tolist()], skewed


def _triples(sampler: Sampler, contrasts: Contrasts) -> list[tuple[int, ...]]:
    """List all products of three columns, in as much detail as a narrow file of numbers affords."""
    grid, n_rows = sampler.grid, np.count_nonzero(sampler.missing.any(axis=0))
    for n_ranks in (4, 2, 1) if sampler.draws_numbers else ():
        own = [contrasts.of_column(at)[:n_ranks].tolist() for at in range(1, grid.n_columns)]
        count = comb(len(own), 3) * np.mean([*map(len, own)]) ** 3
        if count <= min(_MOST_TRIPLES, _MOST_WORK / n_rows):
            return [term for columns in combinations(own, 3) for term in product(*columns)]
    return []


def _dots(first: Array, second: Array) -> Array:
    return np.asarray(np.einsum("ij,ij->i", first, second))
