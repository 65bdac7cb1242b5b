"""Relations that must survive: slopes in small files, close measurements and interactions."""

import numpy as np
import pandas as pd
import pytest
from sklearn.linear_model import LinearRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

from sklearn_jointimpute import ChainedImputer, SurveyJackknife, TableEstimator, multiple
from sklearn_jointimpute.exceptions import (
    DesignError,
    FewCompleteCasesWarning,
    InputError,
    LimitError,
    VarianceWarning,
)


def blanked(frame, columns, rng, share=0.3):
    gaps = rng.random((len(frame), len(columns))) < share
    return frame.assign(**frame[[*columns]].mask(gaps))


def coefficient(y, *predictors):
    return np.linalg.lstsq(np.column_stack([*predictors, np.ones(len(y))]), y)[0][0]


def assert_unbiased(errors, allowed):
    """The mean error is within three standard errors of what is allowed, which shows twice that."""
    error = np.std(errors, ddof=1) / np.sqrt(len(errors))
    assert error < allowed
    assert abs(np.mean(errors)) < allowed + 3 * error


@pytest.mark.parametrize("several", [False, True])
def test_a_slope_in_a_small_file_is_not_shrunk(several):
    errors = []
    for seed in range(30):
        rng = np.random.default_rng(seed)
        X = pd.DataFrame(rng.normal(size=(100, 4)), columns=[*"xyab"]).eval("y = y + 0.7 * x")
        data, imputer = blanked(X, "xy", rng), ChainedImputer(random_state=seed)
        if several:
            own = multiple.impute(imputer, data, n_imputations=2, random_state=seed)[0]
        else:
            own = imputer.fit_transform(data)
        errors.append(coefficient(own.y, own.x) / coefficient(X.y, X.x) - 1)
    assert_unbiased(errors, 0.04)


def test_a_close_measurement_keeps_its_residual_spread():
    rng = np.random.default_rng(0)
    X = pd.DataFrame(rng.normal(size=(1500, 3)), columns=[*"abt"]).eval("t = a + b + 0.2 * t")
    completed = ChainedImputer(random_state=0).fit_transform(blanked(X, "abt", rng, 0.2))
    assert completed.eval("t - a - b").std() == pytest.approx(0.2, rel=0.07)
    assert set(completed.t) <= set(X.t)


def test_a_parabola_survives_gaps_on_both_sides():
    rng = np.random.default_rng(0)
    X = pd.DataFrame(rng.normal(size=(1500, 2)), columns=[*"xy"]).eval("y = x**2 + y / 2")
    own = ChainedImputer(random_state=0).fit_transform(blanked(X, "xy", rng))
    assert coefficient(own.y, own.x**2, own.x) == pytest.approx(1, abs=0.05)


@pytest.mark.parametrize("never", [0, 999_999])
def test_a_far_spike_does_not_dwarf_the_other_values(never):
    rng = np.random.default_rng(0)
    X = pd.DataFrame(rng.normal(size=(1500, 2)), columns=[*"xy"]).eval("y = x + y / 2")
    X["x"] = (2000 + 8 * X.x).round().mask(X.index < 450, never)
    own = ChainedImputer(random_state=0).fit_transform(blanked(X, "xy", rng)).query("x != @never")
    assert own.x.corr(own.y) == pytest.approx(X[450:].x.corr(X.y), abs=0.03)


def moderated(rng, n_rows, size):
    """Two causes that have no effect on their own."""
    a, b, c = rng.integers(2, size=(3, n_rows))
    y = rng.random(n_rows) < 0.5 + size * (a - 0.5) * (b - 0.5)
    return pd.DataFrame({"a": a, "b": b, "c": c, "y": y}).astype(float)


def product(frame):
    return coefficient(frame.y, frame.a * frame.b, frame.a, frame.b)


def test_an_interaction_is_found_and_kept():
    rng = np.random.default_rng(0)
    X = moderated(rng, 6000, 0.8)
    data, imputer = blanked(X, "aby", rng), ChainedImputer(random_state=0)
    # The imputation adds a standard error of about 0.03.
    assert product(imputer.fit_transform(data)) == pytest.approx(product(X), abs=0.09)
    assert imputer.interactions_[0] == ("a", "b", "y")
    assert product(imputer.set_params(interactions=None).fit_transform(data)) < 0.4
    assert imputer.interactions_ == []


def test_an_interaction_is_balanced():
    rng = np.random.default_rng(0)
    data = blanked(moderated(rng, 2000, 0.6), "y", rng)
    imputer = ChainedImputer(random_state=0).fit(data)
    found = [product(imputer.set_params(random_state=seed).transform(data)) for seed in range(6)]
    # Independent draws would give 4 * 0.5 * sqrt(600) / 2000 = 0.024.
    assert np.std(found) < 0.006


@pytest.mark.parametrize("named", [("a", "b", "y"), ("a", "b")])
def test_a_weak_interaction_is_kept_when_it_is_named(named):
    rng = np.random.default_rng(1)
    data = blanked(moderated(rng, 1000, 0.1), "y", rng, 0.6)
    imputer = ChainedImputer("y", interactions=[named], random_state=0)
    assert product(imputer.fit_transform(data)) == pytest.approx(product(data.dropna()), abs=0.02)
    assert (imputer.covariates_, imputer.interactions_) == (["a", "b"], [("a", "b", "y")])


def test_an_interaction_of_four_columns_can_be_named():
    rng = np.random.default_rng(0)
    X = moderated(rng, 800, 0).eval("y = (a + b + c) % 2")
    imputer = ChainedImputer(interactions=[[*"abcy"]], random_state=0)
    assert (imputer.fit_transform(blanked(X, "y", rng)).y == X.y).mean() > 0.98


@pytest.mark.parametrize("wrong", ["all", ("a", "b"), [("a",)], [("a", "d")], [("a", "a")], True])
def test_wrong_interactions(wrong):
    with pytest.raises(InputError, match="interactions"):
        ChainedImputer(interactions=wrong).fit(moderated(np.random.default_rng(0), 50, 0))


def test_too_many_named_products():
    X = pd.DataFrame(np.random.default_rng(0).integers(15, size=(500, 3)), columns=[*"abc"])
    with pytest.raises(LimitError, match="products of categories"):
        ChainedImputer(interactions=[[*"abc"]]).fit(X)


def split_form(n_both, n_rows=2000, seed=0):
    """Two items that agree nine times in ten, of which most rows answered one."""
    rng, row = np.random.default_rng(seed), np.arange(n_rows)
    a = rng.integers(2, size=n_rows)
    X = pd.DataFrame({"a": a, "b": a ^ (rng.random(n_rows) < 0.1)}).astype(float)
    X = X.mask((row[:, None] % 2 == [0, 1]) & (row[:, None] >= n_both))
    return X.assign(psu=rng.integers(40, size=n_rows))


def report(*tables, **options):
    steps = ChainedImputer(), TableEstimator([*tables], **options)
    return SurveyJackknife(make_pipeline(*steps), psu="psu", random_state=0)


def test_a_pair_that_few_answered_gets_their_relation_and_their_error():
    X = split_form(100)
    agree = (X.a == X.b)[:100].mean()
    fit = report(("a", "b")).fit(X)
    found = fit.contrast({0: 1, 3: 1}).iloc[0]
    assert found.estimate == pytest.approx(agree, abs=0.02)
    # A jackknife of 40 groups is itself off by about a ninth.
    assert found.standard_error == pytest.approx(np.sqrt(agree * (1 - agree) / 100), rel=0.35)


def test_a_pair_that_nobody_answered_gets_no_error_and_no_test():
    with (
        pytest.warns(FewCompleteCasesWarning, match=r"No row answered both.*'a', 'b'"),
        pytest.warns(VarianceWarning, match="answered its items together"),
    ):
        fit = report("a", ("a", "b"), by=["b"]).fit(split_form(0))
    summary = fit.summary()
    assert np.isfinite(summary.standard_error).tolist() == [True] * 2 + [False] * (len(summary) - 2)
    with pytest.raises(DesignError, match="no standard errors"):
        fit.test_independence(("a", "b"))


def test_a_model_of_such_a_pair_gets_no_error():
    steps = ChainedImputer(), FunctionTransformer(lambda X: X[["a"]]), LinearRegression()
    with pytest.warns(FewCompleteCasesWarning), pytest.warns(VarianceWarning, match="together"):
        fit = SurveyJackknife(make_pipeline(*steps), psu="psu").fit(split_form(0, 400), "b")
    assert np.isnan(fit.standard_error_).all()


def test_items_that_skips_keep_apart_need_no_warning():
    X = split_form(0, 400).assign(form=[0, 1] * 200)
    X.loc[:20, ["a", "form"]] = np.nan
    imputer = ChainedImputer([*"ab", "form"], skips={"a": {"form": 0}, "b": {"form": 1}})
    assert (imputer.fit_transform(X)[[*"ab"]].count(axis=1) == 1).all()


def test_an_item_with_few_respondents_has_few_degrees_of_freedom():
    X = split_form(400, 400).assign(psu=np.arange(400) % 40)
    X.loc[8:, "b"] = np.nan
    assert report("a", "b").fit(X).summary().degrees_of_freedom.tolist() == [39, 39, 7, 7]


def test_numeric_makes_a_measurement_of_few_values():
    rng = np.random.default_rng(0)
    X = pd.DataFrame({"x": rng.normal(size=300)}).assign(n=lambda X: (X.x + 3).round())
    imputer = ChainedImputer(numeric="n", random_state=0)
    completed = imputer.fit_transform(blanked(X, "n", rng))
    assert imputer.kinds_["n"] == "numeric"
    assert (completed.n == X.n).mean() > 0.9


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"numeric": "text"}, "does not hold only numbers"),
        ({"numeric": "n", "categorical": "n"}, "both numeric and categorical"),
        ({"numeric": "n", "items": "text"}, "not an item or a covariate"),
    ],
)
def test_wrong_numeric(options, message):
    with pytest.raises(InputError, match=message):
        ChainedImputer(**options).fit(pd.DataFrame({"n": [1, 2, None], "text": [*"aab"]}))


@pytest.mark.parametrize("made", ["x + noise", "floor(x + noise)", "x + z + noise"])
def test_close_items_that_are_missing_together_get_the_error_of_their_respondents(made):
    rng = np.random.default_rng(0)
    X = pd.DataFrame(rng.normal(size=(1000, 3)) * [1, 1, 0.15], columns=["x", "z", "noise"])
    X = X.assign(y=X.eval(made, engine="python"), psu=np.arange(1000) % 50).drop(columns="noise")
    answered = X[:700]
    data = blanked(answered, "xy", rng, 0.05).reindex(X.index).assign(z=X.z, psu=X.psu)
    plain = SurveyJackknife(TableEstimator("x", measure="mean"), psu="psu").fit(answered)
    found = report("x", measure="mean").fit(data).standard_error_
    assert found == pytest.approx(plain.standard_error_, rel=0.1)
