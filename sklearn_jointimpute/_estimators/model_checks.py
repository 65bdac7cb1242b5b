"""Notice coefficients that the data, or the solver, do not pin down."""

import warnings
from numbers import Real
from typing import Any

import numpy as np
from scipy import sparse
from sklearn.base import clone

from sklearn_jointimpute._typing import Array

_MOST_COLUMNS = 300  # beyond that, the products cost more than a fit
_TIGHT = 1e-8
_LOOSE = 1e-6


def undetermined(data: Any, weights: Array, intercept: bool) -> Array | bool:
    """Tell which coefficients (intercept + n_columns,) the rows that have weight leave open.

    A solver returns some number for them all the same. False if that cannot be told.
    """
    try:
        rows = sparse.csr_array(data) if sparse.issparse(data) else np.asarray(data, np.float64)
    except (TypeError, ValueError):  # the model codes its columns itself
        return False
    if rows.ndim != 2 or rows.shape[1] > _MOST_COLUMNS:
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


def tightened(model: Any, data: Any, y: Array | None, weights: Array) -> Any:
    """Fit an iterative model again with a tight tolerance; None if it had one."""
    tol, given = getattr(model, "tol", None), model.get_params(deep=False)
    if not (isinstance(tol, Real) and float(tol) > _LOOSE and {"tol", "max_iter"} <= set(given)):
        return None
    tight = clone(model).set_params(tol=_TIGHT, max_iter=max(given["max_iter"] or 0, 1000))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # the user did not ask for this fit
        return tight.fit(data, y, sample_weight=weights)
