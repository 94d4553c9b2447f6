"""Each device against a hand calculation, and its energy balance under random setpoints."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import solve_ivp

from mosaik_sims.models.building import Buildings
from mosaik_sims.models.clock import DAY_S, Clock
from mosaik_sims.models.demand import HOT_WATER_KWH_PER_L, Driver, Residents
from mosaik_sims.models.heating import Heating, cop_factor
from mosaik_sims.models.home_specs import BatterySpec, BuildingSpec, EVSpec, HomeSpec, SwitchingSpec, WaterHeaterSpec
from mosaik_sims.models.homes import Homes
from mosaik_sims.models.storage import Batteries, Vehicles
from mosaik_sims.models.switching import HIGH, LOW, Switching
from mosaik_sims.models.water_heater import WaterHeaters

seeds = st.integers(0, 2**32)
CLOCK = Clock.starting("2025-01-14", "Europe/Berlin")
NONE, ZERO, HALF = np.array([np.nan]), np.zeros(1), np.array([0.5])
HEATINGS = [
    HomeSpec.parse(values)
    for values in (
        {"heat_pump": {}},
        {"heat_pump": {"modulating": True}},
        {"heat_pump": {"buffer": {}}},
        {"heat_pump": {"buffer": {}, "modulating": True}},
        {"chp": {}},
        {"chp": {"heat_kw": 1.0}},
    )
]


def test_a_battery_loses_its_efficiency_each_way_and_stops_at_its_limits():
    battery = Batteries([BatterySpec()])
    battery.step(3600, ZERO, np.array([2.0]), NONE)
    assert battery.energy_kwh == pytest.approx(5 + 2 * 0.95)
    battery.step(3600, ZERO, np.array([-1.9]), NONE)
    assert battery.energy_kwh == pytest.approx(6.9 - 2)
    battery.step(3600, ZERO, np.array([-5.0]), np.array([9.0]))
    assert (battery.soc, battery.p_kw, battery.override) == (pytest.approx(0.15), pytest.approx(-3.4 * 0.95), LOW)
    assert battery.q_kvar == pytest.approx(3.23 * 0.4843, abs=1e-3)
    battery.step(3600, np.array([1.5]), NONE, NONE)
    assert battery.p_kw == 1.5  # its local rule takes the surplus


@given(seeds)
def test_a_battery_keeps_its_limits_and_balance(seed):
    battery, gained_kwh = Batteries([BatterySpec()]), 0.0
    for set_kw, set_kvar in np.random.default_rng(seed).uniform(-8, 8, (60, 2, 1)):
        battery.step(900, ZERO, set_kw, set_kvar)
        gained_kwh += (0.95 * max(battery.p_kw[0], 0) + min(battery.p_kw[0], 0) / 0.95) / 4
        assert 0.15 - 1e-12 <= battery.soc[0] <= 0.95 + 1e-12
        assert np.hypot(battery.p_kw, battery.q_kvar) <= 5 + 1e-9
    assert battery.energy_kwh[0] == pytest.approx(5 + gained_kwh)


def test_a_car_is_full_at_every_departure_even_if_told_never_to_charge():
    specs = [EVSpec(trip_kwh=25.0)] * 12
    cars = Vehicles(specs, [Driver(spec, seed, CLOCK.timezone) for seed, spec in enumerate(specs)], CLOCK.start_s)
    charged_kwh = driven_kwh = 0.0
    for now_s in CLOCK.start_s + np.arange(0, 5 * DAY_S, 300):
        cars.step(now_s, 300, np.zeros(12))
        assert cars.missed_kwh.max() < 1e-9
        charged_kwh, driven_kwh = charged_kwh + cars.p_kw / 12, driven_kwh + cars.driven_kwh
    assert driven_kwh.min() > 0
    np.testing.assert_allclose(cars.energy_kwh - 48, 0.92 * charged_kwh - driven_kwh, atol=1e-9)


def test_cop_follows_the_published_points():
    np.testing.assert_allclose(cop_factor(35 - np.array([8.0, 0, -15])), [1, 0.88, 0.64])


@pytest.mark.parametrize("step_s", [60, 3600])
def test_a_building_follows_its_differential_equation_at_any_step(step_s):
    buildings = Buildings([BuildingSpec(temperature_c=21.0)], HALF, step_s)
    for _ in range(6 * 3600 // step_s):
        buildings.step(np.array([-5.0]), ZERO, np.array([3.0]))

    def slopes(_, temperatures):
        room, structure = temperatures
        exchange_kw, heat_kw, capacity = 0.035 * 140 * (structure - room), 3 + 0.42, 165 * 140 / 3600
        return [
            (0.25 * heat_kw + exchange_kw - 0.22 * (room + 5)) / (0.2 * capacity),
            (0.75 * heat_kw - exchange_kw) / (0.8 * capacity),
        ]

    np.testing.assert_allclose(
        buildings.temperature_c[0], solve_ivp(slopes, (0, 6), [21, 21], rtol=1e-10).y[:, -1], atol=1e-5
    )


@given(seeds)
def test_heating_closes_its_balance_and_holds_comfort_under_any_setpoints(seed):
    rng, heating = np.random.default_rng(seed), Heating(HEATINGS, np.full(6, 0.5), 300)
    rooms, outdoor_c = heating.buildings, np.full(6, rng.uniform(-8, 12))

    def held_kwh():
        return heating.buffer_kwh_k * heating.buffer_c + (rooms.capacity_kwh_k * rooms.temperature_c).sum(axis=1)

    before_kwh, net_kwh = held_kwh(), 0.0
    for step in range(200):
        if step % 50 == 0:
            set_kw = rng.choice([0, 0.5, 1, 9], 6) * np.where(heating.is_chp, -1, 1)
        heating.step(outdoor_c, np.full(6, 50.0), rng.uniform(0, 1, 6), set_kw, np.full(6, np.nan))
        net_kwh += (heating.made_kw - heating.taken_kw) / 12 + heating.boiler_kwh - rooms.lost_kwh
        assert heating.discomfort_k.max() < 0.15  # what a rest time of 15 minutes can cost
    np.testing.assert_allclose(held_kwh() - before_kwh, net_kwh, atol=1e-8)


def test_a_reversible_heat_pump_holds_a_hot_day_below_the_upper_limit():
    homes = [HomeSpec.parse({"heat_pump": {"cooling": cooling}}) for cooling in (True, False)]
    heating = Heating(homes, np.full(2, 0.5), 300)
    for _ in range(2 * 288):
        heating.step(np.full(2, 34.0), np.full(2, 400.0), np.zeros(2), np.full(2, np.nan), np.full(2, np.nan))
    assert 23 < heating.room_c[0] < 26 < heating.room_c[1]


@given(seeds)
def test_a_water_heater_closes_its_balance_and_never_inverts(seed):
    rng, tank = np.random.default_rng(seed), WaterHeaters([WaterHeaterSpec()], HALF)
    before_kwh, net_kwh = (tank.capacity_kwh_k * tank.temperature_c).sum(), 0.0
    for _ in range(200):
        tank.step(60, rng.choice([0, 0, 0, 20.0], 1), rng.choice([0, 2, 4.5, np.nan], 1))
        net_kwh += tank.p_kw / 60 - tank.delivered_kwh - tank.lost_kwh
        assert tank.p_kw[0] in (0, 4.5)
        assert tank.temperature_c[1] <= tank.temperature_c[0] < 67
    assert (tank.capacity_kwh_k * tank.temperature_c).sum() - before_kwh == pytest.approx(net_kwh[0], abs=1e-9)


def test_a_water_heater_has_the_published_nodes_and_overrides_a_setpoint_when_full():
    tank = WaterHeaters([WaterHeaterSpec()], HALF)
    np.testing.assert_allclose(3600 * tank.capacity_kwh_k[:, 0], [238, 475], rtol=0.005)
    for _ in range(120):
        tank.step(60, ZERO, np.array([4.5]))
    assert (tank.p_kw, tank.override) == (0, HIGH)


@given(seeds, st.floats(0.05, 0.95))
def test_an_on_off_device_follows_a_mean_duty_within_its_run_and_rest_times(seed, duty):
    switching = Switching([SwitchingSpec(min_run_min=15.0, min_rest_min=10.0)], np.random.default_rng(seed).random(1))
    on = np.array([switching.duty(HALF, (HALF - 0.2, HALF + 0.2), np.array([duty]), 60)[0] for _ in range(600)])
    changes = np.flatnonzero(np.diff(on)) + 1
    lengths = np.diff(changes)
    assert (lengths >= np.where(on[changes[:-1]], 15, 10)).all()
    assert on.sum() == pytest.approx(600 * duty, abs=16)  # one run time


def test_daily_energy_hardly_depends_on_the_step():
    specs = [
        HomeSpec.parse({"seed": seed, "heat_pump": {"modulating": True}, "water_heater": {}, "ev": {}})
        for seed in range(6)
    ]

    def energy_kwh(step_s):
        homes, total = Homes(specs, CLOCK, step_s), 0.0
        given = dict.fromkeys(("pv_kw", "foreign_kw", "foreign_kvar", "outage", "temp_air_c", "ghi_w_m2"), np.zeros(6))
        given |= dict.fromkeys(("base_kw", "room_c"), np.full(6, np.nan))
        local = {kind: {"p_kw": np.full(6, np.nan)} for kind in ("heat_pump", "water_heater", "ev")}
        for now_s in CLOCK.start_s + np.arange(0, DAY_S, step_s):
            home = homes.step(now_s, given, local)["home"]
            total += home["p_kw"].sum() * step_s / 3600 - home["stored_change_kwh"].sum()
        return total

    assert energy_kwh(40) == pytest.approx(energy_kwh(300), rel=0.01)


def test_residents_draw_their_yearly_amounts_and_do_not_peak_together():
    homes = [HomeSpec.parse({"seed": seed, "water_heater": {}}) for seed in range(40)]
    residents = Residents(homes, CLOCK.timezone)
    typical, actual = (series.means(CLOCK.start_s, 60, 7 * 1440) for series in (residents.typical, residents.actual))
    assert actual[:40].mean() == pytest.approx(typical[:40].mean(), rel=0.04)
    assert 24 * actual[40:].mean() == pytest.approx(200 * HOT_WATER_KWH_PER_L, rel=0.05)
    assert actual[:40].sum(axis=0).max() < 0.35 * actual[:40].max(axis=1).sum()
    year = Residents(homes[:1], "UTC").typical.means(Clock.starting("2025-01-01", "UTC").start_s, DAY_S, 365)
    assert 24 * year[0].sum() == pytest.approx(3500, rel=1e-3)
