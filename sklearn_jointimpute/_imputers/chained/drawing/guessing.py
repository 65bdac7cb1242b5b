"""Give each gap its likeliest answer, or its expected number, for prediction."""

from decimal import Decimal
from typing import Any, NamedTuple

import numpy as np

from sklearn_jointimpute._arrays import group_rows, ratio
from sklearn_jointimpute._imputers.chained.drawing.sampler import Sampler, Step
from sklearn_jointimpute._imputers.chained.features.outcomes import Draw
from sklearn_jointimpute._typing import Array

N_COPIES = 8
_AVERAGED_SWEEPS = 4


class Form(NamedTuple):
    """The numbers that a column can hold, as far as its values tell."""

    kind: type
    decimals: int = 0

    @classmethod
    def of(cls, labels: list[Any]) -> "Form":
        kinds, values = set(map(type, labels)), np.array(labels, dtype=np.float64)
        if kinds == {Decimal}:
            return cls(Decimal, max(0, *(-label.as_tuple().exponent for label in labels)))
        if kinds == {int}:
            return cls(int)
        with np.errstate(over="ignore"):
            return cls(np.float32 if (values.astype(np.float32) == values).all() else float)

    def rounded(self, numbers: Array) -> Array:
        if self.kind in (int, Decimal):
            return numbers.round(self.decimals)
        return numbers.astype(self.kind).astype(np.float64)

    def written(self, numbers: Array) -> list[Any]:
        if self.kind is Decimal:
            return [Decimal(f"{number:.{self.decimals}f}") for number in numbers]
        return list(map(int if self.kind is int else float, numbers))


def mean_chances(copies: Sampler) -> dict[int, Array]:
    """Give each item's chances (n_outcomes, n_gaps), whatever the row's other gaps may hold."""
    totals: dict[int, Array] = {}

    def add(item: int, step: Step) -> None:
        own = sum(step.chances[:, at::N_COPIES] for at in range(N_COPIES))
        totals[item] = totals.get(item, 0) + np.asarray(own)

    for _ in range(_AVERAGED_SWEEPS):
        copies.sweep(add)
    return totals


def guess(sampler: Sampler, chances: dict[int, Array], forms: dict[int, Form]) -> None:
    """Move a completion to the best guesses that the rules allow."""
    # An answer may be open to an item only once a later one has moved.
    for _ in range(2 if sampler.gaps.domains else 1):
        for item in (item for item in sampler.models.order if item in chances):
            rows, outcomes = sampler.rows[item], sampler.models.outcomes[item]
            own = (chances[item] + 1e-30) * sampler.allowed(item)
            if outcomes.donors is None:
                sampler.assign(item, rows, Draw(own.argmax(axis=0), None))
            else:
                sampler.assign(item, rows, _expected(sampler, item, own, forms[item]))


def _expected(sampler: Sampler, item: int, chances: Array, form: Form) -> Draw:
    """Average over the likeliest set of values that all rules treat alike."""
    grid, outcomes = sampler.grid, sampler.models.outcomes[item]
    levels, span = grid.levels[item], grid.span(item)
    named = [clause[item][span] for clause in sampler.models.rules.forbidden if item in clause]
    kind = group_rows(np.arange(levels.size) >= levels.n_answers, *named)[0]
    of_kind = kind[outcomes.level] == np.arange(kind.max() + 1)[:, None]
    best = (of_kind @ chances).argmax(axis=0)
    chances = chances.astype(np.float64) * of_kind[best].T
    chances = ratio(chances, chances.sum(axis=0))
    every = outcomes.every().number
    assert every is not None
    number = form.rounded(np.nan_to_num(outcomes.means(every)) @ chances)
    level = levels.of_numbers(number)
    # The mean of such a set may fall outside it, and then the median stands in.
    median, inside = outcomes.pick(chances, np.full(len(best), 0.5)), kind[level] == best
    assert median.number is not None
    return Draw(np.where(inside, level, median.level), np.where(inside, number, median.number))
