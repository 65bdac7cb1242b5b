"""Replicate weights as publishers ship them. The figures are those of R's survey 4.1.1."""

import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import hadamard
from sklearn.linear_model import LinearRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

from sklearn_jointimpute import (
    BalancedHotDeckImputer,
    ChainedImputer,
    JointHotDeckImputer,
    ProportionEstimator,
    RandomHotDeckImputer,
    SurveyReplicates,
)
from sklearn_jointimpute.exceptions import DesignError, VarianceWarning, WeightWarning
from tests.variance.helpers import SHARES, sample

NAMES = ["r1", "r2", "r3", "r4"]
FACTORS = pd.DataFrame(
    np.array([[3, 3, 1, 1], [3, 1, 3, 1], [3, 1, 1, 3], [1, 3, 1, 3]]).T / 2, columns=NAMES
)
BASE = pd.DataFrame({"v": list("abba"), "w": [0.5, 1.5, 0.5, 1.5]})
FOUR = BASE.join(FACTORS.mul(BASE.w, axis=0))
V = ProportionEstimator("v", weight_column="w")


def sdr(data, estimator=V, **options):
    options = {"replicate_weights": NAMES, "method": "sdr", "random_state": 0} | options
    return SurveyReplicates(estimator, **options).fit(data)


def error(data, **options):
    return round(sdr(data, **options).standard_error_[0], 7)


def test_factors_need_their_option():
    assert error(BASE.join(FACTORS), combined_weights=False) == error(FOUR) == 0.2795085
    with pytest.warns((WeightWarning, VarianceWarning)) as caught:
        sdr(BASE.join(FACTORS))
    assert "combined_weights=False" in str(caught[0].message)
    with pytest.warns((WeightWarning, VarianceWarning)) as caught:
        sdr(FOUR, combined_weights=False)
    assert "combined_weights=True" in str(caught[0].message)
    with pytest.raises(DesignError, match="combined_weights=False"):
        sdr(BASE.assign(w=100 * BASE.w).join(FACTORS))


@pytest.mark.parametrize(
    ("data", "name", "options"),
    [
        (FOUR.assign(flag=1), "flag", {}),
        (FOUR.assign(r0=1), "r0", {}),
        (FOUR.assign(serial=[101, 102, 103, 104]), "serial", {}),
        (FOUR, "w", {}),
        (BASE.join(FACTORS).assign(flag=1), "flag", {"combined_weights": False}),
    ],
)
def test_a_column_that_is_no_replicate_is_named(data, name, options):
    with pytest.raises(DesignError, match=f"column '{name}'"):
        sdr(data, replicate_weights=[name, *NAMES], **options)


def test_a_replicate_may_equal_the_full_sample():
    found = error(FOUR.assign(r5=FOUR.w), replicate_weights=[*NAMES, "r5"])
    assert found == pytest.approx(0.2795085 * np.sqrt(4 / 5))


def test_a_pattern_selects_the_replicates(make_frame):
    data = make_frame(FOUR.assign(region=1).to_dict("list"))
    assert error(data, replicate_weights=re.compile(r"r\d+")) == 0.2795085


def test_a_frame_of_replicates_is_matched_by_label():
    data = FOUR.set_axis(list("klmn"))
    assert error(data, replicate_weights=data[NAMES].iloc[[1, 2, 0, 3]]) == 0.2795085


def test_a_negative_weight_counts_as_it_is():
    assert error(FOUR.assign(r4=[-0.1, *FOUR.r4[1:]])) == 0.2820308


def negative():
    """In r4, the one donor of "c" and one recipient weigh less than nothing."""
    data = pd.concat([FOUR] * 10, ignore_index=True)
    data.loc[0, "v"], data.loc[[1, 2], "v"], data.loc[[0, 1], "r4"] = "c", None, [-0.5, -2]
    return data


@pytest.mark.parametrize("by_frames", [False, True])
@pytest.mark.parametrize(
    "kind", [RandomHotDeckImputer, JointHotDeckImputer, BalancedHotDeckImputer, ChainedImputer]
)
def test_a_row_of_negative_weight_is_imputed_and_is_no_donor(kind, by_frames):
    data = negative()
    steps = [kind("v", weight_column="w"), *[FunctionTransformer()] * by_frames, V]
    shares = sdr(data, make_pipeline(*steps), n_draws=2).replicates_[3, :3]
    observed, gaps = data.groupby("v").r4.sum(), data.r4[[1, 2]].sum()
    chances = (shares * data.r4.sum() - observed) / gaps
    assert chances.sum() == pytest.approx(1)
    if kind is not ChainedImputer:
        assert_allclose(chances, observed.clip(0) / observed.clip(0).sum(), atol=1e-12)


def test_a_model_that_refuses_negative_weights_gets_zeros():
    data = negative().assign(x=np.arange(40) % 3, y=np.arange(40.0))
    model = make_pipeline(FunctionTransformer(lambda X: X[["x"]]), LinearRegression())
    fit = SurveyReplicates(model, replicate_weights=NAMES, scale=1, statistic=lambda m: m.coef_)
    with pytest.warns(WeightWarning, match="gets 0 for them"):
        fit.fit(data, "y", sample_weight=data.w)
    clipped = LinearRegression().fit(data[["x"]], data.y, data.r4.clip(0))
    assert_allclose(fit.replicates_[3], clipped.coef_)


def test_a_blank_row_is_outside_the_scope():
    data = FOUR.reindex(range(5))
    with pytest.warns(WeightWarning, match="'w' is blank in 1 row.*row 4") as caught:
        assert error(data) == 0.2795085
    assert len(caught) == 1
    assert error(data.fillna({"w": 0})) == 0.2795085
    with pytest.raises(DesignError, match="'r1' is 2 in row 4, whose full-sample weight"):
        sdr(data.fillna({"r1": 2}))


def test_complementary_jackknife_replicates_are_noticed():
    data = sample(n_psus=2)
    change = np.where(data[["psu"]] == 1, 1, -1) * (data[["stratum"]].to_numpy() == range(1, 8))
    both = data[["weight"]].to_numpy() * (1 + np.hstack([change, -change]))
    with pytest.raises(DesignError, match=r"scale=0\.5"):
        SurveyReplicates(SHARES, replicate_weights=both.round(1), method="jk2").fit(data)
    half = SurveyReplicates(SHARES, replicate_weights=both[:, :7], method="jk2").fit(data)
    whole = SurveyReplicates(SHARES, replicate_weights=both, scale=0.5).fit(data)
    assert_allclose(whole.standard_error_, half.standard_error_, rtol=0.1)


@pytest.mark.parametrize(("step", "method", "size"), [(0.5, "brr", "0.25"), (1, "sdr", "4")])
def test_replicates_of_another_method_are_noticed(step, method, size):
    data = sample(n_psus=2)
    signs = hadamard(8)[data.stratum] * np.where(data[["psu"]] == 1, 1, -1)
    weights = data[["weight"]].to_numpy() * (1 + step * signs)
    with pytest.warns(VarianceWarning, match=f"vary {size} times as much as method='{method}'"):
        SurveyReplicates(SHARES, replicate_weights=weights, method=method).fit(data)
