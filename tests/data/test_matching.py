"""Things that carry labels are matched by label."""

import pickle

import dask
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone
from sklearn.compose import make_column_transformer
from sklearn.linear_model import LinearRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, OneHotEncoder

from sklearn_jointimpute import (
    BalancedHotDeckImputer,
    ChainedImputer,
    ImputationClassBuilder,
    JointHotDeckImputer,
    ProportionEstimator,
    SurveyJackknife,
    SurveyReplicates,
)
from sklearn_jointimpute.diagnostics import response_patterns
from sklearn_jointimpute.exceptions import InputError, JointImputeWarning
from tests.data.helpers import FRAMES, columns

SURVEY = {
    "group": list("ffffmmmm"),
    "x": ["a", "b", "a", None, "b", "b", None, "a"],
    "y": ["c", "d", None, "c", "d", None, "d", "c"],
    "w": [1.0, 2, 3, 4, 5, 6, 7, 8],
    "note": list("stuvwxyz"),
}
ROLES = {"items": ["x", "y"], "imputation_classes": "group", "weight_column": "w"}
ORDER = ["y", "note", "w", "x", "group"]
FOUR = pd.DataFrame({"v": list("abba"), "w": [1.0, 2, 3, 4]}, index=list("pqrs"))


def pick(names, library="pandas"):
    return FRAMES[library]({name: SURVEY[name] for name in names})


@pytest.mark.parametrize("library", FRAMES)
@pytest.mark.parametrize("rows", [8, 7])
def test_the_order_of_columns_changes_no_draw(any_imputer, library, rows):
    fitted = any_imputer(add_indicator=True, **ROLES).fit(pick(SURVEY, library))
    expected = columns(fitted.transform(pick(SURVEY, library)[:rows]))
    found = columns(fitted.transform(pick(ORDER, library)[:rows]))
    assert found == [expected[list(SURVEY).index(name)] for name in ORDER] + expected[5:]
    assert fitted.score(pick(ORDER[:1] + ORDER[2:], library)) == fitted.score(pick(SURVEY))


@pytest.mark.parametrize("output", ["default", "pandas", "polars"])
@pytest.mark.parametrize("library", FRAMES)
def test_an_output_keeps_the_columns_that_it_was_given(library, output):
    imputer = JointHotDeckImputer(add_indicator=True, **ROLES).set_output(transform=output)
    fitted = pickle.loads(pickle.dumps(clone(imputer).fit(pick(SURVEY, library))))
    found = fitted.transform(pick(["y", "x", "group"], library))
    assert type(found).__module__.split(".")[0] == (library if output == "default" else output)
    names = getattr(found, "column_names", None) or list(found.columns)
    assert names == ["y", "x", "group", "x_imputed", "y_imputed"]
    assert columns(found)[:2] == [list("cdccdddc"), list("abaabbba")]


def test_only_a_needed_column_must_be_there():
    X = pick(SURVEY)
    independent = ChainedImputer(["x", "y"], weight_column="w", balance=False).fit(X)
    assert independent.transform(X[["y", "x"]]).notna().all(axis=None)
    balanced = BalancedHotDeckImputer(**ROLES, random_state=0).fit(X)
    for name in ["w", "x", "group"]:
        with pytest.raises(InputError, match=f"lacks column '{name}'"):
            balanced.transform(X.drop(columns=name))
        with pytest.raises(InputError, match=f"lacks column '{name}'"):
            balanced.transform(dd.from_pandas(X.drop(columns=name), 1))
    apart = balanced.transform(X.drop(columns="w"), sample_weight=X["w"])
    assert apart.equals(balanced.transform(X).drop(columns="w"))


def test_a_pipeline_predicts_without_the_weights():
    X, y = pick(SURVEY), np.arange(8)
    encode = make_column_transformer((OneHotEncoder(), ["x", "y"]))
    imputer = JointHotDeckImputer(**ROLES, random_state=0)
    model = make_pipeline(imputer, encode, LinearRegression()).fit(X, y)
    assert model.predict(X[["y", "group", "x"]]).tolist() == model.predict(X).tolist()


def test_chunks_reports_and_fractions_go_by_name():
    X = pick(SURVEY)
    whole = JointHotDeckImputer(**ROLES, id_column="note").fit(X)
    chunks = clone(whole).partial_fit(X[:4]).partial_fit(X[4:][["w", "y", "x", "group"]])
    assert chunks.cell_probabilities().equals(whole.cell_probabilities())
    assert whole.report(X[["y", "x", "group"]]).equals(whole.report(X))
    expected = whole.transform_fractional(X)
    assert whole.transform_fractional(X[ORDER]).equals(expected[ORDER + list(expected)[5:]])


def test_columns_with_numbers_for_names_go_by_name():
    X = pd.DataFrame([["a", "c"], [None, None]])
    fitted = JointHotDeckImputer().fit(X).set_output(transform="pandas")
    assert fitted.transform(X[[1, 0]]).to_dict("list") == {"x1": ["c", "c"], "x0": ["a", "a"]}


def test_the_builder_needs_only_its_auxiliary_columns():
    X = pick(SURVEY).assign(x=["a", "b", "a", "a", "b", None, None, None])
    X = pd.concat([X] * 5, ignore_index=True)
    builder = ImputationClassBuilder("x", auxiliary="group", min_donors=1, random_state=0)
    expected = builder.set_output(transform="pandas").fit_transform(X)
    assert builder.n_classes_ == 2
    found = builder.transform(X[["note", "group"]])
    assert found.equals(expected[["note", "group", "imputation_class"]])


def test_dask_files_with_their_own_order_of_columns(tmp_path):
    (tmp_path / "1.csv").write_text("x,y\na,c\na,\n")
    (tmp_path / "2.csv").write_text("y,x\nc,a\nc,\n")
    with dask.config.set(scheduler="synchronous"):
        X = dd.read_csv(str(tmp_path / "*.csv"))
        imputer = JointHotDeckImputer().fit(X)
        assert imputer.cell_probabilities()[["x", "y"]].to_numpy().tolist() == [["a", "c"]]
        for part in imputer.transform(X).to_delayed():
            assert part.compute().to_numpy().tolist() == [["a", "c"]] * 2


def test_replicate_weights_go_by_name():
    X = pick(SURVEY)
    estimator = ProportionEstimator("x", method="complete_case", weight_column="w")
    fitted = SurveyJackknife(estimator, strata="group").fit(X)
    assert fitted.replicate_weights(X[["w", "group"]]).equals(fitted.replicate_weights(X))


@pytest.mark.parametrize(
    "index",
    [list("pqrs"), range(1, 5), [2, 0, 3, 1], pd.MultiIndex.from_product([[1, 2], ["u", "v"]])],
)
def test_a_reordered_series_of_weights_is_aligned(index):
    X = FOUR.set_axis(index)
    weights = X["w"].iloc[[1, 2, 0, 3]]
    assert ProportionEstimator("v").fit(X, sample_weight=weights).joint_.tolist() == [0.5, 0.5]
    patterns = response_patterns(X.assign(v=[None, *"bba"]), "v", sample_weight=weights)
    np.testing.assert_allclose(patterns["share"], [0.9, 0.1])


def test_a_frame_whose_index_may_have_been_reset_is_aligned_with_a_warning():
    X = FOUR.reset_index(drop=True)
    with pytest.warns(JointImputeWarning, match=r"matched by label.*reset_index"):
        fitted = ProportionEstimator("v").fit(X[["v"]], sample_weight=X["w"].iloc[[1, 2, 0, 3]])
    assert fitted.joint_.tolist() == [0.5, 0.5]


def test_an_index_that_says_nothing_goes_by_position():
    def share(X, index):
        weights = pd.Series([1.0, 0, 1, 2], index=index)
        return ProportionEstimator("v").fit(X, sample_weight=weights).joint_[0]

    assert share(FOUR, None) == share(FOUR, list("srqz")) == 0.75
    with pytest.warns(JointImputeWarning, match=r"sample_weight.loc\[X.index\]"):
        assert share(FOUR.set_axis([1, 0, 3, 2]), None) == 0.75
    assert share(FOUR.set_axis(list("ppqq")), list("ppqq")) == 0.75
    with pytest.raises(InputError, match="'p' repeats"):
        share(FOUR.set_axis(list("ppqq")), list("qqpp"))


def test_outcomes_and_weights_are_aligned_once_for_all_steps():
    X = pd.DataFrame({"x": [0.0, 1, 2, 3, 4]}, index=[3, 0, 4, 1, 2])
    y, w = (pd.Series(values, X.index) for values in ([1.0, 0, 4, 5, 9], [1.0, 2, 3, 4, 5]))
    reset = FunctionTransformer(lambda frame: frame.reset_index(drop=True))
    model = SurveyJackknife(make_pipeline(reset, LinearRegression()), statistic=lambda m: m.coef_)
    expected = LinearRegression().fit(X, y, sample_weight=w).coef_
    np.testing.assert_allclose(model.fit(X, y[::-1], sample_weight=w[::-1]).estimate_, expected)
    shares = SurveyJackknife(make_pipeline(reset, ProportionEstimator()))
    np.testing.assert_allclose(shares.fit(X, sample_weight=w).estimate_[:5], w / 15)


def test_a_frame_of_replicate_weights_is_aligned():
    X = FOUR.assign(w=[0.5, 1.5, 0.5, 1.5])
    factors = np.array([[3, 3, 1, 1], [3, 1, 3, 1], [3, 1, 1, 3], [1, 3, 1, 3]]).T / 2
    replicates = pd.DataFrame(factors, X.index).mul(X["w"], axis=0).iloc[[1, 0, 2, 3]]
    estimator = ProportionEstimator("v", weight_column="w")
    fitted = SurveyReplicates(estimator, replicate_weights=replicates, method="sdr").fit(X)
    assert fitted.standard_error_[0] == pytest.approx(0.2795085)
    scale = pd.Series({"r3": 3.0, "r1": 1.0, "r0": 0.5, "r2": 2.0})
    fitted.set_params(replicate_weights=replicates.add_prefix("r"), method=None, scale=scale)
    assert fitted.fit(X).replicate_scales_.tolist() == [0.5, 1, 2, 3]


def test_a_plot_matches_the_completed_file_by_label():
    from matplotlib.figure import Figure

    from sklearn_jointimpute.plots import ImputationDisplay

    X = pick(SURVEY)
    fitted = JointHotDeckImputer(**ROLES, random_state=0).fit(X)
    shuffled = fitted.transform(X).sort_values("x")[["y", "x"]]
    one, other = Figure().subplots(), Figure().subplots()
    found = ImputationDisplay.from_data(X, shuffled, ["x", "y"], weight_column="w", ax=one)
    expected = ImputationDisplay.from_estimator(fitted, X[["y", "w", "x", "group"]], ax=other)
    np.testing.assert_allclose(found.imputed, expected.imputed)


@pytest.mark.parametrize("reset", ["neither", "X", "weights"])
def test_a_copy_of_the_weights_in_the_frame_settles_a_default_index(reset):
    data = pd.DataFrame({"v": ["a", "b", "b"], "w": [6.0, 1.0, 3.0]})
    X = data.iloc[[2, 0, 1]]
    weights = {"neither": data.w, "X": X.w, "weights": X.w.reset_index(drop=True)}[reset]
    X = X.reset_index(drop=True) if reset == "X" else X
    imputer = JointHotDeckImputer("v").fit(X, sample_weight=weights)
    assert imputer.cell_probabilities().probability.tolist() == pytest.approx([0.6, 0.4])


def test_donors_are_found_for_a_completed_frame_in_another_order():
    data = pd.DataFrame({"v": ["a", "b", None, None]}, index=list("pqrs"))
    completed, imputer = data.assign(v=list("abab")), JointHotDeckImputer().fit(data)
    assert imputer.find_donors(data, completed.iloc[[0, 1, 3, 2]]).donor_row.tolist() == [0, 1]
