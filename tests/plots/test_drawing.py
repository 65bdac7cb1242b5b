import ast
import sys
from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest
from matplotlib import pyplot as plt
from matplotlib.colors import to_hex
from matplotlib.text import Text

import sklearn_jointimpute
from sklearn_jointimpute.exceptions import InputError, LimitError
from sklearn_jointimpute.plots import (
    PALETTE,
    ImputationDisplay,
    ProportionDisplay,
    ResponsePatternDisplay,
)
from tests.plots.helpers import ticks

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
        (ProportionDisplay([1, 2], colors=["red", "blue"]), InputError, "colors has 2 entries"),
        (
            ImputationDisplay([[1]], [[1]], categories=[["a"]], n_imputed=[]),
            InputError,
            "n_imputed",
        ),
        (ProportionDisplay(np.ones(201)), LimitError, "where="),
    ],
)
def test_bad_arrays_open_no_figure(display, error, message):
    with pytest.raises(error, match=message):
        display.plot()
    assert not plt.get_fignums()


def test_matplotlib_is_needed_only_to_draw(monkeypatch):
    for path in Path(sklearn_jointimpute.__file__).parent.rglob("*.py"):
        if "matplotlib" in (source := path.read_text(encoding="utf-8")):
            on_import = (ast.Import, ast.ImportFrom, ast.Try, ast.If)
            run = [ast.unparse(n) for n in ast.parse(source).body if isinstance(n, on_import)]
            assert "matplotlib" not in " ".join(run), path
    monkeypatch.setitem(sys.modules, "matplotlib.pyplot", None)
    display = ProportionDisplay([1])
    with pytest.raises(ImportError, match=r"sklearn-jointimpute\[plot\]"):
        display.plot()


def test_many_items_go_in_columns_that_keep_each_bar_at_its_label():
    shares = np.arange(1, 205).reshape(17, 12) / 204
    labels = np.arange(1, 205).reshape(17, 12)
    display = ImputationDisplay(shares, 1 - shares, categories=labels).plot()
    columns = display.figure_.axes
    assert display.figure_.get_figheight() < 17
    assert display.ax_ is columns[0]
    assert len({ax.get_xlim() for ax in columns}) == 1
    assert all(len(ticks(ax.yaxis)) % 13 == 0 for ax in columns)
    named = {ax: dict(zip(ax.get_yticks().round(), ticks(ax.yaxis), strict=True)) for ax in columns}
    beside = [int(named[bar.axes][round(bar.get_center()[1])]) for bar in display.imputed_]
    assert beside == labels.ravel().tolist()
    np.testing.assert_allclose([bar.get_width() for bar in display.imputed_], 1 - shares.ravel())


def test_many_estimates_go_in_columns_unless_the_axes_are_given():
    display = ProportionDisplay(np.arange(60.0), colors=[PALETTE["naive"]]).plot()
    left, right = display.figure_.axes
    assert (left.get_ylim(), right.get_ylim()) == ((29.5, -0.5), (59.5, 29.5))
    assert ticks(right.yaxis) == [f"{at:.0f}" for at in right.get_yticks()]
    np.testing.assert_array_equal(right.lines[0].get_data(), [range(60)] * 2)
    assert display.points_[0].axes is display.ax_ is left
    assert to_hex(display.intervals_[0].get_color()[0]) == PALETTE["naive"]
    assert len(ticks(display.plot(plt.subplots()[1]).ax_.yaxis)) == 60
