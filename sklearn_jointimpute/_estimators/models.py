"""The estimand of any model whose ``fit`` takes ``sample_weight``."""

from collections.abc import Iterator
from typing import Any

from sklearn.base import clone

from sklearn_jointimpute._protocols import Completed, Estimand, Figures
from sklearn_jointimpute._typing import Array


class ModelEstimand(Estimand):
    """Fits the model again on the fractional rows. A custom statistic reads it."""

    def __init__(self, model: Any, weights: Array) -> None:
        self.estimator, self.unit = model, weights[weights > 0].mean()

    def fit(self, model: Any, data: Any, y: Array | None, weights: Array) -> Any:
        """Fit with weights whose full-sample mean is one, since penalties read them as counts."""
        return model.fit(data, y, sample_weight=weights / self.unit)

    def refitted(self, completed: Completed) -> Iterator[Any]:
        yield self.fit(clone(self.estimator), *completed.rows())

    def figures(self) -> Figures:
        raise NotImplementedError

    def evaluate(self, completed: Completed) -> Array:
        raise NotImplementedError
