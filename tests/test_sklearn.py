import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
from sklearn import config_context
from sklearn.base import clone
from sklearn.compose import ColumnTransformer
from sklearn.exceptions import NotFittedError, UnsetMetadataPassedError
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder
from sklearn.utils import estimator_checks

from sklearn_jointimpute import (
    BalancedHotDeckImputer,
    ChainedImputer,
    JointHotDeckImputer,
    ProportionEstimator,
    RandomHotDeckImputer,
)
from sklearn_jointimpute.datasets import make_survey

IMPUTERS = [
    RandomHotDeckImputer(),
    JointHotDeckImputer(),
    BalancedHotDeckImputer(),
    ChainedImputer(),
]
ITEMS = ["item_0", "item_1"]
# The common checks feed continuous columns, in which every value is a category of its own.
continuous = pytest.mark.filterwarnings("ignore::sklearn_jointimpute.exceptions.JointImputeWarning")

reindexes = pytest.mark.xfail(
    reason="after a fit on an array, the check builds its expected frame by reindexing the default "
    "output, which is a frame here, and gets only NaN; test_pandas_output covers its cases",
    raises=AssertionError,
)


def expected_failures(estimator):
    if not isinstance(estimator, ProportionEstimator):
        return {
            "check_transformer_data_not_an_array": "transform returns the kind of container that "
            "it got, so a list of rows gives a list, which has no shape"
        }
    if estimator.items is None:
        return {
            "check_sample_weight_equivalence_on_dense_data": "the joint table of 30 continuous "
            "columns has 15**30 cells; the check passes with one item",
            "check_estimators_nan_inf": "method='full' refuses NaN, but inf is a label like any "
            "other in categorical data",
        }
    return {}


@continuous
@estimator_checks.parametrize_with_checks(
    [
        *IMPUTERS,
        JointHotDeckImputer(probabilities="em"),
        ProportionEstimator(),
        ProportionEstimator(0, method="adjusted_available_case"),
    ],
    expected_failed_checks=expected_failures,
)
def test_common_checks(estimator, check):
    check(estimator)


@continuous
@pytest.mark.filterwarnings("ignore:X (has|does not have valid) feature names")
@pytest.mark.parametrize(
    "check",
    [
        estimator_checks.check_set_output_transform,
        pytest.param(estimator_checks.check_set_output_transform_pandas, marks=reindexes),
        pytest.param(estimator_checks.check_global_output_transform_pandas, marks=reindexes),
        estimator_checks.check_set_output_transform_polars,
        estimator_checks.check_global_set_output_transform_polars,
        estimator_checks.check_transformer_get_feature_names_out,
        estimator_checks.check_transformer_get_feature_names_out_pandas,
        estimator_checks.check_get_feature_names_out_error,
    ],
)
@pytest.mark.parametrize("imputer", [*IMPUTERS, JointHotDeckImputer(add_indicator=True)], ids=repr)
def test_output_and_feature_name_checks(imputer, check):
    check(type(imputer).__name__, clone(imputer))


@continuous
def test_proportion_estimator_remembers_its_columns():
    estimator = ProportionEstimator("col_0")
    estimator_checks.check_dataframe_column_names_consistency("ProportionEstimator", estimator)


@pytest.fixture(params=IMPUTERS, ids=repr)
def imputer(request):
    role = "covariates" if isinstance(request.param, ChainedImputer) else "imputation_classes"
    return clone(request.param).set_params(items=ITEMS, random_state=0, **{role: "group"})


@pytest.fixture(scope="module")
def survey():
    return make_survey(1000, n_classes=2, correlation=0.8, random_state=0)


def test_any_array_like_gives_an_array(imputer):
    class ArrayLike:
        def __array__(self, dtype=None, copy=None):
            return np.array([[1.0], [np.nan]])

    assert type(imputer)().fit_transform(ArrayLike()).tolist() == [[1], [1]]


def test_cross_validated_ahead_of_an_encoder_and_a_classifier(imputer, survey):
    X = survey.data[["group", *ITEMS]].replace({"item_1": {0: "no", 1: "yes"}})
    y = survey.complete["item_1"]
    pipeline = make_pipeline(imputer, OneHotEncoder(), LogisticRegression())
    # A fifth of the answers are missing, and guesses get half of those right.
    assert cross_val_score(pipeline, X, y, cv=3, error_score="raise").mean() > 0.87
    assert pipeline.fit(X, y)[:-1].get_feature_names_out()[-2:].tolist() == [
        "item_1_no",
        "item_1_yes",
    ]
    assert len(pipeline[-1].coef_[0]) == 2 + 3 + 2


def test_in_a_column_transformer(imputer, survey):
    columns = ["group", *ITEMS]
    imputer.set_params(add_indicator=True)
    transformer = ColumnTransformer(
        [("impute", imputer, columns)], remainder="passthrough", verbose_feature_names_out=False
    )
    found = transformer.set_output(transform="pandas").fit_transform(survey.data)
    expected = imputer.fit_transform(survey.data[columns])
    assert list(expected)[3:] == ["item_0_imputed", "item_1_imputed"]
    np.testing.assert_array_equal(expected.iloc[:, 3:], survey.data[ITEMS].isna())
    pd.testing.assert_frame_equal(found, expected.join(survey.data.drop(columns=columns)))


@pytest.mark.filterwarnings("ignore:X (has|does not have valid) feature names")
@pytest.mark.parametrize("globally", [False, True])
@pytest.mark.parametrize("fit_on_frame", [False, True])
@pytest.mark.parametrize("transform_frame", [False, True])
def test_pandas_output(imputer, transform_frame, fit_on_frame, globally):
    frame = pd.DataFrame({"a": [1, 2, 2], "b": [4, 4, np.nan]}, index=list("uvw"), dtype=float)
    imputer = type(imputer)().fit(frame if fit_on_frame else frame.to_numpy())
    imputer = imputer if globally else imputer.set_output(transform="pandas")
    with config_context(transform_output="pandas" if globally else "default"):
        found = imputer.transform(frame if transform_frame else frame.to_numpy())
    columns = ["a", "b"] if fit_on_frame else ["x0", "x1"]
    index = frame.index if transform_frame else None
    pd.testing.assert_frame_equal(found, pd.DataFrame(frame.fillna(4).to_numpy(), index, columns))
    assert list(frame) == ["a", "b"]


def test_set_output_converts_between_libraries(imputer, survey):
    expected = imputer.fit_transform(survey.data)
    found = imputer.set_output(transform="polars").fit_transform(survey.data)
    assert found.equals(pl.from_pandas(expected))


def test_pickle_keeps_the_fit_and_clone_drops_it(imputer, survey):
    expected = imputer.fit_transform(survey.data)
    saved = pickle.dumps(imputer)
    assert b"sklearn_jointimpute._" not in saved
    assert pickle.loads(saved).transform(survey.data).equals(expected)
    with pytest.raises(NotFittedError):
        clone(imputer).transform(survey.data)
    assert clone(imputer).fit_transform(survey.data).equals(expected)


@pytest.mark.parametrize("routing", [False, True])
def test_sample_weight_through_a_pipeline_equals_the_weight_column(imputer, survey, routing):
    data = survey.data
    weights = data["weight"] * np.where(data["item_0"] == 0, 9, 1)
    by_column = clone(imputer).set_params(weight_column="weight")
    completed = by_column.fit_transform(data.assign(weight=weights))
    expected = ProportionEstimator(ITEMS, weight_column="weight").fit(completed)
    pipeline = make_pipeline(imputer, ProportionEstimator(ITEMS))
    with config_context(enable_metadata_routing=routing):
        if routing:
            with pytest.raises(UnsetMetadataPassedError):
                pipeline.fit(data, sample_weight=weights)
            imputer.set_fit_request(sample_weight=True).set_transform_request(sample_weight=True)
            pipeline[-1].set_fit_request(sample_weight=True)
            pipeline.fit(data, sample_weight=weights)
            found = pipeline[:1].transform(data, sample_weight=weights)
            assert found[ITEMS].equals(completed[ITEMS])
        else:
            pipeline.fit(data, **{f"{name}__sample_weight": weights for name, _ in pipeline.steps})
    np.testing.assert_allclose(pipeline[-1].joint_, expected.joint_)
