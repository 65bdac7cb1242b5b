"""Learn what the columns of a file hold, and how many levels that takes."""

from numbers import Real
from typing import Any, NamedTuple, cast

import numpy as np

from sklearn_jointimpute._data.codebook import Codebook, Variable, encode, missing_by_column
from sklearn_jointimpute._data.columns import Roles
from sklearn_jointimpute._data.forbidden import check_named
from sklearn_jointimpute._data.label_checks import check_labels
from sklearn_jointimpute._data.labels import locate, plain
from sklearn_jointimpute._data.missing import is_interval, is_missing
from sklearn_jointimpute._data.missing_checks import check_text_codes
from sklearn_jointimpute._data.numbers import Distinct, read_distinct
from sklearn_jointimpute._data.table import Table
from sklearn_jointimpute._imputers.chained.coding.kinds import NUMERIC, kind_of
from sklearn_jointimpute._imputers.chained.coding.levels import (
    Levels,
    learn_bins,
    learn_categories,
    read_numbers,
)
from sklearn_jointimpute._imputers.skips import Condition, Skips, warn_blank_gates
from sklearn_jointimpute._messages import check_limit, listing, warn
from sklearn_jointimpute._typing import Array
from sklearn_jointimpute.exceptions import (
    InputError,
    LabelWarning,
    NoDonorError,
)

MAX_INDICATORS = 5_000
_SOURCE = "A rule or a skip"


class Declared(NamedTuple):
    """What the user declared, with columns by position."""

    skips: Skips
    forbidden: list[Condition]
    units: dict[int, int]  # the column that names the unit of each shared item
    inheriting: list[tuple[int, int]]  # an item, and a gate along with which it is skipped
    no_unit: dict[int, list[Any]]  # the missing codes of the columns that name units
    clusters: dict[int, list[Any]]  # the units that fit saw, for each column of clusters

    def conditions(self) -> list[Condition]:
        return [*(one for own in self.skips.values() for one in own), *self.forbidden]

    def read_units(self, table: Table, position: int) -> Distinct:
        return read_distinct(
            table, Variable(None, position, False, self.no_unit[position], [], False)
        )

    def with_units(self, table: Table, order: Array | None) -> "Declared":
        """Learn the units of the clusters, as their first rows come."""
        clusters = {}
        for position in self.clusters:
            column = self.read_units(table, position)
            codes = column.codes if order is None else column.codes[order]
            codes, first, sizes = np.unique(
                codes[codes >= 0], return_index=True, return_counts=True
            )
            if len(codes) < 2 or sizes.max() < 2:
                raise InputError(
                    f"clusters names column {table.names[position]!r}, which has {len(codes):,} "
                    f"unit(s) in {sizes.sum():,} row(s). It needs several units, some of which "
                    "have several rows."
                )
            clusters[position] = labels_of(
                column._replace(values=column.values[codes[first.argsort()]])
            )
        return self._replace(clusters=clusters)


def learn_columns(
    table: Table, roles: Roles, declared: Declared, missing_values: Any, weights: Array
) -> tuple[Codebook, list[Levels]]:
    """Learn the labels and the levels of the covariates, then of the items."""
    missing, used = missing_by_column(table, missing_values, roles["items"]), weights > 0
    codebook, levels = [], []
    for position in roles["covariates"] + roles["items"]:
        is_item = position in roles["items"]
        variable = Variable(
            table.names[position], position, is_item, missing.get(position, []), [], False
        )
        named = [label for one in declared.conditions() for label in one.get(position, [])]
        real = [label for label in named if not is_blank(variable, label)]
        column = read_distinct(table, variable)
        given = used & (column.codes >= 0)
        if is_item and not given.any():
            raise NoDonorError(
                f"Nobody answered item {variable.name!r}: it is missing in every row that has a "
                "positive weight. Drop it or leave it out of items, or check missing_values."
            )
        if not is_item and (used > given).any() and _ignores_blank(declared.skips, variable):
            warn_blank_gates(int((used > given).sum()), [variable.name])
        blank = (
            position in declared.skips
            if is_item
            else len(real) < len(named) or (used > given).any()
        )
        as_codes = position in roles["categorical"] + roles["balance_by"] or not given.any()
        if position in roles["numeric"] and not column.is_numeric():
            raise InputError(
                f"numeric names column {variable.name!r}, which does not hold only numbers. "
                "Convert it, or name its codes in missing_values."
            )
        if (position in roles["numeric"] and given.any()) or kind_of(
            column, variable, as_codes
        ) == NUMERIC:
            values = column.values[column.values.astype(np.float64).argsort(kind="stable")]
            labels = labels_of(column._replace(values=values))
            # A list such as range(16) may well have values to spare.
            if max(locate(real, labels), default=0) < 0 or any(map(is_interval, real)):
                check_named(variable, real, labels, _SOURCE)
            check_text_codes(variable.name, variable.missing, labels)
            own = learn_bins(read_numbers(table, variable)[given], weights[given], real)
            codebook.append(variable._replace(labels=labels if is_item else []))
            levels.append(Levels(*own, bool(blank)))
        else:
            _check_size(levels, codebook, variable, len(np.unique(column.codes[given])))
            (variable,), codes = encode(table, [variable], learn=True)
            check_labels([variable], table.n_rows)
            _check_text(variable)
            check_named(variable, real, variable.labels, _SOURCE)
            codebook.append(variable)
            labels = learn_categories(variable, codes[used, 0], real)
            valued = not (as_codes or column.declared) and all(map(_is_finite, labels))
            levels.append(Levels(labels, None, np.empty(0), bool(blank), valued))
    _check_size(levels[:-1], codebook[:-1], codebook[-1], levels[-1].size)
    return codebook, levels


def labels_of(column: Distinct) -> list[Any]:
    values = column.values
    return list(values.tolist() if values.dtype.kind in "biufU" else map(plain, values))


def is_blank(variable: Variable, label: Any) -> bool:
    return is_missing(variable.missing, label)


def _is_finite(label: Any) -> bool:
    return isinstance(label, Real) and -1e300 < cast(float, label) < 1e300


def _ignores_blank(skips: Skips, gate: Variable) -> bool:
    """Tell whether some condition reads a gate, and does not name its blank."""
    named = (one.get(gate.position) for own in skips.values() for one in own)
    return any(own and not any(is_blank(gate, label) for label in own) for own in named)


def _check_size(levels: list[Levels], codebook: Codebook, variable: Variable, size: int) -> None:
    sizes = {v.name: own.size for v, own in zip(codebook, levels, strict=True)} | {
        variable.name: size
    }
    if sum(sizes.values()) > MAX_INDICATORS:
        largest = max(sizes, key=sizes.__getitem__)
        check_limit(
            sum(sizes.values()),
            MAX_INDICATORS,
            "or more indicator columns, one for each category of each column",
            f"Column {largest!r} has the most, {sizes[largest]:,}. Group its values, or use fewer "
            "columns at a time.",
        )


def _check_text(variable: Variable) -> None:
    """Warn about measurements that a stray word or a decimal comma turned into labels."""
    texts = [str(label).strip().lstrip("-") for label in variable.labels]
    count = sum(text.replace(",", "").replace(".", "").isdecimal() for text in texts)
    words = [v for v, text in zip(variable.labels, texts, strict=True) if not text[:1].isdecimal()]
    if count > 20 and len(words) < 5 and words and not variable.declared:
        warn(
            f"Column {variable.name!r} mixes numbers with text ({listing(words, 3)}), so each "
            "value counts as a category. Make it numeric, with its missing codes as gaps.",
            LabelWarning,
        )
