"""Rows outside the survey's scope count for nothing and need nothing."""

from contextlib import nullcontext

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.dummy import DummyRegressor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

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
from sklearn_jointimpute.exceptions import WeightWarning
from tests.variance.helpers import DESIGN, SHARES, TOTALS, sample, textbook

ITEMS = ["item_0", "item_1"]


def with_outsiders(data, **marks):
    outsiders = pd.DataFrame(marks, index=[-1, -2])
    return pd.concat([data[:9], outsiders, data[9:]])


@pytest.mark.parametrize("mark", [0, np.nan])
@pytest.mark.parametrize(
    ("kind", "imputer"),
    [
        (SurveyJackknife, ChainedImputer),
        (SurveyBootstrap, BalancedHotDeckImputer),
        (SurveyReplicates, JointHotDeckImputer),
    ],
)
def test_outsiders_need_no_design_and_no_answers(kind, imputer, mark):
    data = make_survey(200, n_categories=(2, 2), n_strata=3, random_state=0).data
    options = DESIGN | {"population_size": "population_size"}
    if kind is SurveyReplicates:
        weights = SurveyJackknife(SHARES, **DESIGN).fit(data.fillna(0)).replicate_weights(data)
        data, options = data.join(weights), {"replicate_weights": list(weights), "scale": 0.5}
    fit = kind(imputer(ITEMS, weight_column="weight"), n_draws=2, random_state=0, **options)
    with pytest.warns(WeightWarning, match="blank in 2 row") if mark else nullcontext():
        found = clone(fit).fit(with_outsiders(data, weight=mark))
    assert_array_equal(found.confidence_interval_, fit.fit(data).confidence_interval_)


@pytest.mark.parametrize("psu", ["psu", None])
@pytest.mark.parametrize("stratum", [1, 99])
def test_outsiders_add_no_category_and_no_stratum(psu, stratum):
    fit = SurveyJackknife(SHARES, strata="stratum", psu=psu)
    data = with_outsiders(sample(), weight=0, stratum=stratum, psu=1, item_0=-1)
    found = clone(fit).fit(data)
    assert_allclose(found.confidence_interval_, fit.fit(sample()).confidence_interval_)
    weights = found.replicate_weights(data)
    assert_allclose(weights.drop([-1, -2]), fit.replicate_weights(sample()))
    assert not weights.loc[[-1, -2]].any(axis=None)


def test_a_psu_with_nobody_in_scope_stays_in_its_stratum():
    data = sample(n_psus=2)
    data["weight"] *= (data.stratum > 1) | (data.psu > 1)
    assert_allclose(SurveyJackknife(TOTALS, **DESIGN).fit(data).covariance_[:3, :3], textbook(data))


def test_outsiders_need_no_outcome():
    fit = SurveyJackknife(DummyRegressor(), statistic=lambda model: model.constant_, **DESIGN)
    data, inside = with_outsiders(sample(), weight=0), sample()
    found = clone(fit).fit(data, data.item_0[::-1], data.weight[::-1])
    assert_allclose(found.replicates_, fit.fit(inside, "item_0", inside.weight).replicates_)


def test_members_of_weight_zero_stay_in_the_completed_file():
    data = make_survey(200, n_categories=(2, 2), n_strata=3, random_state=0).data
    data.loc[::7, "weight"] = 0
    imputer = JointHotDeckImputer(ITEMS, weight_column="weight")
    fit = SurveyJackknife(imputer, random_state=0, **DESIGN).fit(data)
    again = ProportionEstimator(ITEMS, weight_column="weight").fit(fit.estimator_.transform(data))
    assert_allclose(fit.proportions_.joint_, again.joint_)


def test_a_step_may_fill_in_the_weights():
    data = sample()
    data["weight"] = data.weight.where(data.group > 1)
    fill = FunctionTransformer(lambda X: X.fillna({"weight": 5}).clip(lower=0))
    with pytest.warns(UserWarning, match="count as observed"):
        found = SurveyJackknife(make_pipeline(fill, SHARES), **DESIGN).fit(data)
    assert_allclose(found.estimate_, clone(SHARES).fit(data.fillna(5)).summary().estimate)


def test_a_label_that_only_rows_of_weight_zero_have_keeps_its_place():
    data = pd.DataFrame({"v": list("abbbcbbcb"), "w": [0.0] + [1] * 8})
    shares = ProportionEstimator("v", weight_column="w")
    results = SurveyJackknife(shares, statistic=lambda fitted: fitted.joint_[1:2]).fit(data)
    assert_allclose(results.estimate_, [0.75])
    assert_allclose(results.standard_error_, np.sqrt(0.75 * 0.25 / 7))
    data.loc[1, "w"] = 0
    assert_allclose(SurveyJackknife(shares).fit(data).estimate_[:3], [0, 5 / 7, 2 / 7])


def test_a_total_says_whether_rows_of_weight_zero_were_sampled():
    data = pd.DataFrame({"v": "a", "w": [10.0] * 4 + [0] * 4, "row": range(8)})
    total = ProportionEstimator("v", weight_column="w", population_size=1)
    with pytest.warns(WeightWarning, match="4 row.* not to have been sampled"):
        assert SurveyJackknife(total).fit(data).standard_error_[0] == pytest.approx(0, abs=1e-9)
    sampled = SurveyJackknife(total, psu="row").fit(data)
    assert sampled.standard_error_[0] == pytest.approx(np.sqrt(8) * data.w.std())
