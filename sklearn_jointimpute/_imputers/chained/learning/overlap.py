"""How many rows answered items together, which decides what can be learned, and how fast."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from sklearn_jointimpute._imputers.chained.coding.indicators import ROWS_AT_ONCE
from sklearn_jointimpute._imputers.chained.learning.training import Training
from sklearn_jointimpute._typing import Array

_MOST_SWEEPS = 200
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

    def rate(self, training: Training, joined: Iterable[Sequence[int]] = ()) -> float:
        """Give the share of its error that the slowest relation keeps in a sweep.

        A relation is between two columns, or among those that an interaction has ``joined``. Each
        of its equations takes about that share of its information from the others' draws.
        """
        drawn = self.only / (self.only + self.both + _PRIOR_ROWS)
        rates = [np.sqrt(drawn * drawn.T)[self.both >= _PRIOR_ROWS].max(initial=0)]
        for columns in map(list, joined):
            gaps = np.equal(training.gaps.state[:, columns].T, training.grid.unset)
            answered = training.answered[columns]
            only = np.count_nonzero(answered[gaps.any(axis=1)] & gaps.any(axis=0), axis=1)
            if len(only) and (together := np.count_nonzero(answered.all(axis=0))) >= _PRIOR_ROWS:
                rates.append((only / (only + together + _PRIOR_ROWS)).prod() ** (1 / len(only)))
        return float(max(rates))

    def seen(self) -> Array:
        """Give the share of each column's respondents whose other column is not drawn."""
        return np.asarray(1 - self.only / (self.both.diagonal()[:, None] + 1e-9))

    def never_together(self) -> list[tuple[int, int]]:
        """List the pairs of which no row answered both."""
        pairs = np.argwhere(np.triu((self.both == 0) & (self.only + self.only.T > 0)))
        return [(first, second) for first, second in pairs.tolist()]


def sweeps_to_learn(rate: float) -> int:
    """Count the sweeps whose last half keeps about 1% of the first error, on average."""
    return min(int(-7 / np.log(max(rate, 0.01))), _MOST_SWEEPS)


def sweeps_to_draw(training: Training) -> int:
    """Count the sweeps in which draws forget their start: more when more is missing."""
    grid, gaps = training.grid, training.gaps
    share = np.average(gaps.state[:, grid.items] == grid.unset, axis=0, weights=gaps.weights)
    return 4 + int(16 * max(share.mean(), share.max() / 2))
