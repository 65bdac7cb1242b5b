"""Multiple imputation: several completed copies of a survey, and Rubin's rules to pool them."""

import warnings
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
from narwhals.dependencies import is_into_dataframe, is_pandas_dataframe, is_pandas_series
from scipy import stats
from sklearn.base import clone
from sklearn.utils.parallel import Parallel, delayed

from sklearn_jointimpute._data.columns import find_column
from sklearn_jointimpute._data.containers import as_table
from sklearn_jointimpute._data.labels import objects
from sklearn_jointimpute._data.results import make_table
from sklearn_jointimpute._data.rows import by_position
from sklearn_jointimpute._data.table import Table
from sklearn_jointimpute._data.weights import as_numbers, read_weights
from sklearn_jointimpute._imputers.chained.estimator import ChainedImputer
from sklearn_jointimpute._imputers.hot_deck.estimators import (
    BalancedHotDeckImputer,
    JointHotDeckImputer,
)
from sklearn_jointimpute._messages import check_limit, listing, quietly, warn
from sklearn_jointimpute._options import (
    check_choice,
    check_integer,
    check_jobs,
    check_number,
    draw_seed,
)
from sklearn_jointimpute._protocols import Design
from sklearn_jointimpute._typing import Array, Columns, Seed
from sklearn_jointimpute._variance import members
from sklearn_jointimpute._variance.alignment import check_rows_kept, copy_of
from sklearn_jointimpute._variance.bootstrap import Bootstrap
from sklearn_jointimpute._variance.foreign_imputers import check_filling, gaps_of
from sklearn_jointimpute._variance.scope import find_scope
from sklearn_jointimpute._variance.strata import SampleDesign
from sklearn_jointimpute.exceptions import ConvergenceWarning, InputError, VarianceWarning

__all__ = ["impute", "pool"]

_MOST_IMPUTATIONS = 10_000
# The share of its weight that a PSU keeps when it is not drawn. With none, a copy could lose a
# label, a pool or every answer to an item.
_KEPT = 0.01


class _Step(NamedTuple):
    estimator: Any  # an imputer that is yet to be fitted, or any other step, fitted
    weights: Array | None  # of an imputer


def impute(
    imputer: Any,
    X: Any,
    *,
    n_imputations: int = 20,
    strata: Columns = None,
    psu: Columns = None,
    lonely_psu: str = "raise",
    sample_weight: Any = None,
    n_jobs: int | None = None,
    random_state: Seed = None,
) -> list[Any]:
    """Complete a survey several times, so that the copies differ by what is not known.

    Each copy is fitted under its own bootstrap replicate of the design, and its rows are drawn
    independently, also by an imputer that would balance them. That makes the imputations proper
    in Rubin's sense, which calling ``fit_transform`` with several seeds does not.

    Parameters
    ----------
    imputer : imputer or Pipeline
        Any imputer of this package, or a ``Pipeline`` of them. Other transformers in it are fitted
        once, on the full sample. It is not modified, and its imputers' seeds are not used.
    X : data frame, array or list of rows
        The survey.
    n_imputations : int, default=20
        The number of copies, at least 2.
    strata : column or list of columns, optional
        The strata. By default, there is one.
    psu : column or list of columns, optional
        The primary sampling units, which are nested in the strata. By default, each row is one.
        With ``items=None``, the columns of the design are not items.
    lonely_psu : {"raise", "certainty", "collapse"}, default="raise"
        For a stratum with one PSU: raise an error, leave its weights as they are, or merge it.
    sample_weight : array-like of shape (n_rows,), optional
        The weights, unless the imputer's ``weight_column`` names them.
    n_jobs : int, optional
        Parallel jobs, through joblib. The result does not depend on it.
    random_state : int, RandomState or Generator, optional
        With an int, the same call gives the same copies.

    Returns
    -------
    list
        The copies, each as ``fit_transform`` would return it, with the weights of ``X``.

    See Also
    --------
    pool : Combines the analyses of the copies.

    Examples
    --------
    >>> from sklearn_jointimpute import JointHotDeckImputer, multiple
    >>> from sklearn_jointimpute.datasets import load_crime_survey
    >>> copies = multiple.impute(JointHotDeckImputer(), load_crime_survey().data, random_state=0)
    >>> len(copies), int(copies[0].isna().sum().sum()), copies[0].equals(copies[1])
    (20, 0, False)
    """
    check_integer("n_imputations", n_imputations, 2)
    check_limit(n_imputations, _MOST_IMPUTATIONS, "copies", "Lower n_imputations.")
    check_choice("lonely_psu", lonely_psu, ["raise", "certainty", "collapse"])
    check_jobs(n_jobs)
    listed, table = _list_steps(imputer), as_table(X)
    sample_weight = by_position(table, sample_weight, "sample_weight")
    inside = find_scope(listed, table, sample_weight).inside
    sample = SampleDesign(table, inside, strata, psu, None, lonely_psu)
    rng = np.random.default_rng(draw_seed(random_state))
    design = Bootstrap(sample.strata, n_imputations, sample.strata.sizes - 1, draw_seed(rng))
    if psu is None:
        _check_units(listed)
    data, steps = _rehearse(listed, table, sample_weight, sample.columns, rng)
    seeds = rng.integers(2**63, size=(n_imputations, len(steps))).tolist()
    results = Parallel(n_jobs)(
        delayed(_copy)(data, steps, design.block(at, at + 1), own) for at, own in enumerate(seeds)
    )
    if unsettled := [messages[0] for _, messages in results if messages]:
        warn(f"In {len(unsettled)} of {n_imputations} copies: {unsettled[0]}", ConvergenceWarning)
    return [completed for completed, _ in results]


def _list_steps(imputer: Any) -> list[Any]:
    """Clone the steps, and refuse what does not end in a completed file."""
    is_estimator = hasattr(imputer, "get_params") and not isinstance(imputer, type)
    listed = list(members.flatten(clone(imputer))) if is_estimator else []
    if not any(map(members.is_imputer, listed)):
        raise InputError(
            f"imputer must be an imputer of this package or a Pipeline of them, not {imputer!r}."
        )
    for step in listed:
        if not hasattr(step, "transform"):
            raise InputError(
                f"{type(step).__name__} does not give a completed file. Leave it out of the "
                "Pipeline, and fit it on each copy."
            )
        if any(map(members.is_imputer, step.get_params().values())):
            raise InputError(
                f"An imputer inside {type(step).__name__} cannot be fitted again for each copy. "
                "Make it a step of the Pipeline itself."
            )
    return listed


def _check_units(listed: list[Any]) -> None:
    for step in listed:
        if isinstance(shared := getattr(step, "shared_items", None), Mapping) and shared:
            warn(
                f"The rows of one {listing(shared)} share items, but without psu they are "
                "resampled apart, so the copies differ too little. Give psu: the survey's own, or "
                "else the column of the largest unit.",
                VarianceWarning,
            )


def _rehearse(
    listed: list[Any], table: Table, sample_weight: Any, design: list[Any], rng: np.random.Generator
) -> tuple[Any, list[_Step]]:
    """Run the steps on the full sample, which settles their columns and gives each warning once.

    Returns the input of the first imputer, and the steps from there on.
    """
    reserved = design + [getattr(step, "weight_column", None) for step in listed]
    data = start = table.native
    steps: list[_Step] = []
    for step in listed:
        if members.is_imputer(step):
            step.set_params(random_state=None)
        members.seed(step, rng)
        if members.is_own(step):
            given = as_table(data)
            if hasattr(step, "__leave_out__"):
                step.__leave_out__(given, reserved)
            output = step.fit_transform(data, sample_weight=sample_weight)
        else:
            gaps, output = gaps_of(data), step.fit_transform(copy_of(data))
            check_rows_kept(table, output, reserved, type(step).__name__)
            check_filling(step, gaps, output)
        if members.is_imputer(step):
            position = find_column(given, step.weight_column, "weight_column")
            twin = _independent(step, given, as_table(output))
            steps.append(_Step(twin, read_weights(given, position, sample_weight)))
        elif steps:
            steps.append(_Step(step, None))
        else:
            start = output
        data = output
    return start, steps


def _independent(fitted: Any, given: Table, output: Table) -> Any:
    """Give an unfitted twin on the same columns, which takes weights apart and does not balance."""
    twin = clone(fitted)
    if isinstance(fitted, BalancedHotDeckImputer):
        twin = JointHotDeckImputer()
        shared = twin.get_params().keys() & fitted.get_params().keys()
        twin.set_params(**{name: getattr(fitted, name) for name in shared})
        if (output.library, output.names[: len(given.names)]) != (given.library, given.names):
            twin.set_output(transform=output.library)
    elif isinstance(fitted, ChainedImputer):
        twin.set_params(balance=False, balance_by=None, verbose=0)
        twin.set_params(covariates=fitted.covariates_ or None)
    if getattr(twin, "fallback", None) == "raise":  # an earlier step's draws may thin a pool
        twin.set_params(fallback="collapse")
    return twin.set_params(items=fitted.items_, weight_column=None)


def _copy(
    data: Any, steps: list[_Step], replicate: Design, seeds: list[int]
) -> tuple[Any, list[str]]:
    """Complete the data once. Also returns what did not converge, which a worker cannot show."""
    factor = (_KEPT + (1 - _KEPT) * replicate.factors()[:, 0])[replicate.unit]
    with warnings.catch_warnings(record=True) as caught, quietly():
        warnings.simplefilter("always", ConvergenceWarning)
        for (estimator, weights), seed in zip(steps, seeds, strict=True):
            if weights is None:
                data = estimator.transform(data)
                continue
            fitted = clone(estimator).set_params(random_state=seed)
            if hasattr(fitted, "__replicate__"):
                fitted.__replicate__(data, weights, factor)
            else:
                fitted.fit(data, sample_weight=weights * factor)
            # The survey's own weights decide whose answer a unit shares.
            data = fitted.transform(data, sample_weight=weights)
    return data, [str(each.message) for each in caught if each.category is ConvergenceWarning]


def pool(
    estimates: Any,
    variances: Any,
    *,
    degrees_of_freedom: Any = None,
    confidence_level: float = 0.95,
) -> Any:
    """Combine the analyses of several copies by Rubin's rules.

    Parameters
    ----------
    estimates : list
        For each copy: a number, an array, a dict or a pandas Series. Labelled estimates are
        matched by label, and must be the same in all copies.
    variances : list
        For each copy, the squared standard errors in the same form, or the covariance matrix.
        They treat the copy as complete, and should allow for the design. Without labels, they
        follow the order of that copy's estimates.
    degrees_of_freedom : float, array, dict or Series, optional
        Those that the analysis would have without gaps, for all estimates or for each: PSUs less
        strata in a survey, or a regression's residual ones. By default they are infinite.
    confidence_level : float, default=0.95
        The coverage of the intervals.

    Returns
    -------
    table
        A pandas frame if the estimates or variances came as pandas objects, or else a dict of
        arrays. It has ``statistic`` (the label or position), ``estimate``, ``standard_error``,
        ``lower``, ``upper``, ``degrees_of_freedom`` (Barnard and Rubin's), ``p_value`` (against
        0), ``within_variance``, ``between_variance`` and ``missing_information`` (the fraction).

    See Also
    --------
    impute : Makes the copies.

    Examples
    --------
    >>> from sklearn_jointimpute import multiple
    >>> pooled = multiple.pool([1.0, 1.2, 1.4], [0.09, 0.10, 0.11], degrees_of_freedom=30)
    >>> for name in ["estimate", "standard_error", "degrees_of_freedom", "missing_information"]:
    ...     print(name, pooled[name].round(2))
    estimate [1.2]
    standard_error [0.39]
    degrees_of_freedom [8.7]
    missing_information [0.46]
    """
    check_number("confidence_level", confidence_level, below=1)
    estimates, variances = _per_copy(estimates, "estimates"), _per_copy(variances, "variances")
    if len(estimates) != len(variances) or len(estimates) < 2:
        raise InputError(
            f"There are {len(estimates)} estimates and {len(variances)} variances. Give one entry "
            "of each for every copy, and at least two copies."
        )
    first, values, squares = _read_copies(estimates, variances)
    complete = _read_degrees(degrees_of_freedom, first)

    count, estimate, within = len(values), values.mean(axis=0), squares.mean(axis=0)
    between = (values - values[0]).var(axis=0, ddof=1)  # exactly 0 where the copies agree
    added = (1 + 1 / count) * between
    error = np.sqrt(within + added)
    with np.errstate(divide="ignore", invalid="ignore"):
        share = np.where(added > 0, added / (within + added), 0)
        observed = complete * (complete + 1) / (complete + 3) * (1 - share)
        df = 1 / (share**2 / (count - 1) + np.where(np.isinf(complete), 0, 1 / observed))
        reach = np.where(df > 0, stats.t.isf((1 - confidence_level) / 2, df), np.inf) * error
        p_value = np.where(df > 0, 2 * stats.t.sf(np.abs(estimate) / error, df), 1)
    figures = {
        "statistic": np.arange(len(estimate)) if first.labels is None else objects(first.labels),
        "estimate": estimate,
        "standard_error": error,
        "lower": estimate - reach,
        "upper": estimate + reach,
        "degrees_of_freedom": df,
        "p_value": p_value,
        "within_variance": within,
        "between_variance": between,
        "missing_information": share + (1 - share) * 2 / (df + 3),
    }
    framed = any(
        is_pandas_series(each) or is_pandas_dataframe(each) for each in estimates + variances
    )
    return make_table("pandas" if framed else None, figures)


class _Figures(NamedTuple):
    """Numbers of one copy."""

    source: str  # their name in messages
    labels: list[Any] | None
    values: Array

    @classmethod
    def of(cls, given: Any, source: str, *, matrix: bool = False) -> "_Figures":
        labels = None
        if isinstance(given, Mapping):
            labels, given = list(given), objects(given.values())
        elif is_pandas_series(given) or is_pandas_dataframe(given):
            labels = list(given.index)
        elif matrix and is_into_dataframe(given):  # its rows are in the order of its columns
            table = as_table(given)
            labels = table.names if table.n_rows == len(table.names) > 1 else None
        if labels is not None and len(set(labels)) < len(labels):
            raise InputError(f"{source} repeats a label: {listing(labels)}. Make them distinct.")
        if is_pandas_dataframe(given) and matrix:
            if set(given.columns) != set(given.index):
                raise InputError(
                    f"{source} is a frame whose rows and columns have different labels. Give a "
                    "covariance matrix, or the one column that holds the variances."
                )
            given = given.loc[:, labels]
        if np.ma.is_masked(given):
            given = np.ma.filled(given.astype(float), np.nan)
        values = np.atleast_1d(np.asarray(given, dtype=object))
        if matrix and values.ndim == 2 and len(values) == values.shape[1]:
            values = values.diagonal()
        if values.ndim != 1 or not len(values):
            raise InputError(f"{source} has shape {values.shape}. Give one number a statistic.")
        return cls(source, labels, as_numbers(values, source))

    def like(self, other: "_Figures") -> Array:
        """Give the values in the order of other figures: by label, where both have them."""
        if self.labels is not None and other.labels is not None:
            if odd := sorted(set(self.labels) ^ set(other.labels), key=repr):
                raise InputError(
                    f"Only one of {self.source} and {other.source} has {listing(odd)}. Estimate "
                    "the same statistics in every copy; a categorical dtype keeps unused labels."
                )
            place = {label: at for at, label in enumerate(self.labels)}
            return self.values[[place[label] for label in other.labels]]
        if len(self.values) != len(other.values):
            raise InputError(
                f"{self.source} has {len(self.values)} number(s), but {other.source} has "
                f"{len(other.values)}. Give one for each statistic."
            )
        return self.values

    def require(self, fits: Array, remedy: str) -> None:
        if not fits.all():
            at = int(fits.argmin())
            name = at if self.labels is None else self.labels[at]
            raise InputError(f"{self.source} is {self.values[at]} for statistic {name!r}. {remedy}")


def _per_copy(given: Any, name: str) -> list[Any]:
    # The rows of a Series or a frame could as well be the statistics of a single copy.
    if not isinstance(given, list | tuple | Iterator) and not (
        isinstance(given, np.ndarray) and given.ndim
    ):
        raise InputError(
            f"{name} must be a list with an entry for each copy, not a {type(given).__name__}. "
            "A pandas frame with a row for each copy gives one with to_dict('records')."
        )
    return list(given)


def _read_copies(estimates: list[Any], variances: list[Any]) -> tuple[_Figures, Array, Array]:
    """Give the first estimates, then all estimates and variances (n_copies, n) in their order."""
    copies = []
    for at, (estimate, variance) in enumerate(zip(estimates, variances, strict=True)):
        own = _Figures.of(estimate, f"estimates[{at}]")
        squares = _Figures.of(variance, f"variances[{at}]", matrix=True)
        remedy = "Check the analysis of that copy, or leave the statistic out of all."
        own.require(np.isfinite(own.values), remedy)
        squares.require(np.isfinite(squares.values) & (squares.values >= 0), remedy)
        ordered = squares.like(own)
        own = own._replace(labels=own.labels or squares.labels)
        copies.append((own, own._replace(values=ordered)))
    if len({own.labels is None for own, _ in copies}) > 1:
        raise InputError("Only some copies have labelled estimates. Label all of them, or none.")
    first = copies[0][0]
    both = np.array([[each.like(first) for each in pair] for pair in copies])
    return first, both[:, 0], both[:, 1]


def _read_degrees(given: Any, first: _Figures) -> Array:
    figures = _Figures.of(np.inf if given is None else given, "degrees_of_freedom")
    figures.require(figures.values > 0, "Give a positive number, or None for a large sample.")
    if figures.labels is None and len(figures.values) == 1:
        return figures.values
    return figures.like(first)
