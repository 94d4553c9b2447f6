"""The time of each row of a table, however it is spelt."""

import re

import numpy as np
import pandas as pd

from mosaik_sims.errors import InputError
from mosaik_sims.inputs.cells import DATE_LIKE, Cells
from mosaik_sims.inputs.options import TableOptions
from mosaik_sims.models.clock import Clock, time_zone

_CLOCK = (
    r"(?:[T\s:,_]+(?P<hour>\d{1,2})(?:[:.]?(?P<minute>\d\d))?(?::?(?P<second>\d\d)(?:[.,](?P<part>\d+))?)?"
    r"\s*(?P<half>[AP]M)?)?\s*(?P<zone>Z|(?:UTC|GMT)?[-+]\d\d:?(?:\d\d)?|[A-Z]{3,4})?$"
)
_YEAR_FIRST = re.compile(r"^(?P<year>\d{4})(?:[-/.]|(?=\d{4}))(?P<month>\d\d?)[-/.]?(?P<day>\d\d?)" + _CLOCK, re.I)
_YEAR_LAST = re.compile(r"^(?P<one>\d\d?)(?P<mark>[-/.]) ?(?P<two>\d\d?)[-/.] ?(?P<year>\d{4}|\d\d)" + _CLOCK, re.I)
_MONTHS = "jan feb mar apr may jun jul aug sep oct nov dec".split()  # noqa: SIM905
_ZONE_HOURS = {
    "Z": 0,
    "UTC": 0,
    "GMT": 0,
    "CET": 1,
    "MEZ": 1,
    "CEST": 2,
    "MESZ": 2,
    "EST": -5,
    "MST": -7,
    "PST": -8,
}
_COUNTER_MIN = {"minute": 1, "minutes": 1, "min": 1, "hour": 60, "hours": 60}
_TIME_NAMES = ("time", "timestamp", "datetime", "date", "step", "index", "t", "column 1", *_COUNTER_MIN)


def read_stamps(cells: Cells, options: TableOptions, default_timezone: str) -> tuple[np.ndarray, list[str]]:
    """Whole seconds since 1970 for each row, and the columns that they came from."""
    frame = cells.frame
    lower = {name.lower(): name for name in frame}
    if not options.time_column and {"year", "month", "day"} <= lower.keys():
        used = [lower[name] for name in ("year", "month", "day", "hour", "minute", "period") if name in lower]
        return _localised(
            cells, _from_parts(cells, used, options.stamps == "end"), options.timezone or default_timezone
        ), used
    used = [cells.find(options.time_column)] if options.time_column else _time_columns(cells)
    if not used or not _is_dated(frame[used[0]]):
        used = used or [lower[name] for name in _TIME_NAMES if name in lower][:1]
        return _from_counter(cells, used, options, default_timezone), used
    if frame[used].isna().any(axis=None):
        raise cells.fault(frame[used].isna().any(axis=1).idxmax(), "the row has no time. Add it, or remove the row.")
    text = frame[used[0]].astype(str).str.strip()
    if len(used) == 2:
        text = text.str.replace(r"[T ]00:00:00$", "", regex=True) + " " + frame[used[1]].astype(str).str.strip()
    header = " ".join(used).upper()
    order = options.date_order or (
        "mdy" if re.search("MM.DD", header) else "dmy" if re.search("DD.MM", header) else None
    )
    naive, zones = _parse(cells, text, order)
    if zones.notna().any():
        offsets_s = zones.map({zone: _offset_s(zone) for zone in zones.dropna().unique()})
        if offsets_s.isna().any():
            line = offsets_s.isna().idxmax()
            raise cells.fault(
                line, f"{text[line]!r} has no known offset from UTC. Give every row one like +01:00, or none."
            )
        return _seconds(naive) - offsets_s.to_numpy(np.int64), used
    named = re.search(r"(?<![A-Z])((?:UTC|GMT) ?[-+] ?\d\d?(?::\d\d)?|UTC|GMT|MST|EST|PST)(?![A-Z])", header)
    if named and not options.timezone:
        return _seconds(naive) - int(_offset_s(named[1].replace(" ", ""))), used
    if re.search(r"(?<![A-Z])(CES?T|MES?Z)(?![A-Z])", header) and not options.timezone:
        raise InputError(
            f"{cells.path}: the header does not tell whether its Central European clock changes in summer. "
            "Set `timezone` to Europe/Berlin if it does, or to Etc/GMT-1 if it stays at UTC+1."
        )
    return _localised(cells, naive, options.timezone or default_timezone), used


def _is_dated(column: pd.Series) -> bool:
    return bool(column.notna().any() and DATE_LIKE.match(str(column.dropna().iloc[0]).strip()))


def _time_columns(cells: Cells) -> list[str]:
    dated = [name for name in cells.frame if _is_dated(cells.frame[name])]
    clocks = [name for name in dated if re.match(r"\s*\d\d?:\d\d", str(cells.frame[name].dropna().iloc[0]))]
    dates = [name for name in dated if name not in clocks]
    if len(dates) > 1 or len(clocks) > 1:
        raise InputError(
            f"{cells.path}: the columns {dated} all hold times. Set `time_column`, or remove the spare ones."
        )
    if clocks and not dates:
        raise InputError(f"{cells.path}: {clocks[0]} has times of day but no dates. Add the date to it.")
    return dates + clocks


def _seconds(times: pd.Series) -> np.ndarray:
    return times.dt.round("s").to_numpy("datetime64[s]").astype(np.int64)


def _offset_s(zone: str) -> float:
    offset = re.search(r"([-+])(\d\d?):?(\d\d)?$", zone)
    if offset:
        return int(offset[1] + "1") * (3600 * int(offset[2]) + 60 * int(offset[3] or 0))
    return 3600 * _ZONE_HOURS.get(zone.upper(), np.nan)


def _from_parts(cells: Cells, columns: list[str], mark_ends: bool) -> pd.Series:
    parts = pd.DataFrame(cells.numbers(columns, None).T, cells.frame.index, [name.lower() for name in columns])
    # Periods, and hours from 1 to 24, count from one, and so name the end of their interval.
    from_one = "hour" in parts and parts.hour.min() >= 1 and parts.hour.max() == 24
    minutes = parts.get("minute", 0) + 60 * (parts.get("hour", 0) - (from_one and not mark_ends))
    if "period" in parts:
        minutes = (parts.period - (not mark_ends)) * 1440 / parts.period.max()
    times = _dates(parts.year, parts.month, parts.day) + pd.to_timedelta(minutes, "min")
    if times.isna().any():
        raise cells.fault(times.isna().idxmax(), f"{', '.join(columns)} make no date. Correct the row.")
    return times


def _dates(year: pd.Series, month: pd.Series, day: pd.Series) -> pd.Series:
    return pd.to_datetime(pd.DataFrame({"year": year, "month": month, "day": day}), errors="coerce")


def _from_counter(cells: Cells, used: list[str], options: TableOptions, default_timezone: str) -> np.ndarray:
    count = cells.numbers(used, options.decimal)[0] if used else np.arange(len(cells.frame), dtype=float)
    if np.isnan(count).any():
        raise cells.fault(
            cells.frame.index[np.isnan(count).argmax()], "the row has no time. Add it, or remove the row."
        )
    if count.min() > 3e8 and not options.start:  # seconds or milliseconds since 1970
        return np.round(count / (1000 if count.min() > 1e11 else 1)).astype(np.int64)
    unit_min = _COUNTER_MIN.get(used[0].lower()) if used else None
    if not options.start or not (options.step_min or unit_min):
        needed = "`start`" if unit_min else "`start` and `step_min`"
        raise InputError(f"{cells.path}: found no column of dates. Add one like 2025-04-15 06:00, or set {needed}.")
    start_s = Clock.starting(options.start, options.timezone or default_timezone).start_s
    step = np.abs(np.diff(count)[np.diff(count) != 0]).min(initial=np.inf)
    minutes = (count - count[0]) * (options.step_min / step if options.step_min else unit_min)
    return np.round(start_s + 60 * minutes).astype(np.int64)


def _parse(cells: Cells, text: pd.Series, order: str | None) -> tuple[pd.Series, pd.Series]:
    month = f"({'|'.join(_MONTHS)})[a-z]*\\.?"

    def iso(year: str, name: str, day: str) -> str:
        return f"{'20' * (len(year) == 2)}{year}-{_MONTHS.index(name.lower()) + 1:02}-{int(day):02}"

    spelt = text
    if re.search(month, text.iloc[0], re.I):
        spelt = spelt.str.replace(
            rf"(?i)^(\d\d?)[-. ]+{month}[- ,]+(\d{{4}}|\d\d)", lambda m: iso(m[3], m[2], m[1]), regex=True
        )
        spelt = spelt.str.replace(rf"(?i)^{month} (\d\d?),? (\d{{4}})", lambda m: iso(m[3], m[1], m[2]), regex=True)
    parts = spelt.str.extract(_YEAR_LAST if _YEAR_LAST.match(spelt.iloc[0]) else _YEAR_FIRST)
    numbers = parts.drop(columns=["half", "zone", "mark", "part"], errors="ignore").astype(float)
    if "one" in parts:
        year = numbers.year.mask(numbers.year < 100, numbers.year + np.where(numbers.year < 70, 2000, 1900))
        readings = {
            "dmy": _dates(year, numbers.two, numbers.one),
            "mdy": _dates(year, numbers.one, numbers.two),
        }
        unread = {name: dates.isna().sum() for name, dates in readings.items()}
        if not order and unread["dmy"] == unread["mdy"] == 0 and parts.mark.iloc[0] != ".":
            differs = readings["dmy"] != readings["mdy"]
            if differs.any():
                line = differs.idxmax()
                raise cells.fault(
                    line,
                    f'{text[line]!r} may have its day or its month first. Set date_order = "dmy" or "mdy".',
                )
        dates = readings[order or min(unread, key=unread.__getitem__)]
    else:
        dates = _dates(numbers.year, numbers.month, numbers.day)
    hour, minute = numbers.hour.fillna(0), numbers.minute.fillna(0)
    hour = hour.mask(parts.half.notna(), hour % 12 + 12 * parts.half.isin(["PM", "pm", "Pm"]))
    seconds = 3600 * hour + 60 * minute + numbers.second.fillna(0) + ("0." + parts.part.fillna("0")).astype(float)
    times = (dates + pd.to_timedelta(seconds, "s")).mask((seconds > 86_400) | (minute > 59))
    if times.isna().any():
        line = times.isna().idxmax()
        raise cells.fault(
            line,
            f"{text[line]!r} is no time, or not spelt as in the other rows. Write it like 2025-04-15 06:00.",
        )
    return times, parts.zone


def _localised(cells: Cells, naive: pd.Series, timezone: str) -> np.ndarray:
    """An hour that the clock repeats must be there twice, and is read in the order of the file."""
    zone = time_zone(timezone)
    earlier = ~naive.duplicated(keep="first" if naive.iloc[0] <= naive.iloc[-1] else "last").to_numpy()
    local = naive.dt.tz_localize(zone, ambiguous=earlier, nonexistent="NaT")
    cure = 'If the file keeps one offset all year, set timezone = "UTC", or "Etc/GMT-1" for UTC+1.'
    if local.isna().any():
        line = local.isna().idxmax()
        raise cells.fault(line, f"the clock skips {naive[line]} in {timezone}. {cure}")
    single = naive.dt.tz_localize(zone, ambiguous="NaT").isna() & ~naive.duplicated(keep=False)
    if single.any():
        line = single.idxmax()
        raise cells.fault(line, f"the clock repeats {naive[line]} in {timezone}, but the file has it once. {cure}")
    return _seconds(local.dt.tz_convert("UTC").dt.tz_localize(None))
