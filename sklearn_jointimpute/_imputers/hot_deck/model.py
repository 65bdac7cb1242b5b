"""The hot decks' side of the contract with the variance engine."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from sklearn_jointimpute._arrays import boundaries, expand_ranges, group_rows, ratio, sum_rows
from sklearn_jointimpute._data.containers import as_table
from sklearn_jointimpute._data.profiles import Profiles
from sklearn_jointimpute._imputers.hot_deck.batch import Batch, count_classes
from sklearn_jointimpute._imputers.hot_deck.em import hold_cells
from sklearn_jointimpute._imputers.hot_deck.ladder import find_pools
from sklearn_jointimpute._imputers.hot_deck.pools import completions, gather, written
from sklearn_jointimpute._imputers.hot_deck.tables import spread
from sklearn_jointimpute._imputers.hot_deck.weightless import weighted_rows
from sklearn_jointimpute._messages import quietly
from sklearn_jointimpute._protocols import (
    Completions,
    ImputationModel,
    Lines,
    Nonresponse,
    Sample,
)
from sklearn_jointimpute._typing import Array

_MOST_AVERAGED_ITEMS = 5  # every row is repeated for each response pattern


class HotDeckModel(ImputationModel):
    """Learns the pools again under other weights. They widen whatever ``fallback`` is."""

    def __init__(self, imputer: Any) -> None:
        self.estimator, self.codebook = imputer, imputer._codebook
        self.skipped = [v.position for v in self.codebook if v.is_item and imputer.skips]
        self.only_gates = imputer._roles["gates"]
        self.independent, self.related = not imputer._balances, imputer._related()
        self.cases: Array | None = None  # the share of the weight in each cell that EM fits
        if imputer.probabilities == "em":
            complete, weight = imputer._donors(self.codebook).complete(), imputer._profiles.weight
            self.cases = np.bincount(complete, weight[complete], len(weight)) / weight.sum()

    def expect(self, lines: Lines, needed: Array) -> Completions:
        imputer, weight, n_donors = self.estimator, lines.weight, lines.n_donors
        profile, examples = group_rows(lines.codes)
        codes = lines.codes[examples]
        if not np.array_equal(profile, np.arange(len(profile))):
            weight, n_donors = (sum_rows(profile, len(codes), a) for a in (weight, n_donors))
        if (n_donors != np.rint(n_donors)).any():  # the fractions of one respondent are one donor
            n_donors = np.ceil(n_donors - 1e-9).clip(0)
            weight = weight * (n_donors > 0)
        routing = imputer._routing(lines.codebook)
        donors = imputer._build_donors(
            lines.codebook, codes, self.related, weight, n_donors, routing
        )
        same_profiles = np.array_equal(codes, imputer._profiles.codes)
        if same_profiles and self.cases is not None:
            donors = hold_cells(donors, self.cases)
        solution = imputer._maximise(donors, imputer._donor_weight if same_profiles else None)
        has_gaps = donors.answers.min(axis=1) < 0
        groups = donors.codes[has_gaps]
        pools, _, unfilled = find_pools(
            donors._replace(weight=solution.weight), groups, weight[has_gaps] > 0
        )
        if routing:  # the gates decide what is written
            gates = [gate for item in routing.conditions for gate in routing.gates(item)]
            needed = needed | np.isin(self.items, gates)
        if not needed.all():
            options = pools.options._replace(values=np.where(needed, pools.options.values, -1))
            pools = pools._replace(options=gather([options]))
        group = np.where(has_gaps, has_gaps.cumsum() - 1, -1)
        rows = spread(group[profile], written(completions(pools), routing, groups), pools.n_groups)
        return Completions(*rows, np.asarray(unfilled.any(axis=0)), solution.converged)

    def draws(self, sample: Sample, rng: np.random.Generator) -> Iterator[Array]:
        imputer, donors = self.estimator, self.estimator._donors(self.codebook)
        batch = Batch.of(sample.table, self.codebook, sample.codes, donors.routing)
        # The engine also counts as recipients the rows whose only blanks are skips.
        blank = np.flatnonzero(sample.codes[:, self.items].min(axis=1) < 0)
        untouched = np.full((len(blank), len(self.items)), -1, dtype=sample.codes.dtype)
        while not len(batch.rows):
            yield untouched
        weighted = weighted_rows(sample.weights[batch.rows])
        if weighted is not None:  # rows of zero weight draw once, and leave the stream alone
            rest, batch = batch.part(~weighted)[0], batch.part(weighted)[0]
            drawn = imputer._draw_once(donors, rest, sample.weights, np.random.default_rng(0))[0]
            untouched[blank.searchsorted(rest.rows)] = rest.written(drawn)
        pools = imputer._pools(donors, batch)[0]
        while True:
            values = batch.written(imputer._draw(donors, pools, batch, sample.weights, rng))
            if len(values) < len(blank):
                values, drawn = untouched.copy(), values
                values[blank.searchsorted(batch.rows)] = drawn
            yield values

    def fresh(self, rng: np.random.Generator) -> Any:
        imputer = super().fresh(rng)
        return imputer.set_params(fallback="collapse") if imputer.fallback == "raise" else imputer


class RandomHotDeckModel(HotDeckModel):
    """Its joint cells vary less from sample to sample than its one completed file suggests."""

    def __init__(self, imputer: Any, joint: Any) -> None:
        """``joint`` is an unfitted joint hot deck with the same items and classes."""
        super().__init__(imputer)
        self.joint = joint

    def nonresponse(self, sample: Sample, rng: np.random.Generator) -> Nonresponse | None:
        if not 1 < len(self.items) <= _MOST_AVERAGED_ITEMS:
            return None
        apart = sample.weights if self.estimator.weight_column is None else None
        with quietly():
            joint = self.joint.set_params(random_state=rng)
            complete = joint.fit_transform(sample.table.native, sample_weight=apart)
        observed = self.estimator._profiles
        if routing := self.estimator._routing(self.codebook):  # a skip is no nonresponse
            observed = observed._replace(codes=routing.marked(observed.codes))
        patterns = partial(_patterns, observed, count_classes(self.codebook))
        return Nonresponse(as_table(complete), patterns)


def _patterns(observed: Profiles, n_classes: int, codes: Array) -> tuple[Array, Array, Array]:
    """Give each line every response pattern of its class, in proportion to their weights."""
    gaps = observed.codes[:, n_classes:] < 0
    class_of, classes = group_rows(observed.codes[:, :n_classes])
    pattern, patterns = group_rows(class_of, gaps)
    class_weight = np.bincount(class_of, observed.weight)[class_of[patterns]]
    share = ratio(np.bincount(pattern, observed.weight), class_weight)
    offsets, own = boundaries(class_of[patterns], len(classes)), group_rows(codes[:, :n_classes])[0]
    source, pattern = expand_ranges(offsets[own], offsets[own + 1])
    blanked = codes[source]
    blanked[:, n_classes:][gaps[patterns[pattern]]] = -1
    return source, blanked, share[pattern]
