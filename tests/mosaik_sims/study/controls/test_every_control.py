"""What holds under each built-in control alike."""

import numpy as np
import pytest

from mosaik_sims import Controller
from mosaik_sims.study.controls import CONTROLS
from tests.support import hours, simulate

NAMES = [control.name for control in CONTROLS if not control.needs_simulator]
LEAST_RUN_MIN = {"chp": 15, "heat_pump": 15, "water_heater": 2}


class Flicker(Controller):
    period_min = 1

    def step(self, observation):
        is_on = observation.time.minute % 2
        return {device.id: is_on * (device.p_max_kw or device.p_min_kw) for device in observation.devices}


@pytest.fixture(scope="module")
def morning(tmp_path_factory):
    on_off = {"homes.heat_pump.modulating_share": 0.0, "homes.chp.share": 0.25, "homes.water_heater.share": 0.5}
    settings = hours(1, "2025-03-15T08:00") | on_off
    return simulate(tmp_path_factory.mktemp("morning"), [*NAMES, f"{__file__}:Flicker"], settings)


def test_every_control_gets_the_same_weather_and_demand(morning):
    for control in morning.controls:
        assert morning[control].homes.base_kw.equals(morning["local"].homes.base_kw)
        assert morning[control].plants.available_kw.equals(morning["local"].plants.available_kw)


@pytest.mark.parametrize("kind", LEAST_RUN_MIN)
def test_on_off_devices_keep_their_run_and_rest_times_under_every_control(morning, kind):
    lengths_min = []
    for control in morning.controls:
        for _, device in morning[control].devices.query("kind == @kind").groupby("device"):
            lengths_min += np.diff(np.flatnonzero(np.diff(device.p_kw != 0))).tolist()
    assert min(lengths_min) == LEAST_RUN_MIN[kind]
    assert (morning["Flicker"].devices.query("kind == @kind").override == "run_time").any()
