"""Variances from the replicate weights that come with a file."""

from typing import Any

import numpy as np

from sklearn_jointimpute._core.replicates import Scheme, Supplied
from sklearn_jointimpute._data.columns import find_columns
from sklearn_jointimpute._data.containers import as_table
from sklearn_jointimpute._data.table import Table
from sklearn_jointimpute._data.weights import as_numbers, check_weights
from sklearn_jointimpute._options import check_choice, check_integer, check_number
from sklearn_jointimpute._typing import Array, Seed
from sklearn_jointimpute._variance.base import ReplicateVariance, Schemes
from sklearn_jointimpute._variance.statistic import Statistic
from sklearn_jointimpute.exceptions import DesignError, InputError


class SurveyReplicates(ReplicateVariance):
    """Standard errors and intervals from a file's own replicate weights, with the imputation.

    Each replicate learns the imputation probabilities again and evaluates the statistic on the
    expected completion. The variance of the draw itself is then added.

    Parameters
    ----------
    estimator : estimator
        An imputer (meaning the proportions of its items), a :class:`ProportionEstimator`, or a
        ``Pipeline``, which may end in any estimator that takes ``sample_weight``. Its imputers
        and its last step are fitted again in each replicate; other steps are fitted once.
    replicate_weights : list of columns, or table of shape (n_rows, n_replicates)
        Full weights, not factors, one column a replicate. None may be negative. A row whose
        full-sample weight is 0 counts in no replicate.
    method : {"brr", "fay", "jk1", "jk2", "sdr", "bootstrap"}, optional
        How they were made, which sets the scale: 1/R, 1/(R (1 - fay)²), (R - 1)/R, 1, 4/R and
        1/(R - 1). Only the bootstrap is centred on the mean of the replicates.
    fay : float, optional
        Fay's coefficient, in [0, 1), with ``method="fay"``.
    scale : float or array-like of shape (n_replicates,), optional
        The coefficients of the squared deviations, in place of ``method``.
    degrees_of_freedom : int, optional
        The figure that the file's publisher gives. By default, the rank of the weights less one,
        which is too high if they were rounded or calibrated.
    interval : {"percentile", "normal", "logit", "korn_graubard"}, default="logit"
        The interval of proportions. Odds ratios use the log scale, and a custom statistic its
        own. All allow for the degrees of freedom. Percentiles need ``method="bootstrap"``.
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
        imputation variance.
    replicate_scales_ : ndarray of shape (n_replicates,)
        The coefficient of each replicate's squared deviation.
    statistic_names_ : ndarray of str
        A name for each entry.
    degrees_of_freedom_ : int or ndarray
        Those of the intervals; with ``by`` and the default statistic, one a domain. An entry
        that leaves out nonrespondents can have fewer: see ``summary``.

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

    def _is_bootstrap(self) -> bool:
        return self.method == "bootstrap"

    def _read_design(self, table: Table, seed: int) -> tuple[list[Any], Schemes]:
        columns, names = _read_replicates(table, self.replicate_weights)
        scales = self._scales(len(columns))
        if self.degrees_of_freedom is not None:
            check_integer("degrees_of_freedom", self.degrees_of_freedom, 1)

        def schemes(weights: Array, has_nonresponse: bool) -> tuple[Scheme, Scheme | None]:
            _check_totals(columns, weights)
            return Supplied(columns, weights, scales, self.method), None

        return names, schemes

    def _degrees_of_freedom(self, scheme: Scheme, domain: Array, n_domains: int) -> Array:
        found = scheme.degrees_of_freedom(domain, n_domains)
        if self.degrees_of_freedom is None:
            return found
        # A domain inside one PSU has no variance to estimate, whatever the file as a whole has.
        return np.where(found > 0, self.degrees_of_freedom, 0)

    def _scales(self, count: int) -> Array:
        if (self.method is None) == (self.scale is None):
            raise InputError("Give either method or scale, as the file's documentation says.")
        if (self.method == "fay") != (self.fay is not None):
            raise InputError("method='fay' and the coefficient fay go together. Give both or none.")
        if self.method is None:
            scales = as_numbers(np.ravel(self.scale), "scale")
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


def _read_replicates(table: Table, replicates: Any) -> tuple[list[Array], list[Any]]:
    """Read replicate weights, given as columns or as a matrix. Also returns the columns' names."""
    if replicates is None:
        raise DesignError(
            "replicate_weights is missing. List the columns that hold them, or use "
            "SurveyBootstrap or SurveyJackknife with the strata and PSUs."
        )
    apart = len(getattr(replicates, "shape", ())) == 2
    source = as_table(replicates) if apart else table
    if source.n_rows != table.n_rows:
        raise DesignError(
            f"replicate_weights has {source.n_rows} rows, but X has {table.n_rows}. Give one row "
            "for each row of X."
        )
    positions = find_columns(source, source.names if apart else replicates, "replicate_weights")
    if len(positions) < 2:
        raise DesignError("replicate_weights must list at least two columns, one a replicate.")
    columns = []
    for position in positions:
        values = source.values(position)
        try:
            checked = check_weights(values, f"The replicate weight {source.names[position]!r}")
        except InputError as error:
            raise DesignError(str(error)) from None
        # Numeric columns stay views of the data, so that they are never all copied at once.
        columns.append(checked if values.dtype == object else values)
    return columns, [] if apart else [table.names[position] for position in positions]


def _check_totals(columns: list[Array], weights: Array) -> None:
    """Refuse replicates that are not on the scale of the full-sample weights."""
    used = weights > 0
    total = float(np.median([column.sum(dtype=np.float64, where=used) for column in columns]))
    if not 0.5 <= total / weights.sum() <= 2:
        raise DesignError(
            f"The replicate weights add up to about {total:.4g}, and the full-sample weights to "
            f"{weights.sum():.4g}. Give the estimator its weight_column, and multiply replicate "
            "factors by that weight."
        )
