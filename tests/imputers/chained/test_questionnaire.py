"""Items that the members of a unit share."""

import numpy as np
import pandas as pd
import pytest

from sklearn_jointimpute import ChainedImputer
from sklearn_jointimpute.exceptions import ForbiddenWarning, InputError, NoDonorError
from tests.imputers.chained.surveys import assert_share, blanked, impute

SHARED = {"home": ["tenure", "income"]}


def homes(n, seed=0):
    """Give a complete file, and one in which some members and a third of the homes are silent."""
    rng = np.random.default_rng(seed)
    home = rng.permutation(np.arange(n).repeat(3))
    owns, income = rng.random(n) < 0.7, rng.lognormal(size=n).round(4)
    full = pd.DataFrame(
        {"home": home, "tenure": np.where(owns, "own", "rent")[home], "income": income[home]}
    )
    X = blanked(full, rng, 0.3, SHARED["home"])
    X.loc[home < n // 3, SHARED["home"]] = None
    return full, X


@pytest.mark.parametrize("balance", [True, False])
def test_a_gap_is_copied_from_a_member_or_drawn_once(balance):
    full, X = homes(900)
    completed = impute(X, shared_items=SHARED, balance=balance)
    assert (completed.groupby("home").nunique() == 1).all(axis=None)
    for item in SHARED["home"]:
        told = X.groupby("home")[item].transform("count") > 0
        assert completed[item][told].equals(full[item][told])
    drawn = completed[X.home < 300].groupby("home").first()
    assert_share(drawn.tenure == "own", 0.7, 200)
    assert_share(drawn.income > 1, 0.5, 200)


def test_a_new_batch_copies_values_that_fit_never_saw():
    imputer = ChainedImputer(shared_items=SHARED, random_state=0).fit(homes(60)[1])
    X = pd.DataFrame({"home": [1, 1], "tenure": ["squat", None], "income": [None, 1e6]})
    assert imputer.transform(X).to_numpy().tolist() == [[1, "squat", 1e6]] * 2


def test_a_new_label_that_is_copied_skips_nothing():
    X = homes(60)[1].assign(rent=lambda X: np.where(X.tenure == "rent", 5.0, np.nan))
    imputer = ChainedImputer(shared_items=SHARED, skips={"rent": {"tenure": "own"}}).fit(X)
    new = pd.DataFrame(
        {"home": 1, "tenure": ["squat"] + [None] * 30, "income": 1.0, "rent": np.nan}
    )
    assert (imputer.transform(new).rent == 5).all()


@pytest.mark.parametrize("options", [{}, {"id_column": "id"}, {"balance": False}])
def test_members_who_differ_keep_their_answers_and_the_heaviest_gives(options):
    X = pd.DataFrame(
        {
            "id": range(8),
            "home": [1, 1, 2, 2, 2, 3, 3, 3],
            "tenure": ["own", "own", "own", "rent", None, "rent", "rent", None],
            "weight": [1, 1, 1, 2, 1, 1, 1, 1],
        }
    )
    imputer = ChainedImputer("tenure", shared_items={"home": "tenure"}, weight_column="weight")
    for call in imputer.set_params(**options).fit_transform, imputer.transform:
        with pytest.warns(ForbiddenWarning, match=r"In 1 unit.* 'tenure', as in row 2\."):
            assert call(X).tenure.tolist() == ["own"] * 3 + ["rent"] * 5


@pytest.mark.parametrize(
    ("home", "missing"),
    [
        ([*range(60), *[None] * 60], None),
        ([*range(60), *[-9] * 60], {"home": -9}),
        (pd.Categorical([*range(180, 240), *[None] * 60], range(240)), None),
    ],
    ids=["null", "code", "unused categories"],
)
def test_a_row_without_a_unit_stands_alone(home, missing):
    X = pd.DataFrame({"home": home, "tenure": ["own", "rent"] * 30 + [None] * 60})
    filled = impute(X, shared_items={"home": "tenure"}, missing_values=missing).tenure[60:]
    assert set(filled) == {"own", "rent"}
    assert filled.tolist() != X.tenure[:60].tolist()


def test_one_member_can_settle_what_the_unit_shares():
    X = pd.DataFrame(
        {"home": np.arange(80) // 2, "tenure": ["own"] * 18 + ["rent"] * 2 + [None] * 60}
    )
    X["rent"] = [None] * 18 + [5.0, None] * 31
    options = {"shared_items": {"home": "tenure"}, "skips": {"rent": {"tenure": "own"}}}
    assert set(impute(X, **options)[20:].itertuples(index=False, name=None)) == {
        (home, "rent", 5) for home in range(10, 40)
    }
    X.loc[21, "tenure"] = "own"
    with pytest.raises(NoDonorError, match=r"Row 20 .*'tenure'"):
        impute(X, **options)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"shared_items": ["tenure"]}, "must be a dict of items"),
        ({"shared_items": SHARED, "items": "tenure"}, "'income', which is not an item"),
        ({"shared_items": {"home": "tenure", "income": "tenure"}}, "'tenure' two units"),
        ({"shared_items": SHARED, "items": ["home", "tenure", "income"]}, "'home' is in both"),
    ],
)
def test_malformed_units(options, cause):
    with pytest.raises(InputError, match=cause):
        impute(homes(9)[1], **options)


def gated_homes(n, shared, seed=0):
    """Give homes whose answer to a shared gate goes with their area, and the gate's follow-up."""
    rng = np.random.default_rng(seed)
    home = np.arange(n).repeat(rng.integers(1, 5, n))

    def chance(item):
        return rng.random(n)[home] if item in shared else rng.random(len(home))

    rural = (rng.random(n) < 0.5)[home]
    has_car = chance("has_car") < 0.2 + 0.6 * rural
    X = pd.DataFrame({"home": home, "has_car": has_car * 1.0, "rural": rural * 1.0})
    X["drives"] = np.where(has_car & (chance("drives") < 0.7), chance("drives") < 0.4, np.nan)
    X["has_car"] = X["has_car"].mask(chance("has_car") < 0.3)
    return X, has_car, rng


def impute_gated(X, shared, **options):
    skips, items = {"drives": {"has_car": 0}}, ["has_car", "drives", "rural"]
    imputer = ChainedImputer(items, skips=skips, shared_items={"home": shared}, **options)
    completed = imputer.set_params(random_state=0).fit_transform(X)
    assert completed.groupby("home")[shared].nunique().max(axis=None) == 1
    assert completed["drives"].isna().equals(completed["has_car"].eq(0))
    return completed


@pytest.mark.parametrize("shared", [["has_car"], ["drives"], ["has_car", "drives"]], ids="+".join)
def test_the_share_of_a_gate_is_unbiased_whatever_is_shared(shared):
    X, has_car, _ = gated_homes(6000, shared)
    gaps = X["has_car"].isna()
    errors = (impute_gated(X, shared)["has_car"] - has_car)[gaps].groupby(X["home"]).sum()
    assert abs(errors.sum()) < 3.5 * np.sqrt(errors @ errors)


@pytest.mark.parametrize("balance", [True, False])
@pytest.mark.parametrize("shared", [["has_car"], ["has_car", "drives"]], ids="+".join)
def test_a_shared_gate_keeps_its_relation_with_a_less_complete_item(shared, balance):
    X, has_car, rng = gated_homes(3000, shared)
    X["drives"] = X["drives"].mask(X["has_car"].isna())
    X["rural"] = X["rural"].mask(rng.random(3000)[X["home"]] < 0.4)
    errors = impute_gated(X, shared, balance=balance)["has_car"] - has_car
    errors = (errors * (X["rural"] - 0.5)).groupby(X["home"]).sum()
    assert abs(errors.sum()) < 3.5 * np.sqrt(errors @ errors)
