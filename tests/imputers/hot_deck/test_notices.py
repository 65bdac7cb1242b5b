import numpy as np
import pandas as pd
import pytest

from sklearn_jointimpute import JointHotDeckImputer, RandomHotDeckImputer, SurveyJackknife
from sklearn_jointimpute.exceptions import (
    FewCompleteCasesWarning,
    ForbiddenWarning,
    LabelWarning,
    VarianceWarning,
)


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


def test_measurements_that_become_items_by_default_warn():
    data = pd.DataFrame({"age": np.arange(300) % 30 + 18, "vote": ["yes", "no"] * 150})
    for estimator in JointHotDeckImputer(), SurveyJackknife(JointHotDeckImputer()):
        with pytest.warns(LabelWarning, match="'age'.*relations.*will be lost.*ChainedImputer"):
            estimator.fit(data)
    JointHotDeckImputer(["age", "vote"]).fit(data)
    JointHotDeckImputer().fit(data.astype("category"))


@pytest.mark.parametrize("kind", [JointHotDeckImputer, RandomHotDeckImputer])
def test_variances_of_thin_pools_warn(kind):
    row = np.arange(160)
    data = pd.DataFrame({"pair": row // 4, "vote": np.where(row % 4 < 2, row % 3, np.nan)})
    with pytest.warns(VarianceWarning, match="80 recipients, 50% of the weight.*too small"):
        SurveyJackknife(kind("vote", imputation_classes="pair")).fit(data)
    SurveyJackknife(kind("vote", imputation_classes="pair")).fit(data.assign(pair=row // 8))
