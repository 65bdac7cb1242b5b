"""Without imputation, the variance classes give the textbook variances."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
import svy
from numpy.testing import assert_allclose, assert_array_equal
from scipy.linalg import hadamard
from sklearn.base import clone

from sklearn_jointimpute import (
    ProportionEstimator,
    SurveyBootstrap,
    SurveyJackknife,
    SurveyReplicates,
)
from sklearn_jointimpute.datasets import make_survey
from sklearn_jointimpute.exceptions import DesignError, InputError, LimitError, VarianceWarning

DESIGN = {"strata": "stratum", "psu": "psu"}
TOTALS = ProportionEstimator("item_0", weight_column="weight", population_size=1.0)
SHARES = ProportionEstimator("item_0", weight_column="weight")


def sample(n_psus=3, n_strata=7):
    survey = make_survey(
        420, n_strata=n_strata, n_psus=n_psus, sampling_fraction=0.3, random_state=0
    )
    jitter = np.random.default_rng(0).uniform(0.5, 2, len(survey.complete))
    return survey.complete.assign(weight=survey.complete.weight * jitter).sample(
        frac=1, random_state=0
    )


def textbook(data, corrected=False):
    """The covariance of the Horvitz-Thompson totals of item_0."""
    values = pd.get_dummies(data.item_0).mul(data.weight, axis=0)
    covariance = 0
    for _, rows in data.reset_index(drop=True).groupby("stratum"):
        totals = values.iloc[rows.index].groupby(rows.psu.to_numpy()).sum()
        fraction = len(totals) / rows.population_size.iloc[0] if corrected else 0
        if len(totals) > 1:
            covariance = covariance + (1 - fraction) * len(totals) * totals.cov().to_numpy()
    return covariance


@pytest.mark.parametrize("fpc", ["sampling", "total"])
@pytest.mark.parametrize("corrected", [False, True])
def test_jackknife_of_totals_is_the_textbook_covariance(corrected, fpc):
    data, size = sample(), "population_size" if corrected else None
    fit = SurveyJackknife(TOTALS, population_size=size, fpc=fpc, **DESIGN).fit(data)
    assert_allclose(fit.covariance_[:3, :3], textbook(data, corrected))
    assert_array_equal(fit.naive_standard_error_, fit.standard_error_)
    assert fit.degrees_of_freedom_ == 21 - 7


@pytest.mark.parametrize("resample_size", [None, 1])
@pytest.mark.parametrize("corrected", [False, True])
def test_bootstrap_of_totals_is_the_textbook_variance(corrected, resample_size):
    data, size, count = sample(), "population_size" if corrected else None, 20_000
    fit = SurveyBootstrap(
        TOTALS,
        population_size=size,
        n_replicates=count,
        resample_size=resample_size,
        random_state=0,
        **DESIGN,
    ).fit(data)
    expected = textbook(data, corrected).diagonal()
    assert_allclose(fit.standard_error_[:3] ** 2, expected, rtol=4 * np.sqrt(2 / count))
    assert_allclose(fit.standard_error_, fit.replicates_.std(axis=0, ddof=1))


def test_rows_are_psus_by_default():
    answers = [["a"]] * 30 + [["b"]] * 70
    fit = SurveyJackknife(ProportionEstimator(), population_size=400).fit(answers)
    assert_allclose(fit.standard_error_**2, 0.75 * 0.3 * 0.7 / 99)
    assert fit.degrees_of_freedom_ == 99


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


def test_a_domain_keeps_the_whole_design_and_has_its_own_freedom():
    data = sample()
    data["inner"] = (data.stratum <= 4) & ((data.psu < 3) | (data.stratum > 1)) & (data.group < 4)
    fit = SurveyJackknife(clone(TOTALS).set_params(by="inner"), **DESIGN).fit(data)
    expected = textbook(data.assign(weight=data.weight * data.inner))
    assert_allclose(fit.covariance_[6:9, 6:9], expected)
    assert fit.degrees_of_freedom_[1] == 11 - 4
    assert fit.statistic_names_[6] == "P(item_0=0.0 | inner=True)"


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


def test_a_jackknife_replicate_cannot_be_left_out():
    data = sample()
    data.loc[(data.stratum > 1) | (data.psu > 1), "item_0"] = 2
    fit = SurveyJackknife(
        SHARES, statistic=lambda table: table.joint_[:1] / table.joint_[1], **DESIGN
    )
    with pytest.warns(VarianceWarning, match="1 of 21 replicates are undefined.*is NaN"):
        fit.fit(data)
    assert np.isnan(fit.standard_error_).all()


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


@pytest.mark.parametrize(
    "option",
    [
        {"fpc": "none"},
        {"lonely_psu": "adjust"},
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
    pairs = np.column_stack([np.arange(400) % 50, np.arange(400) % 49, np.arange(400) % 3])
    with pytest.raises(LimitError, match="statistics"):
        SurveyJackknife(ProportionEstimator()).fit(pairs)


def test_bootstrap_weights_follow_rao_wu_yue():
    data = sample()
    boot = SurveyBootstrap(TOTALS, population_size="population_size", n_replicates=600, **DESIGN)
    weights = boot.fit(data).replicate_weights(data)
    assert weights.index.equals(data.index)
    assert_allclose(weights.T @ pd.get_dummies(data.item_0, dtype=float), boot.replicates_[:, :3])
    spread = np.sqrt(1 - 3 / data.population_size)
    times = weights.div(data.weight, axis=0).sub(1 - spread, axis=0).div(1.5 * spread, axis=0)
    assert_allclose(times, times.round(), atol=1e-9)
    by_psu = times.groupby([data.stratum, data.psu])
    assert_allclose(by_psu.min(), by_psu.max(), atol=1e-9)
    assert_allclose(by_psu.min().groupby(level=0).sum(), 2)


def test_exported_weights_give_the_same_errors_back(make_frame):
    data = make_frame(sample().to_dict("list"))
    jackknife = SurveyJackknife(SHARES, population_size="population_size", **DESIGN).fit(data)
    weights = jackknife.replicate_weights(data)
    assert type(weights) is type(data)
    again = SurveyReplicates(SHARES, replicate_weights=weights, scale=jackknife.replicate_scales_)
    assert_allclose(again.fit(data).confidence_interval_, jackknife.confidence_interval_)
    assert again.degrees_of_freedom_ == jackknife.degrees_of_freedom_
    assert type(again.summary()) is type(data)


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


def supplied(method, data):
    """Replicate factors that are exact for totals, and the design that they are exact for."""
    side = np.where(data.psu == 1, 1, -1)[:, None]
    signs = hadamard(8)[data.stratum] * side
    return {
        "brr": 1 + signs,
        "fay": 1 + 0.7 * signs,
        "sdr": 1 + 0.5 * signs,
        "jk2": 1 + side * (data.stratum.to_numpy()[:, None] == np.arange(1, 8)),
    }[method]


@pytest.mark.parametrize("method", ["brr", "fay", "sdr", "jk2"])
def test_supplied_replicates_have_their_scale(method):
    data = sample(n_psus=2)
    weights = (
        pd.DataFrame(supplied(method, data), data.index).mul(data.weight, axis=0).add_prefix("w")
    )
    fay = 0.3 if method == "fay" else None
    fit = SurveyReplicates(TOTALS, replicate_weights=list(weights), method=method, fay=fay)
    assert_allclose(fit.fit(data.join(weights)).covariance_[:3, :3], textbook(data))
    assert fit.degrees_of_freedom_ == 7
    assert fit.set_params(degrees_of_freedom=4).fit(data.join(weights)).degrees_of_freedom_ == 4


@pytest.mark.parametrize(
    ("method", "maker"), [("jk1", SurveyJackknife), ("bootstrap", SurveyBootstrap)]
)
def test_supplied_replicates_match_our_own(method, maker):
    data = sample()
    own = maker(SHARES, psu=["stratum", "psu"], random_state=0).fit(data)
    weights = own.replicate_weights(data).to_numpy()
    fit = SurveyReplicates(SHARES, replicate_weights=weights, method=method, interval=own.interval)
    assert_allclose(fit.fit(data).confidence_interval_, own.confidence_interval_)


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"replicate_weights": None}, DesignError, "replicate_weights is missing"),
        ({"replicate_weights": "a"}, DesignError, "at least two"),
        ({"replicate_weights": ["a", "gap"]}, DesignError, "'gap' is missing"),
        ({"replicate_weights": ["a", "b", "c"]}, InputError, "'c'"),
        ({"replicate_weights": np.ones((3, 3))}, DesignError, "3 rows"),
        ({"replicate_weights": np.ones((420, 3))}, DesignError, "multiply replicate factors"),
        ({"method": None}, InputError, "either method or scale"),
        ({"method": "jkn"}, InputError, "'jkn' is unknown"),
        ({"method": "fay"}, InputError, "go together"),
        ({"method": "fay", "fay": 1}, InputError, "fay must be"),
        ({"method": None, "scale": [1, 2, 3]}, InputError, "scale must be"),
        ({"interval": "percentile"}, InputError, "needs bootstrap"),
    ],
)
def test_bad_supplied_replicates_are_named(options, error, message):
    data = sample()
    data = data.assign(a=data.weight, b=data.weight, gap=data.weight.where(data.psu > 1))
    with pytest.raises(error, match=message):
        SurveyReplicates(
            SHARES, **{"replicate_weights": ["a", "b"], "method": "brr"} | options
        ).fit(data)
