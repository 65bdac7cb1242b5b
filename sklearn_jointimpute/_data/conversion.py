"""Move a table to another library a column at a time, so that no value is rounded."""

from importlib.util import find_spec
from typing import Any

import numpy as np

from sklearn_jointimpute._data.labels import is_gap, null_mask, objects, plain
from sklearn_jointimpute._data.table import Table
from sklearn_jointimpute._typing import Array


def converted(table: Table, library: str, names: list[Any]) -> Any:
    """Give a pandas or a polars frame with these names. One of that library is renamed in place."""
    native, positions = table.native, range(len(names))
    if table.library == library:
        frame = native
    elif library == "polars":
        import polars as pl

        frame = pl.DataFrame({str(at): _for_polars(table, at) for at in positions})
    else:
        import pandas as pd

        if type(native) is np.ndarray:
            frame = pd.DataFrame(native, copy=False)
        else:
            frame = pd.DataFrame({at: _for_pandas(table, at) for at in positions})
    frame.columns = names
    return frame


def _for_pandas(table: Table, position: int) -> Any:
    import pandas as pd

    if table.library == "polars":
        return _polars_for_pandas(table.native.to_series(position))
    if table.library == "pyarrow":
        return _arrow_for_pandas(table, position)
    values = table.values(position)
    if values.dtype != object:
        return values
    gaps = null_mask(values)
    if gaps.any() and pd.api.types.infer_dtype(values[~gaps]) == "integer":
        return _nullable([None if is_gap(value) else value for value in values], "Int64")
    return pd.Series(values, dtype=object).infer_objects()


def _nullable(values: list[Any], dtype: str) -> Any:
    """Hold integers with gaps, which pandas would otherwise turn into floats."""
    import pandas as pd

    try:
        return pd.array(objects(values), dtype=dtype)
    except (TypeError, OverflowError):  # beyond 64 bits
        return pd.Series(objects(values), dtype=object)


def _polars_for_pandas(column: Any) -> Any:
    import pandas as pd
    import polars as pl

    dtype = column.dtype
    if isinstance(dtype, pl.Enum):
        return pd.Categorical(column.to_list(), dtype.categories.to_list(), ordered=True)
    if dtype == pl.Categorical:
        return pd.Categorical(column.to_list())
    if dtype == pl.String:
        return pd.Series(column.to_list(), dtype=pd.Series(["text"]).dtype)
    if dtype == pl.Boolean and column.null_count():
        return pd.array(column.to_list(), dtype="boolean")
    if dtype.is_integer() and (column.null_count() or "128" in str(dtype)):
        return _nullable(column.to_list(), str(dtype))
    if dtype in (pl.Datetime, pl.Duration):
        # By way of integers, since polars 1.0 crashes when it hands times to numpy 2.
        ticks = column.to_physical().fill_null(np.iinfo(np.int64).min).to_numpy()
        times = pd.Series(
            ticks.astype(f"{'M' if dtype == pl.Datetime else 'm'}8[{dtype.time_unit}]")
        )
        zone = getattr(dtype, "time_zone", None)
        return times.dt.tz_localize("UTC").dt.tz_convert(zone) if zone else times
    if dtype.is_integer() or dtype.is_float() or dtype == pl.Boolean:
        return column.to_numpy()
    return pd.Series(objects(column.to_list()), dtype=object)


def _arrow_for_pandas(table: Table, position: int) -> Any:
    import pandas as pd
    import pyarrow as pa

    column = table.native.column(position)
    if pa.types.is_dictionary(column.type):
        codes, values, _ = table.factorize(position)
        lookup, labels = pd.factorize(pd.Series(values).infer_objects())
        return pd.Categorical.from_codes(np.append(lookup, -1)[codes], labels, column.type.ordered)
    if column.null_count and pa.types.is_boolean(column.type):
        return pd.array(column.to_pylist(), dtype="boolean")
    if column.null_count and pa.types.is_integer(column.type):
        return _nullable(column.to_pylist(), str(column.type).title().replace("Uint", "UInt"))
    if pa.types.is_nested(column.type):
        return pd.Series(objects(column.to_pylist()), dtype=object)
    return column.to_pandas()


def _for_polars(table: Table, position: int) -> Any:
    import polars as pl

    column, dtype = None, None
    if table.library is not None:
        is_pandas = table.library == "pandas"
        column = table.native.iloc[:, position] if is_pandas else table.native.column(position)
        dtype = column.dtype if is_pandas else column.type
    if str(dtype).startswith(("category", "dictionary")):
        # An Enum keeps the order of the categories, on which odds ratios depend.
        codes, values, _ = table.factorize(position)
        labels = _listed_for_polars(values)
        if labels.dtype == pl.String:
            labels = labels.cast(pl.Enum(labels.drop_nulls().unique(maintain_order=True)))
        if labels.dtype == pl.Object:
            return _listed_for_polars(np.append(values, [None])[codes])
        return labels.extend_constant(None, 1).gather(np.where(codes < 0, len(values), codes))
    if table.library == "pyarrow":
        return pl.from_arrow(column)
    if column is None:
        values = table.values(position)
        return _listed_for_polars(values) if values.dtype == object else pl.Series(values)
    if isinstance(dtype, np.dtype) and dtype.kind != "O":
        return pl.Series(column.to_numpy(), nan_to_null=True)
    is_typed = hasattr(column.array, "__arrow_array__") or getattr(dtype, "tz", None)
    if is_typed and find_spec("pyarrow"):
        return pl.from_pandas(column)
    return _listed_for_polars(column.to_numpy(dtype=object))


def _listed_for_polars(values: Array) -> Any:
    """Make a series of Python values. Mixed ones stay objects, where polars would make text."""
    import polars as pl

    listed = [None if is_gap(v) else plain(v) for v in values]
    kinds = set(map(type, listed)) - {type(None)}
    if kinds == {int, float} and all(abs(v) <= 2**53 for v in listed if type(v) is int):
        return pl.Series(listed, dtype=pl.Float64, strict=False)
    return pl.Series(listed, dtype=pl.Object if len(kinds) > 1 else None)
