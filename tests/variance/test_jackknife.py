"""Without imputation, the jackknife gives the textbook variances."""

import numpy as np
import polars as pl
import pytest
import svy
from numpy.testing import assert_allclose, assert_array_equal

from sklearn_jointimpute import SurveyJackknife
from sklearn_jointimpute.exceptions import VarianceWarning
from tests.variance.helpers import DESIGN, SHARES, TOTALS, sample, textbook


@pytest.mark.parametrize("fpc", ["sampling", "total"])
@pytest.mark.parametrize("corrected", [False, True])
def test_jackknife_of_totals_is_the_textbook_covariance(corrected, fpc):
    data, size = sample(), "population_size" if corrected else None
    fit = SurveyJackknife(TOTALS, population_size=size, fpc=fpc, **DESIGN).fit(data)
    assert_allclose(fit.covariance_[:3, :3], textbook(data, corrected))
    assert_array_equal(fit.naive_standard_error_, fit.standard_error_)
    assert_allclose(fit.naive_standard_error_[:3] ** 2, textbook(data, corrected).diagonal())
    assert fit.degrees_of_freedom_ == 21 - 7


@pytest.mark.parametrize(("interval", "theirs"), [("logit", "logit"), ("korn_graubard", "beta")])
def test_jackknife_agrees_with_svy(interval, theirs):
    data = sample().astype({"item_0": int})
    design = svy.Design(stratum="stratum", psu="psu", wgt="weight")
    peer = svy.Sample(pl.from_pandas(data), design).weighting.create_jk_wgts()
    estimates = peer.estimation.prop(
        "item_0", method="replication", variance_center="estimate", ci_method=theirs
    ).estimates
    fit = SurveyJackknife(SHARES, interval=interval, **DESIGN).fit(data)
    ours = np.column_stack([fit.estimate_, fit.standard_error_, fit.confidence_interval_])
    assert_allclose(ours[:3], [[row.est, row.se, row.lci, row.uci] for row in estimates], rtol=1e-7)


def test_a_jackknife_replicate_cannot_be_left_out():
    data = sample()
    data.loc[(data.stratum > 1) | (data.psu > 1), "item_0"] = 2
    fit = SurveyJackknife(
        SHARES, statistic=lambda table: table.joint_[:1] / table.joint_[1], **DESIGN
    )
    with pytest.warns(VarianceWarning, match="1 of 21 replicates are undefined.*is NaN"):
        fit.fit(data)
    assert np.isnan(fit.standard_error_).all()
