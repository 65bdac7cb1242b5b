"""What each column is taken for."""

from datetime import date, timedelta

import numpy as np
import pandas as pd
import pytest

from sklearn_jointimpute import ChainedImputer
from sklearn_jointimpute.exceptions import InputError, LabelWarning, LimitError
from tests.data.helpers import columns, dtypes
from tests.imputers.chained.surveys import assert_share, gappy, impute

N = 80


def test_ids_text_dates_and_nested_values_pass_through(make_frame):
    others = {
        "serial": list(range(100, 100 + N)),
        "person_id": [at * 7919 % 1000 for at in range(N)],
        "remark": [None] + [f"remark {at}" for at in range(1, N)],
        "day": [None] + [date(2020, 1, 1) + timedelta(at % 3) for at in range(1, N)],
        "tags": [None] + [[at % 2] for at in range(1, N)],
    }
    X = make_frame({"vote": ["a", None] * (N // 2)} | others)
    imputer = ChainedImputer()
    with pytest.warns(
        LabelWarning, match=r"'remark' \(ids or free.*'day' \(dates.*'tags'"
    ) as caught:
        completed = imputer.fit_transform(X)
    assert len(caught) == 1
    assert imputer.items_ == ["vote"]
    assert columns(completed) == [["a"] * N, *others.values()]
    assert dtypes(completed) == dtypes(X)
    assert columns(imputer.transform(X[:2]))[0] == ["a", "a"]


def test_kinds():
    rng = np.random.default_rng(0)
    X = pd.DataFrame(
        {
            "rating": np.arange(N) % 20,
            "age": np.arange(N) % 21,
            "region": np.arange(N) % 30,
            "declared": pd.Categorical(np.arange(N) % 30),
            "flag": np.arange(N) % 2 == 0,
            "wage": rng.choice(10**5, N, replace=False),
        }
    )
    kinds = ChainedImputer(categorical="region").fit(X).kinds_
    assert kinds == dict.fromkeys(X, "categorical") | {"age": "numeric", "wage": "numeric"}


@pytest.mark.parametrize(
    ("X", "options", "cause"),
    [
        ({"day": [date(2020, 1, 1)]}, {}, "Every column looks like"),
        ({"day": [date(2020, 1, 1)]}, {"items": "day"}, "'day' holds dates.*categorical"),
        ({"a": [1], "b": [1]}, {"items": "a", "categorical": "b"}, "'b', which is not an item"),
        ({"a": [0.5, 1.5, np.inf]}, {}, r"'a' is infinite \(inf\) in row 2"),
    ],
)
def test_unusable_columns(X, options, cause):
    with pytest.raises(InputError, match=cause):
        impute(pd.DataFrame(X), **options)


def test_a_stray_word_among_numbers_warns():
    X = pd.DataFrame({"age": [*map(str, range(30)), "unknown"] * 3})
    with pytest.warns(LabelWarning, match=r"'age' mixes numbers with text \('unknown'\)"):
        impute(X)


def test_a_gap_in_a_covariate_is_a_level_and_stays():
    X = pd.DataFrame({"age": [None, 1.5, 2.5, None] * 30, "none": None, "a": list("xyyx") * 30})
    truth, X.loc[100:, "a"] = X.copy(), None
    assert impute(X, covariates=["age", "none"]).equals(truth)


def test_too_many_indicators_are_refused_before_any_fit(monkeypatch):
    monkeypatch.setattr("sklearn_jointimpute._imputers.chained.estimator.learn", None)
    X = pd.DataFrame({"a": np.arange(6000) % 2000, "b": np.arange(6000) % 3001})
    with pytest.raises(LimitError, match=r"5,001 or more indicator.*5,000.*'b' has the most"):
        impute(X, categorical=["a", "b"])


def test_an_occupation_with_400_categories():
    rng, n = np.random.default_rng(0), 2000
    X = gappy(n)[["sex"]]
    job = 2 * rng.integers(200, size=n) + ((X.sex == "f") ^ (rng.random(n) < 0.1))
    X["job"] = job.map("job {}".format).mask(X.index < 500)
    filled = impute(X, n_sweeps=2).job[:500]
    assert filled.isin(X.job.dropna()).all()
    assert filled.nunique() > 250
    assert_share(filled.str[4:].astype(int) % 2 == (X.sex[:500] == "f"), 0.85, 200)
