"""Shapes, indexes and column names, right and wrong."""

import dask.dataframe as dd
import narwhals as nw
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.dataset
import pytest
from scipy import sparse

from sklearn_jointimpute import ChainedImputer, JointHotDeckImputer, ProportionEstimator
from sklearn_jointimpute.exceptions import InputError
from tests.data.helpers import column, columns, proportions, rows

SURVEY = {"sex": ["f", "m", "m", "f"], "vote": ["a", "b", None, None], "weight": [1, 2, 3, 4]}
ROLES = {"imputation_classes": "sex", "weight_column": "weight"}


INDEXES = [
    pd.Index([3, 0, 2, 1], name="row"),
    pd.Index(["x", "x", "x", None]),
    pd.MultiIndex.from_tuples([(2, "a"), (1, "b"), (2, "a"), (1, None)]),
]


@pytest.mark.parametrize("index", INDEXES)
def test_rows_match_by_position_also_when_ids_sort_them(index):
    X = pd.DataFrame(SURVEY, index=index)
    completed = ChainedImputer(id_column="weight").fit_transform(X)
    pd.testing.assert_frame_equal(completed, X.assign(vote=list("abba")))


@pytest.mark.parametrize("index", INDEXES)
def test_rows_match_by_position(imputer, index):
    X = pd.DataFrame(SURVEY, index=index).rename_axis(columns="question")
    X.attrs["wave"] = 3
    expected = X.assign(vote=list("abba"), vote_imputed=[False, False, True, True])
    fitted = imputer(add_indicator=True, **ROLES)
    completed = fitted.fit_transform(X)
    pd.testing.assert_frame_equal(completed, expected)
    assert completed.attrs == {"wave": 3}
    pd.testing.assert_frame_equal(fitted.transform(X[::-1]), expected[::-1])
    pd.testing.assert_frame_equal(fitted.transform_fractional(X).iloc[:, :4], expected)
    weights = pd.Series([1, 3, 0, 0], index=[4, 2, 1, 0])
    assert proportions("vote").fit(X, sample_weight=weights).joint_.tolist() == [0.25, 0.75]


@pytest.mark.parametrize("add_indicator", [False, True])
def test_the_result_shares_nothing_with_the_input(add_indicator):
    X = pd.DataFrame(SURVEY).rename_axis(columns="question")
    completed = JointHotDeckImputer("vote", add_indicator=add_indicator).fit_transform(X)
    completed.iloc[0, :3] = "m", "b", 9
    pd.testing.assert_frame_equal(X, pd.DataFrame(SURVEY).rename_axis(columns="question"))


@pytest.mark.parametrize(
    ("given", "expected"),
    [
        ({"a": [1, 2], "b": [3, 4]}, [(1, 3), (2, 4)]),
        ({"a": [None, None, None, 7]}, [(7,)] * 4),
        ({"a": ["x", None], "b": ["y", None]}, [("x", "y")] * 2),
        ({"a": [1]}, [(1,)]),
    ],
    ids=["no gaps", "one category", "empty row", "one row"],
)
def test_small_shapes(any_imputer, make, given, expected):
    X = make(given)
    fitted = any_imputer()
    completed = fitted.fit_transform(X)
    assert type(completed) is type(X)
    assert rows(completed) == expected
    assert rows(fitted.transform(X[:1])) == expected[:1]
    assert proportions().fit(X).joint_.sum() == 1


def test_hundreds_of_flags_raise_no_pandas_warning():
    X = pd.DataFrame(np.repeat([[1], [1], [np.nan]], 120, axis=1))
    completed = JointHotDeckImputer(add_indicator=True).fit_transform(X)
    assert completed.iloc[2].tolist() == [1] * 240


@pytest.mark.parametrize(
    "names", [[2, 0, 1], ["class", 0, "0"], pd.MultiIndex.from_product([["x"], ["y"], list("abc")])]
)
def test_names_need_not_be_text(any_imputer, names):
    X = pd.DataFrame(SURVEY).set_axis(names, axis=1)
    fitted = any_imputer(imputation_classes=names[0], weight_column=names[2], add_indicator=True)
    completed = fitted.fit_transform(X)
    assert columns(completed)[1::2] == [list("abba"), [False, False, True, True]]
    assert list(completed)[:3] == list(names)
    assert list(fitted.get_feature_names_out()) == [*map(str, names), f"{names[1]}_imputed"]
    assert columns(fitted.transform(X.iloc[:, ::-1]))[:3] == columns(completed)[2::-1]
    with pytest.raises(InputError, match="those that it did not see"):
        fitted.transform(X.set_axis([7, 8, 9], axis=1))


def test_output_names_follow_the_input_names(any_imputer):
    unnamed = any_imputer(0, add_indicator=True).fit([[1, 2]])
    assert list(unnamed.get_feature_names_out()) == ["x0", "x1", "x0_imputed"]
    assert list(unnamed.get_feature_names_out(["a", "b"])) == ["a", "b", "a_imputed"]
    with pytest.raises(InputError, match="length equal to number of features"):
        unnamed.get_feature_names_out(["a"])
    with pytest.raises(InputError, match="not equal to feature_names_in_"):
        any_imputer().fit(pd.DataFrame({"a": [1]})).get_feature_names_out(["b"])


def test_output_columns_never_overwrite(imputer, make_frame):
    names = ["fraction", "estimate", "estimate_column", "donors", "0", "0_imputed"]
    X = make_frame({name: [at] for at, name in enumerate(names)})
    fitted = imputer().fit(X)
    assert rows(fitted.transform(X)) == rows(X)
    with pytest.raises(InputError, match="already has a column 'fraction'"):
        fitted.transform_fractional(X)
    with pytest.raises(InputError, match="already has a column '0_imputed'"):
        imputer("0", add_indicator=True).fit_transform(X)
    assert nw.from_native(fitted.cell_probabilities())["donors_column"].to_list() == [3]
    summary = nw.from_native(ProportionEstimator(names[1:3]).fit(X).summary()).rows(named=True)[0]
    assert summary == {
        "estimate_column_column": 1,
        "estimate_column": 2,
        "kind": "joint",
        "estimate": 1,
    }


def test_tables_come_in_the_library_of_fit(imputer, make):
    X = make(SURVEY)
    fitted = imputer(make.at("vote"), imputation_classes=make.at("sex")).fit(X)
    table = fitted.cell_probabilities()
    assert type(table) is (dict if isinstance(X, list | np.ndarray) else type(X))
    assert rows(table) == [("f", "a", 1, 1.0), ("m", "b", 1, 1.0)]
    assert column(fitted.report(X), 1) == [str(make.at("vote"))] * 2


def test_mixed_labels_become_text_in_a_polars_table():
    X = pl.DataFrame({"item": pl.Series([1, "a"], dtype=pl.Object)})
    assert column(JointHotDeckImputer().fit(X).cell_probabilities(), 0) == ["1", "a"]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"items": "Vote"}, "items names column 'Vote', which X lacks. Did you mean 'vote'"),
        ({"imputation_classes": ["sx"]}, "imputation_classes .* Did you mean 'sex'"),
        ({"weight_column": "weigth"}, "weight_column .* Did you mean 'weight'"),
        ({"missing_values": {"votes": 9}}, "missing_values .* Did you mean 'vote'"),
        ({"items": 1}, "go by name, and X has 'sex', 'vote', 'weight'"),
        ({"items": np.array([["sex", "vote"]])}, "which X lacks"),
        ({"items": [pd.NA]}, "which X lacks"),
        ({"items": pl.col("vote")}, "which X lacks"),
        ({"items": {"vote"}}, "a column or a list of columns"),
        ({"items": ["vote", "vote"]}, "'vote' twice"),
        ({"items": []}, "no items"),
        (
            {"items": "sex", "imputation_classes": "sex"},
            "'sex' is in both imputation_classes and items",
        ),
        ({"items": "weight", "weight_column": "weight"}, "'weight' is in both"),
        ({"weight_column": ["sex", "weight"]}, "takes one column"),
        ({"weight_column": np.ones(4)}, "name of one column of X, not its values"),
        ({"weight_column": pd.Series(np.ones(4))}, "name of one column of X, not its values"),
    ],
)
def test_wrong_columns(estimator, make_frame, options, cause):
    with pytest.raises(InputError, match=cause):
        estimator(**options).fit(make_frame(SURVEY))


@pytest.mark.parametrize("name", ["\ufeffq", "ï»¿q", "  Q  "])
def test_the_hint_sees_through_a_byte_order_mark_and_padding(make_frame, name):
    with pytest.raises(InputError) as caught:
        JointHotDeckImputer("q").fit(make_frame({name: [1], "qq": [1]}))
    assert f"Did you mean {name!r}?" in str(caught.value)


def test_the_hint_sees_a_wrong_separator(make_frame):
    with pytest.raises(InputError, match="sep=';'"):
        JointHotDeckImputer("vote").fit(make_frame({"sex;vote": ["f;a"]}))


@pytest.mark.parametrize("items", ["vote", 2, -3, True, 1.0])
def test_arrays_go_by_position(any_estimator, items):
    assert any_estimator(-1).fit([[1, 2]]).categories_[0].tolist() == [2]
    with pytest.raises(InputError, match="Give a position from 0 to 1"):
        any_estimator(items).fit([[1, 2]])


@pytest.mark.parametrize("names", [[*SURVEY, "mass"], ["sex", "vote", "mass"]], ids=str)
def test_a_column_that_fit_never_saw_is_refused(imputer, make_frame, names):
    fitted = imputer(**ROLES).fit(make_frame(SURVEY))
    X = make_frame({name: SURVEY.get(name, SURVEY["weight"]) for name in names})
    for method in "transform", "transform_fractional", "partial_fit", "score", "report":
        with pytest.raises(InputError, match="Pass the columns seen in fit"):
            getattr(fitted, method)(X)


def test_a_frame_and_an_array_stand_in_for_each_other_with_a_warning(any_imputer):
    frame = pd.DataFrame(SURVEY)
    fitted = any_imputer(**ROLES).fit(frame)
    assert column(fitted.transform(pl.DataFrame(SURVEY)), 1) == list("abba")
    with pytest.warns(UserWarning, match="does not have valid feature names"):
        assert column(fitted.transform(frame.to_numpy()), 1) == list("abba")
    by_position = any_imputer(1, imputation_classes=0, weight_column=2).get_params()
    fitted.set_params(**by_position).fit(frame.to_numpy())
    assert not hasattr(fitted, "feature_names_in_")
    with pytest.warns(UserWarning, match="fitted without feature names"):
        assert column(fitted.transform(frame), 1) == list("abba")
    with pytest.raises(InputError, match="has 2 features"):
        fitted.transform(frame.to_numpy()[:, :2])


ONE = pa.table({"a": [1]})


@pytest.mark.parametrize(
    ("X", "cause"),
    [
        (pd.DataFrame([[1, 2]], columns=["a", "a"]), "duplicate column names: 'a'"),
        (pa.table([[1], [2]], names=["a", "a"]), "duplicate column names: 'a'"),
        (pd.DataFrame({"a": []}), "no rows"),
        (pl.DataFrame({"a": []}), "no rows"),
        (ONE[:0], "no rows"),
        ([], "no rows"),
        (np.empty((3, 0)), "0 feature"),
        (pd.Series([1]), "to_frame"),
        (pl.Series([1]), "to_frame"),
        (np.ones(3), "reshape"),
        (np.ones((2, 2, 2)), "3D"),
        ([[1, 2], [3]], "rows of one length"),
        ([np.ones((2, 2)), np.ones((2, 3))], "rows of one length"),
        ({"a": [1]}, r"pandas.DataFrame\(X\)"),
        (np.array([[1j]]), "Complex"),
        ("survey.csv", "'survey.csv', not a table. Read a file first"),
        (sparse.csr_array([[1]]), r"sparse .* X.toarray\(\)"),
        (pl.LazyFrame({"a": [1]}), r"lazy .* X.collect\(\)"),
        (pyarrow.dataset.dataset(ONE), r"lazy .* X.to_table\(\)"),
        (ONE.to_reader(), r"lazy .* X.read_all\(\)"),
        (ONE.to_batches()[0], r"pyarrow.table\(X\)"),
    ],
    ids=lambda value: value if isinstance(value, str) else type(value).__name__,
)
def test_unusable_containers(any_estimator, X, cause):
    with pytest.raises(InputError, match=cause):
        any_estimator().fit(X)


def test_dask_is_refused_where_it_is_not_supported():
    with pytest.raises(InputError, match=r"lazy .* X.compute\(\)"):
        ProportionEstimator().fit(dd.from_pandas(pd.DataFrame(SURVEY)))
