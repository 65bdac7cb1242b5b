"""A parameter set after ``fit`` takes effect, or says that it does not."""

import pickle

import pytest
from sklearn.base import clone

from sklearn_jointimpute import BalancedHotDeckImputer, JointHotDeckImputer, RandomHotDeckImputer
from sklearn_jointimpute.exceptions import InputError, JointImputeWarning
from tests.saved.cases import FOLDER, ITEMS, survey

pytestmark = [
    pytest.mark.filterwarnings("ignore::sklearn_jointimpute.exceptions.PoolWideningWarning"),
    pytest.mark.filterwarnings("ignore::sklearn_jointimpute.exceptions.ForbiddenWarning"),
]
COMMON = {"imputation_classes": ["region", "stratum"], "missing_values": "refused"}
EM = JointHotDeckImputer(ITEMS, probabilities="em", **COMMON)


@pytest.mark.parametrize(
    ("imputer", "change"),
    [
        (JointHotDeckImputer(ITEMS, **COMMON), {"probabilities": "em"}),
        (EM, {"probabilities": "available_case"}),
        (EM, {"tol": 0.1}),
        (EM, {"forbidden": {"travel": "bus", "cars": 1}}),
        (EM, {"shrinkage": 3}),
        (RandomHotDeckImputer(ITEMS, **COMMON), {"common_donor": False}),
        (RandomHotDeckImputer(ITEMS, min_donors=25, **COMMON), {"fallback": "relevance"}),
    ],
)
def test_takes_effect(imputer, change):
    data = survey()
    fitted = clone(imputer).fit(data)
    before = fitted.transform_fractional(data)
    after = fitted.set_params(**change).transform_fractional(data)
    assert not after.equals(before)
    assert after.equals(clone(fitted).fit(data).transform_fractional(data))


@pytest.mark.parametrize(
    "change",
    [
        {"items": "cars"},
        {"imputation_classes": "region"},
        {"weight_column": "weight"},
        {"missing_values": ["refused", 9]},
        {"skips": {"cars": {"travel": "foot"}}},
        {"balance_by": "psu"},
    ],
)
def test_says_that_it_needs_a_fit(change):
    data = survey()
    imputer = BalancedHotDeckImputer(ITEMS, **COMMON).fit(data).set_params(**change)
    for method in "transform", "report", "score", "partial_fit", "transform_fractional":
        with pytest.warns(JointImputeWarning, match=f"'{next(iter(change))}' changed after fit"):
            getattr(imputer, method)(data)
    imputer.fit(data).transform(data)


def test_a_bad_option_is_refused_after_fit_too():
    with pytest.raises(InputError, match="fallback"):
        clone(EM).fit(survey()).set_params(fallback="rank").transform(survey())


def test_an_imputer_of_the_first_format_ranks_and_notices_changes():
    data, loaded = survey(), pickle.loads((FOLDER / "format_1" / "balanced.pickle").read_bytes())
    loaded.set_params(probabilities="em", fallback="relevance", min_donors=25)
    expected = clone(loaded).fit(data).transform_fractional(data)
    assert loaded.transform_fractional(data).equals(expected)
    with pytest.warns(JointImputeWarning, match="'items' changed"):
        loaded.set_params(items="cars").transform(data)
