"""One home behind one branch, with hourly slots, for cases that can be worked out by hand."""

import numpy as np

from controllers.ideal.foresight import foresee
from controllers.situation import Fleet, Situation
from controllers.stores import Datasheet, DeviceStates, HomeForecasts, StoreModel

BATTERY = Datasheet("battery", -5.0, 5.0, capacity_kwh=10.0, soc_min=0.0, soc_max=1.0, soc_preferred=0.5)
CAR = Datasheet("ev", 0.0, 10.0, 50.0, 0.0, 0.8, 0.8, drain={"driving_kw": 1.0}, mobile=True)
# 10 kWh from 20 °C to 22 °C. It loses 0.1 kW/K, and gains 10 W for each W/m².
ROOM = Datasheet(
    "heat_pump",
    0.0,
    3.0,
    10.0,
    0.1,
    0.9,
    0.5,
    drain={"constant": 2.0, "soc": 0.2, "temp_air_c": -0.1, "ghi_w_m2": -0.01},
)


def network(rating_kva=1000.0, v2_per_kw=-1e-6):
    return {
        "version": 0,
        "voltages": [[1, "abc"]],
        "ratings_kva": [rating_kva],
        "per_kw": [[v2_per_kw], [1.0], [0.0]],
        "per_kvar": [[0.0], [0.0], [1.0]],
        "idle": [1.0, 0.0, 0.0],
        "node_voltage_rows": [[0]],
    }


def states(soc, p_kw=0.0, plugged_s=0.0):
    ones = np.ones(len(soc))
    return DeviceStates(p_kw * ones, np.array(soc, float), 0 * ones, plugged_s * ones, ones < 0, ones > 0, ones < 0)


def foresight(sheets, soc, net_kw, scored=None, due_kwh=0.0, announced_s=0.0, driven_kw=np.nan, **series):
    """Positive `net_kw` is base load, and negative is PV. `due_kwh` includes the plan's reserve."""
    net_kw = np.array([net_kw], float)
    given = {"temp_air_c": 0, "ghi_w_m2": 0, "hot_water_kw": 0, "driving_kw": 0, "plugged": 1} | series
    rows = {name: np.ones_like(net_kw) * values for name, values in given.items()}
    homes = np.zeros(len(sheets), int)
    one = np.zeros(1, int)
    fleet = Fleet(StoreModel(sheets, homes), one, homes, one, np.ones(1), np.zeros(1), ["home"], [])
    forecasts = HomeForecasts(base_kw=np.maximum(net_kw, 0), **rows)
    now = states(soc, plugged_s=announced_s)
    situation = Situation(0.0, 3600.0, fleet, now, forecasts, np.maximum(-net_kw, 0), one, one, one)
    no_plants_kw = np.zeros((0, net_kw.size))
    known = foresee(situation, no_plants_kw, np.ones_like(net_kw) * driven_kw, scored or range(net_kw.size), 0.0)
    known.stored_change_kwh = due_kwh - known.reserve_kwh
    return known
