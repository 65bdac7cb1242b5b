"""Build the tables that methods return."""

import importlib
from collections.abc import Iterable, Mapping
from typing import Any

from sklearn_jointimpute._data.codebook import Codebook
from sklearn_jointimpute._data.labels import objects, plain
from sklearn_jointimpute._typing import Array


def label_columns(codebook: Codebook, codes: Array, reserved: Iterable[str]) -> dict[Any, Array]:
    """Decode codes into named columns. A reserved name gets the suffix ``_column``."""
    reserved = set(reserved)
    names = {variable.name for variable in codebook}
    columns = {}
    for index, variable in enumerate(codebook):
        name = variable.name
        if name in reserved:
            while name in reserved or name in names:
                name = f"{name}_column"
        columns[name] = variable.decode(codes[:, index])
    return columns


def pattern_names(items: Codebook, missing: Array) -> Array:
    """Name each response pattern by its missing items, separated by commas."""
    names = objects(str(variable.name) for variable in items)
    return objects(", ".join(names[pattern]) for pattern in missing)


def make_table(library: str | None, columns: Mapping[Any, Array]) -> Any:
    """Make a frame of the named library, or a dict of arrays for None."""
    if library is None:
        return dict(columns)
    module = importlib.import_module(library)
    if library == "pandas":
        return module.DataFrame(dict(columns))
    typed = {str(name): _one_type(column) for name, column in columns.items()}
    if library == "pyarrow":
        return module.table(typed)
    from sklearn_jointimpute._data.polars_table import exact_series

    for name, column in typed.items():
        if isinstance(column, list) and (exact := exact_series(column)) is not None:
            typed[name] = exact
    return module.DataFrame(typed, strict=False)


def coded_table(
    library: str | None, codebook: Codebook, codes: Array, figures: Mapping[str, Array]
) -> Any:
    """Make a table of label columns followed by columns of figures."""
    return make_table(library, {**label_columns(codebook, codes, figures), **figures})


def _one_type(column: Array) -> Any:
    """Fit an object column to libraries that allow one type a column: mixed labels become text."""
    if column.dtype != object:
        return column
    values = list(map(plain, column))
    kinds = set(map(type, values)) - {type(None)}
    too_long = int in kinds and any(type(v) is int and abs(v) >= 2**63 for v in values)
    if too_long or (len(kinds) > 1 and kinds != {int, float}):
        return [None if value is None else str(value) for value in values]
    return values
