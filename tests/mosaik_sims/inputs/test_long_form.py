"""Exports with a row for each meter and time."""

import tomllib

import numpy as np
import pandas as pd
import pytest
import tomli_w
from numpy.testing import assert_allclose

from mosaik_sims import InputError
from mosaik_sims.inputs import delimited, files
from mosaik_sims.inputs import text as text_module
from mosaik_sims.inputs.options import TableSpec
from mosaik_sims.inputs.table import SharedTables, read_series
from mosaik_sims.inputs.units import POWER
from tests.mosaik_sims.inputs.meter_exports import (
    BERLIN,
    HOURS,
    KW,
    advice_of,
    assert_holds,
    hourly,
    long_form,
    said,
)


@pytest.mark.parametrize("key", ["meter", "LCLid", "Zählpunkt", "Customer ID", "who"])
@pytest.mark.parametrize("ids", [("007", "7"), ("#1", "#2"), ("Max", "Elm Road 3")])
def test_a_row_for_each_meter_and_time_gives_a_series_under_each_id(read, key, ids):
    truth = {ids[0]: KW, ids[1]: KW[::-1]}
    assert_holds(read(long_form(truth, key=key, tariff="standard")), truth)


def test_long_form_in_a_workbook_and_in_parquet(tmp_path):
    frame = long_form({"007": KW, 12: 2 * KW})
    frame["time"] = pd.to_datetime(frame["time"])
    frame.to_excel(tmp_path / "a.xlsx", index=False)
    frame.astype({"meter": str}).to_parquet(tmp_path / "a.parquet")
    for name in ("a.xlsx", "a.parquet"):
        assert_holds(read_series(TableSpec(file=str(tmp_path / name)), POWER, BERLIN, 100), {"007": KW, "12": 2 * KW})


@pytest.mark.parametrize("start", ["2025-03-29 12:00", "2025-10-25 12:00"])
@pytest.mark.parametrize("order", ["by meter", "by time", "newest first"])
def test_each_meter_keeps_its_hours_over_a_clock_change(read, start, order):
    times = pd.date_range(start, periods=24, freq="h", tz=BERLIN)
    late = np.where(np.arange(24) < 6, np.nan, KW)
    frame = long_form({"late": late, "whole": KW[::-1]}, times)
    if order == "by time":
        frame = frame.sort_index(key=lambda index: index % 24, kind="stable")
    series = read(frame[::-1] if order == "newest first" else frame)
    by_name = dict(zip(series.names, series.values, strict=True))
    assert series.times[0] == times[6]
    assert_allclose([by_name["late"], by_name["whole"]], [KW[6:], KW[::-1][6:]])


def test_a_repeated_hour_is_never_guessed(read):
    times = pd.date_range("2025-10-25 12:00", periods=24, freq="h", tz=BERLIN)
    frame = long_form({"a": KW, "b": KW}, times)
    with pytest.raises(InputError, match="no order of time"):
        read(frame.sample(frac=1, random_state=1))
    with pytest.raises(InputError, match="of b has a gap of 120 minutes"):
        read(frame.drop(index=24 + 14))
    with pytest.raises(InputError, match="the time repeats"):
        read(long_form({"a": 0.5, "b": 0.5}, times), timezone="UTC")


def test_a_short_meter_is_named_where_it_keeps_the_table_from_covering_the_run(read):
    frame = long_form({"a": KW, "b": np.where(np.arange(24) < 20, KW, np.nan)})
    series = read(frame)
    assert_holds(series, {"a": KW[:20], "b": KW[:20]})
    assert "of b ends on line 45" in said(series)
    with pytest.raises(InputError, match=r"covers .* of b ends on line 45.*`where`"):
        series.check_covers(HOURS[0].timestamp(), HOURS[-1].timestamp(), BERLIN)
    assert_holds(read(frame, where={"meter": "a"}), {"a": KW})


def test_meters_that_share_no_time_are_not_joined_unasked(read):
    frame = hourly(meter=["old"] * 12 + ["new"] * 12, p_kw=KW)
    with pytest.raises(InputError, match="no time in common"):
        read(frame)
    assert_holds(read(frame, column="p"), {"p": KW})


@pytest.mark.parametrize(
    ("name", "first", "second"), [("channel", 1, 2), ("what", "import", "export"), ("OBIS", "1-1:1.29.0", "1-1:2.29.0")]
)
@pytest.mark.parametrize("meters", [["a"], ["a", "b"]])
def test_channels_never_become_homes(read, name, first, second, meters):
    truth = dict.fromkeys(meters, KW)
    frame = pd.concat([long_form(truth, **{name: first}), long_form(dict.fromkeys(meters, 0.1), **{name: second})])
    assert_holds(read(frame, **advice_of(read, frame, "tells several series apart")), truth)


def test_channels_in_columns_need_column_unless_they_measure_something_else(read):
    frame = long_form({"a": KW, "b": 2 * KW}).assign(**{"U [V]": 230.5})
    assert_holds(read(frame), {"a": KW, "b": 2 * KW})
    with pytest.raises(InputError, match=r"each meter has 2 columns.*`column`"):
        read(frame.assign(pv_kw=1.5))
    assert_holds(read(frame.assign(pv_kw=1.5), column="p"), {"a": KW, "b": 2 * KW})
    with pytest.raises(InputError, match=r"two directions.*`column`"):
        read(hourly(import_kw=KW, export_kw=0.5))


def test_one_meter_is_chosen_by_where_or_by_column(read):
    frame = long_form({"007": KW, "8": 2 * KW})
    assert_holds(read(frame, **advice_of(read, frame, "2 series", single=True)), {"007": KW})
    assert_holds(read(frame, column="8"), {"8": 2 * KW})
    assert_holds(read(frame, where={"METER": [8]}), {"8": 2 * KW})
    with pytest.raises(InputError, match=r"no row has '7' as its meter.*007"):
        read(frame, where={"meter": 7})


def test_where_survives_being_stored():
    spec = TableSpec(file="a.csv", where={"Consumption Category": "GC", "id": ["007", 8]}, cumulative=False)
    assert TableSpec.parse(tomllib.loads(tomli_w.dumps(spec.as_params()))) == spec


def test_a_copied_row_counts_once_and_a_conflicting_one_is_refused(read):
    frame = long_form({"a": KW, "b": 2 * KW})
    series = read(pd.concat([frame, frame[30:32]]))
    assert_holds(series, {"a": KW, "b": 2 * KW})
    assert "2 rows that repeat" in said(series)
    with pytest.raises(InputError, match="line 50: the time repeats that of line 32"):
        read(pd.concat([frame, frame[30:31].assign(**{"p [kW]": 5})]))


def test_an_hourly_meter_among_quarter_hours_is_not_read_fourfold(read):
    quarters = pd.date_range(HOURS[0], periods=24, freq="15min")
    frame = long_form({"a": KW, "b": np.where(np.arange(24) % 4, np.nan, KW)}, quarters)
    with pytest.raises(InputError, match=r"line 26: .* of b in kWh is ambiguous"):
        read(frame.rename(columns={"p [kW]": "e [kWh]"}))


def test_a_column_of_units_is_used(read):
    frame = long_form({"a": 1000 * KW, "b": 500 * KW}, Unit="Wh").rename(columns={"p [kW]": "value"})
    assert_holds(read(frame), {"a": KW, "b": KW / 2})
    with pytest.raises(InputError, match="Unit says Wh, but `unit` is kWh"):
        read(frame, unit="kWh")


def test_a_large_file_is_parsed_once_and_names_its_faulty_line(read, tmp_path, monkeypatch):
    times = pd.date_range("2025-05-01", periods=2000, freq="15min", tz=BERLIN)
    truth = {f"{meter:03}": np.resize(KW, 2000) * meter for meter in range(1, 21)}
    text = long_form(truth, times).round(1).to_csv(index=False, sep=";", decimal=",")
    assert len(text) > 1e6
    assert_holds(read(text), truth, times[0])
    with monkeypatch.context() as patch:
        patch.setattr(files, "read_delimited", None)
        again = SharedTables().read({"file": str(tmp_path / "export.csv"), "where": {"meter": "002"}}, POWER, BERLIN)
    assert_holds(again, {"002": truth["002"]}, times[0])
    with pytest.raises(InputError, match=r"line 40002: .*'1.5' is no number with the decimal mark ','"):
        read(text + "021;2025-05-01 00:00;1.5\n")


@pytest.mark.parametrize(("encoding", "newline"), [("utf-8-sig", "\r\n"), ("utf-16", "\r"), ("cp1252", "\n")])
@pytest.mark.parametrize("footer", ["", "Total,,3\nEnd of export\n"])
def test_the_ways_for_large_files_read_the_same_cells(tmp_path, monkeypatch, encoding, newline, footer):
    monkeypatch.setattr(delimited, "_LEAST_LARGE_BYTES", 0)
    monkeypatch.setattr(text_module, "_BLOCK_BYTES", 100)
    lines = long_form({"007": KW, "Müller": 2 * KW}).round(1).to_csv(index=False).splitlines()
    lines[30:30] = ["", "# a, b, c"]
    path = tmp_path / "a.csv"
    path.write_text("Export\n\n" + "\n".join(lines) + "\n" + footer, encoding=encoding, newline=newline)
    assert_holds(read_series(TableSpec(file=str(path)), POWER, BERLIN, 100), {"007": KW, "Müller": 2 * KW})
    with pytest.raises(InputError, match=r"line 48: .* of Müller is 3.4 kW"):
        read_series(TableSpec(file=str(path)), POWER, BERLIN, 3)
