"""A date with the number of an hour or a shorter period, or with an hour and a minute."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from mosaik_sims.errors import InputError
from mosaik_sims.inputs.dates import WrittenTimes
from mosaik_sims.inputs.time_rows import Rows
from mosaik_sims.inputs.time_words import Side, part_named
from mosaik_sims.inputs.zone_names import Zone
from mosaik_sims.inputs.zones import whole_seconds
from mosaik_sims.models.clock import DAY_MIN, DAY_S

_USUAL_PERIODS_MIN = (60, 30, 15, 10, 5, 1)
_MOST_PERIODS_IN_AN_HOUR = 12


@dataclass(frozen=True)
class Numbers:
    """What divides each day."""

    column: str
    count: pd.Series  # of hours or periods, as written
    length_min: float  # of one of those
    within_min: pd.Series | float = 0.0  # the time within an hour
    side: Side | None = None  # that `within_min` is known to mark
    notes: tuple[str, ...] = ()


@dataclass(frozen=True)
class NumberedTimes:
    times: WrittenTimes
    side: Side | None  # that `times` mark; None for numbers from 0, which are read like times of day
    how: str
    notes: tuple[str, ...]


def day_numbers(
    rows: Rows, days: pd.Series, names: dict[str, str], values: dict[str, pd.Series], step_min: float | None
) -> Numbers:
    """`names` and `values` have those of "hour", "minute" and "period" that the table has."""
    hour, minute, period = (values.get(part) for part in ("hour", "minute", "period"))
    if hour is None:
        if period is None:
            return Numbers(names["minute"], count=0 * values["minute"], length_min=60, within_min=values["minute"])
        return _periods(rows, days, names["period"], period, step_min)
    if minute is not None:
        counts_ends = minute.min() > 0 and minute.max() == 60
        return Numbers(names["hour"], hour, 60, within_min=minute, side="end" if counts_ends else None)
    hours_repeat = pd.DataFrame({"day": days, "hour": hour}).duplicated().mean() > 0.25
    if period is None or not hours_repeat:
        return _hours(rows, days, names["hour"], hour, step_min)
    if period.max() > _MOST_PERIODS_IN_AN_HOUR:
        return _periods(rows, days, names["period"], period, step_min)
    within = period - period.min()
    return Numbers(names["hour"], hour, 60, within_min=within * 60 / (within.max() + 1), side="start")


def _hours(rows: Rows, days: pd.Series, column: str, hour: pd.Series, step_min: float | None) -> Numbers:
    """A column called "time" or "HH" may also hold 0615 for 06:15, fractions of a day, or half hours."""
    if hour.max() <= 1 and (hour % 1 != 0).any() and days.nunique() > 1:
        return Numbers(column, count=0 * hour, length_min=60, within_min=(hour * DAY_MIN).round())
    if hour.max() <= 25:
        return Numbers(column, hour, length_min=60)
    if hour.max() >= 100 and (hour % 100 < 60).all():
        return Numbers(column, count=0 * hour, length_min=60, within_min=60 * (hour // 100) + hour % 100)
    return _periods(rows, days, column, hour, step_min)


def _periods(rows: Rows, days: pd.Series, column: str, period: pd.Series, step_min: float | None) -> Numbers:
    """The highest number tells their length, give or take the hour of a clock change."""
    if step_min:
        return Numbers(column, period, step_min)
    most = period.max() + (period.min() == 0)
    fitting = [length for length in _USUAL_PERIODS_MIN if most * length - DAY_MIN in (-60, 0, 60)]
    counts_singly = (np.diff(np.unique(period)) == 1).any()
    if not counts_singly or not (fitting or DAY_MIN % most == 0):
        raise InputError(
            f"{rows.cells.path}: {column} runs from {period.min():g} to {period.max():g}, which does not tell how "
            "long a period is. Set `step_min` to its minutes."
        )
    length_min = fitting[0] if fitting else DAY_MIN / most
    if days.nunique() > 1:
        return Numbers(column, period, length_min)
    note = (
        f"{rows.file_name}: its one day was taken to be whole, so that each {column} lasts {length_min:g} minutes. "
        "If not, set `step_min`."
    )
    return Numbers(column, period, length_min, notes=(note,))


def numbered_times(
    rows: Rows, dates: WrittenTimes, numbers: Numbers, zone: Zone | None, hint: Side | None
) -> NumberedTimes:
    """`hint`, the side that the settings or the header name, decides numbers that show neither 0 nor a day's last."""
    count = numbers.count
    is_whole = (count % 1 == 0).all()
    fills_a_day = (count * numbers.length_min * 60 >= np.minimum(_day_lengths_s(dates.day, zone), DAY_S)).any()
    is_open = is_whole and count.min() > 0 and not fills_a_day
    has_minutes = np.any(numbers.within_min != 0)
    if is_open:
        from_one = not has_minutes and (hint == "end" or (hint is None and not _are_hours(numbers)))
    else:
        from_one = is_whole and count.min() > 0
    notes = numbers.notes
    if is_open and hint is None and not has_minutes:
        notes += (_note_on_open_count(rows, numbers.column, from_one),)

    minutes = (count - int(from_one)) * numbers.length_min + numbers.within_min
    return NumberedTimes(
        times=replace(dates, seconds=60 * minutes),
        side=numbers.side or ("start" if from_one else None),
        how=f"{numbers.column} counts {numbers.length_min:g} minutes at a time, from {int(from_one)}",
        notes=notes,
    )


def _are_hours(numbers: Numbers) -> bool:
    return numbers.length_min == 60 and part_named(numbers.column) == "hour"


def _note_on_open_count(rows: Rows, column: str, from_one: bool) -> str:
    cure = 'If from 0, set stamps = "always_start".' if from_one else 'If from 1, set stamps = "end".'
    return f"{rows.file_name}: {column} was taken to count from {int(from_one)}, which its numbers do not show. {cure}"


def without_surplus(rows: Rows, times: WrittenTimes, zone: Zone | None, side: Side | None) -> WrittenTimes:
    """Without the blank rows of a table that has room for 24 or 25 hours in every day."""
    opens_days = side == "start" or (side is None and (times.seconds == 0).any())
    lengths_s = _day_lengths_s(times.day, zone)
    is_surplus = times.seconds >= lengths_s if opens_days else times.seconds > lengths_s
    if not is_surplus.any() or not rows.are_blank(times.day.index[is_surplus].to_numpy()):
        return times
    return WrittenTimes(times.day[~is_surplus], times.seconds[~is_surplus], times.zone[~is_surplus])


def unless_on_long_days(times: WrittenTimes, zone: Zone | None) -> WrittenTimes:
    """The other days, on which an hour 24 can only be 24:00."""
    is_long = _day_lengths_s(times.day, zone) > DAY_S
    return WrittenTimes(times.day[~is_long], times.seconds[~is_long], times.zone[~is_long])


def check_within_days(rows: Rows, times: WrittenTimes, zone: Zone | None, side: Side | None) -> None:
    lengths_s = np.maximum(_day_lengths_s(times.day, zone), DAY_S)
    is_late = times.seconds >= lengths_s if side == "start" else times.seconds > lengths_s
    is_outside = is_late | (times.seconds < 0)
    if is_outside.any():
        raise rows.fault(
            is_outside.idxmax(),
            f"the number lies outside its day in {zone.name if zone else 'UTC'}. If the clock went back on that day, "
            "set `timezone` to the file's; if not, correct the number or `step_min`.",
        )


def elapsed_to_epoch_s(
    rows: Rows, times: WrittenTimes, zone: Zone | None, marks_ends: bool, prefers_clock: bool
) -> pd.Series | None:
    """For numbers that run on through a clock change, to 23 or 25 hours. None if they follow the clock instead.

    A day that fits both ways of counting is refused, unless `prefers_clock`.
    """
    if zone is None:
        return None
    lengths_s = _day_lengths_s(times.day, zone)
    step_s = np.diff(np.unique(times.seconds)).min(initial=DAY_S)
    starts = replace(times, seconds=times.seconds - step_s) if marks_ends else times
    changes = lengths_s != DAY_S
    # By how much the last row of each such day would end after its midnight, if the numbers ran on.
    overshoot_s = (starts.seconds + step_s - lengths_s)[changes].groupby(times.day[changes]).max()
    if overshoot_s.empty or (overshoot_s > 0).any():
        return None
    is_cut_off = overshoot_s.index == times.day.max()
    fills_its_days = (overshoot_s == 0).any() and ((overshoot_s == 0) | is_cut_off).all()
    on_short_days = starts.wall_clock[lengths_s < DAY_S]
    local = on_short_days.dt.tz_localize(zone.rules, ambiguous="NaT", nonexistent="NaT")
    skips_with_the_clock = local.notna().all() and local.map(pd.Timestamp.utcoffset).nunique() > 1
    if fills_its_days and not skips_with_the_clock:
        _check_in_order(rows, times.seconds[lengths_s > DAY_S], times.day)
        return _midnights_s(times.day, zone) + times.seconds.round().astype(np.int64)
    if local.isna().any() and not rows.are_placeholders(local.index[local.isna()].to_numpy()):
        raise _unclear_short_day(rows, local.isna().idxmax(), zone)
    if fills_its_days and not is_cut_off.all() and not prefers_clock:
        raise _unclear_short_day(rows, on_short_days.idxmax(), zone)
    return None


def _unclear_short_day(rows: Rows, row: int, zone: Zone) -> InputError:
    return rows.fault(
        row,
        f"the clock skips an hour on this day in {zone.name}, and with rows missing it is unclear whether the "
        "numbers skip it too. If the file follows the clock, add the missing rows of the day, whose values may be "
        f'empty. If it stays on winter time, set timezone = "{zone.standard_name}".',
    )


def _check_in_order(rows: Rows, seconds: pd.Series, days: pd.Series) -> None:
    """Some markets call the repeated hour 25, and put it where it happens."""
    for _, of_day in seconds.groupby(days[seconds.index]):
        if not (of_day.is_monotonic_increasing or of_day.is_monotonic_decreasing):
            raise rows.fault(
                of_day.idxmax(),
                "the day's highest number is out of order. If it is the hour that the clock repeats, give it that "
                "hour's number; if not, sort the rows.",
            )


def _day_lengths_s(days: pd.Series, zone: Zone | None) -> pd.Series:
    if zone is None:
        return pd.Series(DAY_S, index=days.index)
    return _midnights_s(days + pd.Timedelta(days=1), zone) - _midnights_s(days, zone)


def _midnights_s(days: pd.Series, zone: Zone) -> pd.Series:
    which, distinct = pd.factorize(days)
    local = distinct.tz_localize(zone.rules, ambiguous=np.ones(len(distinct), bool), nonexistent="shift_forward")
    return whole_seconds(pd.Series(local.tz_convert(None)[which], index=days.index))
