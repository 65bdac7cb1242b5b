import numpy as np
import pandas as pd
import pytest

from sklearn_jointimpute import ProportionEstimator, TableEstimator
from sklearn_jointimpute.datasets import _containers, load_crime_survey, load_nhanes, make_survey
from sklearn_jointimpute.exceptions import InputError, LimitError


def test_crime_survey_has_the_published_counts():
    survey = load_crime_survey()
    table = pd.crosstab(*(survey.data[name].fillna("~") for name in survey.feature_names))
    assert table.index.tolist() == table.columns.tolist() == ["no", "yes", "~"]
    assert table.to_numpy().tolist() == [[392, 55, 33], [76, 38, 9], [31, 7, 115]]
    assert "Kadane (1985)" in survey.DESCR


@pytest.mark.parametrize("library", ["pandas", "polars", "pyarrow", "numpy"])
def test_every_library_holds_the_same_data(library):
    crime = load_crime_survey(library=library).data
    assert type(crime).__module__.split(".")[0] == library
    table = ProportionEstimator(method="complete_case").fit(crime).joint_
    np.testing.assert_allclose(561 * table, [[392, 55], [76, 38]])
    found = np.asarray(make_survey(80, library=library, random_state=0).data)
    np.testing.assert_array_equal(found, make_survey(80, random_state=0).data)


def test_nhanes_has_the_publishers_counts_and_keeps_to_its_skips():
    nhanes = load_nhanes()
    data = nhanes.data
    assert list(data) == nhanes.feature_names
    # The counts of codes 1 to 5 of DMDEDUC2, and 1 and 2 of DMDMARTL, in the whole DEMO_G.
    assert data["education"].value_counts(sort=False).tolist() == [550 + 782, 1169, 1657, 1397]
    assert data["marital_status"].value_counts()[["Married", "Widowed"]].tolist() == [2683, 467]
    assert data.groupby(["stratum", "psu"]).ngroups == 31
    assert data["poverty_ratio"].agg(["min", "max"]).tolist() == [0, 5]
    for item, condition in nhanes.skips.items():
        ((gate, label),) = condition.items()
        assert data[item].isna().groupby(data[gate] == label).all().tolist() == [False, True]


@pytest.mark.parametrize("library", ["pandas", "polars", "pyarrow"])
def test_nhanes_keeps_its_gaps_and_the_order_of_its_labels(library):
    tables = TableEstimator("income", skipped="income").fit(load_nhanes(library=library).data)
    summary = tables.summary()
    assert np.asarray(summary["cell"]).tolist() == [
        "Under $20k",
        "$20-45k",
        "$45-100k",
        "$100k or more",
    ]
    np.testing.assert_allclose(summary["estimate"], np.array([1272, 1521, 1294, 891]) / 4978)


def test_without_a_frame_library_data_is_an_array(monkeypatch):
    monkeypatch.setattr(_containers, "find_spec", lambda name: None)
    assert isinstance(load_crime_survey().data, np.ndarray)


def test_weighted_samples_average_to_the_truth():
    options = {"n_strata": 4, "sampling_fraction": 0.2}
    surveys = [make_survey(400, **options, random_state=seed) for seed in range(200)]
    estimator = ProportionEstimator(surveys[0].item_names, weight_column="weight")
    errors = np.array(
        [estimator.fit(survey.complete).joint_ - surveys[0].joint for survey in surveys]
    )
    np.testing.assert_array_less(np.abs(errors.mean(axis=0)), 4 * errors.std(axis=0) / np.sqrt(200))
    np.testing.assert_array_equal(surveys[0].joint, surveys[1].joint)
    assert not np.allclose(surveys[0].joint, make_survey(400, **options, population_seed=1).joint)


def test_a_census_gives_the_truth_exactly():
    survey = make_survey(500, n_categories=(4, 2, 3), n_strata=1, n_psus=5, sampling_fraction=0.99)
    estimator = ProportionEstimator(survey.item_names, weight_column="weight", population_size=500)
    np.testing.assert_allclose(estimator.fit(survey.complete).joint_, survey.joint)


def test_design_and_gaps_are_as_described():
    survey = make_survey(19_990, n_strata=5, n_psus=4, sampling_fraction=0.2, random_state=0)
    data, items = survey.data, survey.item_names
    assert list(data) == survey.feature_names
    assert data.groupby(["stratum", "psu"]).size().tolist() == [1000] * 20
    assert (4 * data["weight"] == data["population_size"]).all()
    assert len(data) / data["weight"].sum() == pytest.approx(0.2, rel=0.05)
    assert data.fillna(survey.complete).equals(survey.complete)
    rates = data[items].isna().groupby(data["group"]).mean()
    np.testing.assert_allclose(rates.loc[2], 0.2, atol=4 * 0.4 / np.sqrt(4000))
    assert (rates.diff()[1:] < 0).all(axis=None)
    assert (survey.complete.groupby("group")[items].mean().diff()[1:] > 0).all(axis=None)


def test_no_gaps_no_correlation_and_too_many_cells():
    survey = make_survey(40, n_categories=[5] * 30, missing_rate=0, correlation=0)
    assert survey.data.equals(survey.complete)
    assert survey.joint is None


@pytest.mark.parametrize(
    ("option", "value"),
    [
        ("n_rows", 0),
        ("n_categories", 3),
        ("n_categories", []),
        ("n_categories", [2, 0]),
        ("sampling_fraction", 0),
        ("missing_rate", 1),
        ("correlation", -0.5),
        ("library", "excel"),
    ],
)
def test_wrong_options_are_named(option, value):
    with pytest.raises(InputError, match=option):
        make_survey(**{option: value})


def test_a_huge_population_is_refused():
    with pytest.raises(LimitError, match="Raise sampling_fraction"):
        make_survey(sampling_fraction=1e-7)
