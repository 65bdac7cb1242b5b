"""Bias of an item's shares by age, sex and race, when a hot deck has ten items and 30 classes.

One item at a time loses a fifth of its answers, at random, in the complete records of NHANES. A
sample blanks each fifth in turn, so that the choice of rows adds little noise, and a hot deck gives
its expected completion. An entry is the largest mean error of any share in any domain of that
column, in percentage points. The largest standard error is in the last column.
"""

from functools import partial

import numpy as np
import pandas as pd

from benchmarks.common import make_parser, show, simulate
from sklearn_jointimpute import ChainedImputer, JointHotDeckImputer
from sklearn_jointimpute.datasets import load_nhanes

CLASSES = ["age", "sex", "race"]
BLANKED = ["education", "marital_status", "income", "household_size"]
HOT_DECKS = {
    "default": {},
    "relevance": {"fallback": "relevance"},
    "available_case": {"probabilities": "available_case", "min_donors": 20, "shrinkage": 10},
}


def complete_records():
    nhanes = load_nhanes()
    data = nhanes.data[nhanes.item_names].assign(
        age=np.digitize(nhanes.data.age, [40, 60]),
        poverty_ratio=nhanes.data.poverty_ratio.clip(upper=4) // 1,
    )
    kept = data.drop(columns=list(nhanes.skips)).notna().all(axis=1)
    # "Not asked" becomes an answer, with the code -1.
    codes = data[kept].apply(lambda column: pd.factorize(column, sort=True)[0])
    return codes.assign(weight=nhanes.data.weight).reset_index(drop=True)


def shares(data, item, column):
    totals = data.groupby([column, item]).weight.sum().unstack(fill_value=0)
    return 100 * totals.div(totals.sum(axis=1), axis=0)


def complete(data, method, seed):
    common = {"weight_column": "weight", "random_state": seed}
    if method not in HOT_DECKS:
        return ChainedImputer(covariates=CLASSES, **common).fit_transform(data)
    imputer = JointHotDeckImputer(imputation_classes=CLASSES, **HOT_DECKS[method], **common)
    fractional = imputer.fit(data).transform_fractional(data)
    return fractional.assign(weight=fractional.weight * fractional.fraction)


def errors(records, method, seed):
    """Give the error of every share, by the class column of its domain."""
    fifth = np.random.default_rng(seed).permutation(len(records)) % 5
    found = {column: [] for column in CLASSES}
    for item in BLANKED:
        blanked = (records.assign(**{item: records[item].mask(fifth == at)}) for at in range(5))
        completed = pd.concat([complete(data, method, seed) for data in blanked])
        for column, own in found.items():
            truth = shares(records, item, column)
            own += list(shares(completed, item, column).sub(truth, fill_value=0).to_numpy().flat)
    return found


def main():
    parser = make_parser(__doc__)
    parser.add_argument("--samples", type=int, default=5, help="rounds of five blankings")
    options = parser.parse_args()
    records, rows, count = complete_records(), [], 2 if options.quick else options.samples
    for method in ["default"] if options.quick else [*HOT_DECKS, "chained"]:
        results = simulate(partial(errors, records, method), range(count), options.n_jobs, method)
        by_column = {column: np.array([one[column] for one in results]) for column in CLASSES}
        row = {column: abs(own.mean(axis=0)).max() for column, own in by_column.items()}
        row["+-"] = max(own.std(axis=0, ddof=1).max() for own in by_column.values()) / count**0.5
        rows.append({"method": method} | {name: round(value, 2) for name, value in row.items()})
    show(rows)


if __name__ == "__main__":
    main()
