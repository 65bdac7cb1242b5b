"""One sample's result in the studies of choosing, building and diagnosing classes."""

import numpy as np
import pandas as pd
from scipy.special import expit, softmax
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline

from sklearn_jointimpute import (
    BalancedHotDeckImputer,
    ImputationClassBuilder,
    JointHotDeckImputer,
    ProportionEstimator,
    RandomHotDeckImputer,
)
from sklearn_jointimpute.diagnostics import nonresponse_bias
from tests.simulations import paper_population as paper
from tests.simulations.paper_population import ITEMS

CANDIDATES = [None, ["noise"], ["group", "noise"], ["group"]]
AUXILIARY = ["u", "v", "noise"]
METHODS = ["complete_case", "available_case", "random_hot_deck"]
SCORES = ["response", "items", "both"]
LINES = [5, 7, 3]  # p1., p.1 and p11 among the lines of a 2x2 summary


def search_winner(seed, n_levels=5):
    """Give the position in CANDIDATES that a search picks, with noise of this many levels."""
    sample = paper.draw_sample(4000, seed)
    sample["noise"] = np.random.default_rng([seed, 1]).integers(n_levels, size=len(sample))
    grid = {"imputation_classes": CANDIDATES}
    return GridSearchCV(JointHotDeckImputer(ITEMS), grid, refit=False).fit(sample).best_index_


def _chances(u, v):
    """Give the chance of x = 1, then that of y = 1 given x = 0 and given x = 1."""
    return expit(0.9 * u + 0.5 * v), *(expit(0.5 * u + 0.7 * v + shift) for shift in (-0.6, 0.6))


def draw_continuous(n_rows, seed):
    """Draw a sample whose answers and response depend on normal u and v, but not on noise."""
    rng = np.random.default_rng(seed)
    u, v, noise = rng.standard_normal((3, n_rows))
    first, *second = _chances(u, v)
    x = rng.random(n_rows) < first
    y = rng.random(n_rows) < np.where(x, second[1], second[0])
    # The patterns: both answered, x only, y only, neither.
    logits = np.column_stack([1 + 0.8 * u + 0.6 * v, 0.5 * u, 0.4 * v, np.zeros(n_rows)])
    pattern = (rng.random((n_rows, 1)) > softmax(logits, axis=1).cumsum(axis=1)[:, :3]).sum(axis=1)
    x, y = np.where(pattern < 2, x, np.nan), np.where(pattern % 2 == 0, y, np.nan)
    return pd.DataFrame({"u": u, "v": v, "noise": noise, "x": x, "y": y})


def continuous_truth():
    """Give p1., p.1 and p11 of that population, by Gauss-Hermite quadrature."""
    nodes, weights = np.polynomial.hermite_e.hermegauss(40)
    first, without, given = _chances(*np.meshgrid(nodes, nodes))
    tables = first, first * given + (1 - first) * without, first * given
    return np.array([np.average(table, weights=np.outer(weights, weights)) for table in tables])


def built_pipeline(seed, **options):
    """Build classes, then impute within them."""
    return make_pipeline(
        ImputationClassBuilder(ITEMS, auxiliary=AUXILIARY, random_state=seed, **options),
        BalancedHotDeckImputer(ITEMS, imputation_classes="imputation_class", random_state=seed),
    )


def _estimates(sample, method="full"):
    fitted = ProportionEstimator(ITEMS, method=method).fit(sample)
    return paper.parameters(fitted.joint_, fitted.marginals_)


def built_errors(seed, scores=SCORES, n_rows=4000):
    """Give the errors of complete cases, then of five classes built from each kind of score."""
    sample = draw_continuous(n_rows, seed)
    completed = [built_pipeline(seed, scores=kind).fit_transform(sample) for kind in scores]
    estimates = [_estimates(sample, "complete_case"), *map(_estimates, completed)]
    return np.array(estimates)[:, :3] - continuous_truth()


def diagnosed_and_actual(seed, n_rows=2000):
    """Give each method's diagnosed bias, and its actual error, in one sample."""
    sample = paper.draw_sample(n_rows, seed)
    diagnosed = nonresponse_bias(sample, ITEMS, imputation_classes="group")
    imputer = RandomHotDeckImputer(ITEMS, imputation_classes="group", random_state=seed)
    estimates = [_estimates(sample, method) for method in METHODS[:2]]
    estimates.append(_estimates(imputer.fit_transform(sample)))
    return diagnosed[METHODS].to_numpy()[LINES].T, (np.array(estimates) - paper.TRUTH)[:, :3]
