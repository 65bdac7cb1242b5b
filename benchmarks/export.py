"""Standard errors from an exported file, over the engine's.

python -m benchmarks.export [--quick] [--rows 6000 1500]

The file is written as CSV and analysed in R's survey package, after the very lines of
``instructions["R"]``. With ``--quick``, or without R, numpy applies the same formula.
"""

import shutil
import subprocess
import tempfile
import warnings
from functools import reduce
from itertools import combinations
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import special
from sklearn.pipeline import make_pipeline

import sklearn_jointimpute as ji
from benchmarks.common import make_parser, show
from sklearn_jointimpute.datasets import make_survey
from sklearn_jointimpute.exceptions import JointImputeWarning

R_ANALYSIS = """
release <- read.csv("release.csv")
source("instructions.R")
stopifnot(survey::degf(design) == {df})
cells <- as.matrix(read.csv("cells.csv"))
fit <- survey::svyglm({formula}, design, family = quasibinomial())
writeLines(format(c(survey::SE(survey::svymean(cells, design)), survey::SE(fit)), digits = 15))
"""


def simulated(n_rows, seed):
    """Three items, each a fifth blank; two class columns; two columns that nothing reads."""
    survey = make_survey(n_rows, n_categories=(2, 3, 3), n_classes=3, random_state=seed)
    data, rng = survey.data, np.random.default_rng(seed)
    related = [pd.factorize(survey.complete[item], sort=True)[0] for item in survey.item_names]
    local = rng.normal(size=len(data))[data.groupby(["stratum", "psu"]).ngroup()]
    data = data.assign(
        weight=data.weight * rng.uniform(0.5, 2, len(data)),
        sex=np.where(rng.random(len(data)) < 0.4 + 0.2 * related[0], "f", "m"),
        tenure=pd.cut(related[1] + 0.3 * local + rng.normal(size=len(data)), 3, labels=False),
        region=rng.choice(list("nesw"), len(data)),
    )
    letters = {item: data[item].map(dict(enumerate("abc"))) for item in survey.item_names}
    return data.assign(**letters), survey.item_names, ["group", "sex"], ["tenure", "region"]


def terms_of(cells):
    """Give the outcome, the first column's last label, and the main effects of the others."""
    terms = pd.get_dummies(cells.iloc[:, 1:].astype(str), drop_first=True).to_numpy(float)
    return (cells.iloc[:, 0] == max(cells.iloc[:, 0])).to_numpy(), np.c_[np.ones(len(terms)), terms]


def logit(outcome, terms, weights):
    coefficients = np.zeros(terms.shape[1])
    for _ in range(8):
        chance = special.expit(terms @ coefficients)
        information = terms.T * (weights * chance * (1 - chance)) @ terms
        coefficients += np.linalg.solve(information, terms.T @ (weights * (outcome - chance)))
    return coefficients


def in_numpy(release, cells, model):
    weights = release.data[[release.weight_column, *release.replicate_columns]]
    sums = weights.groupby([release.data[name] for name in model], observed=True).sum()
    terms = terms_of(sums.index.to_frame())
    coefficients = [logit(*terms, column) for column in sums.to_numpy().T]
    weights = weights.to_numpy()
    figures = np.c_[(weights / weights.sum(axis=0)).T @ cells, coefficients]
    return np.sqrt(release.scales @ (figures[1:] - figures[0]) ** 2)


def in_r(release, cells, model):
    data = release.data.assign(outcome=1 * (release.data[model[0]] == max(release.data[model[0]])))
    formula = "outcome ~ " + " + ".join(f"factor({name})" for name in model[1:])
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        data.to_csv(folder / "release.csv", index=False)
        pd.DataFrame(cells).to_csv(folder / "cells.csv", index=False)
        (folder / "instructions.R").write_text(release.instructions["R"])
        script = R_ANALYSIS.format(df=release.degrees_of_freedom, formula=formula)
        (folder / "analysis.R").write_text(script)
        command = [shutil.which("Rscript"), "analysis.R"]
        done = subprocess.run(command, cwd=folder, stdout=subprocess.PIPE, text=True, check=True)
    return np.array(done.stdout.split(), dtype=float)


def measure(data, items, classes, complete, imputer, variance, analyse):
    """Export with all two-way tables of the items controlled, and compare each kind of figure."""
    columns = items + classes
    pairs = [pair for pair in combinations(columns, 2) if pair[0] in items]
    kinds = {
        "controlled": [(item,) for item in items] + pairs,
        "three-way": [triple for triple in combinations(columns, 3) if triple[0] in items],
        "four-way": list(combinations(columns, 4)),
        "no gaps": [(name,) for name in classes + complete],
        "no gaps, crossed": list(combinations(classes + complete, 2)),
    }
    tables = [table for own in kinds.values() for table in own]
    report = ji.TableEstimator(tables, weight_column=imputer.weight_column)
    fitted = variance(make_pipeline(imputer, report)).fit(data)
    release, summary = fitted.export(data, tables=pairs), fitted.summary()

    def coefficients(last):
        return logit(*joint, last.estimate_ / last.estimate_.sum())

    whole = ji.TableEstimator([tuple(columns)], weight_column=imputer.weight_column)
    labels = whole.fit(release.data).summary().cell.str.split(" x ")
    joint = terms_of(pd.DataFrame(labels.tolist(), columns=columns))
    model = variance(make_pipeline(imputer, whole), statistic=coefficients).fit(data)

    texts = release.data[columns + complete].astype(str)
    keys = {" x ".join(t): reduce(lambda a, b: a + " x " + b, map(texts.get, t)) for t in tables}
    summary = summary[summary.estimate > 0]
    pairs = zip(summary.table, summary.cell, strict=True)
    cells = np.array([keys[table] == cell for table, cell in pairs], dtype=np.int8).T
    ratios = analyse(release, cells, columns) / np.r_[summary.standard_error, model.standard_error_]
    logits, ratios = ratios[len(summary) :], ratios[: len(summary)]
    is_kind = {kind: summary.table.isin(map(" x ".join, own)) for kind, own in kinds.items()}
    of = {kind: ratios[rows] for kind, rows in is_kind.items()}
    naive = (summary.naive_standard_error / summary.standard_error)[is_kind["controlled"]]
    return {
        "design alone": f"{naive.median():.2f}",
        "controlled": f"{of['controlled'].min():.3f}-{of['controlled'].max():.3f}",
        "mean": f"{of['controlled'].mean():.3f}",
        "logit mean": f"{logits.mean():.3f}",
        **{f"{kind} median": f"{np.median(of[kind]):.3f}" for kind in list(kinds)[1:3]},
        **{kind: f"{of[kind].min():.3f}-{of[kind].max():.3f}" for kind in list(kinds)[3:]},
        "missed": len(release.missed_controls),
        "least weight": f"{release.data[release.replicate_columns].min().min():.2g}",
    }


def study(data, items, classes, complete, design, weight, analyse, quick=False):
    """Yield a row of results for each imputer and kind of replicate."""
    common = {"weight_column": weight, "random_state": 0}
    deck = {"imputation_classes": classes, **common}
    imputers = {
        "balanced": ji.BalancedHotDeckImputer(items, **deck),
        "chained": ji.ChainedImputer(items, covariates=classes, **common),
        "joint": ji.JointHotDeckImputer(items, **deck),
        "random": ji.RandomHotDeckImputer(items, **deck),
    }
    variances = {
        "jackknife": lambda steps, **more: ji.SurveyJackknife(
            steps, random_state=0, **design, **more
        ),
        "bootstrap": lambda steps, **more: ji.SurveyBootstrap(
            steps, n_replicates=200, random_state=0, **design, **more
        ),
    }
    for name, imputer in list(imputers.items())[: 1 if quick else None]:
        for method, variance in list(variances.items())[: 1 if quick else None]:
            figures = measure(data, items, classes, complete, imputer, variance, analyse)
            yield {"rows": len(data), "imputer": name, "replicates": method, **figures}


def main():
    parser = make_parser(__doc__)
    parser.add_argument("--rows", type=int, nargs="+", default=[6000, 1500])
    parser.add_argument("--without-r", action="store_true", help="apply the formula in numpy")
    options = parser.parse_args()
    has_r = shutil.which("Rscript") and not (options.quick or options.without_r)
    warnings.simplefilter("ignore", JointImputeWarning)
    design, analyse, rows = {"strata": "stratum", "psu": "psu"}, in_r if has_r else in_numpy, []
    for n_rows in [1500] if options.quick else options.rows:
        rows += study(*simulated(n_rows, 0), design, "weight", analyse, options.quick)
    show(rows, f"Standard errors in {'R survey' if has_r else 'numpy'}, over the engine's")


if __name__ == "__main__":
    main()
