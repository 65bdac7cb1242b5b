"""Numeric items: their bins, and the donors' values."""

from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

from sklearn_jointimpute import ChainedImputer
from tests.data.helpers import column, dtypes
from tests.data.test_dtypes import typed
from tests.imputers.chained.surveys import assert_share, impute


@pytest.mark.parametrize(
    ("library", "dtype", "spell"),
    [
        ("pandas", "float32", lambda at: at / 10),
        ("pandas", "Int16", int),
        ("pandas", "Int64", lambda at: 2**60 + at),
        ("pandas", object, lambda at: Decimal(at) / 4),
        ("pandas", object, lambda at: at if at % 2 else at / 8),
        ("pandas", "float64", lambda at: (at - 20) * 8e306),
        ("polars", pl.UInt8, int),
        ("polars", pl.Decimal(5, 2), lambda at: Decimal(at) / 4),
        ("pyarrow", pa.float32(), lambda at: at / 10),
    ],
)
def test_the_dtype_stays_and_every_value_was_given(library, dtype, spell):
    X = typed(library, dtype, amount=[*map(spell, range(40)), *[None] * 40])
    imputer = ChainedImputer("amount", random_state=0)
    completed = imputer.fit_transform(X)
    assert imputer.kinds_ == {"amount": "numeric"}
    assert dtypes(completed) == dtypes(X)
    assert set(column(completed, 0)) == set(column(X, 0)[:40])
    assert sum(shares[-1] for shares in imputer.trace_["amount"].values()) == pytest.approx(1)


def test_values_follow_the_donors_weights():
    n = 4000
    weight = [0, 1, 3] * 20 + [1] * n
    X = pd.DataFrame({"amount": [*np.arange(60) + 0.5, *[None] * n], "weight": weight})
    kind = impute(X, weight_column="weight", balance=False).amount[60:] // 1 % 3
    assert kind.min() == 1
    assert_share(kind == 2, 0.75, n)


def test_a_spike_a_mean_and_a_correlation_are_kept():
    rng, n = np.random.default_rng(0), 4000
    age = rng.normal(size=n)
    pay = np.exp(0.8 * age + 0.6 * rng.normal(size=n)) * (rng.random(n) < 0.7)
    gap = rng.random(n) < np.where(age > 0, 0.5, 0.2)
    full = pd.DataFrame({"age": age, "pay": pay})
    filled, truth = impute(full.assign(pay=full.pay.mask(gap)))[gap], full[gap]
    assert_share(filled.pay == 0, 0.3, gap.sum() / 2)
    error = truth.pay.std() * np.sqrt(2 / gap.sum())
    assert abs(filled.pay.mean() - truth.pay.mean()) < 3 * error
    assert abs(full.pay[~gap].mean() - truth.pay.mean()) > 4 * error
    found, expected = (own[own.pay > 0].corr("spearman").pay.age for own in (filled, truth))
    assert found == pytest.approx(expected, abs=4 * (1 - expected**2) * np.sqrt(2 / gap.sum()))


def test_bins_of_long_numbers_have_names_of_their_own():
    X = pd.DataFrame({"time": [*(1e9 + np.arange(400) / 2), *[None] * 50]})
    assert len(ChainedImputer().fit(X).trace_["time"]) == 8
