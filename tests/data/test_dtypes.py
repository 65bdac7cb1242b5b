"""Every dtype comes back as it went in, and is matched by label between fit and transform."""

from contextlib import nullcontext
from datetime import date, datetime, timedelta
from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

from sklearn_jointimpute import ChainedImputer, JointHotDeckImputer, ProportionEstimator
from sklearn_jointimpute.exceptions import InputError, LabelWarning, PoolWideningWarning
from tests.data.helpers import column, columns, dtypes, proportions, rows

DAYS = date(2020, 1, 1), date(2021, 1, 1)
TIMES = datetime(2020, 1, 1, 12), datetime(2021, 1, 1)
ARROW = [
    (pa.string(), "a", "b"),
    (pa.large_string(), "a", "b"),
    (pa.binary(), b"a", b"b"),
    (pa.bool_(), False, True),
    (pa.int8(), -1, 2),
    (pa.uint64(), 2, 2**64 - 1),
    (pa.float32(), 0.1, 0.2),
    (pa.decimal128(5, 2), Decimal("1.50"), Decimal(2)),
    (pa.date32(), *DAYS),
    (pa.timestamp("s", "Europe/Paris"), *TIMES),
    (pa.duration("us"), timedelta(1), timedelta(2)),
    (pa.dictionary(pa.int8(), pa.string(), ordered=True), "a", "b"),
    (pa.dictionary(pa.uint32(), pa.int64()), 2, 5),
]
PANDAS = [
    (object, "a", "b"),
    (object, "a\0b", "a\0c"),
    (object, (1, 2), (1, 3)),
    (object, 2, 2**70),
    (object, *TIMES),
    ("string[python]", "a\0b", "a\0c"),
    ("string[pyarrow]", "a", "b"),
    (pd.Series(["a"]).dtype, "a", "b"),
    ("category", "a", "b"),
    ("category", False, True),
    ("category", pd.Interval(0, 1), pd.Interval(1, 2)),
    (pd.CategoricalDtype(["low", "high"], ordered=True), "low", "high"),
    ("Int64", 2**60, 2**60 + 1),
    ("UInt8", 0, 255),
    ("Float32", 0.1, 0.2),
    ("boolean", False, True),
    ("float64", 0.5, np.inf),
    ("float32", 0.1, 0.2),
    ("Sparse[float]", 1.0, 2.0),
    ("datetime64[ns]", *TIMES),
    ("period[Y]", "2020", "2021"),
    *((pd.ArrowDtype(dtype), *labels) for dtype, *labels in ARROW),
]
POLARS = [
    (pl.String, "a", "b"),
    (pl.Categorical, "a", "b"),
    (pl.Enum(["low", "high"]), "low", "high"),
    (pl.Boolean, False, True),
    (pl.Int8, -1, 2),
    (pl.Float32, 0.1, 0.2),
    (pl.Binary, b"a", b"b"),
    (pl.Decimal(5, 2), Decimal("1.50"), Decimal("2.00")),
    (pl.Date, *DAYS),
    (pl.Datetime("ns", "UTC"), *TIMES),
    (pl.Object, 1, "a"),
]
ARROW += [(pa.string_view(), "a", "b")]
# The oldest supported releases lack these.
ARROW += [(pa.uuid(), b"a" * 16, b"b" * 16)] if hasattr(pa, "uuid") else []
POLARS += [(pl.Int128, 2, 2**100)] if hasattr(pl, "Int128") else []


def typed(library, dtype, **lists):
    if library == "pandas" and isinstance(dtype, pd.ArrowDtype):
        return typed("pyarrow", dtype.pyarrow_dtype, **lists).to_pandas(types_mapper=pd.ArrowDtype)
    if library == "pandas":
        return pd.DataFrame({name: pd.Series(v, dtype=dtype) for name, v in lists.items()})
    if library == "polars":
        return pl.DataFrame({name: pl.Series(v, dtype=dtype) for name, v in lists.items()})
    return pa.table({name: pa.array(v, dtype) for name, v in lists.items()})


every_dtype = pytest.mark.parametrize(
    ("library", "dtype", "a", "b"),
    [
        pytest.param(library, *case, id=f"{library}-{case[0]}")
        for library, cases in {"pandas": PANDAS, "polars": POLARS, "pyarrow": ARROW}.items()
        for case in cases
    ],
)


@every_dtype
def test_dtype_comes_back_from_the_chained_imputer(library, dtype, a, b):
    X = typed(library, dtype, group=[a, b, a, b, b], item=[a, b, None, None, b])
    before = columns(X)
    imputer = ChainedImputer("item", covariates="group", categorical=["group", "item"], n_sweeps=1)
    completed = imputer.fit_transform(X)
    assert type(completed) is type(X)
    assert dtypes(completed) == dtypes(X)
    assert columns(completed) == [before[0], before[0]]
    assert rows(imputer.transform(X[3:4])) == rows(completed)[3:4]
    assert columns(X) == before


@every_dtype
def test_dtype_comes_back(imputer, library, dtype, a, b):
    group, other = [a, b, a, b, b], [None, a, b, b, None]
    X = typed(library, dtype, group=group, item=[a, b, None, None, b], other=other)
    before = columns(X)
    fitted = imputer("item", imputation_classes="group")
    for completed in fitted.fit_transform(X), fitted.transform(X), fitted.transform_fractional(X):
        assert type(completed) is type(X)
        assert dtypes(completed)[:3] == dtypes(X)
        assert columns(completed)[:3] == [before[0], before[0], before[2]]
    lone = fitted.transform(X[3:4])
    assert dtypes(lone) == dtypes(X)
    assert column(lone, 1) == [before[0][3]]
    assert columns(X) == before
    assert column(fitted.cell_probabilities(), 2) == [1, 2]
    assert column(proportions("item").fit(X).summary(), 2) == pytest.approx([1 / 3, 2 / 3] * 2)


def test_every_kind_of_gap_is_filled(any_imputer):
    gaps = [
        np.nan,
        None,
        pd.NA,
        pd.NaT,
        np.float32("nan"),
        np.datetime64("NaT", "s"),
        Decimal("NaN"),
    ]
    listed = [[value] for value in ["a", *gaps]]
    for X in listed, np.array(listed, dtype=object), pd.DataFrame(listed, dtype=object):
        assert column(any_imputer().fit_transform(X), 0) == ["a"] * 8
        assert proportions().fit(X).joint_.tolist() == [1]


@pytest.mark.parametrize("library", ["polars", "pyarrow"])
def test_nan_and_null_are_both_gaps(any_imputer, library):
    X = typed(library, None, item=[2.0, np.nan, None, -np.nan])
    assert column(any_imputer().fit_transform(X), 0) == [2.0] * 4


@pytest.mark.parametrize(
    ("X", "missing"),
    [
        (np.array([[7], [-9]], dtype=np.int8), -9),
        (np.array([[0.1], [np.nan]], dtype=np.float32), None),
        (np.array([[True], [False]]), False),
        (np.array([["yes"], ["?"]]), "?"),
        (np.array([[b"yes"], [b"?"]]), b"?"),
        (np.array([["yes"], [None]], dtype=np.dtypes.StringDType(na_object=None)), None),
        (np.array([["2020-03-01"], ["NaT"]], dtype="M8[ns]"), None),
        (pd.DataFrame({"item": [True, False]}), False),
        (pd.DataFrame({"item": np.array([7, -9], dtype=np.int8)}), -9),
    ],
)
def test_numpy_dtypes_come_back(imputer, X, missing):
    completed = imputer(missing_values=missing).fit_transform(X)
    assert dtypes(completed) == dtypes(X)
    assert column(completed, 0) == column(X, 0)[:1] * 2


def test_masked_cells_are_gaps(imputer):
    X = np.ma.masked_equal([[1, 0], [0, 5], [1, 6]], 0)
    fitted = imputer(0, add_indicator=True).fit(X)
    assert fitted.transform(X).tolist() == [[1, None, 0], [1, 5, 1], [1, 6, 0]]
    assert fitted.transform(X[1:]).tolist() == [[1, 5, 1], [1, 6, 0]]
    assert fitted.transform_fractional(X)[:, :2].tolist() == [[1, None], [1, 5], [1, 6]]


@pytest.mark.parametrize(
    ("fitted", "X", "expected", "dtype"),
    [
        ([["longer"]], np.array([["?"]]), "longer", "U6"),
        ([[300]], np.array([[-9]], dtype=np.int8), 300, "i8"),
        ([[0.5]], np.array([[-9]]), 0.5, "f8"),
        ([[0.1234567891]], np.array([[np.nan]], dtype=np.float32), 0.1234567891, "f8"),
        ([["1"]], np.array([[np.nan]]), "1", "O"),
        ([[1]], np.array([["?"]]), 1, "O"),
        ([[b"a"]], np.array([["?"]]), b"a", "O"),
    ],
)
def test_an_array_widens_rather_than_cut_a_label(fitted, X, expected, dtype):
    completed = JointHotDeckImputer(missing_values=["?", -9]).fit(fitted).transform(X)
    assert (completed.tolist(), completed.dtype) == ([[expected]], np.dtype(dtype))


def test_added_columns_do_not_spoil_an_array():
    ids = np.array([[1, 2**60 + 1], [-9, 2**60 + 3]])
    completed = JointHotDeckImputer(0, missing_values=-9).fit(ids).transform_fractional(ids)
    assert columns(completed)[:2] == [[1, 1], [2**60 + 1, 2**60 + 3]]
    times = np.array([[TIMES[0]], ["NaT"]], dtype="M8[ns]")
    flagged = JointHotDeckImputer(add_indicator=True).fit_transform(times)
    assert rows(flagged) == [(TIMES[0], False), (TIMES[0], True)]


@pytest.mark.parametrize(("first", "second"), [(int, float), (float, int), (bool, float)])
def test_whole_floats_and_integers_are_one_category(any_imputer, make, first, second):
    train = make({"group": [first(0), first(1)], "item": [first(1), first(0)]})
    fitted = any_imputer(imputation_classes=make.at("group")).fit(train)
    X = make({"group": [second(0), second(1), second(1)], "item": [None, None, second(0)]})
    completed = fitted.transform(X)
    assert column(completed, 1) == [1, 0, 0]
    assert dtypes(completed) == dtypes(X)


@pytest.mark.parametrize("gap", [None, np.nan])
@pytest.mark.parametrize("label", ["yes", "1"])
def test_an_empty_batch_column_is_filled_with_strings(any_imputer, make, gap, label):
    fitted = any_imputer().fit(make({"item": [label]}))
    assert column(fitted.transform(make({"item": [gap, gap]})), 0) == [label, label]


def test_an_empty_polars_column_takes_the_type_of_its_labels():
    fitted = JointHotDeckImputer().fit(pl.DataFrame({"item": [DAYS[0]]}))
    for dtype in pl.Boolean, pl.Binary, pl.Categorical:
        assert column(fitted.transform(typed("polars", dtype, item=[None])), 0) == [DAYS[0]]


def test_a_numeric_column_widens_for_a_fraction(make_frame):
    fitted = JointHotDeckImputer(missing_values=-9).fit(make_frame({"item": [0.5]}))
    assert column(fitted.transform(make_frame({"item": [3, -9]})), 0) == [3, 0.5]


@pytest.mark.parametrize(
    ("library", "dtype"), [("pandas", "float32"), ("polars", pl.Float32), ("pyarrow", pa.float32())]
)
def test_float32_widens_for_a_label_that_it_would_round(library, dtype):
    fitted = JointHotDeckImputer().fit(typed(library, None, item=[2**30 + 1]))
    completed = fitted.transform(typed(library, dtype, item=[0.5, None]))
    assert column(completed, 0) == [0.5, 2**30 + 1]


def test_codes_are_noticed_where_fit_saw_text(any_imputer, make_frame):
    fitted = any_imputer().fit(make_frame({"item": ["yes"]}))
    X = make_frame({"item": [1, None]})
    misfit = pytest.raises(InputError, match=r"'item' has type .* label 'yes'")
    with (
        pytest.warns(LabelWarning, match="'item' holds 1.* another type: 'yes'"),
        nullcontext() if isinstance(X, pd.DataFrame) else misfit,
    ):
        assert column(fitted.transform(X), 0) == [1, "yes"]


@pytest.mark.parametrize("library", ["polars", "pyarrow"])
def test_mixed_labels_cannot_enter_a_typed_column(library):
    train = pd.DataFrame({"group": [1, 2], "item": [1, "a"]})
    fitted = JointHotDeckImputer(imputation_classes="group").fit(train)
    with pytest.raises(InputError, match=r"'item' has type .* the type that it had in fit"):
        fitted.transform(typed(library, None, group=[1, 2], item=[None, None]))


def categorical(library, values, categories):
    if library == "polars":
        return pl.Series(values, dtype=pl.Enum(categories))
    array = pd.Categorical(values, categories, ordered=True)
    if library == "pandas-arrow":
        return pd.arrays.ArrowExtensionArray(pa.array(array))
    return array if library == "pandas" else pa.array(array)


def declared(X):
    if isinstance(X, pl.DataFrame):
        return X["item"].dtype.categories.to_list()
    array = pa.table(X)["item"].combine_chunks()
    assert array.type.ordered
    return array.dictionary.to_pylist()


@pytest.mark.parametrize("library", ["pandas", "pandas-arrow", "polars", "pyarrow"])
@pytest.mark.parametrize(
    ("given", "expected"),
    [
        (["high", "mid", "low"], ["high", "mid", "low"]),
        (["mid", "high"], ["mid", "high"]),
        (["low", "high"], ["low", "mid", "high"]),
        (["high", "low"], ["high", "low", "mid"]),
    ],
)
def test_categories_match_by_label_and_grow_only_if_imputed(any_imputer, library, given, expected):
    frame = {"polars": pl.DataFrame, "pyarrow": pa.table}.get(library, pd.DataFrame)
    order = ["low", "mid", "unused", "high"]
    train = frame({"group": [1, 2], "item": categorical(library, ["mid", "low"], order)})
    fitted = any_imputer(imputation_classes="group").fit(train)
    assert fitted.categories_[0].tolist() == order
    assert proportions("item").fit(train).joint_.tolist() == [0.5, 0.5, 0, 0]
    X = frame({"group": [1, 2], "item": categorical(library, [None, "high"], given)})
    completed = fitted.transform(X)
    assert column(completed, 1) == ["mid", "high"]
    assert declared(completed) == expected


def test_chunks_keep_the_order_that_one_of_them_declares():
    def chunk(values, categories=None):
        return pd.DataFrame({"item": pd.Categorical(values, categories) if categories else values})

    order = ["low", "mid", "high"]
    for first in chunk(["mid", "high"]), chunk(["high"], ["low", "high"]):
        fitted = JointHotDeckImputer().partial_fit(first).partial_fit(chunk(["low"], order))
        assert fitted.categories_[0].tolist() == order
    fitted = JointHotDeckImputer().partial_fit(chunk(["b"])).partial_fit(chunk(["a", "a", "c"]))
    assert rows(fitted.cell_probabilities()) == [("a", 2, 0.5), ("b", 1, 0.25), ("c", 1, 0.25)]


@pytest.mark.parametrize("nulls", ["mask", "encode"])
def test_arrow_chunks_may_have_their_own_dictionaries(nulls):
    chunks = [pa.array([label, None]).dictionary_encode(nulls) for label in "ab"]
    X = pa.table({"group": [1, 1, 2, 2], "item": pa.chunked_array(chunks)})
    completed = JointHotDeckImputer(imputation_classes="group").fit_transform(X)
    assert column(completed, 1) == list("aabb")


def test_arrow_metadata_is_kept(any_imputer):
    field = pa.field("item", pa.int8(), metadata={"label": "Health"})
    X = pa.table([[1, None]], schema=pa.schema([field], metadata={"wave": "3"}))
    assert any_imputer().fit_transform(X).schema.equals(X.schema, check_metadata=True)


def test_zero_has_no_sign(make):
    fitted = ProportionEstimator().fit(make({"item": [0.0, -0.0, 1.0, 0.0]}))
    assert fitted.joint_.tolist() == [0.75, 0.25]


def test_more_categories_than_a_small_code_holds():
    make_frame = pl.DataFrame
    X = make_frame({"group": list(range(40_000)) * 2, "item": [1, 2] * 20_000 + [None] * 40_000})
    fitted = JointHotDeckImputer(imputation_classes="group").fit(X)
    assert column(fitted.transform(X), 1) == [1, 2] * 40_000
    with pytest.warns(PoolWideningWarning, match="group=40000"):
        fitted.transform(make_frame({"group": [40_000], "item": [None]}))


@pytest.mark.parametrize(
    "make",
    [
        lambda ticks: np.array([[ticks[0]], [ticks[1]], ["NaT"]], object).astype("M8[ns]"),
        lambda ticks: np.array([[ticks[0]], [ticks[1]], ["NaT"]], object).astype("m8[ns]"),
        lambda ticks: pl.Series("at", [*ticks, None]).cast(pl.Time).to_frame(),
    ],
)
def test_times_that_python_would_round_are_refused(make):
    assert len(JointHotDeckImputer().fit(make([1000, 2000])).categories_[0]) == 2
    with pytest.raises(InputError, match="finer than a microsecond"):
        JointHotDeckImputer().fit(make([1001, 1002]))


@pytest.mark.parametrize("view", ["vote", "note"])
@pytest.mark.parametrize("method", ["transform", "transform_fractional"])
def test_a_pandas_column_of_a_view_type_is_named(view, method):
    frame = pd.DataFrame({"vote": ["a", None, "b"], "note": ["a", None, "b"]})
    imputer = JointHotDeckImputer("vote").fit(frame[::2])
    frame[view] = pd.arrays.ArrowExtensionArray(pa.array(["a", None, "b"], pa.string_view()))
    with pytest.raises(InputError, match=f"view type of column '{view}'"):
        getattr(imputer, method)(frame)
