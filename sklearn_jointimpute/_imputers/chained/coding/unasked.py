"""Notice questions that some people were evidently not asked, although no skip says so."""

from typing import Any

import numpy as np

from sklearn_jointimpute._data.table import Table
from sklearn_jointimpute._imputers.chained.coding.indicators import sparse_indicators
from sklearn_jointimpute._imputers.chained.coding.levels import Grid, read_numbers
from sklearn_jointimpute._imputers.chained.coding.questionnaire import Questionnaire
from sklearn_jointimpute._imputers.chained.coding.ties import MANY_EXPECTED
from sklearn_jointimpute._messages import listing, warn
from sklearn_jointimpute._typing import Array
from sklearn_jointimpute.exceptions import SkipWarning

_SOME_EXPECTED = 3  # answers, for a further label to join one that is beyond doubt
_STRAYS = 0.03  # of the answers to be expected; an unedited file has a few
_MOST_LABELS = 30  # that a condition is worth printing with
_ROWS_AT_ONCE = 2**12


def check_asked(questionnaire: Questionnaire, table: Table, state: Array) -> None:
    """Warn about items that people with some answer leave blank, and give their ``skips``."""
    grid, skips = questionnaire.grid, {}
    totals = np.sum([np.bincount(column, minlength=grid.width) for column in state.T], axis=0)
    items = [item for item in grid.items if item not in questionnaire.rules.skips]
    for item, levels in _never_with(grid, state, totals, items).items():
        answered = state[:, item] != grid.unset
        found = [
            (*_skipping(questionnaire, table, state, gate, answered), questionnaire.name(gate))
            for gate in np.unique(grid.column_of[levels]).tolist()
        ]
        count, labels, gate = max(found, key=lambda one: one[0])
        if count:
            skips[questionnaire.name(item)] = {gate: labels[0] if len(labels) == 1 else labels}
    if skips:
        warn(
            f"The item(s) {listing(skips)} are blank in all or nearly all rows with certain "
            "answers to another column, and those blanks will be filled too. Where a question did "
            f"not apply, keep them blank with skips={skips!r}.",
            SkipWarning,
        )


def _never_with(grid: Grid, state: Array, totals: Array, items: list[int]) -> dict[int, Array]:
    """Find, for each item that has any, the frequent levels in whose rows it is hardly answered."""
    open_ = np.zeros((grid.width, len(items)), dtype=bool)
    open_[: grid.unset] = (totals[: grid.unset] >= MANY_EXPECTED)[:, None]
    left, seen = np.array(items, dtype=np.intp), np.zeros(open_.shape)
    # Nearly all pairs are seen in the first rows, which ends the search.
    for start in range(0, len(state), _ROWS_AT_ONCE):
        part = state[start : start + _ROWS_AT_ONCE]
        answers = (part[:, left] != grid.unset).astype(np.float32)
        seen += sparse_indicators(part, grid.width, transposed=True) @ answers
        open_ &= seen <= _STRAYS * totals[:, None]
        kept = open_.any(axis=0)
        left, open_, seen = left[kept], open_[:, kept], seen[:, kept]
        if not len(left):
            break
    return dict(zip(left.tolist(), map(np.flatnonzero, open_.T), strict=True))


def _skipping(
    questionnaire: Questionnaire, table: Table, state: Array, gate: int, answered: Array
) -> tuple[int, list[Any]]:
    """Give the number of rows that a gate seems to skip, and the labels that do it."""
    grid, levels = questionnaire.grid, questionnaire.grid.levels[gate]
    level = state[:, gate] - grid.starts[gate]
    known = level < levels.n_answers
    total = np.bincount(level[known], minlength=levels.n_answers)
    answers = np.bincount(level[known], answered[known], levels.n_answers)
    expected = total * answers.sum() / max(total.sum(), 1)
    expected *= answers <= _STRAYS * expected
    if not (expected >= MANY_EXPECTED).any():
        return 0, []
    found = np.flatnonzero(expected[: len(levels.labels)] >= _SOME_EXPECTED)
    count, labels = int(total[found].sum()), [levels.labels[at] for at in found]
    if levels.cuts is None:
        return count, labels
    # A bin may straddle a limit, such as an age, so look at the values beyond all who answered.
    numbers = read_numbers(table, questionnaire.codebook[gate - 1])
    asked = numbers[known & answered]
    beyond = max(numbers[numbers < asked.min()], numbers[numbers > asked.max()], key=len)
    values = np.unique(beyond)
    if len(beyond) > count and len(values) <= _MOST_LABELS and (values == values.round()).all():
        count, labels = len(beyond), values.tolist()
    return count, [int(value) if value.is_integer() else value for value in labels]
