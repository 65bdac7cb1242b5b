"""The columns and rules of a questionnaire, and a batch of rows in their terms."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np

from sklearn_jointimpute._arrays import group_rows
from sklearn_jointimpute._data.codebook import Codebook, encode
from sklearn_jointimpute._data.labels import locate
from sklearn_jointimpute._data.table import Table
from sklearn_jointimpute._imputers.chained.coding.columns import Declared, is_blank, labels_of
from sklearn_jointimpute._imputers.chained.coding.levels import (
    Grid,
    Levels,
    read_levels,
    read_numbers,
)
from sklearn_jointimpute._imputers.chained.coding.ties import Clause, Rules, holds
from sklearn_jointimpute._imputers.chained.drawing.sampler import Gaps, Stuck
from sklearn_jointimpute._imputers.skips import Condition, gates_of, inherits
from sklearn_jointimpute._messages import listing, warn
from sklearn_jointimpute._typing import Array
from sklearn_jointimpute.exceptions import (
    ForbiddenWarning,
    InputError,
    NoDonorError,
)


class Batch(NamedTuple):
    """Rows to impute."""

    gaps: Gaps
    items: Codebook  # the fitted labels, then any that are only copied within a unit
    copies: dict[int, Array]  # (n_rows,) for a shared item, the code that a member gave, or -1
    order: Array | None  # (n_rows,) where each row is in the user's table, if they were sorted

    def repeated(self, rows: Array, times: int) -> "Batch":
        """Take some rows several times each, in a run. Each copy of a unit is a unit of its own."""
        gaps, at, copy = self.gaps, rows.repeat(times), np.tile(np.arange(times), len(rows))
        domains = {item: domain[:, at] for item, domain in gaps.domains.items()}
        units = {item: unit[at] * times + copy for item, unit in gaps.units.items()}
        copies = {item: codes[at] for item, codes in self.copies.items()}
        gaps = Gaps(gaps.state[at], gaps.numbers[at], gaps.weights[at], domains, units, [], {})
        return Batch(gaps, self.items, copies, at if self.order is None else self.order[at])

    @contextmanager
    def explaining(self) -> Iterator[None]:
        """Turn a sampler's dead end into an error in the user's terms."""
        try:
            yield
        except Stuck as stuck:
            row, items = stuck.args
            first = self.gaps.state.shape[1] - len(self.items)
            names = listing(self.items[item - first].name for item in items)
            raise NoDonorError(
                f"Row {row if self.order is None else self.order[row]} has no allowed completion: "
                f"every answer that somebody gave to {names} breaks a rule, a skip or what its "
                "unit shares. Relax the rule, or fill that row yourself."
            ) from None


class Questionnaire:
    """The fitted columns and rules. Column ``c`` of the grid is entry ``c - 1`` of the codebook."""

    def __init__(self, codebook: Codebook, levels: list[Levels], declared: Declared) -> None:
        self.codebook, self.declared = codebook, declared
        self.grid = Grid(levels, sum(variable.is_item for variable in codebook))
        self.column = {variable.position: at for at, variable in enumerate(codebook, start=1)}
        forbidden = [self._clause(rule) for rule in declared.forbidden]
        skips = {}
        for position, conditions in declared.skips.items():
            item = self.column[position]
            along = [gate for follower, gate in declared.inheriting if follower == position]
            skips[item] = [self._clause(condition, along) for condition in conditions]
            answered = np.zeros(self.grid.width, dtype=bool)
            answered[self.grid.starts[item] : self.grid.blank(item)] = answered[-1] = True
            forbidden += [clause | {item: answered} for clause in skips[item]]
        self.rules = Rules(forbidden, skips)

    def name(self, column: int) -> Any:
        return self.codebook[column - 1].name

    def state(self, table: Table) -> Array:
        """Code a table. A blank where the given answers skip the item is no gap."""
        pairs = zip(self.codebook, self.grid.levels[1:], strict=True)
        state = self.grid.state([read_levels(table, *pair) for pair in pairs])
        for item in self.rules.skips:
            blank = (state[:, item] == self.grid.unset) & self.rules.skipped(item, state)
            state[blank, item] = self.grid.blank(item)
        return state

    def numbers(self, table: Table) -> Array:
        """Read the numeric columns (n_rows, n_numeric)."""
        numbers = np.empty((table.n_rows, len(self.grid.numeric)))
        for at, column in enumerate(self.grid.numeric):
            numbers[:, at] = read_numbers(table, self.codebook[column - 1])
        return numbers

    def inheriting(self, table: Table, weights: Array) -> "Questionnaire":
        """Let an item be skipped along with its gate, unless the file shows that it is not."""
        result, skips = self, self.declared.skips
        for position, conditions in skips.items():
            if gates := [gate for gate in gates_of(conditions) if gate in skips]:
                state, found = result.state(table), [*result.declared.inheriting]
                item = self.column[position]
                answered = state[:, item] < self.grid.blank(item)
                for gate in gates:
                    column, clauses = self.column[gate], result.rules.skips[item]
                    # Only rows that meet the rest of a condition can show it.
                    rest = np.any([holds(c, state, column) for c in clauses if column in c], axis=0)
                    rest &= weights > 0
                    if inherits(answered, rest & (state[:, column] == self.grid.blank(column))):
                        found.append((position, gate))
                declared = self.declared._replace(inheriting=found)
                result = Questionnaire(self.codebook, self.grid.levels[1:], declared)
        return result

    def broken(self, state: Array) -> Array:
        """Warn about rows whose given answers break a rule, and mark their cells in it."""
        cells = np.zeros(state.shape, dtype=bool)
        for clause in self.rules.forbidden:
            cells[holds(clause, state).nonzero()[0][:, None], [*clause]] = True
        if cells.any():
            names = listing(map(self.name, np.flatnonzero(cells.any(axis=0)).tolist()))
            warn(
                f"{cells.any(axis=1).sum():,} observed record(s) break a rule or answer a skipped "
                f"question, in {names}. Their answers stay as they are, and are not learned from.",
                ForbiddenWarning,
            )
        return cells

    def answered(self, state: Array, weights: Array) -> Array:
        """Mark the cells (n_columns, n_rows) to learn from."""
        ends = self.grid.ends.copy()
        ends[: self.grid.items[0]] = self.grid.unset  # a covariate's gap is a level like any other
        answered = np.ascontiguousarray(
            ((state < ends) & ~self.broken(state) & (weights > 0)[:, None]).T
        )
        for item in self.grid.items:
            if not answered[item].any():
                raise NoDonorError(
                    f"Nobody answered item {self.name(item)!r} without breaking a rule or a skip. "
                    "Check them, or leave it out of items."
                )
        return answered

    def possible(self, state: Array, answered: Array) -> Array:
        """Mark the levels (width,) that may be imputed."""
        given = np.zeros(self.grid.width, dtype=bool)
        for item in {*self.rules.columns(), *map(self.column.__getitem__, self.declared.units)}:
            given[state[answered[item], item]] = True
        return self.with_blanks(given)

    def with_blanks(self, given: Array) -> Array:
        given[[self.grid.blank(item) for item in self.rules.skips]] = True
        return given

    def batch(
        self, table: Table, state: Array, weights: Array, possible: Array, order: Array | None
    ) -> Batch:
        """Work out what is open to each gap. ``possible`` (width,) marks what may be imputed.

        The state and the weights follow the table. The batch has its rows in the given ``order``.
        """
        grid, items, copies, units = self.grid, self.codebook[-len(self.grid.items) :], {}, {}
        shared = {self.column[item]: unit for item, unit in self.declared.units.items()}
        domains = {
            item: possible[grid.span(item), None].repeat(len(state), axis=1)
            for item in sorted(self.rules.columns() | shared.keys())
            if item in grid.items
        }
        numbers = self.numbers(table)
        for item, position in shared.items():
            at, units[item] = item - grid.items[0], self._units(table, position, order)
            (grown,), codes = encode(table, [items[at]._replace(is_item=False)])
            source = _answering(grown.name, units[item], codes[:, 0], weights)
            items[at] = grown._replace(is_item=True)
            copies[item] = np.append(codes[:, 0], -1)[source]
            self._copy(item, np.append(state[:, item], grid.unset)[source], domains[item])
            if item in grid.numeric:
                own = numbers[:, grid.numeric.index(item)]
                own[:] = np.where(np.isnan(own), np.append(own, np.nan)[source], own)
        self.rules.narrow(grid, state, domains)
        clusters = [self._clusters(table, position, order) for position in self.declared.clusters]
        if order is not None:
            state, numbers, weights = state[order], numbers[order], weights[order]
            domains = {item: own[:, order] for item, own in domains.items()}
            units, copies = ({at: own[order] for at, own in d.items()} for d in (units, copies))
        return Batch(
            Gaps(state, numbers, weights, domains, units, clusters, {}), items, copies, order
        )

    def _units(self, table: Table, position: int, order: Array | None) -> Array:
        """Number the units (n_rows,) as their first rows come. A row without one is its own."""
        codes = self.declared.read_units(table, position).codes
        place = np.arange(len(codes)) if order is None else order.argsort()
        first = np.full(codes.max() + 2, len(codes))
        np.minimum.at(first, codes, place)
        return group_rows(np.where(codes < 0, place, first[codes]))[0]

    def _clusters(self, table: Table, position: int, order: Array | None) -> Array:
        """Number the units (n_rows,) of the ordered rows: those that fit saw, then the new ones."""
        column, known = self.declared.read_units(table, position), self.declared.clusters[position]
        found = np.array(locate(labels_of(column), known), dtype=np.intp)
        unit = np.append(found, -1)[column.codes]
        new = (unit < 0) & (column.codes >= 0)
        unit[new] = len(known) + group_rows(self._units(table, position, order)[new])[0]
        return unit if order is None else unit[order]

    def _copy(self, item: int, given: Array, domain: Array) -> None:
        """Leave in a shared item's domain only the answer (n_rows,) that each row's unit gave."""
        grid, n_answers = self.grid, self.grid.levels[item].n_answers
        known = np.flatnonzero(given < grid.unset)
        domain[:n_answers, known] = False
        domain[given[known] - grid.starts[item], known] = True
        # A new label is in no rule, so the level that stands in for it should be in none either.
        named = np.zeros(grid.width, dtype=bool)
        for clause in self.rules.forbidden:
            if item in clause and not clause[item][grid.unknown]:
                named |= clause[item]
        new = np.flatnonzero(given == grid.unknown)
        free = domain[:n_answers, new] & ~named[grid.span(item)][:n_answers, None]
        domain[:n_answers, new] = np.where(free.any(axis=0), free, domain[:n_answers, new])

    def _clause(self, condition: Condition, blank_too: list[int] | None = None) -> Clause:
        clause = {}
        for position, labels in condition.items():
            column = self.column[position]
            variable, levels = self.codebook[column - 1], self.grid.levels[column]
            real = [label for label in labels if not is_blank(variable, label)]
            if len(real) < len(labels) and not levels.blank:
                raise InputError(
                    f"A rule or a skip gives item {variable.name!r} a missing value, which it will "
                    "not have once it is imputed. Declare where it is not asked, in skips."
                )
            found = np.array(locate(real, levels.labels), dtype=np.intp)
            clause[column] = np.zeros(self.grid.width, dtype=bool)
            clause[column][self.grid.starts[column] + found[found >= 0]] = True
            if len(real) < len(labels) or position in (blank_too or []):
                clause[column][self.grid.blank(column)] = True
        return clause


def _answering(name: Any, unit: Array, codes: Array, weights: Array) -> Array:
    """Give each row the heaviest member of its unit who answered, or -1."""
    rows = np.flatnonzero(codes >= 0)
    rows = rows[np.lexsort((codes[rows], -weights[rows], unit[rows]))]
    source = np.full(unit.max() + 1, -1)
    answered, first = np.unique(unit[rows], return_index=True)
    source[answered] = rows[first]
    if (differs := codes[rows] != codes[source[unit[rows]]]).any():
        warn(
            f"In {len(np.unique(unit[rows[differs]])):,} unit(s), members gave different answers "
            f"to the shared item {name!r}, as in row {rows[differs].min()}. Those stay as they "
            "are, and gaps take the answer of the member with the largest weight.",
            ForbiddenWarning,
        )
    return np.asarray(source[unit])
