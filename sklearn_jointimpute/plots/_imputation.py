"""The plot of observed beside imputed answers."""

from math import prod
from typing import Any, Self

import numpy as np
from sklearn.pipeline import Pipeline
from sklearn.utils.validation import check_is_fitted

from sklearn_jointimpute._arrays import ratio
from sklearn_jointimpute._imputers.base import Imputer
from sklearn_jointimpute._imputers.chained.coding.kinds import NUMERIC
from sklearn_jointimpute._options import check_choice
from sklearn_jointimpute._typing import Array, Columns
from sklearn_jointimpute.exceptions import InputError
from sklearn_jointimpute.plots import _drawing as drawing
from sklearn_jointimpute.plots._completion import Completion, Item
from sklearn_jointimpute.plots._palette import PALETTE

_FEWER = "Pass fewer items, or group their categories."
_DEFAULT_LINES = 40  # of a whole questionnaire
_MAX_LINES_IN_COLUMNS = 400


class ImputationDisplay:
    """The weighted distribution of observed answers, beside that of imputed ones.

    By item, it draws pairs of bars. For a pair of items, it draws the table of the rows that
    answered both beside that of the rows with either imputed. The two sides need not agree:
    they differ when recipients are unlike donors, which is the bias that imputation corrects.
    A numeric item is drawn in about six bins, cut at the quantiles of its observed values. A cell
    that was skipped counts on neither side.
    Use :meth:`from_estimator` or :meth:`from_data` to draw it from a survey.

    Parameters
    ----------
    observed, imputed : list of array-like
        Shares: a vector for each item, or one matrix for a pair. All zero where there are no rows.
    categories : list of array-like
        The labels of each item.
    item_names : list, optional
        The names of the items; by default, their positions.
    n_imputed : list of int, optional
        How many answers of each item were imputed, to write beside its name.

    Attributes
    ----------
    observed_, imputed_ : matplotlib BarContainer or QuadMesh
        The bars, or for a pair the shaded table, of each side.
    ax_ : matplotlib Axes
        The axes. A long list of items goes in columns, of which this is the first.
    figure_ : matplotlib Figure
        The figure.

    Examples
    --------
    >>> import matplotlib.pyplot as plt
    >>> from sklearn_jointimpute import BalancedHotDeckImputer
    >>> from sklearn_jointimpute.datasets import load_crime_survey
    >>> from sklearn_jointimpute.plots import ImputationDisplay
    >>> survey = load_crime_survey().data
    >>> imputer = BalancedHotDeckImputer(random_state=0).fit(survey)
    >>> display = ImputationDisplay.from_estimator(imputer, survey, kind="pair")
    >>> display.observed[0].round(2)
    array([[0.7 , 0.1 ],
           [0.14, 0.07]])
    >>> plt.close(display.figure_)
    """

    def __init__(
        self,
        observed: Any,
        imputed: Any,
        *,
        categories: Any,
        item_names: Any = None,
        n_imputed: Any = None,
    ) -> None:
        self.observed = observed
        self.imputed = imputed
        self.categories = categories
        self.item_names = item_names
        self.n_imputed = n_imputed

    @classmethod
    def from_estimator(
        cls,
        estimator: Any,
        X: Any,
        items: Columns = None,
        *,
        kind: str = "items",
        sample_weight: Any = None,
        ax: Any = None,
    ) -> Self:
        """Impute a survey with a fitted imputer, and draw the result.

        The draw is the one of ``transform``, so it is the published one only with an integer
        ``random_state``. :meth:`from_data` takes a file that is already completed.

        Parameters
        ----------
        estimator : imputer or Pipeline
            A fitted imputer of this package, or a pipeline that ends in one. Its weights,
            missing codes, skips and kinds of items apply.
        X : data frame, array or list of rows
            The survey, before imputation.
        items : column or list of columns, optional
            The items to draw. By default, all those of a hot deck. Of a ``ChainedImputer``, those
            with the most imputed, as many as fit in 40 lines.
        kind : {"items", "pair"}, default="items"
            Each item on its own, or the table of two.
        sample_weight : array-like of shape (n_rows,), optional
            The weights, unless the imputer's ``weight_column`` names them.
        ax : matplotlib Axes, optional
            Where to draw. By default, on a new figure that fits the labels.

        Returns
        -------
        ImputationDisplay
            The display, drawn.
        """
        if isinstance(estimator, Pipeline):
            X = estimator[:-1].transform(X) if len(estimator) > 1 else X
            estimator = estimator[-1]
        if not isinstance(estimator, Imputer):
            raise InputError(
                f"estimator is a {type(estimator).__name__}, not an imputer of this package. "
                "Pass its output to ImputationDisplay.from_data."
            )
        check_is_fitted(estimator)
        check_choice("kind", kind, ["items", "pair"])
        completion = Completion(
            X,
            estimator.transform(X, sample_weight=sample_weight),
            estimator.items_ if items is None else items,
            weight_column=estimator.weight_column,
            missing_values=estimator.missing_values,
            sample_weight=sample_weight,
            skips=getattr(estimator, "skips", None),
        )
        kinds = getattr(estimator, "kinds_", {})
        found = completion.items([name for name in estimator.items_ if kinds.get(name) != NUMERIC])
        with_gaps = sum(item.imputed.any() for item in found)
        if kinds and items is None and kind == "items":
            found = _most_imputed(found, completion.weights)
        display = cls._of_items(found, completion.weights, kind).plot(ax)
        if len(found) < with_gaps:
            note = f"{len(found)} of the {with_gaps} imputed items; choose others with items="
            display.ax_.set_xlabel(f"{display.ax_.get_xlabel()}\n({note})")
        return display

    @classmethod
    def from_data(
        cls,
        X: Any,
        completed: Any,
        items: Columns = None,
        *,
        kind: str = "items",
        weight_column: Columns = None,
        missing_values: Any = None,
        skips: Any = None,
        categorical: Columns = None,
        sample_weight: Any = None,
        ax: Any = None,
    ) -> Self:
        """Draw a survey beside its completion, by any method.

        Parameters
        ----------
        X : data frame, array or list of rows
            The survey, before imputation.
        completed : data frame, array or list of rows
            The same rows in the same order, with the items filled.
        items : column or list of columns, optional
            The items to draw. By default, every column of ``X`` but the weights.
        kind : {"items", "pair"}, default="items"
            Each item on its own, or the table of two.
        weight_column : column, optional
            The survey weights, in ``X``.
        missing_values : label, list of labels or dict, optional
            Further codes for missing, for all items or as ``{column: codes}``.
        skips : dict, optional
            The questions that some were not asked, as in the imputers. Where a condition holds in
            ``completed``, the item may be blank. Any other blank is an error.
        categorical : column or list of columns, optional
            Numeric items to draw value by value and not in bins. Those with at most 20 distinct
            codes need no mention.
        sample_weight : array-like of shape (n_rows,), optional
            The weights, unless ``weight_column`` names them.
        ax : matplotlib Axes, optional
            Where to draw. By default, on a new figure that fits the labels.

        Returns
        -------
        ImputationDisplay
            The display, drawn.
        """
        check_choice("kind", kind, ["items", "pair"])
        completion = Completion(
            X,
            completed,
            items,
            weight_column=weight_column,
            missing_values=missing_values,
            sample_weight=sample_weight,
            skips=skips,
        )
        return cls._of_items(completion.items(categorical), completion.weights, kind).plot(ax)

    @classmethod
    def _of_items(cls, items: list[Item], weights: Array, kind: str) -> Self:
        if kind == "pair" and len(items) != 2:
            raise InputError(f"kind='pair' draws two items, not {len(items)}. Name two in items.")
        drawing.check_lines(max(len(item.labels) for item in items), _FEWER)
        observed: list[Array] = []
        imputed: list[Array] = []
        for block in [items] if kind == "pair" else [[item] for item in items]:
            shape = [len(item.labels) for item in block]
            asked = np.all([item.codes >= 0 for item in block], axis=0)
            cell = np.ravel_multi_index([item.codes[asked] for item in block], shape)
            filled = np.any([item.imputed for item in block], axis=0)
            for side, rows in ((observed, ~filled), (imputed, filled)):
                totals = np.bincount(cell, (weights * rows)[asked], prod(shape))
                side.append(ratio(totals, totals.sum(keepdims=True)).reshape(shape))
        categories, names = [item.labels for item in items], [item.name for item in items]
        counts = [int(item.imputed.sum()) for item in items]
        return cls(observed, imputed, categories=categories, item_names=names, n_imputed=counts)

    def plot(self, ax: Any = None) -> Self:
        """Draw the display.

        Parameters
        ----------
        ax : matplotlib Axes, optional
            Where to draw. By default, on a new figure that fits the labels.

        Returns
        -------
        self
            The display.
        """
        labels = [drawing.wrapped(categories) for categories in self.categories]
        names = drawing.wrapped(range(len(labels)) if self.item_names is None else self.item_names)
        sides = [[np.asarray(t, float) for t in side] for side in (self.observed, self.imputed)]
        sizes = tuple(map(len, labels))
        shapes = [[table.shape for table in side] for side in sides]
        is_pair = len(sizes) == 2 and shapes == [[sizes]] * 2
        if len(names) != len(sizes) or not (is_pair or shapes == [[(n,) for n in sizes]] * 2):
            raise InputError(
                f"observed and imputed have the shapes {shapes}, for {len(names)} items with "
                f"{sizes} categories. Give a list of a vector for each item, or of one matrix."
            )
        counts = [None] * len(names) if self.n_imputed is None else list(self.n_imputed)
        if len(counts) != len(names):
            raise InputError(f"n_imputed has {len(counts)} entries. Give one for each item.")
        drawing.check_lines(max(sizes), _FEWER)
        if is_pair:
            drawn = _draw_pair(ax, sides, labels, names)
        else:
            limit = _MAX_LINES_IN_COLUMNS if ax is None else drawing.MAX_LINES
            drawing.check_lines(sum(sizes), _FEWER, limit)
            drawn = _draw_items(ax, sides, labels, names, counts)
        self.ax_, (self.observed_, self.imputed_) = drawn
        self.figure_ = self.ax_.figure
        return self


def _most_imputed(items: list[Item], weights: Array) -> list[Item]:
    """Keep the items with the most imputed weight that fit on a page, in their order."""
    ranked = sorted(range(len(items)), key=lambda at: -weights[items[at].imputed].sum())
    with_gaps = [at for at in ranked if items[at].imputed.any()] or ranked
    kept, room = [], _DEFAULT_LINES
    for at in with_gaps:
        if len(items[at].labels) < room:
            kept.append(at)
            room -= len(items[at].labels) + 1
    return [items[at] for at in sorted(kept or with_gaps[:1])]


def _draw_items(
    ax: Any, sides: list[list[Array]], labels: list[list[str]], names: list[str], counts: list[Any]
) -> tuple[Any, list[Any]]:
    """Draw the items one under another, each below a line that holds its name."""
    lines = [line for name, own in zip(names, labels, strict=True) for line in (name, *own)]
    headings = np.cumsum([0, *(len(own) + 1 for own in labels[:-1])])
    notes = {
        heading: "nothing imputed" if not shares.any() else f"{count:,} imputed" if count else ""
        for heading, shares, count in zip(headings, sides[1], counts, strict=True)
    }
    # The unit is the height of a label of one line, and the first label is at 0.
    unit = drawing.LINE_HEIGHT + 0.12
    heights = np.array([drawing.extent([line])[1] + 0.12 for line in lines]) / unit
    ends = heights.cumsum() - heights[0] / 2
    at = ends - heights / 2
    columns = drawing.new_columns(ax, unit * heights, headings, drawing.extent(lines)[0], 1.1)
    depth = max(heights[own].sum() for _, own in columns)
    bar_lines = np.delete(np.arange(len(lines)), headings)
    values = [np.concatenate(side) for side in sides]
    bars: list[list[Any]] = [[], []]
    for ax, own in columns:
        mine = (own.start <= bar_lines) & (bar_lines < own.stop)
        for side, (shift, meaning) in enumerate([(-0.2, "observed"), (0.2, "imputed")]):
            places = at[bar_lines[mine]] + shift
            bars[side].append(ax.barh(places, values[side][mine], 0.4, color=PALETTE[meaning]))
        ax.set_yticks(at[own], lines[own], **drawing.LITERAL)
        for line, tick in enumerate(ax.get_yticklabels(), own.start):
            if line in notes:
                tick.set_fontweight("bold")
                place = ax.get_yaxis_transform()
                ax.text(0.02, at[line], notes[line], transform=place, va="center", size="small")
        top = ends[own.start] - heights[own.start]
        ax.set(ylim=(top + depth + 0.1, top - 0.1), xlabel="Share of the observed or imputed")
        ax.tick_params(axis="y", length=0)
        ax.spines[["top", "right"]].set_visible(False)
        drawing.percent_axis(ax.xaxis)
    drawing.legend_above(columns[0][0], [side[0] for side in bars], ["Observed", "Imputed"])
    return columns[0][0], [_joined(side) for side in bars]


def _joined(bars: list[Any]) -> Any:
    """Put the bars of all the columns in one container."""
    from matplotlib.container import BarContainer

    values = np.concatenate([own.datavalues for own in bars])
    patches = [bar for own in bars for bar in own]
    return BarContainer(patches, datavalues=values, orientation="horizontal")


def _draw_pair(
    ax: Any, sides: list[list[Array]], labels: list[list[str]], names: list[str]
) -> tuple[Any, list[Any]]:
    """Draw the two tables side by side, on one scale of shades."""
    from matplotlib.colors import LinearSegmentedColormap

    (rows, columns), tables = labels, [side[0] for side in sides]
    (row_width, row_height), (column_width, column_height) = map(drawing.extent, labels)
    cell_width = max(0.42, column_height + 0.08, 1.7 / len(columns))
    upright = column_width > cell_width - 0.08
    ax = drawing.new_axes(
        ax,
        row_width + cell_width * (2 * len(columns) + 0.5) + 0.9,
        max(row_height + 0.08, 0.36) * len(rows) + (column_width if upright else 0.2) + 1.4,
    )
    darkest = max(table.max() for table in tables) or 1
    starts, meshes = (0, len(columns) + 0.5), []
    # The grey goes as dark as the other colour, so that equal shares look equal.
    tones = {"Both observed": "0.27", "Either imputed": PALETTE["imputed"]}
    for table, start, (title, tone) in zip(tables, starts, tones.items(), strict=True):
        shades = LinearSegmentedColormap.from_list(title, ["white", tone])
        edges = start + np.arange(len(columns) + 1) - 0.5, np.arange(len(rows) + 1) - 0.5
        meshes.append(
            ax.pcolormesh(*edges, table, cmap=shades, vmin=0, vmax=darkest, ec="0.8", lw=0.4)
        )
        for (row, column), share in np.ndenumerate(table):
            # An empty cell stays blank, so that a rare combination stands out from none.
            text = drawing.percent(share).rstrip("%") if share else ""
            color = "white" if share > 0.7 * darkest else "black"
            ax.text(start + column, row, text, ha="center", va="center", color=color, size="small")
        title = f"{title} ({'%' if table.any() else 'no rows'})"
        ax.text(edges[0].mean(), -0.65, title, ha="center", va="bottom")
    at = np.add.outer(starts, np.arange(len(columns))).ravel()
    ax.set_xticks(at, columns * 2, rotation=90 if upright else 0, **drawing.LITERAL)
    ax.set_yticks(range(len(rows)), rows, **drawing.LITERAL)
    ax.set_ylabel(names[0], **drawing.LITERAL)
    ax.set_xlabel(names[1], **drawing.LITERAL)
    ax.set_ylim(len(rows) - 0.5, -0.5)
    ax.tick_params(length=0)
    ax.spines[:].set_visible(False)
    return ax, meshes
