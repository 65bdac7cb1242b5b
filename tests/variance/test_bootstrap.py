"""Without imputation, the bootstrap gives the textbook variances."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from sklearn_jointimpute import SurveyBootstrap
from tests.variance.helpers import DESIGN, TOTALS, sample, textbook


@pytest.mark.parametrize("resample_size", [None, 1])
@pytest.mark.parametrize("corrected", [False, True])
def test_bootstrap_of_totals_is_the_textbook_variance(corrected, resample_size):
    data, size, count = sample(), "population_size" if corrected else None, 20_000
    fit = SurveyBootstrap(
        TOTALS,
        population_size=size,
        n_replicates=count,
        resample_size=resample_size,
        random_state=0,
        **DESIGN,
    ).fit(data)
    expected = textbook(data, corrected).diagonal()
    assert_allclose(fit.standard_error_[:3] ** 2, expected, rtol=4 * np.sqrt(2 / count))
    assert_allclose(fit.standard_error_, fit.replicates_.std(axis=0, ddof=1))


def test_bootstrap_weights_follow_rao_wu_yue():
    data = sample()
    boot = SurveyBootstrap(TOTALS, population_size="population_size", n_replicates=600, **DESIGN)
    weights = boot.fit(data).replicate_weights(data)
    assert weights.index.equals(data.index)
    assert_allclose(weights.T @ pd.get_dummies(data.item_0, dtype=float), boot.replicates_[:, :3])
    spread = np.sqrt(1 - 3 / data.population_size)
    times = weights.div(data.weight, axis=0).sub(1 - spread, axis=0).div(1.5 * spread, axis=0)
    assert_allclose(times, times.round(), atol=1e-9)
    by_psu = times.groupby([data.stratum, data.psu])
    assert_allclose(by_psu.min(), by_psu.max(), atol=1e-9)
    assert_allclose(by_psu.min().groupby(level=0).sum(), 2)
