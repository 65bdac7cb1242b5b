"""The plot of response patterns."""

from typing import Any, Self

import numpy as np

from sklearn_jointimpute._arrays import group_rows
from sklearn_jointimpute._data.label_checks import check_labels
from sklearn_jointimpute._data.survey import read_survey
from sklearn_jointimpute._options import check_integer
from sklearn_jointimpute._typing import Columns
from sklearn_jointimpute.exceptions import InputError
from sklearn_jointimpute.plots import _drawing as drawing
from sklearn_jointimpute.plots._palette import PALETTE
from sklearn_jointimpute.plots._unasked import unasked

_BAR_INCHES = 1.6


class ResponsePatternDisplay:
    """Which items go missing together, and how often.

    Each column is a pattern: a bar for its weighted share, above a dark square for each item
    that it lacks. Use :meth:`from_data` to draw it from a survey.

    Parameters
    ----------
    missing : array-like of shape (n_patterns, n_items)
        True where a pattern lacks an item.
    shares : array-like of shape (n_patterns,)
        The share of each pattern.
    item_names : list, optional
        The names of the items; by default, their positions.

    Attributes
    ----------
    bars_ : matplotlib BarContainer
        The bars, the largest first, and last the one for any patterns left out.
    ax_ : matplotlib Axes
        The axes.
    figure_ : matplotlib Figure
        The figure.

    Examples
    --------
    >>> import matplotlib.pyplot as plt
    >>> from sklearn_jointimpute.datasets import load_crime_survey
    >>> from sklearn_jointimpute.plots import ResponsePatternDisplay
    >>> display = ResponsePatternDisplay.from_data(load_crime_survey().data)
    >>> display.shares.round(2)
    array([0.74, 0.06, 0.05, 0.15])
    >>> plt.close(display.figure_)
    """

    def __init__(self, missing: Any, shares: Any, *, item_names: Any = None) -> None:
        self.missing = missing
        self.shares = shares
        self.item_names = item_names

    @classmethod
    def from_data(
        cls,
        X: Any,
        items: Columns = None,
        *,
        weight_column: Columns = None,
        missing_values: Any = None,
        sample_weight: Any = None,
        max_patterns: int = 12,
        ax: Any = None,
        skips: Any = None,
    ) -> Self:
        """Draw the response patterns of a survey.

        Parameters
        ----------
        X : data frame, array or list of rows
            The survey, before imputation.
        items : column or list of columns, optional
            The items. By default, every column but the weights.
        weight_column : column, optional
            The survey weights.
        missing_values : label, list of labels or dict, optional
            Further codes for missing, for all items or as ``{column: codes}``.
        sample_weight : array-like of shape (n_rows,), optional
            The weights, unless ``weight_column`` names them.
        max_patterns : int, default=12
            The most patterns to show. The rest share one bar.
        ax : matplotlib Axes, optional
            Where to draw. By default, on a new figure that fits the labels.
        skips : dict, optional
            The questions that some were not asked, as in the imputers. A blank is no gap where the
            given answers meet a condition. Shares are still those of all the rows.

        Returns
        -------
        ResponsePatternDisplay
            The display, drawn.
        """
        survey = read_survey(X, items, None, weight_column, missing_values, sample_weight)
        # Only the gaps are drawn, so a continuous column is as good as any.
        check_labels([item._replace(is_item=False) for item in survey.items], survey.table.n_rows)
        positions = [item.position for item in survey.items]
        gaps = (survey.answers < 0) & ~unasked(survey.table, positions, skips, missing_values)
        pattern, examples = group_rows(gaps)
        shares = np.bincount(pattern, survey.weights) / survey.weights.sum()
        display = cls(gaps[examples], shares, item_names=[item.name for item in survey.items])
        return display.plot(ax, max_patterns=max_patterns)

    def plot(self, ax: Any = None, *, max_patterns: int = 12) -> Self:
        """Draw the display.

        Parameters
        ----------
        ax : matplotlib Axes, optional
            Where to draw. By default, on a new figure that fits the labels.
        max_patterns : int, default=12
            The most patterns to show. The rest share one bar.

        Returns
        -------
        self
            The display.
        """
        check_integer("max_patterns", max_patterns, 1)
        missing, shares = np.asarray(self.missing, dtype=bool), np.asarray(self.shares, dtype=float)
        n_items = missing.shape[-1] if missing.ndim else 0
        names = drawing.wrapped(range(n_items) if self.item_names is None else self.item_names, 48)
        if shares.ndim != 1 or missing.shape != (len(shares), len(names)) or not missing.size:
            raise InputError(
                f"missing has shape {missing.shape}. Give it a row for each of the {shares.size} "
                f"shares and a column for each of the {len(names)} items."
            )
        shown, rest = np.split(np.argsort(-shares, kind="stable"), [max_patterns])
        groups = [*missing[shown], *([missing[rest]] if len(rest) else [])]
        heights = np.append(shares[shown], [shares[rest].sum()] if len(rest) else [])
        drawing.check_lines(max(n_items, len(shown)), "Pass fewer items, or lower max_patterns.")

        width, height = drawing.extent(names)
        step = height + 0.12
        ax = drawing.new_axes(
            ax, width + max(0.55 * len(heights), 3) + 1.5, step * n_items + _BAR_INCHES + 1
        )
        # One unit is an item's line; the bars stand on -0.6, and the axis points down.
        room = _BAR_INCHES / step
        observed, imputed = PALETTE["observed"], PALETTE["imputed"]
        self.bars_ = ax.bar(
            np.arange(len(heights)),
            -room * heights / (heights.max() or 1),
            bottom=-0.6,
            width=0.7,
            color=[imputed if gaps.any() else observed for gaps in groups],
        )
        for at, (bar, share) in enumerate(zip(self.bars_, heights, strict=True)):
            top = -0.7 + bar.get_height()
            ax.text(at, top, drawing.percent(share), ha="center", va="bottom", fontsize="small")
        handles = [
            ax.scatter(*np.nonzero(cells), s=110, marker="s", color=color)
            for cells, color in [(~missing[shown], observed), (missing[shown], imputed)]
        ]
        if len(rest):
            ax.text(len(shown), -0.3, f"{len(rest):,}\nmore", ha="center", va="top", size="small")
        drawing.legend_above(ax, handles, ["No gap", "Gap"])
        ax.set_yticks(range(n_items), names, **drawing.LITERAL)
        rates = ax.secondary_yaxis("right")
        rates.set_yticks(range(n_items), [drawing.percent(rate) for rate in shares @ missing])
        rates.set_ylabel("Share with a gap", y=n_items / 2 / (n_items + 1.15 * room))
        ax.set(
            xticks=[],
            xlabel="Patterns of gaps, the most common first",
            xlim=(-0.6, len(heights) - 0.4),
        )
        ax.set_ylim(n_items - 0.4, -0.6 - 1.15 * room)
        for axes in (ax, rates):
            axes.tick_params(length=0)
            axes.spines[:].set_visible(False)
        self.ax_, self.figure_ = ax, ax.figure
        return self
