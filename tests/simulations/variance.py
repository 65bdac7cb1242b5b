"""The bias of the variance and the coverage of intervals, over repeated samples."""

from functools import partial
from typing import Any, NamedTuple

import numpy as np

from sklearn_jointimpute import (
    BalancedHotDeckImputer,
    JointHotDeckImputer,
    ProportionEstimator,
    RandomHotDeckImputer,
    SurveyBootstrap,
    SurveyJackknife,
)
from sklearn_jointimpute.datasets import make_survey
from tests.simulations import paper_population as paper
from tests.simulations.monte_carlo import simulate, variance_bias


class Population(NamedTuple):
    draw: Any
    items: list
    weight_column: str | None
    design: dict
    joint: np.ndarray


def simple_random(n_rows, class_size):
    draw = partial(paper.draw_sample, n_rows, class_size=class_size)
    return Population(draw, paper.ITEMS, None, {"population_size": 5 * class_size}, paper.JOINT)


def clustered(**sizes):
    def draw(seed):
        return make_survey(n_categories=(2, 2), random_state=seed, **sizes)

    design = {"strata": "stratum", "psu": "psu", "population_size": "population_size"}
    first = draw(0)
    return Population(lambda seed: draw(seed).data, first.item_names, "weight", design, first.joint)


POPULATIONS = {
    "simple, 5%": simple_random(1000, paper.CLASS_SIZE),
    "simple, 50%": simple_random(1500, 600),
    "clustered, 5%": clustered(n_rows=2000, n_strata=25, n_psus=2, sampling_fraction=0.05),
    "clustered, 50%": clustered(n_rows=2000, n_strata=10, n_psus=10, sampling_fraction=0.5),
}
IMPUTERS = {
    "random": RandomHotDeckImputer,
    "joint": JointHotDeckImputer,
    "balanced": BalancedHotDeckImputer,
    "balanced, EM, by class": partial(
        BalancedHotDeckImputer, probabilities="em", balance_by="group"
    ),
}
METHODS = {"bootstrap": partial(SurveyBootstrap, n_replicates=500), "jackknife": SurveyJackknife}
# In the default statistic of a 2x2 table: the four cells, and one category of each margin.
SHARES = [0, 1, 2, 3, 5, 7]


def shares(joint):
    return np.append(joint, [joint[1].sum(), joint[:, 1].sum()])


def make_imputer(population, imputer, seed):
    return IMPUTERS[imputer](
        population.items,
        imputation_classes="group",
        weight_column=population.weight_column,
        random_state=seed,
    )


def point_estimate(population, imputer, seed):
    completed = make_imputer(population, imputer, seed).fit_transform(population.draw(seed))
    table = ProportionEstimator(population.items, weight_column=population.weight_column)
    return shares(table.fit(completed).joint_)


def intervals(population, imputer, methods, seed, **options):
    """Give, by method and share: the variance, the naive variance and the two limits."""
    sample, results = population.draw(seed), []
    for method in methods:
        estimator = make_imputer(population, imputer, seed)
        fit = METHODS[method](estimator, random_state=seed, **population.design, **options)
        fit.fit(sample)
        variances = fit.standard_error_**2, fit.naive_standard_error_**2
        results.append(np.column_stack([*variances, fit.confidence_interval_])[SHARES])
    return results


def study(population, imputer, methods, n_points, n_intervals, n_jobs=None, label=None, **options):
    """Give, by method: the bias of the variance, its error, the coverage and the naive bias."""
    seeds = range(n_intervals, n_intervals + n_points)
    points = simulate(partial(point_estimate, population, imputer), seeds, n_jobs, label)
    run = partial(intervals, population, imputer, methods, **options)
    results = simulate(run, range(n_intervals), n_jobs, label)
    truth = points.mean(axis=0) if imputer == "random" else shares(population.joint)
    figures = {}
    for method, (variance, naive, lower, upper) in zip(
        methods, results.transpose(1, 3, 0, 2), strict=True
    ):
        coverage = ((lower <= truth) & (truth <= upper)).mean(axis=0)
        figures[method] = (
            *variance_bias(variance, points),
            coverage,
            variance_bias(naive, points)[0],
        )
    return figures
