"""The saved form of an estimator, and the steps that bring an older one up to date."""

import importlib
import inspect
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse

from sklearn_jointimpute._typing import Array
from sklearn_jointimpute.exceptions import FormatVersionError

FORMAT_VERSION = 3
_PACKAGE = "sklearn_jointimpute"

State = dict[str, Any]


def restore(name: str) -> Any:
    """Make the empty estimator into which a pickle is loaded.

    Pickles call this by its public name, so they never depend on where a class is defined.

    Parameters
    ----------
    name : str
        The name of a public estimator class.

    Returns
    -------
    estimator
        An instance without parameters, for ``pickle`` to fill.

    Examples
    --------
    >>> from sklearn_jointimpute import restore
    >>> type(restore("SurveyJackknife")).__name__
    'SurveyJackknife'
    """
    kind = _public_class(name)
    if kind is None:
        raise FormatVersionError(
            f"This release of sklearn-jointimpute has no {name}. Upgrade the package."
        )
    return object.__new__(kind)


restore.__module__ = _PACKAGE


def is_public(kind: type) -> bool:
    """Tell whether ``restore`` finds this very class, and not one that a user derived it from."""
    return _public_class(kind.__name__) is kind


def _public_class(name: str) -> type | None:
    kind = getattr(importlib.import_module(_PACKAGE), name, None)
    return kind if isinstance(kind, type) else None


def stamped(state: State) -> State:
    """Mark a state with the current format."""
    return dict(state, _format_version=FORMAT_VERSION)


def migrated(kind: type, state: State) -> State:
    """Bring a saved state to the current format. A parameter added since gets its default."""
    state = dict(state)
    version = state.pop("_format_version", None)
    if version not in range(1, FORMAT_VERSION + 1):
        raise FormatVersionError(
            f"This {kind.__name__} was saved in format {version}, and this release of "
            f"sklearn-jointimpute reads formats up to {FORMAT_VERSION}. Upgrade the package."
        )
    for older in range(version, FORMAT_VERSION):
        for step in MIGRATIONS[older]:
            step(state)
    for name, parameter in inspect.signature(kind).parameters.items():
        if parameter.default is not parameter.empty:
            state.setdefault(name, parameter.default)
    return state


def pack_matrix(matrix: Any) -> Array | dict[str, Any]:
    """Turn a dense or sparse matrix into arrays and built-in types."""
    if not sparse.issparse(matrix):
        return np.asarray(matrix)
    entries = sparse.coo_array(matrix)
    shape = tuple(map(int, entries.shape))
    return {"shape": shape, "data": entries.data, "row": entries.row, "column": entries.col}


def unpack_matrix(saved: Array | dict[str, Any]) -> Any:
    """Undo ``pack_matrix``."""
    if not isinstance(saved, dict):
        return saved
    return sparse.csr_array((saved["data"], (saved["row"], saved["column"])), shape=saved["shape"])


def _factor_the_covariance(state: State) -> None:
    """The covariance of a variance estimator went from one dense matrix to terms in factors."""
    if "covariance_" in state:
        dense = state.pop("covariance_")
        core = sparse.coo_array(np.where(np.isfinite(dense), dense, 0))
        state["_covariance"] = [(pack_matrix(sparse.eye_array(len(dense))), pack_matrix(core))]


def _name_the_labelling_step(state: State) -> None:
    """The summary's labels come from any estimand, where they came from ``proportions_``."""
    if "_is_default" in state:
        state["_labelling"] = state["proportions_"] if state.pop("_is_default") else None


def _plan_no_skips(state: State) -> None:
    """A hot deck saves what it learned about its skips, and the columns that only they read."""
    if "_donor_weight" in state:
        state["_plan"] = {"skips": {}, "inherited": [], "own_rate": []}
        state["_roles"] = state["_roles"] | {"gates": []}


def _count_no_rows(state: State) -> None:
    """The rows behind each figure are counted in ``fit``, so an older summary goes without."""
    if "standard_error_" in state:
        state["_descriptions"], state["_footprints"] = {}, {"psus": None, "stratum": None}
        state["_compared"] = (
            state["estimate_"],
            state["standard_error_"],
            state["_df"],
            0 * state["_df"],
        )


def _rank_the_classes(state: State) -> None:
    """A hot deck's association now covers its class columns; without one it works it out."""
    if "_donor_weight" in state:
        state["_association"] = None


def _note_the_parameters(state: State) -> None:
    """A hot deck saves the parameters that it was fitted with, to notice a later change."""
    if "_donor_weight" in state:
        read = ["items", "imputation_classes", "weight_column", "missing_values", "skips"]
        held = dict.fromkeys([*read, "id_column", "balance_by", "forbidden"])
        held |= {"probabilities": "complete_case", "max_iter": 1, "tol": 0.0}
        state["_fitted_with"] = {name: state.get(name, absent) for name, absent in held.items()}


def _recognise_no_data(state: State) -> None:
    """A variance estimator saves a fingerprint of its data, without which it cannot export."""
    if "standard_error_" in state:
        state["_digest"] = None


def _keep_to_bins(state: State) -> None:
    """A chained imputer of bins is one with no functions of numbers, interactions or clusters."""
    if "_learned" in state:
        none = np.empty((0, 2), np.intp)
        layout = np.empty((8, 0)), np.empty((0, 0), "f"), 0, np.empty((0, 0), "f"), none[:, 0], none
        added = {"layout": layout, "donors": {}, "terms": [], "clusters": (), "never_together": []}
        added |= {"bin_donors": state.pop("_donors"), "n_sweeps": state["n_sweeps_"]}
        added["coefficients"] = np.empty(0)
        state["_learned"], state["interactions_"] = state["_learned"] | added, []
        state["_declared"] = state["_declared"] | {"clusters": {}}
        state["_roles"] = state["_roles"] | {"clusters": [], "numeric": []}


# For each format, the steps that lead to the next. A step changes the state in place, and leaves
# alone one that lacks its attributes: another class, or an estimator that was not fitted.
MIGRATIONS: dict[int, list[Callable[[State], None]]] = {
    1: [
        _factor_the_covariance,
        _name_the_labelling_step,
        _count_no_rows,
        _plan_no_skips,
        _rank_the_classes,
        _note_the_parameters,
        _recognise_no_data,
    ],
    2: [_keep_to_bins],
}
