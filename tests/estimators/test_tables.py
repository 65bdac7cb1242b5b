"""``TableEstimator`` on its own."""

import pickle
import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.compose import make_column_selector
from sklearn.exceptions import NotFittedError
from sklearn.utils.estimator_checks import parametrize_with_checks

from sklearn_jointimpute import SurveyJackknife, TableEstimator
from sklearn_jointimpute.exceptions import GapWarning, InputError, LabelWarning, LimitError

COLUMNS = {
    "sex": ["f", "f", "f", "m", "m", "m"],
    "vote": ["no", "yes", "yes", "no", "no", "yes"],
    "pay": [1.5, 2.0, 4.0, 3.0, 5.0, 9.0],
    "w": [1.0, 2.0, 1.0, 3.0, 1.0, 0.0],
}
SIX = pd.DataFrame(COLUMNS)


def fit(tables, data=SIX, **options):
    return TableEstimator(tables, weight_column="w", **options).fit(data)


def listed(table):
    """Read a table of any library as a dict of lists."""
    if hasattr(table, "to_pydict"):
        return table.to_pydict()
    return {name: list(table[name]) for name in getattr(table, "columns", table)}


@pytest.mark.parametrize(
    ("table", "measure", "cells", "estimate", "n"),
    [
        ("vote", "proportion", ["no", "yes"], [5 / 8, 3 / 8], [5, 5]),
        ("vote", "total", ["no", "yes"], [5, 3], [5, 5]),
        ("pay", "total", [""], [23.5], [5]),
        ("pay", "mean", [""], [23.5 / 8], [5]),
        (("sex", "pay"), "mean", ["f", "m"], [9.5 / 4, 14 / 4], [3, 2]),
        (("sex", "pay"), "total", ["f", "m"], [9.5, 14], [3, 2]),
        (
            ("sex", "vote"),
            "row_proportion",
            ["f x no", "f x yes", "m x no", "m x yes"],
            [1 / 4, 3 / 4, 1, 0],
            [3, 3, 2, 2],
        ),
    ],
)
def test_each_measure_by_hand(table, measure, cells, estimate, n):
    summary = fit([table], measure=measure).summary()
    assert list(summary) == ["table", "cell", "by", "domain", "measure", "estimate", "n"]
    assert (list(summary["cell"]), list(summary["n"])) == (cells, n)
    assert_allclose(summary["estimate"], estimate)


@pytest.mark.parametrize(
    ("column", "measure", "given"),
    [
        (SIX.pay, ["proportion", "mean"], ["mean"]),
        (SIX.pay, ["proportion", "total"], ["total"]),
        (SIX.vote, ["proportion", "row_proportion", "mean"], ["proportion"]),
        (SIX.index % 2, ["proportion", "mean"], ["proportion", "mean"]),
        (pd.Categorical(SIX.index % 2), ["proportion", "mean"], ["proportion"]),
        (SIX.vote == "yes", ["proportion", "mean"], ["proportion"]),
        (SIX.vote == "yes", "mean", ["mean"]),
    ],
)
def test_a_table_gets_the_measures_that_suit_it(column, measure, given):
    summary = fit("x", SIX.assign(x=column), measure=measure).summary()
    assert list(summary["measure"].unique()) == given


def test_numeric_codes_are_counted_and_not_added():
    assert_array_equal(fit("pay", measure="total", categorical="pay").estimate_, [1, 2, 3, 1, 1, 0])


def test_ways_to_name_tables():
    assert fit(None, by="sex", measure=["proportion", "mean"]).tables_ == ["vote", "pay"]
    assert fit(re.compile("sex|vote")).tables_ == ["sex", "vote"]
    assert fit(make_column_selector("sex|vote")).tables_ == ["sex", "vote"]
    assert fit(("sex", "vote")).tables_ == ["sex x vote"]
    fitted = fit(["vote", ["sex", "vote"], "vote"], by=["sex", ("sex", "vote")])
    assert fitted.tables_ == ["vote", "sex x vote"]
    assert fitted.by_ == ["sex", "sex x vote"]


def test_a_gap_costs_only_the_figures_that_need_it():
    data = SIX.assign(sex=[None, *SIX.sex[1:]], pay=[1.5, -9, 4, 3, 5, 9])
    options = {"by": "sex", "measure": ["proportion", "mean"], "missing_values": -9}
    with pytest.warns(GapWarning, match=r"'pay' \(1\), 'sex' \(1\)"):
        fitted = fit(["vote", "pay"], data, **options)
    assert_allclose(fitted.estimate_, [5 / 8, 3 / 8, 0, 1, 1, 0, 19.5 / 6, 4, 3.5])
    assert list(fitted.summary()["n"]) == [5, 5, 2, 2, 2, 2, 4, 1, 2]
    quiet = fit(["vote", "pay"], data, skipped=["sex", "pay"], **options)
    assert_array_equal(quiet.estimate_, fitted.estimate_)


def test_wide_tells_apart_domains_with_one_label():
    fitted = fit("sex", SIX.assign(again=SIX.vote[::-1].to_numpy()), by=["vote", "again"])
    wide = fitted.wide("sex")
    assert list(wide) == ["cell", "all", "vote=no", "vote=yes", "again=no", "again=yes"]
    assert_allclose(wide.iloc[0, 1:].astype(float), [1 / 2, 1 / 5, 1, 1, 1 / 5])
    both = fit("vote", by="sex", measure=["total", "proportion"]).wide("vote")
    assert list(both["measure"]) == ["total", "total", "proportion", "proportion"]
    assert_allclose(both["f"], [1, 3, 1 / 4, 3 / 4])


def everything(data, sex, vote, pay, w):
    options = {"by": sex, "measure": ["proportion", "mean"], "weight_column": w}
    tables = TableEstimator([vote, pay, (sex, vote)], **options)
    results = SurveyJackknife(tables).fit(data)
    outputs = [tables.fit(data).summary(), tables.wide(vote), results.summary()]
    return [*outputs, results.wide(pay), results.differences(sex), results.contrast({2: 1, 4: -1})]


def assert_same_figures(found, expected):
    for one, other in zip(map(listed, found), map(listed, expected), strict=True):
        assert list(one) == list(other)
        for name in one.keys() - {"table", "by"}:
            assert one[name] == pytest.approx(other[name], nan_ok=True)


def test_every_frame(make_frame):
    frame = make_frame({name: values * 2 for name, values in COLUMNS.items()})
    found = everything(frame, *COLUMNS)
    assert {type(table) for table in found} == {type(frame)}
    assert_same_figures(found, everything(pd.concat([SIX, SIX]), *COLUMNS))


@pytest.mark.parametrize("make", [np.ndarray.tolist, np.asarray])
def test_arrays_and_lists_of_rows(make):
    found = everything(make(pd.concat([SIX, SIX]).to_numpy()), 0, 1, 2, 3)
    assert {type(table) for table in found} == {dict}
    assert_same_figures(found, everything(pd.concat([SIX, SIX]), *COLUMNS))


def test_a_pickle_names_no_private_class():
    results = SurveyJackknife(TableEstimator(["vote", ("sex", "vote")], by="sex")).fit(SIX)
    saved = pickle.dumps(results)
    assert b"sklearn_jointimpute._" not in saved
    assert pickle.loads(saved).differences("sex").equals(results.differences("sex"))


@pytest.mark.parametrize(
    ("tables", "options", "message"),
    [
        ("vot", {}, "Did you mean 'vote'"),
        ({"vote"}, {}, "must be a list"),
        ([], {}, "no tables"),
        ([()], {}, "names no column"),
        ("vote", {"measure": "median"}, "'median'"),
        ("vote", {"measure": []}, "measure"),
        ("vote", {"measure": "mean"}, "'vote' holds categories"),
        ("vote", {"missing_values": ["no", "yes"]}, "'vote' is missing in every row"),
        ("far", {"measure": "mean"}, "'far' holds an infinite"),
    ],
)
def test_bad_parameters(tables, options, message):
    with pytest.raises(InputError, match=message):
        fit(tables, SIX.assign(far=np.inf), **options)


def test_an_unknown_table_suggests_the_nearest():
    fitted = fit(["vote", ("sex", "vote")])
    assert fitted.wide("sex x vote").equals(fitted.wide(("sex", "vote")))
    for wanted, nearest in [("Vote", "vote"), (("vote", "sex"), "sex x vote")]:
        with pytest.raises(InputError, match=f"Did you mean '{nearest}'"):
            fitted.wide(wanted)
    with pytest.raises(NotFittedError):
        TableEstimator().summary()


def test_too_many_figures_are_refused():
    data = np.arange(1200).reshape(3, 400).T % 101
    with pytest.raises(LimitError, match="1,030,301 figures"):
        TableEstimator((0, 1, 2)).fit(data)


# The common checks feed continuous columns, in which every value is a category of its own.
@pytest.mark.filterwarnings("ignore::sklearn_jointimpute.exceptions.JointImputeWarning")
@parametrize_with_checks([TableEstimator()])
def test_common_checks(estimator, check):
    check(estimator)


def test_a_row_without_weight_does_not_make_a_measurement():
    totals = TableEstimator(0, measure="total", weight_column=1)
    assert totals.fit([[1, 1], [2, 1], [2, 1], [2.5, 0]]).estimate_.tolist() == [1, 2, 0]


def test_the_shares_of_a_measurement_point_to_its_mean():
    data = pd.DataFrame({"pay": np.arange(100) + 0.5})
    with pytest.warns(LabelWarning, match=re.escape("measure=['proportion', 'mean']")):
        TableEstimator("pay").fit(data)
    assert TableEstimator("pay", measure=["proportion", "mean"]).fit(data).estimate_ == [50]
