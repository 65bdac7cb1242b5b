"""The public hot decks."""

from typing import Any

import numpy as np

from sklearn_jointimpute._data.codebook import learn_codes
from sklearn_jointimpute._data.table import Table
from sklearn_jointimpute._imputers.hot_deck.balance import draw_balanced
from sklearn_jointimpute._imputers.hot_deck.batch import Batch
from sklearn_jointimpute._imputers.hot_deck.donors import Source
from sklearn_jointimpute._imputers.hot_deck.filling import HotDeckImputer
from sklearn_jointimpute._imputers.hot_deck.model import RandomHotDeckModel
from sklearn_jointimpute._imputers.hot_deck.pools import Pools
from sklearn_jointimpute._options import check_choice, check_flag
from sklearn_jointimpute._protocols import ImputationModel
from sklearn_jointimpute._typing import Array, Columns, Seed


class RandomHotDeckImputer(HotDeckImputer):
    """The customary weighted random hot deck, which ignores a recipient's other answers.

    It keeps each item's margin but weakens the relations between items. Use it as a baseline,
    or to match existing practice.

    Parameters
    ----------
    items : column or list of columns, optional
        The columns imputed together: names in a data frame, positions in an array. By default,
        every column that no other parameter names.
    common_donor : bool, default=True
        Take all the missing items of a row from one donor, or draw each on its own.
    id_column : column, optional
        Row ids. Each row's draw then depends on its id and the seed, not on its batch.
    imputation_classes : column or list of columns, optional
        Columns whose combinations are the classes, the most important first. A missing value
        there is a level of its own.
    weight_column : column, optional
        The survey weights. Prefer it to ``sample_weight``, which some scikit-learn paths drop.
    missing_values : label, list of labels or dict, optional
        Further codes for missing, for all items or as ``{column: codes}``. NaN, None and null
        always count.
    min_donors : int, default=1
        The fewest donors of positive weight that a pool needs.
    fallback : {"collapse", "relevance", "raise"}, default="collapse"
        With fewer donors, widen the pool and warn, or raise an error. ``"collapse"`` drops the
        last class column first, and ``"relevance"`` the least associated with the missing items.
    add_indicator : bool, default=False
        Append a Boolean column ``<item>_imputed`` for each item.
    random_state : int, RandomState or Generator, optional
        With an int, the same call gives the same result.
    skips : dict, optional
        The questions that some were not asked, such as ``{"smokes_now": {"smoked": "no"}}``.
        Each item has a condition, ``{column: label or list}``, or a list of these. Where one
        holds, the cell stays as it is, also when the column that decides was itself imputed.

    Attributes
    ----------
    items_ : list
        The columns that are imputed.
    categories_ : list of ndarray
        The labels of each item: in the order that its dtype declares, or else sorted.
    n_iter_ : int
        The number of EM iterations; 1 without EM.
    n_features_in_ : int
        The number of columns seen in ``fit``.
    feature_names_in_ : ndarray of str
        Their names, when all are strings.

    See Also
    --------
    JointHotDeckImputer : Keeps the relations between items.

    Examples
    --------
    >>> from sklearn_jointimpute import RandomHotDeckImputer
    >>> rows = [["north", "bus"], ["north", None], ["south", "car"], ["south", None]]
    >>> RandomHotDeckImputer(1, imputation_classes=0).fit_transform(rows)
    [['north', 'bus'], ['north', 'bus'], ['south', 'car'], ['south', 'car']]
    """

    def __init__(
        self,
        items: Columns = None,
        *,
        common_donor: bool = True,
        id_column: Columns = None,
        imputation_classes: Columns = None,
        weight_column: Columns = None,
        missing_values: Any = None,
        min_donors: int = 1,
        fallback: str = "collapse",
        add_indicator: bool = False,
        random_state: Seed = None,
        skips: Any = None,
    ) -> None:
        self.items = items
        self.common_donor = common_donor
        self.id_column = id_column
        self.imputation_classes = imputation_classes
        self.weight_column = weight_column
        self.missing_values = missing_values
        self.min_donors = min_donors
        self.fallback = fallback
        self.add_indicator = add_indicator
        self.random_state = random_state
        self.skips = skips

    def _check_options(self) -> None:
        super()._check_options()
        check_flag("common_donor", self.common_donor)

    def __imputation_model__(self, table: Table, weights: Array) -> ImputationModel:
        self._check_replicable()
        shared = ["items", "imputation_classes", "weight_column", "missing_values", "add_indicator"]
        joint = JointHotDeckImputer(**{name: self.get_params()[name] for name in shared})
        return RandomHotDeckModel(self, joint.set_params(skips=self.skips))

    def _first_source(self) -> Source:
        return Source.ANSWERED_BLOCK if self.common_donor else Source.ITEM_BY_ITEM


class JointHotDeckImputer(HotDeckImputer):
    """Draw a row's missing items together, from complete cases that gave its other answers.

    This keeps the relations between the items. Rows are drawn independently, which suits new
    rows that arrive a few at a time. If any complete respondent is compatible with a recipient,
    the completed record is by default one that a complete respondent gave.

    Parameters
    ----------
    items : column or list of columns, optional
        The columns imputed together: names in a data frame, positions in an array. By default,
        every column that no other parameter names.
    probabilities : {"complete_case", "em", "available_case"}, default="complete_case"
        Learn from the complete cases, or by maximum likelihood from partial respondents too.
        ``"available_case"`` suits many items, with a ``min_donors`` of about 20: the least
        telling answers and class columns are dropped until that many donors match, and partial
        respondents donate. It may complete a record in a way that no one respondent did.
    shrinkage : float, default=0
        Mix each pool with that of the next wider class, which counts as this many donors. It
        trades a little bias for less noise where classes are thin.
    forbidden : list of dict, optional
        Combinations never to impute, over items and class columns, such as
        ``[{"smoked": "no", "smokes_now": ["yes", "no"]}]``.
    max_iter : int, default=10000
        The most iterations of EM.
    tol : float, default=1e-9
        EM stops when no cell probability changes by more than this.
    id_column : column, optional
        Row ids. Each row's draw then depends on its id and the seed, not on its batch.
    imputation_classes : column or list of columns, optional
        Columns whose combinations are the classes, the most important first. A missing value
        there is a level of its own.
    weight_column : column, optional
        The survey weights. Prefer it to ``sample_weight``, which some scikit-learn paths drop.
    missing_values : label, list of labels or dict, optional
        Further codes for missing, for all items or as ``{column: codes}``. NaN, None and null
        always count.
    min_donors : int, default=1
        The fewest donors of positive weight that a pool needs.
    fallback : {"collapse", "relevance", "raise"}, default="collapse"
        With fewer donors, widen the pool and warn, or raise an error. ``"relevance"`` drops the
        class columns and answers that tell least about the missing items. ``"collapse"`` does so
        only if no complete case gave the same answers; if one did, it drops class columns alone,
        the last first, so that the completed record is one that somebody gave.
    add_indicator : bool, default=False
        Append a Boolean column ``<item>_imputed`` for each item.
    random_state : int, RandomState or Generator, optional
        With an int, the same call gives the same result.
    skips : dict, optional
        The questions that some were not asked, such as ``{"smokes_now": {"smoked": "no"}}``.
        Each item has a condition, ``{column: label or list}``, or a list of these. Where one
        holds, the cell stays as it is, also when the column that decides was itself imputed.

    Attributes
    ----------
    items_ : list
        The columns that are imputed.
    categories_ : list of ndarray
        The labels of each item: in the order that its dtype declares, or else sorted.
    n_iter_ : int
        The number of EM iterations; 1 without EM.
    n_features_in_ : int
        The number of columns seen in ``fit``.
    feature_names_in_ : ndarray of str
        Their names, when all are strings.

    See Also
    --------
    BalancedHotDeckImputer : The same probabilities, with far less noise in the totals.

    Examples
    --------
    >>> from sklearn_jointimpute import JointHotDeckImputer
    >>> rows = [["no", "none"], ["yes", "car"], [None, "car"], ["no", None]]
    >>> JointHotDeckImputer().fit_transform(rows)
    [['no', 'none'], ['yes', 'car'], ['yes', 'car'], ['no', 'none']]
    """

    def __init__(
        self,
        items: Columns = None,
        *,
        probabilities: str = "complete_case",
        shrinkage: float = 0.0,
        forbidden: Any = None,
        max_iter: int = 10_000,
        tol: float = 1e-9,
        id_column: Columns = None,
        imputation_classes: Columns = None,
        weight_column: Columns = None,
        missing_values: Any = None,
        min_donors: int = 1,
        fallback: str = "collapse",
        add_indicator: bool = False,
        random_state: Seed = None,
        skips: Any = None,
    ) -> None:
        self.items = items
        self.probabilities = probabilities
        self.shrinkage = shrinkage
        self.forbidden = forbidden
        self.max_iter = max_iter
        self.tol = tol
        self.id_column = id_column
        self.imputation_classes = imputation_classes
        self.weight_column = weight_column
        self.missing_values = missing_values
        self.min_donors = min_donors
        self.fallback = fallback
        self.add_indicator = add_indicator
        self.random_state = random_state
        self.skips = skips


class BalancedHotDeckImputer(HotDeckImputer):
    """The joint hot deck, drawn so that weighted tables match their expectation.

    Each row has exactly the probabilities of :class:`JointHotDeckImputer`, but the draws offset
    each other, which removes nearly all of the imputation variance. A draw therefore depends
    on the whole batch: impute a file in one call. Without any complete case, a large file of
    more than eight items is drawn independently.

    Parameters
    ----------
    items : column or list of columns, optional
        The columns imputed together: names in a data frame, positions in an array. By default,
        every column that no other parameter names.
    probabilities : {"complete_case", "em", "available_case"}, default="complete_case"
        Learn from the complete cases, or by maximum likelihood from partial respondents too.
        ``"available_case"`` suits many items, with a ``min_donors`` of about 20: the least
        telling answers and class columns are dropped until that many donors match, and partial
        respondents donate. It may complete a record in a way that no one respondent did.
    shrinkage : float, default=0
        Mix each pool with that of the next wider class, which counts as this many donors. It
        trades a little bias for less noise where classes are thin.
    forbidden : list of dict, optional
        Combinations never to impute, over items and class columns, such as
        ``[{"smoked": "no", "smokes_now": ["yes", "no"]}]``.
    max_iter : int, default=10000
        The most iterations of EM.
    tol : float, default=1e-9
        EM stops when no cell probability changes by more than this.
    balance : {"table", "class"}, default="table"
        ``"class"`` balances each group of recipients who share a class and answers. ``"table"``
        also cancels the groups' rounding errors in the whole batch's table, by the cube method.
    balance_by : column or list of columns, optional
        Domains, such as regions, within which the item tables are balanced too. They may be
        class columns.
    imputation_classes : column or list of columns, optional
        Columns whose combinations are the classes, the most important first. A missing value
        there is a level of its own.
    weight_column : column, optional
        The survey weights. Prefer it to ``sample_weight``, which some scikit-learn paths drop.
    missing_values : label, list of labels or dict, optional
        Further codes for missing, for all items or as ``{column: codes}``. NaN, None and null
        always count.
    min_donors : int, default=1
        The fewest donors of positive weight that a pool needs.
    fallback : {"collapse", "relevance", "raise"}, default="collapse"
        With fewer donors, widen the pool and warn, or raise an error. ``"relevance"`` drops the
        class columns and answers that tell least about the missing items. ``"collapse"`` does so
        only if no complete case gave the same answers; if one did, it drops class columns alone,
        the last first, so that the completed record is one that somebody gave.
    add_indicator : bool, default=False
        Append a Boolean column ``<item>_imputed`` for each item.
    random_state : int, RandomState or Generator, optional
        With an int, the same call gives the same result.
    skips : dict, optional
        The questions that some were not asked, such as ``{"smokes_now": {"smoked": "no"}}``.
        Each item has a condition, ``{column: label or list}``, or a list of these. Where one
        holds, the cell stays as it is, also when the column that decides was itself imputed.

    Attributes
    ----------
    items_ : list
        The columns that are imputed.
    categories_ : list of ndarray
        The labels of each item: in the order that its dtype declares, or else sorted.
    n_iter_ : int
        The number of EM iterations; 1 without EM.
    n_features_in_ : int
        The number of columns seen in ``fit``.
    feature_names_in_ : ndarray of str
        Their names, when all are strings.

    See Also
    --------
    SurveyBootstrap : Standard errors that account for the imputation.

    Examples
    --------
    The donors weigh 1 and 3, so exactly three of four equally heavy recipients get ``"b"``:

    >>> from sklearn_jointimpute import BalancedHotDeckImputer
    >>> rows = [["a", 1], ["b", 3]] + [[None, 1]] * 4
    >>> completed = BalancedHotDeckImputer(0, weight_column=1).fit_transform(rows)
    >>> sorted(answer for answer, _ in completed[2:])
    ['a', 'b', 'b', 'b']
    """

    def __init__(
        self,
        items: Columns = None,
        *,
        probabilities: str = "complete_case",
        shrinkage: float = 0.0,
        forbidden: Any = None,
        max_iter: int = 10_000,
        tol: float = 1e-9,
        balance: str = "table",
        balance_by: Columns = None,
        imputation_classes: Columns = None,
        weight_column: Columns = None,
        missing_values: Any = None,
        min_donors: int = 1,
        fallback: str = "collapse",
        add_indicator: bool = False,
        random_state: Seed = None,
        skips: Any = None,
    ) -> None:
        self.items = items
        self.probabilities = probabilities
        self.shrinkage = shrinkage
        self.forbidden = forbidden
        self.max_iter = max_iter
        self.tol = tol
        self.balance = balance
        self.balance_by = balance_by
        self.imputation_classes = imputation_classes
        self.weight_column = weight_column
        self.missing_values = missing_values
        self.min_donors = min_donors
        self.fallback = fallback
        self.add_indicator = add_indicator
        self.random_state = random_state
        self.skips = skips

    def _check_options(self) -> None:
        super()._check_options()
        check_choice("balance", self.balance, ["table", "class"])

    @property
    def _balances(self) -> bool:
        return True

    def _draw_balanced(
        self, pools: Pools, batch: Batch, weights: Array, rng: np.random.Generator
    ) -> Array:
        domains = learn_codes(batch.table, self._roles["balance_by"])[1]
        return draw_balanced(
            pools,
            batch.groups[:, batch.n_classes :],
            batch.group,
            weights[batch.rows],
            domains[batch.rows],
            self.balance == "table",
            rng,
        )
