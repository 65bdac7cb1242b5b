"""The one rule: replicate the expectation, then add the variance of the draw."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from sklearn.pipeline import make_pipeline
from sklearn.utils.parallel import Parallel, delayed

from sklearn_jointimpute._messages import progress_bar, quietly, warn
from sklearn_jointimpute._protocols import Design
from sklearn_jointimpute._typing import Array
from sklearn_jointimpute._variance import coded_path, inference
from sklearn_jointimpute._variance.chain import Chain, fit_chain
from sklearn_jointimpute._variance.coded_path import CodedPath
from sklearn_jointimpute._variance.covariance import Covariance, Spread
from sklearn_jointimpute._variance.frame_path import FramePath
from sklearn_jointimpute._variance.inference import Entries
from sklearn_jointimpute._variance.paths import Path, Replicates
from sklearn_jointimpute.exceptions import ConvergenceWarning

_DRAW_COUNTS = [10, 25, 50, 100, 200]


class Measured(NamedTuple):
    """What the replicates and the draws show. The covariances are of the extended entries."""

    replicates: Array  # (n_replicates, n_figures) on the expected completion
    centre: Array  # (n_figures,) the same under the full-sample weights
    spread: Spread  # of those replicates
    total: Covariance
    naive: Spread


@dataclass
class Engine:
    """Joins the imputation models and the estimand of a chain with a design."""

    chain: Chain
    entries: Entries
    rng: np.random.Generator
    n_draws: int | None
    n_jobs: int | None
    verbose: int

    def measure(self, design: Design, uncorrected: Design | None) -> Measured:
        """Measure the figures' covariance.

        ``uncorrected`` has the same replicates without the finite population correction, where
        the nonresponse variance must escape it.
        """
        entries, imputes, used = self.entries, bool(self.chain.steps), uncorrected or design
        path = _path(self.chain, used)
        centre = entries.estimate
        if imputes:
            centre = np.broadcast_to(path.centre(), centre.shape)
        results = self._replicate(path, used, naive_only=not imputes)
        spread = naive = entries.spread(results.expected, used, centre)
        total = spread.covariance
        if imputes:
            naive = entries.spread(results.naive, used, entries.estimate)
        left = total.variances
        if uncorrected is not None:
            removed, naive = self._correction(path, design, uncorrected, naive)
            left = (left - removed.variances).clip(0)
        if imputes:
            total = total + self._draw_covariance(path, centre, left)
        if uncorrected is not None:
            total = inference.corrected(entries, total, removed)
        return Measured(results.expected, centre, spread, total, naive)

    def _draw_covariance(self, path: Path, centre: Array, replicated: Array) -> Covariance:
        """Give the covariance of the draw itself: exact if it can be, and else simulated."""
        exact = path.exact_covariance()
        if exact is not None:
            return self.entries.extend_covariance(Covariance.of(exact), centre)
        draws = path.draws(self.chain, self.rng)
        most = [step.model.most_draws for step in self.chain.steps if step.model is not None]
        counts = [count for count in _DRAW_COUNTS if count <= max(min(most), 25 * (len(most) > 1))]
        counts = [self.n_draws] if self.n_draws else counts
        return inference.simulated_covariance(self.entries, draws, replicated, counts)

    def _correction(
        self, path: Path, design: Design, uncorrected: Design, before: Spread
    ) -> tuple[Covariance, Spread]:
        """Give what the population correction removes from a sample without nonresponse.

        The completed file stands in for that sample, unless the estimand has no such file or
        the imputer offers a better one. ``before`` is the naive spread without the correction.
        Also returns the one with it.
        """
        if self.chain.estimand.adjusts:
            chain = self._completed_chain()
            path, estimate = _path(chain, design), chain.estimand.figures().estimate
            full, less = (self._spread(path, each, estimate) for each in (uncorrected, design))
            removed = full.covariance - less.covariance
            return removed, before._replace(covariance=before.covariance - removed)
        naive = after = self._spread(path, design, self.entries.estimate)
        averaged = self._averaged(path, design)
        if averaged is not None:
            before, after = (self._spread(averaged, each) for each in (uncorrected, design))
        return before.covariance - after.covariance, naive

    def _completed_chain(self) -> Chain:
        chain = self.chain
        assert chain.last.sample is not None
        steps, table = make_pipeline(*chain.estimand.completing()), chain.last.sample.table
        with quietly():  # the estimator has given its own warnings
            return fit_chain(steps, table, None, chain.sample_weight, chain.statistic, [], self.rng)

    def _averaged(self, path: Path, design: Design) -> Path | None:
        _, _, sample, model = self.chain.steps[0]
        if not isinstance(path, CodedPath) or len(self.chain.steps) > 1 or not (model and sample):
            return None
        stand_in = model.nonresponse(sample, self.rng)
        return None if stand_in is None else path.averaged(stand_in, sample.weights, design)

    def _spread(self, path: Path, design: Design, estimate: Array | None = None) -> Spread:
        """Give the naive spread round an estimate, or without one that of the expectation."""
        results = self._replicate(path, design, naive_only=estimate is not None)
        centre = path.centre() if estimate is None else estimate
        return self.entries.spread(results.expected, design, centre)

    def _replicate(self, path: Path, design: Design, *, naive_only: bool) -> Replicates:
        """Evaluate all replicates, in blocks that do not depend on ``n_jobs``."""
        shape, size = (design.stop, len(self.entries.estimate)), path.block_size(design)
        expected, converged = np.empty(shape), True
        naive = expected if naive_only else np.empty(shape)
        starts = range(0, design.stop, size)
        tasks = (delayed(path.replicate)(design.block(at, at + size), naive_only) for at in starts)
        with progress_bar(self.verbose, design.stop, "replicates") as advance:
            for start, block in zip(starts, self._run(tasks), strict=True):
                expected[start : start + size], naive[start : start + size] = block[:2]
                converged &= block.converged
                advance(len(block.naive))
        if not converged:
            warn("EM did not converge in every replicate. Raise max_iter.", ConvergenceWarning)
        return Replicates(expected, naive, converged)

    def _run(self, tasks: Iterator[object]) -> Iterator[Replicates]:
        try:
            parallel = Parallel(self.n_jobs, return_as="generator")
        except ValueError:  # a backend that only returns lists
            parallel = Parallel(self.n_jobs)
        yield from parallel(tasks)


def _path(chain: Chain, design: Design) -> Path:
    return CodedPath(chain, design) if coded_path.applies(chain) else FramePath(chain)
