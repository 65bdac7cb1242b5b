"""Keep what each domain rests on, so that a union of domains has its own degrees of freedom."""

from abc import abstractmethod
from typing import NamedTuple

import numpy as np

from sklearn_jointimpute._arrays import chunks, group_rows
from sklearn_jointimpute._protocols import Design
from sklearn_jointimpute._typing import Array

RANK_TOLERANCE = 1e-10  # of the largest eigenvalue of the weights' sums of products

# Beyond these, a union counts as its largest part, which errs on the wide side.
_MOST_MARKS = 2**28  # of a PSU in a domain
_MOST_NUMBERS = 2**23  # in the spans


class RankedDesign(Design):
    """A design without PSUs, whose degrees of freedom are the rank of its weights less one."""

    @abstractmethod
    def spanned(self, domain: Array, n_domains: int, room: int) -> tuple[Array, list[Array]]:
        """Give ``degrees_of_freedom`` and each domain's span, in at most ``room`` numbers.

        A span (rank, 1 + n_replicates) has the sums of products of the domain's weights. It has
        no rows where it is not kept, or where no union could have a higher rank.
        """


class Footprints(NamedTuple):
    """The PSUs of each domain or, if the design does not tell them, the span of its weights."""

    psus: Array | None = None  # (n_lines, n_units / 8) as bits
    stratum: Array | None = None  # (n_units,) sorted
    spans: Array | None = None  # those of all the lines, one under another
    starts: Array | None = None  # (n_lines + 1,) in `spans`

    def union_df(self, lines: Array, df: Array) -> Array:
        """From the lines and the degrees of freedom (n, n_parts) of parts, give the unions'."""
        largest = np.asarray(df.max(axis=1, initial=0))
        if not len(lines) or (self.psus is None and self.spans is None):
            return largest
        number, examples = group_rows(lines)
        count = self._by_psus if self.spans is None else self._by_rank
        return np.asarray(np.maximum(count(lines[examples])[number], largest))

    def _by_psus(self, lines: Array) -> Array:
        assert self.psus is not None
        assert self.stratum is not None
        starts = np.flatnonzero(np.diff(self.stratum, prepend=-1))
        found = np.empty(len(lines), int)
        for part in chunks(len(lines), len(self.stratum) // 32):
            bits = np.bitwise_or.reduce(self.psus[lines[part]], axis=1)
            marks = np.unpackbits(bits, axis=1, count=len(self.stratum)).view(bool)
            strata = np.logical_or.reduceat(marks, starts, axis=1)
            found[part] = marks.sum(axis=1) - strata.sum(axis=1)
        return found

    def _by_rank(self, lines: Array) -> Array:
        assert self.spans is not None
        assert self.starts is not None
        ranks, found = np.diff(self.starts)[lines], np.zeros(len(lines), int)
        sizes, width = ranks.sum(axis=1), self.spans.shape[1]
        for size in np.unique(sizes[sizes > 0]):  # those of one size are stacked
            alike = np.flatnonzero(sizes == size)
            for part in chunks(len(alike), size * width):
                own, first = ranks[alike[part]].ravel(), self.starts[lines[alike[part]]].ravel()
                rows = (first - own.cumsum() + own).repeat(own) + np.arange(own.sum())
                stack = self.spans[rows].reshape(-1, size, width).astype(np.float64)
                products = stack @ stack.mT if size < width else stack.mT @ stack
                rank = np.linalg.matrix_rank(products, hermitian=True, rtol=RANK_TOLERANCE)
                found[alike[part]] = rank - 1
        return found


class Recorder:
    """Gives domains their degrees of freedom, and a line each in the footprints."""

    def __init__(self, design: Design) -> None:
        self.design, self.stratum = design, design.unit_strata()
        self.n_lines, self.room = 0, _MOST_NUMBERS
        self.marks: list[Array] = []
        self.spans: list[Array] = []

    def add(self, domain: Array, n_domains: int) -> tuple[Array, Array]:
        """From each row's domain, or -1, give the degrees of freedom and lines (n_domains,)."""
        design, lines = self.design, self.n_lines + np.arange(n_domains)
        self.n_lines += n_domains
        if isinstance(design, RankedDesign):
            df, spans = design.spanned(domain, n_domains, self.room)
            self.spans += spans
            self.room -= sum(span.size for span in spans)
            return df, lines
        if self.n_lines * design.n_units > _MOST_MARKS:
            self.stratum = None
        if self.stratum is not None:
            present = np.zeros((n_domains + 1, design.n_units), dtype=bool)
            present[domain, design.unit] = True
            self.marks.append(np.packbits(present[:-1], axis=1))
        return design.degrees_of_freedom(domain, n_domains), lines

    def footprints(self) -> Footprints:
        if any(map(len, self.spans)):
            starts = np.cumsum([0, *map(len, self.spans)])
            return Footprints(spans=np.vstack(self.spans), starts=starts)
        if self.stratum is None or not self.marks:
            return Footprints()
        return Footprints(np.vstack(self.marks), self.stratum)
