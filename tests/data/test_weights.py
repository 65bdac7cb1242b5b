"""Weights of any type and scale give the same result, and wrong ones an error."""

from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

from sklearn_jointimpute import BalancedHotDeckImputer
from sklearn_jointimpute.exceptions import InputError, WeightWarning
from tests.data.helpers import column, proportions

ITEM, WEIGHTS = [1, 2, 2, None, None], [2, 1, 5, 3, 1]


@pytest.mark.parametrize(
    "weights",
    [
        WEIGHTS,
        np.array(WEIGHTS, dtype=np.uint8) * 50,
        np.array(WEIGHTS, dtype=np.int64) * 2**60,
        np.array(WEIGHTS, dtype=np.float32),
        np.array(WEIGHTS) * 1e-9,
        np.array(WEIGHTS) * 1e9,
        [Decimal(weight) for weight in WEIGHTS],
    ],
    ids=["list", "uint8", "huge", "float32", "1e-9", "1e9", "decimal"],
)
def test_type_and_scale_do_not_matter(imputer, make, weights):
    X = make({"item": ITEM, "weight": weights})
    item, weight = make.at("item"), make.at("weight")
    for options, given in ({"weight_column": weight}, None), ({}, weights):
        fitted = imputer(item, **options).fit(X, sample_weight=given)
        assert column(fitted.cell_probabilities(), 2) == pytest.approx([0.25, 0.75])
        estimated = proportions(item, **options).fit(X, sample_weight=given)
        assert estimated.joint_ == pytest.approx([0.25, 0.75])


@pytest.mark.parametrize("dtype", ["Int64", "Float32", "category", object, "int16[pyarrow]"])
def test_pandas_weight_dtypes(dtype):
    X = pd.DataFrame({"item": ITEM, "weight": pd.Series(WEIGHTS, dtype=dtype)})
    assert proportions(weight_column="weight").fit(X).joint_.tolist() == [0.25, 0.75]
    X.loc[3, "weight"] = None
    with pytest.raises(InputError, match=r"'weight' is missing .* row 3"):
        proportions(weight_column="weight").fit(X)


@pytest.mark.parametrize("series", [pd.Series, pl.Series, pa.array, np.ma.array])
def test_sample_weight_containers(series):
    fitted = proportions().fit(pd.DataFrame({"item": ITEM}), sample_weight=series(WEIGHTS))
    assert fitted.joint_.tolist() == [0.25, 0.75]


@pytest.mark.parametrize("order", "CF")
def test_read_only_arrays(any_imputer, order):
    X = np.array(np.array([ITEM, WEIGHTS], dtype=float).T, order=order)
    expected = any_imputer(weight_column=1).fit_transform(X.tolist())
    X.flags.writeable = False
    assert any_imputer(weight_column=1).fit_transform(X).tolist() == expected
    assert proportions(weight_column=1).fit(X).joint_.tolist() == [0.25, 0.75]


def test_zero_weights_never_donate_but_are_imputed(any_imputer, make):
    n = 2000
    X = make({"item": ["a", "b", "c"] + [None] * n, "weight": [1, 3] + [0] * (n + 1)})
    filled = column(any_imputer(weight_column=make.at("weight")).fit_transform(X), 0)[3:]
    assert set(filled) == {"a", "b"}
    assert filled.count("b") / n == pytest.approx(0.75, abs=4 * np.sqrt(0.75 * 0.25 / n))


@pytest.mark.parametrize(
    ("weights", "cause"),
    [
        ([1, -2], r"negative \(-2.0\) in row 1"),
        ([1, None], "missing .* in row 1"),
        ([np.nan, 1.0], "missing .* in row 0"),
        ([1.0, np.inf], "infinite .* in row 1"),
        ([1.0, 1e308], "1e.308 in row 1"),
        ([0, 0], "all zero"),
        (["2", "1,5"], "'1,5', which is not a number.* decimal=','"),
        (np.array(["2020", "2021"], dtype="M8[ns]"), "not a number"),
    ],
)
def test_wrong_weights(any_estimator, make, weights, cause):
    X = make({"item": [1, 2], "weight": weights})
    if isinstance(X, np.ndarray | list) and isinstance(weights, np.ndarray):
        X = np.column_stack([weights, weights])
    with pytest.raises(InputError, match=f"weight column {make.at('weight')!r} .*{cause}"):
        any_estimator(make.at("item"), weight_column=make.at("weight")).fit(X)
    with pytest.raises(InputError, match=f"sample_weight .*{cause}"):
        any_estimator(make.at("item")).fit(X, sample_weight=weights)


@pytest.mark.parametrize(
    ("weights", "cause"),
    [
        ([1], r"shape \(1,\), but X has 2 rows"),
        (np.ones((2, 2)), r"shape \(2, 2\)"),
        (2.0, r"shape \(\)"),
        ([1, 10**400], "infinite .* row 1"),
        ([1, np.ones(2)], "not a number"),
        (np.ma.masked_equal([1, 9], 9), "missing .* row 1"),
        ("weight", "use weight_column='weight'"),
    ],
)
def test_wrong_sample_weight(any_estimator, weights, cause):
    with pytest.raises(InputError, match=cause):
        any_estimator().fit([[1], [2]], sample_weight=weights)


def test_weights_given_twice(any_estimator, make_frame):
    X = make_frame({"item": ITEM, "weight": WEIGHTS})
    with pytest.raises(InputError, match="Both weight_column='weight' and sample_weight"):
        any_estimator(weight_column="weight").fit(X, sample_weight=WEIGHTS)


def test_balancing_without_the_fitted_weights_warns(make):
    X = make({"item": ITEM})
    fitted = BalancedHotDeckImputer().fit(X, sample_weight=WEIGHTS)
    assert None not in column(fitted.transform(X, sample_weight=WEIGHTS), 0)
    with pytest.warns(WeightWarning, match="fitted with sample_weight"):
        fitted.transform(X)
