"""The totals that exported replicate weights are held to, as an estimand."""

from collections.abc import Iterator
from itertools import combinations, product
from math import prod
from numbers import Real
from typing import NamedTuple

import numpy as np
from scipy import sparse

from sklearn_jointimpute._arrays import ratio
from sklearn_jointimpute._data.codebook import Codebook
from sklearn_jointimpute._data.labels import objects
from sklearn_jointimpute._estimators.tabulation import add_up, number_rows
from sklearn_jointimpute._protocols import Completed, Estimand, Figures, Kind, Known
from sklearn_jointimpute._typing import Array

Group = tuple[int, ...]  # the columns of a table, as places in the codebook


class Scale(NamedTuple):
    """Where the values of a measurement lie."""

    mean: float
    spread: float
    cuts: Array  # between its bins


class Block(NamedTuple):
    """A run of controls: the cells of one table, with one use of each of its columns.

    A column of categories gives its ``"labels"``. A measurement gives its ``"value"``, and its
    ``"count"`` or, on its own, its ``"bins"``.
    """

    group: Group
    uses: tuple[str, ...]


class Controls(Estimand):
    """The weighted totals of some tables."""

    codebook: Codebook

    def __init__(
        self,
        codebook: Codebook,
        scales: dict[int, Scale],
        groups: list[Group],
        codes: Array,
        weights: Array,
    ) -> None:
        self.codebook, self.scales, self.groups = codebook, scales, groups
        self.blocks = [
            Block(group, uses)
            for group in groups
            for uses in product(*(self._uses(at, len(group)) for at in group))
        ]
        self.starts = np.cumsum([0, *(prod(self._sizes(block)) for block in self.blocks)])
        self.size = int(self.starts[-1])
        self.totals = self.evaluate(Known(codes, weights[:, None]))[0]

    def figures(self) -> Figures:
        names = objects(f"{table}: {cell}" for table, cell in self.names())
        return Figures(self.totals, names, np.full(self.size, Kind.OTHER))

    def evaluate(self, completed: Completed) -> Array:
        totals, codebook = [], completed.codebook or self.codebook
        for block, size in zip(self.blocks, np.diff(self.starts), strict=True):
            codes, weight = completed.select(block.group)
            cell, values = self._entries(block, codes, codebook)
            totals.append(add_up(cell, size, weight, values))
        return np.vstack(totals).T if totals else np.empty((1, 0))

    def matrix(self, codes: Array) -> sparse.csr_array:
        """Give what each row adds to each total (n_rows, size), for a weight of 1."""
        parts = [sparse.csr_array((len(codes), 0))]
        for block, size in zip(self.blocks, np.diff(self.starts), strict=True):
            cell, values = self._entries(block, codes[:, block.group], self.codebook)
            rows = np.flatnonzero(cell >= 0)
            parts.append(sparse.csr_array((values[rows], (rows, cell[rows])), (len(cell), size)))
        return sparse.hstack(parts, format="csr")

    def slopes(self) -> tuple[sparse.csr_array, Array]:
        """Linearise the figures that analysts read: totals, shares, sums and means.

        Returns their slopes (n_figures, size), and the control (n_figures,) that each is about.
        """

        def share(above: sparse.csr_array, below: sparse.csr_array) -> sparse.csr_array:
            """Give the slopes of the ratios of two sets of sums, each up to a factor."""
            ratios = ratio(above @ self.totals, below @ self.totals)
            return above - sparse.diags_array(ratios) @ below

        each = sparse.eye_array(self.size, format="csr")
        parts, about = [each], [np.arange(self.size)]
        runs = dict(zip(self.blocks, map(np.arange, self.starts, self.starts[1:]), strict=True))
        for block, cells in runs.items():
            if "value" in block.uses:
                if block.uses.count("value") > 1:
                    continue
                uses = (self._uses(at, len(block.group))[0] for at in block.group)
                counted = runs[Block(block.group, tuple(uses))]
                counts = _added(np.arange(len(counted)) % len(cells)) @ each[counted]
                mean, spread, _ = self.scales[block.group[block.uses.index("value")]]
                parts += [share(each[cells], counts), each[cells] + mean / spread * counts]
                about += [cells, cells]
                continue
            sizes = self._sizes(block)
            levels = np.indices(sizes).reshape(len(sizes), -1).T
            for axes in _bases(sizes):
                base = number_rows(levels[:, axes], [sizes[at] for at in axes])
                parts.append(share(each[cells], (_added(base) @ each[cells])[base]))
                about.append(cells)
            for at, column in enumerate(block.group):
                if column not in self.scales and (scores := self._scores(column)) is not None:
                    others = np.delete(levels, at, axis=1), sizes[:at] + sizes[at + 1 :]
                    adding = _added(number_rows(*others))
                    sums = adding @ sparse.diags_array(scores[levels[:, at]]) @ each[cells]
                    parts.append(share(sums, adding @ each[cells]))
                    about.append(cells[levels[:, at] == 0])
        return sparse.vstack(parts, format="csr"), np.concatenate(about)

    def names(self) -> Iterator[tuple[str, str]]:
        """Yield the table and the cell of each control."""
        for block in self.blocks:
            table = " x ".join(str(self.codebook[at].name) for at in block.group)
            for cell in product(*map(self._labels, block.group, block.uses)):
                yield table, " x ".join(cell)

    def _scores(self, column: int) -> Array | None:
        """Give the numbers of a rating or a count, whose mean is read as well as its shares."""
        labels = self.codebook[column].labels
        if len(labels) < 3 or not all(isinstance(label, Real) for label in labels):
            return None
        scores = np.array(labels, dtype=np.float64)
        return (scores - scores.min()) / np.ptp(scores) if np.isfinite(scores).all() else None

    def _uses(self, column: int, n_columns: int) -> list[str]:
        if column not in self.scales:
            return ["labels"]
        return ["count" if n_columns > 1 else "bins", "value"]

    def _labels(self, column: int, use: str) -> list[str]:
        if use == "labels":
            return list(map(str, self.codebook[column].labels))
        if use == "bins":
            return [f"bin {at + 1}" for at in range(len(self.scales[column].cuts) + 1)]
        return [use]

    def _sizes(self, block: Block) -> list[int]:
        return [len(labels) for labels in map(self._labels, block.group, block.uses)]

    def _entries(self, block: Block, codes: Array, codebook: Codebook) -> tuple[Array, Array]:
        """Give the cell (n,) of each row, or -1, and the value (n,) that it adds."""
        levels, values = codes.astype(np.intp), np.ones(len(codes))
        for at, (column, use) in enumerate(zip(block.group, block.uses, strict=True)):
            if use == "labels":
                continue
            mean, spread, cuts = self.scales[column]
            numbers = np.array(codebook[column].labels, dtype=np.float64)
            level = cuts.searchsorted(numbers) * (use == "bins")
            levels[:, at] = np.append(level, -1)[codes[:, at]]
            if use == "value":
                values *= ((numbers - mean) / spread)[codes[:, at]]
        return number_rows(levels, self._sizes(block)), values


class Plan(NamedTuple):
    """The tables that the replicate weights are moved for."""

    controlled: Controls  # they get the engine's totals
    measured: Controls  # the same, and then the guided ones, which are only drawn toward those
    held: Controls  # without imputed values, so they are kept near the design's totals
    codes: Array  # (n_rows, n_columns) of the completed file


def _bases(sizes: list[int]) -> list[list[int]]:
    """List the axes of a table within which shares are taken: the first few, or all but one."""
    axes = tuple(at for at, size in enumerate(sizes) if size > 1)
    bases = {axes[:count] for count in range(len(axes))}
    return sorted(map(list, bases.union(combinations(axes, len(axes) - 1)))) if axes else []


def _added(group: Array) -> sparse.csr_array:
    """Give the matrix (n_groups, n) that adds up each group."""
    return sparse.csr_array((np.ones(len(group)), (group, np.arange(len(group)))))
