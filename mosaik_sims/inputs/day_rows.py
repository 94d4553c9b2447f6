"""A table with a row for each day and a column for each time of day, rewritten with a row for each time."""

import re
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from mosaik_sims.errors import InputError
from mosaik_sims.inputs.cells import DATE_LIKE, GAP_MARKS, Cells, as_text
from mosaik_sims.inputs.columns import METER, words_of
from mosaik_sims.inputs.numbers import read_numbers
from mosaik_sims.inputs.remarks import Remarks
from mosaik_sims.inputs.units import POWER, PRICE

_CLOCK = r"(\d\d?)[:h](\d\d)(?::00)?\s*([ap]m)?"
_TIME_OF_DAY = re.compile(rf"(?:1 day, |1900-01-01 |\D*){_CLOCK}(?:\s*(?:-|–|to|bis)\s*{_CLOCK})?\D*", re.IGNORECASE)
_NUMBERED = re.compile(r"(?P<before>\D*)(?P<number>\d{1,4})(?P<after>\D*)")
_LEAST_TIMES_OF_DAY = 4
# The intervals of a usual day, by the number of columns, which may have room for the day of 25 hours.
_INTERVALS_A_DAY = {24: 24, 25: 24, 48: 48, 50: 48, 96: 96, 100: 96, 144: 144, 288: 288}


@dataclass(frozen=True)
class Slots:
    """The columns that are the intervals of a day."""

    columns: list[str]
    heading: str  # of the column that their names become
    labels: list[str]  # in that column
    optional_from: int  # the position from which a day may lack them, as one of 23 hours does


def find_slots(cells: Cells) -> Slots | None:
    return _times_of_day(cells) or _numbered_intervals(cells)


def date_columns(cells: Cells, slots: Slots) -> list[str]:
    """The first column that has dates, if any has."""
    others = cells.frame.head(100).drop(columns=slots.columns)
    return [name for name in others if any(_is_date(as_text(cell)) for cell in others[name])][:1]


def _is_date(text: str) -> bool:
    return bool(DATE_LIKE.match(text) or re.fullmatch(r"(19|20)\d\d[01]\d[0-3]\d", text))


def unfolded(cells: Cells, slots: Slots, decimal: str | None, remarks: Remarks) -> Cells:
    """The values are in the last column. Each row keeps the line of its day."""
    values = read_numbers(cells, slots.columns, decimal, empty=GAP_MARKS).T
    exists = ~np.isnan(values)
    exists[:, : slots.optional_from] = True
    days, positions = np.nonzero(exists)
    frame = cells.frame.drop(columns=slots.columns).astype("category").iloc[days]
    frame.insert(len(frame.columns), _unused_name(slots.heading, frame), pd.Categorical(slots.labels)[positions])
    frame.insert(len(frame.columns), _unused_name(_value_header(cells, slots), frame), values[exists])

    span = f"{slots.columns[0]} to {slots.columns[-1]}"
    remarks.tell(span, f"Each row is a day, and these {len(slots.columns)} columns are its intervals.")
    if slots.heading != "time of day":
        remarks.note(f"{span} are read as the intervals of a day. If they are homes, name them like house 1.")
    return replace(cells, frame=frame, by_day=True)


def _unused_name(name: str, frame: pd.DataFrame) -> str:
    return f"each {name}" if name in frame else name


def _value_header(cells: Cells, slots: Slots) -> str:
    units = {POWER.split(name).unit or PRICE.split(name).unit for name in slots.columns}
    if len(units) > 1:
        raise InputError(f"{cells.path}: the columns of the times of day differ in their units. Give them one.")
    unit = units.pop()
    return f"value [{unit}]" if unit else "value"


def _times_of_day(cells: Cells) -> Slots | None:
    """Names like 0:30, 12:30 AM or 00:00-00:30."""
    found = {name: match for name in cells.frame if (match := _TIME_OF_DAY.fullmatch(name))}
    if len(found) < _LEAST_TIMES_OF_DAY:
        return None
    labels = [_label_of(match) for match in found.values()]
    if labels[-1] == "00:00":
        labels[-1] = "24:00"
    return Slots(columns=list(found), heading="time of day", labels=labels, optional_from=len(labels))


def _label_of(match: re.Match[str]) -> str:
    times = []
    for hour, minute, half_of_day in (match.groups()[:3], match.groups()[3:]):
        if half_of_day:
            hour = int(hour) % 12 + (12 if half_of_day.lower() == "pm" else 0)
        if minute:
            times.append(f"{int(hour):02}:{minute}")
    return "-".join(times)


def _numbered_intervals(cells: Cells) -> Slots | None:
    """Names like H1 to H24, hh_0 to hh_47, or 0030 to 2400, beside dates that have no time of day."""
    numbers = _numbered_alike(cells)
    per_day = _INTERVALS_A_DAY.get(len(numbers))
    if per_day is None or not _has_only_dates(cells, [name for name in cells.frame if name not in numbers]):
        return None
    counts = list(numbers.values())
    if counts[0] in (0, 1) and counts == list(range(counts[0], counts[0] + len(counts))):
        labels = [str(count) for count in range(1, len(counts) + 1)]
        heading = "hour" if per_day == 24 else "period"
        return Slots(columns=list(numbers), heading=heading, labels=labels, optional_from=per_day * 23 // 24)
    minutes = [60 * (count // 100) + count % 100 for count in counts[:-1]] + [_closing_minute(counts[-1])]
    if set(np.diff(minutes)) == {1440 // len(counts)}:
        labels = [f"{minute // 60:02}:{minute % 60:02}" for minute in minutes]
        return Slots(columns=list(numbers), heading="time of day", labels=labels, optional_from=len(labels))
    return None


def _closing_minute(hhmm: int) -> int:
    return 60 * (hhmm // 100) + hhmm % 100 or 1440


def _numbered_alike(cells: Cells) -> dict[str, int]:
    """The largest family of names that differ only in a number, unless they say that they are homes."""
    families: dict[tuple[str, str], dict[str, int]] = {}
    for name in cells.frame:
        match = _NUMBERED.fullmatch(name)
        if match and not METER.fullmatch(words_of(match["before"])):
            families.setdefault((match["before"], match["after"]), {})[name] = int(match["number"])
    return max(families.values(), key=len, default={})


def _has_only_dates(cells: Cells, others: list[str]) -> bool:
    names = {words_of(name) for name in others}
    if names & {"hour", "minute", "period", "stunde", "interval"}:
        return False
    texts = [as_text(cell) for name in others for cell in cells.frame[name].iloc[:100]]
    dated = [text for text in texts if _is_date(text)]
    times_of_day = {re.sub(r"^\S{6,10}?([T ]|$)", "", text)[:5] for text in dated if re.search(r"\d:\d|\dT\d", text)}
    return (bool(dated) or {"year", "month", "day"} <= names) and times_of_day <= {"00:00", "0:00"}
