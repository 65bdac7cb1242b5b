"""The jackknife of strata and PSUs."""

from typing import Any

import numpy as np
from scipy import sparse

from sklearn_jointimpute._protocols import Design, Totals
from sklearn_jointimpute._typing import Array, Columns, Seed
from sklearn_jointimpute._variance.resampling import DesignVariance
from sklearn_jointimpute._variance.statistic import Statistic
from sklearn_jointimpute._variance.strata import SampleDesign, Strata, StratifiedDesign

_FEW_PSUS = 512  # up to which a product with the factors is the faster way


class Jackknife(StratifiedDesign):
    """The stratified jackknife, which leaves out one PSU at a time."""

    exchangeable = False

    def __init__(self, strata: Strata) -> None:
        super().__init__(strata)
        sizes, adjusted = strata.sizes, strata.lonely("adjust")
        self.dropped = np.flatnonzero(((sizes > 1) | adjusted)[strata.stratum])
        self.stop = len(self.dropped)
        # As in R, an adjusted PSU is one of as many as there are strata, and all of those make
        # up for it. The whole sample has the number after the last stratum.
        stratum = strata.stratum[self.dropped]
        size = np.where(adjusted, len(sizes), sizes)[stratum]
        self.peers, self.gain = np.where(adjusted[stratum], len(sizes), stratum), size / (size - 1)
        self.scales = (1 - strata.fraction[stratum]) * (size - 1) / size
        self.scales *= 1 + strata.lonely("average").sum() / self.stop
        self.n_strata = len(sizes)

    def _block(self) -> tuple[Array, Array, Array]:
        span = slice(self.start, self.stop)
        return self.dropped[span], self.peers[span], self.gain[span]

    def _factors(self) -> Array:
        dropped, peers, gain = self._block()
        gains = (self.strata.stratum[:, None] == peers) | (peers == self.n_strata)
        factors = np.where(gains, gain, 1.0)
        factors[dropped, np.arange(len(dropped))] = 0
        return factors

    def dense_rows(self) -> int:
        return 1

    def prepared(self, weight: sparse.csc_array, n_donors: sparse.csc_array) -> Totals:
        # Once, or every block would pass over all the PSUs.
        in_stratum = sparse.csc_array(
            (np.ones(self.n_units), (np.arange(self.n_units), self.strata.stratum))
        )
        whole = weight.sum(axis=1)[:, None]
        by_peers = sparse.hstack([weight @ in_stratum, sparse.csc_array(whole)], format="csc")
        return Totals(weight, n_donors, (by_peers, whole, n_donors.sum(axis=1)[:, None]))

    def weigh(self, totals: Totals) -> Array:
        few = self.n_units <= _FEW_PSUS
        return super().weigh(totals) if few else self.reweight(totals)[0]

    def reweight(self, totals: Totals) -> tuple[Array, Array]:
        # By differences: with one PSU a row, the factors would be rows by rows.
        (dropped, peers, gain), (by_peers, whole, donors) = self._block(), totals.sums
        n_donors = donors - totals.n_donors[:, dropped].toarray()
        own = by_peers[:, peers].toarray()
        weight = whole - own + gain * (own - totals.weight[:, dropped].toarray())
        # A difference can leave a trace where there is nothing, or the reverse.
        return np.where(n_donors > 0, np.maximum(weight, 1e-16 * own), 0), n_donors


class SurveyJackknife(DesignVariance):
    """Standard errors and intervals by the stratified jackknife, with the imputation in them.

    Each replicate leaves out one PSU, learns the imputation probabilities again and evaluates
    the statistic on the expected completion. The variance of the draw itself is then added.

    Parameters
    ----------
    estimator : estimator
        An imputer, a :class:`TableEstimator`, a :class:`ProportionEstimator`, or a ``Pipeline``,
        which may also end in any estimator that takes ``sample_weight``. Its imputers and its
        last step are fitted again in each replicate; other steps are fitted once. An imputer in
        last place stands for the joint table of its items; a chained one with a numeric item or
        over 1,000 joint cells, for each item's proportions or mean.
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
    lonely_psu : {"raise", "certainty", "remove", "collapse", "adjust", "average"}, default="raise"
        For a stratum with one PSU: raise an error; give it no sampling variance (two names);
        merge it; compare it with the whole sample, which is conservative; or give it the average
        variance of the others. Lonely strata merge in pairs, in sorted order; a single one joins
        its neighbour.
    interval : {"normal", "logit", "korn_graubard"}, default="logit"
        The interval of proportions. Odds ratios use the log scale, as do counts under
        ``"logit"`` and ``"korn_graubard"``. Means, sums and custom statistics keep their
        own. All allow for the degrees of freedom.
    statistic : callable, optional
        Takes the fitted last step and returns an array, or a dict of named numbers. By default:
        the figures of a ``TableEstimator``; a model's ``intercept_`` and ``coef_``, by name; or
        the joint cells in C order, each item's margin, then the odds ratios, domain by domain.
    confidence_level : float, default=0.95
        The coverage of the intervals.
    n_draws : int, optional
        Imputations from which to estimate the variance of the draw, where it has no closed form.
        By default from 10, until their noise is under 4% of the total variance, up to 200. With
        a chained imputer the most is 10, or 50 without ``balance``; among other imputers, 25 or 50.
    n_jobs : int, optional
        Parallel jobs, through joblib. The result does not depend on it.
    random_state : int, RandomState or Generator, optional
        Seeds everything random, including steps that have no seed of their own.
    verbose : int, default=0
        Show a progress bar, which needs tqdm.
    rescale_weights : bool, default=True
        A last step from another library gets the weights divided by their full-sample mean,
        since penalties read them as counts. With False it gets them as given, as a total needs.

    Attributes
    ----------
    estimator_ : estimator
        A clone of ``estimator``, fitted on the full sample. An imputer's ``transform(X)`` gives
        the completed file behind the estimates; if rows outside the scope lack their design or
        all their answers, or the pipeline has steps of other libraries, pass it the other rows.
    proportions_ : ProportionEstimator or None
        The proportions of that file, unless the figures are a ``TableEstimator``'s or a model's.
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
        PSUs less strata: the most that any figure has, or an array of that by domain
        for a ``ProportionEstimator`` with ``by``. ``summary`` gives each figure's own.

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
        rescale_weights: bool = True,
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
        self.rescale_weights = rescale_weights

    def _replicates(self, sample: SampleDesign, strata: Strata, seed: int) -> Design:
        return Jackknife(strata)
