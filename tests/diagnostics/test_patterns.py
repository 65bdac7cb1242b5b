import narwhals.stable.v2 as nw
import numpy as np

from sklearn_jointimpute.diagnostics import response_patterns
from tests.diagnostics.helpers import COLUMNS, OPTIONS


def test_patterns_by_class(make_frame):
    table = response_patterns(make_frame(COLUMNS), ["x", "y"], **OPTIONS)
    assert type(table) is type(make_frame(COLUMNS))
    got = nw.from_native(table).to_dict(as_series=False)
    assert got["region"][1:] == ["n", "n", "n", "s", "s"]
    assert got["missing"] == ["", "", "x", "y", "", "x, y"]
    assert got["n_missing"] == [0, 0, 1, 1, 0, 2]
    assert got["rows"] == [1, 2, 1, 1, 1, 1]
    np.testing.assert_allclose(got["share"], [1, 0.3, 0.3, 0.4, 0.75, 0.25])
    np.testing.assert_allclose(got["overall_share"], np.array([10, 3, 3, 4, 15, 5]) / 40)


def test_patterns_of_a_list_with_a_weightless_class():
    got = response_patterns([["a", 1], ["b", None]], imputation_classes=0, sample_weight=[2, 0])
    np.testing.assert_array_equal(got["share"], [1, np.nan])
    np.testing.assert_array_equal(got["rows"], [1, 1])
