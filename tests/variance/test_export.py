"""The exported file against the engine, and against other software."""

import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import svy
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.compose import make_column_transformer
from sklearn.linear_model import LinearRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, OneHotEncoder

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
from sklearn_jointimpute.exceptions import (
    DesignError,
    InputError,
    JointImputeWarning,
    LimitError,
    PoolWideningWarning,
    VarianceWarning,
    WeightWarning,
)
from tests.saved.cases import survey as saved_survey

ITEMS = ["item_0", "item_1"]
DESIGN = {"strata": "stratum", "psu": "psu", "random_state": 0}
DECK = {"imputation_classes": "group", "weight_column": "weight"}
TABLES = ["item_0", "item_1", ("item_0", "item_1"), ("group", "item_0"), ("group", "item_1")]


@pytest.fixture(scope="module")
def data():
    survey = make_survey(720, n_classes=3, n_strata=12, sampling_fraction=0.4, random_state=0).data
    rng = np.random.default_rng(0)
    labels = {item: survey[item].map(dict(enumerate("abc"))) for item in ITEMS}
    return survey.assign(
        weight=survey.weight * rng.uniform(0.5, 2, len(survey)),
        group=survey.group.astype(str),
        region=rng.choice(list("nes"), len(survey)),
        **labels,
    )


def report(*steps, tables=TABLES, measure=("proportion", "total")):
    last = TableEstimator(tables, measure=list(measure), weight_column="weight")
    return make_pipeline(*steps, last)


def balanced(**options):
    return BalancedHotDeckImputer(ITEMS, **DECK | options)


def analyse(release, summary):
    """Give the figures of a summary as other software would: estimates, replicates and errors."""
    file = release.data
    weights = file[[release.weight_column, *release.replicate_columns]].to_numpy()
    figures = []
    for table, cell, measure in summary[["table", "cell", "measure"]].to_numpy():
        columns = file[table.split(" x ")].to_numpy()
        values = columns[:, -1] if measure == "mean" else (columns == cell.split(" x ")).all(axis=1)
        known = pd.notna(columns).all(axis=1)
        total = values[known].astype(float) @ weights[known]
        figures.append(total if measure == "total" else total / weights[known].sum(axis=0))
    estimate, replicates = np.array(figures)[:, 0], np.array(figures)[:, 1:].T
    centre = estimate if release.mse else replicates.mean(axis=0)
    return estimate, replicates, np.sqrt(release.scales @ (replicates - centre) ** 2)


def check(fitted, release, rtol=0.03):
    estimate, _, errors = analyse(release, fitted.summary())
    assert_allclose(estimate, fitted.estimate_)
    assert_allclose(errors, fitted.standard_error_, rtol=rtol)
    assert not np.allclose(errors, fitted.naive_standard_error_, rtol=2 * rtol)
    assert release.data[release.replicate_columns].min().min() >= 0


def reanalysed(fitted, data):
    """Give the standard errors of the last step alone on the exported file."""
    release = fitted.export(data)
    options = {"replicate_weights": release.replicate_columns, "scale": release.scales}
    return SurveyReplicates(fitted.estimator[-1], **options).fit(release.data).standard_error_


@pytest.fixture(scope="module")
def fitted(data):
    return SurveyJackknife(report(balanced()), n_draws=2, strata="stratum", psu="psu").fit(data)


@pytest.fixture(scope="module")
def release(data):
    return SurveyJackknife(report(balanced()), n_draws=10, **DESIGN).fit(data).export(data)


@pytest.mark.parametrize(
    "steps",
    [
        [balanced()],
        [JointHotDeckImputer(ITEMS, **DECK)],
        [RandomHotDeckImputer(ITEMS, **DECK)],
        [ChainedImputer(ITEMS, covariates="group", weight_column="weight", n_sweeps=4)],
        [
            BalancedHotDeckImputer("item_0", **DECK),
            BalancedHotDeckImputer("item_1", imputation_classes="item_0", weight_column="weight"),
        ],
    ],
    ids=["balanced", "joint", "random", "chained", "two"],
)
@pytest.mark.filterwarnings("ignore::sklearn_jointimpute.exceptions.UnreadColumnWarning")
def test_both_forms_agree_with_the_engine(data, steps):
    fitted = SurveyJackknife(report(*steps), n_draws=10, **DESIGN).fit(data)
    release = fitted.export(data)
    check(fitted, release)
    for item in ITEMS:
        assert_array_equal(release.data[f"{item}_imputed"], data[item].isna())
    fractional = fitted.export(data, form="fractional")
    assert_allclose(analyse(fractional, fitted.summary())[1], fitted.replicates_)
    assert_array_equal(fractional.scales, fitted.replicate_scales_)
    assert_allclose(np.bincount(fractional.rows, fractional.data.fractional_weight), data.weight)
    assert_array_equal(fractional.data.item_0_imputed, data.item_0.isna().iloc[fractional.rows])


@pytest.mark.parametrize(("n_replicates", "size"), [(40, None), (520, "population_size")])
def test_the_bootstrap_is_shrunk_and_keeps_its_errors(data, n_replicates, size):
    options = {"n_replicates": n_replicates, "population_size": size, "n_draws": 10}
    fitted = SurveyBootstrap(report(balanced()), **options, **DESIGN).fit(data)
    release = fitted.export(data)
    check(fitted, release)
    assert release.data[release.replicate_columns].min().min() > 0
    assert size or release.scales[0] > fitted.replicate_scales_[0]


def test_fractions_of_a_bootstrap_are_centred_on_their_mean(data):
    fitted = SurveyBootstrap(report(balanced()), n_replicates=70, n_draws=2, **DESIGN).fit(data)
    release = fitted.export(data, form="fractional")
    assert_allclose(analyse(release, fitted.summary())[2], fitted.replicates_.std(axis=0, ddof=1))


@pytest.mark.parametrize("fpc", ["sampling", "total"])
def test_the_population_correction_is_the_engines(data, fpc):
    census = data.assign(population_size=data.population_size.mask(data.stratum < 3, 2))
    options = {"population_size": "population_size", "fpc": fpc, "n_draws": 10}
    fitted = SurveyJackknife(report(balanced()), **options, **DESIGN).fit(census)
    check(fitted, fitted.export(census))
    if fpc == "sampling":
        with pytest.raises(InputError, match="fpc='total'"):
            fitted.export(census, form="fractional")


def test_supplied_weights_stay_and_negative_ones_are_not_passed_on(data, fitted):
    weights = fitted.replicate_weights(data)
    given = pd.concat([data, weights.mul(1.2).sub(0.2 * data.weight, axis=0)], axis=1)
    assert given.replicate_1.min() < 0
    options = {"replicate_weights": list(weights), "scale": 0.35, "degrees_of_freedom": 11}
    supplied = SurveyReplicates(report(balanced()), n_draws=10, random_state=0, **options)
    release = supplied.fit(given).export(given)
    check(supplied, release)
    assert (release.replicate_columns[0], release.degrees_of_freedom) == ("replicate2_1", 11)
    pd.testing.assert_frame_equal(release.data[list(weights)], given[list(weights)])
    with pytest.raises(InputError, match="not the data seen in fit"):
        supplied.export(given.assign(replicate_24=given.replicate_23))


def test_svy_gets_the_engines_errors(data):
    fitted = SurveyJackknife(report(balanced(), tables="item_0"), **DESIGN).fit(data)
    release = fitted.export(data)
    count = len(release.scales)
    replicates = svy.RepWeights(
        method="brr",
        prefix="replicate_",
        n_reps=count,
        fay_coef=1 - (count * release.scales[0]) ** -0.5,
    )
    design = svy.Design(wgt=release.weight_column, rep_wgts=replicates)
    found = svy.Sample(pl.from_pandas(release.data), design).estimation.prop(
        "item_0", method="replication", variance_center="estimate"
    )
    errors = [row.se for row in found.estimates]
    assert_allclose([row.est for row in found.estimates], fitted.estimate_[:3])
    assert_allclose(errors, fitted.standard_error_[:3], rtol=0.03)
    assert not np.allclose(errors, fitted.naive_standard_error_[:3], rtol=0.1)


def test_columns_without_gaps_keep_the_designs_errors(data, release):
    design = SurveyJackknife(report(tables=["region", "group"]), **DESIGN).fit(data)
    assert_allclose(analyse(release, design.summary())[2], design.standard_error_, rtol=0.005)
    alone = design.export(data, form="fractional")
    assert_allclose(analyse(alone, design.summary())[2], design.standard_error_, rtol=0.001)
    assert alone.controlled_tables == []


def test_a_pickle_exports_the_file_behind_its_estimates(data, fitted):
    before = data.copy()
    release = pickle.loads(pickle.dumps(fitted)).export(data)
    pd.testing.assert_frame_equal(release.data[list(data)], fitted.estimator_[0].transform(data))
    pd.testing.assert_frame_equal(release.data, fitted.export(data).data)
    pd.testing.assert_frame_equal(data, before)


def test_an_estimator_of_an_older_format_must_be_fitted_again():
    older = pickle.loads(
        (Path(__file__).parents[1] / "saved/format_1/jackknife.pickle").read_bytes()
    )
    with pytest.raises(InputError, match="release without export"):
        older.export(saved_survey())


@pytest.mark.parametrize(
    "change",
    [
        lambda data: data.iloc[::-1],
        lambda data: data.iloc[1:],
        lambda data: data.iloc[:, ::-1],
        lambda data: data.fillna({"item_1": "a"}),
        lambda data: data.assign(weight=data.weight * 2),
        lambda data: data.assign(psu=np.arange(len(data)) % 2),
    ],
)
def test_other_data_is_refused(data, fitted, change):
    with pytest.raises(InputError, match="not the data seen in fit"):
        fitted.export(change(data))


def test_a_change_that_only_the_last_step_sees_is_refused(data):
    fitted = SurveyJackknife(report(balanced(), tables="region"), n_draws=2, **DESIGN).fit(data)
    with pytest.raises(InputError, match="other estimates"):
        fitted.export(data.assign(region=data.region.replace("n", "s")))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"form": "wide"}, "form"),
        ({"form": "fractional", "tables": ["item_0"]}, "Leave tables out"),
        ({"tables": ["nowhere"]}, "nowhere"),
        ({"sample_weight": np.ones(720)}, "fit got no sample_weight"),
    ],
)
def test_bad_options_are_refused(data, fitted, options, message):
    with pytest.raises(InputError, match=message):
        fitted.export(data, **options)


def test_the_default_tables_stop_where_the_rows_do(data, release):
    sizes = [np.prod(release.data[list(t)].nunique()) for t in release.controlled_tables]
    assert 50 < sum(sizes) <= len(data) / 10
    assert {("item_0", "item_1"), ("group", "item_0"), ("region",)} < set(release.controlled_tables)
    assert not {"psu", "weight"} & {name for t in release.controlled_tables for name in t}


def test_a_named_table_is_controlled(data):
    wanted = [("region", "group", "item_0")]
    fitted = SurveyJackknife(report(balanced(), tables=wanted), n_draws=10, **DESIGN).fit(data)
    check(fitted, fitted.export(data, tables=wanted))
    guided = fitted.export(data, tables=[])
    assert wanted[0] not in guided.controlled_tables
    assert_allclose(analyse(guided, fitted.summary())[2], fitted.standard_error_, rtol=0.1)


def test_a_published_table_that_finds_no_room_warns(data):
    wanted = [("region", "group", "item_0", "item_1")]
    fitted = SurveyJackknife(report(balanced(), tables=wanted), n_draws=2, **DESIGN).fit(data)
    with pytest.warns(VarianceWarning, match="no room.*region x group x item_0 x item_1"):
        fitted.export(data)


def test_crossed_columns_without_gaps_keep_the_designs_errors(data):
    rng = np.random.default_rng(2)
    data = data.assign(**{name: rng.choice(list("abcd"), len(data)) for name in "uvwxyz"})
    release = SurveyJackknife(balanced(), n_draws=2, **DESIGN).fit(data).export(data)
    design = SurveyJackknife(report(tables=[("y", "z"), ("group", "x")]), **DESIGN).fit(data)
    assert_allclose(analyse(release, design.summary())[2], design.standard_error_, rtol=0.02)


def test_a_hot_decks_means_are_controlled_in_domains(data):
    rng = np.random.default_rng(3)
    amount = pd.Series(rng.integers(300, size=len(data)) ** 2.0)
    data = data.assign(amount=amount.mask(rng.random(len(data)) < 0.4))
    means = TableEstimator("amount", by="region", measure=["mean", "total"], weight_column="weight")
    steps = make_pipeline(JointHotDeckImputer("amount", **DECK), means)
    fitted = SurveyJackknife(steps, n_draws=25, **DESIGN).fit(data)
    assert_allclose(reanalysed(fitted, data), fitted.standard_error_, rtol=0.03)


def test_a_completion_that_only_replicates_have_keeps_a_trace_of_weight(data):
    imputer = JointHotDeckImputer(ITEMS, **DECK | {"imputation_classes": ["stratum", "group"]})
    with pytest.warns(PoolWideningWarning):
        fitted = SurveyJackknife(report(imputer, tables=ITEMS), **DESIGN).fit(data)
    release = fitted.export(data, form="fractional")
    assert 0 < release.data.fractional_weight.min() < 1e-6
    assert_allclose(analyse(release, fitted.summary())[1], fitted.replicates_)


def test_too_many_cells_warn_and_then_are_refused(data):
    data = data.assign(id=[f"r{at}" for at in range(len(data))], copy=lambda frame: frame.id)
    fitted = SurveyJackknife(balanced(), n_draws=2, **DESIGN).fit(data)
    with pytest.warns(VarianceWarning, match="miss"), pytest.warns(match="cells for 720 rows"):
        fitted.export(data, tables=["id"])
    with pytest.raises(LimitError, match="controlled tables"):
        fitted.export(data, tables=[("id", "copy")])


def test_a_cell_that_the_file_lacks_is_reported(data, release):
    assert release.missed_controls.empty
    # One row, which can be imputed in three ways, and is in only one of them.
    data = data.assign(region=data.region.mask(data.index == data.item_0.isna().idxmax(), "w"))
    fitted = SurveyJackknife(balanced(), n_draws=10, **DESIGN).fit(data)
    with pytest.warns(VarianceWarning, match="miss the standard error.*region x item_0"):
        missed = fitted.export(data, tables=[("region", "item_0")]).missed_controls
    assert {"w x a", "w x b", "w x c"} <= set(missed.cell)
    assert missed.ratio.min() < 0.01


@pytest.mark.filterwarnings("ignore", category=JointImputeWarning)
@pytest.mark.parametrize("form", ["completed", "fractional"])
def test_a_replicate_without_respondents_is_refused(data, form):
    first = (data.stratum == data.stratum[0]) & (data.psu == data.psu[0])
    data = data.assign(item_0=data.item_0.where(first))
    fitted = SurveyJackknife(balanced(), n_draws=2, **DESIGN).fit(data)
    with pytest.raises(DesignError, match="without respondents"):
        fitted.export(data, form=form)


def test_rows_outside_the_scope_are_left_out(data):
    outside = np.arange(len(data)) % 9 == 0
    data = data.assign(weight=data.weight.mask(outside))
    with pytest.warns(WeightWarning, match="blank"):
        fitted = SurveyJackknife(report(balanced()), n_draws=10, **DESIGN).fit(data)
    release = fitted.export(data)
    check(fitted, release)
    assert_array_equal(release.rows, np.flatnonzero(~outside))
    assert_array_equal(release.data.index, data.index[~outside])


def test_completed_rows_of_weight_zero_stay_at_zero(data):
    data = data.assign(weight=data.weight.mask(np.arange(len(data)) % 9 == 0, 0))
    fitted = SurveyJackknife(report(balanced()), n_draws=10, **DESIGN).fit(data)
    release = fitted.export(data)
    check(fitted, release)
    assert_array_equal(release.data[release.replicate_columns].any(axis=1), data.weight > 0)


def test_a_measurement_has_its_mean_controlled(data):
    rng = np.random.default_rng(1)
    income = pd.Series(rng.lognormal(size=len(data))).mask(rng.random(len(data)) < 0.4)
    data = data.assign(income=income, age=rng.normal(size=len(data)), odd=[[1]] * len(data))
    data = data.assign(empty=np.nan, infinite=np.append(data.age[1:], np.inf))
    imputer = ChainedImputer(
        ["income", "item_0"], covariates="age", weight_column="weight", n_sweeps=4
    )
    fitted = SurveyJackknife(report(imputer, tables="income", measure=["mean"]), **DESIGN)
    release = fitted.fit(data).export(data)
    check(fitted, release)
    assert ("age", "income") in release.controlled_tables


def test_many_numeric_codes_are_still_categories(data):
    data = data.assign(code=np.where(data.item_0.isna(), np.nan, data.index % 24))
    imputer = BalancedHotDeckImputer("code", weight_column="weight")
    fitted = SurveyJackknife(imputer, n_draws=10, **DESIGN).fit(data)
    release = fitted.export(data)
    weights = release.data.groupby("code")[["weight", *release.replicate_columns]].sum()
    shares = (weights / weights.sum()).to_numpy()
    errors = np.sqrt((shares[:, 1:] - shares[:, :1]) ** 2 @ release.scales)
    assert_allclose(errors, fitted.standard_error_[:24], rtol=0.03)


def test_a_skipped_item_stays_blank_and_unflagged(data):
    data = data.assign(item_1=data.item_1.mask((data.item_0 == "a") | data.item_0.isna()))
    imputer = balanced(skips={"item_1": {"item_0": "a"}}, add_indicator=True)
    fitted = SurveyJackknife(report(imputer, tables=ITEMS), n_draws=10, **DESIGN).fit(data)
    for form in ("fractional", "completed"):
        release = fitted.export(data, form=form)
        file, asked = release.data, release.data.item_0 != "a"
        assert_array_equal(file.item_1.notna(), asked)
        assert_array_equal(file.item_1_imputed, asked & data.item_1.isna().to_numpy()[release.rows])
    check(fitted, release)


def derive(frame):
    return frame.assign(same=np.where(frame.item_0 == "a", "yes", "no")).drop(
        columns=["weight", "group"]
    )


def test_a_derived_column_is_exported_and_controlled(data):
    data = data[data.stratum < 4]
    steps = make_pipeline(
        balanced(weight_column=None), FunctionTransformer(derive), TableEstimator("same")
    )
    fitted = SurveyJackknife(steps, n_draws=3, **DESIGN).fit(data, sample_weight=data.weight)
    with pytest.raises(InputError, match="export needs it too"):
        fitted.export(data)
    with pytest.raises(InputError, match="follow each other directly"):
        fitted.export(data, form="fractional", sample_weight=data.weight)
    release = fitted.export(data, sample_weight=data.weight)
    check(fitted, release)
    assert_array_equal(release.data[release.weight_column], data.weight)


def test_a_rewritten_column_is_not_held_to_the_design(data):
    data = data[data.stratum < 4]
    rewrite = FunctionTransformer(lambda frame: frame.assign(region=frame.item_0))
    steps = report(balanced(), rewrite, tables=[("group", "region")], measure=["total"])
    fitted = SurveyJackknife(steps, n_draws=3, **DESIGN).fit(data)
    check(fitted, fitted.export(data, tables=[]), rtol=0.08)


def test_after_a_model_the_file_is_the_imputers(data):
    encoder = make_column_transformer((OneHotEncoder(drop="first"), ["item_0"]))
    steps = make_pipeline(balanced(), encoder, LinearRegression())
    y = (data.region == "n") * 1.0
    fitted = SurveyBootstrap(steps, n_replicates=8, n_draws=2, **DESIGN).fit(data, y)
    file = fitted.export(data, tables=[]).data
    again = LinearRegression().fit(encoder.fit_transform(file), y, file.weight)
    assert_allclose(again.coef_, fitted.estimator_[-1].coef_)


def test_without_a_completed_file_there_is_no_export(data):
    numbers = data[["stratum", "psu", "weight"]]
    fitted = SurveyBootstrap(LinearRegression(), n_replicates=2).fit(numbers, data.index)
    with pytest.raises(InputError, match="no imputer"):
        fitted.export(numbers)
    adjusting = ProportionEstimator(ITEMS, method="adjusted_complete_case", **DECK)
    with pytest.raises(InputError, match="Put an imputer before it"):
        SurveyJackknife(adjusting, **DESIGN).fit(data).export(data)


@pytest.mark.parametrize("form", ["completed", "fractional"])
@pytest.mark.parametrize("convert", [pl.from_pandas, pa.table])
def test_other_frames_give_the_same_file(data, convert, form):
    jackknife = SurveyJackknife(balanced(), n_draws=2, **DESIGN)
    expected = jackknife.fit(data).export(data, form=form).data
    found = jackknife.fit(convert(data)).export(convert(data), form=form).data
    assert type(found) is type(convert(data))
    assert_allclose(found["replicate_3"], expected.replicate_3, rtol=1e-4)
    assert_array_equal(found["item_0"], expected.item_0)


def test_an_array_gives_a_dict(data):
    array = data[["item_0", "weight", "stratum", "psu"]].to_numpy()
    imputer = BalancedHotDeckImputer(0, weight_column=1)
    release = SurveyJackknife(imputer, strata=2, psu=3, random_state=0).fit(array).export(array)
    assert list(release.data)[:7] == [
        *("x0", "x1", "x2", "x3"),
        *("x0_imputed", "full_weight", "replicate_1"),
    ]
    assert_array_equal(release.data["x0_imputed"], data.item_0.isna())
    assert set(release.data["x0"]) == set("abc")


def test_a_flag_overwrites_no_column(data):
    data = data.assign(item_0_imputed=1)
    with pytest.raises(InputError, match="already has a column 'item_0_imputed'"):
        SurveyJackknife(balanced(), n_draws=2, **DESIGN).fit(data).export(data)


def test_an_awkward_name_stays_out_of_the_instructions(data):
    name = 'w"]]); quit(); /* `x` $y %put\n'
    data = data.rename(columns={"weight": name})
    fitted = SurveyJackknife(balanced(weight_column=name), n_draws=2, **DESIGN).fit(data)
    release = fitted.export(data)
    assert_array_equal(release.data.full_weight, data[name])
    assert list(release.instructions) == ["R", "Stata", "SAS"]
    for lines in release.instructions.values():
        assert "full_weight" in lines
        assert "quit" not in lines


def test_an_asked_column_of_many_codes_is_controlled_cell_by_cell(data):
    data = data.assign(state=np.arange(len(data)) * 7 % 23)
    results = SurveyJackknife(report(balanced(), tables="item_0"), **DESIGN).fit(data)
    as_codes, as_categories = (
        results.export(own, tables=[("state", "item_0")])
        for own in (data, data.astype({"state": "category"}))
    )
    columns = as_codes.replicate_columns
    assert_allclose(as_codes.data[columns], as_categories.data[columns])
