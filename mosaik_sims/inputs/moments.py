"""The cells of one source of time, as the times that a wall clock shows."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from mosaik_sims.inputs.counters import from_day_counts, from_unix
from mosaik_sims.inputs.dates import WrittenTimes, dates_from, in_usual_spelling, parse_times, parse_times_of_day
from mosaik_sims.inputs.numbers import read_numbers
from mosaik_sims.inputs.options import TableOptions
from mosaik_sims.inputs.ranges import are_times_of_day, split_ranges
from mosaik_sims.inputs.time_columns import Kind, Moment, TimeSource
from mosaik_sims.inputs.time_rows import Rows
from mosaik_sims.inputs.time_words import date_order_named
from mosaik_sims.inputs.zone_names import zone_of_columns
from mosaik_sims.inputs.zones import row_offsets_s
from mosaik_sims.models.clock import DAY_S

# A workbook stores a date as its midnight, and a time of day as a date or a duration.
_MIDNIGHT = r"([T ]0?0:00(:00(\.0+)?)?(Z|[-+]\d\d:?\d\d)?| 12:00(:00)? AM)$"
_WHOLE_DAY = r"^(1900-01-01T|1 days?,? )0?0:00:00$"
_DAY_ZERO = r"^(1899-12-3\dT|1900-01-01T|0 days )"


def read_source(rows: Rows, source: TimeSource, options: TableOptions) -> tuple[WrittenTimes, WrittenTimes | None]:
    """The times, or the dates where numbers divide the day; and the ends, if the table states them too."""
    stamp, end = source.stamp, source.end
    if stamp.kind in (Kind.UNIX, Kind.DAY_COUNT):
        return _from_number(rows, stamp, options), _from_number(rows, end, options) if end else None

    text, end_text = split_ranges(rows, _text(rows, stamp))
    if end:
        end_text = _time_text(rows, end.time) if end.time and end.date == stamp.date else _text(rows, end)
    order = options.date_order or date_order_named(" ".join(source.names))
    if end_text is None:
        return _with_zone_column(rows, parse_times(rows, text, order), stamp), None
    lacks_date = are_times_of_day(end_text)
    if lacks_date:
        starts = parse_times(rows, text, order)
        ends = WrittenTimes(starts.day, *parse_times_of_day(rows, end_text))
    else:
        starts, ends = _both(rows, text, end_text, order)
    starts = _with_zone_column(rows, starts, stamp)
    if end and end.zone != stamp.zone:
        ends = _with_zone_column(rows, ends, end)
    return starts, _after(rows, starts, ends) if lacks_date else ends


def numbers_in(rows: Rows, name: str, decimal: str | None = None) -> pd.Series:
    plain = pd.to_numeric(rows.column(name), errors="coerce")
    if pd.api.types.is_integer_dtype(plain):  # no cell has a mark whose meaning would have to be found
        return plain.astype(float)
    [values] = read_numbers(rows.cells, [name], decimal)
    numbers = pd.Series(values)
    rows.check_filled(numbers)
    return numbers


def _from_number(rows: Rows, moment: Moment, options: TableOptions) -> WrittenTimes:
    [name] = moment.date
    numbers = numbers_in(rows, name, options.decimal)
    is_unix = moment.kind is Kind.UNIX
    wall_clock = from_unix(numbers) if is_unix else from_day_counts(numbers)
    if wall_clock.isna().any():
        raise rows.fault(wall_clock.isna().idxmax(), f"{name} is far from the times of the other rows. Correct it.")
    return WrittenTimes.showing(wall_clock, "UTC" if is_unix else None)


def _text(rows: Rows, moment: Moment) -> pd.Series:
    """Each row's date and time as one text."""
    if moment.is_in_parts:
        dates = _date_from_parts(rows, moment.date)
    else:
        dates = in_usual_spelling(_cell_texts(rows, moment.date[0]))
    if moment.time is None:
        return dates
    return _replaced(dates, _MIDNIGHT, "") + " " + _time_text(rows, moment.time)


def _time_text(rows: Rows, name: str) -> pd.Series:
    return _replaced(_replaced(_cell_texts(rows, name), _WHOLE_DAY, "24:00"), _DAY_ZERO, "")


def _cell_texts(rows: Rows, name: str) -> pd.Series:
    column = rows.column(name)
    if pd.api.types.is_float_dtype(column):  # a compact stamp, in a file that also has empty rows
        column = column.astype(np.int64)
    return column.astype(str).str.strip()


def _replaced(text: pd.Series, pattern: str, replacement: str) -> pd.Series:
    """Quick for a column with few different cells."""
    return text.map({cell: re.sub(pattern, replacement, cell) for cell in text.unique()})


def _date_from_parts(rows: Rows, names: tuple[str, ...]) -> pd.Series:
    dates = dates_from(*(numbers_in(rows, name) for name in names))
    if dates.isna().any():
        raise rows.fault(dates.isna().idxmax(), f"{', '.join(names)} make no date. Correct the row.")
    return dates.astype(str)


def _with_zone_column(rows: Rows, times: WrittenTimes, moment: Moment) -> WrittenTimes:
    """A header like "time (UTC)" stands beside a column of zones that only tells what the local offset was."""
    if moment.zone is None or times.zone.notna().any() or zone_of_columns(rows.cells, moment.headers):
        return times
    return replace(times, zone=_cell_texts(rows, moment.zone))


def _after(rows: Rows, starts: WrittenTimes, ends: WrittenTimes) -> WrittenTimes:
    """An end without a date of its own is on the next day, if it is not after its start."""
    change_s = (row_offsets_s(rows, ends.zone) - row_offsets_s(rows, starts.zone)).fillna(0)
    is_next_day = ends.seconds - change_s <= starts.seconds
    return replace(ends, seconds=ends.seconds + np.where(is_next_day, DAY_S, 0))


def _both(rows: Rows, starts: pd.Series, ends: pd.Series, order: str | None) -> tuple[WrittenTimes, WrittenTimes]:
    """Read together, so that day and month are in the same order in both."""
    twice = replace(rows.cells, frame=pd.DataFrame(index=rows.cells.frame.index.append(rows.cells.frame.index)))
    both = parse_times(replace(rows, cells=twice), pd.concat([starts, ends], ignore_index=True), order)
    return both.of_rows(slice(len(starts))), both.of_rows(slice(len(starts), None))
