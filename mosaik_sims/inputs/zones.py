"""From the times on a wall clock to whole seconds since 1970."""

import re

import numpy as np
import pandas as pd

from mosaik_sims.errors import InputError
from mosaik_sims.inputs.cells import Cells
from mosaik_sims.inputs.dates import WrittenTimes
from mosaik_sims.models.clock import time_zone

_OFFSETS_H = {"Z": 0, "UTC": 0, "GMT": 0, "CET": 1, "MEZ": 1, "CEST": 2, "MESZ": 2, "EST": -5, "MST": -7, "PST": -8}
_NUMERIC_OFFSET = re.compile(r"(?P<sign>[-+])(?P<hours>\d\d?):?(?P<minutes>\d\d)?$")
# Zones in a header, as words of their own.
_FIXED_ZONE = re.compile(r"(?<![A-Z])((?:UTC|GMT) ?[-+] ?\d\d?(?::\d\d)?|UTC|GMT|MST|EST|PST)(?![A-Z])")
_CENTRAL_EUROPE = re.compile(r"(?<![A-Z])(CES?T|MES?Z)(?![A-Z])")


def written_to_epoch_s(
    cells: Cells, times: WrittenTimes, header: str, timezone: str | None, default_timezone: str
) -> np.ndarray:
    """The first of these that names a zone holds: the rows, the setting `timezone`, the header, and the default."""
    if times.zone.notna().any():
        return _whole_seconds(times.wall_clock) - _row_offsets_s(cells, times)
    if timezone:
        return local_to_epoch_s(cells, times.wall_clock, timezone)
    fixed_zone = _FIXED_ZONE.search(header.upper())
    if fixed_zone:
        return _whole_seconds(times.wall_clock) - int(_offset_s(fixed_zone[0].replace(" ", "")))
    if _CENTRAL_EUROPE.search(header.upper()):
        raise InputError(
            f"{cells.path}: the header does not tell whether its Central European clock changes in summer. "
            "Set `timezone` to Europe/Berlin if it does, or to Etc/GMT-1 if it stays at UTC+1."
        )
    return local_to_epoch_s(cells, times.wall_clock, default_timezone)


def local_to_epoch_s(cells: Cells, wall_clock: pd.Series, timezone: str) -> np.ndarray:
    """An hour that the clock repeats must be there twice, and is read in the order of the file."""
    zone = time_zone(timezone)
    oldest_first = wall_clock.iloc[0] <= wall_clock.iloc[-1]
    is_earlier_of_two = ~wall_clock.duplicated(keep="first" if oldest_first else "last").to_numpy()
    local = wall_clock.dt.tz_localize(zone, ambiguous=is_earlier_of_two, nonexistent="NaT")

    cure = 'If the file keeps one offset all year, set timezone = "UTC", or "Etc/GMT-1" for UTC+1.'
    if local.isna().any():
        line = local.isna().idxmax()
        raise cells.fault(line, f"the clock skips {wall_clock[line]} in {timezone}. {cure}")
    clock_repeats = wall_clock.dt.tz_localize(zone, ambiguous="NaT").isna()
    lacks_twin = clock_repeats & ~wall_clock.duplicated(keep=False)
    if lacks_twin.any():
        line = lacks_twin.idxmax()
        raise cells.fault(line, f"the clock repeats {wall_clock[line]} in {timezone}, but the file has it once. {cure}")
    return _whole_seconds(local.dt.tz_convert("UTC").dt.tz_localize(None))


def _row_offsets_s(cells: Cells, times: WrittenTimes) -> np.ndarray:
    offset_of_zone_s = {zone: _offset_s(zone) for zone in times.zone.dropna().unique()}
    offsets_s = times.zone.map(offset_of_zone_s)
    if offsets_s.isna().any():
        line = offsets_s.isna().idxmax()
        raise cells.fault(
            line, f"{times.text[line]!r} has no known offset from UTC. Give every row one like +01:00, or none."
        )
    return offsets_s.to_numpy(np.int64)


def _offset_s(zone: str) -> float:
    """How far a zone like "+01:00", "UTC-7" or "CET" is ahead of UTC. NaN for a name that is not known."""
    offset = _NUMERIC_OFFSET.search(zone)
    if not offset:
        return 3600 * _OFFSETS_H.get(zone.upper(), np.nan)
    size_s = 3600 * int(offset["hours"]) + 60 * int(offset["minutes"] or 0)
    return -size_s if offset["sign"] == "-" else size_s


def _whole_seconds(times: pd.Series) -> np.ndarray:
    return times.dt.round("s").to_numpy("datetime64[s]").astype(np.int64)
