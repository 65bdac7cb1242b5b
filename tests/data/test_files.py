"""Frames as pandas reads them from the files of other statistical software."""

import numpy as np
import pandas as pd
import polars as pl
import pyarrow.parquet as pq
import pyreadstat
import pytest

from sklearn_jointimpute.exceptions import LabelWarning
from tests.data.helpers import column, dtypes, proportions

CODED = pd.DataFrame(
    {
        "sex": [1.0, 2.0, 1.0, 2.0, 2.0],
        "health": [1.0, 2.0, np.nan, 9.0, 2.0],
        "weight": [1.0, 2.0, 1.0, 3.0, 1.0],
    }
)
LABELS = {"sex": {1: "F", 2: "M"}, "health": {1: "Poor", 2: "Good", 9: "Refused"}}
TEXT = pd.DataFrame({**CODED, **{name: CODED[name].map(LABELS[name]) for name in LABELS}})
ROLES = {"imputation_classes": "sex", "weight_column": "weight"}


def stata(path, labels=LABELS, **options):
    CODED.to_stata(path, write_index=False, value_labels=labels)
    return pd.read_stata(path, **options)


def spss(path, **options):
    pyreadstat.write_sav(CODED, path, variable_value_labels=LABELS, missing_ranges={"health": [9]})
    return pd.read_spss(path, **options)


def excel(path):
    TEXT.to_excel(path.with_suffix(".xlsx"), index=False)
    return pd.read_excel(path.with_suffix(".xlsx"))


def parquet(path, read=pd.read_parquet, **options):
    TEXT.astype({"health": "category"}).to_parquet(path)
    return read(path, **options)


@pytest.mark.parametrize(
    ("read", "poor", "good"),
    [
        (stata, "Poor", "Good"),
        (lambda path: stata(path, convert_categoricals=False), 1, 2),
        (lambda path: stata(path, labels={"health": {1: "Poor", 9: "Refused"}}), "Poor", 2),
        (spss, "Poor", "Good"),
        (lambda path: spss(path, convert_categoricals=False), 1, 2),
        (excel, "Poor", "Good"),
        (parquet, "Poor", "Good"),
        (lambda path: parquet(path, dtype_backend="pyarrow"), "Poor", "Good"),
        (lambda path: parquet(path, dtype_backend="numpy_nullable"), "Poor", "Good"),
        (lambda path: parquet(path, pl.read_parquet), "Poor", "Good"),
        (lambda path: parquet(path, pq.read_table), "Poor", "Good"),
    ],
)
def test_files_work_as_they_come(any_imputer, tmp_path, read, poor, good):
    X = read(tmp_path / "survey")
    completed = any_imputer(missing_values=[9, "Refused"], **ROLES).fit_transform(X)
    assert column(completed, 1) == [poor, good, poor, good, good]
    assert dtypes(completed) == dtypes(X)
    estimated = proportions(missing_values=[9, "Refused"], **ROLES).fit(X)
    shares = dict(zip(estimated.categories_[0].tolist(), estimated.joint_, strict=True))
    assert shares == {poor: 0.25, good: 0.75}


def test_bytes_labels_as_from_sas(any_imputer):
    X = pd.DataFrame({"sex": [b"F", b"M"] * 2, "health": [b"Poor", b"Tr\xe8s", np.nan, b"Refused"]})
    completed = any_imputer(imputation_classes="sex", missing_values=b"Refused").fit_transform(X)
    assert column(completed, 1) == [b"Poor", b"Tr\xe8s"] * 2
    with pytest.warns(LabelWarning, match="b'Refused' looks like the missing code 'Refused'"):
        any_imputer(imputation_classes="sex", missing_values="Refused").fit(X)
