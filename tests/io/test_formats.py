"""What holds for every format, and Parquet."""

import sys

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from sklearn_jointimpute.exceptions import FileWarning, InputError, LimitError
from sklearn_jointimpute.io import read_survey, write_survey
from tests.io.helpers import CLEAN, saved, values, workbook

SUFFIXES = ["tsv", "xlsx", "dta", "sav", "parquet"]


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_a_text_file_keeps_its_values_in_every_format(tmp_path, suffix):
    survey = read_survey(saved(tmp_path, CLEAN))
    write_survey(survey, tmp_path / f"a.{suffix}")
    again = read_survey(tmp_path / f"a.{suffix}").data
    assert list(again) == list(survey.data)
    assert [values(again[name]) for name in again] == [values(survey.data[name]) for name in again]


@pytest.mark.parametrize("suffix", [*SUFFIXES[1:], "sas7bdat", "xpt", "xls", "ods"])
def test_a_file_that_is_not_what_its_name_says(tmp_path, suffix):
    with pytest.raises(InputError, match=f"a.{suffix} cannot be read"):
        read_survey(saved(tmp_path, CLEAN, name=f"a.{suffix}"))


def test_the_input_is_never_overwritten_under_any_name(tmp_path):
    survey = read_survey(saved(tmp_path, CLEAN))
    (tmp_path / "link.csv").hardlink_to(tmp_path / "in.csv")
    (tmp_path / "folder.csv").mkdir()
    causes = {
        "in.csv": "never overwritten",
        "link.csv": "never overwritten",
        "folder.csv": "is a folder",
        "none/a.csv": "no folder",
        "a.xpt": "cannot be written",
    }
    for name, cause in causes.items():
        with pytest.raises(InputError, match=cause):
            write_survey(survey, tmp_path / name)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda data: data[::-1], "no longer has the rows"),
        (lambda data: data.drop(columns="id"), "no longer has the rows"),
        (lambda data: data[["id", "id"]], "several columns 'id'"),
        (lambda data: data.to_numpy(), "ndarray"),
    ],
)
def test_data_that_no_longer_matches_its_file(tmp_path, change, cause):
    survey = read_survey(saved(tmp_path, CLEAN))
    survey.data = change(survey.data)
    with pytest.raises(InputError, match=cause):
        write_survey(survey, tmp_path / "a.csv")


@pytest.mark.parametrize(
    ("limit", "suffix"),
    [
        ("_formats.MAX_BYTES", "csv"),
        ("_csv.MAX_CELLS", "csv"),
        ("_excel.MAX_SHEET_CELLS", "xlsx"),
        ("_labelled.MAX_CELLS", "sav"),
        ("_parquet.MAX_CELLS", "parquet"),
    ],
)
def test_limits(tmp_path, monkeypatch, limit, suffix):
    write_survey(read_survey(saved(tmp_path, CLEAN)), tmp_path / f"a.{suffix}")
    monkeypatch.setattr(f"sklearn_jointimpute.io.{limit}", 30)
    with pytest.raises(LimitError, match="the limit is 30"):
        read_survey(tmp_path / f"a.{suffix}")


def test_an_absent_reader_names_the_extra(monkeypatch):
    monkeypatch.delitem(sys.modules, "sklearn_jointimpute.io._excel", raising=False)
    monkeypatch.setitem(sys.modules, "openpyxl", None)
    with pytest.raises(ImportError, match=r"need openpyxl.*\[io\]"):
        read_survey("a.xlsx")


def test_parquet_types_are_kept(tmp_path):
    columns = {
        "id": [2**60 + 1, None, 3],
        "sex": pa.array(["M", "F", None]).dictionary_encode(),
        "pain": pa.array([1, None, None], pa.int8()),
        "ticks": [[1, 2], [], None],
        "x": [float("nan"), None, 1.0],
    }
    pq.write_table(pa.table(columns), tmp_path / "in.parquet")
    survey = read_survey(tmp_path / "in.parquet")
    assert survey.data["id"][0] == 2**60 + 1
    survey.data["pain"], survey.data["sex"], survey.data["new"] = [1, 1, 2], list("MFF"), 0.5
    write_survey(survey, tmp_path / "out.parquet")
    table = pq.read_table(tmp_path / "out.parquet")
    assert table.drop_columns("new").schema == pq.read_schema(tmp_path / "in.parquet")
    expected = columns | {"sex": list("MFF"), "pain": [1, 1, 2], "new": [0.5] * 3}
    assert repr(table.to_pydict()) == repr(expected)
    survey.data["pain"] = 0.5
    with pytest.raises(InputError, match="'pain' is int8"):
        write_survey(survey, tmp_path / "out.parquet")


def test_numbers_beside_text_become_text_in_parquet(tmp_path):
    survey = read_survey(workbook(tmp_path, Data=[["a", "b"], [1, 1], ["Refused", 2]]))
    with pytest.warns(FileWarning, match="saved as text.*'Refused' in 'a'"):
        write_survey(survey, tmp_path / "a.parquet")
    assert pd.read_parquet(tmp_path / "a.parquet")["a"].tolist() == ["1", "Refused"]


@pytest.mark.parametrize("columns", [["id", "vote"], ["age", "vote"]])
def test_rows_that_were_sorted_and_renumbered_are_refused(tmp_path, columns):
    data = pd.DataFrame({"id": [4, 3, 2, 1], "age": [50, 50, 20, 20], "vote": [1, None, 2, None]})
    write_survey(data[columns], tmp_path / "in.csv")
    survey = read_survey(tmp_path / "in.csv")
    survey.data = survey.data.sort_values(columns[0], ignore_index=True)
    with pytest.raises(InputError, match="no longer has the rows, in order"):
        write_survey(survey, tmp_path / "out.csv")


@pytest.mark.parametrize("suffix", ["dta", "sav", "parquet"])
def test_numbers_beside_na_stay_numbers(tmp_path, suffix):
    survey = read_survey(saved(tmp_path, "a;b;c\n1,5;NA;NA\nNA;x;NA\n2;y;NA\n"))
    with pytest.warns(FileWarning, match="NA in 'a' are now plain gaps"):
        write_survey(survey, tmp_path / f"a.{suffix}")
    again = read_survey(tmp_path / f"a.{suffix}").data
    assert [values(again[name]) for name in again] == [[1.5, None, 2], ["NA", "x", "y"], ["NA"] * 3]


def test_na_that_differs_from_a_blank_is_kept(tmp_path):
    survey = read_survey(saved(tmp_path, "a,b\n1.5,x\nNA,x\n,y\n"))
    with pytest.warns(FileWarning, match="'a' are saved as text"):
        write_survey(survey, tmp_path / "a.dta")
    assert values(read_survey(tmp_path / "a.dta").data["a"]) == ["1.5", "NA", None]
    write_survey(survey, tmp_path / "a.xlsx")
    assert values(read_survey(tmp_path / "a.xlsx").data["a"]) == [1.5, "NA", None]
