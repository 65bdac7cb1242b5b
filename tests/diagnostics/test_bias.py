from itertools import product

import numpy as np
import pandas as pd
import pytest

from sklearn_jointimpute import ProportionEstimator, RandomHotDeckImputer
from sklearn_jointimpute.diagnostics import _bias as core
from sklearn_jointimpute.diagnostics import nonresponse_bias
from sklearn_jointimpute.exceptions import InputError, LimitError, PoolWideningWarning
from tests.diagnostics.helpers import COLUMNS, OPTIONS
from tests.simulations import paper_population as paper
from tests.simulations.classes import METHODS, diagnosed_and_actual


def census(cells, response):
    """Give a weighted row for each class, cell and pattern: a survey without any noise."""
    rows = [
        [group, *np.where(gaps, np.nan, cell), cells[group][cell] * response[group][gaps]]
        for group in range(len(cells))
        for cell, gaps in product(np.ndindex(cells[0].shape), np.ndindex(response[0].shape))
    ]
    return np.array(rows)


def test_bias_equals_the_papers_formulas_on_its_population():
    survey = census(paper.CELLS.reshape(5, 2, 2), paper.RESPONSE.reshape(5, 2, 2))
    got = nonresponse_bias(survey, [1, 2], imputation_classes=0, weight_column=3)
    both, x_only, y_only, _ = paper.RESPONSE.T

    def covariance(rate, share):
        return np.sum((rate - rate.mean()) * (share - share.mean())) / rate.sum()

    p11, p1 = 3, 5
    expected = {
        ("complete_case", p1): covariance(both, paper.MARGIN),
        ("complete_case", p11): covariance(both, paper.BOTH),
        ("available_case", p1): covariance(both + x_only, paper.MARGIN),
        ("available_case", p11): covariance(both, paper.BOTH),
        ("random_hot_deck", p1): 0,
        ("random_hot_deck", p11): -np.mean((x_only + y_only) * (paper.BOTH - paper.MARGIN**2)),
    }
    for (method, line), value in expected.items():
        assert got[method][line] == pytest.approx(value, abs=1e-14)


def test_bias_of_three_items_is_what_each_method_does_to_a_census():
    rng = np.random.default_rng(0)
    cells, response = rng.random((3, 2, 3, 4)) ** 3, rng.random((3, 2, 2, 2))
    survey = census(cells, response / response.sum(axis=(1, 2, 3), keepdims=True))
    items, options = [1, 2, 3], {"imputation_classes": 0, "weight_column": 4}
    got = nonresponse_bias(survey, items, **options)
    np.testing.assert_allclose(got["estimate"][:24], cells.sum(axis=0).ravel() / cells.sum())
    fractional = RandomHotDeckImputer(items, **options).fit(survey).transform_fractional(survey)
    fitted = [ProportionEstimator(items, method=m, **options).fit(survey) for m in METHODS[:2]]
    fitted.append(ProportionEstimator(items, weight_column=-1).fit(fractional))
    for method, estimator in zip(METHODS, fitted, strict=True):
        actual = estimator.summary()["estimate"] - got["estimate"]
        assert np.abs(actual).max() > 1e-3
        np.testing.assert_allclose(got[method], actual, atol=1e-14)


def test_bias_matches_monte_carlo():
    results = np.array([diagnosed_and_actual(seed, n_rows=8000) for seed in range(40)])
    gap = results[:, 0] - results[:, 1]
    error = gap.std(axis=0, ddof=1) / np.sqrt(len(gap))
    assert (np.abs(gap.mean(axis=0)) < 3.5 * error).all()
    # The test has power: a bias of zero would be refused for every method.
    assert (np.abs(results[:, 1].mean(axis=0)) > 3.5 * error)[:, 2].all()


def test_a_class_without_complete_cases_borrows_from_the_wider_one():
    rows = [["a", 0, 0, 0], ["a", 0, 1, 1], ["a", 1, 0, None], ["b", 0, 0, 1]]
    with pytest.warns(PoolWideningWarning):
        got = nonresponse_bias(rows, [2, 3], imputation_classes=[0, 1])
    # One row in four has a gap, and the covariance in class a is a quarter.
    np.testing.assert_allclose(got["random_hot_deck"][:4], np.array([-1, 1, 1, -1]) / 16)


def test_bias_is_the_same_in_every_library_and_on_any_scale(make_frame):
    expected = nonresponse_bias(pd.DataFrame(COLUMNS), ["x", "y"], **OPTIONS)
    options = OPTIONS | {"weight_column": None, "sample_weight": np.array(COLUMNS["w"]) * 1e-9}
    got = nonresponse_bias(make_frame(COLUMNS), ["x", "y"], **options)
    for method in METHODS:
        np.testing.assert_allclose(np.asarray(got[method]), expected[method], atol=1e-12)


def test_no_gaps_give_no_bias_and_an_empty_cell_no_numpy_warning():
    got = nonresponse_bias([[0, 0], [1, 1], [0, 1]])
    for method in METHODS:
        np.testing.assert_array_equal(got[method], [0] * 8 + [np.nan])


def test_bias_needs_a_complete_case_and_limits_its_work(monkeypatch):
    with pytest.raises(InputError, match="no complete case"):
        nonresponse_bias([[0, None], [None, 0]])
    monkeypatch.setattr(core, "MAX_WORK", 3)
    with pytest.raises(LimitError, match="fewer items"):
        nonresponse_bias([[0, 0], [1, 1], [0, None]])
