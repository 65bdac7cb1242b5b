"""Count draws with replacement in large strata, without making each draw."""

import numpy as np
from scipy import special

from sklearn_jointimpute._arrays import chunks
from sklearn_jointimpute._typing import Array

_SHORTFALL = 3.0  # standard deviations of a typical stratum's sum
_COMMON = 5  # counts below this are read off one byte


class Multinomials:
    """Draws ``n_draws`` of the ``sizes`` units of each stratum, at most about one for each unit.

    Poisson counts are multinomial given their sum, and take about a random byte each. So make
    those fall a little short, and draw the rest one by one.
    """

    def __init__(self, sizes: Array, n_draws: Array) -> None:
        self.sizes, self.n_draws, self.first = sizes, n_draws, sizes.cumsum() - sizes
        self.n_units = int(sizes.sum())
        share = max(0.5, 1 - _SHORTFALL * np.average(sizes**-0.5, weights=sizes))
        mean = share * n_draws.sum() / self.n_units
        chances = 256 * np.diff(special.pdtr(np.arange(30), mean), prepend=0)
        # A byte below the last cut gives a count. Any other stands for the chances that rounding
        # down has left over, among which two further bytes choose.
        whole = np.minimum(np.floor(chances[:_COMMON]), 255)
        self.cuts = whole.cumsum().astype(np.uint8)
        chances[:_COMMON] -= whole
        below = chances.cumsum() / chances.sum()
        self.rare = below.searchsorted((np.arange(2**16) + 0.5) / 2**16).astype(np.uint8)

    def draw(self, rng: np.random.Generator) -> Array:
        """Give the times (n_units,) that each unit is drawn."""
        bits = rng.bit_generator.random_raw(self.n_units // 8 + 1).astype("<u8", copy=False)
        uniform, times = bits.view(np.uint8)[: self.n_units], np.zeros(self.n_units, np.uint8)
        for part in chunks(self.n_units // 8 + 1):
            run = slice(8 * part.start, 8 * part.stop)
            for cut in self.cuts[:-1]:
                times[run] += (uniform[run] >= cut).view(np.uint8)
        others = np.flatnonzero(uniform >= self.cuts[-1])
        times[others] = self.rare.take(rng.integers(2**16, size=len(others), dtype=np.uint16))
        left = self.n_draws - np.add.reduceat(times, self.first, dtype=np.int32)
        if (over := left < 0).any():  # those strata start again
            times *= ~over.repeat(self.sizes)
            left[over] = self.n_draws[over]
        drawn = (rng.random(left.sum()) * self.sizes.repeat(left)).astype(np.intp)
        np.add.at(times, drawn + self.first.repeat(left), np.uint8(1))
        return times
