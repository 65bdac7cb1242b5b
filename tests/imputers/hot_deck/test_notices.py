import pandas as pd
import pytest

from sklearn_jointimpute import JointHotDeckImputer, RandomHotDeckImputer
from sklearn_jointimpute.exceptions import FewCompleteCasesWarning, ForbiddenWarning


def test_rule_breakers_stay_and_never_donate():
    data = pd.DataFrame({"smoked": ["no"] * 22, "now": ["yes", "not asked"] + [None] * 20})
    imputer = JointHotDeckImputer(forbidden=[{"smoked": "no", "now": "yes"}])
    with pytest.warns(ForbiddenWarning, match="1 observed record"):
        completed = imputer.fit_transform(data)
    assert completed["now"].tolist() == ["yes"] + ["not asked"] * 21
    assert imputer.transform(data).equals(completed)
    with pytest.warns(ForbiddenWarning, match="2 observed record"):
        imputer.transform(data.iloc[[0, 0, 2]])


def test_few_complete_cases_warn_unless_items_are_drawn_alone():
    rows = [[0, 0, 0]] + [[None, 1, 1], [1, None, 1]] * 10
    with pytest.warns(FewCompleteCasesWarning, match="Only 1 of 21 rows"):
        JointHotDeckImputer().fit(rows)
    RandomHotDeckImputer(common_donor=False).fit(rows)
