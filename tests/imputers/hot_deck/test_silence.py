"""What a blank follow-up says about a missing gate, on files that hold their exact expectation."""

from functools import partial

import numpy as np
import pandas as pd
import pytest

from sklearn_jointimpute import JointHotDeckImputer, RandomHotDeckImputer
from tests.helpers import assert_frequencies

SKIPS = {"now": {"ever": "no"}}
EM = partial(JointHotDeckImputer, probabilities="em")
APART = partial(RandomHotDeckImputer, common_donor=False)


def survey(known_rate, own_rate, smokers=0.4, size=100):
    """Make ``size`` rows with a gate and as many without, who answer at the given rates."""
    counts = {
        ("no", None): 1 - smokers,
        ("yes", "yes"): smokers * known_rate,
        ("yes", None): smokers * (1 - known_rate),
        (None, "yes"): smokers * own_rate,
        (None, None): 1 - smokers * own_rate,
    }
    rows = [row for row, share in counts.items() for _ in range(round(size * share))]
    return pd.DataFrame(rows, columns=["ever", "now"])


def smokers(imputer, frame):
    ways = imputer.fit(frame).transform_fractional(frame)
    return ways["fraction"][ways["ever"] == "yes"].sum() / len(frame)


@pytest.mark.parametrize("own_rate", [1, 0.25, 0])
@pytest.mark.parametrize("kind", [JointHotDeckImputer, RandomHotDeckImputer, EM, APART])
def test_the_gate_keeps_its_share_whether_or_not_the_blank_is_evidence(kind, own_rate):
    assert smokers(kind(skips=SKIPS), survey(1, own_rate)) == pytest.approx(0.4)


@pytest.mark.parametrize("own_rate", [0.75, 0])
@pytest.mark.parametrize("kind", [EM, APART])
def test_it_does_so_when_some_who_were_asked_did_not_answer(kind, own_rate):
    assert smokers(kind(skips=SKIPS), survey(0.75, own_rate)) == pytest.approx(0.4)


def test_the_known_rate_stands_until_it_is_contradicted():
    # Of 100 with a missing gate, 40 should answer, with a standard error of 6.9.
    assert smokers(APART(skips=SKIPS), survey(1, 0.5)) == pytest.approx(0.3)
    assert smokers(APART(skips=SKIPS), survey(1, 0.475)) == pytest.approx(0.4)


def test_follow_ups_that_are_blank_together_count_once():
    frame = survey(0.75, 0.75).assign(brand=lambda rows: rows["now"])
    assert smokers(EM(skips={("now", "brand"): {"ever": "no"}}), frame) == pytest.approx(0.4)


def test_gates_that_are_missing_more_in_one_class_contradict_nothing():
    few, many = survey(1, 0.5, 0.1, 1000), survey(1, 0.5, 0.8, 1000).dropna(subset="ever")
    frame = pd.concat([few.assign(group=0), many.assign(group=1)])
    imputer = JointHotDeckImputer(imputation_classes="group", skips=SKIPS)
    assert smokers(imputer, frame) == pytest.approx(1000 / 3000)


def test_nested_follow_ups_are_evidence_in_turn():
    truth = [("no", None, None)] * 2 + [("yes", "no", None), ("yes", "yes", "yes")]
    kept = np.indices((2, 2, 2)).reshape(3, -1).T == 1
    rows = np.where(kept[:, None], np.array(truth * 50, dtype=object), None).reshape(-1, 3)
    frame = pd.DataFrame(rows, columns=["ever", "now", "daily"])
    imputer = EM(skips=SKIPS | {"daily": {"now": "no"}}).fit(frame)
    ways = imputer.transform_fractional(frame).fillna("-")
    shares = ways.groupby("now")["fraction"].sum() / len(frame)
    assert shares.to_dict() == pytest.approx({"-": 0.5, "no": 0.25, "yes": 0.25})


def test_a_donor_drawn_by_rejection_has_the_listed_probabilities():
    frame = survey(0.75, 0.75).assign(**{f"item_{at}": "a" for at in range(8)})
    imputer = RandomHotDeckImputer(skips=SKIPS, random_state=0).fit(frame)
    listed = imputer.transform_fractional(frame.tail(1))["fraction"].to_numpy()
    assert listed == pytest.approx([8 / 9, 1 / 9])
    drawn = imputer.transform(frame.iloc[[-1] * 5000])["ever"]
    assert_frequencies(drawn.value_counts()[["no", "yes"]].to_numpy(), 5000, listed)
