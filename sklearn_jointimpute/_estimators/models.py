"""The estimand of any model whose ``fit`` takes ``sample_weight``."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from numbers import Real
from typing import Any

import numpy as np
from scipy import sparse
from sklearn.base import clone

from sklearn_jointimpute._data.labels import objects
from sklearn_jointimpute._estimators.model_checks import separated, tightened, undetermined
from sklearn_jointimpute._messages import listing, warn
from sklearn_jointimpute._protocols import Completed, Estimand, Figures, Kind
from sklearn_jointimpute._typing import Array
from sklearn_jointimpute.exceptions import InputError, VarianceWarning, WeightWarning

_NO_PENALTY = 1e-6


class ModelEstimand(Estimand):
    """Fits the model again on the fractional rows. Its figures are its coefficients."""

    features: list[str] | None = None  # the names of its columns, where the model lacks them
    determined = False  # it has no penalty, and the full sample fixes all its coefficients

    def __init__(self, model: Any, weights: Array, rescale: bool = True) -> None:
        if getattr(model, "copy_X", True) is False:  # every replicate needs the same rows
            model.set_params(copy_X=True)
        # Penalties read weights as counts, so by default their full-sample mean is one.
        self.estimator, self.unit = model, weights[weights > 0].mean() if rescale else 1.0

    def fit(self, model: Any, data: Any, y: Array | None, weights: Array) -> Any:
        """Fit under some weights, which in a publisher's replicate may be negative."""
        if weights.min() < 0:
            with suppress(ValueError, FloatingPointError), np.errstate(invalid="raise"):
                return model.fit(data, y, sample_weight=weights / self.unit)
            warn(
                f"{type(model).__name__} cannot be fitted with the negative replicate weights, "
                "so it gets 0 for them. That may understate the standard errors a little.",
                WeightWarning,
            )
        return model.fit(data, y, sample_weight=weights.clip(0) / self.unit)

    def refitted(self, completed: Completed) -> Iterator[Any]:
        data, y, weights = completed.rows()
        model = self.fit(clone(self.estimator), data, y, weights)
        if self.determined and not weights.all() and np.any(free := _free(model, data, weights)):
            shape, width = np.shape(model.coef_), np.shape(model.coef_)[-1]
            with suppress(AttributeError):  # coef_ may be a property
                model.coef_ = np.where(free[:, -width:].reshape(shape), np.nan, model.coef_)
                if free.shape[1] > width and free[0, 0]:
                    model.intercept_ = np.nan * model.intercept_
        yield model

    def figures(self) -> Figures:
        model = self.estimator
        if not hasattr(model, "coef_"):
            raise InputError(
                f"There is no default statistic for {type(model).__name__}, which has no coef_. "
                "Pass one, such as statistic=lambda model: model.predict(new_rows)."
            )
        values, width = _coefficients(model), np.shape(model.coef_)[-1]
        names = list(map(str, getattr(model, "feature_names_in_", self.features or [])))
        names = names if len(names) == width else [f"x{at}" for at in range(width)]
        names = ["intercept"] * (values.shape[1] - width) + names
        if len(values) > 1:
            classes = getattr(model, "classes_", [])
            outcomes = classes if len(classes) == len(values) else range(len(values))
            names = [f"{outcome}: {name}" for outcome in outcomes for name in names]
        return Figures(values.ravel(), objects(names), np.full(values.size, Kind.OTHER))

    def evaluate(self, completed: Completed) -> Array:
        values, expected = (
            _coefficients(next(self.refitted(completed))),
            _coefficients(self.estimator),
        )
        # A replicate that loses an outcome has other coefficients.
        return (values if values.shape == expected.shape else np.nan * expected).reshape(1, -1)

    def check(
        self, data: Any, y: Array | None, weights: Array, statistic: Callable[[Any], Any] | None
    ) -> Any:
        """Warn if the figures are coefficients that are shrunken or arbitrary.

        If the solver may have stopped early, give the model that it was heading for.
        """
        model, name = self.estimator, type(self.estimator).__name__
        if not hasattr(model, "coef_") or not (
            statistic is None or _reads_coefficients(model, statistic)
        ):
            return None
        if penalty := _penalty(model):
            warn(
                f"{name} is penalised ({penalty}), which pulls its coefficients toward 0 and "
                "makes their standard errors too small for the unpenalised model. Fit without a "
                "penalty, as with alpha=0, or C=np.inf before scikit-learn 1.10.",
                VarianceWarning,
            )
            return None
        free = _free(model, data, weights)
        self.determined = not free.any()
        if free.any():
            warn(
                f"The columns of {name} are collinear, so the data do not determine "
                f"{listing(self.figures().names[free.ravel()])}. Leave out one category of each "
                "predictor, as with OneHotEncoder(drop='first'), and any that nobody has.",
                VarianceWarning,
            )
            return None
        width = np.shape(model.coef_)[-1]
        intercept, linear = free.shape[1] > width, np.shape(data)[1:] == (width,)
        infinite = linear and separated(model, data, y, weights, intercept)
        if np.any(infinite):
            names = self.figures().names[np.broadcast_to(infinite, free.size)]
            warn(
                f"The columns of {name} predict some rows perfectly, as when everyone in a "
                f"category has one outcome. So {listing(names)} have no finite estimate, and their "
                "figures mean nothing. Merge that category with another.",
                VarianceWarning,
            )
            return None
        return tightened(model, data, y, weights / self.unit, intercept)


def _free(model: Any, data: Any, weights: Array) -> Array:
    """Mark the coefficients, laid out as they are, that the rows with weight leave open."""
    shape, width = _coefficients(model).shape, np.shape(model.coef_)[-1]
    linear = np.shape(data)[1:] == (width,)
    return np.broadcast_to(linear and undetermined(data, weights, shape[1] > width), shape)


def _coefficients(model: Any) -> Array:
    """Give a row for each outcome, with the intercept first if there is one."""
    slopes = model.coef_.toarray() if sparse.issparse(model.coef_) else np.atleast_2d(model.coef_)
    if not (hasattr(model, "intercept_") and getattr(model, "fit_intercept", True)):
        return np.asarray(slopes, dtype=np.float64)
    return np.column_stack([np.broadcast_to(model.intercept_, len(slopes)), slopes])


def _penalty(model: Any) -> str | None:
    """Spell out the strength of a fitted model's penalty, if it has one."""
    if getattr(model, "penalty", "") is None:
        return None
    for name in ("alpha_", "C_", "alpha", "C"):  # a search leaves its choice in a fitted attribute
        value = getattr(model, name, None)
        if isinstance(value, Real | np.ndarray):
            inverse = name.startswith("C")
            most = float(np.asarray(value).min() if inverse else np.asarray(value).max())
            penalised = most * _NO_PENALTY < 1 if inverse else most > _NO_PENALTY
            return f"{name}={most:g}" if penalised else None
    return None


def _reads_coefficients(model: Any, statistic: Callable[[Any], Any]) -> bool:
    read = set()

    class Watched:
        def __getattr__(self, name: str) -> Any:
            read.add(name)
            return getattr(model, name)

    with suppress(Exception):  # it may insist on the model itself
        statistic(Watched())
    return not read.isdisjoint({"coef_", "intercept_"})
