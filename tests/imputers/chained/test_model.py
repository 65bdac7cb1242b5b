"""Standard errors after the chained imputer, against cases whose variance is known."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.compose import make_column_transformer
from sklearn.dummy import DummyRegressor
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder

from sklearn_jointimpute import (
    BalancedHotDeckImputer,
    ChainedImputer,
    JointHotDeckImputer,
    ProportionEstimator,
    SurveyBootstrap,
    SurveyJackknife,
    SurveyReplicates,
)
from sklearn_jointimpute.datasets import make_survey
from sklearn_jointimpute.exceptions import InputError

ITEMS = ["item_0", "item_1"]
DESIGN = {"strata": "stratum", "psu": "psu", "random_state": 0}
CHAINED = ChainedImputer(ITEMS, weight_column="weight")
# With two binary items the logits are saturated, so EM estimates the same model.
SATURATED = BalancedHotDeckImputer(ITEMS, probabilities="em", weight_column="weight")


@pytest.fixture(scope="module")
def data():
    options = {"n_categories": (2, 2), "missing_rate": 0.35, "n_strata": 10, "n_psus": 4}
    return make_survey(3000, random_state=0, **options).data


def assert_like_em(fit, exact, at=slice(8)):
    """Ten spaced completions a row leave under a thirtieth of an independent draw's variance."""
    moves = [
        each.replicates_[:, at] - each.replicates_[:, at].mean(axis=0) for each in (fit, exact)
    ]
    slope = (moves[0] * moves[1]).sum() / np.square(moves[1]).sum()
    noise = np.linalg.norm(moves[0] - slope * moves[1]) / np.linalg.norm(moves[1])
    # The draw's variance is less than the rest. Fixed fractions would give a slope of about 0.65.
    assert noise < np.sqrt(1 / 30)
    assert abs(slope - 1) < 3 * noise / np.sqrt(len(moves[1]))
    assert_allclose(fit.standard_error_[at], exact.standard_error_[at], rtol=0.08)


@pytest.mark.parametrize("kind", [SurveyJackknife, SurveyBootstrap, SurveyReplicates])
def test_a_saturated_model_has_the_replicates_of_em(data, kind):
    options = DESIGN | {"n_replicates": 40} if kind is SurveyBootstrap else DESIGN
    if kind is SurveyReplicates:
        plain = SurveyJackknife(SATURATED, **DESIGN).fit(data)
        options = {"replicate_weights": plain.replicate_weights(data), "random_state": 0}
        options["scale"] = plain.replicate_scales_
    fit, exact = (kind(imputer, **options).fit(data) for imputer in (CHAINED, SATURATED))
    assert_like_em(fit, exact)
    completed = fit.estimator_.transform(data)
    assert_allclose(fit.estimate_[7], np.average(completed.item_1, weights=data.weight))


def test_imputed_domains_and_a_final_model(data):
    model = LogisticRegression(tol=1e-10)
    model.set_params(**{"alpha": 0} if "alpha" in model.get_params() else {"C": 1e12})
    encoder = make_column_transformer((OneHotEncoder(drop="first"), ["item_0"]))
    options = DESIGN | {"statistic": lambda fitted: fitted.coef_.ravel(), "n_draws": 4}
    slope = SurveyJackknife(make_pipeline(CHAINED, encoder, model), **options).fit(data, "item_1")
    options["statistic"] = lambda table: np.log(table.odds_ratios_)
    assert_like_em(slope, SurveyJackknife(SATURATED, **options).fit(data))
    domains = ProportionEstimator("item_1", by="item_0", weight_column="weight")
    pipelines = (make_pipeline(imputer, domains) for imputer in (CHAINED, SATURATED))
    assert_like_em(*(SurveyJackknife(pipeline, **DESIGN).fit(data) for pipeline in pipelines))


def test_the_mean_of_a_heavy_tail_has_the_variance_of_the_respondents():
    rng = np.random.default_rng(0)
    income = np.where(rng.random(2000) < 0.5, np.nan, rng.lognormal(0, 1.2, 2000))
    data = pd.DataFrame({"income": income, "psu": np.arange(2000) % 30})
    pipeline = make_pipeline(ChainedImputer("income"), DummyRegressor())
    fit = SurveyJackknife(pipeline, psu="psu", statistic=lambda m: m.constant_, random_state=0)
    moves = fit.fit(data, "income").replicates_[:, 0]
    exact = np.array([data.income[data.psu != psu].mean() for psu in range(30)])
    assert np.std(moves - exact) < 0.3 * exact.std()


def test_a_gate_and_its_follow_up_move_together():
    rng = np.random.default_rng(0)
    ever, now, lost = rng.random((3, 3000)) < np.c_[[0.5, 0.4, 0.4]]
    data = pd.DataFrame({"ever": np.where(lost, np.nan, ever), "psu": np.arange(3000) % 40})
    data["now"] = np.where(ever & ~lost, now, np.nan)
    imputer = ChainedImputer(["ever", "now"], skips={"now": {"ever": 0}})
    fit = SurveyJackknife(imputer, psu="psu", random_state=0).fit(data)
    for item in "ever", "now":
        moves = fit.replicates_[:, list(fit.statistic_names_).index(f"P({item}=1.0)")]
        exact = np.array([data[item][data.psu != psu].mean() for psu in range(40)])
        assert np.std(moves - exact) < 0.25 * exact.std()


def test_without_gaps_the_errors_are_the_designs(data):
    complete = data.dropna()
    fit, plain = (
        SurveyJackknife(estimator, **DESIGN).fit(complete)
        for estimator in (CHAINED, ProportionEstimator(ITEMS, weight_column="weight"))
    )
    assert_allclose(fit.standard_error_, plain.standard_error_)


def test_a_hot_deck_may_come_before_or_after(data):
    first, second = (
        ChainedImputer("item_0", weight_column="weight", random_state=0),
        JointHotDeckImputer("item_1", weight_column="weight"),
    )
    last = ProportionEstimator("item_0", weight_column="weight")
    alone, *others = (
        SurveyJackknife(make_pipeline(*steps, last), n_draws=2, **DESIGN).fit(data).replicates_
        for steps in ([first], [first, second], [second, first])
    )
    assert_allclose(others, [alone, alone])


def test_what_cannot_be_right_is_refused(data):
    reader = ChainedImputer("item_1", covariates="item_0")
    with pytest.raises(InputError, match="reads 'item_0', which an earlier imputer fills"):
        SurveyJackknife(make_pipeline(JointHotDeckImputer("item_0"), reader), **DESIGN).fit(data)
    with pytest.raises(InputError, match="need the built-in model"):
        SurveyJackknife(ChainedImputer(ITEMS, estimator=LogisticRegression()), **DESIGN).fit(data)


def test_default_items_leave_out_the_design_and_workers_change_nothing(data):
    columns = ["stratum", "psu", "weight", *ITEMS]
    fit = SurveyJackknife(ChainedImputer(weight_column="weight"), n_draws=2, **DESIGN)
    alone = pickle.loads(pickle.dumps(fit.fit(data[columns])))
    assert alone.estimator_.items_ == ITEMS
    assert_allclose(fit.set_params(n_jobs=2).fit(data[columns]).covariance_, alone.covariance_)
