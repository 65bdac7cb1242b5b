"""Judge a fit: whether its chain settled, and how well it predicts answers."""

import numpy as np

from sklearn_jointimpute._imputers.chained.coding.questionnaire import Questionnaire
from sklearn_jointimpute._imputers.chained.drawing.sampler import Conditionals
from sklearn_jointimpute._imputers.chained.learning.chain import Progress
from sklearn_jointimpute._messages import listing, warn
from sklearn_jointimpute._typing import Array
from sklearn_jointimpute.exceptions import ConvergenceWarning, FewCompleteCasesWarning

_DRIFT = 4.5  # standard errors
_LEAST_DRIFT = 0.005  # of the item's share in the whole file
_LEAST_CHANCE = 1e-6  # keeps the score of a new label finite


def check_settled(questionnaire: Questionnaire, progress: Progress) -> None:
    """Warn about items whose imputed shares moved more in the later sweeps than chance explains."""
    weights, drifting = progress.sampler.gaps.weights.astype(np.float64), set()
    for item, shares in progress.trace.items():
        rows, units = progress.sampler.rows[item], progress.sampler.gaps.units
        own = np.bincount(units[item][rows], weights[rows]) if item in units else weights[rows]
        # An item with next to no gaps cannot move its shares, however unfinished its equation is.
        if (missing := own.sum() / weights.sum()) > _LEAST_DRIFT:
            middle, last = shares[(len(shares) - 1) // 2], shares[-1]
            mean = (middle + last) / 2
            error = np.sqrt((2 * mean * (1 - mean)).clip(0) * (own @ own)) / own.sum()
            moved = np.abs(last - middle) > np.maximum(_DRIFT * error, _LEAST_DRIFT / missing)
            if moved.any() or item in progress.unfinished:
                drifting.add(item)
    if drifting:
        n_sweeps = len(next(iter(progress.trace.values()))) - 1
        warn(
            f"After {n_sweeps} sweep(s), the imputations of "
            f"{listing(map(questionnaire.name, sorted(drifting)))} still drift. Raise n_sweeps, "
            "and look at trace_ with plots.TraceDisplay.",
            ConvergenceWarning,
        )


def check_overlap(questionnaire: Questionnaire, never_together: list[tuple[int, int]]) -> None:
    if never_together:
        pairs = listing((tuple(map(questionnaire.name, pair)) for pair in never_together), 3)
        warn(
            f"No row answered both items of {len(never_together):,} pair(s): {pairs}. Their "
            "relation cannot be learned, so the completed file has only what the other columns "
            "imply. Publish no figure that joins the two.",
            FewCompleteCasesWarning,
        )


def log_likelihood(models: Conditionals, state: Array, numbers: Array) -> Array:
    """Add up, in each row (n_rows,), the log-chance of each answer given the others."""
    grid, total = models.predictors.grid, np.zeros(len(state))
    for item in grid.items:
        level = state[:, item] - grid.starts[item]
        total[state[:, item] == grid.unknown] += np.log(_LEAST_CHANCE)
        rows = np.flatnonzero(level < grid.levels[item].n_answers)
        if len(rows):
            # A gate's followers would give it away.
            predict = models.leading.get(item, models.full[item])
            logits = predict(state[rows], numbers[rows])
            chances = np.exp(logits - logits.max(axis=1, keepdims=True), dtype=np.float64)
            chances = models.outcomes[item].by_level(chances.T).T
            own = chances[np.arange(len(rows)), level[rows]] / chances.sum(axis=1)
            total[rows] += np.log(own.clip(_LEAST_CHANCE))
    return total
