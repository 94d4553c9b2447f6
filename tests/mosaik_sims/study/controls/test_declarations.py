"""What follows from a control's declaration alone."""

import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

import mosaik_sims
from mosaik_sims.study import controls
from mosaik_sims.study.controls import baseline_among, find_control, report_sections_of, yardstick_among
from mosaik_sims.study.controls.user_class import control_of_class
from mosaik_sims.study.running.runner import run_order
from tests.support import HAMLET, command, hours, simulate


class Trickle(mosaik_sims.Controller):
    def step(self, observation):
        return {device.id: 0.25 for device in observation.devices if device.kind == "battery"}


TRICKLE = control_of_class(Trickle, name="trickle", summary="Batteries charge at 250 W")


def declare(monkeypatch, control):
    monkeypatch.setattr(controls, "CONTROLS", (*controls.CONTROLS, control))


def test_a_declared_control_is_listed_suggested_wired_and_stored(monkeypatch, tmp_path):
    declare(monkeypatch, TRICKLE)
    assert "Batteries charge at 250 W" in command("list")[1]
    with pytest.raises(mosaik_sims.InputError, match="Did you mean trickle"):
        find_control("trickel")
    batteries = simulate(tmp_path, ["trickle"], hours(0.25, lead_in=0.25))["trickle"].devices.query("kind == 'battery'")
    assert len(batteries) == 3 * 15
    np.testing.assert_allclose(batteries.p_kw, 0.25)


@pytest.mark.parametrize(
    ("need", "settings", "message"),
    [
        ({"acts_each_minute": True}, {"time.step_s": 300}, "must divide 60"),
        ({"needs_simulator": "request"}, {}, r"trickle needs a \[simulators.request\]"),
        ({"runs_after": "schedule"}, {}, "trickle runs after schedule"),
        ({"find_faults": lambda scenario: [f"seed {scenario.seed} is unlucky."]}, {"seed": 13}, "13 is unlucky"),
    ],
)
def test_a_scenario_that_cannot_meet_a_declared_need_is_refused(monkeypatch, need, settings, message):
    declare(monkeypatch, replace(TRICKLE, **need))
    with pytest.raises(mosaik_sims.InputError, match=message):
        mosaik_sims.check({}, controls=["trickle"], settings=HAMLET | settings)


@pytest.mark.parametrize(
    ("asked", "started"),
    [
        ("local correlation full-no-hems", "full-no-hems local correlation"),
        ("ideal correlation full local", "local full correlation ideal"),
    ],
)
def test_awaited_controls_start_first_then_slow_ones_and_those_that_wait_last(asked, started):
    assert [control.name for control in run_order([*map(find_control, asked.split())])] == started.split()


def test_a_stored_name_tells_its_role_and_its_sections():
    names = ["Mine", "ideal", "local"]
    assert (baseline_among(names), yardstick_among(names), baseline_among(["Mine"])) == ("local", "ideal", None)
    assert report_sections_of("full") == ("hierarchy", "compensation", "relief")
    assert report_sections_of("full-no-hems") == ("compensation",)
    assert report_sections_of("Mine") == ()


def test_the_declarations_import_nothing_slow():
    code = "import sys, mosaik_sims.study.controls; print(*{'mosaik', 'pandas', 'cvxpy', 'plotly'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == ""
