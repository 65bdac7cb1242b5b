import numpy as np
import pytest

from sklearn_jointimpute import ImputationClassBuilder
from sklearn_jointimpute._classes.clusters import MAX_OUTCOMES, merge_thin, pool_outcomes
from sklearn_jointimpute.exceptions import FewCompleteCasesWarning
from tests.classes.helpers import builder


def test_thin_clusters_join_their_closest():
    centres = np.array([[0.0], [0.1], [0.5], [0.8], [0.9]])
    donors = np.array([4, 6, 10, 0, 30])
    assert merge_thin(centres, np.ones(5), donors, 10).tolist() == [0, 0, 1, 2, 2]
    assert not merge_thin(centres, np.ones(5), donors, 51).any()


def test_warns_when_merging_leaves_one_class(survey):
    with pytest.warns(FewCompleteCasesWarning, match="min_donors=300"):
        assert builder(min_donors=300).fit(survey).n_classes_ == 1


def test_rare_outcomes_are_pooled():
    fine = np.array([0] * 6 + [1] * 3 + [2] * 2 + [3])
    coarse = np.array([0] * 6 + [1] * 5 + [2])
    assert pool_outcomes(fine, coarse).tolist() == [0] * 6 + [1] * 6
    assert pool_outcomes(np.arange(1000) // 5).max() == MAX_OUTCOMES
    assert not pool_outcomes(np.arange(3)).any()


def test_many_items_whose_patterns_are_all_rare():
    rng = np.random.default_rng(0)
    keen = rng.integers(2, size=(600, 1))
    answers = np.where(rng.random((600, 70)) < np.where(keen, 0.01, 0.04), np.nan, 1)
    built = ImputationClassBuilder(auxiliary=0, min_donors=5)
    np.testing.assert_array_equal(built.fit_transform(np.hstack([keen, answers]))[:, -1:], keen)
    assert built.cluster_centers_.shape[1] < 20
