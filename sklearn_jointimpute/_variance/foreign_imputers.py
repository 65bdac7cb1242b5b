"""Notice a step that fills gaps without offering an imputation model."""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from sklearn_jointimpute._data.containers import as_table
from sklearn_jointimpute._data.labels import is_label, is_null, null_mask
from sklearn_jointimpute._messages import warn
from sklearn_jointimpute._typing import Array
from sklearn_jointimpute.exceptions import VarianceWarning


class Gaps(NamedTuple):
    """Where a step's input lacks values. They are read first, since the step may work in place."""

    names: list[Any]
    by_name: bool
    masks: dict[int, Array]  # (n_rows,) for each column that has both gaps and values


def gaps_of(data: Any) -> Gaps:
    """Find the gaps of a container."""
    if not _is_table(data):
        return Gaps([], False, {})
    table = as_table(data)
    masks = ((at, null_mask(table.values(at))) for at in range(len(table.names)))
    partial = {at: mask for at, mask in masks if mask.any() and not mask.all()}
    return Gaps(table.names, table.library is not None, partial)


def check_filling(step: Any, gaps: Gaps, output: Any) -> None:
    """Warn if the step, or one inside it, is an imputer by its name or by what it did."""
    parts = [step, *step.get_params().values()]
    if any(type(part).__name__.endswith("Imputer") for part in parts) or _fills(gaps, output):
        warn(
            f"The values that {type(step).__name__} imputes count as observed in the standard "
            "errors, so the variance of that imputation is left out. Only this package's "
            "imputers are accounted for.",
            VarianceWarning,
        )


def _is_table(data: Any) -> bool:
    return not sparse.issparse(data) and len(getattr(data, "shape", (0, 0))) == 2


def _fills(gaps: Gaps, output: Any) -> bool:
    if not (gaps.masks and _is_table(output)):
        return False
    table = as_table(output)
    for position, mask in gaps.masks.items():
        if gaps.by_name and table.library is not None:
            name = gaps.names[position]
            found = [at for at, new in enumerate(table.names) if _is_renamed(name, new)]
        else:
            found = [position] * (len(table.names) == len(gaps.names))
        if any(_looks_imputed(table.values(at), mask) for at in found):
            return True
    return False


def _is_renamed(old: Any, new: Any) -> bool:
    """``ColumnTransformer`` puts the name of a part in front."""
    return bool(new == old or str(new).endswith(f"__{old}"))


def _looks_imputed(values: Array, gaps: Array) -> bool:
    """Tell answers from one marker of a gap, such as "not asked" or -1, which nobody gave."""
    filled, given = (
        {value for value in values[rows].tolist() if is_label(value) and not is_null(value)}
        for rows in (gaps, ~gaps)
    )
    if len(filled) != 1 or not filled.isdisjoint(given):
        return bool(filled)
    numbers = np.array([*filled, *given])
    return numbers.dtype.kind in "iuf" and bool(numbers.min() < numbers[0] < numbers.max())
