"""Fit the wrapped steps on the full sample, and keep what each of them saw."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from narwhals.dependencies import is_into_dataframe
from sklearn.base import clone
from sklearn.pipeline import Pipeline
from sklearn.utils.validation import has_fit_parameter

from sklearn_jointimpute._base import SurveyEstimator
from sklearn_jointimpute._data.columns import find_column, find_columns
from sklearn_jointimpute._data.containers import as_table
from sklearn_jointimpute._data.table import Table
from sklearn_jointimpute._data.weights import read_weights
from sklearn_jointimpute._imputers.base import HotDeckImputer
from sklearn_jointimpute._messages import warn
from sklearn_jointimpute._options import draw_seed
from sklearn_jointimpute._proportions import ProportionEstimator
from sklearn_jointimpute._typing import Array
from sklearn_jointimpute._variance.alignment import check_row_by_row, check_rows_kept
from sklearn_jointimpute._variance.statistic import Reader, Statistic
from sklearn_jointimpute.exceptions import InputError, VarianceWarning, WeightWarning

_ROLES = ["imputation_classes", "weight_column", "id_column", "balance_by", "by"]


class Step(NamedTuple):
    """A fitted step, its input, and its weights if it is one of this package's."""

    estimator: Any
    data: Any
    weights: Array | None


class Chain:
    """The wrapped estimator, fitted.

    Attributes
    ----------
    estimator : the fitted clone.
    steps : the transformers from the first imputer on; earlier ones are the same in all replicates.
    last : the step that gives the statistic.
    reader : reads the statistic off it.
    weights, weight_column : the weights of the last step, and the column that they came from.
    sample_weight : the weights as the user gave them, if not in a column.
    target : the column that holds ``y``, if ``y`` names one.
    y : the outcome in the completed file.
    """

    def __init__(
        self,
        estimator: Any,
        table: Table,
        y: Any,
        sample_weight: Any,
        statistic: Statistic | None,
        design_columns: list[Any],
        rng: np.random.Generator,
    ) -> None:
        if not hasattr(estimator, "get_params") or isinstance(estimator, type):
            raise InputError(
                f"estimator must be an imputer, a ProportionEstimator or a Pipeline, not "
                f"{estimator!r}."
            )
        self.estimator = clone(estimator)
        members = list(_flatten(self.estimator))
        _check_members(members, statistic)
        self.target = y if isinstance(y, str | int) else None
        self.y = None if y is None or self.target is not None else np.asarray(y)
        if self.y is not None and self.y.shape[:1] != (table.n_rows,):
            raise InputError(f"y has shape {self.y.shape}, but X has {table.n_rows} rows.")
        not_items = design_columns + [getattr(member, "weight_column", None) for member in members]
        self.steps: list[Step] = []
        self.weights = read_weights(table, None, sample_weight)
        self.weight_column, self.sample_weight = None, sample_weight
        self._weighed: list[tuple[Any, Array]] = []
        if self.target is not None:
            self.y = self._read_target(table)

        data = table.native
        for index, member in enumerate(members):
            if "random_state" in member.get_params(deep=False):
                own = member.random_state
                seed = (
                    own if isinstance(own, int) else draw_seed(rng if own is None else own) % 2**32
                )
                member.set_params(random_state=seed)
            if isinstance(member, HotDeckImputer | ProportionEstimator) and member.items is None:
                member.set_params(items=_leftover(member, as_table(data), not_items))
            if index == len(members) - 1 and not isinstance(member, HotDeckImputer):
                break
            data = self._fit_transformer(member, data)
            if not isinstance(member, SurveyEstimator):
                check_rows_kept(table, data, not_items, type(member).__name__)
        else:
            member = _proportions_of(member, as_table(data))
        self.last = Step(member, data, self._weigh(member, data))
        if isinstance(member, ProportionEstimator):
            member.fit(data, sample_weight=sample_weight)
        else:
            member.fit(data, self.y, sample_weight=self.frequencies(self.weights))
        self.reader = Reader.of_fitted(statistic, member)
        self._check_weights_agree()
        for step in self.steps:
            if step.weights is None:
                check_row_by_row(step.estimator, step.data)

    @property
    def proportions(self) -> ProportionEstimator | None:
        last = self.last.estimator
        return last if isinstance(last, ProportionEstimator) else None

    @property
    def adjusts(self) -> bool:
        """Tell whether the last step makes up for nonresponse itself, within classes."""
        return self.proportions is not None and self.proportions._layout().adjusted

    def outcome(self, step: Any, output: Any, y: Array | None) -> Array | None:
        """Read the column that ``y`` names from a step's output, unless the step dropped it."""
        if self.target is None:
            return y
        named = isinstance(self.target, str) and is_into_dataframe(output)
        if isinstance(step, SurveyEstimator) or (named and self.target in as_table(output).names):
            return self._read_target(as_table(output))
        return y

    def _read_target(self, table: Table) -> Array:
        return table.values(find_columns(table, self.target, "y")[0])

    def frequencies(self, weights: Array) -> Array:
        """Scale weights to a full-sample mean of one, since penalties read them as counts."""
        return np.asarray(weights / self.weights[self.weights > 0].mean())

    def _fit_transformer(self, member: Any, data: Any) -> Any:
        weights = self._weigh(member, data)
        if self.steps or isinstance(member, HotDeckImputer):
            self.steps.append(Step(member, data, weights))
        if weights is None:
            data = member.fit_transform(data, self.y)
        else:
            data = member.fit_transform(data, sample_weight=self.sample_weight)
        self.y = self.outcome(member, data, self.y)
        return data

    def _weigh(self, member: Any, data: Any) -> Array | None:
        if not isinstance(member, SurveyEstimator):
            return None
        table = as_table(data)
        position = find_column(table, member.weight_column, "weight_column")
        self.weights = read_weights(table, position, self.sample_weight)
        self.weight_column = member.weight_column
        self._weighed.append((member, self.weights))
        return self.weights

    def _check_weights_agree(self) -> None:
        if not all(np.array_equal(weights, self.weights) for _, weights in self._weighed):
            uses = [f"{type(step).__name__}: {step.weight_column!r}" for step, _ in self._weighed]
            warn(
                f"The steps disagree on weight_column ({', '.join(uses)}), and each keeps its "
                "own. Give them all the same one, unless that is meant.",
                WeightWarning,
            )


def _flatten(estimator: Any) -> Iterator[Any]:
    if isinstance(estimator, Pipeline):
        for _, step in estimator.steps:
            yield from _flatten(step)
    elif estimator is not None and not isinstance(estimator, str):
        yield estimator


def _check_members(members: list[Any], statistic: Statistic | None) -> None:
    if not members:
        raise InputError("The pipeline has no steps. Give it an imputer or an estimator.")
    for member in members:
        nested = list(member.get_params().values())
        if any(isinstance(part, HotDeckImputer) for part in nested):
            raise InputError(
                f"An imputer inside {type(member).__name__} cannot be fitted again in each "
                "replicate. Make it a step of the Pipeline itself; after a search, pass "
                "best_estimator_."
            )
        own = isinstance(member, SurveyEstimator)
        if not own and any(type(part).__name__.endswith("Imputer") for part in [member, *nested]):
            warn(
                f"The values that {type(member).__name__} imputes count as observed in the "
                "standard errors. Only this package's imputers are accounted for.",
                VarianceWarning,
            )
    last = members[-1]
    if statistic is not None and not callable(statistic):
        raise InputError(
            f"statistic must be a function of the fitted last step, not {statistic!r}."
        )
    if isinstance(last, HotDeckImputer | ProportionEstimator):
        return
    if isinstance(last, SurveyEstimator) or not has_fit_parameter(last, "sample_weight"):
        raise InputError(
            f"{type(last).__name__} cannot be the last step. End with an imputer, a "
            "ProportionEstimator or a model whose fit takes sample_weight."
        )
    if statistic is None:
        raise InputError(
            f"There is no default statistic for {type(last).__name__}. Pass one, such as "
            "statistic=lambda model: model.coef_.ravel()."
        )


def _leftover(member: Any, table: Table, not_items: list[Any]) -> list[Any]:
    """Resolve ``items=None``, for which the design's columns count as named too."""
    named = [find_columns(table, getattr(member, role, None), role) for role in _ROLES]
    skipped = [table.names[position] for positions in named for position in positions] + not_items
    return [name for name in table.names if name not in skipped]


def _proportions_of(imputer: HotDeckImputer, completed: Table) -> ProportionEstimator:
    """Make the estimator that an imputer in last place stands for."""
    items = [variable for variable in imputer._codebook if variable.is_item]
    weight = imputer._position("weight_column")
    return ProportionEstimator(
        [completed.names[item.position] for item in items],
        weight_column=None if weight is None else completed.names[weight],
        missing_values={completed.names[item.position]: item.missing for item in items},
    )
