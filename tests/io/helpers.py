"""A small survey in the forms that people save."""

import csv
import io

import openpyxl

# Among women, the donors weigh 1 to 3, so three of the four equal recipients get Sévère.
CLEAN = """id,sex,pain,weight,note
001,F,None,0.50,NA
002,F,Sévère,1.50,"a,b;c"
003,M,Mild,2.25,
004,F,,1.25,1e3
005,F,,1.25,
006,F,,1.25,
007,F,,1.25,
008,M,,1.10,
"""


def parse(text, separator=","):
    return list(csv.reader(io.StringIO(text, newline=""), delimiter=separator))


def respelled(separator, change=str, **options):
    text = io.StringIO()
    rows = [map(change, row) for row in parse(CLEAN)]
    csv.writer(text, delimiter=separator, **options).writerows(rows)
    return text.getvalue()


def saved(folder, text, encoding="utf-8", name="in.csv"):
    (folder / name).write_bytes(text.encode(encoding))
    return folder / name


def workbook(folder, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(folder / "in.xlsx")
    return folder / "in.xlsx"


def values(column):
    return column.astype(object).where(column.notna(), None).tolist()
