"""The plot of a chained imputer's imputed shares by sweep."""

import re
import textwrap
from collections.abc import Mapping
from typing import Any, Self

import numpy as np
from sklearn.pipeline import Pipeline
from sklearn.utils.validation import check_is_fitted

from sklearn_jointimpute._data.columns import as_list
from sklearn_jointimpute._data.labels import is_label
from sklearn_jointimpute._data.selectors import matching
from sklearn_jointimpute._imputers.chained.estimator import ChainedImputer
from sklearn_jointimpute._messages import check_limit, listing
from sklearn_jointimpute._typing import Array, Columns
from sklearn_jointimpute.exceptions import InputError
from sklearn_jointimpute.plots import _drawing as drawing
from sklearn_jointimpute.plots._palette import SERIES

MAX_PANELS = 60
_DEFAULT_PANELS = 9
_LEGEND_LINES, _NAMED_OF_MANY = 7, 5  # the other categories are grey
_LEAST_SPAN = 0.1  # of the shares' axis, so that a flat trace looks flat


class TraceDisplay:
    """Each item's imputed shares by sweep, to see whether a chained imputer has settled.

    An item has a panel, with a line for each category or bin: its weighted share of the item's
    gaps. Settled lines wander about a level, the more widely the fewer gaps the item has. Lines
    that still climb or fall in the last sweeps call for a larger ``n_sweeps``. Of more than seven
    lines, only the largest and the four that moved most are named. Use :meth:`from_estimator`
    to draw it from a fitted imputer.

    Parameters
    ----------
    trace : dict
        For each item, a dict from each category to its shares, of shape (n_sweeps + 1,), as in
        ``ChainedImputer.trace_``. The category ``None`` stands for "not asked".

    Attributes
    ----------
    lines_ : dict
        For each item, a dict from each category to its matplotlib Line2D.
    axes_ : ndarray of matplotlib Axes
        The panel of each item, in order.
    figure_ : matplotlib Figure
        The figure.

    Examples
    --------
    >>> import matplotlib.pyplot as plt
    >>> from sklearn_jointimpute import ChainedImputer
    >>> from sklearn_jointimpute.datasets import load_crime_survey
    >>> from sklearn_jointimpute.plots import TraceDisplay
    >>> imputer = ChainedImputer(random_state=0).fit(load_crime_survey().data)
    >>> display = TraceDisplay.from_estimator(imputer)
    >>> sorted(display.lines_), list(display.lines_["first_visit"])
    (['first_visit', 'second_visit'], ['no', 'yes'])
    >>> plt.close(display.figure_)
    """

    def __init__(self, trace: Any) -> None:
        self.trace = trace

    @classmethod
    def from_estimator(cls, estimator: Any, items: Columns = None, *, ax: Any = None) -> Self:
        """Draw the trace of a fitted imputer.

        Parameters
        ----------
        estimator : ChainedImputer or Pipeline
            A fitted ``ChainedImputer``, or a pipeline with one or more among its steps.
        items : column or list of columns, optional
            The items to draw, in this order; 60 at most. By default, the nine whose shares moved
            most between the first and the second half of the sweeps, beyond their jitter from one
            sweep to the next. The largest move comes first.
        ax : matplotlib Axes or array-like of Axes, optional
            Axes to divide into panels, or one for each item. By default, a new figure.

        Returns
        -------
        TraceDisplay
            The display, drawn.
        """
        imputers = _chained_steps(estimator)
        if not imputers:
            raise InputError(
                f"A {type(estimator).__name__} has no trace to draw. Pass a fitted ChainedImputer, "
                "or a pipeline that holds one; of a variance estimator, pass its estimator_."
            )
        trace: dict[Any, Any] = {}
        for imputer in imputers:
            check_is_fitted(imputer)
            trace |= imputer.trace_
        if not trace:
            raise InputError("No item had a gap in fit, so there is no trace to draw.")
        if items is None:
            names = sorted(trace, key=lambda name: -_drift(_shares(name, trace[name])))
            names = names[: np.size(ax) if np.ndim(ax) else _DEFAULT_PANELS]
        elif isinstance(items, re.Pattern):
            names = matching(items, list(trace)) or [items]
        else:
            names = [items] if is_label(items) and items in trace else as_list(items)
        for name in names:
            if not (is_label(name) and name in trace):
                raise InputError(
                    f"items names {name!r}, which has no trace. Only items that had gaps in fit "
                    f"have one: {listing(trace, 10)}."
                )
        display = cls({name: trace[name] for name in names}).plot(ax)
        if ax is None and items is None and len(names) < len(trace):
            note = f"{len(names)} of the {len(trace)} imputed items; choose others with items="
            display.figure_.supxlabel(f"({note})", size="medium")
        return display

    def plot(self, ax: Any = None) -> Self:
        """Draw the display.

        Parameters
        ----------
        ax : matplotlib Axes or array-like of Axes, optional
            Axes to divide into panels, or one for each item. By default, a new figure.

        Returns
        -------
        self
            The display.
        """
        if not (isinstance(self.trace, Mapping) and self.trace):
            raise InputError("trace must be a dict with at least one item, as trace_ is.")
        check_limit(len(self.trace), MAX_PANELS, "panels in one plot", "Pass fewer items.")
        shares = {name: _shares(name, own) for name, own in self.trace.items()}
        self.axes_ = _panels(ax, len(shares))
        self.lines_ = {
            name: _draw_panel(panel, name, list(self.trace[name]), own)
            for panel, (name, own) in zip(self.axes_, shares.items(), strict=True)
        }
        self.figure_ = self.axes_[0].figure
        return self


def _chained_steps(estimator: Any) -> list[ChainedImputer]:
    if isinstance(estimator, Pipeline):
        return [found for _, step in estimator.steps for found in _chained_steps(step)]
    return [estimator] if isinstance(estimator, ChainedImputer) else []


def _shares(name: Any, trace: Any) -> Array:
    """Stack an item's trace as (n_categories, n_sweeps + 1)."""
    shapes = {np.shape(own) for own in trace.values()} if isinstance(trace, Mapping) else set()
    if len(shapes) != 1 or len(shape := shapes.pop()) != 1 or shape[0] < 2:
        raise InputError(
            f"The trace of {name!r} must be a dict that gives each category the same number of "
            "shares, two or more."
        )
    return np.array(list(trace.values()), dtype=float)


def _moves(shares: Array) -> Array:
    """Give the change (n_categories,) in the mean share, from the first half to the second."""
    half = shares.shape[1] // 2
    return np.asarray(np.abs(shares[:, -half:].mean(axis=1) - shares[:, :half].mean(axis=1)))


def _drift(shares: Array) -> float:
    """Give the largest move less the jitter, which is all that an item with few gaps shows."""
    bends = np.abs(np.diff(shares, n=2))
    return float(_moves(shares).max() - (np.median(bends.max(axis=0)) if bends.size else 0))


def _panels(ax: Any, count: int) -> Array:
    """Give the axes (count,). Those of a grid have titles for the axes along its edges only."""
    if np.ndim(ax):
        panels = np.ravel(ax)
        if len(panels) < count:
            raise InputError(f"ax holds {len(panels)} axes for {count} items. Give one for each.")
        return _titled(panels[:count], np.shape(ax)[-1])
    n_columns = count if count < 3 else 2 if count <= 4 else 3 if count <= 15 else 4
    n_rows = -(-count // n_columns)
    outer = drawing.new_axes(ax, max(3.7 * n_columns, 5), max(2.2 * n_rows + 0.3, 2.8))
    if count == 1:
        return _titled(np.array([outer]), 1)
    if outer.get_subplotspec() is None:
        raise InputError(f"ax is not in a grid, so it cannot be divided. Give {count} axes.")
    figure, grid = outer.figure, outer.get_subplotspec().subgridspec(n_rows, n_columns)
    outer.remove()
    return _titled(np.array([figure.add_subplot(grid[at]) for at in range(count)]), n_columns)


def _titled(panels: Array, n_columns: int) -> Array:
    for panel in panels[::n_columns]:
        panel.set_ylabel("Share of the gaps")
    for panel in panels[-n_columns:]:
        panel.set_xlabel("Sweep")
    return panels


def _draw_panel(ax: Any, name: Any, categories: list[Any], shares: Array) -> dict[Any, Any]:
    from matplotlib.ticker import MaxNLocator

    lines = ax.plot(shares.T, color="0.8", linewidth=0.8)
    size = shares.mean(axis=1)
    ranked = np.lexsort((-size, -_moves(shares), np.arange(len(size)) != size.argmax()))
    named = np.sort(ranked if len(lines) <= _LEGEND_LINES else ranked[:_NAMED_OF_MANY])
    for at, color, marker in zip(named, SERIES, drawing.MARKERS, strict=False):
        lines[at].set(color=color, linewidth=1.3, marker=marker, markersize=3.5, zorder=3)
        lines[at].set_markevery(1 + shares.shape[1] // 12)
    handles = [lines[at] for at in named]
    labels = [_short("not asked" if categories[at] is None else categories[at], 16) for at in named]
    if others := [line for line in lines if line not in handles]:
        handles.append(others[0])
        labels.append(f"{len(others)} more")
    place = {"loc": "center left", "bbox_to_anchor": (1, 0.5), "borderaxespad": 0.2}
    drawing.legend(ax, handles, labels, fontsize=8, handlelength=1.4, labelspacing=0.2, **place)
    ax.set_title(_short(name, 32), loc="left", size="medium", weight="bold", **drawing.LITERAL)
    top = max(np.nanmax(shares), _LEAST_SPAN)
    ax.set_ylim(-0.04 * top, 1.08 * top)
    ax.xaxis.set_major_locator(MaxNLocator(5, integer=True, steps=[1, 2, 5, 10]))
    ax.yaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10]))
    drawing.percent_axis(ax.yaxis)
    ax.tick_params(labelsize="small")
    ax.spines[["top", "right"]].set_visible(False)
    return dict(zip(categories, lines, strict=True))


def _short(label: Any, width: int) -> str:
    """Spell a label in two lines at most. A long one keeps both ends, where labels differ."""
    text = " ".join(drawing.as_text(label).split())
    lines = textwrap.wrap(text, width)
    return "\n".join(lines if len(lines) <= 2 else [text[: width - 1] + "…", text[-width:]])
