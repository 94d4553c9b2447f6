import numpy as np
import pytest

from mosaik_sims.inputs.weather import WeatherSpec, read_weather
from mosaik_sims.models.clock import Clock
from mosaik_sims.models.generation import PVSpec
from mosaik_sims.models.home_specs import HomeSpec
from mosaik_sims.models.homes import HomeInputs, Homes
from mosaik_sims.models.settling import settle
from mosaik_sims.models.weather import TEMPERATURE, Weather

WINTER = "2025-01-14T18:00"
SUMMER = "2025-07-10T18:00"


def first_step(keys, start, source="dwd:4", roofs=None, outdoor_c=None):
    """Of homes with these keys, without sun."""
    clock = Clock.starting(start, "Europe/Berlin")
    record = read_weather(WeatherSpec(source=source), clock.timezone)
    if outdoor_c is None:
        outdoor_c = Weather(record, seed=0).mean(clock.start_s, 60)[TEMPERATURE]
    count = len(keys)
    homes = Homes([HomeSpec.parse({"seed": seed, **home}) for seed, home in enumerate(keys)], clock, 60)
    settle(homes, roofs or [None] * count, record, clock, outdoor_c)
    zero = np.zeros(count)
    inputs = HomeInputs(
        outdoor_c=zero + outdoor_c,
        ghi_w_m2=zero,
        pv_kw=zero,
        foreign_kw=zero,
        foreign_kvar=zero,
        live=np.ones(count, bool),
        given_base_kw=zero + np.nan,
        given_room_c=zero + np.nan,
    )
    return homes.step(clock.start_s, inputs, setpoints={})


def test_in_winter_heat_pumps_begin_mixed_and_make_about_the_heat_that_is_lost():
    keys = [{"heat_pump": {}, "building": {"loss_w_k": 150 + 2 * number}} for number in range(71)]
    step = first_step(keys, "2025-01-14T05:00", outdoor_c=2.0)
    pumps = step.devices["heat_pump"]
    assert 0.2 < (pumps.p_kw > 0).mean() < 0.7
    assert 0 < (pumps.blocked_s > 0).mean() < 0.5
    assert (pumps.blocked_s == 14 * 60).mean() < 0.1  # those that have just switched
    assert pumps.heat_kw.mean() == pytest.approx(0.22 * (21 - 2) - 0.42, rel=0.3)  # of 71 that are on or off


def test_in_summer_rooms_begin_warm_and_only_reversible_pumps_run():
    keys = [{"heat_pump": {"modulating": True, "cooling": cooling}} for cooling in (True, False)]
    step = first_step(keys, SUMMER, "tmy3:greensboro")
    assert step.devices["heat_pump"].heat_kw[0] < 0 == step.devices["heat_pump"].heat_kw[1]
    assert 24.5 < step.rooms.room_c[0] < 25.5 < step.rooms.room_c[1]
    assert step.totals.stored_change_kwh == pytest.approx([0, 0], abs=0.01)


def test_in_summer_buffers_begin_spread_over_their_band():
    soc = first_step([{"heat_pump": {"buffer": {}}}] * 160, SUMMER, "tmy3:greensboro").devices["heat_pump"].soc
    # Quarters of the band, which the last step of a run overshoots. About 40 belong in each.
    counts, _ = np.histogram(soc, bins=[0.2, 0.375, 0.5, 0.625, 0.85])
    assert counts.sum() == 160 and counts.min() > 20 and counts.max() < 60


def test_on_a_summer_evening_a_battery_is_full_only_under_a_roof_or_if_given():
    keys = [{"battery": {}}, {"battery": {}}, {"battery": {"soc": 0.5}}]
    soc = first_step(keys, SUMMER, roofs=[PVSpec(), None, PVSpec()]).devices["battery"].soc
    assert soc == pytest.approx([0.95, 0.15, 0.5], abs=0.05)


@pytest.mark.parametrize("start", [WINTER, SUMMER])
def test_a_given_room_temperature_holds_and_a_cold_room_is_heated_at_once(start):
    step = first_step([{"heat_pump": {}, "building": {"temperature_c": 17.0}}] * 10, start)
    assert step.rooms.room_c == pytest.approx(np.full(10, 17.0), abs=0.1)
    assert step.devices["heat_pump"].heat_kw.min() > 0
    assert step.totals.stored_change_kwh.min() > 0
