"""Hand columns over in the library that the user asks for."""

from collections.abc import Mapping
from importlib import import_module
from importlib.util import find_spec
from typing import Any

import numpy as np

from sklearn_jointimpute._data.labels import objects
from sklearn_jointimpute._data.results import make_table
from sklearn_jointimpute._options import check_choice
from sklearn_jointimpute._typing import Array

_FRAMES = ["pandas", "polars", "pyarrow"]


def container(
    library: str, columns: dict[str, Array], labels: Mapping[str, list[str]] | None = None
) -> Any:
    """Make a table. A column in ``labels`` holds codes, -1 for a gap, and keeps their order."""
    check_choice("library", library, ["auto", *_FRAMES, "numpy"])
    if library == "auto":
        library = next((name for name in _FRAMES if find_spec(name)), "numpy")
    labels = labels or {}
    columns = columns | {name: objects([*own, None])[columns[name]] for name, own in labels.items()}
    if library == "numpy":
        return np.column_stack(list(columns.values()))
    table, module = make_table(library, columns), import_module(library)
    if library == "pandas":
        return table.astype({name: module.CategoricalDtype(own) for name, own in labels.items()})
    if library == "polars":
        return table.cast({name: module.Enum(own) for name, own in labels.items()})
    for name, own in labels.items():
        codes = import_module("pyarrow.compute").index_in(table[name], module.array(own))
        column = module.DictionaryArray.from_arrays(codes.combine_chunks(), own, ordered=True)
        table = table.set_column(table.column_names.index(name), name, column)
    return table
