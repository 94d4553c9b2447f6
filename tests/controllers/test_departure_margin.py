import numpy as np
import pytest

from controllers.stores import Datasheet, DeviceStates, HomeForecasts, StoreModel


@pytest.mark.parametrize(("margin_h", "due_slot"), [(0.0, 15), (1.0, 11)])
def test_a_car_is_due_a_margin_before_its_announced_departure(margin_h, due_slot):
    car = Datasheet("ev", 0.0, 11.0, 60.0, soc_min=0.0, soc_max=0.8, soc_preferred=0.8, mobile=True)
    zero, no = np.zeros(1), np.zeros(1, bool)
    states = DeviceStates(zero, np.array([0.7]), zero, np.array([4 * 3600.0]), cooling=no, known=~no, guarded=no)
    forecasts = HomeForecasts(*np.zeros((6, 1, 24)))
    low_kwh, _ = StoreModel([car], np.array([0]), margin_h).stores(states, forecasts, 900).limits_kwh()
    np.testing.assert_allclose(low_kwh[0, due_slot - 1 : due_slot + 1], [48 - 11 / 4, 48])
