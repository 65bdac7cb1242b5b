"""Predict response and answers from auxiliary features, and cluster the predictions."""

from typing import Any

import numpy as np
from scipy.special import softmax
from sklearn import config_context
from sklearn.base import clone
from sklearn.cluster import KMeans
from sklearn.linear_model import LogisticRegression

from sklearn_jointimpute._arrays import group_rows
from sklearn_jointimpute._classes.clusters import pool_outcomes
from sklearn_jointimpute._data.columns import as_list
from sklearn_jointimpute._messages import warn
from sklearn_jointimpute._models import seeded, weight_keyword
from sklearn_jointimpute._typing import Array
from sklearn_jointimpute.exceptions import WeightWarning

_RESOLUTION = 1e-6  # probabilities closer than this are one point to k-means


def fit_models(
    estimator: Any, scores: str, matrix: Array, answers: Array, weights: Array, seed: int
) -> tuple[Any, list[Any]]:
    """Fit the model of the response pattern, and that of each item."""
    model = seeded(LogisticRegression(max_iter=1000) if estimator is None else estimator, seed)
    keyword = weight_keyword(model) if np.ptp(weights) > 0 else None
    if keyword is None and np.ptp(weights) > 0:
        warn(
            f"{type(model).__name__} takes no sample_weight, so it is fitted without the "
            "weights, which k-means still uses. Choose another estimator if that matters.",
            WeightWarning,
        )

    def fitted(rows: Array | slice, outcome: Array) -> Any:
        if not (outcome.any() and matrix.shape[1]):
            return None
        own = weights[rows] / weights[rows].mean()
        # The classifier is ours to call, so it need not have requested its weights.
        with config_context(enable_metadata_routing=False):
            result = clone(model).fit(matrix[rows], outcome, **dict.fromkeys(as_list(keyword), own))
        if estimator is not None:
            return result
        # As an array, the default model loads under any later scikit-learn.
        return np.vstack([result.intercept_, result.coef_.T])

    gaps = answers < 0
    response_model = None
    if scores != "items":
        response_model = fitted(slice(None), pool_outcomes(gaps, gaps.sum(axis=1)))
    return response_model, [
        None if scores == "response" else fitted(~gap, pool_outcomes(column[~gap]))
        for column, gap in zip(answers.T, gaps.T, strict=True)
    ]


def _probabilities(model: Any, matrix: Array) -> Array:
    """Predict with a classifier, or with the intercepts and slopes of a logistic regression."""
    if not isinstance(model, np.ndarray):
        return np.asarray(model.predict_proba(matrix))
    scores = model[0] + matrix @ model[1:]
    if scores.shape[1] == 1:  # two outcomes share one column
        scores = np.hstack([np.zeros_like(scores), scores])
    return np.asarray(softmax(scores, axis=1))


def predict(matrix: Array, response_model: Any, item_models: list[Any]) -> Array:
    """Place each row in the space of scores, where all the items count as much as response."""
    models = [model for model in item_models if model is not None]
    blocks = [_probabilities(model, matrix) / np.sqrt(len(models)) for model in models]
    if response_model is not None:
        blocks.insert(0, _probabilities(response_model, matrix))
    return np.hstack([np.empty((len(matrix), 0)), *blocks])


def find_centres(points: Array, weights: Array, n_clusters: int, seed: int) -> Array:
    """Run weighted k-means on the sorted distinct points, so that row order plays no part."""
    grid = np.rint(points / _RESOLUTION).astype(np.int64)
    point, examples = group_rows(grid)
    distinct = grid[examples] * _RESOLUTION
    if len(distinct) <= n_clusters:
        return distinct
    means = KMeans(n_clusters, n_init=10, random_state=seed)
    return np.asarray(
        means.fit(distinct, sample_weight=np.bincount(point, weights)).cluster_centers_
    )
