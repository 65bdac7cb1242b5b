import warnings

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot as plt

from sklearn_jointimpute import ChainedImputer
from sklearn_jointimpute.exceptions import ForbiddenWarning
from sklearn_jointimpute.plots import ResponsePatternDisplay
from tests.plots.helpers import GAPS, OPTIONS, ticks


def test_patterns(make_frame):
    display = ResponsePatternDisplay.from_data(make_frame(GAPS), **OPTIONS)
    assert display.missing.tolist() == [[False, False], [True, False], [True, True]]
    np.testing.assert_allclose(display.shares, [0.4, 0.15, 0.45])
    heights = np.array([bar.get_height() for bar in display.bars_])
    np.testing.assert_allclose(heights / heights.sum(), [0.45, 0.4, 0.15])
    assert display.ax_.collections[1].get_offsets().tolist() == [[0, 0], [0, 1], [2, 0]]
    assert ticks(display.ax_.yaxis) == ["x", "y"]
    assert ticks(display.ax_.child_axes[0].yaxis) == ["60.0%", "45.0%"]


def test_rare_patterns_share_a_bar_on_the_given_axes():
    ax = plt.subplots()[1]
    display = ResponsePatternDisplay.from_data(pd.DataFrame(GAPS), max_patterns=1, ax=ax, **OPTIONS)
    assert (display.ax_, display.figure_) == (ax, ax.figure)
    assert [text.get_text() for text in ax.texts] == ["45.0%", "55.0%", "2\nmore"]


def test_a_question_that_was_not_asked_is_no_gap(make_frame):
    X = {"smoked": ["no", "yes", "yes", None], "now": [None, "a", None, None], "w": [1, 2, 3, 4]}
    options = {"skips": {"now": {"smoked": "no"}}, "weight_column": "w"}
    both = ResponsePatternDisplay.from_data(make_frame(X), **options)
    np.testing.assert_allclose(both.shares @ both.missing, [0.4, 0.7])
    alone = ResponsePatternDisplay.from_data(make_frame(X), "now", **options)
    np.testing.assert_allclose(alone.shares @ alone.missing, [0.7])


@pytest.mark.parametrize("followers", [[-9, -9, -9], [5, 7, -9]])
@pytest.mark.parametrize("closing", [0, [0, None]])
def test_nested_skips_leave_the_gaps_that_an_imputer_fills(followers, closing):
    rows = [[0, -9, last] for last in followers] + [[1, 0, -9], [1, 1, 5], [1, 1, 7], [1, 1, -9]]
    X, options = np.array(rows * 3), {"skips": {1: {0: 0}, 2: {1: closing}}, "missing_values": -9}
    with warnings.catch_warnings(action="ignore", category=ForbiddenWarning):
        filled = ChainedImputer(random_state=0, **options).fit_transform(X) != X
    display = ResponsePatternDisplay.from_data(X, **options)
    np.testing.assert_allclose(display.shares @ display.missing, filled.mean(axis=0))
