"""Rows that lose their order, or their labels, on the way to the weights."""

from copy import deepcopy

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose
from sklearn.linear_model import LinearRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

from sklearn_jointimpute import (
    JointHotDeckImputer,
    ProportionEstimator,
    SurveyBootstrap,
    SurveyJackknife,
    SurveyReplicates,
    multiple,
)
from sklearn_jointimpute.exceptions import JointImputeWarning, VarianceWarning

DATA = pd.DataFrame({"v": list("aabbbaba"), "x": [5, 2, 7, 1, 3, 8, 4, 6]}, index=range(100, 108))
WEIGHTS = pd.Series(np.arange(1.0, 9), DATA.index)


def test_a_sort_that_only_the_answers_show_gets_a_warning():
    sort = FunctionTransformer(lambda data: data.sort_values("x", ignore_index=True))
    with pytest.warns(VarianceWarning, match="seems to have changed the order"):
        SurveyJackknife(make_pipeline(sort, ProportionEstimator("v"))).fit(
            DATA, sample_weight=WEIGHTS
        )


@pytest.mark.parametrize("relabel", [str, {100: 99}])
def test_an_index_that_nearly_matches_in_another_order_gets_a_warning(relabel):
    weights = WEIGHTS.rename(index=relabel)
    assert ProportionEstimator("v").fit(DATA, sample_weight=weights).joint_[0] == pytest.approx(
        17 / 36
    )
    with pytest.warns(JointImputeWarning, match="most labels of X in another order"):
        ProportionEstimator("v").fit(DATA, sample_weight=weights[::-1])


def test_copies_match_weights_by_label_after_a_step_drops_the_index():
    data = pd.DataFrame({"v": ["a", "b"] * 5 + [None] * 20}, index=range(100, 130))
    weights = pd.Series([1.0, 0] * 5 + [1] * 20, data.index)[::-1]
    steps = make_pipeline(
        FunctionTransformer(lambda data: data.reset_index(drop=True)), JointHotDeckImputer("v")
    )
    for copy in multiple.impute(
        steps, data, n_imputations=2, sample_weight=weights, random_state=0
    ):
        assert set(copy.v[10:]) == {"a"}


@pytest.mark.parametrize("form", [pd.Series, pd.DataFrame])
def test_scales_go_by_the_numbers_that_name_the_replicates(form):
    replicates = pd.DataFrame({1: [2.0, 0] * 4, 2: [2.0] * 4 + [0] * 4, 3: [0.0] * 6 + [4, 4]})
    scales = pd.Series([0.1, 0.3, 0.6], [1, 2, 3])
    errors = [
        SurveyReplicates(ProportionEstimator("v"), replicate_weights=replicates, scale=scale)
        .fit(DATA)
        .standard_error_
        for scale in (scales.tolist(), form(scales[::-1]), scales.tolist()[::-1])
    ]
    assert_allclose(errors[0], errors[1])
    assert not np.allclose(errors[0], errors[2])


@pytest.mark.parametrize("container", [pd.DataFrame, pl.DataFrame])
@pytest.mark.parametrize("first", [True, False])
def test_steps_that_work_in_place_change_nothing(first, container):
    rng = np.random.default_rng(0)
    columns = {
        "x": rng.normal(size=40),
        "v": np.where(rng.random(40) < 0.2, np.nan, np.arange(40) % 2),
    }
    y, weights, data = rng.normal(size=40), rng.uniform(1, 3, 40), container(columns)

    def doubled(frame):
        frame[slice(None) if container is pd.DataFrame else ["x", "v"]] = np.asarray(frame) * [2, 1]
        return frame

    def fit(step, copy_X):
        steps = [JointHotDeckImputer("v"), FunctionTransformer(step)][:: -1 if first else 1]
        model = make_pipeline(
            *steps, FunctionTransformer(np.array), LinearRegression(copy_X=copy_X)
        )
        bootstrap = SurveyBootstrap(model, n_replicates=4, n_draws=2, random_state=0)
        return bootstrap.fit(data, y, weights).summary()

    expected, found = fit(lambda frame: doubled(deepcopy(frame)), True), fit(doubled, False)
    for name in "estimate", "standard_error", "naive_standard_error":
        assert_allclose(found[name], expected[name])
    assert_allclose(data["x"], columns["x"])
