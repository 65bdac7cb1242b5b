"""Give each group of recipients its donor pool, widening it until there are enough donors."""

import numpy as np

from sklearn_jointimpute._arrays import (
    boundaries,
    group_rows,
    ratio,
    sum_rows,
)
from sklearn_jointimpute._imputers import rules as forbidden
from sklearn_jointimpute._imputers.hot_deck.donors import Donors, Placement, Source, Widening
from sklearn_jointimpute._imputers.hot_deck.matching import (
    check_links,
    item_orders,
    match,
    members,
    shorten,
)
from sklearn_jointimpute._imputers.hot_deck.pools import Options, Pools, gather, multiply
from sklearn_jointimpute._imputers.hot_deck.relevance import attainable, by_class_order, comparable
from sklearn_jointimpute._imputers.hot_deck.routing import Routing
from sklearn_jointimpute._imputers.hot_deck.silence import weigh_silence
from sklearn_jointimpute._typing import Array

_NEGLIGIBLE = 0.1  # shrinkage gives up no answer for less probability than this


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
        if not (donors.partial or donors.by_relevance):
            ladder.match_answers()
        ladder.match_relevant()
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
        self.widening = Widening.blank(donors, len(groups))
        self.pieces = [Options(np.arange(0), donors.answers[:0], donors.weight[:0])]

    def pending(self) -> Array:
        return np.flatnonzero(self.remaining.any(axis=1))

    def options(self) -> Options:
        return self.pieces[1] if len(self.pieces) == 2 else gather(self.pieces)

    def match_answers(self) -> None:
        """Use the complete cases with all the same answers, in any class: the donor promise."""
        donors, chosen, complete = self.donors, self.pending(), self.donors.complete()
        if not (len(complete) and len(chosen)):
            return
        answers = self.groups[chosen, donors.n_classes :]
        query, examples = group_rows(answers, self.risks[chosen])
        orders = item_orders(self.block[chosen[examples]], donors.item_association)
        owner, case = match(donors.answers[complete], answers[examples], *orders)
        self._climb(donors, chosen, query, examples, owner, complete[case], Source.SAME_ANSWERS)

    def match_relevant(self) -> None:
        """Use the donors who share the most telling of a group's class columns and answers."""
        donors, chosen = self.donors, self.pending()
        usable = donors.usable() if donors.partial else donors.complete()
        if not (len(usable) and len(chosen)):
            return
        cases, block = comparable(donors, donors.codes[usable]), self.block[chosen]
        queries = comparable(donors, self.groups[chosen])
        queries[:, : block.shape[1]][block] = -1
        row, kept, wanted = attainable(
            donors, cases, donors.n_donors[usable], queries, block, self.remaining[chosen] > 0
        )
        group = chosen[row]
        parts = _Ladder(donors, self.groups[group], block[row], wanted)
        parts._drop_columns(usable, cases, kept)
        self.pieces.append(gather([p._replace(owner=group[p.owner]) for p in parts.pieces]))
        self.remaining[chosen] = sum_rows(row, len(chosen), parts.remaining)
        first = wanted[:, 0]
        self.widening.put(group[first], Widening(*(field[first] for field in parts.widening)))

    def _drop_columns(self, usable: Array, cases: Array, kept: Array) -> None:
        """Give up the least telling column until there are enough donors; with none left, any."""
        donors, chosen, n_items = self.donors, self.pending(), self.block.shape[1]
        orders, order_of = item_orders(self.block, donors.association)
        most, places = donors.n_donors[usable].max(axis=1), orders.argsort(axis=1)
        while len(chosen):
            kept = shorten(cases, most, donors.min_donors, kept, orders, order_of[chosen])
            query, examples = group_rows(kept, self.block[chosen], self.risks[chosen])
            owner, case = match(cases, kept[examples], orders, order_of[chosen[examples]])
            values, fits = self._offers(donors, chosen[examples][owner], usable[case])
            owner, profile, values = owner[fits], usable[case[fits]], values[fits]
            count = sum_rows(owner, len(examples), donors.n_donors, profile)[query]
            held, left = kept >= 0, self.remaining[chosen]
            last = np.where(held, places[order_of[chosen]], -1).argmax(axis=1)
            # Shrinkage leans on wider pools for as long as a class column is left.
            rest = 1 - ratio(count, count + donors.shrinkage)
            rest *= held[:, n_items:].any(axis=1, keepdims=True)
            rest *= (last >= n_items)[:, None] | (left * rest >= _NEGLIGIBLE)
            enough = count >= np.where(held.any(axis=1), donors.min_donors, 1)[:, None]
            placed = left * (1 - rest) * enough
            self._record(chosen, placed, count, ~held)
            fill = group_rows(values)[0]
            links = np.arange(len(owner))
            self._place(donors, chosen, placed, query, owner, links, profile, fill, values)
            going = self.remaining[chosen].any(axis=1) & held.any(axis=1)
            kept[np.arange(len(kept)), last] = -1
            chosen, kept = chosen[going], kept[going]

    def match_block(self, source: Source = Source.ANSWERED_BLOCK) -> None:
        """Use everybody who answered the block, whatever their other answers."""
        pending = self.pending()
        if len(pending):
            for donors, rows in by_class_order(self.donors, self.block[pending]):
                self._match_block(donors, pending[rows], source)

    def _match_block(self, donors: Donors, chosen: Array, source: Source) -> None:
        query, examples = group_rows(self.block[chosen], self.risks[chosen])
        usable = donors.usable()
        gaps = (donors.answers[usable] < 0).astype(np.float32).T
        blocks = self.block[chosen[examples]].astype(np.float32)
        step, found, total = max(1, 2**22 // max(1, len(usable))), [], 0
        for first in range(0, len(blocks), step):
            answered = blocks[first : first + step] @ gaps == 0
            check_links(total := total + int(np.count_nonzero(answered)))
            owner, profile = np.nonzero(answered)
            found.append((owner + first, usable[profile]))
        owner, profile = map(np.concatenate, zip(*found, strict=True))
        self._climb(donors, chosen, query, examples, owner, profile, source)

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
        own.lost[group] |= found.lost[group]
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
        np.logical_or.at(self.widening.lost, group, found.lost[first])
        self.widening.donors[group] = np.iinfo(np.int64).max
        np.minimum.at(self.widening.donors, group, found.donors[first])
        return parts.options(), parts.remaining

    def _climb(
        self,
        donors: Donors,
        chosen: Array,
        query: Array,
        examples: Array,
        owner: Array,
        profile: Array,
        source: Source,
    ) -> None:
        """Drop class columns until a group has enough of the profiles that its query owns.

        In the whole file, a group takes whoever is there.
        """
        keys = np.sort(donors.link(owner, profile))
        owner, profile = np.divmod(keys, len(donors.codes))
        values, fits = self._offers(donors, chosen[examples][owner], profile)
        if not fits.all():
            keys, profile, values = keys[fits], profile[fits], values[fits]
        if not len(keys):
            return
        fill, ranges = group_rows(values)[0], donors.class_ranges(self.groups[chosen])
        row, n_items = np.arange(len(chosen)), self.block.shape[1]
        for level in range(self.first_level, donors.n_levels + 1):
            starts, stops = (keys.searchsorted(donors.link(query, at[row])) for at in ranges[level])
            pool, distinct = group_rows(starts, stops)
            member_pool, link = members(starts[distinct], stops[distinct])
            count = sum_rows(member_pool, len(distinct), donors.n_donors, profile[link])[pool]
            if level < donors.n_levels:
                share = ratio(count, count + donors.shrinkage) * (count >= donors.min_donors)
            else:
                share = count >= 1
            placed = self.remaining[chosen] * share
            lost = np.append(np.zeros(n_items, dtype=bool), donors.beyond(level))
            self._record(chosen, placed, count, lost, source)
            self._place(donors, chosen, placed, pool, member_pool, link, profile, fill, values)
            going = self.remaining[chosen].any(axis=1)
            if not going.any():
                return
            chosen, query, row = chosen[going], query[going], row[going]

    def _offers(self, donors: Donors, group: Array, profile: Array) -> tuple[Array, Array]:
        """Give the values that profiles offer to groups, and whether each offer can be taken."""
        block = self.block[group]
        values = np.where(block, donors.answers[profile], -1)
        fits = np.ones(len(group), dtype=bool)
        if donors.partial:
            fits &= ((values >= 0) == block).all(axis=1)
        if donors.rules:
            fits &= forbidden.allowed(donors.rules, self.risks[group], values, donors.n_classes)
        return values, fits

    def _place(
        self,
        donors: Donors,
        chosen: Array,
        placed: Array,
        pool: Array,
        member_pool: Array,
        link: Array,
        profile: Array,
        fill: Array,
        values: Array,
    ) -> None:
        """Share out the ``placed`` probability of groups over the members of their ``pool``.

        Each member is a ``link``, to a ``profile`` and its ``values``, which ``fill`` numbers.
        """
        served, n_pools = np.flatnonzero(placed.any(axis=1)), int(pool.max()) + 1
        if not len(served):
            return
        if donors.witness:
            users = self.groups[chosen[served]], self.block[chosen[served]], pool[served]
            donors.witness(Placement(donors, *users, member_pool, link, profile, values))
        option, example = group_rows(member_pool, fill[link])
        weight = sum_rows(option, len(example), donors.weight, profile[link])
        option_pool = member_pool[example]
        weight = ratio(weight, sum_rows(option_pool, n_pools, weight)[option_pool])
        offsets = boundaries(option_pool, n_pools)
        row, option = members(offsets[pool[served]], offsets[pool[served] + 1])
        probability = placed[served[row]] * weight[option]
        option_values = values.take(link[example], axis=0).take(option, axis=0)
        self.pieces.append(Options(chosen[served[row]], option_values, probability))
        self.remaining[chosen] -= placed

    def _record(
        self,
        chosen: Array,
        placed: Array,
        count: Array,
        lost: Array,
        source: Source = Source.SAME_ANSWERS,
    ) -> None:
        """Note the first pool that each group uses, and the columns that it does not match."""
        first = (placed[:, 0] > 0) & (self.widening.donors[chosen] == 0)
        group, n_items = chosen[first], self.block.shape[1]
        lost = np.broadcast_to(lost, (len(chosen), lost.shape[-1]))[first]
        lost[:, :n_items] &= ~self.block[group]
        items, classes = lost[:, :n_items].sum(axis=1), lost[:, n_items:].sum(axis=1)
        sources = np.where(items > 0, Source.SOME_ANSWERS, source)
        self.widening.put(group, Widening(sources, classes, items, count[first, 0], lost))
