"""The steps of a fit on either side of learning the equations."""

import numpy as np

from sklearn_jointimpute._data.table import Table
from sklearn_jointimpute._imputers.chained.learning import Training, effective
from sklearn_jointimpute._imputers.chained.levels import read_numbers
from sklearn_jointimpute._imputers.chained.questionnaire import Batch, Questionnaire
from sklearn_jointimpute._imputers.chained.sampler import Gaps, Sampler
from sklearn_jointimpute._imputers.chained.unasked import check_asked
from sklearn_jointimpute._imputers.chained.values import Donors, learn_donors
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


def enough_sweeps(training: Training) -> int:
    """Take more sweeps when more is missing, of all the items or of one."""
    grid, gaps = training.grid, training.gaps
    share = np.average(gaps.state[:, grid.items] == grid.unset, axis=0, weights=gaps.weights)
    return 4 + int(16 * max(share.mean(), share.max() / 2))


def numeric_donors(
    questionnaire: Questionnaire,
    table: Table,
    order: Array | None,
    sampler: Sampler,
    answered: Array,
) -> list[Donors]:
    """Learn the donors of each numeric item, from a chain that has settled."""
    grid, donors = questionnaire.grid, []
    for item in grid.items:
        if grid.levels[item].cuts is not None:
            variable = questionnaire.codebook[item - 1]
            labels = np.array(variable.labels, dtype=np.float64)
            codes = labels.searchsorted(read_numbers(table, variable))
            codes = codes if order is None else codes[order]
            donors.append(learn_donors(sampler, item, labels, codes, answered[item]))
    return donors
