"""One fitted estimator of each class, and the outputs that it must keep giving.

``python -m tests.saved.cases`` writes the fixtures of a new format. Those of a released format
are never written again.
"""

import json
import pickle
from pathlib import Path

import numpy as np
import pandas as pd

import sklearn_jointimpute as package
from sklearn_jointimpute._persistence import FORMAT_VERSION

FOLDER = Path(__file__).parent
ITEMS = ["travel", "cars"]
COMMON = {"imputation_classes": "region", "weight_column": "weight"}


def survey():
    """Make the same small file in every release, with no random numbers."""
    row = np.arange(120)
    travel = np.array(["bus", "car", "foot"], dtype=object)[row**2 // 7 % 3]
    data = {
        "id": row,
        "region": np.array(["north", "south"])[row % 2],
        "stratum": row // 40,
        "psu": row // 10 % 4,
        "weight": 1.0 + row % 5,
        "travel": np.where(row % 7 == 0, "refused", travel),
        "cars": np.where(row % 11 < 2, np.nan, row**3 // 13 % 2),
    }
    for replicate in range(4):
        data[f"replicate_{replicate}"] = data["weight"] * (data["psu"] != replicate) * 4 / 3
    return pd.DataFrame(data)


def survey_for(estimator):
    """Give the chained imputer a shared numeric item and a follow-up question too."""
    data = survey()
    if not isinstance(estimator, package.ChainedImputer):
        return data
    home = data["id"] // 2
    fuel = (data["id"] % 3).mask(data["travel"] == "foot", data["id"] % 2)
    return data.assign(
        home=home,
        rent=(300 + home * 37 % 101 * 2.5).where(data["id"] % 8 > 2),
        fuel=fuel.where((data["cars"] == 1) & (data["id"] % 5 > 0)),
    )


def estimators():
    common = COMMON | {"missing_values": {"travel": "refused"}}
    design = {"strata": "stratum", "psu": "psu", "random_state": 0}
    balanced = package.BalancedHotDeckImputer(ITEMS, balance_by="stratum", shrinkage=2, **common)
    shares = package.ProportionEstimator(ITEMS, method="adjusted_available_case", **common)
    replicates = [f"replicate_{replicate}" for replicate in range(4)]
    tables = package.TableEstimator(
        ["id", ("travel", "cars")],
        by="region",
        measure=["row_proportion", "mean"],
        weight_column="weight",
        skipped="cars",
        categorical="cars",
    )
    return {
        "random": package.RandomHotDeckImputer(ITEMS, id_column="id", random_state=0, **common),
        "joint": package.JointHotDeckImputer(
            ITEMS, probabilities="em", id_column="id", add_indicator=True, random_state=0, **common
        ),
        "balanced": balanced,
        "chained": package.ChainedImputer(
            [*ITEMS, "rent", "fuel"],
            covariates="region",
            skips={"fuel": {"cars": 0}},
            forbidden={"travel": "foot", "fuel": 2},
            shared_items={"home": "rent"},
            balance=False,
            id_column="id",
            weight_column="weight",
            missing_values={"travel": "refused"},
            random_state=0,
        ),
        "clustered": package.ChainedImputer(
            [*ITEMS, "rent"],
            covariates="stratum",
            numeric="stratum",
            clusters="home",
            interactions=[("travel", "cars", "region")],
            fill="best_guess",
            id_column="id",
            missing_values={"travel": "refused"},
        ),
        "tables": tables,
        "report": package.SurveyJackknife(tables, **design),
        "proportions": shares,
        "builder": package.ImputationClassBuilder(
            ITEMS, auxiliary=["region", "stratum"], n_classes=2, scores="both", random_state=0
        ),
        "bootstrap": package.SurveyBootstrap(
            package.JointHotDeckImputer("travel", **common), n_replicates=10, **design
        ),
        "jackknife": package.SurveyJackknife(shares, **design),
        "replicates": package.SurveyReplicates(
            balanced, replicate_weights=replicates, method="jk1", random_state=0
        ),
    }


def fitted(estimator):
    return estimator.fit(survey_for(estimator))


def outputs(estimator):
    """Call what a saved estimator offers, apart from draws that follow numpy's generator."""
    data, tables = survey_for(estimator), {}
    if hasattr(estimator, "summary"):
        tables["summary"] = estimator.summary()
    if isinstance(getattr(estimator, "estimator", None), package.TableEstimator):
        tables["differences"] = estimator.differences("region")
        tables["test"] = pd.DataFrame([dict(estimator.test_independence(("travel", "cars")))])
    if hasattr(estimator, "replicate_weights") and callable(estimator.replicate_weights):
        tables["weights"] = estimator.replicate_weights(data).iloc[::30, :3]
    if hasattr(estimator, "cell_probabilities"):
        tables["probabilities"] = estimator.cell_probabilities()
        tables["fractional"] = estimator.transform_fractional(data.head(8))[[*ITEMS, "fraction"]]
        tables["score"] = pd.DataFrame({"score": [estimator.score(data)]})
    if getattr(estimator, "id_column", None):
        tables["completed"] = estimator.transform(data.head(30))[estimator.items_].round(1)
    if hasattr(estimator, "trace_"):
        # Its logits are in single precision, whose last digits differ between machines.
        tables["score"] = pd.DataFrame({"score": [round(estimator.score(data), 3)]})
    if hasattr(estimator, "output_column"):
        tables["classes"] = estimator.transform(data.iloc[::15])[[estimator.output_column]]
    return {name: json.loads(table.to_json(orient="values")) for name, table in tables.items()}


if __name__ == "__main__":
    folder = FOLDER / f"format_{FORMAT_VERSION}"
    folder.mkdir()
    for name, estimator in estimators().items():
        (folder / f"{name}.pickle").write_bytes(pickle.dumps(fitted(estimator), protocol=4))
        (folder / f"{name}.json").write_text(json.dumps(outputs(estimator)) + "\n")
