"""The half of an imputer that fills: from the donors to completed data."""

from typing import Any

import numpy as np
from narwhals.dependencies import is_dask_dataframe

from sklearn_jointimpute._data.codebook import encode
from sklearn_jointimpute._data.columns import find_column
from sklearn_jointimpute._data.containers import as_table
from sklearn_jointimpute._data.forbidden import encode_rules
from sklearn_jointimpute._data.identity import digest_bystanders, digest_codes, read_ids
from sklearn_jointimpute._data.label_checks import check_new_labels
from sklearn_jointimpute._data.labels import objects
from sklearn_jointimpute._data.results import make_table
from sklearn_jointimpute._data.rows import aligned
from sklearn_jointimpute._data.table import Table
from sklearn_jointimpute._data.weights import read_weights
from sklearn_jointimpute._imputers.hot_deck import audit, notices, rejection, tables
from sklearn_jointimpute._imputers.hot_deck.batch import Batch, Recipients
from sklearn_jointimpute._imputers.hot_deck.donors import Donors, Widening
from sklearn_jointimpute._imputers.hot_deck.draws import draw_independently
from sklearn_jointimpute._imputers.hot_deck.ladder import find_pools
from sklearn_jointimpute._imputers.hot_deck.learning import DonorModel
from sklearn_jointimpute._imputers.hot_deck.model import HotDeckModel
from sklearn_jointimpute._imputers.hot_deck.pools import Pools, completions, written
from sklearn_jointimpute._imputers.hot_deck.relevance import by_class_order
from sklearn_jointimpute._imputers.hot_deck.weightless import renumbered, weighted_rows
from sklearn_jointimpute._options import check_choice, draw_seed
from sklearn_jointimpute._protocols import ImputationModel
from sklearn_jointimpute._typing import Array, Columns
from sklearn_jointimpute.exceptions import InputError

Chance = np.random.Generator | Array  # a stream, or a key for each recipient


class HotDeckImputer(DonorModel):
    """Fills gaps from the donors."""

    def transform(self, X: Any, sample_weight: Any = None) -> Any:
        """Fill the missing values of the items.

        A draw depends on the whole batch, unless ``id_column`` keys it on the row.

        Parameters
        ----------
        X : data frame, array or list of rows
            Data with the columns seen in ``fit``. A Dask DataFrame is imputed lazily, each
            partition as a batch of its own.
        sample_weight : array-like of shape (n_rows,), optional
            The weights, unless ``weight_column`` names them. Only balancing uses them.

        Returns
        -------
        data frame, array or list of rows
            A copy of ``X``, of the same kind, in which only the gaps of the items changed.
        """
        if is_dask_dataframe(X):
            self._check_parameters()
            return self._impute_partitions(X, sample_weight)
        batch, weights = self._read_batch(X, sample_weight, need_weights=self._balances)
        return self._impute(batch, weights, [draw_seed(self.random_state)])

    def fit_transform(self, X: Any, y: Any = None, sample_weight: Any = None) -> Any:
        """Learn from ``X`` and fill its gaps, with the same weights in both steps.

        Parameters
        ----------
        X : data frame, array or list of rows
            The survey.
        y : ignored
            Present for scikit-learn's conventions.
        sample_weight : array-like of shape (n_rows,), optional
            The weights, unless ``weight_column`` names them.

        Returns
        -------
        data frame, array or list of rows
            A copy of ``X``, of the same kind, in which only the gaps of the items changed.
        """
        if is_dask_dataframe(X):
            self.fit(X, sample_weight=sample_weight)._check_own_widening()
            return self._impute_partitions(X, sample_weight)
        batch, weights = self._fit(X, sample_weight)
        return self._impute(batch, weights, [draw_seed(self.random_state)])

    def transform_fractional(self, X: Any, sample_weight: Any = None) -> Any:
        """List every possible completion of each row, with its probability.

        Estimates weighted by ``fractional_weight`` are the expectation of those from
        :meth:`transform`. Nothing is random.

        Parameters
        ----------
        X : data frame, array or list of rows
            Data with the columns seen in ``fit``.
        sample_weight : array-like of shape (n_rows,), optional
            The weights, unless ``weight_column`` names them.

        Returns
        -------
        data frame, array or list of rows
            The completions, followed by ``source_row`` (a position in ``X``), ``fraction`` and
            ``fractional_weight``, which is the fraction times the row's weight.
        """
        batch, weights = self._read_batch(X, sample_weight, need_weights=True)
        batch.table.check_free(tables.FRACTIONAL_COLUMNS)
        options = completions(self._checked_pools(self._donors(batch.codebook), batch, weights))
        options = written(options, batch.routing, batch.groups)
        source, values, fraction = tables.spread(batch.group_of_rows(), options, len(batch.groups))
        figures = source, fraction[:, 0], fraction[:, 0] * weights[source]
        extra = dict(zip(tables.FRACTIONAL_COLUMNS, figures, strict=True))
        return self._write_rows(batch, source, values, extra)

    def report(self, X: Any, sample_weight: Any = None, *, by: str = "class") -> Any:
        """Tell where the donors of ``X`` come from, and which columns their pools lost.

        A recipient loses a class column or an answer when its donors need not share it. What is
        imputed there is then less related to that column than it should be.

        Parameters
        ----------
        X : data frame, array or list of rows
            Data with the columns seen in ``fit``.
        sample_weight : array-like of shape (n_rows,), optional
            The weights, unless ``weight_column`` names them.
        by : {"class", "column"}, default="class"
            Give a row to each class and response pattern, or to each column that was lost.

        Returns
        -------
        table
            By class: the class columns, then ``missing`` (the items), ``recipients``, ``donors``
            (in the smallest pool used), ``widened`` (recipients with too few donors of their
            own), and the furthest that any of them went: ``classes_dropped``, ``items_dropped``
            and ``donor_source``. Last, ``lost`` names each lost column with the weighted share
            of those recipients who lost it.

            By column, the largest loss first: ``column``, ``role`` ("class" or "item"),
            ``recipients`` who lost it, and their weighted ``share`` of all recipients.
        """
        check_choice("by", by, ["class", "column"])
        table = self._fitted_table(X)
        self._check_parameters()
        weights = self._report_weights(table, sample_weight)
        codebook, codes = encode(table, self._codebook)
        donors = self._donors(codebook)
        recipients = Batch.of(table, codebook, codes, donors.routing).recipients(weights)
        make = tables.report_table if by == "class" else tables.loss_table
        return make(
            self._library, codebook, donors, recipients, _widening(donors, recipients.groups)
        )

    def find_donors(
        self,
        X: Any,
        completed: Any,
        sample_weight: Any = None,
        *,
        fitted_on: Any = None,
        id_column: Columns = None,
    ) -> Any:
        """Name the donor of each imputed value, for an audit.

        A donor is a row of the recipient's pool, of positive weight, that gave the imputed
        answers. A recipient has one donor, unless it was imputed item by item. Those who qualify
        share the recipients by weight: each is used its due number of times, rounded up or down.

        Parameters
        ----------
        X : data frame, array or list of rows
            The data with its gaps.
        completed : data frame, array or list of rows
            What this imputer made of ``X``.
        sample_weight : array-like of shape (n_fitted_rows,), optional
            The weights, if ``fit`` got them this way.
        fitted_on : data frame, array or list of rows, optional
            All the rows seen in ``fit``, if they are not ``X``. The imputer keeps none of them.
        id_column : column, optional
            Row ids to report. By default the imputer's own, if it has any.

        Returns
        -------
        table
            A row for each imputed cell: ``row`` (a position in ``X``), ``item`` and ``donor_row``
            (a position in the fitted rows); with ids, also ``id`` and ``donor_id``.

        Examples
        --------
        >>> from sklearn_jointimpute import JointHotDeckImputer
        >>> rows = [["no", "none"], ["yes", "car"], [None, "car"], ["no", None]]
        >>> imputer = JointHotDeckImputer()
        >>> imputer.find_donors(rows, imputer.fit_transform(rows))
        {'row': array([2, 3]), 'item': array([0, 1], dtype=object), 'donor_row': array([1, 0])}
        """
        table = self._fitted_table(X)
        self._check_parameters()
        fitted = table if fitted_on is None else self._fitted_table(fitted_on)
        codebook, codes = encode(table, self._codebook)
        donors, profiles = self._donors(codebook), self._profiles
        batch = Batch.of(table, codebook, codes, donors.routing)
        weights = read_weights(fitted, self._position("weight_column"), sample_weight)
        source = audit.read_source(fitted, batch, profiles.codes, profiles.weight, weights)
        values = audit.read_values(batch, as_table(aligned(table, completed, "completed")))
        rng = np.random.default_rng([self._seed, digest_codes(batch.codes)])
        row, item, donor = audit.name_donors(donors, batch, values, source, rng)
        figures = {"row": row, "item": objects(self.items_)[item], "donor_row": donor}
        position = find_column(table, id_column, "id_column")
        if (position := self._position("id_column") if position is None else position) is not None:
            figures["id"] = read_ids(table, position)[row]
            figures["donor_id"] = read_ids(fitted, position)[donor]
        return make_table(self._library, figures)

    def _report_weights(self, table: Table, sample_weight: Any) -> Array:
        """Read the weights. A report draws nothing, so it can do without them."""
        try:
            return self._batch_weights(table, sample_weight, needed=False)
        except InputError:
            if sample_weight is not None:
                raise
            return np.ones(table.n_rows)

    def __imputation_model__(self, table: Table, weights: Array) -> ImputationModel:
        self._check_replicable()
        return HotDeckModel(self)

    def _read_batch(
        self, X: Any, sample_weight: Any, *, need_weights: bool = False
    ) -> tuple[Batch, Array]:
        table = self._fitted_table(X)
        self._check_parameters()
        weights = self._batch_weights(table, sample_weight, needed=need_weights)
        codebook, codes = encode(table, self._codebook)
        check_new_labels(codebook, self._codebook)
        forbidden, routing = self._forbidden(codebook), self._routing(codebook)
        batch = Batch.of(table, codebook, codes, routing)
        if not self._final:  # partial_fit left these for when all the chunks are in
            encode_rules(forbidden, codebook, check_labels=True)
            if routing:
                notices.check_conditions(routing)
            notices.check_complete_cases(self._donors(codebook), int(self._profiles.donors.sum()))
        if (forbidden is not None or routing) and digest_codes(batch.codes) != self._digest:
            notices.check_observed(forbidden, encode_rules(forbidden, codebook), codes, 1)
            if routing:
                notices.check_gates(routing, batch.codes, 1)
                notices.check_unasked(routing, batch.codes, 1)
        return batch, weights

    def _fill_partition(self, partition: Any, seed: list[int]) -> Any:
        return self._impute(*self._read_batch(partition, None), seed)

    def _impute(self, batch: Batch, weights: Array, seed: list[int]) -> Any:
        flags = self._indicators(batch)
        values = batch.written(self._values(batch, weights, seed))
        if batch.routing:  # a gap may have turned out to be skipped
            for flag, column in zip(flags.values(), values.T, strict=False):
                flag[batch.rows] = column >= 0
        return batch.table.completed(batch.fills(batch.rows, values), flags)

    def _indicators(self, batch: Batch) -> dict[str, Array]:
        names = self._indicator_names(batch.table.names)
        batch.table.check_free(names)
        return {name: batch.codes[:, batch.n_classes + at] < 0 for at, name in enumerate(names)}

    def _write_rows(
        self, batch: Batch, source: Array, values: Array, extra: dict[str, Array]
    ) -> Any:
        """Repeat the source rows, each with its values written in."""
        fills = batch.fills(np.arange(len(source)), values)
        names = self._indicators(batch)
        flags = {name: values[:, at] >= 0 for at, name in enumerate(names)}
        return batch.table.take(source).completed(fills, flags | extra)

    def _values(self, batch: Batch, weights: Array, seed: list[int]) -> Array:
        """Draw the values of the recipients: one column an item, -1 where it was observed."""
        position = self._position("id_column")
        ids = None if position is None else read_ids(batch.table, position)[batch.rows]
        if not len(batch.rows):
            return batch.groups[:, batch.n_classes :]
        donors = self._donors(batch.codebook)
        if ids is not None:
            values, found = self._draw_once(donors, batch, weights, self._id_keys(ids))
        elif (weighted := self._weighted_rows(batch, weights)) is None:
            rng = self._generator(batch, weights, seed)
            values, found = self._draw_once(donors, batch, weights, rng)
        else:
            rng = self._generator(batch, weights, seed, np.flatnonzero(weighted))
            values = np.empty((len(batch.rows), len(self.items_)), dtype=batch.codes.dtype)
            found = Widening.blank(donors, len(batch.groups))
            # Rows of zero weight draw last, so that the others draw as they would without them.
            for chosen in filter(np.any, (weighted[batch.rows], ~weighted[batch.rows])):
                part, listed = batch.part(chosen)
                values[chosen], widening = self._draw_once(donors, part, weights, rng)
                found.put(listed, widening)
        self._check_widening(donors, batch, weights, found)
        return values

    def _draw_once(
        self, donors: Donors, batch: Batch, weights: Array, source: Chance
    ) -> tuple[Array, Widening]:
        if rejection.applies(donors):
            return self._draw_by_rejection(donors, batch, _keys(batch, source))
        pools, found = self._pools(donors, batch)
        return self._draw(donors, pools, batch, weights, source), found

    def _weighted_rows(self, batch: Batch, weights: Array) -> Array | None:
        """Tell which rows have weight. Independent draws of the fitted rows need no weights."""
        if self._weighted and not self._balances and digest_codes(batch.codes) == self._digest:
            return np.unpackbits(self._weighted[1], count=len(weights)) > 0
        return weighted_rows(weights)

    def _generator(
        self, batch: Batch, weights: Array, seed: list[int], rows: Array | None = None
    ) -> np.random.Generator:
        """Start a stream of random numbers that no other batch or imputer shares."""
        coded = batch.codes if rows is None else batch.codes[rows]
        digest = digest_codes(renumbered(coded, self._codebook, self._profiles))
        entropy = [digest, *seed]
        if digest != (self._weighted[0] if self._weighted else self._digest):
            # The codes of new labels are the same in every batch, so they tell none apart.
            columns = zip(self._codebook, batch.codebook, coded.T, strict=True)
            read = self._roles["weight_column"] + [
                old.position
                for old, new, codes in columns
                if len(new.labels) == len(old.labels) or codes.max() < len(old.labels)
            ]
            unit = self._profiles.weight.sum() / max(self._profiles.donors.sum(), 1) or 1.0
            entropy += [
                digest_bystanders(batch.table, read, weights / unit, rows),
                self._fingerprint,
            ]
        return np.random.default_rng(entropy)

    def _draw(
        self, donors: Donors, pools: Pools, batch: Batch, weights: Array, source: Chance
    ) -> Array:
        """Draw once from listed pools."""
        balanced = self._balances and not rejection.applies(donors)
        if balanced and isinstance(source, np.random.Generator):
            return self._draw_balanced(pools, batch, weights, source)
        return draw_independently(pools, batch.group, _keys(batch, source))

    def _draw_balanced(
        self, pools: Pools, batch: Batch, weights: Array, rng: np.random.Generator
    ) -> Array:
        raise NotImplementedError

    def _draw_by_rejection(
        self, donors: Donors, batch: Batch, keys: Array
    ) -> tuple[Array, Widening]:
        block = batch.groups[:, batch.n_classes :] < 0
        found, drawn = Widening.blank(donors, len(block)), np.zeros(len(keys), dtype=bool)
        values = np.empty((len(keys), block.shape[1]), dtype=donors.codes.dtype)
        for ordered, own in by_class_order(donors, block):
            groups, rows = batch.groups[own], np.flatnonzero(np.isin(batch.group, own))
            part, group = rejection.choose_classes(ordered, groups), batch.group[rows]
            donor = rejection.draw_donors(
                ordered, groups, part, own.searchsorted(group), keys[rows]
            )
            values[rows], drawn[rows] = (
                np.where(block[group], ordered.answers[donor], -1),
                donor >= 0,
            )
            found.put(own, part)
        left = np.flatnonzero(~drawn)
        if len(left):
            rest, listed = batch.part(left)
            pools, widening = self._pools(donors, rest)
            values[left] = draw_independently(pools, rest.group, keys[left])
            found.put(listed, widening)
        return values, found

    def _pools(self, donors: Donors, batch: Batch) -> tuple[Pools, Widening]:
        pools, found, unfilled = find_pools(donors, batch.groups)
        notices.check_filled(donors, batch, unfilled[:, 0], self.forbidden)
        return pools, found

    def _checked_pools(self, donors: Donors, batch: Batch, weights: Array) -> Pools:
        pools, found = self._pools(donors, batch)
        self._check_widening(donors, batch, weights, found)
        return pools

    def _check_widening(
        self, donors: Donors, batch: Batch, weights: Array, found: Widening
    ) -> None:
        recipients = batch.recipients(weights)
        notices.check_widening(donors, batch.codebook, recipients, found, self.fallback)

    def _check_own_widening(self) -> None:
        """Check the fitted rows here, since a warning on a worker does not reach the user."""
        donors, recipients = self._own_recipients()
        found = _widening(donors, recipients.groups, count_all=False)
        notices.check_widening(donors, self._codebook, recipients, found, self.fallback)

    def _check_replicable(self) -> None:
        """Check that the pools of the fitted rows are large enough for replicates to measure."""
        donors, recipients = self._own_recipients()
        found = _widening(donors, recipients.groups)
        notices.check_thin_pools(donors, recipients, found, self._profiles.weight.sum())

    def _own_recipients(self) -> tuple[Donors, Recipients]:
        profiles, donors = self._profiles, self._donors(self._codebook)
        gaps = donors.answers.min(axis=1) < 0
        return donors, Recipients(donors.codes[gaps], profiles.rows[gaps], profiles.weight[gaps])


def _keys(batch: Batch, source: Chance) -> Array:
    if isinstance(source, np.random.Generator):
        return source.integers(2**64, size=len(batch.rows), dtype=np.uint64)
    return source


def _widening(donors: Donors, groups: Array, *, count_all: bool = True) -> Widening:
    """Find where the donors of groups come from, without listing pools where that is avoidable."""
    if not rejection.applies(donors):
        return find_pools(donors, groups)[1]
    found = Widening.blank(donors, len(groups))
    for ordered, own in by_class_order(donors, groups[:, donors.n_classes :] < 0):
        found.put(own, rejection.choose_classes(ordered, groups[own], count_all=count_all))
    listed = np.flatnonzero(found.donors == 0)
    found.put(listed, find_pools(donors, groups[listed])[1])
    return found
