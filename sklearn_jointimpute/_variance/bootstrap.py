"""The bootstrap of strata and PSUs."""

from typing import Any, Self

import numpy as np
from scipy import sparse

from sklearn_jointimpute._arrays import chunks, ratio
from sklearn_jointimpute._messages import check_limit
from sklearn_jointimpute._options import check_integer
from sklearn_jointimpute._protocols import Design, Totals
from sklearn_jointimpute._typing import Array, Columns, Seed
from sklearn_jointimpute._variance.base import MAX_RESULTS
from sklearn_jointimpute._variance.multinomial import Multinomials
from sklearn_jointimpute._variance.resampling import DesignVariance
from sklearn_jointimpute._variance.statistic import Statistic
from sklearn_jointimpute._variance.strata import SampleDesign, Strata, StratifiedDesign
from sklearn_jointimpute.exceptions import DesignError

_MANY_PSUS = 100_000


class Bootstrap(StratifiedDesign):
    """The rescaled bootstrap of Rao, Wu and Yue (1992)."""

    centre_on_mean = True

    def __init__(self, strata: Strata, n_replicates: int, n_draws: Array, seed: int) -> None:
        super().__init__(strata)
        self.stop, self.seed = n_replicates, seed
        self.inflation = 1 + strata.lonely("average").sum() / (strata.sizes > 1).sum()
        self.scales = np.full(n_replicates, self.inflation / (n_replicates - 1))
        # An adjusted PSU is drawn against an empty one, as if its total were centred on 0.
        self.sizes = strata.sizes + strata.lonely("adjust")
        self.n_draws = n_draws + strata.lonely("adjust")
        # The paper's C; above 1, a PSU that is not drawn would get a negative weight.
        self.rescaling = ratio(self.n_draws * (1 - strata.fraction), self.sizes - 1)

    def dense_rows(self) -> int:
        return max(self.n_units, int(self.n_draws.sum()))

    def _line(self) -> tuple[Array, Array]:
        """Give what each draw adds to a PSU's factor, and its factor if it is never drawn."""
        spread, of_unit = np.sqrt(np.minimum(self.rescaling, 1)), self.strata.stratum
        return (spread * ratio(self.sizes, self.n_draws))[of_unit], 1 - spread[of_unit]

    def _factors(self) -> Array:
        sizes, of_unit = self.sizes, self.strata.stratum
        n_slots, empty = sizes.sum(), sizes - self.strata.sizes
        slot = np.arange(self.n_units) + (empty.cumsum() - empty)[of_unit]
        gain, floor = self._line()
        size, first = (a.repeat(self.n_draws) for a in (sizes * 1.0, sizes.cumsum() - sizes))
        # Skipping ahead makes a replicate the same whichever block it is in.
        rng = np.random.Generator(np.random.PCG64(self.seed).advance(self.start * len(size)))
        factors = np.empty((self.n_units, self.stop - self.start))
        for columns in chunks(factors.shape[1], self.dense_rows()):
            count = columns.stop - columns.start
            drawn = (rng.random((count, len(size))) * size).astype(np.intp)
            drawn += first
            drawn += np.arange(count)[:, None] * n_slots
            times = np.bincount(drawn.ravel(), minlength=count * n_slots).reshape(count, -1)[
                :, slot
            ]
            factors[:, columns] = (times * gain + floor).T
        return factors


class _LineSums:
    """Gives ``slope @ times + level``. Long rows are cut, so that their additions can overlap."""

    def __init__(self, slope: sparse.csr_array, level: Array) -> None:
        starts = np.union1d(slope.indptr, np.arange(0, slope.nnz, 32))
        shape = len(starts) - 1, slope.shape[1]
        kind = np.int32 if max(slope.nnz, shape[1]) < 2**31 else np.int64  # less to read
        entries = slope.data, slope.indices.astype(kind), starts.astype(kind)
        self.runs = sparse.csr_array(entries, shape=shape)
        self.line, self.level = slope.indptr.searchsorted(starts[:-1], side="right") - 1, level

    def __call__(self, times: Array) -> Array:
        return np.asarray(np.bincount(self.line, self.runs @ times, len(self.level)) + self.level)


class LargeBootstrap(Bootstrap):
    """The same for very many PSUs. Lines are weighed from the counts, a byte for each PSU."""

    _counted: list[Array] | None = None

    def __init__(self, strata: Strata, n_replicates: int, n_draws: Array, seed: int) -> None:
        super().__init__(strata, n_replicates, n_draws, seed)
        self.multinomials = Multinomials(self.sizes, self.n_draws)

    def block(self, start: int, stop: int) -> Self:
        block = super().block(start, stop)
        block._counted = None
        return block

    def dense_rows(self) -> int:
        return self.n_units // 8

    def _times(self) -> list[Array]:
        if self._counted is None:
            rngs = (
                np.random.default_rng([self.seed, 2, at]) for at in range(self.start, self.stop)
            )
            self._counted = list(map(self.multinomials.draw, rngs))
        return self._counted

    def _factors(self) -> Array:
        gain, floor = self._line()
        return np.asarray((np.array(self._times()) * gain + floor).T)

    def prepared(self, weight: sparse.csc_array, n_donors: sparse.csc_array) -> Totals:
        gain, floor = self._line()
        lines = (weight, gain, floor), (n_donors, 1.0 * (floor == 0), 1.0 * (floor > 0))
        sums = [
            _LineSums(sparse.csr_array(each * slope), each @ level) for each, slope, level in lines
        ]
        return Totals(weight, n_donors, sums)

    def weigh(self, totals: Totals) -> Array:
        return np.column_stack([totals.sums[0](times) for times in self._times()])

    def reweight(self, totals: Totals) -> tuple[Array, Array]:
        n_donors = np.column_stack([totals.sums[1](times > 0) for times in self._times()])
        return self.weigh(totals), n_donors


class SurveyBootstrap(DesignVariance):
    """Standard errors and intervals by the Rao-Wu-Yue bootstrap, with the imputation in them.

    Each replicate learns the imputation probabilities again and evaluates the statistic on the
    expected completion. The variance of the draw itself is then added.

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
    n_replicates : int, default=1000
        The number of replicates.
    resample_size : int, optional
        The PSUs drawn in each stratum; by default one fewer than it has. A size that could make
        a weight negative is refused.
    interval : {"percentile", "normal", "logit", "korn_graubard"}, default="percentile"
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
        rescale_weights: bool = True,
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
        self.rescale_weights = rescale_weights

    def _is_bootstrap(self) -> bool:
        return True

    def _replicates(self, sample: SampleDesign, strata: Strata, seed: int) -> Design:
        check_integer("n_replicates", self.n_replicates, 2)
        check_limit(self.n_replicates, MAX_RESULTS, "replicates", "Lower n_replicates.")
        n_draws = strata.sizes - 1
        if self.resample_size is not None:
            check_integer("resample_size", self.resample_size, 1)
            n_draws = np.where(n_draws > 0, self.resample_size, 0)
        large = len(strata.stratum) > _MANY_PSUS and (n_draws <= strata.sizes).all()
        kind = LargeBootstrap if large and not strata.lonely("adjust").any() else Bootstrap
        design = kind(strata, self.n_replicates, n_draws, seed)
        if design.rescaling.max() > 1 + 1e-12:
            at = design.rescaling.argmax()
            raise DesignError(
                f"resample_size={self.resample_size} could make weights negative in "
                f"{sample.name(at)}, which has {strata.sizes[at]} PSUs. Use at most "
                f"{strata.sizes[at] - 1}, or leave it out."
            )
        return design
