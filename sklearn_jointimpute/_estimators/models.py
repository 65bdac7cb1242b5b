"""The estimand of any model whose ``fit`` takes ``sample_weight``."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from numbers import Real
from typing import Any

import numpy as np
from scipy import sparse
from sklearn.base import clone

from sklearn_jointimpute._data.labels import objects
from sklearn_jointimpute._messages import warn
from sklearn_jointimpute._protocols import Completed, Estimand, Figures, Kind
from sklearn_jointimpute._typing import Array
from sklearn_jointimpute.exceptions import InputError, VarianceWarning, WeightWarning

_NO_PENALTY = 1e-6


class ModelEstimand(Estimand):
    """Fits the model again on the fractional rows. Its figures are its coefficients."""

    features: list[str] | None = None  # the names of its columns, where the model lacks them

    def __init__(self, model: Any, weights: Array, rescale: bool = True) -> None:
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
        yield self.fit(clone(self.estimator), *completed.rows())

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


def _coefficients(model: Any) -> Array:
    """Give a row for each outcome, with the intercept first if there is one."""
    slopes = model.coef_.toarray() if sparse.issparse(model.coef_) else np.atleast_2d(model.coef_)
    if not (hasattr(model, "intercept_") and getattr(model, "fit_intercept", True)):
        return np.asarray(slopes, dtype=np.float64)
    return np.column_stack([np.broadcast_to(model.intercept_, len(slopes)), slopes])


def warn_if_penalised(model: Any, statistic: Callable[[Any], Any] | None) -> None:
    """Warn if the figures are shrunken coefficients. Without a statistic, they are ``coef_``."""
    penalty = _penalty(model) if hasattr(model, "coef_") else None
    if penalty and (statistic is None or _reads_coefficients(model, statistic)):
        warn(
            f"{type(model).__name__} is penalised ({penalty}), which pulls its coefficients "
            "toward 0 and makes their standard errors too small for the unpenalised model. Fit "
            "without a penalty, as with alpha=0, or C=np.inf before scikit-learn 1.10.",
            VarianceWarning,
        )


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
