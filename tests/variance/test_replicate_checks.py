"""Supplied replicates that do not belong with the weight, the method or each other."""

import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import hadamard

from sklearn_jointimpute import (
    ProportionEstimator,
    SurveyBootstrap,
    SurveyJackknife,
    SurveyReplicates,
    TableEstimator,
)
from sklearn_jointimpute.exceptions import DesignError, VarianceWarning, WeightWarning
from tests.variance.helpers import DESIGN, SHARES, sample

DATA = sample(n_psus=2, n_strata=10).assign(weight=lambda X: X.weight / X.weight.mean())
JACKKNIFE = SurveyJackknife(SHARES, **DESIGN).fit(DATA).replicate_weights(DATA)
BOOTSTRAP = (
    SurveyBootstrap(SHARES, n_replicates=100, random_state=0, **DESIGN)
    .fit(DATA)
    .replicate_weights(DATA)
)


def fit(data, replicates, estimator=SHARES, **options):
    options = options or {"scale": 0.5}
    return SurveyReplicates(estimator, replicate_weights=replicates, **options).fit(data)


@pytest.mark.parametrize(
    ("data", "replicates", "estimator"),
    [
        (DATA, JACKKNIFE, TableEstimator("item_0")),
        (DATA.assign(weight=DATA.weight * 1.03), JACKKNIFE, SHARES),
        (DATA.assign(weight=9 * DATA.weight), 9 * JACKKNIFE.to_numpy()[::-1], SHARES),
        (DATA, BOOTSTRAP.to_numpy()[::-1], SHARES),
    ],
    ids=["forgotten", "another", "reordered", "reordered bootstrap"],
)
def test_replicates_of_another_weight_are_noticed(data, replicates, estimator):
    with pytest.warns(WeightWarning, match="not centred on the full-sample weight"):
        fit(data, replicates, estimator)


@pytest.mark.parametrize("replicates", [JACKKNIFE, BOOTSTRAP, BOOTSTRAP.iloc[:, :8]])
def test_rounded_and_calibrated_replicates_pass(replicates):
    groups = DATA.item_0.to_numpy()
    totals = DATA.weight.groupby(groups).transform("sum")
    calibrated = (replicates / replicates.groupby(groups).transform("sum")).mul(totals, axis=0)
    fit(DATA.assign(weight=(20 * DATA.weight).round()), (20 * calibrated).round())


@pytest.mark.parametrize("combined", [True, False])
def test_replicates_that_were_left_out_are_noticed(combined, make_frame):
    columns = JACKKNIFE if combined else JACKKNIFE.div(DATA.weight, axis=0)
    data = make_frame(DATA.join(columns).to_dict("list"))
    with pytest.warns(WeightWarning, match="lists 9 columns, and leaves out 11.*'replicate_10'"):
        fit(data, re.compile(r"replicate_\d"), scale=0.5, combined_weights=combined)


def test_other_columns_with_such_names_are_no_replicates():
    first, second = (JACKKNIFE.rename(columns=lambda n, w=w: f"w{w}{n}") for w in (1, 2))
    others = {"w1replicate_0": DATA.weight, "w1replicate_98": "text", "w1replicate_99": 7}
    fit(DATA.join([first, second]).assign(**others), list(first))
    fit(DATA.join(BOOTSTRAP), list(BOOTSTRAP)[:50], method="bootstrap")


@pytest.mark.parametrize("method", ["bootstrap", "sdr"])
def test_a_jackknife_under_another_name_is_noticed(method):
    data = sample()
    weights = SurveyJackknife(SHARES, strata="item_1", psu=[*DESIGN.values()]).fit(data)
    with pytest.warns(VarianceWarning, match=r"vary 0\.[01]\d* times as much"):
        fit(data, weights.replicate_weights(data), method=method)


def test_a_domain_may_weigh_less_than_nothing_in_a_replicate():
    data = pd.DataFrame({"x": [1.5, 3, 2, 4], "part": list("aabb"), "w": [1, 1, 9, 9]})
    weights = np.array([[-2, 1, 9, 9], [2, 1, 12, 6], [1, 2, 6, 12]]).T
    means = TableEstimator("x", by="part", measure="mean", weight_column="w")
    assert_allclose(fit(data, weights, means).replicates_[:, 1], [0, 2, 2.5])


def half_samples():
    rng = np.random.default_rng(0)
    data = pd.DataFrame({"v": rng.integers(2, size=140), "w": rng.uniform(50, 100, 140)})
    signs = hadamard(8)[:, 1:][:, np.arange(140) // 20] * (-1) ** np.arange(140)
    return data, pd.DataFrame(((1 + signs) * data.w.to_numpy()).T).add_prefix("r")


def brr(data, replicates):
    shares = ProportionEstimator("v", weight_column="w")
    return SurveyReplicates(shares, replicate_weights=replicates, method="brr").fit(data)


def test_the_weight_itself_is_no_half_sample_whatever_its_name():
    data, replicates = half_samples()
    with pytest.raises(DesignError, match="'r00', which equals the full-sample weight"):
        brr(data, replicates.assign(r00=data.w))


@pytest.mark.parametrize("stray", [np.arange(140.0), 0.8 * half_samples()[0].w])
def test_a_key_or_another_weight_among_the_replicates_gets_a_warning(stray):
    data, replicates = half_samples()
    with pytest.warns(WeightWarning, match="lists 'other' beside 8 columns"):
        brr(data, replicates.assign(other=stray))
