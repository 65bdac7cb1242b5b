"""Missing codes in other forms and types than the column's."""

from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

from sklearn_jointimpute import (
    ChainedImputer,
    ImputationClassBuilder,
    JointHotDeckImputer,
    ProportionEstimator,
    TableEstimator,
)
from sklearn_jointimpute.exceptions import GapWarning, InputError, LabelWarning, WeightWarning

ROOMS = pd.DataFrame({"rooms": [9, 9, 3, 99], "vote": [1, 2, 9, 1]})


def mean(data, column, codes):
    return TableEstimator(column, measure="mean", missing_values=codes).fit(data).estimate_[0]


def test_a_codebook_with_a_further_column_is_not_read_as_a_list():
    codes = pd.Series({"rooms": 99, "vote": 9, "age": 999})
    with pytest.raises(InputError, match="'age'"):
        JointHotDeckImputer(missing_values=codes).fit(ROOMS)
    with pytest.warns(GapWarning):
        assert mean(ROOMS, "rooms", codes.drop("age")) == 7


def test_a_table_of_codes_is_refused():
    with pytest.raises(InputError, match="takes no table"):
        mean(ROOMS, "rooms", pd.DataFrame({"rooms": [99]}))


@pytest.mark.parametrize(
    "codes", [[99.7, 99.9], {"lo": 99.7, "hi": 99.9}, [Decimal("99.7"), Decimal("99.9")]]
)
@pytest.mark.parametrize("kind", ["decimal", "widened", "double"])
def test_a_code_with_decimals_matches_in_every_number_type(kind, codes):
    numbers = [1.0, 2.0, 99.7, 99.9]
    if kind == "decimal":
        data = pa.table({"v": [Decimal(str(number)) for number in numbers]})
    else:
        data = pl.DataFrame(
            {"v": np.float32(numbers).astype(float) if kind == "widened" else numbers}
        )
    with pytest.warns(GapWarning):
        assert mean(data, "v", codes) == 1.5


@pytest.mark.parametrize("codes", ["99", {"lo": "97", "hi": "99"}])
def test_a_code_given_as_text_gets_a_warning_on_a_measurement(codes):
    data = pd.DataFrame({"age": [*range(30, 70), 99]})
    with pytest.warns(LabelWarning, match="'age' holds numbers"):
        assert mean(data, "age", codes) == pytest.approx(data.age.mean())
    with pytest.warns(LabelWarning, match="'age' holds numbers"):
        ChainedImputer("age", missing_values=codes).fit(data)


@pytest.mark.parametrize(
    "estimator",
    [
        ChainedImputer("vote"),
        JointHotDeckImputer("vote"),
        ProportionEstimator("vote"),
        TableEstimator("vote"),
        ImputationClassBuilder("vote"),
    ],
)
def test_a_missing_code_among_the_weights_gets_a_warning(estimator):
    data = (
        pd.concat([ROOMS] * 10)
        .assign(age=np.arange(40.0) % 7, vote=[1, 2] * 19 + [None] * 2)
        .dropna()
    )
    with pytest.warns(WeightWarning, match="weight column 'rooms' holds the missing code 99"):
        estimator.set_params(weight_column="rooms", missing_values={"rooms": 99}).fit(data)


def test_codes_of_a_weight_column_that_it_does_not_hold_are_harmless():
    shares = ProportionEstimator("vote", weight_column="rooms", missing_values={"rooms": [-9, 0]})
    assert shares.fit(ROOMS.assign(rooms=[9, 9, 0, 2])).joint_[0] == pytest.approx(11 / 20)
