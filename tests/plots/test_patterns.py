import numpy as np
import pandas as pd
from matplotlib import pyplot as plt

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
