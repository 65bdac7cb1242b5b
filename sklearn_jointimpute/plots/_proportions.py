"""The plot of estimates with their intervals."""

from collections.abc import Mapping
from typing import Any, Self

import numpy as np
from sklearn.pipeline import Pipeline

from sklearn_jointimpute._data.columns import as_list
from sklearn_jointimpute._data.containers import as_table
from sklearn_jointimpute._data.labels import is_null, key_of, objects, plain
from sklearn_jointimpute._messages import listing
from sklearn_jointimpute._options import check_choice
from sklearn_jointimpute._typing import Array
from sklearn_jointimpute.exceptions import InputError
from sklearn_jointimpute.plots import _drawing as drawing

_AXIS_LABELS = {"margin": "Proportion", "joint": "Proportion", "odds_ratio": "Odds ratio"}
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
    kind : {"margin", "joint", "odds_ratio"}, optional
        Proportions get an axis in percent, and odds ratios a logarithmic one.
    ylabel : str, optional
        The title of the labels.

    Attributes
    ----------
    points_ : list of matplotlib Line2D
        The estimates of each method.
    intervals_ : list of matplotlib LineCollection
        The intervals of each method.
    ax_ : matplotlib Axes
        The axes.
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
    ) -> None:
        self.estimates = estimates
        self.intervals = intervals
        self.labels = labels
        self.names = names
        self.kind = kind
        self.ylabel = ylabel

    @classmethod
    def from_estimator(
        cls, estimator: Any, *, kind: str = "margin", where: Any = None, ax: Any = None
    ) -> Self:
        """Draw the estimates of fitted estimators, matched by their labels.

        Parameters
        ----------
        estimator : estimator or dict of estimators
            A fitted variance class, which brings intervals, or a ``ProportionEstimator`` or a
            pipeline that ends in one, which bring none. A dict names several.
        kind : {"margin", "joint", "odds_ratio"}, default="margin"
            Which lines of ``summary()`` to draw. A custom statistic is drawn whole.
        where : dict, optional
            Keep only these labels, as ``{column: label or list}``. For a custom statistic the
            column is ``"statistic"``.
        ax : matplotlib Axes, optional
            Where to draw. By default, on a new figure that fits the labels.

        Returns
        -------
        ProportionDisplay
            The display, drawn.
        """
        check_choice("kind", kind, list(_AXIS_LABELS))
        if not (where is None or isinstance(where, Mapping)):
            raise InputError(f"where must be a dict of labels by column, not {where!r}.")
        named = isinstance(estimator, Mapping)
        summaries = [_summary(one) for one in (estimator.values() if named else [estimator])]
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
            kind=kind if all("kind" in summary for summary in summaries) else None,
            ylabel=ylabel,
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
        ax = drawing.new_axes(ax, width + 5.5, step * n_lines + 0.12 * n_methods + 1.2)
        floor = 0 if self.kind == "odds_ratio" else -np.inf
        if self.kind == "odds_ratio":
            ax.set_xscale("log")
            ax.axvline(1, color="0.4", linewidth=0.8, linestyle="--")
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
                color=drawing.COLORS[method % len(drawing.COLORS)],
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
        for line in range(0, n_lines, 2):
            ax.axhspan(line - 0.5, line + 0.5, color="0.94", linewidth=0, zorder=0)
        ax.set_yticks(range(n_lines), labels, **drawing.LITERAL)
        ax.set_ylabel("\n".join(drawing.wrapped([self.ylabel or ""])), **drawing.LITERAL)
        ax.set(ylim=(n_lines - 0.5, -0.5), xlabel=_AXIS_LABELS.get(self.kind or "", "Estimate"))
        ax.tick_params(axis="y", length=0)
        ax.spines[["top", "right"]].set_visible(False)
        if self.names is not None:
            drawing.legend_above(ax, self.points_, drawing.wrapped(self.names, 60))
        self.ax_, self.figure_ = ax, ax.figure
        return self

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
        for name, given, size in ("labels", self.labels, n_lines), ("names", self.names, n_methods):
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
            "class or ProportionEstimator, or a dict of them by name."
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
    chosen = kinds == kind
    for name, labels in where.items():
        if name not in columns:
            raise InputError(f"where names column {name!r}. Use one of {listing(columns)}.")
        wanted = as_list(labels) or [None]
        chosen &= np.array([label in wanted for label in summary[name]])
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
    figures = [summary.get(name, [None] * n_lines) for name in ("estimate", "lower", "upper")]
    return lines, np.array(figures, dtype=float).T[chosen]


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
