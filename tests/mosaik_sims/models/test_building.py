import numpy as np
import pytest
from scipy.integrate import solve_ivp

from mosaik_sims.models.building import Buildings, BuildingSpec


def slopes_k_h(_, temperatures_c):
    """Of the default building at −5 °C, with 3 kW of heating and its internal gains."""
    room_c, structure_c = temperatures_c
    exchange_kw = 0.035 * 140 * (structure_c - room_c)
    heat_kw = 3 + 0.42
    capacity_kwh_k = 165 * 140 / 3600
    return [
        (0.25 * heat_kw + exchange_kw - 0.22 * (room_c + 5)) / (0.2 * capacity_kwh_k),
        (0.75 * heat_kw - exchange_kw) / (0.8 * capacity_kwh_k),
    ]


@pytest.mark.parametrize("step_s", [60, 3600])
def test_a_building_follows_its_differential_equation_at_any_step(step_s):
    buildings = Buildings([BuildingSpec(temperature_c=21.0)], np.array([0.5]), step_s)
    for _ in range(6 * 3600 // step_s):
        buildings.step(outdoor_c=np.array([-5.0]), ghi_w_m2=np.zeros(1), heat_kw=np.array([3.0]))
    expected_c = solve_ivp(slopes_k_h, (0, 6), [21, 21], rtol=1e-10).y[:, -1]
    np.testing.assert_allclose(buildings.temperature_c[0], expected_c, atol=1e-5)
