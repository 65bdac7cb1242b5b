"""The half of an imputer that fills: from the donors to completed data."""

from typing import Any

import numpy as np
from narwhals.dependencies import is_dask_dataframe

from sklearn_jointimpute._arrays import rank_keys
from sklearn_jointimpute._data.codebook import encode
from sklearn_jointimpute._data.forbidden import encode_rules
from sklearn_jointimpute._data.identity import digest_bystanders, digest_codes, read_ids
from sklearn_jointimpute._data.label_checks import check_new_labels
from sklearn_jointimpute._data.table import Table
from sklearn_jointimpute._imputers.hot_deck import notices, rejection, tables
from sklearn_jointimpute._imputers.hot_deck.batch import Batch
from sklearn_jointimpute._imputers.hot_deck.draws import draw_independently
from sklearn_jointimpute._imputers.hot_deck.ladder import Donors, Widening, find_pools
from sklearn_jointimpute._imputers.hot_deck.learning import DonorModel
from sklearn_jointimpute._imputers.hot_deck.model import HotDeckModel
from sklearn_jointimpute._imputers.hot_deck.pools import Pools, completions, written
from sklearn_jointimpute._options import draw_seed
from sklearn_jointimpute._protocols import ImputationModel
from sklearn_jointimpute._typing import Array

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
        options = completions(self._checked_pools(self._donors(batch.codebook), batch))
        options = written(options, batch.routing, batch.groups)
        source, values, fraction = tables.spread(batch.group_of_rows(), options, len(batch.groups))
        figures = source, fraction[:, 0], fraction[:, 0] * weights[source]
        extra = dict(zip(tables.FRACTIONAL_COLUMNS, figures, strict=True))
        return self._write_rows(batch, source, values, extra)

    def report(self, X: Any) -> Any:
        """Tell where the donors of ``X`` come from, by class and response pattern.

        Parameters
        ----------
        X : data frame, array or list of rows
            Data with the columns seen in ``fit``.

        Returns
        -------
        table
            The class columns, then ``missing`` (the items), ``recipients``, ``donors`` (in the
            smallest pool used), ``widened`` (recipients with too few donors of their own), and
            the furthest that any of them went: ``classes_dropped``, ``items_dropped`` and
            ``donor_source``.
        """
        table = self._fitted_table(X)
        codebook, codes = encode(table, self._codebook)
        donors = self._donors(codebook)
        batch = Batch.of(table, codebook, codes, donors.routing)
        return tables.report_table(self._library, batch, donors, _widening(donors, batch.groups))

    def __imputation_model__(self, table: Table, weights: Array) -> ImputationModel:
        return HotDeckModel(self)

    def _read_batch(
        self, X: Any, sample_weight: Any, *, need_weights: bool = False
    ) -> tuple[Batch, Array]:
        table = self._fitted_table(X)
        weights = self._batch_weights(table, sample_weight, needed=need_weights)
        codebook, codes = encode(table, self._codebook)
        check_new_labels(codebook, self._codebook)
        forbidden, routing = self.forbidden, self._routing(codebook)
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
        source = self._generator(batch, weights, seed) if ids is None else self._id_keys(ids)
        donors = self._donors(batch.codebook)
        if rejection.applies(donors):
            return self._draw_by_rejection(donors, batch, _keys(batch, source))
        return self._draw(donors, self._checked_pools(donors, batch), batch, weights, source)

    def _generator(self, batch: Batch, weights: Array, seed: list[int]) -> np.random.Generator:
        """Start a stream of random numbers that no other batch or imputer shares."""
        entropy = [digest := digest_codes(batch.codes), *seed]
        if digest != self._digest:
            # The codes of new labels are the same in every batch, so they tell none apart.
            columns = zip(self._codebook, batch.codebook, batch.codes.T, strict=True)
            read = self._roles["weight_column"] + [
                old.position
                for old, new, codes in columns
                if len(new.labels) == len(old.labels) or codes.max() < len(old.labels)
            ]
            unit = self._profiles.weight.sum() / self._profiles.rows.sum() or 1.0
            entropy += [digest_bystanders(batch.table, read, weights / unit), self._fingerprint]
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

    def _draw_by_rejection(self, donors: Donors, batch: Batch, keys: Array) -> Array:
        found = rejection.choose_classes(donors, batch.groups)
        donor = rejection.draw_donors(donors, batch.groups, found, batch.group, keys)
        values = np.where(batch.codes[batch.rows, batch.n_classes :] < 0, donors.answers[donor], -1)
        left = np.flatnonzero(donor < 0)
        if len(left):
            listed = np.unique(batch.group[left])
            group = rank_keys(batch.group[left], len(batch.groups))[0]
            rest = batch._replace(rows=batch.rows[left], group=group, groups=batch.groups[listed])
            pools, widening = self._pools(donors, rest)
            values[left] = draw_independently(pools, group, keys[left])
            for whole, part in zip(found, widening, strict=True):
                whole[listed] = part
        self._check_widening(donors, batch, found)
        return values

    def _pools(self, donors: Donors, batch: Batch) -> tuple[Pools, Widening]:
        pools, found, unfilled = find_pools(donors, batch.groups)
        notices.check_filled(donors, batch, unfilled[:, 0], self.forbidden)
        return pools, found

    def _checked_pools(self, donors: Donors, batch: Batch) -> Pools:
        pools, found = self._pools(donors, batch)
        self._check_widening(donors, batch, found)
        return pools

    def _check_widening(self, donors: Donors, batch: Batch, found: Widening) -> None:
        sizes = np.bincount(batch.group, minlength=len(batch.groups))
        notices.check_widening(donors, batch.codebook, batch.groups, sizes, found, self.fallback)

    def _check_own_widening(self) -> None:
        """Check the fitted rows here, since a warning on a worker does not reach the user."""
        profiles, donors = self._profiles, self._donors(self._codebook)
        gaps = donors.answers.min(axis=1) < 0
        groups, sizes = donors.codes[gaps], profiles.rows[gaps]
        found = _widening(donors, groups, count_all=False)
        notices.check_widening(donors, self._codebook, groups, sizes, found, self.fallback)


def _keys(batch: Batch, source: Chance) -> Array:
    if isinstance(source, np.random.Generator):
        return source.integers(2**64, size=len(batch.rows), dtype=np.uint64)
    return source


def _widening(donors: Donors, groups: Array, *, count_all: bool = True) -> Widening:
    """Find where the donors of groups come from, without listing pools where that is avoidable."""
    if not rejection.applies(donors):
        return find_pools(donors, groups)[1]
    found = rejection.choose_classes(donors, groups, count_all=count_all)
    listed = np.flatnonzero(found.donors == 0)
    for whole, part in zip(found, find_pools(donors, groups[listed])[1], strict=True):
        whole[listed] = part
    return found
