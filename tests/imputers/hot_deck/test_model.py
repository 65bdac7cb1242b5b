"""Standard errors after a hot deck with skips."""

import numpy as np
import pandas as pd
import pytest
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

from sklearn_jointimpute import (
    BalancedHotDeckImputer,
    JointHotDeckImputer,
    ProportionEstimator,
    RandomHotDeckImputer,
    SurveyBootstrap,
    SurveyJackknife,
    SurveyReplicates,
)

SKIPS = {"now": {"ever": "no"}}
OPTIONS = {"items": ["ever", "now"], "weight_column": "weight", "random_state": 0}
REPLICATES = [f"replicate_{at}" for at in range(8)]
DESIGNS = [
    (SurveyBootstrap, {"psu": "psu", "n_replicates": 20}),
    (SurveyJackknife, {"psu": "psu"}),
    (SurveyReplicates, {"replicate_weights": REPLICATES, "method": "jk1"}),
]


def survey(*, moves_on, n_rows=600):
    """With ``moves_on``, the interview skips the follow-up of a missing gate."""
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(rng.choice(["no", "yes"], (n_rows, 2)), columns=["ever", "now"])
    frame["now"] = frame["now"].mask(frame["ever"] == "no")
    frame = frame.mask(rng.random((n_rows, 2)) < 0.25)
    frame["now"] = frame["now"].mask(frame["ever"].isna() & moves_on)
    frame = frame.assign(weight=rng.uniform(1, 3, n_rows), psu=np.arange(n_rows) % 8)
    for at, name in enumerate(REPLICATES):
        frame[name] = frame["weight"] * (frame["psu"] != at) * 8 / 7
    return frame


def shares(item="now", **options):
    return ProportionEstimator(item, method="available_case", weight_column="weight", **options)


@pytest.mark.parametrize(("design", "terms"), DESIGNS)
@pytest.mark.parametrize("probabilities", ["complete_case", "em"])
def test_errors_equal_those_of_the_relabelled_file(design, terms, probabilities):
    frame = survey(moves_on=True)
    labelled = frame.assign(now=frame["now"].mask(frame["ever"] == "no", "~"))
    options = OPTIONS | {"probabilities": probabilities}
    rules = {"ever": "yes", "now": "~"}
    pipelines = [
        make_pipeline(BalancedHotDeckImputer(**options, skips=SKIPS), shares()),
        make_pipeline(
            BalancedHotDeckImputer(**options, forbidden=rules), shares(missing_values="~")
        ),
    ]
    ours, theirs = (
        design(pipeline, **terms, random_state=0).fit(data)
        for pipeline, data in zip(pipelines, [frame, labelled], strict=True)
    )
    np.testing.assert_allclose(ours.replicates_, theirs.replicates_, atol=1e-7)
    errors = [fitted.summary()["standard_error"] for fitted in (ours, theirs)]
    np.testing.assert_allclose(*errors, rtol=0.02)


@pytest.mark.parametrize("item", ["ever", "now"])
@pytest.mark.parametrize("between", [[], [FunctionTransformer()]])
@pytest.mark.parametrize(
    "imputer",
    [
        JointHotDeckImputer(**OPTIONS, probabilities="em", skips=SKIPS),
        RandomHotDeckImputer(**OPTIONS, common_donor=False, skips=SKIPS, add_indicator=True),
    ],
)
def test_a_replicate_is_a_new_fit_with_its_own_answer_rate(imputer, between, item):
    frame, (design, terms) = survey(moves_on=False), DESIGNS[2]
    fitted = design(make_pipeline(imputer, *between, shares(item)), **terms, n_draws=5).fit(frame)
    again = frame.assign(weight=frame[REPLICATES[3]])
    ways = imputer.fit(again).transform_fractional(again)
    totals = ways.groupby(item)["fractional_weight"].sum()
    np.testing.assert_allclose(fitted.replicates_[3, :2], totals / totals.sum(), atol=1e-7)


def test_a_file_whose_only_blanks_are_skips_has_no_imputation_variance():
    frame = survey(moves_on=True).query("ever == 'no' or now == now")
    pipeline = make_pipeline(BalancedHotDeckImputer(**OPTIONS, skips=SKIPS), shares())
    summary = SurveyJackknife(pipeline, psu="psu").fit(frame).summary()
    np.testing.assert_allclose(summary["standard_error"], summary["naive_standard_error"])


def test_the_population_correction_after_a_random_hot_deck_spares_the_nonresponse():
    frame = survey(moves_on=False, n_rows=200)
    pipeline = make_pipeline(RandomHotDeckImputer(**OPTIONS, skips=SKIPS), shares())
    corrected, plain = (
        SurveyJackknife(pipeline, population_size=size, random_state=0).fit(frame).standard_error_
        for size in (400, None)
    )
    assert np.all((np.sqrt(0.5) * plain < corrected) & (corrected < 0.95 * plain))
