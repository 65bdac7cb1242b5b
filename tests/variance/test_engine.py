"""Replicate the expectation, then add the imputation variance."""

import itertools
import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.pipeline import make_pipeline

from sklearn_jointimpute import (
    BalancedHotDeckImputer,
    JointHotDeckImputer,
    ProportionEstimator,
    RandomHotDeckImputer,
    SurveyBootstrap,
    SurveyJackknife,
    SurveyReplicates,
)
from sklearn_jointimpute._imputers.hot_deck import model
from sklearn_jointimpute._variance import coded_path, inference
from sklearn_jointimpute.datasets import make_survey
from sklearn_jointimpute.exceptions import ConvergenceWarning, PoolWideningWarning, VarianceWarning
from tests.simulations import variance as variance_study

DESIGN = {"strata": "stratum", "psu": "psu", "random_state": 0}
ITEMS = ["item_0", "item_1", "item_2"]
COMMON = {"imputation_classes": "group", "weight_column": "weight"}
IMPUTERS = [
    RandomHotDeckImputer(ITEMS, **COMMON),
    RandomHotDeckImputer(ITEMS, common_donor=False, **COMMON),
    JointHotDeckImputer(ITEMS, **COMMON),
    JointHotDeckImputer(ITEMS, min_donors=3, shrinkage=2.0, **COMMON),
    JointHotDeckImputer(ITEMS, probabilities="available_case", min_donors=5, **COMMON),
    JointHotDeckImputer(ITEMS, forbidden=[{"item_0": 0, "group": 4}], **COMMON),
    BalancedHotDeckImputer(ITEMS, probabilities="em", tol=1e-12, **COMMON),
]


def sample(n_rows=1200, **options):
    return make_survey(n_rows, n_categories=(3, 2, 2), n_strata=6, random_state=1, **options).data


def plain_refit(imputer, estimator, data, weights):
    """Evaluate the expected completion under other weights, and the full sample's ranking."""
    ranking = clone(imputer).fit(data)._association
    data = data.assign(weight=weights)
    refitted = clone(imputer).fit(data)
    refitted._association = ranking
    fractional = refitted.transform_fractional(data)
    fitted = clone(estimator).set_params(weight_column="fractional_weight").fit(fractional)
    return fitted.summary().estimate


@pytest.mark.filterwarnings("ignore::sklearn_jointimpute.exceptions.JointImputeWarning")
@pytest.mark.parametrize("fast", [True, False])
@pytest.mark.parametrize("method", [SurveyBootstrap, SurveyJackknife])
@pytest.mark.parametrize("imputer", IMPUTERS)
def test_each_replicate_equals_a_plain_refit(imputer, method, fast, monkeypatch):
    # A refit cannot know the cells of the full sample, which EM's replicates keep.
    monkeypatch.setattr(model, "hold_cells", lambda donors, cases: donors)
    if not fast:
        monkeypatch.setattr(coded_path, "applies", lambda chain: False)
    data = sample(120, missing_rate=0.3)
    data["region"] = data.index % 2
    estimator = ProportionEstimator(ITEMS[:2], weight_column="weight", by="region")
    options = {"n_replicates": 12} if method is SurveyBootstrap else {}
    fit = method(make_pipeline(imputer, estimator), n_draws=2, **options, **DESIGN).fit(data)
    weights = fit.replicate_weights(data).to_numpy().T
    expected = [plain_refit(imputer, estimator, data, column) for column in weights]
    assert_allclose(fit.replicates_, expected, rtol=1e-6, atol=1e-9)


def test_a_replicate_without_donors_widens_even_with_fallback_raise():
    data = pd.DataFrame(
        {"psu": [1, 2, 2, 3], "group": list("aabb"), "item": ["no", None, "yes", "maybe"]}
    )
    imputer = JointHotDeckImputer("item", imputation_classes="group", fallback="raise")
    fit = SurveyJackknife(imputer, psu="psu").fit(data)
    # Without PSU 1, class a has no donor, and its recipient is split between class b's.
    assert_allclose(
        fit.replicates_[:, :3], [[1 / 2, 0, 1 / 2], [1 / 2, 1 / 2, 0], [0, 2 / 3, 1 / 3]]
    )


@pytest.mark.parametrize("fast", [True, False])
def test_a_replicate_without_any_respondent_is_undefined(fast, monkeypatch):
    monkeypatch.setattr(coded_path, "applies", lambda chain: fast)
    data = pd.DataFrame({"psu": [1, 1, 2, 3], "item": ["no", "yes", None, None]})
    with pytest.warns(VarianceWarning, match="no degrees of freedom"):
        fit = SurveyJackknife(JointHotDeckImputer(), psu="psu", n_draws=2).fit(data)
    assert np.isnan(fit.replicates_).all(axis=1).tolist() == [True, False, False]
    assert np.isnan(fit.standard_error_).all()


def replicate_part(fit, data):
    centre = plain_refit(fit.estimator_, fit.proportions_, data, data.weight).to_numpy()
    deviations = fit.replicates_ - centre
    return deviations.T @ (fit.replicate_scales_[:, None] * deviations)


@pytest.mark.parametrize("common_donor", [True, False])
def test_imputation_covariance_equals_enumeration(common_donor):
    rows = [[0, 0, 2], [0, 1, 1], [1, 0, 3], [1, 1, 1]] * 2 + [[0, None, 50], [None, None, 7]]
    data = pd.DataFrame(rows, columns=["a", "b", "weight"])
    imputer = RandomHotDeckImputer(common_donor=common_donor, weight_column="weight")
    fit = SurveyJackknife(imputer, random_state=0).fit(data)
    fractional = fit.estimator_.transform_fractional(data)
    files = [
        fractional.iloc[list(choice)]
        for choice in itertools.product(*fractional.groupby("source_row").indices.values())
    ]
    values = [clone(fit.proportions_).fit(file).summary().estimate[:8] for file in files]
    exact = np.cov(np.transpose(values), aweights=[file.fraction.prod() for file in files], ddof=0)
    assert_allclose((fit.covariance_ - replicate_part(fit, data))[:8, :8], exact, atol=1e-14)


@pytest.mark.parametrize("options", [{}, {"by": "psu"}, {"by": "psu", "population_size": 1e5}])
@pytest.mark.filterwarnings("ignore::sklearn_jointimpute.exceptions.UnreadColumnWarning")
def test_closed_form_agrees_with_repeated_draws(options):
    data, count = sample(6000), 1500
    estimator = ProportionEstimator(ITEMS[:2], weight_column="weight", **options)
    pipeline = make_pipeline(IMPUTERS[2], estimator)
    exact = SurveyJackknife(pipeline, strata="stratum", random_state=0)
    small = data.assign(stratum=0, cluster=data.index % 3)
    exact.set_params(psu="cluster").fit(small)
    drawn = clone(exact).set_params(statistic=lambda table: table._flat(), n_draws=count).fit(small)
    centre = plain_refit(IMPUTERS[2], estimator, small, small.weight).to_numpy()
    replicated = exact.replicate_scales_ @ (exact.replicates_ - centre) ** 2
    added = [fit.standard_error_**2 - replicated for fit in (exact, drawn)]
    assert_allclose(*added, rtol=4.5 * np.sqrt(2 / count))


def test_balancing_leaves_little_imputation_variance():
    data, added = sample(), []
    for imputer in (
        JointHotDeckImputer(ITEMS[:2], **COMMON),
        BalancedHotDeckImputer(ITEMS[:2], **COMMON),
    ):
        fit = SurveyJackknife(imputer, **DESIGN).fit(data)
        added.append((fit.covariance_ - replicate_part(fit, data)).diagonal()[:6])
    assert (added[1] > 0).all()
    assert added[1].sum() < 0.1 * added[0].sum()


@pytest.mark.parametrize("method", [SurveyBootstrap, SurveyJackknife])
def test_the_correction_removes_only_what_it_would_from_a_complete_file(method):
    data, imputer = (
        sample(n_psus=10, sampling_fraction=0.5),
        JointHotDeckImputer(ITEMS[:2], **COMMON),
    )
    corrected = DESIGN | {"population_size": "population_size"}
    fit = method(imputer, **corrected).fit(data)
    completed = fit.estimator_.transform(data)
    without, with_it = (method(fit.proportions_, **d).fit(completed) for d in (DESIGN, corrected))
    removed = without.covariance_ - with_it.covariance_
    assert_allclose(fit.covariance_, method(imputer, **DESIGN).fit(data).covariance_ - removed)
    assert_allclose(fit.estimate_, with_it.estimate_)
    assert_allclose(fit.naive_standard_error_, with_it.standard_error_)


def test_fpc_total_shrinks_the_nonresponse_variance_too():
    data, imputer = sample(), JointHotDeckImputer(ITEMS[:2], **COMMON)
    plain = SurveyJackknife(imputer, random_state=0).fit(data)
    total = SurveyJackknife(imputer, population_size=4 * len(data), fpc="total", random_state=0)
    assert_allclose(
        total.fit(data).covariance_, plain.covariance_ - replicate_part(plain, data) / 4
    )


@pytest.mark.parametrize(
    "estimator",
    [BalancedHotDeckImputer(), ProportionEstimator(method="adjusted_available_case")],
)
def test_a_census_keeps_its_nonresponse_variance(estimator):
    answers = [["no"]] * 200 + [["yes"]] * 200 + [[None]] * 400
    fit = SurveyJackknife(estimator, population_size=800, random_state=0).fit(answers)
    # The respondents are half of the population, drawn at random.
    assert_allclose(fit.standard_error_**2, 0.5 * 0.25 / 400, rtol=0.01)


@pytest.mark.parametrize("common_donor", [True, False])
def test_a_census_of_the_random_hot_deck_keeps_the_variance_of_response(common_donor):
    truth = np.repeat([[0.0, 0.0], [1.0, 1.0]], 500, axis=0)
    imputer, count = RandomHotDeckImputer(common_donor=common_donor), 400

    def respond(seed):
        return np.where(np.random.default_rng(seed).random(truth.shape) < 0.4, np.nan, truth)

    files = (imputer.set_params(random_state=s).fit_transform(respond(s)) for s in range(count))
    actual = np.var([ProportionEstimator().fit(file).joint_.ravel() for file in files], axis=0)
    census = SurveyJackknife(imputer, population_size=len(truth), random_state=0).fit(respond(0))
    assert_allclose(census.standard_error_[:4] ** 2, actual, rtol=4 * np.sqrt(2 / count))


def test_a_negative_variance_is_not_published():
    data = pd.DataFrame({"psu": np.repeat([1, 2], 7), "item": [0, 1, *[None] * 5] * 2})
    fit = SurveyJackknife(JointHotDeckImputer(), psu="psu", population_size=2)
    outcomes = []
    for seed in range(20):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            fit.set_params(random_state=seed).fit(data)
        outcomes += [(str(warning.message), fit.standard_error_[0]) for warning in caught]
    assert outcomes
    for message, error in outcomes:
        assert "negative variance" in message
        assert_allclose(error**2, 10 * 0.25 / 14**2)


def test_supplied_replicates_account_for_imputation():
    data, imputer = sample(), JointHotDeckImputer(ITEMS[:2], **COMMON)
    own = SurveyJackknife(imputer, **DESIGN).fit(data)
    weights, scale = own.replicate_weights(data), own.replicate_scales_
    fit = SurveyReplicates(imputer, replicate_weights=weights, scale=scale, random_state=0).fit(
        data
    )
    assert_allclose(fit.covariance_, own.covariance_)


@pytest.mark.parametrize("imputer", [JointHotDeckImputer, BalancedHotDeckImputer])
def test_without_gaps_an_imputer_changes_nothing(imputer):
    data = sample(missing_rate=0)
    fit = SurveyBootstrap(imputer(ITEMS[:2], **COMMON), **DESIGN).fit(data)
    plain = SurveyBootstrap(fit.proportions_, **DESIGN).fit(data)
    assert_allclose(fit.confidence_interval_, plain.confidence_interval_)


def test_results_do_not_depend_on_n_jobs_or_verbose(capsys):
    data = sample()
    boot = SurveyBootstrap(BalancedHotDeckImputer(ITEMS[:2], **COMMON), n_replicates=1100, **DESIGN)
    other = clone(boot).set_params(n_jobs=2, verbose=1).fit(data)
    assert "1100/1100" in capsys.readouterr().err
    assert_array_equal(boot.fit(data).replicates_, other.replicates_)
    assert_array_equal(boot.confidence_interval_, other.confidence_interval_)


def test_em_that_stops_early_in_a_replicate_warns():
    imputer = JointHotDeckImputer(ITEMS[:2], probabilities="em", max_iter=2, **COMMON)
    with pytest.warns(ConvergenceWarning) as caught:
        SurveyJackknife(imputer, **DESIGN).fit(sample())
    assert "every replicate" in str(caught[-1].message)


def test_widening_is_reported_once():
    data = sample().assign(group=lambda d: d.group.where(d.item_0.notna() | (d.index > 50), 9))
    with pytest.warns(PoolWideningWarning) as caught:
        SurveyBootstrap(BalancedHotDeckImputer(ITEMS[:2], **COMMON), **DESIGN).fit(data)
    assert len(caught) == 1


@pytest.mark.parametrize(
    ("population", "imputer", "method"),
    [("clustered, 50%", "joint", "bootstrap"), ("simple, 5%", "balanced", "jackknife")],
)
def test_variance_is_unbiased_and_intervals_cover(population, imputer, method):
    population, n_intervals = variance_study.POPULATIONS[population], 150
    figures = variance_study.study(population, imputer, [method], 1000, n_intervals, n_draws=5)
    bias, error, coverage, naive = figures[method]
    assert (abs(bias) < 3.5 * error).all()
    assert (abs(coverage - 0.95) < 3.5 * np.sqrt(0.95 * 0.05 / n_intervals)).all()
    assert naive.mean() < -3.5 * error.mean()  # so the test can tell the two apart


def test_draws_are_counted_against_the_variance_that_the_correction_leaves(monkeypatch):
    data = make_survey(400, n_strata=4, sampling_fraction=0.8, random_state=0).data
    simulate, seen = inference.simulated_covariance, []

    def watched(entries, draws, replicated, counts):
        drawn = simulate(entries, draws, replicated, counts)
        seen.append(replicated + drawn.variances)
        return drawn

    monkeypatch.setattr(inference, "simulated_covariance", watched)
    design = {"strata": "stratum", "psu": "psu", "population_size": "population_size"}
    imputer = BalancedHotDeckImputer("item_0", weight_column="weight")
    results = SurveyJackknife(imputer, **design, random_state=0).fit(data)
    assert_allclose(seen[0], results.standard_error_**2)
