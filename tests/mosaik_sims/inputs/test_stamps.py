"""Time as exports state it: each form gives the intervals that it means, or a refusal whose advice does."""

from datetime import datetime, timedelta

import numpy as np
import pandas as pd
import pytest

from mosaik_sims import InputError
from mosaik_sims.inputs.options import TableOptions
from mosaik_sims.inputs.table import open_table, series_of
from mosaik_sims.inputs.units import POWER

BERLIN = "Europe/Berlin"
HOUR = pd.Timedelta(hours=1)


def starts(first="2025-05-20", days=2, step_min=60, zone=BERLIN):
    last = pd.Timestamp(first) + pd.Timedelta(days=days)
    return pd.date_range(first, last, freq=f"{step_min}min", tz=zone, inclusive="left")


MAY = starts()
QUARTERS = starts(step_min=15)
SPRING = starts("2024-03-30", days=3)
AUTUMN = starts("2024-10-26", days=3)


def table(header, cell, times=MAY, above="", unit="kW"):
    """`cell` writes the time of an interval from its start and end. The values count the rows."""
    step = times[1] - times[0]
    rows = [f"{cell(start, start + step)};{number}" for number, start in enumerate(times)]
    return "\n".join([f"{above}{header};p [{unit}]", *rows]) + "\n"


def opened(tmp_path, content, default_zone=BERLIN, **options):
    path = tmp_path / "table.csv"
    path.write_text(content)
    return open_table(path, TableOptions(**options), default_zone)


def values_of(table):
    return series_of(table, table.columns[-1:], POWER, np.inf).values[0]


def assert_intervals(table, times):
    assert len(table.columns) == 1
    assert pd.Timestamp(table.timeline.start_s, unit="s", tz="UTC") == times[0]
    assert table.timeline.step_s == (times[1] - times[0]).seconds
    np.testing.assert_array_equal(values_of(table), np.arange(len(times)))


def notes_of(table):
    return " ".join(table.timeline.stamps.notes)


def to_24(start, end):
    return f"{start:%d.%m.%Y};{end:%H:%M}".replace(";00:00", ";24:00")


def elapsed(start, end, first=1):
    return f"{start:%Y-%m-%d};{(start - start.normalize()) // (end - start) + first}"


def utc(moment):
    return moment.tz_convert("UTC")


def iso(start, _):
    return f"{start:%Y-%m-%d %H:%M}"


def iso_end(_, end):
    return f"{end:%Y-%m-%d %H:%M}"


def iso_utc(start, _):
    return f"{utc(start):%Y-%m-%d %H:%M}"


FORMS = {
    "days that run to 24:00": ("Tag;Zeit", to_24, MAY),
    "a day closed by its own 00:00": ("Tag;Zeit", lambda s, e: f"{s:%d.%m.%Y};{e:%H:%M}", QUARTERS),
    "a day opened by 24:00": ("time", lambda s, e: iso(s, e).replace(" 00:", " 24:"), MAY),
    "hour ending": ("Day;HourEnding", lambda s, e: f"{s:%m/%d/%Y};{s.hour + 1:02}:00", MAY),
    "period_end": ("period_end", lambda s, e: e.isoformat(), QUARTERS),
    "bis": ("Zeit bis", iso_end, QUARTERS),
    "a remark with to": ("time (converted to UTC)", iso_utc, MAY),
    "a range": ("MTU (CET/CEST)", lambda s, e: f"{s:%d.%m.%Y %H:%M} - {e:%d.%m.%Y %H:%M}", MAY),
    "a range within a day": ("time", lambda s, e: f"{s:%Y-%m-%d %H:%M}-{e:%H:%M}", QUARTERS),
    "an ISO interval": ("time", lambda s, e: f"{s.isoformat()}/{e.isoformat()}", AUTUMN),
    "a range of hours": ("day;Hours", lambda s, e: f"{s:%d-%m-%Y};{s:%H} - {e:%H}", MAY),
    "a range beside a date": ("day;time", lambda s, e: f"{s:%d.%m.%Y};{s:%H:%M}–{e:%H:%M}", SPRING),
    "from and to": ("Tag;von;bis", lambda s, e: f"{s:%d.%m.%Y;%H:%M};{e:%H:%M}", QUARTERS),
    "an end within its interval": ("day;start;end", lambda s, e: f"{s:%F;%H:%M};{s:%H}:59", AUTUMN),
    "two stamps": ("Datum von;Datum bis", lambda s, e: f"{s:%d.%m.%Y %H:%M};{e:%d.%m.%Y %H:%M}", AUTUMN),
    "two dates and two times": (
        "End date;End time;Start date;Start time",
        lambda s, e: f"{e:%F;%H:%M};{s:%F;%H:%M}",
        SPRING,
    ),
    "zones in columns": (
        "Datum;von;Zeitzone von;bis;Zeitzone bis",
        lambda s, e: f"{s:%d.%m.%Y;%H:%M;%Z};{e:%H:%M;%Z}",
        starts("2024-10-27", 1, 15, "Europe/Helsinki"),
    ),
    "hours from 1": ("Date;Hour", elapsed, MAY),
    "hours from 0": ("Date;Hour", lambda s, e: elapsed(s, e, first=0), MAY),
    "23 hours": ("Date;Hour", elapsed, SPRING),
    "23 hours alone": ("Date;Hour", elapsed, starts("2024-03-31", days=1)),
    "25 hours": ("Date;Hour", elapsed, AUTUMN),
    "25 hours from 0": ("Date;Hour", lambda s, e: elapsed(s, e, first=0), AUTUMN),
    "an hour's number skipped": ("Date;HE", lambda s, e: f"{s:%F};{s.hour + 1}", SPRING),
    "an hour's number repeated": ("Date;HE", lambda s, e: f"{s:%F};{s.hour + 1}", AUTUMN),
    "50 half hours": ("SettlementDate;SettlementPeriod", elapsed, starts("2024-10-26", 3, 30)),
    "92 quarter hours": ("Datum;Viertelstunde", elapsed, starts("2024-03-30", 3, 15)),
    "periods from 0 in parts": (
        "Year;Month;Day;Period",
        lambda s, e: f"{s:%Y;%m;%d};{4 * s.hour + s.minute // 15}",
        QUARTERS,
    ),
    "quarters of an hour": (
        "Delivery Date;Delivery Hour;Delivery Interval",
        lambda s, e: f"{s:%F};{s.hour + 1};{s.minute // 15 + 1}",
        QUARTERS,
    ),
    "minutes to 60": (
        "year;month;day;hour;minute",
        lambda s, e: f"{s:%Y;%m;%d};{s.hour + 1};{s.minute + 15}",
        QUARTERS,
    ),
    "615 for 06:15": ("date;time", lambda s, e: f"{s:%Y%m%d};{100 * s.hour + s.minute}", QUARTERS),
    "compact hours": ("time", lambda s, e: f"{s:%Y%m%d%H}", MAY),
    "compact minutes": ("stamp", lambda s, e: f"{s:%Y%m%d%H%M}", QUARTERS),
    "compact seconds": ("time", lambda s, e: f"{s:%Y%m%d%H%M%S}", QUARTERS),
    "a compact date": ("YYYYMMDD;HH", lambda s, e: f"{s:%Y%m%d};{s.hour + 1}", MAY),
    "DWD's stamps": ("MESS_DATUM", lambda s, e: f"{utc(s):%Y%m%d%H%M}", starts(step_min=10)),
    "Unix time that begins like a date": ("time", lambda s, e: f"{s.timestamp():.0f}", starts("2034-03-04", 1)),
    "Unix nanoseconds": ("timestamp", lambda s, e: s.value, MAY),
    "Unix starts and ends": ("start_time;end_time", lambda s, e: f"{s.value // 10**6};{e.value // 10**6}", MAY),
    "a spreadsheet's days": ("Datum", lambda s, e: f"{45777 + s.day + s.hour / 24:.5f}", MAY),
    "an offset beside parts": (
        "stamp;Year;Month;Day;Hour;Minute",
        lambda s, e: f"{s.isoformat()};{s:%Y;%m;%d;%H;%M}",
        starts(zone="Etc/GMT+7"),
    ),
    "two clocks": ("HourDK;HourUTC", lambda s, e: f"{iso(s, e)};{iso_utc(s, e)}", starts(zone="Asia/Tokyo")),
    "a zone's name in the header": ("time (America/Denver)", iso, starts(zone="America/Denver")),
    "both of a zone's times": ("time GMT/BST", iso, starts(zone="Europe/London")),
    "a weekday": ("time", lambda s, e: f"{s:%a, %d %b %Y %H:%M:%S %z}", MAY),
    "the time first": ("time", lambda s, e: f"{s:%H:%M %d.%m.%Y}", MAY),
    "a dash before the time": ("time", lambda s, e: f"{s:%d.%m.%Y - %H:%M}", MAY),
    "dashes within the date": ("time", lambda s, e: f"{s:%d - %b - %Y %H:%M}", MAY),
    "a clock that changes at midnight": (
        "time (America/Santiago)",
        iso,
        starts("2025-04-04", 3, zone="America/Santiago"),
    ),
    "parts beside the time of export": (
        "year;month;day;hour;sunrise;sunset;exported",
        lambda s, e: f"{s:%Y;%m;%d;%H};05:10;21:05;2025-05-22T10:00Z",
        MAY,
    ),
    "a zone's name in a column": ("time;tz", lambda s, e: f"{iso(s, e)};Asia/Tokyo", starts(zone="Asia/Tokyo")),
    "offsets in a column": ("time;utc_offset", lambda s, e: f"{s:%F %H:%M;%z}", starts(zone="Asia/Tokyo")),
    "20May2025": ("time", lambda s, e: f"{s:%d%b%Y:%H:%M}", MAY),
    "pM": ("time", lambda s, e: f"{s:%F %I:%M %p}".replace("PM", "pM"), MAY),
    "p.m.": ("time", lambda s, e: f"{s:%F %I:%M} {'a.m.' if s.hour < 12 else 'p.m.'}", MAY),
    "15-Apr-99": ("time", lambda s, e: f"{s:%d-%b-%y %H:%M}", starts("1999-04-15")),
    "15.04.99": ("time", lambda s, e: f"{s:%d.%m.%y %H:%M}", starts("1999-04-15")),
    "a German month": ("Zeit", lambda s, e: f"{s:%d}. Mai {s:%Y %H:%M} Uhr", MAY),
}


@pytest.mark.parametrize("form", FORMS)
def test_each_form_gives_its_intervals(tmp_path, form):
    header, cell, times = FORMS[form]
    assert_intervals(opened(tmp_path, table(header, cell, times)), times)


def test_compact_dates_are_days(tmp_path):
    timeline = opened(tmp_path, "date,p [kW]\n20250530,1\n20250531,2\n20250601,3\n").timeline
    assert (timeline.start_s, timeline.step_s) == (pd.Timestamp("2025-05-30", tz=BERLIN).timestamp(), 86_400)


def test_a_faulty_compact_stamp_does_not_make_the_rest_unix_time(tmp_path):
    content = table("time", lambda s, e: f"{s:%Y%m%d%H}").replace("2025052005", "2025135005")
    with pytest.raises(InputError, match=r"line 7: .* is no time"):
        opened(tmp_path, content)


@pytest.mark.parametrize(
    ("header", "cell", "stamps", "late_h", "note"),
    [
        ("Tag;Zeit", to_24, "start", 0, "days run to 24:00.*always_start"),
        ("Tag;Zeit", to_24, "end", 0, None),
        ("Tag;Zeit", to_24, "always_start", 1, "holds, though its days run to 24:00"),
        ("time", iso_end, "start", 1, 'as if they ended.*stamps = "end"'),
        ("time", lambda s, e: utc(e).isoformat(), "start", 1, "as if they ended"),
        ("time", iso_end, "end", 0, None),
        ("time", iso_end, "always_start", 1, None),
        ("start", iso_end, "start", 1, None),
        ("start", iso_end, "end", 0, "holds, though the header names the start"),
        ("time", iso, "start", 0, None),
        ("from;to", lambda s, e: f"{iso(s, e)};{iso_end(s, e)}", "end", 0, "is not used"),
        ("Date;Hour", elapsed, "end", 0, None),
    ],
)
def test_the_file_the_setting_and_its_default_never_disagree_in_silence(tmp_path, header, cell, stamps, late_h, note):
    read = opened(tmp_path, table(header, cell), stamps=stamps)
    assert_intervals(read, MAY + late_h * HOUR)
    assert pd.Series([notes_of(read)]).str.contains(note or "^$").item()


@pytest.mark.parametrize(
    ("above", "cell"),
    [
        ("# Timestamps mark the end of the interval\n", iso_end),
        ("Report for the period ending 22 May\n", iso),
        ("# Time zone: UTC\n", iso_utc),
        ("Zeitzone;UTC\n", iso_utc),
        ("# All times are in UTC+02:00\n", iso),
        ("# Export time: 2025-06-01 10:00 UTC\n", iso),
        ("# Time zone: (UTC+01:00) Amsterdam, Berlin\n", iso),
        ("# Creation date: 2025-06-01 UTC\n", iso),
        ("# Exported 2025-06-01 10:00. All times are UTC.\n", iso_utc),
        ("# Times are local, not UTC\n", iso),
        ("# Time zone: CET\n", iso),
    ],
)
def test_lines_above_the_header_count_where_they_speak_of_the_rows(tmp_path, above, cell):
    assert_intervals(opened(tmp_path, table("time", cell, above=above)), MAY)


def test_a_zone_that_is_only_mentioned_or_is_overruled_gets_a_note(tmp_path):
    assert "mentions UTC" in notes_of(opened(tmp_path, table("time", iso, above="# Logger set to UTC\n")))
    overruled = opened(tmp_path, table("time (UTC)", iso), timezone=BERLIN)
    assert_intervals(overruled, MAY)
    assert "the header says UTC" in notes_of(overruled)


@pytest.mark.parametrize("options", [{}, {"time_column": "local_time"}, {"time_column": "time"}, {"timezone": "UTC"}])
def test_a_comment_may_give_each_column_its_zone(tmp_path, options):
    times = starts(zone="Asia/Tokyo")
    above = "# Simulated roof\n# Units: time in UTC, local_time in Asia/Tokyo, p in kW\n"
    content = table("time;local_time", lambda s, e: f"{iso_utc(s, e)};{iso(s, e)}", times, above)
    assert_intervals(opened(tmp_path, content, **options), times)


def test_the_account_tells_how_time_was_read_and_which_columns_were_spare(tmp_path):
    content = table("end (UTC);local", lambda s, e: f"{iso_utc(e, e)};{iso_end(s, e)}").replace("local", "local end")
    read, spare = opened(tmp_path, content).timeline.stamps.account
    assert (read.source, read.item, spare.item) == ("table.csv", "end (UTC)", "local end")
    assert "in UTC, as the header says. It marks the end" in read.use


def with_blank_rows(content, before, rows):
    return content.replace(before, "".join(f"{row};\n" for row in rows) + before, 1)


BLANK_IN_SPRING = {
    "stamps": (table("time", iso, SPRING), "2024-03-31 03:00", ["2024-03-31 02:00"]),
    "ranges": (
        table(
            "MTU (CET/CEST)", lambda s, e: f"{s:%d.%m.%Y %H:%M} - {s.tz_localize(None) + HOUR:%d.%m.%Y %H:%M}", SPRING
        ),
        "31.03.2024 03:00 -",
        ["31.03.2024 02:00 - 31.03.2024 03:00"],
    ),
    "hour 24": (table("Date;Hour", elapsed, SPRING), "2024-04-01;1;", ["2024-03-31;24"]),
    "hour 3": (table("Date;Hour", lambda s, e: f"{s:%F};{s.hour + 1}", SPRING), "2024-03-31;4;", ["2024-03-31;3"]),
}


@pytest.mark.parametrize("form", BLANK_IN_SPRING)
def test_a_blank_row_for_the_skipped_hour_is_left_out(tmp_path, form):
    read = opened(tmp_path, with_blank_rows(*BLANK_IN_SPRING[form]))
    assert len(SPRING) == 71
    assert_intervals(read, SPRING)
    assert "left out: 1," in notes_of(read)


def test_zones_named_only_at_the_clock_change_agree_with_the_header(tmp_path):
    def written(moment):
        return f"{moment:%d/%m/%Y %H:%M:%S}" + (f" ({moment:%Z})" if (moment.day, moment.hour) == (27, 2) else "")

    times = starts("2024-10-27", 1, 15)
    assert_intervals(
        opened(tmp_path, table("MTU (CET/CEST)", lambda s, e: f"{written(s)} - {written(e)}", times)), times
    )


def test_a_longer_range_holds_its_power_but_leaves_its_energy_refused(tmp_path):
    content = "day;from;to;p [kW]\n2025-05-20;00:00;01:00;4\n2025-05-20;01:00;01:15;8\n2025-05-20;01:15;01:45;2\n"
    np.testing.assert_array_equal(values_of(opened(tmp_path, content)), [4, 4, 4, 4, 8, 2, 2])
    with pytest.raises(InputError, match=r"line 2: .*one step"):
        values_of(opened(tmp_path, content.replace("kW", "kWh")))


def test_a_workbook_may_hold_24_00_as_a_duration_or_a_date(tmp_path):
    for hours in (lambda hour: timedelta(hours=hour), lambda hour: f"{hour}:00" if hour < 24 else datetime(1900, 1, 1)):
        book = pytest.importorskip("openpyxl").Workbook()
        book.active.append(["Datum", "Uhrzeit", "p [kW]"])
        for number, start in enumerate(MAY):
            book.active.append([datetime(2025, 5, start.day), hours(start.hour + 1), number])
        book.save(tmp_path / "table.xlsx")
        assert_intervals(open_table(tmp_path / "table.xlsx", TableOptions(), BERLIN), MAY)


WINTER_TIME = starts("2024-03-30", 3, zone="Etc/GMT-1")
ADVISED = {
    "24 hours on a short day": (table("Date;Hour", elapsed, WINTER_TIME), WINTER_TIME, {"timezone": "Etc/GMT-1"}),
    "25 hours on another zone's long day": (
        table("Date;Hour", elapsed, times := starts("2024-11-02", 3, zone="America/Chicago")),
        times,
        {"timezone": "America/Chicago"},
    ),
    "ends on the old clock": (
        table("time", lambda s, e: f"{s.tz_localize(None) + HOUR}", SPRING),
        SPRING,
        {"stamps": "end"},
    ),
    "periods by any name": (table("Date;Nr", elapsed, QUARTERS), QUARTERS, {"time_column": "Nr"}),
    "a few periods": (table("Date;Period", elapsed, QUARTERS[:7]), QUARTERS[:7], {"step_min": 15}),
    "a summer time": (
        table("time (EDT)", iso, times := starts(zone="America/New_York")),
        times,
        {"timezone": str(times.tz)},
    ),
    "two unnamed times": (table("a;b", lambda s, e: f"{iso_end(s, e)};{iso(s, e)}"), MAY, {"time_column": "b"}),
}


@pytest.mark.parametrize("case", ADVISED)
def test_following_the_advice_of_a_refusal_gives_the_intervals(tmp_path, case):
    content, times, cure = ADVISED[case]
    [key] = cure
    with pytest.raises(InputError, match=f"table.csv.*{key}"):
        opened(tmp_path, content)
    assert_intervals(opened(tmp_path, content, **cure), times)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (table("from;to", lambda s, e: f"{iso(s, e)};{iso(e + HOUR, e)}"), "line 2: .*overlaps that of line 3"),
        (table("from;to", lambda s, e: f"{iso_end(s, e)};{iso(s, e)}"), "line 2: .*does not end after it starts"),
        (table("time", lambda s, e: f"{iso(s, e)} - {e:%H:%M}").replace(" - 03:00", ""), "line 4: .*is no range"),
        (table("Date;Hour", elapsed).replace("20;24;", "20;25;"), "line 25: .*outside its day"),
        (
            table("Date;Hour", elapsed, AUTUMN).replace("27;25;", "27;x;").replace("27;4;", "27;25;").replace("x", "4"),
            "order",
        ),
        (table("time", iso, WINTER_TIME).replace(";26\n", ";\n").replace(";27\n", ";\n"), "the clock skips"),
    ],
)
def test_times_that_contradict_themselves_are_refused(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        opened(tmp_path, content)


def test_hours_that_show_neither_0_nor_24_get_a_note_whose_advice_holds(tmp_path):
    content = table("Date;Hour", elapsed, MAY[:12])
    assert 'If from 1, set stamps = "end"' in notes_of(opened(tmp_path, content))
    assert_intervals(opened(tmp_path, content, stamps="end"), MAY[:12])


def test_keys_for_counted_rows_are_named_if_the_table_has_dates(tmp_path):
    assert "`start` is not used" in notes_of(opened(tmp_path, table("time", iso), start="2025-01-01"))


def test_a_column_of_values_is_not_taken_for_the_hour_by_its_name(tmp_path):
    content = table("Date;Period", elapsed).replace("p [kW]", "HH [kW]")
    assert_intervals(opened(tmp_path, content), MAY)


def test_time_column_sets_aside_an_end_that_is_not_the_intervals(tmp_path):
    content = table("time;contract end", lambda s, e: f"{iso(s, e)};2030-01-01 12:00")
    with pytest.raises(InputError, match="`time_column`"):
        opened(tmp_path, content)
    assert_intervals(opened(tmp_path, content, time_column="time"), MAY)


def test_letters_that_may_mean_the_scenarios_clock_are_read_with_a_note(tmp_path):
    times = starts(zone="Asia/Shanghai")
    assert_intervals(opened(tmp_path, table("time (CST)", iso, times), "Asia/Shanghai"), times)
    assert "follow summer time" in notes_of(opened(tmp_path, table("time (EST)", iso), "America/New_York"))


@pytest.mark.parametrize("number", [3, 23])
def test_a_short_day_that_lacks_a_telling_row_is_refused_until_that_is_added(tmp_path, number):
    content = table("Date;Hour", elapsed, SPRING)
    row = f"2024-03-31;{number};{23 + number}\n"
    with pytest.raises(InputError, match="add the missing rows"):
        opened(tmp_path, content.replace(row, ""))
    assert_intervals(opened(tmp_path, content.replace(row, f"2024-03-31;{number};\n")), SPRING)
