"""A user's heat pump that has no store, on our buffers and rooms."""

import os

import numpy as np
import pandas as pd
import pytest

import mosaik_sims
from mosaik_sims.errors import SimulationError
from mosaik_sims.models.devices.heating import Heating
from mosaik_sims.models.water import WATER_KWH_PER_L_K
from mosaik_sims.study.wiring.heat_pump_meters import HeatPumpMeterSimulator
from tests.mosaik_sims.study.wiring import heat_pump_under_test as pump
from tests.support import HAMLET, hours, simulate

WINTER = "2025-01-15T06:00"
PORTS = {
    "heat_demand[kW]": {"name": "demand", "unit": "W"},
    "T_return[degC]": "water",
    "T_source[degC]": "air",
    "P[MW]": {"name": "power", "unit": "W"},
    "heat[kW]": {"name": "heat", "unit": "W"},
}
ONLY_PUMPS = {"homes.heat_pump.share": 1.0, "homes.ev.share": 0.0, "homes.water_heater.share": 0.0, "wind": []}


class Pulses(mosaik_sims.Controller):
    """Every heat pump gets 0.3 kW in one slot, and 1.2 kW in the next."""

    def step(self, observation):
        self.high = not getattr(self, "high", True)
        return {one.id: 1.2 if self.high else 0.3 for one in observation.devices if one.kind == "heat_pump"}


class Capped(mosaik_sims.Controller):
    """Heat pumps stay below 0.5 kW, and homes aim at 2 kW."""

    def step(self, observation):
        bounds = {one.id: mosaik_sims.Setpoint(p_max_kw=0.5) for one in observation.devices if one.kind == "heat_pump"}
        return bounds | dict.fromkeys(observation.homes, mosaik_sims.HomeSetpoint(net_kw=2.0))


PULSES = f"{__file__}:Pulses"


def swapped(ports=PORTS, buses=None, **start):
    swap = {"python": f"{pump.__name__}:Pump", "model": "Pump", "params": {"name": "{name}"}, "ports": ports}
    return {"simulators.heat_pump": swap | {"start": {"step_size": "{step_s}", **start}, "buses": buses}}


def by_pump(table, column, time="time"):
    pumps = table[table.device.astype(str).str.endswith("heat_pump")]
    return pumps.astype({"device": str}).pivot(index=time, columns="device", values=column)


@pytest.fixture
def heat_books(monkeypatch):
    """For each step of the real homes: the heat that was made, and where it went, in kWh."""
    books = []
    step = Heating.step

    def held_kwh(heating):
        buildings = heating.buildings
        return (buildings.capacity_kwh_k * buildings.temperature_c).sum(
            axis=1
        ) + 700 * WATER_KWH_PER_L_K * heating.buffer_c

    def booked(heating, conditions):
        before_kwh = held_kwh(heating)
        done = step(heating, conditions)
        if heating.given is not None:
            books.append(held_kwh(heating) - before_kwh + done.building_lost_kwh + done.taken_kw / 60)
        return done

    monkeypatch.setattr(Heating, "step", booked)
    return books


def test_a_model_with_our_cop_gives_our_own_run_under_setpoints_and_an_outage(tmp_path):
    outage = {"faults": [{"kind": "switched_line", "line": 4, "at_h": 0.3, "for_h": 0.1}]}
    settings = hours(0.75, WINTER) | ONLY_PUMPS | outage | {"homes.heat_pump.buffer_share": 0.0}
    ours = simulate(tmp_path / "ours", [PULSES], settings)["Pulses"]
    theirs = simulate(tmp_path / "theirs", [PULSES], settings | swapped())["Pulses"]
    assert ours.bus.vm_pu.isna().any()
    assert len(pump.STEPS) == 45 * 8
    for table in ("devices", "homes", "system"):
        pd.testing.assert_frame_equal(getattr(theirs, table), getattr(ours, table), atol=1e-9, rtol=0)


def test_another_cop_draws_the_setpoint_and_its_power_and_heat_all_arrive(tmp_path, heat_books):
    homes = {"homes.heat_pump.modulating": True, "homes.spread": 0.0, "homes.battery.share": 0.0}
    settings = hours(0.5, WINTER) | ONLY_PUMPS | homes | {"time.step_s": 300}
    run = simulate(tmp_path, [PULSES], settings | swapped(cop=2.0))["Pulses"]
    steps = pd.DataFrame(pump.STEPS)
    p_kw = by_pump(run.devices, "p_kw")
    np.testing.assert_allclose(p_kw, by_pump(steps, "power", "time_s") / 1000)
    np.testing.assert_allclose(p_kw.iloc[3:], 1.2, rtol=0.03)  # from the very step of that setpoint
    homes_kw = run.homes.groupby("time")[["demand_kw", "base_kw"]].sum()
    np.testing.assert_allclose(homes_kw.demand_kw - homes_kw.base_kw, p_kw.sum(axis=1))
    assert np.sum(heat_books) == pytest.approx(steps.heat.sum() / 1000 * 5 / 60)
    water_c = by_pump(steps, "water", "time_s")
    assert (water_c == 30).all().sum() == ((water_c > 35) & (water_c < 55)).all().sum() == 4


@pytest.mark.peers
def test_a_weak_model_on_standby_has_its_starts_counted_and_the_backup_heater_stays_ours(tmp_path):
    homes = {"modulating_share": 0.0, "buffer_share": 0.0, "backup_kw": 3.0}
    settings = hours(3, WINTER) | ONLY_PUMPS | {f"homes.heat_pump.{key}": value for key, value in homes.items()}
    result = simulate(tmp_path, ["local"], settings | swapped(most_w=1000.0, standby_w=20.0))
    steps = pd.DataFrame(pump.STEPS)
    on = by_pump(steps, "demand", "time_s").to_numpy() > 0
    starts = (on[1:] & ~on[:-1]).sum(axis=0).mean()
    assert result.scores.starts_per_device_day["local"] == pytest.approx(8 * starts)
    assert starts > 0
    backup_kw = by_pump(result["local"].devices, "p_kw").to_numpy() - by_pump(steps, "power", "time_s") / 1000
    assert set(backup_kw.round(6).to_numpy().ravel()) == {0, 3}
    assert "gave 1.00 kW of heat" in result["local"].events.query("kind == 'heat_missed'").text.iloc[0]


@pytest.mark.peers
def test_a_bound_holds_and_the_meter_counts_the_models_power_in_a_users_building(tmp_path):
    room = {"python": "tests.mosaik_sims.study.simulators_under_test:Constant", "model": "Constant"}
    room |= {"params": {"value": 20.6}, "ports": {"heat[kW]": "heard", "T_room[degC]": "out"}}
    homes = {"heat_pump.modulating": True, "heat_pump.buffer_share": 0.0, "battery.share": 1.0, "settled_start": False}
    settings = hours(0.25, WINTER, lead_in=0.25) | ONLY_PUMPS | {f"homes.{key}": value for key, value in homes.items()}
    settings |= swapped(cop=2.0) | {"simulators.building": room, "simulators.separate": ["household"]}
    result = simulate(tmp_path, [f"{__file__}:Capped"], settings)
    run = result["Capped"]
    np.testing.assert_allclose(by_pump(run.devices, "p_kw"), 0.5, rtol=0.01)
    assert set(run.devices.query("kind == 'heat_pump'").override) == {"bound"}
    np.testing.assert_allclose(run.homes.net_kw, 2.0)
    assert not any("simulators.building" in note for note in result.summary["notes"])


@pytest.mark.parametrize(
    ("p_kw", "heat_kw"),
    [(2e6, 7.0), (0.002, 7.0), (2.0, 7000.0), (-2.0, 7.0), (2.0, -7.0)],
    ids=["W as MW", "kW as W", "heat in W", "sign of power", "sign of heat"],
)
def test_a_wrong_unit_or_sign_ends_the_run(p_kw, heat_kw):
    simulator = HeatPumpMeterSimulator()
    simulator.init("meters", step_size=1200)
    simulator.create(1, "Meter", name="pump", datasheet={"p_max_kw": 2.0, "q_per_p": 0.33})
    simulator.setup_done()
    asked = {"heat_demand[kW]": 7, "P[MW]": 0.002, "heat[kW]": 7, "P_backup[MW]": 0, "override": 0, "blocked[s]": 0}
    values = asked | {"P_made[MW]": p_kw / 1000, "heat_made[kW]": heat_kw}
    with pytest.raises(SimulationError, match=r"pump, rated 2 kW, .* Check each unit and sign"):
        simulator.step(0, {"pump": {port: {"sender": value} for port, value in values.items()}}, 1200)


def test_cooling_and_an_unmapped_port_are_refused():
    with pytest.raises(mosaik_sims.InputError, match=r"only heats, and home-\w+ cools"):
        mosaik_sims.check({}, settings=HAMLET | swapped() | {"homes.heat_pump.cooling": True})
    with pytest.raises(mosaik_sims.InputError, match=r'ports lacks "heat_demand\[kW\]"'):
        mosaik_sims.check({}, settings=HAMLET | swapped({port: PORTS[port] for port in ("P[MW]", "heat[kW]")}))


@pytest.mark.skipif("HEATPUMP_PYTHON" not in os.environ, reason="it needs an environment with mosaik-heatpump")
@pytest.mark.peers
def test_mosaik_heatpump_heats_our_homes_from_its_own_environment_and_energy_balances(
    tmp_path, monkeypatch, heat_books
):
    answers = []
    advance = HeatPumpMeterSimulator.advance

    def overheard(meters):
        answers.append({field: values.copy() for field, values in meters.inputs["Meter"].items()})
        advance(meters)

    monkeypatch.setattr(HeatPumpMeterSimulator, "advance", overheard)
    command = f"{os.environ['HEATPUMP_PYTHON']} -m mosaik_components.heatpump.Heat_Pump_mosaik %(addr)s"
    swap = {"simulators.heat_pump.cmd": command, "simulators.heat_pump.cwd": str(tmp_path)}
    settings = hours(3, WINTER) | ONLY_PUMPS | swap | {"homes.spread": 0.0, "homes.battery.share": 0.0}
    result = simulate(tmp_path / "run", ["correlation"], settings, "own_heat_pump")
    run = result["correlation"]
    p_kw, heat_kw, due_kw = (np.array([one[field] for one in answers]) for field in ("p_kw", "heat_kw", "our_p_kw"))

    system = run.system
    base_kw = run.homes.groupby("time").base_kw.sum().to_numpy()
    left_kw = system.import_kw + system.supply_kw - system.losses_kw - system.other_kw - base_kw
    np.testing.assert_allclose(left_kw, p_kw.sum(axis=1), atol=1e-3)
    np.testing.assert_allclose(heat_books, heat_kw / 60, atol=1e-9)
    assert 2 < heat_kw.sum() / p_kw.sum() < 5
    assert np.abs(p_kw - due_kw).sum() < 0.03 * due_kw.sum()
    assert result.scores.discomfort_kh["correlation"] == 0
    assert run.events.query("kind == 'heat_missed'").empty
