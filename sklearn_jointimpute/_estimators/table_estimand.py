"""``TableEstimator``'s side of the contract with the variance engine."""

from collections.abc import Iterable, Iterator
from copy import copy
from itertools import groupby
from typing import Any

import numpy as np

from sklearn_jointimpute._data.codebook import Codebook
from sklearn_jointimpute._estimators.report import Report
from sklearn_jointimpute._estimators.tabulation import Panel, Sums, number_rows
from sklearn_jointimpute._protocols import Base, Completed, Estimand, Figures, Kind
from sklearn_jointimpute._typing import Array


class TableEstimand(Estimand):
    """Evaluates a table at a time, so the joint table of all the items is never formed."""

    codebook: Codebook
    report: Report
    least_block = 64  # each call numbers the cells of every table again

    def __init__(self, estimator: Any) -> None:
        self.estimator, self.codebook = estimator, estimator._codebook
        self.report = Report(self.codebook, estimator._panels)
        self.size = int(self.report.starts[-1])
        self.has_totals = any(panel.measure == "total" for panel in self.report.panels)
        self.crossed = [panel.columns for panel in self.report.panels]
        summed = {panel.table[-1] for panel in self.report.panels if panel.adds_values}
        self.summed = [self.codebook[at] for at in sorted(summed)]

    def figures(self) -> Figures:
        report, counts = self.report, np.diff(self.report.starts)
        sizes = [report.count(panel.base) for panel in report.panels]
        domains = [
            np.arange(size).repeat(count // size) for size, count in zip(sizes, counts, strict=True)
        ]
        return Figures(
            self.estimator._estimate,
            report.names(),
            np.repeat([_kind(panel) for panel in report.panels], counts),
            np.arange(len(counts)).repeat(counts),
            np.concatenate(domains),
            self.estimator._unit_variance,
            report.n_shown,
        )

    def evaluate(self, completed: Completed) -> Array:
        return np.vstack([sums.figures(panel) for panel, sums in self.sums(completed)]).T

    def sums(self, completed: Completed) -> Iterator[tuple[Panel, Sums]]:
        """Yield each panel with the totals of its table and breakdown."""
        for columns, panels in groupby(self.report.panels, lambda panel: panel.columns):
            own, (codes, weight) = list(panels), completed.select(columns)
            # A column derived from imputed ones can have values that the published file lacks.
            labels = (completed.codebook or self.codebook)[columns[-1]].labels
            numbers = np.array(labels if any(p.adds_values for p in own) else [], dtype=np.float64)
            sums = Sums(codes, weight, self.report.sizes(columns), numbers)
            yield from ((panel, sums) for panel in own)

    def bases(self, codes: Array) -> Iterator[Base]:
        for panel in self.report.panels:
            domain = number_rows(codes[:, panel.base], self.report.sizes(panel.base))
            domain[(codes[:, panel.columns] < 0).any(axis=1)] = -1
            yield Base(domain, panel.table, panel.base)

    def domain_name(self, domain: int, base: int) -> str | None:
        columns = self.report.panels[base].base
        return (
            f"{self.report.title(columns)}={self.report.texts(columns)[domain]}"
            if columns
            else None
        )

    def label_columns(self, reserved: Iterable[str]) -> dict[Any, Array]:
        return {name: texts[: self.report.n_shown] for name, texts in self.report.labels.items()}

    def refitted(self, completed: Completed) -> Iterator[Any]:
        view = copy(self.estimator)
        for figures in self.evaluate(completed):
            view._estimate, view.estimate_ = figures, figures[: self.report.n_shown]
            yield view


def _kind(panel: Panel) -> Kind:
    if panel.adds_values:
        return Kind.OTHER
    return Kind.COUNT if panel.measure == "total" else Kind.SHARE
