import numpy as np
import pytest
from hypothesis import given

from mosaik_sims.models.devices.override import Override
from tests.mosaik_sims.models.devices.fleets import conditions, fleet_of, seeds


def test_a_battery_loses_its_efficiency_each_way_and_stops_at_its_limits():
    battery = fleet_of([{"battery": {}}], step_s=3600)
    battery.step(conditions(set_kw=2.0))
    assert battery.energy_kwh == pytest.approx(5 + 2 * 0.95)
    battery.step(conditions(set_kw=-1.9))
    assert battery.energy_kwh == pytest.approx(6.9 - 2)
    emptied = battery.step(conditions(set_kw=-5.0, set_kvar=9.0))
    assert emptied.soc == pytest.approx(0.15)
    assert emptied.p_kw == pytest.approx(-3.4 * 0.95)
    assert emptied.override == Override.LOW
    assert emptied.q_kvar == pytest.approx(3.23 * 0.4843, abs=1e-3)
    assert battery.step(conditions(surplus_kw=1.5)).p_kw == 1.5  # its local rule takes the surplus


@given(seeds)
def test_a_battery_keeps_its_limits_and_balance(seed):
    battery = fleet_of([{"battery": {}}], step_s=900)
    gained_kwh = 0.0
    for set_kw, set_kvar in np.random.default_rng(seed).uniform(-8, 8, (60, 2)):
        step = battery.step(conditions(set_kw=set_kw, set_kvar=set_kvar))
        gained_kwh += (0.95 * max(step.p_kw[0], 0) + min(step.p_kw[0], 0) / 0.95) / 4
        assert 0.15 - 1e-12 <= step.soc[0] <= 0.95 + 1e-12
        assert np.hypot(step.p_kw, step.q_kvar) <= 5 + 1e-9
    assert battery.energy_kwh[0] == pytest.approx(5 + gained_kwh)
