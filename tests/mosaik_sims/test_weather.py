"""Irradiance that another simulator gives to ours."""

import pytest

from mosaik_sims import SimulationError
from mosaik_sims.weather import WeatherSimulator
from tests.mosaik_sims.inputs import known_weather as known

STEP_S = 900
CLEAR_W_M2 = known.means(known.BERLIN, known.days(count=1)).ghi.to_numpy()


def events_of(hourly_w_m2, port="GHI_given[W/m2]"):
    simulator = WeatherSimulator()
    simulator.init("weather", step_size=STEP_S, start="2025-04-13", timezone="UTC")
    [zone] = simulator.create(1, "Zone")
    [log] = simulator.create(1, "Log")
    simulator.setup_done()
    events = []
    for time in range(0, 86_400, STEP_S):
        simulator.step(time, {zone["eid"]: {port: {"theirs.0": float(hourly_w_m2(time // 3600))}}}, time)
        events += simulator.get_data({log["eid"]: ["events"]})[log["eid"]]["events"]["items"]
    return [event["text"] for event in events]


def test_light_that_follows_the_sun_passes_even_when_held_for_an_hour():
    assert not events_of(lambda hour: CLEAR_W_M2[hour])


@pytest.mark.parametrize("port", ["GHI_given[W/m2]", "DNI_given[W/m2]"])
def test_light_on_another_clock_ends_the_run(port):
    with pytest.raises(SimulationError, match=r"more than it can give. Check that simulator's start, time zone"):
        events_of(lambda hour: CLEAR_W_M2[hour - 7], port)


def test_light_in_kilowatts_ends_the_run():
    with pytest.raises(SimulationError, match="If it gives kW/m2"):
        events_of(lambda hour: CLEAR_W_M2[hour] / 1000)


def test_constant_light_is_an_event():
    [event] = events_of(lambda hour: 400)
    assert "400 W/m2 with the sun at an elevation of -" in event
