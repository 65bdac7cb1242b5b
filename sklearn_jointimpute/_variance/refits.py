"""The general path: run the steps again in each replicate, on fractional rows."""

import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
from sklearn.base import clone

from sklearn_jointimpute._core.profiles import tabulate
from sklearn_jointimpute._core.replicates import Scheme
from sklearn_jointimpute._data.codebook import encode
from sklearn_jointimpute._data.containers import as_table
from sklearn_jointimpute._data.results import make_table
from sklearn_jointimpute._imputers.base import HotDeckImputer
from sklearn_jointimpute._imputers.batch import Batch
from sklearn_jointimpute._typing import Array
from sklearn_jointimpute._variance.chain import Chain, Step
from sklearn_jointimpute._variance.expectation import Replicates, expect
from sklearn_jointimpute._variance.statistic import stacked
from sklearn_jointimpute.exceptions import InputError, JointImputeWarning


class RefitPath:
    """Fits the imputers and the last step again.

    Other transformers keep their full-sample fit, so that their columns keep their meaning.
    """

    def __init__(self, chain: Chain) -> None:
        self.chain, self.estimate = chain, chain.reader.of(chain.last.estimator)

    def block_size(self, scheme: Scheme) -> int:
        """Choose how many replicates make one task."""
        return 8

    def centre(self) -> Array:
        """Give the statistic on the expected completion, under the full-sample weights."""
        return self._expected(None, np.ones(len(self.chain.weights)))[0]

    def replicate(self, block: Scheme, naive_only: bool) -> Replicates:
        """Evaluate a block of replicates."""
        chain, expected, naive, converged = self.chain, [], [], True
        for factors in block.factors().T:
            factor = factors[block.unit]
            weights = block.multipliers(chain.weights) * factor
            naive.append(self._finish(chain.last.data, chain.y, weights))
            values, done = (naive[-1], True) if naive_only else self._expected(block, factor)
            expected.append(values)
            converged &= done
        return Replicates(stacked(expected), stacked(naive), converged)

    def draws(self, chain: Chain, rng: np.random.Generator) -> Iterator[Array]:
        """Yield the statistic under further draws."""
        while True:
            data, y = chain.steps[0].data, chain.y
            for estimator, _, weights in chain.steps:
                if isinstance(estimator, HotDeckImputer):
                    again = clone(estimator).set_params(random_state=rng, fallback="collapse")
                    apart = weights if estimator.weight_column is None else None
                    with warnings.catch_warnings():
                        warnings.simplefilter("ignore", JointImputeWarning)  # given once already
                        data = again.fit_transform(data, sample_weight=apart)
                else:
                    data = estimator.transform(data)
                y = chain.outcome(estimator, data, y)
            yield self._finish(data, y, chain.weights)

    def exact_covariance(self) -> Array | None:
        """Give None: a general statistic has no closed form."""
        return None

    def _expected(self, block: Scheme | None, factor: Array) -> tuple[Array, bool]:
        """Evaluate the expected completion under one replicate, or without one the full sample."""
        chain, converged = self.chain, True
        data, y = chain.steps[0].data, chain.y
        source, fraction = np.arange(len(factor)), np.ones(len(factor))

        def weigh(weights: Any) -> Array:
            multipliers = weights if block is None else block.multipliers(weights)
            return np.asarray((multipliers * factor)[source] * fraction)

        for step, following in zip(chain.steps, [*chain.steps[1:], chain.last], strict=True):
            if not isinstance(step.estimator, HotDeckImputer):
                data = step.estimator.transform(data)
                y = chain.outcome(step.estimator, data, y)
                continue
            table, weights = as_table(data), weigh(step.weights)
            codebook, codes = encode(table, step.estimator._codebook)
            profiles, profile = tabulate(codes, weights)
            # The fractions of one respondent are one donor.
            n_donors = np.ceil(np.bincount(profile, fraction * (weights > 0)) - 1e-9).clip(0)
            weight = profiles.weight * (n_donors > 0)
            rows = expect(
                step.estimator, codebook, profiles, weight[:, None], n_donors[:, None], profile
            )
            if rows.failed[0]:
                return np.full_like(self.estimate, np.nan), converged
            batch = Batch.of_profiles(table, codebook, codes, profiles, profile)
            data = _like(following, step.estimator._write_rows(batch, rows.source, rows.values, {}))
            source, fraction = source[rows.source], fraction[rows.source] * rows.fraction[:, 0]
            converged &= rows.converged
            if y is not None:
                y = chain.outcome(step.estimator, data, y[rows.source])
        return self._finish(data, y, weigh(chain.weights)), converged

    def _finish(self, data: Any, y: Array | None, weights: Array) -> Array:
        """Fit the last step, and read the statistic."""
        chain, last = self.chain, self.chain.last.estimator
        if chain.proportions is None:
            return chain.reader.of(
                clone(last).fit(data, y, sample_weight=chain.frequencies(weights))
            )
        codebook, codes = encode(as_table(data), last._codebook)
        for found, fitted in zip(codebook, last._codebook, strict=True):
            if found.is_item and len(found.labels) > len(fitted.labels):
                raise InputError(
                    f"Another imputation gives item {found.name!r} the label {found.labels[-1]!r}, "
                    "which the completed file lacks. Give the item a categorical dtype that "
                    "declares all its labels."
                )
        return np.asarray(chain.reader.of_tables(last._estimate(codes, weights[:, None])[0])[0])


def _like(step: Step, data: Any) -> Any:
    """Put fractional rows in the container that ``set_output`` gave the step in the full sample."""
    wanted, table = as_table(step.data), as_table(data)
    if (wanted.library, wanted.names) == (table.library, table.names):
        return data
    return make_table(wanted.library, {n: table.values(at) for at, n in enumerate(wanted.names)})
