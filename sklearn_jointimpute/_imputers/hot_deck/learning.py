"""The half of an imputer that learns: from data to the donors."""

from functools import partial
from typing import Any, ClassVar, Self

import numpy as np
from narwhals.dependencies import is_dask_dataframe
from sklearn.base import clone
from sklearn.utils.validation import check_is_fitted

from sklearn_jointimpute._base import changed_parameters, warn_too_late
from sklearn_jointimpute._data.codebook import Codebook, encode, learn_codes
from sklearn_jointimpute._data.columns import Roles, find_roles, only
from sklearn_jointimpute._data.containers import as_table, header_of
from sklearn_jointimpute._data.forbidden import encode_rules, find_selected, with_names
from sklearn_jointimpute._data.identity import digest_codes, read_ids
from sklearn_jointimpute._data.label_checks import (
    check_labels,
    check_measurements,
    check_new_labels,
)
from sklearn_jointimpute._data.labels import label_array
from sklearn_jointimpute._data.missing_checks import check_weight_codes
from sklearn_jointimpute._data.profiles import Profiles, tabulate
from sklearn_jointimpute._data.table import Table
from sklearn_jointimpute._data.weights import read_weights
from sklearn_jointimpute._imputers import partitions, rules
from sklearn_jointimpute._imputers.base import Imputer
from sklearn_jointimpute._imputers.hot_deck import em, notices, silence
from sklearn_jointimpute._imputers.hot_deck.association import association
from sklearn_jointimpute._imputers.hot_deck.batch import Batch, count_classes
from sklearn_jointimpute._imputers.hot_deck.counts import Counts, add_counts
from sklearn_jointimpute._imputers.hot_deck.donors import Donors, Source
from sklearn_jointimpute._imputers.hot_deck.likelihood import log_likelihood
from sklearn_jointimpute._imputers.hot_deck.routing import Plan, Routing, learn_inheritance
from sklearn_jointimpute._imputers.hot_deck.tables import probability_table
from sklearn_jointimpute._imputers.hot_deck.weightless import renumbered, weighted_rows
from sklearn_jointimpute._imputers.skips import Skips, check_skipped_are_items, gates_of, read_skips
from sklearn_jointimpute._messages import warn
from sklearn_jointimpute._options import (
    check_choice,
    check_flag,
    check_integer,
    check_number,
    draw_seed,
)
from sklearn_jointimpute._typing import Array, Columns
from sklearn_jointimpute.exceptions import ConvergenceWarning, WeightWarning

# These decide how the data are read, so only a new fit can change them.
_READING_PARAMETERS = [
    "items",
    "imputation_classes",
    "weight_column",
    "missing_values",
    "skips",
    "id_column",
    "balance_by",
]
# When one of these changes, EM runs again on the fitted counts. All others are read when used.
_EM_PARAMETERS = ["probabilities", "forbidden", "max_iter", "tol"]


class DonorModel(Imputer):
    """Learns the donors of each class."""

    imputation_classes: Columns
    min_donors: int
    fallback: str
    skips: Any
    # Parameters that only some hot decks take, at the values that turn them off.
    probabilities: str = "complete_case"
    shrinkage: float = 0.0
    forbidden: Any = None
    max_iter: int = 1
    tol: float = 0.0
    id_column: Columns = None
    balance_by: Columns = None

    # Saved only where they apply.
    _selected: dict[Any, Any] | None = None  # the column that each selector in forbidden chose
    _weighted: tuple[int, Array] | None = None  # the digest and the mask of the rows with weight

    _records: ClassVar[dict[str, Any]] = Imputer._records | {"_profiles": Profiles, "_plan": Plan}

    def _first_source(self) -> Source:
        return Source.SAME_ANSWERS

    def _check_options(self) -> None:
        check_integer("min_donors", self.min_donors, 1)
        check_choice("fallback", self.fallback, ["collapse", "relevance", "raise"])
        check_flag("add_indicator", self.add_indicator)
        sources = ["complete_case", "em", "available_case"]
        check_choice("probabilities", self.probabilities, sources)
        check_number("shrinkage", self.shrinkage, zero=True)
        check_integer("max_iter", self.max_iter, 1)
        check_number("tol", self.tol, zero=True)

    def fit(self, X: Any, y: Any = None, sample_weight: Any = None) -> Self:
        """Learn the weighted cell probabilities of each class.

        Parameters
        ----------
        X : data frame, array or list of rows
            The survey. A Dask DataFrame is counted on its workers.
        y : ignored
            Present for scikit-learn's conventions.
        sample_weight : array-like of shape (n_rows,), optional
            The weights, unless ``weight_column`` names them.

        Returns
        -------
        self
            The fitted imputer.
        """
        if is_dask_dataframe(X):
            self._check_options()
            table = header_of(partitions.empty_frame(X, sample_weight))
            roles = self._find_roles(table)
            count = partial(clone(self)._count_partition, roles)
            counts = partitions.add_partitions(count, add_counts, X)
            self._learn(table, roles, counts, weighted_apart=False)
        else:
            self._fit(X, sample_weight)
        return self

    def partial_fit(self, X: Any, y: Any = None, sample_weight: Any = None) -> Self:
        """Add a chunk of rows, with the same result as one ``fit`` on all the chunks.

        New classes and categories may appear in any chunk. A call that fails changes nothing.

        Parameters
        ----------
        X : data frame, array or list of rows
            The chunk, with the same columns as the earlier ones.
        y : ignored
            Present for scikit-learn's conventions.
        sample_weight : array-like of shape (n_rows,), optional
            The weights, unless ``weight_column`` names them.

        Returns
        -------
        self
            The fitted imputer.
        """
        self._check_options()
        fitted, weighted_apart = hasattr(self, "_profiles"), sample_weight is not None
        table = self._fitted_table(X) if fitted else as_table(X)
        roles = self._roles if fitted else self._find_roles(table)
        if fitted:
            self._check_parameters()
        if fitted and weighted_apart != self._weighted_apart and not roles["weight_column"]:
            warn(
                "Only some chunks came with sample_weight, so the rows of the others weigh 1. "
                "Pass it with every chunk, or use weight_column.",
                WeightWarning,
            )
        counts = self._count(table, roles, sample_weight, allow_all_zero=True)[0]
        total = add_counts(Counts(self._codebook, self._profiles) if fitted else None, counts)
        assert total is not None
        self._learn(None if fitted else table, roles, total, weighted_apart, final=False)
        return self

    def cell_probabilities(self) -> Any:
        """List the probability of each cell within each class, before any widening or shrinkage.

        Returns
        -------
        table
            The class columns and the items, then ``donors`` (complete cases of positive
            weight) and ``probability``. Cells without a donor are left out, and a skipped item
            shows as missing.
        """
        self._check_parameters()
        return probability_table(self._library, self._codebook, self._donors(self._codebook))

    def score(self, X: Any, y: Any = None, sample_weight: Any = None) -> float:
        """Give the weighted mean log-likelihood of the observed answers, given the classes.

        On held-out rows, higher means better classes. Partial respondents count with the
        answers that they gave. Each class is smoothed toward its wider pool, so the score is
        always finite. It compares only among imputers of the same items, and is the same for
        ``probabilities="available_case"`` as for ``"complete_case"``.

        Parameters
        ----------
        X : data frame, array or list of rows
            The rows to score.
        y : ignored
            Present for scikit-learn's conventions.
        sample_weight : array-like of shape (n_rows,), optional
            The weights, unless ``weight_column`` names them.

        Returns
        -------
        float
            The mean log-likelihood, at most 0.
        """
        table = self._fitted_table(X)
        self._check_parameters()
        self._check_comparable(self._roles["imputation_classes"], "imputation_classes")
        weights = read_weights(table, self._position("weight_column"), sample_weight)
        codebook, codes = encode(table, self._codebook)
        check_new_labels(codebook, self._codebook)
        held_out = tabulate(codes, weights)[0]
        donors = self._donors(codebook)
        observed = self._profiles.weight * (donors.n_donors[:, 0] > 0)
        codes = donors.routing.marked(held_out.codes) if donors.routing else held_out.codes
        scores = log_likelihood(donors, observed, codes)
        return float(np.average(scores, weights=held_out.weight))

    def __leave_out__(self, table: Table, names: list[Any]) -> None:
        if self.items is None:  # fit will take the items for named ones
            super().__leave_out__(table, names)
            items = self._find_roles(table)["items"]
            check_measurements(learn_codes(table, [], items, self.missing_values)[0])

    def _find_roles(self, table: Table) -> Roles:
        roles = find_roles(
            table,
            self.items,
            imputation_classes=self.imputation_classes,
            weight_column=self.weight_column,
            id_column=self.id_column,
            balance_by=self.balance_by,
            may_overlap=["imputation_classes", "balance_by"],
        )
        skips = read_skips(table, self.skips)
        check_skipped_are_items(table, skips, roles["items"])
        read = {*roles["items"], *roles["imputation_classes"]}
        gates = gates_of([each for own in skips.values() for each in own])
        return roles | {"gates": [gate for gate in gates if gate not in read]}

    def _count(
        self, table: Table, roles: Roles, sample_weight: Any, *, allow_all_zero: bool = False
    ) -> tuple[Counts, Array, Array, Array]:
        """Read a table. Returns its counts, and each row's codes, profile and weight."""
        position = only(roles["weight_column"])
        check_weight_codes(table, self.missing_values, position)
        weights = read_weights(table, position, sample_weight, allow_all_zero=allow_all_zero)
        for position in filter(table.has, roles["id_column"]):
            read_ids(table, position)
        others, items = roles["imputation_classes"] + roles["gates"], roles["items"]
        codebook, codes = learn_codes(table, others, items, self.missing_values)
        profiles, profile = tabulate(codes, weights)
        return Counts(codebook, profiles), codes, profile, weights

    def _count_partition(self, roles: Roles, partition: Any) -> Counts:
        return self._count(as_table(partition), roles, None, allow_all_zero=True)[0]

    def _fit(self, X: Any, sample_weight: Any) -> tuple[Batch, Array]:
        """Fit, and keep the work that ``transform`` would repeat on the same rows."""
        self._check_options()
        table = as_table(X)
        roles = self._find_roles(table)
        counts, codes, profile, weights = self._count(table, roles, sample_weight)
        self._learn(table, roles, counts, sample_weight is not None)
        if routing := self._routing(counts.codebook):
            batch = Batch.of(table, counts.codebook, codes, routing)
        else:
            batch = Batch.of_profiles(table, counts.codebook, codes, counts.profiles, profile)
        self._digest: int | None = digest_codes(batch.codes)
        if (weighted := weighted_rows(weights)) is not None:
            own = renumbered(batch.codes[weighted], counts.codebook, counts.profiles)
            self._weighted = digest_codes(own), np.packbits(weighted)
        return batch, weights

    def _learn(
        self,
        table: Table | None,
        roles: Roles,
        counts: Counts,
        weighted_apart: bool,
        *,
        final: bool = True,
    ) -> None:
        """Learn from counts. Unless they are ``final``, later chunks may bring what they lack."""
        codebook, profiles = counts
        selected = self._selected if table is None else find_selected(table, self.forbidden)
        n_classes, forbidden = (
            count_classes(codebook),
            with_names(self.forbidden, selected, codebook),
        )
        check_labels(codebook, int(profiles.rows.sum()), unnamed=self.items is None)
        coded = encode_rules(forbidden, codebook, check_labels=final)
        notices.check_observed(forbidden, coded, profiles.codes, profiles.rows)
        skips = self._plan.skips if table is None else read_skips(table, self.skips)
        routing = _learn_routing(counts, len(roles["gates"]), skips) if skips else None
        marked = routing.marked(profiles.codes) if routing else profiles.codes
        if routing and final:  # what is skipped may change until the last chunk
            notices.check_conditions(routing)
            notices.check_gates(routing, marked, profiles.rows)
            notices.check_unasked(routing, marked, profiles.rows)
        related = _associate(counts, routing) if self._ranks() else None
        weight, count = profiles.weight[:, None], profiles.donors[:, None]
        donors = self._build_donors(
            codebook, profiles.codes, related, weight, count, routing, forbidden
        )
        if final:
            notices.check_answered(donors, codebook)
            notices.check_complete_cases(donors, int(count.sum()))
        solution = self._maximise(donors)
        if not solution.converged:
            self._warn_not_converged()
        complete = donors.complete()
        cases = renumbered(profiles.codes[complete], codebook, profiles)
        fingerprint = digest_codes(np.column_stack([cases, count[complete]]))
        # Ids keep their draws from chunk to chunk, also without an integer seed.
        seed: int = draw_seed(self.random_state) if table is not None else self._seed

        # Nothing below can fail, so a failed call leaves the imputer as it was.
        settled = {name: getattr(self, name) for name in _EM_PARAMETERS}
        if table is not None:
            self._remember_columns(table)
            self._fitted_with = {name: getattr(self, name) for name in _READING_PARAMETERS}
        self._fitted_with = self._fitted_with | settled
        for name in "_selected", "_weighted":
            self.__dict__.pop(name, None)
        if selected:
            self._selected = selected
        self._roles = roles
        self._codebook: Codebook = codebook
        self._profiles: Profiles = profiles
        self._plan: Plan = routing.plan if routing else Plan({}, [], [])
        self._seed = seed
        self._weighted_apart = weighted_apart
        self._association, self._digest, self._final = related, None, final
        self._donor_weight = solution.weight
        self._fingerprint = fingerprint
        self.items_ = [variable.name for variable in codebook[n_classes:]]
        self.categories_ = [label_array(variable.labels) for variable in codebook[n_classes:]]
        self.n_iter_ = solution.n_iter

    def _maximise(self, donors: Donors, start: Array | None = None) -> em.Solution:
        if self.probabilities != "em":
            return em.Solution(donors.weight, 1, True)
        return em.maximise(donors, self.max_iter, self.tol, start)

    def _warn_not_converged(self) -> None:
        warn(
            f"EM did not converge to tol={self.tol} in "
            f"max_iter={self.max_iter} iterations. Raise max_iter.",
            ConvergenceWarning,
        )

    def _donors(self, codebook: Codebook) -> Donors:
        """Give the fitted donors, under rules that also know a batch's new labels."""
        profiles, routing = self._profiles, self._routing(codebook)
        weight, count = profiles.weight[:, None], profiles.donors[:, None]
        donors = self._build_donors(
            codebook, profiles.codes, self._related(), weight, count, routing
        )
        if self.probabilities != "em":
            return donors
        if not self._changed(_EM_PARAMETERS):
            return donors._replace(weight=self._donor_weight * (donors.n_donors > 0))
        solution = self._maximise(donors)
        if not solution.converged:
            self._warn_not_converged()
        return donors._replace(weight=solution.weight)

    def _ranks(self) -> bool:
        return self._first_source() == Source.SAME_ANSWERS or self.fallback == "relevance"

    def _related(self) -> Array | None:
        """Give the association of the columns, also where ``fit`` had no use for it."""
        if self._association is None and self._ranks():
            return _associate(Counts(self._codebook, self._profiles), self._routing(self._codebook))
        return self._association

    def _changed(self, names: list[str]) -> list[str]:
        """List those of some parameters that are no longer what they were in ``fit``."""
        now = {name: getattr(self, name) for name in names}
        return changed_parameters(now, {name: self._fitted_with[name] for name in names})

    def _check_parameters(self) -> None:
        """Check the parameters of a fitted imputer, which may have been set since."""
        check_is_fitted(self)
        self._check_options()
        warn_too_late(self._changed(_READING_PARAMETERS))

    def _forbidden(self, codebook: Codebook) -> Any:
        return with_names(self.forbidden, self._selected, codebook)

    def _routing(self, codebook: Codebook) -> Routing | None:
        if not self._plan.skips:
            return None
        return Routing(codebook, len(self._roles["gates"]), self._plan)

    def _build_donors(
        self,
        codebook: Codebook,
        codes: Array,
        related: Array | None,
        weight: Array,
        count: Array,
        routing: Routing | None,
        forbidden: Any = None,
    ) -> Donors:
        coded = encode_rules(forbidden or self._forbidden(codebook), codebook)
        if routing:
            codes, coded = routing.marked(codes), coded + [rule for _, rule in routing.rules]
        if coded:
            valid = ~rules.broken(coded, codes).any(axis=1, keepdims=True)
            weight, count = weight * valid, count * valid
        donors = Donors(
            codes,
            count_classes(codebook),
            weight,
            count,
            np.zeros((len(codebook),) * 2) if related is None else related,
            self._first_source(),
            self.min_donors,
            self.shrinkage,
            coded,
            partial=self.probabilities == "available_case",
            by_relevance=self.fallback == "relevance",
        )
        if routing is None:
            return donors
        rates = silence.answer_rates(routing, codes, weight)
        return donors._replace(routing=routing, answer_rates=rates)


def _associate(counts: Counts, routing: Routing | None) -> Array:
    codebook, profiles = counts
    codes = routing.marked(profiles.codes) if routing else profiles.codes
    n_classes = count_classes(codebook)
    n_levels = n_classes - (routing.n_gates if routing else 0)
    return association(codes[:, n_classes:], codes[:, :n_levels], profiles.donors)


def _learn_routing(counts: Counts, n_gates: int, skips: Skips) -> Routing:
    codebook, profiles = counts
    plan = learn_inheritance(codebook, n_gates, skips, profiles.codes, profiles.donors)
    routing = Routing(codebook, n_gates, plan)
    own = silence.find_own_rates(routing, routing.marked(profiles.codes), profiles.donors[:, None])
    return Routing(codebook, n_gates, plan._replace(own_rate=own))
