"""The jackknife of strata and PSUs."""

from typing import Any

import numpy as np
from scipy import sparse

from sklearn_jointimpute._protocols import Design, Totals
from sklearn_jointimpute._typing import Array, Columns, Seed
from sklearn_jointimpute._variance.resampling import DesignVariance
from sklearn_jointimpute._variance.statistic import Statistic
from sklearn_jointimpute._variance.strata import SampleDesign, Strata, StratifiedDesign


class Jackknife(StratifiedDesign):
    """The stratified jackknife, which leaves out one PSU at a time."""

    exchangeable = False

    def __init__(self, strata: Strata) -> None:
        super().__init__(strata)
        sizes = strata.sizes
        self.dropped = np.flatnonzero(sizes[strata.stratum] > 1)
        self.stop = len(self.dropped)
        self.scales = ((1 - strata.fraction) * (sizes - 1) / sizes)[strata.stratum[self.dropped]]

    def _block(self) -> tuple[Array, Array, Array]:
        dropped = self.dropped[self.start : self.stop]
        stratum = self.strata.stratum[dropped]
        size = self.strata.sizes[stratum]
        return dropped, stratum, size / (size - 1)

    def _factors(self) -> Array:
        dropped, stratum, gain = self._block()
        factors = np.where(self.strata.stratum[:, None] == stratum, gain, 1.0)
        factors[dropped, np.arange(len(dropped))] = 0
        return factors

    def dense_rows(self) -> int:
        return 1

    def weigh(self, totals: Totals) -> Array:
        return self.reweight(totals)[0]

    def reweight(self, totals: Totals) -> tuple[Array, Array]:
        # By differences: with one PSU a row, the factors would be rows by rows.
        dropped, stratum, gain = self._block()
        n_donors = totals.n_donors.sum(axis=1)[:, None] - totals.n_donors[:, dropped].toarray()
        in_stratum = sparse.csc_array(
            (np.ones(self.n_units), (np.arange(self.n_units), self.strata.stratum))
        )
        own = (totals.weight @ in_stratum)[:, stratum].toarray()
        outside = totals.weight.sum(axis=1)[:, None] - own
        weight = outside + gain * (own - totals.weight[:, dropped].toarray())
        # A difference can leave a trace where there is nothing, or the reverse.
        return np.where(n_donors > 0, np.maximum(weight, 1e-16 * own), 0), n_donors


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

    def _replicates(self, sample: SampleDesign, strata: Strata, seed: int) -> Design:
        return Jackknife(strata)
