"""Move replicate weights until the controlled totals vary as the engine says they do.

A *deviation* here is a replicate less its centre, times the root of its scale. So a variance is a
plain sum of squares, and the scale can be chosen last.
"""

from typing import NamedTuple

import numpy as np
from scipy import linalg, optimize, sparse

from sklearn_jointimpute._arrays import chunks, ratio
from sklearn_jointimpute._protocols import Design
from sklearn_jointimpute._typing import Array
from sklearn_jointimpute._variance.controls import Plan
from sklearn_jointimpute._variance.engine import Measured

_RIDGE = 1e-7  # copes with empty and redundant cells
_HELD_RIDGE = 0.02
_GUIDED_RIDGE = 0.1
_GUIDED_ROWS = 2  # a cell of this many rows is moved about half way
_LEAST_FACTOR = 0.02  # of a row's weight, so that no replicate empties a domain
_MOST_DIRECTIONS = 100
_MANY_REPLICATES = 500
_STIFFNESS = 1e-3  # keeps the tuning from undoing covariances for the last digit of a variance


class Raked(NamedTuple):
    """The result of raking."""

    deviations: Array  # (n_rows, n_replicates) of the weights
    ratios: Array  # (n_controls,) the standard error that they give, over the engine's


def weight_deviations(design: Design, weights: Array) -> Array:
    """Give the deviations (n_rows, n_replicates) of a design's replicate weights."""
    matrix = np.asarray(design.block(0, design.stop).factors()[design.unit], dtype=np.float64)
    matrix *= design.multipliers(weights)[:, None]
    return _deviations(matrix.T, weights, design).T


def rake(
    plan: Plan,
    weights: Array,
    designs: tuple[Design, Design | None],
    measured: Measured,
    rng: np.random.Generator,
) -> Raked:
    """Calibrate the design's replicates, linearly, to the engine's totals."""
    (design, uncorrected), matrix = designs, plan.measured.matrix(plan.codes)
    deviations = weight_deviations(design, weights)
    naive = (matrix.T @ deviations).T
    # What the imputation adds to each replicate escapes the finite population correction.
    added = _deviations(measured.replicates.copy(), measured.centre, uncorrected or design)
    added -= (matrix.T @ weight_deviations(uncorrected, weights)).T if uncorrected else naive
    draws = measured.total.terms[len(measured.spread.covariance.terms)].loadings.T

    controls = plan.controlled
    slopes, about = controls.slopes()
    wanted = measured.total.select(slice(controls.size)).variances_of(slopes)
    slopes.resize((len(about), plan.measured.size))
    # Below this a variance is rounding: the figure is the same in all replicates.
    least = (1e-9 * (abs(slopes) @ (abs(matrix).T @ weights) + 1e-3 * weights.mean())) ** 2
    varies = wanted > least
    unit = sparse.diags_array(wanted[varies] ** -0.5) @ slopes[np.flatnonzero(varies)]
    spare = _mixed(added, rng) if uncorrected else added[:0]
    targets = _with_draws(naive + added, draws, spare, unit, rng)

    _move(deviations, plan, matrix, weights, (targets - naive).T)

    reached = np.linalg.norm(unit @ (matrix.T @ deviations), axis=1)
    ratios, order = np.ones(controls.size), np.abs(reached - 1).argsort()
    ratios[about[varies][order]] = reached[order]  # the worst of a control's figures comes last
    return Raked(deviations, ratios)


def shrunk(deviations: Array, weights: Array, least_scale: float) -> tuple[Array, float]:
    """Turn deviations, in place, into positive replicate weights. Also returns their one scale.

    As in Fay's method, the replicates move toward the full sample, and the scale makes up for it.
    """
    count, fall = deviations.shape[1], ratio(-deviations.min(axis=1), weights).max()
    scale = max(least_scale, 1 / count, (fall / (1 - _LEAST_FACTOR)) ** 2)
    # Two digits of 1 less Fay's coefficient, so that the coefficient can be printed exactly.
    rest = (count * scale) ** -0.5
    step = 10 ** (np.floor(np.log10(rest)) - 1)
    scale = float(1 / (count * (np.floor(rest / step + 1e-9) * step) ** 2))
    deviations /= np.sqrt(scale)
    deviations += weights[:, None]
    return deviations, scale


def _move(
    deviations: Array, plan: Plan, matrix: sparse.csr_array, weights: Array, changes: Array
) -> None:
    """Change the measured totals (n, n_replicates), in place, and the held ones hardly at all.

    This is ridge calibration: the larger a total's ridge, the more of its change it may lack.
    """
    matrix = sparse.hstack([matrix, plan.held.matrix(plan.codes)], format="csr")
    changes = np.vstack([changes, np.zeros((plan.held.size, changes.shape[1]))])
    gram = (matrix.T @ sparse.diags_array(weights) @ matrix).toarray()
    norm = ratio(np.ones(len(gram)), np.sqrt(gram.diagonal()))[:, None]
    smallness = weights @ weights / weights.sum() * norm[:, 0] ** 2  # 1 over a cell's rows
    ridge = _GUIDED_RIDGE + _GUIDED_ROWS * smallness
    ridge[: plan.controlled.size], ridge[plan.measured.size :] = _RIDGE, _HELD_RIDGE
    gram *= norm
    gram *= norm.T
    gram[np.diag_indices_from(gram)] += ridge
    tilts = norm * linalg.cho_solve(linalg.cho_factor(gram.T, overwrite_a=True), norm * changes)
    for rows in chunks(len(weights), changes.shape[1] // 32):
        deviations[rows] += weights[rows, None] * (matrix[rows] @ tilts)


def _deviations(replicates: Array, centre: Array, design: Design) -> Array:
    replicates -= replicates.mean(axis=0) if design.centre_on_mean else centre
    replicates *= np.sqrt(design.scales)[:, None]
    return replicates


def _mixed(deviations: Array, rng: np.random.Generator) -> Array:
    """Give a few deviations with about the same covariance."""
    if len(deviations) <= _MOST_DIRECTIONS:
        return deviations
    mixing = rng.standard_normal((_MOST_DIRECTIONS, len(deviations)))
    return np.asarray(mixing @ deviations / np.sqrt(_MOST_DIRECTIONS))


def _with_draws(
    targets: Array, draws: Array, spare: Array, unit: sparse.csr_array, rng: np.random.Generator
) -> Array:
    """Add mixtures of the draws' deviations to those of the replicates (n_replicates, n_controls).

    A mixture keeps the tables consistent with each other. By chance it would be correlated with
    the replicates, so it is tuned, with that of the ``spare`` deviations, until each figure of
    ``unit`` has the variance 1.
    """
    count, directions = len(targets), np.vstack([draws, spare])
    fixed, moving = (unit @ targets.T).T, (unit @ directions.T).T
    width = min(len(draws), max(count // 2, 1))
    if count > _MANY_REPLICATES:
        room = np.linalg.qr(rng.standard_normal((count, width)))[0]
    else:  # the combinations of replicates that the figures use least
        room = np.linalg.eigh(fixed @ fixed.T)[1][:, :width]
    turn = np.linalg.qr(rng.standard_normal((len(draws), width)))[0].T
    start = np.zeros((count, len(directions)))
    start[:, : len(draws)] = room @ turn * np.sqrt(len(draws) / width)

    def loss(change: Array) -> tuple[float, Array]:
        figures = fixed + (start + change.reshape(start.shape)) @ moving
        excess = np.square(figures).sum(axis=0) - 1
        slope = 4 * (figures * excess) @ moving.T
        return (
            excess @ excess + _STIFFNESS * change @ change,
            slope.ravel() + 2 * _STIFFNESS * change,
        )

    options = {"maxiter": 60, "maxcor": 5}
    found = optimize.minimize(
        loss, np.zeros(start.size), jac=True, method="L-BFGS-B", options=options
    )
    return np.asarray(targets + (start + found.x.reshape(start.shape)) @ directions)
