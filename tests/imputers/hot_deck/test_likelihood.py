from itertools import product

import numpy as np
import pandas as pd
import pytest
from joblib import parallel_config
from sklearn import config_context
from sklearn.base import clone
from sklearn.model_selection import GridSearchCV, GroupKFold, KFold, cross_val_score
from sklearn.pipeline import make_pipeline

from sklearn_jointimpute import BalancedHotDeckImputer, JointHotDeckImputer, RandomHotDeckImputer
from sklearn_jointimpute.datasets import make_survey
from sklearn_jointimpute.exceptions import ScoreWarning
from tests.simulations.classes import CANDIDATES, search_winner

ITEMS = ["item_0", "item_1"]
GRID = {"imputation_classes": [None, ["group"], ["stratum", "psu"]]}
# Class b has no complete case, and nobody gave (1, 1).
SMALL = [
    ["a", 0, 0, 0, 1.0],
    ["a", 0, 0, 1, 2.0],
    ["a", 1, 0, 1, 3.0],
    ["a", 0, 0, None, 1.0],
    ["b", 0, 1, None, 5.0],
    ["c", 1, 1, 0, 0.5],
    ["c", 1, None, 0, 2.0],
    ["c", 0, 1, 1, 0.0],
]


@pytest.fixture(scope="module")
def survey():
    return make_survey(1200, random_state=0).data


def held_out(imputer, survey, weights):
    """Cross-validate by hand, with the weights in both fit and score."""
    return [
        clone(imputer)
        .fit(survey.iloc[train], sample_weight=weights[train])
        .score(survey.iloc[test], sample_weight=weights[test])
        for train, test in KFold(3).split(survey)
    ]


@pytest.mark.parametrize(
    "imputer",
    [
        RandomHotDeckImputer(common_donor=False),
        JointHotDeckImputer(probabilities="em", shrinkage=2),
        BalancedHotDeckImputer(min_donors=2, forbidden=[{2: 1, 3: 1}]),
    ],
)
@pytest.mark.filterwarnings("ignore::sklearn_jointimpute.exceptions.ForbiddenWarning")
@pytest.mark.parametrize("classes", [["a", 0], ["b", 0], ["new", 1]])
def test_is_a_distribution_whose_margins_score_partial_respondents(imputer, classes):
    imputer = clone(imputer).set_params(items=[2, 3], imputation_classes=[0, 1], weight_column=4)
    imputer.fit(SMALL)
    answers = [0, 1, 7, None]  # 7 was never seen
    scores = [imputer.score([[*classes, x, y, 1.0]]) for x, y in product(answers, answers)]
    chance = np.exp(scores).reshape(4, 4)
    assert chance.min() > 0
    assert max(scores) <= 0
    np.testing.assert_allclose(chance[:3, :3].sum(), 1)
    np.testing.assert_allclose(chance[:3].sum(axis=0), chance[3])
    np.testing.assert_allclose(chance[:, :3].sum(axis=1), chance[:, 3])


def test_matches_the_formula_worked_by_hand():
    rows = [["a", "x"]] * 3 + [["b", "x"], ["b", "y"]]
    # Class a has three donors in one cell, so the whole file counts as one more.
    smoothed = (3 * 1 + 1 * 4 / 5) / 4
    unseen = (1 + 1) / (5 + 2)
    expected = (1 - unseen) * smoothed + unseen * (5 * smoothed + 1 / 3) / 6
    imputer = JointHotDeckImputer(1, imputation_classes=0).fit(rows)
    assert imputer.score([["a", "x"]]) == pytest.approx(np.log(expected))


def test_is_finite_without_any_complete_case():
    imputer = RandomHotDeckImputer([0, 1]).fit([["a", None], [None, "b"]])
    assert imputer.score([["a", "b"]]) == pytest.approx(2 * np.log(0.75))


def test_classes_that_say_nothing_new_change_nothing(survey):
    survey = survey.assign(constant=1)
    plain = JointHotDeckImputer(ITEMS).fit(survey[::2])
    classed = JointHotDeckImputer(ITEMS, imputation_classes="constant").fit(survey[::2])
    assert classed.score(survey[1::2]) == pytest.approx(plain.score(survey[1::2]))
    assert classed.score(survey[1::2].assign(constant=2)) == pytest.approx(
        plain.score(survey[1::2])
    )


def test_is_the_weighted_mean_over_rows():
    imputer = JointHotDeckImputer([2, 3], imputation_classes=0).fit(SMALL)
    weights = [row[4] for row in SMALL]
    expected = np.average([imputer.score([row]) for row in SMALL], weights=weights)
    assert imputer.score(SMALL, sample_weight=weights) == pytest.approx(expected)


def test_learns_from_the_weights():
    imputer = JointHotDeckImputer(0, weight_column=1).fit([["a", 1], ["b", 9]])
    assert imputer.score([["b", 1]]) > imputer.score([["a", 1]]) + 0.5


@pytest.mark.parametrize("scale", [1e-9, 1, 1e9])
def test_a_weight_column_on_any_scale_equals_sample_weight(survey, scale):
    imputer = JointHotDeckImputer(ITEMS, imputation_classes="group")
    expected = held_out(imputer, survey, survey["weight"].to_numpy())
    scaled = survey.assign(weight=survey["weight"] * scale)
    got = cross_val_score(clone(imputer).set_params(weight_column="weight"), scaled, cv=3)
    np.testing.assert_allclose(got, expected)
    assert not np.allclose(cross_val_score(imputer, survey, cv=3), expected)


@pytest.mark.parametrize("routing", [False, True])
def test_a_search_passes_sample_weight_to_fit_and_score(survey, routing):
    imputer, weights = JointHotDeckImputer(ITEMS), survey["weight"].to_numpy()
    expected = np.mean(held_out(imputer, survey, weights))
    with config_context(enable_metadata_routing=routing):
        if routing:
            imputer.set_fit_request(sample_weight=True).set_score_request(sample_weight=True)
        search = GridSearchCV(imputer, GRID, cv=3).fit(survey, sample_weight=weights)
    assert search.cv_results_["mean_test_score"][0] == pytest.approx(expected)


def test_search_at_the_end_of_a_pipeline_in_parallel_with_folds_of_whole_psus(survey):
    imputer = BalancedHotDeckImputer(ITEMS, weight_column="weight")
    psus = survey.groupby(["stratum", "psu"]).ngroup()
    alone = GridSearchCV(imputer, GRID, cv=GroupKFold(3)).fit(survey, groups=psus)
    pipeline = make_pipeline(JointHotDeckImputer("population_size"), imputer)
    grid = {"balancedhotdeckimputer__imputation_classes": GRID["imputation_classes"]}
    with parallel_config(backend="threading"):
        search = GridSearchCV(pipeline, grid, cv=GroupKFold(3), n_jobs=2).fit(survey, groups=psus)
    np.testing.assert_array_equal(*(s.cv_results_["mean_test_score"] for s in (search, alone)))
    assert alone.best_params_ == {"imputation_classes": ["group"]}


def test_one_unseen_cell_does_not_decide_the_search():
    answers = np.tile(["a", "b"], 100).astype(object)
    survey = pd.DataFrame({"group": answers, "x": answers, "y": answers})
    survey.loc[0, ["x", "y"]] = "b"
    survey.loc[199, "y"] = "never seen"
    search = GridSearchCV(JointHotDeckImputer(["x", "y"]), {"imputation_classes": [None, "group"]})
    assert search.fit(survey).best_params_ == {"imputation_classes": "group"}
    assert np.isfinite(search.cv_results_["mean_test_score"]).all()


def test_warns_when_the_items_change_with_the_classes():
    imputer = JointHotDeckImputer(imputation_classes=0).fit([["a", "x"], ["b", "y"]])
    with pytest.warns(ScoreWarning, match="Name the items"):
        imputer.score([["a", "x"]])


def test_search_finds_the_true_classes_of_the_papers_population():
    assert [CANDIDATES[search_winner(seed)] for seed in range(20)].count(["group"]) >= 18
