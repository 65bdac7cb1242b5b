"""What a fit has learned, as it is saved, and the models that a sampler makes of it."""

from functools import partial
from typing import Any, NamedTuple

from sklearn_jointimpute._imputers.chained.coding.levels import Grid
from sklearn_jointimpute._imputers.chained.coding.ties import Rules
from sklearn_jointimpute._imputers.chained.drawing.sampler import Conditionals
from sklearn_jointimpute._imputers.chained.features.contrasts import Contrasts
from sklearn_jointimpute._imputers.chained.features.outcomes import Donors, Outcomes
from sklearn_jointimpute._imputers.chained.features.predictors import Layout, Predictors
from sklearn_jointimpute._imputers.chained.learning.classifiers import Reader
from sklearn_jointimpute._imputers.chained.learning.equations import Equation
from sklearn_jointimpute._persistence import unpack_matrix
from sklearn_jointimpute._typing import Array


class Learned(NamedTuple):
    """Arrays and built-in types only. Dicts are by an item's column."""

    order: list[int]
    followers: dict[int, list[int]]
    first: dict[int, Array]  # (width, n_outcomes) the logits of the design
    full: dict[int, Array]
    leading: dict[int, Array]
    silence: dict[int, Array]
    classifiers: dict[tuple[int, bool], Any]  # in place of `full`, and of `leading` if True
    shares: Array  # (grid.width,) of each level among those who answered
    contrasts: tuple[Any, ...]  # the fields of `Contrasts`
    prior_variance: Array  # (n_outputs, n_features) of the full, then the leading equations
    layout: tuple[Any, ...]  # those of `Layout`
    donors: dict[int, tuple[Array, ...]]  # those of `Donors`, for each numeric item
    bin_donors: list[dict[str, Array]]  # in their place, for an imputer of format 2
    coefficients: Array  # in the shape of `prior_variance`
    terms: list[tuple[int, ...]]  # the features of each interaction
    n_sweeps: int  # that a new chain takes to settle
    clusters: tuple[Any, ...]  # the fields of `Clusters`, if there are any
    never_together: list[tuple[int, int]]  # the pairs of items that no row answered

    def equations(self) -> list[Equation]:
        """List the full equations, then the leading ones."""
        leading = [Equation(*pair) for pair in self.followers.items()]
        return [Equation(item, []) for item in self.order] + leading

    def read_contrasts(self) -> Contrasts:
        return Contrasts(unpack_matrix(self.contrasts[0]), *self.contrasts[1:])

    def conditionals(self, grid: Grid, rules: Rules) -> Conditionals:
        predictors = Predictors(grid, Layout(*self.layout))
        donors = {item: Donors(*own) for item, own in self.donors.items()}
        outcomes = {item: Outcomes(grid.levels[item], donors.get(item)) for item in grid.items}
        first, full, leading = (
            {item: predictors.linear(logits) for item, logits in own.items()}
            for own in (self.first, self.full, self.leading)
        )
        for (item, leads), fitted in self.classifiers.items():
            hidden, linear = (self.followers[item], self.leading) if leads else ([], self.full)
            reader = Reader(predictors, self.shares, Equation(item, hidden))
            predict = partial(reader.predict, fitted, linear[item], outcomes[item])
            (leading if leads else full)[item] = predict
        return Conditionals(
            predictors,
            outcomes,
            rules,
            self.order,
            self.followers,
            first,
            full,
            leading,
            self.silence,
        )
