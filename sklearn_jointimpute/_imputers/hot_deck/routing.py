"""Who was asked what: ``skips`` in the codes of a codebook.

Inside a hot deck, "not asked" is one more answer, with the code after an item's last label. Rules
tie it to the conditions, and it turns back into an untouched cell on the way out.
"""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from sklearn_jointimpute._data.codebook import Codebook, Variable
from sklearn_jointimpute._data.forbidden import real_labels
from sklearn_jointimpute._data.labels import locate
from sklearn_jointimpute._imputers.rules import Rule, broken
from sklearn_jointimpute._imputers.skips import Skips, gates_of, inherits
from sklearn_jointimpute._messages import check_limit
from sklearn_jointimpute._typing import Array

MAX_RULES = 1000


class Plan(NamedTuple):
    """What ``fit`` settled about the skips. Only ``skips`` goes by positions in the table."""

    skips: Skips
    inherited: list[tuple[int, int]]  # an item, and a gate with which it goes unasked
    own_rate: list[int]  # items that are answered at another rate where their gate is missing


class Routing:
    """The skips, on rows of codes: the classes, ``n_gates`` other gates, and the items."""

    def __init__(self, codebook: Codebook, n_gates: int, plan: Plan) -> None:
        self.codebook, self.n_gates, self.plan = codebook, n_gates, plan
        self.first_item = sum(not variable.is_item for variable in codebook)
        self.unasked = np.array([len(variable.labels) for variable in codebook])
        self.column = {variable.position: at for at, variable in enumerate(codebook)}
        self.conditions: dict[int, list[Rule]] = {}  # in the order of asking
        for position, conditions in plan.skips.items():
            item = self.column[position]
            coded = [
                {self.column[at]: self._codes(self.column[at], own) for at, own in each.items()}
                for each in conditions
            ]
            along = {gate for own, gate in plan.inherited if own == item}
            for each in coded:
                for gate in along & each.keys():
                    each[gate] = np.union1d(each[gate], self.unasked[[gate]])
            self.conditions[item] = _merged(coded)

    @cached_property
    def sections(self) -> list[list[int]]:
        """Group the items that are asked of the same people."""
        found: dict[Any, list[int]] = {}
        for item, conditions in self.conditions.items():
            found.setdefault(frozenset(map(_key, conditions)), []).append(item)
        return list(found.values())

    @cached_property
    def rules(self) -> list[tuple[int, Rule]]:
        """Forbid an answer where a condition holds, and "not asked" where none does, by item."""
        rules = []
        for item, conditions in self.conditions.items():
            rules += [(item, each | {item: np.arange(self.unasked[item])}) for each in conditions]
            rules += [(item, each | {item: self.unasked[[item]]}) for each in self._failures(item)]
        return rules

    def gates(self, item: int) -> list[int]:
        """List the columns that decide whether an item is asked."""
        return sorted({gate for condition in self.conditions[item] for gate in condition})

    def skipped(self, item: int, codes: Array) -> Array:
        """Tell in which rows a condition is known to hold."""
        return np.asarray(broken(self.conditions[item], codes).any(axis=1))

    def asked(self, item: int, codes: Array) -> Array:
        """Tell in which rows no condition can hold, however the gaps are filled."""
        possible = [
            {at: np.append(own, -1) if at >= self.first_item else own for at, own in each.items()}
            for each in self.conditions[item]
        ]
        return np.asarray(~broken(possible, codes).any(axis=1))

    def marked(self, codes: Array) -> Array:
        """Turn into "not asked" the blanks whose condition is known to hold."""
        return self._mark(codes.copy("F"), codes < 0)

    def unmarked(self, codes: Array) -> Array:
        """Undo ``marked``."""
        return np.where(codes == self.unasked, -1, codes)

    def completed(self, codes: Array, values: Array) -> Array:
        """Write values into the gaps of marked rows. A skip overrides the value of its item."""
        completed = codes.astype(np.result_type(codes, values), order="F")
        answers = completed[:, self.first_item :]
        np.copyto(answers, values, where=answers < 0)
        return self._mark(completed, codes < 0)

    def written(self, codes: Array, values: Array) -> Array:
        """Keep the values that go into the table, with -1 where the item is skipped."""
        answers = self.unmarked(self.completed(codes, values))[:, self.first_item :]
        return np.where(values >= 0, answers, -1)

    def _mark(self, codes: Array, gaps: Array) -> Array:
        for item in self.conditions:
            codes[gaps[:, item] & self.skipped(item, codes), item] = self.unasked[item]
        return codes

    def _codes(self, gate: int, labels: list[Any]) -> Array:
        variable = self.codebook[gate]
        real = real_labels(variable, labels)
        codes = [code for code in locate(real, variable.labels) if code >= 0]
        if len(real) < len(labels):
            codes += self.blank(variable)
        return np.unique(np.array(codes, dtype=np.intp))

    def blank(self, gate: Variable) -> list[int]:
        """Give the code, if any, of a gate that is blank in the completed file."""
        if not gate.is_item:
            return [-1]
        return [len(gate.labels)] if gate.position in self.plan.skips else []

    def _failures(self, item: int) -> list[Rule]:
        """List the ways in which all of an item's conditions fail: by one column of each."""
        ways: list[Rule] = [{}]
        for condition in self.conditions[item]:
            longer = {}
            for gate, codes in condition.items():
                every = np.array([*range(self.unasked[gate]), *self.blank(self.codebook[gate])])
                for way in ways:
                    others = np.setdiff1d(way.get(gate, every), codes)
                    if len(others):
                        longer[_key(way | {gate: others})] = way | {gate: others}
            ways = list(longer.values())
            check_limit(
                len(ways),
                MAX_RULES,
                f"ways to be asked item {self.codebook[item].name!r}",
                "Work out who was asked in a column of its own, and name that in skips.",
            )
        return ways


def learn_inheritance(
    codebook: Codebook, n_gates: int, skips: Skips, codes: Array, rows: Array
) -> Plan:
    """Find the items that go unasked with a skipped gate. Each row of codes has ``rows``."""
    plan = Plan(skips, [], [])
    for position, conditions in skips.items():
        for nested in filter(skips.__contains__, gates_of(conditions)):
            routing = Routing(codebook, n_gates, plan)
            item, gate = routing.column[position], routing.column[nested]
            # Only rows that meet the rest of a condition can show it.
            unasked = {gate: routing.unasked[[gate]]}
            showing = [each | unasked for each in routing.conditions[item] if gate in each]
            skipped = broken(showing, routing.marked(codes)).any(axis=1)
            if inherits((codes[:, item] >= 0).repeat(rows), skipped.repeat(rows)):
                plan.inherited.append((item, gate))
    return plan


def _key(condition: Rule) -> frozenset[Any]:
    return frozenset((gate, tuple(codes.tolist())) for gate, codes in condition.items())


def _merged(conditions: list[Rule]) -> list[Rule]:
    """Join the conditions that read one and the same column."""
    alone: Rule = {}
    for condition in conditions:
        if len(condition) == 1:
            ((gate, codes),) = condition.items()
            alone[gate] = np.union1d(alone.get(gate, codes), codes)
    return [{gate: codes} for gate, codes in alone.items()] + [c for c in conditions if len(c) > 1]
