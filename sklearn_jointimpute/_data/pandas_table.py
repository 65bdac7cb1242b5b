"""pandas frames, read directly: narwhals guesses the type of an object column."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
import pandas as pd

from sklearn_jointimpute._data.labels import (
    Factorized,
    extended,
    factorize_array,
    locate,
    objects,
    same_labels,
)
from sklearn_jointimpute._data.table import Fill, Table
from sklearn_jointimpute._messages import listing
from sklearn_jointimpute._typing import Array
from sklearn_jointimpute.exceptions import InputTypeError

_COPY_ON_WRITE = int(pd.__version__.split(".")[0]) >= 3


class PandasTable(Table):
    """A pandas frame. Its rows are read by position, whatever the index is."""

    library = "pandas"

    def __init__(self, native: Any) -> None:
        self.native = native
        self.names = native.columns.tolist()
        self.n_rows = len(native)

    def _column(self, position: int) -> Any:
        name = self.names[position]
        simple = isinstance(name, str)
        return self.native[name] if simple else self.native.iloc[:, position]

    def values(self, position: int) -> Array:
        return np.asarray(self._column(position).to_numpy())

    def _factorize(self, position: int) -> Factorized:
        column = self._column(position)
        if isinstance(column.dtype, pd.CategoricalDtype):
            return Factorized(column.array.codes, _to_numpy(column.dtype.categories), True)
        if _is_dictionary(column.dtype):
            return _arrow_table(column).factorize(0)
        if isinstance(column.array, pd.arrays.NumpyExtensionArray) and column.dtype.kind == "O":
            return _factorize_objects(np.asarray(column.array))
        try:
            if isinstance(column.dtype, np.dtype) and column.dtype.kind in "biuf":
                return Factorized(*pd.factorize(column.to_numpy()))
            codes, distinct = column.array.factorize()
        except NotImplementedError as error:
            raise TypeError(f"type {column.dtype}") from error
        return Factorized(codes, _to_numpy(distinct))

    def cells(self, rows: Array) -> list[list[Any]]:
        """Read whole rows; an index that is more than the row numbers follows the columns."""
        with self._selecting():
            cells: list[list[Any]] = self.native.take(rows).to_numpy(dtype=object).tolist()
        index = self.native.index[rows].tolist()
        if list(map(str, index)) != list(map(str, rows)):
            return [[*row, str(label)] for row, label in zip(cells, index, strict=True)]
        return cells

    def take(self, rows: Array) -> Table:
        with self._selecting():
            return PandasTable(self.native.take(rows))

    @contextmanager
    def _selecting(self) -> Iterator[None]:
        """Name the columns whose rows pandas cannot select: those of pyarrow's view types."""
        try:
            yield
        except NotImplementedError as error:
            views = [name for name, dtype in self.native.dtypes.items() if "_view" in str(dtype)]
            if not views:
                raise
            raise InputTypeError(
                f"pandas cannot select rows of the view type of column {listing(views)}. Cast it "
                "to a string or binary type, or pass the pyarrow table itself."
            ) from error

    def completed(self, fills: Sequence[Fill], extra: Mapping[str, Array]) -> Any:
        result = self.native.copy(deep=not _COPY_ON_WRITE)
        for fill in fills:
            column = self._column(fill.position)
            if isinstance(column.dtype, pd.CategoricalDtype):
                result.isetitem(fill.position, _filled_categorical(column.array, fill))
            elif _is_dictionary(column.dtype):
                filled = _arrow_table(column).completed([fill._replace(position=0)], {})
                result.isetitem(fill.position, pd.arrays.ArrowExtensionArray(filled.column(0)))
            else:
                with self._selecting():
                    filled = _filled(column, fill)
                filled.index = result.index
                result.isetitem(fill.position, filled)
        return _appended(result, extra) if extra else result


def _appended(frame: Any, extra: Mapping[str, Array]) -> Any:
    """Add columns in one step, since pandas warns about a frame that grows by many."""
    added, header = pd.DataFrame(dict(extra), index=frame.index), frame.columns
    if header.nlevels > 1:
        padding = ("",) * (header.nlevels - 1)
        added.columns = pd.MultiIndex.from_tuples([(name, *padding) for name in extra])
    result = pd.concat([frame, added], axis=1)
    result.columns.names, result.attrs = header.names, frame.attrs
    return result


def _is_dictionary(dtype: Any) -> bool:
    return isinstance(dtype, pd.ArrowDtype) and hasattr(dtype.pyarrow_dtype, "index_type")


def _arrow_table(column: Any) -> Table:
    """Hand a dictionary column to pyarrow, which knows its declared categories."""
    import pyarrow as pa

    from sklearn_jointimpute._data.arrow_table import ArrowTable

    return ArrowTable(pa.table({str(column.name): pa.array(column.array)}))


def _factorize_objects(column: Array) -> Factorized:
    # The None keeps pandas from hashing C strings, which end at the first NUL.
    try:
        codes, values = pd.factorize(np.append(column, objects([None])))
    except TypeError:  # Stata's missing values, or else no labels at all
        return factorize_array(column)
    if not {0, 1}.isdisjoint(values):
        # Some pandas releases merge False with 0.
        return factorize_array(column)
    return Factorized(codes[:-1], values)


def _to_numpy(values: Any) -> Array:
    numeric = values.dtype.kind in "biuf" and not values.isna().any()
    return np.asarray(values.to_numpy() if numeric else values.to_numpy(dtype=object))


def _filled_categorical(column: Any, fill: Fill) -> Any:
    dtype, codes = column.dtype, column.codes.copy()
    categories = dtype.categories.tolist()
    wanted = locate(fill.labels, categories)
    if min(wanted) < 0:
        labels = extended(categories, fill.labels, fill.categories)
        codes = np.array([*locate(categories, labels), -1])[codes]
        index = pd.Index(_typed(labels, dtype.categories.dtype), tupleize_cols=False)
        dtype, wanted = pd.CategoricalDtype(index, dtype.ordered), locate(fill.labels, labels)
    codes[fill.rows] = np.array(wanted, dtype=codes.dtype)[fill.choice]
    return pd.Categorical.from_codes(codes, dtype=dtype, validate=False)


def _filled(column: Any, fill: Fill) -> Any:
    labels = _typed(fill.labels, column.dtype)
    if len(fill.rows) == len(column):
        return labels.take(fill.choice)
    if labels.dtype != column.dtype and not {labels.dtype.kind, column.dtype.kind} <= set("iuf"):
        column, labels = column.astype(object), labels.astype(object)
    return pd.concat([column, labels], ignore_index=True).take(fill.sources(len(column)))


def _typed(labels: list[Any], dtype: Any) -> Any:
    """Make a series of the labels, of the given dtype if that can hold them."""
    boxed = pd.Series(objects(labels), dtype=object)
    try:
        cast = boxed.astype(dtype)
        if same_labels(cast.tolist(), labels):
            return cast
    except (TypeError, ValueError, OverflowError, NotImplementedError):
        pass
    return boxed.infer_objects()
