"""The best guess, for prediction."""

import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest

from sklearn_jointimpute import ChainedImputer, SurveyJackknife, multiple
from sklearn_jointimpute.exceptions import InputError
from tests.saved.cases import FOLDER, survey_for


def sample(n_rows=1000):
    rng = np.random.default_rng(0)
    x = rng.normal(size=n_rows)
    label = np.where(x + rng.normal(size=n_rows) > 0, "high", "low")
    X = pd.DataFrame({"x": x, "y": 50 + 10 * (x + rng.normal(size=n_rows)), "label": label})
    return X.assign(**X[["y", "label"]].mask(rng.random((n_rows, 2)) < 0.3))


def test_it_gives_the_expected_number_and_the_likeliest_answer():
    X = sample()
    completed = ChainedImputer(fill="best_guess").fit_transform(X)
    assert (completed.y - 50 - 10 * X.x)[X.y.isna()].std() < 2  # a draw would give 10
    assert ((completed.label == "high") == (X.x > 0))[X.label.isna()].mean() > 0.93
    assert completed.mask(X.isna()).equals(X)


def test_it_depends_on_neither_chance_nor_the_batch():
    X, imputer = sample(300), ChainedImputer(fill="best_guess")
    completed = imputer.fit_transform(X)
    assert imputer.fit(X).transform(X).equals(completed)
    pd.testing.assert_frame_equal(imputer.transform(X[::-7]), completed[::-7], rtol=1e-4)
    assert imputer.transform(completed).equals(completed)


def test_one_whole_number_does_not_round_the_others():
    X = sample(300)
    X["y"] = (X.y / 100).astype(object).mask(X.index == 0, 0)
    assert ChainedImputer(fill="best_guess").fit_transform(X).y[1:].between(0.05, 0.99).all()


@pytest.mark.parametrize("dtype", [pl.Int32, pl.Float32, pl.Decimal(5, 2)])
def test_a_column_keeps_its_type(dtype):
    X = pl.from_pandas(sample(300)[["x", "y"]]).with_columns(pl.col("y").cast(dtype))
    completed = ChainedImputer(fill="best_guess").fit_transform(X)
    assert (completed.schema, completed["y"].null_count()) == (X.schema, 0)


def test_it_keeps_skips_rules_and_shared_items():
    imputer = ChainedImputer(
        ["travel", "cars", "rent", "fuel"],
        skips={"fuel": {"cars": 0}},
        forbidden={"travel": "foot", "fuel": 2},
        shared_items={"home": "rent"},
        missing_values={"travel": "refused"},
        fill="best_guess",
    )
    completed = imputer.fit_transform(survey_for(imputer))
    assert completed.fuel.isna().equals(completed.cars == 0)
    assert completed.query("travel == 'foot' and fuel == 2").empty
    assert (completed.groupby("home").rent.nunique(dropna=False) == 1).all()


def test_a_number_that_is_a_gate_stays_on_one_side():
    X = sample()
    X["y"] = X.y.mask(X.y.notna() & (X.x < 0), 0)
    X["label"] = X.label.mask((X.y == 0) | (X.x < 0))
    completed = ChainedImputer(skips={"label": {"y": 0}}, fill="best_guess").fit_transform(X)
    assert completed.label.isna().equals(completed.y == 0)
    assert not completed.y[X.y.isna()].between(0, 30, inclusive="neither").any()


def test_standard_errors_refuse_it():
    X, imputer = sample(100), ChainedImputer(fill="best_guess")
    with pytest.raises(InputError, match="for prediction"):
        SurveyJackknife(imputer).fit(X)
    with pytest.raises(InputError, match="for prediction"):
        multiple.impute(imputer, X)


def test_an_imputer_of_bins_must_be_fitted_again():
    imputer = pickle.loads((FOLDER / "format_2" / "chained.pickle").read_bytes())
    with pytest.raises(InputError, match="Fit it again"):
        imputer.set_params(fill="best_guess").transform(survey_for(imputer))
