import numpy as np
import pytest

from controllers.stores import Datasheet
from mosaik_sims.study.results.device_use import DeviceUse
from mosaik_sims.study.wiring.readings import DeviceReadings, RecordedDevice


def use_of(step_s=60, p_min_kw=0.0, **figures):
    sheet = Datasheet("any", p_min_kw, 4.0, capacity_kwh=10, soc_min=0, soc_max=1, soc_preferred=0.5, **figures)
    return DeviceUse([RecordedDevice(name="one", home=0, sheet=sheet, foreign=False)], step_s)


def reading(**values):
    return DeviceReadings(**{name: np.array([values.get(name, np.nan)]) for name in DeviceReadings.__annotations__})


@pytest.mark.parametrize(
    ("step_s", "powers_kw", "starts"),
    [(60, [4, 0, 4, 4, 0, 4], 2), (900, [0, 1, 4, 2, 3, 4], 2), (60, [0, 3, 2, 3], 1)],
)
def test_a_start_is_from_off_to_on(step_s, powers_kw, starts):
    use = use_of(step_s, modulating=False)
    assert sum(use.count_starts(reading(p_kw=p_kw)) for p_kw in powers_kw) == starts


def test_filling_and_emptying_the_cells_is_one_cycle():
    use = use_of(3600, p_min_kw=-4.0, efficiency=0.8)
    assert use.battery_cycles(reading(p_kw=12.5)) + use.battery_cycles(reading(p_kw=-8)) == pytest.approx(1)


@pytest.mark.parametrize(
    ("change", "held"),
    [
        ({}, True),
        ({"p_set_kw": np.nan}, False),
        ({"valid_until_s": 0}, False),
        ({"soc": 0.5}, False),
        ({"p_kw": 4}, False),
    ],
)
@pytest.mark.parametrize("mobile", [False, True])
def test_a_device_is_held_back_by_a_fresh_setpoint_that_it_follows_while_in_need(mobile, change, held):
    values = {"p_kw": 1, "p_set_kw": 1, "valid_until_s": 900, "soc": 0.2, "plugged_s": 600} | change
    assert use_of(mobile=mobile).held_back(reading(**values), time_s=0).item() == held
