"""Strata, PSUs and population sizes: lonely, certain and wrong ones."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from sklearn_jointimpute import (
    ProportionEstimator,
    SurveyBootstrap,
    SurveyJackknife,
    SurveyReplicates,
)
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


EIGHT = pd.DataFrame(
    {
        "stratum": [1, 1, 1, 1, 2, 2, 2, 3],
        "psu": [1, 1, 2, 2, 1, 2, 2, 1],
        "weight": [1, 2, 1, 3, 2, 1, 1, 4],
        "item_0": list("abaabbab"),
    }
)


@pytest.mark.parametrize(
    ("rule", "expected"), [("remove", 0.186795255), ("adjust", 0.221353), ("average", 0.208843444)]
)
def test_lonely_rules_give_the_jackknife_of_r_survey(rule, expected):
    fit = SurveyJackknife(SHARES, lonely_psu=rule, **DESIGN).fit(EIGHT)
    assert fit.standard_error_[0] == pytest.approx(expected)
    exported = {"replicate_weights": fit.replicate_weights(EIGHT), "scale": fit.replicate_scales_}
    again = SurveyReplicates(SHARES, **exported).fit(EIGHT)
    assert again.standard_error_[0] == pytest.approx(expected)


@pytest.mark.parametrize(("rule", "expected"), [("remove", 8), ("adjust", 24), ("average", 12)])
def test_lonely_rules_give_the_bootstrap_the_linearised_variance_of_a_total(rule, expected):
    # The totals of "b" are 2 and 0, 2 and 0, and in the lonely PSU 4.
    data, count = EIGHT.assign(item_0=list("abaabaab")), 4000
    fit = SurveyBootstrap(TOTALS, lonely_psu=rule, n_replicates=count, random_state=0, **DESIGN)
    variance = fit.fit(data).standard_error_[1] ** 2
    assert variance == pytest.approx(expected, rel=4 * np.sqrt(2 / count))


def test_the_average_rule_widens_percentile_limits():
    removed, averaged = (
        SurveyBootstrap(TOTALS, lonely_psu=rule, random_state=0, **DESIGN).fit(lonely(3))
        for rule in ("remove", "average")
    )
    widths = (np.diff(fit.confidence_interval_) for fit in (averaged, removed))
    assert_allclose(np.divide(*widths), np.sqrt(7 / 6))


def test_a_domain_with_one_psu_in_each_stratum_has_variance():
    data, shares = sample(), ProportionEstimator("item_0", by="psu", weight_column="weight")
    fit = SurveyJackknife(shares, **DESIGN).fit(data)
    weights = fit.replicate_weights(data)[data.psu == 1]
    replicates = weights[data.item_0[data.psu == 1] == 0].sum() / weights.sum()
    variance = 2 / 3 * np.square(replicates - fit.estimate_[0]).sum()
    assert fit.standard_error_[0] ** 2 == pytest.approx(variance)
    assert fit.degrees_of_freedom_.tolist() == [6, 6, 6]
