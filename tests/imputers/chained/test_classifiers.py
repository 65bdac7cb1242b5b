"""A user's classifier in place of the built-in model."""

import pickle

import numpy as np
import pandas as pd
import pytest
from sklearn.ensemble import HistGradientBoostingClassifier
from sklearn.linear_model import LinearRegression, LogisticRegression
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.tree import DecisionTreeClassifier

from sklearn_jointimpute import ChainedImputer, SurveyJackknife
from sklearn_jointimpute.exceptions import InputError
from tests.imputers.chained.surveys import assert_share, gappy, impute
from tests.imputers.chained.test_ties import assert_kept, crossed

BOOSTING = HistGradientBoostingClassifier(max_iter=12, learning_rate=0.5)
GAPS = 1000


def interaction(noise):
    """``c`` tells whether ``a`` and ``b`` differ, which neither does on its own."""
    rng = np.random.default_rng(0)
    X = pd.DataFrame(rng.integers(2, size=(3000, 2)), columns=["a", "b"])
    X["c"] = ((X.a != X.b) ^ (rng.random(len(X)) < noise)).astype(float).mask(X.index < GAPS)
    return X


def test_boosting_learns_an_interaction():
    X, scores = interaction(0.1), []
    for estimator, share in (BOOSTING, 0.9), (None, 0.5):
        imputer = ChainedImputer("c", covariates=["a", "b"], estimator=estimator, random_state=0)
        imputer.set_params(interactions=None)
        assert_share((imputer.fit_transform(X).c == (X.a != X.b))[:GAPS], share, GAPS / 1.5)
        scores.append(imputer.score(X))
    assert scores[0] > scores[1] + 0.2


def test_its_draw_is_balanced():
    X = interaction(0.3)
    imputer = ChainedImputer("c", covariates=["a", "b"], estimator=BOOSTING).fit(X)
    expected = X.c.fillna(X.groupby(["a", "b"]).c.transform("mean")) @ X[["a", "b"]]
    for seed in range(4):
        found = imputer.set_params(random_state=seed).transform(X).c @ X[["a", "b"]]
        # Independent draws would have a standard deviation of 10.
        assert np.abs(found - expected).max() < 3


@pytest.mark.parametrize("balance", [True, False])
def test_an_answer_of_probability_0_stays_impossible(balance):
    X = interaction(0)
    options = {"covariates": ["a", "b"], "estimator": DecisionTreeClassifier(), "balance": balance}
    assert (impute(X, **options).c == (X.a != X.b)).all()


@pytest.mark.parametrize("seed", [1, 2])
def test_rules_bind_a_classifier_too(seed):
    X, items, options = crossed(seed)
    estimator = DecisionTreeClassifier(min_samples_leaf=5)
    assert_kept(X, impute(X, items, estimator=estimator, **options), items, options)


def test_a_pipeline_rare_answers_and_a_pickle():
    X = gappy(120).assign(one=["x", None] * 60, rare=["odd"] + ["usual"] * 118 + [None])
    estimator = make_pipeline(StandardScaler(), LogisticRegression())
    imputer = ChainedImputer(estimator=estimator, n_sweeps=2, random_state=0)
    completed = imputer.fit_transform(X)
    assert completed.notna().all(axis=None)
    assert pickle.loads(pickle.dumps(imputer)).transform(X).equals(completed)
    assert not hasattr(estimator[-1], "coef_")


@pytest.mark.parametrize(
    ("estimator", "cause"),
    [
        (LinearRegression(), "classifier instance with predict_proba"),
        (KNeighborsClassifier(), "must take sample_weight"),
    ],
)
def test_unusable_estimators(estimator, cause):
    with pytest.raises(InputError, match=cause):
        impute([[1]], estimator=estimator)


def test_standard_errors_are_refused():
    imputer = ChainedImputer("vote", covariates="sex", estimator=DecisionTreeClassifier())
    with pytest.raises(InputError, match="Standard errors need the built-in model"):
        SurveyJackknife(imputer).fit(gappy(40))
