import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest

from sklearn_jointimpute import BalancedHotDeckImputer, JointHotDeckImputer, RandomHotDeckImputer
from sklearn_jointimpute.exceptions import InputError

pytestmark = pytest.mark.filterwarnings("ignore::sklearn_jointimpute.exceptions.JointImputeWarning")


def survey(n_rows, n_items, rate, seed=0):
    rng = np.random.default_rng(seed)
    answers = rng.integers(3, size=(n_rows, n_items)) * 1.0
    answers[answers[:, 0] == 0, 1] = np.nan
    answers[rng.random(answers.shape) < rate] = np.nan
    items = [f"q{at}" for at in range(n_items)]
    a, b, w = rng.integers(4, size=(3, n_rows))
    ids = [f"person-{at}" for at in range(n_rows)]
    return pd.DataFrame(answers, columns=items).assign(a=a, b=b, w=w, id=ids), items


@pytest.mark.parametrize("skips", [None, {"q1": {"q0": 0}}])
@pytest.mark.parametrize("shape", [(200, 3, 0.2), (40, 5, 0.6), (30, 9, 0.4)])
@pytest.mark.parametrize(
    ("kind", "options"),
    [
        (RandomHotDeckImputer, {}),
        (RandomHotDeckImputer, {"common_donor": False, "min_donors": 3}),
        (JointHotDeckImputer, {"shrinkage": 2.0, "forbidden": [{"q0": 1, "q2": 1}]}),
        (JointHotDeckImputer, {"probabilities": "available_case", "min_donors": 4}),
        (BalancedHotDeckImputer, {"probabilities": "em", "fallback": "relevance"}),
    ],
)
def test_every_imputed_cell_has_a_donor_who_gave_it(kind, options, shape, skips):
    X, items = survey(*shape)
    imputer = kind(items, imputation_classes=["a", "b"], weight_column="w", skips=skips, **options)
    completed = imputer.set_params(add_indicator=True, random_state=0).fit_transform(X)
    found = imputer.find_donors(X, completed)
    row, item = np.nonzero(completed.filter(like="_imputed").to_numpy())
    assert found["row"].tolist() == row.tolist()
    assert found["item"].tolist() == [items[at] for at in item]
    assert (X.to_numpy()[found["donor_row"], item] == completed.to_numpy()[row, item]).all()
    assert (X["w"][found["donor_row"]] > 0).all()


def test_a_donor_comes_from_the_narrowest_pool_that_was_used():
    rows = [["n", "x", "p"], ["s", "x", "p"], ["s", "y", "q"], ["n", "y", None], ["n", "x", None]]
    rows += [["s", None, None]] * 2
    imputer = JointHotDeckImputer([1, 2], imputation_classes=0).fit(rows)
    completed = [*rows[:3], ["n", "y", "q"], rows[0], rows[1], rows[2]]
    assert imputer.find_donors(rows, completed)["donor_row"].tolist() == [2, 0, 1, 1, 2, 2]
    completed[4] = ["n", "x", "q"]
    with pytest.raises(InputError, match="No donor in the pool of row 4"):
        imputer.find_donors(rows, completed)


@pytest.mark.parametrize("n_items", [3, 10])
def test_each_donor_is_used_its_due_number_of_times_over_all_pools(n_items):
    X, items = survey(300, n_items, 0.15)
    imputer = RandomHotDeckImputer(items, imputation_classes="a", weight_column="w", random_state=0)
    completed = imputer.fit_transform(X)
    found = imputer.find_donors(X, completed)[["row", "donor_row"]].drop_duplicates()
    assert found["row"].is_unique
    given, filled, a = X[items].to_numpy(), completed[items].to_numpy(), X["a"].to_numpy()
    due = np.zeros(len(X))
    for row, donor in found.to_numpy():
        fits = (given == filled[row])[:, np.isnan(given[row])].all(axis=1) & (a == a[row])
        assert fits[donor]
        due += fits * X["w"].to_numpy() / X["w"][fits].sum()
    assert np.abs(np.bincount(found["donor_row"], minlength=len(X)) - due).max() < 1


def test_ids_come_from_the_data_and_are_never_saved():
    X, items = survey(200, 2, 0.2)
    old, new = pl.DataFrame(X[:150].to_dict("list")), pl.DataFrame(X[150:].to_dict("list"))
    imputer = JointHotDeckImputer(items, id_column="id").fit(old, sample_weight=old["w"])
    completed = imputer.transform(new)
    found = imputer.find_donors(new, completed[:, ::-1], old["w"], fitted_on=old)
    assert found["id"].to_list() == [f"person-{150 + at}" for at in found["row"]]
    assert found["donor_id"].to_list() == [f"person-{at}" for at in found["donor_row"]]
    assert b"person-" not in (saved := pickle.dumps(imputer))
    assert pickle.loads(saved).find_donors(new, completed, old["w"], fitted_on=old).equals(found)
    assert not len(imputer.find_donors(completed, completed, old["w"], fitted_on=old))
    for options in {}, {"fitted_on": old}:
        with pytest.raises(InputError, match="as fitted_on"):
            imputer.find_donors(new, completed, **options)


def test_another_file_than_the_completed_one_is_refused():
    X, items = survey(50, 2, 0.2)
    imputer = BalancedHotDeckImputer(items)
    completed = imputer.fit_transform(X)
    assert "donor_id" in imputer.find_donors(X, completed, id_column="id")
    for wrong, message in [
        (X, "still has a gap"),
        (completed[::-1].reset_index(drop=True), "differs from X"),
        (completed[1:].reset_index(drop=True), "has 49 rows"),
        (completed[["q0"]], "lacks some"),
    ]:
        with pytest.raises(InputError, match=message):
            imputer.find_donors(X, wrong)
