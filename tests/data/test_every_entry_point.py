"""Each public class and function reads data through the same door."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from matplotlib.figure import Figure
from scipy import sparse

from sklearn_jointimpute import (
    BalancedHotDeckImputer,
    ChainedImputer,
    ImputationClassBuilder,
    JointHotDeckImputer,
    RandomHotDeckImputer,
    SurveyBootstrap,
    SurveyJackknife,
    SurveyReplicates,
    diagnostics,
    plots,
)
from sklearn_jointimpute.exceptions import InputError, LabelWarning
from tests.data.helpers import CONTAINERS, build, column, columns, proportions

rng = np.random.default_rng(0)
SURVEY = {
    "vote": ["no", "yes", "no", "yes", None, "Refused"] * 8,
    "health": [1, 1, 2, 2] * 10 + [None, 1] * 4,
    "weight": rng.uniform(1, 3, 48).tolist(),
    "age": rng.integers(18, 90, 48).tolist(),
    "first": rng.uniform(1, 3, 48).tolist(),
    "second": rng.uniform(1, 3, 48).tolist(),
}


def imputing(kind):
    return lambda X, at, **roles: columns(kind(random_state=0, **roles).fit_transform(X))[:2]


def varying(kind, **options):
    def call(X, at, **roles):
        if kind is SurveyReplicates:
            options["replicate_weights"] = [at("first"), at("second")]
        imputer = JointHotDeckImputer(random_state=0, **roles)
        return kind(imputer, random_state=0, **options).fit(X).standard_error_.tolist()

    return call


def classes(X, at, **roles):
    builder = ImputationClassBuilder(auxiliary=at("age"), n_classes=2, random_state=0, **roles)
    return column(builder.fit_transform(X), len(SURVEY))


def patterns_plot(X, at, **roles):
    display = plots.ResponsePatternDisplay.from_data(X, ax=Figure().subplots(), **roles)
    return list(display.shares)


def imputation_plot(X, at, **roles):
    completed = {**SURVEY, "vote": ["no", "yes"] * 24, "health": [v or 1 for v in SURVEY["health"]]}
    if isinstance(X, pd.DataFrame) and "refused" in X.to_numpy():
        completed["vote"][-1] = "refused"
    container = "list" if at("vote") == 0 else "pandas"
    axes = Figure().subplots()
    display = plots.ImputationDisplay.from_data(X, build(container, completed), ax=axes, **roles)
    return list(map(list, display.imputed))


ENTRY_POINTS = {
    "random": imputing(RandomHotDeckImputer),
    "joint": imputing(JointHotDeckImputer),
    "balanced": imputing(BalancedHotDeckImputer),
    "chained": imputing(ChainedImputer),
    "proportions": lambda X, at, **roles: columns(proportions(**roles).fit(X).summary()),
    "bootstrap": varying(SurveyBootstrap, n_replicates=50),
    "jackknife": varying(SurveyJackknife),
    "replicates": varying(SurveyReplicates, method="sdr"),
    "builder": classes,
    "patterns": lambda X, at, **roles: columns(diagnostics.response_patterns(X, **roles))[-2:],
    "bias": lambda X, at, **roles: columns(diagnostics.nonresponse_bias(X, **roles))[-3:],
    "patterns plot": patterns_plot,
    "imputation plot": imputation_plot,
}


@pytest.fixture(params=ENTRY_POINTS.values(), ids=ENTRY_POINTS)
def run(request):
    def run(container="pandas", X=None, roles=None, **changes):
        at = list(SURVEY).index if container in ("array", "list") else str
        usual = {"items": [at("vote"), at("health")], "weight_column": at("weight")}
        X = build(container, SURVEY | changes) if X is None else X
        return request.param(X, at, missing_values="Refused", **usual | (roles or {}))

    return run


def test_containers_agree(run):
    expected = run()
    for container in CONTAINERS[1:]:
        assert run(container) == expected


@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        ({"roles": {"items": ["Vote", "health"]}}, "Did you mean 'vote'"),
        ({"roles": {"items": ["vote", "weight"]}}, "'weight' is in both"),
        ({"weight": [-1] * 48}, "'weight' is negative"),
        ({"weight": [None] * 48}, "'weight' is missing"),
        ({"weight": [0] * 48}, "'weight' is all zero"),
        ({"weight": ["1,5"] * 48}, "'1,5', which is not a number"),
        ({"vote": [["no"]] * 48}, "cannot be a category"),
        ({"X": build("pandas", SURVEY)[:0]}, "no rows"),
        ({"X": build("pandas", SURVEY)[["vote", *SURVEY]]}, "duplicate column names"),
        ({"X": pl.LazyFrame(SURVEY)}, "lazy"),
        ({"X": sparse.eye_array(6)}, "sparse"),
        ({"X": np.ones(6)}, "Reshape"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_input_is_named(run, fault, cause):
    with pytest.raises(InputError, match=cause):
        run(**fault)


def test_a_misspelled_missing_code_is_named(run):
    with pytest.raises(LabelWarning, match="'refused' looks like"):
        run(vote=[*SURVEY["vote"][:-1], "refused"])
