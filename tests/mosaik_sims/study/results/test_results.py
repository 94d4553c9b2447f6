"""What a run stores, held against conservation laws, stock pandapower and hand calculations."""

import json
import shutil

import numpy as np
import pandapower as pp
import pandas as pd
import pytest

import mosaik_sims
from tests.support import command, hours, simulate


def test_the_folder_keeps_the_contract(day):
    summary = json.loads((day.folder / "summary.json").read_text())
    assert summary["format"] == 1
    assert summary["complete"] is True
    assert summary["controls"]["local"]["schedule_error_rms_kw"] is None
    system = pd.read_parquet(day.folder / "full/system.parquet")
    bus = pd.read_parquet(day.folder / "full/bus.parquet")
    assert list(system) == ["time", "import_kw", "losses_kw", "demand_kw", "supply_kw", "other_kw"]
    assert list(bus) == ["time", "bus", "phase", "p_kw", "q_kvar", "vm_pu"]
    assert system.time.tolist() == pd.date_range("2025-03-15 07:00", periods=480, freq="min", tz="UTC").tolist()
    assert day["local"].grid_changes.empty


@pytest.mark.parametrize("control", ["local", "correlation", "full"])
def test_power_balances_at_every_step_and_down_to_the_devices(day, control):
    tables = day[control]
    system = tables.system
    homes = tables.homes
    devices = tables.devices
    np.testing.assert_allclose(
        system.import_kw, system.demand_kw - system.supply_kw + system.other_kw + system.losses_kw, atol=1e-4
    )
    np.testing.assert_allclose(system.losses_kw, tables.branches.groupby("time").losses_kw.sum(), atol=1e-9)
    np.testing.assert_allclose(
        system.demand_kw, homes.groupby("time").base_kw.sum() + devices.groupby("time").p_kw.sum(), atol=1e-9
    )
    np.testing.assert_allclose(system.demand_kw - system.supply_kw, tables.bus.groupby("time").p_kw.sum(), atol=1e-9)
    assert set(devices.kind) == {"battery", "ev", "heat_pump", "chp", "water_heater"}


def test_stored_injections_give_the_stored_voltages_on_stock_runpp(day):
    for _, step in list(day["correlation"].bus.groupby("time"))[7::120]:
        net = pp.from_json(str(day.folder / "grid.json"))
        pp.create_loads(net, step.bus, step.p_kw.to_numpy() / 1000, step.q_kvar.to_numpy() / 1000)
        pp.runpp(net, numba=False)
        np.testing.assert_allclose(net.res_bus.vm_pu[step.bus], step.vm_pu, atol=1e-6, rtol=0)


def test_correlation_raises_rho_and_full_lowers_its_schedule_error(day):
    scores = day.scores
    assert scores.rho_mean["correlation"] > scores.rho_mean["local"]
    assert scores.schedule_error_rms_kw["full"] < scores.schedule_error_rms_kw["correlation"]
    assert not scores[["fallbacks", "ev_missed_kwh", "curtailed_kwh"]].to_numpy().any()


def test_rewards_sum_to_the_pot(day):
    settlement = day.settlement("correlation")
    assert settlement.groupby("role").reward_eur.sum().to_dict() == pytest.approx(
        {"aggregator": 50 / 3, "provider": 50 / 3}
    )


def test_the_stored_scenario_repeats_the_result_exactly_and_another_seed_does_not(tmp_path):
    first = simulate(tmp_path / "first", ["full"], hours(1))
    again = simulate(tmp_path / "again", None, {}, first.folder / "scenario.toml")
    for table in first["full"].tables:
        pd.testing.assert_frame_equal(first["full"].table(table), again["full"].table(table), check_exact=True)
    assert not simulate(tmp_path / "other", ["local"], hours(1) | {"seed": 2})["local"].homes.base_kw.equals(
        first["full"].homes.base_kw
    )


@pytest.mark.parametrize(
    ("start", "minutes"), [("2025-03-30T00:00", 180), ("2025-10-26T00:00", 300), ("2024-02-28T22:00", 240)]
)
def test_clock_changes_and_29_february(tmp_path, start, minutes):
    result = simulate(tmp_path, ["schedule"], hours(4, start) | {"time.step_s": 300})
    times = result["schedule"].system.time
    assert len(times) * 5 == minutes and times.diff().nunique() == 1
    assert result.scores.fallbacks.sum() == 0


def test_verify_passes_and_then_fails_on_one_altered_voltage(tmp_path):
    folder = simulate(tmp_path, ["local"], hours(0.5)).folder
    assert command("verify", folder)[0] == 0
    bus = pd.read_parquet(folder / "local/bus.parquet")
    bus.loc[301, "vm_pu"] += 1e-5
    bus.to_parquet(folder / "local/bus.parquet")
    found = mosaik_sims.verify(folder).loc["local"]
    assert (found.ok, found.bus, found.time) == (False, bus.bus[301], bus.time[301])
    assert command("verify", folder)[0] == 1


def test_a_result_of_a_later_format_is_refused(day, tmp_path):
    shutil.copy(day.folder / "summary.json", tmp_path)
    (tmp_path / "summary.json").write_text(json.dumps(day.summary | {"format": 2}))
    with pytest.raises(mosaik_sims.InputError, match=r"format 2.*Upgrade"):
        mosaik_sims.load(tmp_path)
