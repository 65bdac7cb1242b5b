import pickle

import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone

from sklearn_jointimpute import BalancedHotDeckImputer, JointHotDeckImputer, RandomHotDeckImputer
from sklearn_jointimpute.datasets import make_survey
from sklearn_jointimpute.exceptions import (
    ConvergenceWarning,
    FewCompleteCasesWarning,
    ForbiddenWarning,
    InputError,
    NoDonorError,
    WeightWarning,
)

pytestmark = pytest.mark.filterwarnings(
    "ignore::sklearn_jointimpute.exceptions.PoolWideningWarning"
)
ITEMS = ["item_0", "item_1", "item_2"]
OPTIONS = {"items": ITEMS, "imputation_classes": "group", "weight_column": "weight"}


@pytest.fixture(scope="module")
def data():
    """Ordered so that later chunks bring labels that sort before the known ones."""
    data = make_survey(400, n_categories=(4, 3, 2), random_state=0).data
    data = data.sort_values(["item_0", "group"], ascending=False, na_position="first")
    labels = data["item_1"].map({0: "c", 1: "b", 2: "a"})
    return data.assign(item_1=labels, id=range(400), weight=data["weight"] * (np.arange(400) > 4))


@pytest.mark.parametrize(
    "imputer",
    [
        RandomHotDeckImputer(**OPTIONS),
        JointHotDeckImputer(**OPTIONS, probabilities="em", min_donors=3),
        BalancedHotDeckImputer(**OPTIONS, shrinkage=2, forbidden={"item_0": 0, "group": 4}),
    ],
)
@pytest.mark.filterwarnings("ignore::sklearn_jointimpute.exceptions.ForbiddenWarning")
def test_chunks_equal_one_fit(data, imputer):
    whole, chunked = clone(imputer).fit(data), clone(imputer)
    for start, stop in [(0, 3), (3, 20), (20, 150), (150, 151), (151, 400)]:
        chunked.partial_fit(data.iloc[start:stop])
    assert list(map(list, chunked.categories_)) == list(map(list, whole.categories_))
    pd.testing.assert_frame_equal(chunked.cell_probabilities(), whole.cell_probabilities())
    for method in ("transform_fractional", "report"):
        pd.testing.assert_frame_equal(*(getattr(one, method)(data) for one in (chunked, whole)))


def test_ids_get_the_draws_of_one_fit(data):
    imputer = JointHotDeckImputer(**OPTIONS, id_column="id", random_state=0)
    chunked = clone(imputer).partial_fit(data[:200]).partial_fit(data[200:])
    assert chunked.transform(data).equals(imputer.fit_transform(data))


def test_fit_forgets_earlier_chunks_and_partial_fit_adds_to_a_fit():
    imputer = JointHotDeckImputer().partial_fit([["a"]]).fit([["b"]]).partial_fit([["c"], ["b"]])
    assert imputer.cell_probabilities()["donors"].tolist() == [2, 1]


@pytest.mark.parametrize(
    "spoil",
    [
        lambda chunk: chunk.assign(weight=-1.0),
        lambda chunk: chunk.assign(weight=1e308),
        lambda chunk: chunk.drop(columns="item_0"),
        lambda chunk: chunk.assign(id=0),
        lambda chunk: chunk[:0],
    ],
)
def test_a_failed_call_changes_nothing(data, spoil):
    imputer = JointHotDeckImputer(**OPTIONS, id_column="id").partial_fit(data[:200])
    before = pickle.dumps(imputer)
    with pytest.raises(InputError):
        imputer.partial_fit(spoil(data[200:]))
    assert pickle.dumps(imputer) == before


def test_a_late_failure_changes_nothing(data):
    imputer = JointHotDeckImputer(**OPTIONS, probabilities="em").partial_fit(data[:200])
    before = pickle.dumps(imputer.set_params(max_iter=1))
    with pytest.raises(ConvergenceWarning):  # warnings are errors here
        imputer.partial_fit(data[200:])
    assert pickle.dumps(imputer) == before


@pytest.mark.parametrize("imputer_class", [RandomHotDeckImputer, BalancedHotDeckImputer])
@pytest.mark.parametrize("n_items", [1, 2, 10])
@pytest.mark.filterwarnings("ignore::sklearn_jointimpute.exceptions.FewCompleteCasesWarning")
def test_an_item_still_unanswered_is_refused_at_transform(imputer_class, n_items):
    rows = [[None] + [1] * (n_items - 1)]
    imputer = imputer_class().partial_fit(rows)
    with pytest.raises(NoDonorError, match="Nobody answered item 0"):
        imputer.transform(rows)
    assert imputer.partial_fit([[1] * n_items]).transform(rows) == [[1] * n_items]


def test_weights_with_only_some_chunks_warn():
    imputer = JointHotDeckImputer().partial_fit([["a"]], sample_weight=[3])
    with pytest.warns(WeightWarning, match="Only some chunks"):
        imputer.partial_fit([["b"]])
    assert imputer.cell_probabilities()["probability"].tolist() == [0.75, 0.25]


def test_the_checks_that_wait_for_all_chunks_are_made_by_transform():
    X = pd.DataFrame([["no", "yes", 0], ["no", "skip", 0]] + [["no", None, 0]] * 30)
    imputer = JointHotDeckImputer(forbidden={0: "No", 1: "yes"}).partial_fit(X)
    with pytest.warns(FewCompleteCasesWarning), pytest.warns(ForbiddenWarning, match="'No'"):
        imputer.transform(X)


def test_chunks_that_each_became_categorical_give_sorted_categories():
    imputer = JointHotDeckImputer()
    for labels in ("mz", "bm"):
        imputer.partial_fit(pd.DataFrame({"item": list(labels)}, dtype="category"))
    assert imputer.categories_[0].tolist() == ["b", "m", "z"]
