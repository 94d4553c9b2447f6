"""What must hold once `toy_freezer.py` is a kind of device. `test_registry.py` runs this on such a copy of the code."""

import pickle

import pytest

from docs import generate
from mosaik_sims.study.running.prepare import prepare
from mosaik_sims.study.scenario.files import draft
from tests.mosaik_sims.models.devices.test_registry import RELEASED_DIGEST, digest_of_homes
from tests.support import HAMLET, SCENARIOS, hours, simulate

FREEZERS = {"homes.freezer.share": 0.5}
STEERING = ["correlation", "hierarchy", "schedule", "compensation", "full", "ideal"]


def homes_of(settings):
    return prepare(draft({}, HAMLET | settings, ["local"])).layout.homes


def test_no_home_has_one_by_default_and_the_released_homes_are_drawn():
    assert digest_of_homes() == RELEASED_DIGEST


def test_owners_are_drawn_with_sizes_of_their_own_and_nothing_else_shifts():
    homes = homes_of(FREEZERS)
    assert len({home.spec.freezer.power_kw for home in homes if home.spec.freezer}) == 4
    assert [(home.spec.without(["freezer"]), home.pv) for home in homes] == [(h.spec, h.pv) for h in homes_of({})]


def test_a_study_can_be_sent_to_a_worker():
    study = prepare(draft({}, HAMLET | FREEZERS, ["local"]))
    assert pickle.loads(pickle.dumps((study.scenario, study.layout))) == (study.scenario, study.layout)


def test_it_is_recorded_and_follows_every_control(tmp_path):
    settings = hours(0.5) | FREEZERS | {"forecast.horizon_h": 2, "operator.window_h": 1}
    settings["compensation.order"] = ["freezer"]  # by default the compensator passes its schedule on unchanged
    result = simulate(tmp_path / "out", ["local", *STEERING], settings)
    assert (result.population.kind == "freezer").sum() == 4
    assert result["local"].devices.query("kind == 'freezer'").p_kw.max() > 0
    for control in STEERING:
        steered = result[control].devices.query("kind == 'freezer' and override == ''").dropna(subset="p_set_kw")
        assert len(steered), control
        assert steered.p_kw.to_numpy() == pytest.approx(steered.p_set_kw.to_numpy(), abs=1e-6), control


def test_a_users_model_takes_its_place(tmp_path):
    swap = {
        "python": f"{SCENARIOS.parent}/tests/mosaik_sims/study/simulators_under_test.py:Constant",
        "model": "Constant",
        "params": {"value": 0.25},
        "ports": {"P_set[MW]": "heard", "P[MW]": {"name": "out", "unit": "kW"}, "soc": "out"},
    }
    result = simulate(tmp_path / "out", ["local"], hours(0.25) | FREEZERS | {"simulators.freezer": swap})
    assert result["local"].devices.query("kind == 'freezer'").p_kw.unique() == pytest.approx([0.25])


def test_it_is_in_the_reference():
    keys = "\n".join(generate._scenario_page())
    ports = "\n".join(generate._ports_page())
    assert "## `[homes.freezer]`" in keys
    assert '`"freezer"`' in keys  # among the kinds that a user's controller may steer
    assert "### Freezer" in ports
    assert "| `freezer` |" in ports


def test_an_inventory_has_columns_for_it(tmp_path):
    (tmp_path / "houses.csv").write_text("bus,name,Freezer [W],freezer.leak_kw\n2,A,300,0.04\n", encoding="utf-8")
    [house] = [home for home in homes_of({"homes.inventory.file": tmp_path / "houses.csv"}) if home.name == "A"]
    assert (house.spec.freezer.power_kw, house.spec.freezer.leak_kw) == (0.3, 0.04)
