"""Which tick gets what."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from tests.support import hours, simulate

DIARY = f"{Path(__file__).parents[1] / 'controllers_under_test.py'}:Diary"


def test_setpoints_apply_in_their_tick_and_measurements_arrive_one_step_later(tmp_path):
    result = simulate(
        tmp_path / "run", [DIARY], hours(1) | {"control.parameters.Diary": {"path": str(tmp_path / "diary")}}
    )
    entries, tables = [json.loads(line) for line in (tmp_path / "diary").read_text().splitlines()], result["Diary"]
    assert [entry["time"] for entry in entries] == [f"2025-04-15T09:{minute:02}:00+02:00" for minute in (1, 15, 30, 45)]
    battery = tables.devices[tables.devices.device == entries[0]["battery"]].set_index("time")
    np.testing.assert_allclose(battery.p_kw.iloc[1:], np.repeat([0.11, 0.25, 0.4, 0.55], [14, 15, 15, 15]))
    np.testing.assert_allclose(battery.q_kvar.iloc[1:], 0.01)
    assert np.isnan(battery.p_set_kw.iloc[0])

    system, bus = tables.system.set_index("time"), result.population.set_index("name").bus[entries[0]["home"]]
    for entry in entries:
        before = pd.Timestamp(entry["time"]) - pd.Timedelta(minutes=1)
        assert (entry["p_kw"], entry["soc"]) == pytest.approx((battery.p_kw[before], battery.soc[before]))
        assert entry["vm_pu"] == tables.bus.set_index(["time", "bus"]).vm_pu[before, bus]
        assert entry["losses_kw"] == pytest.approx(system.losses_kw[before])
    for entry in entries[1:]:
        before = pd.Timestamp(entry["time"]) - pd.Timedelta(minutes=1)
        assert (
            entry["age_min"] == 0
        )  # the broadcast is of this tick, and holds the mean of the slot that has just ended
        assert entry["supply_kw"] == pytest.approx(system.supply_kw[before - pd.Timedelta(minutes=14) : before].mean())


def test_homes_and_aggregators_finish_their_exchange_within_the_tick(tmp_path):
    tables = simulate(tmp_path, ["hierarchy"], hours(1) | {"forecast.method": "exact"})["hierarchy"]
    asked = tables.bands.set_index(["time", "home"])
    homes = tables.homes.assign(time=tables.homes.time.dt.floor("15min")).groupby(["time", "home"]).mean()
    devices = tables.devices[tables.devices.time.dt.minute.isin([1, 15, 30, 45])]  # when each slot is decided
    devices = devices.assign(time=devices.time.dt.floor("15min"))
    set_kw = devices.groupby(["time", devices.device.str.extract(r"(home-\d+)")[0].rename("home")]).p_set_kw.sum()
    planned_kw = homes.base_kw - (homes.demand_kw - homes.net_kw) + set_kw.reindex(homes.index, fill_value=0)
    np.testing.assert_allclose(planned_kw[asked.index], asked.setpoint_kw, atol=0.002)
    assert (asked.setpoint_kw - asked.home_nominal_kw).abs().max() > 0.1


@pytest.mark.parametrize(("method", "foresees"), [("persistence", False), ("measured", False), ("noisy", True)])
def test_later_weather_alters_earlier_decisions_only_if_the_method_foresees(tmp_path, method, foresees):
    times = pd.date_range("2025-04-14", periods=3 * 1440, freq="min", name="time")
    sky = pd.DataFrame(
        {"ghi": 600 * np.maximum(-np.cos(np.arange(len(times)) * np.pi / 720), 0), "temp_air": 6.0, "wind_speed": 5.0},
        times,
    )
    decisions = []
    for name, later in (("calm", 1), ("changed", 0.2)):
        sky.loc["2025-04-15 10:00":] *= later
        sky.to_parquet(tmp_path / f"{name}.parquet")
        weather = {"source": str(tmp_path / f"{name}.parquet"), "latitude": 52.0, "longitude": 13.0}
        devices = simulate(tmp_path / name, ["full"], hours(1.5) | {"weather": weather, "forecast.method": method})[
            "full"
        ].devices
        decisions.append(devices.pivot(index="time", columns="device", values="p_set_kw"))
    assert decisions[0].iloc[:61].equals(decisions[1].iloc[:61]) != foresees  # up to and including 10:00
    assert not decisions[0].equals(decisions[1])
