"""A parameter that is set after fit is never ignored in silence."""

import pytest

from sklearn_jointimpute import ProportionEstimator, SurveyJackknife, TableEstimator
from sklearn_jointimpute.exceptions import JointImputeWarning
from tests.variance.helpers import DESIGN, sample

DATA = sample()


def report():
    return SurveyJackknife(TableEstimator(("item_0", "item_1"), by="group"), **DESIGN)


@pytest.mark.parametrize(
    ("make", "name", "value", "methods"),
    [
        (lambda: TableEstimator("item_0"), "measure", "total", {"wide": ["item_0"]}),
        (lambda: ProportionEstimator("item_0"), "weight_column", "weight", {}),
        (report, "confidence_level", 0.9, {"contrast": [{0: 1}], "differences": ["group"]}),
        (report, "estimator__weight_column", "weight", {"wide": ["item_0 x item_1"]}),
        (report, "population_size", "population_size", {"replicate_weights": [DATA]}),
    ],
)
def test_results_say_that_they_are_out_of_date(make, name, value, methods):
    fitted = make().fit(DATA).set_params(**{name: value})
    for method, arguments in (methods | {"summary": []}).items():
        with pytest.warns(JointImputeWarning, match=f"'{name}' changed after fit"):
            getattr(fitted, method)(*arguments)
    fitted.fit(DATA).summary()
    assert vars(fitted).keys() == vars(make().fit(DATA)).keys()


def test_a_change_that_leaves_the_results_alone_needs_no_warning():
    fitted = report().fit(DATA).set_params(n_jobs=2, interval="normal")
    fitted.set_params(interval="logit").summary()
