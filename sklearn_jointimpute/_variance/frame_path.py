"""The general path: run the steps again in each replicate, on a frame of fractional rows."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from sklearn_jointimpute._data.codebook import Codebook, encode, fills_of
from sklearn_jointimpute._data.containers import as_table
from sklearn_jointimpute._data.results import make_table
from sklearn_jointimpute._data.table import Table
from sklearn_jointimpute._messages import quietly
from sklearn_jointimpute._protocols import Completions, Design, Lines, Term, Weighted, learnable
from sklearn_jointimpute._typing import Array
from sklearn_jointimpute._variance.chain import Chain
from sklearn_jointimpute._variance.paths import Replicates
from sklearn_jointimpute._variance.steps import Outcome, Step
from sklearn_jointimpute.exceptions import InputError


class Rows(NamedTuple):
    """A completed container under one set of weights."""

    data: Any
    y: Array | None
    weights: Array
    codes: Array  # in the estimand's codebook, if it has one
    codebook: Codebook | None = None  # that one, with any labels that are new

    def select(self, columns: Sequence[int]) -> Weighted:
        return Weighted(self.codes[:, columns], self.weights[:, None])

    def rows(self) -> tuple[Any, Array | None, Array]:
        return self.data, self.y, self.weights


class FramePath:
    """Fits the imputers and the last step again.

    Other transformers keep their full-sample fit, so that their columns keep their meaning.
    """

    def __init__(self, chain: Chain) -> None:
        self.chain = chain

    def block_size(self, design: Design) -> int:
        return 8

    def centre(self) -> Array:
        return self._expected(None, np.ones(len(self.chain.weights)))[0]

    def replicate(self, block: Design, naive_only: bool) -> Replicates:
        chain, expected, naive, converged = self.chain, [], [], True
        last = chain.last
        codes = np.empty((0, 0)) if last.sample is None else last.sample.codes
        for factors in block.factors().T:
            factor = factors[block.unit]
            rows = Rows(last.data, chain.outcome.values, block.multipliers(chain.weights), codes)
            naive.append(chain.estimand.evaluate(rows._replace(weights=rows.weights * factor))[0])
            values, done = (naive[-1], True) if naive_only else self._expected(block, factor)
            expected.append(np.broadcast_to(values, naive[-1].shape))
            converged &= done
        return Replicates(np.array(expected), np.array(naive), converged)

    def draws(self, chain: Chain, rng: np.random.Generator) -> Iterator[Array]:
        while True:
            data, outcome = chain.steps[0].data, chain.outcome
            for estimator, _, sample, model in chain.steps:
                if model is None or sample is None:
                    data = estimator.transform(data)
                else:
                    apart = getattr(estimator, "weight_column", None) is None
                    with quietly():  # its warnings were given once already
                        data = model.fresh(rng).fit_transform(
                            data, sample_weight=sample.weights if apart else None
                        )
                outcome = outcome.after(estimator, data)
            yield self._finish(data, outcome, chain.weights)

    def exact_covariance(self) -> Term | None:
        return None

    def _expected(self, block: Design | None, factor: Array) -> tuple[Array, bool]:
        """Evaluate the expected completion under one replicate, or without one the full sample."""
        chain, converged = self.chain, True
        data, outcome = chain.steps[0].data, chain.outcome
        source, fraction = np.arange(len(factor)), np.ones(len(factor))

        def weigh(weights: Array) -> Array:
            multipliers = weights if block is None else block.multipliers(weights)
            return np.asarray((multipliers * factor)[source] * fraction)

        for step, following in zip(chain.steps, [*chain.steps[1:], chain.last], strict=True):
            estimator, _, sample, model = step
            if model is None or sample is None:
                data = estimator.transform(data)
                outcome = outcome.after(estimator, data)
                continue
            table, codebook, codes = sample.table, model.codebook, sample.codes
            if step is not chain.steps[0]:
                table = as_table(data)
                codebook, codes = encode(table, codebook)
            weight = weigh(sample.weights)[:, None]
            n_donors = fraction[:, None] * (weight > 0)
            lines = Lines(source, codebook, codes, learnable(weight), n_donors)
            ways = model.expect(lines, np.ones(len(model.items), dtype=bool))
            if ways.failed[0]:
                return np.array([np.nan]), converged
            data = _like(following, _written(estimator, table, lines, ways))
            source, fraction = source[ways.source], fraction[ways.source] * ways.fraction[:, 0]
            converged &= ways.converged
            if outcome.values is not None:
                outcome = outcome._replace(values=outcome.values[ways.source])
                outcome = outcome.after(estimator, data)
        return self._finish(data, outcome, weigh(chain.weights)), converged

    def _finish(self, data: Any, outcome: Outcome, weights: Array) -> Array:
        """Evaluate the estimand on another completion than the published one."""
        estimand = self.chain.estimand
        coded = (
            _encoded(as_table(data), estimand.codebook)
            if estimand.codebook
            else (np.empty(0), None)
        )
        return np.asarray(estimand.evaluate(Rows(data, outcome.values, weights, *coded))[0])


def _written(imputer: Any, table: Table, lines: Lines, ways: Completions) -> Any:
    """Repeat each row for its completions, as the imputer would return them."""
    items = [at for at, variable in enumerate(lines.codebook) if variable.is_item]
    variables = [lines.codebook[at] for at in items]
    flags = {}
    if getattr(imputer, "add_indicator", False):
        names = [f"{table.names[variable.position]}_imputed" for variable in variables]
        flags = dict(zip(names, np.ascontiguousarray(ways.values.T >= 0), strict=True))
    fills = fills_of(variables, np.arange(len(ways.source)), ways.values)
    return table.take(ways.source).completed(fills, flags)


def _encoded(table: Table, fitted: Codebook) -> tuple[Array, Codebook]:
    codebook, codes = encode(table, fitted)
    for found, known in zip(codebook, fitted, strict=True):
        if found.is_item and len(found.labels) > len(known.labels):
            raise InputError(
                f"Another imputation gives item {found.name!r} the label {found.labels[-1]!r}, "
                "which the completed file lacks. Give the item a categorical dtype that "
                "declares all its labels."
            )
    return codes, codebook


def _like(step: Step, data: Any) -> Any:
    """Put fractional rows in the container that ``set_output`` gave the step in the full sample."""
    wanted = as_table(step.data) if step.sample is None else step.sample.table
    table = as_table(data)
    if (wanted.library, wanted.names) == (table.library, table.names):
        return data
    return make_table(wanted.library, {n: table.values(at) for at, n in enumerate(wanted.names)})
