"""Standard errors for two of seven items, when most recipients match one donor or none."""

from functools import partial

import numpy as np
from sklearn.pipeline import make_pipeline

from benchmarks.common import make_parser, show, simulate, variance_bias
from benchmarks.variance_study import span
from sklearn_jointimpute import JointHotDeckImputer, ProportionEstimator, SurveyJackknife
from sklearn_jointimpute.datasets import make_survey
from tests.simulations.variance import SHARES, shares

SETTINGS = {
    "complete_case": {},
    "available_case": {"min_donors": 20, "shrinkage": 10},
}


def draw(seed):
    sizes = {"n_categories": (2, 2, 4, 4, 4, 4, 4), "n_strata": 15, "sampling_fraction": 0.05}
    return make_survey(900, random_state=seed, **sizes)


def pipeline(survey, probabilities, seed):
    imputer = JointHotDeckImputer(
        survey.item_names,
        probabilities=probabilities,
        imputation_classes="group",
        weight_column="weight",
        random_state=seed,
        **SETTINGS[probabilities],
    )
    return make_pipeline(
        imputer, ProportionEstimator(survey.item_names[:2], weight_column="weight")
    )


def point_estimate(probabilities, seed):
    survey = draw(seed)
    return shares(pipeline(survey, probabilities, seed).fit(survey.data)[-1].joint_)


def interval(probabilities, seed):
    survey, design = draw(seed), {"strata": "stratum", "psu": "psu"}
    estimator = pipeline(survey, probabilities, seed)
    fit = SurveyJackknife(estimator, population_size="population_size", **design).fit(survey.data)
    return [fit.standard_error_[SHARES] ** 2, *fit.confidence_interval_[SHARES].T]


def main():
    parser = make_parser(__doc__)
    parser.add_argument("--points", type=int, default=2000, help="samples for the true variance")
    parser.add_argument("--intervals", type=int, default=400, help="samples for the intervals")
    parser.add_argument("--probabilities", choices=list(SETTINGS), help="run one setting only")
    options = parser.parse_args()
    n_points, n_intervals = (5, 2) if options.quick else (options.points, options.intervals)
    truth, rows = shares(draw(0).joint.sum(axis=(2, 3, 4, 5, 6))), []
    for name in [options.probabilities] if options.probabilities else SETTINGS:
        seeds = range(n_intervals, n_intervals + n_points)
        points = simulate(partial(point_estimate, name), seeds, options.n_jobs, name)
        results = simulate(partial(interval, name), range(n_intervals), options.n_jobs, name)
        variance, lower, upper = results.transpose(1, 0, 2)
        bias, error = variance_bias(variance, points)
        rows.append(
            {
                "probabilities": name,
                "bias, points": span(points.mean(axis=0) - truth),
                "rms error, points": f"{100 * np.sqrt(((points - truth) ** 2).mean()):.2f}",
                "variance bias %": span(bias),
                "+-": f"{100 * error.mean():.1f}",
                "coverage %": span(((lower <= truth) & (truth <= upper)).mean(axis=0)),
            }
        )
    show(rows)


if __name__ == "__main__":
    main()
