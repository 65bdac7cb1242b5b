"""The cube method (Deville and Tillé, 2004) on rows that are split over several cells.

Every step moves weight between the cells of a few rows, in a direction that leaves the
balanced totals alone, forward or back until some share is empty. The two ways have odds that
make the mean move zero, so each row keeps its probabilities whatever the direction is.

Three kinds of direction are used, the cheapest first: two rows that share two cells; a cycle
in the graph of rows and cells; and a kernel vector of the two-way tables and margins. The
last two take the heavy rows first, so that light ones are left for the landing.
"""

from math import inf
from typing import NamedTuple

import numpy as np
from scipy.linalg.blas import dger

from sklearn_jointimpute._arrays import boundaries, group_rows
from sklearn_jointimpute._sampling.constraints import table_constraints
from sklearn_jointimpute._sampling.draws import Arcs
from sklearn_jointimpute._typing import Array

_MAX_GRAPH_CELLS = 5000
_WALKED_SHARES = 8000
_FEW_PAIRS = 24
_EMPTY = 1e-280  # stands for no mass, and can be divided by

Move = tuple[int, int] | None  # two shares of a row, or None for a slack move


class Shares(NamedTuple):
    """The parts into which undecided rows are split, sorted by row."""

    row: Array
    mass: Array  # the row's weight times its fraction
    cells: Array  # the completed answers
    domains: Array


def settle(shares: Shares, rng: np.random.Generator) -> Array:
    """Move each row's weight into one of its shares. Returns the winning shares."""
    row, rows = group_rows(shares.row)
    node, nodes = group_rows(shares.domains, shares.cells)
    mass = shares.mass.copy()
    weight = np.bincount(row, mass)[row]

    live = np.arange(len(row) if len(rows) > 1 else 0)  # a lone row has nobody to trade with
    if len(row) > _WALKED_SHARES:
        # Pairs leave the heaviest rows undecided. Some rows sit them out, to absorb those later.
        reserved = rng.random(len(rows)) * len(row) < _WALKED_SHARES
        _swap_pairs(row, node, mass, live[~reserved[row]], rng)
        live = _undecided(row, mass, live)
    if len(live) and len(group_rows(shares.cells[nodes])[1]) <= _MAX_GRAPH_CELLS:
        mass[live] = _walk_cycles(row[live], node[live], mass[live], weight[live], rng)
        live = _undecided(row, mass, live)
    if len(live):
        totals, size = table_constraints(shares.cells[live], shares.domains[live])
        mass[live] = _walk_kernel(row[live], mass[live], weight[live], totals, size, rng)
    # Any other row now has one share left, but for rounding.
    arcs = Arcs.of(row, mass / weight, len(rows))
    return arcs.pick(np.arange(len(rows)), rng.random(len(rows)))


def _undecided(row: Array, mass: Array, live: Array) -> Array:
    """Keep the shares that are not empty and not alone in their row."""
    live = live[mass[live] > 0]
    return np.asarray(live[np.bincount(row[live])[row[live]] > 1])


def _paired(keys: Array) -> Array:
    """Pair off neighbours with equal keys. Returns the first position of each pair."""
    index = np.arange(len(keys) - 1)
    same = keys[1:] == keys[:-1]
    run_start = np.maximum.accumulate(np.where(same, 0, index + 1))
    return np.asarray(index[same & ((index - run_start) & 1 == 0)])


def _swap_pairs(
    row: Array, node: Array, mass: Array, live: Array, rng: np.random.Generator
) -> None:
    """Trade weight between rows that share two cells, for all such pairs at once."""
    n_nodes = int(node.max()) + 1
    while len(live) > 4 * _FEW_PAIRS:
        first = _paired(row[live])
        left, right = live[first], live[first + 1]
        keys = node[left] * n_nodes + node[right]
        order = keys.argsort(kind="stable")
        first = _paired(keys[order])
        if len(first) < max(_FEW_PAIRS, len(live) / 200):
            return
        one, other = order[first], order[first + 1]
        gaining, losing = (left[one], right[other]), (right[one], left[other])
        up, down = np.minimum(*mass[[*losing]]), np.minimum(*mass[[*gaining]])
        step = np.where(rng.random(len(up)) * (up + down) < down, up, -down)
        mass[[*gaining]] += step
        mass[[*losing]] -= step
        live = _undecided(row, mass, live)


def _walk_cycles(
    row: Array, node: Array, masses: Array, weight: Array, rng: np.random.Generator
) -> Array:
    """Keep the shares as a forest on rows and cells, and spend each cycle that a share closes."""
    later, n_nodes = np.append(False, row[1:] == row[:-1]), int(node.max()) + 1
    row = (~later).cumsum() + n_nodes - 1
    # A vertex holds the share that joins it to its parent, and a row starts as a leaf on its
    # first share. The last entry is vertex -1, above all roots.
    parent: list[int] = [-1] * n_nodes + node[~later].tolist() + [-1]
    mass: list[float] = [0.0] * n_nodes + masses[~later].tolist() + [0.0]
    order = np.flatnonzero(later)
    order = order[(-weight[order]).argsort(kind="stable")]
    queue = masses[order], row[order], node[order], rng.random(len(order))
    for share, root, cell, uniform in zip(*(array.tolist() for array in queue), strict=True):
        # Make the row the root of its tree, and hang it from the cell.
        at, above = root, cell
        while at >= 0:
            following, parent[at] = parent[at], above
            share, mass[at] = mass[at], share
            above, at = at, following
        # From the cell, a path to the row alternates between losing and gaining shares.
        up, down, at = inf, inf, cell
        while (other := parent[at]) >= 0:
            if mass[at] < up:
                up, up_at = mass[at], at
            if mass[other] < down:
                down, down_at = mass[other], other
            if other == root:
                break
            at = parent[other]
        else:
            continue
        if uniform * (up + down) < down:
            step, spent = up, up_at
        else:
            step, spent = -down, down_at
        at, other = cell, -1
        while other != root:
            other = parent[at]
            mass[at] -= step
            mass[other] += step
            at = parent[other]
        parent[spent] = -1
    parents, held = np.array(parent), np.array(mass)
    return np.asarray(held[row] * (parents[row] == node) + held[node] * (parents[node] == row))


def _walk_kernel(
    row: Array, masses: Array, weight: Array, totals: Array, size: int, rng: np.random.Generator
) -> list[float]:
    """Fly under all constraints, then land by giving them up, the last first.

    ``totals`` lists the constraints that each share counts in; ``size`` stands for none.
    A move shifts weight between two shares of a row, and each row offers one at a time.
    """
    mass: list[float] = masses.tolist()
    row, rows = group_rows(row)
    offsets = boundaries(row, len(rows))
    starts = offsets[:-1][weight[rows].argsort(kind="stable")].tolist()
    stack = [(start, start + 1) for start in starts]
    following, stops = (offsets[:-1] + 2).tolist(), offsets[1:].tolist()
    basis, held = _Basis(size), size
    signs = np.repeat([1.0, -1.0], totals.shape[1])
    for uniform in rng.random(len(row) + size).tolist():
        if stack:
            move = stack.pop()
            column = signs @ basis.inverse.take(totals.take(move, axis=0).ravel(), axis=0)
            spent, room = basis.enter(move, [mass[move[0]], mass[move[1]]], column, uniform)
        elif held:
            held -= 1
            spent, room = basis.enter(None, [inf, inf], basis.inverse[held].copy(), uniform)
        else:
            break
        if spent is not None:
            winner, loser = spent if room[0] > room[1] else spent[::-1]
            mass[winner], mass[loser] = sum(room), 0.0
            own = row[winner]
            if following[own] < stops[own]:
                stack.append((winner, following[own]))
                following[own] += 1
    for left, room in zip(basis.moves, np.abs(basis.room).T.tolist(), strict=True):
        if left is not None:
            mass[left[0]], mass[left[1]] = room
    return mass


class _Basis:
    """As many moves as there are constraints, and their inverse, as in the simplex method.

    A new move then has its kernel vector for the price of one rank-one update. The basis starts
    as slack moves that have no room; a slack move of endless room gives a constraint up.
    """

    def __init__(self, size: int) -> None:
        self.inverse = np.eye(size + 1, size)  # transposed; the last row is for "no constraint"
        # The masses of each move's two shares, the second negated so that a step lowers both.
        self.room = np.outer([_EMPTY, -_EMPTY], np.ones(size))
        self.moves: list[Move] = [None] * size

    def enter(
        self, move: Move, room: list[float], column: Array, uniform: float
    ) -> tuple[Move, list[float]]:
        """Step along a move, offset by ``column`` times the basis. Returns the spent move."""
        down, up = room
        up_at = down_at = -1
        column[np.abs(column) < 1e-7] = 0
        if len(column):
            pace = (column / self.room).ravel()
            first, second = int(pace.argmax()), int(pace.argmin())
            fastest, slowest = pace.item(first), pace.item(second)
            if fastest > 0 and 1 / fastest < up:
                up, up_at = 1 / fastest, first % len(column)
            if slowest < 0 and -1 / slowest < down:
                down, down_at = -1 / slowest, second % len(column)
        if up == inf:
            return move, room
        step, spent = (up, up_at) if uniform * (up + down) < down else (-down, down_at)
        if abs(step) > 1e9 * _EMPTY:
            room = [room[0] + step, room[1] - step]
            self.room -= step * column
            np.maximum(self.room[0], _EMPTY, out=self.room[0])
            np.minimum(self.room[1], -_EMPTY, out=self.room[1])
        if spent >= 0:
            move, self.moves[spent] = self.moves[spent], move
            left = [self.room.item(0, spent), -self.room.item(1, spent)]
            self.room[:, spent] = max(room[0], _EMPTY), -max(room[1], _EMPTY)
            room = left
            pivot = self.inverse[:, spent] / column[spent]
            column[spent] -= 1
            dger(-1.0, column, pivot, a=self.inverse.T, overwrite_a=True)
        return move, room
