"""Balancing removes the noise of the two-way tables, and leaves the rows their probabilities."""

from itertools import combinations

import numpy as np
import pandas as pd
import pytest

from sklearn_jointimpute import ChainedImputer
from sklearn_jointimpute.datasets import make_survey

N_DRAWS = 30


@pytest.fixture(scope="module")
def draws():
    """Give the data, and codes (n_draws, n_rows, n_items) without and with balancing."""
    survey = make_survey(2000, n_categories=(3, 2, 3), missing_rate=0.3, random_state=0)
    data, items = survey.data, survey.item_names
    imputer = ChainedImputer(items, covariates="group", weight_column="weight", random_state=0)
    imputer.fit(data)

    def drawn(balance):
        seeded = (imputer.set_params(balance=balance, random_state=s) for s in range(N_DRAWS))
        return np.array([each.transform(data)[[*items, "group"]] for each in seeded], dtype=int)

    return data, drawn(False), drawn(True)


def tables(data, codes):
    pairs = list(combinations(range(4), 2))
    return np.array(
        [
            np.concatenate([np.bincount(c[:, a] * 5 + c[:, b], data.weight, 15) for a, b in pairs])
            for c in codes
        ]
    )


def test_the_tables_keep_their_mean_and_lose_their_noise(draws):
    free, balanced = (tables(draws[0], codes) for codes in draws[1:])
    assert balanced.var(axis=0).sum() < 0.1 * free.var(axis=0).sum()
    error = np.sqrt((free.var(axis=0) + balanced.var(axis=0)) / N_DRAWS)
    assert (np.abs(balanced.mean(axis=0) - free.mean(axis=0)) <= 4.5 * error).all()


def test_rows_are_not_pushed_toward_their_likeliest_answer(draws):
    """The chance that two draws of a cell agree is its sum of squared probabilities."""
    data, free, balanced = draws
    gaps = data.filter(like="item").isna().to_numpy()
    agree = [(codes[::2] == codes[1::2])[..., :3][:, gaps] for codes in (free, balanced)]
    assert abs(agree[0].mean() - agree[1].mean()) < 4 * np.sqrt(2 * 0.25 / agree[0].size)


def test_four_recipients_of_one_in_four_get_exactly_three():
    data = pd.DataFrame({"v": ["a", "b"] + [None] * 4, "w": [1, 3, 1, 1, 1, 1]})
    for seed in range(10):
        completed = ChainedImputer("v", weight_column="w", random_state=seed).fit_transform(data)
        assert sorted(completed.v[2:]) == ["a", "b", "b", "b"]
