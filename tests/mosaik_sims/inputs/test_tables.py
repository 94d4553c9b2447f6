"""One table as people save it: each form gives the clean file's values, or a message with the deciding setting."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mosaik_sims import InputError
from mosaik_sims.inputs.options import TableSpec
from mosaik_sims.inputs.series import Series
from mosaik_sims.inputs.table import read_series
from mosaik_sims.inputs.units import POWER, PRICE

TIMES = pd.date_range("2025-04-12 20:00", periods=8, freq="2h", tz="Europe/Berlin")
VALUES = [0.5, 1.25, -2.0, 1234.5, 4.0, 0.0, 7.75, 3.0]


def text(stamp="%Y-%m-%d %H:%M", header="time,Wärme [kW]", separator=",", number=str, times=TIMES, values=VALUES):
    rows = [f"{time.strftime(stamp)}{separator}{number(value)}" for time, value in zip(times, values, strict=True)]
    return "\n".join([header, *rows]) + "\n"


def read(tmp_path, content, max_value=5000, quantity=POWER, **options):
    path = tmp_path / "table.csv"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_series(TableSpec(file=str(path), **options), quantity, "Europe/Berlin", max_value)


def german(value):
    return f"{value:,.2f}".translate(str.maketrans(",.", ".,"))


FORMS = {
    "clean": text(),
    **{encoding: text().encode(encoding) for encoding in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252")},
    "windows lines": text().replace("\n", "\r\n"),
    "old mac lines": text().replace("\n", "\r"),
    "semicolons": text("%d.%m.%Y %H:%M", "Zeit;Wärme [kW]", ";", german),
    "excel's hint": "sep=;\n" + text(header="time;Wärme [kW]", separator=";"),
    "tabs": text(header="time\tWärme (kW)", separator="\t"),
    "quoted commas": text(number=lambda value: f'"{german(value)}"'),
    "thousands": text(number=lambda value: f'"{value:,.2f}"'),
    "titles": "Meter export\nExported,01.05.2025\n\n" + text(),
    "empty rows": text().replace("\n", "\n\n,\n"),
    "comments": "# from the meter\n" + text() + "# end\n",
    "trailing separators": text().replace("\n", ",\n"),
    "spaces": text(header=" time , Wärme [kW] ", separator=" , "),
    "capitals": text(header="TIME,Wärme [KW]"),
    "unit row": text(header="time,Wärme\n,kW"),
    "unit suffix": text(header="time,Wärme_kw"),
    "watts": text(header="time,Wärme in W", number=lambda value: 1000 * value),
    "energy": text(header="time,Wärme [kWh]", number=lambda value: 2 * value),
    "iso offset": text("%Y-%m-%dT%H:%M:%S%z"),
    "utc": text("%Y-%m-%dT%H:%M:%SZ", times=TIMES.tz_convert("UTC")),
    "utc in the header": text(header="time (UTC),Wärme [kW]", times=TIMES.tz_convert("UTC")),
    "day first": text("%d/%m/%Y %H:%M"),
    "month first": text("%m/%d/%Y %I:%M %p"),
    "short year": text("%d.%m.%y %H:%M"),
    "month names": text("%d-%b-%Y %H:%M"),
    "american": text('"%B %d, %Y %H:%M"'),
    "compact": text("%Y%m%d:%H%M"),
    "date and time apart": text("%Y-%m-%d,%H:%M", "Date,Time,Wärme [kW]"),
    "parts": text("%Y,%m,%d,%H", "Year,Month,Day,Hour,Wärme [kW]"),
    "unix": "time,Wärme [kW]\n"
    + "".join(f"{time.timestamp():.0f},{value}\n" for time, value in zip(TIMES, VALUES, strict=True)),
    "newest first": text(times=TIMES[::-1], values=VALUES[::-1]),
}


def assert_clean(series):
    assert (series.names, series.start_s, series.step_s) == (["Wärme"], TIMES[0].timestamp(), 7200)
    np.testing.assert_allclose(series.values[0], VALUES)


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_clean_result(tmp_path, form):
    assert_clean(read(tmp_path, FORMS[form]))


def test_excel_and_parquet_give_the_clean_result(tmp_path):
    frame = pd.DataFrame({"Wärme [kW]": VALUES}, TIMES.rename("time"))
    frame.to_parquet(tmp_path / "table.parquet")
    frame.tz_localize(None).to_excel(tmp_path / "table.xlsx", startrow=2, startcol=1)
    for name in ("table.parquet", "table.xlsx"):
        assert_clean(read_series(TableSpec(file=str(tmp_path / name)), POWER, "Europe/Berlin", 5000))


@pytest.mark.parametrize("start", ["2025-03-30", "2025-10-26", "2024-02-28T22:00"])
def test_clock_changes_and_leap_days_keep_every_hour(tmp_path, start):
    times = pd.date_range(start, periods=8, freq="h", tz="Europe/Berlin")
    series = read(tmp_path, text(times=times))
    assert series.times.equals(times.tz_convert("UTC"))
    np.testing.assert_allclose(series.values[0], VALUES)


EARLY = TIMES - pd.Timedelta(days=9)
AUTUMN = pd.date_range("2025-10-26", periods=8, freq="h")
SPRING = pd.date_range("2025-03-30", periods=8, freq="h")
AMBIGUOUS = {
    "day or month": (text("%d/%m/%Y %H:%M", times=EARLY), "line 2.*date_order", {"date_order": "dmy"}),
    "no unit": (text(header="time,Wärme"), "Wärme has no unit.*`unit`", {"unit": "kW"}),
    "an hour that the clock repeats": (text(times=AUTUMN), "line 4.*repeats.*timezone", {"timezone": "Etc/GMT-1"}),
    "an hour that the clock skips": (text(times=SPRING), "line 4.*skips.*timezone", {"timezone": "UTC"}),
    "a long gap": (
        text(times=TIMES.delete([3, 4]), values=VALUES[:6]),
        "line 5.*gap of 240 minutes.*max_gap_min",
        {"max_gap_min": 240.0},
    ),
    "a thousand times too large": (
        text(number=lambda value: 1000 * value),
        "line 5.*plausible.*`unit`.*max_value",
        {"max_value": 1e7},
    ),
    "decimal or thousands": (
        text(header="time;p [kW]", separator=";", values=["1.234"] * 8),
        "line 2.*Set decimal",
        {"decimal": "."},
    ),
    "only a counter": ("minute,p [kW]\n1,2\n2,3\n3,4\n", "`start`", {"start": "2025-04-15"}),
}
DECIDED = {  # the first time, and the first values
    "day or month": (EARLY[0], VALUES),
    "no unit": (TIMES[0], VALUES),
    "an hour that the clock repeats": (AUTUMN[0].tz_localize(None).tz_localize("Etc/GMT-1"), VALUES),
    "an hour that the clock skips": (SPRING[0].tz_localize(None).tz_localize("UTC"), VALUES),
    "a long gap": (TIMES[0], VALUES[:3]),
    "a thousand times too large": (TIMES[0], 1000 * np.array(VALUES)),
    "decimal or thousands": (TIMES[0], [1.234] * 8),
    "only a counter": (pd.Timestamp("2025-04-15", tz="Europe/Berlin"), [2, 3, 4]),
}


@pytest.mark.parametrize("case", AMBIGUOUS)
def test_an_ambiguous_file_names_the_setting_that_decides_it(tmp_path, case):
    content, message, cure = AMBIGUOUS[case]
    with pytest.raises(InputError, match=f"table.csv.*{message}"):
        read(tmp_path, content)
    series = read(tmp_path, content, **cure)
    first_time, values = DECIDED[case]
    assert series.times[0] == first_time
    np.testing.assert_allclose(series.values[0, : len(values)], values)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "no header"),
        (text().partition("\n")[2], "no header"),
        (text().replace("4.0", "four"), "line 6: .*'four' is no number"),
        (text().replace("4.0", "inf"), "line 6: .*infinite"),
        (text().replace("4.0", "4,0"), "line 6: the row has more cells"),
        (text().replace("04:00", "02:00"), "line 6: the time repeats that of line 5"),
        (text().replace("04:00", "04:07"), "line 6: the time is off"),
        (text().replace("04-13 04", "04-31 04"), "line 6: .* is no time"),
        (text(header="time,p [furlong]"), "'furlong', which is none of"),
        (text(header="time,p [kW],p [kW]", separator=",1,"), "two columns"),
        (b"\x00\x01\x02" * 3 + b"abcdefgh" * 50, "no text file"),
        (b"time,p [kW]\n2025-04-14 00:00,1\n2025-04-14 01:00,\x002\n", "line 3: there is a NUL"),
    ],
)
def test_a_faulty_file_is_refused_with_its_place(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, content)


def test_data_that_ends_early_and_short_gaps_are_never_silent(tmp_path):
    series = read(tmp_path, text().replace("4.0", ""), max_gap_min=120.0)
    assert series.values[0, 4] == pytest.approx(1234.5 / 2)
    assert "1 missing values" in series.notes[0]
    with pytest.raises(InputError, match=r"covers .* to 2025-04-13 12:00.*time\.days"):
        series.check_covers(series.start_s, series.start_s + 86_400, "Europe/Berlin")


def test_prices_and_end_stamps(tmp_path):
    series = read(tmp_path, text(header="time,price [€/MWh]"), quantity=PRICE, stamps="end")
    assert (series.start_s, series.values[0, 3]) == (TIMES[0].timestamp() - 7200, pytest.approx(1.2345))


def test_an_oversized_file_is_refused_unread(tmp_path):
    with (tmp_path / "huge.csv").open("wb") as file:
        file.truncate(2_000_000_001)
    with pytest.raises(InputError, match="over the limit of 2,000 MB"):
        read_series(TableSpec(file=str(tmp_path / "huge.csv")), POWER, "UTC", 1)


@given(st.lists(st.floats(-50, 50), min_size=12, max_size=12), st.sampled_from([45, 60, 400, 900, 2700, 10_800]))
def test_resampling_keeps_energy(values, step_s):
    series = Series(source="", names=["p"], start_s=0, step_s=900, values=np.array([values]))
    resampled = series.means(0, step_s, 10_800 // step_s)
    assert resampled.sum() * step_s == pytest.approx(sum(values) * 900, abs=1e-6)


def test_hours_from_one_to_24_cover_their_day_whichever_end_they_are_said_to_mark(tmp_path):
    content = "year,month,day,hour,p [kW]\n" + "".join(f"2025,1,15,{hour},1\n" for hour in range(1, 25))
    midnight_s = pd.Timestamp("2025-01-15", tz="Europe/Berlin").timestamp()
    assert [read(tmp_path, content, stamps=end).start_s for end in ("start", "end")] == [midnight_s] * 2


def test_an_offset_in_the_header_may_have_spaces(tmp_path):
    assert read(tmp_path, text(header="time (UTC +02:00),p [kW]")).start_s == TIMES[0].timestamp()


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        (text(header="time (CET),p [kW]"), {}, "Set `timezone`"),
        (text(header="time,flat_1_w"), {"unit": "kW"}, "ends like the unit w"),
        (text(header="time,yield [kWh/kW]"), {}, "kWh/kW"),
        (
            text(header="time,e [kWh]", times=TIMES[0] + pd.to_timedelta([0, 60, 120, 135, 150, 165, 180, 195], "min")),
            {},
            "one step",
        ),
    ],
)
def test_a_header_or_a_step_that_would_mislead_is_refused(tmp_path, content, options, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, content, **options)
