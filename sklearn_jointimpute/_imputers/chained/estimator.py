"""The public chained imputer."""

from typing import Any, ClassVar, Self

import numpy as np
from narwhals.dependencies import is_dask_dataframe

from sklearn_jointimpute._base import FixedAtFit
from sklearn_jointimpute._data.codebook import fills_of
from sklearn_jointimpute._data.columns import Roles, only
from sklearn_jointimpute._data.containers import as_table
from sklearn_jointimpute._data.identity import digest_bystanders, digest_codes, hash_ids
from sklearn_jointimpute._data.labels import label_array
from sklearn_jointimpute._data.missing_checks import check_weight_codes
from sklearn_jointimpute._data.table import Table
from sklearn_jointimpute._data.weights import read_weights
from sklearn_jointimpute._imputers.base import Imputer
from sklearn_jointimpute._imputers.chained import roles as find
from sklearn_jointimpute._imputers.chained.checks import (
    check_overlap,
    check_settled,
    log_likelihood,
)
from sklearn_jointimpute._imputers.chained.coding.columns import Declared, learn_columns
from sklearn_jointimpute._imputers.chained.coding.kinds import CATEGORICAL, NUMERIC
from sklearn_jointimpute._imputers.chained.coding.levels import Levels
from sklearn_jointimpute._imputers.chained.coding.questionnaire import Batch, Questionnaire
from sklearn_jointimpute._imputers.chained.completing import Completer
from sklearn_jointimpute._imputers.chained.drawing.sampler import Sampler
from sklearn_jointimpute._imputers.chained.fitting import (
    check_options,
    prepare,
    read_settings,
    relative,
    sorted_ids,
)
from sklearn_jointimpute._imputers.chained.learning.chain import Progress, learn
from sklearn_jointimpute._imputers.chained.learning.learned import Learned
from sklearn_jointimpute._imputers.chained.variance.model import ChainedModel
from sklearn_jointimpute._options import (
    draw_seed,
)
from sklearn_jointimpute._protocols import ImputationModel
from sklearn_jointimpute._typing import Array, Columns, Seed
from sklearn_jointimpute.exceptions import InputError


class ChainedImputer(Imputer, FixedAtFit):
    """Complete a whole questionnaire, with a model for each item given all the others.

    Each item gets a weighted logit, whose penalties and interactions are learned from the data.
    The gaps are drawn from these models in turn. The draw is then balanced, so that the tables
    and regressions of the completed file are close to their expectation. Numbers act by their
    values, and every imputed value is one that somebody gave.

    Parameters
    ----------
    items : column or list of columns, optional
        The columns to fill, categorical or numeric. By default, every column that no other
        parameter gives a role. Ids, free text, dates and nested values then pass through
        untouched, with one warning if they have gaps.
    covariates : column or list of columns, optional
        Columns that predict, and are left as they are. A gap in one is a level of its own.
        Columns that ``skips``, ``forbidden``, ``interactions`` or ``balance_by`` name join them,
        unless they are items.
    categorical : column or list of columns, optional
        Numeric columns that hold codes. Text, Booleans, categorical dtypes and numbers with at
        most 20 distinct values need no mention.
    numeric : column or list of columns, optional
        Columns to treat as measurements, although they have at most 20 distinct values.
    clusters : column or list of columns, optional
        Columns that name units whose members resemble each other, such as schools, or people in
        a panel. A gap is then predicted from the other members too: those in the batch, or those
        that ``fit`` saw if they are more. Units may be new, and may number many thousands.
    interactions : "auto", list of tuples of columns, or None, default="auto"
        ``"auto"`` finds the relations that change with a third column. Those in a list are kept
        as well, however weak: ``("sex", "married", "income")`` keeps the relation among the three,
        and ``("sex", "married")`` that of the pair with each other column. ``None`` has none.
    skips : dict, optional
        ``{item: condition}``, a condition being ``{column: label or list}`` or a list of these.
        Where it holds, the item was not asked and stays blank, also when the gate was imputed.
    forbidden : list of dict, optional
        Combinations never to impute, such as ``[{"sex": "male", "pregnant": "yes"}]``.
    shared_items : dict, optional
        ``{column: items}``, for items that have one value in all the rows of a unit, such as
        ``{"household": ["tenure", "income"]}``. A gap is copied from a member who answered, and
        otherwise drawn once for the unit. A batch must hold whole units.
    fill : {"draw", "best_guess"}, default="draw"
        ``"best_guess"`` gives the likeliest answer or the expected number, with no randomness and
        no balancing. It is for prediction only, and the variance estimators refuse it.
    balance : bool, default=True
        Balance the tables of the batch. ``False`` draws each row on its own.
    balance_by : column or list of columns, optional
        Domains, whose tables with the items are balanced more closely than the others.
    estimator : classifier, optional
        Any classifier with ``predict_proba`` and ``sample_weight``, in place of the built-in
        model. The variance estimators then refuse the imputer.
    n_sweeps : int or "auto", default="auto"
        Passes over the items. ``"auto"`` takes as many as the models need to settle: more when
        relations are close, or when few rows answered two items together.
    id_column : column, optional
        Row ids. With ``balance=False``, each row's draw then depends on its id and the seed, not
        on its batch. With ``balance=True``, the result does not depend on the order of the rows.
    weight_column : column, optional
        The survey weights. Prefer it to ``sample_weight``, which some scikit-learn paths drop.
    missing_values : label, list of labels or dict, optional
        Further codes for missing, for all items or as ``{column: codes}``. NaN, None and null
        always count.
    add_indicator : bool, default=False
        Append a Boolean column ``<item>_imputed`` for each item.
    n_jobs : int, optional
        Threads for fitting on a large file, or jobs for fitting ``estimator``. The result does
        not depend on it.
    random_state : int, RandomState or Generator, optional
        With an int, the same call gives the same result.
    verbose : int, default=0
        Show a progress bar in ``fit``, which needs tqdm.

    Attributes
    ----------
    items_, covariates_ : list
        The columns in each role.
    kinds_ : dict
        ``"categorical"`` or ``"numeric"``, for each covariate and item.
    interactions_ : list of tuple
        The columns of each interaction that was named, then of each that was found, clearest first.
    categories_ : list of ndarray
        The labels of each item; for a numeric one, its distinct values.
    trace_ : dict
        For each item that had gaps, a dict from each of its categories or bins to an array of
        length ``n_sweeps_ + 1``: its weighted share of the gaps, at the start and after each sweep.
    n_sweeps_ : int
        The number of sweeps.
    n_features_in_ : int
        The number of columns seen in ``fit``.
    feature_names_in_ : ndarray of str
        Their names, when all are strings.

    See Also
    --------
    BalancedHotDeckImputer : For a few related items, with no model.

    Notes
    -----
    Two items that no row answered together get a ``FewCompleteCasesWarning``, and the figures that
    join them get no standard error.

    Two answers that nobody gave together, where twelve such rows or more were to be expected,
    are not imputed together. In a file too small for that, with under 48 answers to most items,
    the same goes for two columns of which one has always told the other.

    An item that is blank in nearly all rows with some answer to another gets a ``SkipWarning``,
    which gives the ``skips`` that would keep those rows blank.

    Balancing keeps each row's probabilities only approximately, unlike the hot deck's. On real
    files, the mean probability of groups of similar gaps moved by less than 0.01.

    Examples
    --------
    >>> import pandas as pd
    >>> from sklearn_jointimpute import ChainedImputer
    >>> survey = pd.DataFrame({
    ...     "smoked": ["no", "no", "yes", "yes", "yes", None],
    ...     "daily": [None, None, 10, 10, None, 10],
    ... })
    >>> ChainedImputer(skips={"daily": {"smoked": "no"}}).fit_transform(survey)
      smoked  daily
    0     no    NaN
    1     no    NaN
    2    yes   10.0
    3    yes   10.0
    4    yes   10.0
    5    yes   10.0
    """

    _records: ClassVar[dict[str, Any]] = Imputer._records | {
        "_levels": Levels,
        "_declared": Declared,
        "_learned": Learned,
    }
    _read_when_used = frozenset(
        {"fill", "balance", "add_indicator", "random_state", "n_jobs", "verbose"}
    )

    def __init__(
        self,
        items: Columns = None,
        *,
        covariates: Columns = None,
        categorical: Columns = None,
        numeric: Columns = None,
        clusters: Columns = None,
        interactions: Any = "auto",
        skips: Any = None,
        forbidden: Any = None,
        shared_items: Any = None,
        fill: str = "draw",
        balance: bool = True,
        balance_by: Columns = None,
        estimator: Any = None,
        n_sweeps: int | str = "auto",
        id_column: Columns = None,
        weight_column: Columns = None,
        missing_values: Any = None,
        add_indicator: bool = False,
        n_jobs: int | None = None,
        random_state: Seed = None,
        verbose: int = 0,
    ) -> None:
        self.items = items
        self.covariates = covariates
        self.categorical = categorical
        self.numeric = numeric
        self.clusters = clusters
        self.interactions = interactions
        self.skips = skips
        self.forbidden = forbidden
        self.shared_items = shared_items
        self.fill = fill
        self.balance = balance
        self.balance_by = balance_by
        self.estimator = estimator
        self.n_sweeps = n_sweeps
        self.id_column = id_column
        self.weight_column = weight_column
        self.missing_values = missing_values
        self.add_indicator = add_indicator
        self.n_jobs = n_jobs
        self.random_state = random_state
        self.verbose = verbose

    def fit(self, X: Any, y: Any = None, sample_weight: Any = None) -> Self:
        """Learn a model for every item, whether or not it has gaps.

        Parameters
        ----------
        X : data frame, array or list of rows
            The survey. For a Dask DataFrame, fit on a sample of it.
        y : ignored
            Present for scikit-learn's conventions.
        sample_weight : array-like of shape (n_rows,), optional
            The weights, unless ``weight_column`` names them.

        Returns
        -------
        self
            The fitted imputer.
        """
        self._fit(X, sample_weight)
        return self

    def transform(self, X: Any, sample_weight: Any = None) -> Any:
        """Fill the gaps of the items from the fitted models, which learn nothing from ``X``.

        Parameters
        ----------
        X : data frame, array or list of rows
            Data with the columns seen in ``fit``. A label that is new predicts nothing. A Dask
            DataFrame is imputed lazily, each partition as a batch of its own.
        sample_weight : array-like of shape (n_rows,), optional
            The weights, unless ``weight_column`` names them. Only balancing and
            ``shared_items`` use them.

        Returns
        -------
        data frame, array or list of rows
            A copy of ``X``, of the same kind, in which only the gaps of the items changed.
        """
        if not is_dask_dataframe(X):
            return self._transform(X, sample_weight, [draw_seed(self.random_state)])
        if hasattr(self, "_declared") and self._declared.units:
            raise InputError(
                "shared_items needs whole units, which the partitions of a Dask DataFrame may "
                "split. Call transform on pandas frames that hold whole units."
            )
        return self._impute_partitions(X, sample_weight)

    def fit_transform(self, X: Any, y: Any = None, sample_weight: Any = None) -> Any:
        """Learn from ``X`` and fill its gaps, with the same weights in both steps.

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
            A copy of ``X``, of the same kind, in which only the gaps of the items changed.
        """
        table, batch, ids = self._fit(X, sample_weight)
        completer = self._completer()
        return self._impute(
            completer, table, completer.in_context(batch), ids, [draw_seed(self.random_state)]
        )

    def score(self, X: Any, y: Any = None, sample_weight: Any = None) -> float:
        """Give the log-likelihood of each answer given the row's others, summed within the row.

        On held-out rows, higher means better models. A gap counts as the average answer, and a
        numeric answer as its bin. Scores compare only among imputers of the same items.

        Parameters
        ----------
        X : data frame, array or list of rows
            The rows to score.
        y : ignored
            Present for scikit-learn's conventions.
        sample_weight : array-like of shape (n_rows,), optional
            The weights, unless ``weight_column`` names them.

        Returns
        -------
        float
            The weighted mean over the rows, finite and at most 0.
        """
        table = self._fitted_table(X)
        self._check_comparable(self._roles["covariates"], "covariates")
        weights = read_weights(table, self._position("weight_column"), sample_weight)
        completer = self._completer()
        gaps = self._batch(completer, table, weights).gaps
        scores = log_likelihood(completer.models, gaps.state, gaps.numbers)
        return float(np.average(scores, weights=weights))

    def __imputation_model__(self, table: Table, weights: Array) -> ImputationModel:
        if self.estimator is not None:
            raise InputError(
                "Standard errors need the built-in model, since a classifier cannot be fitted "
                "again in every replicate without noise that swamps them. Leave estimator out."
            )
        self._check_drawn()
        completer = self._completer()
        return ChainedModel(
            self, completer, self._batch(completer, table, weights), table, weights, self._seed
        )

    def __replicate__(self, X: Any, weights: Array, factors: Array) -> Any:
        """Fit under a replicate's factors, but find the model's form in the full sample."""
        self._check_drawn()
        self._fit(X, weights, factors)
        return self

    def _check_drawn(self) -> None:
        if self.fill != "draw":
            raise InputError(
                "fill='best_guess' is for prediction: its values vary less than answers do, and "
                "no standard error allows for that. Leave fill out."
            )

    @property
    def _balances(self) -> bool:
        return bool(self.balance) and self.fill == "draw"

    def _find_roles(self, table: Table) -> Roles:
        return find.roles(self, table, find.declared(self, table))

    def _fit(
        self, X: Any, sample_weight: Any, factors: Array | None = None
    ) -> tuple[Table, Batch, Array | None]:
        """Fit, and keep the work that ``transform`` would repeat on the same rows."""
        check_options(self)
        if is_dask_dataframe(X):
            raise InputError(
                "ChainedImputer is fitted in memory. Fit it on a sample, such as "
                "X.sample(frac=0.1).compute(), then transform the Dask DataFrame."
            )
        unseeded = self.random_state is None and self.fill == "best_guess"
        table, seed = as_table(X), draw_seed(0 if unseeded else self.random_state)
        declared = find.declared(self, table)
        roles = find.roles(self, table, declared)
        check_weight_codes(table, self.missing_values, only(roles["weight_column"]))
        weights = relative(read_weights(table, only(roles["weight_column"]), sample_weight))
        ids, order = sorted_ids(table, roles)
        declared = declared.with_units(table, order)
        codebook, levels = learn_columns(table, roles, declared, self.missing_values, weights)
        questionnaire = Questionnaire(codebook, levels, declared).inheriting(table, weights)
        batch, training = prepare(questionnaire, table, weights, order)
        fingerprint = digest_codes(batch.gaps.state)
        factors = factors if factors is None or order is None else factors[order]
        settings = read_settings(self, table, questionnaire, seed, factors)
        with batch.explaining():
            rng = np.random.default_rng([seed, fingerprint, 0])
            learned, progress = learn(training, settings, rng)
        check_overlap(questionnaire, learned.never_together)
        check_settled(questionnaire, progress)

        self._remember_columns(table)
        self._roles, self._codebook, self._levels = roles, codebook, levels
        self._declared, self._learned = questionnaire.declared, learned
        self._seed, self._fingerprint = seed, fingerprint
        self._weighted_apart = sample_weight is not None
        self._describe(questionnaire, progress)
        return table, batch, ids

    def _describe(self, questionnaire: Questionnaire, progress: Progress) -> None:
        """Set the public attributes."""
        codebook, levels = questionnaire.codebook, questionnaire.grid.levels
        items = [variable for variable in codebook if variable.is_item]
        self.items_ = [variable.name for variable in items]
        self.covariates_ = [variable.name for variable in codebook if not variable.is_item]
        self.categories_ = [label_array(variable.labels) for variable in items]
        pairs = zip(codebook, levels[1:], strict=True)
        self.kinds_ = {v.name: CATEGORICAL if own.cuts is None else NUMERIC for v, own in pairs}
        self.interactions_ = [tuple(map(questionnaire.name, own)) for own in progress.interactions]
        self.n_sweeps_ = len(next(iter(progress.trace.values()))) - 1
        self.trace_ = {
            questionnaire.name(item): dict(zip(levels[item].names(), shares.T, strict=True))
            for item, shares in progress.trace.items()
            if shares.any()
        }

    def _completer(self) -> Completer:
        questionnaire = Questionnaire(self._codebook, self._levels, self._declared)
        grid = questionnaire.grid
        return Completer(
            questionnaire,
            self._learned.conditionals(grid, questionnaire.rules),
            self._learned,
            [questionnaire.column[position] for position in self._roles["balance_by"]],
        )

    def _batch(
        self, completer: Completer, table: Table, weights: Array, order: Array | None = None
    ) -> Batch:
        questionnaire = completer.questionnaire
        state, possible = (
            questionnaire.state(table),
            questionnaire.with_blanks(self._learned.shares > 0),
        )
        return completer.in_context(
            questionnaire.batch(table, state, relative(weights), possible, order)
        )

    def _fill_partition(self, partition: Any, seed: list[int]) -> Any:
        return self._transform(partition, None, seed)

    def _transform(self, X: Any, sample_weight: Any, seed: list[int]) -> Any:
        table = self._fitted_table(X)
        check_options(self)
        completer = self._completer()
        weights = self._batch_weights(table, sample_weight, needed=self._balances)
        if not (self._balances or self._declared.units):
            weights = np.ones(table.n_rows)
        ids, order = sorted_ids(table, self._roles)
        batch = self._batch(completer, table, weights, order)
        if digest_codes(batch.gaps.state) != self._fingerprint:
            completer.questionnaire.broken(batch.gaps.state)
        return self._impute(completer, table, batch, ids, seed)

    def _impute(
        self, completer: Completer, table: Table, batch: Batch, ids: Array | None, seed: list[int]
    ) -> Any:
        names = self._indicator_names(table.names)
        table.check_free(names)
        with batch.explaining():
            if self.fill == "best_guess":
                items, values = completer.guessed(batch)
            else:
                sampler = self._draw(
                    completer, batch, ids, self._generator(table, batch, ids, seed)
                )
                items, values = batch.items, completer.values(batch, sampler)
        if batch.order is not None:
            values = values[batch.order.argsort()]
        flags = dict(zip(names, np.ascontiguousarray(values.T >= 0), strict=False))
        return table.completed(fills_of(items, np.arange(table.n_rows), values), flags)

    def _draw(
        self, completer: Completer, batch: Batch, ids: Array | None, rng: np.random.Generator
    ) -> Sampler:
        if self.balance:
            return completer.balanced(batch, rng)
        random = rng.integers(2**64, size=len(batch.gaps.state), dtype=np.uint64)
        return completer.independent(batch, random if ids is None else self._id_keys(ids))

    def _generator(
        self, table: Table, batch: Batch, ids: Array | None, seed: list[int]
    ) -> np.random.Generator:
        """Start a stream of random numbers that no other batch or imputer shares."""
        entropy = [*seed, digest := digest_codes(batch.gaps.state), self._fingerprint]
        if ids is not None:
            entropy.append(int(hash_ids(ids[:1])[0]))
        elif digest != self._fingerprint:
            pairs = zip(self._codebook, self._levels, strict=True)
            read = [v.position for v, own in pairs if own.cuts is None and v.is_item]
            entropy.append(
                digest_bystanders(table, read + self._roles["weight_column"], batch.gaps.weights)
            )
        return np.random.default_rng(entropy)
