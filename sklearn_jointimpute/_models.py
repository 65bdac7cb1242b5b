"""Prepare a scikit-learn model that a user hands in."""

from typing import Any

from sklearn.base import clone, is_classifier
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
    unseeded = [
        name
        for name, value in model.get_params().items()
        if name.rpartition("__")[2] == "random_state" and value is None
    ]
    return model.set_params(**dict.fromkeys(unseeded, seed))


def weight_keyword(model: Any) -> str | None:
    """Give the keyword under which a model takes weights, if it does."""
    if isinstance(model, Pipeline):
        name, last = model.steps[-1]
        inner = weight_keyword(last)
        return inner and f"{name}__{inner}"
    return "sample_weight" if has_fit_parameter(model, "sample_weight") else None
