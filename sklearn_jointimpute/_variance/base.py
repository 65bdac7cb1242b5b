"""What the three variance classes share: fitting, and the published results."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any, Self

import numpy as np
from sklearn.base import MetaEstimatorMixin
from sklearn.utils.validation import check_is_fitted

from sklearn_jointimpute._base import SurveyEstimator
from sklearn_jointimpute._data.containers import as_table
from sklearn_jointimpute._data.results import make_table
from sklearn_jointimpute._data.rows import by_position
from sklearn_jointimpute._data.table import Table
from sklearn_jointimpute._data.weights import raw_weights
from sklearn_jointimpute._messages import check_limit
from sklearn_jointimpute._options import (
    check_choice,
    check_flag,
    check_integer,
    check_jobs,
    check_number,
    draw_seed,
)
from sklearn_jointimpute._protocols import Design, Figures, Kind
from sklearn_jointimpute._typing import Array, Seed
from sklearn_jointimpute._variance import inference, members
from sklearn_jointimpute._variance.chain import Chain, Outcome, fit_chain
from sklearn_jointimpute._variance.covariance import Covariance
from sklearn_jointimpute._variance.engine import Engine
from sklearn_jointimpute._variance.inference import Entries
from sklearn_jointimpute._variance.scope import Scope, find_scope, stay_in_file
from sklearn_jointimpute._variance.statistic import Statistic
from sklearn_jointimpute._variance.support import support_of
from sklearn_jointimpute.exceptions import InputError, JointImputeError

MAX_STATISTICS = 1_000_000
MAX_RESULTS = 100_000_000
MAX_COVARIANCE = 10_000

# From some rows of the file, their weights and whether anything is imputed: the replicates, and,
# where the nonresponse variance must escape the finite population correction, the same without it.
Designs = Callable[[Array | slice, Array, bool], tuple[Design, Design | None]]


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
    rescale_weights: bool

    def _read_design(self, table: Table, scope: Scope, seed: int) -> tuple[list[Any], Designs]:
        """Check the design. Returns the columns that it uses, and its replicates."""
        raise NotImplementedError

    def _is_bootstrap(self) -> bool:
        return False

    def fit(self, X: Any, y: Any = None, sample_weight: Any = None) -> Self:
        """Fit the estimator on the full sample, and measure its precision.

        Parameters
        ----------
        X : data frame, array or list of rows
            The whole sample, with its gaps. For a subpopulation, keep all the rows and use
            ``ProportionEstimator(by=...)``: dropping rows can drop PSUs. A row whose weight is 0
            or blank is outside the survey's scope: it counts for nothing, and needs no answers
            and no place in the design.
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
        y = by_position(table, y, "y")
        sample_weight = by_position(table, sample_weight, "sample_weight")
        scope = self._find_scope(table, sample_weight)
        columns, make_designs = self._read_design(table, scope, seed)
        scope.notify()
        rows, chain, rng = self._fit_in_scope(table, y, sample_weight, scope, columns, seed)
        imputes, estimand = bool(chain.steps), chain.estimand
        design, uncorrected = make_designs(rows, chain.weights, imputes or estimand.adjusts)
        figures, entries = _describe(chain, design)
        engine = Engine(chain, entries, rng, self.n_draws, self.n_jobs, self.verbose)
        replicates, centre, spread, total, naive = engine.measure(design, uncorrected)

        errors = naive_errors = inference.standard_errors(
            entries, spread._replace(covariance=total), uncorrected or design
        )
        if imputes:
            naive_errors = inference.standard_errors(entries, naive, design, quiet=True)
        with np.errstate(divide="ignore", invalid="ignore"):
            stretch = np.sqrt(design.inflation * total.variances / spread.covariance.variances)
        limits = inference.confidence_intervals(
            entries, errors, self.interval, self.confidence_level, replicates, centre, stretch
        )

        shown = slice(len(entries.estimate))
        labelled = self.statistic is None and members.has_estimand(estimand.estimator)
        self._remember_columns(table)
        self._seed, self._df = seed, entries.df
        self._labelling = estimand.estimator if labelled else None
        self._covariance = total.select(shown).packed()
        self._weight_column, self._weighted_apart = chain.weight_column, sample_weight is not None
        self.estimator_, self.proportions_ = chain.estimator, estimand.proportions
        self.estimate_, self.statistic_names_ = entries.estimate, entries.names
        self.standard_error_, self.naive_standard_error_ = errors[shown], naive_errors[shown]
        self.confidence_interval_ = limits
        self.degrees_of_freedom_ = _by_domain(entries.df, figures.domain)
        self.replicates_, self.replicate_scales_ = replicates, design.scales
        return self

    @property
    def covariance_(self) -> Array:
        """The total covariance, of shape (n_statistics, n_statistics), formed when it is read."""
        check_is_fitted(self)
        remedy = "Tabulate fewer items or domains, or pick some entries with statistic."
        check_limit(len(self.estimate_), MAX_COVARIANCE, "statistics in covariance_", remedy)
        covariance = Covariance.unpacked(self._covariance).dense()
        unknown = ~np.isfinite(self.standard_error_)
        covariance[unknown], covariance[:, unknown] = np.nan, np.nan
        np.fill_diagonal(covariance, self.standard_error_**2)
        return covariance

    def __dir__(self) -> list[str]:
        # scikit-learn reads every attribute to list it, which would form the matrix.
        names = [name for name in object.__dir__(self) if name != "covariance_"]
        fitted = ["covariance_"] if hasattr(self, "estimate_") else []
        return [name for name in names if hasattr(self, name)] + fitted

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
        labels = self._labelling.__estimand__().label_columns(figures) if self._labelling else {}
        return make_table(self._library, labels | figures)

    def _find_scope(self, table: Table, sample_weight: Any) -> Scope:
        members.check_estimator(self.estimator)
        listed = members.list_members(self.estimator, self.statistic)
        return find_scope(listed, table, sample_weight)

    def _fit_in_scope(
        self, table: Table, y: Any, sample_weight: Any, scope: Scope, columns: list[Any], seed: int
    ) -> tuple[Array | slice, Chain, np.random.Generator]:
        """Fit the steps. Also returns the rows that they saw, and the generator to go on with."""

        def fit(table: Table, y: Any, weights: Any) -> tuple[Chain, np.random.Generator]:
            rng = np.random.default_rng([seed, 1])
            options = self.statistic, columns, rng, self.rescale_weights
            return fit_chain(self.estimator, table, y, weights, *options), rng

        if scope.inside.all():
            return slice(None), *fit(table, y, sample_weight)
        listed = members.list_members(self.estimator, self.statistic)
        if stay_in_file(scope, listed, table, columns):
            with suppress(JointImputeError):  # they may lack what some step needs
                return slice(None), *fit(table, y, sample_weight)
        rows, outcome = np.flatnonzero(scope.inside), Outcome.of(y, table)
        if outcome.column is None and outcome.values is not None:
            y = outcome.values[rows]
        if sample_weight is not None:
            sample_weight = raw_weights(table, None, sample_weight)[0][rows]
        return rows, *fit(table.take(rows), y, sample_weight)

    def _check_options(self) -> None:
        check_flag("rescale_weights", self.rescale_weights)
        check_choice("interval", self.interval, ["percentile", "normal", "logit", "korn_graubard"])
        if self.interval == "percentile" and not self._is_bootstrap():
            raise InputError(
                "interval='percentile' needs bootstrap replicates. Use 'logit', 'korn_graubard' "
                "or 'normal'."
            )
        check_number("confidence_level", self.confidence_level, below=1)
        if self.n_draws is not None:
            check_integer("n_draws", self.n_draws, 2)
        check_jobs(self.n_jobs)


def _describe(chain: Chain, design: Design) -> tuple[Figures, Entries]:
    """Gather what is known of the figures before any replicate."""
    remedy = "Tabulate fewer items or domains at a time, or pick some entries with statistic."
    if chain.statistic is None:  # before their names are spelled out
        check_limit(chain.estimand.size, MAX_STATISTICS, "statistics", remedy)
    figures = chain.estimand.figures()
    check_limit(len(figures.estimate) * design.stop, MAX_RESULTS, "replicate results", remedy)
    kinds = figures.kind == Kind.SHARE, figures.kind == Kind.ODDS_RATIO
    support, census = support_of(chain, figures, design), design.is_census() and not chain.steps
    return figures, Entries(figures.estimate, figures.names, *kinds, *support, census)


def _by_domain(df: Array, domain: Array | None) -> Any:
    """Give the most degrees of freedom that a figure of each domain has."""
    if domain is None:
        return int(df.max())
    most = np.zeros(domain.max() + 1, dtype=np.int64)
    np.maximum.at(most, domain, df)
    return most
