"""Count, and fill, a Dask DataFrame one partition at a time."""

from collections.abc import Callable, Mapping
from typing import Any, TypeVar

from sklearn_jointimpute._data.arranged import arranged
from sklearn_jointimpute._data.containers import as_table
from sklearn_jointimpute._typing import Array
from sklearn_jointimpute.exceptions import InputError

Total = TypeVar("Total")
Filler = Callable[[Any, list[int]], Any]  # completes a pandas frame, given the entropy of its draws


def empty_frame(X: Any, sample_weight: Any) -> Any:
    """Give a pandas frame with the columns of a Dask one, without computing anything."""
    from dask.dataframe.utils import make_meta

    if sample_weight is not None:
        raise InputError("sample_weight cannot follow a Dask DataFrame. Use weight_column.")
    return make_meta(X)


def add_partitions(
    count: Callable[[Any], Total], add: Callable[[Any, Any], Total | None], X: Any
) -> Total:
    """Count each partition on a worker, and add two at a time. ``add`` gets None for no rows."""
    from dask import delayed

    shared = delayed([count], traverse=False)
    columns = list(X.columns)
    parts = [delayed(_count)(partition, shared, columns) for partition in X.to_delayed()]
    while len(parts) > 1:
        pairs = zip(parts[::2], [*parts[1::2], None], strict=False)
        parts = [delayed(add)(first, second) for first, second in pairs]
    total: Total | None = parts[0].compute()
    if total is None:
        raise InputError("X has no rows. Check the filter or file it came from.")
    return total


def fill_partitions(fill: Filler, X: Any, meta: Any, labels: Mapping[Any, Array], seed: int) -> Any:
    """Fill each partition as a batch of its own, lazily. ``labels`` are those of each item."""
    from dask import config, delayed
    from dask.dataframe import from_delayed

    # The numbers that map_partitions passes start again from 0 when partitions are selected
    # later, which would change their draws.
    X, shared = X.optimize(), delayed([fill], traverse=False)
    parts = [
        delayed(_fill)(partition, shared, [seed, number], list(meta.columns))
        for number, partition in enumerate(X.to_delayed(optimize_graph=False))
    ]
    with config.set({"dataframe.convert-string": False}):
        result = from_delayed(parts, meta, X.divisions, verify_meta=False)
    for name, own in labels.items():
        if meta[name].dtype == "category" and not set(own) <= set(meta[name].cat.categories):
            result[name] = result[name].cat.as_unknown()
    return result


# The function travels in a list, as one piece of data that all the tasks share.
def _count(
    partition: Any, shared: list[Callable[[Any], Total]], columns: list[Any]
) -> Total | None:
    # Dask lets each file keep its own order of columns.
    return shared[0](arranged(as_table(partition), columns)) if len(partition) else None


def _fill(partition: Any, shared: list[Filler], seed: list[int], columns: list[Any]) -> Any:
    if not len(partition):
        return partition.reindex(columns=columns, fill_value=False)
    filled = shared[0](partition, seed)
    return filled if list(filled.columns) == columns else filled.reindex(columns=columns)
