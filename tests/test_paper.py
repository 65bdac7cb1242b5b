"""Published figures: the paper's simulation, and the crime survey's tables."""

import numpy as np
import pytest

from sklearn_jointimpute import (
    BalancedHotDeckImputer,
    JointHotDeckImputer,
    ProportionEstimator,
    RandomHotDeckImputer,
)
from sklearn_jointimpute.datasets import load_crime_survey
from sklearn_jointimpute.exceptions import ConvergenceWarning
from tests.simulations.paper_population import ITEMS, TRUTH, draw_sample, parameters

CRIME = {
    "complete_case": [0.697436, 0.098512, 0.135732, 0.068320],
    "em": [0.697123, 0.098630, 0.135783, 0.068463],
}


@pytest.fixture(scope="module")
def samples():
    # Large, so that few are needed. The ratio bias of the odds ratio, 2% at 2,000 rows, is 0.2%.
    return [draw_sample(20_000, seed) for seed in range(30)]


def assert_bias(fitted, expected):
    errors = 100 * (np.array([parameters(f.joint_, f.marginals_) for f in fitted]) / TRUTH - 1)
    standard_error = errors.std(axis=0, ddof=1) / np.sqrt(len(errors))
    assert standard_error[:3].max() < 0.4
    # The slack covers the rounding of the figures, and the ratio bias.
    slack = np.array([0.1, 0.1, 0.1, 2.0])
    np.testing.assert_array_less(
        np.abs(errors.mean(axis=0) - expected), 3.5 * standard_error + slack
    )


@pytest.mark.parametrize(
    ("method", "bias"),
    [
        ("complete_case", [5.6, 5.5, 16.6, 71.0]),
        ("adjusted_complete_case", [0, 0, 0, 0]),
        ("available_case", [3.3, 3.3, 16.6, 71.0]),
        ("adjusted_available_case", [0, 0, 0, 0]),
    ],
)
def test_bias_without_imputation(samples, method, bias):
    options = {"method": method, "imputation_classes": "group"}
    assert_bias([ProportionEstimator(ITEMS, **options).fit(sample) for sample in samples], bias)


@pytest.mark.parametrize(
    ("imputer", "bias"),
    [
        (RandomHotDeckImputer(), [0, 0, -3.7, -21.9]),
        (JointHotDeckImputer(), [0, 0, 0, 0]),
        (BalancedHotDeckImputer(), [0, 0, 0, 0]),
        (BalancedHotDeckImputer(probabilities="em"), [0, 0, 0, 0]),
    ],
)
def test_bias_with_imputation(samples, imputer, bias):
    imputer.set_params(imputation_classes="group", random_state=0)
    assert_bias([ProportionEstimator(ITEMS).fit(imputer.fit_transform(s)) for s in samples], bias)


def test_em_is_more_efficient_for_the_margins():
    errors = {"complete_case": [], "em": []}
    for seed in range(100):
        sample = draw_sample(2000, seed)
        for probabilities, found in errors.items():
            imputer = BalancedHotDeckImputer(
                probabilities=probabilities, imputation_classes="group", random_state=0
            )
            found.append(imputer.fit_transform(sample)[ITEMS].to_numpy().mean(axis=0) - TRUTH[:2])
    gain = np.square(errors["complete_case"]).mean(axis=1) - np.square(errors["em"]).mean(axis=1)
    assert gain.mean() > 2 * gain.std() / np.sqrt(len(gain))


@pytest.mark.parametrize("probabilities", CRIME)
def test_crime_survey_expected_table(probabilities):
    data = load_crime_survey().data
    imputer = JointHotDeckImputer(probabilities=probabilities).fit(data)
    table = imputer.transform_fractional(data).groupby(list(data))["fraction"].sum() / len(data)
    np.testing.assert_allclose(table, CRIME[probabilities], atol=5e-7, rtol=0)

    cells = imputer.cell_probabilities()
    assert cells["donors"].tolist() == [392, 55, 76, 38]
    expected = CRIME["em"] if probabilities == "em" else cells["donors"] / 561
    np.testing.assert_allclose(cells["probability"], expected, atol=5e-7, rtol=0)
    assert (imputer.n_iter_ > 1) == (probabilities == "em")


@pytest.mark.parametrize("imputer_class", [JointHotDeckImputer, BalancedHotDeckImputer])
def test_crime_survey_table_on_average(imputer_class):
    data = (load_crime_survey().data.replace({"no": "0", "yes": "1"})).to_numpy(float)
    imputer = imputer_class(random_state=np.random.default_rng(0)).fit(data)
    tables = [np.bincount((imputer.transform(data) @ [2, 1]).astype(int)) / 756 for _ in range(300)]
    error = np.abs(np.mean(tables, axis=0) - CRIME["complete_case"])
    np.testing.assert_array_less(error, 4 * np.std(tables, axis=0) / np.sqrt(300))


def test_em_warns_when_it_stops_early():
    with pytest.warns(ConvergenceWarning, match="max_iter=2"):
        imputer = JointHotDeckImputer(probabilities="em", max_iter=2).fit(load_crime_survey().data)
    assert imputer.n_iter_ == 2
