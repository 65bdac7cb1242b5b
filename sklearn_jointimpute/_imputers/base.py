"""The half of an imputer that fills: from the donors to completed data."""

from collections.abc import Iterator
from copy import copy
from typing import Any

import numpy as np
from narwhals.dependencies import is_dask_dataframe
from sklearn.base import TransformerMixin
from sklearn.utils.validation import check_is_fitted

from sklearn_jointimpute._core import rejection
from sklearn_jointimpute._core.arrays import rank_keys
from sklearn_jointimpute._core.draws import draw_independently, scramble
from sklearn_jointimpute._core.ladder import Donors, Widening, find_pools
from sklearn_jointimpute._core.pools import Pools, completions
from sklearn_jointimpute._data.codebook import encode
from sklearn_jointimpute._data.forbidden import encode_rules
from sklearn_jointimpute._data.identity import digest_bystanders, digest_codes, hash_ids, read_ids
from sklearn_jointimpute._data.label_checks import check_new_labels
from sklearn_jointimpute._data.labels import objects
from sklearn_jointimpute._data.weights import read_weights
from sklearn_jointimpute._imputers import notices, partitions, tables
from sklearn_jointimpute._imputers.batch import Batch, count_classes
from sklearn_jointimpute._imputers.learning import DonorModel
from sklearn_jointimpute._messages import warn
from sklearn_jointimpute._options import draw_seed
from sklearn_jointimpute._typing import Array
from sklearn_jointimpute.exceptions import InputError, WeightWarning


class HotDeckImputer(TransformerMixin, DonorModel):
    """Fills gaps from the donors. Unless a subclass overrides ``_draw``, rows are independent."""

    _balances = False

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
        batch = Batch.of(table, *encode(table, self._codebook))
        donors = self._donors(batch.codebook)
        return tables.report_table(self._library, batch, donors, _widening(donors, batch.groups))

    def get_feature_names_out(self, input_features: Any = None) -> Array:
        """Give the names of the output columns.

        Parameters
        ----------
        input_features : array-like of str, optional
            The names of the input columns.

        Returns
        -------
        ndarray of str
            The input names, then ``<item>_imputed`` for each item with ``add_indicator``.
        """
        names = list(self._input_names(input_features))
        return objects(names + self._indicator_names(names))

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags

    def _indicator_names(self, names: list[Any]) -> list[str]:
        return [f"{names[at]}_imputed" for at in self._roles["items"] if self.add_indicator]

    def _read_batch(
        self, X: Any, sample_weight: Any, *, need_weights: bool = False
    ) -> tuple[Batch, Array]:
        """Code a table. Weights that are not needed may be unusable, as in rows to predict."""
        table = self._fitted_table(X)
        position = self._position("weight_column")
        try:
            weights = read_weights(table, position, sample_weight, allow_all_zero=True)
        except InputError:
            if need_weights or self._balances or sample_weight is not None:
                raise
            weights = np.ones(table.n_rows)
        if need_weights and sample_weight is None:
            self._check_unweighted()
        codebook, codes = encode(table, self._codebook)
        check_new_labels(codebook, self._codebook)
        forbidden = self._option("forbidden")
        if not self._final:  # partial_fit left these for when all the chunks are in
            encode_rules(forbidden, codebook, check_labels=True)
            notices.check_complete_cases(self._donors(codebook), int(self._profiles.donors.sum()))
        if forbidden is not None and digest_codes(codes) != self._digest:
            notices.check_observed(forbidden, self._donors(codebook).rules, codes, 1)
        return Batch.of(table, codebook, codes), weights

    def _check_unweighted(self) -> None:
        if self._weighted_apart:
            warn(
                "The imputer was fitted with sample_weight but got none to transform, so these "
                "rows count as equally heavy. Pass sample_weight again, or use weight_column.",
                WeightWarning,
            )

    def _impute(self, batch: Batch, weights: Array, seed: list[int]) -> Any:
        flags = self._indicators(batch, slice(None))
        return batch.table.completed(
            batch.fills(batch.rows, self._values(batch, weights, seed)), flags
        )

    def _indicators(self, batch: Batch, rows: Array | slice) -> dict[str, Array]:
        names = self._indicator_names(batch.table.names)
        batch.table.check_free(names)
        return {name: batch.codes[rows, batch.n_classes + at] < 0 for at, name in enumerate(names)}

    def _write_rows(
        self, batch: Batch, source: Array, values: Array, extra: dict[str, Array]
    ) -> Any:
        """Repeat the source rows, each with its values written in."""
        fills = batch.fills(np.arange(len(source)), values)
        return batch.table.take(source).completed(fills, self._indicators(batch, source) | extra)

    def _values(self, batch: Batch, weights: Array, seed: list[int]) -> Array:
        """Draw the values of the recipients: one column an item, -1 where it was observed."""
        position = self._position("id_column")
        ids = None if position is None else read_ids(batch.table, position)[batch.rows]
        if not len(batch.rows):
            return batch.groups[:, batch.n_classes :]
        rng = self._generator(batch, weights, seed)
        keys = None if ids is None else scramble(hash_ids(ids) ^ self._salt())
        donors = self._donors(batch.codebook)
        if rejection.applies(donors):
            return self._draw_by_rejection(
                donors, batch, _keys(batch, rng) if keys is None else keys
            )
        pools = self._checked_pools(donors, batch)
        if keys is not None:
            return draw_independently(pools, batch.group, keys)
        return self._draw(pools, batch, weights, rng)

    def _salt(self) -> Array:
        """Key ids on the seed and the items, or imputers that share a seed would draw alike."""
        is_fixed = isinstance(self.random_state, int | np.integer)
        entropy = [draw_seed(self.random_state) if is_fixed else self._seed]
        entropy += sorted(hash_ids(objects(self.items_)).tolist())
        if not hasattr(self, "feature_names_in_"):  # positions do not tell items apart
            entropy.append(self._fingerprint)
        return np.random.SeedSequence(entropy).generate_state(1, np.uint64)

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

    def _draw(self, pools: Pools, batch: Batch, weights: Array, rng: np.random.Generator) -> Array:
        return draw_independently(pools, batch.group, _keys(batch, rng))

    def _draws(self, batch: Batch, weights: Array, rng: np.random.Generator) -> Iterator[Array]:
        """Yield further values for a batch, distributed as those of ``transform``."""
        donors = self._donors(batch.codebook)
        pools, independent = self._pools(donors, batch)[0], rejection.applies(donors)
        while True:
            if independent:
                yield draw_independently(pools, batch.group, _keys(batch, rng))
            else:
                yield self._draw(pools, batch, weights, rng)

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
        notices.check_filled(donors, batch, unfilled[:, 0], self._option("forbidden"))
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
        gaps = profiles.codes[:, count_classes(self._codebook) :].min(axis=1) < 0
        groups, sizes = profiles.codes[gaps], profiles.rows[gaps]
        found = _widening(donors, groups, count_all=False)
        notices.check_widening(donors, self._codebook, groups, sizes, found, self.fallback)

    def _impute_partitions(self, X: Any, sample_weight: Any) -> Any:
        check_is_fitted(self)
        meta = partitions.empty_frame(X, sample_weight)
        if list(meta.columns) != self._columns:
            self._fitted_table(meta.reindex([0]))
        if self._balances:
            self._check_unweighted()
        names = self._indicator_names(self._columns)
        meta = meta.assign(**dict.fromkeys(names, False))
        # A copy, so that fitting again does not change a result that has yet to be computed.
        return partitions.impute_partitions(copy(self), X, meta, draw_seed(self.random_state))


def _keys(batch: Batch, rng: np.random.Generator) -> Array:
    return rng.integers(2**64, size=len(batch.rows), dtype=np.uint64)


def _widening(donors: Donors, groups: Array, *, count_all: bool = True) -> Widening:
    """Find where the donors of groups come from, without listing pools where that is avoidable."""
    if not rejection.applies(donors):
        return find_pools(donors, groups)[1]
    found = rejection.choose_classes(donors, groups, count_all=count_all)
    listed = np.flatnonzero(found.donors == 0)
    for whole, part in zip(found, find_pools(donors, groups[listed])[1], strict=True):
        whole[listed] = part
    return found
