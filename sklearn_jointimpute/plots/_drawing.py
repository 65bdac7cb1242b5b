"""What the plots share: axes that fit their labels, and labels that stay text."""

import textwrap
from collections.abc import Iterable, Sequence
from itertools import pairwise
from math import ceil
from typing import Any

import numpy as np

from sklearn_jointimpute._data.labels import plain
from sklearn_jointimpute._messages import check_limit
from sklearn_jointimpute._typing import Array

MAX_LINES = 200
# Without these, matplotlib reads "$10 to $20" as a formula.
LITERAL = {"parse_math": False, "usetex": False}
MARKERS = "os^Dv<>PX*"  # they tell lines apart in greyscale
LINE_HEIGHT, LETTER_WIDTH = 0.17, 0.08  # inches, at matplotlib's default font size
_WRAP = 36
_PAGE_WIDTH, _PAGE_HEIGHT = 20, 13  # inches


def new_axes(ax: Any, width: float, height: float) -> Any:
    """Give the user's axes, or those of a new figure of this size in inches."""
    if ax is not None:
        return ax
    try:
        import matplotlib.pyplot as plt
    except ImportError as error:
        raise ImportError(
            "Plots need matplotlib. Install it with: pip install 'sklearn-jointimpute[plot]'"
        ) from error
    return plt.subplots(figsize=(width, height), layout="constrained")[1]


def new_columns(
    ax: Any, heights: Array, breaks: Array, label_width: float, margin: float
) -> list[tuple[Any, slice]]:
    """Give axes and the lines of each: the user's axes, or a new figure with a list in columns.

    ``heights`` (n_lines,) are in inches, and a column may start at any line in ``breaks``.
    """
    if ax is not None:
        return [(ax, slice(0, len(heights)))]
    tops = np.append(0, heights.cumsum())
    count = max(min(ceil(tops[-1] / _PAGE_HEIGHT), int(_PAGE_WIDTH / (label_width + 2.8))), 1)
    targets = tops[-1] * np.arange(count) / count
    cuts = np.unique([0, *breaks[np.abs(tops[breaks] - targets[:, None]).argmin(axis=1)]])
    cuts = np.append(cuts, len(heights))
    count, height = len(cuts) - 1, np.diff(tops[cuts]).max() + margin
    first = new_axes(None, count * (label_width + (5.3 if count == 1 else 2.8)), height)
    axes = [first]
    if count > 1:
        figure = first.figure
        first.remove()
        axes = list(figure.subplots(1, count, sharex=True))
    return [(own, slice(*ends)) for own, ends in zip(axes, pairwise(cuts), strict=True)]


def check_lines(count: int, remedy: str, limit: int = MAX_LINES) -> None:
    """Refuse more labels on an axis than can be read."""
    check_limit(count, limit, "labels on one axis", remedy)


def as_text(label: Any) -> str:
    """Spell a label. Whole floats are integer codes that a gap turned into floats."""
    label = plain(label)
    if isinstance(label, bytes):
        return label.decode("utf-8", "replace")
    return str(int(label) if isinstance(label, float) and label.is_integer() else label)


def wrapped(labels: Iterable[Any], width: int = _WRAP) -> list[str]:
    """Spell labels, breaking the long ones into lines."""
    return [
        "\n".join(textwrap.fill(line, width) for line in as_text(label).splitlines())
        for label in labels
    ]


def extent(labels: Sequence[str]) -> tuple[float, float]:
    """Give about the width of the widest label and the height of the tallest, in inches."""
    lines = [label.split("\n") for label in labels]
    widest = max(len(line) for parts in lines for line in parts)
    return widest * LETTER_WIDTH, max(map(len, lines)) * LINE_HEIGHT


def percent(share: float) -> str:
    """Spell a share, without rounding a small one to zero."""
    return "<0.1%" if 0 < share < 0.0005 else f"{share:.1%}"


def percent_axis(axis: Any) -> None:
    """Show shares as percentages."""
    axis.set_major_formatter(lambda share, _: f"{round(100 * share, 8):g}%")


def legend(ax: Any, handles: Sequence[Any], names: Sequence[str], **options: Any) -> None:
    """Add a legend whose names stay as they are."""
    # The names go in afterwards, since matplotlib may drop those that start with "_".
    texts = ax.legend(handles, ["name"] * len(handles), frameon=False, **options).get_texts()
    for text, name in zip(texts, names, strict=True):
        text.set(text=name, **LITERAL)


def legend_above(ax: Any, handles: Sequence[Any], names: Sequence[str]) -> None:
    """Put a legend where it hides nothing."""
    place = {"loc": "lower left", "bbox_to_anchor": (0, 1), "borderaxespad": 0.2}
    legend(ax, handles, names, ncols=2 if extent(names)[0] < 2.2 else 1, **place)
