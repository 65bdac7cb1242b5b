"""Reports, contrasts and tests on a complete file.

The figures are those of R's survey 4.1.1, on ``as.svrepdesign(type="JKn", mse=TRUE)``.
"""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import sparse, stats
from sklearn.compose import make_column_transformer
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder

from sklearn_jointimpute import (
    ProportionEstimator,
    SurveyBootstrap,
    SurveyJackknife,
    SurveyReplicates,
    TableEstimator,
)
from sklearn_jointimpute._protocols import Term
from sklearn_jointimpute._variance.comparisons import Results, combine
from sklearn_jointimpute._variance.covariance import Covariance
from sklearn_jointimpute.exceptions import DesignError, InputError, LimitError, VarianceWarning
from tests.estimators.surveys import DESIGN, norway

REPORT = TableEstimator(
    ["vote", "school", ("interest", "vote"), ("vote", "school")],
    by=["sex", "age"],
    measure=["proportion", "row_proportion", "total", "mean"],
    weight_column="w",
    skipped="school",
)


def jackknife(tables, data=None, **options):
    estimator = TableEstimator(tables, weight_column="w", **options)
    return SurveyJackknife(estimator, **DESIGN).fit(norway() if data is None else data)


@pytest.fixture(scope="module")
def results():
    return SurveyJackknife(REPORT, **DESIGN).fit(norway())


@pytest.fixture(scope="module")
def supplied(results):
    weights, scale = results.replicate_weights(norway()), results.replicate_scales_
    return SurveyReplicates(REPORT, replicate_weights=weights, scale=scale).fit(norway())


def row(table, /, **labels):
    (position,) = np.flatnonzero((table[list(labels)] == pd.Series(labels)).all(axis=1))
    return table.iloc[position]


# svymean and svytotal with deff="replace", each on its subset. Then degf of that subset of the
# design, which counts PSUs and strata, and of the replicate design, which takes a rank.
FIGURES = {
    ("vote", "join", "", "proportion"): [0.21916657, 0.017950513, 2.6548508, 31, 31],
    ("vote", "remain", "woman", "proportion"): [0.68973805, 0.044091889, 6.2683582, 13, 18],
    ("interest x vote", "high x join", "woman", "row_proportion"): [
        0.21955861,
        0.035235111,
        2.4561801,
        12,
        17,
    ],
    ("vote", "remain", "", "total"): [3119842.2, 349619.75, 40.922795, 31, 31],
    ("vote", "neither", "young", "total"): [138536.37, 52653.942, 6.252052, 7, 12],
    ("school", "", "", "total"): [61490038, 6938434.6, 236.77452, 31, 31],
    ("school", "", "old", "total"): [15842162, 2813414.6, 122.81213, 18, 23],
    ("school", "", "", "mean"): [14.06023, 0.24093883, 5.4607239, 31, 31],
    ("school", "", "old", "mean"): [13.256144, 0.34448506, 2.6297172, 18, 23],
    ("vote x school", "join", "", "mean"): [14.559409, 0.30256961, 2.7001715, 29, 31],
}


@pytest.mark.parametrize(("fitted", "df"), [("results", 3), ("supplied", 4)])
def test_figures_match_r(fitted, df, request):
    summary = request.getfixturevalue(fitted).summary()
    columns = ["estimate", "standard_error", "design_effect", "degrees_of_freedom"]
    found = summary.set_index(["table", "cell", "domain", "measure"]).loc[list(FIGURES), columns]
    assert_allclose(found, np.array(list(FIGURES.values()))[:, [0, 1, 2, df]], rtol=1e-6)


def test_each_measure_has_an_interval_that_suits_it(results):
    summary = results.summary()
    share = row(summary, table="vote", cell="join", domain="woman", measure="proportion")
    assert_allclose([share.lower, share.upper], [0.14339819, 0.29312817], rtol=1e-6)
    mean = row(summary, table="school", domain="old", measure="mean")
    assert_allclose([mean.lower, mean.upper], [12.532407, 13.97988], rtol=1e-6)
    count = row(summary, table="vote", cell="neither", domain="young", measure="total")
    factor = np.exp(stats.t.ppf(0.975, 7) * 52653.942 / 138536.37)
    assert_allclose([count.lower, count.upper], [138536.37 / factor, 138536.37 * factor], rtol=1e-6)


def test_differences_have_the_freedom_of_the_union(results, supplied):
    found = results.differences("age").query("table == 'school' and measure == 'mean'")
    assert list(found.domain + "-" + found.versus) == ["middle-young", "old-young", "old-middle"]
    estimate, error = [1.8725064, 0.15182568, -1.7206807], [0.31230241, 0.41537109, 0.3928698]
    assert_allclose(found[["estimate", "standard_error"]].T, [estimate, error], rtol=1e-6)
    assert list(found.degrees_of_freedom) == [19, 30, 30]
    assert_allclose(found.p_value.iloc[0], 2 * stats.t.sf(estimate[0] / error[0], 19), rtol=1e-5)
    assert_allclose(found.upper.iloc[0], estimate[0] + stats.t.ppf(0.975, 19) * error[0], rtol=1e-6)
    share = row(results.differences("sex"), table="vote", cell="join", measure="proportion")
    assert_allclose([share.estimate, share.standard_error], [-0.020553482, 0.038081333], rtol=1e-6)
    found = supplied.differences("age").query("table == 'school' and measure == 'mean'")
    assert_allclose(found.standard_error, error, rtol=1e-6)


def test_contrasts(results):
    summary = results.summary()
    means = summary.query("table == 'school' and by == 'age' and measure == 'mean'").index
    curve = results.contrast(dict(zip(means, [1, -2, 1], strict=True))).iloc[0]
    assert_allclose([curve.estimate, curve.standard_error], [-3.593187, 0.57552221], rtol=1e-6)
    assert curve.degrees_of_freedom == 31
    # All the shares of a table add up to 1 in every replicate, which leaves nothing to test.
    whole = results.contrast({0: 1, 1: 1, 2: 1}).iloc[0]
    assert (whole.standard_error, np.isnan(whole.p_value)) == (0, True)


@pytest.mark.parametrize(
    ("table", "measure", "expected"),
    [
        (("vote", "interest"), "proportion", [3.8759746, 1.8748649, 58.120813, 0.028695216]),
        (("vote", "age"), "row_proportion", [2.8575293, 3.3636552, 104.27331, 0.034995869]),
        (("jobless", "region"), "total", [2.662925, 3.4291485, 106.3036, 0.044445884]),  # a 0
    ],
)
def test_independence_matches_svychisq(table, measure, expected):
    results = jackknife(table, measure=measure)
    assert_allclose(list(results.test_independence(table).values()), expected, rtol=1e-6)
    assert set(results.summary().measure) == {measure}
    assert results.covariance_.shape == (len(results.summary()),) * 2


def test_an_unused_category_changes_no_test():
    data = norway().assign(age=lambda X: X.age.cat.add_categories("child"))
    test = jackknife(("vote", "age"), data).test_independence("vote x age")
    assert_allclose([test.statistic, test.numerator_df], [2.8575293, 3.3636552], rtol=1e-6)


def test_a_logit_has_named_coefficients_and_matches_svyglm():
    data = norway()
    encoder = make_column_transformer(
        (OneHotEncoder(drop="first"), ["sex", "interest"]),
        ("passthrough", ["years"]),
        verbose_feature_names_out=False,
    )
    logit = LogisticRegression(tol=1e-10, solver="newton-cholesky")
    logit.set_params(**{"alpha": 0} if "alpha" in logit.get_params() else {"C": np.inf})
    results = SurveyJackknife(make_pipeline(encoder, logit), **DESIGN)
    summary = results.fit(data, data.vote == "join", sample_weight=data.w).summary()
    assert list(summary.statistic) == ["intercept", "sex_woman", "interest_low", "years"]
    estimate = [-1.0513682, -0.081158544, -0.38294946, 0.00038891592]
    error = [0.3112395, 0.22788157, 0.13751446, 0.0056624886]
    assert_allclose(summary[["estimate", "standard_error"]].T, [estimate, error], rtol=1e-6)
    assert results.contrast({1: 2}).standard_error[0] == pytest.approx(2 * error[1])


def test_the_bootstrap_compares_by_its_own_replicates():
    tables = TableEstimator("years", by="sex", measure="mean", weight_column="w")
    results = SurveyBootstrap(tables, n_replicates=400, **DESIGN).fit(norway())
    gaps = results.replicates_[:, 2] - results.replicates_[:, 1]
    error = results.differences("sex").standard_error[0]
    assert error == pytest.approx(gaps.std(), rel=0.01)
    other = jackknife("years", by="sex", measure="mean").differences("sex").standard_error[0]
    assert error == pytest.approx(other, rel=0.15)


def test_a_breakdown_with_one_domain_has_no_differences():
    found = jackknife("vote", norway().assign(land="no"), by="land").differences("land")
    assert found.shape == (0, 12)


def test_too_many_differences_are_refused():
    data = norway().assign(lot=pd.Categorical([0] * len(norway()), range(1000)))
    results = jackknife("vote", data, by="lot")
    with pytest.raises(LimitError, match="1,498,500 differences"):
        results.differences("lot")


@pytest.mark.parametrize(
    ("method", "argument", "message"),
    [
        ("wide", "votes", "Did you mean 'vote'"),
        ("differences", "Sex", "no breakdown 'Sex'. Did you mean 'sex'"),
        ("test_independence", ("vote", "interest"), "Did you mean 'interest x vote'"),
        ("test_independence", "vote", "two categorical columns"),
        ("test_independence", ("vote", "school"), "two categorical columns"),
        ("contrast", {10_000: 1}, "names row 10000"),
        ("contrast", {0: "1"}, "Give a number"),
        ("contrast", {0: 0}, "not all 0"),
        ("contrast", [1, -1], "must be a dict"),
    ],
)
def test_bad_requests(results, method, argument, message):
    with pytest.raises(InputError, match=message):
        getattr(results, method)(argument)


def test_tables_that_have_no_test():
    data = norway().assign(land="no")
    with pytest.raises(InputError, match="two categories that occur"):
        jackknife(("vote", "land"), data).test_independence(("vote", "land"))
    with pytest.raises(InputError, match="needs a TableEstimator"):
        SurveyJackknife(ProportionEstimator("vote"), **DESIGN).fit(data).wide("vote")
    census = SurveyJackknife(TableEstimator(("vote", "sex")), psu="region", population_size=6.0)
    with pytest.raises(DesignError, match="no test"):
        census.fit(data).test_independence(("vote", "sex"))


def test_a_negative_variance_is_not_shown_as_none():
    core = sparse.csr_array([[1, 1.5], [1.5, 1]])  # as a population correction can leave it
    results = Results(np.ones(2), np.ones(2), np.full(2, 9), Covariance.of(Term(np.eye(2), core)))
    pairs, signs = np.array([[0, 1], [0, 1]]), np.array([[1.0, -1], [1, 1]])
    with pytest.warns(VarianceWarning, match="1 combination.* negative variance"):
        found = combine(results, pairs, signs, results.df, 0.95, np.array([[-1.0, 3]] * 2))
    assert_allclose(found["standard_error"], [np.nan, np.sqrt(5)])


def test_a_difference_that_rests_on_three_psus_has_their_freedom():
    psu = np.arange(600) % 60
    pay = np.random.default_rng(0).normal(size=60)[psu] * np.where(psu < 3, 10, 1)
    data = pd.DataFrame({"psu": psu, "small": psu < 3, "pay": pay})
    fit = SurveyJackknife(TableEstimator("pay", by="small", measure="mean"), psu="psu").fit(data)
    assert fit.summary().degrees_of_freedom.tolist() == [59, 56, 2]
    assert fit.differences("small").degrees_of_freedom.tolist() == [2]


def test_a_difference_from_an_empty_cell_is_as_uncertain_as_that_cell():
    # None of 6 against 30 of 300, which happens half of the time without any difference.
    data = pd.DataFrame({"group": ["few"] * 6 + ["many"] * 300, "widowed": np.arange(306) >= 276})
    results = SurveyJackknife(TableEstimator("widowed", by="group")).fit(data)
    own, found = (
        results.summary().set_index(["domain", "cell"]),
        results.differences("group").set_index("cell"),
    )
    few, row = own.loc["few", "True"], found.loc["True"]
    margin = row.upper - row.estimate
    assert row.estimate == pytest.approx(0.1)
    assert margin == pytest.approx(1.968 * own.standard_error["many", "True"], rel=1e-3)
    assert row.lower == pytest.approx(0.1 - np.hypot(margin, few.upper))
    assert row.p_value > 0.5
    assert_allclose(
        found.loc["False", ["lower", "upper", "p_value"]].tolist(),
        [-row.upper, -row.lower, row.p_value],
    )


def test_a_score_of_one_table_keeps_its_width_whatever_its_origin():
    data = pd.DataFrame({"v": pd.Categorical([1, 2, 2, 3] * 10, [1, 2, 3, 4])})
    results = SurveyJackknife(TableEstimator("v")).fit(data)
    low, high = (results.contrast(dict(enumerate(np.arange(4) + at))) for at in (1, 2001))
    assert_allclose(high.upper - high.estimate, low.upper - low.estimate, rtol=1e-6)
