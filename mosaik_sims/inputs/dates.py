"""Written dates and times, however they are spelt, as the times that a wall clock shows."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from mosaik_sims.inputs.cells import Cells
from mosaik_sims.models.clock import DAY_S

# What may follow a date: a time of day, a zone, or both.
_TIME_AND_ZONE = (
    r"(?:[T\s:,_]+(?P<hour>\d{1,2})"
    r"(?:[:.]?(?P<minute>\d\d))?"
    r"(?::?(?P<second>\d\d)(?:[.,](?P<fraction>\d+))?)?"
    r"\s*(?P<am_pm>[AP]M)?)?"
    r"\s*(?P<zone>Z|(?:UTC|GMT)?[-+]\d\d:?(?:\d\d)?|[A-Z]{3,4})?$"
)
# 2025-04-15 or 20250415.
_YEAR_FIRST = re.compile(
    r"^(?P<year>\d{4})(?:[-/.]|(?=\d{4}))(?P<month>\d\d?)[-/.]?(?P<day>\d\d?)" + _TIME_AND_ZONE, re.IGNORECASE
)
# 15.04.2025 or 4/15/25: either of `left` and `middle` may be the day.
_YEAR_LAST = re.compile(
    r"^(?P<left>\d\d?)(?P<separator>[-/.]) ?(?P<middle>\d\d?)[-/.] ?(?P<year>\d{4}|\d\d)" + _TIME_AND_ZONE,
    re.IGNORECASE,
)

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_MONTH_NAME = rf"(?P<month>{'|'.join(_MONTHS)})[a-z]*\.?"
_DATES_WITH_MONTH_NAMES = (
    rf"(?i)^(?P<day>\d\d?)[-. ]+{_MONTH_NAME}[- ,]+(?P<year>\d{{4}}|\d\d)",  # 15-Apr-25
    rf"(?i)^{_MONTH_NAME} (?P<day>\d\d?),? (?P<year>\d{{4}})",  # April 15, 2025
)
_CENTURY_PIVOT = 70  # a year of two digits below this is in the 2000s


@dataclass(frozen=True)
class WrittenTimes:
    """Each series is indexed by line number."""

    text: pd.Series
    wall_clock: pd.Series  # times without a zone
    zone: pd.Series  # as written, such as "+01:00" or "CET"; NaN where there is none


def parse_times(cells: Cells, text: pd.Series, date_order: str | None) -> WrittenTimes:
    """The first row decides the spelling, and every other row must follow it."""
    numeric = _with_month_numbers(text)
    if _YEAR_LAST.match(numeric.iloc[0]):
        parts = numeric.str.extract(_YEAR_LAST)
        dates = _dates_with_year_last(cells, text, parts, date_order)
    else:
        parts = numeric.str.extract(_YEAR_FIRST)
        dates = dates_from(parts["year"].astype(float), parts["month"].astype(float), parts["day"].astype(float))
    wall_clock = _with_time_of_day(dates, parts)
    if wall_clock.isna().any():
        line = wall_clock.isna().idxmax()
        raise cells.fault(
            line, f"{text[line]!r} is no time, or not spelt as in the other rows. Write it like 2025-04-15 06:00."
        )
    return WrittenTimes(text=text, wall_clock=wall_clock, zone=parts["zone"])


def dates_from(year: pd.Series, month: pd.Series, day: pd.Series) -> pd.Series:
    """NaT where the three make no date."""
    return pd.to_datetime(pd.DataFrame({"year": year, "month": month, "day": day}), errors="coerce")


def _with_month_numbers(text: pd.Series) -> pd.Series:
    """Dates that name their month are rewritten like 2025-04-15."""
    if re.search(_MONTH_NAME, text.iloc[0], re.IGNORECASE):
        for pattern in _DATES_WITH_MONTH_NAMES:
            text = text.str.replace(pattern, _iso_date, regex=True)
    return text


def _iso_date(found: re.Match[str]) -> str:
    year = found["year"]
    if len(year) == 2:
        year = f"20{year}"
    month = _MONTHS.index(found["month"].lower()) + 1
    return f"{year}-{month:02}-{int(found['day']):02}"


def _dates_with_year_last(cells: Cells, text: pd.Series, parts: pd.DataFrame, date_order: str | None) -> pd.Series:
    """Without `date_order`, the order that makes more rows a date holds. Dates with points have their day first."""
    year = parts["year"].astype(float)
    year = year.mask(year < 100, year + np.where(year < _CENTURY_PIVOT, 2000, 1900))
    left = parts["left"].astype(float)
    middle = parts["middle"].astype(float)
    day_first = dates_from(year, month=middle, day=left)
    month_first = dates_from(year, month=left, day=middle)
    if date_order:
        return day_first if date_order == "dmy" else month_first

    both_read = day_first.notna().all() and month_first.notna().all()
    differs = day_first != month_first
    if both_read and differs.any() and parts["separator"].iloc[0] != ".":
        line = differs.idxmax()
        raise cells.fault(line, f'{text[line]!r} may have its day or its month first. Set date_order = "dmy" or "mdy".')
    return day_first if day_first.count() >= month_first.count() else month_first


def _with_time_of_day(dates: pd.Series, parts: pd.DataFrame) -> pd.Series:
    """NaT where the time is impossible. 24:00 is the midnight that ends a day."""
    hour = parts["hour"].astype(float).fillna(0)
    minute = parts["minute"].astype(float).fillna(0)
    second = parts["second"].astype(float).fillna(0)
    fraction = ("0." + parts["fraction"].fillna("0")).astype(float)
    is_afternoon = parts["am_pm"].isin(["PM", "pm", "Pm"])
    hour = hour.mask(parts["am_pm"].notna(), hour % 12 + np.where(is_afternoon, 12, 0))
    seconds = 3600 * hour + 60 * minute + second + fraction
    impossible = (seconds > DAY_S) | (minute > 59)
    return (dates + pd.to_timedelta(seconds, "s")).mask(impossible)
