"""The engine that the three variance classes share."""

from collections.abc import Callable
from functools import partial
from typing import Any, Self

import numpy as np
from sklearn.base import MetaEstimatorMixin
from sklearn.utils.parallel import Parallel, delayed
from sklearn.utils.validation import check_is_fitted

from sklearn_jointimpute._base import SurveyEstimator
from sklearn_jointimpute._core.replicates import Scheme
from sklearn_jointimpute._core.variance import Spread
from sklearn_jointimpute._data.containers import as_table
from sklearn_jointimpute._data.results import coded_table, make_table
from sklearn_jointimpute._data.table import Table
from sklearn_jointimpute._messages import check_limit, warn
from sklearn_jointimpute._options import check_choice, check_integer, check_number, draw_seed
from sklearn_jointimpute._typing import Array, Seed
from sklearn_jointimpute._variance import inference, products, stand_ins, support
from sklearn_jointimpute._variance.chain import Chain
from sklearn_jointimpute._variance.expectation import Replicates
from sklearn_jointimpute._variance.inference import Entries
from sklearn_jointimpute._variance.products import ProductPath
from sklearn_jointimpute._variance.refits import RefitPath
from sklearn_jointimpute._variance.statistic import Statistic, stacked
from sklearn_jointimpute.exceptions import ConvergenceWarning, InputError

MAX_STATISTICS = 5_000
MAX_RESULTS = 100_000_000

Path = ProductPath | RefitPath
# From the weights and whether anything is imputed: the replicates, and, where the nonresponse
# variance must escape the finite population correction, the same ones without it.
Schemes = Callable[[Array, bool], tuple[Scheme, Scheme | None]]


class ReplicateVariance(MetaEstimatorMixin, SurveyEstimator):
    """Replicates the expectation, then adds the imputation variance. Subclasses give weights."""

    estimator: Any
    interval: str
    statistic: Statistic | None
    confidence_level: float
    n_draws: int | None
    n_jobs: int | None
    random_state: Seed
    verbose: int

    def _read_design(self, table: Table, seed: int) -> tuple[list[Any], Schemes]:
        """Check the design. Returns the columns that it uses, and its replicates."""
        raise NotImplementedError

    def _is_bootstrap(self) -> bool:
        return False

    def _degrees_of_freedom(self, scheme: Scheme, domain: Array, n_domains: int) -> Array:
        return scheme.degrees_of_freedom(domain, n_domains)

    def fit(self, X: Any, y: Any = None, sample_weight: Any = None) -> Self:
        """Fit the estimator on the full sample, and measure its precision.

        Parameters
        ----------
        X : data frame, array or list of rows
            The whole sample, with its gaps. For a subpopulation, keep all the rows and use
            ``ProportionEstimator(by=...)``: dropping rows can drop PSUs.
        y : array-like or column, optional
            The outcome, for a pipeline that ends in a model. A column is read from the last
            step that returns it, so it may be one of the items.
        sample_weight : array-like of shape (n_rows,), optional
            The weights, unless the steps name them in ``weight_column``.

        Returns
        -------
        self
            The fitted object.
        """
        self._check_options()
        table, seed = as_table(X), draw_seed(self.random_state)
        columns, make_schemes = self._read_design(table, seed)
        rng = np.random.default_rng([seed, 1])
        chain = Chain(self.estimator, table, y, sample_weight, self.statistic, columns, rng)
        scheme, uncorrected = make_schemes(chain.weights, bool(chain.steps) or chain.adjusts)
        entries, df = self._entries(chain, scheme)
        used = uncorrected or scheme

        path = _path(chain, used)
        centre = path.centre() if chain.steps else entries.estimate
        results = self._replicate(path, used, naive_only=not chain.steps)
        stacked([entries.estimate, results.expected[0]])  # checks that the lengths agree
        spread = entries.spread(results.expected, used, centre)
        naive = entries.spread(results.naive, used, entries.estimate)
        total = spread.covariance
        if chain.steps:
            total = total + self._draw_covariance(path, chain, entries, centre, total, rng)
        if uncorrected is not None:
            removed, naive = self._correction(path, chain, entries, scheme, uncorrected, naive, rng)
            total = inference.corrected(entries, total, removed)

        errors = inference.standard_errors(entries, spread._replace(covariance=total), used)
        naive_errors = errors
        if chain.steps:
            naive_errors = inference.standard_errors(entries, naive, scheme, quiet=True)
        with np.errstate(divide="ignore", invalid="ignore"):
            stretch = np.sqrt(total.diagonal() / spread.covariance.diagonal())
        limits = inference.confidence_intervals(
            entries, errors, self.interval, self.confidence_level, results.expected, centre, stretch
        )

        count = len(entries.estimate)
        known = np.isfinite(errors[:count])
        self._remember_columns(table)
        self._seed, self._df = seed, entries.df
        self._is_default = self.statistic is None
        self._weight_column, self._weighted_apart = chain.weight_column, sample_weight is not None
        self.estimator_, self.proportions_ = chain.estimator, chain.proportions
        self.estimate_, self.statistic_names_ = entries.estimate, entries.names
        self.standard_error_, self.naive_standard_error_ = errors[:count], naive_errors[:count]
        self.covariance_ = np.where(known & known[:, None], total[:count, :count], np.nan)
        np.fill_diagonal(self.covariance_, self.standard_error_**2)
        self.confidence_interval_, self.degrees_of_freedom_ = limits, df
        self.replicates_, self.replicate_scales_ = results.expected, scheme.scales
        return self

    def summary(self) -> Any:
        """List each estimate with its standard error and interval.

        Returns
        -------
        table
            ``statistic``, ``estimate``, ``standard_error``, ``lower``, ``upper``,
            ``naive_standard_error`` (which treats imputed values as observed) and
            ``degrees_of_freedom``. For the default statistic, the label columns and ``kind`` of
            :meth:`ProportionEstimator.summary` come first.
        """
        check_is_fitted(self)
        figures = {
            "statistic": self.statistic_names_,
            "estimate": self.estimate_,
            "standard_error": self.standard_error_,
            "lower": self.confidence_interval_[:, 0],
            "upper": self.confidence_interval_[:, 1],
            "naive_standard_error": self.naive_standard_error_,
            "degrees_of_freedom": self._df,
        }
        if self.proportions_ is None or not self._is_default:
            return make_table(self._library, figures)
        codebook, codes, kinds = self.proportions_._lines()
        return coded_table(self._library, codebook, codes, {"kind": kinds, **figures})

    def _check_options(self) -> None:
        check_choice("interval", self.interval, ["percentile", "normal", "logit", "korn_graubard"])
        if self.interval == "percentile" and not self._is_bootstrap():
            raise InputError(
                "interval='percentile' needs bootstrap replicates. Use 'logit', 'korn_graubard' "
                "or 'normal'."
            )
        check_number("confidence_level", self.confidence_level, below=1)
        if self.n_draws is not None:
            check_integer("n_draws", self.n_draws, 2)
        if self.n_jobs is not None and not (
            isinstance(self.n_jobs, int | np.integer) and self.n_jobs
        ):
            raise InputError(
                f"n_jobs must be None or an integer other than 0, not {self.n_jobs!r}."
            )

    def _entries(self, chain: Chain, scheme: Scheme) -> tuple[Entries, Any]:
        """Describe the statistic. Also returns the degrees of freedom, as they are published."""
        estimate, last = chain.reader.of(chain.last.estimator), chain.proportions
        remedy = "Tabulate fewer items or domains at a time, or pick some entries with statistic."
        check_limit(len(estimate), MAX_STATISTICS, "statistics", remedy)
        check_limit(len(estimate) * scheme.stop, MAX_RESULTS, "replicate results", remedy)
        freedom = partial(self._degrees_of_freedom, scheme)
        if last is not None and self.statistic is None:
            kinds, by_domain = last._lines()[2], last.domains_ is not None
            df, n_rows = support.of_proportions(chain, freedom)
        else:
            kinds, by_domain = np.full(len(estimate), ""), False
            df, n_rows = support.of_statistic(chain, len(estimate), freedom)
        is_ratio = kinds == "odds_ratio"
        is_share = ~is_ratio & (kinds != "")
        census = scheme.is_census() and not chain.steps
        names = chain.reader.names()
        entries = Entries(estimate, names, is_share, is_ratio, df.ravel(), n_rows.ravel(), census)
        return entries, df.max(axis=1) if by_domain else int(df.max())

    def _draw_covariance(
        self,
        path: Path,
        chain: Chain,
        entries: Entries,
        centre: Array,
        replicated: Array,
        rng: np.random.Generator,
    ) -> Array:
        """Give the covariance of the draw itself: exact if it can be, and else simulated."""
        exact = path.exact_covariance()
        if exact is not None:
            return entries.extend_covariance(exact, centre)
        draws = path.draws(chain, rng)
        return inference.simulated_covariance(entries, draws, replicated, self.n_draws)

    def _correction(
        self,
        path: Path,
        chain: Chain,
        entries: Entries,
        scheme: Scheme,
        uncorrected: Scheme,
        before: Spread,
        rng: np.random.Generator,
    ) -> tuple[Array, Spread]:
        """Give what the population correction removes from a sample without nonresponse.

        ``before`` is the naive spread without the correction. Also returns the one with it.
        """
        if chain.adjusts:
            path = _path(stand_ins.completed_chain(chain, rng), scheme)
            full, less = (self._spread(path, s, entries, naive=True) for s in (uncorrected, scheme))
            removed = full.covariance - less.covariance
            return removed, before._replace(covariance=before.covariance - removed)
        naive = after = self._spread(path, scheme, entries, naive=True)
        averaged = stand_ins.averaged_path(path, chain, scheme, rng)
        if averaged is not None:
            before, after = (self._spread(averaged, s, entries) for s in (uncorrected, scheme))
        return before.covariance - after.covariance, naive

    def _replicate(self, path: Path, scheme: Scheme, *, naive_only: bool) -> Replicates:
        """Evaluate all replicates, in blocks that do not depend on ``n_jobs``."""
        size = path.block_size(scheme)
        tasks = (
            delayed(path.replicate)(scheme.block(start, start + size), naive_only)
            for start in range(0, scheme.stop, size)
        )
        if self.verbose:
            blocks = []
            with _progress_bar(scheme.stop) as bar:
                for block in Parallel(self.n_jobs, return_as="generator")(tasks):
                    blocks.append(block)
                    bar.update(len(block.naive))
        else:
            blocks = Parallel(self.n_jobs)(tasks)
        expected, naive, converged = zip(*blocks, strict=True)
        if not all(converged):
            warn("EM did not converge in every replicate. Raise max_iter.", ConvergenceWarning)
        return Replicates(stacked(list(expected)), stacked(list(naive)), all(converged))

    def _spread(self, path: Path, scheme: Scheme, entries: Entries, naive: bool = False) -> Spread:
        results = self._replicate(path, scheme, naive_only=naive)
        return entries.spread(results.expected, scheme, path.estimate if naive else path.centre())


def _path(chain: Chain, scheme: Scheme) -> Path:
    return ProductPath(chain, scheme) if products.applies(chain) else RefitPath(chain)


def _progress_bar(total: int) -> Any:
    try:
        from tqdm.auto import tqdm
    except ImportError as error:
        raise ImportError("verbose needs tqdm. Install it, or set verbose=0.") from error
    return tqdm(total=total, unit=" replicates")
