"""Coefficients that the data or the solver leave open."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import sparse
from sklearn.base import BaseEstimator
from sklearn.compose import make_column_transformer
from sklearn.linear_model import LinearRegression, LogisticRegression, PoissonRegressor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder

from sklearn_jointimpute import SurveyJackknife
from sklearn_jointimpute._estimators.model_checks import undetermined
from sklearn_jointimpute.exceptions import LabelWarning, VarianceWarning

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


def survey():
    rng = np.random.default_rng(0)
    data = pd.DataFrame({"male": rng.integers(2, size=400) * 1.0, "pay": rng.normal(3, 1, 400)})
    data["score"] = 2 * data.male + data.pay + rng.normal(size=400)
    return data.assign(high=data.score > 4, psu=np.arange(400) % 10, group=np.arange(400) // 10 % 3)


def logit(**options):
    model = LogisticRegression(**{"solver": "newton-cholesky", "tol": 1e-8} | options)
    return model.set_params(**{"alpha": 0} if "alpha" in model.get_params() else {"C": np.inf})


def fit(model, data, y, columns=("male", "pay"), coding="passthrough", **options):
    chosen = make_column_transformer(
        (coding, list(columns)), verbose_feature_names_out=False, **options
    )
    return SurveyJackknife(make_pipeline(chosen, model), psu="psu").fit(data, y)


def test_a_column_so_large_that_the_solver_drops_the_others_gets_a_warning():
    data = survey().assign(pay=lambda data: 1e17 * data.pay)
    with pytest.warns(VarianceWarning, match="'male'.*columns of like size"):
        assert abs(fit(LinearRegression(), data, "score").estimate_[1]) < 0.01  # it is 2


@pytest.mark.parametrize(("model", "y"), [(LinearRegression(), "score"), (logit(), "high")])
def test_none_where_the_solver_copes_with_large_columns(model, y):
    large = fit(model, survey().assign(pay=lambda data: 1000 * data.pay), y)
    assert_allclose(large.estimate_ * [1, 1, 1000], fit(model, survey(), y).estimate_, rtol=1e-6)


@pytest.mark.filterwarnings("ignore:.*(Hessian|converge|solver)")
@pytest.mark.parametrize("sparse_threshold", [0, 1])
@pytest.mark.parametrize(("group", "names"), [(2, "'group_2'"), (0, "'intercept', 'group_1'.*")])
def test_a_category_with_one_outcome_gets_a_warning(group, names, sparse_threshold):
    data = survey().assign(high=lambda data: data.high & (data.group != group))
    with pytest.warns(VarianceWarning, match=f"So {names} have no finite estimate"):
        fit(
            logit(),
            data,
            "high",
            ["group"],
            OneHotEncoder(drop="first"),
            sparse_threshold=sparse_threshold,
        )


def test_a_rare_outcome_is_not_taken_for_a_perfect_prediction():
    data = survey()
    data["high"] = data.index.isin([0, 1])
    data["pay"] = data.pay.mask(data.high, 3.0)
    results = fit(logit(), data, "high", ["pay"])
    assert np.isfinite(results.standard_error_).all()


def test_coefficients_for_the_first_of_two_declared_categories_get_a_warning():
    data = survey()
    expected = fit(logit(), data, "high").estimate_
    data["band"] = pd.Categorical.from_codes(data.high * 1, ["low", "high"], ordered=True)
    with pytest.warns(LabelWarning, match="coefficients are for 'low'"):
        assert_allclose(fit(logit(), data, "band").estimate_, -expected)


def test_a_model_that_reads_columns_by_name_is_not_given_standardised_ones():
    class LogPay(BaseEstimator):
        def fit(self, X, y, sample_weight=None):
            self.coef_ = LinearRegression().fit(np.log(X[["pay"]]), y, sample_weight).coef_
            return self

    data = survey().query("pay > 0").assign(pay=lambda data: 1e4 * data.pay)
    results = SurveyJackknife(LogPay()).fit(data[["pay"]][:30], data.score[:30])
    assert_allclose(results.estimate_, np.polyfit(np.log(data.pay[:30]), data.score[:30], 1)[:1])
