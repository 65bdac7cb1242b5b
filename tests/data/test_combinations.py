"""Every container, in every combination."""

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

from sklearn_jointimpute import JointHotDeckImputer, ProportionEstimator, SurveyJackknife
from tests.data.helpers import FRAMES, build, column, columns, dtypes

LONG = 2**53 + 1
MIXED = {
    "id": [LONG, LONG + 2, 1],
    "partner": [None, LONG, 2],
    "v": [0.5, None, 0.5],
    "flag": [True, None, False],
    "text": ["a", None, "b"],
}


@pytest.mark.parametrize("output", ["pandas", "polars"])
@pytest.mark.parametrize("container", [*FRAMES, "array", "list"])
def test_values_survive_any_output(container, output):
    X = pd.DataFrame(MIXED, dtype=object) if container == "pandas" else build(container, MIXED)
    imputer = JointHotDeckImputer("v" if container in FRAMES else 2).set_output(transform=output)
    assert columns(imputer.fit_transform(X)) == list((MIXED | {"v": [0.5] * 3}).values())


def test_a_sparse_column_goes_to_polars():
    X = pd.DataFrame({"v": [1, 1], "rare": pd.array([0.5, np.nan], dtype="Sparse[float]")})
    found = JointHotDeckImputer("v").set_output(transform="polars").fit_transform(X)
    assert found["rare"].to_list() == [0.5, None]


def test_dtypes_survive_a_round_trip():
    X = pl.DataFrame(
        {
            "v": pl.Series([0.1, None], dtype=pl.Float32),
            "small": pl.Series([1, None], dtype=pl.UInt8),
            "flag": [True, None],
            "grade": pl.Series(["low", None], dtype=pl.Enum(["low", "high"])),
            "at": pl.Series([1, None]).cast(pl.Datetime("ns", "Europe/Paris")),
        }
    )
    expected = JointHotDeckImputer("v").fit_transform(X)
    to_pandas = JointHotDeckImputer("v").set_output(transform="pandas")
    for found in (to_pandas.fit_transform(X), to_pandas.fit_transform(X.to_arrow())):
        kinds = ["float32", "UInt8", "boolean", "category", "datetime64[ns, Europe/Paris]"]
        assert list(map(str, found.dtypes)) == kinds
    back = JointHotDeckImputer("v").set_output(transform="polars")
    found = back.fit_transform(to_pandas.fit_transform(X))
    assert found.schema == expected.schema
    assert found.equals(expected)


@pytest.mark.parametrize("ordered", [False, True])
def test_only_an_ordered_dictionary_declares_its_order(ordered):
    values = pa.DictionaryArray.from_arrays([0, 1, 1, 1, None], ["b", "a"], ordered=ordered)
    X = pa.table({"v": values})
    in_pandas = X.to_pandas(types_mapper=pd.ArrowDtype)
    outputs = [
        JointHotDeckImputer("k")
        .set_output(transform=to)
        .fit_transform(X.append_column("k", [[1] * 5]))
        for to in ("pandas", "polars")
    ]
    for data in (X, in_pandas, *outputs):
        shares = ProportionEstimator("v", method="complete_case").fit(data).joint_
        assert shares.tolist() == ([0.25, 0.75] if ordered else [0.75, 0.25])
    assert JointHotDeckImputer().fit_transform(X)["v"].chunk(0).dictionary.to_pylist() == ["b", "a"]


@pytest.mark.parametrize("gap", [True, None])
@pytest.mark.parametrize("library", FRAMES)
def test_a_boolean_outcome_named_in_fit(library, gap):
    data = {"x": [0.0, 1, 2, 3, 4, 5], "y": [True, False, True, False, True, gap]}

    def slope(X):
        only_x = FunctionTransformer(lambda frame: np.array(column(frame, 0))[:, None])
        logit = LogisticRegression()  # scikit-learn 1.10 renames C
        logit.set_params(**{"alpha": 0} if "alpha" in logit.get_params() else {"C": np.inf})
        steps = make_pipeline(JointHotDeckImputer("y", random_state=0), only_x, logit)
        return (
            SurveyJackknife(steps, statistic=lambda m: m.coef_[0], n_draws=2).fit(X, "y").estimate_
        )

    X = pd.DataFrame(data).astype({"y": object}) if library == "pandas" else build(library, data)
    assert slope(X) == pytest.approx(slope(pd.DataFrame(data).astype({"y": float})))


@pytest.mark.parametrize("order", [(np.float32, np.float64), (np.float64, np.float32)])
@pytest.mark.parametrize("library", [*FRAMES, "array"])
def test_a_decimal_is_one_label_in_both_precisions(library, order):
    def chunk(dtype):
        values = np.array([0.1, np.nan], dtype)
        return values[:, None] if library == "array" else FRAMES[library]({"v": values})

    first, second = map(chunk, order)
    imputer = JointHotDeckImputer().partial_fit(first).partial_fit(second)
    assert imputer.categories_[0].tolist() == [0.1]
    for X in (first, second):
        completed = imputer.transform(X)
        assert dtypes(completed) == dtypes(X)
        assert column(completed, 0) == column(X, 0)[:1] * 2


def test_single_precision_that_was_widened_is_the_same_label():
    single = np.array([[0.1]], np.float32)
    imputer = JointHotDeckImputer().partial_fit(single).partial_fit(single.astype(float))
    assert len(imputer.categories_[0]) == 1
    assert len(imputer.fit([[0.1], [0.1 + 1e-12]]).categories_[0]) == 2


@pytest.mark.parametrize("dtype", [pl.Datetime("ns"), pl.Datetime("ns", "UTC"), pl.Duration("ns")])
def test_times_a_nanosecond_apart_are_two_labels(dtype):
    X = pl.DataFrame({"at": pl.Series([0, 0, 1, 1]).cast(dtype), "v": ["a", None, "b", None]})
    imputer = JointHotDeckImputer("v", imputation_classes="at")
    assert imputer.fit_transform(X)["v"].to_list() == list("aabb")
    assert imputer.cell_probabilities()["at"].to_physical().to_list() == [0, 1]
    gaps = pl.DataFrame({"at": pl.Series([1, None]).cast(dtype)})
    assert JointHotDeckImputer().fit_transform(gaps)["at"].to_physical().to_list() == [1, 1]


def test_string_views_are_filled():
    X = pa.table({"v": pa.array(["a", None], pa.string_view())})
    completed = JointHotDeckImputer().fit_transform(X)
    assert (completed.schema, column(completed, 0)) == (X.schema, ["a", "a"])
