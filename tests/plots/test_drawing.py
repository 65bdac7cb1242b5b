import subprocess
import sys
from itertools import pairwise

import numpy as np
import pytest
from matplotlib import pyplot as plt
from matplotlib.text import Text

from sklearn_jointimpute.exceptions import InputError, LimitError
from sklearn_jointimpute.plots import ImputationDisplay, ProportionDisplay, ResponsePatternDisplay

# Read as a formula, "$\nothing" would fail to draw.
LONG = [rf"From $\nothing{k} to ${k}9,999 a year, before tax and transfers" for k in range(12)]


@pytest.mark.parametrize(
    "display",
    [
        ResponsePatternDisplay(np.eye(12), np.full(12, 1 / 12), item_names=LONG),
        ImputationDisplay(*np.ones((2, 1, 12)) / 12, categories=[LONG], item_names=LONG[:1]),
        ImputationDisplay(*[[np.eye(12) / 12]] * 2, categories=[LONG] * 2, item_names=LONG[:2]),
        ProportionDisplay(np.ones((3, 12)), labels=LONG, names=LONG[:3], ylabel=LONG[0]),
    ],
)
def test_twelve_long_labels_fit_apart_and_stay_text(display):
    figure = display.plot().figure_
    figure.draw_without_rendering()
    texts = [text for text in figure.findobj(Text) if "$" in text.get_text() and text.get_visible()]
    assert {" ".join(text.get_text().split()) for text in texts} == set(LONG)
    for text in texts:
        assert not text.get_parse_math()
        assert all(figure.bbox.contains(*corner) for corner in text.get_window_extent().corners())
    for axis in display.ax_.xaxis, display.ax_.yaxis:
        boxes = [label.get_window_extent() for label in axis.get_ticklabels()]
        assert not any(first.overlaps(second) for first, second in pairwise(boxes))


@pytest.mark.parametrize(
    ("display", "error", "message"),
    [
        (ResponsePatternDisplay([[True]], [0.5, 0.5]), InputError, "a row for each of the 2"),
        (ImputationDisplay([[1]], [[1, 0]], categories=[["a"]]), InputError, "shapes"),
        (ProportionDisplay([1, 2], [0, 3]), InputError, "two limits"),
        (ProportionDisplay([1, 2], labels=["a"]), InputError, "labels has 1 entries"),
        (ProportionDisplay(np.ones(201)), LimitError, "where="),
    ],
)
def test_bad_arrays_open_no_figure(display, error, message):
    with pytest.raises(error, match=message):
        display.plot()
    assert not plt.get_fignums()


def test_matplotlib_is_needed_only_to_draw():
    script = (
        "import sys; sys.modules['matplotlib'] = None; import sklearn_jointimpute as package\n"
        "display = package.plots.ProportionDisplay([1]); print('made'); display.plot()"
    )
    result = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert result.stdout.strip() == "made"
    assert "sklearn-jointimpute[plot]" in result.stderr.splitlines()[-1]
