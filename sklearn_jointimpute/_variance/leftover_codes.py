"""Notice a missing code that an imputer knows of and leaves, and a later step takes for a value."""

from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np
from scipy import sparse

from sklearn_jointimpute._data.codebook import Variable, encode, real_values
from sklearn_jointimpute._data.containers import as_table
from sklearn_jointimpute._data.labels import null_mask, objects
from sklearn_jointimpute._data.numbers import read_distinct
from sklearn_jointimpute._data.weights import as_numbers
from sklearn_jointimpute._messages import warn
from sklearn_jointimpute._protocols import Estimand
from sklearn_jointimpute._typing import Array
from sklearn_jointimpute._variance.alignment import are_close
from sklearn_jointimpute._variance.lineage import Traced
from sklearn_jointimpute._variance.steps import Outcome, Step
from sklearn_jointimpute.exceptions import GapWarning, InputError


def check_missing_codes(
    steps: Sequence[Step],
    imputers: list[Traced],
    last: Step,
    estimand: Estimand,
    outcome: Outcome,
    weights: Array,
) -> None:
    """Warn about such codes in sums, in an outcome, in features and in derived columns."""
    counted, read = weights > 0, {}
    if last.sample is not None:
        for variable in getattr(estimand, "summed", []):
            read[variable.name] = variable.decode(encode(last.sample.table, [variable])[1][:, 0])
    elif outcome.values is not None:
        read[_outcome_name(steps, outcome)] = outcome.values
    for variable in (v for step in steps if step.model for v in step.model.codebook):
        if variable.missing and variable.name in read:
            values = objects(set(read[variable.name][counted].tolist()) - {None})
            if len(codes := values[~real_values(variable, values)]):
                _warn_taken(variable, codes[0], last)
    for traced in imputers:
        for variable in traced.model.codebook:
            if (
                variable.missing
                and (made := np.flatnonzero(traced.sources[:, variable.position])).size
            ):
                _check_made(traced, variable, made, last, estimand, counted)


def _outcome_name(steps: Sequence[Step], outcome: Outcome) -> Any:
    """Give the column of the outcome, also where it was passed apart, as it was before imputing."""
    values = outcome.values
    if outcome.column is not None or values is None or values.ndim != 1:
        return outcome.column
    for _, _, sample, model in steps:
        if model is None or sample is None:
            continue
        for variable in (v for v in model.codebook if v.missing):
            own = sample.table.values(variable.position)
            # Nearly every column differs in its first rows.
            if are_close(own[:9], values[:9]) and are_close(own, values):
                return variable.name
    return None


def _check_made(
    traced: Traced, variable: Variable, made: Array, last: Step, estimand: Estimand, counted: Array
) -> None:
    """Check the used columns that are made from one which may still hold a missing code."""
    values = traced.completed.values(variable.position)
    real = read_distinct(traced.completed, variable).codes >= 0
    if not (coded := counted & ~real & ~null_mask(values)).any():
        return
    if last.sample is None:
        if _is_a_number([_feature(last.data, at) for at in made], coded, real & counted):
            _warn_taken(variable, values[coded].tolist()[0], last)
        return
    for at in made if variable.is_item else []:
        name = last.sample.table.names[(estimand.codebook or [])[at].position]
        codes = last.sample.codes[coded, at]
        if name not in traced.completed.names and codes.min() == codes.max() >= 0:
            warn(
                f"Column {name!r} has one value wherever {variable.name!r} holds a missing code, "
                "so it may count that code as an answer. Make those cells blank before the step "
                "that makes it.",
                GapWarning,
            )


def _feature(data: Any, position: int) -> Array:
    if sparse.issparse(data):
        return np.asarray(data.tocsc()[:, [position]].toarray().ravel())
    table = as_table(data)
    with suppress(InputError):  # the model codes its columns itself
        return as_numbers(table.values(position), "")
    return np.zeros(table.n_rows)


def _is_a_number(features: list[Array], coded: Array, real: Array) -> bool:
    """Tell a code that is used as a number from one that is recoded, or has an indicator."""
    varies = []  # for each feature in which the code lies beyond all the answers
    for feature in features:
        low, high = feature[real].min(initial=np.inf), feature[real].max(initial=-np.inf)
        if ((feature[coded] < low) | (feature[coded] > high)).all():
            varies.append(low < high)
    return bool(varies) and all(varies)


def _warn_taken(variable: Variable, code: Any, last: Step) -> None:
    remedy = (
        "Name it in missing_values there too"
        if last.sample
        else "Impute the column, and give an outcome by its name; or give those rows the weight 0"
    )
    warn(
        f"Column {variable.name!r} still holds the missing code {code!r}, which "
        f"{type(last.estimator).__name__} takes for a value. {remedy}.",
        GapWarning,
    )
