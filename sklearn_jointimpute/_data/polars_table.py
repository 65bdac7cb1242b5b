"""polars frames."""

from collections.abc import Mapping, Sequence
from datetime import datetime, timedelta
from importlib.util import find_spec
from typing import Any

import numpy as np
import polars as pl

from sklearn_jointimpute._data.labels import (
    TOO_FINE,
    Factorized,
    extended,
    factorize_array,
    objects,
    same_labels,
)
from sklearn_jointimpute._data.table import Fill, Table
from sklearn_jointimpute._typing import Array

_NUMPY_TYPES = (
    *(pl.Float64, pl.Float32, pl.Boolean),
    *(pl.Int64, pl.Int32, pl.Int16, pl.Int8, pl.UInt64, pl.UInt32, pl.UInt16, pl.UInt8),
)


class PolarsTable(Table):
    """A polars frame."""

    library = "polars"

    def __init__(self, native: Any) -> None:
        self.native, self.names, self.n_rows = native, native.columns, native.height

    def cells(self, rows: Array) -> list[list[Any]]:
        return [list(self.native.row(row)) for row in rows.tolist()]

    def take(self, rows: Array) -> Table:
        if pl.Object not in self.native.dtypes:
            return PolarsTable(self.native[rows])
        # polars 1.0 hangs when its threads select from a column of objects.
        return PolarsTable(pl.DataFrame([_gathered(column, rows) for column in self.native]))

    def completed(self, fills: Sequence[Fill], extra: Mapping[str, Array]) -> Any:
        result = self.native.clone()
        for fill in fills:
            result.replace_column(
                fill.position, self._filled(fill).alias(self.names[fill.position])
            )
        return result.hstack([pl.Series(name, column) for name, column in extra.items()])

    def values(self, position: int) -> Array:
        column = self.native.to_series(position)
        fits = column.dtype in _NUMPY_TYPES
        return np.asarray(column.to_numpy()) if fits else objects(column.to_list())

    def _factorize(self, position: int) -> Factorized:
        column = self.native.to_series(position)
        if isinstance(column.dtype, pl.Enum):
            codes = column.to_physical().cast(pl.Int32).fill_null(-1).to_numpy()
            return Factorized(codes, objects(column.dtype.categories), True)
        if column.dtype in (pl.Object, pl.Null) or column.dtype.is_nested():
            return factorize_array(objects(column.to_list()))
        if column.dtype in (pl.String, pl.Categorical):
            column = column.cast(pl.String)
            distinct = column.drop_nulls().unique()
            codes = column.cast(pl.Enum(distinct)).to_physical().cast(pl.Int32).fill_null(-1)
            return Factorized(codes.to_numpy(), objects(distinct.to_list()))
        try:
            distinct = column.drop_nulls().unique().sort()
        except pl.exceptions.InvalidOperationError:  # decimals, in polars 1.0
            return factorize_array(objects(column.to_list()))
        codes = (column.rank("dense").cast(pl.Int64) - 1).fill_null(-1).to_numpy()
        native = column.dtype in _NUMPY_TYPES
        values = np.asarray(distinct.to_numpy()) if native else objects(distinct.to_list())
        if column.dtype.is_temporal() and not distinct.equals(
            pl.Series(values.tolist(), dtype=column.dtype)
        ):
            values = _exact_times(distinct)
        return Factorized(codes, values)

    def _filled(self, fill: Fill) -> Any:
        column = self.native.to_series(fill.position)
        dtype = column.dtype
        if dtype == pl.Object:
            values = objects(column.to_list() + fill.labels)[fill.sources(self.n_rows)]
            return pl.Series(values.tolist(), dtype=pl.Object)
        if isinstance(dtype, pl.Enum) and all(isinstance(label, str) for label in fill.labels):
            declared = dtype.categories.to_list()
            if not set(fill.labels) <= set(declared):
                dtype = pl.Enum(extended(declared, fill.labels, fill.categories))
                column = column.cast(pl.String).cast(dtype)
        labels = _typed(fill.labels, dtype)
        if labels is not None and len(fill.rows) == self.n_rows:
            return labels.gather(fill.choice)
        if labels is None or labels.dtype != dtype:
            if labels is None or not (labels.dtype.is_numeric() and dtype.is_numeric()):
                raise self._misfit(fill, dtype)
            column = column.cast(labels.dtype if dtype.is_integer() else pl.Float64)
            labels = labels.cast(column.dtype)
        return pl.concat([column, labels], rechunk=True).gather(fill.sources(self.n_rows))


def _gathered(column: Any, rows: Array) -> Any:
    if column.dtype != pl.Object:
        return column.gather(rows)
    return pl.Series(column.name, objects(column.to_list())[rows].tolist(), dtype=pl.Object)


def _exact_times(column: Any) -> Array:
    """Read nanoseconds as pandas' scalars, which equal the labels of the other containers."""
    if column.dtype == pl.Time or not find_spec("pandas"):
        raise TypeError(f"{TOO_FINE}; cast it to an integer")
    import pandas as pd

    counts = column.to_physical().to_list()
    if column.dtype == pl.Duration:
        return objects(map(pd.Timedelta, counts))
    return objects(pd.Timestamp(count, tz=column.dtype.time_zone) for count in counts)


def exact_series(labels: list[Any]) -> Any:
    """Make a series of times whose nanoseconds polars would drop; None for any other labels."""
    first = next((label for label in labels if label is not None), None)
    if not isinstance(first, datetime | timedelta):
        return None
    kind, part = (
        (datetime, "nanosecond") if isinstance(first, datetime) else (timedelta, "nanoseconds")
    )
    fine = next((label for label in labels if getattr(label, part, 0)), None)
    if fine is None or not all(label is None or isinstance(label, kind) for label in labels):
        return None
    zone = str(fine.tzinfo) if getattr(fine, "tzinfo", None) else None
    counts = pl.Series([None if label is None else type(fine)(label).value for label in labels])
    return counts.cast(pl.Datetime("ns", zone) if kind is datetime else pl.Duration("ns"))


def _typed(labels: list[Any], dtype: Any) -> Any:
    """Make a series of the labels, of the given dtype if that can hold them; None if mixed."""
    if (exact := exact_series(labels)) is not None:
        return exact
    own = pl.Series(labels, strict=False)
    if own.dtype == pl.Object or not same_labels(own.to_list(), labels):
        return None
    if own.dtype == pl.String and dtype not in (pl.Categorical, pl.Enum):
        return own
    try:
        cast = own.cast(dtype, strict=False)
    except pl.exceptions.PolarsError:
        return own
    return cast if same_labels(cast.to_list(), labels) else own
