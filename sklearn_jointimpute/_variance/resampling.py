"""Variances from replicates that are made from strata and PSUs."""

from typing import Any

from sklearn_jointimpute._data.columns import find_column
from sklearn_jointimpute._data.results import make_table
from sklearn_jointimpute._data.table import Table
from sklearn_jointimpute._data.weights import check_one_source, read_weights
from sklearn_jointimpute._messages import check_limit, warn
from sklearn_jointimpute._options import check_choice
from sklearn_jointimpute._protocols import Design
from sklearn_jointimpute._typing import Array, Columns
from sklearn_jointimpute._variance.base import Designs
from sklearn_jointimpute._variance.export import ExportingVariance
from sklearn_jointimpute._variance.scope import Scope
from sklearn_jointimpute._variance.strata import SampleDesign, Strata
from sklearn_jointimpute.exceptions import InputError, WeightWarning

MAX_REPLICATE_WEIGHTS = 500_000_000
_FEW_OUTSIDERS = 0.02  # of the rows


class DesignVariance(ExportingVariance):
    """Makes its own replicates, from strata and PSUs."""

    strata: Columns
    psu: Columns
    population_size: Any
    fpc: str
    lonely_psu: str

    def replicate_weights(self, X: Any, sample_weight: Any = None) -> Any:
        """Give the replicate weights, for use in other software.

        They carry the design and its finite population correction, not the imputation: other
        software gets ``naive_standard_error_`` from them, with ``replicate_scales_``. Those of
        :meth:`export` carry both.

        Parameters
        ----------
        X : data frame, array or list of rows
            The data seen in ``fit``.
        sample_weight : array-like of shape (n_rows,), optional
            The weights, if ``fit`` got them this way.

        Returns
        -------
        data frame or ndarray of shape (n_rows, n_replicates)
            Columns ``replicate_1``, ``replicate_2`` and so on, in the row order of ``X``. Rows
            outside the scope get 0.
        """
        self._check_current()
        table = self._fitted_table(X)
        if self._weighted_apart and sample_weight is None:
            raise InputError("fit got sample_weight, so replicate_weights needs it too.")
        position = find_column(table, self._weight_column, "weight_column")
        check_one_source(table, position, sample_weight)
        scope = self._find_scope(table, sample_weight)
        weights = scope.weights
        if weights is None or scope.column != self._weight_column:
            weights = read_weights(table, position, sample_weight)
        design = self._read_design(table, scope, self._seed)[1](slice(None), weights, False)[0]
        remedy = "Use SurveyBootstrap with fewer replicates."
        check_limit(table.n_rows * design.stop, MAX_REPLICATE_WEIGHTS, "replicate weights", remedy)
        matrix = design.factors()[design.unit]
        matrix *= weights[:, None]
        if table.library is None:
            return matrix
        columns = {f"replicate_{at + 1}": column for at, column in enumerate(matrix.T)}
        result = make_table(table.library, columns)
        return result.set_axis(X.index) if table.library == "pandas" else result

    def _replicates(self, sample: SampleDesign, strata: Strata, seed: int) -> Design:
        raise NotImplementedError

    def _check_outsiders(self, scope: Scope, has_totals: bool) -> None:
        zero = ~(scope.inside | scope.blank)
        matters = self.population_size is not None or has_totals
        if self.psu is None and matters and zero.mean() > _FEW_OUTSIDERS:
            warn(
                f"{zero.sum():,} row(s) have the weight 0 and there is no psu, so they are taken "
                "not to have been sampled. If they were, as when they lie outside a domain, the "
                "errors of totals and the sampling fraction are too small: use by for a domain, or "
                "name a column of row numbers in psu.",
                WeightWarning,
            )

    def _read_design(self, table: Table, scope: Scope, seed: int) -> tuple[list[Any], Designs]:
        check_choice("fpc", self.fpc, ["sampling", "total"])
        options = self.strata, self.psu, self.population_size, self.lonely_psu
        sample = SampleDesign(table, scope.inside, *options)
        self._replicates(sample, sample.strata, seed)  # refuse bad options before the slow part

        def designs(
            rows: Array | slice, weights: Array, has_nonresponse: bool
        ) -> tuple[Design, Design | None]:
            strata = sample.strata._replace(psu=sample.strata.psu[rows])
            design = self._replicates(sample, strata, seed)
            if not (has_nonresponse and self.fpc == "sampling" and strata.fraction.any()):
                return design, None
            return design, self._replicates(
                sample, strata._replace(fraction=0 * strata.fraction), seed
            )

        return sample.columns, designs
