"""The plot of estimates with their intervals."""

from collections.abc import Mapping
from typing import Any, Self

import numpy as np
from sklearn.pipeline import Pipeline

from sklearn_jointimpute._data.columns import as_list
from sklearn_jointimpute._data.containers import as_table
from sklearn_jointimpute._data.labels import is_null, key_of, objects, plain
from sklearn_jointimpute._estimators.report import find_title
from sklearn_jointimpute._estimators.tabulation import MEASURES
from sklearn_jointimpute._messages import listing
from sklearn_jointimpute._options import check_choice
from sklearn_jointimpute._typing import Array
from sklearn_jointimpute.exceptions import InputError
from sklearn_jointimpute.plots import _drawing as drawing
from sklearn_jointimpute.plots._palette import SERIES

_KINDS = {"margin": "Proportion", "joint": "Proportion", "odds_ratio": "Odds ratio"}
_AXIS_LABELS = _KINDS | {measure: measure.replace("_", " ").capitalize() for measure in MEASURES}
_FEWER = "Choose some of the estimates with where={column: labels}."

# What an estimate is of: pairs of a column and its label.
Line = tuple[tuple[Any, Any], ...]


class ProportionDisplay:
    """Estimates with their intervals, for one method or several side by side.

    Use :meth:`from_estimator` to draw it from fitted estimators.

    Parameters
    ----------
    estimates : array-like of shape (n_estimates,) or (n_methods, n_estimates)
        The estimates. Those that the axis cannot show (NaN, infinite, or an odds ratio of 0)
        are left out.
    intervals : array-like of shape ``estimates.shape + (2,)``, optional
        The lower and upper limits; NaN where there are none.
    labels : list, optional
        What each estimate is of; by default, its position.
    names : list, optional
        The names of the methods, for the legend.
    kind : str, optional
        ``"margin"``, ``"joint"``, ``"proportion"`` and ``"row_proportion"`` get an axis in percent,
        ``"odds_ratio"`` a logarithmic one, and ``"total"`` and ``"mean"`` one in plain numbers.
    ylabel : str, optional
        The title of the labels.
    colors : list, optional
        A matplotlib colour for each method, such as those of ``plots.PALETTE``.

    Attributes
    ----------
    points_ : list of matplotlib Line2D
        The estimates of each method.
    intervals_ : list of matplotlib LineCollection
        The intervals of each method.
    ax_ : matplotlib Axes
        The axes. A long list of estimates goes in columns, of which this is the first.
    figure_ : matplotlib Figure
        The figure.

    Examples
    --------
    >>> import matplotlib.pyplot as plt
    >>> from sklearn_jointimpute import ProportionEstimator
    >>> from sklearn_jointimpute.datasets import load_crime_survey
    >>> from sklearn_jointimpute.plots import ProportionDisplay
    >>> survey = load_crime_survey().data
    >>> methods = ["complete_case", "available_case"]
    >>> fitted = {name: ProportionEstimator(method=name).fit(survey) for name in methods}
    >>> display = ProportionDisplay.from_estimator(fitted)
    >>> display.estimates.round(3)
    array([[0.797, 0.203, 0.834, 0.166],
           [0.796, 0.204, 0.833, 0.167]])
    >>> plt.close(display.figure_)
    """

    def __init__(
        self,
        estimates: Any,
        intervals: Any = None,
        *,
        labels: Any = None,
        names: Any = None,
        kind: str | None = None,
        ylabel: str | None = None,
        colors: Any = None,
    ) -> None:
        self.estimates = estimates
        self.intervals = intervals
        self.labels = labels
        self.names = names
        self.kind = kind
        self.ylabel = ylabel
        self.colors = colors

    @classmethod
    def from_estimator(
        cls,
        estimator: Any,
        *,
        kind: str = "margin",
        where: Any = None,
        ax: Any = None,
        table: Any = None,
        by: Any = None,
        measure: str | None = None,
        colors: Any = None,
    ) -> Self:
        """Draw the estimates of fitted estimators, matched by their labels.

        Parameters
        ----------
        estimator : estimator or dict of estimators
            A fitted variance estimator, which brings intervals, or a ``ProportionEstimator``, a
            ``TableEstimator`` or a pipeline that ends in one, which bring none. A dict names
            several.
        kind : {"margin", "joint", "odds_ratio"}, default="margin"
            Which lines of a ``ProportionEstimator`` to draw. A custom statistic is drawn whole.
        where : dict, optional
            Keep only these labels, as ``{column: label or list}``. For a custom statistic the
            column is ``"statistic"``; a ``TableEstimator`` has ``"cell"`` and ``"domain"``.
        ax : matplotlib Axes, optional
            Where to draw. By default, on a new figure that fits the labels.
        table : column, tuple of columns or str, optional
            Which table of a ``TableEstimator`` to draw, if it has several.
        by : column, tuple of columns or str, optional
            The breakdown whose domains to draw. By default, the whole file.
        measure : str, optional
            Which of the table's measures to draw. By default, its first.
        colors : list, optional
            A matplotlib colour for each method, such as those of ``plots.PALETTE``.

        Returns
        -------
        ProportionDisplay
            The display, drawn.
        """
        check_choice("kind", kind, list(_KINDS))
        if not (where is None or isinstance(where, Mapping)):
            raise InputError(f"where must be a dict of labels by column, not {where!r}.")
        named = isinstance(estimator, Mapping)
        summaries = [_summary(one) for one in (estimator.values() if named else [estimator])]
        shown = kind if all("kind" in summary for summary in summaries) else None
        if any(map(_has_tables, summaries)) or any(x is not None for x in (table, by, measure)):
            if kind != "margin":
                raise InputError(f"kind={kind!r} is for a ProportionEstimator. Use measure.")
            found = []
            for summary in summaries:  # the first settles what is left open
                (table, measure), chosen = _choose(summary, table, by, measure)
                found.append(_read_table(summary, chosen, where or {}))
            shown = measure
        else:
            found = [_read_lines(summary, kind, where or {}) for summary in summaries]
        # The order of the items may differ between methods, so a line is matched as a set.
        lines: dict[frozenset[Any], Line] = {}
        for line in (line for own, _ in found for line in own):
            lines.setdefault(_key(line), line)
        if not lines:
            raise InputError(
                f"No estimate has kind={kind!r} and where={where!r}. Odds ratios need two items; "
                "summary() lists what there is."
            )
        drawing.check_lines(len(lines), _FEWER)
        if kind == "odds_ratio":
            _check_references(summaries)
        position = {key: at for at, key in enumerate(lines)}
        figures = np.full((len(found), len(lines), 3), np.nan)
        for method, (own, values) in zip(figures, found, strict=True):
            method[[position[_key(line)] for line in own]] = values
        labels, ylabel = _spell(list(lines.values()))
        return cls(
            figures[..., 0],
            figures[..., 1:],
            labels=labels,
            names=list(estimator) if named else None,
            kind=shown,
            ylabel=ylabel,
            colors=colors,
        ).plot(ax)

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
        estimates, intervals, labels = self._checked()
        n_methods, n_lines = estimates.shape
        width, height = drawing.extent(labels)
        step = max(height, 0.13 * n_methods) + 0.12
        columns = drawing.new_columns(
            ax, np.full(n_lines, step), np.arange(n_lines), width + 0.2, 0.12 * n_methods + 1.2
        )
        # Each column holds all the estimates and shows its own, so that they have one scale.
        for ax, own in reversed(columns):
            self._draw_estimates(ax, estimates, intervals)
            for line in range(own.start, own.stop, 2):
                ax.axhspan(line - 0.5, line + 0.5, color="0.94", linewidth=0, zorder=0)
            ax.set_yticks(range(n_lines)[own], labels[own], **drawing.LITERAL)
            ax.set_ylim(own.stop - 0.5, own.start - 0.5)
            ax.set_xlabel(_AXIS_LABELS.get(self.kind or "", "Estimate"))
            ax.tick_params(axis="y", length=0)
            ax.spines[["top", "right"]].set_visible(False)
        ax.set_ylabel(drawing.wrapped([self.ylabel or ""])[0], **drawing.LITERAL)
        if self.names is not None:
            drawing.legend_above(ax, self.points_, drawing.wrapped(self.names, 60))
        self.ax_, self.figure_ = ax, ax.figure
        return self

    def _draw_estimates(self, ax: Any, estimates: Array, intervals: Array) -> None:
        n_methods, n_lines = estimates.shape
        colors = SERIES if self.colors is None else list(self.colors)
        floor = 0 if self.kind == "odds_ratio" else -np.inf
        if self.kind == "odds_ratio":
            ax.set_xscale("log")
            ax.axvline(1, color="0.4", linewidth=0.8, linestyle="--")
        elif self.kind in ("total", "mean"):
            ax.xaxis.set_major_formatter(lambda value, _: f"{round(value, 12) + 0:,.12g}")
            ax.locator_params(axis="x", nbins=5)  # totals are long numbers
        elif self.kind is not None:
            drawing.percent_axis(ax.xaxis)

        def drawable(values: Array) -> Array:
            return np.where((values > floor) & (values < np.inf), values, np.nan)

        shifts = (np.arange(n_methods) - (n_methods - 1) / 2) * 0.75 / n_methods
        at = np.add.outer(shifts, np.arange(n_lines))
        self.points_ = [
            ax.plot(
                drawable(estimates[method]),
                at[method],
                linestyle="none",
                marker=drawing.MARKERS[method % len(drawing.MARKERS)],
                color=colors[method % len(colors)],
                markerfacecolor="white" if method % 2 else None,
                markersize=5.5,
                zorder=3,
            )[0]
            for method in range(n_methods)
        ]
        limits = drawable(intervals)[~np.isnan(drawable(intervals))]
        ax.update_datalim(np.column_stack([limits, np.zeros_like(limits)]))
        ax.autoscale_view()
        # An unbounded interval runs to the edge of the plot.
        ends = np.clip(intervals, *ax.set_xlim(ax.get_xlim()))
        self.intervals_ = [
            ax.hlines(at[method], *ends[method].T, color=points.get_color(), linewidth=1.3)
            for method, points in enumerate(self.points_)
        ]
        if self.kind == "odds_ratio":
            _log_ticks(ax)

    def _checked(self) -> tuple[Array, Array, list[str]]:
        """Give the estimates and intervals with an axis for the methods, and the labels."""
        if self.kind is not None:
            check_choice("kind", self.kind, list(_AXIS_LABELS))
        estimates = np.asarray(self.estimates, dtype=float)
        shape = (*estimates.shape, 2)
        intervals = np.full(shape, np.nan) if self.intervals is None else self.intervals
        if estimates.ndim not in (1, 2) or not estimates.size or np.shape(intervals) != shape:
            raise InputError(
                f"estimates has shape {estimates.shape} and intervals {np.shape(intervals)}. Give "
                "a row of estimates for each method, and two limits for each estimate."
            )
        estimates = np.atleast_2d(estimates)
        n_methods, n_lines = estimates.shape
        drawing.check_lines(n_lines, _FEWER)
        for name, given, size in [
            ("labels", self.labels, n_lines),
            ("names", self.names, n_methods),
            ("colors", self.colors, n_methods),
        ]:
            if given is not None and len(given) != size:
                raise InputError(f"{name} has {len(given)} entries. These estimates need {size}.")
        labels = drawing.wrapped(range(n_lines) if self.labels is None else self.labels, 48)
        return estimates, np.asarray(intervals, dtype=float).reshape(n_methods, n_lines, 2), labels


def _log_ticks(ax: Any) -> None:
    """Label a logarithmic axis with a few plain numbers, however many decades it spans."""
    from matplotlib.ticker import LogLocator, MaxNLocator

    decades = np.ptp(np.log10(ax.get_xlim()))
    linear = MaxNLocator(8, steps=[1, 2, 5, 10])
    steps = LogLocator(subs=(1, 2, 5) if decades < 3 else (1,))
    ax.xaxis.set_major_locator(linear if decades < 0.8 else steps)
    ax.xaxis.set_major_formatter("{x:g}")
    ax.minorticks_off()


def _summary(estimator: Any) -> dict[Any, list[Any]]:
    """Read an estimator's summary into lists, with None for a gap."""
    estimator = estimator[-1] if isinstance(estimator, Pipeline) else estimator
    if not hasattr(estimator, "summary"):
        raise InputError(
            f"A {type(estimator).__name__} has no estimates to draw. Pass a fitted variance "
            "class, TableEstimator or ProportionEstimator, or a dict of them by name."
        )
    summary = estimator.summary()
    if not isinstance(summary, Mapping):
        table, summary = as_table(summary), {}
        for position, name in enumerate(table.names):
            codes, values, _ = table.factorize(position)
            summary[name] = objects([*values, None])[codes]
    return {
        name: [None if is_null(value) else plain(value) for value in column]
        for name, column in summary.items()
    }


def _read_lines(
    summary: dict[Any, list[Any]], kind: str, where: Mapping[Any, Any]
) -> tuple[list[Line], Array]:
    """Give the chosen lines of a summary, and their estimates and limits."""
    n_lines = len(summary["estimate"])
    kinds = np.array(summary.get("kind", [kind] * n_lines))
    columns = list(summary)[: list(summary).index("kind")] if "kind" in summary else ["statistic"]
    chosen = (kinds == kind) & _kept(summary, columns, where)
    # A gap marks a margin's other items, but in a column of domains it is a domain.
    joint = np.flatnonzero(kinds == "joint")
    domains = {name for name in columns if any(summary[name][at] is None for at in joint)}
    lines = [
        tuple((n, summary[n][at]) for n in columns if summary[n][at] is not None or n in domains)
        for at in np.flatnonzero(chosen)
    ]
    if "kind" not in summary:
        # Nothing makes the names of a custom statistic distinct.
        lines = [(*line, (None, lines[:at].count(line))) for at, line in enumerate(lines)]
    return lines, _figures(summary)[chosen]


def _kept(summary: dict[Any, list[Any]], columns: list[Any], where: Mapping[Any, Any]) -> Array:
    kept = np.ones(len(summary["estimate"]), dtype=bool)
    for name, labels in where.items():
        if name not in columns:
            raise InputError(f"where names column {name!r}. Use one of {listing(columns)}.")
        wanted = as_list(labels) or [None]
        kept &= np.array([label in wanted for label in summary[name]])
    return kept


def _figures(summary: dict[Any, list[Any]]) -> Array:
    blank = [None] * len(summary["estimate"])
    columns = [summary.get(name, blank) for name in ("estimate", "lower", "upper")]
    return np.array(columns, dtype=float).T


def _has_tables(summary: dict[Any, list[Any]]) -> bool:
    return "measure" in summary and "kind" not in summary


def _choose(
    summary: dict[Any, list[Any]], table: Any, by: Any, measure: str | None
) -> tuple[tuple[str, str], Array]:
    """Name the table and the measure to draw, and mark their lines in one breakdown."""
    if not _has_tables(summary):
        raise InputError(
            "table, by and measure need a TableEstimator as the last step of every estimator, "
            "and no statistic. For a ProportionEstimator, use kind and where."
        )
    tables, breakdowns, measures = (objects(summary[n]) for n in ("table", "by", "measure"))
    titles = list(dict.fromkeys(tables))
    if table is None and len(titles) > 1:
        raise InputError(f"There are several tables. Choose one of {listing(titles)} with table.")
    title = titles[0] if table is None else find_title(table, titles, "table", "tables")
    known = list(filter(None, dict.fromkeys(breakdowns)))
    breakdown = "" if by is None else find_title(by, known, "breakdown", "the estimator's by")
    own = list(dict.fromkeys(measures[tables == title]))
    measure = own[0] if measure is None else measure
    check_choice("measure", measure, own)
    return (title, measure), (tables == title) & (breakdowns == breakdown) & (measures == measure)


def _read_table(
    summary: dict[Any, list[Any]], chosen: Array, where: Mapping[Any, Any]
) -> tuple[list[Line], Array]:
    """Give the chosen lines of a report, with the domains of each cell side by side."""
    texts = {name: list(map(drawing.as_text, as_list(labels))) for name, labels in where.items()}
    rows = np.flatnonzero(chosen & _kept(summary, ["cell", "domain"], texts))
    if not len(rows):
        raise InputError(f"No figure of this table has where={where!r}. See summary() for labels.")
    drawing.check_lines(len(rows), _FEWER)
    table, cell, by, domain = (summary[name] for name in ("table", "cell", "by", "domain"))
    order = {text: at for at, text in enumerate(dict.fromkeys(cell[at] for at in rows))}
    rows = rows[np.argsort([order[cell[at]] for at in rows], kind="stable")]
    lines: list[Line] = []
    for at in rows:
        line: Line = ((table[at], cell[at]),) + ((by[at], domain[at]),) * bool(by[at])
        if not any(order):  # the mean or the sum of one column has no cells
            line = ((f"{table[at]} by {by[at]}", domain[at]) if by[at] else ("", table[at]),)
        lines.append((*line, (None, lines.count((*line, (None, 0))))))  # labels such as 1 and "1"
    return lines, _figures(summary)[rows]


def _check_references(summaries: list[dict[Any, list[Any]]]) -> None:
    """Refuse odds ratios that share their labels but are taken against different cells."""
    first: dict[Any, Any] = {}
    for summary in summaries:
        if "odds_ratio" in summary.get("kind", []):
            for item in list(summary)[: list(summary).index("kind")][-2:]:
                if first.setdefault(item, summary[item][0]) != summary[item][0]:
                    raise InputError(
                        f"One method takes the odds ratios of {item!r} against {first[item]!r} "
                        f"and another against {summary[item][0]!r}. Give the item the same first "
                        "category in all of them."
                    )


def _key(line: Line) -> frozenset[Any]:
    return frozenset((name, key_of(label)) for name, label in line)


def _spell(lines: list[Line]) -> tuple[list[str], str | None]:
    """Give the labels, and their title. Columns that all the lines share are named once."""
    parts = [
        [
            (drawing.as_text(name), "(missing)" if label is None else drawing.as_text(label))
            for name, label in line
            if name is not None
        ]
        for line in lines
    ]
    titles = {" | ".join(name for name, _ in line) for line in parts}
    if len(titles) == 1:
        return [" | ".join(label for _, label in line) for line in parts], titles.pop()
    return [" | ".join(f"{name}: {label}" for name, label in line) for line in parts], None
