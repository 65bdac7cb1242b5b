"""Give each group of recipients its donor pool, widening it until there are enough donors."""

from enum import IntEnum
from functools import cached_property
from typing import NamedTuple

import numpy as np

from sklearn_jointimpute._arrays import (
    boundaries,
    group_rows,
    ratio,
    sum_rows,
)
from sklearn_jointimpute._imputers import rules as forbidden
from sklearn_jointimpute._imputers.hot_deck.matching import (
    check_links,
    item_orders,
    match,
    members,
    shorten,
)
from sklearn_jointimpute._imputers.hot_deck.pools import Options, Pools, gather, multiply
from sklearn_jointimpute._imputers.hot_deck.routing import Routing
from sklearn_jointimpute._imputers.hot_deck.silence import weigh_silence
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
    association: Array
    first_source: Source
    min_donors: int
    shrinkage: float
    rules: list[forbidden.Rule]  # the user's, then those of the skips
    partial: bool = False  # partial respondents may donate to those whose answers they share
    routing: Routing | None = None
    answer_rates: Array = np.empty((0, 0))  # of each section of the routing, by set of weights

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
        return prefix_ranges(self.codes[:, : self.n_levels], codes[:, : self.n_levels])

    def link(self, query: Array, profile: Array) -> Array:
        """Pack pairs into keys that, sorted, hold each query's donors of a class in one run."""
        return np.asarray(query * len(self.codes) + profile)


class Widening(NamedTuple):
    """Where each group found its donors, under the first set of weights."""

    source: Array
    classes_dropped: Array
    items_dropped: Array
    donors: Array

    def needed(self, donors: Donors) -> Array:
        """Tell which groups had too few donors of their own."""
        moved = (self.source != donors.first_source) | (self.classes_dropped > 0)
        return np.asarray(moved | (self.donors < donors.min_donors))


def find_pools(
    donors: Donors, groups: Array, wanted: Array | None = None
) -> tuple[Pools, Widening, Array]:
    """Find the pools of groups, given as rows of codes with gaps.

    ``wanted`` tells under which sets of weights each group needs a pool; by default all.
    Returns the pools, how they were found, and where a wanted pool does not exist.
    """
    if wanted is None:
        wanted = np.ones((len(groups), donors.weight.shape[1]), dtype=bool)
    ladder = _Ladder(donors, groups, groups[:, donors.n_classes :] < 0, wanted)
    if donors.first_source == Source.SAME_ANSWERS:
        ladder.match_answers()
    if donors.first_source <= Source.ANSWERED_BLOCK:
        ladder.match_block()
    group = np.arange(len(groups))
    if donors.routing:
        ladder.pieces[1:] = [ladder.given_silence(donors.routing, ladder.options())]
    if len(ladder.pending()):
        parts = ladder.split_by_gates(donors.routing) if donors.routing else ladder.split()
        group = np.append(group, parts)
    return Pools(ladder.options(), group, len(groups)), ladder.widening, ladder.remaining > 0


class _Ladder:
    """The search for pools. ``remaining`` is the probability that a group has yet to place."""

    def __init__(
        self, donors: Donors, groups: Array, block: Array, wanted: Array, first_level: int = 0
    ) -> None:
        self.donors, self.groups, self.block, self.first_level = donors, groups, block, first_level
        self.remaining = wanted.astype(np.float64)
        self.risks = forbidden.at_risk(donors.rules, groups, block)
        self.widening = Widening(*np.zeros((4, len(groups)), dtype=np.int64))
        self.pieces = [Options(np.arange(0), donors.answers[:0], donors.weight[:0])]

    @cached_property
    def ranges(self) -> list[tuple[Array, Array]]:
        return self.donors.class_ranges(self.groups)

    def pending(self) -> Array:
        return np.flatnonzero(self.remaining.any(axis=1))

    def options(self) -> Options:
        return self.pieces[1] if len(self.pieces) == 2 else gather(self.pieces)

    def match_answers(self) -> None:
        """Use the donors with the same answers, then with ever fewer of them."""
        donors, chosen = self.donors, self.pending()
        usable = donors.usable() if donors.partial else donors.complete()
        if not (len(usable) and len(chosen)):
            return
        cases, counts = donors.answers[usable], donors.n_donors[usable].max(axis=1)
        orders, order_of = item_orders(self.block, donors.association)
        kept, source = self.groups[chosen, donors.n_classes :], Source.SAME_ANSWERS
        while True:
            query, examples = group_rows(kept, self.block[chosen], self.risks[chosen])
            owner, case = match(cases, kept[examples], orders, order_of[chosen[examples]])
            if donors.partial:
                answered = ~((cases < 0)[case] & self.block[chosen[examples]][owner]).any(axis=1)
                owner, case = owner[answered], case[answered]
            n_kept = (kept >= 0).sum(axis=1)
            # Anybody with all the same answers beats many with only some: the donor promise.
            lenient = (n_kept == 0) | (source == Source.SAME_ANSWERS and not donors.partial)
            waiting = self.widening.donors[chosen] == 0
            self._climb(chosen, query, examples, owner, usable[case], source, lenient)
            served = waiting & (self.widening.donors[chosen] > 0)
            dropped = (~self.block[chosen]).sum(axis=1) - n_kept
            self.widening.items_dropped[chosen] += dropped * served
            going = self.remaining[chosen].any(axis=1) & (n_kept > 0)
            if not going.any():
                return
            chosen, kept, source = chosen[going], kept[going], Source.SOME_ANSWERS
            rank = np.where(kept >= 0, orders.argsort(axis=1)[order_of[chosen]], -1)
            kept[np.arange(len(kept)), rank.argmax(axis=1)] = -1
            kept = shorten(cases, counts, donors.min_donors, kept, orders, order_of[chosen])

    def match_block(self, source: Source = Source.ANSWERED_BLOCK) -> None:
        """Use everybody who answered the block, whatever their other answers."""
        chosen = self.pending()
        if not len(chosen):
            return
        query, examples = group_rows(self.block[chosen], self.risks[chosen])
        usable = self.donors.usable()
        gaps = (self.donors.answers[usable] < 0).astype(np.float32).T
        blocks = self.block[chosen[examples]].astype(np.float32)
        step, found, total = max(1, 2**22 // max(1, len(usable))), [], 0
        for first in range(0, len(blocks), step):
            answered = blocks[first : first + step] @ gaps == 0
            check_links(total := total + int(np.count_nonzero(answered)))
            owner, profile = np.nonzero(answered)
            found.append((owner + first, usable[profile]))
        owner, profile = map(np.concatenate, zip(*found, strict=True))
        self._climb(chosen, query, examples, owner, profile, source, np.ones(len(chosen), bool))

    def split(self) -> Array:
        """Give each missing item of the pending groups a pool. Returns the new parts' groups."""
        chosen = self.pending()
        row, item = np.nonzero(self.block[chosen])
        group, block = chosen[row], np.eye(self.block.shape[1], dtype=bool)[item]
        tied = self.risks[group].any(axis=1)
        for level in range(self.donors.n_levels + 1):
            if (self.remaining[group[tied]] > 0).any():
                self._split_under_rules(group[tied], block[tied], level)
        group, block = group[~tied], block[~tied]
        if len(group):
            options, unfilled = self._single_items(group, block, 0)
            self.pieces.append(options._replace(owner=options.owner + len(self.groups)))
            self.remaining[group] = 0
            np.maximum.at(self.remaining, group, unfilled)
        return group

    def given_silence(self, routing: Routing, options: Options) -> Options:
        """Weigh the options of groups by what their blank follow-ups say."""
        probability = weigh_silence(routing, self.donors.answer_rates, self.groups, *options)
        keep = probability.any(axis=1)
        return Options(options.owner[keep], options.values[keep], probability[keep])

    def split_by_gates(self, routing: Routing) -> Array:
        """Split as ``split`` does, but draw real answers only, which a skip then overrides.

        Drawing "not asked" on its own and discarding the misfits would distort the gate's margin.
        Only gates and the items of rules are listed together, so follow-ups do not multiply.
        """
        donors, first = self.donors, self.donors.n_classes
        codes = routing.unmarked(donors.codes)
        # An item that nobody answered can only be skipped, which constrains its gates.
        silent = [item for item in routing.conditions if (codes[donors.usable(), item] < 0).all()]
        codes[:, silent] = donors.codes[:, silent]
        ties = [list(rule) for rule in donors.own_rules]
        bound = set(silent).union(*ties, *map(routing.gates, routing.conditions))
        ties += [[*routing.gates(item), *({item} & bound)] for item in routing.conditions]
        ties = forbidden.tied_columns([at - first for at in tie if at >= first] for tie in ties)

        plain, wanted = donors._replace(codes=codes, rules=[]), self.remaining > 0
        gaps = self.block & self.remaining.any(axis=1, keepdims=True)
        eye = np.eye(gaps.shape[1], dtype=bool)
        self.remaining[:] = 0
        self.widening.donors[wanted[:, 0]] = np.iinfo(np.int64).max
        groups: list[Array] = []
        pieces = []
        for items in [*ties, None]:
            block = gaps & (True if items is None else eye[items].any(axis=0))
            gaps = gaps & ~block
            group, item = np.nonzero(block)
            if not len(group):
                continue
            single = _Ladder(plain, self.groups, block, wanted)
            if items is None:
                options, unfilled = single._single_items(group, eye[item], 0)
            else:
                options = self._combine(routing, single, group, eye[item])
                group = np.unique(group)
                options = options._replace(owner=group.searchsorted(options.owner))
                unfilled = single.remaining[group]
            pieces.append(options._replace(owner=options.owner + sum(map(len, groups))))
            groups.append(group)
            np.maximum.at(self.remaining, group, unfilled)
            self._note_parts(single.widening, group[wanted[group, 0]])
        order = np.concatenate(groups).argsort(kind="stable")
        part = order.argsort() + len(self.groups)
        self.pieces += [piece._replace(owner=part[piece.owner]) for piece in pieces]
        return np.asarray(np.concatenate(groups)[order])

    def _combine(self, routing: Routing, single: "_Ladder", group: Array, block: Array) -> Options:
        """List the allowed combinations of tied items, from the narrowest class that has one."""
        first = self.donors.n_classes
        tied = set(np.flatnonzero(block.any(axis=0)) + first)
        rules = [rule for rule in self.donors.rules if not tied.isdisjoint(rule)]
        already = forbidden.broken(rules, self.groups)
        for level in range(self.donors.n_levels + 1):
            going = single.remaining[group].any(axis=1)
            if not going.any():
                break
            parts = single._single_items(group[going], block[going], level)[0]
            owner, values, probability = multiply(parts, group[going])
            codes = routing.completed(self.groups[owner], values)
            keep = ~(forbidden.broken(rules, codes) & ~already[owner]).any(axis=1)
            values = np.where(values >= 0, codes[:, first:], -1)
            owner, values, probability = owner[keep], values[keep], probability[keep]
            total = sum_rows(owner, len(self.groups), probability)
            single.pieces.append(Options(owner, values, ratio(probability, total[owner])))
            single.remaining[total > 0] = 0
        return self.given_silence(routing, gather(single.pieces))

    def _note_parts(self, found: Widening, group: Array) -> None:
        own = self.widening
        own.source[group] = Source.ITEM_BY_ITEM
        np.maximum.at(own.classes_dropped, group, found.classes_dropped[group])
        np.minimum.at(own.donors, group, found.donors[group])

    def _split_under_rules(self, group: Array, block: Array, level: int) -> None:
        """List all combinations of single items, since a rule may span several of them."""
        owner, values, probability = multiply(self._single_items(group, block, level)[0], group)
        keep = forbidden.allowed(
            self.donors.rules, self.risks[owner], values, self.donors.n_classes
        )
        keep &= probability.any(axis=1)
        owner, values, probability = owner[keep], values[keep], probability[keep]
        total = sum_rows(owner, len(self.groups), probability)
        self.pieces.append(Options(owner, values, ratio(probability, total[owner])))
        self.remaining[total > 0] = 0

    def _single_items(self, group: Array, block: Array, level: int) -> tuple[Options, Array]:
        parts = _Ladder(self.donors, self.groups[group], block, self.remaining[group] > 0, level)
        parts.match_block(Source.ITEM_BY_ITEM)
        first = self.remaining[group, 0] > 0
        group, found = group[first], parts.widening
        self.widening.source[group] = Source.ITEM_BY_ITEM
        np.maximum.at(self.widening.classes_dropped, group, found.classes_dropped[first])
        self.widening.donors[group] = np.iinfo(np.int64).max
        np.minimum.at(self.widening.donors, group, found.donors[first])
        return parts.options(), parts.remaining

    def _climb(
        self,
        chosen: Array,
        query: Array,
        examples: Array,
        owner: Array,
        profile: Array,
        source: Source,
        lenient: Array,
    ) -> None:
        """Drop class columns until a group has enough of the profiles that its query owns.

        In the whole file, a lenient group takes whoever is there.
        """
        donors = self.donors
        keys = np.sort(donors.link(owner, profile))
        owner, profile = np.divmod(keys, len(donors.codes))
        values = np.where(self.block[chosen[examples]][owner], donors.answers[profile], -1)
        if donors.rules:
            risks = self.risks[chosen[examples]][owner]
            keep = forbidden.allowed(donors.rules, risks, values, donors.n_classes)
            keys, profile, values = keys[keep], profile[keep], values[keep]
        if not len(keys):
            return
        fill = group_rows(values)[0]
        for level in range(self.first_level, donors.n_levels + 1):
            starts, stops = (
                keys.searchsorted(donors.link(query, edge[chosen])) for edge in self.ranges[level]
            )
            pool, distinct = group_rows(starts, stops)
            member_pool, link = members(starts[distinct], stops[distinct])
            count = sum_rows(member_pool, len(distinct), donors.n_donors, profile[link])[pool]
            if level < donors.n_levels:
                share = ratio(count, count + donors.shrinkage) * (count >= donors.min_donors)
            else:
                share = count >= np.where(lenient, 1, donors.min_donors)[:, None]
            placed = self.remaining[chosen] * share
            self._record(chosen, placed, count, source, level)

            option, example = group_rows(member_pool, fill[link])
            weight = sum_rows(option, len(example), donors.weight, profile[link])
            option_pool = member_pool[example]
            weight = ratio(weight, sum_rows(option_pool, len(distinct), weight)[option_pool])
            offsets = boundaries(option_pool, len(distinct))
            served = np.flatnonzero(placed.any(axis=1))
            row, option = members(offsets[pool[served]], offsets[pool[served] + 1])
            if len(row):
                probability = placed[served[row]] * weight[option]
                option_values = values.take(link[example], axis=0).take(option, axis=0)
                self.pieces.append(Options(chosen[served[row]], option_values, probability))

            self.remaining[chosen] -= placed
            going = self.remaining[chosen].any(axis=1)
            if not going.any():
                return
            chosen, query, lenient = chosen[going], query[going], lenient[going]

    def _record(
        self, chosen: Array, placed: Array, count: Array, source: Source, level: int
    ) -> None:
        """Note the first pool that each group uses."""
        first = (placed[:, 0] > 0) & (self.widening.donors[chosen] == 0)
        group = chosen[first]
        self.widening.source[group] = source
        self.widening.classes_dropped[group] = level
        self.widening.donors[group] = count[first, 0]
