import datetime
import struct
import zipfile

import openpyxl
import pandas as pd
import pytest
from openpyxl.chart import BarChart

from sklearn_jointimpute.exceptions import FileWarning, InputError, LimitError
from sklearn_jointimpute.io import read_survey, write_survey
from tests.io.helpers import values, workbook

DAY = datetime.datetime(2024, 3, 1, 12)
ROWS = [["id", "pain", "w", "day"], ["007", 1, 1.234, DAY], ["008", None, " 2.5", DAY]]


def rewrite(path, old, new):
    with zipfile.ZipFile(path) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    assert any(old in part for part in parts.values())
    with zipfile.ZipFile(path, "w") as archive:
        for name, part in parts.items():
            archive.writestr(name, part.replace(old, new))


def test_only_the_changed_cells_of_a_workbook_change(tmp_path):
    offset = [[None, *row] for row in ROWS]
    path = workbook(tmp_path, About=[["Read me"]], Data=[["Title"], [], *offset[:2], [], offset[2]])
    rewrite(path, b">1.234<", b">0.12345678901234568<")
    survey = read_survey(path)
    assert survey.details == {"sheet": "Data", "decimal": ".", "header": 3}
    assert values(survey.data["w"]) == [0.12345678901234568, 2.5]
    assert values(survey.data["day"]) == [DAY, DAY]
    survey.data.loc[1, "pain"] = 1
    survey.data["=new"] = ["=1+1", "#N/A"]
    write_survey(survey, tmp_path / "out.xlsx")
    book = openpyxl.load_workbook(tmp_path / "out.xlsx")
    assert book["About"]["A1"].value == book["Data"]["A1"].value.replace("Title", "Read me")
    assert list(book["Data"].values)[2:] == [
        (None, "id", "pain", "w", "day", "=new"),
        (None, "007", 1, 0.12345678901234568, DAY, "=1+1"),
        (None,) * 6,
        (None, "008", 1, " 2.5", DAY, "#N/A"),
    ]
    assert {book["Data"][f"F{row}"].data_type for row in (3, 4, 6)} == {"s"}


def test_a_formula_needs_its_result_and_is_saved_as_it(tmp_path):
    path = workbook(tmp_path, Data=[["a", "b"], [1, "=A2*2"]])
    book = openpyxl.load_workbook(path)
    book["Data"].add_chart(BarChart())
    book.save(path)
    with pytest.raises(InputError, match="B2 holds a formula that was never calculated"):
        read_survey(path)
    rewrite(path, b"</f>", b"</f><v>2</v>")
    with pytest.warns(FileWarning) as caught:
        write_survey(read_survey(path), tmp_path / "out.xlsx")
    assert ["formulas" in str(each.message) for each in caught] == [True, False]
    assert "charts" in str(caught[1].message)
    assert values(read_survey(tmp_path / "out.xlsx").data["b"]) == [2]


def test_the_sheet_is_found_or_asked_for(tmp_path):
    path = workbook(tmp_path, One=ROWS, Two=[["x", "y"], [1, 2]], Blank=[])
    with pytest.raises(InputError, match=r"'One', 'Two'.*--sheet"):
        read_survey(path)
    assert read_survey(path, columns=["y"]).details["sheet"] == "Two"
    assert list(read_survey(path, sheet="two").data) == ["x", "y"]
    with pytest.raises(InputError, match="no sheet 'Three'"):
        read_survey(path, sheet="Three")
    with pytest.raises(InputError, match=r"'Blank' .* is empty"):
        read_survey(path, sheet="Blank")


def test_a_wrong_declared_size_loses_no_rows(tmp_path):
    path = workbook(tmp_path, Data=ROWS)
    rewrite(path, b'ref="A1:D3"', b'ref="A1:A1"')
    assert read_survey(path).data.shape == (2, 4)


def test_a_workbook_that_unpacks_to_too_much_is_refused_unread(tmp_path):
    with zipfile.ZipFile(tmp_path / "a.xlsx", "w") as archive:
        archive.writestr("xl/worksheets/sheet1.xml", "")
        archive.infolist()[0].file_size = 2_000_000_001
    with pytest.raises(LimitError, match=r"2,000,000,001 bytes in a\.xlsx when unpacked"):
        read_survey(tmp_path / "a.xlsx")


def test_a_new_workbook_keeps_text_and_digits(tmp_path):
    frame = pd.DataFrame({"=a": ["=1+1", None], "id": [2**60 + 1, 1], "w": [0.1 + 0.2, 1]})
    write_survey(frame, tmp_path / "a.xlsx")
    sheet = openpyxl.load_workbook(tmp_path / "a.xlsx", data_only=True).active
    assert list(sheet.values) == [tuple(frame), ("=1+1", str(2**60 + 1), 0.1 + 0.2), (None, 1, 1)]


@pytest.mark.parametrize("text", ["\x1b[0m", "x" * 32_768], ids=["control", "long"])
def test_text_that_a_workbook_cannot_hold_is_refused(tmp_path, text):
    with pytest.raises(InputError, match="A workbook cannot hold"):
        write_survey(pd.DataFrame({"a": [text]}), tmp_path / "a.xlsx")
    assert not list(tmp_path.iterdir())


def test_a_title_may_be_merged_but_not_the_answers(tmp_path):
    path = workbook(tmp_path, Data=[["Title"], *ROWS])
    book = openpyxl.load_workbook(path)
    book["Data"].merge_cells("A1:D1")
    book.save(path)
    assert len(read_survey(path).data) == 2
    book["Data"].merge_cells("B3:B4")
    book.save(path)
    with pytest.raises(InputError, match="B3:B4 are merged"):
        read_survey(path)


def test_a_damaged_workbook(tmp_path):
    path = workbook(tmp_path, Data=ROWS)
    raw = path.read_bytes()
    at = raw.index(b"sheet1.xml") + len("sheet1.xml")
    path.write_bytes(raw[:at] + b"\xff" * 8 + raw[at + 8 :])
    with pytest.raises(InputError, match="cannot be read as a workbook"):
        read_survey(path)


def old_workbook(path, rows, merged=b""):
    """Write the records of Excel 97. A tuple is a cell's record: its type, style and content."""

    def record(kind, content):
        return struct.pack("<HH", kind, len(content)) + content

    def cell(row, column, value):
        if isinstance(value, str):
            value = 0x204, 0, struct.pack("<HB", len(value), 0) + value.encode("latin-1")
        elif not isinstance(value, tuple):
            value = 0x203, 0, struct.pack("<d", value)
        return record(value[0], struct.pack("<3H", row, column, value[1]) + value[2])

    def start(kind):
        return record(0x809, struct.pack("<4H8x", 0x600, kind, 0, 1997))

    end = record(0xA, b"")
    styles = b"".join(record(0xE0, struct.pack("<3H14x", 0, form, 4)) for form in (0, 14))
    head = start(5) + styles
    head += record(0x85, struct.pack("<I4B", len(head) + 20, 0, 0, 4, 0) + b"Data") + end
    cells = [cell(at, *each) for at, row in enumerate(rows) for each in enumerate(row)]
    path.write_bytes(head + start(0x10) + b"".join(cells) + (merged and record(0xE5, merged)) + end)
    return path


def test_an_old_workbook(tmp_path):
    day, error, true = (
        (0x203, 1, struct.pack("<d", 45352.5)),
        (0x205, 0, b"*\1"),
        (0x205, 0, b"\1\0"),
    )
    rows = [["Title"], ["id", "pain", "day", "note"], ["007", 1, day, error], ["é", "", day, true]]
    survey = read_survey(old_workbook(tmp_path / "a.xls", rows))
    assert survey.details == {"sheet": "Data", "decimal": ".", "header": 2}
    write_survey(survey, tmp_path / "a.xlsx")
    assert list(openpyxl.load_workbook(tmp_path / "a.xlsx").active.values)[1:] == [
        ("007", 1, DAY, "#N/A"),
        ("é", None, DAY, True),
    ]
    with pytest.raises(InputError, match="B3:B4 are merged"):
        read_survey(old_workbook(tmp_path / "a.xls", rows, struct.pack("<5H", 1, 2, 3, 1, 1)))
