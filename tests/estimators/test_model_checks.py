"""Coefficients that the data or the solver leave open."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse
from sklearn.linear_model import LinearRegression, PoissonRegressor

from sklearn_jointimpute import SurveyJackknife
from sklearn_jointimpute._estimators.model_checks import undetermined
from sklearn_jointimpute.exceptions import VarianceWarning

RNG = np.random.default_rng(0)
X = np.column_stack([RNG.normal(size=30), np.arange(30) % 2])
Y = RNG.poisson(np.exp(1 + X[:, 0]))


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_matrix])
@pytest.mark.parametrize(
    ("column", "intercept", "expected"),
    [
        (2000 + np.arange(30), True, [0, 0, 0, 0]),
        (1 - X[:, 1], True, [1, 0, 1, 1]),
        (1 - X[:, 1], False, [0, 0, 0]),
        (1e6 * X[:, 0], True, [0, 1, 0, 1]),
        (np.arange(30) == 0, True, [0, 0, 0, 1]),
        (np.arange(30) > 0, True, [1, 0, 0, 1]),
    ],
)
def test_open_coefficients_are_found(column, intercept, expected, form):
    data = form(np.column_stack([X, column]))
    assert undetermined(data, np.arange(30.0), intercept).tolist() == expected


def test_collinear_columns_get_a_warning():
    with pytest.warns(VarianceWarning, match="do not determine 'intercept', 'x1', 'x2'"):
        SurveyJackknife(LinearRegression()).fit(np.column_stack([X, 1 - X[:, 1]]), Y)


@pytest.mark.parametrize("statistic", [None, lambda model: np.exp(model.coef_)])
def test_a_predictor_within_one_psu_has_no_standard_error(statistic):
    data, jackknife = np.column_stack([X, np.arange(30) == 0]), SurveyJackknife(LinearRegression())
    with pytest.warns(VarianceWarning, match="For 1 statistic.*1 of 30 replicates are undefined"):
        errors = jackknife.set_params(statistic=statistic).fit(data, Y).standard_error_
    assert np.isnan(errors[-1])
    assert_allclose(errors[:-1], jackknife.fit(X[1:], Y[1:]).standard_error_, rtol=0.01)


@pytest.mark.parametrize("statistic", [None, lambda model: np.exp(model.coef_)])
def test_a_loose_fit_gets_a_warning(statistic):
    with pytest.warns(VarianceWarning, match="stops short of its solution.*tol=1e-8"):
        SurveyJackknife(PoissonRegressor(alpha=0, tol=0.1), statistic=statistic).fit(X, Y)
    SurveyJackknife(PoissonRegressor(alpha=0, tol=1e-5), statistic=statistic).fit(X, Y)
