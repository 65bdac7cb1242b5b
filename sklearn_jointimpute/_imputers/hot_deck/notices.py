"""The errors and warnings about donors and rules, in the user's own labels."""

from typing import Any

import numpy as np

from sklearn_jointimpute._data.codebook import Codebook, describe_codes
from sklearn_jointimpute._data.forbidden import list_rules
from sklearn_jointimpute._imputers import rules
from sklearn_jointimpute._imputers.hot_deck.batch import Batch
from sklearn_jointimpute._imputers.hot_deck.ladder import Donors, Source, Widening
from sklearn_jointimpute._messages import listing, warn
from sklearn_jointimpute._typing import Array
from sklearn_jointimpute.exceptions import (
    FewCompleteCasesWarning,
    ForbiddenWarning,
    NoDonorError,
    PoolWideningWarning,
)


def check_answered(donors: Donors, codebook: Codebook, needed: Array | bool = True) -> None:
    """Refuse a needed item that no donor answered."""
    silent = ~(donors.answers[donors.n_donors[:, 0] > 0] >= 0).any(axis=0) & needed
    if silent.any():
        name = codebook[donors.n_classes + int(silent.argmax())].name
        raise NoDonorError(
            f"Nobody answered item {name!r}: it is missing in every row that has a positive "
            "weight and breaks no rule. Leave it out of items, or check missing_values."
        )


def check_complete_cases(donors: Donors, n_donors: int) -> None:
    """Warn when the complete cases are too few to carry the relations between many items."""
    n_items = donors.answers.shape[1]
    if donors.first_source == Source.ITEM_BY_ITEM or donors.partial or n_items < 3:
        return
    complete = int(donors.n_donors[donors.complete()].sum())
    if complete < n_donors / 10 or complete < min(5 * n_items, n_donors / 2):
        warn(
            f"Only {complete:,} of {n_donors:,} rows answered all {n_items} items, so few donors "
            "carry the relations between them. Impute smaller blocks of related items, one "
            "imputer for each in a Pipeline, or let partial respondents donate with "
            "probabilities='available_case'.",
            FewCompleteCasesWarning,
        )


def check_observed(
    forbidden: Any, coded: list[rules.Rule], codes: Array, rows: Array | int
) -> None:
    """Warn about records whose observed values break a rule. Each row of codes has ``rows``."""
    if not coded:
        return
    broken = rules.broken(coded, codes)
    if broken.any():
        named = [
            rule for rule, hit in zip(list_rules(forbidden), broken.T, strict=True) if hit.any()
        ]
        warn(
            f"{int((broken.any(axis=1) * rows).sum()):,} observed record(s) break the rule "
            f"{listing(named)}. Their answers stay as they are, and they never donate.",
            ForbiddenWarning,
        )


def check_filled(donors: Donors, batch: Batch, unfilled: Array, forbidden: Any) -> None:
    """Refuse a batch in which a group has no pool at all."""
    if not unfilled.any():
        return
    row = batch.rows[unfilled[batch.group].argmax()]
    codes = batch.codes[[row]]
    block = codes[:, donors.n_classes :] < 0
    check_answered(donors, batch.codebook, block[0])
    risks = rules.at_risk(donors.rules, codes, block)[0]
    named = [rule for rule, risk in zip(list_rules(forbidden), risks, strict=True) if risk]
    raise NoDonorError(
        f"The recipient in row {row} ({describe_codes(batch.codebook, codes[0])}) has no allowed "
        f"completion: every answer that a donor gave breaks the rule {listing(named)}. Relax the "
        "rule, or fill that row yourself."
    )


def check_widening(
    donors: Donors, codebook: Codebook, groups: Array, sizes: Array, found: Widening, fallback: str
) -> None:
    """Warn about groups with too few donors of their own, or refuse them."""
    needed = found.needed(donors)
    if not needed.any():
        return
    example = describe_codes(codebook, groups[np.argmax(needed)])
    problem = (
        f"{int(sizes[needed].sum()):,} of {int(sizes.sum()):,} recipients had fewer than "
        f"min_donors={donors.min_donors} matching donors in their class, such as ({example})."
    )
    if fallback == "raise":
        raise NoDonorError(f"{problem} Use coarser classes, or fallback='collapse'.")
    warn(f"{problem} Their pools were widened; report(X) has the detail.", PoolWideningWarning)
