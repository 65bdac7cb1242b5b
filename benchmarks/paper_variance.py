"""The second simulation of Chaput et al.: the bootstrap under balanced imputation.

Run it as ``python -m benchmarks.paper_variance``. The true variance comes from samples of its own.
"""

from functools import partial

import numpy as np

from benchmarks.common import make_parser, show, simulate, variance_bias
from sklearn_jointimpute import BalancedHotDeckImputer, ProportionEstimator, SurveyBootstrap
from tests.simulations import paper_population as paper

N_ROWS = 1000
PROBABILITIES = ["complete_case", "em"]
# The probabilities and the finite population correction. The first is the paper's procedure.
VARIANTS = {
    "fpc=total": ("complete_case", "total"),
    "fpc=sampling": ("complete_case", "sampling"),
    "EM, fpc=sampling": ("em", "sampling"),
}
# The four parameters in the default statistic of a 2x2 table.
ENTRIES = [5, 7, 3, 8]
# The paper's Table 3, in percent: the bias, and by confidence level the errors in each tail.
PUBLISHED_BIAS = [-3.9, -5.0, -3.9, 16.2]
PUBLISHED_ERRORS = {
    95: [(2.9, 3.4), (3.4, 3.9), (2.5, 3.4), (3.2, 3.3)],
    90: [(5.2, 5.7), (5.9, 6.4), (5.6, 6.1), (5.2, 5.8)],
}
NOTE = """
L: the interval lies above the truth; U: below it.
"plain quantiles" are those of the replicates under fpc=total, which is the paper's interval.
The other rows have SurveyBootstrap's, which is centred on the estimate and also covers the
variance of the draw, so it can err less often."""


def make_imputer(probabilities, seed):
    return BalancedHotDeckImputer(
        paper.ITEMS,
        probabilities=probabilities,
        balance="class",
        imputation_classes="group",
        random_state=seed,
    )


def point_estimates(seed):
    """Give the four parameters under each kind of probabilities, on one sample."""
    sample = paper.draw_sample(N_ROWS, seed)
    files = (make_imputer(kind, seed).fit_transform(sample) for kind in PROBABILITIES)
    return [paper.parameters(ProportionEstimator(paper.ITEMS).fit(file).joint_) for file in files]


def bootstrap(variant, n_replicates, seed):
    """Give, by parameter: the variance, the 95% limits, and the paper's at each level."""
    probabilities, fpc = VARIANTS[variant]
    fit = SurveyBootstrap(
        make_imputer(probabilities, seed),
        population_size=paper.POPULATION_SIZE,
        fpc=fpc,
        n_replicates=n_replicates,
        n_draws=5,  # their noise averages out over the samples
        random_state=seed,
    ).fit(paper.draw_sample(N_ROWS, seed))
    tails = [50 + side * level / 2 for level in PUBLISHED_ERRORS for side in (-1, 1)]
    quantiles = np.percentile(fit.replicates_[:, ENTRIES], tails, axis=0)
    return [fit.standard_error_[ENTRIES] ** 2, *fit.confidence_interval_[ENTRIES].T, *quantiles]


def row(name, cells):
    return {"": name, **dict(zip(paper.PARAMETERS, cells, strict=True))}


def error_rates(lower, upper):
    """Describe how often each parameter's intervals miss on each side."""
    low, high = (lower > paper.TRUTH).mean(axis=0), (upper < paper.TRUTH).mean(axis=0)
    error = np.sqrt((low + high) * (1 - low - high) / len(lower))
    return [
        f"{a:.1f} + {b:.1f} = {a + b:.1f} +-{e:.1f}"
        for a, b, e in 100 * np.column_stack([low, high, error])
    ]


def main():
    parser = make_parser(__doc__)
    parser.add_argument("--points", type=int, default=50_000, help="samples for the true variance")
    parser.add_argument("--intervals", type=int, default=10_000, help="samples to bootstrap")
    parser.add_argument("--replicates", type=int, default=2_000, help="replicates in each")
    parser.add_argument("--variant", choices=list(VARIANTS), help="run one variant only")
    options = parser.parse_args()
    sizes = options.points, options.intervals, options.replicates
    n_points, n_intervals, n_replicates = (20, 5, 100) if options.quick else sizes

    seeds = range(n_intervals, n_intervals + n_points)
    points = simulate(point_estimates, seeds, options.n_jobs, "true variance")
    biases = [row("paper", map(str, PUBLISHED_BIAS))]
    rates = {
        level: [row("paper", [f"{a} + {b} = {a + b:.1f}" for a, b in published])]
        for level, published in PUBLISHED_ERRORS.items()
    }
    for variant in [options.variant] if options.variant else VARIANTS:
        probabilities, fpc = VARIANTS[variant]
        run = partial(bootstrap, variant, n_replicates)
        results = simulate(run, range(n_intervals), options.n_jobs, variant)
        variance, lower, upper, *quantiles = results.transpose(1, 0, 2)
        bias = variance_bias(variance, points[:, PROBABILITIES.index(probabilities)])
        biases.append(row(variant, [f"{b:.1f} +-{e:.1f}" for b, e in 100 * np.transpose(bias)]))
        if fpc == "total":
            for rows, *limits in zip(rates.values(), quantiles[::2], quantiles[1::2], strict=True):
                rows.append(row("plain quantiles", error_rates(*limits)))
        rates[95].append(row(variant, error_rates(lower, upper)))

    print(
        f"{n_intervals:,} samples of {N_ROWS:,} with {n_replicates:,} replicates each, and "
        f"{n_points:,} for the true variance; +- is one Monte Carlo standard error"
    )
    show(biases, "Relative bias of the variance, %")
    for level, rows in rates.items():
        show(rows, f"Error rates L + U of {level}% intervals, %")
    print(NOTE)


if __name__ == "__main__":
    main()
