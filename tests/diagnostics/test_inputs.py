"""What both diagnostics do with their columns."""

import pandas as pd
import pytest

from sklearn_jointimpute.diagnostics import nonresponse_bias, response_patterns
from sklearn_jointimpute.exceptions import InputError
from tests.diagnostics.helpers import COLUMNS


def test_columns_named_like_the_output_are_kept():
    survey = pd.DataFrame({"rows": ["a", "a"], "complete_case": [1, 2]})
    assert response_patterns(survey, imputation_classes="rows")["rows_column"].tolist() == ["a"]
    assert nonresponse_bias(survey, "complete_case")["complete_case_column"].tolist() == [1, 2] * 2


@pytest.mark.parametrize("function", [response_patterns, nonresponse_bias])
def test_bad_input(function):
    with pytest.raises(InputError, match="Did you mean 'region'"):
        function(pd.DataFrame(COLUMNS), "x", imputation_classes="Region")
    with pytest.raises(InputError, match="Use one of them"):
        function(pd.DataFrame(COLUMNS), "x", weight_column="w", sample_weight=COLUMNS["w"])
