"""Forbidden combinations, on rows of class codes followed by answers."""

from collections.abc import Iterable

import numpy as np

from sklearn_jointimpute._typing import Array

# A rule forbids the rows in which each of its columns has one of that column's codes.
Rule = dict[int, Array]


def broken(rules: list[Rule], codes: Array) -> Array:
    """Tell which rules each row breaks with the values that it has."""
    result = np.ones((len(codes), len(rules)), dtype=bool)
    for index, rule in enumerate(rules):
        for column, banned in rule.items():
            result[:, index] &= np.isin(codes[:, column], banned)
    return result


def at_risk(rules: list[Rule], codes: Array, block: Array) -> Array:
    """Tell which rules each row could come to break when its block of items is filled."""
    n_classes = codes.shape[1] - block.shape[1]
    result = np.ones((len(codes), len(rules)), dtype=bool)
    for index, rule in enumerate(rules):
        touched = np.zeros(len(codes), dtype=bool)
        for column, banned in rule.items():
            is_open = block[:, column - n_classes] if column >= n_classes else False
            result[:, index] &= is_open | np.isin(codes[:, column], banned)
            touched |= is_open
        result[:, index] &= touched
    return result


def tied_columns(ties: Iterable[Iterable[int]]) -> list[list[int]]:
    """Join sets of columns that overlap, until none do."""
    joined: list[set[int]] = []
    for tie in filter(None, map(set, ties)):
        apart = [other for other in joined if tie.isdisjoint(other)]
        joined = [*apart, tie.union(*(other for other in joined if tie & other))]
    return sorted(map(sorted, joined))


def allowed(rules: list[Rule], risks: Array, fills: Array, n_classes: int) -> Array:
    """Tell which fills (-1 outside their block) break none of the rules that are at risk."""
    hits = risks.copy()
    for index, rule in enumerate(rules):
        for column, banned in rule.items():
            if column >= n_classes:
                values = fills[:, column - n_classes]
                hits[:, index] &= (values < 0) | np.isin(values, banned)
    return np.asarray(~hits.any(axis=1))
