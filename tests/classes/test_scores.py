import numpy as np
import pytest
from sklearn.base import clone
from sklearn.ensemble import RandomForestClassifier
from sklearn.linear_model import LogisticRegression
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import make_pipeline

from sklearn_jointimpute import ImputationClassBuilder
from sklearn_jointimpute.datasets import make_survey
from sklearn_jointimpute.exceptions import WeightWarning
from tests.classes.helpers import builder, by_level, classes


def test_scores_decide_what_the_classes_follow():
    rng = np.random.default_rng(0)
    keen, kind = rng.integers(2, size=(2, 1000))
    x = np.where(rng.random(1000) < 0.3 + 0.6 * keen, kind ^ (rng.random(1000) < 0.2), np.nan)
    data = np.column_stack([x, keen, kind])
    for scores, wanted in {"response": keen, "items": kind, "both": 2 * keen + kind}.items():
        n_classes = wanted.max() + 1
        built = ImputationClassBuilder(0, scores=scores, n_classes=n_classes, random_state=0)
        got = built.fit_transform(data)[:, -1]
        assert len(set(zip(got, wanted, strict=True))) == len(set(got)) == n_classes


@pytest.mark.parametrize("estimator", [None, make_pipeline(LogisticRegression())])
def test_weights_reach_the_model_and_k_means(estimator):
    data = by_level("ab", [20, 20])
    weights = np.where(data["x"].isna() & (data["level"] == "b"), 9, 1)
    built = ImputationClassBuilder("x", estimator=estimator).fit(data, sample_weight=weights)
    np.testing.assert_allclose(np.sort(built.cluster_centers_[:, 0]), [0.1, 0.5], atol=0.1)
    # One centre is the weighted mean of the predictions, which is the weighted response rate.
    built.set_params(n_classes=1).fit(data, sample_weight=weights)
    assert built.cluster_centers_[0, 0] == pytest.approx(40 / 240, abs=1e-3)


def test_other_classifiers(survey):
    forest = RandomForestClassifier(3, min_samples_leaf=30)
    first, second = (classes(builder(estimator=forest).fit_transform(survey)) for _ in range(2))
    np.testing.assert_array_equal(first, second)
    assert forest.random_state is None
    neighbours = builder(estimator=KNeighborsClassifier(50))
    assert neighbours.fit(survey, sample_weight=np.full(400, 3)).n_classes_ > 1
    with pytest.warns(WeightWarning, match="KNeighborsClassifier takes no sample_weight"):
        neighbours.fit(survey, sample_weight=survey["w"])


@pytest.mark.parametrize("scores", ["response", "both"])
def test_the_default_model_is_a_logistic_regression(scores):
    survey = make_survey(600, random_state=0).data
    options = {"auxiliary": ["group", "stratum"], "scores": scores, "random_state": 0}
    default = ImputationClassBuilder(["item_0", "item_1"], **options).fit(survey)
    spelled = clone(default).set_params(estimator=LogisticRegression(max_iter=1000)).fit(survey)
    np.testing.assert_allclose(default.cluster_centers_, spelled.cluster_centers_, atol=1e-6)
