"""Coverage of 95% intervals for relations after ChainedImputer, and the level of a test.

Intervals come from a jackknife of 50 random groups, or of the clusters; and from 10 copies of
multiple.impute, each with that jackknife, pooled by Rubin's rules. The columns of a relation lose
30% of their values, except in the last case. The truth is that of a large population.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import stats
from sklearn.linear_model import LinearRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

from benchmarks.common import make_parser, show, simulate
from benchmarks.relation_cases import normal, read
from sklearn_jointimpute import ChainedImputer, SurveyJackknife, TableEstimator, multiple

N_GROUPS = 50


class Case(NamedTuple):
    sample: Callable  # from a generator and a number of rows
    n_rows: int
    blanked: list
    terms: list  # the outcome, then the predictors, of which the first is studied
    truth: float | None = None
    clusters: str | None = None


def wages(rng, n_rows):
    frame = read("AER", "CPS1988", "wage education experience parttime smsa")
    frame = frame.sample(n_rows, replace=True, random_state=rng).reset_index(drop=True)
    return frame.rename(columns={"wage": "y"})


def binary(size, rng, n_rows):
    a, b, c = rng.integers(2, size=(3, n_rows))
    chance = 0.25 + 0.15 * a + 0.15 * b + size * a * b
    return pd.DataFrame({"y": rng.random(n_rows) < chance, "a": a, "b": b, "c": c}).astype(float)


def schools(rng, n_rows):
    frame, school = normal(rng, n_rows)[[*"xya"]], np.arange(n_rows) % N_GROUPS
    return frame.assign(y=frame.y + 0.6 * rng.normal(size=N_GROUPS)[school], school=school)


def agreeing(rng, n_rows):
    a, c = rng.integers(2, size=(2, n_rows))
    return pd.DataFrame({"y": a ^ (rng.random(n_rows) < 0.1), "a": a, "c": c}).astype(float)


PRODUCT = ["y", "a * b", "a", "b", "1"]
CASES = {
    "normal slope, 300 rows": Case(normal, 300, ["x", "y"], ["y", "x", "1"], 0.5),
    "wage on education, 300 rows": Case(
        wages, 300, ["y", "education"], ["y", "education", "experience", "parttime == 'yes'", "1"]
    ),
    "interaction, 2,000 rows": Case(partial(binary, 0.3), 2000, [*"yab"], PRODUCT, 0.3),
    "absent interaction, 2,000 rows": Case(partial(binary, 0), 2000, [*"yab"], PRODUCT, 0),
    "mean in 50 clusters of 20": Case(schools, 1000, ["x", "y"], ["y", "1"], 0, "school"),
    "pair that 5% answered, 2,000 rows": Case(agreeing, 2000, [], ["y * a", "1"], 0.45),
}


def columns(terms, frame):
    names = {name: column.to_numpy() for name, column in frame.items()}
    return np.column_stack([np.ones(len(frame)) * eval(own, {}, names) for own in terms])


def coefficient(terms, frame, weights):
    """Give the first coefficient under each set of weights (n_sets, n_rows)."""
    values = columns(terms, frame)
    sums = np.einsum("sn,ni,nj->sij", weights, values, values, optimize=True)
    return np.linalg.solve(sums[:, 1:, 1:], sums[:, 1:, :1])[:, 0, 0]


def jackknife(terms, frame):
    """Give the estimate and the variance of a file without gaps."""
    weights = frame.group.to_numpy() != np.arange(-1, N_GROUPS)[:, None]
    estimate, *replicates = coefficient(terms, frame, weights * 1.0)
    return estimate, (N_GROUPS - 1) * np.mean(np.square(replicates - estimate))


def by_replicates(case, imputer, data, seed):
    options = {"psu": "group", "n_draws": 3, "random_state": seed}
    if case.blanked:
        predictors = FunctionTransformer(partial(columns, case.terms[1:]))
        steps, y = [predictors, LinearRegression(fit_intercept=False)], "y"
    else:
        steps, y = [TableEstimator([("y", "a")])], None
    fit = SurveyJackknife(make_pipeline(imputer, *steps), **options).fit(data, y)
    at = 0 if case.blanked else -1
    return fit.estimate_[at], *fit.confidence_interval_[at]


def by_rubin(case, imputer, data, seed):
    # Random groups would only make the bootstrap coarser.
    psu = case.clusters and "group"
    copies = multiple.impute(imputer, data, n_imputations=10, psu=psu, random_state=seed)
    estimates, variances = zip(*(jackknife(case.terms, own) for own in copies), strict=True)
    pooled = multiple.pool(estimates, variances, degrees_of_freedom=N_GROUPS - 1)
    return [pooled[name][0] for name in ("estimate", "lower", "upper")]


METHODS = {"replicates": by_replicates, "rubin": by_rubin}


def one_sample(name, method, seed):
    case, rng = CASES[name], np.random.default_rng([seed, 5])
    frame = case.sample(rng, case.n_rows)
    items, row = [own for own in frame if own != case.clusters], np.arange(case.n_rows)
    frame["group"] = row % N_GROUPS
    gaps = frame[case.blanked].mask(rng.random((case.n_rows, len(case.blanked))) < 0.3)
    if not case.blanked:
        part = rng.permutation(row) / case.n_rows
        gaps = {"y": frame.y.mask(part < 0.475), "a": frame.a.mask(part >= 0.525)}
    imputer = ChainedImputer(items, clusters=case.clusters)
    estimate, variance = jackknife(case.terms, frame)
    reach = stats.t.ppf(0.975, N_GROUPS - 1) * np.sqrt(variance)
    imputed = METHODS[method](case, imputer, frame.assign(**gaps), seed)
    return [imputed, (estimate, estimate - reach, estimate + reach)]


def report(name, method, results):
    case = CASES[name]
    truth = case.truth
    if truth is None:
        population = case.sample(np.random.default_rng(0), 1_000_000)
        truth = coefficient(case.terms, population, np.ones((1, len(population))))[0]
    estimate, lower, upper = results.T
    covers = 100 * ((lower <= truth) & (truth <= upper)).mean(axis=1)
    error = np.sqrt(covers[0] * (100 - covers[0]) / len(results))
    return {
        "method": method,
        "bias, in its deviations": round((estimate[0] - estimate[1]).mean() / estimate[0].std(), 2),
        "half width, the same": round((upper - lower)[0].mean() / 2 / estimate[0].std(), 2),
        "coverage": f"{covers[0]:.1f} +-{error:.1f}",
        "without gaps": round(covers[1], 1),
    }


def main():
    parser = make_parser(__doc__)
    parser.add_argument("--case", nargs="+", default=[""], help="words in the names of the cases")
    parser.add_argument("--method", nargs="+", default=[*METHODS], choices=[*METHODS])
    parser.add_argument("--samples", type=int, default=200)
    options = parser.parse_args()
    names = [name for name in CASES if any(word in name for word in options.case)]
    seeds = range(2 if options.quick else options.samples)
    for name in names[:1] if options.quick else names:
        rows = []
        for method in options.method:
            results = simulate(partial(one_sample, name, method), seeds, options.n_jobs, name)
            rows.append(report(name, method, np.array(results)))
        show(rows, name)


if __name__ == "__main__":
    main()
