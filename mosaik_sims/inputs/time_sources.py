"""The one source of time that holds, in a table that may state its time in several ways."""

from dataclasses import dataclass

import pandas as pd

from mosaik_sims.errors import InputError
from mosaik_sims.inputs.dates import WrittenTimes
from mosaik_sims.inputs.moments import read_source
from mosaik_sims.inputs.options import TableOptions
from mosaik_sims.inputs.time_columns import TimeSource
from mosaik_sims.inputs.time_rows import Rows
from mosaik_sims.inputs.zone_names import named_zone, zone_of_columns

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

    def read(source: TimeSource) -> WrittenSource:
        return WrittenSource(source, *read_source(rows, source, options))

    if len(sources) == 1:
        return read(sources[0])
    in_parts = [source for source in sources if source.stamp.is_in_parts]
    try:
        others = [read(source) for source in sources if source not in in_parts]
    except InputError:
        if len(in_parts) != 1:
            raise
        others = []
    zoned = [written for written in others if _has_known_zone(rows, written, options.timezone)]
    if len(in_parts) == 1 and not zoned:
        return read(in_parts[0])
    if zoned and all(_differs_by_a_zone(zoned[0], other) for other in others):
        return zoned[0]
    if others and all(other.times.wall_clock.equals(others[0].times.wall_clock) for other in others):
        return others[0]
    names = [source.stamp.headers[-1] for source in sources]
    raise InputError(
        f"{rows.cells.path}: the columns {names} all hold times. Set `time_column`, or remove the spare ones."
    )


def _has_known_zone(rows: Rows, written: WrittenSource, setting: str | None) -> bool:
    """The setting `timezone` would overrule a header, and so must agree with it."""
    if written.has_offsets:
        return True
    zone = zone_of_columns(rows.cells, written.source.stamp.headers)
    return zone is not None and zone.is_certain and (not setting or zone.keeps_time_with(named_zone(setting)))


def _differs_by_a_zone(one: WrittenSource, other: WrittenSource) -> bool:
    ahead = other.times.wall_clock - one.times.wall_clock
    return ahead.abs().max() <= _WIDEST_OFFSET and ahead.max() - ahead.min() <= _SUMMER_TIME
