import csv
import unicodedata

import pandas as pd
import pytest

from sklearn_jointimpute.exceptions import FileWarning, InputError
from sklearn_jointimpute.io import read_survey, write_survey
from tests.io.helpers import CLEAN, parse, respelled, saved, values


def assert_clean(data):
    assert {name: values(column) for name, column in data.items()} == {
        "id": [f"00{number}" for number in range(1, 9)],
        "sex": list("FFMFFFFM"),
        "pain": ["None", "Sévère", "Mild"] + [None] * 5,
        "weight": [0.5, 1.5, 2.25, 1.25, 1.25, 1.25, 1.25, 1.1],
        "note": ["NA", "a,b;c", None, "1e3"] + [None] * 4,
    }


FORMS = {
    "clean": (CLEAN, "utf-8"),
    "mark": ("\ufeff" + CLEAN, "utf-8"),
    "unicode text": ("\ufeff" + respelled("\t"), "utf-16-be"),
    "utf-16 without a mark": (respelled("|"), "utf-16-le"),
    "decimal commas": (respelled(";", lambda cell: cell.replace(".", ",")), "utf-8"),
    "quoted decimal commas": (respelled(",", lambda cell: cell.replace(".", ",")), "utf-8"),
    "padded": (respelled(",", " {} ".format), "utf-8"),
    "decomposed": (unicodedata.normalize("NFD", CLEAN), "utf-8"),
    "title": (f"Pain survey\nExported,today\n\n{CLEAN},,,,\n\n", "utf-8"),
    "empty rows": (CLEAN.replace("003", "\n  \n003"), "utf-8"),
    "sep line": ("sep=;\r\n" + respelled(";"), "utf-8"),
    "trailing separator": (CLEAN.replace("\n", ",\n"), "utf-8"),
}


@pytest.mark.parametrize("form", FORMS)
def test_a_form_reads_as_the_clean_file_and_is_saved_byte_for_byte(tmp_path, form):
    path = saved(tmp_path, *FORMS[form])
    survey = read_survey(path)
    assert_clean(survey.data)
    write_survey(survey, tmp_path / "out.csv")
    assert (tmp_path / "out.csv").read_bytes() == path.read_bytes()


@pytest.mark.parametrize(
    "text",
    [
        respelled(",", quoting=csv.QUOTE_ALL).replace('","', '", "'),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace("Mild,2.25,", "Mild,2.25,,,"),
    ],
)
def test_other_quoting_and_line_ends(tmp_path, text):
    assert_clean(read_survey(saved(tmp_path, text)).data)


def test_western_text_is_read_with_a_warning_and_saved_as_it_was(tmp_path):
    with pytest.warns(FileWarning, match="Windows-1252.*Sévère"):
        survey = read_survey(saved(tmp_path, CLEAN, "cp1252"))
    assert_clean(survey.data)
    write_survey(survey, tmp_path / "out.csv")
    assert (tmp_path / "out.csv").read_bytes() == CLEAN.encode("cp1252")
    survey.data.loc[0, "pain"] = "痛"
    with pytest.raises(InputError, match="'痛' cannot be written in cp1252"):
        write_survey(survey, tmp_path / "other.csv")
    assert sorted(path.name for path in tmp_path.iterdir()) == ["in.csv", "out.csv"]


@pytest.mark.parametrize(
    ("word", "encoding"), [("Боль", "cp1251"), ("男", "gbk"), ("Sévère", "mac_roman")]
)
def test_another_code_page_must_be_named(tmp_path, word, encoding):
    path = saved(tmp_path, CLEAN.replace("Sévère", word), encoding)
    with pytest.raises(InputError, match=r"Line 3 .*--encoding"):
        read_survey(path)
    assert read_survey(path, encoding=encoding).data["pain"][1] == word


@pytest.mark.parametrize(
    ("text", "options", "expected"),
    [
        ("a,b\n1.500,x\n2,y", {}, [1.5, 2]),
        ("a;b\n1.500;0,5\n2;1", {}, [1500, 2]),
        ("a;b\n1.500;0,5\n2;NA", {}, [1500, 2]),
        ("a;b\n1.500;0.5\n2;1", {}, [1.5, 2]),
        ("a;b\n1.500;x\n2;y", {"decimal": ","}, [1500, 2]),
        ("a;b\n1\xa0234,5;x\n2;y", {}, [1234.5, 2]),
        ('a,b\n"1,234.5",x\n2e-1,y', {}, [1234.5, 0.2]),
        ('a,b\n"1,2",x\n3,y', {}, ["1,2", "3"]),
        ("a,b\n1.1,x\n1.10,y", {}, ["1.1", "1.10"]),
        ("a,b\n9007199254740993,x\n1,y", {}, ["9007199254740993", "1"]),
        ("a,b\n0.12345678901234568,x\n,y", {}, [0.12345678901234568, None]),
        ("a\n1\n\n2", {}, [1, 2]),
        ("a,b\n1,x\n,\n\n", {"keep_empty_rows": True}, [1, None]),
        (",a\n1,x\n2,y", {}, ["x", "y"]),
        ("x,y\na,b\n1,2", {"header": 2}, [1]),
        ("x,y\na,b\n1,2", {"columns": ["A"]}, [1]),
        ("a:b\n1:2", {"separator": ":"}, [1]),
        ("a,b,c\nr1,1,1\nr2,2,1\nr3,3,1\n\nr4,,", {}, ["r1", "r2", "r3", "r4"]),
        ("a,b\nNo answer,No answer\n" + "f,no\n" * 4, {}, ["No answer", *"ffff"]),
        ("a,b\nOther,Not sure\n" + "f,no\n" * 4, {}, ["Other", *"ffff"]),
        ("a,b\nr1,NA\nr2,1\nr3,2", {}, ["r1", "r2", "r3"]),
        ("a,b,c\nx,Part,1\ny,Total,2", {}, ["x", "y"]),
    ],
)
def test_values(tmp_path, text, options, expected):
    assert values(read_survey(saved(tmp_path, text), **options).data["a"]) == expected


@pytest.mark.parametrize(
    ("text", "options", "cause"),
    [
        ("a;w\nx;1.500\ny;2", {}, "'1.500', which could be 1.5 or 1500.*--decimal"),
        ("a;w\nx;12.500\ny;NA\nz;48.000", {}, "'12.500', which could be 12.5 or 12500"),
        ("a;w\nx;12.500\ny;Refused\nz;NA", {}, "'12.500', which could be"),
        ("a;w\nno;1.500\n2.5;2\nnever;3", {}, "'1.500', which could be"),
        ("a;w\n" + "1.1;12.500\n2.3;48.000\n" * 3, {}, "'12.500', which could be"),
        ("a;w\n" + "1,2;1.250\n3;2.904\n" * 3, {}, "'1.250', which could be"),
        ('a,w\nx,"1,500"\ny,2', {}, "'1,500', which could be 1500 or 1.5"),
        (CLEAN.replace("note", "pain"), {}, "several columns 'pain'"),
        (CLEAN.replace('"a,b;c"', "a,b"), {}, "Row 3 has 6 field"),
        (CLEAN + "009,F", {}, "Row 10 has 2 field"),
        (CLEAN.replace('c"', "c"), {}, "unclosed quote"),
        (CLEAN + CLEAN, {}, "Row 10 repeats the header"),
        (CLEAN + "Total,,,10.35,\n", {}, "Row 10 looks like a row of totals"),
        (CLEAN.replace("001", ",,,kg,\n001"), {}, "Row 2 looks like units"),
        (
            CLEAN.replace(
                "001", "Id,Sex?,Pain?,W,Note\n" + '"{""ImportId"":""a""}",' * 4 + "\n001"
            ),
            {},
            "Row 3 belongs to the header",
        ),
        ("id,a,b\n,Response,Response\n1,x,y\n2,y,x", {}, "Row 2 belongs to the header"),
        ("a,b\nYour sex?,Agree?\n" + "f,no\nm,yes\n" * 2, {}, "Row 2 looks like a second"),
        ("a,b,c\nSex,Home town,Vote\n" + "f,x,no\nm,y,yes\n" * 2, {}, "Row 2 looks like a second"),
        ("a,b\nSex,Pay\nf,1\nm,NA\nf,2", {}, "Row 2 looks like units"),
        (CLEAN + "Source: wave 1,,,,\n", {}, "Row 10 looks like a note"),
        (CLEAN + "\nMade in May,,,,\n", {}, "Row 11 looks like a note"),
        (CLEAN + ",,,rounded,\n", {}, "Row 10 looks like a note"),
        ("1,2\n3,4", {}, "no header.*--header 1"),
        ("Who,,What,How,\n" + CLEAN, {}, "row 1 or in row 2.*--header"),
        (CLEAN.splitlines()[0], {}, "no rows"),
        (CLEAN + "\0", {}, "Line 10 holds a NUL"),
        ("\n", {}, "is empty"),
        ("\n" + CLEAN, {"header": 1}, "Row 1 is empty"),
        (CLEAN, {"header": 0}, "header is 0"),
        (CLEAN, {"encoding": "klingon"}, "no encoding 'klingon'"),
        (CLEAN, {"decimal": ";"}, "decimal is ';'"),
        (CLEAN, {"separator": "ab"}, "one character"),
    ],
    ids=lambda value: str(value)[-20:].replace("\0", ""),
)
def test_a_doubtful_file_is_refused_with_its_cause(tmp_path, text, options, cause):
    with pytest.raises(InputError, match=cause):
        read_survey(saved(tmp_path, text), **options)


def test_changes_are_spelled_as_the_file_spells(tmp_path):
    survey = read_survey(saved(tmp_path, "Title\na;b\n1,50;x\n\n;y\n2;z\n3;\n"))
    survey.data["a"] = [1.5, 1.5, 0.25, None]
    survey.data["new"] = [True, False, False, True]
    write_survey(survey, tmp_path / "out.csv")
    expected = "Title\na;b;new\n1,50;x;1\n\n1,50;y;0\n0,25;z;0\n;;1\n"
    assert (tmp_path / "out.csv").read_text() == expected
    write_survey(survey, tmp_path / "out.tsv")
    assert (tmp_path / "out.tsv").read_text() == expected.replace(";", "\t")


def test_a_frame_is_written_so_that_excel_reads_its_accents(tmp_path):
    write_survey(pd.DataFrame({"é": [1.0, None], "b": ["=1", "x\ry"]}), tmp_path / "a.csv")
    text = (tmp_path / "a.csv").read_bytes().decode()
    assert parse(text) == [["\ufeffé", "b"], ["1", "=1"], ["", "x\ry"]]


@pytest.mark.parametrize(
    "text",
    [
        '"a" "b"\n"x, y" 1.5\n"z" NA\n',
        'a b\n"x, y" 1.5\nz NA\n',
        '"a" "b"\n"1" "x, y" 1.5\n"2" "z" NA\n',
        "a\tb\n1\tx, y\t1.5\n2\tz\tNA\n",
        "a\tb\nAnn\tx, y\t1.5\nBo\tz\tNA\n",
    ],
)
@pytest.mark.filterwarnings("ignore:The header of .* is one name short")
def test_the_layouts_of_write_table(tmp_path, text):
    survey, separator = read_survey(saved(tmp_path, text, name="in.txt")), " \t"["\t" in text]
    assert survey.data[["a", "b"]].to_numpy().tolist() == [["x, y", "1.5"], ["z", "NA"]]
    survey.data["c"] = 7
    write_survey(survey, tmp_path / "out.txt")
    header, *rows = parse(text, separator)
    expected = [[*header, "c"], *([*row, "7"] for row in rows)]
    assert parse((tmp_path / "out.txt").read_text(), separator) == expected
    write_survey(survey, tmp_path / "out.csv")
    assert parse((tmp_path / "out.csv").read_text())[0] == [""] * (len(rows[0]) - 2) + list("abc")


def test_row_names_get_a_note_and_neither_phrases_nor_titles_are_split(tmp_path):
    with pytest.warns(FileWarning, match="one name short.*'a' starts with 'x'"):
        read_survey(saved(tmp_path, "a,b\n1,x,y\n2,x,z\n"))
    assert list(read_survey(saved(tmp_path, "Home size\n2 people\n3 people")).data) == ["Home size"]
    assert list(read_survey(saved(tmp_path, "My title\na, b\n1, 2", name="a.txt")).data) == [
        "a",
        "b",
    ]
