import pytest
from sklearn.utils import estimator_checks

from sklearn_jointimpute import ImputationClassBuilder

meaningless_data = pytest.mark.filterwarnings(
    "ignore::sklearn_jointimpute.exceptions.LabelWarning",
    "ignore::sklearn_jointimpute.exceptions.FewCompleteCasesWarning",
    "ignore:Every column has gaps",
)


@meaningless_data
@estimator_checks.parametrize_with_checks(
    [ImputationClassBuilder(), ImputationClassBuilder(0, scores="both", n_classes=2, min_donors=1)],
    expected_failed_checks=lambda _: {
        "check_transformer_data_not_an_array": "transform returns the kind of container that it "
        "got, so a list of rows gives a list, which has no shape"
    },
)
def test_common_checks(estimator, check):
    check(estimator)


@meaningless_data
@pytest.mark.parametrize(
    "check",
    [
        estimator_checks.check_set_output_transform,
        estimator_checks.check_transformer_get_feature_names_out,
        estimator_checks.check_transformer_get_feature_names_out_pandas,
    ],
)
def test_checks_of_names_and_output(check):
    check("ImputationClassBuilder", ImputationClassBuilder())
