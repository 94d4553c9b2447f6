"""How a study begins: the states of its devices, and when its controllers first act."""

import numpy as np
import pytest

from tests.support import hours, simulate

EVENING = hours(0.25, "2025-07-10T18:00") | {"time.step_s": 300, "homes.ev.share": 0.0}
CHARGER = """
from mosaik_sims import Controller

class Charger(Controller):
    period_min = 10

    def step(self, observation):
        return {one.id: observation.time.minute / 100 for one in observation.devices if one.kind == "battery"}
"""


def battery_soc(result):
    devices = result["local"].devices
    return devices[devices.device.str.endswith("battery")].groupby("device").soc.first().to_numpy()


@pytest.mark.parametrize("given", [{}, {"homes.battery.soc": 0.5}], ids=["open", "given as the default"])
def test_a_batterys_start_survives_storing(tmp_path, given):
    first = simulate(tmp_path / "first", ["local"], EVENING | given)
    again = simulate(tmp_path / "again", ["local"], {}, first.folder)
    assert battery_soc(first) == pytest.approx(0.5 if given else 0.9, abs=0.08)
    np.testing.assert_array_equal(battery_soc(again), battery_soc(first))


def test_an_inventory_gives_some_batteries_a_start_and_leaves_others_open(tmp_path):
    path = tmp_path / "houses.csv"
    path.write_text("bus,pv_kw,battery_kwh,battery.soc\n3,9,10,0.5\n5,9,10,\n")
    result = simulate(
        tmp_path / "run", ["local"], EVENING | {"homes.inventory.file": str(path), "homes.battery.share": 0}
    )
    assert battery_soc(result) == pytest.approx([0.5, 0.95], abs=0.05)


@pytest.mark.peers
def test_heat_pumps_begin_as_they_would_after_a_lead_in(tmp_path):
    def pumps_kw(name, settings):
        homes = {"homes.heat_pump": {"share": 1.0, "cooling": True, "modulating": True}}
        hot = hours(0.5, "2025-07-10T14:00") | {"time.step_s": 300, "weather.source": "tmy3:greensboro"}
        devices = simulate(tmp_path / name, ["local"], homes | hot | settings)["local"].devices
        return devices[devices.device.str.endswith("heat_pump")].p_kw.mean()

    after_a_day_kw = pumps_kw("lead-in", {"time.lead_in_days": 1})
    assert after_a_day_kw > 0.5
    assert pumps_kw("settled", {}) == pytest.approx(after_a_day_kw, rel=0.1)


def steered_minutes(stored):
    return np.flatnonzero(stored.devices.groupby("time").p_set_kw.count()).tolist()


@pytest.mark.parametrize("control", ["correlation", "compensation", "full"])
def test_a_control_acts_from_the_second_minute_and_keeps_its_slots(tmp_path, control):
    stored = simulate(tmp_path, [control], hours(0.5))[control]
    assert steered_minutes(stored) == list(range(1, 30))
    assert stored.aggregators.promised_kw.notna().all()
    for table in {"schedules", "bands", "requests", "aggregators"} & set(stored.tables):
        assert set(stored.table(table).time.dt.minute) == {0, 15}


@pytest.mark.parametrize(("prompt", "first_kw"), [(True, 0.01), (False, np.nan)])
def test_a_users_class_is_asked_at_the_first_measurement_and_then_by_its_period(tmp_path, prompt, first_kw):
    (tmp_path / "charger.py").write_text(CHARGER)
    settings = hours(0.5) | {"control.prompt_start": prompt}
    devices = simulate(tmp_path / "run", [f"{tmp_path}/charger.py:Charger"], settings)["Charger"].devices
    set_kw = devices.groupby("time").p_set_kw.max()
    np.testing.assert_allclose(set_kw, [np.nan] + [first_kw] * 9 + [0.1] * 10 + [0.2] * 10)
