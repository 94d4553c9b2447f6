"""Exports of cumulative readings."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from mosaik_sims import InputError
from tests.mosaik_sims.inputs.meter_exports import (
    HOURS,
    KW,
    advice_of,
    assert_holds,
    hourly,
    long_form,
    said,
    stamped,
)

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
