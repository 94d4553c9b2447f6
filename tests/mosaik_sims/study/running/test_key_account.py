"""Each key that a user sets is used, refused, or named in a note."""

import tomllib

import pytest

import mosaik_sims
from mosaik_sims.study.controls import find_control
from mosaik_sims.study.running.key_account import account_for_keys
from mosaik_sims.study.running.prepare import prepare
from mosaik_sims.study.scenario.files import as_toml, draft
from mosaik_sims.study.scenario.keys import Scenario
from tests.support import SCENARIOS, hours, simulate

STREET = {"grid.source": "single_line"}
MINE = f"{SCENARIOS / 'my_controller.py'}:MyController"
SWAP = {"python": "some:Simulator"}


@pytest.fixture(scope="module")
def layout():
    """Twelve homes, of which none has a car."""
    return prepare(draft({}, STREET | {"homes.ev.share": 0.0})).layout


def notes(layout, controls, settings):
    scenario = Scenario.parse(draft({}, settings, controls.split()).values)
    return account_for_keys(scenario, [find_control(name) for name in scenario.control.compare], layout).notes


@pytest.mark.parametrize(
    ("key", "value", "idle_under", "used_under"),
    [
        ("hierarchy.hems.comfort", 2.0, "correlation full-no-hems", "full"),
        ("hierarchy.hems.band_slots", 8, "full", "hierarchy"),
        ("hierarchy.request.rule", "follow", "full", "hierarchy"),
        ("compensation.order", ["battery"], "full schedule", "compensation"),
        ("compensation.tolerance_kw", 1.0, "schedule full-no-compensation", "full"),
        ("compensation.upper_grid.file", "asked.csv", "full", "full-no-hems-no-shaping"),
        ("aggregators.shaping.price", 1.0, "hierarchy full-no-shaping", "correlation"),
        ("full.layers.network", "my.py:Split", "full-no-hems", "full"),
        ("operator.feedback.floor", 0.2, "correlation full-no-feedback", "full"),
        ("control.parameters.MyController.kw", 2.0, "local", MINE),
    ],
)
def test_a_key_is_noted_unless_a_compared_control_reads_it(layout, key, value, idle_under, used_under):
    [note] = notes(layout, idle_under, {key: value})
    assert note.startswith(key.removesuffix(".kw")) and "no effect" in note
    assert notes(layout, used_under, {key: value}) == []


@pytest.mark.parametrize(
    ("key", "value", "spoiler"),
    [
        ("forecast.error_day_ahead", 0.4, {"forecast.method": "exact"}),
        ("price.daily", [[0, 0.1]], {"price.table.file": "price.csv"}),
        ("homes.battery.share", 0.9, {"homes.battery.buses": [3]}),
        ("homes.pv.tilt_deg", 10.0, {"homes.pv.area_m2": 30.0}),
        ("wind[1].hub_height_m", 80.0, {"wind[1].table.file": "wind.csv"}),
        ("grid.check_every", 10, {"grid.engine": "pandapower"}),
    ],
)
def test_a_key_is_noted_once_another_takes_its_place(layout, key, value, spoiler):
    assert notes(layout, "local", {key: value}) == []
    [note] = notes(layout, "local", {key: value} | spoiler)
    assert note.startswith(f"{key} has no effect") and next(iter(spoiler)).removesuffix(".file") in note


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"homes.ev.power_kw": 22.0}, "no home has"),
        ({"simulators.ev": SWAP}, "nothing for it to replace"),
        ({"simulators.battery": SWAP | {"buses": [999]}}, "nothing for it to replace"),
        ({"simulators.building": SWAP, "simulators.heat_pump": SWAP, "simulators.chp": SWAP}, "simulators.building"),
    ],
)
def test_settings_of_what_nobody_has_are_noted(layout, settings, words):
    [note] = notes(layout, "local", settings)
    assert words in note


def test_a_scenario_with_every_default_spelt_out_gets_no_note(layout):
    stored = tomllib.loads(as_toml(Scenario().as_params()))
    assert account_for_keys(Scenario.parse(stored), [find_control("local")], layout).notes == []


@pytest.mark.parametrize("name", ["mycontroller", "MyControler"])
def test_keywords_under_nearly_the_name_of_a_class_that_runs_are_refused(name):
    settings = STREET | {f"control.parameters.{name}.kw": 2.0}
    with pytest.raises(mosaik_sims.InputError, match=f"control.parameters.{name} .* Did you mean MyController"):
        mosaik_sims.check({}, controls=[MINE], settings=settings)
    followed = mosaik_sims.check({}, controls=[MINE], settings=settings | {"control.parameters.MyController": {}})
    assert followed["control"]["parameters"] == {name: {"kw": 2.0}, "MyController": {}}


def test_a_run_of_no_whole_slots_is_rounded_and_its_account_is_kept_as_text(tmp_path):
    settings = STREET | hours(1) | {"time.days": 0.05, "control.parameters": {"<b>Absent": {"kw": 1.0}}}
    result = simulate(tmp_path, ["local"], settings)
    assert len(result["local"].system) == 75  # 72 minutes are nearest to five slots
    assert result.scenario["time"]["days"] == 75 / 1440
    assert any("time.days = 0.05" in note and "75 minutes" in note for note in result.summary["notes"])
    uses = result.account.set_index("item").use
    assert uses["control.parameters.<b>Absent"] == "Not used, since no class named <b>Absent runs."
    report = result.write_report().read_text(encoding="utf-8")
    assert "<td>control.parameters.&lt;b&gt;Absent</td>" in report and "<b>Absent" not in report
