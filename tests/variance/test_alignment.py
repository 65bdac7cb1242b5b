"""Rows that lose their order, or their labels, on the way to the weights."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

from sklearn_jointimpute import (
    JointHotDeckImputer,
    ProportionEstimator,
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
