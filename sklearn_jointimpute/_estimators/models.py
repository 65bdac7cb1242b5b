"""The estimand of any model whose ``fit`` takes ``sample_weight``."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from numbers import Real
from typing import Any

import numpy as np
from sklearn.base import clone

from sklearn_jointimpute._messages import warn
from sklearn_jointimpute._protocols import Completed, Estimand, Figures
from sklearn_jointimpute._typing import Array
from sklearn_jointimpute.exceptions import VarianceWarning, WeightWarning

_NO_PENALTY = 1e-6


class ModelEstimand(Estimand):
    """Fits the model again on the fractional rows. A custom statistic reads it."""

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
        raise NotImplementedError

    def evaluate(self, completed: Completed) -> Array:
        raise NotImplementedError


def warn_if_penalised(model: Any, statistic: Callable[[Any], Any] | None) -> None:
    """Warn if the figures are shrunken coefficients. Without a statistic, they are ``coef_``."""
    penalty = _penalty(model) if hasattr(model, "coef_") else None
    if penalty and (statistic is None or _reads_coefficients(model, statistic)):
        warn(
            f"{type(model).__name__} is penalised ({penalty}), which pulls its coefficients "
            "toward 0 and makes their standard errors too small for the unpenalised model. Fit "
            "without a penalty, as with LogisticRegression(C=np.inf) or alpha=0.",
            VarianceWarning,
        )


def _penalty(model: Any) -> str | None:
    """Spell out the strength of a fitted model's penalty, if it has one."""
    if getattr(model, "penalty", "") is None:
        return None
    for name in ("C_", "C", "alpha_", "alpha"):  # a search leaves its choice in a fitted attribute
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
