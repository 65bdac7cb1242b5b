"""Prepare a file and the user's settings for learning the equations."""

from typing import Any

import numpy as np

from sklearn_jointimpute._data.columns import Roles
from sklearn_jointimpute._data.identity import hash_ids, read_ids
from sklearn_jointimpute._data.table import Table
from sklearn_jointimpute._imputers.chained.coding.questionnaire import Batch, Questionnaire
from sklearn_jointimpute._imputers.chained.coding.unasked import check_asked
from sklearn_jointimpute._imputers.chained.drawing.sampler import Gaps
from sklearn_jointimpute._imputers.chained.learning.chain import Settings
from sklearn_jointimpute._imputers.chained.learning.training import Training, effective
from sklearn_jointimpute._imputers.chained.roles import read_interactions
from sklearn_jointimpute._messages import warn
from sklearn_jointimpute._models import check_classifier, seeded, weight_keyword
from sklearn_jointimpute._options import check_choice, check_flag, check_integer, check_jobs
from sklearn_jointimpute._typing import Array
from sklearn_jointimpute.exceptions import InputError, WeightWarning

_FAR_LIGHTER = 50
_MANY_LIGHT = 30


def check_options(imputer: Any) -> None:
    check_choice("fill", imputer.fill, ["draw", "best_guess"])
    check_flag("balance", imputer.balance)
    check_flag("add_indicator", imputer.add_indicator)
    check_jobs(imputer.n_jobs)
    if not isinstance(imputer.verbose, bool):
        check_integer("verbose", imputer.verbose, 0)
    if not (isinstance(imputer.n_sweeps, str) and imputer.n_sweeps == "auto"):
        check_integer("n_sweeps, unless it is 'auto',", imputer.n_sweeps, 1)
    if imputer.balance_by is not None and not imputer.balance:
        raise InputError("balance_by needs balance=True. Or list those columns in covariates.")
    if imputer.estimator is not None:
        check_classifier(imputer.estimator)
        if weight_keyword(imputer.estimator) is None:
            raise InputError(
                f"estimator must take sample_weight, which {imputer.estimator!r} does not."
            )


def prepare(
    questionnaire: Questionnaire, table: Table, weights: Array, order: Array | None
) -> tuple[Batch, Training]:
    """Code and check the file, and give it as rows to impute and as rows to learn from."""
    state = questionnaire.state(table)
    answered = questionnaire.answered(state, weights)
    check_asked(questionnaire, table, state)
    possible = questionnaire.possible(state, answered)
    batch = questionnaire.batch(table, state, weights, possible, order)
    gaps = batch.gaps._replace(weights=effective(batch.gaps.weights))
    _check_light_rows(questionnaire, gaps)
    answered = answered if order is None else answered.take(order, axis=1)
    return batch, Training(questionnaire.grid, questionnaire.rules, gaps, answered)


def _check_light_rows(questionnaire: Questionnaire, gaps: Gaps) -> None:
    """Warn if many rows with gaps have next to no say in the models that fill them."""
    grid, light = questionnaire.grid, (gaps.weights > 0) & (gaps.weights < 1 / _FAR_LIGHTER)
    count = np.count_nonzero((gaps.state[light][:, grid.items] == grid.unset).any(axis=1))
    if count >= _MANY_LIGHT:
        warn(
            f"{count:,} row(s) with gaps weigh under 1/{_FAR_LIGHTER} of the rows that carry the "
            "file, so they are filled mostly from what those show. Figures for the whole file are "
            "sound. If you publish any for the light rows, such as an oversampled group or a small "
            "country, impute that group on its own.",
            WeightWarning,
        )


def read_settings(
    imputer: Any, table: Table, questionnaire: Questionnaire, seed: int, factors: Array | None
) -> Settings:
    named = read_interactions(table, imputer.interactions)
    return Settings(
        None if isinstance(imputer.n_sweeps, str) else imputer.n_sweeps,
        imputer.verbose,
        [[questionnaire.column[at] for at in columns] for columns in named],
        imputer.interactions is not None,
        None if imputer.estimator is None else seeded(imputer.estimator, seed % 2**32),
        imputer.n_jobs,
        factors,
    )


def relative(weights: Array) -> Array:
    """Scale weights to a mean of 1, with few enough digits that their unit changes no draw."""
    rounded = (weights / (weights.max() or 1)).astype(np.float32)
    return np.asarray(
        rounded / np.float32(rounded[rounded > 0].mean(dtype=float) if rounded.any() else 1)
    )


def sorted_ids(table: Table, roles: Roles) -> tuple[Array | None, Array | None]:
    """Give the ids and the order of their rows, if any, so that the table's own plays no part."""
    if not roles["id_column"]:
        return None, None
    ids = read_ids(table, roles["id_column"][0])
    order = hash_ids(ids).argsort()
    return ids[order], order
