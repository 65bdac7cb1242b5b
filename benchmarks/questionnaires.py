"""Error of ChainedImputer on whole questionnaires, against mice, miceforest and IterativeImputer.

Complete records lose 15% of their answers ("scattered"), or half of them ("half"), or 30% of the
rows lose all items after the first third ("break-off"). The chance rises with age or tenure.
Errors are root mean squares: over the cells of two-way and three-way tables, in percentage points,
and in files with numeric items over their rank correlations and their means, in standard
deviations. The number of blankings that a peer had is in brackets. A ratio compares ours with a
peer on those same blankings, and the best peer is the one with the highest ratio.
"""

import json
import subprocess
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd
from sklearn.experimental import enable_iterative_imputer  # noqa: F401
from sklearn.impute import IterativeImputer

import sklearn_jointimpute
from benchmarks.accuracy import forest
from benchmarks.common import make_parser, show, simulate
from benchmarks.questionnaire_files import (
    FILES,
    HELD_OUT,
    SCENARIOS,
    errors,
    load,
    root_mean_square,
)

_MICE = """
arguments <- commandArgs(trailingOnly = TRUE)
data <- read.csv(arguments[1], check.names = FALSE)
factors <- arguments[-(1:4)]
data[factors] <- lapply(data[factors], factor)
method <- if (arguments[2] == "default") NULL else arguments[2]
imputed <- mice::mice(
    data, m = 1, maxit = as.integer(arguments[4]), method = method, seed = as.integer(arguments[3]),
    printFlag = FALSE, nnet.MaxNWts = 100000, remove.collinear = FALSE
)
write.csv(mice::complete(imputed), arguments[1], row.names = FALSE)
"""


def chained(data, questionnaire, seed, **options):
    return sklearn_jointimpute.ChainedImputer(
        questionnaire.items,
        covariates=questionnaire.covariates,
        weight_column=questionnaire.weight,
        random_state=seed,
        **options,
    ).fit_transform(data)


def _as_codes(data):
    codes = {name: column.cat.codes for name, column in data.select_dtypes("category").items()}
    return data.assign(**codes).astype(float).mask(data.isna())


def _as_labels(codes, data):
    labels = {
        name: pd.Categorical.from_codes(codes[name].fillna(-1).astype(int), dtype=column.dtype)
        for name, column in data.select_dtypes("category").items()
    }
    return codes.assign(**labels)


# No peer takes weights, so each gets them as a predictor.
def mice(data, questionnaire, seed, method="default", iterations=5):
    with TemporaryDirectory() as folder:
        script, table = Path(folder, "impute.R"), Path(folder, "data.csv")
        script.write_text(_MICE)
        _as_codes(data).to_csv(table, index=False)
        command = ["Rscript", script, table, method, str(seed), str(iterations)]
        subprocess.run([*command, *questionnaire.categorical], check=True)
        return _as_labels(pd.read_csv(table), data)


def miceforest(data, questionnaire, seed):
    return _as_labels(forest(_as_codes(data), [], questionnaire.categorical, seed), data)


def iterative(data, questionnaire, seed):
    """Impute standardised numbers and indicator columns; the largest indicator is the answer."""
    numbers, labels = data.select_dtypes("number"), data.select_dtypes("category")
    blocks = {
        name: pd.get_dummies(column, drop_first=True, dtype=float).mask(column.isna(), axis=0)
        for name, column in labels.items()
    }
    matrix = np.hstack([(numbers - numbers.mean()) / numbers.std(), *blocks.values()])
    # No bounds: truncated draws would bias the means of skewed items.
    imputer = IterativeImputer(sample_posterior=True, skip_complete=True, random_state=seed)
    widths = [part.shape[1] for part in (numbers, *blocks.values())]
    scores, *indicators = np.hsplit(imputer.fit_transform(matrix), np.cumsum(widths)[:-1])
    drawn = pd.DataFrame(scores, columns=numbers.columns) * numbers.std() + numbers.mean()
    codes = {
        name: np.column_stack([1 - block.sum(axis=1), block]).argmax(axis=1)
        for name, block in zip(blocks, indicators, strict=True)
    }
    return _as_labels(numbers.fillna(drawn).assign(**codes), data)


PEERS = {
    "mice": mice,
    "mice cart": partial(mice, method="cart"),
    "miceforest": miceforest,
    "iterative": iterative,
}


def plan(questionnaire, scenario):
    """Give the peers of a case, each with the most blankings it gets; none if it is not run."""
    if questionnaire.numeric_items:
        return {"iterative": 10, "miceforest": 3} if scenario == "scattered" else {}
    if questionnaire.name in HELD_OUT:
        return {"miceforest": 2} if scenario == "scattered" else {}
    peers = ["mice", "mice cart", "miceforest"] if scenario == "scattered" else ["miceforest"]
    return dict.fromkeys(peers, 10)


def cached(cache, name, compute, only_cached=False):
    """Give a result from the cache or compute it; None if ``only_cached`` and it is not there."""
    path = Path(cache, f"{name}.json".replace(" ", "-")) if cache else None
    if path and path.exists():
        return json.loads(path.read_text())
    if only_cached:
        return None
    result = compute()
    if path:
        path.parent.mkdir(parents=True, exist_ok=True)
        unfinished = path.with_suffix(".part")  # so that no reader sees half a file
        unfinished.write_text(json.dumps(result))
        unfinished.replace(path)
    return result


def peer_errors(questionnaire, scenario, seed, peer, cache=None, only_cached=False):
    compute = partial(errors, questionnaire, scenario, seed, PEERS[peer])
    return cached(cache, f"{questionnaire.name}_{scenario}_{peer}_{seed}", compute, only_cached)


def _by_seed(run, n_samples, n_jobs, label):
    results = simulate(run, range(n_samples), n_jobs, label)
    return pd.DataFrame({seed: result for seed, result in enumerate(results) if result}).T


def compare(
    questionnaire,
    scenario,
    impute=chained,
    *,
    peers=None,
    n_samples=10,
    cache=None,
    only_cached=False,
    n_jobs=1,
):
    """Give a row of the report for each measure. ``peers`` defaults to all those of the plan."""
    name = questionnaire.name + " (held out)" * (questionnaire.name in HELD_OUT)
    ours = _by_seed(
        partial(errors, questionnaire, scenario, impute=impute), n_samples, n_jobs, name
    )
    theirs = {}
    for peer, most in plan(questionnaire, scenario).items():
        if peers is None or peer in peers:
            options = {"peer": peer, "cache": cache, "only_cached": only_cached}
            run = partial(peer_errors, questionnaire, scenario, **options)
            theirs[peer] = _by_seed(run, min(most, n_samples), n_jobs, f"{name}, {peer}")

    rows = []
    for measure, own in ours.items():
        row = {"measure": measure, "file": name, "scenario": scenario}
        row["ours"], ratios = f"{root_mean_square(own):.4f}", {}
        for peer, runs in theirs.items():
            if len(runs):
                error = root_mean_square(runs[measure])
                row[peer] = f"{error:.4f} ({len(runs)})"
                ratios[peer] = round(root_mean_square(own.loc[runs.index]) / error, 2)
        if ratios:
            row |= {"best": max(ratios, key=ratios.get), "ratio": max(ratios.values())}
        if "iterative" in ratios:
            row["to iterative"] = ratios["iterative"]
        rows.append(row)
    return rows


def report(rows):
    """Print a table for each measure."""
    order = ["file", "scenario", "ours", *PEERS, "best", "ratio", "to iterative"]
    for measure, table in pd.DataFrame(rows).groupby("measure", sort=False):
        table = table.reindex(columns=order).dropna(axis=1, how="all")
        show(table.astype(object).fillna("").to_dict("records"), f"Error: {measure}")
        if "to iterative" in table:
            print(f"Mean ratio to IterativeImputer: {table['to iterative'].mean():.2f}")


def main(loaders=None):
    """Run the command line, on other files if given functions that load them, by name."""
    loaders = loaders or {name: partial(load, name) for name in FILES}
    parser = make_parser(__doc__)
    parser.add_argument("--samples", type=int, default=10, help="blankings of each file")
    parser.add_argument("--file", nargs="+", choices=list(loaders), help="run these files only")
    parser.add_argument("--scenario", nargs="+", choices=SCENARIOS, help="run these only")
    parser.add_argument(
        "--cache", help="a folder for the peers' errors; empty it if a file or a peer changes"
    )
    parser.add_argument("--only-cached", action="store_true", help="run no peer")
    options = parser.parse_args()
    if options.only_cached and not options.cache:
        parser.error("--only-cached needs --cache")
    names, scenarios = list(loaders), SCENARIOS
    settings = {
        "n_samples": options.samples,
        "cache": options.cache,
        "only_cached": options.only_cached,
        "n_jobs": options.n_jobs,
    }
    if options.quick:  # without R and miceforest, which are slow and may not be installed
        names, scenarios = ["gss_spending", "nhefs"], ["scattered"]
        settings |= {"peers": ["iterative"], "n_samples": 1, "n_jobs": 1}
    rows = [
        row
        for questionnaire in (loaders[name]() for name in options.file or names)
        for scenario in options.scenario or scenarios
        if plan(questionnaire, scenario)
        for row in compare(questionnaire, scenario, **settings)
    ]
    if not rows:
        parser.error("held-out and mixed files have only the scattered scenario")
    report(rows)


if __name__ == "__main__":
    main()
