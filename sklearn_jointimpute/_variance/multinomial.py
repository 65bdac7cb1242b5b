"""Count draws with replacement in large strata, without making each draw."""

import numpy as np
from scipy import special

from sklearn_jointimpute._arrays import chunks
from sklearn_jointimpute._typing import Array

_SHORTFALL = 3.0  # standard deviations of a typical stratum's sum


class Multinomials:
    """Draws ``n_draws`` of the ``sizes`` units of each stratum, at most about one for each unit.

    Poisson counts are multinomial given their sum, and take only 16 random bits each. So make
    those fall a little short, and draw the rest one by one.
    """

    def __init__(self, sizes: Array, n_draws: Array) -> None:
        self.sizes, self.n_draws, self.first = sizes, n_draws, sizes.cumsum() - sizes
        self.n_units = int(sizes.sum())
        share = max(0.5, 1 - _SHORTFALL * np.average(sizes**-0.5, weights=sizes))
        below = np.rint(2**16 * special.pdtr(np.arange(30), share * n_draws.sum() / self.n_units))
        self.cuts = below[below < 2**16].astype(np.uint16)

    def draw(self, rng: np.random.Generator) -> Array:
        """Give the times (n_units,) that each unit is drawn."""
        bits = rng.bit_generator.random_raw(self.n_units // 4 + 1).astype("<u8", copy=False)
        uniform, times = bits.view("<u2")[: self.n_units], np.zeros(self.n_units, np.uint8)
        for part in chunks(self.n_units // 4 + 1):
            run = slice(4 * part.start, 4 * part.stop)
            for cut in self.cuts:
                times[run] += (uniform[run] >= cut).view(np.uint8)
        left = self.n_draws - np.add.reduceat(times, self.first, dtype=np.int32)
        if (over := left < 0).any():  # those strata start again
            times *= ~over.repeat(self.sizes)
            left[over] = self.n_draws[over]
        drawn = (rng.random(left.sum()) * self.sizes.repeat(left)).astype(np.intp)
        np.add.at(times, drawn + self.first.repeat(left), np.uint8(1))
        return times
