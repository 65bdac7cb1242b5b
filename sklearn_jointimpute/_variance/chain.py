"""Fit the wrapped steps on the full sample, and keep what each of them saw."""

from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
from sklearn.base import clone

from sklearn_jointimpute._data.codebook import Codebook, encode
from sklearn_jointimpute._data.columns import find_column
from sklearn_jointimpute._data.containers import as_table, reading_once
from sklearn_jointimpute._data.table import Table
from sklearn_jointimpute._data.weights import read_weights
from sklearn_jointimpute._estimators.defaults import default_estimator
from sklearn_jointimpute._estimators.models import ModelEstimand
from sklearn_jointimpute._messages import warn
from sklearn_jointimpute._protocols import Estimand, Sample
from sklearn_jointimpute._typing import Array
from sklearn_jointimpute._variance import members
from sklearn_jointimpute._variance.alignment import check_row_by_row, check_rows_kept, fitted_output
from sklearn_jointimpute._variance.foreign_imputers import check_filling, gaps_of
from sklearn_jointimpute._variance.leftover_codes import check_missing_codes
from sklearn_jointimpute._variance.lineage import Traced, trace
from sklearn_jointimpute._variance.statistic import Statistic, StatisticEstimand
from sklearn_jointimpute._variance.steps import Outcome, Step
from sklearn_jointimpute._variance.unread import check_read
from sklearn_jointimpute.exceptions import WeightWarning


class Chain(NamedTuple):
    """The wrapped estimator, fitted."""

    estimator: Any  # the clone
    steps: list[Step]  # from the first imputer on; earlier ones are the same in all replicates
    last: Step
    estimand: Estimand
    outcome: Outcome  # in the completed file
    weights: Array  # of the last step that has any
    weight_column: Any  # that they came from
    sample_weight: Any  # as the user gave them, if not in a column
    statistic: Statistic | None
    imputers: list[Traced]  # from the last back, as far as the steps can be seen through
    settled: Array | None = None  # the figures of a model under a tighter tolerance than its own


def fit_chain(
    estimator: Any,
    table: Table,
    y: Any,
    sample_weight: Any,
    statistic: Statistic | None,
    design_columns: list[Any],
    rng: np.random.Generator,
    rescale_weights: bool = True,
) -> Chain:
    """Fit a clone of the estimator, a step at a time."""
    members.check_estimator(estimator)
    estimator = clone(estimator)
    listed = members.list_members(estimator, statistic)
    reserved = design_columns + [getattr(member, "weight_column", None) for member in listed]
    run = _Run(table, Outcome.of(y, table), sample_weight, reserved)
    for member in listed:
        members.seed(member, rng)
    *transformers, last = listed
    for member in listed if members.is_imputer(last) else transformers:
        run.transform(member)
    if members.is_imputer(last):
        _, _, sample, model = run.steps[-1]
        assert sample is not None
        assert model is not None
        last = default_estimator(model, sample.table, run.table)
    step, estimand = run.finish(last, rescale_weights)
    settled = run.check_model(statistic)
    imputers, weights = trace(run.steps, step, estimand), run.weights
    check_missing_codes(run.steps, imputers, step, estimand, run.outcome, weights)
    check_read(imputers, step, estimand, run.outcome, weights)
    if statistic is not None:
        estimand = StatisticEstimand(estimand, statistic)
    run.check_weights_agree()
    for member, data, sample, _ in run.steps:
        if sample is None:
            check_row_by_row(member, data)
    column, weights = run.weighed[-1][1:] if run.weighed else (None, run.weights)
    given = sample_weight, statistic, imputers
    return Chain(
        estimator, run.steps, step, estimand, run.outcome, weights, column, *given, settled
    )


class _Run:
    """The data on its way through the steps. It is wrapped, and read, once for each of them."""

    def __init__(
        self, table: Table, outcome: Outcome, sample_weight: Any, reserved: list[Any]
    ) -> None:
        self.given, self.data, self.outcome = table, table.native, outcome
        self.sample_weight, self.reserved = sample_weight, reserved
        self.steps: list[Step] = []
        self.weighed: list[tuple[Any, Any, Array]] = []  # each step, its column and its weights
        self.previous: Any = None  # the step that gave the data
        self.model: ModelEstimand | None = None  # of a last step from another library
        self._table: Table | None = table

    @property
    def table(self) -> Table:
        if self._table is None:
            self._table = as_table(self.data)
        return self._table

    @property
    def weights(self) -> Array:
        if self.weighed:
            return self.weighed[-1][2]
        return read_weights(self.given, None, self.sample_weight)

    def transform(self, member: Any) -> None:
        """Fit a step that is not the last, and move on to its output."""
        if members.is_own(member):
            with reading_once(self.table):
                weights = self._prepare(member)
                output = member.fit_transform(self.data, sample_weight=self.sample_weight)
                imputes = members.is_imputer(member)
                model = member.__imputation_model__(self.table, weights) if imputes else None
                sample = self._sample(model.codebook if model else [], weights)
            step = Step(member, self.data, sample, model)
        else:
            gaps = gaps_of(self.data)
            output = fitted_output(member, self.data, self.outcome.values)
            check_rows_kept(self.given, output, self.reserved, type(member).__name__)
            check_filling(member, gaps, output)
            step = Step(member, self.data)
        if self.steps or step.model is not None:
            self.steps.append(step)
        self.previous = member
        self.data, self._table, self.outcome = output, None, self.outcome.after(member, output)

    def finish(self, last: Any, rescale_weights: bool) -> tuple[Step, Estimand]:
        """Fit the last step."""
        if not members.has_estimand(last):
            weights = self.weights
            self.model = model = ModelEstimand(last, weights, rescale_weights)
            with suppress(AttributeError, ValueError):  # not every step names its output
                model.features = list(self.previous.get_feature_names_out())
            with self.outcome.explaining(last):
                model.fit(last, self.data, self.outcome.values, weights)
            return Step(last, self.data), model
        with reading_once(self.table):
            weights = self._prepare(last)
            if hasattr(last, "__skipped__") and (skipped := self._skipped()):
                last.__skipped__(self.table, skipped)
            last.fit(self.data, sample_weight=self.sample_weight)
            estimand = last.__estimand__()
            return Step(last, self.data, self._sample(estimand.codebook or [], weights)), estimand

    def check_weights_agree(self) -> None:
        if not all(np.array_equal(weights, self.weights) for _, _, weights in self.weighed[:-1]):
            uses = [f"{type(step).__name__}: {column!r}" for step, column, _ in self.weighed]
            warn(
                f"The steps disagree on weight_column ({', '.join(uses)}), and each keeps its "
                "own. Give them all the same one, unless that is meant.",
                WeightWarning,
            )

    def check_model(self, statistic: Statistic | None) -> Array | None:
        """Check a model's coefficients. If its tolerance is loose, give a tight fit's figures."""
        weights = self.weights
        if self.model is not None and statistic is None:
            self.outcome.check_order(self.given, self.model.estimator)
        tight = self.model and self.model.check(self.data, self.outcome.values, weights, statistic)
        if tight is None:
            return None
        model = ModelEstimand(tight, weights)
        return (
            (model if statistic is None else StatisticEstimand(model, statistic)).figures().estimate
        )

    def _prepare(self, member: Any) -> Array:
        """Keep the design out of a step's items, and read its weights."""
        if hasattr(member, "__leave_out__"):
            member.__leave_out__(self.table, self.reserved)
        column = getattr(member, "weight_column", None)
        position = find_column(self.table, column, "weight_column")
        self.weighed.append(
            (member, column, read_weights(self.table, position, self.sample_weight))
        )
        return self.weights

    def _skipped(self) -> dict[int, list[Any]]:
        """Find the items that the imputers leave blank, after any step that moves columns.

        Each comes with its missing codes, since a skipped cell keeps the one that it had.
        """
        found = [
            (step.sample.table.names[variable.position], variable)
            for step in self.steps
            if step.model and step.sample
            for variable in step.model.codebook
            if variable.position in step.model.skipped
        ]
        if all(step.sample is not None for step in self.steps):
            return {variable.position: variable.missing for _, variable in found}
        names = self.table.names
        return {names.index(name): variable.missing for name, variable in found if name in names}

    def _sample(self, codebook: Codebook, weights: Array) -> Sample:
        return Sample(self.table, encode(self.table, codebook)[1], weights)
