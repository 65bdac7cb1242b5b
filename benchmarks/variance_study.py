"""Bias of the variance and coverage of 95% intervals, for each design, imputer and method.

The true variance comes from samples of their own. The random hot deck is biased, so its
intervals are judged around its own expectation.
"""

import numpy as np

from benchmarks.common import make_parser, show
from tests.simulations.variance import IMPUTERS, METHODS, POPULATIONS, study


def span(values):
    return f"{100 * values.min():.1f} to {100 * values.max():.1f}"


def main():
    parser = make_parser(__doc__)
    parser.add_argument("--points", type=int, default=10_000, help="samples for the true variance")
    parser.add_argument("--intervals", type=int, default=2_000, help="samples for the intervals")
    parser.add_argument("--design", choices=list(POPULATIONS), help="run one design only")
    parser.add_argument("--imputer", choices=list(IMPUTERS), help="run one imputer only")
    options = parser.parse_args()
    n_points, n_intervals = (10, 2) if options.quick else (options.points, options.intervals)
    for name in [options.design] if options.design else POPULATIONS:
        rows = []
        for imputer in [options.imputer] if options.imputer else IMPUTERS:
            sizes = n_points, n_intervals, options.n_jobs, f"{name}, {imputer}"
            figures = study(POPULATIONS[name], imputer, list(METHODS), *sizes)
            for method, (bias, error, coverage, naive) in figures.items():
                rows.append(
                    {
                        "imputer": imputer,
                        "method": method,
                        "variance bias %": span(bias),
                        "+-": f"{100 * error.mean():.1f}",
                        "coverage %": span(coverage),
                        "naive bias %": span(naive),
                        "misses": (abs(bias) > 0.05).sum() + (abs(coverage - 0.95) > 0.01501).sum(),
                    }
                )
        error = 100 * np.sqrt(0.95 * 0.05 / n_intervals)
        show(rows, f"{name} sampled: six proportions; coverage is +-{error:.1f}")


if __name__ == "__main__":
    main()
