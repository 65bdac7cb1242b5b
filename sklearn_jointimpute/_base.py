"""What all estimators share: the columns they were fitted on, and their saved form."""

from contextlib import suppress
from typing import Any, ClassVar, Self

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.utils.validation import check_is_fitted, validate_data

from sklearn_jointimpute import _persistence as persistence
from sklearn_jointimpute._data.arranged import arranged
from sklearn_jointimpute._data.codebook import Variable
from sklearn_jointimpute._data.columns import Roles, find_columns
from sklearn_jointimpute._data.containers import as_table
from sklearn_jointimpute._data.labels import objects
from sklearn_jointimpute._data.selectors import is_selector
from sklearn_jointimpute._data.table import Table
from sklearn_jointimpute._messages import listing, warn
from sklearn_jointimpute._typing import Array, Columns
from sklearn_jointimpute.exceptions import InputError, JointImputeWarning


class SurveyEstimator(BaseEstimator):
    """Base of the public estimators.

    Fitted attributes hold arrays, built-in types and other estimators. Those in ``_records`` hold
    a named tuple or a list of them, and are saved as dicts, so no private class enters a pickle.
    """

    _records: ClassVar[dict[str, Any]] = {"_codebook": Variable}

    def __reduce_ex__(self, protocol: Any) -> Any:
        if not persistence.is_public(type(self)):
            return super().__reduce_ex__(protocol)
        return persistence.restore, (type(self).__name__,), self.__getstate__()

    def __getstate__(self) -> dict[str, Any]:
        state = persistence.stamped(super().__getstate__())
        for name in self._records.keys() & state.keys():
            held = state[name]
            state[name] = [one._asdict() for one in held] if type(held) is list else held._asdict()
        return state

    def __setstate__(self, state: dict[str, Any]) -> None:
        state = persistence.migrated(type(self), state)
        for name in self._records.keys() & state.keys():
            record, held = self._records[name], state[name]
            state[name] = [record(**one) for one in held] if type(held) is list else record(**held)
        super().__setstate__(state)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        tags.input_tags.categorical = True
        return tags

    def _remember_columns(self, table: Table) -> None:
        self._columns, self._library = list(table.names), table.library
        self.n_features_in_ = len(table.names)
        if _all_text(table.names):
            self.feature_names_in_ = objects(table.names)
        elif hasattr(self, "feature_names_in_"):
            del self.feature_names_in_

    def _fitted_table(self, X: Any) -> Table:
        """Wrap data in the columns of ``fit``: a frame's by name, an array's by position."""
        check_is_fitted(self)
        table = as_table(X)
        if table.names == self._columns:
            return table
        both_frames = table.library is not None and self._library is not None
        if both_frames and set(table.names) <= set(self._columns):
            return arranged(table, self._columns)
        if both_frames and not (_all_text(table.names) and _all_text(self._columns)):
            raise InputError(
                f"X has the columns {listing(table.names, 20)}, but fit saw "
                f"{listing(self._columns, 20)}. Drop or rename those that it did not see."
            )
        named = table.native if _all_text(table.names) else np.empty((1, len(table.names)))
        try:
            validate_data(self, named, reset=False, skip_check_array=True)
        except ValueError as error:
            raise InputError(f"{error} Pass the columns seen in fit, and no others.") from None
        return table

    def _input_names(self, input_features: Any = None) -> Array:
        """Give the names of the input columns, as ``get_feature_names_out`` must."""
        check_is_fitted(self)
        fitted = getattr(self, "feature_names_in_", None)
        if input_features is None:
            if self._library is None or self._columns == list(range(self.n_features_in_)):
                return objects(f"x{position}" for position in self._columns)
            return objects(map(str, self._columns))
        names = objects(input_features)
        if fitted is not None and not np.array_equal(fitted, names):
            raise InputError("input_features is not equal to feature_names_in_.")
        if len(names) != self.n_features_in_:
            raise InputError(
                "input_features should have length equal to number of features "
                f"({self.n_features_in_}), got {len(names)}."
            )
        return names


class FixedAtFit(SurveyEstimator):
    """Base of the steps that notice a parameter which is set too late to take effect."""

    _read_when_used: ClassVar[frozenset[str]] = frozenset()

    def set_params(self, **params: Any) -> Self:
        """Set parameters. On a fitted estimator, most take effect at the next ``fit``.

        Parameters
        ----------
        **params : dict
            The parameters, by name.

        Returns
        -------
        self
            The estimator.
        """
        before = self.get_params()
        super().set_params(**params)
        if hasattr(self, "_columns"):
            for name in params.keys() & before.keys() - self._read_when_used:
                self.__dict__.setdefault("_replaced", {}).setdefault(name, before[name])
        return self

    def _remember_columns(self, table: Table) -> None:
        super()._remember_columns(table)
        self.__dict__.pop("_replaced", None)

    def _fitted_table(self, X: Any) -> Table:
        if replaced := vars(self).get("_replaced"):
            warn_too_late(changed_parameters(self.get_params(), replaced))
        return super()._fitted_table(X)


def changed_parameters(now: dict[str, Any], before: dict[str, Any]) -> list[str]:
    """List the parameters that are no longer what they were."""
    pairs = {name: (now.get(name), before[name]) for name in before}
    return [name for name, (a, b) in pairs.items() if a is not b and repr(a) != repr(b)]


def warn_too_late(changed: list[str]) -> None:
    """Warn about parameters that only a new fit can act on, if there are any."""
    if changed:
        warn(
            f"{listing(changed)} changed after fit, and what was learned does not reflect "
            "that. Call fit again for it to take effect.",
            JointImputeWarning,
        )


class ItemEstimator(SurveyEstimator):
    """Base of the steps whose ``items`` default to the columns that no other parameter names."""

    items: Columns

    def __leave_out__(self, table: Table, names: list[Any]) -> None:
        if self.items is None:
            for selector in filter(is_selector, names):
                with suppress(InputError):  # it may choose a column that a later step adds
                    chosen = find_columns(table, selector, "weight_column")
                    names = names + [table.names[at] for at in chosen]
            found = (table.names[at] for at in self._find_roles(table)["items"])
            self.items = [name for name in found if name not in names]

    def _find_roles(self, table: Table) -> Roles:
        raise NotImplementedError


def _all_text(names: list[Any]) -> bool:
    return all(type(name) is str for name in names)
