"""The steps of a fit on either side of learning the equations."""

import numpy as np

from sklearn_jointimpute._data.table import Table
from sklearn_jointimpute._imputers.chained.coding.questionnaire import Batch, Questionnaire
from sklearn_jointimpute._imputers.chained.coding.unasked import check_asked
from sklearn_jointimpute._imputers.chained.drawing.sampler import Gaps
from sklearn_jointimpute._imputers.chained.learning.training import Training, effective
from sklearn_jointimpute._messages import warn
from sklearn_jointimpute._typing import Array
from sklearn_jointimpute.exceptions import WeightWarning

_FAR_LIGHTER = 50
_MANY_LIGHT = 30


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
