"""Read the classes, items and weights that a function's arguments name."""

from typing import Any, NamedTuple

from sklearn_jointimpute._data.codebook import Codebook, learn_codes
from sklearn_jointimpute._data.columns import find_roles, only
from sklearn_jointimpute._data.containers import as_table
from sklearn_jointimpute._data.missing_checks import check_weight_codes
from sklearn_jointimpute._data.table import Table
from sklearn_jointimpute._data.weights import read_weights
from sklearn_jointimpute._typing import Array, Columns


class Survey(NamedTuple):
    """A coded table. The heaviest weight is 1."""

    table: Table
    classes: Codebook
    items: Codebook
    class_codes: Array
    answers: Array
    weights: Array


def read_survey(
    X: Any,
    items: Columns,
    imputation_classes: Columns,
    weight_column: Columns,
    missing_values: Any,
    sample_weight: Any,
) -> Survey:
    """Code the class columns and the items, and read the weights."""
    table = as_table(X)
    roles = find_roles(
        table, items, imputation_classes=imputation_classes, weight_column=weight_column
    )
    check_weight_codes(table, missing_values, only(roles["weight_column"]))
    weights = read_weights(table, only(roles["weight_column"]), sample_weight)
    classes = roles["imputation_classes"]
    codebook, codes = learn_codes(table, classes, roles["items"], missing_values)
    at = len(classes)
    return Survey(
        table, codebook[:at], codebook[at:], codes[:, :at], codes[:, at:], weights / weights.max()
    )
