"""How many rows answered each pair of items together, which decides what can be learned, how fast."""

from typing import NamedTuple

import numpy as np

from sklearn_jointimpute._imputers.chained.indicators import ROWS_AT_ONCE
from sklearn_jointimpute._imputers.chained.training import Training
from sklearn_jointimpute._typing import Array

_PRIOR_ROWS = 5  # about as many as the prior of a relation is worth


class Overlap(NamedTuple):
    """Counts of rows, each (n_columns, n_columns)."""

    both: Array  # that answered two columns
    only: Array  # that answered the first, and have a gap in the second

    @classmethod
    def of(cls, training: Training) -> "Overlap":
        grid, state = training.grid, training.gaps.state
        counts = np.zeros((2, grid.n_columns, grid.n_columns))
        for start in range(0, len(state), 16 * ROWS_AT_ONCE):
            rows = slice(start, start + 16 * ROWS_AT_ONCE)
            answered = training.answered[:, rows].astype(np.float32)
            counts[0] += answered @ answered.T
            counts[1] += answered @ (state[rows] == grid.unset).astype(np.float32)
        return cls(*counts)

    @property
    def rate(self) -> float:
        """Give the share of its error that the slowest relation keeps in a sweep.

        Each of its two equations takes that share of its information from the other's draws.
        """
        drawn = self.only / (self.only + self.both + _PRIOR_ROWS)
        return float(np.sqrt(drawn * drawn.T)[self.both >= _PRIOR_ROWS].max(initial=0))

    def never_together(self) -> list[tuple[int, int]]:
        """List the pairs of which no row answered both."""
        pairs = np.argwhere(np.triu((self.both == 0) & (self.only + self.only.T > 0)))
        return [(first, second) for first, second in pairs.tolist()]
