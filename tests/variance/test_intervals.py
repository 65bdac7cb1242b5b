"""Each interval is its formula, on the scale that suits the statistic."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from sklearn_jointimpute import (
    JointHotDeckImputer,
    ProportionEstimator,
    SurveyBootstrap,
    SurveyJackknife,
)
from sklearn_jointimpute.datasets import load_crime_survey, make_survey
from sklearn_jointimpute.exceptions import VarianceWarning

DESIGN = {"strata": "stratum", "psu": "psu", "random_state": 0}
SURVEY = make_survey(1000, n_categories=(2, 2), n_strata=10, random_state=0)
SHARES = ProportionEstimator(SURVEY.item_names, weight_column="weight")
SIDES = np.array([-1, 1])


def table(counts):
    return np.repeat([[0, 0], [0, 1], [1, 0], [1, 1]], counts, axis=0)


def test_normal_intervals_use_students_quantile_and_the_log_of_odds_ratios():
    fit = SurveyJackknife(SHARES, interval="normal", confidence_level=0.9, **DESIGN)
    limits, quantile = fit.fit(SURVEY.complete).confidence_interval_, stats.t.ppf(0.95, 10)
    expected = fit.estimate_[:, None] + quantile * fit.standard_error_[:, None] * SIDES
    assert_allclose(limits[:8], expected[:8])
    error = np.sqrt(0.5 * (np.log(fit.replicates_[:, 8] / fit.estimate_[8]) ** 2).sum())
    assert_allclose(limits[8], fit.estimate_[8] * np.exp(quantile * error * SIDES))


def test_percentile_intervals_are_quantiles_widened_for_few_psus():
    fit = SurveyBootstrap(SHARES, **DESIGN).fit(SURVEY.complete)
    limits, replicates, estimate = fit.confidence_interval_.T, fit.replicates_, fit.estimate_
    for array in (limits, replicates, estimate):
        array[..., 8] = np.log(array[..., 8])
    widening = stats.t.ppf(0.975, 10) / stats.norm.ppf(0.975)
    quantiles = np.quantile(replicates, [0.025, 0.975], axis=0, method="weibull")
    assert_allclose(limits, estimate + widening * (quantiles - estimate))


def test_percentile_intervals_reflect_the_total_variance():
    data, imputer = load_crime_survey().data, JointHotDeckImputer()
    fit = SurveyBootstrap(imputer, n_replicates=8000, random_state=0).fit(data)
    normal = SurveyBootstrap(imputer, n_replicates=8000, random_state=0, interval="normal").fit(
        data
    )
    # The replicates alone are 7% too narrow; a quantile of 8,000 of them is good to 1.5%.
    assert_allclose(
        np.diff(fit.confidence_interval_), np.diff(normal.confidence_interval_), rtol=0.04
    )
    assert (fit.replicates_.std(axis=0)[:8] < 0.95 * fit.standard_error_[:8]).all()


@pytest.mark.parametrize("interval", ["percentile", "logit", "korn_graubard"])
def test_an_empty_cell_harms_no_other_interval(interval):
    fit = SurveyBootstrap(ProportionEstimator(), interval=interval, random_state=0)
    limits = fit.fit(table([40, 0, 30, 30])).confidence_interval_
    assert fit.estimate_[8] == np.inf
    assert np.isnan([fit.standard_error_[8], *limits[8]]).all()
    assert_allclose(limits[1], [0, 1 - 0.025 ** (1 / 100)])
    others = [0, 2, 3, 4, 5, 6, 7]
    assert (np.sign(limits[others] - fit.estimate_[others, None]) == SIDES).all()


def test_a_share_of_one_is_not_known_exactly():
    fit = SurveyJackknife(ProportionEstimator()).fit([["yes"]] * 50)
    assert_allclose(fit.confidence_interval_[0], [0.025 ** (1 / 50), 1])


def test_a_replicate_with_an_empty_cell_gives_no_false_precision():
    with pytest.warns(VarianceWarning, match="OR.*unbounded"):
        fit = SurveyJackknife(ProportionEstimator()).fit(table([40, 1, 30, 30]))
    assert fit.standard_error_[8] == np.inf
    assert list(fit.confidence_interval_[8]) == [0, np.inf]
    with pytest.warns(VarianceWarning, match="OR.*unbounded"):
        boot = SurveyBootstrap(ProportionEstimator(), random_state=0).fit(table([40, 1, 30, 30]))
    assert 1 < boot.confidence_interval_[8, 0] < boot.estimate_[8]
    assert boot.confidence_interval_[8, 1] == np.inf


def crime_survey_covariance():
    """Work out the joint hot deck's covariance of the cells and margins from the published counts.

    It is the jackknife covariance of the expected table, plus that of the multinomial draws.
    """
    counts = np.array([392, 55, 33, 76, 38, 9, 31, 7, 115])  # no, yes or missing at each visit
    complete, n_rows = [0, 1, 3, 4], counts.sum()
    allowed = np.array([[1, 0], [0, 1], [1, 1]])
    cells = np.kron(allowed, allowed)  # those that each of the nine kinds of row may fall in

    def chances(counts):
        donors = cells * counts[complete]
        return donors / donors.sum(axis=1, keepdims=True)

    def expected_table(counts):
        return counts @ chances(counts) / counts.sum()

    covariance = np.zeros((4, 4))
    for count, left_out, chance in zip(counts, np.eye(9), chances(counts), strict=True):
        change = expected_table(counts - left_out) - expected_table(counts)
        covariance += count * (n_rows - 1) / n_rows * np.outer(change, change)
        covariance += count * (np.diag(chance) - np.outer(chance, chance)) / n_rows**2
    entries = cells[[*complete, 2, 5, 6, 7]]
    return entries @ covariance @ entries.T


def test_summary_lists_the_fitted_arrays():
    fit = SurveyJackknife(JointHotDeckImputer(), random_state=0).fit(load_crime_survey().data)
    summary = fit.summary()
    assert list(summary.kind) == ["joint"] * 4 + ["margin"] * 4 + ["odds_ratio"]
    assert summary.statistic[1] == "P(first_visit=no, second_visit=yes)"
    assert summary.statistic[8] == "OR(first_visit=yes, second_visit=yes)"
    assert_allclose(summary[["lower", "upper"]], fit.confidence_interval_)
    expected = crime_survey_covariance()
    assert_allclose(summary.standard_error[:8] ** 2, expected.diagonal())
    assert_allclose(fit.covariance_[:8, :8], expected)
    assert (summary.standard_error > summary.naive_standard_error).all()
