"""Which columns of a table hold time, and how they belong together. Only the first rows are looked at."""

import re
from dataclasses import dataclass, replace
from enum import Enum, auto

import pandas as pd

from mosaik_sims.errors import InputError
from mosaik_sims.inputs.cells import DATE_LIKE, Cells
from mosaik_sims.inputs.counters import LEAST_UNIX_S, counter_column, is_day_count
from mosaik_sims.inputs.dates import are_compact_dates, in_usual_spelling
from mosaik_sims.inputs.options import TableOptions
from mosaik_sims.inputs.time_words import Side, names_time, names_zone, part_named, side_named
from mosaik_sims.inputs.zone_names import offset_s, zone_by_name

_SAMPLE_ROWS = 300
_DATE_PARTS = ("year", "month", "day")
_TIME_PARTS = ("hour", "minute", "period")
_MAY_HAVE_FRACTIONS = ("hour", "minute", "time", "zeit", "uhrzeit")

_TIME_OF_DAY = re.compile(r"\d\d?[AB]?:\d\d|\d\d? ?[AaPp][Mm]$|0 days \d|(1899-12-3\d|1900-01-01)T")
_RANGE_OF_HOURS = re.compile(r"\d\d?\s*[-–]\s*\d\d?$")
_COMPACT_WITH_MARKS = re.compile(r"(19|20)\d{6}([ T_]\d\d|\d{2,6}(:\d\d|Z|[-+]\d\d))")
_PLAIN_NUMBER = re.compile(r"-?\d+([.,]\d+)?")
_SMALL_NUMBER = re.compile(r"\d{1,4}([.,]\d+)?")
_SMALL_WHOLE_NUMBER = re.compile(r"\d{1,4}([.,]0+)?")
_UNIT_OF_VALUES = re.compile(r"(?i)[\[(].*\b[km]?wh?\b")
_GROUPED_NUMBER = re.compile(r"\d{1,3}(\.\d{3})+(,\d*)?")
_DAY_ALONE = re.compile(
    r"(\d{1,4}[-/.] ?\d\d?[-/.] ?\d{1,4}|\d{8}|\d\d?[-. ]+[^\W\d]+[-., ]+\d{2,4}|[^\W\d]+\.? \d\d?,? \d{4})"
    r"([T ]0?0:00(:00(\.0+)?)?(Z|[-+]\d\d:?\d\d)?| 12:00(:00)? AM)?"
)


class Kind(Enum):
    """What a column holds."""

    STAMP = auto()  # a date with its time of day
    DAY = auto()
    TIME_OF_DAY = auto()
    ZONE = auto()  # each row's offset, like +02:00 or CEST
    PLACE = auto()  # the name of a zone, like Europe/Berlin
    UNIX = auto()
    DAY_COUNT = auto()  # a spreadsheet's number for a date and time


@dataclass(frozen=True)
class Moment:
    """The columns that together give each row one time."""

    kind: Kind  # of `date`
    date: tuple[str, ...]  # one column; or year, month and day
    time: str | None = None
    numbers: tuple[str, ...] = ()  # hour, minute or period, in place of `time`
    zone: str | None = None

    @property
    def headers(self) -> list[str]:
        return [name for name in (*self.date, self.time, *self.numbers) if name]

    @property
    def names(self) -> list[str]:
        return [*self.headers, self.zone] if self.zone else self.headers

    @property
    def is_in_parts(self) -> bool:
        return len(self.date) > 1

    @property
    def side(self) -> Side | None:
        """As the headers say. That of the time of day comes before that of the date."""
        return next(filter(None, map(side_named, reversed(self.headers))), None)


@dataclass(frozen=True)
class TimeSource:
    """One way in which a table states time. With `end`, `stamp` is the start."""

    stamp: Moment
    end: Moment | None = None

    @property
    def names(self) -> list[str]:
        return list(dict.fromkeys(self.stamp.names + (self.end.names if self.end else [])))


@dataclass(frozen=True)
class TimeColumns:
    sources: list[TimeSource]  # none in a table that only counts its rows
    counter: str | None
    names: list[str]  # of all columns that hold time, used or not


def find_time_columns(cells: Cells, options: TableOptions) -> TimeColumns:
    sample = cells.frame.head(_SAMPLE_ROWS)
    chosen = cells.find(options.time_column) if options.time_column else None
    kinds = {name: kind for name in sample if (kind := _kind_of(sample, name, chosen, bool(options.start)))}
    parts = _numbered_parts(sample)
    moments = _with_zone_columns(_moments(sample, kinds, parts, chosen), kinds)
    sources = _paired([moment for moment in moments if chosen is None or chosen in moment.names])
    if not sources or (options.start and chosen and chosen not in kinds):
        _check_not_only_times_of_day(cells, kinds, chosen)
        counter = chosen or counter_column(cells)
        return TimeColumns(sources=[], counter=counter, names=[name for name in sample if name in (counter, *kinds)])
    used = {name for moment in moments for name in moment.names}
    of_time = {*kinds, *used, *_spare_parts(parts)}
    return TimeColumns(sources=sources, counter=None, names=[name for name in sample if name in of_time])


def _kind_of(sample: pd.DataFrame, name: str, chosen: str | None, has_start: bool) -> Kind | None:
    is_called_time = name == chosen or names_time(name) or name.lower() in ("t", "index", "step", "column 1")
    may_be_numbered = is_called_time or name == sample.columns[0]
    if pd.api.types.is_numeric_dtype(sample[name]) and not may_be_numbered:
        return None
    filled = sample[name].dropna()
    if filled.empty or (not may_be_numbered and not names_zone(name) and _PLAIN_NUMBER.fullmatch(str(filled.iloc[0]))):
        return None
    texts = filled.astype(str).str.strip()
    kind = _kind_of_texts(name, in_usual_spelling(texts))
    if kind or not may_be_numbered:
        return kind
    numbers = pd.to_numeric(texts.str.replace(",", "."), errors="coerce").dropna()
    return _kind_of_numbers(numbers, is_called_time, has_start) if len(numbers) else None


def _kind_of_texts(name: str, texts: pd.Series) -> Kind | None:
    first = texts.iloc[0]
    if names_zone(name) and zone_by_name(first):
        return Kind.PLACE
    if names_zone(name) and offset_s(first) is not None and not re.fullmatch(r"[-+]\d\d?", first):
        return Kind.ZONE
    if _TIME_OF_DAY.match(first) or (_RANGE_OF_HOURS.match(first) and _is_called_hours(name)):
        return Kind.TIME_OF_DAY
    if (DATE_LIKE.match(first) or _COMPACT_WITH_MARKS.match(first)) and not _GROUPED_NUMBER.fullmatch(first):
        return Kind.DAY if texts.str.fullmatch(_DAY_ALONE).all() else Kind.STAMP
    return None


def _is_called_hours(name: str) -> bool:
    return part_named(name.removesuffix("s")) in ("hour", "period")


def _kind_of_numbers(numbers: pd.Series, is_called_time: bool, has_start: bool) -> Kind | None:
    """With the setting `start`, numbers that rise evenly only count the rows."""
    if has_start and numbers.diff().nunique() == 1 and numbers.nunique() > 1:
        return None
    if are_compact_dates(numbers) and (is_called_time or numbers.nunique() > 1):
        return Kind.DAY if numbers.max() < 1e8 else Kind.STAMP
    if not is_called_time or has_start:
        return None
    if numbers.min() > LEAST_UNIX_S:
        return Kind.UNIX
    return Kind.DAY_COUNT if is_day_count(numbers) else None


def _numbered_parts(sample: pd.DataFrame) -> dict[str, str]:
    """The column of numbers for each of year, month, day, hour, minute and period that has one."""
    parts: dict[str, str] = {}
    for name in sample:
        part = part_named(name)
        if not part or _UNIT_OF_VALUES.search(name):
            continue
        number = _SMALL_NUMBER if name.lower() in _MAY_HAVE_FRACTIONS else _SMALL_WHOLE_NUMBER
        holds_numbers = sample[name].astype(str).str.strip().str.fullmatch(number).mean() > 0.5
        if holds_numbers and (part not in parts or name.lower() == part):
            parts[part] = name
    return parts


def _spare_parts(parts: dict[str, str]) -> list[str]:
    """Those that are surely no values. "Day" may be a tariff's price, and "HH" a household."""
    has_date = all(part in parts for part in _DATE_PARTS)
    return [name for part, name in parts.items() if name.lower() == part and (has_date or part != "day")]


def _moments(sample: pd.DataFrame, kinds: dict[str, Kind], parts: dict[str, str], chosen: str | None) -> list[Moment]:
    """Every set of columns that gives a time. A mere date, or a number, serves where nothing tells more."""

    def single(*wanted: Kind) -> list[Moment]:
        return [Moment(kind, date=(name,)) for name, kind in kinds.items() if kind in wanted]

    days = single(Kind.DAY)
    if all(part in parts for part in _DATE_PARTS):
        days.insert(0, Moment(Kind.DAY, date=tuple(parts[part] for part in _DATE_PARTS)))
    times_of_day = [name for name, kind in kinds.items() if kind is Kind.TIME_OF_DAY]
    stamps = single(Kind.STAMP)
    numbers = _numbers_within_day(kinds, parts, chosen)
    has_all_parts = bool(days and days[0].is_in_parts and numbers)
    if has_all_parts and chosen is None:
        timed = [replace(days[0], numbers=numbers)]
    elif days and times_of_day and chosen not in numbers:
        timed = [replace(day, time=name) for name in times_of_day for day in _days_for(name, days)]
    else:
        timed = [replace(day, numbers=numbers) for day in days if numbers and _repeats(sample, day)]
    if len(stamps) == 1 and not days and stamps[0].side != "end":
        timed += [replace(stamps[0], time=name) for name in times_of_day if side_named(name) == "end"]
    ranked = [stamps + timed, single(Kind.UNIX, Kind.DAY_COUNT), days]
    with_chosen = [group for group in ranked if any(chosen in moment.names for moment in group)]
    return next(filter(None, with_chosen + ranked), [])


def _numbers_within_day(kinds: dict[str, Kind], parts: dict[str, str], chosen: str | None) -> tuple[str, ...]:
    """The setting `time_column` may name a column of periods whose header does not tell."""
    if chosen and chosen not in kinds and chosen not in parts.values():
        return (chosen,)
    return tuple(parts[part] for part in _TIME_PARTS if part in parts)


def _days_for(time_of_day: str, days: list[Moment]) -> list[Moment]:
    """Of a start date and an end date, the one that is called like this time of day."""
    side = side_named(time_of_day) or "start"
    return [day for day in days if (day.side or "start") == side] or days


def _repeats(sample: pd.DataFrame, day: Moment) -> bool:
    """Whether a day has several rows, so that numbers beside it can tell them apart."""
    return day.is_in_parts or bool(sample[day.date[0]].duplicated().any())


def _with_zone_columns(moments: list[Moment], kinds: dict[str, Kind]) -> list[Moment]:
    """A column of zones serves the only start and the only end. Among more, it is unknown whose it is."""
    zones = [name for name, kind in kinds.items() if kind is Kind.ZONE]
    sides = [moment.side == "end" for moment in moments]
    if not zones or len(set(sides)) < len(sides):
        return moments
    zone_of_side = {side_named(name): name for name in zones}
    return [replace(moment, zone=zone_of_side.get(moment.side, zones[0])) for moment in moments]


def _paired(moments: list[Moment]) -> list[TimeSource]:
    """Starts with their ends, in the order of the columns."""
    ends = [moment for moment in moments if moment.side == "end" and not moment.numbers]
    starts = [moment for moment in moments if moment not in ends and not moment.numbers]
    if len(starts) != len(ends):
        starts = [moment for moment in starts if moment.side == "start"]
    if len(starts) != len(ends):
        return [TimeSource(moment) for moment in moments]
    pairs = [TimeSource(start, end) for start, end in zip(starts, ends, strict=True)]
    return pairs + [TimeSource(moment) for moment in moments if moment not in starts + ends]


def _check_not_only_times_of_day(cells: Cells, kinds: dict[str, Kind], chosen: str | None) -> None:
    for name, kind in kinds.items():
        if kind is Kind.TIME_OF_DAY and chosen in (None, name):
            raise InputError(f"{cells.path}: {name} has times of day but no dates. Add the date to it.")
