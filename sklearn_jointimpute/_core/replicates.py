"""Replicate weights, made a block at a time.

A replicate's weight for a row is the row's multiplier times the factor of its unit. For a
design, the units are PSUs and the multipliers are the weights.
"""

from abc import ABC, abstractmethod
from copy import copy
from typing import NamedTuple, Self

import numpy as np
from scipy import sparse

from sklearn_jointimpute._core.arrays import chunks, group_rows, ratio
from sklearn_jointimpute._typing import Array

_LEAST_APART = 0.05  # of the factors' variation; rounding and calibration alone give less


class Design(NamedTuple):
    """A stratified sample of PSUs, which are numbered stratum by stratum."""

    psu: Array  # of each row
    stratum: Array  # of each PSU
    fraction: Array  # of each stratum's PSUs that were sampled

    @property
    def sizes(self) -> Array:
        return np.bincount(self.stratum)


class Totals(NamedTuple):
    """What the rows of each unit add to each profile."""

    weight: sparse.csc_array
    n_donors: sparse.csc_array


class Scheme(ABC):
    """A run of replicates, from ``start`` to ``stop``."""

    unit: Array  # of each row
    n_units: int
    scales: Array  # the variance is the sum of these times the squared deviations
    centre_on_mean = False
    exchangeable = True  # no replicate is the only one to measure some PSU
    start = 0
    stop: int
    _made: Array | None = None

    def block(self, start: int, stop: int) -> Self:
        """Select some of the replicates."""
        block = copy(self)
        block.start, block.stop, block._made = start, min(stop, self.stop), None
        return block

    def multipliers(self, weights: Array) -> Array:
        """Give the multipliers of rows that have these full-sample weights."""
        return weights

    def totals(self, profile: Array, weights: Array) -> Totals:
        """Add up rows by profile and unit."""
        multipliers, shape = self.multipliers(weights), (profile.max() + 1, self.n_units)
        return Totals(
            *(
                sparse.csc_array((values, (profile, self.unit)), shape=shape)
                for values in (multipliers, (multipliers > 0) * 1.0)
            )
        )

    def weigh(self, totals: Totals) -> Array:
        """Give each profile's weight in each replicate."""
        return np.asarray(totals.weight @ self.factors())

    def reweight(self, totals: Totals) -> tuple[Array, Array]:
        """Give each profile's weight and number of donors in each replicate."""
        return self.weigh(totals), totals.n_donors @ (self.factors() > 0).astype(np.float64)

    def is_census(self) -> bool:
        """Tell whether every stratum is known to be sampled in full."""
        return False

    def dense_rows(self) -> int:
        """Count the numbers that ``reweight`` holds for each replicate."""
        return self.n_units

    def factors(self) -> Array:
        """Give the factor of each unit in each replicate. A block makes them only once."""
        if self._made is None:
            self._made = self._factors()
        return self._made

    @abstractmethod
    def _factors(self) -> Array: ...

    @abstractmethod
    def degrees_of_freedom(self, domain: Array, n_domains: int) -> Array:
        """Give the degrees of freedom of each domain. Rows of domain -1 count for none."""


class DesignScheme(Scheme):
    """Replicates made from strata and PSUs."""

    def __init__(self, design: Design) -> None:
        self.design, self.unit, self.n_units = design, design.psu, len(design.stratum)

    def is_census(self) -> bool:
        return bool((self.design.fraction == 1).all())

    def degrees_of_freedom(self, domain: Array, n_domains: int) -> Array:
        psu, domain = self.unit[domain >= 0], domain[domain >= 0]
        psus, strata = (
            np.bincount(domain[group_rows(domain, member)[1]], minlength=n_domains)
            for member in (psu, self.design.stratum[psu])
        )
        return psus - strata


class Bootstrap(DesignScheme):
    """The rescaled bootstrap of Rao, Wu and Yue (1992)."""

    centre_on_mean = True

    def __init__(self, design: Design, n_replicates: int, n_draws: Array, seed: int) -> None:
        super().__init__(design)
        self.stop, self.n_draws, self.seed = n_replicates, n_draws, seed
        self.scales = np.full(n_replicates, 1 / (n_replicates - 1))
        # The paper's C; above 1, a PSU that is not drawn would get a negative weight.
        self.rescaling = ratio(n_draws * (1 - design.fraction), design.sizes - 1)

    def dense_rows(self) -> int:
        return max(self.n_units, int(self.n_draws.sum()))

    def _factors(self) -> Array:
        sizes, of_unit = self.design.sizes, self.design.stratum
        spread = np.sqrt(np.minimum(self.rescaling, 1))
        gain, floor = (spread * ratio(sizes, self.n_draws))[of_unit], 1 - spread[of_unit]
        size, first = (a.repeat(self.n_draws) for a in (sizes * 1.0, sizes.cumsum() - sizes))
        # Skipping ahead makes a replicate the same whichever block it is in.
        rng = np.random.Generator(np.random.PCG64(self.seed).advance(self.start * len(size)))
        factors = np.empty((self.n_units, self.stop - self.start))
        for columns in chunks(factors.shape[1], self.dense_rows()):
            count = columns.stop - columns.start
            drawn = (rng.random((count, len(size))) * size).astype(np.intp)
            drawn += first
            drawn += np.arange(count)[:, None] * self.n_units
            times = np.bincount(drawn.ravel(), minlength=count * self.n_units).reshape(count, -1)
            factors[:, columns] = (times * gain + floor).T
        return factors


class Jackknife(DesignScheme):
    """The stratified jackknife, which leaves out one PSU at a time."""

    exchangeable = False

    def __init__(self, design: Design) -> None:
        super().__init__(design)
        sizes = design.sizes
        self.dropped = np.flatnonzero(sizes[design.stratum] > 1)
        self.stop = len(self.dropped)
        self.scales = ((1 - design.fraction) * (sizes - 1) / sizes)[design.stratum[self.dropped]]

    def _block(self) -> tuple[Array, Array, Array]:
        dropped = self.dropped[self.start : self.stop]
        stratum = self.design.stratum[dropped]
        size = self.design.sizes[stratum]
        return dropped, stratum, size / (size - 1)

    def _factors(self) -> Array:
        dropped, stratum, gain = self._block()
        factors = np.where(self.design.stratum[:, None] == stratum, gain, 1.0)
        factors[dropped, np.arange(len(dropped))] = 0
        return factors

    def dense_rows(self) -> int:
        return 1

    def weigh(self, totals: Totals) -> Array:
        return self.reweight(totals)[0]

    def reweight(self, totals: Totals) -> tuple[Array, Array]:
        # By differences: with one PSU a row, the factors would be rows by rows.
        dropped, stratum, gain = self._block()
        n_donors = totals.n_donors.sum(axis=1)[:, None] - totals.n_donors[:, dropped].toarray()
        in_stratum = sparse.csc_array(
            (np.ones(self.n_units), (np.arange(self.n_units), self.design.stratum))
        )
        own = (totals.weight @ in_stratum)[:, stratum].toarray()
        outside = totals.weight.sum(axis=1)[:, None] - own
        weight = outside + gain * (own - totals.weight[:, dropped].toarray())
        # A difference can leave a trace where there is nothing, or the reverse.
        return np.where(n_donors > 0, np.maximum(weight, 1e-16 * own), 0), n_donors


class Supplied(Scheme):
    """Replicate weights that came with the file. Each row is a unit, and they are its factors."""

    def __init__(
        self, columns: list[Array], weights: Array, scales: Array, method: str | None
    ) -> None:
        self.columns, self.weights, self.scales, self.stop = columns, weights, scales, len(columns)
        self.unit, self.n_units = np.arange(len(weights)), len(weights)
        self.centre_on_mean = method == "bootstrap"
        self.exchangeable = method in ("bootstrap", "brr", "fay", "sdr")

    def block(self, start: int, stop: int) -> Self:
        block = super().block(start, stop)
        block.columns = self.columns[start:stop]
        return block

    def multipliers(self, weights: Array) -> Array:
        return ratio(weights, self.weights)

    def _factors(self) -> Array:
        return np.stack(self.columns, axis=1).astype(np.float64, copy=False)

    def degrees_of_freedom(self, domain: Array, n_domains: int) -> Array:
        """Take the rank of the weights, less one: the PSUs less the strata that they came from."""
        columns, df = [self.weights, *self.columns], np.zeros(n_domains, dtype=np.int64)
        for index in range(n_domains):
            rows = np.flatnonzero(domain == index)
            # The weighted sums of products of the factors, with 1 as the first of them.
            products = np.zeros((len(columns), len(columns)))
            for chunk in np.array_split(rows, 1 + len(rows) * len(columns) // 2**21):
                block = np.array([column[chunk] for column in columns], dtype=np.float64)
                block /= np.sqrt(self.weights[chunk])
                products += block @ block.T
            if len(rows) and _move_apart(products / products[0, 0]):
                df[index] = np.linalg.matrix_rank(products, hermitian=True, rtol=1e-10) - 1
        return df


def _move_apart(moments: Array) -> bool:
    """Tell whether rows differ in how their factors vary, which those of one PSU hardly do."""
    means, squares = moments[0, 1:], moments[1:, 1:]
    total = squares.diagonal().mean() - squares.mean()
    return bool(total - means.var() > _LEAST_APART * total)
