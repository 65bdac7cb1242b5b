"""Estimate all the tables of a report."""

from typing import Any, ClassVar, Self

import numpy as np

from sklearn_jointimpute._data.codebook import Codebook, missing_by_column
from sklearn_jointimpute._data.columns import as_list, find_column, find_columns
from sklearn_jointimpute._data.containers import as_table
from sklearn_jointimpute._data.missing_checks import check_weight_codes
from sklearn_jointimpute._data.results import make_table
from sklearn_jointimpute._data.table import Table
from sklearn_jointimpute._data.weights import read_weights
from sklearn_jointimpute._estimators.planning import find_groups, plan
from sklearn_jointimpute._estimators.staleness import ResultEstimator
from sklearn_jointimpute._estimators.table_estimand import TableEstimand
from sklearn_jointimpute._estimators.tabulation import Panel
from sklearn_jointimpute._messages import warn
from sklearn_jointimpute._protocols import Known
from sklearn_jointimpute._typing import Array, Columns
from sklearn_jointimpute.exceptions import GapWarning


class TableEstimator(ResultEstimator):
    """Weighted proportions, totals and means: any number of tables, by any number of breakdowns.

    Inside a variance estimator it gives the whole report, with standard errors, from one pass over
    the replicates.

    Parameters
    ----------
    tables : list of columns and tuples of columns, optional
        A column is a one-way table, and a tuple crosses its columns. By default, each column that
        no other parameter names.
    by : list of columns and tuples of columns, optional
        Breakdowns. Each table is given for the whole file, and for each domain of each of them.
    measure : str or list of str, default="proportion"
        - ``"proportion"``: each cell's share of its domain.
        - ``"row_proportion"``: the shares of a table's last column, within each combination of
          the others.
        - ``"total"``: the weight of each cell. For a measurement, the weighted sum of its values.
        - ``"mean"``: the mean of a table's last column, within each combination of the others.

        A measurement is a numeric column with fractions, or with more than 20 distinct values.
        Of several measures, a table gets those that suit it: a measurement has no proportions
        beside its total or mean, and text, Booleans and categorical dtypes have no mean.
    weight_column : column, optional
        The survey weights.
    missing_values : label, list of labels or dict, optional
        Further codes for missing, for the columns of all tables or as ``{column: codes}``.
    categorical : column or list of columns, optional
        Numeric columns that hold codes, and so are no measurements and have no mean.
    skipped : column or list of columns, optional
        Items that are blank where they were not asked, so that their gaps need no warning. In a
        variance estimator, the items in the imputers' ``skips`` are known already, and so are their
        missing codes.

    Attributes
    ----------
    tables_, by_ : list of str
        The name of each table and of each breakdown, as ``summary`` gives them.
    estimate_ : ndarray of shape (n_figures,)
        The figures, in the order of ``summary``.
    n_features_in_ : int
        The number of columns seen in ``fit``.
    feature_names_in_ : ndarray of str
        Their names, when all are strings.

    See Also
    --------
    ProportionEstimator : One joint table with its odds ratios, and ways round gaps.

    Notes
    -----
    A row with a gap is left out of the tables and breakdowns that need it, with a warning.

    Examples
    --------
    >>> import pandas as pd
    >>> from sklearn_jointimpute import TableEstimator
    >>> survey = pd.DataFrame({
    ...     "sex": ["f", "f", "m", "m"], "votes": ["no", "yes", "yes", "yes"], "w": [1, 3, 2, 2]
    ... })
    >>> TableEstimator("votes", by="sex", weight_column="w").fit(survey).wide("votes")
      cell    all     f    m
    0   no  0.125  0.25  0.0
    1  yes  0.875  0.75  1.0
    """

    _records: ClassVar[dict[str, Any]] = ResultEstimator._records | {"_panels": Panel}

    def __init__(
        self,
        tables: Any = None,
        *,
        by: Any = None,
        measure: str | list[str] = "proportion",
        weight_column: Columns = None,
        missing_values: Any = None,
        categorical: Columns = None,
        skipped: Columns = None,
    ) -> None:
        self.tables = tables
        self.by = by
        self.measure = measure
        self.weight_column = weight_column
        self.missing_values = missing_values
        self.categorical = categorical
        self.skipped = skipped

    def fit(self, X: Any, y: Any = None, sample_weight: Any = None) -> Self:
        """Estimate the figures.

        Parameters
        ----------
        X : data frame, array or list of rows
            The survey.
        y : ignored
            Present for scikit-learn's conventions.
        sample_weight : array-like of shape (n_rows,), optional
            The weights, unless ``weight_column`` names them.

        Returns
        -------
        self
            The fitted estimator.
        """
        table = as_table(X)
        position = find_column(table, self.weight_column, "weight_column")
        check_weight_codes(table, self.missing_values, position)
        weights = read_weights(table, position, sample_weight)
        tables, breakdowns = self._tables(table), find_groups(table, self.by, "by")
        categorical = find_columns(table, self.categorical, "categorical")
        codebook, codes, panels = plan(
            table, tables, breakdowns, self.measure, categorical, self.missing_values, weights > 0
        )
        _check_gaps(codebook, codes, weights, find_columns(table, self.skipped, "skipped"))

        self._remember_columns(table)
        self._codebook, self._panels = codebook, panels
        estimand = self.__estimand__()
        report, estimates, variances, rows = estimand.report, [], [], []
        for (panel, sums), base in zip(
            estimand.sums(Known(codes, weights[:, None])), estimand.bases(codes), strict=True
        ):
            estimates.append(sums.figures(panel)[:, 0])
            variances.append(sums.unit_variances(panel))
            counts = np.bincount(base.domain + 1, weights > 0, report.count(panel.base) + 1)[1:]
            rows.append(counts.astype(np.int64).repeat(len(estimates[-1]) // len(counts)))
        self._estimate, self._unit_variance, self._n = map(
            np.concatenate, (estimates, variances, rows)
        )
        self.estimate_ = self._estimate[: report.n_shown]
        self.tables_ = list(dict.fromkeys(report.title(panel.table) for panel in panels))
        self.by_ = list(dict.fromkeys(report.title(panel.by) for panel in panels if panel.by))
        return self

    def summary(self) -> Any:
        """List every figure, a row each.

        Returns
        -------
        table
            ``table``, ``cell``, ``by`` and ``domain`` hold names or labels, joined by ``" x "``;
            the last two are empty for the whole file. Then ``measure``, ``estimate``, and ``n``:
            the rows of positive weight that the figure is taken over.
        """
        self._check_current()
        figures = {"estimate": self.estimate_, "n": self._n[: len(self.estimate_)]}
        return make_table(self._library, self.__estimand__().label_columns(figures) | figures)

    def wide(self, table: Any) -> Any:
        """Lay out one table as it is printed: cells down, domains across.

        Parameters
        ----------
        table : column, tuple of columns or str
            As in ``tables``, or its name in ``summary``.

        Returns
        -------
        table
            ``cell``, ``measure`` if it has several, ``all`` for the whole file, and a column for
            each domain.
        """
        self._check_current()
        return make_table(self._library, self.__estimand__().report.wide(table, self.estimate_))

    def __estimand__(self) -> TableEstimand:
        return TableEstimand(self)

    def __leave_out__(self, table: Table, names: list[Any]) -> None:
        if self.tables is None:
            found = (table.names[at] for (at,) in self._left_over(table))
            self.tables = [name for name in found if name not in names]

    def __skipped__(self, table: Table, codes: dict[int, list[Any]]) -> None:
        named = {*find_columns(table, self.skipped, "skipped"), *codes}
        self.skipped = [table.names[at] for at in sorted(named)]
        if any(codes.values()):
            items = [at for group in self._tables(table) for at in group]
            own = missing_by_column(table, self.missing_values, items)
            self.missing_values = {
                table.names[at]: own.get(at, []) + codes.get(at, []) for at in own | codes
            }

    def _tables(self, table: Table) -> list[tuple[int, ...]]:
        if self.tables is None:
            return self._left_over(table)
        return find_groups(table, self.tables, "tables")

    def _left_over(self, table: Table) -> list[tuple[int, ...]]:
        named = {at for group in find_groups(table, self.by, "by") for at in group}
        named.update(as_list(find_column(table, self.weight_column, "weight_column")))
        return [(at,) for at in range(len(table.names)) if at not in named]


def _check_gaps(codebook: Codebook, codes: Array, weights: Array, skipped: list[int]) -> None:
    counts = np.count_nonzero((codes < 0) & (weights > 0)[:, None], axis=0)
    pairs = zip(codebook, counts, strict=True)
    found = [f"{v.name!r} ({count:,})" for v, count in pairs if count and v.position not in skipped]
    if found:
        shown = ", ".join(found[:6]) + f" and {len(found) - 6} more" * (len(found) > 6)
        warn(
            f"Rows with a gap are left out of the tables that need it: {shown}. That lowers "
            "totals, and may bias the rest. Impute first, or name in skipped the items that were "
            "not asked.",
            GapWarning,
        )
