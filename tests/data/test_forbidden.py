"""The columns of a rule may be chosen as those of any other parameter."""

import pickle
import re

import pandas as pd
import pytest
from sklearn.compose import make_column_selector

from sklearn_jointimpute import BalancedHotDeckImputer, JointHotDeckImputer
from sklearn_jointimpute.exceptions import InputError

pytestmark = pytest.mark.filterwarnings("ignore::sklearn_jointimpute.exceptions.JointImputeWarning")
ROWS = [["no", "car"], ["no", "none"], ["yes", "car"]] + [["no", None]] * 20
DATA = pd.DataFrame(ROWS, columns=["works", "commute"])


@pytest.mark.parametrize("key", [re.compile("com.*"), make_column_selector(pattern="^com")])
def test_a_rule_takes_selectors(key):
    imputer = BalancedHotDeckImputer(forbidden={"works": "no", key: "car"}).fit(DATA)
    loaded = pickle.loads(pickle.dumps(imputer)).partial_fit(DATA)
    assert set(loaded.transform(DATA).commute[3:]) == {"none"}


def test_a_rule_takes_positions_from_the_end():
    assert (
        JointHotDeckImputer(forbidden={0: "no", -1: "car"}).fit_transform(ROWS)[3:]
        == [["no", "none"]] * 20
    )


def test_a_selector_that_is_set_after_fit_is_used_or_refused():
    imputer = JointHotDeckImputer().fit(DATA)
    imputer.set_params(forbidden={"works": "no", re.compile("com.*"): "car"})
    assert set(imputer.transform(DATA).commute[3:]) == {"none"}
    with pytest.raises(InputError, match="Call fit again"):
        imputer.set_params(forbidden={make_column_selector("^com"): "car"}).transform(DATA)


def test_two_keys_for_one_column_are_refused():
    twice = {"works": "no", re.compile("w.*"): "yes"}
    for options in {"forbidden": twice}, {"skips": {"commute": twice}}:
        with pytest.raises(InputError, match="one column twice"):
            JointHotDeckImputer(**options).fit(DATA)
