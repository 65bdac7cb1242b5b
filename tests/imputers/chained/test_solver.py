"""The stacked logits against numerical derivatives, and their fit against a plain optimiser."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize
from scipy.special import log_softmax

from sklearn_jointimpute._imputers.chained.coding.indicators import sparse_indicators
from sklearn_jointimpute._imputers.chained.coding.levels import Grid, Levels, learn_bins
from sklearn_jointimpute._imputers.chained.coding.ties import Rules
from sklearn_jointimpute._imputers.chained.drawing.sampler import Gaps
from sklearn_jointimpute._imputers.chained.features.contrasts import learn_contrasts
from sklearn_jointimpute._imputers.chained.features.outcomes import Outcomes
from sklearn_jointimpute._imputers.chained.features.predictors import Design
from sklearn_jointimpute._imputers.chained.learning.equations import Equation, Equations, Evidence
from sklearn_jointimpute._imputers.chained.learning.likelihood import evaluate
from sklearn_jointimpute._imputers.chained.learning.solver import Solver
from sklearn_jointimpute._imputers.chained.learning.training import Training
from sklearn_jointimpute._imputers.chained.variance.sensitivity import _SLACK, Newton

N_ROWS = 1500  # more than one run of rows
SHUFFLE = np.array([2, 0, 3, 1])


class Case:
    """Two items that follow a trait, in shuffled codes, one that is noise, and a number."""

    def __init__(self):
        rng = np.random.default_rng(0)
        trait = rng.normal(size=N_ROWS)
        scale = [np.digitize(trait + rng.normal(size=N_ROWS), [-1, 0, 1]) for _ in range(2)]
        columns = [SHUFFLE[scale[0]], scale[1], rng.integers(3, size=N_ROWS)]
        levels = [Levels([*range(c.max() + 1)], None, np.empty(0), False) for c in columns]
        self.weights, number = rng.uniform(0.5, 1.5, N_ROWS).astype("f"), rng.normal(trait)
        levels.append(Levels(*learn_bins(number, self.weights, []), False))
        self.grid = grid = Grid(levels, 4)
        state = grid.state([*columns, levels[-1].of_numbers(number)])
        gaps = Gaps(state, number[:, None], self.weights, {}, {}, [], {})
        training = Training(grid, Rules([], {}), gaps, rng.random((5, N_ROWS)) < 0.8)
        predictors, donors = training.read_numbers()
        design = Design(predictors, state, gaps.numbers)
        self.contrasts = learn_contrasts(predictors, donors, design.cross_products(self.weights))
        outcomes = {item: Outcomes(grid.levels[item], donors.get(item)) for item in grid.items}
        self.evidence = Evidence(design, training.answers(outcomes), self.weights)
        listed = [Equation(1, []), Equation(2, [3]), Equation(3, []), Equation(4, [2])]
        self.equations = Equations(grid, self.contrasts, listed)
        self.offsets = np.zeros((len(self.equations.of_line), predictors.width), "f")
        self.features = predictors.dense(state, gaps.numbers).astype(float) @ self.contrasts.matrix

    def evaluate(self, coefficients, weights=None):
        evidence = self.evidence._replace(weights=self.weights if weights is None else weights)
        own = coefficients.astype("f")
        return evaluate(self.equations, self.offsets, own, evidence, curvature=True)

    def loss(self, coefficients, weights=None):
        """Give the losses and their gradient, plainly and in double precision."""
        weights, losses = self.weights if weights is None else weights, []
        equations = self.equations
        logits = self.features @ (equations.outputs.T @ (coefficients * equations.free)).T
        for at, item in enumerate(equations.items):
            span, answers = equations.span(at), self.evidence.answers[item]
            given = (answers[:, None] == np.arange(equations.sizes[at])) * weights[:, None]
            chances = log_softmax(logits[:, span], axis=1)
            losses.append(-(given * chances).sum())
            logits[:, span] = np.exp(chances) * given.sum(axis=1, keepdims=True) - given
        return np.array(losses), equations.outputs @ logits.T @ self.features

    def solver(self):
        correlation = self.features.T @ self.features / N_ROWS
        return Solver(
            self.equations, self.offsets, correlation, np.ones(len(correlation)), np.ones((5, 5))
        )

    def optimum(self, variance, weights=None):
        free = self.equations.free

        def filled(values):
            coefficients = np.zeros(free.shape)
            coefficients[free] = values
            return coefficients

        def penalised(values):
            loss, gradient = self.loss(filled(values), weights)
            pull = values / variance[free]
            return loss.sum() + values @ pull / 2, gradient[free] + pull

        start = np.zeros(free.sum())
        return filled(optimize.minimize(penalised, start, method="L-BFGS-B", jac=True, tol=1e-13).x)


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
    assert_allclose(case.weights @ case.features[:, 1:9] / N_ROWS, 0, atol=1e-6)


def test_the_derivatives_are_those_of_the_loss(case):
    equations, size = case.equations, 1e-4
    at = np.random.default_rng(1).normal(0, 0.1, equations.free.shape) * equations.free
    loss, gradient, curvature, _ = case.evaluate(at)
    assert_allclose(loss, case.loss(at)[0], rtol=1e-5)
    assert not gradient[~equations.free].any()
    for place in map(tuple, np.argwhere(equations.free)[::3]):
        step = np.zeros(at.shape)
        step[place] = size
        low, middle, high = (case.loss(at + sign * step)[0].sum() for sign in (-1, 0, 1))
        assert gradient[place] == pytest.approx((high - low) / 2 / size, abs=0.01)
        assert curvature[place] == pytest.approx((high + low - 2 * middle) / size**2, abs=0.1)


def test_the_solver_reaches_the_penalised_optimum_even_from_far_away(case):
    solver = case.solver()
    solver.coefficients += 0.5 * case.equations.free  # where a full Newton step overshoots
    solver.improve(case.evidence, 80, 1e-7, learn_priors=False)
    assert_allclose(solver.coefficients, case.optimum(solver.priors.variance), atol=3e-3)


def test_the_priors_shrink_a_column_that_tells_nothing(case):
    solver = case.solver()
    for turn in range(4):
        solver.improve(case.evidence, 8, 1e-3, learn_priors=turn > 0)
    variance, column = solver.priors.variance[0], case.contrasts.column
    assert variance[column == 3].max() < variance[column == 2].max() / 10


def test_a_newton_step_follows_a_change_in_the_weights(case):
    solver = case.solver()
    variance = solver.priors.variance
    before = case.optimum(_SLACK * variance)
    logits = case.equations.logits(before.astype("f"))
    change = (0.1 * np.random.default_rng(2).normal(size=N_ROWS) * case.weights).astype("f")
    newton = Newton(case.equations, logits, before.astype("f"), variance, case.evidence)
    gradients = [
        case.evaluate(before, own).gradient for own in (case.weights, case.weights + change)
    ]
    exact = case.optimum(_SLACK * variance, case.weights + change) - before
    found = newton.step((gradients[0] - gradients[1])[None])[0]
    assert np.linalg.norm(found - exact) < 0.05 * np.linalg.norm(exact)
