"""New data, ids, weights and options."""

import re

import dask.dataframe as dd
import joblib
import numpy as np
import pandas as pd
import pytest
from sklearn.model_selection import cross_val_score
from sklearn.tree import DecisionTreeClassifier

from sklearn_jointimpute import ChainedImputer
from sklearn_jointimpute.exceptions import InputError, JointImputeWarning, WeightWarning
from tests.data.helpers import CONTAINERS, build, columns
from tests.imputers.chained.surveys import assert_share, gappy, impute, related

SURVEY = gappy(300)
WEIGHTS = np.random.default_rng(0).integers(1, 9, 300)


@pytest.fixture(scope="module")
def fitted():
    """Fitted on a file without any gap."""
    return ChainedImputer(random_state=0).fit(related(2000, seed=1))


@pytest.mark.parametrize("balance", [True, False])
def test_fit_transform_is_fit_and_then_transform(balance):
    imputer = ChainedImputer(balance=balance, random_state=0)
    before = SURVEY.copy()
    completed = imputer.fit_transform(SURVEY, sample_weight=WEIGHTS)
    assert SURVEY.equals(before)
    assert completed.mask(SURVEY.isna()).equals(SURVEY)
    assert all(completed[name].isin(SURVEY[name].dropna()).all() for name in SURVEY)
    imputer.fit(SURVEY, sample_weight=WEIGHTS)
    assert imputer.transform(SURVEY, sample_weight=WEIGHTS).equals(completed)
    imputer.set_params(random_state=1)
    assert not imputer.transform(SURVEY, sample_weight=WEIGHTS).equals(completed)


def test_containers_agree():
    lists = dict(zip(SURVEY, columns(SURVEY), strict=True))
    first, *others = (columns(impute(build(container, lists))) for container in CONTAINERS)
    assert others == [first] * len(others)


@pytest.mark.parametrize("scale", [1e-9, 1e9, np.float32(0.25)])
def test_the_scale_of_the_weights_changes_nothing(scale):
    expected = ChainedImputer(random_state=0).fit_transform(SURVEY, sample_weight=WEIGHTS)
    found = impute(SURVEY.assign(weight=WEIGHTS * scale), weight_column="weight")
    assert found[list(SURVEY)].equals(expected)


def test_rows_of_weight_0_teach_nothing_and_get_the_right_chances():
    X = [["a", "x"]] * 30 + [["a", "y"]] * 10 + [["b", "z"]] * 500 + [["a", None]] * 1001
    weights = [1] * 40 + [0] * 1500 + [1]
    completed = ChainedImputer(random_state=0).fit_transform(X, sample_weight=weights)
    filled = np.array(completed)[540:, 1]
    assert set(filled) == {"x", "y"}
    assert_share(filled == "x", 0.75, 1000)


def test_a_batch_may_weigh_nothing(fitted):
    assert fitted.transform(SURVEY, sample_weight=np.zeros(300)).notna().all(axis=None)


def test_balancing_without_the_fitted_weights_warns():
    imputer = ChainedImputer().fit(SURVEY, sample_weight=WEIGHTS)
    with pytest.warns(WeightWarning, match="fitted with sample_weight"):
        imputer.transform(SURVEY)


def test_gaps_in_items_that_had_none(fitted):
    truth = related(2000, seed=2)
    completed = fitted.transform(truth.assign(vote=None))
    rich = truth.income > 2
    assert fitted.trace_ == {}
    assert_share(completed.vote[rich] == "yes", (truth.vote[rich] == "yes").mean(), rich.sum() / 3)


def test_nothing_is_learned_from_the_batch(fitted):
    X = related(1000, seed=3).assign(vote=["yes"] * 500 + [None] * 500)
    assert_share(fitted.transform(X).vote[500:] == "yes", 0.5, 400)


def test_one_row_with_new_labels_and_values(fitted):
    X = pd.DataFrame([["x", None, "superb", 9.0, 1e9]], columns=SURVEY.columns)
    assert fitted.transform(X).iloc[0].tolist() == ["x", "yes", "superb", 9, 1e9]
    empty = fitted.transform(pd.DataFrame([[None] * 5], columns=SURVEY.columns))
    assert empty.notna().all(axis=None)


def test_like_rows_in_other_batches_draw_apart():
    imputer = ChainedImputer("a", random_state=0).fit(pd.DataFrame({"n": [0, 1], "a": [1, 2]}))
    drawn = {imputer.transform(pd.DataFrame({"n": [at], "a": [None]})).a[0] for at in range(20)}
    assert drawn == {1, 2}


@pytest.mark.parametrize("balance", [True, False])
def test_with_ids_the_order_of_the_rows_plays_no_part(balance):
    X = SURVEY.assign(id=np.arange(300) * 3, weight=WEIGHTS, home=np.arange(300) // 2)
    X["income"] = X.income.where(X.index % 2 == 0)
    options = {"id_column": "id", "weight_column": "weight", "shared_items": {"home": "income"}}
    imputer = ChainedImputer(balance=balance, add_indicator=True, random_state=0, **options)
    expected, shuffled = imputer.fit_transform(X), X.sample(frac=1, random_state=0)
    assert imputer.transform(shuffled).sort_index().equals(expected)
    assert imputer.fit_transform(shuffled).sort_index().equals(expected)
    assert expected.vote_imputed.equals(X.vote.isna())
    if not balance:
        for rows in slice(2), slice(2, 40), slice(40, None):
            assert imputer.transform(X[rows]).equals(expected[rows])


def test_an_error_gives_the_row_in_the_users_order():
    X = SURVEY.assign(id=range(300))
    imputer = ChainedImputer(id_column="id").fit(X)
    X.loc[17, "income"] = np.inf
    for call in imputer.transform, imputer.fit:
        with pytest.raises(InputError, match=r"'income' is infinite .* row 17\."):
            call(X)


def test_flags_leave_out_what_was_skipped():
    X = pd.DataFrame({"gate": ["no", "yes", "yes"], "then": [None, 1, None]})
    completed = impute(X, "then", skips={"then": {"gate": "no"}}, add_indicator=True)
    assert completed.then_imputed.tolist() == [False, False, True]


def test_domains_become_covariates():
    imputer = ChainedImputer(["vote", "cars"], balance_by="sex").fit(SURVEY)
    assert imputer.covariates_ == ["sex"]


def test_it_is_scored_on_held_out_rows():
    scores = cross_val_score(ChainedImputer(), SURVEY, cv=2, error_score="raise")
    apart = SURVEY.apply(np.random.default_rng(0).permutation)
    assert cross_val_score(ChainedImputer(), apart, cv=2).max() < scores.min() - 0.2


@pytest.mark.parametrize("estimator", [None, DecisionTreeClassifier(max_depth=3, max_features=2)])
def test_jobs_do_not_change_the_result(estimator, monkeypatch):
    monkeypatch.setattr(
        "sklearn_jointimpute._imputers.chained.learning.likelihood._ROWS_PER_TASK", 160
    )
    X, options = SURVEY[["vote", "cars"]], {"estimator": estimator, "n_sweeps": 2}
    with joblib.parallel_config("threading"):
        assert impute(X, n_jobs=2, **options).equals(impute(X, **options))


def test_verbose_counts_the_sweeps(capsys):
    impute(SURVEY, n_sweeps=3)
    assert capsys.readouterr().err == ""
    impute(SURVEY, n_sweeps=3, verbose=1)
    assert "3/3" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"n_sweeps": 0}, "n_sweeps, unless it is 'auto', must be an integer"),
        ({"n_sweeps": "many"}, "n_sweeps"),
        ({"balance": "yes"}, "balance must be True or False"),
        ({"balance": False, "balance_by": "sex"}, "balance_by needs balance=True"),
        ({"n_jobs": 0}, "n_jobs"),
        ({"covariates": "sex", "items": "sex"}, "'sex' is in both"),
    ],
)
def test_wrong_options(options, cause):
    with pytest.raises(InputError, match=cause):
        impute(SURVEY, **options)


def test_what_dask_cannot_do_is_refused():
    X = SURVEY.assign(home=range(300))
    with pytest.raises(InputError, match="Fit it on a sample"):
        ChainedImputer().fit(dd.from_pandas(X))
    with pytest.raises(InputError, match="shared_items needs whole units"):
        ChainedImputer(shared_items={"home": "cars"}).fit(X).transform(dd.from_pandas(X))


@pytest.mark.parametrize("change", [{"missing_values": 1}, {"n_sweeps": 2}, {"items": []}])
def test_a_parameter_that_is_set_too_late_gets_a_warning(change):
    imputer = ChainedImputer(random_state=0).fit(SURVEY)
    before = imputer.transform(SURVEY)
    with pytest.warns(JointImputeWarning, match=f"'{next(iter(change))}' changed after fit"):
        assert imputer.set_params(**change).transform(SURVEY).equals(before)


def test_a_rule_may_name_a_column_only_once():
    with pytest.raises(InputError, match="names one column twice"):
        impute(SURVEY, forbidden={"sex": 0, re.compile("se."): 1, "vote": 1})
