"""The time of each row of a table, in whichever form the table states it.

`time_columns` finds the columns, by `time_words` in their headers. `moments` reads their cells, with `dates` and
`counters`, and `time_sources` chooses among several. `ranges`, `periods` and `ends` tell each row's interval, and
`zone_names` and `zones` place it on the clock.
"""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from mosaik_sims._account import Entry
from mosaik_sims.errors import InputError
from mosaik_sims.inputs import periods
from mosaik_sims.inputs.cells import Cells
from mosaik_sims.inputs.counters import counted_from_start_s
from mosaik_sims.inputs.dates import WrittenTimes
from mosaik_sims.inputs.ends import Marking, choose_marking, notes_on_looks, with_midnights_in_order
from mosaik_sims.inputs.moments import numbers_in
from mosaik_sims.inputs.options import TableOptions
from mosaik_sims.inputs.ranges import interval_lengths_s
from mosaik_sims.inputs.time_columns import Kind, find_time_columns
from mosaik_sims.inputs.time_rows import Rows
from mosaik_sims.inputs.time_sources import WrittenSource, choose_source
from mosaik_sims.inputs.time_words import Side, part_named, side_named
from mosaik_sims.inputs.zone_names import Zone, choose_zone, named_zone
from mosaik_sims.inputs.zones import ends_on_old_clock_s, ends_to_epoch_s, wall_clock_at, written_to_epoch_s

_NUMBER_FORMS = {Kind.UNIX: "Unix time", Kind.DAY_COUNT: "a spreadsheet's count of days"}
_SIDE_OF_SETTING: dict[str, Side] = {"end": "end", "always_start": "start"}


@dataclass(frozen=True)
class Stamps:
    """`rows`, `epoch_s` and `lengths_s` are in the order of the file. They lack blank rows at times that never were."""

    rows: np.ndarray  # the position in the table
    epoch_s: np.ndarray  # whole seconds since 1970
    lengths_s: np.ndarray | None  # of the intervals, where the table states them
    marks_ends: bool  # of the intervals, rather than their starts
    columns: list[str]  # all that hold time, and so no values
    timezone: str | None  # the place whose clock the file or its settings name, like Europe/Berlin
    zone_is_assumed: bool  # only the scenario's zone placed the times
    account: tuple[Entry, ...]  # how time was read, and what became of `columns`
    notes: tuple[str, ...]


@dataclass(frozen=True)
class _Reading:
    epoch_s: pd.Series  # by the row's position
    marking: Marking
    form: str | None = None  # for the account
    lengths_s: pd.Series | None = None
    notes: tuple[str, ...] = ()


def read_stamps(cells: Cells, options: TableOptions, default_timezone: str) -> Stamps:
    columns = find_time_columns(cells, options)
    rows = Rows(cells, columns.names)
    if not columns.sources:
        zone = choose_zone(replace(cells, preamble=()), [], options.timezone, default_timezone)
        reading = _from_counter(rows, columns.counter, options, zone)
        return _stamps(rows, [columns.counter] if columns.counter else [], reading, zone)

    written = choose_source(rows, columns.sources, options)
    stamp = written.source.stamp
    own_zone = None if written.has_offsets else choose_zone(cells, stamp.headers, options.timezone, default_timezone)
    if written.ends:
        reading = _from_ranges(rows, written.times, written.ends, own_zone, options)
    elif stamp.numbers:
        reading = _from_numbers(rows, written, own_zone, options)
    else:
        reading = _from_stamps(rows, written, own_zone, options, default_timezone)
    reading = replace(reading, notes=reading.notes + _notes_on_unused_keys(rows, options, bool(stamp.numbers)))
    stamps = _stamps(rows, written.source.names, reading, own_zone)
    return replace(stamps, timezone=options.timezone or stamps.timezone)


def _from_stamps(
    rows: Rows, written: WrittenSource, zone: Zone | None, options: TableOptions, default_timezone: str
) -> _Reading:
    stamp = written.source.stamp
    _check_days_are_divided(rows, written)
    times = with_midnights_in_order(written.times)
    marking = choose_marking(rows, options.stamps, stamp.side, times)
    epoch_s = _placed_s(rows, times, zone, marking)
    notes: tuple[str, ...] = ()
    if marking.reason is None:
        [local_first] = wall_clock_at(epoch_s.nsmallest(1), named_zone(default_timezone))
        notes = notes_on_looks(rows, times.wall_clock, local_first)
    return _Reading(epoch_s, marking, form=_NUMBER_FORMS.get(stamp.kind), notes=notes)


def _check_days_are_divided(rows: Rows, written: WrittenSource) -> None:
    repeats = written.times.day.duplicated()
    if not written.times.seconds.any() and repeats.mean() > 0.5:
        raise rows.fault(
            repeats.idxmax(),
            "the date repeats, and no column gives a time of day. Add one; or, if a column numbers the periods of "
            "each day, set `time_column` to it.",
        )


def _placed_s(rows: Rows, times: WrittenTimes, zone: Zone | None, marking: Marking) -> pd.Series:
    if marking.marks_ends:
        return ends_to_epoch_s(rows, times, zone)
    try:
        return written_to_epoch_s(rows, times, zone)
    except InputError as error:
        if marking.reason or ends_on_old_clock_s(rows, times, zone) is None:
            raise
        raise InputError(
            f'{error} But the times fit the clock as ends of their intervals: if they are, set only stamps = "end".'
        ) from None


def _from_ranges(
    rows: Rows, starts: WrittenTimes, ends: WrittenTimes, zone: Zone | None, options: TableOptions
) -> _Reading:
    epoch_s = written_to_epoch_s(rows, starts, zone)
    marking = Marking(marks_ends=False, reason="the table states the end as well")
    lengths_s = interval_lengths_s(rows, starts, ends, epoch_s, zone)
    notes: tuple[str, ...] = ()
    if options.stamps == "end":
        notes = (f'{rows.file_name}: stamps = "end" is not used, since each row states its start and its end.',)
    return _Reading(epoch_s, marking, lengths_s=lengths_s, notes=notes)


def _from_numbers(rows: Rows, written: WrittenSource, zone: Zone | None, options: TableOptions) -> _Reading:
    stamp = written.source.stamp
    names = {part_named(name) or "period": name for name in stamp.numbers}
    values = {part: numbers_in(rows, name) for part, name in names.items()}
    numbers = periods.day_numbers(rows, written.times.day, names, values, options.step_min)
    named = side_named(numbers.column)
    numbered = periods.numbered_times(rows, written.times, numbers, zone, _SIDE_OF_SETTING.get(options.stamps, named))
    times = periods.without_surplus(rows, numbered.times, zone, numbered.side)
    if numbered.side:
        marking = Marking(marks_ends=numbered.side == "end", reason="its numbers name whole intervals")
    else:
        times = with_midnights_in_order(times)
        marking = choose_marking(rows, options.stamps, named, periods.unless_on_long_days(times, zone))
    notes = numbered.notes or (() if marking.reason else notes_on_looks(rows, times.wall_clock))
    periods.check_within_days(rows, times, zone, numbered.side)
    are_clock_hours = stamp.is_in_parts and numbered.side is None
    epoch_s = periods.elapsed_to_epoch_s(rows, times, zone, marking.marks_ends, prefers_clock=are_clock_hours)
    if epoch_s is None:
        epoch_s = _placed_s(rows, times, zone, marking)
    return _Reading(epoch_s, marking, form=numbered.how, notes=notes)


def _from_counter(rows: Rows, column: str | None, options: TableOptions, zone: Zone) -> _Reading:
    """A column of numbers, or without one the number of the row."""
    if column is None:
        counts = np.arange(len(rows.cells.frame), dtype=float)
    else:
        counts = numbers_in(rows, column, options.decimal).to_numpy()
    epoch_s = pd.Series(counted_from_start_s(rows.cells, column, counts, options, zone.name))
    marking = Marking(marks_ends=options.stamps == "end", reason=None)
    return _Reading(epoch_s, marking, form=f"counted from `start`, {options.start}")


def _notes_on_unused_keys(rows: Rows, options: TableOptions, has_periods: bool) -> tuple[str, ...]:
    given = {"start": options.start, "step_min": None if has_periods else options.step_min}
    return tuple(
        f"{rows.file_name}: `{key}` is not used, since the table has dates." for key, value in given.items() if value
    )


def _stamps(rows: Rows, used: list[str], reading: _Reading, zone: Zone | None) -> Stamps:
    """`zone` is None where every row has an offset."""
    notes = reading.marking.notes + reading.notes + (zone.notes if zone else ())
    left_out = np.setdiff1d(np.arange(len(rows.cells.frame)), reading.epoch_s.index)
    if len(left_out):
        notes += (
            f"{rows.file_name}: blank rows at times that their day does not have were left out: "
            f"{len(left_out)}, from line {rows.line(left_out[0])} on.",
        )
    spare = [name for name in rows.time_columns if name not in used]
    account = [Entry(rows.file_name, ", ".join(used), _how_read(reading, zone))]
    if spare:
        account.append(Entry(rows.file_name, ", ".join(spare), "Not used: the time is taken from elsewhere."))
    return Stamps(
        rows=reading.epoch_s.index.to_numpy(),
        epoch_s=reading.epoch_s.to_numpy(np.int64),
        lengths_s=None if reading.lengths_s is None else reading.lengths_s.to_numpy(),
        marks_ends=reading.marking.marks_ends,
        columns=rows.time_columns,
        timezone=zone.name if zone and not zone.is_assumed and "/" in zone.name else None,
        zone_is_assumed=bool(zone and zone.is_assumed),
        account=tuple(account),
        notes=notes,
    )


def _how_read(reading: _Reading, zone: Zone | None) -> str:
    marking = reading.marking
    form = f" ({reading.form})" if reading.form else ""
    clock = f"in {zone.name}, as {zone.origin} says" if zone else "with its own offset from UTC"
    side = "end" if marking.marks_ends else "start"
    reason = f", since {marking.reason}" if marking.reason else ""
    return f"The time{form}, {clock}. It marks the {side} of each interval{reason}."
