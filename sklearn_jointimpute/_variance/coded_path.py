"""The fast path: many replicates at once, on the distinct rows of codes."""

from collections.abc import Iterator
from copy import copy
from typing import Self

import numpy as np
from scipy import sparse

from sklearn_jointimpute._arrays import group_rows
from sklearn_jointimpute._data.codebook import Codebook, encode
from sklearn_jointimpute._data.table import Table
from sklearn_jointimpute._protocols import Chances, Design, Known, Nonresponse, Sample, Term
from sklearn_jointimpute._typing import Array
from sklearn_jointimpute._variance.chain import Chain
from sklearn_jointimpute._variance.combining import Expected, Reading, sources_of
from sklearn_jointimpute._variance.frame_path import FramePath
from sklearn_jointimpute._variance.paths import Replicates

_NUMBERS_PER_BLOCK = 2**20
_MOST_NUMBERS_PER_BLOCK = 2**24


def applies(chain: Chain) -> bool:
    """Tell whether the estimand reads codes, straight after imputers that share its weights."""
    filled: list[int] = []
    for _, _, sample, model in chain.steps:
        if model is None or sample is None or not np.array_equal(sample.weights, chain.weights):
            return False
        filled += [model.codebook[item].position for item in model.items]
    return chain.estimand.codebook is not None and len(set(filled)) == len(filled)


class CodedPath:
    """Evaluates replicates on lines: the rows that are distinct to the imputers or the estimand."""

    def __init__(self, chain: Chain, design: Design) -> None:
        self.estimand, weights = chain.estimand, chain.weights
        self.models = [step.model for step in chain.steps if step.model is not None]
        samples = _samples(chain)
        line, examples = group_rows(samples[-1].codes)
        self.completed = samples[-1].codes[examples]
        self.completed_totals = design.totals(line, weights)
        self.size = len(examples) + self.estimand.size
        if not self.models:
            return
        codebooks = [*(model.codebook for model in self.models), self.estimand.codebook or []]
        readings = [self._reading(codebook, samples, at) for at, codebook in enumerate(codebooks)]
        by_row = any(model.by_row for model in self.models)
        keys = [np.arange(len(weights))] if by_row else [reading.codes for reading in readings]
        line, self.row = group_rows(*keys)
        self.readings = [reading._replace(codes=reading.codes[self.row]) for reading in readings]
        self.totals = design.totals(line, weights)
        self.weight = np.bincount(line, weights)[:, None]
        self.squares = np.bincount(line, (weights / weights.sum()) ** 2)
        self.n_donors = np.bincount(line, weights > 0)[:, None]
        self.whole = self._expect(self.weight, self.n_donors)
        self.size += sum(len(part.source) for part in self.whole.completions)

    def __getstate__(self) -> dict[str, object]:
        return {name: value for name, value in vars(self).items() if name != "whole"}

    def averaged(self, stand_in: Nonresponse, weights: Array, design: Design) -> Self:
        """Give a path on which replicates vary the sample, and not who responds.

        Each row of the stand-in takes every response pattern that it might have had.
        """
        codebooks = self.models[0].codebook, self.estimand.codebook or []
        given, codes = (encode(stand_in.complete, codebook)[1] for codebook in codebooks)
        line, row = group_rows(given, codes)
        source, blanked, share = stand_in.patterns(given[row])
        repeat = sparse.csr_array((share, (np.arange(len(source)), source)))
        totals = design.totals(line, weights)
        path = copy(self)
        path.row, path.size = row[source], self.size + len(source)
        path.readings = [Reading(blanked, {}), self.readings[1]._replace(codes=codes[path.row])]
        path.totals = design.prepared(
            (repeat @ totals.weight).tocsc(), ((repeat > 0) @ totals.n_donors).tocsc()
        )
        path.weight, path.n_donors = (part.sum(axis=1)[:, None] for part in path.totals[:2])
        path.whole = path._expect(path.weight, path.n_donors)
        return path

    def block_size(self, design: Design) -> int:
        size = self.size + design.dense_rows()
        least = max([self.estimand.least_block, *(model.least_block for model in self.models)])
        least = min(least, _MOST_NUMBERS_PER_BLOCK // size)
        return max(1, least, min(512, _NUMBERS_PER_BLOCK // size))

    def centre(self) -> Array:
        return np.asarray(self._evaluate(self.whole)[0])

    def replicate(self, block: Design, naive_only: bool) -> Replicates:
        naive = self.estimand.evaluate(Known(self.completed, block.weigh(self.completed_totals)))
        if naive_only:
            return Replicates(naive, naive, True)
        expected = self._expect(*block.reweight(self.totals))
        if block.is_signed():  # the imputers have learned; the estimand takes weights as they are
            expected.weight = block.weigh(self.totals)
        return Replicates(self._evaluate(expected), naive, expected.converged)

    def draws(self, chain: Chain, rng: np.random.Generator) -> Iterator[Array]:
        if len(self.models) > 1:  # a draw changes the input of the next imputer
            yield from FramePath(chain).draws(chain, rng)
        model, samples = self.models[0], _samples(chain)
        reading = self._reading(self.estimand.codebook or [], samples, 1)
        fixed = samples[0].codes[:, model.items].min(axis=1) >= 0
        recipients, columns = np.flatnonzero(~fixed), range(reading.codes.shape[1])
        line, examples = group_rows(reading.codes[fixed])
        lines = reading.codes[fixed][examples]
        weight = np.append(np.bincount(line, chain.weights[fixed]), chain.weights[recipients])
        while not len(recipients):
            yield self.centre()
        for values in model.draws(samples[0], rng):
            filled = {slot: values[:, slot[1]] for slot in reading.slots()}
            codes = np.vstack([lines, reading.written(recipients, filled, columns)])
            yield self.estimand.evaluate(Known(codes, weight[:, None]))[0]

    def exact_covariance(self) -> Term | None:
        if len(self.models) > 1 or not self.models[0].independent:
            return None
        reading, (source, values, fraction) = self.readings[1], self.whole.completions[0][:3]
        columns = range(reading.codes.shape[1])
        filled = {slot: values[:, slot[1]] for slot in reading.slots()}
        codes, imputed = (
            reading.written(source, filled, columns),
            np.isin(columns, [*reading.sources]),
        )
        chances = Chances(source, codes, fraction[:, 0], self.weight[:, 0], self.squares, imputed)
        return self.estimand.draw_covariance(chances)

    def _reading(self, codebook: Codebook, samples: list[Sample], step: int) -> Reading:
        """Undo the published draw in what a step read."""
        sources, codes = sources_of(codebook, self.models[:step]), samples[step].codes.copy("F")
        for column, ((imputer, item), _) in sources.items():
            model, before = self.models[imputer], samples[imputer]
            gaps = before.codes[:, model.items[item]] < 0
            # A skipped cell keeps its missing code, which a later step may take for a label.
            coded = model.codebook[model.items[item]].missing
            codes[gaps, column] = _known(before.table, [codebook[column]])[gaps] if coded else -1
        return Reading(codes, sources)

    def _expect(self, weight: Array, n_donors: Array) -> Expected:
        return Expected(self.models, self.readings, self.row, weight, n_donors)

    def _evaluate(self, expected: Expected) -> Array:
        return np.where(expected.failed[:, None], np.nan, self.estimand.evaluate(expected))


def _samples(chain: Chain) -> list[Sample]:
    return [step.sample for step in (*chain.steps, chain.last) if step.sample is not None]


def _known(table: Table, codebook: Codebook) -> Array:
    """Code one column, with a label that its codebook lacks as a gap."""
    codes = encode(table, codebook)[1][:, 0]
    return np.where(codes < len(codebook[0].labels), codes, -1)
