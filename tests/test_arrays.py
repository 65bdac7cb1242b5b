import numpy as np
import pytest

from sklearn_jointimpute._arrays import group_rows, sum_rows


@pytest.mark.parametrize(("n_columns", "size"), [(1, 3), (4, 3), (70, 2), (9, 32_767)])
def test_groups_equal_numpy_unique_also_past_64_bits(n_columns, size):
    rng = np.random.default_rng(0)
    codes = rng.integers(-1, size, (60, n_columns), dtype=np.int16)[rng.integers(60, size=300)]
    distinct, expected = np.unique(codes, axis=0, return_inverse=True)
    numbers, examples = group_rows(codes[:, 0], codes[:, 1:])
    np.testing.assert_array_equal(numbers, expected.ravel())
    np.testing.assert_array_equal(codes[examples], distinct)


@pytest.mark.parametrize("n_columns", [1, 3])
@pytest.mark.parametrize("rows", [None, np.array([3, 3, 0, 3])])
def test_sum_rows_adds_repeated_rows(n_columns, rows):
    owners, values = np.array([2, 2, 0, 2]), np.random.default_rng(0).random((4, n_columns))
    expected = np.zeros((4, n_columns))
    np.add.at(expected, owners, values if rows is None else values[rows])
    np.testing.assert_allclose(sum_rows(owners, 4, values, rows), expected)
