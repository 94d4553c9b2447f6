import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mosaik_sims.models.clock import DAY_S
from mosaik_sims.models.devices.ev_driver import Driver, driving_profile
from mosaik_sims.models.devices.ev_spec import EVSpec
from tests.mosaik_sims.models.devices.fleets import CLOCK, conditions, fleet_of

CARS = 40


def cars_with(step_s, first_seed=0, **ev):
    return fleet_of([{"seed": first_seed + car, "ev": ev} for car in range(CARS)], step_s=step_s)


def run(cars, step_s, days, set_kw=np.nan):
    """Each field of the steps, as steps by cars."""
    times_s = CLOCK.start_s + np.arange(0, days * DAY_S, step_s)
    steps = [vars(cars.step(conditions(CARS, now_s, set_kw=set_kw))) for now_s in times_s]
    return {name: np.array([step[name] for step in steps]) for name in steps[0]}


def test_a_car_told_never_to_charge_misses_charge_only_if_it_leaves_early():
    punctual = run(cars_with(300, early_share=0.0), 300, days=5, set_kw=0.0)
    hasty = run(cars_with(300, early_share=1.0), 300, days=5, set_kw=0.0)
    assert punctual["driven_kwh"].sum(axis=0).min() > 0
    assert punctual["missed_kwh"].max() < 1e-9
    assert hasty["missed_kwh"].sum() > 50


def test_driving_does_not_depend_on_the_charger_and_a_weak_one_misses_charge():
    wallbox, socket = (run(cars_with(900, power_kw=kw, trip_kwh=15.0), 900, days=6) for kw in (11.0, 1.4))
    np.testing.assert_allclose(socket["driven_kwh"], wallbox["driven_kwh"])
    assert socket["missed_kwh"].sum() > wallbox["missed_kwh"].sum() + 50


@settings(max_examples=6, deadline=None, derandomize=True)
@given(st.integers(0, 10**6), st.floats(1, 22), st.floats(0, 60), st.floats(0, 1), st.floats(0, 12))
def test_charged_and_missed_energy_is_driven_or_stored(seed, power_kw, trip_kwh, plug_in_share, set_kw):
    cars = cars_with(1800, seed, power_kw=power_kw, trip_kwh=trip_kwh, plug_in_share=plug_in_share, early_share=0.5)
    before_kwh = cars.energy_kwh
    steps = run(cars, 1800, days=4, set_kw=set_kw)
    gained_kwh = (0.92 * steps["p_kw"] / 2 + steps["missed_kwh"] - steps["driven_kwh"]).sum(axis=0)
    np.testing.assert_allclose(gained_kwh, cars.energy_kwh - before_kwh, atol=1e-9)
    np.testing.assert_allclose(gained_kwh, steps["stored_change_kwh"].sum(axis=0), atol=1e-9)
    assert steps["soc"].min() >= -1e-9
    assert steps["soc"].max() <= 0.8 + 1e-9


def test_a_driver_who_never_plugs_in_by_habit_does_so_before_the_battery_is_low():
    absences = Driver(EVSpec(plug_in_share=0.0), 1, CLOCK.timezone).trips(CLOCK.start_s, 200)
    energies_kwh = [absence.energy_kwh for absence in absences]
    assert np.median(energies_kwh) > 24
    assert max(energies_kwh) <= 36


def test_the_exact_profile_foretells_when_each_car_is_plugged_in():
    plugged = run(cars_with(60, early_share=0.5), 60, days=2)["plugged_s"] > 0
    for car in range(CARS):
        absences = Driver(EVSpec(early_share=0.5), car, CLOCK.timezone).trips(CLOCK.start_s, 4)
        foretold, _ = driving_profile(absences, CLOCK.start_s, 60, 2 * 1440)
        np.testing.assert_array_equal(foretold[1:] > 0, plugged[:-1, car])


@pytest.mark.parametrize(("power_kw", "least_kw"), [(11.0, 4.14), (3.7, 1.38)])
def test_chargers_cycle_out_of_step_below_their_minimum_and_give_the_mean(power_kw, least_kw):
    cars = cars_with(10, power_kw=power_kw, plug_in_share=1.0)
    cars.energy_kwh = cars.energy_kwh - 2
    p_kw = run(cars, 10, days=900 / DAY_S, set_kw=0.5)["p_kw"]
    np.testing.assert_allclose(p_kw.mean(axis=0), 0.5)
    np.testing.assert_allclose(p_kw.max(axis=0), least_kw)
    assert p_kw.mean(axis=1).max() < 0.75 * least_kw


def evening(**ev):
    """One car that is plugged in for the first 12 h of the run, and announces that truly."""
    stay = {"arrival_s": CLOCK.start_s - 60.0, "departure_s": CLOCK.start_s + 12 * 3600.0, "energy_kwh": 0.0}
    home = {"ev": ev, "car_sessions": [stay | {"announced_s": stay["departure_s"]}]}
    return fleet_of([home], step_s=60)


def minutes(car, hours, set_kw):
    steps = [vars(car.step(conditions(1, CLOCK.start_s + 60 * n, set_kw=set_kw))) for n in range(60 * hours)]
    return {name: np.concatenate([step[name] for step in steps]) for name in ("p_kw", "soc", "missed_kwh")}


def test_a_car_told_to_feed_back_stops_at_its_floor_and_still_leaves_full():
    steps = minutes(evening(discharge_kw=11.0, soc_min=0.5), 13, set_kw=-11.0)
    # 18 kWh lie between 80% and 50% of 60 kWh, and 8% are lost each way.
    assert steps["p_kw"].clip(max=0).sum() / 60 == pytest.approx(-18 * 0.92)
    assert steps["p_kw"].clip(min=0).sum() / 60 == pytest.approx(18 / 0.92)
    assert steps["soc"].min() == pytest.approx(0.5)
    assert steps["missed_kwh"].sum() == pytest.approx(0, abs=1e-9)
    assert not steps["p_kw"][720:].any()


def test_a_car_feeds_back_no_more_than_it_can_recharge_in_time():
    steps = minutes(evening(power_kw=2.0, discharge_kw=11.0, soc_min=0.0), 13, set_kw=-11.0)
    hours_back = 12 * 2 * 0.92 / (11 / 0.92 + 2 * 0.92)
    assert steps["p_kw"].clip(max=0).sum() / 60 == pytest.approx(-11 * hours_back, rel=0.01)
    assert steps["missed_kwh"].sum() == pytest.approx(0, abs=1e-9)


def test_feeding_back_cycles_below_the_minimum_current_and_needs_a_bidirectional_charger():
    p_kw = minutes(evening(discharge_kw=11.0), 1, set_kw=-1.0)["p_kw"]
    assert p_kw.mean() == pytest.approx(-1)
    assert p_kw.max() == 0
    assert not minutes(evening(), 1, set_kw=-1.0)["p_kw"].any()
