"""Tables as meters and markets export them. Each gives the values that were written into it, or advice that does."""

import re
import tomllib

import numpy as np
import pandas as pd
import pytest
import tomli_w
from numpy.testing import assert_allclose

from mosaik_sims import InputError
from mosaik_sims.inputs import delimited, files
from mosaik_sims.inputs import text as text_module
from mosaik_sims.inputs.options import TableOptions, TableSpec
from mosaik_sims.inputs.table import SharedTables, read_series
from mosaik_sims.inputs.units import POWER, PRICE

BERLIN = "Europe/Berlin"
HOURS = pd.date_range("2025-05-13", periods=24, freq="h", tz=BERLIN)
KW = np.array([3, 2, 2, 3, 1, 4, 9, 12, 6, 4, 5, 3, 8, 5, 4, 6, 2, 11, 17, 13, 14, 7, 5, 3]) / 10


def stamped(times):
    return list(times.strftime("%Y-%m-%d %H:%M"))


def hourly(**columns):
    return pd.DataFrame({"time": stamped(HOURS), **columns})


def long_form(kw_by_meter, times=HOURS, key="meter", **labels):
    """NaN stands for no row."""
    parts = [
        pd.DataFrame({key: meter, **labels, "time": stamped(times), "p [kW]": kw}) for meter, kw in kw_by_meter.items()
    ]
    return pd.concat(parts, ignore_index=True).dropna()


@pytest.fixture
def read(tmp_path):
    def read_table(table, quantity=POWER, single=False, **options):
        path = tmp_path / "export.csv"
        path.write_text(table if isinstance(table, str) else table.to_csv(index=False), encoding="utf-8")
        return read_series(TableSpec(file=str(path), **options), quantity, BERLIN, 100, single)

    return read_table


def advice_of(read, table, pattern, **options):
    """The setting that the refusal spells out."""
    with pytest.raises(InputError, match=f"export.csv.*{pattern}") as refusal:
        read(table, **options)
    return tomllib.loads(re.search(r"\w+ = (\{.*\}|\w+)", str(refusal.value))[0])


def assert_holds(series, kw_by_name, start=HOURS[0]):
    assert series.names == list(kw_by_name)
    assert series.times[0] == start
    assert_allclose(series.values, list(kw_by_name.values()), atol=1e-9)


def said(series):
    return " ".join(series.notes)


# Long form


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


# A row a day


def day_rows(names, kwh, days=("2025-05-13", "2025-05-14"), **labels):
    return pd.DataFrame([{**labels, "date": day, **dict(zip(names, kwh, strict=True))} for day in days])


SLOT_NAMES = {
    "starts": [f"{hour:02}:00" for hour in range(24)],
    "ends": [f"{hour}:00" for hour in range(1, 25)],
    "ends that wrap": [f"{hour % 24}:00" for hour in range(1, 25)],
    "ranges": [f"{hour:02}:00-{(hour + 1) % 24:02}:00" for hour in range(24)],
    "twelve hours": list(HOURS.strftime("%I:%M %p")),
    "numbers": [str(hour) for hour in range(1, 25)],
    "hour ending": [f"HE{hour:02}" for hour in range(1, 25)],
    "from zero": [f"h_{hour}" for hour in range(24)],
    "compact": [f"{hour:02}00" for hour in range(1, 25)],
}


@pytest.mark.parametrize("form", SLOT_NAMES)
def test_a_row_a_day_is_one_series(read, form):
    frame = day_rows(SLOT_NAMES[form], KW).assign(Total=KW.sum())
    assert_holds(read(frame, unit="kWh"), {"value": np.tile(KW, 2)})


def test_a_row_a_day_with_customers_and_channels(read):
    names = [f"{minute // 60 % 24}:{minute % 60:02}" for minute in range(30, 1441, 30)]
    kwh = np.repeat(KW, 2) / 2
    frame = pd.concat(
        day_rows(names, kwh * customer * scale, Customer=customer, Roof=3.5, Postcode=4711, Category=category)
        for customer in (1, 2)
        for category, scale in (("GC", 1), ("GG", 3))
    )
    text = "Half hours of our customers\n" + frame.to_csv(index=False)
    truth = np.tile(2 * kwh, 2)
    assert_holds(read(text, unit="kWh", **advice_of(read, text, "GC, GG")), {"1": truth, "2": 2 * truth})


@pytest.mark.parametrize("form", SLOT_NAMES)
@pytest.mark.parametrize("customers", [[1], [1, 2]])
def test_a_row_a_day_without_room_for_the_repeated_hour_has_a_gap_there(read, form, customers):
    days = ("2025-10-25", "2025-10-26", "2025-10-27")
    frame = pd.concat(day_rows(SLOT_NAMES[form], KW, days, Customer=customer) for customer in customers)
    with pytest.raises(InputError, match='If it follows the clock, set timezone = "Europe/Berlin"'):
        read(frame, unit="kWh")
    series = read(frame, unit="kWh", timezone=BERLIN)
    assert series.times[0] == pd.Timestamp(days[0], tz=BERLIN)
    without_either_hour = [np.delete(series.values[-1], 24 + hour) for hour in (2, 3)]
    assert any(np.allclose(kw, np.tile(KW, 3)) for kw in without_either_hour)
    assert any("interpolated" in note for note in series.notes)


@pytest.mark.parametrize("form", SLOT_NAMES)
def test_a_row_a_day_must_leave_the_skipped_hour_empty(read, form):
    frame = day_rows(SLOT_NAMES[form], KW, ("2025-03-29", "2025-03-30", "2025-03-31"))
    with pytest.raises(InputError, match="If it follows the clock, empty the cells of that hour"):
        read(frame, unit="kWh")
    frame.loc[1, SLOT_NAMES[form][2]] = np.nan
    assert_allclose(read(frame, unit="kWh").values[0], np.delete(np.tile(KW, 3), 24 + 2))


@pytest.mark.parametrize(("day", "hours"), [("2025-03-30", 23), ("2025-10-26", 25)])
def test_a_row_a_day_with_room_for_25_hours(read, day, hours):
    kwh = np.resize(KW, 24 + hours)
    rows = [kwh[:24], kwh[24:]]
    days = pd.date_range(end=day, periods=2, tz=BERLIN)
    frame = pd.DataFrame(rows, index=days.strftime("%Y-%m-%d")).reindex(columns=range(25))
    text = frame.rename(columns=lambda hour: f"H{hour + 1}").to_csv(index_label="date")
    assert_holds(read(text, unit="kWh"), {"value": kwh}, days[0])


def test_24_numbered_homes_stay_homes(read):
    truth = {str(home): KW + home for home in range(1, 25)}
    assert_holds(read(hourly(**truth), unit="kW"), truth)
    daily = day_rows([f"house {home}" for home in range(1, 25)], KW)
    assert len(read(daily, unit="kW").names) == 24


# Cumulative readings

EDGES = pd.date_range(HOURS[0], periods=25, freq="h")
READINGS = np.append(0, KW.cumsum()).round(6)


def register(readings, name="Zählerstand [kWh]"):
    return pd.DataFrame({"time": stamped(EDGES), name: readings})


@pytest.mark.parametrize("name", ["Zählerstand [kWh]", "meter reading [kWh]", "cumulative_kwh", "1.8.0 (kWh)"])
@pytest.mark.parametrize("stamps", ["start", "end"])
def test_readings_that_say_so_give_the_use_between_them(read, name, stamps):
    series = read(register(READINGS + 4321, name), stamps=stamps)
    assert series.times[0] == HOURS[0]
    assert_allclose(series.values, [KW], atol=1e-9)


def test_a_reading_beside_a_whole_interval_closes_it(read):
    by_range = pd.DataFrame({"from": stamped(HOURS), "to": stamped(EDGES[1:])})
    by_number = pd.DataFrame({"date": "2025-05-13", "hour": range(1, 25)})
    for frame in (by_range, by_number):
        assert_holds(read(frame.assign(reading_kwh=READINGS[1:])), {"reading": KW[1:]}, HOURS[1])


@pytest.mark.parametrize("level", [0, 52_000])
def test_readings_that_do_not_say_so_are_asked_about(read, level):
    frame = register(READINGS + level, "e [kWh]")
    assert_holds(read(frame, **advice_of(read, frame, "may be a meter's cumulative readings")), {"e": KW})


def test_use_is_not_taken_for_readings(read):
    assert_holds(read(hourly(reading_kwh=KW)), {"reading": KW})
    assert_holds(read(hourly(e_kwh=np.sort(KW)), cumulative=False), {"e": np.sort(KW)})
    with pytest.raises(InputError, match=r"line 3: .*falls too often"):
        read(hourly(e_kwh=KW), cumulative=True)


def test_readings_do_not_pass_unseen_for_power_or_stand_beside_use(read):
    (note,) = read(register(READINGS, "e"), unit="kW").notes
    assert "rises like a meter's cumulative readings" in note
    assert not read(register(READINGS, "e"), unit="kW", cumulative=False).notes
    both = register(READINGS).assign(use_kwh=np.append(KW, 1))
    with pytest.raises(InputError, match="Set `column`"):
        read(both)
    assert_holds(read(both, column="Zählerstand"), {"Zählerstand": KW})


def test_a_roll_over_is_counted_on_and_a_reset_is_a_gap(read):
    rolled = read(register((READINGS + 99_995) % 100_000))
    assert_holds(rolled, {"Zählerstand": KW})
    assert "rolls over" in said(rolled)
    reset = read(register(np.where(np.arange(25) < 10, READINGS + 700, READINGS - READINGS[10])))
    assert_holds(reset, {"Zählerstand": np.where(np.arange(24) == 9, (KW[8] + KW[10]) / 2, KW)})
    assert "reset or replaced" in said(reset)


@pytest.mark.parametrize("lost", [np.nan, 0, -9999])
def test_a_lost_reading_loses_no_energy(read, lost):
    series = read(register(np.where(np.arange(25) == 7, lost, READINGS + 80)))
    assert_holds(series, {"Zählerstand": np.concatenate([KW[:6], [KW[6:8].mean()] * 2, KW[8:]])})


def test_readings_in_long_form_with_an_empty_house_and_a_net_meter(read):
    net_kw = KW - 0.6
    readings = {"a": READINGS + 10, "empty": 77.7, "net": np.append(0, net_kw.cumsum()) + 5000}
    frame = long_form(readings, EDGES).rename(columns={"p [kW]": "register [kWh]"})
    assert_holds(read(frame), {"a": KW, "empty": 0 * KW, "net": net_kw})


# Missing values, labels and totals


@pytest.mark.parametrize(
    "code", [-9999, -999, -999.9, -99_999, -32_768, 65_535, "9.97e36", "?", "-", "Null", "#DIV/0!"]
)
@pytest.mark.parametrize("row", [1, 14])
def test_a_code_for_a_missing_value_is_a_gap(read, code, row):
    watts = list(1000 * KW)
    watts[row] = code
    series = read(hourly(p_w=watts))
    assert_holds(series, {"p": np.where(np.arange(24) == row, (KW[row - 1] + KW[row + 1]) / 2, KW)})
    assert "1 missing values" in said(series)


def test_true_negative_values_stay(read):
    watts = np.where(np.arange(24) == 3, -999, 1000 * KW - 1200)
    assert_holds(read(hourly(p_w=watts)), {"p": watts / 1000})
    prices = np.where(np.arange(24) == 3, -99.9, 100 * KW)
    assert_holds(read(hourly(price_eur_mwh=prices), PRICE), {"price": prices / 1000})


@pytest.mark.parametrize("row", [0, 1, 2, 5])
@pytest.mark.parametrize("times", [stamped(HOURS), HOURS.asi8 // 10**9])
def test_a_word_among_the_first_values_is_named_and_makes_no_header(read, row, times):
    values = list(KW)
    values[row] = "offline"
    with pytest.raises(InputError, match=f"line {row + 2}: a_kw = 'offline' is no number"):
        read(pd.DataFrame({"time": times, "a_kw": values, "b_kw": KW}))


@pytest.mark.parametrize("above", ["Name,Smith\nFrom,13.05.2025\nTo,14.05.2025\n", "Read on,by,at\n15.05.2025,us,4\n"])
def test_dated_lines_above_the_header_are_no_data(read, above):
    assert_holds(read(above + hourly(p_kw=KW).to_csv(index=False)), {"p": KW})


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        ("time,p [kW]\n", "only one row"),
        (hourly(), "only the column time"),
        (hourly(p=KW).T.to_csv(header=False), "Transpose it"),
        (hourly(**{"e (kvarh)": KW}), "is in 'kvarh'"),
        ("time,p [kW]\n,W\n2025-05-13 00:00,1\n2025-05-13 01:00,2\n", "the row of units has W below"),
    ],
    ids=range(5),
)
def test_a_refusal_names_the_real_cause(read, table, cause):
    with pytest.raises(InputError, match=cause):
        read(table, unit="kW")


def test_negative_numbers_as_in_accounts(read):
    assert_holds(read(hourly(a_kw=[f"({kw})" for kw in KW], b_kw=[f"{kw}-" for kw in KW])), {"a": -KW, "b": -KW})


LABELS = {
    "": range(24),
    "Unnamed: 0": range(100, 148, 2),
    "Nr.": range(1, 25),
    "running": range(24),
    "MeterID": 4711,
    "customer": 12,
    "Status": [0, 0, 1] * 8,
    "load quality": [192, 0] * 12,
    "estimated": [True, False] * 12,
    "comment": ["", "", "checked"] * 8,
    "weekday": 2,
    "Voltage": 230 + KW,
    "Q [kvar]": KW,
    "cost (EUR)": KW,
    "price EUR/kWh": KW,
}


@pytest.mark.parametrize("name", LABELS)
def test_a_column_that_is_no_demand_is_no_home_and_is_accounted_for(read, name):
    frame = hourly(load=KW)
    frame.insert(0, name, LABELS[name])
    series = read(frame, unit="kW")
    assert_allclose(series.values, [KW])
    assert {name or "column 1", "time", "load"} <= {entry.item for entry in series.account}


@pytest.mark.parametrize(
    "names",
    [
        ["house"],
        ["state"],
        ["Max", "Anna"],
        ["low voltage feeder", "b"],
        ["house", "shop"],
        ["David", "grid"],
        ["house (A)", "flat no 2"],
    ],
)
def test_homes_with_names_like_labels_stay_homes(read, names):
    watts = (1000 * KW).round().astype(int)
    assert_holds(read(hourly(**dict.fromkeys(names, watts)), unit="W"), dict.fromkeys(names, KW))


@pytest.mark.parametrize("stray", ["Total,14.2", "Summe:,14.2", "2025-05-13 Total,14.2", "time,e [kWh]"])
@pytest.mark.parametrize("position", [1, 13, 25])
def test_totals_and_repeated_headers_are_left_out_with_a_note(read, stray, position):
    lines = hourly(**{"e [kWh]": KW}).to_csv(index=False).splitlines()
    lines.insert(position, stray)
    series = read("\n".join([*lines, "Exported from the portal"]))
    assert_holds(series, {"e": KW})
    assert "a footer on line 27" in said(series)
    assert f"on line {position + 1} is left out" in said(series) or (stray, position) == (lines[0], 1)


def test_a_total_is_left_out_only_if_it_is_that_of_the_others(read):
    parts = {"a": 40 * KW, "b": 50 * KW[::-1]}
    total = sum(parts.values())
    for frame in (hourly(**parts, Total=total), long_form(parts | {"Summe": total})):
        series = read(frame, unit="kW")
        assert_holds(series, parts)
        assert "sums up the others" in said(series)
    assert "series of its own" in said(read(hourly(**parts, Total=KW), unit="kW"))


# Units


@pytest.mark.parametrize(
    ("header", "kw"),
    [
        ("KWH/hh (per half hour) ", 2),
        ("energy(kWh/hh)", 2),
        ("Wirkarbeit [kWh/15min]", 4),
        ("kWh used", 1),
        ("Load (W) average", 0.001),
        ("Last in MW, gemessen", 1000),
        ("load [kW] [estimated]", 1),
    ],
)
def test_a_unit_is_found_within_a_name(read, header, kw):
    assert_allclose(read(hourly(**{header: KW / kw})).values, [KW])


@pytest.mark.parametrize("header", ["roof 5 kW south", "kWh per year", "price EUR/kWh", "house W 3"])
def test_what_only_looks_like_a_unit_is_none(read, header):
    with pytest.raises(InputError, match="has no unit"):
        read(hourly(**{header: KW}))


@pytest.mark.parametrize(
    ("header", "per_kwh", "is_euro"),
    [
        ("Nord [€/MWh] Originalauflösungen", 1e-3, True),
        ("Preis in Cent/kWh", 0.01, True),
        ("price (p/kWh)", 0.01, False),
        ("Unit rate (GBp/kWh) inc VAT", 0.01, False),
        ("price (GBP/kWh)", 1, False),
        ("LMP $/MWh", 1e-3, False),
        ("price_dkk_per_mwh", 1e-3, False),
        ("pris [öre/kWh]", 0.01, False),
        ("Tarif [Rp./kWh]", 0.01, False),
    ],
)
def test_a_price_stays_in_its_currency_in_the_main_unit(read, header, per_kwh, is_euro):
    series = read(hourly(**{header: KW}), PRICE)
    assert_allclose(series.values, [KW * per_kwh])
    assert ("then means that currency" in said(series)) != is_euro


def test_no_one_unit_is_advised_and_none_that_is_off_is_taken(read):
    with pytest.raises(InputError, match=r"no unit.*EUR/kWh, ct/kWh or EUR/MWh"):
        read(hourly(price=10 * KW), PRICE)
    with pytest.raises(InputError, match="is per MWh, but `unit` is EUR/kWh"):
        read(hourly(**{"price (thalers/MWh)": KW}), PRICE, unit="EUR/kWh")
    with pytest.raises(InputError, match="p/kWh, but `unit` is EUR/kWh"):
        read(hourly(**{"price p/kWh": KW}), PRICE, unit="EUR/kWh")


def test_a_market_with_an_empty_zone_and_a_unit_above_the_header(read):
    frame = hourly(**{"North [€/MWh] original": 100 * KW, "South [€/MWh] original": "-"})
    for options in ({}, {"column": "North"}):
        assert_allclose(read(frame, PRICE, single=True, **options).values, [KW / 10])
    assert_holds(read("# Units: output in W\n" + hourly(output=1000 * KW).to_csv(index=False)), {"output": KW})


def test_shared_tables_tell_quantities_apart(tmp_path):
    hourly(p_kw=KW).to_csv(tmp_path / "a.csv", index=False)
    tables = SharedTables()
    settings = {"file": str(tmp_path / "a.csv")}
    assert tables.read(settings, POWER, BERLIN) is tables.read(settings, POWER, BERLIN)
    with pytest.raises(InputError, match="has no unit"):
        tables.read(settings, PRICE, BERLIN)


def test_cells_are_kept_as_written_with_their_preamble(tmp_path):
    (tmp_path / "a.csv").write_text("# survey\nElm Road\nmeter,date\n007,2025-05-13\n")
    cells = files.read_cells(tmp_path / "a.csv", TableOptions())
    assert cells.frame.to_dict("index") == {4: {"meter": "007", "date": "2025-05-13"}}
    assert cells.preamble == ("# survey", "Elm Road")
