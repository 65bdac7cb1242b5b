"""The fast path: proportions, with all replicates from products with the profile table."""

from collections.abc import Iterator
from copy import copy
from typing import Self

import numpy as np
from scipy.linalg import block_diag

from sklearn_jointimpute._core.arrays import group_rows, ratio, sum_rows
from sklearn_jointimpute._core.profiles import tabulate
from sklearn_jointimpute._core.proportions import Proportions
from sklearn_jointimpute._core.replicates import Scheme, Totals
from sklearn_jointimpute._core.variance import draw_covariance, table_jacobian
from sklearn_jointimpute._data.codebook import encode
from sklearn_jointimpute._data.containers import as_table
from sklearn_jointimpute._data.labels import locate
from sklearn_jointimpute._imputers.batch import Batch, count_classes
from sklearn_jointimpute._typing import Array
from sklearn_jointimpute._variance.chain import Chain
from sklearn_jointimpute._variance.expectation import Replicates, expect

_NUMBERS_PER_BLOCK = 2**20


def applies(chain: Chain) -> bool:
    """Tell whether proportions follow directly on one imputer, or none, with the same weights."""
    if chain.proportions is None or len(chain.steps) > 1:
        return False
    return all(np.array_equal(np.asarray(step.weights), chain.weights) for step in chain.steps)


class ProductPath:
    """Evaluates replicates on lines: the distinct rows, as imputer and estimator see them."""

    def __init__(self, chain: Chain, scheme: Scheme) -> None:
        self.reader, self.estimator = chain.reader, chain.last.estimator
        self.estimate = self.reader.of(self.estimator)
        self.imputer = chain.steps[0].estimator if chain.steps else None
        codes = encode(as_table(chain.last.data), self.estimator._codebook)[1]
        line, examples = group_rows(codes)
        self.completed, self.completed_totals = codes[examples], scheme.totals(line, chain.weights)
        self.size = len(examples) + self.estimator.joint_.size
        if self.imputer is None:
            return
        own, self.profiles = self.imputer._codebook, self.imputer._profiles
        items = own[count_classes(own) :]
        # For each imputed column that the estimator reads: its item, and a map between the codes.
        self.shared = [
            (column, item, np.array(locate(imputed.labels, variable.labels)))
            for column, variable in enumerate(self.estimator._codebook)
            for item, imputed in enumerate(items)
            if imputed.position == variable.position
        ]
        self.needed = np.isin(np.arange(len(items)), [item for _, item, _ in self.shared])
        given = encode(as_table(chain.steps[0].data), own)[1]
        for column, item, _ in self.shared:
            codes[given[:, item - len(items)] < 0, column] = -1
        profile = group_rows(given)[0]
        line, examples = group_rows(profile, codes)
        self.profile, self.lines = profile[examples], codes[examples]
        self.totals = scheme.totals(line, chain.weights)
        self.weight = np.bincount(line, chain.weights)[:, None]
        self.squares = np.bincount(line, (chain.weights / chain.weights.sum()) ** 2)
        self.n_donors = np.bincount(line, chain.weights > 0)[:, None]
        self.size += len(self._complete(self.weight, self.n_donors)[0])

    def on_lines(self, given: Array, lines: Array, totals: Totals) -> Self:
        """Give a path whose expectations come from other lines, sorted by the imputer's codes."""
        path = copy(self)
        path.lines, path.totals, path.size = lines, totals, self.size + len(lines)
        path.weight, path.n_donors = (part.sum(axis=1)[:, None] for part in totals)
        path.profiles, path.profile = tabulate(given, path.weight[:, 0])
        return path

    def block_size(self, scheme: Scheme) -> int:
        """Choose how many replicates to hold at once."""
        return max(1, min(512, _NUMBERS_PER_BLOCK // (self.size + scheme.dense_rows())))

    def centre(self) -> Array:
        """Give the statistic on the expected completion, under the full-sample weights."""
        return np.asarray(self._expected(self.weight, self.n_donors)[0][0])

    def replicate(self, block: Scheme, naive_only: bool) -> Replicates:
        """Evaluate a block of replicates."""
        weight = block.weigh(self.completed_totals)
        naive = self.reader.of_tables(self.estimator._estimate(self.completed, weight)[0])
        if naive_only:
            return Replicates(naive, naive, True)
        expected, converged = self._expected(*block.reweight(self.totals))
        return Replicates(expected, naive, converged)

    def draws(self, chain: Chain, rng: np.random.Generator) -> Iterator[Array]:
        """Yield the statistic under further draws, from the same pools."""
        imputer, table = chain.steps[0].estimator, as_table(chain.steps[0].data)
        batch = Batch.of(table, *encode(table, imputer._codebook))
        while not len(batch.rows):
            yield self.estimate
        codes = encode(as_table(chain.last.data), self.estimator._codebook)[1]
        fixed = batch.group_of_rows() < 0
        line, examples = group_rows(codes[fixed])
        weight = np.append(np.bincount(line, chain.weights[fixed]), chain.weights[batch.rows])
        lines, recipients = codes[fixed][examples], codes[batch.rows]
        for values in imputer._draws(batch, chain.weights, rng):
            drawn = self._written(recipients, values)
            result = self.estimator._estimate(np.vstack([lines, drawn]), weight[:, None])[0]
            yield self.reader.of_tables(result)[0]

    def exact_covariance(self) -> Array | None:
        """Give the imputation covariance of the default statistic, where it has a closed form.

        It is exact for the proportions, and linearised for the odds ratios.
        """
        assert self.imputer is not None
        estimator, n_items = self.estimator, len(self.estimator.items_)
        first_item = len(estimator._codebook) - n_items
        if (
            self.imputer._balances
            or self.reader.statistic is not None
            or estimator.method != "full"
            or any(column < first_item for column, _, _ in self.shared)
        ):
            return None
        source, codes, fraction, _, _ = self._complete(self.weight, self.n_donors)
        domain, weight = estimator._domain_of(codes), self.weight[source] * fraction
        result: Proportions = estimator._estimate(codes, weight)[0]
        joints = np.nan_to_num(result.joint[0])
        cell = np.ravel_multi_index((domain, *codes[:, first_item:].T), joints.shape)
        covariance = draw_covariance(source, cell, fraction[:, 0], self.squares, joints.size)
        totals = np.bincount(domain, weight[:, 0], len(joints))
        # What the estimator turns a share of the total weight into, in each domain.
        scale = ratio(joints.reshape(len(joints), -1).sum(axis=1) * totals.sum(), totals)
        jacobian = block_diag(*(table_jacobian(j) * s for j, s in zip(joints, scale, strict=True)))
        return np.asarray(jacobian @ (covariance @ jacobian.T))

    def _written(self, codes: Array, values: Array) -> Array:
        codes = codes.copy()
        for column, item, lookup in self.shared:
            codes[:, column] = np.where(
                values[:, item] < 0, codes[:, column], lookup[values[:, item]]
            )
        return codes

    def _complete(self, weight: Array, n_donors: Array) -> tuple[Array, Array, Array, Array, bool]:
        """Give the source line, the codes and the fractions of every completion of the lines."""
        assert self.imputer is not None
        profiles = self.profiles
        if len(self.profile) > len(profiles.codes):
            weight, n_donors = (
                sum_rows(self.profile, len(profiles.codes), a) for a in (weight, n_donors)
            )
        source, values, fraction, failed, converged = expect(
            self.imputer,
            self.imputer._codebook,
            profiles,
            weight,
            n_donors,
            self.profile,
            self.needed,
        )
        return source, self._written(self.lines[source], values), fraction, failed, converged

    def _expected(self, weight: Array, n_donors: Array) -> tuple[Array, bool]:
        source, codes, fraction, failed, converged = self._complete(weight, n_donors)
        fraction *= weight[source]
        values = self.reader.of_tables(self.estimator._estimate(codes, fraction)[0])
        return np.where(failed[:, None], np.nan, values), converged
