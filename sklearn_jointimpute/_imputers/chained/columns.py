"""Learn what the columns of a file hold, and how many levels that takes."""

from typing import Any, NamedTuple

import numpy as np

from sklearn_jointimpute._data.codebook import Codebook, Variable, encode, missing_by_column
from sklearn_jointimpute._data.columns import Roles
from sklearn_jointimpute._data.forbidden import check_named
from sklearn_jointimpute._data.label_checks import check_labels
from sklearn_jointimpute._data.labels import locate, plain
from sklearn_jointimpute._data.missing import is_interval, is_missing
from sklearn_jointimpute._data.missing_checks import check_text_codes
from sklearn_jointimpute._data.numbers import read_distinct
from sklearn_jointimpute._data.table import Table
from sklearn_jointimpute._imputers.chained.kinds import NUMERIC, kind_of
from sklearn_jointimpute._imputers.chained.levels import (
    Levels,
    learn_bins,
    learn_categories,
    read_numbers,
)
from sklearn_jointimpute._imputers.skips import Condition, Skips, warn_blank_gates
from sklearn_jointimpute._messages import check_limit, listing, warn
from sklearn_jointimpute._typing import Array
from sklearn_jointimpute.exceptions import (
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

    def conditions(self) -> list[Condition]:
        return [*(one for own in self.skips.values() for one in own), *self.forbidden]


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
        if kind_of(column, variable, as_codes) == NUMERIC:
            values = column.values[column.values.astype(np.float64).argsort(kind="stable")]
            labels = values.tolist() if values.dtype != object else list(map(plain, values))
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
            levels.append(
                Levels(
                    learn_categories(variable, codes[used, 0], real), None, np.empty(0), bool(blank)
                )
            )
    _check_size(levels[:-1], codebook[:-1], codebook[-1], levels[-1].size)
    return codebook, levels


def is_blank(variable: Variable, label: Any) -> bool:
    return is_missing(variable.missing, label)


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
