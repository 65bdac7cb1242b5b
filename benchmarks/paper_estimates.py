"""The first simulation of Chaput et al.: bias and efficiency of the point estimators.

Run it as ``python -m benchmarks.paper_estimates``.
"""

from functools import partial

import numpy as np

from benchmarks.common import make_parser, show, simulate
from sklearn_jointimpute import (
    BalancedHotDeckImputer,
    JointHotDeckImputer,
    ProportionEstimator,
    RandomHotDeckImputer,
)
from tests.simulations import paper_population as paper

N_ROWS = 2000
METHODS = {
    "CC": "complete_case",
    "ACC": "adjusted_complete_case",
    "AC": "available_case",
    "AAC": "adjusted_available_case",
}
IMPUTERS = {
    "RHDI": RandomHotDeckImputer,
    "JHDI": JointHotDeckImputer,
    "BHDI": partial(BalancedHotDeckImputer, balance="class"),
    "BHDI, whole table": BalancedHotDeckImputer,
    "BHDI, EM": partial(BalancedHotDeckImputer, balance="class", probabilities="em"),
}
NAMES = [*METHODS, *IMPUTERS]
# The paper's Table 2, in percent.
PUBLISHED_BIAS = {
    "CC": [5.6, 5.5, 16.7, 71.2],
    "ACC": [0.0, 0.0, 0.0, 35.6],
    "AC": [3.3, 3.3, 16.7, 71.2],
    "AAC": [0.0, 0.0, 0.0, 35.6],
    "RHDI": [0.0, 0.0, -3.7, -21.8],
    "JHDI": [0.0, 0.0, 0.0, 2.5],
    "BHDI": [0.0, 0.0, 0.0, 2.3],
}
PUBLISHED_EFFICIENCY = {
    "CC": [15, 17, 10, 28],
    "ACC": [46, 44, 100, 100],
    "AC": [41, 42, 10, 28],
    "AAC": [100, 100, 100, 100],
    "RHDI": [68, 68, 89, 278],
    "JHDI": [60, 59, 115, 329],
    "BHDI": [70, 67, 131, 377],
}
NOTE = """
CC, AC: complete and available cases; ACC, AAC: the same, adjusted by class.
RHDI, JHDI, BHDI: the random, joint and balanced hot decks.
The paper's odds ratio bias of 35.6% for ACC and AAC does not follow from its own formulas: both
estimate every cell without bias. AAC is the base, so that column's efficiencies differ too."""


def estimates(seed):
    """Give the four parameters under each estimator, on one sample."""
    sample = paper.draw_sample(N_ROWS, seed)
    tables = [
        ProportionEstimator(paper.ITEMS, method=method, imputation_classes="group").fit(sample)
        for method in METHODS.values()
    ]
    for make in IMPUTERS.values():
        imputer = make(paper.ITEMS, imputation_classes="group", random_state=seed)
        tables.append(ProportionEstimator(paper.ITEMS).fit(imputer.fit_transform(sample)))
    return [paper.parameters(table.joint_, table.marginals_) for table in tables]


def mean_error(values):
    return values.std(axis=0, ddof=1) / np.sqrt(len(values))


def relative_bias(results):
    """Give the percent relative bias by estimator and parameter, and its Monte Carlo error."""
    errors = 100 * (results / paper.TRUTH - 1)
    return errors.mean(axis=0), mean_error(errors)


def relative_efficiency(results):
    """Give AAC's mean square error as a percentage of each one's, and its Monte Carlo error."""
    squares = (results - paper.TRUTH) ** 2
    base = squares[:, [NAMES.index("AAC")]]
    ratio = base.mean(axis=0) / squares.mean(axis=0)
    # Linearised in pairs, because the estimators share their samples.
    return 100 * ratio, 100 * mean_error(base - ratio * squares) / squares.mean(axis=0)


def compare(figures, errors, published, decimals):
    """Give the rows of a table with our figures beside the published ones."""
    rows = []
    for name, ours, error in zip(NAMES, figures, errors, strict=True):
        row = {"estimator": name}
        for at, parameter in enumerate(paper.PARAMETERS):
            row[parameter] = f"{ours[at]:z.{decimals}f} +-{error[at]:.{decimals}f}"
            row[f"paper {parameter}"] = str(published[name][at]) if name in published else "-"
        rows.append(row)
    return rows


def main():
    parser = make_parser(__doc__)
    parser.add_argument("--samples", type=int, default=10_000, help="the paper has 10,000")
    options = parser.parse_args()
    n_samples = 20 if options.quick else options.samples
    results = simulate(estimates, range(n_samples), options.n_jobs, "samples")
    print(f"{n_samples:,} samples of {N_ROWS:,}; +- is one Monte Carlo standard error")
    show(compare(*relative_bias(results), PUBLISHED_BIAS, 2), "Relative bias, %")
    show(compare(*relative_efficiency(results), PUBLISHED_EFFICIENCY, 1), "Relative efficiency, %")
    print(NOTE)


if __name__ == "__main__":
    main()
