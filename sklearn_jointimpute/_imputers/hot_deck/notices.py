"""The errors and warnings about donors and rules, in the user's own labels."""

from typing import Any

import numpy as np

from sklearn_jointimpute._data.codebook import Codebook, describe_codes
from sklearn_jointimpute._data.forbidden import check_named, list_rules, real_labels
from sklearn_jointimpute._imputers import rules
from sklearn_jointimpute._imputers.hot_deck.batch import Batch, Recipients
from sklearn_jointimpute._imputers.hot_deck.donors import Donors, Source, Widening
from sklearn_jointimpute._imputers.hot_deck.routing import Routing
from sklearn_jointimpute._imputers.hot_deck.tables import describe_losses, matched_columns
from sklearn_jointimpute._imputers.skips import warn_blank_gates
from sklearn_jointimpute._messages import listing, warn
from sklearn_jointimpute._typing import Array
from sklearn_jointimpute.exceptions import (
    FewCompleteCasesWarning,
    ForbiddenWarning,
    NoDonorError,
    PoolWideningWarning,
    VarianceWarning,
)

_LARGE_LOSS = 0.1  # of the recipients' weight
_THIN_POOL = 2  # donors
_LARGE_THIN_SHARE, _MANY_THIN = 0.2, 30  # of the file's weight, and recipients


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


def check_conditions(routing: Routing) -> None:
    """Warn about labels in ``skips`` that their column never has."""
    named: dict[int, list[Any]] = {}
    for gate, labels in _gate_labels(routing):
        named.setdefault(gate, []).extend(labels)
    for gate, labels in named.items():
        variable = routing.codebook[gate]
        real = real_labels(variable, labels)
        check_named(variable, real, variable.labels, "skips")
        if len(real) < len(labels) and not routing.blank(variable):
            warn(
                f"skips names a blank in {variable.name!r}, an item that is always filled, so the "
                "imputed answer decides. Drop the blank, or leave the column out of items.",
                ForbiddenWarning,
            )


def check_gates(routing: Routing, codes: Array, rows: Array | int) -> None:
    """Warn about blanks in gates that are not imputed, unless the condition names the blank."""
    unnamed = {
        gate
        for gate, labels in _gate_labels(routing)
        if gate < routing.first_item
        and len(real_labels(routing.codebook[gate], labels)) == len(labels)
    }
    gates = [gate for gate in sorted(unnamed) if codes[:, gate].min() < 0]
    if gates:
        count = int(((codes[:, gates] < 0).any(axis=1) * rows).sum())
        warn_blank_gates(count, [routing.codebook[gate].name for gate in gates])


def check_unasked(routing: Routing, codes: Array, rows: Array | int) -> None:
    """Warn about answers to questions that were skipped. ``codes`` are marked."""
    items = list(routing.conditions)
    skipped = np.column_stack([routing.skipped(item, codes) for item in items])
    extra = skipped & (codes[:, items] != routing.unasked[items])
    if extra.any():
        names = [routing.codebook[items[at]].name for at in np.flatnonzero(extra.any(axis=0))]
        warn(
            f"{int((extra.any(axis=1) * rows).sum()):,} observed record(s) answer {listing(names)} "
            "although skips says that it was not asked. Their answers stay as they are, and they "
            "never donate. Check the condition, or blank those answers.",
            ForbiddenWarning,
        )


def _gate_labels(routing: Routing) -> list[tuple[int, list[Any]]]:
    conditions = [each for own in routing.plan.skips.values() for each in own]
    return [(routing.column[at], labels) for each in conditions for at, labels in each.items()]


def check_filled(donors: Donors, batch: Batch, unfilled: Array, forbidden: Any) -> None:
    """Refuse a batch in which a group has no pool at all."""
    if not unfilled.any():
        return
    row = batch.rows[unfilled[batch.group].argmax()]
    codes = batch.codes[[row]]
    block = codes[:, donors.n_classes :] < 0
    check_answered(donors._replace(codes=donors.unmarked(donors.codes)), batch.codebook, block[0])
    risks = rules.at_risk(donors.rules, codes, block)[0]
    skipped = [
        batch.codebook[item].name for item, _ in (batch.routing.rules if batch.routing else [])
    ]
    written = [*map(repr, list_rules(forbidden)), *(f"skips[{name!r}]" for name in skipped)]
    named = list(dict.fromkeys(rule for rule, risk in zip(written, risks, strict=True) if risk))
    shown = ", ".join(named if len(named) <= 6 else [*named[:6], "..."])
    record = describe_codes(batch.codebook, donors.unmarked(codes[0]))
    raise NoDonorError(
        f"The recipient in row {row} ({record}) has no allowed "
        f"completion: every answer that a donor gave breaks the rule {shown}. Relax the "
        "rule, or fill that row yourself."
    )


def check_thin_pools(donors: Donors, recipients: Recipients, found: Widening, total: float) -> None:
    """Warn when much of a file copies so few donors that replicates miss their variance.

    A pool of one donor does not move when a replicate changes that donor's weight.
    """
    thin = (found.donors + donors.shrinkage <= _THIN_POOL) & (recipients.weight > 0)
    count, share = int(recipients.sizes[thin].sum()), recipients.weight[thin].sum() / total
    if count >= _MANY_THIN and share >= _LARGE_THIN_SHARE:
        warn(
            f"{count:,} recipients, {share:.0%} of the weight, have only one or two donors. "
            "Replicates cannot measure such pools well, so variances may be 5% to 20% too small. "
            "Use ChainedImputer, or min_donors=20 with probabilities='available_case'.",
            VarianceWarning,
        )


def check_widening(
    donors: Donors, codebook: Codebook, recipients: Recipients, found: Widening, fallback: str
) -> None:
    """Warn about groups with too few donors of their own, or refuse them."""
    needed, (groups, sizes, _) = found.needed(donors), recipients
    if not needed.any():
        return
    example = describe_codes(codebook, donors.unmarked(groups[np.argmax(needed)]))
    problem = (
        f"{int(sizes[needed].sum()):,} of {int(sizes.sum()):,} recipients had fewer than "
        f"min_donors={donors.min_donors} matching donors in their class, such as ({example})."
    )
    if fallback == "raise":
        raise NoDonorError(f"{problem} Use coarser classes, or fallback='collapse'.")
    shares = recipients.shares(found.lost_columns(donors, groups))[0]
    columns, losses = matched_columns(codebook, donors), ""
    for kind, part in (
        ("Class columns", np.s_[: donors.n_levels]),
        ("Answers", np.s_[donors.n_levels :]),
    ):
        if shares[part].any():
            named = describe_losses(columns[part], shares[part])
            losses += f" {kind} lost, by weighted share of recipients: {named}."
    if shares.max() >= _LARGE_LOSS:
        losses += (
            " Imputed values are less related to a lost column than they should be, which biases "
            "estimates by that column. ChainedImputer keeps all the columns."
        )
    warn(
        f"{problem} Their pools were widened; report(X) has the detail.{losses}",
        PoolWideningWarning,
    )
