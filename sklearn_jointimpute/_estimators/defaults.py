"""The estimator that an imputer in last place stands for."""

from typing import Any

from sklearn_jointimpute._data.columns import find_column
from sklearn_jointimpute._data.table import Table
from sklearn_jointimpute._estimators.proportions import ProportionEstimator
from sklearn_jointimpute._estimators.tables import TableEstimator
from sklearn_jointimpute._protocols import ImputationModel


def default_estimator(model: ImputationModel, given: Table, completed: Table) -> Any:
    """Make the estimator of the items' joint table, or of a table for each item.

    ``set_output`` may have renamed columns.
    """
    items = [model.codebook[at] for at in model.items]
    weight = find_column(given, getattr(model.estimator, "weight_column", None), "weight_column")
    names = [completed.names[item.position] for item in items]
    common: dict[str, Any] = {
        "weight_column": None if weight is None else completed.names[weight],
        "missing_values": {name: item.missing for name, item in zip(names, items, strict=True)},
    }
    if model.one_table:
        return ProportionEstimator(
            names, method="available_case" if model.skipped else "full", **common
        )
    codes = [completed.names[item.position] for item in items if item.position not in model.numeric]
    return TableEstimator(names, measure=["proportion", "mean"], categorical=codes, **common)
