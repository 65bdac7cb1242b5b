"""Prepare a scikit-learn model that a user hands in."""

from collections.abc import Iterable, Iterator
from typing import Any

from sklearn.base import clone, is_classifier
from sklearn.frozen import FrozenEstimator
from sklearn.pipeline import Pipeline
from sklearn.utils.validation import has_fit_parameter

from sklearn_jointimpute.exceptions import InputError


def check_classifier(model: Any) -> None:
    """Require a classifier instance that gives probabilities."""
    if (
        isinstance(model, type)
        or not (hasattr(model, "predict_proba") and hasattr(model, "__sklearn_tags__"))
        or not is_classifier(model)
    ):
        raise InputError(
            f"estimator must be a classifier instance with predict_proba, not {model!r}. "
            "CalibratedClassifierCV gives that method to a classifier without it."
        )


def seeded(model: Any, seed: int) -> Any:
    """Clone a model, and seed every part of it that has no seed of its own."""
    model = clone(model)
    for part in unseeded_parts(model):
        set_seed(part, seed)
    return model


def unseeded_parts(model: Any) -> Iterator[Any]:
    """Yield the estimators and splitters, at any depth, whose ``random_state`` is None."""
    if isinstance(model, type | FrozenEstimator):  # a clone shares these with the user's model
        return
    inner: Iterable[Any] = ()
    if hasattr(model, "get_params"):
        params = model.get_params(deep=False)
        inner = params.values()
        if params.get("random_state", 0) is None:
            yield model
    elif isinstance(model, list | tuple | dict):
        inner = model.values() if isinstance(model, dict) else model
    elif hasattr(model, "get_n_splits") and getattr(model, "random_state", 0) is None:
        yield model
    for part in inner:
        yield from unseeded_parts(part)


def set_seed(part: Any, seed: int) -> None:
    """Seed an estimator, or a splitter, which has no ``set_params``."""
    if hasattr(part, "set_params"):
        part.set_params(random_state=seed)
    else:
        part.random_state = seed


def weight_keyword(model: Any) -> str | None:
    """Give the keyword under which a model takes weights, if it does."""
    if isinstance(model, Pipeline):
        name, last = model.steps[-1]
        inner = weight_keyword(last)
        return inner and f"{name}__{inner}"
    return "sample_weight" if has_fit_parameter(model, "sample_weight") else None
