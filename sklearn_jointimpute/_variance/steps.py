"""A fitted step of a pipeline, and the outcome that follows the rows through the steps."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np
from narwhals.dependencies import is_into_dataframe

from sklearn_jointimpute._data.columns import find_columns
from sklearn_jointimpute._data.containers import as_table
from sklearn_jointimpute._data.labels import locate, narrowed, null_mask, plain
from sklearn_jointimpute._data.table import Table
from sklearn_jointimpute._messages import warn
from sklearn_jointimpute._protocols import ImputationModel, Sample
from sklearn_jointimpute._typing import Array
from sklearn_jointimpute._variance import members
from sklearn_jointimpute.exceptions import InputError, LabelWarning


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
        if isinstance(y, str | int | np.integer):
            return cls(plain(y), None).read(table)
        values = None if y is None else np.asarray(y)
        if values is not None and values.shape[:1] != (table.n_rows,):
            raise InputError(f"y has shape {values.shape}, but X has {table.n_rows} rows.")
        return cls(None, None if values is None else narrowed(values))

    def read(self, table: Table) -> "Outcome":
        values = table.values(find_columns(table, self.column, "y")[0])
        return self._replace(values=narrowed(values))

    @contextmanager
    def explaining(self, model: Any) -> Iterator[None]:
        """Explain a model's refusal of an outcome that has blanks."""
        try:
            yield
        except (TypeError, ValueError) as error:
            if self.values is None or not (blank := null_mask(self.values.ravel())).any():
                raise
            name = "y" if self.column is None else repr(self.column)
            raise InputError(
                f"The outcome {name} is blank in {blank.sum():,} row(s), which "
                f"{type(model).__name__} refuses. To impute it, make it an item and give its name "
                "as y. If it is a skipped question, give the weight 0 to the rows that are not "
                "known to have been asked."
            ) from error

    def check_order(self, table: Table, model: Any) -> None:
        """Warn if a classifier's coefficients are for the first of two ordered categories."""
        classes = list(getattr(model, "classes_", []))
        if len(classes) == 2 and hasattr(model, "coef_") and self.column in table.names:
            _, values, declared = table.factorize(table.names.index(self.column))
            first, second = locate(classes, list(map(plain, values)))
            if declared and first > second >= 0:
                warn(
                    f"{type(model).__name__} sorts the labels of {self.column!r}, so its "
                    f"coefficients are for {plain(classes[1])!r}, which the column declares first. "
                    "For the other category, reverse their signs, or give a Boolean outcome.",
                    LabelWarning,
                )

    def after(self, step: Any, output: Any) -> "Outcome":
        """Read the column from a step's output, unless the step dropped it."""
        if self.column is None:
            return self
        named = isinstance(self.column, str) and is_into_dataframe(output)
        if not (named or members.is_own(step)):
            return self
        table = as_table(output)
        return self.read(table) if members.is_own(step) or self.column in table.names else self
