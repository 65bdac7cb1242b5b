"""Who fails to answer, and what that would cost the usual methods."""

from typing import Any

import numpy as np

from sklearn_jointimpute._arrays import group_rows
from sklearn_jointimpute._data.label_checks import check_labels
from sklearn_jointimpute._data.profiles import tabulate
from sklearn_jointimpute._data.results import coded_table, make_table, pattern_names
from sklearn_jointimpute._data.survey import read_survey
from sklearn_jointimpute._estimators.joint import Layout, Proportions, estimate
from sklearn_jointimpute._estimators.proportions import ProportionEstimator
from sklearn_jointimpute._typing import Columns
from sklearn_jointimpute.diagnostics._bias import hot_deck_bias

__all__ = ["nonresponse_bias", "response_patterns"]


def response_patterns(
    X: Any,
    items: Columns = None,
    *,
    imputation_classes: Columns = None,
    weight_column: Columns = None,
    missing_values: Any = None,
    sample_weight: Any = None,
) -> Any:
    """Count the rows of each class by the items that they lack.

    Parameters
    ----------
    X : data frame, array or list of rows
        The survey.
    items : column or list of columns, optional
        The items. By default, every column that no other parameter names.
    imputation_classes : column or list of columns, optional
        Columns whose combinations are the classes. A missing value there is a level of its own.
    weight_column : column, optional
        The survey weights.
    missing_values : label, list of labels or dict, optional
        Further codes for missing, for all items or as ``{column: codes}``.
    sample_weight : array-like of shape (n_rows,), optional
        The weights, unless ``weight_column`` names them.

    Returns
    -------
    table
        One line for each class and pattern that occurs: the class columns, ``missing`` (the
        items, and empty for complete cases), ``n_missing``, ``rows``, ``share`` (of the weight
        of the class; NaN if that is zero) and ``overall_share`` (of all the weight). It is a
        frame of the library of ``X``, or else a dict of arrays.

    Examples
    --------
    >>> from sklearn_jointimpute.datasets import load_crime_survey
    >>> from sklearn_jointimpute.diagnostics import response_patterns
    >>> patterns = response_patterns(load_crime_survey().data)
    >>> patterns[["n_missing", "rows", "share"]].round(3)
       n_missing  rows  share
    0          0   561  0.742
    1          1    38  0.050
    2          1    42  0.056
    3          2   115  0.152
    """
    survey = read_survey(X, items, imputation_classes, weight_column, missing_values, sample_weight)
    check_labels(survey.classes + survey.items, survey.table.n_rows)
    gaps = survey.answers < 0
    n_missing = gaps.sum(axis=1)
    line, examples = group_rows(survey.class_codes, n_missing, ~gaps)
    weight = np.bincount(line, survey.weights)
    classes = survey.class_codes[examples]
    class_of = group_rows(classes)[0]
    with np.errstate(invalid="ignore"):
        share = weight / np.bincount(class_of, weight)[class_of]
    figures = {
        "missing": pattern_names(survey.items, gaps[examples]),
        "n_missing": n_missing[examples],
        "rows": np.bincount(line),
        "share": share,
        "overall_share": weight / weight.sum(),
    }
    return coded_table(survey.table.library, survey.classes, classes, figures)


def nonresponse_bias(
    X: Any,
    items: Columns = None,
    *,
    imputation_classes: Columns = None,
    weight_column: Columns = None,
    missing_values: Any = None,
    sample_weight: Any = None,
) -> Any:
    """Estimate the bias of complete cases, available cases and the random hot deck.

    These are the paper's bias formulas, with each class's weighted response rates and
    respondents' proportions plugged in. They assume that response is random within a class,
    so they show only the bias that the classes explain. **Without classes, the first two are
    zero by construction.**

    Parameters
    ----------
    X : data frame, array or list of rows
        The survey, before imputation.
    items : column or list of columns, optional
        The items, any number. By default, every column that no other parameter names.
    imputation_classes : column or list of columns, optional
        Columns whose combinations are the classes, the most important first. A class without
        complete cases takes the proportions of a wider one, with a warning.
    weight_column : column, optional
        The survey weights.
    missing_values : label, list of labels or dict, optional
        Further codes for missing, for all items or as ``{column: codes}``.
    sample_weight : array-like of shape (n_rows,), optional
        The weights, unless ``weight_column`` names them.

    Returns
    -------
    table
        The lines of :meth:`~sklearn_jointimpute.ProportionEstimator.summary`: the items,
        ``kind`` and ``estimate`` (by adjusted complete cases). Then each method's bias, in the
        units of the estimate: ``complete_case``, ``available_case`` and ``random_hot_deck``.

    Notes
    -----
    The bias of complete cases is their estimate less the adjusted one, and likewise for
    available cases. The random hot deck, with a common donor and the same classes, keeps the
    margins and pulls the joint cells toward independence. The plug-in understates that pull in
    a class of ``n`` complete cases by about ``1 / n``. The bias of an odds ratio is its change
    when the biases of the cells are added to them.

    Examples
    --------
    >>> from sklearn_jointimpute.datasets import load_crime_survey
    >>> from sklearn_jointimpute.diagnostics import nonresponse_bias
    >>> bias = nonresponse_bias(load_crime_survey().data)
    >>> bias[["kind", "estimate", "random_hot_deck"]].tail(1).round(2)
             kind  estimate  random_hot_deck
    8  odds_ratio      3.56            -0.41
    """
    survey = read_survey(X, items, imputation_classes, weight_column, missing_values, sample_weight)
    # It checks the labels and the limits, warns about empty classes, and lays out the lines.
    reference = ProportionEstimator(
        items,
        method="adjusted_complete_case",
        imputation_classes=imputation_classes,
        weight_column=weight_column,
        missing_values=missing_values,
    ).fit(survey.table, sample_weight=sample_weight)
    used = survey.weights > 0
    codes = np.hstack([survey.class_codes, survey.answers])
    profiles = tabulate(codes[used], survey.weights[used])[0]
    classes, answers = np.hsplit(profiles.codes, [len(survey.classes)])
    shape = reference.joint_.shape

    def table(*, adjusted: bool, available: bool) -> Proportions:
        layout, domain = Layout(1, shape, adjusted, available, None), np.zeros(len(answers), int)
        return estimate(layout, domain, classes, answers, profiles.weight[:, None])[0]

    truth = table(adjusted=True, available=False)
    # A cell cannot lose more than it holds, but rounding can take it below zero.
    joint = np.maximum(truth.joint + hot_deck_bias(classes, answers, profiles.weight, shape), 0)
    pairs = {
        "complete_case": (table(adjusted=False, available=False), truth),
        "available_case": (
            table(adjusted=False, available=True),
            table(adjusted=True, available=True),
        ),
        "random_hot_deck": (truth._replace(joint=joint), truth),
    }
    with np.errstate(invalid="ignore"):  # an empty cell makes an odds ratio infinite
        biases = {name: got.flat()[0] - meant.flat()[0] for name, (got, meant) in pairs.items()}
    figures = {"estimate": truth.flat()[0], **biases}
    return make_table(
        survey.table.library, reference.__estimand__().label_columns(figures) | figures
    )
