"""The bootstrap of very many PSUs is the same bootstrap."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from sklearn_jointimpute import JointHotDeckImputer, SurveyBootstrap, SurveyReplicates
from sklearn_jointimpute._variance import bootstrap
from sklearn_jointimpute._variance.multinomial import Multinomials
from sklearn_jointimpute.datasets import make_survey


def test_counts_are_multinomial():
    sizes = np.tile([1, 3, 50], 5000)
    times = Multinomials(sizes, sizes - 1).draw(np.random.default_rng(0)).reshape(5000, -1)
    assert (np.add.reduceat(times, [0, 1, 4], axis=1) == [0, 2, 49]).all()
    for unit, size in ((1, 3), (4, 50), (53, 50)):
        chances = stats.binom.pmf([0, 1], size - 1, 1 / size)
        expected = 5000 * np.append(chances, 1 - chances.sum())
        assert stats.chisquare(np.bincount(times[:, unit].clip(0, 2)), expected).pvalue > 0.001


@pytest.mark.parametrize("n_draws", [10, 500_000, 1_999_999])
def test_rare_counts_have_their_chances_too(n_draws):
    size = 2_000_000
    times = Multinomials(np.array([size]), np.array([n_draws])).draw(np.random.default_rng(0))
    expected = size * stats.binom.pmf(np.arange(30), n_draws, 1 / size)
    assert times.sum() == n_draws
    assert (np.abs(np.bincount(times, minlength=30) - expected) < 4 * np.sqrt(expected) + 1).all()


@pytest.mark.parametrize("population_size", [None, 1000])
def test_counts_weigh_the_lines_as_their_factors_do(monkeypatch, population_size):
    monkeypatch.setattr(bootstrap, "_MANY_PSUS", 0)
    data = make_survey(300, n_categories=(2, 2), random_state=0).data
    imputer = JointHotDeckImputer(
        ["item_0", "item_1"], imputation_classes="group", weight_column="weight"
    )
    options = {"population_size": population_size, "fpc": "total", "n_replicates": 40}
    fit = SurveyBootstrap(imputer, random_state=0, **options).fit(data)
    again = SurveyReplicates(imputer, replicate_weights=fit.replicate_weights(data), scale=1)
    assert_allclose(fit.replicates_, again.fit(data).replicates_)
