"""Strata, PSUs and population sizes: lonely, certain and wrong ones."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from sklearn_jointimpute import ProportionEstimator, SurveyBootstrap, SurveyJackknife
from sklearn_jointimpute.exceptions import DesignError
from tests.variance.helpers import DESIGN, SHARES, TOTALS, sample, textbook


def test_rows_are_psus_by_default():
    answers = [["a"]] * 30 + [["b"]] * 70
    fit = SurveyJackknife(ProportionEstimator(), population_size=400).fit(answers)
    assert_allclose(fit.standard_error_**2, 0.75 * 0.3 * 0.7 / 99)
    assert fit.degrees_of_freedom_ == 99


def lonely(*strata):
    data = sample()
    return data[~data.stratum.isin(strata) | (data.psu == 1)]


@pytest.mark.parametrize("method", [SurveyBootstrap, SurveyJackknife])
def test_a_lonely_psu_is_an_error_that_names_the_way_out(method):
    with pytest.raises(DesignError, match=r"stratum=3.*'certainty'.*'collapse'"):
        method(SHARES, **DESIGN).fit(lonely(3))


def test_a_certain_psu_adds_no_variance():
    fit = SurveyJackknife(TOTALS, lonely_psu="certainty", **DESIGN).fit(lonely(3))
    assert_allclose(fit.covariance_[:3, :3], textbook(lonely(3)))
    boot = SurveyBootstrap(TOTALS, lonely_psu="certainty", n_replicates=5, **DESIGN).fit(lonely(3))
    kept = lonely(3).query("stratum == 3")
    assert boot.replicate_weights(lonely(3)).loc[kept.index].eq(kept.weight, axis=0).all(axis=None)


@pytest.mark.parametrize(
    ("strata", "merges"), [([3], {3: 2}), ([2, 6], {6: 2}), ([1, 2, 4, 6, 7], {2: 1, 6: 4, 7: 4})]
)
def test_collapse_merges_lonely_strata(strata, merges):
    data = lonely(*strata)
    merged = data.assign(psu=10 * data.stratum + data.psu, stratum=data.stratum.replace(merges))
    sizes = data.groupby("stratum").population_size.first().rename(merges).groupby(level=0).sum()
    merged["population_size"] = merged.stratum.map(sizes)
    fit = SurveyJackknife(
        TOTALS, lonely_psu="collapse", population_size="population_size", **DESIGN
    )
    assert_allclose(fit.fit(data).covariance_[:3, :3], textbook(merged, corrected=True))


def test_strata_sampled_in_full_add_no_variance_and_are_not_lonely():
    data = lonely(3).copy()
    data["population_size"] = data.stratum.map({3: 1, 5: 3}).fillna(data.population_size)
    fit = SurveyJackknife(TOTALS, population_size="population_size", **DESIGN).fit(data)
    assert_allclose(fit.covariance_[:3, :3], textbook(data[~data.stratum.isin([3, 5])], True))


def test_a_census_has_no_error():
    fit = SurveyBootstrap(ProportionEstimator(), population_size=3).fit([[0, 0], [0, 1], [1, 1]])
    assert_allclose(fit.confidence_interval_[:4], fit.estimate_[:4, None] * [1, 1], atol=1e-12)


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (
            {"stratum": lambda d: d.stratum.where(d.psu > 1)},
            {},
            "strata column 'stratum' is missing",
        ),
        ({"psu": lambda d: d.psu.where(d.group > 0)}, {}, "psu column 'psu' is missing"),
        ({"size": 0.3}, {"population_size": "size"}, r"0.3 in stratum \(stratum=1\).*smaller"),
        ({"size": lambda d: 9 + d.psu}, {"population_size": "size"}, "varies in stratum"),
        ({"size": np.nan}, {"population_size": "size"}, "'size' is missing"),
        ({}, {"population_size": 100}, "7 strata"),
        ({}, {"population_size": 2, "strata": None}, "2 in the sample"),
        ({"psu": 1}, {"lonely_psu": "certainty"}, "no degrees of freedom"),
        ({"psu": 1}, {"lonely_psu": "collapse", "strata": None}, "only one PSU in the sample"),
        ({}, {"resample_size": 3}, r"negative in stratum \(stratum=1\).*at most 2"),
    ],
)
def test_bad_designs_are_named(change, options, message):
    with pytest.raises(DesignError, match=message):
        SurveyBootstrap(SHARES, **DESIGN | options).fit(sample().assign(**change))
