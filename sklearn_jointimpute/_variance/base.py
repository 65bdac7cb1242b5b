"""What the three variance estimators share: how they are fitted."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any, Self

import numpy as np
from sklearn.base import MetaEstimatorMixin

from sklearn_jointimpute._data.containers import as_table
from sklearn_jointimpute._data.rows import by_position
from sklearn_jointimpute._data.table import Table
from sklearn_jointimpute._data.weights import raw_weights
from sklearn_jointimpute._messages import check_limit, warn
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
from sklearn_jointimpute._variance.chain import Chain, fit_chain
from sklearn_jointimpute._variance.digest import digest_fit
from sklearn_jointimpute._variance.engine import Engine
from sklearn_jointimpute._variance.footprints import Footprints
from sklearn_jointimpute._variance.inference import Entries
from sklearn_jointimpute._variance.results import VarianceResults, describe
from sklearn_jointimpute._variance.scope import Scope, find_scope, stay_in_file
from sklearn_jointimpute._variance.statistic import Statistic
from sklearn_jointimpute._variance.steps import Outcome
from sklearn_jointimpute._variance.support import Support, support_of, wholes_of
from sklearn_jointimpute.exceptions import InputError, JointImputeError, JointImputeWarning

MAX_STATISTICS = 1_000_000
MAX_RESULTS = 100_000_000
_MANY_REPLICATES = 3_000

# From some rows of the file, their weights and whether anything is imputed: the replicates, and,
# where the nonresponse variance must escape the finite population correction, the same without it.
Designs = Callable[[Array | slice, Array, bool], tuple[Design, Design | None]]


class ReplicateVariance(MetaEstimatorMixin, VarianceResults):
    """Replicates the expectation, then adds the imputation variance. Subclasses give weights."""

    estimator: Any
    interval: str
    statistic: Statistic | None
    n_draws: int | None
    n_jobs: int | None
    random_state: Seed
    verbose: int
    rescale_weights: bool

    def _read_design(self, table: Table, scope: Scope, seed: int) -> tuple[list[Any], Designs]:
        """Check the design. Returns the columns that it uses, and its replicates."""
        raise NotImplementedError

    def _check_outsiders(self, scope: Scope, has_totals: bool) -> None:
        """Warn if it matters whether the rows of weight 0 were sampled."""

    def _is_bootstrap(self) -> bool:
        return False

    def fit(self, X: Any, y: Any = None, sample_weight: Any = None) -> Self:
        """Fit the estimator on the full sample, and measure its precision.

        Parameters
        ----------
        X : data frame, array or list of rows
            The whole sample, with its gaps. For a subpopulation, keep all the rows and use
            ``by`` in the last step: dropping rows can drop PSUs. A row whose weight is 0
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
        figures, entries, support, footprints = _describe(chain, design)
        _check_time(chain, design)
        may_sum = self.statistic is not None and not self.rescale_weights
        self._check_outsiders(scope, estimand.has_totals or may_sum)
        engine = Engine(chain, entries, rng, self.n_draws, self.n_jobs, self.verbose)
        replicates, centre, spread, total, naive = engine.measure(design, uncorrected)

        errors = naive_errors = inference.standard_errors(
            entries, spread._replace(covariance=total), uncorrected or design
        )
        if chain.settled is not None:
            inference.check_settled(entries, chain.settled, errors, design)
        if imputes:
            naive_errors = inference.standard_errors(entries, naive, design, quiet=True)
        with np.errstate(divide="ignore", invalid="ignore"):
            stretch = np.sqrt(design.inflation * total.variances / spread.covariance.variances)
        limits = inference.confidence_intervals(
            entries, errors, self.interval, self.confidence_level, replicates, centre, stretch
        )

        count = len(entries.estimate)
        shown = slice(figures.n_shown or count)
        labelled = self.statistic is None and members.has_estimand(estimand.estimator)
        self._remember_columns(table)
        self._seed, self._df = seed, entries.df[shown]
        self._labelling = estimand.estimator if labelled else None
        self._covariance = total.select(slice(count)).packed()
        self._compared = entries.estimate, errors[:count], entries.df, support.footprint
        described = {} if figures.base is None else describe(figures, support, errors[:count])
        self._descriptions = {name: column[shown] for name, column in described.items()}
        self._footprints, self._digest = footprints, digest_fit(chain, design)
        self._weight_column, self._weighted_apart = chain.weight_column, sample_weight is not None
        self.estimator_, self.proportions_ = chain.estimator, estimand.proportions
        self.estimate_, self.statistic_names_ = entries.estimate[shown], entries.names[shown]
        self.standard_error_, self.naive_standard_error_ = errors[shown], naive_errors[shown]
        self.confidence_interval_ = limits[shown]
        self.degrees_of_freedom_ = _by_domain(
            entries.df, None if estimand.report else figures.domain
        )
        self.replicates_, self.replicate_scales_ = replicates[:, shown], design.scales
        return self

    def _find_scope(self, table: Table, sample_weight: Any) -> Scope:
        members.check_estimator(self.estimator)
        listed = members.list_members(self.estimator, self.statistic)
        return find_scope(listed, table, sample_weight)

    def _fit_in_scope(
        self,
        table: Table,
        y: Any,
        sample_weight: Any,
        scope: Scope,
        columns: list[Any],
        seed: int,
        instead: tuple[Any, Statistic | None] | None = None,  # of estimator and statistic
    ) -> tuple[Array | slice, Chain, np.random.Generator]:
        """Fit the steps. Also returns the rows that they saw, and the generator to go on with."""
        estimator, statistic = instead or (self.estimator, self.statistic)

        def fit(table: Table, y: Any, weights: Any) -> tuple[Chain, np.random.Generator]:
            rng = np.random.default_rng([seed, 1])
            options = statistic, columns, rng, self.rescale_weights
            return fit_chain(estimator, table, y, weights, *options), rng

        if scope.inside.all():
            return slice(None), *fit(table, y, sample_weight)
        listed = members.list_members(self.estimator, self.statistic)
        if stay_in_file(scope, listed, table, columns, self.statistic is not None):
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


def _describe(chain: Chain, design: Design) -> tuple[Figures, Entries, Support, Footprints]:
    """Gather what is known of the figures before any replicate."""
    remedy = "Tabulate fewer items or domains at a time, or pick some entries with statistic."
    if chain.statistic is None:  # before their names are spelled out
        check_limit(chain.estimand.size, MAX_STATISTICS, "statistics", remedy)
    figures = chain.estimand.figures()
    check_limit(len(figures.estimate) * design.stop, MAX_RESULTS, "replicate results", remedy)
    kinds = (figures.kind == kind for kind in (Kind.SHARE, Kind.ODDS_RATIO, Kind.COUNT))
    support, footprints = support_of(chain, figures, design)
    census = design.is_census() and not chain.steps
    rows = support.n == 0, support.df, support.n_rows, wholes_of(figures)
    return (
        figures,
        Entries._make([figures.estimate, figures.names, *kinds, *rows, census]),
        support,
        footprints,
    )


def _check_time(chain: Chain, design: Design) -> None:
    """Warn before a jackknife of rows, whose time grows with the square of their number."""
    by_row = any(step.model and step.model.by_row for step in chain.steps)
    if by_row and not design.exchangeable and design.stop > _MANY_REPLICATES:
        warn(
            f"Each of the {design.stop:,} replicates passes over all the rows, which is slow. Name "
            "the psu if the survey has clusters; otherwise use SurveyBootstrap.",
            JointImputeWarning,
        )


def _by_domain(df: Array, domain: Array | None) -> Any:
    """Give the most degrees of freedom that a figure of each domain has."""
    if domain is None:
        return int(df.max())
    most = np.zeros(domain.max() + 1, dtype=np.int64)
    np.maximum.at(most, domain, df)
    return most
