"""Tables by a column that the imputer does not read, and other advice before the replicates."""

import numpy as np
import pandas as pd
import pytest
from sklearn.pipeline import make_pipeline

from sklearn_jointimpute import (
    BalancedHotDeckImputer,
    ChainedImputer,
    ProportionEstimator,
    SurveyBootstrap,
    SurveyJackknife,
    TableEstimator,
)
from sklearn_jointimpute.exceptions import JointImputeWarning, UnreadColumnWarning


def survey(n_rows=600):
    rng = np.random.default_rng(0)
    age = rng.integers(20, 80, n_rows)
    answers = {"retired": age + rng.normal(0, 5, n_rows) > 60, "pay": age + rng.normal(size=n_rows)}
    data = pd.DataFrame(answers, dtype=float).mask(rng.random((n_rows, 2)) < 0.3)
    return data.assign(age=age, old=age > 50, coin=rng.integers(2, size=n_rows))


def fit(*steps):
    return SurveyBootstrap(make_pipeline(*steps), n_replicates=5, random_state=0).fit(survey())


@pytest.mark.parametrize(
    ("imputer", "last"),
    [
        (ChainedImputer("retired"), TableEstimator("retired", by="old")),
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
