import numpy as np
import pandas as pd
import pytest

from sklearn_jointimpute import ImputationClassBuilder
from sklearn_jointimpute._classes import auxiliary
from sklearn_jointimpute.exceptions import InputError, LabelWarning, LimitError, NoDonorError
from tests.classes.helpers import builder, by_level, classes


@pytest.mark.parametrize(
    ("levels", "options"),
    [
        (["a", None, "c"], {}),
        ([1.0, np.nan, 3.0], {}),
        ([1, -9, 3], {"missing_values": {"level": -9}}),
        ([1, "Refused", 3], {"missing_values": {"level": "Refused"}}),
        ([1, 2, 3], {"categorical": "level"}),
        ([False, None, True], {}),
    ],
)
def test_gaps_and_codes_in_an_auxiliary_column_can_form_a_class(levels, options):
    data = by_level(levels, [36, 12, 36])
    got = classes(ImputationClassBuilder("x", n_classes=2, **options).fit_transform(data))
    np.testing.assert_array_equal(got, np.repeat([1, 0, 1], 40))


def test_a_categorical_dtype_marks_codes():
    data = by_level([1, 2, 3], [36, 12, 36])
    assert ImputationClassBuilder("x").fit(data).n_classes_ == 1
    assert ImputationClassBuilder("x").fit(data.astype({"level": "category"})).n_classes_ == 2


@pytest.mark.parametrize(("levels", "new"), [("abc", ["z", None]), ([1, 2, 3], [np.nan, None])])
def test_values_that_fit_never_saw_count_as_average(levels, new):
    built = ImputationClassBuilder("x").fit(by_level(levels, [10, 20, 30]))
    assert classes(built.transform(pd.DataFrame({"level": new, "x": np.nan}))).tolist() == [1, 1]


def test_an_id_or_text_among_numbers_gets_a_warning(survey):
    with pytest.warns(LabelWarning, match="'u' has 400 levels"):
        assert builder(auxiliary="u").fit(survey.assign(u=survey["u"].map(str))).n_classes_ == 1
    with pytest.warns(LabelWarning, match="mixes numbers with text"):
        ImputationClassBuilder("x").fit(by_level([1, "Refused"], [20, 30]))


def test_bad_data(survey, monkeypatch):
    with pytest.raises(InputError, match="'u' is infinite"):
        builder().fit(survey.assign(u=np.inf))
    with pytest.raises(InputError, match="'u' holds dates"):
        builder().fit(survey.assign(u=pd.Timestamp("2020-01-01")))
    with pytest.raises(NoDonorError, match="item 'y'"):
        builder().fit(survey.assign(y=np.nan))
    built = builder().fit(survey)
    with pytest.raises(InputError, match="'u' holds '1,5'"):
        built.transform(survey.assign(u="1,5"))
    monkeypatch.setattr(auxiliary, "MAX_ENTRIES", 1000)
    with pytest.raises(LimitError, match="in batches"):
        built.transform(survey)
