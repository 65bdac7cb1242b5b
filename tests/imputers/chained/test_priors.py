"""Groups that were sampled far more heavily than the rest, and so have small weights."""

from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from sklearn_jointimpute import ChainedImputer
from sklearn_jointimpute.exceptions import WeightWarning


def survey(seed, ratio):
    rng, small = np.random.default_rng(seed), np.arange(1200) < 400
    noise = pd.DataFrame(rng.integers(3, size=(1200, 4))).add_prefix("noise_")
    yes = pd.Series(1.0 * (rng.random(1200) < np.where(small, 0.7, 0.4)))
    weight = np.where(small, 1.0, ratio)
    return noise.assign(small=small, yes=yes.mask(rng.random(1200) < 0.4), weight=weight)


def test_an_oversampled_group_keeps_its_own_share():
    errors = []
    for seed in range(8):
        data = survey(seed, 45)
        completed = ChainedImputer(weight_column="weight", random_state=seed).fit_transform(data)
        errors.append(
            completed.yes[data.small & data.yes.isna()].mean() - data.yes[data.small].mean()
        )
    # The rest of the file is 0.3 lower. Shrinkage may take a tenth of that.
    assert abs(np.mean(errors)) < 0.03 + 3 * np.std(errors, ddof=1) / np.sqrt(8)


def test_many_rows_with_next_to_no_weight_get_a_warning():
    data = survey(0, 100)
    count = (data.small & data.yes.isna()).sum()
    with pytest.warns(WeightWarning, match=f"{count} row.* impute that group on its own"):
        ChainedImputer(weight_column="weight").fit(data)


def test_a_long_chain_does_not_make_up_relations_from_its_own_draws():
    rng = np.random.default_rng(0)
    X = pd.DataFrame(rng.integers(6, size=(800, 12))).astype("category")
    data = X.mask(rng.random(X.shape) < 0.55)
    completed = ChainedImputer(n_sweeps=40, random_state=0).fit_transform(data)
    tests = [
        stats.chi2_contingency(pd.crosstab(completed[first], completed[second])).statistic
        for first, second in combinations(X, 2)
    ]
    # Unrelated columns give 25. Passing on all the noise of the complete pairs would give
    # 25 / 0.45**2, and the priors must hold back five sixths of that excess.
    assert np.mean(tests) < 25 + (25 / 0.45**2 - 25) / 6
