"""The donor ladder in plain loops over rows, and random small files to compare it on.

A row is a tuple of class labels and then answers, with None for a gap.
"""

from collections import defaultdict
from itertools import combinations, product
from math import comb, prod
from typing import NamedTuple

import numpy as np

SOURCES = ["same_answers", "some_answers", "answered_block", "item_by_item"]


class Pool(NamedTuple):
    completions: dict  # completed row: probability
    donors: int
    classes_dropped: int
    items_dropped: int = 0
    source: str = ""


def association(rows, first, second):
    pairs = [(row[first], row[second]) for row in rows if None not in (row[first], row[second])]
    left, right = [a for a, _ in pairs], [b for _, b in pairs]
    free = len(set(left)) - 1, len(set(right)) - 1
    if min(free) < 1:
        return 0.0
    chi_square = 0.0
    for a, b in product(set(left), set(right)):
        expected = left.count(a) * right.count(b) / len(pairs)
        chi_square += (pairs.count((a, b)) - expected) ** 2 / expected
    return round((chi_square / len(pairs) - prod(free) / (len(pairs) - 1)) / min(free), 10)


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
    ):
        self.partial = probabilities == "available_case"
        self.n_classes, self.start, self.rules = n_classes, start, forbidden
        self.min_donors, self.shrinkage = min_donors, shrinkage
        self.items = range(n_classes, len(rows[0]))
        self.donors = [
            (row, weight)
            for row, weight in zip(rows, weights, strict=True)
            if weight > 0 and not self.breaks(row, range(len(row)))
        ]
        self.related = {}
        for a, b in combinations(self.items, 2):
            self.related[a, b] = self.related[b, a] = association(rows, a, b)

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
            return found._replace(source="answered_block")
        return self.item_by_item(row, block)

    def by_importance(self, block):
        observed = [at for at in self.items if at not in block]
        n_items = len(self.items)
        if n_items > 8 and observed:
            n_orders = np.cumsum([comb(n_items, size) for size in range(1, n_items + 1)])
            block = sorted(block, key=lambda at: -max(self.related[at, o] for o in observed))
            block = block[: (n_orders <= 256).sum()]
        return sorted(observed, key=lambda at: -max(self.related[at, m] for m in block))

    def from_complete_cases(self, row, block):
        observed = self.by_importance(block)
        for dropped in range(len(observed) + 1):
            kept = observed[: len(observed) - dropped]
            matching = [
                (donor, weight)
                for donor, weight in self.donors
                if all(donor[at] is not None for at in (block if self.partial else self.items))
                and all(donor[at] == row[at] for at in kept)
            ]
            fewest = self.min_donors if (dropped or self.partial) and kept else 1
            if found := self.climb(row, block, matching, fewest):
                return found._replace(items_dropped=dropped, source=SOURCES[dropped > 0])
        return None

    def from_respondents(self, row, block, first_level=0):
        answered = [pair for pair in self.donors if all(pair[0][at] is not None for at in block)]
        return self.climb(row, block, answered, 1, first_level)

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
                )
        return None

    def climb(self, row, block, donors, fewest, first_level=0):
        """Drop class columns until there are enough donors; the whole file needs ``fewest``."""
        donors = [pair for pair in donors if not self.breaks(filled(row, pair[0], block), block)]
        if len(donors) < fewest:
            return None
        chances, left, first = defaultdict(float), 1.0, None
        for level in range(first_level, self.n_classes + 1):
            kept = self.n_classes - level
            pool = [(donor, weight) for donor, weight in donors if donor[:kept] == row[:kept]]
            if not left or (kept and len(pool) < self.min_donors):
                continue
            first = first or (len(pool), level)
            share = len(pool) / (len(pool) + self.shrinkage) if kept else 1.0
            total = sum(weight for _, weight in pool)
            for donor, weight in pool:
                chances[filled(row, donor, block)] += left * share * weight / total
            left *= 1 - share
        return Pool(dict(chances), *first)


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
