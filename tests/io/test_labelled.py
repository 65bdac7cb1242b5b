"""Stata, SPSS and SAS."""

import datetime
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pyreadstat
import pytest

from sklearn_jointimpute.exceptions import FileWarning, InputError
from sklearn_jointimpute.io import SurveyFile, read_survey, write_survey
from tests.io.helpers import parse, values

DAYS = [datetime.date(2020, 1, day) for day in (1, 2, 3)]


def labelled(folder, suffix):
    refused = "a" if suffix == "dta" else 9.0
    frame = pd.DataFrame(
        {
            "id": ["001", "", "003", "é"],
            "pain": [0.0, 3.0, np.nan, refused],
            "other": [refused, 1.0, np.nan, 1.0],
            "count": pd.array([1, None, 3, 4], "Int32"),
            "day": [*DAYS, None],
        }
    )
    declared = "missing_user_values" if suffix == "dta" else "missing_ranges"
    write = pyreadstat.write_dta if suffix == "dta" else pyreadstat.write_sav
    write(
        frame,
        folder / f"in.{suffix}",
        file_label="Wave 1",
        variable_value_labels={"pain": {0: "None", 3: "Severe", refused: "Refused"}},
        column_labels={"pain": "Pain today"},
        **{declared: {"pain": [refused], "other": [refused]}},
    )
    return folder / f"in.{suffix}"


@pytest.mark.parametrize(("suffix", "output"), [("dta", "dta"), ("sav", "sav"), ("sav", "zsav")])
def test_codes_labels_and_declared_gaps_are_kept(tmp_path, suffix, output):
    paths = labelled(tmp_path, suffix), tmp_path / f"out.{output}"
    survey = read_survey(paths[0])
    assert values(survey.data["pain"]) == [0, 3, None, None]
    assert values(survey.data["id"]) == ["001", None, "003", "é"]
    survey.data["pain"] = [0, 3, 3, 5]
    survey.data.loc[3, "day"] = DAYS[0]
    write_survey(survey, paths[1])
    read = getattr(pyreadstat, f"read_{suffix}")
    (before, old), (after, new) = (read(path, user_missing=True) for path in paths)
    assert after.pop("pain").tolist() == [0, 3, 3, 5]
    assert after.pop("day").tolist() == [*DAYS, DAYS[0]]
    pd.testing.assert_frame_equal(after, before.drop(columns=["pain", "day"]))
    kept = "variable_value_labels column_labels missing_ranges file_label original_variable_types"
    for name in [*kept.split(), "readstat_variable_types"]:
        assert getattr(new, name) == getattr(old, name)
    survey.data.loc[3, "day"] = datetime.date(1999, 1, 1)
    with pytest.raises(InputError, match="'day' has new dates"):
        write_survey(survey, paths[1])


def test_a_plain_gap_after_a_lettered_one_in_an_integer_column(tmp_path):
    # Byte codes 102 and 101 are Stata's .a and its plain gap.
    frame = pd.DataFrame({"a": np.array([77, 78, 79], "int8")})
    frame.to_stata(tmp_path / "in.dta", write_index=False, version=118)
    raw = (tmp_path / "in.dta").read_bytes()
    (tmp_path / "in.dta").write_bytes(raw.replace(b"<data>MNO", b"<data>\x66\x65\x07"))
    write_survey(read_survey(tmp_path / "in.dta"), tmp_path / "out.dta")
    column = pd.read_stata(tmp_path / "out.dta", convert_missing=True)["a"]
    assert list(map(str, column)) == [".a", ".", "7.0"]


def test_another_format_says_what_it_loses(tmp_path):
    stata, spss = (read_survey(labelled(tmp_path, suffix)) for suffix in ("dta", "sav"))
    with pytest.warns(FileWarning, match="'other', but not their labels"):
        write_survey(stata, tmp_path / "a.csv")
    assert parse((tmp_path / "a.csv").read_text("utf-8"))[1] == [
        "001",
        "0",
        ".a",
        "1",
        "2020-01-01",
    ]
    with pytest.warns(FileWarning, match="now plain gaps"):
        write_survey(stata, tmp_path / "a.sav")
    converted = read_survey(tmp_path / "a.sav")
    assert values(converted.data["other"]) == [None, 1, None, 1]
    assert values(converted.data["day"]) == [*DAYS, None]
    assert converted.value_labels == {"pain": {0: "None", 3: "Severe"}}
    assert converted.variable_labels == {"pain": "Pain today"}
    with pytest.warns(FileWarning, match="now ordinary values"):
        write_survey(spss, tmp_path / "a.dta")
    assert values(read_survey(tmp_path / "a.dta").data["other"]) == [9, 1, None, 1]


def test_stata_drops_no_label_silently(tmp_path):
    survey = SurveyFile(pd.DataFrame({"a": [1, 1.5]}), value_labels={"a": {1: "x", 1.5: "y"}})
    with pytest.warns(FileWarning, match="'a' lost other labels"):
        write_survey(survey, tmp_path / "a.dta")
    assert read_survey(tmp_path / "a.dta").value_labels == {"a": {1: "x"}}


@pytest.mark.parametrize("suffix", ["dta", "sav"])
def test_large_integers_keep_their_digits(tmp_path, suffix):
    frame = pd.DataFrame({"a": [2**40, 1], "b": [2**60 + 1, 1], "c": pd.Categorical(["x", "y"])})
    write_survey(frame, tmp_path / f"a.{suffix}")
    assert values(read_survey(tmp_path / f"a.{suffix}").data.iloc[0]) == [
        2**40,
        str(2**60 + 1),
        "x",
    ]


@pytest.mark.parametrize(
    ("columns", "cause"), [({"a b": [1]}, "'a b'"), ({"a": ["x\0y"]}, "row 1 of column 'a'")]
)
def test_what_the_writer_would_mangle_is_refused(tmp_path, columns, cause):
    with pytest.raises(InputError, match=cause):
        write_survey(pd.DataFrame(columns), tmp_path / "a.dta")
    assert not list(tmp_path.iterdir())


def test_sas_with_its_catalog(tmp_path, monkeypatch):
    frame = pd.DataFrame({"SEX": [1.0, np.nan], "ID": ["01", "02"]})
    path = tmp_path / "a.xpt"
    pyreadstat.write_xport(
        frame, path, column_labels={"SEX": "Sex"}, variable_format={"SEX": "GENDER8."}
    )
    survey = read_survey(path)
    assert (values(survey.data["SEX"]), survey.variable_labels) == ([1, None], {"SEX": "Sex"})
    (tmp_path / "formats.sas7bcat").write_text("damaged")
    with pytest.raises(InputError, match=r"formats\.sas7bcat cannot be read"):
        read_survey(path)
    # No free library writes a catalog.
    catalog = SimpleNamespace(value_labels={"GENDER": {1.0: "Male"}})
    monkeypatch.setattr(pyreadstat, "read_sas7bcat", lambda *_, **__: (None, catalog))
    write_survey(read_survey(path), tmp_path / "a.dta")
    assert read_survey(tmp_path / "a.dta").value_labels == {"SEX": {1: "Male"}}


def test_a_transport_file_that_was_cut_short(tmp_path):
    path = tmp_path / "a.xpt"
    pyreadstat.write_xport(pd.DataFrame({"A": np.arange(100.0)}), path)
    path.write_bytes(path.read_bytes()[:-100])
    with pytest.raises(InputError, match="cut short"):
        read_survey(path)


@pytest.mark.parametrize(
    ("suffix", "letter", "kept"), [("dta", "x", 80), ("dta", "é", 80), ("sav", "x", 256)]
)
def test_a_long_label_is_cut_with_a_warning(tmp_path, suffix, letter, kept):
    survey = SurveyFile(pd.DataFrame({"a": [1]}), variable_labels={"a": letter * 300})
    with pytest.warns(FileWarning, match="labels of 'a'"):
        write_survey(survey, tmp_path / f"a.{suffix}")
    assert read_survey(tmp_path / f"a.{suffix}").variable_labels == {"a": letter * kept}
