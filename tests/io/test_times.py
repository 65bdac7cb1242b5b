from datetime import date, datetime, time, timedelta

import numpy as np
import pandas as pd
import pyreadstat
import pytest

from sklearn_jointimpute.exceptions import FileWarning
from sklearn_jointimpute.io import read_survey, write_survey
from tests.io.helpers import parse, values

WRITERS = {"dta": pyreadstat.write_dta, "sav": pyreadstat.write_sav, "xpt": pyreadstat.write_xport}
SPSS_DAY = (date(2020, 2, 1) - date(1582, 10, 14)).total_seconds()


def stored(folder, suffix, display, *numbers, **options):
    frame = pd.DataFrame({"A": [*numbers, np.nan], "B": 1.0})
    WRITERS[suffix](frame, folder / f"in.{suffix}", variable_format={"A": display}, **options)
    return folder / f"in.{suffix}"


@pytest.mark.parametrize(
    ("suffix", "display", "number", "expected"),
    [
        ("dta", "%tdDD/NN/CCYY", 21000, date(2017, 6, 30)),
        ("dta", "%-td", -1, date(1959, 12, 31)),
        ("dta", "%tw", 52 * 60 + 9, date(2020, 3, 4)),
        ("dta", "%tmCCYY-NN", 721, date(2020, 2, 1)),
        ("dta", "%tq", -1, date(1959, 10, 1)),
        ("dta", "%th", 121, date(2020, 7, 1)),
        ("dta", "%tcDDmonCCYY_HH:MM", 21000 * 864e5 + 1001, datetime(2017, 6, 30, 0, 0, 1, 1000)),
        ("dta", "%tcHH:MM", 36e5, time(1)),
        ("dta", "%tcHH:MM", 21000 * 864e5 + 36e5, datetime(2017, 6, 30, 1)),
        ("dta", "%ty", 2020, 2020),
        ("sav", "MOYR8", SPSS_DAY, date(2020, 2, 1)),
        ("sav", "DATE11", SPSS_DAY + 60, datetime(2020, 2, 1, 0, 1)),
        ("sav", "TIME8", 3600, time(1)),
        ("sav", "DTIME11", 90000, timedelta(hours=25)),
        ("sav", "MONTH3", 2, 2),
        ("xpt", "MONYY7.", 21000, date(2017, 6, 30)),
        ("xpt", "DATEAMPM22.", 60, datetime(1960, 1, 1, 0, 1)),
        ("xpt", "TIME8.", 90000, timedelta(hours=25)),
        ("xpt", "DAYS8.", 3, 3),
    ],
)
def test_a_display_format_makes_a_date(tmp_path, suffix, display, number, expected):
    survey = read_survey(stored(tmp_path, suffix, display, number))
    assert values(survey.data["A"]) == [expected, None]
    output = tmp_path / ("out.dta" if suffix == "dta" else "out.sav")
    write_survey(survey, output)
    assert values(read_survey(output).data["A"]) == [expected, None]
    if suffix != "xpt":
        read = getattr(pyreadstat, f"read_{suffix}")
        cells, meta = read(output, disable_datetime_conversion=True)
        assert (cells["A"][0], meta.original_variable_types["A"]) == (number, display)


def test_a_number_that_is_no_date_is_not_hidden(tmp_path):
    with pytest.warns(FileWarning, match="'A' is shown as %td, but"):
        survey = read_survey(stored(tmp_path, "dta", "%td", 1, 9_999_999))
    assert values(survey.data["A"]) == [1, 9_999_999, None]


@pytest.mark.parametrize("display", ["%td", "%tc", "%tm", "%tcHH:MM"])
def test_a_date_that_nobody_gave(tmp_path, display):
    survey = read_survey(stored(tmp_path, "dta", display))
    write_survey(survey, tmp_path / "out.sav")
    assert values(read_survey(tmp_path / "out.sav").data["A"]) == [None]


def test_a_duration_keeps_its_days_and_its_sign(tmp_path):
    survey = read_survey(stored(tmp_path, "sav", "TIME8", 163232, -600))
    write_survey(survey, tmp_path / "out.csv")
    rows = parse((tmp_path / "out.csv").read_text())
    assert [row[0] for row in rows] == ["A", "45:20:32", "-00:10:00", ""]
    for name in "out.xlsx", "out.parquet":
        write_survey(survey, tmp_path / name)
        spans = values(read_survey(tmp_path / name).data["A"])
        assert spans == [timedelta(seconds=163232), timedelta(seconds=-600), None]
    with pytest.warns(FileWarning, match="'A' are now seconds"):
        write_survey(survey, tmp_path / "out.dta")
    assert values(read_survey(tmp_path / "out.dta").data["A"]) == [163232, -600, None]


@pytest.mark.parametrize("name", ["out.dta", "out.parquet"])
def test_a_date_with_a_missing_code_stays_a_date(tmp_path, name):
    path = stored(tmp_path, "sav", "DATE11", SPSS_DAY, 99, missing_ranges={"A": [99]})
    with pytest.warns(FileWarning, match="times of 'A' are now plain gaps"):
        write_survey(read_survey(path), tmp_path / name)
    assert values(read_survey(tmp_path / name).data["A"]) == [date(2020, 2, 1), None, None]
