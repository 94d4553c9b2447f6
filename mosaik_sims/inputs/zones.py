"""From the times on a wall clock to whole seconds since 1970.

A result is indexed by the row's position, and lacks the blank rows that stand for an hour that the clock skips.
"""

import numpy as np
import pandas as pd

from mosaik_sims.errors import InputError
from mosaik_sims.inputs.dates import WrittenTimes
from mosaik_sims.inputs.time_rows import Rows
from mosaik_sims.inputs.zone_names import Zone, offset_s

_AROUND_A_DAY = pd.Timedelta(hours=3)  # some clocks change at midnight


def written_to_epoch_s(rows: Rows, times: WrittenTimes, zone: Zone | None) -> pd.Series:
    """Without `zone`, every row has an offset. With it, rows that have one must agree, as near a clock change."""
    offsets_s = row_offsets_s(rows, times.zone)
    by_offsets_s = whole_seconds(times.wall_clock) - offsets_s
    if zone is None:
        return by_offsets_s.astype(np.int64)
    epoch_s = local_to_epoch_s(rows, times.wall_clock, zone)
    disagrees = (by_offsets_s - epoch_s).fillna(0) != 0
    if disagrees.any():
        raise rows.fault(
            offsets_s.isna().idxmax(),
            f"the time has no offset from UTC, and that of line {rows.line(disagrees.idxmax())} is not {zone.name}'s. "
            "Give every row one like +01:00, or set `timezone` to the file's.",
        )
    return epoch_s


def ends_to_epoch_s(rows: Rows, times: WrittenTimes, zone: Zone | None) -> pd.Series:
    """Of times that end their intervals. The moment at which the clock changes may be written on either clock."""
    try:
        epoch_s = written_to_epoch_s(rows, times, zone)
    except InputError:
        on_old_clock_s = ends_on_old_clock_s(rows, times, zone)
        if on_old_clock_s is None:
            raise
        return on_old_clock_s
    on_old_clock_s = None if epoch_s.is_unique else ends_on_old_clock_s(rows, times, zone)
    return epoch_s if on_old_clock_s is None else on_old_clock_s


def ends_on_old_clock_s(rows: Rows, times: WrittenTimes, zone: Zone | None) -> pd.Series | None:
    """As if each end were written on the clock of its start: 02:00 in spring, not 03:00. None if that does not fit."""
    step_s = usual_step_s(times.wall_clock)
    if zone is None or times.zone.notna().any() or step_s is None:
        return None
    try:
        starts_s = local_to_epoch_s(rows, times.wall_clock - pd.Timedelta(seconds=step_s), zone)
    except InputError:
        return None
    return starts_s + step_s if starts_s.is_unique else None


def local_to_epoch_s(rows: Rows, wall_clock: pd.Series, zone: Zone) -> pd.Series:
    """Asking the zone for each row is slow, and so is done only near a clock change."""
    which, days = pd.factorize(wall_clock.dt.normalize())
    before_s = _offsets_s(days - _AROUND_A_DAY, zone)[which]
    after_s = _offsets_s(days + pd.Timedelta(days=1) + _AROUND_A_DAY, zone)[which]
    is_steady = before_s == after_s
    steady_s = (whole_seconds(wall_clock) - before_s)[is_steady]
    if is_steady.all():
        return steady_s
    changing_s = _near_changes_to_epoch_s(rows, wall_clock[~is_steady], zone, runs_forward(wall_clock))
    return pd.concat([steady_s, changing_s]).sort_index()


def _offsets_s(wall_clock: pd.DatetimeIndex, zone: Zone) -> np.ndarray:
    return np.array([zone.rules.utcoffset(moment) for moment in wall_clock.to_pydatetime()], "m8[s]").astype(np.int64)


def _near_changes_to_epoch_s(rows: Rows, wall_clock: pd.Series, zone: Zone, oldest_first: bool) -> pd.Series:
    """An hour that the clock repeats must be there twice, and is read in the order of the file.

    A row a day may have it once, if its zone is named. The other of the two hours is then a gap.
    """
    is_earlier_of_two = ~wall_clock.duplicated(keep="first" if oldest_first else "last").to_numpy()
    local = wall_clock.dt.tz_localize(zone.rules, ambiguous=is_earlier_of_two, nonexistent="NaT")

    cure = f'If the file keeps one offset all year, set timezone = "UTC", or "{zone.standard_name}" for winter time.'
    by_day = rows.cells.by_day
    skipped = local.index[local.isna()].to_numpy()
    if len(skipped) and not rows.are_placeholders(skipped):
        removal = "empty the cells" if by_day else "remove the rows"
        raise rows.fault(
            skipped[0],
            f"the clock skips {wall_clock[skipped[0]]} in {zone.name}. {cure} "
            f"If it follows the clock, {removal} of that hour.",
        )
    clock_repeats = wall_clock.dt.tz_localize(zone.rules, ambiguous="NaT", nonexistent="shift_forward").isna()
    lacks_twin = clock_repeats & ~wall_clock.duplicated(keep=False)
    if lacks_twin.any() and (zone.is_assumed or not by_day):
        row = lacks_twin.idxmax()
        completion = f'set timezone = "{zone.name}"' if by_day else "add the missing rows, whose values may be empty"
        raise rows.fault(
            row,
            f"the clock repeats {wall_clock[row]} in {zone.name}, but the file has it once. {cure} "
            f"If it follows the clock, {completion}.",
        )
    return whole_seconds(local.dropna().dt.tz_convert(None))


def row_offsets_s(rows: Rows, zones: pd.Series) -> pd.Series:
    """NaN for a row that names no zone."""
    known = {zone: offset_s(zone) for zone in zones.dropna().unique()}
    offsets_s = zones.map(known).astype(float)
    is_unknown = zones.notna() & offsets_s.isna()
    if is_unknown.any():
        row = is_unknown.idxmax()
        raise rows.fault(row, f"{zones[row]!r} is no known offset from UTC. Give every row one like +01:00, or none.")
    return offsets_s


def wall_clock_at(epoch_s: pd.Series, zone: Zone) -> pd.Series:
    return pd.to_datetime(epoch_s, unit="s", utc=True).dt.tz_convert(zone.rules).dt.tz_localize(None)


def runs_forward(wall_clock: pd.Series) -> bool:
    """Whether most rows are later than the one before."""
    return bool(np.sign(np.diff(whole_seconds(wall_clock))).sum() >= 0)


def whole_seconds(times: pd.Series) -> pd.Series:
    return pd.Series(times.to_numpy("datetime64[s]").astype(np.int64), index=times.index)


def usual_step_s(wall_clock: pd.Series) -> int | None:
    """None if all times are the same."""
    gaps_s = np.diff(np.unique(whole_seconds(wall_clock)))
    return int(pd.Series(gaps_s).mode().iloc[0]) if len(gaps_s) else None
