"""List the steps of the wrapped estimator, and refuse those that cannot be replicated."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from sklearn.pipeline import Pipeline
from sklearn.utils.validation import has_fit_parameter

from sklearn_jointimpute._base import SurveyEstimator
from sklearn_jointimpute._models import set_seed, unseeded_parts
from sklearn_jointimpute._options import draw_seed
from sklearn_jointimpute._variance.statistic import Statistic
from sklearn_jointimpute.exceptions import InputError


def is_imputer(member: Any) -> bool:
    return hasattr(member, "__imputation_model__")


def has_estimand(member: Any) -> bool:
    return hasattr(member, "__estimand__")


def is_own(member: Any) -> bool:
    """Tell whether a step takes weights as this package does, and keeps each column in place."""
    return isinstance(member, SurveyEstimator) or is_imputer(member) or has_estimand(member)


def check_estimator(estimator: Any) -> None:
    """Refuse what is not an estimator instance."""
    if not hasattr(estimator, "get_params") or isinstance(estimator, type):
        raise InputError(
            f"estimator must be an imputer, a ProportionEstimator or a Pipeline, not {estimator!r}."
        )


def list_members(estimator: Any, statistic: Statistic | None) -> list[Any]:
    """Flatten nested pipelines into their steps, and check those."""
    members = list(flatten(estimator))
    if not members:
        raise InputError("The pipeline has no steps. Give it an imputer or an estimator.")
    for member in members:
        if any(map(is_imputer, member.get_params().values())):
            raise InputError(
                f"An imputer inside {type(member).__name__} cannot be fitted again in each "
                "replicate. Make it a step of the Pipeline itself; after a search, pass "
                "best_estimator_."
            )
    if statistic is not None and not callable(statistic):
        raise InputError(
            f"statistic must be a function of the fitted last step, not {statistic!r}."
        )
    if not (is_imputer(members[-1]) or has_estimand(members[-1])):
        _check_model(members[-1])
    return members


def seed(member: Any, rng: np.random.Generator) -> None:
    """Give a step and its parts integer seeds, so that its clones repeat its result."""
    if "random_state" in member.get_params(deep=False):
        own = member.random_state
        if not isinstance(own, int):
            member.set_params(random_state=draw_seed(rng if own is None else own) % 2**32)
    if not is_own(member):  # those seed their parts themselves
        for part in list(unseeded_parts(member)):
            own = getattr(member, "random_state", None)
            set_seed(part, draw_seed(rng if own is None else own) % 2**32)


def flatten(estimator: Any) -> Iterator[Any]:
    """Yield the steps of nested pipelines, without those that pass the data through."""
    if isinstance(estimator, Pipeline):
        for _, step in estimator.steps:
            yield from flatten(step)
    elif estimator is not None and not isinstance(estimator, str):
        yield estimator


def _check_model(last: Any) -> None:
    if is_own(last) or not has_fit_parameter(last, "sample_weight"):
        raise InputError(
            f"{type(last).__name__} cannot be the last step. End with an imputer, a "
            "TableEstimator, a ProportionEstimator or a model whose fit takes sample_weight."
        )
