"""Simulated surveys, whose truth is known."""

from collections.abc import Sequence

import numpy as np
from scipy.special import expit, logit, ndtri
from sklearn.utils import Bunch

from sklearn_jointimpute._estimators.proportions import MAX_CELLS
from sklearn_jointimpute._messages import check_limit
from sklearn_jointimpute._options import check_integer, check_number, draw_seed
from sklearn_jointimpute._typing import Array, Seed
from sklearn_jointimpute.datasets._containers import container
from sklearn_jointimpute.exceptions import InputError


def make_survey(
    n_rows: int = 2000,
    *,
    n_categories: Sequence[int] = (3, 2),
    n_classes: int = 5,
    n_strata: int = 20,
    n_psus: int = 2,
    sampling_fraction: float = 0.02,
    missing_rate: float = 0.2,
    correlation: float = 0.5,
    library: str = "auto",
    population_seed: int = 0,
    random_state: Seed = None,
) -> Bunch:
    """Draw a stratified, clustered, weighted sample with nonresponse from a known population.

    Whole PSUs are drawn without replacement in each stratum. Strata differ in their number of
    PSUs, hence in their weights, and in their answers. Both the answers and the chance of a
    gap depend on the class, so answers are missing at random given ``group``.

    Parameters
    ----------
    n_rows : int, default=2000
        The size of the sample, rounded up to fill its PSUs equally.
    n_categories : sequence of int, default=(3, 2)
        The number of categories of each item.
    n_classes : int, default=5
        The number of imputation classes.
    n_strata : int, default=20
        The number of strata.
    n_psus : int, default=2
        The PSUs drawn in each stratum.
    sampling_fraction : float, default=0.02
        About the share of the population that is drawn.
    missing_rate : float, default=0.2
        The chance of a gap in each item, in the middle class.
    correlation : float, default=0.5
        The correlation, within a class, of the normal scores that are cut into answers.
    library : {"auto", "pandas", "polars", "pyarrow", "numpy"}, default="auto"
        The container of the tables. ``"auto"`` takes the first of these that is installed.
    population_seed : int, default=0
        Fixes the population, so that other values of ``random_state`` resample the same one.
    random_state : int, RandomState or Generator, optional
        Fixes the sample and its gaps.

    Returns
    -------
    Bunch
        ``data``, with the columns ``stratum``, ``psu``, ``population_size`` (the stratum's
        PSUs), ``weight``, ``group`` and the items ``item_0``, ``item_1`` and so on, coded from
        0 with NaN for a gap; ``complete``, the same without gaps; ``item_names``;
        ``feature_names``; and ``joint``, the population's proportions, or None past ten million
        cells.

    Examples
    --------
    >>> from sklearn_jointimpute.datasets import make_survey
    >>> survey = make_survey(400, random_state=0)
    >>> survey.data.shape, survey.joint.shape
    ((400, 7), (3, 2))
    """
    sizes = {"n_rows": n_rows, "n_classes": n_classes, "n_strata": n_strata, "n_psus": n_psus}
    for name, value in sizes.items():
        check_integer(name, value, 1)
    if np.ndim(n_categories) != 1 or not len(n_categories):
        raise InputError(f"n_categories must list a number for each item, not {n_categories!r}.")
    for count in n_categories:
        check_integer("n_categories", count, 1)
    check_number("sampling_fraction", sampling_fraction, below=1)
    check_number("missing_rate", missing_rate, below=1, zero=True)
    check_number("correlation", correlation, below=1, zero=True)

    psu_size = -(-n_rows // (n_strata * n_psus))
    relative = np.geomspace(0.5, 2, n_strata)
    n_in_stratum = np.rint(n_psus / sampling_fraction * relative / relative.mean())
    n_in_stratum = np.maximum(n_in_stratum, n_psus).astype(np.int64)
    n_values = int(n_in_stratum.sum()) * psu_size * len(n_categories)
    check_limit(n_values, 200_000_000, "answers in the population", "Raise sampling_fraction.")
    group, answers = _population(
        n_in_stratum, psu_size, n_categories, n_classes, correlation, population_seed
    )

    rng = np.random.default_rng(draw_seed(random_state))
    firsts = n_in_stratum.cumsum() - n_in_stratum
    drawn = np.concatenate([rng.choice(count, n_psus, replace=False) for count in n_in_stratum])
    rows = ((firsts.repeat(n_psus) + drawn)[:, None] * psu_size + np.arange(psu_size)).ravel()
    stratum = np.arange(n_strata).repeat(n_psus * psu_size)
    design = {
        "stratum": stratum + 1,
        "psu": np.tile(np.arange(1, n_psus + 1).repeat(psu_size), n_strata),
        "population_size": n_in_stratum[stratum],
        "weight": n_in_stratum[stratum] / n_psus,
        "group": group[rows],
    }
    rate = expit(logit(missing_rate) - _class_effects(n_classes))[group[rows]]
    items = [f"item_{item}" for item in range(len(n_categories))]
    complete = answers[:, rows].astype(np.float64)
    observed = np.where(rng.random(complete.shape) < rate, np.nan, complete)

    joint, n_cells = None, np.prod(n_categories, dtype=np.float64)
    if n_cells <= MAX_CELLS:
        cell = np.ravel_multi_index(tuple(answers), tuple(n_categories))
        joint = np.bincount(cell, minlength=int(n_cells)).reshape(n_categories) / len(cell)
    return Bunch(
        data=container(library, design | dict(zip(items, observed, strict=True))),
        complete=container(library, design | dict(zip(items, complete, strict=True))),
        item_names=items,
        feature_names=[*design, *items],
        joint=joint,
    )


def _class_effects(n_classes: int) -> Array:
    return (2 * np.arange(n_classes) + 1) / n_classes - 1


def _population(
    n_in_stratum: Array,
    psu_size: int,
    n_categories: Sequence[int],
    n_classes: int,
    correlation: float,
    seed: int,
) -> tuple[Array, Array]:
    """Give the class and the answers of every member, PSU after PSU."""
    rng = np.random.default_rng(draw_seed(seed))
    stratum_effect = np.linspace(-0.25, 0.25, len(n_in_stratum)).repeat(n_in_stratum)
    shift = (stratum_effect + rng.normal(0, 0.15, len(stratum_effect))).repeat(psu_size)
    group = rng.integers(n_classes, size=len(shift))
    shared = shift + 0.7 * _class_effects(n_classes)[group]
    shared += np.sqrt(correlation) * rng.standard_normal(len(shift))
    answers = np.empty((len(n_categories), len(shift)), dtype=np.int32)
    for item, count in enumerate(n_categories):
        score = shared + np.sqrt(1 - correlation) * rng.standard_normal(len(shift))
        answers[item] = ndtri(np.arange(1, count) / count).searchsorted(score)
    return group, answers
