"""Level of the test of independence, and coverage of differences and means, after imputation.

A sample has 2,400 rows in 30 strata of two PSUs, with unequal weights. Its categorical items and
four skewed amounts are independent of each other, each with a PSU effect of its own. The first item
and the amounts differ by sex, and so does the chance of a gap, which is 25% on average. The naive
figures take the completed file as observed, and those without gaps are of the same samples before
blanking. Errors are those of the mean over samples.
"""

from functools import partial
from itertools import combinations

import numpy as np
import pandas as pd
from scipy.special import ndtr
from sklearn.pipeline import make_pipeline

from benchmarks.common import make_parser, show, simulate
from sklearn_jointimpute import (
    BalancedHotDeckImputer,
    ChainedImputer,
    SurveyJackknife,
    TableEstimator,
)

N_ROWS, N_PSUS, CLUSTERING, SHIFT, SKEW = 2400, 60, 0.15, 0.4, 0.7
CUTS = [[0.2], [-0.5, 0.5], [-0.3, 0.8], [-0.4], [-0.7, 0, 0.7], [0.0, 0.6]]
AMOUNTS = [f"amount_{at}" for at in range(4)]
DESIGN = {"strata": "stratum", "psu": "psu"}


def draw(n_items, rng):
    """Give a sample with its gaps, and without."""
    psu, sex = np.arange(N_ROWS) % N_PSUS, rng.integers(2, size=N_ROWS)
    n_columns = n_items + len(AMOUNTS)
    scores = np.sqrt(1 - CLUSTERING**2) * rng.normal(size=(n_columns, N_ROWS))
    scores += CLUSTERING * rng.normal(size=(n_columns, N_PSUS))[:, psu]
    scores[[0, *range(n_items, n_columns)]] += SHIFT * sex
    columns = {f"item_{at}": np.digitize(scores[at], CUTS[at]) for at in range(n_items)}
    data = pd.DataFrame(columns | dict(zip(AMOUNTS, np.exp(SKEW * scores[n_items:]), strict=True)))
    blanked = data.mask(rng.random(data.shape) < 0.2 + 0.1 * sex[:, None])
    design = {"sex": sex, "stratum": psu // 2, "psu": psu, "weight": rng.uniform(1, 3, N_ROWS)}
    return blanked.assign(**design), data.assign(**design)


def outcomes(fit, pairs):
    """Give the shares of tests that reject, and of the intervals that cover."""
    rejected = [fit.test_independence(pair).p_value < 0.05 for pair in pairs]
    summary, differences = fit.summary(), fit.differences("sex")

    def covered(rows, truth):
        return np.mean((rows.lower <= truth) & (truth <= rows.upper))

    shares = differences[differences.table.str.fullmatch(r"item_\d")]
    change = np.where(shares.cell == "1", 1, -1) * (ndtr(CUTS[0][0]) - ndtr(CUTS[0][0] - SHIFT))
    means = np.exp(SKEW * SHIFT * np.arange(2) + SKEW**2 / 2)
    return [
        np.mean(rejected),
        covered(shares, change * (shares.table == "item_0")),
        covered(summary[summary.measure == "mean"], [means.mean(), *means] * len(AMOUNTS)),
        covered(differences[differences.measure == "mean"], means[1] - means[0]),
    ]


def one_sample(name, seed):
    n_items = 6 if name == "chained" else 3
    data, complete = draw(n_items, np.random.default_rng([seed, 1]))
    items = [f"item_{at}" for at in range(n_items)]
    pairs, common = list(combinations(items, 2)), {"weight_column": "weight", "random_state": seed}
    steps = [ChainedImputer([*items, *AMOUNTS], covariates="sex", **common)]
    if name != "chained":
        steps = [BalancedHotDeckImputer(items, imputation_classes="sex", **common)]
        steps.append(ChainedImputer(AMOUNTS, covariates="sex", **common))
    tables = TableEstimator(
        [*items, *pairs, *AMOUNTS],
        by="sex",
        measure=["proportion", "mean"],
        categorical=items,
        weight_column="weight",
    )
    fit = SurveyJackknife(
        make_pipeline(*steps, tables), n_draws=10, random_state=seed, **DESIGN
    ).fit(data)
    naive = SurveyJackknife(tables, **DESIGN).fit(fit.estimator_[:-1].transform(data))
    without_gaps = SurveyJackknife(tables, **DESIGN).fit(complete)
    return [outcomes(each, pairs) for each in (fit, naive, without_gaps)]


def main():
    parser = make_parser(__doc__)
    parser.add_argument("--samples", type=int, default=300)
    options, rows = parser.parse_args(), []
    columns = ["test rejects", "differences of shares", "means", "differences of means"]
    for name in "chained", "hot deck, then chained":
        seeds = range(2 if options.quick else options.samples)
        results = 100 * simulate(partial(one_sample, name), seeds, options.n_jobs, name)
        means, errors = results.mean(axis=0), results.std(axis=0) / np.sqrt(len(results))
        for kind, mean, error in zip(["ours", "naive", "without gaps"], means, errors, strict=True):
            texts = [f"{value:.1f} +-{noise:.1f}" for value, noise in zip(mean, error, strict=True)]
            rows.append({"imputer": name, "errors": kind} | dict(zip(columns, texts, strict=True)))
    show(rows)


if __name__ == "__main__":
    main()
