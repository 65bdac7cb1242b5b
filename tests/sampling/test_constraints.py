import numpy as np

from sklearn_jointimpute._sampling.constraints import table_constraints


def test_constraints_span_the_margins_and_two_way_tables_without_repeats():
    grid = np.indices((2, 3, 4, 2)).reshape(4, -1).T
    totals, size = table_constraints(grid[:, :3], grid[:, 3:] - 1)
    held = np.c_[(totals[..., None] == np.arange(size)).any(axis=1), grid[:, 3:] == [0, 1]]
    tables = [
        np.eye(32)[8 * grid[:, first] + 2 * grid[:, second] + grid[:, 3]]
        for first, second in [(0, 1), (0, 2), (1, 2)]
    ]
    assert np.linalg.matrix_rank(held) == size + 2
    assert np.linalg.matrix_rank(np.hstack([held, *tables])) == size + 2


def test_margins_come_first_when_constraints_are_too_many():
    cells = np.random.default_rng(0).integers(6, size=(2000, 20))
    totals, size = table_constraints(cells, cells[:, :0])
    assert size == totals.max() == 1200
    assert set(totals[:, :20].ravel()) == {*range(100), size}
