"""Small simulated surveys whose truth is known."""

import numpy as np
import pandas as pd

from sklearn_jointimpute import ChainedImputer


def impute(X, *args, **options):
    return ChainedImputer(*args, **{"random_state": 0} | options).fit_transform(X)


def blanked(frame, rng, share, columns=None):
    """Make a share of the answers missing, completely at random."""
    columns = list(frame) if columns is None else columns
    return frame.assign(**{c: frame[c].mask(rng.random(len(frame)) < share) for c in columns})


def related(n, seed=0):
    """Give complete answers that one trait drives: three categorical, and an income."""
    rng = np.random.default_rng(seed)
    trait = rng.normal(size=n)
    noisy = trait + 0.6 * rng.normal(size=(4, n))
    return pd.DataFrame(
        {
            "sex": rng.choice(["f", "m"], n),
            "vote": np.where(noisy[0] > 0, "yes", "no"),
            "health": np.array(["poor", "fair", "good"])[np.digitize(noisy[1], [-0.5, 0.5])],
            "cars": np.digitize(noisy[2], [-1, 0, 1]).astype(float),
            "income": np.exp(noisy[3]).round(3),
        }
    )


def gappy(n, seed=0, share=0.2):
    rng = np.random.default_rng([seed, 1])
    return blanked(related(n, seed), rng, share, ["vote", "health", "cars", "income"])


def holds(frame, condition):
    """Tell in which rows a condition, or any of a list of them, holds."""
    if isinstance(condition, list):
        return np.any([holds(frame, one) for one in condition], axis=0)
    return np.all([frame[c].isin(np.atleast_1d(own)) for c, own in condition.items()], axis=0)


def assert_share(found, truth, n, n_errors=4):
    """Require the mean of some flags to be near a share that ``n`` rows measured."""
    assert abs(np.mean(found) - truth) < n_errors * np.sqrt(truth * (1 - truth) / n)
