"""Turn the numbers that Stata, SPSS and SAS store into the dates and times that they show.

pyreadstat knows only a list of whole formats, and wraps a duration at 24 hours.
"""

import datetime
import re
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from sklearn_jointimpute._messages import warn
from sklearn_jointimpute._typing import Array
from sklearn_jointimpute.exceptions import FileWarning

TIMES = ("date", "datetime", "datetime64", "time", "timedelta", "timedelta64")  # of infer_dtype
_DAY = 86_400
_LONGEST = 1e12  # seconds, which microseconds of 64 bits hold with room to spare


class Clock(NamedTuple):
    """What the numbers under some display formats count."""

    formats: str
    shows: str  # "date", "datetime", "time" or "duration"
    seconds: float = 1  # in one unit
    per_year: int = 0  # for units of the calendar, whose length varies
    start: str = "1960-01-01"


# %ty is left out, as are WKDAY and MONTH in SPSS: their numbers are what they show.
STATA = [
    Clock(r"%-?t?d.*", "date", _DAY),
    Clock(r"%-?t[cC]([Hh]{2}|MM|mm|SS|[:._ ]|s|[aApP]\.?[mM])+", "time", 0.001),
    Clock(r"%-?t[cC].*", "datetime", 0.001),
    Clock(r"%-?tw.*", "date", per_year=52),
    Clock(r"%-?tm.*", "date", per_year=12),
    Clock(r"%-?tq.*", "date", per_year=4),
    Clock(r"%-?th.*", "date", per_year=2),
]
SPSS = [
    Clock(r"([AEJS]?DATE|MOYR|QYR|WKYR)[\d.]*", "date", start="1582-10-14"),
    Clock(r"(DATETIME|YMDHMS)[\d.]*", "datetime", start="1582-10-14"),
    Clock(r"[DM]?TIME[\d.]*", "duration"),
]
# Whole names, since a user's own format may be called DAYS or TIMEFMT.
SAS = [
    Clock(
        r"(?i)(DATE|DAY|DOWNAME|JULDAY|JULIAN|MONNAME|MONTH|MONYY|QTRR?|WEEKDAT[EX]|WEEKDAY"
        r"|WEEK[UVW]|WORDDAT[EX]|YEAR|YYMON|(DDMMYY|MMDDYY|YYMMDD|MMYY|YYMM|YYQR?)[BCDNPS]?"
        r"|([BE]|IS)8601DA|NLDATE(L|M|MD|MN|S|W|WN|YM|YQ|YR|YW)?|MINGUO|NENGO"
        r"|EURDF(DD|DE|DN|DWN|MN|MY|WDX|WKX))[\d.]*",
        "date",
        _DAY,
    ),
    Clock(
        r"(?i)(DATETIME|DATEAMPM|MDYAMPM|DT(DATE|MONYY|WKDATX|YEAR|YYQC)|([BE]|IS)8601D[NTXZ]"
        r"|NLDATM(AP|DT|L|M|S|W)?|EURDFDT)[\d.]*",
        "datetime",
    ),
    Clock(r"(?i)(TOD|TIMEAMPM|NLTIME|NLTIMAP)[\d.]*", "time"),
    Clock(r"(?i)(TIME|HHMM|HOUR|MMSS|([BE]|IS)8601(TM|TZ|LZ))[\d.]*", "duration"),
]


def as_shown(column: Any, display: str | None, clocks: list[Clock]) -> Any:
    """Give a column of numbers as dates or times, if its display format makes them so."""
    clock = next((each for each in clocks if re.fullmatch(each.formats, display or "")), None)
    if clock is None:
        return column
    codes, numbers = pd.factorize(column.to_numpy(float, na_value=np.nan))
    times = _times(numbers, clock)
    if times is None:
        warn(
            f"Column {column.name!r} is shown as {display}, but has a number that is no date or "
            "time, so it is read as numbers. Declare that code missing, or leave the column out.",
            FileWarning,
        )
        return column
    return pd.Series(np.append(times, np.array([None], times.dtype))[codes], name=column.name)


def _times(numbers: Array, clock: Clock) -> Array | None:
    unit = 366 * _DAY / clock.per_year if clock.per_year else clock.seconds
    if (np.abs(numbers) >= _LONGEST / unit).any():
        return None
    seconds = _of_periods(numbers, clock) if clock.per_year else numbers * clock.seconds
    # In two parts, since a float cannot count the microseconds since 1582.
    whole = np.floor(seconds)
    spans = whole.astype("m8[s]") + np.round((seconds - whole) * 1e6).astype("m8[us]")
    moments = np.datetime64(clock.start) + spans
    if clock.shows in ("time", "duration") and ((seconds >= 0) & (seconds < _DAY)).all():
        return np.array([moment.time() for moment in moments.tolist()], object)
    if clock.shows == "duration":
        return np.asarray(spans)
    first, last = np.datetime64(datetime.datetime.min), np.datetime64(datetime.datetime.max)
    if ((moments < first) | (moments > last)).any():
        return None
    # A date may hide a time of day, which must not be lost.
    is_date = clock.shows == "date" and not (seconds % _DAY).any()
    return np.asarray(moments.astype("M8[D]").astype(object) if is_date else moments)


def _of_periods(numbers: Array, clock: Clock) -> Array:
    """Give the seconds up to the first day of each week, month, quarter or half-year."""
    years, part = np.divmod(np.floor(numbers).astype(np.int64), clock.per_year)
    # Stata's weeks start anew on each 1 January.
    months, days = (0, 7 * part) if clock.per_year == 52 else (part * 12 // clock.per_year, 0)
    firsts = np.datetime64(clock.start, "M") + (12 * years + months).astype("m8[M]")
    return np.asarray(((firsts - np.datetime64(clock.start)).astype(float) + days) * _DAY)


def durations(data: Any) -> dict[str, Any]:
    """Give the columns that hold durations, in seconds."""
    return {
        name: pd.to_timedelta(column).dt.total_seconds()
        for name, column in data.items()
        if pd.api.types.infer_dtype(column) in ("timedelta", "timedelta64")
    }


def spell_duration(span: datetime.timedelta) -> str:
    """Spell a duration as a spreadsheet reads it, with hours that go past 24."""
    size = abs(span)
    hours, seconds = divmod(size.days * _DAY + size.seconds, 3600)
    fraction = f".{size.microseconds:06}" if size.microseconds else ""
    return f"{'-' * (span.days < 0)}{hours:02}:{seconds // 60:02}:{seconds % 60:02}{fraction}"
