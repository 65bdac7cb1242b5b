import numpy as np
from scipy import stats


def assert_frequencies(counts, n_draws, probability):
    """Require binomial counts, with one false alarm in 10,000 over all of them."""
    probability = np.clip(probability, 0, 1)
    tail = np.minimum(
        stats.binom.cdf(counts, n_draws, probability),
        stats.binom.sf(counts - 1, n_draws, probability),
    )
    assert tail.min() > 1e-4 / (2 * tail.size), np.abs(counts / n_draws - probability).max()
