"""What all imputers share: their weights, their flags, their ids and Dask."""

from copy import copy
from typing import Any

import numpy as np
from sklearn.utils.validation import check_is_fitted

from sklearn_jointimpute._base import ItemEstimator
from sklearn_jointimpute._data.codebook import Codebook
from sklearn_jointimpute._data.columns import Roles, only
from sklearn_jointimpute._data.identity import hash_ids
from sklearn_jointimpute._data.labels import objects
from sklearn_jointimpute._data.table import Table
from sklearn_jointimpute._data.weights import read_weights
from sklearn_jointimpute._imputers import partitions
from sklearn_jointimpute._messages import warn
from sklearn_jointimpute._options import draw_seed
from sklearn_jointimpute._output import FrameTransformer
from sklearn_jointimpute._sampling.draws import scramble
from sklearn_jointimpute._typing import Array, Columns, Seed
from sklearn_jointimpute.exceptions import InputError, ScoreWarning, WeightWarning


class Imputer(FrameTransformer, ItemEstimator):
    """Base of the public imputers."""

    weight_column: Columns
    missing_values: Any
    add_indicator: bool
    random_state: Seed

    items_: list[Any]
    categories_: list[Array]
    _codebook: Codebook
    _roles: Roles
    _seed: int  # keys the ids when random_state is no integer
    _fingerprint: int  # of what was learned
    _weighted_apart: bool  # fit got sample_weight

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

    @property
    def _balances(self) -> bool:
        """Tell whether draws depend on the batch, and on its weights."""
        return False

    def _fill_partition(self, partition: Any, seed: list[int]) -> Any:
        raise NotImplementedError

    def _position(self, role: str) -> int | None:
        return only(self._roles[role])

    def _indicator_names(self, names: list[Any]) -> list[str]:
        return [f"{names[at]}_imputed" for at in self._roles["items"] if self.add_indicator]

    def _batch_weights(self, table: Table, sample_weight: Any, *, needed: bool) -> Array:
        """Read a batch's weights. Those not needed may be unusable, as in rows to predict."""
        position = self._position("weight_column")
        try:
            weights = read_weights(table, position, sample_weight, allow_all_zero=True)
        except InputError:
            if needed or self._balances or sample_weight is not None:
                raise
            weights = np.ones(table.n_rows)
        if needed and sample_weight is None:
            self._check_unweighted()
        return weights

    def _check_unweighted(self) -> None:
        if self._weighted_apart:
            warn(
                "The imputer was fitted with sample_weight but got none to transform, so these "
                "rows count as equally heavy. Pass sample_weight again, or use weight_column.",
                WeightWarning,
            )

    def _check_comparable(self, columns: list[int], parameter: str) -> None:
        """Warn in ``score`` if the columns of a parameter decide which are the items."""
        if self.items is None and columns:
            warn(
                f"With items=None the items change with {parameter}, so scores of different "
                "choices cannot be compared. Name the items.",
                ScoreWarning,
            )

    def _id_keys(self, ids: Array) -> Array:
        """Key ids on the seed and the items, or imputers that share a seed would draw alike."""
        is_fixed = isinstance(self.random_state, int | np.integer)
        entropy = [draw_seed(self.random_state) if is_fixed else self._seed]
        entropy += sorted(hash_ids(objects(self.items_)).tolist())
        if not hasattr(self, "feature_names_in_"):  # positions do not tell items apart
            entropy.append(self._fingerprint)
        salt = np.random.SeedSequence(entropy).generate_state(1, np.uint64)
        return scramble(hash_ids(ids) ^ salt)

    def _impute_partitions(self, X: Any, sample_weight: Any) -> Any:
        check_is_fitted(self)
        meta = partitions.empty_frame(X, sample_weight)
        if list(meta.columns) != self._columns:
            table = self._fitted_table(meta.reindex([0]))
            weights = self._roles["weight_column"] if self._balances else []
            for position in [variable.position for variable in self._codebook] + weights:
                table.place(position)  # refused now, and not when the result is computed
        if self._balances:
            self._check_unweighted()
        meta = meta.assign(**dict.fromkeys(self._indicator_names(self._columns), False))
        labels = dict(zip(self.items_, self.categories_, strict=True))
        # A copy, so that fitting again does not change a result that has yet to be computed.
        fill = copy(self)._fill_partition
        return partitions.fill_partitions(fill, X, meta, labels, draw_seed(self.random_state))
