"""Missing values, labels and totals in exports."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from mosaik_sims import InputError
from mosaik_sims.inputs.units import PRICE
from tests.mosaik_sims.inputs.meter_exports import (
    HOURS,
    KW,
    assert_holds,
    hourly,
    long_form,
    said,
    stamped,
)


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
