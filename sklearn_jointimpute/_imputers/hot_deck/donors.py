"""Who may donate, and the record of where each group found its donors."""

from collections.abc import Callable
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from sklearn_jointimpute._imputers import rules as forbidden
from sklearn_jointimpute._imputers.hot_deck.routing import Routing
from sklearn_jointimpute._typing import Array
from sklearn_jointimpute._widening import prefix_ranges


class Source(IntEnum):
    """Who may donate, from the closest donors to the last resort."""

    SAME_ANSWERS = 0
    SOME_ANSWERS = 1
    ANSWERED_BLOCK = 2
    ITEM_BY_ITEM = 3


class Donors(NamedTuple):
    """The profile table under one or more sets of weights, and the terms of its use."""

    codes: Array  # sorted by class; class columns, any other gates of skips, then items
    n_classes: int  # the number of columns before the items
    weight: Array  # one column for each set of weights
    n_donors: Array  # rows that may donate, likewise
    association: Array  # of the items, then the class columns, in the full sample
    first_source: Source
    min_donors: int
    shrinkage: float
    rules: list[forbidden.Rule]  # the user's, then those of the skips
    partial: bool = False  # partial respondents may donate to those whose answers they share
    routing: Routing | None = None
    answer_rates: Array = np.empty((0, 0))  # of each section of the routing, by set of weights
    by_relevance: bool = False  # rank the columns even for those whom a complete case matches
    class_order: Array | None = None  # in which the class columns are sorted, if not as listed
    witness: "Callable[[Placement], None] | None" = None  # is shown the members of every pool

    @property
    def n_levels(self) -> int:
        """Count the class columns proper."""
        return self.n_classes - (self.routing.n_gates if self.routing else 0)

    @property
    def own_rules(self) -> list[forbidden.Rule]:
        """Give the rules that the user wrote."""
        return self.rules[: len(self.rules) - len(self.routing.rules if self.routing else [])]

    @property
    def answers(self) -> Array:
        return self.codes[:, self.n_classes :]

    @property
    def item_association(self) -> Array:
        return self.association[: self.answers.shape[1], : self.answers.shape[1]]

    @property
    def ranks(self) -> bool:
        """Tell whether pools give up columns by what they tell, and not only as listed."""
        return self.by_relevance or self.first_source == Source.SAME_ANSWERS

    @property
    def levels(self) -> Array:
        """List the class columns, the last to be given up first."""
        return np.arange(self.n_levels) if self.class_order is None else self.class_order

    def beyond(self, level: Array | int) -> Array:
        """Tell which class columns are given up at some levels of widening."""
        return np.asarray(self.levels.argsort() >= self.n_levels - np.asarray(level)[..., None])

    def unmarked(self, codes: Array) -> Array:
        """Show the skipped items of some rows as gaps."""
        return self.routing.unmarked(codes) if self.routing else codes

    def usable(self) -> Array:
        """Give the profiles that may donate under some weights."""
        return np.flatnonzero(self.n_donors.any(axis=1))

    def complete(self) -> Array:
        """Give the usable profiles that answered every item."""
        return np.flatnonzero((self.answers.min(axis=1) >= 0) & self.n_donors.any(axis=1))

    def class_ranges(self, codes: Array) -> list[tuple[Array, Array]]:
        """Give the run of profiles in each row's class, and in each wider class."""
        return prefix_ranges(self.codes[:, self.levels], codes[:, self.levels])

    def link(self, query: Array, profile: Array) -> Array:
        """Pack pairs into keys that, sorted, hold each query's donors of a class in one run."""
        return np.asarray(query * len(self.codes) + profile)


class Placement(NamedTuple):
    """The pools that some groups use on one rung, with their members."""

    donors: Donors
    groups: Array  # their codes
    block: Array  # the items that each takes from its pool
    pool: Array  # of each group
    member_pool: Array
    link: Array  # of each member, to a profile and the values that it offers
    profile: Array
    values: Array


class Widening(NamedTuple):
    """Where each group found its donors, under the first set of weights."""

    source: Array
    classes_dropped: Array
    items_dropped: Array
    donors: Array
    lost: Array  # (n_groups, n_items + n_levels) the columns that a search gave up

    @classmethod
    def blank(cls, donors: Donors, n_groups: int) -> "Widening":
        """Start a record in which no group has donors."""
        source, classes, items, count = np.zeros((4, n_groups), dtype=np.int64)
        lost = np.zeros((n_groups, donors.answers.shape[1] + donors.n_levels), dtype=bool)
        return cls(source, classes, items, count, lost)

    def put(self, groups: Array, found: "Widening") -> None:
        """Write in the record of some of the groups."""
        for whole, part in zip(self, found, strict=True):
            whole[groups] = part

    def lost_columns(self, donors: Donors, groups: Array) -> Array:
        """Tell which of its class columns and answers each group's donors need not share."""
        answered = groups[:, donors.n_classes :] >= 0
        answers, classes = np.hsplit(self.lost, [answered.shape[1]])
        if donors.first_source == Source.SAME_ANSWERS:
            answers = answers | (answered & (self.source >= Source.ANSWERED_BLOCK)[:, None])
        return np.hstack([classes, answers])

    def needed(self, donors: Donors) -> Array:
        """Tell which groups had too few donors of their own."""
        moved = (self.source != donors.first_source) | (self.classes_dropped > 0)
        return np.asarray(moved | (self.donors < donors.min_donors))
