"""The totals that exported replicate weights are held to, as an estimand."""

from collections.abc import Iterator
from itertools import product
from math import prod
from typing import NamedTuple

import numpy as np
from scipy import sparse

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
        return np.vstack(totals).T

    def matrix(self, codes: Array) -> sparse.csr_array:
        """Give what each row adds to each total (n_rows, size), for a weight of 1."""
        parts = []
        for block, size in zip(self.blocks, np.diff(self.starts), strict=True):
            cell, values = self._entries(block, codes[:, block.group], self.codebook)
            rows = np.flatnonzero(cell >= 0)
            parts.append(sparse.csr_array((values[rows], (rows, cell[rows])), (len(cell), size)))
        return sparse.hstack(parts, format="csr")

    def slopes(self) -> tuple[sparse.csr_array, Array]:
        """Linearise the figures that analysts read: totals, shares and row shares.

        Returns their slopes (n_figures, size), and the control (n_figures,) that each is about.
        """
        parts, about = [sparse.eye_array(self.size, format="csr")], [np.arange(self.size)]
        for block, start, stop in zip(self.blocks, self.starts, self.starts[1:], strict=False):
            if "value" in block.uses:
                continue
            cells, totals = np.arange(start, stop), self.totals[start:stop]
            for width in sorted({len(cells), self._sizes(block)[-1]}):
                base = np.arange(len(cells)) // width
                shares = totals / np.bincount(base, totals).clip(1e-300)[base]
                peers = sparse.csr_array(
                    (np.ones(len(cells)), (base, cells)), (base[-1] + 1, self.size)
                )
                parts.append(parts[0][cells] - sparse.diags_array(shares) @ peers[base])
                about.append(cells)
        return sparse.vstack(parts, format="csr"), np.concatenate(about)

    def names(self) -> Iterator[tuple[str, str]]:
        """Yield the table and the cell of each control."""
        for block in self.blocks:
            table = " x ".join(str(self.codebook[at].name) for at in block.group)
            for cell in product(*map(self._labels, block.group, block.uses)):
                yield table, " x ".join(cell)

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
