"""Written dates and times, however they are spelt, as the times that a wall clock shows."""

import re
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from mosaik_sims.inputs.time_rows import Rows
from mosaik_sims.models.clock import DAY_S

# 2025-04-15 or 20250415.
_YEAR_FIRST = r"(?P<year>\d{4})(?:[-/.]|(?=\d{4}))(?P<month>\d\d?)[-/.]?(?P<day>\d\d?)"
# 15.04.2025 or 4/15/25: either of `left` and `middle` may be the day.
_YEAR_LAST = r"(?P<left>\d\d?)(?P<separator>[-/.]) ?(?P<middle>\d\d?)[-/.] ?(?P<year>\d{4}|\d\d)"
# 15-Apr-25, and April 15, 2025.
_DAY_AND_NAME = r"(?P<day>\d\d?)[-./ ]*(?P<name>[^\W\d]{3,})\.?[-/ ,]*(?P<year>\d{4}|\d\d)"
_NAME_AND_DAY = r"(?P<name>[^\W\d]{3,})\.? (?P<day>\d\d?),? (?P<year>\d{4})"
_SPELLINGS = (_YEAR_LAST, _DAY_AND_NAME, _NAME_AND_DAY, _YEAR_FIRST)

# What may follow a date: a time of day, a zone, or both. 2A:00 and 2B:00 are the hour that the clock repeats.
_TIME_AND_ZONE = re.compile(
    r"^(?:(?:[T\s:,_]+|(?=\d\d))(?P<hour>\d{1,2})(?:[AB](?=:))?"
    r"(?:[:.]?(?P<minute>\d\d))?"
    r"(?::?(?P<second>\d\d)(?:[.,](?P<fraction>\d+))?)?"
    r"\s*(?:(?P<half>[AP])\.?M\.?|Uhr)?)?"
    r"\s*\(?(?P<zone>Z|(?:UTC|GMT)[-+]\d|(?:UTC|GMT)?[-+]\d\d:?(?:\d\d)?|[A-Z]{3,4})?\)?(?:\[\w+/[\w/]+\])?$",
    re.IGNORECASE,
)

# Rarer spellings, each with what makes it a usual one.
_WEEKDAY = r"(?:mon?|tues?|wed(?:nes)?|thu(?:rs)?|fri?|sat?(?:ur)?|sun|di|mi|do|so)(?:day)?"
_REWRITINGS = (
    (re.compile(rf"(?i)^{_WEEKDAY}\.?,? +"), ""),  # Tue, 15 Apr 2025
    (re.compile(r"^(\d\d?:\d\d(?::\d\d)?),? +(\d+[-/.]\d+[-/.]\d+)$"), r"\2 \1"),  # 06:00 15.04.2025
    (re.compile(r"^(\d+[-/.]\d+[-/.]\d+) - (?=\d\d?:\d\d)"), r"\1 "),  # 15.04.2025 - 06:00
)

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_GERMAN_MONTHS = {"mär": 3, "mrz": 3, "mai": 5, "okt": 10, "dez": 12}
_MONTH_NUMBERS = {name: number for number, name in enumerate(_MONTHS, start=1)} | _GERMAN_MONTHS
_CENTURY_PIVOT = 70  # a year of two digits below this is in the 2000s
_COMPACT_FORMATS = {8: "%Y%m%d", 10: "%Y%m%d%H", 12: "%Y%m%d%H%M", 14: "%Y%m%d%H%M%S"}  # by their digits


@dataclass(frozen=True)
class WrittenTimes:
    """Each series has an entry for each row."""

    day: pd.Series  # its midnight, without a zone
    seconds: pd.Series  # on the clock since then; 24:00 is a whole day
    zone: pd.Series  # as written, such as "+01:00" or "CET"; NaN where there is none

    @classmethod
    def showing(cls, wall_clock: pd.Series, zone: str | None = None) -> "WrittenTimes":
        day = wall_clock.dt.normalize()
        return cls(day, (wall_clock - day).dt.total_seconds(), pd.Series(zone, index=day.index, dtype=object))

    def of_rows(self, rows: slice) -> "WrittenTimes":
        """With positions that count from 0 again."""
        return WrittenTimes(*(part.iloc[rows].reset_index(drop=True) for part in (self.day, self.seconds, self.zone)))

    @cached_property
    def wall_clock(self) -> pd.Series:
        return self.day + pd.to_timedelta(self.seconds.round(), "s")


def in_usual_spelling(text: pd.Series) -> pd.Series:
    for pattern, replacement in _REWRITINGS:
        if pattern.match(text.iloc[0]):
            text = text.str.replace(pattern, replacement, regex=True)
    return text


def parse_times(rows: Rows, text: pd.Series, date_order: str | None) -> WrittenTimes:
    """The first row decides the spelling of the date, and every other row must follow it."""
    spelling = next((spelling for spelling in _SPELLINGS if re.match(spelling, text.iloc[0])), _YEAR_FIRST)
    date = re.compile(spelling)
    lengths = [found.end() if (found := date.match(cell)) else 0 for cell in text]
    dates = pd.Series([cell[:length] for cell, length in zip(text, lengths, strict=True)])
    rest = pd.Series([cell[length:] for cell, length in zip(text, lengths, strict=True)])

    # A year of rows has few different dates and times of day, so each is read once.
    which_date, distinct_dates = pd.factorize(dates)
    days = _days(rows, text, pd.Series(distinct_dates).str.extract(date), which_date, date_order)
    seconds, zone = _times_of_day(rest)
    times = WrittenTimes(day=days.take(which_date).reset_index(drop=True), seconds=seconds, zone=zone)
    _check_read(rows, text, times.day.isna() | seconds.isna())
    return times


def parse_times_of_day(rows: Rows, text: pd.Series) -> tuple[pd.Series, pd.Series]:
    """The seconds since midnight, and the zones."""
    seconds, zone = _times_of_day(" " + text)
    _check_read(rows, text, seconds.isna())
    return seconds, zone


def dates_from(year: pd.Series, month: pd.Series, day: pd.Series) -> pd.Series:
    """NaT where the three make no date."""
    return pd.to_datetime(pd.DataFrame({"year": year, "month": month, "day": day}), errors="coerce")


def are_compact_dates(numbers: pd.Series) -> bool:
    """Whether numbers like 2025041400 spell dates. As Unix time, which is then in the 2030s, few would do so."""
    if not (numbers.between(1e7, 1e14).all() and (numbers % 1 == 0).all()):
        return False
    digits = numbers.astype(np.int64).astype(str)
    form = _COMPACT_FORMATS.get(len(digits.iloc[0]))
    if form is None:
        return False
    without_24 = digits.str.replace(r"^(\d{8})24", r"\g<1>00", regex=True)
    are_dates = pd.to_datetime(without_24, format=form, errors="coerce").dt.year.between(1900, 2099)
    rises_evenly = numbers.diff().nunique() == 1
    return bool(are_dates.all() or (are_dates.mean() > 0.8 and not rises_evenly))


def _check_read(rows: Rows, text: pd.Series, is_unread: pd.Series) -> None:
    if is_unread.any():
        row = is_unread.idxmax()
        raise rows.fault(
            row, f"{text[row]!r} is no time, or not spelt as in the other rows. Write it like 2025-04-15 06:00."
        )


def _days(rows: Rows, text: pd.Series, parts: pd.DataFrame, which: np.ndarray, date_order: str | None) -> pd.Series:
    """A date for each row of `parts`. `which` is the one that each row of `text` has."""
    year = parts["year"].astype(float)
    year = year.mask(year < 100, year + np.where(year < _CENTURY_PIVOT, 2000, 1900))
    if "name" in parts:
        month = parts["name"].map(lambda name: _MONTH_NUMBERS.get(str(name)[:3].lower(), np.nan))
        return dates_from(year, month, parts["day"].astype(float))
    if "month" in parts:
        return dates_from(year, parts["month"].astype(float), parts["day"].astype(float))

    left = parts["left"].astype(float)
    middle = parts["middle"].astype(float)
    day_first = dates_from(year, month=middle, day=left)
    month_first = dates_from(year, month=left, day=middle)
    if date_order:
        return day_first if date_order == "dmy" else month_first
    both_read = day_first.notna().all() and month_first.notna().all()
    differs = (day_first != month_first).to_numpy()[which]
    if both_read and differs.any() and parts["separator"].iloc[0] != ".":  # dates with points have their day first
        row = int(differs.argmax())
        raise rows.fault(row, f'{text[row]!r} may have its day or its month first. Set date_order = "dmy" or "mdy".')
    return day_first if day_first.count() >= month_first.count() else month_first


def _times_of_day(text: pd.Series) -> tuple[pd.Series, pd.Series]:
    """The seconds since midnight, which are NaN where the time is impossible, and the zones."""
    which, distinct = pd.factorize(text)
    texts = pd.Series(distinct)
    parts = texts.str.extract(_TIME_AND_ZONE)
    hour = parts["hour"].astype(float).fillna(0)
    minute = parts["minute"].astype(float).fillna(0)
    second = parts["second"].astype(float).fillna(0)
    fraction = ("0." + parts["fraction"].fillna("0")).astype(float)
    is_afternoon = parts["half"].isin(["P", "p"])
    hour = hour.mask(parts["half"].notna(), hour % 12 + np.where(is_afternoon, 12, 0))
    seconds = 3600 * hour + 60 * minute + second + fraction
    is_possible = texts.str.match(_TIME_AND_ZONE) & (seconds <= DAY_S) & (minute <= 59)
    return pd.Series(seconds.where(is_possible).to_numpy()[which]), pd.Series(parts["zone"].to_numpy()[which])
