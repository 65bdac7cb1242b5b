"""Does the search find the true classes, do built ones remove bias, and are diagnostics right?"""

from functools import partial

import numpy as np

from benchmarks.common import make_parser, show, simulate, variance_bias
from sklearn_jointimpute import SurveyBootstrap, SurveyJackknife
from tests.simulations.classes import (
    CANDIDATES,
    LINES,
    METHODS,
    SCORES,
    built_errors,
    built_pipeline,
    continuous_truth,
    diagnosed_and_actual,
    draw_continuous,
    search_winner,
)
from tests.simulations.paper_population import PARAMETERS


def fixed_class_variances(seed, n_rows=1000):
    """Give the estimates, variances and coverage of a bootstrap and a grouped jackknife."""
    sample = draw_continuous(n_rows, seed).assign(psu=np.arange(n_rows) % 50)
    pipeline, truth = built_pipeline(seed), continuous_truth()
    results = []
    for variance in (
        SurveyBootstrap(pipeline, n_replicates=500, random_state=seed),
        SurveyJackknife(pipeline, psu="psu", random_state=seed),
    ):
        lower, upper = variance.fit(sample).confidence_interval_[LINES].T
        covered = (lower <= truth) & (truth <= upper)
        results.append([variance.estimate_[LINES], variance.standard_error_[LINES] ** 2, covered])
    return results


def _error(values):
    return values.std(axis=0, ddof=1) / np.sqrt(len(values))


def _lines(names, spell):
    """Make a line for each name, with ``spell(line, parameter)`` under each parameter."""
    return [
        {"": name, **{title: spell(line, at) for at, title in enumerate(PARAMETERS[:3])}}
        for line, name in enumerate(names)
    ]


def search_study(n_samples, n_jobs):
    rows = []
    for n_levels in (2, 5, 20):
        winners = simulate(partial(search_winner, n_levels=n_levels), range(n_samples), n_jobs)
        counts = dict(zip(map(str, CANDIDATES), np.bincount(winners, minlength=4), strict=True))
        first = (winners[:20] == 3).sum()
        rows.append({"noise levels": n_levels, **counts, "true in the first 20": first})
    show(rows, f"Classes picked in {n_samples} samples of 4,000")


def builder_study(n_samples, n_jobs):
    errors = simulate(built_errors, range(n_samples), n_jobs)
    bias, error = errors.mean(axis=0), _error(errors)

    def spell(line, at):
        removed = 1 - abs(bias[line, at] / bias[0, at])
        return f"{100 * bias[line, at]:+.2f} ({100 * error[line, at]:.2f}) {removed:4.0%}"

    title = f"Bias in points (its error) and the share removed, {n_samples} samples of 4,000"
    show(_lines(["complete cases", *SCORES], spell), title)


def diagnostics_study(n_samples, n_jobs):
    results = 100 * simulate(diagnosed_and_actual, range(n_samples), n_jobs)
    (diagnosed, actual), error = results.mean(axis=0), _error(results[:, 0] - results[:, 1])
    show(
        _lines(METHODS, lambda *at: f"{diagnosed[at]:+.2f} / {actual[at]:+.2f} ({error[at]:.2f})"),
        f"Diagnosed / actual bias in points (error of their gap), {n_samples} samples of 2,000",
    )


def variance_study(n_samples, n_jobs):
    results = simulate(fixed_class_variances, range(n_samples), n_jobs)
    estimates, variances, covered = np.moveaxis(results, 2, 0)
    (bias, error), coverage = variance_bias(variances, estimates), covered.mean(axis=0)
    show(
        _lines(
            ["bootstrap", "jackknife"],
            lambda *at: f"{bias[at]:+.1%} ({error[at]:.1%}) {coverage[at]:.1%}",
        ),
        f"Variance bias (its error) and coverage, classes held fixed, {n_samples} samples of 1,000",
    )


def main():
    options = make_parser(__doc__).parse_args()
    sizes = (2, 2, 10, 4) if options.quick else (100, 200, 2000, 1000)
    n_jobs = 1 if options.quick else options.n_jobs
    studies = search_study, builder_study, diagnostics_study, variance_study
    for study, n_samples in zip(studies, sizes, strict=True):
        study(n_samples, n_jobs)


if __name__ == "__main__":
    main()
