"""Each entry's degrees of freedom and respondents are those of the rows behind it."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import hadamard
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

from sklearn_jointimpute import (
    JointHotDeckImputer,
    ProportionEstimator,
    SurveyJackknife,
    SurveyReplicates,
)
from sklearn_jointimpute.datasets import make_survey
from sklearn_jointimpute.exceptions import VarianceWarning

DESIGN = {"strata": "stratum", "psu": "psu"}
ITEMS = ["item_0", "item_1"]


@pytest.fixture
def data():
    complete = make_survey(1400, n_categories=(2, 2), n_strata=7, random_state=0).complete
    weight = complete.weight * np.random.default_rng(0).uniform(2, 9, len(complete))
    return complete.assign(weight=weight, alone=(complete.stratum == 1) & (complete.psu == 1))


@pytest.mark.parametrize(
    ("method", "expected"),
    [("complete_case", [3] * 9), ("available_case", [3, 3, 3, 3, 3, 3, 7, 7, 3])],
)
def test_strata_without_respondents_give_no_degrees_of_freedom(data, method, expected):
    data.loc[data.stratum > 3, "item_0"] = np.nan
    shares = ProportionEstimator(ITEMS, method=method, weight_column="weight")
    fit = SurveyJackknife(shares, **DESIGN).fit(data)
    assert fit.summary().degrees_of_freedom.tolist() == expected
    assert fit.degrees_of_freedom_ == max(expected)
    asked = SurveyJackknife(shares, **DESIGN).fit(data[data.stratum <= 3])
    assert_allclose(fit.confidence_interval_[:6], asked.confidence_interval_[:6])


@pytest.mark.parametrize(
    "estimator",
    [
        JointHotDeckImputer(),
        ProportionEstimator(method="complete_case"),
        make_pipeline(
            JointHotDeckImputer(),
            FunctionTransformer(lambda X: X.assign(other=1, copy=X.vote)),
            ProportionEstimator("copy"),
        ),
    ],
)
def test_only_respondents_bound_a_share_of_zero(estimator):
    answers = pd.Categorical(["no"] * 30 + [None] * 70, ["no", "yes"])
    fit = SurveyJackknife(estimator).fit(pd.DataFrame({"vote": answers}))
    assert_allclose(fit.confidence_interval_[1], [0, 1 - 0.025 ** (1 / 30)])


def fay(data):
    signs = hadamard(8)[data.stratum] * (2 * data[["psu"]].to_numpy() - 3)
    return pd.DataFrame(data[["weight"]].to_numpy() * (1 + 0.5 * signs))


@pytest.mark.parametrize("calibrated", [False, True])
def test_adjusted_replicate_weights_give_a_domain_in_one_psu_no_standard_error(data, calibrated):
    data = data.assign(weight=10 * data.weight / data.weight.mean())
    weights = fay(data)
    if calibrated:
        totals = data.groupby("group").weight.transform("sum")
        weights = (weights / weights.groupby(data.group).transform("sum")).mul(totals, axis=0)
    weights = weights.round()
    shares = ProportionEstimator("item_0", by="alone", weight_column="weight")
    fit = SurveyReplicates(shares, replicate_weights=weights, method="fay", fay=0.5)
    with pytest.warns(VarianceWarning, match="no degrees of freedom"):
        summary = fit.fit(data.assign(weight=data.weight.round())).summary()
    assert summary.standard_error.isna().equals(summary.alone)


def test_a_custom_statistic_is_told_of_a_domain_in_one_psu(data):
    shares = ProportionEstimator("item_0", by="alone", weight_column="weight", population_size=1e6)
    fit = SurveyJackknife(make_pipeline(shares), statistic=lambda table: table.joint_, **DESIGN)
    with pytest.warns(VarianceWarning, match=r"1 domain.*alone=True"):
        assert fit.fit(data).summary().degrees_of_freedom.tolist() == [6, 6, 1, 1]


def test_a_custom_statistic_counts_only_psus_with_respondents(data):
    data.loc[data.stratum > 3, "item_0"] = np.nan
    shares = ProportionEstimator("item_0", method="complete_case", weight_column="weight")
    fit = SurveyJackknife(shares, statistic=lambda table: table.joint_, **DESIGN).fit(data)
    assert fit.degrees_of_freedom_ == 3


def test_a_row_of_weight_zero_counts_in_no_supplied_replicate(data):
    weights, kept = fay(data), data.group < 2
    shares = ProportionEstimator("item_0", weight_column="weight")
    zeroed, dropped = (
        SurveyReplicates(shares, replicate_weights=own, method="fay", fay=0.5).fit(X)
        for own, X in [
            (weights, data.assign(weight=data.weight * kept)),
            (weights[kept], data[kept]),
        ]
    )
    assert_allclose(zeroed.standard_error_, dropped.standard_error_)
