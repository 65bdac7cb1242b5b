"""The three contracts of the variance engine, and what passes between them.

An imputation model turns coded rows into completions, an estimand turns weighted completions into
figures, and a design gives the replicate weights. An estimator offers its side of a contract
through one method, which is called once it is fitted::

    def __imputation_model__(self, table: Table, weights: Array) -> ImputationModel
    def __estimand__(self) -> Estimand

One whose ``items`` default to the columns left over may also have
``__leave_out__(table, names)``, which keeps the design's columns from becoming items. A last step
may have ``__skipped__(table, codes)``, which gives it the missing codes, by position, of the items
that are blank by design. An imputer may have ``__replicate__(X, weights, factors)``, which fits it
for one copy of a multiple imputation.

In the shapes, ``n_sets`` counts sets of weights: one for the full sample, or a block of
replicates. A code is a position in the labels of its variable, and -1 is a gap.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Sequence
from copy import copy
from enum import IntEnum
from typing import Any, NamedTuple, Protocol, Self

import numpy as np
from scipy import sparse
from sklearn.base import clone

from sklearn_jointimpute._data.codebook import Codebook
from sklearn_jointimpute._data.table import Table
from sklearn_jointimpute._typing import Array
from sklearn_jointimpute.exceptions import InputError


class Sample(NamedTuple):
    """The file that a step was fitted on, in that step's codes."""

    table: Table
    codes: Array  # (n_rows, n_columns)
    weights: Array  # (n_rows,)


class Lines(NamedTuple):
    """Rows to complete. Rows that are alike may share a line, and a row may be split over lines."""

    row: Array  # (n_lines,) a row of the sample that the line stands for
    codebook: Codebook  # the model's, with any labels that are new
    codes: Array  # (n_lines, n_columns)
    weight: Array  # (n_lines, n_sets)
    n_donors: Array  # (n_lines, n_sets) rows of positive weight, a split row counting in part


class Completions(NamedTuple):
    """The ways to fill some lines. A line without gaps stands once, with the fraction 1."""

    source: Array  # (n_completions,) the line that each one completes, sorted
    values: Array  # (n_completions, n_items) codes; -1 leaves the cell as it was
    fraction: Array  # (n_completions, n_sets) adding up to 1 over a line that has weight
    failed: Array  # (n_sets,) True where some line cannot be completed
    converged: bool = True


class Nonresponse(NamedTuple):
    """A file without gaps, and the gaps that its rows might have had."""

    complete: Table
    # From codes (n_lines, n_columns): the line (n,), codes with gaps (n, n_columns) and share (n,)
    # of each response pattern of each line.
    patterns: Callable[[Array], tuple[Array, Array, Array]]


class ImputationModel(ABC):
    """A fitted imputer, as the engine sees it. It is sent to workers, so it holds no frame."""

    estimator: Any  # the imputer
    codebook: Codebook  # the columns that it reads; those with is_item are the ones that it fills
    independent = False  # its draws are independent, with the fractions of `expect` as chances
    by_row = False  # rows with the same codes have different completions, so never share a line
    least_block = 1  # the fewest sets of weights that are worth a call of `expect`
    most_draws = 200  # that are worth their time, to estimate the variance of the draw
    one_table = True  # its items are few enough for their joint table to be the default figures
    numeric: Sequence[int] = ()  # the positions of the items that are measurements
    skipped: Sequence[int] = ()  # the positions of the items that stay blank where not asked
    only_gates: Sequence[int] = ()  # the positions of the columns that it reads only for its skips
    never_together: Sequence[tuple[int, int]] = ()  # those of pairs of items that no row answered

    @property
    def items(self) -> list[int]:
        """Give the places of the items in the codebook."""
        return [at for at, variable in enumerate(self.codebook) if variable.is_item]

    @abstractmethod
    def expect(self, lines: Lines, needed: Array) -> Completions:
        """Learn again under each set of weights, and give the expected completion of the lines.

        ``needed`` (n_items,) marks the items that will be read. The others may be left at -1.
        """

    @abstractmethod
    def draws(self, sample: Sample, rng: np.random.Generator) -> Iterator[Array]:
        """Yield further draws without end, distributed as those of ``fit_transform``.

        Each is (n_recipients, n_items), for the rows with a gap in an item, in their order.
        """

    def fresh(self, rng: np.random.Generator) -> Any:
        """Give an unfitted imputer for one more draw, when earlier steps change its input."""
        return clone(self.estimator).set_params(random_state=rng)

    def nonresponse(self, sample: Sample, rng: np.random.Generator) -> Nonresponse | None:
        """Give a stand-in for the sample without gaps, if the completed file is not a fair one."""
        return None


class Weighted(NamedTuple):
    """Some columns of the completions."""

    codes: Array  # (n_completions, n_selected)
    weight: Array  # (n_completions, n_sets) the row's weight times the fraction


class Completed(Protocol):
    """The completed sample under some sets of weights."""

    @property
    def codebook(self) -> Codebook | None:
        """The estimand's codebook with further labels, if some codes go beyond it."""

    def select(self, columns: Sequence[int]) -> Weighted:
        """Give some columns, by their places in the estimand's codebook.

        Only the imputers of those columns multiply the rows, so ask for one table at a time.
        """

    def rows(self) -> tuple[Any, Array | None, Array]:
        """Give the container, outcome and weights (n,), to an estimand that has no codebook."""


class Known(NamedTuple):
    """Weighted lines with nothing left to impute, in the estimand's codes."""

    codes: Array  # (n_lines, n_columns)
    weight: Array  # (n_lines, n_sets)
    codebook: Codebook | None = None

    def select(self, columns: Sequence[int]) -> Weighted:
        return Weighted(self.codes[:, columns], self.weight)

    def rows(self) -> tuple[Any, Array | None, Array]:
        raise TypeError("An estimand with a codebook selects its columns.")


class Kind(IntEnum):
    """What a figure is, which decides the scale of its interval."""

    OTHER = 0
    SHARE = 1
    ODDS_RATIO = 2
    COUNT = 3  # a total of weights


class Figures(NamedTuple):
    """What an estimand reports. Each array is (n_figures,)."""

    estimate: Array  # in the completed file
    names: Array
    kind: Array
    base: Array | None = None  # a place in `Estimand.bases`; None if any row may count in any
    domain: Array | None = None  # within its base; None without domains
    # n - 1 times its variance in a simple random sample of n. By default, p (1 - p) for a share.
    unit_variance: Array | None = None
    n_shown: int | None = None  # if only the first so many are published


class Base(NamedTuple):
    """The rows that some figures rest on."""

    domain: Array  # (n_rows,) the domain of each row, or -1 if it is left out
    items: Sequence[int]  # the places in the codebook of the answers that the figures tabulate
    by: Sequence[int] = ()  # those of the columns that make the domains


class Chances(NamedTuple):
    """The completions among which each row is drawn, independently of the others."""

    source: Array  # (n_completions,) the line
    codes: Array  # (n_completions, n_columns) in the estimand's codebook
    fraction: Array  # (n_completions,)
    weight: Array  # (n_lines,)
    squares: Array  # (n_lines,) the sum of its rows' squared shares of the total weight
    imputed: Array  # (n_columns,) True where the imputer fills the column


class Term(NamedTuple):
    """A covariance in factors, ``loadings @ core @ loadings.T``."""

    loadings: Any  # (n_figures, k), dense or sparse
    core: Any  # (k, k), sparse


class Tables(Protocol):
    """Figures that form tables. Each method finds what the user names, or raises an error."""

    def domain_pairs(self, by: Any) -> tuple[Array, Array]:
        """Give the positions (n_pairs,) of the same figure in two domains of a breakdown."""

    def two_way(self, table: Any) -> Array:
        """Give the positions (n_rows, n_columns) of a table's shares of the whole file."""

    def wide(self, table: Any, values: Array) -> dict[str, Array]:
        """Lay out one table's values (n_figures,) as it is printed."""


class Estimand(ABC):
    """A fitted last step, as the engine sees it. It is sent to workers, so it holds no frame."""

    estimator: Any  # the last step
    codebook: Codebook | None = None  # the columns that it selects; None if it needs whole rows
    size = 0  # about how many numbers it holds for each set of weights
    least_block = 1  # the fewest sets of weights that are worth a call of `evaluate`
    adjusts = False  # it makes up for nonresponse itself, and offers `completing`
    has_totals = False  # some figures grow with the weights
    proportions: Any = None  # what the variance estimators show as `proportions_`
    report: Tables | None = None
    crossed: Sequence[Sequence[int]] = ()  # the places in the codebook of each table's columns

    @abstractmethod
    def figures(self) -> Figures:
        """Give the figures of the full sample."""

    @abstractmethod
    def evaluate(self, completed: Completed) -> Array:
        """Give the figures (n_sets, n_figures), with NaN for one that is undefined."""

    def bases(self, codes: Array) -> Iterable[Base]:
        """From the completed file's codes (n_rows, n_columns), give the rows behind the figures."""
        return []

    def domain_name(self, domain: int, base: int) -> str | None:
        """Spell out a domain for a message; None for the whole file."""
        return None

    def label_columns(self, reserved: Iterable[str]) -> dict[Any, Array]:
        """Give the columns (n_figures,) that lead the summary, under no reserved name."""
        return {}

    def refitted(self, completed: Completed) -> Iterator[Any]:
        """Yield the last step as fitted under each set of weights, for a custom statistic."""
        raise InputError(f"{type(self.estimator).__name__} takes no statistic. Leave it out.")

    def draw_covariance(self, chances: Chances) -> Term | None:
        """Give the covariance of independent draws, if it has a closed form."""
        return None

    def completing(self) -> list[Any]:
        """Give unfitted steps that reach the same figures by filling the gaps."""
        raise NotImplementedError


class Totals(NamedTuple):
    """What the rows of each unit add to each line. Both are (n_lines, n_units)."""

    weight: sparse.csc_array
    n_donors: sparse.csc_array
    sums: Any = None  # what a design works out once, for all its blocks


def learnable(weights: Array) -> Array:
    """Give rows of negative weight next to none: they teach nothing, but are still completed."""
    return np.where(weights < 0, -1e-30 * weights, weights)


class Design(ABC):
    """Replicate weights, made a block at a time: those from ``start`` to ``stop``.

    A row's weight in a replicate is its multiplier times the factor of its unit. With strata and
    PSUs, the units are the PSUs and the multipliers are the weights.
    """

    unit: Array  # (n_rows,)
    n_units: int
    scales: Array  # (n_replicates,) the variance is the sum of these times the squared deviations
    centre_on_mean = False
    exchangeable = True  # no replicate is the only one to measure some PSU
    inflation = 1.0  # of the scales, beyond what the spread of the replicates shows
    start = 0
    stop: int
    _made: Array | None = None

    @abstractmethod
    def _factors(self) -> Array: ...

    @abstractmethod
    def degrees_of_freedom(self, domain: Array, n_domains: int) -> Array:
        """From each row's domain (n_rows,), or -1, give the degrees of freedom (n_domains,)."""

    def block(self, start: int, stop: int) -> Self:
        """Select some of the replicates."""
        block = copy(self)
        block.start, block.stop, block._made = start, min(stop, self.stop), None
        return block

    def factors(self) -> Array:
        """Give the factors (n_units, n_sets). A block makes them only once."""
        if self._made is None:
            self._made = self._factors()
        return self._made

    def multipliers(self, weights: Array) -> Array:
        """Give the multipliers (n_rows,) of rows that have these full-sample weights."""
        return weights

    def totals(self, line: Array, weights: Array) -> Totals:
        """Add up rows by their line (n_rows,) and their unit."""
        multipliers, shape = self.multipliers(weights), (line.max() + 1, self.n_units)
        return self.prepared(
            *(
                sparse.csc_array((values, (line, self.unit)), shape=shape)
                for values in (multipliers, (multipliers > 0) * 1.0)
            )
        )

    def prepared(self, weight: sparse.csc_array, n_donors: sparse.csc_array) -> Totals:
        """Make totals ready for ``weigh`` and ``reweight``."""
        return Totals(weight, n_donors)

    def weigh(self, totals: Totals) -> Array:
        """Give the weight of the lines (n_lines, n_sets), which a publisher may make negative."""
        return np.asarray(totals.weight @ self.factors())

    def reweight(self, totals: Totals) -> tuple[Array, Array]:
        """Give the weight that imputers learn from, and the donors, both (n_lines, n_sets)."""
        return self.weigh(totals), totals.n_donors @ (self.factors() > 0).astype(np.float64)

    def is_signed(self) -> bool:
        """Tell whether a factor is negative, so that ``weigh`` and ``reweight`` differ."""
        return False

    def clusters(self) -> Array:
        """Number the groups of rows (n_rows,) that the replicates move together."""
        return self.unit

    def unit_strata(self) -> Array | None:
        """Give the stratum of each unit (n_units,), sorted, if the units are PSUs."""
        return None

    def is_census(self) -> bool:
        """Tell whether every stratum is known to be sampled in full."""
        return False

    def dense_rows(self) -> int:
        """Count the numbers that ``reweight`` holds for each replicate."""
        return self.n_units
