"""The examples of users' controllers and scripts run, as `init` copies them."""

import subprocess
import sys

import pytest

import mosaik_sims
from tests.support import command, hours, simulate


def copied(folder, name):
    status, printed = command("init", folder / name, "--from", name)
    assert status == 0
    return printed


def python(folder, *arguments):
    done = subprocess.run([sys.executable, *arguments], cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    [result] = (folder / "results").iterdir()
    return mosaik_sims.load(result)


def test_the_mpc_solves_every_slot_and_lowers_the_mean_square_import_of_a_sunny_day(tmp_path):
    assert "mpc.py:MPC" in copied(tmp_path, "mpc.py")
    settings = hours(12, "2025-06-15T06:00") | {"time.step_s": 900}  # as long as its horizon
    result = simulate(tmp_path / "out", ["local", f"{tmp_path / 'mpc.py'}:MPC"], settings)
    assert result["MPC"].controller.status.tolist() == ["optimal"] * 47  # the first slot has no measurement yet
    assert result.scores.import_rms_kw["MPC"] < 0.85 * result.scores.import_rms_kw["local"]


@pytest.mark.peers
def test_the_mill_is_added_to_full(tmp_path):
    copied(tmp_path, "add_a_simulator.py")
    result = python(tmp_path, "add_a_simulator.py")
    assert set(result["full"].system.other_kw.round(6)) <= {5, 15}
    assert mosaik_sims.verify(result, every=30).ok.all()


@pytest.mark.peers
def test_a_round_of_policy_search_ends_in_a_scored_control(tmp_path):
    copied(tmp_path, "policy_search.py")
    result = python(tmp_path, "policy_search.py", "1")
    assert result.complete
    assert result["Policy"].devices.p_set_kw.notna().any()
