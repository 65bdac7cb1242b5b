"""Maximum likelihood cell probabilities within classes, by iterated fractional imputation."""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from sklearn_jointimpute._arrays import boundaries, group_rows, ratio, sum_rows
from sklearn_jointimpute._imputers import rules
from sklearn_jointimpute._imputers.hot_deck.donors import Donors
from sklearn_jointimpute._imputers.hot_deck.matching import item_orders, match, members
from sklearn_jointimpute._imputers.hot_deck.routing import Routing
from sklearn_jointimpute._imputers.hot_deck.silence import weigh_silence
from sklearn_jointimpute._typing import Array

_HELD_WEIGHT = 0.01  # with none, EM creeps toward the boundary for thousands of iterations
_HELD_COUNT = 2.0**-24  # usable, yet no pool's donor; a power of two, so that sums stay exact


class Solution(NamedTuple):
    """Donor weights in which each complete case also carries its share of the other rows."""

    weight: Array
    n_iter: int
    converged: bool


class _Links:
    """A sparse matrix whose entries differ with the set of weights."""

    def __init__(self, row: Array, column: Array, entries: Array, n_rows: int) -> None:
        self.column, self.entries, links = column, entries, np.arange(len(row))
        self.add = sparse.csr_array((np.ones(len(row)), (row, links)), shape=(n_rows, len(row)))

    def __matmul__(self, values: Array) -> Array:
        return np.asarray(self.add @ (values[self.column] * self.entries))


def compatible_cases(donors: Donors, answers: Array) -> tuple[Array, Array]:
    """Link rows of answers to the complete cases that agree. Returns queries and sorted links."""
    complete = donors.complete()
    query, examples = group_rows(answers)
    distinct = answers[examples]
    orders, order_of = item_orders(distinct < 0, donors.item_association)
    owner, case = match(donors.answers[complete], distinct, orders, order_of)
    return query, np.sort(donors.link(owner, complete[case]))


def hold_cells(donors: Donors, cases: Array) -> Donors:
    """Keep in every replicate the cells of the full sample, whose shares are ``cases``.

    A replicate that lost a cell would also lose the partial respondents that EM puts there, and
    that jump overstates the variance in thin classes.
    """
    lost = (cases > 0)[:, None] & (donors.n_donors == 0)
    held = lost * (_HELD_WEIGHT * cases[:, None] * donors.weight.sum(axis=0))
    return donors._replace(
        weight=donors.weight + held, n_donors=donors.n_donors + lost * _HELD_COUNT
    )


def maximise(donors: Donors, max_iter: int, tol: float, start: Array | None = None) -> Solution:
    """Run EM for all classes and all sets of weights at once.

    Only cells that a class's complete cases show get any probability, so a partial respondent
    who fits none of them is left out. The likelihood is then strictly concave, and ``start``
    changes the number of iterations, not the result.
    """
    complete = donors.complete()
    n_answers = (donors.answers >= 0).sum(axis=1)
    # Under skips, a row without answers may still show whether it was asked.
    telling = (n_answers > 0) | (donors.routing is not None)
    partial = np.flatnonzero(telling & (n_answers < donors.answers.shape[1]))
    if not (len(complete) and len(partial)):
        return Solution(donors.weight, 1, True)
    query, keys = compatible_cases(donors, donors.answers[partial])
    own_class = donors.class_ranges(donors.codes[partial])[0]
    row, link = members(*(keys.searchsorted(donors.link(query, edge)) for edge in own_class))
    cell = complete.searchsorted(keys[link] % len(donors.codes))
    fits: Any = sparse.csr_array(
        (np.ones(len(row)), cell, boundaries(row, len(partial))),
        shape=(len(partial), len(complete)),
    )
    fitted_by = fits.T.tocsr()
    if donors.routing:
        chance = _chance_of_gaps(donors, donors.routing, partial, row, complete[cell])
        fits = _Links(row, cell, chance, len(partial))
        fitted_by = _Links(cell, row, chance, len(complete))

    class_of, classes = group_rows(donors.codes[:, : donors.n_levels])
    observed, unplaced = donors.weight[complete], donors.weight[partial]
    unplaced = unplaced * (fits @ observed > 0)
    total = sum_rows(class_of[complete], len(classes), observed)
    total += sum_rows(class_of[partial], len(classes), unplaced)
    observed = ratio(observed, total[class_of[complete]])
    unplaced = ratio(unplaced, total[class_of[partial]])

    probability = observed
    if start is not None:
        # A cell that the start lacks could never leave zero.
        guess = np.where(start[complete] > 0, start[complete], donors.weight[complete])
        probability = ratio(guess * (observed > 0), total[class_of[complete]])
    idle = (unplaced == 0) * 1.0
    n_iter, converged = 0, False
    while n_iter < max_iter and not converged:
        updated = fitted_by @ (unplaced / (fits @ probability + idle))
        updated *= probability
        updated += observed
        converged = bool(np.abs(updated - probability).max() <= tol)
        probability, n_iter = updated, n_iter + 1

    # Empty rows say nothing about a class's cells, but count toward its share of a wider pool.
    empty = np.flatnonzero(~telling)
    total += sum_rows(class_of[empty], len(classes), donors.weight, empty)
    weight = donors.weight.copy()
    weight[complete] = probability * total[class_of[complete]]
    return Solution(weight, n_iter, converged)


def _chance_of_gaps(
    donors: Donors, routing: Routing, partial: Array, row: Array, case: Array
) -> Array:
    """Give the likelihood of a partial row's gaps if it is like a case, up to a factor a row."""
    groups, coded = donors.codes[partial], [rule for _, rule in routing.rules]
    block = groups[:, donors.n_classes :] < 0
    values = np.where(block[row], donors.answers[case], -1)
    fits = rules.allowed(coded, rules.at_risk(coded, groups, block)[row], values, donors.n_classes)
    possible = fits[:, None] * (donors.weight[case] > 0) * 1.0
    return weigh_silence(routing, donors.answer_rates, groups, row, values, possible)
