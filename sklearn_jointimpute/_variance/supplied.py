"""Variances from the replicate weights that come with a file."""

from functools import cached_property
from typing import Any, Self

import numpy as np

from sklearn_jointimpute._arrays import ratio
from sklearn_jointimpute._data.columns import find_columns
from sklearn_jointimpute._data.containers import as_table
from sklearn_jointimpute._data.rows import aligned, in_order_of
from sklearn_jointimpute._data.table import Table
from sklearn_jointimpute._data.weights import as_numbers, check_weights
from sklearn_jointimpute._options import check_choice, check_flag, check_integer, check_number
from sklearn_jointimpute._protocols import Design, Totals, learnable
from sklearn_jointimpute._typing import Array, Seed
from sklearn_jointimpute._variance import replicate_checks
from sklearn_jointimpute._variance.base import Designs
from sklearn_jointimpute._variance.export import ExportingVariance
from sklearn_jointimpute._variance.footprints import RANK_TOLERANCE, RankedDesign
from sklearn_jointimpute._variance.scope import Scope
from sklearn_jointimpute._variance.statistic import Statistic
from sklearn_jointimpute.exceptions import DesignError, InputError

_LEAST_APART = 0.05  # of the factors' variation; rounding and calibration alone give less


class Supplied(RankedDesign):
    """Replicate weights that came with the file. Each row is a unit, and they are its factors."""

    def __init__(
        self,
        columns: list[Array],
        weights: Array,
        scales: Array,
        method: str | None,
        published_df: int | None,
    ) -> None:
        self.published_df = published_df
        self.columns, self.weights, self.scales, self.stop = columns, weights, scales, len(columns)
        self.unit, self.n_units = np.arange(len(weights)), len(weights)
        self.centre_on_mean = method == "bootstrap"
        self.exchangeable = method in ("bootstrap", "brr", "fay", "sdr")

    def block(self, start: int, stop: int) -> Self:
        block = super().block(start, stop)
        block.columns = self.columns[start:stop]
        vars(block).pop("_whole_products", None)  # or it would travel to every worker
        return block

    def multipliers(self, weights: Array) -> Array:
        return ratio(weights, self.weights)

    def _factors(self) -> Array:
        return np.stack(self.columns, axis=1).astype(np.float64, copy=False)

    def is_signed(self) -> bool:
        return bool(self.factors().min() < 0)

    def reweight(self, totals: Totals) -> tuple[Array, Array]:
        weight, n_donors = super().reweight(totals)
        return totals.weight @ learnable(self.factors()) if self.is_signed() else weight, n_donors

    def clusters(self) -> Array:
        """Take rows for one PSU when the same replicates clearly raise and lower them."""
        key = np.zeros(self.n_units)
        mixers = np.random.default_rng(0).random(len(self.columns))
        for column, mixer in zip(self.columns, mixers, strict=True):
            change = column - self.weights
            key += mixer * np.sign(change) * (np.abs(change) > 0.2 * self.weights)
        return np.unique(key, return_inverse=True)[1]

    def degrees_of_freedom(self, domain: Array, n_domains: int) -> Array:
        return self.spanned(domain, n_domains, 0)[0]

    def spanned(self, domain: Array, n_domains: int, room: int) -> tuple[Array, list[Array]]:
        """Take the rank of the weights, less one: the PSUs less the strata that they came from."""
        width, df = 1 + len(self.columns), np.zeros(n_domains, dtype=np.int64)
        spans = [np.empty((0, width), np.float32)] * n_domains
        for index in np.unique(domain[domain >= 0]):
            rows = np.flatnonzero(domain == index)
            whole = len(rows) == np.count_nonzero(self.weights)
            products = self._whole_products if whole else self._products(rows)
            if not _move_apart(products / products[0, 0]):
                continue
            rank = _rank(products)
            df[index] = rank - 1
            if self.published_df is None and rank * width <= room and rank < self._whole_rank:
                values, vectors = np.linalg.eigh(products / self.weights.sum())
                spans[index] = (vectors[:, -rank:] * np.sqrt(values[-rank:])).T.astype(np.float32)
                room -= spans[index].size
        # A domain inside one PSU has no variance to estimate, whatever the file as a whole has.
        return df if self.published_df is None else np.where(df > 0, self.published_df, 0), spans

    @cached_property
    def _whole_products(self) -> Array:
        return self._products(np.flatnonzero(self.weights))

    @cached_property
    def _whole_rank(self) -> int:
        return _rank(self._whole_products)

    def _products(self, rows: Array) -> Array:
        """Give the weighted sums of products of the factors, with 1 as the first of them."""
        columns = [self.weights, *self.columns]
        products = np.zeros((len(columns), len(columns)))
        for chunk in np.array_split(rows, 1 + len(rows) * len(columns) // 2**21):
            block = np.array([column[chunk] for column in columns], dtype=np.float64)
            block /= np.sqrt(self.weights[chunk])
            products += block @ block.T
        return products


def _rank(products: Array) -> int:
    return int(np.linalg.matrix_rank(products, hermitian=True, rtol=RANK_TOLERANCE))


def _move_apart(moments: Array) -> bool:
    """Tell whether rows differ in how their factors vary, which those of one PSU hardly do."""
    means, squares = moments[0, 1:], moments[1:, 1:]
    total = squares.diagonal().mean() - squares.mean()
    return bool(total - means.var() > _LEAST_APART * total)


class SurveyReplicates(ExportingVariance):
    """Standard errors and intervals from a file's own replicate weights, with the imputation.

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
    replicate_weights : columns, pattern, or table of shape (n_rows, n_replicates)
        One column a replicate; for factors, see ``combined_weights``. A negative weight counts
        as it is in the statistic, and its row is no donor in that replicate. A row whose
        full-sample weight is 0, or whose weights are all blank, counts in no replicate.
    method : {"brr", "fay", "jk1", "jk2", "sdr", "bootstrap"}, optional
        How they were made, which sets the scale: 1/R, 1/(R (1 - fay)²), (R - 1)/R, 1, 4/R and
        1/(R - 1). Only the bootstrap is centred on the mean of the replicates. ``"jk2"`` has
        one replicate a zone: for two complementary ones, give ``scale=0.5``.
    fay : float, optional
        Fay's coefficient, in [0, 1), with ``method="fay"``.
    scale : float or array-like of shape (n_replicates,), optional
        The coefficients of the squared deviations, in place of ``method``.
    degrees_of_freedom : int, optional
        The figure that the file's publisher gives. By default, the rank of the weights less one,
        which is too high if they were rounded or calibrated.
    interval : {"percentile", "normal", "logit", "korn_graubard"}, default="logit"
        The interval of proportions. Odds ratios use the log scale, as do counts under
        ``"logit"`` and ``"korn_graubard"``. Means, sums and custom statistics keep their
        own. All allow for the degrees of freedom. Percentiles need ``method="bootstrap"``.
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
    combined_weights : bool, default=True
        The replicate weights are full weights. With False they are factors, which multiply the
        full-sample weight.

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
        imputation variance.
    replicate_scales_ : ndarray of shape (n_replicates,)
        The coefficient of each replicate's squared deviation.
    statistic_names_ : ndarray of str
        A name for each entry.
    degrees_of_freedom_ : int or ndarray
        Those of the intervals: the most that any figure has, or an array of that by domain
        for a ``ProportionEstimator`` with ``by``. ``summary`` gives each figure's own.

    Examples
    --------
    >>> from sklearn_jointimpute import ProportionEstimator, SurveyReplicates
    >>> rows = [["yes", 1, 0, 2], ["no", 1, 0, 2], ["yes", 1, 2, 0], ["yes", 1, 2, 0]]
    >>> shares = ProportionEstimator(0, weight_column=1)
    >>> brr = SurveyReplicates(shares, replicate_weights=[2, 3], method="brr").fit(rows)
    >>> brr.estimate_[:2], brr.standard_error_[:2]
    (array([0.25, 0.75]), array([0.25, 0.25]))
    """

    def __init__(
        self,
        estimator: Any,
        *,
        replicate_weights: Any = None,
        method: str | None = None,
        fay: float | None = None,
        scale: Any = None,
        degrees_of_freedom: int | None = None,
        interval: str = "logit",
        statistic: Statistic | None = None,
        confidence_level: float = 0.95,
        n_draws: int | None = None,
        n_jobs: int | None = None,
        random_state: Seed = None,
        verbose: int = 0,
        rescale_weights: bool = True,
        combined_weights: bool = True,
    ) -> None:
        self.estimator = estimator
        self.replicate_weights = replicate_weights
        self.method = method
        self.fay = fay
        self.scale = scale
        self.degrees_of_freedom = degrees_of_freedom
        self.interval = interval
        self.statistic = statistic
        self.confidence_level = confidence_level
        self.n_draws = n_draws
        self.n_jobs = n_jobs
        self.random_state = random_state
        self.verbose = verbose
        self.rescale_weights = rescale_weights
        self.combined_weights = combined_weights

    def _is_bootstrap(self) -> bool:
        return self.method == "bootstrap"

    def _read_design(self, table: Table, scope: Scope, seed: int) -> tuple[list[Any], Designs]:
        check_flag("combined_weights", self.combined_weights)
        columns, names = _read_replicates(table, scope, self.replicate_weights)
        scales = self._scales(names)
        if self.degrees_of_freedom is not None:
            check_integer("degrees_of_freedom", self.degrees_of_freedom, 1)

        def designs(
            rows: Array | slice, weights: Array, has_nonresponse: bool
        ) -> tuple[Design, Design | None]:
            given = [column[rows] for column in columns]
            full = given if self.combined_weights else [column * weights for column in given]
            replicate_checks.check_totals(full, weights, self.combined_weights)
            # Factors stand beside 1 as full weights do beside the full-sample weight.
            beside = weights if self.combined_weights else (weights > 0) * 1.0
            replicate_checks.check_strays(given, names, beside, scales, self.method)
            # Any number of bootstrap replicates will do.
            if not (_is_apart(self.replicate_weights) or self._is_bootstrap()):
                replicate_checks.check_all_listed(table, names, rows, given, beside)
            if self.method is not None:
                replicate_checks.check_method(full, weights, scales, self.method)
            return Supplied(full, weights, scales, self.method, self.degrees_of_freedom), None

        return [] if _is_apart(self.replicate_weights) else names, designs

    def _scales(self, names: list[Any]) -> Array:
        count = len(names)
        if (self.method is None) == (self.scale is None):
            raise InputError("Give either method or scale, as the file's documentation says.")
        if (self.method == "fay") != (self.fay is not None):
            raise InputError("method='fay' and the coefficient fay go together. Give both or none.")
        if self.method is None:
            scales = as_numbers(np.ravel(in_order_of(names, self.scale)), "scale")
            if len(scales) not in (1, count) or not (
                scales.min() >= 0 and 0 < scales.max() < np.inf
            ):
                raise InputError(
                    f"scale must be one positive number or {count} that are not negative, one a "
                    f"replicate, not {self.scale!r}."
                )
            return np.resize(scales, count)
        fay = 0 if self.fay is None else self.fay
        check_number("fay", fay, below=1, zero=True)
        by_method = {
            "brr": 1 / count,
            "fay": 1 / (count * (1 - fay) ** 2),
            "jk1": (count - 1) / count,
            "jk2": 1.0,
            "sdr": 4 / count,
            "bootstrap": 1 / (count - 1),
        }
        check_choice("method", self.method, list(by_method))
        return np.full(count, by_method[self.method])


def _read_replicates(table: Table, scope: Scope, replicates: Any) -> tuple[list[Array], list[Any]]:
    """Read replicate weights, given as columns or as a matrix. Also returns the columns' names."""
    if replicates is None:
        raise DesignError(
            "replicate_weights is missing. List the columns that hold them, or use "
            "SurveyBootstrap or SurveyJackknife with the strata and PSUs."
        )
    replicates = aligned(table, replicates, "replicate_weights")
    source = as_table(replicates) if _is_apart(replicates) else table
    if source.n_rows != table.n_rows:
        raise DesignError(
            f"replicate_weights has {source.n_rows} rows, but X has {table.n_rows}. Give one row "
            "for each row of X."
        )
    wanted = source.names if _is_apart(replicates) else replicates
    positions = find_columns(source, wanted, "replicate_weights")
    if len(positions) < 2:
        raise DesignError("replicate_weights must list at least two columns, one a replicate.")
    names = [source.names[position] for position in positions]
    try:
        return [_checked(source, position, scope) for position in positions], names
    except InputError as error:
        raise DesignError(str(error)) from None


def _is_apart(replicates: Any) -> bool:
    return len(getattr(replicates, "shape", ())) == 2


def _checked(table: Table, position: int, scope: Scope) -> Array:
    """Read one replicate, which may be negative, and outside the scope blank."""
    values, source = table.values(position), f"The replicate weight {table.names[position]!r}"
    numbers = as_numbers(values, source)
    if (orphans := scope.blank & (np.abs(numbers) > 0)).any():
        raise InputError(
            f"{source} is {numbers[orphans.argmax()]:g} in row {orphans.argmax()}, whose "
            "full-sample weight is missing. Fill that in, or set it to 0 to leave the row out."
        )
    if np.isnan(numbers).any():
        values = numbers = np.where(np.isnan(numbers) & ~scope.inside, 0, numbers)
    check_weights(np.abs(numbers), source)
    if (total := numbers.sum(where=scope.inside)) < 0:
        raise InputError(f"{source} adds up to {total:.4g}. Check that it is a replicate weight.")
    # Numeric columns stay views of the data, so that they are never all copied at once.
    return numbers if values.dtype == object else values
