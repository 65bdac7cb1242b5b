"""A fitted step of a pipeline, and the outcome that follows the rows through the steps."""

from typing import Any, NamedTuple

import numpy as np
from narwhals.dependencies import is_into_dataframe

from sklearn_jointimpute._data.columns import find_columns
from sklearn_jointimpute._data.containers import as_table
from sklearn_jointimpute._data.labels import narrowed
from sklearn_jointimpute._data.table import Table
from sklearn_jointimpute._protocols import ImputationModel, Sample
from sklearn_jointimpute._typing import Array
from sklearn_jointimpute._variance import members
from sklearn_jointimpute.exceptions import InputError


class Step(NamedTuple):
    """A fitted step and its input."""

    estimator: Any
    data: Any
    sample: Sample | None = None  # the input as read by one of this package's steps
    model: ImputationModel | None = None  # of an imputer


class Outcome(NamedTuple):
    """The ``y`` of a model, which follows the rows through the steps."""

    column: str | int | None  # that holds it, if y names one
    values: Array | None

    @classmethod
    def of(cls, y: Any, table: Table) -> "Outcome":
        if isinstance(y, str | int):
            return cls(y, None).read(table)
        values = None if y is None else np.asarray(y)
        if values is not None and values.shape[:1] != (table.n_rows,):
            raise InputError(f"y has shape {values.shape}, but X has {table.n_rows} rows.")
        return cls(None, None if values is None else narrowed(values))

    def read(self, table: Table) -> "Outcome":
        values = table.values(find_columns(table, self.column, "y")[0])
        return self._replace(values=narrowed(values))

    def after(self, step: Any, output: Any) -> "Outcome":
        """Read the column from a step's output, unless the step dropped it."""
        if self.column is None:
            return self
        named = isinstance(self.column, str) and is_into_dataframe(output)
        if not (named or members.is_own(step)):
            return self
        table = as_table(output)
        return self.read(table) if members.is_own(step) or self.column in table.names else self
