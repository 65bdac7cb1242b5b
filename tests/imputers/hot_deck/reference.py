"""The donor ladder in plain loops over rows, and random small files to compare it on.

A row is a tuple of class labels and then answers, with None for a gap.
"""

from collections import Counter, defaultdict
from itertools import product
from math import comb, log, prod
from typing import NamedTuple

import numpy as np

SOURCES = ["same_answers", "some_answers", "answered_block", "item_by_item"]


class Pool(NamedTuple):
    completions: dict  # completed row: probability
    donors: int
    classes_dropped: int
    items_dropped: int = 0
    source: str = ""
    lost: frozenset = frozenset()  # columns


def association(rows, n_classes, item, column):
    """Give what a column tells about an item, for the donors that it costs."""
    rows = [(*map(str, row[:n_classes]), *row[n_classes:]) for row in rows]
    counts = Counter(row[column] for row in rows if row[column] is not None)
    agreeing = sum((count / counts.total()) ** 2 for count in counts.values()) or 1
    strength, free = cramers_v(rows, item, column)
    worth = strength / (1 - min(max(strength, 0), 0.999)) / max(-log(agreeing), 0.25)
    return round(worth * (3 * free**0.5 if column < n_classes else 1), 8)


def cramers_v(rows, first, second):
    pairs = [(row[first], row[second]) for row in rows if None not in (row[first], row[second])]
    left, right = [a for a, _ in pairs], [b for _, b in pairs]
    free = len(set(left)) - 1, len(set(right)) - 1
    if min(free) < 1:
        return 0.0, 1
    chi_square = 0.0
    for a, b in product(set(left), set(right)):
        expected = left.count(a) * right.count(b) / len(pairs)
        chi_square += (pairs.count((a, b)) - expected) ** 2 / expected
    excess = chi_square / len(pairs) - prod(free) / (len(pairs) - 1)
    return round(excess / min(free), 10), min(free)


def filled(row, donor, block):
    return tuple(donor[at] if at in block else value for at, value in enumerate(row))


class Reference:
    def __init__(
        self,
        rows,
        weights,
        n_classes,
        start,
        min_donors=1,
        shrinkage=0,
        forbidden=(),
        probabilities=None,
        fallback="collapse",
    ):
        self.promises = probabilities != "available_case" and fallback != "relevance"
        self.ranks = start == "same_answers" or fallback == "relevance"
        self.partial = probabilities == "available_case"
        self.n_classes, self.start, self.rules = n_classes, start, forbidden
        self.min_donors, self.shrinkage = min_donors, shrinkage
        self.items = range(n_classes, len(rows[0]))
        self.donors = [
            (row, weight)
            for row, weight in zip(rows, weights, strict=True)
            if weight > 0 and not self.breaks(row, range(len(row)))
        ]
        counted = [row for row, weight in zip(rows, weights, strict=True) if weight > 0]
        self.related = {
            pair: association(counted, n_classes, *pair)
            for pair in product(self.items, range(len(rows[0])))
        }

    def breaks(self, row, columns):
        """Tell whether a row breaks a rule that names one of the columns."""
        return any(
            set(rule) & set(columns) and all(row[at] in rule[at] for at in rule)
            for rule in self.rules
        )

    def pool(self, row):
        block = [at for at in self.items if row[at] is None]
        if self.start == "same_answers" and (found := self.from_complete_cases(row, block)):
            return found
        if self.start != "item_by_item" and (found := self.from_respondents(row, block)):
            found = found._replace(source="answered_block")
        elif not (found := self.item_by_item(row, block)):
            return None
        answers = set(self.items) - set(block) if self.start == "same_answers" else set()
        return found._replace(lost=found.lost | answers)

    def by_importance(self, block):
        others = [at for at in [*self.items, *range(self.n_classes)] if at not in block]
        n_items = len(self.items)
        if n_items > 8 and others:
            n_orders = np.cumsum([comb(n_items, size) for size in range(1, n_items + 1)])
            block = sorted(block, key=lambda at: -max(self.related[at, o] for o in others))
            block = block[: (n_orders <= 256).sum()]
        return sorted(others, key=lambda at: -max(self.related[m, at] for m in block))

    def from_complete_cases(self, row, block):
        needed, columns = block if self.partial else self.items, self.by_importance(block)
        usable = [
            pair for pair in self.donors if self.partial or None not in pair[0][self.n_classes :]
        ]
        if self.promises:
            same = [
                pair
                for pair in usable
                if filled(row, pair[0], block)[self.n_classes :] == pair[0][self.n_classes :]
            ]
            if found := self.climb(row, block, same, range(self.n_classes)):
                return found._replace(source="same_answers")

        def attainable(at):
            alike = [donor for donor, _ in usable if donor[at] == row[at]]
            return min(sum(d[m] is not None for d in alike) for m in block) >= self.min_donors

        answered = [pair for pair in usable if all(pair[0][at] is not None for at in needed)]
        found = self.climb(row, block, answered, list(filter(attainable, columns)), columns)
        return found and found._replace(source=SOURCES[found.items_dropped > 0])

    def from_respondents(self, row, block, first_level=0):
        answered = [pair for pair in self.donors if all(pair[0][at] is not None for at in block)]
        order = self.by_importance(block) if self.ranks else range(self.n_classes)
        classes = [at for at in order if at < self.n_classes]
        return self.climb(row, block, answered, classes[: len(classes) - first_level], classes)

    def item_by_item(self, row, block):
        for level in range(self.n_classes + 1):
            pools = [self.from_respondents(row, [at], level) for at in block]
            if not all(pools):
                return None
            chances = {}
            for choice in product(*(pool.completions.items() for pool in pools)):
                values = {at: single[at] for at, (single, _) in zip(block, choice, strict=True)}
                if not self.breaks(filled(row, values, block), block):
                    chances[filled(row, values, block)] = prod(chance for _, chance in choice)
            if chances:
                return Pool(
                    {cell: chance / sum(chances.values()) for cell, chance in chances.items()},
                    min(pool.donors for pool in pools),
                    max(pool.classes_dropped for pool in pools),
                    source="item_by_item",
                    lost=frozenset().union(*(pool.lost for pool in pools)),
                )
        return None

    def climb(self, row, block, donors, columns, every=None):
        """Drop the last of the columns until there are enough donors; with none, take anybody."""
        donors = [pair for pair in donors if not self.breaks(filled(row, pair[0], block), block)]
        if not donors:
            return None
        chances, left, first = defaultdict(float), 1.0, None
        for count in range(len(columns), -1, -1):
            kept = columns[:count]
            pool = [pair for pair in donors if all(pair[0][at] == row[at] for at in kept)]
            if not left or (kept and len(pool) < self.min_donors):
                continue
            first = first or (len(pool), frozenset(every or columns) - set(kept))
            share = len(pool) / (len(pool) + self.shrinkage)
            if all(at in self.items for at in kept) or (
                kept[-1] in self.items and left * (1 - share) < 0.1
            ):
                share = 1.0
            total = sum(weight for _, weight in pool)
            for donor, weight in pool:
                chances[filled(row, donor, block)] += left * share * weight / total
            left *= 1 - share
        n_donors, lost = first
        n_items = len(lost & set(self.items))
        return Pool(dict(chances), n_donors, len(lost) - n_items, n_items, lost=lost)


def random_rows(rng, n_rows, n_classes, sizes, missing_rate):
    """Draw rows whose items are related, with a few gaps in the classes too."""
    shared = rng.random((n_rows, 1))
    scores = np.where(
        rng.random((n_rows, len(sizes))) < 0.5, shared, rng.random((n_rows, len(sizes)))
    )
    answers = np.where(rng.random(scores.shape) < missing_rate, -1, scores * sizes).astype(int)
    classes = rng.choice([-1, 0, 1], (n_rows, n_classes), p=[0.1, 0.5, 0.4])
    return np.hstack([classes, answers])


def random_rules(rng, n_classes, sizes):
    """Draw rules over an item and up to two more columns."""
    rules, n_columns = [], n_classes + len(sizes)
    for _ in range(rng.integers(1, 4)):
        columns = {rng.integers(n_classes, n_columns), *rng.integers(n_columns, size=2)}
        rules.append({int(at): [int(rng.integers(2))] for at in columns})
    return rules


def as_rows(codes):
    return [tuple(None if code < 0 else code for code in row) for row in codes.tolist()]
