"""What a fitted variance estimator offers: its summary, its tables, and comparisons."""

from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np
from sklearn.utils import Bunch
from sklearn.utils.validation import check_is_fitted

from sklearn_jointimpute._data.results import make_table
from sklearn_jointimpute._estimators.staleness import ResultEstimator
from sklearn_jointimpute._messages import check_limit
from sklearn_jointimpute._options import check_choice
from sklearn_jointimpute._protocols import Figures, Kind, Tables
from sklearn_jointimpute._typing import Array
from sklearn_jointimpute._variance import comparisons
from sklearn_jointimpute._variance.covariance import Covariance
from sklearn_jointimpute._variance.footprints import Footprints
from sklearn_jointimpute._variance.support import Support
from sklearn_jointimpute.exceptions import InputError

MAX_COVARIANCE = 10_000


def describe(figures: Figures, support: Support, errors: Array) -> dict[str, Array]:
    """Give the columns that say how far each figure can be trusted."""
    estimate, unit = figures.estimate, figures.unit_variance
    with np.errstate(divide="ignore", invalid="ignore"):
        if unit is None:
            unit = np.where(figures.kind == Kind.SHARE, estimate * (1 - estimate), np.nan)
        defined = (unit > 1e-12 * estimate**2) & (figures.kind != Kind.ODDS_RATIO)
        return {
            "n": support.n,
            "design_effect": errors**2 * (support.n - 1) / np.where(defined, unit, np.nan),
            "cv": errors / np.abs(estimate),
            "share_imputed": support.share_imputed,
        }


class VarianceResults(ResultEstimator):
    """The methods of a variance estimator that read what ``fit`` left."""

    confidence_level: float
    estimate_: Array
    standard_error_: Array
    naive_standard_error_: Array
    confidence_interval_: Array
    statistic_names_: Array
    _df: Array
    _labelling: Any  # the last step, if the figures are its own
    _descriptions: dict[str, Array]
    # The rest also cover figures that only a test reads.
    _covariance: list[tuple[Any, Any]]
    _compared: tuple[Array, Array, Array, Array]  # estimates, errors, df, and lines of footprints
    _footprints: Footprints

    _records: ClassVar[dict[str, Any]] = {"_footprints": Footprints}

    @property
    def covariance_(self) -> Array:
        """The total covariance, of shape (n_statistics, n_statistics), formed when it is read."""
        check_is_fitted(self)
        remedy = "Tabulate fewer items or domains, or pick some entries with statistic."
        check_limit(len(self.estimate_), MAX_COVARIANCE, "statistics in covariance_", remedy)
        covariance = self._results().covariance.select(slice(len(self.estimate_))).dense()
        unknown = ~np.isfinite(self.standard_error_)
        covariance[unknown], covariance[:, unknown] = np.nan, np.nan
        np.fill_diagonal(covariance, self.standard_error_**2)
        return covariance

    def __dir__(self) -> list[str]:
        # scikit-learn reads every attribute to list it, which would form the matrix.
        names = [name for name in object.__dir__(self) if name != "covariance_"]
        fitted = ["covariance_"] if hasattr(self, "estimate_") else []
        return [name for name in names if hasattr(self, name)] + fitted

    def summary(self) -> Any:
        """List each estimate with its standard error and interval.

        Returns
        -------
        table
            ``statistic``, ``estimate``, ``standard_error``, ``lower``, ``upper``,
            ``naive_standard_error`` (which treats imputed values as observed) and
            ``degrees_of_freedom``. For the default statistic, the label columns and ``kind`` of
            :meth:`ProportionEstimator.summary` come first; after a :class:`TableEstimator`,
            the columns of its summary take the place of ``statistic``. Both also give:

            - ``n``, the rows of positive weight that a figure is taken over;
            - ``design_effect``, its variance over that in a simple random sample of ``n``;
            - ``cv``, its standard error over its estimate;
            - ``share_imputed``, the weighted share of those rows in which an item of the table
              was imputed. A column that a later step derives counts as made from every item.
        """
        self._check_current()
        figures = {"statistic": self.statistic_names_} | self._figures()
        labels = self._labelling.__estimand__().label_columns(figures) if self._labelling else {}
        added = self._descriptions
        if self._labelling and self._labelling.__estimand__().report:
            figures = {"estimate": self.estimate_, "n": added["n"]} | figures
            del figures["statistic"]
        # A column of the user's keeps its name.
        added = {
            f"{name}_of_figure" if name in labels else name: own for name, own in added.items()
        }
        return make_table(self._library, labels | figures | added)

    def wide(self, table: Any, *, values: str = "estimate") -> Any:
        """Lay out one table of a :class:`TableEstimator` as it is printed.

        Parameters
        ----------
        table : column, tuple of columns or str
            As in ``tables``, or its name in ``summary``.
        values : str, default="estimate"
            The column of ``summary`` to show, such as ``"standard_error"`` or ``"n"``.

        Returns
        -------
        table
            A row for each cell. The columns are ``cell``, ``measure`` if the table has several,
            ``all`` for the whole file, and each domain.
        """
        report, columns = self._report("wide"), self._figures() | self._descriptions
        check_choice("values", values, list(columns))
        return make_table(self._library, report.wide(table, columns[values]))

    def contrast(self, coefficients: Mapping[int, float]) -> Any:
        """Estimate a linear combination of the figures.

        Parameters
        ----------
        coefficients : dict
            ``{position: coefficient}``, for rows of ``summary``.

        Returns
        -------
        table
            One row: ``estimate``, ``standard_error``, ``lower``, ``upper``,
            ``degrees_of_freedom``, and the two-sided ``p_value`` for a combination of 0.
        """
        self._check_current()
        terms = comparisons.read_coefficients(coefficients, len(self.estimate_))
        return make_table(self._library, self._combined(*terms))

    def differences(self, by: Any) -> Any:
        """Compare every figure of a :class:`TableEstimator` between the domains of a breakdown.

        Parameters
        ----------
        by : column, tuple of columns or str
            As in the estimator's ``by``, or its name in ``summary``.

        Returns
        -------
        table
            A row for each figure and pair of domains: ``table``, ``cell``, ``by``, ``domain``,
            ``versus`` and ``measure``, then the columns of :meth:`contrast` for ``domain`` less
            ``versus``. The p-values are not adjusted for their number. The degrees of freedom
            are those of the two domains together, or fewer if a domain of a few PSUs gives most
            of the variance.
        """
        later, earlier = self._report("differences").domain_pairs(by)
        labels = self._labelling.__estimand__().label_columns([])
        columns = {name: texts[later] for name, texts in labels.items()}
        columns |= {"versus": labels["domain"][earlier], "measure": columns.pop("measure")}
        signs = np.tile([1.0, -1.0], (len(later), 1))
        return make_table(self._library, columns | self._combined(np.c_[later, earlier], signs))

    def test_independence(self, table: Any) -> Bunch:
        """Test whether the two columns of a table of a :class:`TableEstimator` are independent.

        This is Rao and Scott's second-order F, on the covariance that includes the imputation.

        Parameters
        ----------
        table : tuple of two columns, or str
            As in ``tables``, or its name in ``summary``.

        Returns
        -------
        Bunch
            ``statistic``, ``numerator_df``, ``denominator_df`` and ``p_value``.
        """
        return comparisons.rao_scott(
            self._results(), self._report("test_independence").two_way(table)
        )

    def _report(self, method: str) -> Tables:
        self._check_current()
        report: Tables | None = self._labelling and self._labelling.__estimand__().report
        if report is None:
            raise InputError(
                f"{method} needs a TableEstimator as the last step, and no statistic. Other "
                "figures can be compared with contrast."
            )
        return report

    def _results(self) -> comparisons.Results:
        check_is_fitted(self)
        return comparisons.Results(*self._compared[:3], Covariance.unpacked(self._covariance))

    def _combined(self, positions: Array, coefficients: Array) -> dict[str, Array]:
        results = self._results()
        df = self._footprints.union_df(self._compared[3][positions], results.df[positions])
        level, limits = self.confidence_level, self.confidence_interval_
        return comparisons.combine(results, positions, coefficients, df, level, limits)

    def _figures(self) -> dict[str, Array]:
        return {
            "estimate": self.estimate_,
            "standard_error": self.standard_error_,
            "lower": self.confidence_interval_[:, 0],
            "upper": self.confidence_interval_[:, 1],
            "naive_standard_error": self.naive_standard_error_,
            "degrees_of_freedom": self._df,
        }
