"""An imputer and an estimand that the engine has never heard of get the analytic variance."""

from collections import Counter

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.compose import make_column_transformer
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

from sklearn_jointimpute import (
    JointHotDeckImputer,
    ProportionEstimator,
    SurveyBootstrap,
    SurveyJackknife,
    SurveyReplicates,
)
from sklearn_jointimpute._data.codebook import Variable
from sklearn_jointimpute._data.pandas_table import PandasTable
from sklearn_jointimpute._protocols import Completions, Estimand, Figures, ImputationModel, Kind
from sklearn_jointimpute._variance import coded_path, combining
from sklearn_jointimpute._variance.covariance import Covariance
from sklearn_jointimpute.datasets import make_survey
from sklearn_jointimpute.exceptions import VarianceWarning

VOTE = [Variable("vote", 0, True, [], [0.0, 1.0], False)]


class CoinImputer(TransformerMixin, BaseEstimator):
    """Fills a vote with a coin that has the respondents' share of ones."""

    def __init__(self, random_state=None):
        self.random_state = random_state

    def fit_transform(self, X, y=None, sample_weight=None):
        self.share_ = X["vote"].mean()
        coins = np.random.default_rng(self.random_state).random(len(X)) < self.share_
        return X.assign(vote=np.where(X["vote"].isna(), coins, X["vote"]))

    def __imputation_model__(self, table, weights):
        return CoinModel(self)


class CoinModel(ImputationModel):
    codebook = VOTE

    def __init__(self, estimator):
        self.estimator = estimator

    def expect(self, lines, needed):
        vote = lines.codes[:, 0]
        share = lines.weight[vote == 1].sum(axis=0) / lines.weight[vote >= 0].sum(axis=0)
        source = np.arange(len(vote)).repeat(1 + (vote < 0))
        values = np.full((len(source), 1), -1)
        values[vote[source] < 0, 0] = np.tile([0, 1], (vote < 0).sum())
        fraction = np.select([values == 0, values == 1], [1 - share, share], 1.0)
        return Completions(source, values, fraction, failed=np.isnan(share))

    def draws(self, sample, rng):
        while True:
            yield (rng.random(((sample.codes < 0).sum(), 1)) < self.estimator.share_).astype(int)


class Turnout(BaseEstimator):
    """The share of ones."""

    def fit(self, X, y=None, sample_weight=None):
        self.share_ = np.average(X["vote"], weights=sample_weight)
        return self

    def __estimand__(self):
        return TurnoutEstimand(self)


class TurnoutEstimand(Estimand):
    codebook = VOTE

    def __init__(self, estimator):
        self.estimator = estimator

    def figures(self):
        share = np.array([self.estimator.share_])
        return Figures(share, np.array(["turnout"], dtype=object), np.array([Kind.SHARE]))

    def evaluate(self, completed):
        codes, weight = completed.select([0])
        return (codes[:, 0] @ weight / weight.sum(axis=0))[:, None]


N, RESPONDENTS, SHARE, N_DRAWS, N_REPLICATES = 300, 150, 0.4, 1500, 4000
VOTES = pd.DataFrame({"vote": [1.0] * 60 + [0.0] * 90 + [np.nan] * 150})
# The expected completion has the respondents' share, and each coin adds its own variance.
SAMPLING = SHARE * (1 - SHARE) / (RESPONDENTS - 1)
DRAW = (N - RESPONDENTS) * SHARE * (1 - SHARE) / N**2
LEAVE_ONE_OUT = (1 - np.eye(N)) * N / (N - 1)


@pytest.mark.parametrize(
    ("kind", "options", "noise"),
    [
        (SurveyJackknife, {}, 0),
        (SurveyBootstrap, {"n_replicates": N_REPLICATES}, SAMPLING**2 * 2 / N_REPLICATES),
        (SurveyReplicates, {"replicate_weights": LEAVE_ONE_OUT, "method": "jk1"}, 0),
    ],
)
def test_the_toys_get_the_analytic_standard_error(kind, options, noise):
    pipeline = make_pipeline(CoinImputer(), Turnout())
    fit = kind(pipeline, n_draws=N_DRAWS, random_state=0, **options).fit(VOTES)
    error = np.sqrt(noise + DRAW**2 * 2 / N_DRAWS)
    assert 4 * error < DRAW / 2  # so that leaving out either part fails
    assert abs(fit.standard_error_[0] ** 2 - SAMPLING - DRAW) < 4 * error + SAMPLING / N
    assert list(fit.summary().statistic) == ["turnout"]
    assert fit.degrees_of_freedom_ == N // 2 - 1  # half the rows answered


def test_each_toy_works_with_the_other_steps():
    def replicates(*steps):
        return SurveyJackknife(make_pipeline(*steps), n_draws=2).fit(VOTES).replicates_[:, -1]

    expected = (60 - VOTES.vote.fillna(0)) / (RESPONDENTS - VOTES.vote.notna())
    assert_allclose(replicates(CoinImputer()), expected)
    assert_allclose(replicates(JointHotDeckImputer(), Turnout()), expected)
    assert_allclose(replicates(CoinImputer(), FunctionTransformer(), Turnout()), expected)


@pytest.fixture(scope="module")
def data():
    return make_survey(1200, n_categories=[2] * 4, n_classes=2, n_strata=4, random_state=0).data


def in_a_row(*last):
    common = {"weight_column": "weight", "random_state": 0}
    return make_pipeline(
        JointHotDeckImputer(["item_0", "item_1"], imputation_classes="group", **common),
        JointHotDeckImputer("item_2", imputation_classes=["item_0", "group"], **common),
        JointHotDeckImputer("item_3", imputation_classes="item_2", **common),
        ProportionEstimator(list(last), weight_column="weight"),
    )


@pytest.mark.parametrize("last", [["item_3"], ["item_1", "item_2"], ["item_1", "item_3", "group"]])
@pytest.mark.filterwarnings("ignore::sklearn_jointimpute.exceptions.UnreadColumnWarning")
def test_imputers_in_a_row_equal_their_multiplied_rows(data, last, monkeypatch):
    fit = SurveyJackknife(in_a_row(*last), strata="stratum", psu="psu", n_draws=2, random_state=0)
    combined = fit.fit(data).replicates_
    monkeypatch.setattr(coded_path, "applies", lambda chain: False)
    assert_allclose(combined, fit.fit(data).replicates_)


def test_imputers_that_a_table_does_not_need_multiply_nothing(data, monkeypatch):
    sizes, select = [], combining.Expected.select

    def recorded(self, columns):
        lines = select(self, columns)
        sizes.append(len(lines.weight) / len(self.weight))
        return lines

    monkeypatch.setattr(combining.Expected, "select", recorded)
    SurveyJackknife(in_a_row("item_1"), strata="stratum", psu="psu", n_draws=2).fit(data)
    assert 1 < max(sizes) <= 2  # a line has one completion for each answer to that item


def test_no_dense_covariance_is_formed_until_it_is_read(data, monkeypatch):
    imputer = JointHotDeckImputer(["item_0", "item_1"], weight_column="weight")
    fit = SurveyJackknife(imputer, strata="stratum", psu="psu", population_size="population_size")
    with monkeypatch.context() as patch:
        patch.delattr(Covariance, "dense")
        fit.fit(data).summary()
        assert "covariance_" in dir(fit)
        fit._repr_html_()
    assert "covariance_" not in vars(fit)
    # A margin is a sum of cells, so its variance is that of the sum.
    assert_allclose(fit.covariance_[:2, :2].sum(), fit.standard_error_[4] ** 2)


def test_each_step_reads_each_column_once(data, monkeypatch):
    reads = Counter()
    for method in "__init__", "_factorize", "values":
        read = getattr(PandasTable, method)

        def counted(self, argument, method=method, read=read):
            reads[method if method == "__init__" else self.names[argument]] += 1
            return read(self, argument)

        monkeypatch.setattr(PandasTable, method, counted)
    imputer = JointHotDeckImputer("item_0", imputation_classes="group", weight_column="weight")
    SurveyBootstrap(imputer, strata="stratum", psu="psu", n_replicates=20).fit(data)
    assert reads == {"__init__": 2, "item_0": 2, "weight": 3, "group": 1, "stratum": 1, "psu": 1}


def fill(**options):
    return FunctionTransformer(lambda X: X.fillna(**options))


@pytest.mark.parametrize(
    "step",
    [
        fill(value=1.0),
        fill(value=0.5),
        FunctionTransformer(pd.DataFrame.ffill),
        make_column_transformer((fill(value=0.0), ["vote"])).set_output(transform="pandas"),
        FunctionTransformer(np.nan_to_num),
    ],
)
def test_a_step_that_fills_gaps_outside_the_contract_is_flagged(step):
    with pytest.warns(VarianceWarning, match="variance of that imputation is left out"):
        SurveyJackknife(make_pipeline(step, ProportionEstimator())).fit(VOTES.copy())


@pytest.mark.parametrize("marker", ["not asked", -1.0])
def test_giving_the_gaps_a_label_of_their_own_is_no_imputation(marker):
    step = FunctionTransformer(lambda X: X.astype(object).where(X.notna(), marker))
    fit = SurveyJackknife(make_pipeline(step, ProportionEstimator())).fit(VOTES.copy())
    assert sorted(fit.estimate_[:3]) == pytest.approx([0.2, 0.3, 0.5])
