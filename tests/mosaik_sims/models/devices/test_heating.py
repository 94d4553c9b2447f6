import numpy as np
from hypothesis import given

from mosaik_sims.models.devices.heat_source import cop_factor
from tests.mosaik_sims.models.devices.fleets import conditions, fleet_of, seeds

HOMES = [
    {"heat_pump": {}},
    {"heat_pump": {"modulating": True}},
    {"heat_pump": {"buffer": {}}},
    {"heat_pump": {"buffer": {}, "modulating": True}},
    {"chp": {}},
    {"chp": {"heat_kw": 1.0}},
]
SIGNS = np.array([-1 if "chp" in home else 1 for home in HOMES])


def held_kwh(heating):
    buildings = heating.buildings
    return heating.buffer_kwh_k * heating.buffer_c + (buildings.capacity_kwh_k * buildings.temperature_c).sum(axis=1)


def test_cop_follows_the_published_points():
    np.testing.assert_allclose(cop_factor(35 - np.array([8.0, 0, -15])), [1, 0.88, 0.64])


@given(seeds)
def test_heating_closes_its_balance_and_holds_comfort_under_any_setpoints(seed):
    rng = np.random.default_rng(seed)
    heating = fleet_of(HOMES, step_s=300)
    weather = {"outdoor_c": rng.uniform(-8, 12), "ghi_w_m2": 50.0}
    before_kwh = held_kwh(heating)
    net_kwh = 0.0
    for number in range(200):
        if number % 50 == 0:
            set_kw = rng.choice([0, 0.5, 1, 9], 6) * SIGNS
        step = heating.step(conditions(6, set_kw=set_kw, hot_water_kw=rng.uniform(0, 1, 6), **weather))
        net_kwh += (step.heat_kw - step.taken_kw) / 12 + step.boiler_kwh - step.building_lost_kwh
        assert step.discomfort_k.max() < 0.15  # what a rest time of 15 minutes can cost
    np.testing.assert_allclose(held_kwh(heating) - before_kwh, net_kwh, atol=1e-8)


def test_a_reversible_heat_pump_holds_a_hot_day_below_the_upper_limit():
    heating = fleet_of([{"heat_pump": {"cooling": True}}, {"heat_pump": {"cooling": False}}], step_s=300)
    for _ in range(2 * 288):
        step = heating.step(conditions(2, outdoor_c=34.0, ghi_w_m2=400.0))
    assert 23 < step.room_c[0] < 26 < step.room_c[1]
