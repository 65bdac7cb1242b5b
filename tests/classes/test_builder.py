import pickle

import narwhals.stable.v2 as nw
import numpy as np
import pandas as pd
import pytest
from sklearn import config_context
from sklearn.base import clone
from sklearn.linear_model import LinearRegression, LogisticRegression
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.svm import LinearSVC

from sklearn_jointimpute import (
    ImputationClassBuilder,
    JointHotDeckImputer,
    SurveyBootstrap,
    SurveyJackknife,
    SurveyReplicates,
)
from sklearn_jointimpute.exceptions import InputError, JointImputeWarning
from tests.classes.helpers import builder, classes
from tests.simulations.classes import (
    AUXILIARY,
    ITEMS,
    built_errors,
    built_pipeline,
    draw_continuous,
)


@pytest.mark.parametrize("library", ["pandas", "polars"])
def test_set_output(survey, library):
    numbers = survey[[*AUXILIARY, *ITEMS]]
    expected = classes(ImputationClassBuilder(random_state=0).fit_transform(numbers))
    built = ImputationClassBuilder(random_state=0).set_output(transform=library)
    for X, names in (numbers, numbers.columns), (numbers.to_numpy(), [f"x{k}" for k in range(5)]):
        output = built.fit_transform(X)
        assert type(output).__module__.startswith(library)
        assert list(output.columns) == [*names, "imputation_class"]
        np.testing.assert_array_equal(classes(output), expected)


def test_five_classes_remove_most_of_the_complete_case_bias():
    errors = np.array([built_errors(seed, ["response"], n_rows=20_000) for seed in range(5)])
    complete_cases, built = errors.mean(axis=0)
    assert (complete_cases > 0.05).all()
    assert (np.abs(built) < 0.15 * complete_cases).all()


def test_every_container_gives_the_same_classes(survey, make_frame):
    survey.loc[::7, "u"], survey.loc[::9, "region"] = np.nan, None
    expected = classes(builder(scores="both").fit_transform(survey))
    columns = survey.astype(object).where(survey.notna(), None).to_dict("list")
    frame = make_frame(columns)
    output = builder(scores="both").fit_transform(frame)
    assert type(output) is type(frame)
    assert nw.from_native(output).drop("imputation_class").schema == nw.from_native(frame).schema
    np.testing.assert_array_equal(classes(output), expected)
    rows = survey.to_numpy().tolist()
    listed = builder(items=[3, 4], auxiliary=[0, 1, 2, 6], scores="both").fit_transform(rows)
    assert [row[-1] for row in listed] == expected.tolist()


def test_attributes_describe_the_classes_and_x_is_untouched(survey):
    survey.index = np.arange(400) // 2
    before, built = survey.copy(), builder(weight_column="w", n_classes=12, min_donors=25)
    output = built.fit_transform(survey)
    pd.testing.assert_frame_equal(survey, before)
    pd.testing.assert_frame_equal(output.iloc[:, :-1], before)
    complete, got = survey[ITEMS].notna().all(axis=1), classes(output)
    assert 1 < built.n_classes_ == got.max() + 1 < 12
    assert built.n_donors_.min() >= 25
    np.testing.assert_array_equal(built.n_donors_, np.bincount(got, complete))
    rates = np.bincount(got, survey["w"] * complete) / np.bincount(got, survey["w"])
    np.testing.assert_allclose(built.response_rates_, rates)
    assert (np.diff(rates) > 0).all()


def test_a_class_depends_only_on_the_rows_own_auxiliary_values(survey):
    built = builder(scores="both", weight_column="w", random_state=None)
    expected = classes(built.fit_transform(survey))
    blind = survey.assign(x=np.nan, y="anything", w=np.nan)
    np.testing.assert_array_equal(classes(built.transform(blind[::-1])), expected[::-1])
    assert [classes(built.transform(survey[row : row + 1]))[0] for row in range(9)] == [
        *expected[:9]
    ]


def test_scale_of_weights_units_row_order_and_weightless_rows_change_nothing(survey):
    expected = classes(builder(scores="both", weight_column="w").fit_transform(survey))
    for scale in (1e-9, 1e9):
        got = builder(scores="both").fit_transform(survey, sample_weight=survey["w"] * scale)
        np.testing.assert_array_equal(classes(got), expected)
    idle = survey[:50].assign(w=0.0, u=99.0, v=np.nan, region="w", x=1.0, y=1.0)
    for other in survey[::-1], pd.concat([idle, survey]):
        built = builder(scores="both", weight_column="w").fit(other)
        np.testing.assert_array_equal(classes(built.transform(survey)), expected)
    rescaled = survey.assign(u=survey["u"] * 1e6 + 5e6)
    got = builder(scores="both", weight_column="w").fit_transform(rescaled)
    np.testing.assert_array_equal(classes(got), expected)


def test_routed_weights_reach_both_steps(survey):
    pipeline = built_pipeline(0, n_classes=2)
    by_column = clone(pipeline)
    for step in by_column:
        step.set_params(weight_column="w")
    with config_context(enable_metadata_routing=True):
        pipeline[0].set_fit_request(sample_weight=True)
        pipeline[1].set_fit_request(sample_weight=True).set_transform_request(sample_weight=True)
        got = pipeline.fit_transform(survey, sample_weight=survey["w"])
    pd.testing.assert_frame_equal(got, by_column.fit_transform(survey))


def test_default_roles(survey):
    for options, items, auxiliary_columns in [
        ({}, ITEMS, [*AUXILIARY, "region"]),
        ({"items": "x"}, ["x"], [*AUXILIARY, "y", "region"]),
        ({"auxiliary": AUXILIARY}, [*ITEMS, "region"], AUXILIARY),
    ]:
        built = ImputationClassBuilder(weight_column="w", **options).fit(survey)
        assert (built.items_, built.auxiliary_) == (items, auxiliary_columns)


def test_default_roles_warn_when_no_column_is_complete(survey):
    with pytest.warns(JointImputeWarning, match="Every column has gaps"):
        assert ImputationClassBuilder().fit(survey[ITEMS]).n_classes_ == 1


def test_nothing_to_learn_gives_one_class(survey):
    assert builder().fit(survey.dropna()).n_classes_ == 1
    assert builder(scores="both").fit(survey.dropna()).n_classes_ == 5
    for useless in 0.1, np.nan, "same":
        built = builder(auxiliary="u", scores="both", weight_column="w")
        assert not classes(built.fit_transform(survey.assign(u=useless))).any()


def test_pickles_without_private_classes(survey):
    built = builder(scores="both", output_column="class").fit(survey)
    saved = pickle.dumps(built)
    assert b"sklearn_jointimpute._" not in saved
    pd.testing.assert_frame_equal(pickle.loads(saved).transform(survey), built.transform(survey))
    assert built.get_feature_names_out().tolist() == [*survey.columns, "class"]


@pytest.mark.filterwarnings("ignore::sklearn_jointimpute.exceptions.PoolWideningWarning")
def test_search_over_the_number_of_classes():
    grid = {"imputationclassbuilder__n_classes": [1, 4, 40]}
    search = GridSearchCV(built_pipeline(0, min_donors=1), grid, cv=2, refit=False)
    assert search.fit(draw_continuous(1000, 0)).best_index_ == 1


@pytest.mark.parametrize(
    ("variance", "options"),
    [
        (SurveyBootstrap, {"n_replicates": 50}),
        (SurveyJackknife, {"psu": "psu"}),
        (SurveyReplicates, {"replicate_weights": ["r0", "r1", "r2", "r3"], "method": "jk1"}),
    ],
)
def test_replicates_keep_the_classes_of_the_full_sample(survey, variance, options):
    psu = np.arange(400) % 4
    survey = survey.assign(psu=psu, **{f"r{k}": survey["w"] * (psu != k) * 4 / 3 for k in range(4)})
    built = builder(weight_column="w", n_classes=3)
    imputer = JointHotDeckImputer(
        ITEMS, imputation_classes="imputation_class", weight_column="w", random_state=0
    )
    whole = variance(make_pipeline(built, imputer), random_state=0, **options).fit(survey)
    fixed = variance(imputer, random_state=0, **options).fit(built.fit_transform(survey))
    np.testing.assert_allclose(whole.estimate_, fixed.estimate_)
    np.testing.assert_allclose(whole.standard_error_[:8], fixed.standard_error_[:8])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"n_classes": 0}, "n_classes must be"),
        ({"min_donors": 1.5}, "min_donors must be"),
        ({"scores": "item"}, "scores='item' is unknown"),
        ({"output_column": 3}, "must be a string"),
        ({"output_column": "w"}, "already has a column 'w'"),
        ({"estimator": LinearSVC()}, "predict_proba"),
        ({"estimator": LinearRegression()}, "predict_proba"),
        ({"estimator": LogisticRegression}, "classifier instance"),
        ({"auxiliary": ["u", "x"]}, "'x' is in both auxiliary and items"),
        ({"auxiliary": []}, "no auxiliary columns"),
        ({"auxiliary": "regoin"}, "Did you mean 'region'"),
        ({"categorical": "w"}, "'w', which is not an auxiliary"),
    ],
)
def test_bad_options(survey, options, message):
    with pytest.raises(InputError, match=message):
        builder(**options).fit(survey)


def small_survey():
    age = np.arange(60.0)
    return pd.DataFrame({"age": age, "vote": np.where(age % 7 < age / 15, np.nan, age % 2), "w": 1})


def test_a_parameter_that_is_set_after_fit_asks_for_a_new_fit():
    data = small_survey()
    builder = ImputationClassBuilder(weight_column="w", min_donors=1).fit(data)
    with pytest.warns(UserWarning, match="'n_classes' changed after fit"):
        builder.set_params(n_classes=2, output_column="kind").transform(data)
    assert builder.fit_transform(data).kind.nunique() == 2


def test_gaps_in_rows_of_zero_weight_make_no_item():
    data = small_survey()
    data.loc[0, ["age", "w"]] = np.nan, 0
    assert ImputationClassBuilder(weight_column="w").fit(data).items_ == ["vote"]
