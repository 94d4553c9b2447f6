"""Time as one number: seconds since 1970, a spreadsheet's count of days, or a count from the setting `start`."""

import numpy as np
import pandas as pd

from mosaik_sims.errors import InputError
from mosaik_sims.inputs.cells import Cells
from mosaik_sims.inputs.options import TableOptions
from mosaik_sims.models.clock import DAY_S, Clock, FloatArray

# No count of rows is this large, so a number above it is a time since 1970.
LEAST_UNIX_S = 3e8
_MOST_UNIX_S = 1e11  # above it, the unit is a thousandth or less

_SPREADSHEET_DAY_ZERO = pd.Timestamp("1899-12-30")
_SPREADSHEET_DAYS = (25_569, 73_051)  # 1970 and 2100

# Names of columns, in lower case.
_UNIT_MIN = {"minute": 1, "minutes": 1, "min": 1, "hour": 60, "hours": 60}
_COUNTERS = ("time", "timestamp", "datetime", "date", "step", "index", "t", "column 1", *_UNIT_MIN)


def counter_column(cells: Cells) -> str | None:
    by_lower_case = {column.lower(): column for column in cells.frame}
    return next((by_lower_case[name] for name in _COUNTERS if name in by_lower_case), None)


def is_day_count(numbers: pd.Series) -> bool:
    """Like 45761.25, as a spreadsheet shows a time in a cell that has lost its format."""
    steps_within_days = numbers.diff().abs().between(0, 0.25, inclusive="right").any()
    return bool(numbers.between(*_SPREADSHEET_DAYS).all() and steps_within_days)


def from_day_counts(days: pd.Series) -> pd.Series:
    """To the minute, where the digits that were saved allow no more."""
    seconds = days.where(days.between(*_SPREADSHEET_DAYS)) * DAY_S
    whole_minutes_s = 60 * (seconds / 60).round()
    if (seconds - whole_minutes_s).abs().max() < 5:
        seconds = whole_minutes_s
    return _SPREADSHEET_DAY_ZERO + pd.to_timedelta(seconds.round(), "s")


def from_unix(numbers: pd.Series) -> pd.Series:
    """Times in UTC, from seconds or their thousandths, millionths or billionths."""
    seconds = numbers
    while seconds.median() > _MOST_UNIX_S:
        seconds = seconds / 1000
    is_in_range = seconds.between(LEAST_UNIX_S, pd.Timestamp.max.timestamp() - DAY_S)
    return pd.to_datetime(seconds.round().where(is_in_range), unit="s")


def counted_from_start_s(
    cells: Cells, column: str | None, counts: FloatArray, options: TableOptions, timezone: str
) -> np.ndarray:
    """The length of one count follows from the setting `step_min`, or else from the column's name."""
    unit_min = _UNIT_MIN.get(column.lower()) if column else None
    minutes_per_count: float | None = unit_min
    if options.step_min:
        strides = np.abs(np.diff(counts))
        minutes_per_count = options.step_min / strides[strides != 0].min(initial=np.inf)
    if not options.start or minutes_per_count is None:
        needed = "`start`" if unit_min else "`start` and `step_min`"
        raise InputError(f"{cells.path}: found no column of dates. Add one like 2025-04-15 06:00, or set {needed}.")
    minutes = (counts - counts[0]) * minutes_per_count
    return np.round(Clock.starting(options.start, timezone).start_s + 60 * minutes).astype(np.int64)
