"""Run many samples in parallel, and judge variance estimates against them."""

import warnings

import numpy as np
from joblib import Parallel, delayed
from tqdm.auto import tqdm

from sklearn_jointimpute.exceptions import JointImputeWarning

_SAMPLES_PER_TASK = 25
_FEWEST_TASKS = 20


def simulate(run, seeds, n_jobs=None, label=None):
    """Stack ``run(seed)`` over the seeds; with a label, show a progress bar."""
    seeds, results = list(seeds), []
    step = min(_SAMPLES_PER_TASK, 1 + len(seeds) // _FEWEST_TASKS)
    tasks = (
        delayed(_run_quietly)(run, seeds[start : start + step])
        for start in range(0, len(seeds), step)
    )
    with tqdm(total=len(seeds), desc=label, disable=None if label else True, leave=False) as bar:
        for chunk in Parallel(n_jobs, return_as="generator")(tasks):
            results += chunk
            bar.update(len(chunk))
    return np.array(results)


def _run_quietly(run, seeds):
    with warnings.catch_warnings():
        # Among thousands of samples, some have a thin class.
        warnings.simplefilter("ignore", JointImputeWarning)
        return [run(seed) for seed in seeds]


def variance_bias(variances, estimates):
    """Give the relative bias of variance estimates, and its Monte Carlo error."""
    squares = (estimates - estimates.mean(axis=0)) ** 2
    ratio = variances.mean(axis=0) / estimates.var(axis=0, ddof=1)
    relative = [
        part.var(axis=0) / len(part) / part.mean(axis=0) ** 2 for part in (variances, squares)
    ]
    return ratio - 1, ratio * np.sqrt(sum(relative))
