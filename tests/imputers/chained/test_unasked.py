"""The warning about skips that nobody declared."""

import ast

import numpy as np
import pandas as pd
import pytest

from sklearn_jointimpute.exceptions import SkipWarning
from tests.imputers.chained.surveys import blanked, impute


def advice(X):
    with pytest.warns(SkipWarning) as caught:
        impute(X)
    (warning,) = caught
    return ast.literal_eval(str(warning.message).rpartition("skips=")[2].rstrip("."))


def test_the_printed_skips_keep_the_blanks():
    rng, n = np.random.default_rng(0), 600
    X = pd.DataFrame(
        {"work": rng.choice(["job", "home", "school"], n), "age": rng.integers(8, 60, n)}
    )
    X["hours"] = pd.Series(rng.integers(1, 60, n)).where(X.work == "job")
    X["votes"] = pd.Series(rng.choice(["no", "yes"], n)).where(X.age >= 18)
    X["debt"] = np.where(rng.random(n) < 0.5, 0, rng.lognormal(size=n))
    X["lender"] = pd.Series(rng.choice(["bank", "kin"], n)).where(X.debt > 0)
    X = blanked(X, rng, 0.1, ["work", "hours", "votes"])
    skips = advice(X)
    assert skips == {
        "hours": {"work": ["home", "school"]},
        "votes": {"age": list(range(8, 18))},
        "lender": {"debt": 0},
    }
    completed = impute(X, skips=skips)
    assert completed.hours.notna().equals(completed.work == "job")


def test_answers_far_down_the_file_are_enough_to_stay_silent():
    X = pd.DataFrame({"gate": ["no", "yes"] * 2500, "then": [None, 1] * 2500})
    assert advice(X) == {"then": {"gate": "no"}}
    X.loc[4500:, "then"] = 1
    assert impute(X).then.eq(1).all()


def test_blanks_that_chance_explains_are_passed_over():
    X = pd.DataFrame({"gate": ["no"] * 20 + ["yes"] * 200, "then": [None] * 200 + [1] * 20})
    assert impute(X).then.eq(1).all()


def test_a_stray_answer_does_not_hide_a_skip():
    rng = np.random.default_rng(0)
    X = pd.DataFrame({"retired": rng.choice(["no", "yes"], 400)})
    X["plans"] = pd.Series(rng.choice(["soon", "late"], 400)).where(X.retired == "no")
    X.loc[X.retired.eq("yes").idxmax(), "plans"] = "soon"
    assert advice(X) == {"plans": {"retired": "yes"}}
