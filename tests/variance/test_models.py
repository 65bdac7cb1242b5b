"""Models, totals and custom statistics as the figures."""

import numpy as np
import pandas as pd
import pytest
from joblib import parallel_config
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from sklearn.base import BaseEstimator, clone
from sklearn.calibration import CalibratedClassifierCV
from sklearn.compose import make_column_transformer
from sklearn.linear_model import LinearRegression, LogisticRegression, PoissonRegressor, Ridge
from sklearn.model_selection import KFold
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler, TargetEncoder
from sklearn.random_projection import GaussianRandomProjection
from sklearn.tree import DecisionTreeClassifier

from sklearn_jointimpute import (
    JointHotDeckImputer,
    ProportionEstimator,
    SurveyBootstrap,
    SurveyJackknife,
    SurveyReplicates,
    TableEstimator,
)
from sklearn_jointimpute._models import seeded
from sklearn_jointimpute.exceptions import GapWarning, VarianceWarning
from tests.variance.helpers import DESIGN, SHARES, TOTALS, sample, textbook

DATA = sample(n_psus=2).assign(y=lambda X: X.item_1 > 0, near=lambda X: X.stratum < 3)


class Keeper(BaseEstimator):
    def fit(self, X, y=None, sample_weight=None):
        self.X_, self.w_ = X, sample_weight
        return self


def coefficients(model):
    return model.coef_


def fit_model(model, statistic=coefficients, encoder="passthrough", first=()):
    steps = make_pipeline(*first, make_column_transformer((encoder, ["item_0"])), model)
    fit = SurveyJackknife(steps, statistic=statistic, n_draws=2, random_state=0, **DESIGN)
    return fit.fit(DATA, "y", None if first else DATA.weight)


@pytest.mark.parametrize("model", [LogisticRegression(), Ridge(), PoissonRegressor()])
def test_penalised_coefficients_get_a_warning(model):
    with pytest.warns(VarianceWarning, match="is penalised"):
        fit_model(model, lambda fitted: np.exp(fitted.coef_))


def test_predictions_and_unpenalised_coefficients_get_none():
    fit_model(Ridge(), lambda model: model.predict([[1]]))
    fit_model(PoissonRegressor(alpha=0))
    model = LogisticRegression()  # scikit-learn 1.10 renames C
    fit_model(model.set_params(**{"alpha": 0} if "alpha" in model.get_params() else {"C": np.inf}))


@pytest.mark.parametrize("first", [[], [JointHotDeckImputer("item_0", weight_column="weight")]])
def test_a_step_whose_transform_is_not_its_fit_transform_gets_a_warning(first):
    with pytest.warns(VarianceWarning, match="other values in fit_transform"):
        fit_model(LinearRegression(), encoder=TargetEncoder(), first=first)


def test_a_step_that_works_in_place_is_applied_once():
    X, y = DATA[["item_0"]].to_numpy(float, copy=True), DATA.y.to_numpy()
    expected = LinearRegression().fit(StandardScaler().fit_transform(X), y).coef_
    steps = make_pipeline(StandardScaler(copy=False), LinearRegression())
    fit = SurveyBootstrap(steps, statistic=coefficients, n_replicates=2).fit(X, y)
    assert_allclose(fit.estimate_, expected)


def test_a_last_step_can_have_the_weights_as_given():
    fit = SurveyJackknife(Keeper(), statistic=lambda k: k.w_ @ (k.X_.item_0 == 0), **DESIGN)
    total = DATA.weight @ (DATA.item_0 == 0)
    assert_allclose(fit.fit(DATA, None, DATA.weight).estimate_, total / DATA.weight.mean())
    fit.set_params(rescale_weights=False).fit(DATA, None, DATA.weight)
    assert_allclose([*fit.estimate_, *fit.standard_error_**2], [total, textbook(DATA)[0, 0]])


@pytest.mark.parametrize("size", [1, 0.25])
def test_totals_get_the_names_and_limits_of_totals(size):
    data = DATA.assign(weight=2.4 * size * DATA.weight / DATA.weight.sum())
    fit = SurveyJackknife(clone(TOTALS).set_params(population_size=size), **DESIGN).fit(data)
    assert fit.statistic_names_[0] == "Total(item_0=0.0)"
    assert fit.estimate_.min() < 1
    logs = stats.t.interval(0.95, 7, np.log(fit.estimate_), fit.standard_error_ / fit.estimate_)
    assert_allclose(fit.confidence_interval_.T, np.exp(logs))


def test_weights_that_add_up_to_one_still_give_shares():
    fit = SurveyJackknife(TOTALS, **DESIGN).fit(DATA.assign(weight=DATA.weight / DATA.weight.sum()))
    assert fit.statistic_names_[0] == "P(item_0=0.0)"


def by_table(table):
    far, near = table.joint_[:, 0]
    return near, far, near - far


def by_rows(kept):
    first, near = kept.X_.item_0 == 0, kept.X_.near
    far, near = (np.average(first, weights=kept.w_ * rows) for rows in (~near, near))
    return near, far, near - far


@pytest.mark.parametrize("kind", [SurveyJackknife, SurveyBootstrap, SurveyReplicates])
@pytest.mark.parametrize(
    ("last", "statistic"),
    [(ProportionEstimator("item_0", by="near"), by_table), (Keeper(), by_rows)],
)
def test_a_custom_statistic_has_the_freedom_of_the_psus_that_move_it(kind, last, statistic):
    options = DESIGN | ({"n_replicates": 20} if kind is SurveyBootstrap else {})
    if kind is SurveyReplicates:
        weights = SurveyJackknife(SHARES, **DESIGN).fit(DATA).replicate_weights(DATA)
        options = {"replicate_weights": weights, "scale": 0.5}
    fit = kind(last, statistic=statistic, **options).fit(DATA, None, DATA.weight)
    assert fit.summary().degrees_of_freedom.tolist() == [2, 5, 7]


def test_a_median_rests_on_rows_that_a_nudge_does_not_show():
    def median(kept):
        return np.quantile(kept.X_.value, 0.5, weights=kept.w_, method="inverted_cdf")

    data = pd.DataFrame({"value": np.arange(41.0), "weight": [1] * 20 + [3] + [1] * 20})
    data.loc[[3, 30], "weight"] = 9
    fit = SurveyJackknife(Keeper(), statistic=median).fit(data, None, data.weight)
    assert fit.degrees_of_freedom_ == 40


def test_steps_are_seeded_at_every_depth():
    nested = make_pipeline(GaussianRandomProjection(1))
    first, second = (fit_model(LinearRegression(), encoder=nested) for _ in range(2))
    assert_array_equal(first.estimate_, second.estimate_)


def test_a_splitter_is_seeded_and_the_users_own_is_left_alone():
    model = CalibratedClassifierCV(DecisionTreeClassifier(), cv=KFold(shuffle=True))
    copy = seeded(model, 5)
    assert (copy.cv.random_state, copy.estimator.random_state) == (5, 5)
    assert model.cv.random_state is None


@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_progress_under_the_multiprocessing_backend(capsys):
    fit = SurveyJackknife(SHARES, n_jobs=2, verbose=1, **DESIGN)
    with parallel_config(backend="multiprocessing"):
        fit.fit(DATA)
    assert "14/14" in capsys.readouterr().err
    assert_array_equal(fit.replicates_, SurveyJackknife(SHARES, **DESIGN).fit(DATA).replicates_)


@pytest.mark.parametrize(
    "last",
    [
        [TableEstimator("hours", measure="mean")],
        [make_column_transformer(("passthrough", ["item_1"])), LinearRegression()],
    ],
)
def test_a_missing_code_that_the_imputer_leaves_is_no_value(last):
    data = DATA.assign(hours=np.where(DATA.near, 999, DATA.stratum))
    imputer = JointHotDeckImputer(
        "item_0", imputation_classes="hours", missing_values={"hours": 999}
    )
    fit = SurveyJackknife(make_pipeline(imputer, *last), n_draws=2, **DESIGN)
    with pytest.warns(GapWarning, match="'hours' still holds the missing code 999"):
        fit.fit(data, "hours")
    fit.fit(data, "hours", sample_weight=~data.near)
