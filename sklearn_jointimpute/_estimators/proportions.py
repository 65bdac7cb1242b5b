"""Estimate the joint and marginal proportions of items."""

from math import prod
from typing import Any, Self

import numpy as np

from sklearn_jointimpute._arrays import group_rows
from sklearn_jointimpute._base import ItemEstimator
from sklearn_jointimpute._data.codebook import Codebook, describe_codes, learn_codes
from sklearn_jointimpute._data.columns import Roles, find_roles, only
from sklearn_jointimpute._data.containers import as_table
from sklearn_jointimpute._data.label_checks import check_labels
from sklearn_jointimpute._data.labels import label_array, objects
from sklearn_jointimpute._data.missing_checks import check_weight_codes
from sklearn_jointimpute._data.profiles import tabulate
from sklearn_jointimpute._data.results import coded_table
from sklearn_jointimpute._data.table import Table
from sklearn_jointimpute._data.weights import read_weights
from sklearn_jointimpute._estimators.joint import Layout, Proportions, blocks_of, estimate, is_unit
from sklearn_jointimpute._estimators.joint_estimand import JointEstimand
from sklearn_jointimpute._estimators.staleness import ResultEstimator
from sklearn_jointimpute._messages import check_limit, warn
from sklearn_jointimpute._options import check_choice, check_number
from sklearn_jointimpute._protocols import Estimand
from sklearn_jointimpute._typing import Array, Columns
from sklearn_jointimpute._widening import prefix_ranges
from sklearn_jointimpute.exceptions import InputError, JointImputeWarning, PoolWideningWarning

MAX_CELLS = 10_000_000
_MAX_ITEMS = 60  # numpy allows 64 axes
METHODS = [
    "full",
    "complete_case",
    "adjusted_complete_case",
    "available_case",
    "adjusted_available_case",
]


class ProportionEstimator(ResultEstimator, ItemEstimator):
    """Weighted joint proportions, margins and odds ratios of categorical items.

    Use it on imputed data, or with one of four methods that work round the gaps.

    Parameters
    ----------
    items : column or list of columns, optional
        The columns to tabulate. By default, every column that no other parameter names.
    method : str, default="full"
        - ``"full"``: no gaps allowed, as in complete or imputed data.
        - ``"complete_case"``: only rows that answered every item.
        - ``"available_case"``: the same for the joint cells, but each margin uses everybody
          who answered its item.
        - ``"adjusted_complete_case"``, ``"adjusted_available_case"``: the same within each
          class, with classes weighted by their full size. The unadjusted methods are biased
          when classes differ in both their response rates and their answers.
    imputation_classes : column or list of columns, optional
        The classes of the adjusted methods, the most important first; the other methods ignore
        them. A class without respondents takes the proportions of a wider one, with a warning.
    weight_column : column, optional
        The survey weights.
    missing_values : label, list of labels or dict, optional
        Further codes for missing, for all items or as ``{column: codes}``.
    population_size : float, optional
        Divide totals by this (Horvitz-Thompson) rather than by the sum of the weights (Hájek).
        With ``by``, estimates are then shares of the whole population. The two unadjusted
        methods always divide by the weight of their respondents.
    by : column or list of columns, optional
        Estimate within each domain that these columns form. A missing value is a domain.

    Attributes
    ----------
    items_ : list
        The columns that are tabulated.
    categories_ : list of ndarray
        The labels of each item.
    joint_ : ndarray
        The joint proportions, one axis an item. With ``by``, this and the next two gain a
        leading axis for the domains. A domain without respondents has NaN.
    marginals_ : list of ndarray
        The proportions of each item.
    odds_ratios_ : ndarray of shape (K - 1, L - 1) or None
        For two items, the odds ratios against their first categories. An empty cell gives 0,
        inf or NaN.
    domains_ : ndarray or None
        The label of each domain; a tuple of labels when ``by`` has several columns.
    n_features_in_ : int
        The number of columns seen in ``fit``.
    feature_names_in_ : ndarray of str
        Their names, when all are strings.

    Examples
    --------
    >>> from sklearn_jointimpute import ProportionEstimator
    >>> from sklearn_jointimpute.datasets import load_crime_survey
    >>> table = ProportionEstimator(method="complete_case").fit(load_crime_survey().data)
    >>> table.joint_.round(3)
    array([[0.699, 0.098],
           [0.135, 0.068]])
    >>> table.odds_ratios_.round(2)
    array([[3.56]])
    """

    def __init__(
        self,
        items: Columns = None,
        *,
        method: str = "full",
        imputation_classes: Columns = None,
        weight_column: Columns = None,
        missing_values: Any = None,
        population_size: float | None = None,
        by: Columns = None,
    ) -> None:
        self.items = items
        self.method = method
        self.imputation_classes = imputation_classes
        self.weight_column = weight_column
        self.missing_values = missing_values
        self.population_size = population_size
        self.by = by

    def fit(self, X: Any, y: Any = None, sample_weight: Any = None) -> Self:
        """Estimate the proportions.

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
        check_choice("method", self.method, METHODS)
        if self.population_size is not None:
            check_number("population_size", self.population_size)
        table = as_table(X)
        roles = self._find_roles(table)
        check_weight_codes(table, self.missing_values, only(roles["weight_column"]))
        weights = read_weights(table, only(roles["weight_column"]), sample_weight)
        self._check_unit(weights)
        adjusted = self.method.startswith("adjusted")
        others = roles["by"] + roles["imputation_classes"] * adjusted
        codebook, codes = learn_codes(table, others, roles["items"], self.missing_values)
        items, n_by = codebook[len(others) :], len(roles["by"])
        profiles = tabulate(codes, weights)[0]
        domains = profiles.codes[group_rows(profiles.codes[:, :n_by])[1], :n_by]
        remedy = "Tabulate fewer items at a time, with a ProportionEstimator for each table."
        n_cells = len(domains) * prod(len(item.labels) for item in items)
        check_limit(n_cells, MAX_CELLS, "cells in joint_", remedy)
        check_limit(len(items), _MAX_ITEMS, "axes in joint_", remedy)
        check_labels(codebook, table.n_rows)
        self._check_answers(items, profiles.codes[:, len(others) :], profiles.rows, profiles.donors)

        self._remember_columns(table)
        self._codebook, self._domains = codebook, domains
        self.items_ = [item.name for item in items]
        self.categories_ = [label_array(item.labels) for item in items]
        labels = [v.decode(column) for v, column in zip(codebook, domains.T, strict=False)]
        rows = zip(*(column.tolist() for column in labels), strict=True)
        self.domains_ = None if not labels else labels[0] if n_by == 1 else objects(rows)
        result, orphans = self._estimate(profiles.codes, profiles.weight[:, None])
        if orphans.any():
            example = describe_codes(
                codebook[: len(others)], profiles.codes[orphans][0, : len(others)]
            )
            warn(
                f"{profiles.rows[orphans].sum():,} rows are in a class without a complete case, "
                f"such as ({example}). A wider class of the same domain stood in, if it had one.",
                PoolWideningWarning,
            )
        self._publish(result, 0)
        return self

    def summary(self) -> Any:
        """List the joint cells, each item's margin and the odds ratios, domain by domain.

        Returns
        -------
        table
            The ``by`` columns and the items (missing where a margin sums over one), then
            ``kind`` (``"joint"``, ``"margin"`` or ``"odds_ratio"``) and ``estimate``.
        """
        self._check_current()
        codebook, codes, kinds = self._lines()
        figures = {"kind": kinds, "estimate": self._flat()}
        return coded_table(self._library, codebook, codes, figures)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = self.method != "full"
        return tags

    def __estimand__(self) -> Estimand:
        return JointEstimand(self)

    def _find_roles(self, table: Table) -> Roles:
        return find_roles(
            table,
            self.items,
            by=self.by,
            imputation_classes=self.imputation_classes,
            weight_column=self.weight_column,
            may_overlap=["by", "imputation_classes"],
        )

    def _check_unit(self, weights: Array) -> None:
        unadjusted = self.method in ("complete_case", "available_case")
        if unadjusted and is_unit(
            self.population_size, weights.sum() / (self.population_size or 1)
        ):
            warn(
                f"population_size={self.population_size!r} asks for totals, but method="
                f"{self.method!r} gives shares of the respondents. Use 'adjusted_{self.method}'.",
                JointImputeWarning,
            )

    def _check_answers(self, items: Codebook, answers: Array, rows: Array, donors: Array) -> None:
        for item, column in zip(items, answers.T, strict=True):
            if not donors[column >= 0].any():
                raise InputError(
                    f"Nobody of positive weight answered item {item.name!r}. Leave it out of "
                    "items, or check missing_values."
                )
            if self.method == "full" and column.min() < 0:
                raise InputError(
                    f"Item {item.name!r} is missing (NaN, None or a missing code) in "
                    f"{rows[column < 0].sum():,} rows, and method='full' allows no gaps. Impute "
                    "first, or choose a method such as 'adjusted_available_case'."
                )
        if "complete_case" in self.method and not donors[answers.min(axis=1) >= 0].any():
            raise InputError(
                "No row of positive weight answered every item, so there is no complete case. "
                "Tabulate fewer items, or use an available case method for the margins."
            )

    def _layout(self) -> Layout:
        return Layout(
            len(self._domains),
            tuple(map(len, self.categories_)),
            self.method.startswith("adjusted"),
            self.method.endswith("available_case"),
            None if self.method in ("complete_case", "available_case") else self.population_size,
        )

    def _domain_of(self, codes: Array) -> Array:
        """Give the fitted domain of each row of codes, or -1."""
        starts, stops = prefix_ranges(self._domains, codes[:, : self._domains.shape[1]])[0]
        return np.where(stops > starts, starts, -1)

    def _estimate(self, codes: Array, weight: Array) -> tuple[Proportions, Array]:
        """Estimate the fitted tables from rows of codes, under each column of weights."""
        domain = self._domain_of(codes)
        if domain.min() < 0:
            # Another completion can put a row in a domain that the published one lacks.
            domain, codes, weight = domain[domain >= 0], codes[domain >= 0], weight[domain >= 0]
        n_by, n_items = self._domains.shape[1], len(self.items_)
        return estimate(
            self._layout(), domain, codes[:, n_by:-n_items], codes[:, -n_items:], weight
        )

    def _publish(self, result: Proportions, index: int) -> None:
        """Set the fitted arrays from one set of weights."""
        at = (index,) if self.domains_ is not None else (index, 0)
        odds_ratios = result.odds_ratios()
        self.joint_ = result.joint[at]
        self.marginals_ = [margin[at] for margin in result.marginals]
        self.odds_ratios_ = None if odds_ratios is None else odds_ratios[at]

    def _flat(self) -> Array:
        axes = (None,) if self.domains_ is not None else (None, None)
        margins = [margin[axes] for margin in self.marginals_]
        return np.asarray(Proportions(self.joint_[axes], margins).flat()[0])

    def _lines(self) -> tuple[Codebook, Array, Array]:
        """Describe the entries of ``_flat``: their variables, their codes and their kinds."""
        blocks, n_items = blocks_of(self._layout().shape), len(self.items_)
        cells = np.concatenate([block.codes(n_items) for block in blocks])
        kinds = objects(block.kind for block in blocks).repeat([block.size for block in blocks])
        n_domains, n_by = self._domains.shape
        codes = np.hstack([self._domains.repeat(len(cells), 0), np.tile(cells, (n_domains, 1))])
        return self._codebook[:n_by] + self._codebook[-n_items:], codes, np.tile(kinds, n_domains)
