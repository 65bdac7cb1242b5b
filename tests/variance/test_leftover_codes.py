"""Missing codes that an imputer leaves, and a model would take for values."""

import numpy as np
import pandas as pd
import pytest
from sklearn.compose import make_column_transformer
from sklearn.linear_model import LinearRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, OneHotEncoder, StandardScaler

from sklearn_jointimpute import ChainedImputer, SurveyBootstrap
from sklearn_jointimpute.exceptions import GapWarning, InputError


def survey():
    rng = np.random.default_rng(0)
    rooms = rng.integers(1, 5, 300)
    rent = 10 * rooms + rng.normal(size=300)
    gaps = rng.random((2, 300)) < 0.1
    return pd.DataFrame(
        {"rooms": np.where(gaps[0], 99, rooms), "rent": np.where(gaps[1], -9, rent)}
    )


def fit(coding, y="rent", items="rent", data=None, **options):
    data = survey() if data is None else data
    covariates = None if "rooms" in items else "rooms"
    codes = {"rooms": 99, "rent": -9}
    imputer = ChainedImputer(items, covariates=covariates, missing_values=codes, **options)
    steps = make_pipeline(imputer, make_column_transformer((coding, ["rooms"])), LinearRegression())
    return SurveyBootstrap(steps, n_replicates=3, n_draws=2, random_state=0).fit(data, y).estimate_


@pytest.mark.parametrize("coding", ["passthrough", StandardScaler()])
def test_a_code_in_a_feature_gets_a_warning(coding):
    with pytest.warns(GapWarning, match="'rooms' still holds the missing code 99"):
        fit(coding)


def test_none_if_it_is_imputed_or_recoded_or_has_an_indicator():
    assert fit("passthrough", items=["rent", "rooms"])[1] == pytest.approx(10, abs=0.5)
    assert fit(FunctionTransformer(lambda data: data.replace(99, 2.5)))[1] == pytest.approx(
        10, abs=0.5
    )
    both = FunctionTransformer(lambda data: np.c_[data.replace(99, 0), data == 99])
    assert fit(both)[1] == pytest.approx(10, abs=0.5)
    assert fit(OneHotEncoder(drop="first"))[1] == pytest.approx(10, abs=1)


def test_an_outcome_passed_apart_keeps_its_codes_and_gets_a_warning():
    with pytest.warns(GapWarning, match="'rent' still holds the missing code -9"):
        fit("passthrough", survey().rent, ["rent", "rooms"])


def test_a_skipped_outcome_is_refused_by_name():
    data = survey().query("rooms < 99").assign(rent=lambda data: data.rent.mask(data.rooms == 1))
    with pytest.raises(InputError, match=r"outcome 'rent' is blank in \d+ row.*weight 0"):
        fit("passthrough", data=data, skips={"rent": {"rooms": 1}})
