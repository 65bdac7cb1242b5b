"""Pools that rank class columns together with the answers."""

import numpy as np
import pandas as pd
import pytest

from sklearn_jointimpute import JointHotDeckImputer, RandomHotDeckImputer
from sklearn_jointimpute._data.containers import as_table
from sklearn_jointimpute._imputers.hot_deck import rejection
from sklearn_jointimpute.exceptions import PoolWideningWarning

pytestmark = [
    pytest.mark.filterwarnings("ignore::sklearn_jointimpute.exceptions.PoolWideningWarning"),
    pytest.mark.filterwarnings("ignore::sklearn_jointimpute.exceptions.FewCompleteCasesWarning"),
]
NOISE = [f"noise_{at}" for at in range(9)]
SETTINGS = {
    "default": {},
    "relevance": {"fallback": "relevance"},
    "available": {"probabilities": "available_case", "min_donors": 20},
}


def survey(n_rows=300):
    """Age settles work, and the other columns tell nothing."""
    rng = np.random.default_rng(0)
    data = pd.DataFrame(rng.integers(6, size=(n_rows, 10)), columns=["region", *NOISE])
    age = rng.integers(2, size=n_rows)
    work = np.where(rng.random(n_rows) < 0.2, np.nan, age)
    return data.assign(age=age, work=work, weight=rng.integers(1, 9, n_rows) * 1.0)


def make(kind=JointHotDeckImputer, items=(*NOISE, "work"), classes=("region", "age"), **options):
    return kind(list(items), imputation_classes=list(classes), weight_column="weight", **options)


@pytest.mark.parametrize("options", SETTINGS.values(), ids=SETTINGS)
def test_a_telling_class_outlasts_idle_answers(options):
    data = survey()
    imputer = make(**options).fit(data)
    completed = imputer.transform_fractional(data)
    assert (completed.work == completed.age).all()
    lost = set(imputer.report(data, by="column").column)
    assert "age" not in lost
    assert lost & set(NOISE)


def test_a_class_of_many_labels_outlasts_an_answer_that_tells_less():
    rng = np.random.default_rng(0)
    race, other, answer = rng.integers(5, size=(3, 20_000))
    item = np.where(rng.random(20_000) < 0.3, race, other)
    hint = np.where(rng.random(20_000) < 0.4, item, answer) < 2
    rows = np.column_stack([race, hint, item]).astype(float)
    rows = np.vstack([rows[(race > 0) | hint], [0, 0, np.nan]])
    imputer = JointHotDeckImputer(imputation_classes=0, fallback="relevance").fit(rows)
    assert imputer.report(rows, by="column")["column"].tolist() == [1]


def test_only_relevance_gives_up_the_promise():
    rows = [["old", "a", "retired"]] * 5 + [["young", answer, "works"] for answer in "aaaab"]
    rows += [["old", "b", None]]
    for fallback, expected in ("collapse", "works"), ("relevance", "retired"):
        imputer = JointHotDeckImputer(imputation_classes=0, fallback=fallback)
        assert imputer.fit_transform(rows)[-1][-1] == expected


def test_a_class_without_donors_leaves_the_answers():
    rows = [["web", "a", "x"], ["mail", "b", "y"], ["mail", "a", "x"], ["web", "c", "x"]] * 5
    rows += [["phone", "b", None]] * 3
    imputer = JointHotDeckImputer(imputation_classes=0, probabilities="available_case").fit(rows)
    assert imputer.report(rows, by="column")["column"].tolist() == [0]


@pytest.mark.parametrize("options", SETTINGS.values(), ids=SETTINGS)
def test_ranking_ignores_column_order_label_names_and_weightless_rows(options):
    def chances(imputer, train, data):
        completed = imputer.fit(train).transform_fractional(data)
        return (completed.work * completed.fraction).groupby(completed.source_row).sum()

    data = survey()
    data["work"] += np.random.default_rng(1).integers(3, size=len(data))
    expected = chances(make(**options), data, data)
    renamed = data.assign(**(5 - data[["region", "age", *NOISE]]))
    weightless = renamed.assign(weight=0.0, noise_3=renamed.work.fillna(0).astype(int))
    other = make(items=["work", *NOISE[::-1]], classes=["age", "region"], **options)
    found = chances(other, pd.concat([renamed, weightless]), renamed)
    np.testing.assert_allclose(found, expected)


def test_chunks_rank_as_the_whole_file_does():
    data = survey()
    chunked = make().partial_fit(data[:40]).partial_fit(data[40:])
    assert chunked.report(data).equals(make().fit(data).report(data))


@pytest.mark.parametrize("kind", [JointHotDeckImputer, RandomHotDeckImputer])
def test_rejection_ranks_the_classes(kind):
    data = survey(1200).assign(region=np.arange(1200) % 199)
    data[NOISE] = data[NOISE].mask(np.arange(1200)[:, None] % 9 == np.arange(9))
    imputer = make(kind, fallback="relevance", min_donors=10, random_state=0).fit(data)
    assert rejection.applies(imputer._donors(imputer._codebook))
    completed = imputer.transform(data)
    assert (completed.work == completed.age).all()


def test_further_draws_keep_the_ranking():
    data, rng = survey(), np.random.default_rng(0)
    for fallback, expected in ("relevance", "relevance"), ("raise", "collapse"):
        imputer = make(items=["work"], fallback=fallback).fit(data)
        model = imputer.__imputation_model__(as_table(data), data.weight.to_numpy())
        assert model.fresh(rng).fallback == expected


@pytest.mark.parametrize(("weight", "share"), [(3, "75%"), (0.05, "5%")])
def test_the_warning_and_the_report_name_what_was_lost(weight, share):
    rows = [["n", "a", "x", 1], ["s", "b", "y", 1], ["n", "b", None, weight], ["n", "a", None, 1]]
    data = pd.DataFrame(rows, columns=["region", "first", "second", "weight"])
    imputer = JointHotDeckImputer(imputation_classes="region", weight_column="weight")
    with pytest.warns(PoolWideningWarning, match=rf"recipients: region \({share}\)") as caught:
        imputer.fit_transform(data)
    assert ("ChainedImputer" in str(caught[0].message)) == (weight == 3)
    assert imputer.report(data).lost.tolist() == [f"region ({share})"]
    found = imputer.report(data, by="column").to_numpy().tolist()
    assert found == [["region", "class", 1, pytest.approx(weight / (weight + 1))]]
    assert len(imputer.report(data[:2])) == len(imputer.report(data[:2], by="column")) == 0
