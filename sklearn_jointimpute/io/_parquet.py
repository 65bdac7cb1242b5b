"""Parquet, through pyarrow."""

from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from sklearn_jointimpute._messages import check_limit
from sklearn_jointimpute._spelling import as_text
from sklearn_jointimpute.exceptions import InputError
from sklearn_jointimpute.io._edits import (
    added_columns,
    find_changes,
    warn_of_lost_labels,
    without_tags,
)
from sklearn_jointimpute.io._survey import (
    MAX_CELLS,
    SPLIT_IT,
    Options,
    Origin,
    SurveyFile,
    remember,
)


def _nullable(kind: Any) -> Any:
    """Keep integers with gaps from becoming floats, which would round long ids."""
    if pa.types.is_integer(kind):
        return pd.api.types.pandas_dtype(str(kind).replace("uint", "UInt").replace("int", "Int"))
    return None


def read(path: Path, options: Options) -> SurveyFile:
    try:
        with pq.ParquetFile(path) as file:
            size = file.metadata.num_rows * file.metadata.num_columns
            check_limit(size, MAX_CELLS, f"cells in {path.name}", SPLIT_IT)
            table = file.read()
    except (pa.ArrowException, OSError) as error:
        raise InputError(f"{path.name} cannot be read as a Parquet file: {error}") from None
    data = table.to_pandas(ignore_metadata=True, types_mapper=_nullable)
    if not data.columns.is_unique:
        name = data.columns[data.columns.duplicated()][0]
        raise InputError(f"The file has several columns {name!r}. Rename all but one.")
    return remember(SurveyFile(data), path, None, table)


def _array(column: Any) -> Any:
    try:
        return pa.array(column, from_pandas=True)
    except (pa.ArrowInvalid, pa.ArrowTypeError):  # Numbers beside text, as in a sheet.
        return pa.array(column.map(as_text, na_action="ignore"), from_pandas=True)


def save_again(survey: SurveyFile, origin: Origin, path: Path) -> None:
    table = origin.layout
    for name, change in find_changes(survey, origin).items():
        at, column = table.column_names.index(name), table[name]
        if change.novel:
            try:
                novel = pa.array(change.novel).cast(column.type)
            except pa.ArrowException as error:
                raise InputError(
                    f"Column {name!r} is {column.type}, and cannot hold its new values: {error}. "
                    "Put them in a new column."
                ) from None
            column = pa.chunked_array([*column.chunks, novel])
        table = table.set_column(at, table.field(at), column.take(change.sources))
    for name, column in added_columns(survey, origin).items():
        table = table.append_column(str(name), _array(column))
    pq.write_table(table, path)


def write(survey: SurveyFile, path: Path) -> None:
    warn_of_lost_labels(survey, "A Parquet file")
    data = without_tags(survey, "Parquet")
    pq.write_table(pa.table({name: _array(column) for name, column in data.items()}), path)
