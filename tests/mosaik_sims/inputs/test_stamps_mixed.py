"""One known series in random mixes of forms, zones and clock changes. It is never misread in silence."""

import re
from dataclasses import dataclass, replace
from datetime import timedelta

import numpy as np
import pandas as pd
from hypothesis import event, given, settings
from hypothesis import strategies as st

from mosaik_sims import InputError
from mosaik_sims.inputs.options import TableOptions
from mosaik_sims.inputs.table import open_table, series_of
from mosaik_sims.inputs.units import POWER

# For each zone, an ordinary day and those on which its clock changes, or else Berlin's.
DAYS = {
    "Europe/Berlin": ("2025-06-03", "2025-03-30", "2025-10-26"),
    "Europe/London": ("2024-02-29", "2024-03-31", "2024-10-27"),
    "America/Denver": ("1999-12-31", "2025-03-09", "2025-11-02"),
    "Australia/Sydney": ("2025-01-01", "2025-10-05", "2025-04-06"),
    "Asia/Kolkata": ("2025-06-03", "2025-03-30", "2025-10-26"),
    "Etc/GMT-1": ("2025-03-30", "2025-10-26"),
    "UTC": ("2025-06-03", "2025-03-30", "2025-10-26"),
}
DATES = ("%Y-%m-%d", "%d.%m.%Y", "%d.%m.%y", "%d/%m/%Y", "%m/%d/%Y", "%d-%b-%y", "%Y%m%d")
TIMES = ("%H:%M", "%H:%M:%S", "%I:%M %p")
SINGLE = ("start", "compact", "named end", "unnamed end", "24:00")
RANGES = ("range", "range beside date", "from and to", "two stamps")
NUMBERED = ("running number", "clock number", "running number in parts")


@dataclass(frozen=True)
class Export:
    zone: str
    times: pd.DatetimeIndex  # the start of each interval
    form: str
    date: str
    time: str
    zone_is_in: str
    ends_on_old_clock: bool
    first_number: int
    has_blank_hour: bool
    newest_first: bool
    missing_row: int | None  # whose value the reader interpolates exactly, since the values count the rows

    @property
    def step(self):
        return self.times[1] - self.times[0]

    @property
    def true_settings(self):
        marks_ends = self.form in ("named end", "unnamed end", "24:00")
        return {
            "timezone": self.zone,
            "stamps": "end" if marks_ends or (self.form in NUMBERED and self.first_number) else "always_start",
            "date_order": "mdy" if self.date.startswith("%m") else "dmy",
            "step_min": self.step.seconds / 60,
        }


@st.composite
def exports(draw):
    zone = draw(st.sampled_from(list(DAYS)))
    form = draw(st.sampled_from(SINGLE + RANGES + NUMBERED))
    day = pd.Timestamp(draw(st.sampled_from(DAYS[zone])))
    first = day - timedelta(days=draw(st.integers(0, 1)))
    last = day + timedelta(days=draw(st.integers(1, 2)))
    step = draw(st.sampled_from(["60min", "30min", "15min"]))
    times = pd.date_range(first, last, freq=step, tz=zone, inclusive="left")
    # Nothing tells that an end is one in a table that starts at any time.
    if form != "unnamed end" and first < day:
        times = times[draw(st.integers(0, 20)) :]
    if last - day > timedelta(days=1):
        times = times[: len(times) - draw(st.integers(0, 20))]
    places = ["header", "comment", "setting", "scenario"]
    if form in ("start", "named end", "unnamed end", "range", "two stamps"):
        places.append("rows")
    if zone == "Etc/GMT-1":  # whose rows contradict the scenario's clock
        places.append("nowhere")
    zone_is_in = draw(st.sampled_from(places))
    first_number = draw(st.integers(0, 1))
    # Without certain rows, these files would be the very same as others that mean different times.
    needs_each_row = zone_is_in == "nowhere" or (form.endswith("in parts") and not first_number)
    return Export(
        zone=zone,
        times=times,
        form=form,
        date=draw(st.sampled_from(DATES)),
        time=draw(st.sampled_from(TIMES)),
        zone_is_in=zone_is_in,
        ends_on_old_clock=draw(st.booleans()),
        first_number=first_number,
        has_blank_hour=draw(st.booleans()),
        newest_first=draw(st.booleans()),
        missing_row=None if needs_each_row else draw(st.none() | st.integers(1, len(times) - 2)),
    )


def time_cells(export, start, end):
    """The header of the time, with {} where a zone may go, and the cells of one row."""
    date, time = export.date, export.time
    stamp = f"{date} {time}%z" if export.zone_is_in == "rows" else f"{date} {time}"
    since_midnight = start - start.normalize()
    on_the_clock = timedelta(hours=start.hour, minutes=start.minute)
    number = (on_the_clock if export.form == "clock number" else since_midnight) // export.step + export.first_number
    number_name = "Hour" if export.step == timedelta(hours=1) else "Period"
    return {
        "start": ("time{}", f"{start:{stamp}}"),
        "compact": ("time{}", f"{start:%Y%m%d%H%M}"),
        "named end": ("Interval End{}", f"{end:{stamp}}"),
        "unnamed end": ("time{}", f"{end:{stamp}}"),
        "24:00": ("Datum;Uhrzeit{}", f"{start:{date}};{end:%H:%M}".replace(";00:00", ";24:00")),
        "range": ("MTU{}", f"{start:{stamp}} - {end:{stamp}}"),
        "range beside date": ("Date;Time{}", f"{start:{date};%H:%M}-{end:%H:%M}"),
        "from and to": ("Datum;von{};bis", f"{start:{date};{time}};{end:{time}}"),
        "two stamps": ("Start date{};End date", f"{start:{stamp}};{end:{stamp}}"),
        "running number": (f"Date{{}};{number_name}", f"{start:{date}};{number}"),
        "clock number": (f"Date;{number_name}{{}}", f"{start:{date}};{number}"),
        "running number in parts": (f"Year;Month;Day;{number_name}{{}}", f"{start:%Y;%m;%d};{number}"),
    }[export.form]


def text_of(export):
    step = export.step
    may_be_blank = export.has_blank_hour and export.zone_is_in != "rows" and not export.form.startswith("running")
    rows = []
    for value, start in enumerate(export.times):
        old_clock_end = start.tz_localize(None) + step
        is_on_old_clock = (export.ends_on_old_clock or may_be_blank) and export.zone_is_in != "rows"
        header, cells = time_cells(export, start, old_clock_end if is_on_old_clock else start + step)
        if value != export.missing_row:
            rows.append(f"{cells};{value}")
        if may_be_blank:
            skipped = pd.date_range(old_clock_end, (start + step).tz_localize(None), freq=step)[:-1]
            rows += [time_cells(export, moment, moment + step)[1] + ";" for moment in skipped]
    if export.newest_first:
        rows.reverse()
    comment = f"# Time zone: {export.zone}\n" if export.zone_is_in == "comment" else ""
    header = header.format(f" ({export.zone})" if export.zone_is_in == "header" else "")
    return "\n".join([f"{comment}{header};p [kW]", *rows]) + "\n"


def is_right(table, export):
    timeline = table.timeline
    if (timeline.start_s, timeline.step_s) != (export.times[0].timestamp(), export.step.seconds):
        return False
    return np.array_equal(series_of(table, table.columns, POWER, np.inf).values, [np.arange(len(export.times))])


@settings(max_examples=50)
@given(exports())
def test_a_series_comes_back_right_at_once_or_by_following_advice(tmp_path_factory, export):
    path = tmp_path_factory.getbasetemp() / "export.csv"
    path.write_text(text_of(export))
    scenario_zone = export.zone if export.zone_is_in == "scenario" else "Europe/Berlin"
    options = {"timezone": export.zone} if export.zone_is_in == "setting" else {}
    while True:
        try:
            table = open_table(path, TableOptions(**options), scenario_zone)
        except InputError as error:
            advice = str(error)
        else:
            if is_right(table, export):
                event(f"right after advice on {sorted(set(options) - {'timezone'})}")
                return
            advice = " ".join(table.timeline.stamps.notes)
            assert export.form == "unnamed end", f"misread: {advice}"
        named = {key: value for key, value in export.true_settings.items() if re.search(f"`{key}`|{key} =", advice)}
        if export.missing_row and "add the missing rows" in advice:
            export = replace(export, missing_row=None)
            path.write_text(text_of(export))
            continue
        assert named.keys() - options.keys(), f"no cure: {advice}"
        options |= named
