"""What the bootstrap and the jackknife share: domains, options, limits and arrays."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.base import clone

from sklearn_jointimpute import ProportionEstimator, SurveyBootstrap, SurveyJackknife
from sklearn_jointimpute.exceptions import InputError, LimitError, VarianceWarning
from tests.variance.helpers import DESIGN, SHARES, TOTALS, sample, textbook


def test_a_domain_keeps_the_whole_design_and_has_its_own_freedom():
    data = sample()
    data["inner"] = (data.stratum <= 4) & ((data.psu < 3) | (data.stratum > 1)) & (data.group < 4)
    fit = SurveyJackknife(clone(TOTALS).set_params(by="inner"), **DESIGN).fit(data)
    expected = textbook(data.assign(weight=data.weight * data.inner))
    assert_allclose(fit.covariance_[6:9, 6:9], expected)
    assert fit.degrees_of_freedom_[1] == 11 - 4
    assert fit.statistic_names_[6] == "Total(item_0=0.0 | inner=True)"


@pytest.mark.parametrize("method", [SurveyBootstrap, SurveyJackknife])
def test_a_domain_in_one_psu_gets_no_standard_error(method):
    data = sample()
    data["inner"] = (data.stratum == 1) & (data.psu == 1)
    with pytest.warns(VarianceWarning, match="inner=True.*no degrees of freedom"):
        fit = method(clone(SHARES).set_params(by="inner"), random_state=0, **DESIGN).fit(data)
    assert np.isnan(fit.standard_error_[6:]).all()
    assert np.isnan(fit.confidence_interval_[6:]).all()
    assert np.isfinite(fit.confidence_interval_[:6]).all()


def test_replicates_that_empty_a_domain_are_reported():
    data = sample()
    data["inner"] = (data.stratum == 1) & (data.psu < 3)
    boot = SurveyBootstrap(clone(SHARES).set_params(by="inner"), random_state=0, **DESIGN)
    with pytest.warns(VarianceWarning, match="of 1000 replicates are undefined.*left out"):
        boot.fit(data)
    assert np.isnan(boot.replicates_[:, 6]).any()
    assert_allclose(boot.standard_error_, np.nanstd(boot.replicates_, axis=0, ddof=1))


@pytest.mark.parametrize(
    "option",
    [
        {"fpc": "none"},
        {"lonely_psu": "drop"},
        {"interval": "bca"},
        {"confidence_level": 95},
        {"n_replicates": 1},
        {"n_draws": 1},
        {"n_jobs": 0},
        {"resample_size": 0},
        {"statistic": "mean"},
        {"population_size": []},
        {"estimator": ProportionEstimator},
    ],
)
def test_bad_options_are_named(option):
    with pytest.raises(InputError, match=next(iter(option))):
        SurveyBootstrap(**{"estimator": SHARES} | option).fit(sample())


def test_limits():
    with pytest.raises(LimitError, match="replicate results"):
        SurveyBootstrap(SHARES, n_replicates=20_000_000).fit(sample())
    rows = np.arange(400)[:, None]
    with pytest.raises(LimitError, match="statistics"):
        SurveyJackknife(ProportionEstimator()).fit(rows % [50, 49, 47, 9])
    wide = SurveyJackknife(ProportionEstimator()).fit(rows % [50, 49, 5])
    assert np.isfinite(wide.standard_error_).all()
    with pytest.raises(LimitError, match="statistics in covariance_"):
        _ = wide.covariance_


def test_arrays_with_sample_weight():
    data = sample()
    array, weights = data[["stratum", "psu", "population_size", "item_0"]].to_numpy(), data.weight
    boot = SurveyBootstrap(
        ProportionEstimator(), strata=0, psu=1, population_size=2, random_state=0
    )
    named = SurveyBootstrap(SHARES, population_size="population_size", random_state=0, **DESIGN)
    boot.fit(array, sample_weight=1e9 * weights)
    assert_allclose(boot.summary()["standard_error"], named.fit(data).standard_error_)
    assert_allclose(boot.replicate_weights(array, weights), named.replicate_weights(data))
    with pytest.raises(InputError, match="needs it too"):
        boot.replicate_weights(array)
