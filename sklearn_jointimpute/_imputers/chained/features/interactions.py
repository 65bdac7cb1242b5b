"""Find the interactions that a file has, and give the equations their products.

A term is a product of features of three or more columns, as in a log-linear model. The equation of
each of those columns gets the product of the others as a predictor. Terms are found by score
tests, under a limit on the false discovery rate.
"""

from itertools import combinations, product
from math import comb, prod

import numpy as np
from scipy.special import chdtrc

from sklearn_jointimpute._imputers.chained.coding.levels import Grid
from sklearn_jointimpute._imputers.chained.features.contrasts import PRODUCT, Contrasts
from sklearn_jointimpute._imputers.chained.features.predictors import Predictors, multiplied
from sklearn_jointimpute._imputers.chained.learning.equations import Equations, Evidence
from sklearn_jointimpute._messages import check_limit
from sklearn_jointimpute._typing import Array

MAX_NAMED_TERMS = 1_000
_FALSE_SHARE = 0.2  # of the terms that are found. A false one costs only a little noise
_MOST_TERMS, _ANSWERS_PER_TERM = 48, 30
_LARGEST_P = 0.004  # or the user's own test of a term would reject too often
_SHARES = np.array([0.6, 0.25, 0.15])
_RANKS = 4  # of a column's features that are tried
_USUAL_FEATURES, _MOST_FEATURES = 48, 128
_MOST_WORK = 2e10  # rows times tests
_ENOUGH_ROWS = 4096  # to tell which part of a product is a main effect

Term = tuple[int, ...]  # its features, sorted


def named_terms(grid: Grid, contrasts: Contrasts, named: list[list[int]]) -> list[Term]:
    """List the terms of tuples of columns. Two columns interact in predicting each other one."""

    def features(column: int) -> list[int]:
        own = np.flatnonzero(contrasts.column == column)
        return own[contrasts.rank[own] < (1 if column in grid.numeric else len(own))].tolist()  # type: ignore[no-any-return]

    lists = []
    for columns in named:
        if len(columns) == 2:
            others = set(range(1, grid.n_columns)) - set(columns)
            leading = [f for column in others for f in contrasts.of_column(column)[:1].tolist()]
            lists.append([*map(features, columns), leading])
        for size in range(3, len(columns) + 1):
            lists += [[*map(features, part)] for part in combinations(columns, size)]
    check_limit(
        sum(prod(map(len, one)) for one in lists),
        MAX_NAMED_TERMS,
        "products of categories in interactions",
        "Name fewer, group their categories, or add to each pair the column that it predicts.",
    )
    terms = {tuple(sorted(term)) for one in lists for term in product(*one)}
    return sorted(term for term in terms if contrasts.column[term[-1]] in grid.items)


def affordable_terms(grid: Grid, contrasts: Contrasts, size: float) -> list[Term]:
    """List every term of three first features, if ``size`` answers can afford them all.

    They then cost next to no noise, and need no test that could miss one.
    """
    first, column = np.flatnonzero(contrasts.rank == 0).tolist(), contrasts.column
    if comb(len(first), 3) > min(_MOST_TERMS, size / _ANSWERS_PER_TERM):
        return []
    return [
        term
        for term in combinations(first, 3)
        if column[term[-1]] in grid.items and contrasts.serves[column[[*term]]][:, term].all()
    ]


def find_terms(
    equations: Equations, logits: Array, evidence: Evidence, missing: Array
) -> list[Term]:
    """Test the product of any two leading features against each equation's residuals.

    ``missing`` (n_columns, n_rows) marks the cells that were drawn.
    """
    contrasts, leading = equations.contrasts, _leading(equations.contrasts, equations, logits)
    column = contrasts.column[leading]
    pairs = np.argwhere(column[:, None] < column)
    is_full = equations.sees.sum(axis=1) == equations.grid.n_columns - 1
    outputs = np.flatnonzero(np.isin(equations.feature, leading) & is_full[equations.of_output])
    item = equations.items[equations.of_output[outputs]]
    tested = (item[:, None, None] != column[pairs]).all(axis=2)
    tested &= contrasts.serves[item][:, leading[pairs]].all(axis=2)
    tested &= contrasts.serves[column[pairs[:, 0]], leading[pairs[:, 1]]]
    if not tested.any():
        return []
    used = np.append(0, leading)
    parts = _main_parts(contrasts, used, pairs + 1, evidence)[0].astype(np.float32)
    score, variance = np.zeros((2, *tested.shape))
    most = int(_MOST_WORK / tested.size)
    evidence, missing = evidence.sample(most), missing[:, evidence.design.sample(most)[0]]
    for rows, dense in evidence.design.runs():
        features, answers = equations.features(dense)[used], evidence.answers[:, rows]
        mean, spread = (own[outputs] for own in equations.moments(equations.chances(logits, dense)))
        weight = (answers[item] >= 0) * evidence.weights[rows]
        residuals = (equations.observed(answers)[outputs] - mean) * weight
        products = features[pairs[:, 0] + 1]
        products *= features[pairs[:, 1] + 1]
        products -= parts @ features
        # A drawn factor knows nothing of the interaction, and would only add noise.
        given = (~missing[:, rows][column]).astype(np.float32)
        products *= given[pairs[:, 0]]
        products *= given[pairs[:, 1]]
        score += residuals @ products.T
        # The model's variance is too small for an outlier, the robust one for an empty cell.
        squares = (np.square(residuals) + spread * np.square(weight)) / 2
        variance += squares @ np.square(products, out=products).T
    output, pair = np.nonzero(tested)
    terms = np.sort(np.column_stack([equations.feature[outputs[output]], leading[pairs[pair]]]))
    tests = np.square(score[tested]) / (variance[tested] + 1e-2)
    return _discoveries(terms, tests, contrasts.rank[terms].clip(0).sum(axis=1))


def _leading(contrasts: Contrasts, equations: Equations, logits: Array) -> Array:
    """Choose each column's first feature, and in a narrow file its next ones."""
    own = np.flatnonzero((contrasts.column > 0) & (contrasts.rank < _RANKS))
    strength = np.square(equations.by_feature(equations.outputs @ logits)).sum(axis=0)[own]
    own = own[np.lexsort((-strength, contrasts.rank[own].clip(0)))]
    count = np.clip(np.count_nonzero(contrasts.rank[own] <= 0), _USUAL_FEATURES, _MOST_FEATURES)
    return np.sort(own[:count])


def _discoveries(terms: Array, tests: Array, detail: Array) -> list[Term]:
    """Keep the clearest terms (n_tests, 3), each of which was tested in up to three equations.

    Those of fine ``detail`` are many and seldom real, so each degree of it has its own share of
    the false discoveries.
    """
    detail = detail.clip(0, len(_SHARES) - 1)
    count = np.bincount(detail, minlength=len(_SHARES))
    weight = _SHARES / _SHARES[count > 0].sum() / count.clip(1)
    merit = tests + 2 * np.log(weight[detail])
    order = np.argsort(-merit, kind="stable")[: 3 * _MOST_TERMS]
    allowed = _FALSE_SHARE * np.arange(1, len(order) + 1) * weight[detail[order]]
    order = order[
        : np.flatnonzero(chdtrc(1, tests[order]) <= allowed.clip(0, _LARGEST_P)).max(initial=-1) + 1
    ]
    return list(dict.fromkeys(map(tuple, terms[order].tolist())))[:_MOST_TERMS]


def with_terms(
    contrasts: Contrasts, evidence: Evidence, terms: list[Term], named: list[Term]
) -> tuple[Predictors, Contrasts]:
    """Append the products that some terms need, to a model of main effects."""
    predictors, column = evidence.design.predictors, contrasts.column
    grid, order = predictors.grid, max(map(len, terms)) - 1
    uses: dict[Term, list[tuple[int, bool]]] = {}
    for term in terms:
        for own in (feature for feature in term if column[feature] in grid.items):
            rest = tuple(feature for feature in term if feature != own)
            uses.setdefault(rest, []).append((column[own], term in named))
    padded = np.array([[*rest, *[0] * (order - len(rest))] for rest in uses])
    serves, kept = np.zeros((2, grid.n_columns, len(uses)), dtype=bool)
    for at, listed in enumerate(uses.values()):
        for item, is_named in listed:
            serves[item, at] = True
            kept[item, at] |= is_named
    factors = np.unique(padded)
    layout = predictors.layout._replace(
        factors=contrasts.matrix[:, factors].T.toarray(),
        factor_column=column[factors],
        products=factors.searchsorted(padded),
    )
    used = np.flatnonzero(np.isin(column, column[factors]) & (column > 0) & (contrasts.rank < 8))
    used = np.union1d(used, [0, *factors])
    parts, size = _main_parts(contrasts, used, used.searchsorted(padded), evidence)
    matrix = np.vstack([-(contrasts.matrix[:, used] @ parts.T), np.eye(len(uses))])
    matrix /= np.sqrt(size.clip(0.05))
    return Predictors(grid, layout), contrasts.extended(
        matrix, column[padded], PRODUCT, serves, kept
    )


def _main_parts(
    contrasts: Contrasts, used: Array, products: Array, evidence: Evidence
) -> tuple[Array, Array]:
    """Regress each product on the features of its own columns.

    ``products`` (n_products, order) are places among the ``used`` features, which start with the
    constant. Returns the coefficients (n_products, n_used), and the residual variances.
    """
    sample, matrix = evidence.sample(_ENOUGH_ROWS), contrasts.matrix[:, used].toarray().T
    gram, cross = np.zeros((len(used),) * 2), np.zeros((len(products), len(used)))
    size, total = np.zeros(len(products)), sample.weights.sum() + 1e-30
    for rows, dense in sample.design.runs():
        features, weight = matrix @ dense.T, sample.weights[rows] / total
        own = multiplied(features, products.T)
        gram += features @ (features * weight).T
        cross += own @ (features * weight).T
        size += np.square(own, out=own) @ weight
    column = contrasts.column[used]
    among = (column[products][:, :, None] == column).any(axis=1) | (column == 0)
    at = np.argsort(~among, axis=1, kind="stable")[:, : among.sum(axis=1).max()]
    real = np.take_along_axis(among, at, axis=1)
    blocks = gram[at[:, :, None], at[:, None]] * (real[:, :, None] & real[:, None])
    sides = np.take_along_axis(cross, at, axis=1) * real
    found = np.linalg.solve(blocks + 1e-3 * np.eye(at.shape[1]), sides[:, :, None])[:, :, 0]
    parts = np.zeros(cross.shape)
    np.put_along_axis(parts, at, found, axis=1)
    return parts, size - (found * sides).sum(axis=1)
