"""Variances from replicates that are made from strata and PSUs."""

from typing import Any

import numpy as np

from sklearn_jointimpute._core.replicates import Bootstrap, Design, Jackknife, Scheme
from sklearn_jointimpute._data.columns import find_column
from sklearn_jointimpute._data.results import make_table
from sklearn_jointimpute._data.table import Table
from sklearn_jointimpute._data.weights import read_weights
from sklearn_jointimpute._messages import check_limit
from sklearn_jointimpute._options import check_choice, check_integer
from sklearn_jointimpute._typing import Array, Columns, Seed
from sklearn_jointimpute._variance.base import MAX_RESULTS, ReplicateVariance, Schemes
from sklearn_jointimpute._variance.design import SampleDesign
from sklearn_jointimpute._variance.statistic import Statistic
from sklearn_jointimpute.exceptions import DesignError, InputError

MAX_REPLICATE_WEIGHTS = 500_000_000


class DesignVariance(ReplicateVariance):
    """Makes its own replicates, from strata and PSUs."""

    strata: Columns
    psu: Columns
    population_size: Any
    fpc: str
    lonely_psu: str

    def replicate_weights(self, X: Any, sample_weight: Any = None) -> Any:
        """Give the replicate weights, for use in other software.

        They carry the design and its finite population correction, not the imputation: other
        software gets ``naive_standard_error_`` from them, with ``replicate_scales_``.

        Parameters
        ----------
        X : data frame, array or list of rows
            The data seen in ``fit``.
        sample_weight : array-like of shape (n_rows,), optional
            The weights, if ``fit`` got them this way.

        Returns
        -------
        data frame or ndarray of shape (n_rows, n_replicates)
            Columns ``replicate_1``, ``replicate_2`` and so on, in the row order of ``X``.
        """
        table = self._fitted_table(X)
        if self._weighted_apart and sample_weight is None:
            raise InputError("fit got sample_weight, so replicate_weights needs it too.")
        position = find_column(table, self._weight_column, "weight_column")
        weights = read_weights(table, position, sample_weight)
        scheme = self._read_design(table, self._seed)[1](weights, False)[0]
        remedy = "Use SurveyBootstrap with fewer replicates."
        check_limit(table.n_rows * scheme.stop, MAX_REPLICATE_WEIGHTS, "replicate weights", remedy)
        matrix = scheme.factors()[scheme.unit]
        matrix *= weights[:, None]
        if table.library is None:
            return matrix
        columns = {f"replicate_{at + 1}": column for at, column in enumerate(matrix.T)}
        result = make_table(table.library, columns)
        return result.set_axis(X.index) if table.library == "pandas" else result

    def _scheme(self, sample: SampleDesign, design: Design, seed: int) -> Scheme:
        raise NotImplementedError

    def _read_design(self, table: Table, seed: int) -> tuple[list[Any], Schemes]:
        check_choice("fpc", self.fpc, ["sampling", "total"])
        sample = SampleDesign(table, self.strata, self.psu, self.population_size, self.lonely_psu)
        design = sample.design
        scheme = self._scheme(sample, design, seed)

        def schemes(weights: Array, has_nonresponse: bool) -> tuple[Scheme, Scheme | None]:
            if not (has_nonresponse and self.fpc == "sampling" and design.fraction.any()):
                return scheme, None
            return scheme, self._scheme(sample, design._replace(fraction=0 * design.fraction), seed)

        return sample.columns, schemes


class SurveyBootstrap(DesignVariance):
    """Standard errors and intervals by the Rao-Wu-Yue bootstrap, with the imputation in them.

    Each replicate learns the imputation probabilities again and evaluates the statistic on the
    expected completion. The variance of the draw itself is then added.

    Parameters
    ----------
    estimator : estimator
        An imputer (meaning the proportions of its items), a :class:`ProportionEstimator`, or a
        ``Pipeline``, which may end in any estimator that takes ``sample_weight``. Its imputers
        and its last step are fitted again in each replicate; other steps are fitted once.
    strata : column or list of columns, optional
        The strata. By default, there is one.
    psu : column or list of columns, optional
        The primary sampling units, which are nested in the strata. By default, each row is one.
    population_size : column or float, optional
        The number of PSUs that the row's stratum has in the population, for the finite
        population correction; without strata, a number will do. An integer that is the position
        of a column in an array means that column.
    fpc : {"sampling", "total"}, default="sampling"
        Correct the sampling variance only, or the nonresponse variance too, which understates
        the total when a large share of the population is sampled.
    lonely_psu : {"raise", "certainty", "collapse"}, default="raise"
        For a stratum with one PSU: raise an error, give it no sampling variance, or merge it.
        Lonely strata merge in pairs, in sorted order; a single one joins its neighbour.
    n_replicates : int, default=1000
        The number of replicates.
    resample_size : int, optional
        The PSUs drawn in each stratum; by default one fewer than it has. A size that could make
        a weight negative is refused.
    interval : {"percentile", "normal", "logit", "korn_graubard"}, default="percentile"
        The interval of proportions. Odds ratios use the log scale, and a custom statistic its
        own. All allow for the degrees of freedom.
    statistic : callable, optional
        Takes the fitted last step and returns an array, or a dict of named numbers. By default:
        the joint cells in C order, each item's margin, then the odds ratios, domain by domain.
    confidence_level : float, default=0.95
        The coverage of the intervals.
    n_draws : int, optional
        Imputations from which to estimate the variance of the draw, where it has no closed form.
        By default from 10 to 200, until their noise is under 4% of the total variance.
    n_jobs : int, optional
        Parallel jobs, through joblib. The result does not depend on it.
    random_state : int, RandomState or Generator, optional
        Seeds everything random, including steps that have no seed of their own.
    verbose : int, default=0
        Show a progress bar, which needs tqdm.

    Attributes
    ----------
    estimator_ : estimator
        A clone of ``estimator``, fitted on the full sample. An imputer's ``transform(X)`` gives
        the completed file behind the estimates.
    proportions_ : ProportionEstimator or None
        The proportions of that file, unless the pipeline ends in a model.
    estimate_, standard_error_ : ndarray of shape (n_statistics,)
        The statistic and its standard error, which is NaN where the design cannot support one.
    naive_standard_error_ : ndarray of shape (n_statistics,)
        The standard error that treats imputed values as observed.
    covariance_ : ndarray of shape (n_statistics, n_statistics)
        The total covariance.
    confidence_interval_ : ndarray of shape (n_statistics, 2)
        The lower and upper limits.
    replicates_ : ndarray of shape (n_replicates, n_statistics)
        The statistic on the expected completion in each replicate. Their spread lacks the
        imputation variance and, with ``fpc="sampling"``, the correction.
    replicate_scales_ : ndarray of shape (n_replicates,)
        The coefficient of each replicate's squared deviation.
    statistic_names_ : ndarray of str
        A name for each entry.
    degrees_of_freedom_ : int or ndarray
        PSUs less strata; with ``by`` and the default statistic, one for each domain. An entry
        that leaves out nonrespondents can have fewer: see ``summary``.

    Examples
    --------
    >>> from sklearn_jointimpute import BalancedHotDeckImputer, SurveyBootstrap
    >>> from sklearn_jointimpute.datasets import load_crime_survey
    >>> boot = SurveyBootstrap(BalancedHotDeckImputer(), random_state=0)
    >>> summary = boot.fit(load_crime_survey().data).summary()
    >>> summary.loc[5, "statistic"]
    'P(first_visit=yes)'
    >>> summary.loc[5, ["estimate", "lower", "upper"]].astype(float).round(2).tolist()
    [0.2, 0.17, 0.24]
    """

    def __init__(
        self,
        estimator: Any,
        *,
        strata: Columns = None,
        psu: Columns = None,
        population_size: Any = None,
        fpc: str = "sampling",
        lonely_psu: str = "raise",
        n_replicates: int = 1000,
        resample_size: int | None = None,
        interval: str = "percentile",
        statistic: Statistic | None = None,
        confidence_level: float = 0.95,
        n_draws: int | None = None,
        n_jobs: int | None = None,
        random_state: Seed = None,
        verbose: int = 0,
    ) -> None:
        self.estimator = estimator
        self.strata = strata
        self.psu = psu
        self.population_size = population_size
        self.fpc = fpc
        self.lonely_psu = lonely_psu
        self.n_replicates = n_replicates
        self.resample_size = resample_size
        self.interval = interval
        self.statistic = statistic
        self.confidence_level = confidence_level
        self.n_draws = n_draws
        self.n_jobs = n_jobs
        self.random_state = random_state
        self.verbose = verbose

    def _is_bootstrap(self) -> bool:
        return True

    def _scheme(self, sample: SampleDesign, design: Design, seed: int) -> Scheme:
        check_integer("n_replicates", self.n_replicates, 2)
        check_limit(self.n_replicates, MAX_RESULTS, "replicates", "Lower n_replicates.")
        n_draws = design.sizes - 1
        if self.resample_size is not None:
            check_integer("resample_size", self.resample_size, 1)
            n_draws = np.where(n_draws > 0, self.resample_size, 0)
        scheme = Bootstrap(design, self.n_replicates, n_draws, seed)
        if scheme.rescaling.max() > 1 + 1e-12:
            at = scheme.rescaling.argmax()
            raise DesignError(
                f"resample_size={self.resample_size} could make weights negative in "
                f"{sample.name(at)}, which has {design.sizes[at]} PSUs. Use at most "
                f"{design.sizes[at] - 1}, or leave it out."
            )
        return scheme


class SurveyJackknife(DesignVariance):
    """Standard errors and intervals by the stratified jackknife, with the imputation in them.

    Each replicate leaves out one PSU, learns the imputation probabilities again and evaluates
    the statistic on the expected completion. The variance of the draw itself is then added.

    Parameters
    ----------
    estimator : estimator
        An imputer (meaning the proportions of its items), a :class:`ProportionEstimator`, or a
        ``Pipeline``, which may end in any estimator that takes ``sample_weight``. Its imputers
        and its last step are fitted again in each replicate; other steps are fitted once.
    strata : column or list of columns, optional
        The strata. By default, there is one.
    psu : column or list of columns, optional
        The primary sampling units, which are nested in the strata. By default, each row is one.
    population_size : column or float, optional
        The number of PSUs that the row's stratum has in the population, for the finite
        population correction; without strata, a number will do. An integer that is the position
        of a column in an array means that column.
    fpc : {"sampling", "total"}, default="sampling"
        Correct the sampling variance only, or the nonresponse variance too, which understates
        the total when a large share of the population is sampled.
    lonely_psu : {"raise", "certainty", "collapse"}, default="raise"
        For a stratum with one PSU: raise an error, give it no sampling variance, or merge it.
        Lonely strata merge in pairs, in sorted order; a single one joins its neighbour.
    interval : {"normal", "logit", "korn_graubard"}, default="logit"
        The interval of proportions. Odds ratios use the log scale, and a custom statistic its
        own. All allow for the degrees of freedom.
    statistic : callable, optional
        Takes the fitted last step and returns an array, or a dict of named numbers. By default:
        the joint cells in C order, each item's margin, then the odds ratios, domain by domain.
    confidence_level : float, default=0.95
        The coverage of the intervals.
    n_draws : int, optional
        Imputations from which to estimate the variance of the draw, where it has no closed form.
        By default from 10 to 200, until their noise is under 4% of the total variance.
    n_jobs : int, optional
        Parallel jobs, through joblib. The result does not depend on it.
    random_state : int, RandomState or Generator, optional
        Seeds everything random, including steps that have no seed of their own.
    verbose : int, default=0
        Show a progress bar, which needs tqdm.

    Attributes
    ----------
    estimator_ : estimator
        A clone of ``estimator``, fitted on the full sample. An imputer's ``transform(X)`` gives
        the completed file behind the estimates.
    proportions_ : ProportionEstimator or None
        The proportions of that file, unless the pipeline ends in a model.
    estimate_, standard_error_ : ndarray of shape (n_statistics,)
        The statistic and its standard error, which is NaN where the design cannot support one.
    naive_standard_error_ : ndarray of shape (n_statistics,)
        The standard error that treats imputed values as observed.
    covariance_ : ndarray of shape (n_statistics, n_statistics)
        The total covariance.
    confidence_interval_ : ndarray of shape (n_statistics, 2)
        The lower and upper limits.
    replicates_ : ndarray of shape (n_replicates, n_statistics)
        The statistic on the expected completion in each replicate. Their spread lacks the
        imputation variance and, with ``fpc="sampling"``, the correction.
    replicate_scales_ : ndarray of shape (n_replicates,)
        The coefficient of each replicate's squared deviation.
    statistic_names_ : ndarray of str
        A name for each entry.
    degrees_of_freedom_ : int or ndarray
        PSUs less strata; with ``by`` and the default statistic, one for each domain. An entry
        that leaves out nonrespondents can have fewer: see ``summary``.

    Examples
    --------
    >>> from sklearn_jointimpute import JointHotDeckImputer, SurveyJackknife
    >>> from sklearn_jointimpute.datasets import make_survey
    >>> survey = make_survey(random_state=0)
    >>> imputer = JointHotDeckImputer(
    ...     survey.item_names, imputation_classes="group", weight_column="weight"
    ... )
    >>> jackknife = SurveyJackknife(imputer, strata="stratum", psu="psu", random_state=0)
    >>> jackknife.fit(survey.data).degrees_of_freedom_
    20
    """

    def __init__(
        self,
        estimator: Any,
        *,
        strata: Columns = None,
        psu: Columns = None,
        population_size: Any = None,
        fpc: str = "sampling",
        lonely_psu: str = "raise",
        interval: str = "logit",
        statistic: Statistic | None = None,
        confidence_level: float = 0.95,
        n_draws: int | None = None,
        n_jobs: int | None = None,
        random_state: Seed = None,
        verbose: int = 0,
    ) -> None:
        self.estimator = estimator
        self.strata = strata
        self.psu = psu
        self.population_size = population_size
        self.fpc = fpc
        self.lonely_psu = lonely_psu
        self.interval = interval
        self.statistic = statistic
        self.confidence_level = confidence_level
        self.n_draws = n_draws
        self.n_jobs = n_jobs
        self.random_state = random_state
        self.verbose = verbose

    def _scheme(self, sample: SampleDesign, design: Design, seed: int) -> Scheme:
        return Jackknife(design)
