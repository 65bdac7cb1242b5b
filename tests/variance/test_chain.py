"""Pipelines, models and custom statistics."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose
from sklearn.base import clone
from sklearn.cluster import KMeans
from sklearn.compose import make_column_transformer
from sklearn.dummy import DummyRegressor
from sklearn.impute import SimpleImputer
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GridSearchCV
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.preprocessing import FunctionTransformer, OneHotEncoder

from sklearn_jointimpute import (
    BalancedHotDeckImputer,
    JointHotDeckImputer,
    ProportionEstimator,
    SurveyBootstrap,
    SurveyJackknife,
    SurveyReplicates,
)
from sklearn_jointimpute.datasets import make_survey
from sklearn_jointimpute.exceptions import (
    FewCompleteCasesWarning,
    InputError,
    PoolWideningWarning,
    VarianceWarning,
    WeightWarning,
)

DESIGN = {"strata": "stratum", "psu": "psu", "random_state": 0}
ITEMS = ["item_0", "item_1"]
COMMON = {"imputation_classes": "group", "weight_column": "weight"}
IMPUTER = BalancedHotDeckImputer(ITEMS, **COMMON)
SHARES = ProportionEstimator(ITEMS, weight_column="weight")


@pytest.fixture(scope="module")
def data():
    return make_survey(1000, n_categories=(2, 2), n_strata=5, random_state=0).data


def logistic(penalised=False):
    model = LogisticRegression(tol=1e-10)
    if not penalised:  # scikit-learn 1.10 renames C
        model.set_params(**{"alpha": 0} if "alpha" in model.get_params() else {"C": 1e12})
    encoder = make_column_transformer((OneHotEncoder(drop="first"), ["item_0"]))
    return make_pipeline(IMPUTER, encoder, model)


def slope(model):
    return {"slope": model.coef_[0, 0]}


def test_a_logistic_slope_is_the_log_odds_ratio(data):
    model = SurveyJackknife(logistic(), statistic=slope, n_draws=5, **DESIGN)
    table = SurveyJackknife(
        IMPUTER, statistic=lambda t: np.log(t.odds_ratios_), n_draws=5, **DESIGN
    )
    model.fit(data, "item_1")
    assert_allclose(model.replicates_, table.fit(data).replicates_, atol=1e-5)
    assert_allclose(model.naive_standard_error_, table.naive_standard_error_, rtol=1e-4)
    assert_allclose(model.standard_error_, table.standard_error_, rtol=0.02)
    assert list(model.summary().statistic) == ["slope"]
    assert list(table.summary().statistic) == ["statistic_0"]


@pytest.mark.filterwarnings("ignore:LogisticRegression is penalised")
def test_a_penalised_model_ignores_the_scale_of_the_weights(data):
    fit, y = SurveyJackknife(logistic(True), statistic=slope, n_draws=2, **DESIGN), data.group > 2
    scaled = clone(fit).fit(data.assign(weight=1e4 * data.weight), y)
    assert_allclose(fit.fit(data, y).confidence_interval_, scaled.confidence_interval_, rtol=1e-6)


def test_a_model_gets_the_imputation_variance(data):
    imputer, count = JointHotDeckImputer(ITEMS, **COMMON), 300
    mean = make_pipeline(imputer, DummyRegressor())
    model = SurveyJackknife(mean, statistic=lambda m: m.constant_, n_draws=count, **DESIGN)
    exact = SurveyJackknife(imputer, **DESIGN).fit(data)
    assert_allclose(model.fit(data, "item_1").replicates_[:, 0], exact.replicates_[:, 7])
    fractional = exact.estimator_.transform_fractional(data)
    centre = np.average(fractional.item_1, weights=fractional.fractional_weight)
    replicated = exact.replicate_scales_ @ (exact.replicates_[:, 7] - centre) ** 2
    added = model.standard_error_[0] ** 2 - replicated, exact.standard_error_[7] ** 2 - replicated
    assert_allclose(*added, rtol=4 * np.sqrt(2 / count))


@pytest.mark.filterwarnings("ignore::sklearn_jointimpute.exceptions.UnreadColumnWarning")
def test_two_imputers_in_a_row(data):
    first, second = (JointHotDeckImputer(item, min_donors=2, **COMMON) for item in ITEMS)
    blocks = Pipeline([("a", first), ("none", "passthrough"), ("b", make_pipeline(second, SHARES))])
    fit = SurveyJackknife(blocks, n_draws=2, **DESIGN).fit(data)
    for imputer, margin in ((first, slice(4, 6)), (second, slice(6, 8))):
        alone = SurveyJackknife(imputer, **DESIGN).fit(data)
        assert_allclose(fit.replicates_[:, margin], alone.replicates_[:, :2])


def test_domains_may_be_imputed(data):
    shares = ProportionEstimator("item_1", by="item_0", weight_column="weight")
    imputer = JointHotDeckImputer(ITEMS, **COMMON)
    fit = SurveyJackknife(make_pipeline(imputer, shares), **DESIGN).fit(data)
    joint = SurveyJackknife(imputer, **DESIGN).fit(data).replicates_
    assert_allclose(fit.replicates_[:, 4:6], joint[:, 2:4] / joint[:, [5]])


def test_steps_that_disagree_on_weights_keep_their_own(data):
    unweighted = JointHotDeckImputer(ITEMS, imputation_classes="group")
    pipeline = make_pipeline(unweighted, SHARES)
    with pytest.warns(WeightWarning, match="disagree"):
        fit = SurveyJackknife(pipeline, n_draws=2, **DESIGN).fit(data)
    weights = fit.replicate_weights(data)
    factor = weights.iloc[:, 0] / data.weight
    rows = clone(unweighted).fit(data, sample_weight=factor).transform_fractional(data, factor)
    expected = clone(SHARES).fit(rows.assign(weight=rows.weight * rows.fractional_weight))
    assert_allclose(fit.replicates_[0, :4], expected.joint_.ravel())
    supplied = SurveyReplicates(pipeline, replicate_weights=weights, scale=0.5, n_draws=2)
    with pytest.warns(WeightWarning, match="disagree"):
        assert_allclose(supplied.fit(data).replicates_, fit.replicates_)


def test_default_items_leave_out_the_design(data):
    imputer = JointHotDeckImputer(**COMMON)
    fit = SurveyJackknife(imputer, population_size="population_size", **DESIGN).fit(data)
    assert fit.estimator_.items_ == ITEMS
    assert imputer.items is None


def test_missing_codes_are_no_category(data):
    coded = data.assign(item_0=data.item_0.fillna(9).astype("category"))
    imputer = JointHotDeckImputer(ITEMS, missing_values={"item_0": 9}, **COMMON)
    plain = SurveyJackknife(imputer, **DESIGN).fit(data)
    assert_allclose(SurveyJackknife(imputer, **DESIGN).fit(coded).covariance_, plain.covariance_)


def test_set_output_on_an_array(data):
    imputer = BalancedHotDeckImputer([5, 6], imputation_classes=4).set_output(transform="pandas")
    encoder = make_column_transformer((OneHotEncoder(drop="first"), ["x5"]))
    pipeline = make_pipeline(imputer, encoder, logistic()[-1])
    options, y = {"statistic": slope, "n_draws": 2, "random_state": 0}, data.group > 2
    fit = SurveyJackknife(pipeline, strata=0, psu=1, **options)
    fit.fit(data.to_numpy(), y, sample_weight=data.weight)
    named = SurveyJackknife(logistic(), **options | DESIGN).fit(data, y)
    assert_allclose(fit.replicates_, named.replicates_)


def test_a_foreign_imputer_is_flagged(data):
    pipeline = make_pipeline(SimpleImputer(strategy="most_frequent"), ProportionEstimator([5, 6]))
    with pytest.warns(VarianceWarning, match="count as observed"):
        SurveyJackknife(pipeline, **DESIGN).fit(data)


@pytest.mark.parametrize(
    ("estimator", "statistic", "message"),
    [
        (make_pipeline(make_column_transformer((IMPUTER, ITEMS)), SHARES), None, "inside ColumnT"),
        (GridSearchCV(IMPUTER, {"min_donors": [1]}), None, "best_estimator_"),
        (make_pipeline(IMPUTER, KNeighborsClassifier()), slope, "cannot be the last step"),
        (make_pipeline(IMPUTER, KMeans(2)), None, "no default statistic"),
        (Pipeline([("none", "passthrough")]), None, "no steps"),
        (IMPUTER, lambda table: None, "returned nothing"),
        (IMPUTER, lambda table: ["a"], "array of numbers"),
        (IMPUTER, lambda table: np.ones(1 + int(1e6 * table.joint_[0, 0]) % 7), "its length"),
    ],
)
def test_what_cannot_be_replicated_is_refused(estimator, statistic, message, data):
    with pytest.raises(InputError, match=message):
        SurveyBootstrap(estimator, statistic=statistic, n_replicates=20, **DESIGN).fit(data)


def test_y_must_match_the_rows(data):
    with pytest.raises(InputError, match="y has shape"):
        SurveyJackknife(logistic(), statistic=slope).fit(data, [0, 1])


@pytest.mark.parametrize(
    ("convert", "change", "problem"),
    [
        (None, lambda X: X[X.group > 0], "turned 1,000 rows into"),
        (None, lambda X: X.sort_values("group").drop(columns=["stratum", "psu"]), "order"),
        (None, lambda X: X.sort_values("group", ignore_index=True), "order"),
        (pl.from_pandas, lambda X: X.sort("group"), "order"),
    ],
)
def test_a_step_must_keep_the_rows_in_line_with_the_design(data, convert, change, problem):
    data = data.astype({"stratum": str, "psu": str}).assign(weight=1.0)
    pipeline = make_pipeline(FunctionTransformer(change), IMPUTER)
    with pytest.raises(InputError, match=f"FunctionTransformer.*{problem}"):
        SurveyJackknife(pipeline, **DESIGN).fit(convert(data) if convert else data)


def test_a_step_may_recode_the_design_columns(data):
    recode = FunctionTransformer(lambda X: X.assign(stratum=-X.stratum, psu=X.psu.astype(str)))
    fit = SurveyJackknife(make_pipeline(recode, SHARES), **DESIGN).fit(data.dropna())
    plain = SurveyJackknife(SHARES, **DESIGN).fit(data.dropna())
    assert_allclose(fit.standard_error_, plain.standard_error_)


def test_an_imputer_of_other_items_leaves_an_adjusted_estimator_its_nonresponse_variance(data):
    adjusted = ProportionEstimator("item_0", method="adjusted_complete_case", **COMMON)
    pipeline = make_pipeline(JointHotDeckImputer("item_1", **COMMON), adjusted)
    alone, after = (
        SurveyJackknife(estimator, population_size=len(data), random_state=0).fit(data)
        for estimator in (adjusted, pipeline)
    )
    # In a census, it is the variance of the respondents' shares in each class.
    rows = data.assign(first=data.item_0 == 0, answered=data.item_0.notna(), square=data.weight**2)
    by_class = rows.groupby("group")
    rate = by_class.answered.mean()
    share = by_class["first"].sum() / by_class.answered.sum()
    variance = (by_class.square.sum() * share * (1 - share) * (1 / rate - 1)).sum()
    assert alone.standard_error_[0] == pytest.approx(variance**0.5 / data.weight.sum(), rel=0.2)
    assert_allclose(after.standard_error_, alone.standard_error_, rtol=0.1)
    assert_allclose(after.naive_standard_error_, after.standard_error_, rtol=1e-6)


def test_a_balanced_imputer_that_draws_independently_gets_that_variance():
    survey = make_survey(1500, n_categories=[3] * 9, missing_rate=0.02, random_state=0)
    data = survey.data
    data.loc[::2, "item_0"], data.loc[1::2, "item_1"] = np.nan, np.nan
    errors = []
    for kind in (BalancedHotDeckImputer, JointHotDeckImputer):
        last = ProportionEstimator("item_0", weight_column="weight")
        pipeline = make_pipeline(kind(survey.item_names, **COMMON), last)
        with pytest.warns((FewCompleteCasesWarning, PoolWideningWarning)):
            errors.append(
                SurveyJackknife(pipeline, n_draws=400, **DESIGN).fit(data).standard_error_
            )
    # The draw is a fifth of the variance, and 400 draws measure it to 7%.
    assert_allclose(errors[0] ** 2, errors[1] ** 2, rtol=0.06)


def test_a_step_may_reset_the_index(data):
    complete, reset = data.dropna().sample(frac=1, random_state=0), pd.DataFrame.reset_index
    complete.index = np.arange(len(complete))[::-1]
    fit = SurveyJackknife(make_pipeline(FunctionTransformer(reset), SHARES), **DESIGN).fit(complete)
    plain = SurveyJackknife(SHARES, **DESIGN).fit(complete)
    assert_allclose(fit.standard_error_, plain.standard_error_)


def test_a_step_that_looks_across_rows_belongs_before_the_imputer(data):
    count = FunctionTransformer(lambda X: X.assign(size=X.groupby("psu").psu.transform("size")))
    SurveyJackknife(make_pipeline(count, IMPUTER, SHARES), **DESIGN).fit(data)
    with pytest.warns(VarianceWarning, match="FunctionTransformer.*depends on the other rows"):
        SurveyJackknife(make_pipeline(IMPUTER, count, SHARES), n_draws=2, **DESIGN).fit(data)


def test_a_step_may_recode_the_outcome(data):
    flip = FunctionTransformer(lambda X: X.assign(item_1=1 - X.item_1))
    imputer, *rest = (step for _, step in logistic().steps)
    plain, flipped = (
        SurveyJackknife(make_pipeline(imputer, *own, *rest), statistic=slope, n_draws=3, **DESIGN)
        for own in ([], [flip])
    )
    plain.fit(data, "item_1"), flipped.fit(data, "item_1")
    assert_allclose(flipped.estimate_, -plain.estimate_, rtol=1e-5)
    assert_allclose(flipped.replicates_, -plain.replicates_, rtol=1e-5)
    assert_allclose(flipped.standard_error_, plain.standard_error_, rtol=1e-4)


def test_named_entries_are_matched_by_name(data):
    def shares(table):
        return pd.Series(table.joint_[:, 0], index=table.domains_)

    domains = ProportionEstimator("item_0", method="complete_case", by="stratum")
    plain, ranked = (
        SurveyBootstrap(domains, statistic=statistic, n_replicates=30, random_state=0).fit(data)
        for statistic in (shares, lambda table: shares(table).sort_values())
    )
    assert_allclose(ranked.replicates_, plain.replicates_[:, plain.estimate_.argsort()])
    best = clone(plain).set_params(statistic=lambda table: shares(table).nlargest(1))
    with pytest.raises(InputError, match="must keep its names"):
        best.fit(data)


def test_a_derived_label_that_the_completed_file_lacks_is_refused():
    data = pd.DataFrame({"vote": ["no"] * 500 + ["yes", None], "asked": [True] * 501 + [False]})
    derive = FunctionTransformer(lambda X: X.assign(late=(X.vote == "yes") & ~X.asked))
    pipeline = make_pipeline(JointHotDeckImputer("vote"), derive, ProportionEstimator("late"))
    with pytest.raises(InputError, match="'late' the label True"):
        SurveyJackknife(pipeline, random_state=0).fit(data)
