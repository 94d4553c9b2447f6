"""The time of each row of a table: which columns hold it, and in which form."""

import re
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from mosaik_sims._account import Entry
from mosaik_sims.errors import InputError
from mosaik_sims.inputs.cells import DATE_LIKE, Cells
from mosaik_sims.inputs.dates import dates_from, parse_times
from mosaik_sims.inputs.numbers import read_numbers
from mosaik_sims.inputs.options import TableOptions
from mosaik_sims.inputs.zones import local_to_epoch_s, written_to_epoch_s
from mosaik_sims.models.clock import DAY_MIN, Clock, FloatArray

# Names of columns, in lower case.
_DATE_PARTS = ("year", "month", "day")
_TIME_PARTS = ("hour", "minute", "period")
_COUNTER_UNIT_MIN = {"minute": 1, "minutes": 1, "min": 1, "hour": 60, "hours": 60}
_COUNTERS = ("time", "timestamp", "datetime", "date", "step", "index", "t", "column 1", *_COUNTER_UNIT_MIN)

# No count of rows is this large, so a counter above these is a time since 1970.
_LEAST_EPOCH_S = 3e8
_LEAST_EPOCH_MS = 1e11

_NO_TIME = "the row has no time. Add it, or remove the row."


@dataclass(frozen=True)
class Stamps:
    epoch_s: np.ndarray  # whole seconds since 1970 for each row, in the order of the file
    columns: list[str]  # all that hold time, and so no values
    marks_ends: bool = False  # of the intervals, rather than their starts
    account: tuple[Entry, ...] = ()  # how time was read, and what became of each of `columns`
    notes: tuple[str, ...] = ()


def read_stamps(cells: Cells, options: TableOptions, default_timezone: str) -> Stamps:
    stamps = _read_times(cells, options, default_timezone)
    use = f"Gives the {options.stamps} of each interval."
    account = tuple(Entry(cells.path.name, column, use) for column in stamps.columns)
    return replace(stamps, marks_ends=options.stamps == "end", account=account)


def _read_times(cells: Cells, options: TableOptions, default_timezone: str) -> Stamps:
    """The time is in one of three forms: a column for each of its parts, written dates, or a counter."""
    timezone = options.timezone or default_timezone
    has_parts = len(_columns_named(cells, _DATE_PARTS)) == len(_DATE_PARTS)
    if has_parts and not options.time_column:
        columns = _columns_named(cells, _DATE_PARTS + _TIME_PARTS)
        return _from_parts(cells, columns, options, timezone)

    columns = [cells.find(options.time_column)] if options.time_column else _date_and_time_columns(cells)
    if columns and _is_dated(cells.frame[columns[0]]):
        return _from_dates(cells, columns, options, default_timezone)

    counters = columns or _columns_named(cells, _COUNTERS)
    return _from_counter(cells, counters[0] if counters else None, options, timezone)


def _columns_named(cells: Cells, names: tuple[str, ...]) -> list[str]:
    """Those of `names` that the table has, in that order and in the table's letter case."""
    by_lower_case = {column.lower(): column for column in cells.frame}
    return [by_lower_case[name] for name in names if name in by_lower_case]


def _first_cell(column: pd.Series) -> str:
    filled = column.dropna()
    return "" if filled.empty else str(filled.iloc[0]).strip()


def _is_dated(column: pd.Series) -> bool:
    return bool(DATE_LIKE.match(_first_cell(column)))


def _date_and_time_columns(cells: Cells) -> list[str]:
    """The column of dates, followed by that of the times of day if they are apart. Empty if there is neither."""
    dated = [name for name in cells.frame if _is_dated(cells.frame[name])]
    times_of_day = [name for name in dated if re.match(r"\d\d?:\d\d", _first_cell(cells.frame[name]))]
    dates = [name for name in dated if name not in times_of_day]
    if len(dates) > 1 or len(times_of_day) > 1:
        raise InputError(
            f"{cells.path}: the columns {dated} all hold times. Set `time_column`, or remove the spare ones."
        )
    if times_of_day and not dates:
        raise InputError(f"{cells.path}: {times_of_day[0]} has times of day but no dates. Add the date to it.")
    return dates + times_of_day


def _from_parts(cells: Cells, columns: list[str], options: TableOptions, timezone: str) -> Stamps:
    """Year, month and day, with any of hour, minute and the number of a period within the day."""
    numbers = read_numbers(cells, columns, decimal=None)
    parts = pd.DataFrame(numbers.T, index=cells.frame.index, columns=[name.lower() for name in columns])
    minutes = _minutes_into_day(parts, stamps_mark_starts=options.stamps == "start")
    wall_clock = dates_from(parts["year"], parts["month"], parts["day"]) + pd.to_timedelta(minutes, "min")
    if wall_clock.isna().any():
        raise cells.fault(wall_clock.isna().idxmax(), f"{', '.join(columns)} make no date. Correct the row.")
    return Stamps(epoch_s=local_to_epoch_s(cells, wall_clock, timezone), columns=columns)


def _minutes_into_day(parts: pd.DataFrame, stamps_mark_starts: bool) -> pd.Series:
    """Periods, and hours from 1 to 24, count from one, and so name the end of their interval."""
    if "period" in parts:
        periods = parts["period"] - 1 if stamps_mark_starts else parts["period"]
        return periods * DAY_MIN / parts["period"].max()
    zero = pd.Series(0, index=parts.index)
    hours = parts.get("hour", zero)
    counts_from_one = hours.min() >= 1 and hours.max() == 24
    if counts_from_one and stamps_mark_starts:
        hours = hours - 1
    return parts.get("minute", zero) + 60 * hours


def _from_dates(cells: Cells, columns: list[str], options: TableOptions, default_timezone: str) -> Stamps:
    """The header may tell the order of day and month, and the zone."""
    header = " ".join(columns)
    times = parse_times(cells, _joined_text(cells, columns), options.date_order or _date_order_in(header))
    epoch_s = written_to_epoch_s(cells, times, header, options.timezone, default_timezone)
    return Stamps(epoch_s=epoch_s, columns=columns)


def _joined_text(cells: Cells, columns: list[str]) -> pd.Series:
    """Each row's date and time as one text."""
    lacks_time = cells.frame[columns].isna().any(axis=1)
    if lacks_time.any():
        raise cells.fault(lacks_time.idxmax(), _NO_TIME)
    texts = [cells.frame[name].astype(str).str.strip() for name in columns]
    if len(texts) == 1:
        return texts[0]
    dates, times_of_day = texts
    dates = dates.str.replace(r"[T ]00:00:00$", "", regex=True)  # a workbook stores a date as its midnight
    return dates + " " + times_of_day


def _date_order_in(header: str) -> str | None:
    if re.search("MM.DD", header.upper()):
        return "mdy"
    if re.search("DD.MM", header.upper()):
        return "dmy"
    return None


def _from_counter(cells: Cells, column: str | None, options: TableOptions, timezone: str) -> Stamps:
    """A column of numbers, or without one the number of the row."""
    if column is None:
        columns = []
        counts = np.arange(len(cells.frame), dtype=float)
    else:
        columns = [column]
        [counts] = read_numbers(cells, columns, options.decimal)
    if np.isnan(counts).any():
        raise cells.fault(cells.frame.index[np.isnan(counts).argmax()], _NO_TIME)

    if options.start or counts.min() <= _LEAST_EPOCH_S:
        unit_min = _COUNTER_UNIT_MIN.get(column.lower()) if column else None
        epoch_s = _counted_from_start_s(cells, counts, unit_min, options, timezone)
    elif counts.min() > _LEAST_EPOCH_MS:
        epoch_s = counts / 1000
    else:
        epoch_s = counts
    return Stamps(epoch_s=np.round(epoch_s).astype(np.int64), columns=columns)


def _counted_from_start_s(
    cells: Cells, counts: FloatArray, unit_min: float | None, options: TableOptions, timezone: str
) -> FloatArray:
    """`unit_min` is the length of one count, where the column's name gives it. The setting `step_min` comes first."""
    minutes_per_count = unit_min
    if options.step_min:
        strides = np.abs(np.diff(counts))
        minutes_per_count = options.step_min / strides[strides != 0].min(initial=np.inf)
    if not options.start or minutes_per_count is None:
        needed = "`start`" if unit_min else "`start` and `step_min`"
        raise InputError(f"{cells.path}: found no column of dates. Add one like 2025-04-15 06:00, or set {needed}.")
    minutes = (counts - counts[0]) * minutes_per_count
    return Clock.starting(options.start, timezone).start_s + 60 * minutes
