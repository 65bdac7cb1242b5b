"""Coverage of pooled 95% intervals after multiple imputation, in a simple and a clustered design.

There are twelve items of three categories, in four blocks that are unrelated within a class. Each
item is missing in 10%, 20% or 30% of a class. A sample has 180 estimands: every margin, every
two-way cell within a block, and every item's first category in each class. Their coverage is
averaged, and its Monte Carlo error comes from the spread of that average over the samples.
"""

from functools import partial
from itertools import combinations

import numpy as np
import pandas as pd
from scipy import stats
from sklearn.pipeline import make_pipeline

from benchmarks.common import make_parser, show, simulate
from sklearn_jointimpute import ChainedImputer, JointHotDeckImputer, multiple

N_ROWS, N_CLASSES, N_STRATA, N_PSUS = 1200, 3, 20, 3
BLOCKS = np.arange(12).reshape(4, 3)
ITEMS = [f"item_{at}" for at in BLOCKS.ravel()]
PAIRS = np.array([pair for block in BLOCKS for pair in combinations(block, 2)])
CUTS, SHIFTS, CORRELATION = np.array([-np.inf, -0.4, 0.5, np.inf]), np.array([-0.3, 0, 0.3]), 0.4
BETWEEN_PSUS = 0.08  # of the variance of the score behind an answer
KINDS = np.repeat(["margins", "two-way cells", "within classes"], [36, 108, 36])
IMPUTERS = {
    "hot deck": make_pipeline(
        *(
            JointHotDeckImputer(
                [ITEMS[at] for at in block], imputation_classes="group", weight_column="weight"
            )
            for block in BLOCKS
        )
    ),
    "chained": ChainedImputer(ITEMS, covariates="group", weight_column="weight"),
}


def population():
    """Give the true value of each estimand."""
    edges = CUTS.clip(-9, 9) - SHIFTS[:, None]
    by_class = np.diff(stats.norm.cdf(edges))
    normal = stats.multivariate_normal(cov=[[1, CORRELATION], [CORRELATION, 1]])
    below = np.mean([normal.cdf(np.dstack(np.meshgrid(own, own))) for own in edges], axis=0)
    cells = np.diff(np.diff(below, axis=0), axis=1).ravel()
    return np.r_[
        np.tile(by_class.mean(axis=0), 12), np.tile(cells, 12), np.tile(by_class[:, 0], 12)
    ]


def draw(clustered, rng):
    """Give a sample with gaps, and its answers without them."""

    def scores(count):
        common = rng.normal(size=(count, len(BLOCKS))).repeat(3, axis=1)
        return CORRELATION**0.5 * common + (1 - CORRELATION) ** 0.5 * rng.normal(size=common.shape)

    group, score = rng.integers(N_CLASSES, size=N_ROWS), scores(N_ROWS)
    psu, stratum, weight = np.arange(N_ROWS), np.zeros(N_ROWS, dtype=int), np.ones(N_ROWS)
    if clustered:
        psu = psu * (N_STRATA * N_PSUS) // N_ROWS
        stratum = psu // N_PSUS
        weight = 1.0 + stratum % 3
        score = (1 - BETWEEN_PSUS) ** 0.5 * score + BETWEEN_PSUS**0.5 * scores(psu[-1] + 1)[psu]
    answers = CUTS.searchsorted(score + SHIFTS[group, None]) - 1
    gaps = rng.random(answers.shape) < 0.1 * (1 + group[:, None])
    survey = pd.DataFrame(np.where(gaps, np.nan, answers), columns=ITEMS)
    return survey.assign(group=group, weight=weight, stratum=stratum, psu=psu), answers


def analyse(survey, answers):
    """Give the weighted shares and their linearised variances, as if nothing were imputed."""
    group, weight, psu = (survey[name].to_numpy() for name in ["group", "weight", "psu"])
    cells = answers[:, PAIRS[:, 0]] * 3 + answers[:, PAIRS[:, 1]]
    in_class = np.tile(group[:, None] == np.arange(N_CLASSES), 12)
    hits = np.hstack(
        [
            (answers[..., None] == np.arange(3)).reshape(N_ROWS, -1),
            (cells[..., None] == np.arange(9)).reshape(N_ROWS, -1),
            (answers == 0).repeat(N_CLASSES, axis=1),
        ]
    )
    share = np.hstack([np.ones((N_ROWS, 144)), in_class]) * weight[:, None]
    share /= share.sum(axis=0)
    estimate = (share * hits).sum(axis=0)
    n_strata = survey["stratum"].nunique()
    totals = (share * (hits - estimate)).reshape(
        n_strata, (psu[-1] + 1) // n_strata, -1, len(KINDS)
    )
    return estimate, totals.shape[1] * totals.sum(axis=2).var(axis=1, ddof=1).sum(axis=0)


def covered(name, clustered, n_imputations, truth, seed):
    """Tell which intervals cover: pooled, from one copy, and from the sample without gaps."""
    rng = np.random.default_rng([clustered, seed])
    survey, answers = draw(clustered, rng)
    design = {"strata": "stratum", "psu": "psu"} if clustered else {}
    copies = multiple.impute(
        IMPUTERS[name], survey, n_imputations=n_imputations, random_state=rng, **design
    )
    results = [analyse(survey, copy[ITEMS].to_numpy(dtype=int)) for copy in copies]
    df = survey["psu"].nunique() - survey["stratum"].nunique()
    pooled = multiple.pool(*zip(*results, strict=True), degrees_of_freedom=df)
    alone = [
        np.abs(estimate - truth) <= stats.t.ppf(0.975, df) * np.sqrt(variance)
        for estimate, variance in (results[0], analyse(survey, answers))
    ]
    return [(pooled["lower"] <= truth) & (truth <= pooled["upper"]), *alone]


def main():
    parser = make_parser(__doc__)
    parser.add_argument(
        "--samples", type=int, nargs=2, default=[300, 40], help="for the hot deck, and for chained"
    )
    parser.add_argument("--n-imputations", type=int, default=10)
    options = parser.parse_args()
    samples, count = ([2, 2], 2) if options.quick else (options.samples, options.n_imputations)
    rows, truth = [], population()
    for clustered, design in enumerate(["simple", "clustered"]):
        for name, n_samples in zip(IMPUTERS, samples, strict=True):
            run = partial(covered, name, clustered, count, truth)
            hits = 100 * simulate(run, range(n_samples), options.n_jobs, f"{design}, {name}")
            parts = {"pooled": hits[:, 0]}
            parts |= {kind: hits[:, 0, kind == KINDS] for kind in dict.fromkeys(KINDS)}
            parts |= {"one copy": hits[:, 1], "no gaps": hits[:, 2]}
            row = {"design": design, "imputer": name, "samples": n_samples}
            for label, own in parts.items():
                row[label] = f"{own.mean():.1f} ({stats.sem(own.mean(axis=1)):.1f})"
            rows.append(row)
    show(rows, f"Coverage (%) of 95% intervals from {count} copies, and its Monte Carlo error")


if __name__ == "__main__":
    main()
