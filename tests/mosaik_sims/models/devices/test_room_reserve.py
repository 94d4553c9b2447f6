from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings

from mosaik_sims.models.building import BuildingSpec
from mosaik_sims.models.devices.room_reserve import GivenRoomReserve
from tests.mosaik_sims.models.devices.fleets import conditions, fleet_of, seeds

KWH_K = 165 * 140 / 3600  # of the default building
COP = 3.9
PUMP = {"heat_pump": {"modulating": True}}
REVERSIBLE = {"heat_pump": {"modulating": True, "cooling": True}}
HOT = {"outdoor_c": 33.0, "ghi_w_m2": 400.0}


def stored_kwh(heating, hours, live=True, **given):
    """By device, in steps of five minutes."""
    count = len(heating.buffer_c)
    asked = replace(conditions(count, **given), live=np.full(count, live))
    return sum(heating.step(asked).stored_change_kwh for _ in range(12 * hours))


def test_a_room_that_the_weather_warms_stores_nothing():
    heating = fleet_of([PUMP, {"heat_pump": {}}], step_s=300)
    assert stored_kwh(heating, 48, **HOT) == pytest.approx([0, 0], abs=0.05)
    assert heating.buildings.room_c.min() > 30


def test_preheating_counts_as_the_heat_that_it_adds():
    heating = fleet_of([PUMP, PUMP], step_s=300)
    usual_kwh, preheated_kwh = stored_kwh(heating, 4, set_kw=[np.nan, 9], outdoor_c=8.0)
    warmer_k = np.diff(heating.buildings.mean_c)[0]
    assert warmer_k > 1.5
    assert preheated_kwh - usual_kwh == pytest.approx(warmer_k * KWH_K / COP)
    assert abs(usual_kwh) < 0.2


def test_a_room_that_cools_counts_also_far_below_comfort():
    heating = fleet_of([PUMP], step_s=300)
    lost_kwh = -stored_kwh(heating, 24, live=False, outdoor_c=-5.0)[0]
    room_c = heating.buildings.mean_c[0]
    assert room_c < 10
    assert lost_kwh == pytest.approx((21 - room_c) * KWH_K / COP, rel=0.05)  # a thermostat would not hold 21 exactly


def test_in_the_cooling_season_cold_counts_and_a_room_left_warm_counts_against():
    heating = fleet_of([REVERSIBLE] * 3, step_s=300)
    assert np.abs(stored_kwh(heating, 24, **HOT)).max() < 0.3
    usual_kwh, precooled_kwh, left_kwh = stored_kwh(heating, 3, set_kw=[np.nan, 9, 0], **HOT)
    usual_c, precooled_c, left_c = heating.buildings.mean_c
    assert precooled_c < usual_c - 0.5 and left_c > usual_c + 0.3
    assert precooled_kwh - usual_kwh == pytest.approx((usual_c - precooled_c) * KWH_K / COP)
    assert left_kwh - usual_kwh == pytest.approx((usual_c - left_c) * KWH_K / COP)


def test_turns_of_the_season_leave_nothing_behind():
    heating = fleet_of([REVERSIBLE], step_s=300)
    total_kwh = 0.0
    for _ in range(2):
        total_kwh += stored_kwh(heating, 24, **HOT) + stored_kwh(heating, 24, outdoor_c=5.0)
    assert abs(total_kwh[0]) < 0.2


def test_heating_a_room_that_is_aired_out_earns_nothing():
    heating = fleet_of([PUMP], step_s=300)
    preheated_kwh = stored_kwh(heating, 4, set_kw=9, outdoor_c=15.0)[0]
    assert preheated_kwh > 2
    assert preheated_kwh + stored_kwh(heating, 24, set_kw=9, **HOT)[0] == pytest.approx(0, abs=1e-9)


@settings(max_examples=10)
@given(seeds)
def test_in_winter_two_controls_differ_by_the_heat_that_they_leave(seed):
    rng = np.random.default_rng(seed)
    home = {"heat_pump": {"modulating": bool(rng.integers(2)), "cooling": bool(rng.integers(2))}}
    heating = fleet_of([home, home], step_s=300)
    total_kwh = np.zeros(2)
    for _ in range(6):
        weather = {"outdoor_c": rng.uniform(-20, 5), "ghi_w_m2": rng.uniform(0, 100)}
        total_kwh += stored_kwh(heating, 1, set_kw=rng.uniform(0, 2, 2), live=rng.random() > 0.3, **weather)
    assert np.diff(total_kwh) == pytest.approx(np.diff(heating.buildings.mean_c) * KWH_K / COP, abs=1e-9)


def given_room_kwh(steps):
    """`steps` are hours, each with a temperature, the heat or cold put in, and whether it is the cooling season."""
    reserve = GivenRoomReserve([BuildingSpec()], step_s=3600)
    return sum(reserve.step(*(np.array([value]) for value in step))[0] for step in steps)


def test_a_given_room_counts_what_it_lacks_but_not_the_weathers_heat():
    assert given_room_kwh([(21.0, 0, False), (17.0, 0, False)]) == pytest.approx(-4 * KWH_K)
    assert given_room_kwh([(21.0, 0, False), (28.0, 0, False)]) == 0
    assert given_room_kwh([(np.nan, 0, False), (17.0, 0, False)]) == 0


def test_a_given_room_counts_no_more_than_was_put_in():
    assert given_room_kwh([(21.0, 0, False), (23.0, 5, False)]) == pytest.approx(5)
    assert given_room_kwh([(21.0, 0, False), (22.0, 9, False)]) == pytest.approx(KWH_K)
    assert given_room_kwh([(25.0, 0, True), (24.0, 9, True)]) == pytest.approx(KWH_K)
    assert given_room_kwh([(25.0, 0, True), (27.0, 0, True)]) == pytest.approx(-2 * KWH_K)


def test_heating_counts_the_room_that_another_model_gives():
    heating = fleet_of([PUMP], step_s=300)
    stored_kwh(heating, 1, given_room_c=21.0)
    assert stored_kwh(heating, 1, given_room_c=18.0) == pytest.approx(-3 * KWH_K / COP)
