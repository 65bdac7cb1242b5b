import numpy as np
from scipy import stats

from sklearn_jointimpute._sampling.draws import Arcs, spaced_uniforms, uniforms
from tests.helpers import assert_frequencies

N_COPIES = 20_000


def test_arcs_have_their_lengths_and_empty_ones_are_never_picked():
    arcs = Arcs.of(np.array([0, 0, 0, 0, 2, 2]), np.array([0, 0.25, 0.75, 0, 0.5, 0.5]), 3)
    grid = np.append(np.arange(99) / 100, np.nextafter(1, 0))
    option = arcs.pick(np.repeat([0, 2], 100), np.tile(grid, 2))
    assert np.bincount(option).tolist() == [0, 25, 75, 0, 50, 50]


def test_streams_of_neighbouring_keys_are_uniform_and_independent():
    keys = np.arange(N_COPIES + 1, dtype=np.uint64)
    first, second = uniforms(keys, 0), uniforms(keys, 1)
    counts = np.histogramdd([first[1:], first[:-1], second[1:]], 5, [(0, 1)] * 3)[0]
    assert stats.chisquare(counts.ravel()).pvalue > 1e-3


def test_spaced_uniforms_cover_each_family_in_a_new_order():
    keys = np.arange(50_000, dtype=np.uint64)
    first, second = (spaced_uniforms(keys, stream, 10).reshape(-1, 10) for stream in (0, 1))
    np.testing.assert_allclose(np.diff(np.sort(first)), 0.1)
    for member in 0, 7:  # each on its own is uniform, and independent between streams
        cells = (4 * first[:, member]).astype(int) * 4 + (4 * second[:, member]).astype(int)
        assert_frequencies(np.bincount(cells), 5000, np.full(16, 1 / 16))
    steps = [np.rint(10 * (each[:, 1] - each[:, 0])) % 10 for each in (first, second)]
    assert_frequencies((steps[0] == steps[1]).sum(), 5000, 1 / 9)
