"""The stacked logits against numerical derivatives, and their fit against a plain optimiser."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize
from scipy.special import log_softmax

from sklearn_jointimpute._imputers.chained.contrasts import learn_contrasts
from sklearn_jointimpute._imputers.chained.equations import Equation, Equations
from sklearn_jointimpute._imputers.chained.indicators import cross_tables, sparse_indicators
from sklearn_jointimpute._imputers.chained.levels import Grid, Levels
from sklearn_jointimpute._imputers.chained.sensitivity import _SLACK, Newton
from sklearn_jointimpute._imputers.chained.solver import Solver

N_ROWS = 1500  # more than one run of rows
SHUFFLE = np.array([2, 0, 3, 1])


class Case:
    """Two items that follow a trait, in shuffled codes, and one that is noise."""

    def __init__(self):
        rng = np.random.default_rng(0)
        trait = rng.normal(size=N_ROWS)
        scale = [np.digitize(trait + rng.normal(size=N_ROWS), [-1, 0, 1]) for _ in range(2)]
        columns = [SHUFFLE[scale[0]], scale[1], rng.integers(3, size=N_ROWS)]
        levels = [Levels([*range(c.max() + 1)], None, np.empty(0), False) for c in columns]
        self.grid = grid = Grid(levels, 3)
        self.state, self.weights = grid.state(columns), rng.uniform(0.5, 1.5, N_ROWS).astype("f")
        self.answered = rng.random((4, N_ROWS)) < 0.8
        self.tables = cross_tables(self.state, self.weights, grid.width)
        self.contrasts = learn_contrasts(grid, self.tables)
        listed = [Equation(1, []), Equation(2, [3]), Equation(3, [])]
        self.equations = Equations(grid, self.contrasts, listed)
        self.features = self.contrasts.matrix.toarray().astype(float)[self.state].sum(axis=1)

    def evaluate(self, logits, curvature):
        data = self.state, self.answered, self.weights
        return self.equations.evaluate(logits, *data, curvature=curvature)

    def loss(self, coefficients, weights=None):
        weights, losses = self.weights if weights is None else weights, []
        logits = self.features @ (self.equations.outputs.T @ (coefficients * self.equations.free)).T
        for at, item in enumerate(self.equations.items):
            chances = log_softmax(logits[:, self.equations.span(at)], axis=1)
            own = chances[np.arange(N_ROWS), self.state[:, item] - self.grid.starts[item]]
            losses.append(-(own * self.answered[item]) @ weights)
        return np.array(losses)

    def solver(self):
        offsets = np.zeros((len(self.equations.level), self.grid.width), "f")
        return Solver(
            self.equations,
            offsets,
            self.features.T @ self.features / N_ROWS,
            np.ones(self.features.shape[1]),
        )

    def optimum(self, variance, weights=None, centre=0):
        free = self.equations.free

        def filled(values):
            coefficients = np.zeros(free.shape)
            coefficients[free] = values
            return coefficients

        def penalised(values):
            return (
                self.loss(filled(values), weights).sum()
                + ((values - centre) ** 2 / variance[free]).sum() / 2
            )

        return filled(
            optimize.minimize(penalised, np.zeros(free.sum()), method="L-BFGS-B", tol=1e-13).x
        )


@pytest.fixture(scope="module")
def case():
    return Case()


def test_sparse_indicators_of_one_shape_share_nothing():
    first = sparse_indicators(np.array([[0, 2], [1, 2]]), 4)
    second = sparse_indicators(np.array([[1, 3], [0, 3]]), 4, np.c_[[2, 5]])
    assert first.toarray().tolist() == [[1, 0, 1, 0], [0, 1, 1, 0]]
    assert second.toarray().tolist() == [[0, 2, 0, 2], [5, 0, 0, 5]]


def test_the_first_contrast_finds_the_order_of_shuffled_labels(case):
    first = case.contrasts.matrix.toarray()[case.grid.span(1), 1]
    assert abs(np.sign(np.diff(first[SHUFFLE])).sum()) == 3
    assert_allclose(case.weights @ case.features[:, 1:] / N_ROWS, 0, atol=1e-6)


def test_the_derivatives_are_those_of_the_loss(case):
    equations, size = case.equations, 1e-4
    at = np.random.default_rng(1).normal(0, 0.2, equations.free.shape) * equations.free
    loss, gradient, curvature = case.evaluate(equations.logits(at.astype("f")), True)
    assert_allclose(loss, case.loss(at), rtol=1e-5)
    for place in np.ndindex(at.shape):
        step = np.zeros(at.shape)
        step[place] = size
        low, middle, high = (case.loss(at + sign * step).sum() for sign in (-1, 0, 1))
        assert gradient[place] == pytest.approx((high - low) / 2 / size, abs=0.01)
        assert curvature[place] == pytest.approx((high + low - 2 * middle) / size**2, abs=0.1)


def test_the_solver_reaches_the_penalised_optimum_even_from_far_away(case):
    solver = case.solver()
    solver.coefficients += 3 * case.equations.free  # where a full Newton step overshoots
    solver.improve(case.evaluate, 80, 1e-7, learn_priors=False)
    assert_allclose(solver.coefficients, case.optimum(solver.priors.variance), atol=3e-3)


def test_the_priors_shrink_a_column_that_tells_nothing(case):
    solver = case.solver()
    for turn in range(4):
        solver.improve(case.evaluate, 8, 1e-3, learn_priors=turn > 0)
    variance, column = solver.priors.variance[0], case.contrasts.column
    assert variance[column == 3].max() < variance[column == 2].max() / 20


def test_a_newton_step_follows_a_change_in_the_weights(case):
    solver = case.solver()
    variance = solver.priors.variance
    before = case.optimum(_SLACK * variance)
    logits = case.equations.logits(before.astype("f"))
    change = (0.1 * np.random.default_rng(2).normal(size=N_ROWS) * case.weights).astype("f")
    newton = Newton(case.equations, logits, variance, case.state, case.answered, case.weights)
    gradients = [
        case.equations.evaluate(logits, case.state, case.answered, weights).gradient
        for weights in (case.weights, case.weights + change)
    ]
    exact = case.optimum(_SLACK * variance, case.weights + change) - before
    found = newton.step((gradients[0] - gradients[1])[None])[0]
    assert np.linalg.norm(found - exact) < 0.05 * np.linalg.norm(exact)
