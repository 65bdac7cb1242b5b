import numpy as np
import pytest
from scipy import optimize, special

from sklearn_jointimpute import JointHotDeckImputer
from sklearn_jointimpute._imputers.hot_deck.em import maximise
from sklearn_jointimpute._imputers.hot_deck.model import HotDeckModel
from sklearn_jointimpute._protocols import Lines
from tests.imputers.hot_deck.helpers import make_donors
from tests.imputers.hot_deck.reference import random_rows


@pytest.fixture(params=range(3))
def file(request):
    rng = np.random.default_rng(request.param)
    return random_rows(rng, 150, 1, np.array([2, 3, 2]), 0.35), rng.choice([50, 7, 1, 0], 150)


def likelihood_of(donors, label):
    """Give a class's cells, and its log-likelihood as a function of their probabilities."""
    own = (donors.codes[:, 0] == label) & (donors.weight[:, 0] > 0)
    cells = np.flatnonzero(own & (donors.answers >= 0).all(axis=1))
    answers = donors.answers[:, None]
    fits = ((answers == donors.answers[cells]) | (answers < 0)).all(axis=2)
    used = own & fits.any(axis=1)
    weight = donors.weight[used, 0]
    return cells, weight.sum(), lambda p: weight @ np.log(fits[used] @ (p / p.sum())) / weight.sum()


def test_likelihood_never_falls(file):
    donors = make_donors(*file, 1)
    steps = [donors.weight] + [maximise(donors, n, 0).weight for n in range(1, 25)]
    for label in (0, 1):
        cells, _, likelihood = likelihood_of(donors, label)
        gains = np.diff([likelihood(weight[cells, 0]) for weight in steps])
        assert gains[0] > 1e-3
        assert gains.min() > -1e-14


def test_solution_equals_a_direct_optimiser(file):
    donors = make_donors(*file, 1)
    solution = maximise(donors, 10_000, 1e-12)
    assert solution.converged
    for label in (0, 1):
        cells, total, likelihood = likelihood_of(donors, label)
        best = optimize.minimize(
            lambda logits, f=likelihood: -f(special.softmax(logits)), np.zeros(len(cells)), tol=1e-9
        )
        np.testing.assert_allclose(
            solution.weight[cells, 0] / total, special.softmax(best.x), atol=2e-5
        )


def test_replicates_from_a_start_equal_each_alone(file):
    codes, weights = file
    rng = np.random.default_rng(0)
    start = maximise(make_donors(codes, weights, 1), 10_000, 1e-12).weight
    replicates = (weights[:, None] + 1) * rng.integers(3, size=(150, 3))
    replicates[codes[:, 0] == 1, 0] = 0
    together = maximise(make_donors(codes, replicates, 1), 10_000, 1e-12, start).weight
    for column, found in zip(replicates.T, together.T, strict=True):
        alone = maximise(make_donors(codes, column, 1), 10_000, 1e-12).weight
        np.testing.assert_allclose(found, alone[:, 0], atol=1e-5)


@pytest.mark.parametrize("codes", [[[0, 0], [1, 1], [-1, -1]], [[0, -1], [-1, 1], [1, -1]]])
def test_without_both_complete_and_partial_rows_nothing_changes(codes):
    donors = make_donors(np.array(codes), [1, 7, 50], 0)
    before = donors.weight.copy()
    np.testing.assert_array_equal(maximise(donors, 10, 0).weight, before)


def test_a_replicate_keeps_the_cell_whose_only_case_it_lacks():
    # The cell (0, 1) explains both kinds of partial respondent at once.
    rows = [[0, 1]] + [[0, 0], [1, 1]] * 2 + [[0, None]] * 20 + [[None, 1]] * 20
    imputer = JointHotDeckImputer(probabilities="em").fit(rows)
    codes, weight = imputer._profiles.codes, imputer._profiles.weight
    weights = np.column_stack([weight, weight * (codes != [0, 1]).any(axis=1)])
    lines = Lines(np.arange(len(codes)), imputer._codebook, codes, weights, weights)
    found = HotDeckModel(imputer).expect(lines, np.ones(2, dtype=bool))
    into_cell = (codes[found.source] == [0, -1]).all(axis=1) & (found.values[:, 1] == 1)
    ((full, replicate),) = found.fraction[into_cell]
    assert full > 0.8
    assert replicate == pytest.approx(full, abs=0.03)
