import numpy as np
import pandas as pd
import pytest
from sklearn.pipeline import make_pipeline

from sklearn_jointimpute import (
    JointHotDeckImputer,
    ProportionEstimator,
    SurveyJackknife,
    TableEstimator,
)
from sklearn_jointimpute.exceptions import InputError
from sklearn_jointimpute.plots import ImputationDisplay, ProportionDisplay
from tests.plots.helpers import ITEMS, ticks


def test_methods_side_by_side_are_matched_by_label(survey, make_frame):
    frame = make_frame(survey.to_dict("list"))
    imputer = JointHotDeckImputer(ITEMS, random_state=0)
    jackknife = SurveyJackknife(imputer, strata="stratum", psu="psu").fit(frame)
    swapped = make_pipeline(ProportionEstimator(ITEMS[::-1], method="complete_case")).fit(survey)
    display = ProportionDisplay.from_estimator({"_a": jackknife, "b": swapped}, kind="joint")
    np.testing.assert_allclose(display.points_[0].get_xdata(), jackknife.estimate_[:6])
    np.testing.assert_allclose(display.points_[1].get_xdata(), swapped[0].joint_.T.ravel())
    drawn = np.array(display.intervals_[0].get_segments())[..., 0]
    np.testing.assert_allclose(drawn, jackknife.confidence_interval_[:6])
    assert not any(map(len, display.intervals_[1].get_segments()))
    assert ticks(display.ax_.yaxis)[:3] == ["0 | 0", "0 | 1", "1 | 0"]
    assert display.ax_.get_ylabel() == "item_0 | item_1"
    assert [text.get_text() for text in display.ax_.get_legend().get_texts()] == ["_a", "b"]
    assert display.points_[0].get_marker() != display.points_[1].get_marker()


def test_domains_margins_and_where():
    fitted = ProportionEstimator([1, 2], by=0).fit([["n", "a", 1], [None, "b", 1]])
    display = ProportionDisplay.from_estimator(fitted, where={1: "a"})
    assert display.labels == ["(missing) | a", "n | a"]
    assert display.estimates.tolist() == [[0, 1]]
    display = ProportionDisplay.from_estimator(fitted, where={0: "n"})
    assert display.labels == ["0: n | 1: a", "0: n | 1: b", "0: n | 2: 1"]


def test_a_custom_statistic(survey):
    table = ProportionEstimator("group")
    jackknife = SurveyJackknife(table, psu="stratum", statistic=lambda fit: 100 * fit.joint_[:2])
    display = ProportionDisplay.from_estimator(jackknife.fit(survey))
    np.testing.assert_allclose(display.points_[0].get_xdata(), jackknife.estimate_)
    assert (display.labels, display.kind) == (list(jackknife.statistic_names_), None)


def test_odds_ratios_of_empty_cells_leave_the_others_readable():
    intervals = [[1.5, np.inf], [0, 3], [np.nan, np.nan]]
    display = ProportionDisplay([2, 0, np.inf], intervals, kind="odds_ratio").plot()
    display.figure_.draw_without_rendering()
    left, right = display.ax_.get_xlim()
    assert display.ax_.get_xscale() == "log"
    assert 0.5 < left < 1 < 3 < right < 5
    np.testing.assert_array_equal(display.points_[0].get_xdata(), [2, np.nan, np.nan])
    drawn = np.array(display.intervals_[0].get_segments()[:2])[..., 0]
    np.testing.assert_allclose(drawn, [[1.5, right], [left, 3]])


def test_bad_estimators_and_choices():
    fitted = ProportionEstimator().fit([[0], [1]])
    for options, message in [
        ({"kind": "odds_ratio"}, "need two items"),
        ({"where": {"age": 1}}, "where names column 'age'"),
        ({"where": "age"}, "must be a dict"),
    ]:
        with pytest.raises(InputError, match=message):
            ProportionDisplay.from_estimator(fitted, **options)
    with pytest.raises(InputError, match="no estimates to draw"):
        ProportionDisplay.from_estimator(JointHotDeckImputer())
    with pytest.raises(InputError, match="not an imputer"):
        ImputationDisplay.from_estimator(fitted, [[0]])


def test_odds_ratios_against_different_cells_are_not_compared(survey):
    reordered = survey.dropna().astype({"item_0": pd.CategoricalDtype([1.0, 0.0, 2.0])})
    first, second = (ProportionEstimator(ITEMS).fit(X) for X in (survey.dropna(), reordered))
    display = ProportionDisplay.from_estimator({"a": first, "b": first}, kind="odds_ratio")
    np.testing.assert_allclose(display.estimates[1], first.odds_ratios_.ravel())
    with pytest.raises(InputError, match="'item_0' against 0"):
        ProportionDisplay.from_estimator({"a": first, "b": second}, kind="odds_ratio")


def report():
    tables = ["item_1", ("item_0", "item_1"), "pay"]
    measure = ["proportion", "total", "mean"]
    options = {"categorical": ITEMS, "skipped": ITEMS, "weight_column": "weight"}
    return TableEstimator(tables, by="sex", measure=measure, **options)


@pytest.fixture(scope="module")
def paid(survey):
    return survey.assign(pay=survey.index * 2.5, sex=np.where(survey.index % 2, "m", "f"))


def test_one_table_of_a_report_by_its_domains(paid):
    results = SurveyJackknife(report(), strata="stratum", psu="psu").fit(paid)
    fitted = {"errors": results, "alone": make_pipeline(report()).fit(paid)}
    display = ProportionDisplay.from_estimator(fitted, table="item_1", by="sex")
    assert (display.labels, display.ylabel) == (
        ["0 | f", "0 | m", "1 | f", "1 | m"],
        "item_1 | sex",
    )
    for values, drawn in [
        ("estimate", display.estimates[1]),
        ("upper", display.intervals[0, :, 1]),
    ]:
        expected = results.wide("item_1", values=values).loc[:1, ["f", "m"]]
        np.testing.assert_allclose(drawn, np.ravel(expected))
    assert display.ax_.xaxis.get_major_formatter()(0.25, 0) == "25%"
    display = ProportionDisplay.from_estimator(
        results, table=ITEMS, by="sex", where={"cell": "2 x 1", "domain": "m"}
    )
    assert display.estimates.tolist() == [[results.wide(ITEMS)["m"][5]]]


def test_totals_and_means_get_plain_numbers(paid):
    fitted = report().fit(paid)
    display = ProportionDisplay.from_estimator(fitted, table="pay")
    assert (display.labels, display.ax_.get_xlabel()) == (["pay"], "Total")
    assert display.ax_.xaxis.get_major_formatter()(2.5e6, 0) == "2,500,000"
    display = ProportionDisplay.from_estimator(fitted, table="pay", by="sex", measure="mean")
    assert (display.labels, display.ylabel) == (["f", "m"], "pay by sex")
    assert display.ax_.get_xlabel() == "Mean"
    np.testing.assert_allclose(display.estimates[0], fitted.wide("pay").loc[1, ["f", "m"]].tolist())


def test_bad_choices_of_a_table(paid):
    fitted = report().fit(paid)
    for options, message in [
        ({}, "several tables"),
        ({"table": "pai"}, "Did you mean 'pay'"),
        ({"table": "pay", "by": "Sex"}, "Did you mean 'sex'"),
        ({"table": "pay", "measure": "proportion"}, "'total'"),
        ({"table": "pay", "kind": "joint"}, "Use measure"),
        ({"table": "item_1", "where": {"cell": 7}}, "No figure"),
    ]:
        with pytest.raises(InputError, match=message):
            ProportionDisplay.from_estimator(fitted, **options)
    with pytest.raises(InputError, match="need a TableEstimator"):
        ProportionDisplay.from_estimator(ProportionEstimator("sex").fit(paid), table="sex")
