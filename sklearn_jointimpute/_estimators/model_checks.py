"""Notice coefficients that the data, or the solver, do not pin down."""

import warnings
from copy import copy
from numbers import Real
from typing import Any

import numpy as np
from scipy import optimize, sparse
from sklearn.base import clone

from sklearn_jointimpute._typing import Array

_MOST_COLUMNS = 300  # beyond that, the products cost more than a fit
_TIGHT = 1e-8
_LOOSE = 1e-6
_UNEVEN = 300
_SURE = 3  # log odds that a solver passes on its way to infinity


def undetermined(data: Any, weights: Array, intercept: bool) -> Array | bool:
    """Tell which coefficients (intercept + n_columns,) the rows that have weight leave open.

    A solver returns some number for them all the same. False if that cannot be told.
    """
    if (rows := _numbers(data)) is None:
        return False
    rows = rows[np.flatnonzero(weights)].astype(np.float64)
    shift = np.zeros(rows.shape[1])
    if intercept and not sparse.issparse(rows):  # or a year would pass for a constant
        shift = rows[0].copy()
        rows = rows - shift
    products: Any = rows.T @ rows
    products = products.toarray() if sparse.issparse(products) else products
    if intercept:
        sums = rows.sum(axis=0)[None]
        products = np.block([[np.array([[rows.shape[0]]]), sums], [sums.T, products]])
    if not np.isfinite(products).all():
        return False
    sizes = np.sqrt(np.where(products.diagonal() > 0, products.diagonal(), 1))
    values, vectors = np.linalg.eigh(products / np.outer(sizes, sizes))
    free = vectors[:, values < 1e-13 * values[-1]]
    if intercept:
        free[0] -= sizes[0] * (shift / sizes[1:]) @ free[1:]
    return np.asarray((np.abs(free) > 1e-5).any(axis=1))


def separated(
    model: Any, data: Any, y: Array | None, weights: Array, intercept: bool
) -> Array | bool:
    """Tell which coefficients of a binary classifier have no finite estimate, as ``undetermined``.

    That happens when some direction predicts some rows perfectly, and no row wrongly.
    """
    if y is None or len(getattr(model, "classes_", [])) != 2 or (rows := _numbers(data)) is None:
        return False
    if not (hasattr(model, "decision_function") and hasattr(model, "predict_proba")):
        return False
    sign = np.where(y.ravel() == model.classes_[1], 1.0, -1.0)
    doubtful = weights * (sign * model.decision_function(data) < _SURE)
    if doubtful.any() and not np.any(undetermined(rows, doubtful, intercept)):
        return False  # the usual case, which spares the linear programme
    used = np.flatnonzero(weights)
    rows = sparse.csr_array(rows)[used]
    rows = sparse.hstack([np.ones((len(used), int(intercept))), rows], format="csr")
    rows = sparse.csr_array(rows * sign[used, None] / abs(rows).max(axis=0).toarray().clip(1e-300))
    found = optimize.linprog(-rows.sum(axis=0), -rows, np.zeros(len(used)), bounds=(-1, 1))
    if not found.success or not (perfect := rows @ found.x > _LOOSE).any():
        return False
    rest = weights.copy()
    rest[used[perfect]] = 0
    return undetermined(data, rest, intercept) if rest.any() else True


def tightened(model: Any, data: Any, y: Array | None, weights: Array, intercept: bool) -> Any:
    """Fit a model again, with a tight tolerance and columns of like size; None if it had both."""
    tol, given = getattr(model, "tol", None), model.get_params(deep=False)
    tight, rows = clone(model), _numbers(data)
    if loose := isinstance(tol, Real) and float(tol) > _LOOSE and {"tol", "max_iter"} <= set(given):
        tight.set_params(tol=_TIGHT, max_iter=max(given["max_iter"] or 0, 1000))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # the user did not ask for this fit
        # Another model may read its columns by name, or not be linear in them.
        is_linear = type(model).__module__.startswith("sklearn.linear_model.")
        if is_linear and rows is not None and _is_uneven(rows):
            return _standardised(model, tight, rows, y, weights, intercept)
        return tight.fit(data, y, sample_weight=weights) if loose else None


def _is_uneven(rows: Any) -> bool:
    """Tell whether columns differ so much in size that a solver may stall, or drop the small."""
    sizes = np.sqrt(np.append((rows * rows).mean(axis=0), 1))
    return bool(sizes.max() > _UNEVEN * sizes[sizes > 0].min())


def _standardised(
    model: Any, tight: Any, rows: Any, y: Array | None, weights: Array, intercept: bool
) -> Any:
    """Copy the model, with the coefficients that a fit on standardised columns implies."""
    rows = rows.toarray() if sparse.issparse(rows) else rows
    centre = rows.mean(axis=0) * intercept
    size = np.sqrt(np.square(rows - centre).mean(axis=0))
    size[size == 0] = 1
    tight.fit((rows - centre) / size, y, sample_weight=weights)
    result = copy(model)
    result.coef_ = tight.coef_ / size
    if intercept:
        result.intercept_ = tight.intercept_ - result.coef_ @ centre
    return result


def _numbers(data: Any) -> Any:
    """Give a dense or sparse matrix; None if it is too wide, or the model codes it itself."""
    try:
        rows = sparse.csr_array(data) if sparse.issparse(data) else np.asarray(data, np.float64)
    except (TypeError, ValueError):
        return None
    return rows if rows.ndim == 2 and rows.shape[1] <= _MOST_COLUMNS else None
