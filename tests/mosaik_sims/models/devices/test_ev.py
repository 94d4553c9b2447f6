import numpy as np

from mosaik_sims.models.clock import DAY_S
from tests.mosaik_sims.models.devices.fleets import CLOCK, conditions, fleet_of


def test_a_car_is_full_at_every_departure_even_if_told_never_to_charge():
    cars = fleet_of([{"seed": seed, "ev": {"trip_kwh": 25.0}} for seed in range(12)], step_s=300)
    charged_kwh = np.zeros(12)
    driven_kwh = np.zeros(12)
    for now_s in CLOCK.start_s + np.arange(0, 5 * DAY_S, 300):
        step = cars.step(conditions(12, now_s, set_kw=0.0))
        assert step.missed_kwh.max() < 1e-9
        charged_kwh += step.p_kw / 12
        driven_kwh += step.driven_kwh
    assert driven_kwh.min() > 0
    np.testing.assert_allclose(cars.energy_kwh - 48, 0.92 * charged_kwh - driven_kwh, atol=1e-9)
