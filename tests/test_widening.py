import numpy as np

from sklearn_jointimpute._widening import prefix_ranges


def test_prefix_ranges_hold_the_rows_that_share_leading_columns():
    rng = np.random.default_rng(0)
    table = np.unique(rng.integers(-1, 3, (25, 4)), axis=0)
    queries = rng.integers(-1, 4, (300, 4))
    index = np.arange(len(table))
    for dropped, (starts, stops) in zip(range(5), prefix_ranges(table, queries), strict=True):
        expected = (queries[:, None] == table)[..., : 4 - dropped].all(axis=2)
        np.testing.assert_array_equal(
            (starts[:, None] <= index) & (index < stops[:, None]), expected
        )
