"""A parameter is used or refused, never ignored."""

import pickle
import re

import numpy as np
import pandas as pd
import pytest
from pandas.io.stata import StataMissingValue
from sklearn.compose import make_column_selector
from sklearn.pipeline import make_pipeline

from sklearn_jointimpute import (
    ChainedImputer,
    ImputationClassBuilder,
    JointHotDeckImputer,
    ProportionEstimator,
    SurveyJackknife,
)
from sklearn_jointimpute.datasets import make_survey
from sklearn_jointimpute.diagnostics import response_patterns
from sklearn_jointimpute.exceptions import InputError, LabelWarning
from tests.data.helpers import FRAMES, column, columns

RANGE = {"lo": 97, "hi": 99}
SMOKING = {
    "w": [1.0, 2, 3, 4],
    "Smoke1": ["a", "a", None, "a"],
    "age": [1, 1, 2, 2],
    "Smoke2": ["b", None, "b", "b"],
}


@pytest.mark.parametrize(
    "missing",
    [
        pd.Interval(97, 99, closed="both"),
        pd.IntervalIndex.from_breaks([1, 97, 99]),
        RANGE,
        [99, pd.Interval(90, 98)],
        [range(97, 100)],
        {"v": [{"lo": 97.0, "hi": 97.0}, {"lo": 98.0, "hi": np.inf}]},
        {"v": 97, re.compile("[uv]"): 99},
        {make_column_selector(dtype_include="number"): RANGE},
    ],
    ids=lambda missing: type(missing).__name__,
)
def test_missing_ranges_in_every_form(missing):
    X = pd.DataFrame({"v": [1, 1, 97, 99]})
    assert JointHotDeckImputer(missing_values=missing).fit_transform(X)["v"].tolist() == [1] * 4


def test_a_range_is_saved_and_covers_values_that_fit_never_saw(any_imputer, make):
    fitted = any_imputer(missing_values=pd.Interval(1, 99)).fit(make({"v": [1, 1, 97, 99]}))
    # But for the parameter itself, nothing of pandas is saved.
    as_given = {"missing_values": None, "_fitted_with": None}  # the user's own objects
    assert b"pandas._libs" not in pickle.dumps(fitted.__getstate__() | as_given)
    loaded = pickle.loads(pickle.dumps(fitted))
    assert column(loaded.transform(make({"v": [1.5, 98.0]})), 0) == [1, 1]


def test_ranges_in_measurements_classes_and_variances():
    rng = np.random.default_rng(0)
    X = pd.DataFrame({"pay": rng.normal(size=60), "v": [1, 2, 98] * 20})
    X.loc[::4, "pay"] = 97 + rng.random(15)
    blank, missing = X.mask(X > 90), {"pay": RANGE, "v": RANGE}
    for make, read in [
        (lambda **o: ChainedImputer("pay", **o), lambda m, X: m.fit_transform(X)["pay"]),
        (
            lambda **o: ImputationClassBuilder("v", min_donors=2, **o),
            lambda m, X: m.fit(X).cluster_centers_,
        ),
        (
            lambda **o: SurveyJackknife(JointHotDeckImputer("v", **o)),
            lambda m, X: m.fit(X).standard_error_,
        ),
    ]:
        found = read(make(missing_values=missing, random_state=0), X)
        np.testing.assert_allclose(found, read(make(random_state=0), blank))
    assert response_patterns(X, "v", missing_values=RANGE)["rows"].tolist() == [40, 20]


def test_a_bin_is_still_a_label():
    X = pd.DataFrame({"v": pd.cut([1, 1, 7], [0, 5, 10])})
    completed = JointHotDeckImputer(missing_values=pd.Interval(5, 10)).fit_transform(X)
    assert completed["v"].tolist() == [pd.Interval(0, 5)] * 3


def test_a_series_of_codes_goes_by_column():
    X = pd.DataFrame({"u": [8, 9, 8], "v": [8, 9, 9]})
    completed = JointHotDeckImputer(missing_values=pd.Series({"v": 8, "u": 9})).fit_transform(X)
    assert columns(completed) == [[8] * 3, [9] * 3]


@pytest.mark.parametrize("missing", [None, StataMissingValue, [StataMissingValue(101)]])
def test_stata_missing_values_are_gaps(any_imputer, missing):
    X = pd.DataFrame({"v": [1, 1, StataMissingValue(101), StataMissingValue(102)]})
    assert any_imputer(missing_values=missing).fit_transform(X)["v"].tolist() == [1] * 4


@pytest.mark.parametrize(
    "missing", [slice(97, 99), np.isnan, re.compile("9."), {"v": {"lo": 9, "hi": 1}}, {None: 9}]
)
def test_codes_that_could_match_nothing_are_refused(missing):
    with pytest.raises(InputError, match="missing_values"):
        JointHotDeckImputer(missing_values=missing).fit(pd.DataFrame({"v": [1, 97]}))


def test_a_range_of_numbers_on_text_warns():
    with pytest.warns(LabelWarning, match="'97' is text"):
        JointHotDeckImputer(missing_values=RANGE).fit(pd.DataFrame({"v": ["1", "97"]}))


@pytest.mark.parametrize("library", FRAMES)
@pytest.mark.parametrize(
    "items",
    [
        re.compile(r"Smoke\d"),
        ["Smoke1", re.compile("Sm.*")],
        make_column_selector(pattern="^Smoke"),
        make_column_selector(dtype_exclude="number"),
        lambda X: [False, True, False, True],
        lambda X: [1, -1],
        lambda X: slice(1, None, 2),
    ],
    ids=lambda items: type(items).__name__,
)
def test_selectors_of_items(library, items):
    assert JointHotDeckImputer(items).fit(FRAMES[library](SMOKING)).items_ == ["Smoke1", "Smoke2"]


def test_selectors_of_rows_without_names():
    rows = [[1, "a"], [2, None]]
    assert JointHotDeckImputer(make_column_selector(dtype_exclude=int)).fit(rows).items_ == [1]
    with pytest.raises(InputError, match="An array has no names"):
        JointHotDeckImputer(re.compile(".*")).fit(rows)


def test_selectors_in_skips_units_and_designs():
    X, smoke = pd.DataFrame(SMOKING), re.compile("Smoke.")
    older = X.assign(Smoke1=["a", None, None, None], Smoke2=["b", None, None, None])
    for kind in (JointHotDeckImputer, ChainedImputer):
        completed = kind(smoke, skips={smoke: {re.compile("a.e"): 2}}).fit_transform(older)
        assert column(completed, 1) + column(completed, 3) == [*"aa", None, None, *"bb", None, None]
    homes = X.assign(Smoke1=["a", None, None, "b"], Smoke2=[None, "c", None, "d"])
    completed = ChainedImputer(smoke, shared_items={"age": smoke}).fit_transform(homes)
    assert columns(completed)[1::2] == [list("aabb"), list("ccdd")]
    steps = JointHotDeckImputer(), ProportionEstimator(weight_column=re.compile("w"))
    with pytest.warns(UserWarning, match="disagree on weight_column"):
        fitted = SurveyJackknife(make_pipeline(*steps), strata=re.compile("a.e")).fit(X)
    assert fitted.estimator_[0].items_ == ["Smoke1", "Smoke2"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"items": re.compile("Smoke")}, "selects no column"),
        ({"imputation_classes": make_column_selector("^sex")}, "selects no column"),
        ({"weight_column": re.compile("w|age")}, "takes one column.*selects 'w'"),
        ({"skips": {"age": {re.compile("Smoke."): "a"}}}, "Name one column there"),
        ({"items": lambda X: [True]}, "one Boolean a column"),
    ],
)
def test_a_selector_that_cannot_be_used_is_refused(options, message):
    with pytest.raises(InputError, match=message):
        JointHotDeckImputer(**options).fit(pd.DataFrame(SMOKING))


def test_no_seed_means_numpys_global_one(any_imputer):
    X = pd.DataFrame({"v": ["a", "b"] * 5 + [None] * 60})

    def run(seed):
        np.random.seed(seed)  # noqa: NPY002
        return column(any_imputer(random_state=None).fit_transform(X), 0), columns(
            make_survey(9).data
        )

    assert run(0) == run(0)
    assert all(first != second for first, second in zip(run(0), run(1), strict=True))
