"""Reports after imputation, the columns that describe a figure, and thin domains."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

from sklearn_jointimpute import (
    BalancedHotDeckImputer,
    ChainedImputer,
    JointHotDeckImputer,
    ProportionEstimator,
    RandomHotDeckImputer,
    SurveyBootstrap,
    SurveyJackknife,
    SurveyReplicates,
    TableEstimator,
)
from sklearn_jointimpute.datasets import make_survey
from sklearn_jointimpute.exceptions import LimitError, VarianceWarning

WEIGHT = {"weight_column": "weight"}
SEEDED = WEIGHT | {"random_state": 0}
DESIGN = {"strata": "stratum", "psu": "psu", "random_state": 0, "n_draws": 4}
A, B, C = ITEMS = ["item_0", "item_1", "item_2"]
SURVEY = make_survey(
    400, n_categories=[3, 2, 2], n_classes=2, n_strata=4, library="pandas", random_state=0
).data
PAY = (np.random.default_rng(0).gamma(4, size=400) + SURVEY.group).where(SURVEY.index % 4 > 0)


def jackknife(*steps, data=SURVEY, **options):
    return SurveyJackknife(make_pipeline(*steps), **DESIGN | options).fit(data)


def share_of(rows, among=True):
    return (SURVEY.weight * (rows & among)).sum() / (SURVEY.weight * among).sum()


@pytest.mark.parametrize(
    "imputers",
    [
        [RandomHotDeckImputer(ITEMS, **SEEDED)],
        [JointHotDeckImputer(ITEMS, imputation_classes="group", **SEEDED)],
        [BalancedHotDeckImputer(ITEMS, **SEEDED)],
        [ChainedImputer(ITEMS, covariates="group", n_sweeps=3, **SEEDED)],
        [
            JointHotDeckImputer([A, B], **SEEDED),
            RandomHotDeckImputer(C, imputation_classes=B, **SEEDED),
        ],
    ],
    ids=["random", "joint", "balanced", "chained", "two"],
)
@pytest.mark.filterwarnings("ignore::sklearn_jointimpute.exceptions.UnreadColumnWarning")
def test_a_report_equals_its_tables_one_by_one(imputers):
    """The breakdown is imputed too."""
    results = jackknife(*imputers, TableEstimator([A, (A, C)], by=B, **WEIGHT))
    report = results.summary()
    for items, by in [([A, C], None), ([A], B)]:
        alone = jackknife(*imputers, ProportionEstimator(items, by=by, **WEIGHT))
        joint = (alone.summary().kind == "joint").to_numpy()
        own = ((report.table == " x ".join(items)) & (report.by == (by or ""))).to_numpy()
        assert_allclose(results.replicates_[:, own], alone.replicates_[:, joint])
        same = ["estimate", "naive_standard_error", "degrees_of_freedom", "n", "share_imputed"]
        assert_allclose(report.loc[own, same], alone.summary().loc[joint, same])
        # Where a lone table has the draw's variance in closed form, a report simulates it.
        if not isinstance(imputers[0], JointHotDeckImputer | RandomHotDeckImputer) or by:
            assert_allclose(results.standard_error_[own], alone.standard_error_[joint])


def test_the_simulated_variance_of_the_draw_nears_the_exact_one():
    imputer = JointHotDeckImputer(ITEMS, **SEEDED)
    exact = jackknife(imputer, ProportionEstimator(A, **WEIGHT))
    report = jackknife(imputer, TableEstimator(A, **WEIGHT), n_draws=400)
    replicated = report.replicate_scales_ @ (report.replicates_ - report.replicates_.mean(0)) ** 2
    drawn = [fitted.standard_error_[:3] ** 2 - replicated for fitted in (report, exact)]
    assert_allclose(*drawn, rtol=4 * np.sqrt(2 / 400))


@pytest.mark.parametrize("last", [TableEstimator, ProportionEstimator])
@pytest.mark.filterwarnings("ignore::sklearn_jointimpute.exceptions.UnreadColumnWarning")
def test_the_columns_that_describe_a_figure(last):
    imputer = JointHotDeckImputer(ITEMS, **SEEDED)
    data = SURVEY.assign(weight=SURVEY.weight * (SURVEY.index >= 10))
    summary = jackknife(imputer, last((A, B), by="group", **WEIGHT), data=data).summary()
    joint = "domain == '1'" if last is TableEstimator else "group == 1 and kind == 'joint'"
    found, inside = summary.query(joint), (data.group == 1) & (data.weight > 0)
    share, error = found.estimate, found.standard_error
    assert list(found.n) == [inside.sum()] * 6
    assert_allclose(found.cv, error / share)
    assert_allclose(found.design_effect, error**2 * (inside.sum() - 1) / (share * (1 - share)))
    assert_allclose(found.share_imputed, share_of(data[[A, B]].isna().any(axis=1), inside))


def test_the_new_columns_come_last_and_overwrite_nothing():
    data = SURVEY.rename(columns={"group": "n"})
    summary = jackknife(
        ProportionEstimator(A, by="n", method="available_case"), data=data
    ).summary()
    assert list(summary) == [
        *["n", A, "kind", "statistic", "estimate", "standard_error", "lower", "upper"],
        *["naive_standard_error", "degrees_of_freedom"],
        *["n_of_figure", "design_effect", "cv", "share_imputed"],
    ]
    assert_array_equal(summary.n_of_figure, data.groupby("n")[A].count()[summary.n])
    assert not summary.share_imputed.any()


@pytest.mark.parametrize("between", [None, FunctionTransformer(lambda X: X.iloc[:, ::-1])])
@pytest.mark.parametrize("imputer", [JointHotDeckImputer, ChainedImputer])
def test_a_skipped_item_is_tabulated_among_those_asked(imputer, between):
    data = SURVEY.assign(**{C: SURVEY[C].mask(SURVEY[B] == 0)})
    imputer = imputer([B, C], skips={C: {B: 0}}, **SEEDED)
    results = jackknife(imputer, between, TableEstimator([B, C, "group"], **WEIGHT), data=data)
    completed, summary = results.estimator_[0].transform(data), results.summary()
    asked = completed[B] == 1
    assert list(summary.n[::2]) == [400, asked.sum(), 400]
    assert summary.estimate[3] == pytest.approx(share_of(completed[C] == 1, asked))
    imputed = [share_of(data[B].isna()), share_of(data[C].isna(), asked), 0]
    assert_allclose(summary.share_imputed[::2], imputed)
    assert (summary.standard_error > 0).all()


def test_the_missing_code_of_a_skipped_cell_enters_no_mean():
    data = SURVEY.assign(**{C: SURVEY[C].mask(SURVEY[B] == 0)})
    imputer = JointHotDeckImputer([B, C], skips={C: {B: 0}}, missing_values=-9, **SEEDED)
    tables = TableEstimator(C, measure="mean", missing_values=99, **WEIGHT)
    coded, blank = (jackknife(imputer, tables, data=X).summary() for X in (data.fillna(-9), data))
    pd.testing.assert_frame_equal(coded, blank)


@pytest.mark.parametrize("name", ["twice", "pay"])
@pytest.mark.filterwarnings("ignore::sklearn_jointimpute.exceptions.UnreadColumnWarning")
def test_the_mean_of_a_column_derived_after_imputation(name):
    data = SURVEY.assign(pay=PAY)
    imputer = ChainedImputer(["pay", B], n_sweeps=2, **SEEDED)
    derive = FunctionTransformer(lambda X: X.assign(**{name: 2 * X.pay + X[B]}))
    options = {"by": "group", "measure": "mean"} | WEIGHT
    derived = jackknife(imputer, derive, TableEstimator(name, **options), data=data)
    parts = jackknife(imputer, TableEstimator(["pay", B], **options), data=data)
    assert_allclose(derived.estimate_, 2 * parts.estimate_[:3] + parts.estimate_[3:])
    expected = 2 * parts.replicates_[:, :3] + parts.replicates_[:, 3:]
    assert_allclose(derived.replicates_, expected, rtol=1e-5)
    assert derived.summary().share_imputed[0] == pytest.approx(
        share_of(PAY.isna() | data[B].isna())
    )


def test_a_chained_imputer_in_last_place_gives_a_table_for_each_item():
    imputer = ChainedImputer([A, "pay"], n_sweeps=2, **SEEDED)
    results = SurveyJackknife(imputer, **DESIGN).fit(SURVEY.assign(pay=PAY))
    summary, completed = results.summary(), results.estimator_.transform(SURVEY.assign(pay=PAY))
    assert list(summary.measure) == ["proportion"] * 3 + ["mean"]
    assert summary.estimate[3] == pytest.approx(np.average(completed.pay, weights=SURVEY.weight))
    many = make_survey(200, n_categories=[3] * 7, n_strata=4, library="pandas", random_state=0)
    imputer = ChainedImputer(many.item_names, n_sweeps=2, **SEEDED)
    summary = SurveyJackknife(imputer, **DESIGN).fit(many.data).summary()
    assert list(summary.table) == list(np.repeat(many.item_names, 3))


def test_a_numeric_item_with_too_many_values_is_to_be_rounded(monkeypatch):
    monkeypatch.setattr("sklearn_jointimpute._imputers.chained.variance.model.MAX_CATEGORIES", 299)
    with pytest.raises(LimitError, match=r"300 distinct values of item 'pay'.*Round it"):
        jackknife(ChainedImputer("pay", covariates="group"), data=SURVEY.assign(pay=PAY))


def test_an_empty_domain_and_one_in_a_single_psu_spoil_nothing_else():
    lone = (SURVEY.stratum == 1) & (SURVEY.psu == 1)
    part = pd.Categorical(np.where(lone, 2, SURVEY.index % 2), range(4))
    data = SURVEY.assign(part=part, pay=PAY.fillna(1))
    options = {"by": "part", "measure": ["proportion", "total", "mean"]} | WEIGHT
    tables = TableEstimator(["group", "pay"], categorical="group", **options)
    with pytest.warns(VarianceWarning, match=r"part=2.*one PSU") as caught:
        results = jackknife(tables, data=data)
    assert len(caught) == 1
    summary = results.summary()
    thin = summary.domain.isin(["2", "3"])
    assert summary.loc[thin, ["standard_error", "lower", "upper"]].isna().all(axis=None)
    empty = summary.query("domain == '3'")
    assert_array_equal(empty.estimate, np.where(empty.measure == "total", 0, np.nan))
    assert not empty.n.any()
    data["part"] = data.part.cat.remove_categories([2, 3])
    sound = jackknife(tables.set_params(skipped="part"), data=data)
    assert_allclose(summary.standard_error[~thin], sound.standard_error_)
    differences = results.differences("part")
    assert_allclose(
        differences.query("domain == '1'").standard_error, sound.differences("part").standard_error
    )
    assert differences.query("domain != '1'").p_value.isna().all()


@pytest.mark.parametrize("variance", [SurveyJackknife, SurveyBootstrap])
def test_a_count_of_zero_may_be_as_large_as_a_share_of_zero(variance):
    data = SURVEY.assign(rare=(SURVEY.group == 0) & (SURVEY.index % 5 == 0))
    tables = TableEstimator("rare", by="group", measure=["proportion", "total"], **WEIGHT)
    summary = variance(tables, **DESIGN).fit(data).summary().query("estimate == 0")
    inside = data.weight[data.group == 1]
    # Korn and Graubard's limit for no events, among the domain's rows.
    df = summary.degrees_of_freedom.iloc[0]
    size = len(inside) * (stats.t.ppf(0.975, len(inside) - 1) / stats.t.ppf(0.975, df)) ** 2
    most = 1 - 0.025 ** (1 / size)
    assert_allclose(summary[["lower", "upper"]], [[0, most], [0, most * inside.sum()]])
    totals = ProportionEstimator("rare", by="group", population_size=1, **WEIGHT)
    summary = variance(totals, **DESIGN).fit(data).summary().query("estimate == 0")
    assert_allclose(summary.upper, [most * inside.sum()] * 2)


@pytest.mark.filterwarnings("ignore::sklearn_jointimpute.exceptions.UnreadColumnWarning")
def test_a_custom_statistic_reads_the_report_of_each_replicate():
    steps = JointHotDeckImputer(ITEMS, **SEEDED), TableEstimator(B, by="group", **WEIGHT)

    def gap(tables):
        wide = tables.wide(B)
        return {"gap": wide["1"][0] - wide["0"][0]}

    columns = ["estimate", "standard_error", "degrees_of_freedom"]
    expected = jackknife(*steps).differences("group").loc[:0, columns]
    assert_allclose(jackknife(*steps, statistic=gap).summary()[columns], expected)


def test_supplied_replicates_carry_the_imputation_into_tests():
    steps = JointHotDeckImputer(ITEMS, **SEEDED), TableEstimator((B, C), **WEIGHT)
    results = jackknife(*steps)
    weights, scale = results.replicate_weights(SURVEY), results.replicate_scales_
    supplied = SurveyReplicates(
        make_pipeline(*steps), replicate_weights=weights, scale=scale, n_draws=4, random_state=0
    ).fit(SURVEY)
    test = results.test_independence((B, C))
    assert dict(supplied.test_independence((B, C))) == pytest.approx(dict(test))
    naive = jackknife(steps[1], data=results.estimator_[0].transform(SURVEY))
    assert_allclose(naive.standard_error_, results.naive_standard_error_)
    # In a table of four cells, the one design effect is that of the log odds ratio.
    shares = results.estimate_
    slopes = np.array([1, -1, -1, 1]) / shares
    pearson = stats.chi2_contingency(shares.reshape(2, 2), correction=False).statistic
    effect = slopes @ results.covariance_ @ slopes / (1 / shares).sum()
    assert test.statistic == pytest.approx(pearson / effect)
    assert test.statistic != pytest.approx(naive.test_independence((B, C)).statistic, rel=0.01)
    assert_array_equal(results.wide((B, C), values="cv")["all"], results.summary().cv)


def test_the_design_is_no_table():
    data = SURVEY[["stratum", "psu", "weight", "group"]]
    assert set(jackknife(TableEstimator(**WEIGHT), data=data).summary().table) == {"group"}
