"""What ChainedImputer's balancing removes, and how far it moves a row's probabilities.

The models are fitted once, and the same gaps are drawn many times with and without balancing.
Gaps are grouped by their probability in a separate set of independent draws.
"""

from functools import partial
from itertools import combinations

import numpy as np

from benchmarks.common import make_parser, show, simulate
from benchmarks.questionnaire_files import blank, load
from sklearn_jointimpute import ChainedImputer

EDGES = [0, 0.03, 0.1, 0.3, 0.6, 0.8, 1.01]


def one_draw(imputer, data, balance, seed):
    completed = imputer.set_params(balance=balance, random_state=seed).transform(data)
    return np.column_stack([completed[item].cat.codes for item in imputer.items_])


def frequencies(draws, gaps):
    return np.concatenate(
        [(draws[:, gaps] == code).mean(axis=0) for code in range(draws.max() + 1)]
    )


def table_variance(draws):
    size, total = draws.max() + 1, 0
    for first, second in combinations(draws.transpose(2, 0, 1).astype(int), 2):
        tables = [np.bincount(cells, minlength=size**2) for cells in first * size + second]
        total += np.var(tables, axis=0).sum()
    return total


def study(name, n_draws, n_jobs):
    questionnaire = load(name)
    data, items = blank(questionnaire, "scattered", 0), questionnaire.items
    imputer = ChainedImputer(items, covariates=questionnaire.covariates, random_state=0).fit(data)
    guide, free, balanced = (
        simulate(partial(one_draw, imputer, data, at == 2), range(at, 3 * n_draws, 3), n_jobs, name)
        for at in range(3)
    )
    row = {"file": name, "gaps an item": round(data[items].isna().sum().mean())}
    row["variance left (%)"] = round(100 * table_variance(balanced) / table_variance(free), 1)
    guide, free, balanced = (
        frequencies(d, data[items].isna().to_numpy()) for d in (guide, free, balanced)
    )
    group = np.digitize(guide, EDGES)
    shifts = [(balanced - free)[group == at].mean() for at in np.unique(group)]
    return row | {"largest shift of a group": round(np.abs(shifts).max(), 3)}


def main():
    parser = make_parser(__doc__)
    parser.add_argument("--draws", type=int, default=50)
    options = parser.parse_args()
    names = ["gss_spending"] if options.quick else ["gss_spending", "bfi", "wa_churn"]
    show([study(name, 3 if options.quick else options.draws, options.n_jobs) for name in names])


if __name__ == "__main__":
    main()
