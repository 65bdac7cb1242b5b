from copy import copy
from itertools import combinations

import numpy as np
import pytest
from matplotlib import pyplot as plt
from sklearn.exceptions import NotFittedError
from sklearn.pipeline import make_pipeline

from sklearn_jointimpute import ChainedImputer, JointHotDeckImputer, ProportionEstimator
from sklearn_jointimpute.exceptions import InputError, LimitError
from sklearn_jointimpute.plots import TraceDisplay
from tests.plots.helpers import ITEMS

FLAT = {"a": [0.5, 0.5], "b": [0.5, 0.5]}


@pytest.fixture(scope="module")
def imputer(survey):
    return ChainedImputer(ITEMS, random_state=0).fit(survey)


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def test_a_pipeline_gives_the_lines_of_its_imputer(survey):
    pipeline = make_pipeline(ChainedImputer(ITEMS, random_state=0), ProportionEstimator(ITEMS))
    display = TraceDisplay.from_estimator(pipeline.fit(survey), ITEMS[::-1])
    assert [ax.get_title("left") for ax in display.axes_] == ITEMS[::-1]
    for item, trace in pipeline[0].trace_.items():
        for category, shares in trace.items():
            np.testing.assert_array_equal(
                display.lines_[item][category].get_data(), [range(len(shares)), shares]
            )


def test_by_default_the_nine_that_moved_most_come_first(imputer):
    imputer = copy(imputer)
    imputer.trace_ = {k: {"a": np.linspace(0, k / 25, 5)} for k in range(25)}
    imputer.trace_["jitter"] = {"a": np.array([0, 1, 0, 1, 0])}
    imputer.trace_["two gaps"] = {"a": np.array([0, 0.5, 0, 1, 0.5])}
    display = TraceDisplay.from_estimator(imputer)
    assert list(display.lines_) == list(range(24, 15, -1))
    assert "9 of the 27" in display.figure_.get_supxlabel()


def test_only_the_categories_that_moved_most_and_the_largest_are_named():
    trace = {k: [0, k / 1e5] for k in range(300)} | {None: [0.5, 0.4]}
    display = TraceDisplay({"job": trace}).plot()
    assert legend(display.axes_[0]) == ["296", "297", "298", "299", "not asked", "296 more"]
    steady = TraceDisplay({"job": trace | {None: [0.5, 0.5]}}).plot()
    assert "not asked" in legend(steady.axes_[0])


def test_the_densest_grid_of_long_labels_stays_apart():
    # Read as a formula, "$\nothing" would fail to draw.
    names = [
        rf"_From $\nothing to $9,999 a year, before any tax or transfer {k}" for k in range(16)
    ]
    display = TraceDisplay({name: dict.fromkeys(names[:7], (0.1, 0.2)) for name in names}).plot()
    display.figure_.draw_without_rendering()
    boxes = [ax.get_tightbbox() for ax in display.axes_]
    assert len(display.figure_.axes) == 16
    assert not any(first.overlaps(second) for first, second in combinations(boxes, 2))
    assert all(display.figure_.bbox.contains(*at) for box in boxes for at in box.corners())
    assert min(ax.bbox.width for ax in display.axes_) > 1.3 * display.figure_.dpi
    assert len(set(legend(display.axes_[0]))) == 7


def test_draws_in_the_axes_that_it_is_given(imputer):
    figure, axes = plt.subplots(2, 2)
    assert list(TraceDisplay.from_estimator(imputer, ax=axes[0]).axes_) == list(axes[0])
    assert TraceDisplay.from_estimator(imputer, "item_0", ax=axes[1, 0]).axes_[0] is axes[1, 0]
    divided = TraceDisplay.from_estimator(imputer, ax=axes[1, 1])
    assert divided.figure_ is figure
    assert all(ax.get_position().x0 > 0.5 > ax.get_position().y1 for ax in divided.axes_)
    with pytest.raises(InputError, match="1 axes for 2 items"):
        TraceDisplay.from_estimator(imputer, ITEMS, ax=axes[0, :1])
    with pytest.raises(InputError, match="cannot be divided"):
        TraceDisplay.from_estimator(imputer, ax=figure.add_axes((0, 0, 1, 1)))


def test_refuses_what_has_no_trace(imputer):
    with pytest.raises(InputError, match="JointHotDeckImputer has no trace"):
        TraceDisplay.from_estimator(JointHotDeckImputer())
    with pytest.raises(NotFittedError):
        TraceDisplay.from_estimator(ChainedImputer())
    with pytest.raises(InputError, match="No item had a gap"):
        TraceDisplay.from_estimator(ChainedImputer().fit([[0, 1], [1, 0]]))
    with pytest.raises(InputError, match=r"'group', which has no trace.*'item_0'"):
        TraceDisplay.from_estimator(imputer, "group")
    assert not plt.get_fignums()


@pytest.mark.parametrize(
    ("trace", "error"),
    [
        ({}, InputError),
        ({"x": [0.5, 0.5]}, InputError),
        ({"x": FLAT | {"c": [0]}}, InputError),
        (dict.fromkeys(range(61), FLAT), LimitError),
    ],
)
def test_a_bad_trace_opens_no_figure(trace, error):
    with pytest.raises(error):
        TraceDisplay(trace).plot()
    assert not plt.get_fignums()
