"""How a survey is written down does not change its results, whichever features meet.

By default each test runs a fixed set of cases, in which every two levels of two factors meet.
``JOINTIMPUTE_EXAMPLES=500 pytest tests/test_invariance.py`` runs that many seeded cases a test,
with more settings of the imputers.

Everything without a random draw must agree to rounding. A draw must do so only under the changes
that ``draws_agree`` lists, and is otherwise held to its standard error.
"""

import os
from collections import Counter
from dataclasses import replace
from itertools import chain, count, islice

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.pipeline import make_pipeline

from sklearn_jointimpute import ChainedImputer, JointHotDeckImputer
from tests.crossing import (
    CHAINED,
    HOT_DECKS,
    ITEMS,
    changed,
    fit_variance,
    given_weights,
    make_file,
    make_steps,
    meaning,
    pairwise,
)
from tests.data.helpers import FRAMES, columns, rows

EXAMPLES = int(os.environ.get("JOINTIMPUTE_EXAMPLES", "0"))
pytestmark = pytest.mark.filterwarnings("ignore::sklearn_jointimpute.exceptions.JointImputeWarning")

CLOSE = {"rtol": 1e-6, "atol": 1e-9}
INERT = ["container", "column order", "weight scale"]  # they leave every random number in place
CHANGES = [*INERT, "row order", "labels", "zero weights"]
EVERY_IMPUTER = [*HOT_DECKS, *CHAINED, "two"]  # "two" is a joint hot deck, then a random one
FILES = {
    "container": [*FRAMES, "array"],
    "output": ["default", "pandas", "polars"],
    "skips": [False, True],
    "step": ["none", "builder", "function"],
}
ANALYSES = {
    "imputer": ["none", *(EVERY_IMPUTER if EXAMPLES else ["balanced", "chained", "two"])],
    "last": ["proportions", "tables", "model"],
    "structure": ["psus", "strata", "fpc"],
}


def cases(**factors):
    """Run a test on the covering cases, or on as many as were asked for."""
    sets = (pairwise(FILES | factors, seed) for seed in count())
    chosen = islice(chain.from_iterable(sets), EXAMPLES) if EXAMPLES else next(sets)
    return pytest.mark.parametrize(
        ("seed", "case"),
        [
            pytest.param(seed, case, id="-".join(map(str, [seed, *case.values()])))
            for seed, case in enumerate(chosen)
        ],
    )


def both_files(case, seed):
    """Give a survey, and the same after the case's change."""
    file = make_file(case, seed)
    other = changed(file, case["change"], seed)
    # The items' names key a draw along with the id, and in an array those are their positions.
    keyed = file.at(ITEMS) == other.at(ITEMS)
    return replace(file, keyed=keyed), replace(other, keyed=keyed)


def draws_agree(case):
    """Tell whether the change leaves every imputed value as it is."""
    change, imputer = case["change"], case["imputer"]
    if imputer == "none" or change in INERT:
        return True
    keyed = imputer not in ("balanced", "available")
    if change == "zero weights":
        return imputer not in CHAINED
    return keyed and change == "row order"


def assert_same(first, second):
    """Compare two dicts of numbers, in which an absent key counts as 0."""
    keys = sorted(first.keys() | second.keys(), key=str)
    assert keys
    assert_allclose(*([own.get(key, 0) for key in keys] for own in (first, second)), atol=1e-9)


def records(file, table):
    """Read the answers of each row in scope, by its id. Also gives the row as it is."""
    at = list(file.values).index
    for row in rows(table):
        if row[at("weight")] > 0:
            yield row[at("id")], tuple(meaning(row[at(item)]) for item in ITEMS), row


def fractions(file, imputer, X):
    found = Counter()
    for id_, answers, row in records(file, imputer.transform_fractional(X)):
        found[id_, answers] += row[-2]
    return found


def probabilities(imputer):
    table = rows(imputer.cell_probabilities())
    return {(row[0] if isinstance(row[0], int) else None, meaning(row)): row[-1] for row in table}


def figures(file, variance, attribute):
    """Give a result by the meaning of each figure, with totals on the first file's scale."""
    found, result = {}, getattr(variance, attribute)
    result = result.T if attribute == "replicates_" else result
    for name, values in zip(variance.statistic_names_, result, strict=True):
        kind = name.split("(")[0]
        if kind != "OR":  # its reference is the first label
            key = kind, meaning(name), name.split("=")[0].count(" x ")
            assert key not in found
            found[key] = values / (file.scale if kind == "total" else 1)
    return np.array([found[key] for key in sorted(found)])


@cases(
    imputer=EVERY_IMPUTER if EXAMPLES else ["random", "em", "available", "chained"], change=CHANGES
)
def test_imputation_ignores_how_the_file_is_written(seed, case):
    files, results = both_files(case, seed), []
    for own in files:
        *earlier, imputer = steps = make_steps(case, own)
        completed = make_pipeline(*steps).fit_transform(X := own.X)
        result = {"draws": {(id_, answers): 1 for id_, answers, _ in records(own, completed)}}
        assert len(result["draws"]) == len(files[0].values["id"])
        for step in earlier:
            X = step.transform(X)
        if draws_agree(case) or case["imputer"] in HOT_DECKS:
            result["score"] = {"score": imputer.score(X)}
            if case["imputer"] not in CHAINED:
                result["fractions"] = fractions(own, imputer, X)
                result["probabilities"] = probabilities(imputer)
        if not draws_agree(case):
            # Another draw, of the same cells unless an imputed gate decides.
            drawn = result.pop("draws")
            result["filled"] = {
                id_: all(answers[:: 3 if case["skips"] else 1]) for id_, answers in drawn
            }
        results.append(result)
    for name in results[0]:
        assert_same(results[0][name], results[1][name])


@cases(**ANALYSES, design=["bootstrap", "jackknife", "supplied"], change=CHANGES)
def test_figures_ignore_how_the_file_is_written(seed, case):
    fitted = [(own, fit_variance(case, own)) for own in both_files(case, seed)]

    def both(attribute):
        return [figures(own, variance, attribute) for own, variance in fitted]

    # Under other names the PSUs come in another order, and the bootstrap draws others.
    renumbered = case["change"] == "labels" and case["design"] != "supplied"
    same_replicates = not (renumbered and case["design"] == "bootstrap")
    # The draws that only serve the variance, among them the chained completions, go by position.
    same_noise = case["imputer"] == "none" or case["change"] in INERT
    assert_allclose(*(variance.degrees_of_freedom_ for _, variance in fitted))
    if same_replicates and (same_noise or case["imputer"] not in CHAINED):
        replicates = both("replicates_")
        assert_allclose(*(np.sort(replicates) if renumbered else replicates), **CLOSE)
    if not draws_agree(case):
        first, second = both("estimate_")
        assert not (np.abs(first - second) > 5 * np.fmax(*both("standard_error_")) + 1e-9).any()
        return
    exact = ["estimate_"]
    if same_replicates:
        exact += ["naive_standard_error_"]
        exact += ["standard_error_", "confidence_interval_"] if same_noise else []
    for attribute in exact:
        assert_allclose(*both(attribute), **CLOSE, err_msg=attribute)


@cases(**ANALYSES, design=["bootstrap", "jackknife"])
def test_supplied_replicates_agree_with_the_design_that_made_them(seed, case):
    file = make_file(case, seed)
    # Replicate weights cannot keep the correction from the nonresponse variance.
    made = fit_variance(case, file, fpc="total")
    weights = np.array(columns(made.replicate_weights(file.X, given_weights(case, file)))).T
    how = (
        {"method": "bootstrap"}
        if case["design"] == "bootstrap"
        else {"scale": made.replicate_scales_}
    )
    supplied = fit_variance(case | {"design": "supplied"}, file.with_replicates(weights), **how)
    for attribute in "estimate_", "replicates_", "naive_standard_error_", "standard_error_":
        pair = (getattr(variance, attribute) for variance in (made, supplied))
        assert_allclose(*pair, **CLOSE, err_msg=attribute)


@pytest.mark.parametrize("kind", [JointHotDeckImputer, ChainedImputer])
def test_rows_of_zero_weight_do_not_decide_a_nested_skip(kind):
    survey = [["no", None, None, 1]] * 2 + [["yes", "no", None, 1], ["yes", "yes", "yes", 1]]
    survey += [["no", None, "yes", 0]] * 3
    imputer = kind(skips={1: {0: "no"}, 2: {1: "no"}}, weight_column=3, random_state=0)
    assert imputer.fit_transform(survey)[:4] == survey[:4]
