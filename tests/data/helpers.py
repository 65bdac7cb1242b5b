"""Build and read each kind of container, without the package's own data layer."""

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa

from sklearn_jointimpute import (
    BalancedHotDeckImputer,
    ChainedImputer,
    JointHotDeckImputer,
    ProportionEstimator,
    RandomHotDeckImputer,
)

IMPUTERS = [RandomHotDeckImputer, JointHotDeckImputer, BalancedHotDeckImputer]
FRAMES = {"pandas": pd.DataFrame, "polars": pl.DataFrame, "pyarrow": pa.table}
CONTAINERS = [*FRAMES, "array", "list"]


def build(container, columns):
    """Make a container from a dict of lists."""
    if container in FRAMES:
        return FRAMES[container](columns)
    rows = [list(row) for row in zip(*columns.values(), strict=True)]
    return rows if container == "list" else np.array(rows, dtype=object)


def column(X, at):
    """Read a column by position, with None for every kind of gap."""
    if isinstance(X, pd.DataFrame):
        values = X.iloc[:, at].tolist()
    elif isinstance(X, pl.DataFrame):
        values = X.to_series(at).to_list()
    elif isinstance(X, pa.Table):
        values = X.column(at).to_pylist()
    elif isinstance(X, dict):
        values = list(X.values())[at].tolist()
    else:
        values = X[:, at].tolist() if isinstance(X, np.ndarray) else [row[at] for row in X]
    return [None if value is pd.NA or value != value else value for value in values]


def columns(X):
    width = len(X) if isinstance(X, dict) else len(X[0]) if isinstance(X, list) else X.shape[1]
    return [column(X, at) for at in range(width)]


def rows(X):
    return list(zip(*columns(X), strict=True))


def dtypes(X):
    if isinstance(X, pa.Table):
        return X.schema.types
    return list(X.dtypes) if hasattr(X, "dtypes") else getattr(X, "dtype", list)


def chained(*args, imputation_classes=None, **options):
    """Make a ChainedImputer, whose covariates take the place of classes."""
    return ChainedImputer(*args, covariates=imputation_classes, **options)


def proportions(*args, **options):
    """Make a ProportionEstimator that accepts gaps."""
    return ProportionEstimator(*args, method="adjusted_available_case", **options)
