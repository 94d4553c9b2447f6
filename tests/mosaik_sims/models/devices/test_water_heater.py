import numpy as np
import pytest
from hypothesis import given

from mosaik_sims.models.devices.override import Override
from tests.mosaik_sims.models.devices.fleets import conditions, fleet_of, seeds


@given(seeds)
def test_a_water_heater_closes_its_balance_and_never_inverts(seed):
    rng = np.random.default_rng(seed)
    tank = fleet_of([{"water_heater": {}}], step_s=60)
    before_kwh = (tank.capacity_kwh_k * tank.temperature_c).sum()
    net_kwh = 0.0
    for _ in range(200):
        step = tank.step(conditions(hot_water_kw=rng.choice([0, 0, 0, 20.0]), set_kw=rng.choice([0, 2, 4.5, np.nan])))
        net_kwh += step.p_kw / 60 - step.delivered_kwh - step.lost_kwh
        assert step.p_kw[0] in (0, 4.5)
        assert tank.temperature_c[1] <= tank.temperature_c[0] < 67
    assert (tank.capacity_kwh_k * tank.temperature_c).sum() - before_kwh == pytest.approx(net_kwh[0], abs=1e-9)


def test_a_water_heater_has_the_published_nodes_and_overrides_a_setpoint_when_full():
    tank = fleet_of([{"water_heater": {}}], step_s=60)
    np.testing.assert_allclose(3600 * tank.capacity_kwh_k[:, 0], [238, 475], rtol=0.005)
    for _ in range(120):
        step = tank.step(conditions(set_kw=4.5))
    assert (step.p_kw, step.override) == (0, Override.HIGH)
