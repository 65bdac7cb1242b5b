"""Tables by a column that the imputer does not read, and other advice before the replicates."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from sklearn.compose import make_column_transformer
from sklearn.linear_model import LinearRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, OneHotEncoder, StandardScaler

from sklearn_jointimpute import (
    BalancedHotDeckImputer,
    ChainedImputer,
    ProportionEstimator,
    SurveyBootstrap,
    SurveyJackknife,
    TableEstimator,
)
from sklearn_jointimpute.exceptions import GapWarning, JointImputeWarning, UnreadColumnWarning


def survey(n_rows=600):
    rng = np.random.default_rng(0)
    age = rng.integers(20, 80, n_rows)
    answers = {"retired": age + rng.normal(0, 5, n_rows) > 60, "pay": age + rng.normal(size=n_rows)}
    data = pd.DataFrame(answers, dtype=float).mask(rng.random((n_rows, 2)) < 0.3)
    data = data.assign(age=age, old=age > 50, coin=rng.integers(2, size=n_rows))
    # Like a household's income, it has many values, each of which goes with one age.
    return data.assign(rent=rng.random((80, 3))[age, rng.integers(3, size=n_rows)])


def fit(*steps):
    return SurveyBootstrap(make_pipeline(*steps), n_replicates=5, random_state=0).fit(survey())


@pytest.mark.parametrize(
    ("imputer", "last"),
    [
        (ChainedImputer("retired"), TableEstimator("retired", by="old")),
        (ChainedImputer("retired", covariates="rent"), TableEstimator("retired", by="old")),
        (ChainedImputer("pay"), TableEstimator(("old", "pay"), measure="mean")),
        (BalancedHotDeckImputer("retired"), ProportionEstimator(["retired", "old"])),
        (
            BalancedHotDeckImputer("retired", balance_by="old"),
            ProportionEstimator("retired", by="old"),
        ),
    ],
)
def test_a_relation_that_is_lost_gets_a_warning(imputer, last):
    with pytest.warns(UnreadColumnWarning, match=f"'{imputer.items}' by 'old'"):
        fit(imputer, last)


@pytest.mark.filterwarnings("ignore::sklearn_jointimpute.exceptions.VarianceWarning")
@pytest.mark.parametrize("covariates", ["old", "age"])
def test_none_if_the_column_is_read_or_follows_from_one_or_is_unrelated(covariates):
    imputer = ChainedImputer("retired", covariates=covariates)
    shares = fit(imputer, TableEstimator("retired", by=["old", "coin"])).summary()
    young = shares.query("by == 'old' and domain == 'False'").estimate.iloc[1]
    assert young == pytest.approx(survey().query("not old").retired.mean(), abs=0.02)


def test_a_jackknife_of_many_rows_says_that_it_is_slow_before_it_starts():
    # The warning is an error here, so the replicates never run.
    with pytest.raises(JointImputeWarning, match=r"3,001 replicates.*SurveyBootstrap"):
        SurveyJackknife(ChainedImputer("retired")).fit(survey(3001))


def test_a_later_step_does_not_hide_the_column():
    derive = FunctionTransformer(lambda data: data.assign(senior=data.age > 65))
    with pytest.warns(UnreadColumnWarning, match="'retired' by 'age'"):
        fit(BalancedHotDeckImputer("retired"), derive, TableEstimator("retired", by="senior"))


def test_a_later_step_does_not_hide_the_item():
    derive = FunctionTransformer(lambda data: data.assign(rich=data.pay > 50))
    with pytest.warns(UnreadColumnWarning, match="'pay' by 'old'"):
        fit(ChainedImputer("pay"), derive, TableEstimator("rich", by="old"))


@pytest.mark.filterwarnings("ignore::sklearn_jointimpute.exceptions.VarianceWarning")
def test_none_if_a_later_step_makes_a_class_again():
    derive = FunctionTransformer(lambda data: data.assign(senior=data.age > 50))
    imputer = BalancedHotDeckImputer("retired", imputation_classes="old")
    shares = fit(imputer, derive, TableEstimator("retired", by="senior")).summary()
    young = shares.query("domain == 'False'").estimate.iloc[1]
    assert young == pytest.approx(survey().query("not old").retired.mean(), abs=0.005)


def slope(imputer, features, y, data=None):
    chosen = make_column_transformer(
        ("passthrough", features), (OneHotEncoder(drop="first"), ["coin"])
    )
    steps = make_pipeline(imputer, chosen, StandardScaler(with_std=False), LinearRegression())
    bootstrap = SurveyBootstrap(steps, n_replicates=5, random_state=0)
    return np.asarray(bootstrap.fit(survey() if data is None else data, y).summary()["estimate"])[1]


@pytest.mark.parametrize("container", [pd.DataFrame, pl.from_pandas])
@pytest.mark.parametrize(
    ("features", "y", "unread"),
    [(["age"], "pay", "age"), (["pay"], "age", "age"), (["pay"], survey().age.to_numpy(), "y")],
)
def test_a_model_on_an_unread_column_gets_a_warning(features, y, unread, container):
    with pytest.warns(UnreadColumnWarning, match=f"read: 'pay' by '{unread}'. The"):
        weakened = slope(ChainedImputer("pay"), features, y, container(survey()))
    assert weakened < 0.8  # the true slope is 1
    # Neither the columns that the model drops nor the unrelated one get it.
    mended = slope(ChainedImputer("pay", covariates="age"), features, y, container(survey()))
    assert mended == pytest.approx(1, abs=0.05)


def test_a_gate_that_is_no_class_does_not_count_as_read():
    data = survey().assign(band=lambda data: data.age // 20)
    data.loc[data.band == 1, "retired"] = np.nan
    imputer = BalancedHotDeckImputer("retired", skips={"retired": {"band": 1}})
    steps = make_pipeline(imputer, TableEstimator("retired", by="band"))
    with pytest.warns(JointImputeWarning) as found:
        SurveyBootstrap(steps, n_replicates=5, random_state=0).fit(data)
    assert UnreadColumnWarning in {one.category for one in found}


def test_a_missing_code_that_another_step_carries_on_gets_a_warning():
    data = survey().assign(pay=lambda data: data.pay.mask(data.old, -9))
    imputer = ChainedImputer("pay", skips={"pay": {"old": True}}, missing_values=-9)
    derive = FunctionTransformer(lambda data: data.assign(yearly=12 * data.pay))
    steps = make_pipeline(imputer, derive, TableEstimator("yearly", measure="mean"))
    with pytest.warns(GapWarning, match="'yearly' has one value wherever 'pay'"):
        SurveyBootstrap(steps, n_replicates=5, random_state=0).fit(data)
