import pytest

from mosaik_sims.models.devices.registry import KINDS
from mosaik_sims.models.home_specs import HomeSpec
from mosaik_sims.study.wiring.foreign_stores import ForeignStoreSimulator, store_params
from tests.mosaik_sims.study.simulators_under_test import Constant
from tests.support import hours, simulate

ROOM_KWH = 3 * 165 * 140 / 3600  # between soc 0 and 1, in either season
BUFFER_KWH = 700 * 4.186 / 3600 * 30  # of a micro-CHP


def stored_kwh(kind, keys, *steps):
    """Each step is an hour, with the device's ports."""
    simulator = ForeignStoreSimulator()
    simulator.init("stores", step_size=3600)
    [store] = simulator.create(1, "Store", **store_params(HomeSpec.parse({kind: keys}), KINDS[kind]))
    simulator.setup_done()
    total_kwh = 0.0
    for hour, ports in enumerate(steps):
        simulator.step(3600 * hour, {store["eid"]: {port: {"device": value} for port, value in ports.items()}}, 0)
        total_kwh += simulator.outputs["Store"]["stored_change_kwh"][0]
    return total_kwh


def test_a_swapped_heat_pump_counts_draining_and_preheating_but_not_the_weather():
    at_setpoint = {"soc": 1 / 3, "P[MW]": 0.0}
    assert stored_kwh("heat_pump", {}, at_setpoint, {"soc": 3.0, "P[MW]": 0.0}) == pytest.approx(0, abs=1e-9)
    assert stored_kwh("heat_pump", {}, at_setpoint, {"soc": -2 / 3, "P[MW]": 0.0}) == pytest.approx(-ROOM_KWH / 3.9)
    assert stored_kwh("heat_pump", {}, at_setpoint, {"soc": 1.0, "P[MW]": 0.002}) == pytest.approx(2)


def test_a_swapped_heat_pump_that_lets_a_cooled_room_warm_drains_it():
    steps = [{"soc": soc, "P[MW]": 0.0, "cooling": 1} for soc in (2 / 3, 5 / 3)]
    assert stored_kwh("heat_pump", {"cooling": True}, *steps) == pytest.approx(-ROOM_KWH / 3.9)


def test_the_heat_of_a_swapped_micro_chp_is_generation_forgone():
    assert stored_kwh("chp", {}, {"soc": 0.2}, {"soc": None}, {"soc": 0.7}) == pytest.approx(-BUFFER_KWH / 9, rel=0.01)


class Filling(Constant):
    """Its value rises by 0.01 in each step."""

    def step(self, now, inputs, max_advance):
        self.values = {eid: value + 0.01 for eid, value in self.values.items()}
        return now + 60


def test_swapped_batteries_count_once_in_their_homes_and_in_the_score(tmp_path):
    swap = {
        "python": f"{__name__}:Filling",
        "model": "Constant",
        "params": {"value": "{soc}"},
        "ports": {"P_set[MW]": "heard", "P[MW]": {"name": "out", "unit": "kW"}, "soc": "out"},
    }
    shares = {f"homes.{kind}.share": float(kind == "battery") for kind in KINDS}
    result = simulate(tmp_path, ["local"], hours(0.25) | shares | {"homes.spread": 0.0, "simulators.battery": swap})
    assert result["local"].devices.soc.min() == pytest.approx(0.51)
    gained_kwh = 8 * 10 * 0.14  # the first of 15 steps tells only where they are
    assert result["local"].homes.stored_change_kwh.sum() == pytest.approx(gained_kwh)
    assert result.scores.stored_change_kwh["local"] == pytest.approx(gained_kwh)
