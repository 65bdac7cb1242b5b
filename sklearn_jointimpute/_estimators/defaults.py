"""The estimator that an imputer in last place stands for."""

from typing import Any

from sklearn_jointimpute._data.columns import find_column
from sklearn_jointimpute._data.table import Table
from sklearn_jointimpute._estimators.proportions import ProportionEstimator
from sklearn_jointimpute._protocols import ImputationModel


def default_estimator(model: ImputationModel, given: Table, completed: Table) -> Any:
    """Make the estimator of the items' proportions. ``set_output`` may have renamed columns."""
    items = [model.codebook[at] for at in model.items]
    weight = find_column(given, getattr(model.estimator, "weight_column", None), "weight_column")
    return ProportionEstimator(
        [completed.names[item.position] for item in items],
        method="available_case" if model.skipped else "full",
        weight_column=None if weight is None else completed.names[weight],
        missing_values={completed.names[item.position]: item.missing for item in items},
    )
