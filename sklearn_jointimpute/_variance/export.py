"""Release a completed file whose replicate weights carry the imputation."""

from contextlib import suppress
from typing import Any

import numpy as np
from sklearn.base import clone
from sklearn.pipeline import make_pipeline
from sklearn.utils import Bunch

from sklearn_jointimpute._data.codebook import encode
from sklearn_jointimpute._data.columns import find_column
from sklearn_jointimpute._data.containers import as_table
from sklearn_jointimpute._data.labels import objects
from sklearn_jointimpute._data.results import make_table
from sklearn_jointimpute._data.rows import by_position
from sklearn_jointimpute._data.table import Table
from sklearn_jointimpute._data.weights import as_numbers
from sklearn_jointimpute._estimators.tables import TableEstimator
from sklearn_jointimpute._messages import check_limit, listing, quietly, warn
from sklearn_jointimpute._options import check_choice
from sklearn_jointimpute._protocols import Design, Sample
from sklearn_jointimpute._typing import Array
from sklearn_jointimpute._variance import members, raking
from sklearn_jointimpute._variance.base import ReplicateVariance, _describe
from sklearn_jointimpute._variance.chain import Chain
from sklearn_jointimpute._variance.choosing_controls import choose_controls
from sklearn_jointimpute._variance.digest import digest_fit
from sklearn_jointimpute._variance.engine import Engine
from sklearn_jointimpute._variance.fractional import (
    MAX_EXPORTED_WEIGHTS,
    check_completed,
    fractional_file,
)
from sklearn_jointimpute._variance.instructions import free_name, instructions, is_plain
from sklearn_jointimpute.exceptions import InputError, VarianceWarning

_TOLERANCE = 0.05  # of a control's standard error

Designs = tuple[Design, Design | None]
Missed = list[tuple[str, str, float]]


class ExportingVariance(ReplicateVariance):
    """Adds ``export`` to a variance estimator."""

    def export(
        self, X: Any, *, tables: Any = None, form: str = "completed", sample_weight: Any = None
    ) -> Bunch:
        """Give the completed file, with replicate weights that carry the imputation.

        Other software can then treat imputed values as answers. See :doc:`/releasing`.

        Parameters
        ----------
        X : data frame, array or list of rows
            The data seen in ``fit``, with its gaps and in the same order.
        tables : list of columns and tuples of columns, optional
            The tables whose standard errors must be right, besides each item's margin. By
            default those of the last step, items by classes or covariates, and pairs of items,
            up to one cell for ten rows. It warns if one of the last step's does not fit.
        form : {"completed", "fractional"}, default="completed"
            One row a respondent: the file behind ``estimate_``. Or a row for each completion,
            with a fraction of the weight: the file behind ``replicates_``, which needs no
            controls.
        sample_weight : array-like of shape (n_rows,), optional
            The weights, if ``fit`` got them this way.

        Returns
        -------
        Bunch
            - ``data``: the file, with a flag ``<item>_imputed`` for each item, and the replicate
              weights. After fitting on an array, a dict of the columns ``x0``, ``x1`` and so on.
            - ``rows``: for each of its rows, the position in ``X``. Rows outside the scope are
              left out, unless ``fit`` completed them.
            - ``weight_column``, ``replicate_columns``: the names of the weights in ``data``.
            - ``scales``, ``mse``: a variance is the sum of ``scales`` times the replicates'
              squared deviations from the estimate, or from their mean if ``mse`` is False.
            - ``degrees_of_freedom``: those of the design.
            - ``controlled_tables``: a tuple of column names for each.
            - ``missed_controls``: the ``table`` and ``cell`` of each control whose standard
              error is more than 5% off, and its ``ratio`` to the right one. These also warn.
            - ``instructions``: the lines that declare the design, under ``"R"``, ``"Stata"`` and
              ``"SAS"``, for a data set called ``release``.

        Examples
        --------
        >>> from sklearn_jointimpute import BalancedHotDeckImputer, SurveyJackknife
        >>> from sklearn_jointimpute.datasets import make_survey
        >>> survey = make_survey(random_state=0).data
        >>> imputer = BalancedHotDeckImputer(
        ...     ["item_0", "item_1"], imputation_classes="group", weight_column="weight"
        ... )
        >>> jackknife = SurveyJackknife(imputer, strata="stratum", psu="psu", random_state=0)
        >>> release = jackknife.fit(survey).export(survey)
        >>> len(release.data), len(release.replicate_columns), release.degrees_of_freedom
        (2000, 40, 20)
        """
        given = self._fitted_table(X)
        check_choice("form", form, ["completed", "fractional"])
        if form == "fractional" and tables is not None:
            raise InputError("form='fractional' serves every table alike. Leave tables out.")
        rows, chain, designs, reserved, rng = self._fit_again(X, given, sample_weight)
        design, weights, table = designs[0], chain.weights, as_table(chain.last.data)
        remedy = "Use SurveyBootstrap with fewer replicates."
        check_limit(len(rows) * design.stop, MAX_EXPORTED_WEIGHTS, "replicate weights", remedy)
        df = int(design.degrees_of_freedom(np.where(weights > 0, 0, -1), 1)[0])
        controlled: list[tuple[Any, ...]] = []
        missed: Missed = []

        if form == "fractional" and chain.steps:
            if designs[1] is not None:
                raise InputError(
                    "form='fractional' cannot keep the nonresponse variance out of the finite "
                    "population correction. Use form='completed', or fit with fpc='total' or "
                    "without population_size."
                )
            with quietly():
                table, source, flags, weights, replicates = fractional_file(chain, design)
            rows, scales, mse = rows[source], design.scales.copy(), not design.centre_on_mean
            weight, stem = None, "fractional_weight"
        else:
            if chain.steps:
                deviations, controlled, missed = self._rake(chain, designs, tables, reserved, rng)
            else:
                deviations = raking.weight_deviations(design, weights)
            replicates, scale = raking.shrunk(deviations, weights, design.scales.max())
            flags, scales, mse = _flags(chain, table), np.full(design.stop, scale), True
            weight, stem = _weight_column(table, chain), "full_weight"

        table.check_free(list(flags))
        names = [*table.names, *flags]
        prefix = free_name("replicate", names, "_")
        columns = {f"{prefix}{at + 1}": column for at, column in enumerate(replicates.T)}
        added = {} if weight else {free_name(stem, names): weights}
        weight = weight or next(iter(added))
        return Bunch(
            data=_appended(table, flags | added | columns),
            rows=rows,
            weight_column=weight,
            replicate_columns=list(columns),
            scales=scales,
            mse=mse,
            degrees_of_freedom=df,
            controlled_tables=controlled,
            missed_controls=_report(self._library, missed),
            instructions=instructions(weight, prefix, scales, df, mse),
        )

    def _fit_again(
        self, X: Any, table: Table, sample_weight: Any
    ) -> tuple[Array, Chain, Designs, list[Any], np.random.Generator]:
        """Repeat the fit with its seeds, since no data is saved, and check that it is the same."""
        if self._digest is None:
            raise InputError(
                "This estimator was saved by a release without export, so it cannot recognise "
                "its data. Fit it again."
            )
        if self._weighted_apart != (sample_weight is not None):
            raise InputError(
                "fit got sample_weight, so export needs it too."
                if self._weighted_apart
                else "fit got no sample_weight. Leave it out of export too."
            )
        if as_table(X).names != table.names:
            raise _other_data("its columns, or their order, differ")
        sample_weight = by_position(table, sample_weight, "sample_weight")
        listed = members.list_members(self.estimator_, None)
        has_model = not members.is_own(listed[-1])
        while has_model and listed and not members.is_imputer(listed[-1]):
            listed.pop()  # the file is what the last imputer gave, so no outcome is needed
        if not listed:
            raise InputError("The pipeline has no imputer, so there is no completed file. Add one.")
        if has_model and self._library is not None:  # the items' joint table may be too large
            column = listed[-1].weight_column
            listed.append(TableEstimator(listed[-1].items_, measure="total", weight_column=column))
        with quietly():  # fit has given these warnings
            scope = self._find_scope(table, sample_weight)
            columns, make_designs = self._read_design(table, scope, self._seed)
            steps = make_pipeline(*listed), None if has_model else self.statistic
            rows, chain, rng = self._fit_in_scope(
                table, None, sample_weight, scope, columns, self._seed, steps
            )
            if chain.estimand.adjusts and not chain.steps:
                raise InputError(
                    "The last step makes up for nonresponse itself, so no completed file is "
                    "behind its figures. Put an imputer before it."
                )
            designs = make_designs(rows, chain.weights, bool(chain.steps))
        if self._digest != digest_fit(chain, designs[0]):
            raise _other_data("its answers, weights, design or row order differ")
        if not has_model:
            estimate = chain.estimand.figures().estimate[: len(self.estimate_)]
            same = estimate.shape == self.estimate_.shape
            if not (same and np.allclose(estimate, self.estimate_, 1e-9, 1e-12, equal_nan=True)):
                raise _other_data("it gives other estimates")
        # Use up the seeds that fit did, so that the further draws are those of its standard errors.
        for member in members.list_members(clone(self.estimator), None):
            members.seed(member, rng)
        return np.arange(table.n_rows)[rows], chain, designs, [*columns, chain.weight_column], rng

    def _rake(
        self,
        chain: Chain,
        designs: Designs,
        tables: Any,
        reserved: list[Any],
        rng: np.random.Generator,
    ) -> tuple[Array, list[tuple[Any, ...]], Missed]:
        """Run the controls through the engine, and rake the replicates to what it finds."""
        table, weights = as_table(chain.last.data), chain.weights
        plan = choose_controls(chain, table, tables, reserved)
        controls, last = (
            plan.controlled,
            chain.last._replace(sample=Sample(table, plan.codes, weights)),
        )
        chain = chain._replace(last=last, estimand=plan.measured, statistic=None)
        with quietly():
            entries = _describe(chain, designs[0])[1]
            engine = Engine(chain, entries, rng, self.n_draws, self.n_jobs, self.verbose)
            measured = engine.measure(*designs)
        check_completed(np.isnan(measured.replicates[:, 0]))
        deviations, ratios = raking.rake(plan, weights, designs, measured, rng)
        named = zip(controls.names(), ratios.tolist(), strict=True)
        missed = [(*names, ratio) for names, ratio in named if abs(ratio - 1) > _TOLERANCE]
        if missed:
            warn(
                f"The replicate weights miss the standard error of {len(missed)} of "
                f"{controls.size} controlled cells by more than {_TOLERANCE:.0%}, in "
                f"{listing(dict.fromkeys(name for name, _, _ in missed), 3)}: see missed_controls. "
                "Such cells are usually empty or nearly so. Merge rare categories, or use "
                "form='fractional'.",
                VarianceWarning,
            )
        names = [variable.name for variable in controls.codebook]
        return deviations, [tuple(names[at] for at in group) for group in controls.groups], missed


def _other_data(reason: str) -> InputError:
    return InputError(
        f"X is not the data seen in fit: {reason}. Pass that data, with its gaps; after a change "
        "to it or to a parameter, fit again."
    )


def _flags(chain: Chain, table: Table) -> dict[str, Array]:
    """Mark the cells that were filled, unless the imputer's own flags are in the file."""
    flags: dict[str, Array] = {}
    for step, following in zip(chain.steps, [*chain.steps[1:], chain.last], strict=False):
        if step.model is None or step.sample is None:
            continue
        items = [step.model.codebook[at] for at in step.model.items]
        filled = encode(as_table(following.data), items)[1] >= 0
        filled &= step.sample.codes[:, step.model.items] < 0
        for item, own in zip(items, filled.T, strict=True):
            name = f"{item.name}_imputed"
            if not (getattr(step.estimator, "add_indicator", False) and name in table.names):
                flags[name] = own | flags.get(name, False)
    return flags


def _weight_column(table: Table, chain: Chain) -> str | None:
    """Name the file's own column of weights, if it is still there and other software can."""
    with suppress(InputError):
        at = find_column(table, chain.weight_column, "weight_column")
        if at is not None and is_plain(table.names[at], table.names):
            same = np.array_equal(as_numbers(table.values(at), "weight_column"), chain.weights)
            return table.names[at] if same else None
    return None


def _appended(table: Table, columns: dict[str, Array]) -> Any:
    if table.library is not None:
        return table.completed([], columns)
    own = {f"x{at}": table.values(at).copy() for at in range(len(table.names))}
    return own | {f"x{name}" if name[0].isdigit() else name: v for name, v in columns.items()}


def _report(library: str | None, missed: Missed) -> Any:
    table, cell, ratio = ([entry[at] for entry in missed] for at in range(3))
    columns = {"table": objects(table), "cell": objects(cell), "ratio": np.array(ratio)}
    return make_table(library, columns)
