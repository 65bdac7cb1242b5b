"""Missing codes, labels that are kept exactly, and labels that get a warning."""

import warnings
from datetime import date

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

from sklearn_jointimpute import JointHotDeckImputer, ProportionEstimator
from sklearn_jointimpute.exceptions import (
    FewCompleteCasesWarning,
    ForbiddenWarning,
    InputError,
    InputTypeError,
    LabelWarning,
)
from tests.data.helpers import column, columns, proportions, rows


def test_missing_codes_belong_to_their_item(any_imputer, make):
    X = make({"a": [9, 9, 99, -9], "b": [99, 99, 99, 9], "c": ["x", "x", "Refused", "x"]})
    codes = {make.at("a"): [-9, 99], make.at("b"): 9, make.at("c"): "Refused"}
    completed = any_imputer(missing_values=codes).fit_transform(X)
    assert rows(completed) == [(9, 99, "x")] * 4
    found = proportions(missing_values=codes).fit(X).categories_
    assert [labels.tolist() for labels in found] == [[9], [99], ["x"]]


@pytest.mark.parametrize("codes", [-9, -9.0, [-9, np.nan], {-9}, range(-9, 0), np.array(-9)])
def test_shared_missing_codes_spare_the_classes(any_imputer, make, codes):
    X = make({"group": [-9, None, -9, None], "item": [1, 2, -9, -9]})
    completed = any_imputer(
        imputation_classes=make.at("group"), missing_values=codes
    ).fit_transform(X)
    assert columns(completed) == [[-9, None, -9, None], [1, 2, 1, 2]]


@pytest.mark.parametrize("code", [99.9, 99_999_999])
def test_a_missing_code_is_found_in_single_precision(any_imputer, make_frame, code):
    X = make_frame({"item": np.array([1, code], dtype=np.float32)})
    assert column(any_imputer(missing_values=[code, "?"]).fit_transform(X), 0) == [1, 1]


@pytest.mark.parametrize("codes", [[[1]], [([1],)], {"item": {"a": 1}}])
def test_malformed_missing_codes(any_estimator, codes):
    with pytest.raises(InputError, match=r"missing_values holds .* Give a label"):
        any_estimator(missing_values=codes).fit(pd.DataFrame({"item": [1]}))


@pytest.mark.parametrize(
    "labels",
    [
        ["NA", "None", "nan", "null"],
        [0, 1],
        [False, True],
        ['"', "'", "a\nb", "a_b", "a|b", "да", "はい", "🙂"],
        ["01", "1", "1.1", "1.10"],
    ],
)
def test_labels_are_kept_exactly(any_imputer, make, labels):
    X = make({"group": labels * 2, "item": labels + [None] * len(labels)})
    fitted = any_imputer(imputation_classes=make.at("group"))
    assert column(fitted.fit_transform(X), 1) == labels * 2
    assert fitted.categories_[0].tolist() == labels
    assert proportions(make.at("item")).fit(X).joint_.tolist() == [1 / len(labels)] * len(labels)


def test_classes_are_not_joined_as_text(any_imputer, make):
    X = make({"x": ["a_b", "a"] * 9, "y": ["c", "b_c"] * 9, "item": [1, 2] + [None] * 16})
    completed = any_imputer(imputation_classes=[make.at("x"), make.at("y")]).fit_transform(X)
    assert column(completed, 2) == [1, 2] * 9


def test_mixed_labels_sort_numbers_first_in_any_row_order():
    labels = [-1, 2.5, 10, date(2020, 1, 1), "a", (1, 2)]
    for order in labels, labels[::-1]:
        fitted = ProportionEstimator().fit(pd.DataFrame({"item": order}))
        assert fitted.categories_[0].tolist() == labels
    tuples = pd.DataFrame({"item": [(1, "a"), (1, 2)]})
    assert ProportionEstimator().fit(tuples).categories_[0].tolist() == [(1, "a"), (1, 2)]
    numbers = [[0.5], [2**60 + 1]]
    assert ProportionEstimator().fit(numbers).categories_[0].tolist() == [0.5, 2**60 + 1]


@pytest.mark.parametrize(
    "twin", ["café", "Café ", " CAFÉ", "Cafe\u0301", "Café\xa0", "\ufeffCafé", "Café\u200b"]
)
def test_twin_spellings_warn_and_stay_apart(any_estimator, make, twin):
    with pytest.warns(LabelWarning, match="differ only in spelling") as caught:
        fitted = any_estimator().fit(make({"item": ["Café", twin]}))
    assert fitted.categories_[0].tolist() == sorted(["Café", twin])
    assert repr(twin) in str(caught[0].message)
    assert caught[0].filename == __file__


@pytest.mark.parametrize(
    "pair",
    [
        (1, "1"),
        (1, "1.0"),
        (1.5, "1.5"),
        (0, False),
        (True, "TRUE"),
        (b"a", "a"),
        (date.max, "9999-12-31"),
    ],
)
def test_twin_types_warn_and_stay_apart(estimator, pair):
    listed = [[label] for label in pair]
    for X in listed, pd.DataFrame(listed, dtype=object):
        with pytest.warns(LabelWarning, match="differ only in spelling or type"):
            found = estimator().fit(X).categories_[0]
        assert list(map(repr, found)) == list(map(repr, pair))


def test_twins_in_a_class_or_a_later_batch_warn(any_imputer, make_frame):
    with pytest.warns(LabelWarning, match="'group', 'F' and 'f'"):
        any_imputer(imputation_classes="group").fit(
            make_frame({"group": ["F", "f"], "item": [1, 2]})
        )
    fitted = any_imputer().fit(make_frame({"item": ["Yes"]}))
    with pytest.warns(LabelWarning, match="'item', 'Yes' and 'yes '"):
        completed = fitted.transform(make_frame({"item": ["yes ", None]}))
    assert column(completed, 0) == ["yes ", "Yes"]


@pytest.mark.parametrize(
    ("label", "codes", "cause"),
    [
        ("", None, "'' is blank"),
        ("  ", None, "'  ' is blank"),
        (" ", "", "looks like the missing code ''"),
        ("refused", "Refused", "looks like the missing code 'Refused'"),
        ("-9", -9, "'-9' looks like the missing code -9"),
    ],
)
def test_undeclared_gaps_warn(any_estimator, make, label, codes, cause):
    X = make({"item": ["yes", label]})
    with pytest.warns(LabelWarning, match=cause):
        assert any_estimator(missing_values=codes).fit(X).categories_[0].tolist() == [label, "yes"]
    assert any_estimator(missing_values=label).fit(X).categories_[0].tolist() == ["yes"]


@pytest.mark.parametrize(
    "values", [[at / 7 for at in range(30)] * 5, list(range(60)), [f"p{at}" for at in range(60)]]
)
def test_measurements_and_ids_warn(estimator, make, values):
    with pytest.warns(LabelWarning, match="looks continuous or like an id"):
        estimator().fit(make({"item": values}))


def test_many_well_used_categories_of_a_named_item_do_not_warn(estimator):
    ages = np.arange(400.0)[:, None] % 80
    assert len(estimator(0).fit(ages).categories_[0]) == 80


def test_few_complete_cases_warn(imputer, make):
    X = make(
        {
            name: [1] + [None if at % 3 == k else 1 for at in range(30)]
            for k, name in enumerate("abc")
        }
    )
    with pytest.warns(FewCompleteCasesWarning, match=r"Only 1 of 31 .* smaller blocks.*Pipeline"):
        imputer().fit(X)


@pytest.mark.parametrize(
    "X",
    [
        pd.DataFrame({"item": [[1], [2]]}),
        pd.DataFrame({"item": pd.array([[1]], dtype=pd.ArrowDtype(pa.list_(pa.int8())))}),
        pl.DataFrame({"item": [[1], [2]]}),
        pa.table({"item": [{"a": 1}]}),
    ],
)
def test_nested_values_are_refused(estimator, X):
    with pytest.raises(InputTypeError, match="'item' holds a value that cannot be a category"):
        estimator().fit(X)


def test_rules_go_by_label_in_every_container(make):
    X = make({"group": [None, 1] * 20, "item": [1.0, 0.0, 0.0, 1.0] + [None] * 36})
    group, item = make.at("group"), make.at("item")
    rules = [{group: None, item: 1}, {group: [1], item: np.int8(0)}]
    with pytest.warns(ForbiddenWarning, match="2 observed"):
        completed = JointHotDeckImputer(imputation_classes=group, forbidden=rules).fit_transform(X)
    assert column(completed, 1)[4:] == [0, 1] * 18


@pytest.mark.parametrize(
    ("rules", "cause"),
    [
        ("item", "Each rule is a dict"),
        ([{}], "Each rule is a dict"),
        ({"other": 1}, "'other', which is neither an item nor in imputation_classes"),
        ({pd.NA: 1}, "neither an item nor"),
        ({"item": []}, "Give a label or a list of labels"),
        ({"item": None}, "a missing value"),
        ({"item": -9}, "a missing value"),
        ({"item": [[1]]}, "Give a label or a list of labels"),
    ],
)
def test_malformed_rules(rules, cause):
    with pytest.raises(InputError, match=cause):
        JointHotDeckImputer("item", missing_values=-9, forbidden=rules).fit(
            pd.DataFrame({"item": [1], "other": [1]})
        )


def test_a_misspelled_rule_warns_once():
    X = pd.DataFrame({"item": ["yes", None]})
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        JointHotDeckImputer(forbidden={"item": "Yes"}).fit(X).transform(X)
    assert [warning.category for warning in caught] == [ForbiddenWarning]
    assert "names 'Yes', which column 'item' lacks" in str(caught[0].message)


def test_measurements_that_become_items_share_one_warning():
    X = pd.DataFrame(np.arange(90.0).reshape(30, 3), columns=["age", "pay", "rent"])
    with pytest.warns(LabelWarning, match="'age' became an item.*goes for 'pay', 'rent'") as caught:
        JointHotDeckImputer().fit(X)
    assert len(caught) == 1
