import os

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest


def pytest_configure(config):
    """Give each worker of ``pytest -n`` one thread, or they compete for the cores."""
    if getattr(config.option, "numprocesses", None):
        for library in "OMP", "OPENBLAS":
            os.environ.setdefault(f"{library}_NUM_THREADS", "1")


@pytest.fixture(autouse=True)
def seeded():
    """Make ``random_state=None`` repeatable, so that no test passes or fails by chance."""
    np.random.seed(0)  # noqa: NPY002


@pytest.fixture(params=["pandas", "polars", "pyarrow"])
def make_frame(request):
    """Build a frame of each library from a dict of lists."""
    return {"pandas": pd.DataFrame, "polars": pl.DataFrame, "pyarrow": pa.table}[request.param]
