"""The one source of time that holds, in a table that may state its time in several ways."""

import re
from dataclasses import dataclass

import pandas as pd

from mosaik_sims.errors import InputError
from mosaik_sims.inputs.dates import WrittenTimes
from mosaik_sims.inputs.moments import read_source
from mosaik_sims.inputs.options import TableOptions
from mosaik_sims.inputs.time_columns import TimeSource
from mosaik_sims.inputs.time_rows import Rows
from mosaik_sims.inputs.zone_names import named_zone, zone_of_columns

_ENDS_IN_AN_OFFSET = re.compile(r":\d\d ?(Z|[-+]\d\d:?\d\d)$")
_WIDEST_OFFSET = pd.Timedelta(hours=14)
_SUMMER_TIME = pd.Timedelta(hours=1)


@dataclass(frozen=True)
class WrittenSource:
    """One source of time as the file has it."""

    source: TimeSource
    times: WrittenTimes
    ends: WrittenTimes | None

    @property
    def has_offsets(self) -> bool:
        return bool(self.times.zone.notna().all())


def choose_source(rows: Rows, sources: list[TimeSource], options: TableOptions) -> WrittenSource:
    """Of several, one whose zone is known; or else year, month and day; or else any, if all agree."""
    in_parts = [source for source in sources if source.stamp.is_in_parts]
    if len(in_parts) == 1:
        others = [source for source in sources if source not in in_parts]
        return _parts_or_a_zoned_stamp(rows, _read(rows, in_parts[0], options), others, options)

    candidates = [_read(rows, source, options) for source in sources]
    first = candidates[0]
    if len(candidates) == 1:
        return first
    zoned = next((written for written in candidates if _has_known_zone(rows, written, options.timezone)), None)
    if zoned and all(_differs_by_a_zone(zoned, other) for other in candidates):
        return zoned
    if all(other.times.wall_clock.equals(first.times.wall_clock) for other in candidates):
        return first
    names = [source.stamp.headers[-1] for source in sources]
    raise InputError(
        f"{rows.cells.path}: the columns {names} all hold times. Set `time_column`, or remove the spare ones."
    )


def _read(rows: Rows, source: TimeSource, options: TableOptions) -> WrittenSource:
    return WrittenSource(source, *read_source(rows, source, options))


def _parts_or_a_zoned_stamp(
    rows: Rows, parts: WrittenSource, others: list[TimeSource], options: TableOptions
) -> WrittenSource:
    """A stamp holds if its zone is known and it tells the rows' time, rather than that of their export."""
    for source in others:
        try:
            written = _read(rows, source, options)
        except InputError:
            if _ENDS_IN_AN_OFFSET.search(str(rows.cells.frame[source.stamp.date[0]].iloc[0])):
                raise
            continue
        # The parts of a typical year may name other years than its stamps do.
        days_apart = (written.times.day.dt.dayofyear - parts.times.day.dt.dayofyear).abs()
        is_on_the_same_days = not days_apart.between(3, 362).any()
        if is_on_the_same_days and _runs_on(written) and _has_known_zone(rows, written, options.timezone):
            return written
    return parts


def _runs_on(written: WrittenSource) -> bool:
    """Whether most rows have a time of their own."""
    return written.times.wall_clock.duplicated().mean() < 0.5


def _has_known_zone(rows: Rows, written: WrittenSource, setting: str | None) -> bool:
    """The setting `timezone` would overrule a header, and so must agree with it."""
    if written.has_offsets:
        return True
    zone = zone_of_columns(rows.cells, written.source.stamp.headers)
    return zone is not None and zone.is_certain and (not setting or zone.keeps_time_with(named_zone(setting)))


def _differs_by_a_zone(one: WrittenSource, other: WrittenSource) -> bool:
    ahead = other.times.wall_clock - one.times.wall_clock
    return ahead.abs().max() <= _WIDEST_OFFSET and ahead.max() - ahead.min() <= _SUMMER_TIME
