"""pyarrow tables."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from sklearn_jointimpute._data.labels import (
    Factorized,
    extended,
    factorize_array,
    key_of,
    locate,
    objects,
    plain,
    same_labels,
    sort_labels,
)
from sklearn_jointimpute._data.table import Fill, Table
from sklearn_jointimpute._typing import Array

# pyarrow has no kernel that selects rows of a view type.
_UNVIEWED = {pa.string_view().id: pa.large_string(), pa.binary_view().id: pa.large_binary()}


class ArrowTable(Table):
    """A pyarrow table."""

    library = "pyarrow"

    def __init__(self, native: Any) -> None:
        self.native, self.names, self.n_rows = native, native.column_names, native.num_rows

    def values(self, position: int) -> Array:
        return _to_numpy(self.native.column(position))

    def cells(self, rows: Array) -> list[list[Any]]:
        columns = self.native.columns
        return [[column[row].as_py() for column in columns] for row in rows.tolist()]

    def take(self, rows: Array) -> Table:
        columns = [_take(column, rows) for column in self.native.columns]
        return ArrowTable(pa.Table.from_arrays(columns, schema=self.native.schema))

    def completed(self, fills: Sequence[Fill], extra: Mapping[str, Array]) -> Any:
        result = self.native
        for fill in fills:
            column = self._filled(fill)
            field = result.field(fill.position).with_type(column.type)
            result = result.set_column(fill.position, field, column)
        for name, values in extra.items():
            result = result.append_column(name, pa.array(values))
        return result

    def _factorize(self, position: int) -> Factorized:
        codes, values, declared = self._encoded(position)
        if not declared or self.native.field(position).type.ordered:
            return Factorized(codes, values, declared)
        # An unordered dictionary lists its values as they first came, which means nothing.
        labels = list(map(plain, values))
        rank = {key_of(label): at for at, label in enumerate(sort_labels(labels))}
        order = np.argsort([rank[key_of(label)] for label in labels], kind="stable")
        return Factorized(np.append(order.argsort(), -1)[codes], values[order], True)

    def _encoded(self, position: int) -> Factorized:
        column = self.native.column(position)
        declared = pa.types.is_dictionary(column.type)
        if declared and any(chunk.dictionary.null_count for chunk in column.chunks):
            # pyarrow cannot combine dictionaries that hold a null.
            column = pa.chunked_array(map(_without_null_category, column.chunks))
        if column.type.id in _UNVIEWED:
            column = _unviewed(column)
        try:
            encoded = (column if declared else pc.dictionary_encode(column)).combine_chunks()
        except NotImplementedError:
            return factorize_array(objects(column.to_pylist()))
        codes = encoded.indices.cast(pa.int32()).fill_null(-1).to_numpy()
        return Factorized(codes, _to_numpy(encoded.dictionary), declared)

    def _filled(self, fill: Fill) -> Any:
        column = self.native.column(fill.position)
        if pa.types.is_dictionary(column.type):
            return pa.chunked_array([self._filled_dictionary(column.type, fill)])
        labels = self._typed(fill.labels, column.type, fill)
        if len(fill.rows) == self.n_rows:
            return pa.chunked_array([_take(labels, fill.choice)])
        if labels.type != column.type:
            if not all(_is_number(array.type) for array in (labels, column)):
                raise self._misfit(fill, column.type)
            column = column.cast(labels.type if pa.types.is_integer(column.type) else pa.float64())
            labels = labels.cast(column.type)
        return _take(pa.chunked_array([*column.chunks, labels]), fill.sources(self.n_rows))

    def _filled_dictionary(self, dtype: Any, fill: Fill) -> Any:
        codes, values, _ = self._encoded(fill.position)
        labels = values.tolist()
        if min(locate(fill.labels, labels)) < 0:
            labels = extended(labels, fill.labels, fill.categories)
        codes = np.array([*locate(values.tolist(), labels), -1])[codes]
        codes[fill.rows] = np.array(locate(fill.labels, labels))[fill.choice]
        roomy = len(labels) <= 2 ** (dtype.index_type.bit_width - 1)
        indices = pa.array(codes, mask=codes < 0).cast(dtype.index_type if roomy else pa.int32())
        dictionary = self._typed(labels, dtype.value_type, fill)
        return pa.DictionaryArray.from_arrays(indices, dictionary, ordered=dtype.ordered)

    def _typed(self, labels: list[Any], dtype: Any, fill: Fill) -> Any:
        """Make an array of the labels, of the given type if that can hold them."""
        for built, cast in ((dtype, None), (None, dtype), (None, None)):
            with suppress(pa.ArrowException, OverflowError, TypeError):
                array = pa.array(labels, built)
                array = array if cast is None else array.cast(cast)
                if same_labels(array.to_pylist(), labels):
                    return array
        raise self._misfit(fill, dtype)


def _to_numpy(column: Any) -> Array:
    if _is_number(column.type) and not column.null_count:
        return np.asarray(column)
    if pa.types.is_boolean(column.type) and not column.null_count:
        return np.asarray(column.to_numpy(zero_copy_only=False))
    return objects(column.to_pylist())


def _take(column: Any, rows: Array) -> Any:
    if column.type.id in _UNVIEWED:
        return _recast(_unviewed(column).take(rows), column.type)
    return column.take(rows)


def _unviewed(column: Any) -> Any:
    return _recast(column, _UNVIEWED[column.type.id])


def _recast(column: Any, dtype: Any) -> Any:
    try:
        return column.cast(dtype)
    except NotImplementedError:  # before pyarrow 18, views have no casts either
        array = pa.array(column.to_pylist(), dtype)
        return pa.chunked_array([array]) if isinstance(column, pa.ChunkedArray) else array


def _without_null_category(chunk: Any) -> Any:
    labels = chunk.dictionary.drop_null()
    indices = pc.index_in(chunk.dictionary, labels).take(chunk.indices)
    return pa.DictionaryArray.from_arrays(indices, labels)


def _is_number(dtype: Any) -> bool:
    return bool(pa.types.is_integer(dtype) or pa.types.is_floating(dtype))
