"""scikit-learn's common checks, on the three variance estimators.

These classes neither predict nor transform, so the checks that compare outputs, such as those of
weights against repeated rows, show only that ``fit`` accepts the data.
"""

import numpy as np
import pytest
from sklearn.base import clone
from sklearn.utils import estimator_checks

from sklearn_jointimpute import (
    JointHotDeckImputer,
    ProportionEstimator,
    SurveyBootstrap,
    SurveyJackknife,
    SurveyReplicates,
)

# The common checks feed continuous columns, in which every value is a category of its own.
pytestmark = pytest.mark.filterwarnings("ignore::sklearn_jointimpute.exceptions.JointImputeWarning")


class FayReplicates(SurveyReplicates):
    """Supplies replicate weights for whatever rows a check makes up, as no fixed matrix could."""

    def fit(self, X, y=None, sample_weight=None):
        n_rows = X.shape[0] if hasattr(X, "shape") else len(np.asarray(X))
        weights = np.asarray(1.0 if sample_weight is None else sample_weight)
        mean = weights.mean() if weights.any() else 1.0
        given = self.replicate_weights
        self.replicate_weights = mean * np.resize([[1.5, 0.5], [0.5, 1.5]], (n_rows, 2))
        try:
            return super().fit(X, y, sample_weight)
        finally:
            self.replicate_weights = given


def variances(estimator):
    return [
        SurveyBootstrap(estimator, n_replicates=10),
        SurveyJackknife(estimator),
        FayReplicates(estimator, method="fay", fay=0.5),
    ]


def expected_failures(variance):
    if isinstance(variance, SurveyReplicates):
        return {}
    return {
        "check_fit2d_1sample": "one row is refused with a ValueError, as the check wants, but the "
        "message says 'only one PSU in the sample', and the check looks for words like '1 sample'"
    }


@estimator_checks.parametrize_with_checks(
    [
        *variances(JointHotDeckImputer(0)),
        SurveyJackknife(ProportionEstimator(0, method="available_case")),
    ],
    expected_failed_checks=expected_failures,
)
def test_common_checks(estimator, check):
    check(estimator)


@pytest.mark.parametrize("variance", variances(JointHotDeckImputer("col_0")), ids=repr)
def test_column_names_are_remembered(variance):
    name = type(variance).__name__
    estimator_checks.check_dataframe_column_names_consistency(name, clone(variance))
