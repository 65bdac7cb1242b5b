"""The trace, the warning about drift, and the score."""

import numpy as np
import pandas as pd
import pytest
from sklearn.model_selection import GridSearchCV

from sklearn_jointimpute import ChainedImputer
from sklearn_jointimpute.exceptions import ConvergenceWarning, ScoreWarning
from tests.imputers.chained.surveys import gappy, related


def test_the_trace_has_the_weighted_shares_of_the_gaps():
    X = pd.DataFrame({"a": ["x", "y"] + [None] * 400, "b": 1, "weight": [1, 3] + [1] * 400})
    imputer = ChainedImputer(weight_column="weight", n_sweeps=3, random_state=0).fit(X)
    assert list(imputer.trace_) == ["a"]
    assert imputer.n_sweeps_ == 3
    np.testing.assert_allclose(imputer.trace_["a"]["y"], [0.75] * 4, atol=0.01)
    np.testing.assert_allclose(imputer.trace_["a"]["x"] + imputer.trace_["a"]["y"], 1)


def test_more_gaps_take_more_sweeps():
    fewer, more = (ChainedImputer().fit(gappy(100, share=s)).n_sweeps_ for s in (0, 0.6))
    assert fewer == 5
    assert more >= 10


def test_a_real_drift_warns():
    """The start draws ``a`` blind to the less complete ``b``, which tells why it is missing."""
    rng, n = np.random.default_rng(0), 4000
    a = rng.integers(2, size=n)
    b = a ^ (rng.random(n) < 0.1)
    gap = rng.random(n) < 0.6 * b
    X = pd.DataFrame({"a": a, "b": b}).mask(np.c_[gap, ~gap & (rng.random(n) < 0.6)])
    with pytest.warns(ConvergenceWarning, match="After 1 sweep.* 'a'.* Raise n_sweeps"):
        ChainedImputer(n_sweeps=1, random_state=0).fit(X)
    ChainedImputer(n_sweeps=20, random_state=0).fit(X)


@pytest.mark.parametrize(("n", "share"), [(30, 0.2), (300, 0.5), (3000, 0.02), (3000, 0.3)])
def test_ordinary_files_settle(n, share, recwarn):
    ChainedImputer(random_state=0).fit(gappy(n, n, share))
    assert not recwarn.list


def test_the_score_is_the_weighted_log_likelihood():
    imputer = ChainedImputer().fit([["x"], ["y"], ["y"], ["y"]])
    found = imputer.score([["x"], ["y"], [None], ["new"]], sample_weight=[1, 2, 3, 4])
    assert found == pytest.approx(np.log([0.25, 0.75, 1, 1e-6]) @ [1, 2, 3, 4] / 10, rel=1e-4)


def test_follow_ups_do_not_give_a_gate_away():
    X = pd.DataFrame({"gate": ["no", "yes"] * 50, "then": [None, 1] * 50})
    imputer = ChainedImputer(skips={"then": {"gate": "no"}}).fit(X)
    assert imputer.score(X) == pytest.approx(np.log(0.5), rel=1e-3)


def test_a_search_finds_the_covariate_that_predicts():
    X = related(300)
    grid = {"covariates": ["sex", "income"]}
    search = GridSearchCV(ChainedImputer("vote"), grid, cv=2, error_score="raise").fit(X)
    assert search.best_params_ == {"covariates": "income"}
    with pytest.warns(ScoreWarning, match="items change with covariates"):
        ChainedImputer(covariates="sex").fit(X).score(X)
