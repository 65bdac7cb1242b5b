"""The public class builder."""

from typing import Any, Self

import numpy as np

from sklearn_jointimpute._base import FixedAtFit
from sklearn_jointimpute._classes.auxiliary import features, learn_recipes
from sklearn_jointimpute._classes.clusters import merge_thin, nearest
from sklearn_jointimpute._classes.scores import find_centres, fit_models, predict
from sklearn_jointimpute._data.codebook import learn_codes
from sklearn_jointimpute._data.columns import find_column, find_columns, find_roles
from sklearn_jointimpute._data.containers import as_table
from sklearn_jointimpute._data.label_checks import check_labels
from sklearn_jointimpute._data.labels import objects
from sklearn_jointimpute._data.missing_checks import check_weight_codes
from sklearn_jointimpute._data.table import Table
from sklearn_jointimpute._data.weights import read_weights
from sklearn_jointimpute._messages import warn
from sklearn_jointimpute._models import check_classifier
from sklearn_jointimpute._options import check_choice, check_integer, draw_seed
from sklearn_jointimpute._output import FrameTransformer
from sklearn_jointimpute._typing import Array, Columns, Seed
from sklearn_jointimpute.exceptions import (
    FewCompleteCasesWarning,
    InputError,
    JointImputeWarning,
    NoDonorError,
)


class ImputationClassBuilder(FrameTransformer, FixedAtFit):
    """Group rows that are alike in how they respond or in what they answer.

    This is the score method. It predicts the response pattern, the items or both from auxiliary
    columns, clusters the predicted probabilities by weighted k-means, merges the clusters that
    have too few donors, and appends the class as a column. A row's class depends on its
    auxiliary values alone, never on its items.

    Inside the variance estimators the builder is fitted once, on the full sample, and replicates
    keep its classes: k-means is not a smooth function of the weights, which the jackknife needs.

    Parameters
    ----------
    items : column or list of columns, optional
        The columns to be imputed. By default, every column that no other parameter names; if
        ``auxiliary`` is not given either, the columns that have gaps in ``fit``.
    auxiliary : column or list of columns, optional
        The predictors, numeric or categorical, with or without gaps. By default, every column
        but the items and the weights, so name them if the file holds ids or design columns.
    categorical : column or list of columns, optional
        Auxiliary columns whose numbers are codes, such as a region. Text, Booleans and
        categorical dtypes need no mention. A label that ``fit`` saw once or never counts as
        the average level.
    n_classes : int, default=5
        The number of clusters. Merging, or too few distinct predictions, can leave fewer.
    scores : {"response", "items", "both"}, default="response"
        What to predict: the response pattern, each item among those who answered it, or both
        with equal say. A file without gaps has one pattern, so ``"response"`` gives one class.
        Rare outcomes are pooled: patterns with under 5 rows, or outside the 30 most frequent, by
        their number of gaps.
    estimator : classifier, optional
        Any classifier with ``predict_proba``; by default, multinomial logistic regression. It
        gets standardised numbers, centred indicators, and weights with a mean of 1. One that
        memorises its rows, such as an unpruned forest, parts the recipients from their donors.
    min_donors : int, default=10
        The fewest complete cases of positive weight that a class needs.
    weight_column : column, optional
        The survey weights.
    missing_values : label, list of labels or dict, optional
        Further codes for missing, for all items or as ``{column: codes}``. Only a dict reaches
        auxiliary columns.
    output_column : str, default="imputation_class"
        The name of the new column. In an array it is the last, at position -1.
    random_state : int, RandomState or Generator, optional
        Seeds k-means, and the classifier unless that has a seed of its own.

    Attributes
    ----------
    items_, auxiliary_ : list
        The columns in each role.
    n_classes_ : int
        The number of classes. They are numbered from 0, by rising response rate.
    n_donors_ : ndarray of shape (n_classes,)
        The complete cases of positive weight in each class.
    response_rates_ : ndarray of shape (n_classes,)
        The weighted share of each class that answered every item.
    cluster_centers_ : ndarray of shape (n_clusters, n_scores)
        The centres before merging: the response model's probabilities, then the item models',
        which are divided by the square root of their number.
    cluster_classes_ : ndarray of shape (n_clusters,)
        The class of each cluster.
    n_features_in_ : int
        The number of columns seen in ``fit``.
    feature_names_in_ : ndarray of str
        Their names, when all are strings.

    Examples
    --------
    >>> from sklearn.pipeline import make_pipeline
    >>> from sklearn_jointimpute import BalancedHotDeckImputer, ImputationClassBuilder
    >>> from sklearn_jointimpute.datasets import make_survey
    >>> survey = make_survey(2000, random_state=0).data
    >>> common = {"items": ["item_0", "item_1"], "weight_column": "weight", "random_state": 0}
    >>> builder = ImputationClassBuilder(auxiliary=["group", "stratum"], n_classes=3, **common)
    >>> imputer = BalancedHotDeckImputer(imputation_classes="imputation_class", **common)
    >>> completed = make_pipeline(builder, imputer).fit_transform(survey)
    >>> sorted(set(completed["imputation_class"]))
    [0, 1, 2]
    >>> builder.response_rates_.round(1)
    array([0.4, 0.6, 0.8])
    """

    _read_when_used = frozenset({"output_column"})

    def __init__(
        self,
        items: Columns = None,
        *,
        auxiliary: Columns = None,
        categorical: Columns = None,
        n_classes: int = 5,
        scores: str = "response",
        estimator: Any = None,
        min_donors: int = 10,
        weight_column: Columns = None,
        missing_values: Any = None,
        output_column: str = "imputation_class",
        random_state: Seed = None,
    ) -> None:
        self.items = items
        self.auxiliary = auxiliary
        self.categorical = categorical
        self.n_classes = n_classes
        self.scores = scores
        self.estimator = estimator
        self.min_donors = min_donors
        self.weight_column = weight_column
        self.missing_values = missing_values
        self.output_column = output_column
        self.random_state = random_state

    def fit(self, X: Any, y: Any = None, sample_weight: Any = None) -> Self:
        """Learn the models and the classes from the rows of positive weight.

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
            The fitted builder.
        """
        self._check_options()
        seed = draw_seed(self.random_state) % 2**32
        table = as_table(X)
        table.check_free([self.output_column])
        position = find_column(table, self.weight_column, "weight_column")
        check_weight_codes(table, self.missing_values, position)
        weights = read_weights(table, position, sample_weight)
        items, auxiliary, categorical = self._find_roles(table, position, weights > 0)
        # Penalised models read weights as frequencies.
        weights = weights / weights.max()
        used = weights > 0
        weights /= weights[used].mean()
        answers = self._read_answers(table, items, used)
        recipes = learn_recipes(table, auxiliary, categorical, self.missing_values, weights)
        matrix, weights = features(table, recipes)[used], weights[used]

        response_model, item_models = fit_models(
            self.estimator, self.scores, matrix, answers, weights, seed
        )
        points = predict(matrix, response_model, item_models)
        centres = find_centres(points, weights, self.n_classes, seed)
        cluster, complete = nearest(points, centres), (answers >= 0).all(axis=1)
        size = np.bincount(cluster, weights, len(centres))
        donors = np.bincount(cluster[complete], minlength=len(centres))
        merged = merge_thin(centres, size, donors, self.min_donors)
        if len(centres) > 1 and not merged.any():
            warn(
                f"Only {donors.sum():,} rows answered every item, and min_donors="
                f"{self.min_donors} merged all the clusters into one class. Lower min_donors, "
                "or build classes for fewer items at a time.",
                FewCompleteCasesWarning,
            )
        rates = np.bincount(merged[cluster], weights * complete) / np.bincount(merged, size)
        # Rounded, so that a tie is not broken by the order of a sum.
        order = np.argsort(rates.round(10), kind="stable")

        self._remember_columns(table)
        self._recipes = recipes
        self.items_ = [table.names[at] for at in items]
        self.auxiliary_ = [table.names[at] for at in auxiliary]
        self._response_model, self._item_models = response_model, item_models
        self.cluster_centers_, self.cluster_classes_ = centres, order.argsort()[merged]
        self.n_classes_, self.response_rates_ = len(order), rates[order]
        self.n_donors_ = np.bincount(merged, donors).astype(np.int64)[order]
        return self

    def transform(self, X: Any) -> Any:
        """Append the class of each row. Nothing is random, and only auxiliary values are read.

        Parameters
        ----------
        X : data frame, array or list of rows
            Data with the auxiliary columns. Those of a frame may come in any order.

        Returns
        -------
        data frame, array or list of rows
            A copy of ``X``, of the same kind, with the class as its last column.
        """
        table = self._fitted_table(X)
        table.check_free([self.output_column])
        matrix = features(table, self._recipes)
        points = predict(matrix, self._response_model, self._item_models)
        classes = self.cluster_classes_[nearest(points, self.cluster_centers_)]
        # An array has one dtype, which a wide integer would widen.
        narrow = table.library is None and self.n_classes_ <= np.iinfo(np.int16).max
        column = classes.astype(np.int16 if narrow else np.int64)
        return table.completed([], {self.output_column: column})

    def fit_transform(self, X: Any, y: Any = None, sample_weight: Any = None) -> Any:
        """Learn the classes of ``X`` and append them.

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
        data frame, array or list of rows
            A copy of ``X``, of the same kind, with the class as its last column.
        """
        return self.fit(X, sample_weight=sample_weight).transform(X)

    def get_feature_names_out(self, input_features: Any = None) -> Array:
        """Give the names of the output columns.

        Parameters
        ----------
        input_features : array-like of str, optional
            The names of the input columns.

        Returns
        -------
        ndarray of str
            The input names, then ``output_column``.
        """
        return objects([*self._input_names(input_features), self.output_column])

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags

    def _check_options(self) -> None:
        check_integer("n_classes", self.n_classes, 1)
        check_integer("min_donors", self.min_donors, 1)
        check_choice("scores", self.scores, ["response", "items", "both"])
        if not isinstance(self.output_column, str):
            raise InputError(f"output_column must be a string, not {self.output_column!r}.")
        if self.estimator is not None:
            check_classifier(self.estimator)

    def _find_roles(self, table: Table, weight: int | None, used: Array) -> tuple[list[int], ...]:
        """Give the positions of the items, the auxiliary columns, and those that hold codes."""
        free = [at for at in range(len(table.names)) if at != weight]
        categorical = find_columns(table, self.categorical, "categorical")
        if self.items is None and self.auxiliary is None:
            gaps = (learn_codes(table, [], [at], self.missing_values)[1] < 0 for at in free)
            items = [at for at, gap in zip(free, gaps, strict=True) if gap[used].any()]
            auxiliary: list[int] = []
        else:
            roles = find_roles(
                table, self.items, auxiliary=self.auxiliary, weight_column=self.weight_column
            )
            items, auxiliary = roles["items"], roles["auxiliary"]
        if self.auxiliary is None:
            auxiliary = [at for at in free if at not in items]
        if not auxiliary and self.items is None and self.auxiliary is None and items:
            warn(
                "Every column has gaps, so all are items and the rows form one class. Name the "
                "columns to impute in items, and their predictors in auxiliary.",
                JointImputeWarning,
            )
        elif not auxiliary:
            raise InputError(
                f"There are no auxiliary columns among the {len(table.names)} feature(s) of X. "
                "Name the columns to impute in items, and their predictors in auxiliary."
            )
        for at in categorical:
            if at not in auxiliary:
                raise InputError(
                    f"categorical names column {table.names[at]!r}, which is not an auxiliary "
                    "column. Add it to auxiliary, or leave it out of categorical."
                )
        return items, auxiliary, categorical

    def _read_answers(self, table: Table, items: list[int], used: Array) -> Array:
        codebook, codes = learn_codes(table, [], items, self.missing_values)
        check_labels(codebook, table.n_rows)
        answers: Array = codes[used]
        for item, column in zip(codebook, answers.T, strict=True):
            if column.max() < 0:
                raise NoDonorError(
                    f"Nobody of positive weight answered item {item.name!r}. Leave it out of "
                    "items, or check missing_values."
                )
        return answers
