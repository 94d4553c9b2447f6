"""The command, and the real runner with its processes."""

import asyncio
import signal
import subprocess
import sys
import time
from functools import partial
from pathlib import Path

import pandas as pd
import pytest

import mosaik_sims
from tests.support import HAMLET, SCENARIOS, command, hours, sets

FILE = Path(__file__).parents[1] / "controllers_under_test.py"
SHORT = HAMLET | hours(1)


@pytest.fixture(autouse=True)
def elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def one_line(output):
    return " ".join(output.split())


@pytest.mark.parametrize(
    ("setting", "words"),
    [
        ("time.dayz=2", ["time.dayz", "Did you mean days"]),
        ("homes.battery.capacity_kwh=-5", ["homes.battery.capacity_kwh", "-5"]),
        ("grid.source=pandapower:create_kerber_dorf", ["grid.source", "create_kerber_dorfnetz"]),
        ("operator.rho_min=1.2", ["operator.rho_min", "outside 0..1"]),
        ("time.start=2025-02-30", ["time.start"]),
        ("control.compare=['korrelation']", ["Did you mean correlation"]),
        ("control.compare=['missing.py:Mine']", ["missing.py"]),
        ("time.days", ["no key=value"]),
    ],
)
def test_bad_input_gives_status_2_before_anything_is_stored(setting, words):
    status, output = command("run", "--set", setting)
    assert status == 2 and "Traceback" not in output and not list(Path().iterdir())
    assert all(word in one_line(output) for word in words), output


def test_several_faults_are_reported_together():
    times = pd.date_range("2020-01-01", periods=96, freq="h", name="time")
    pd.DataFrame({"ghi": 0.0, "temp_air": 5.0, "wind_speed": 3.0}, times).to_csv("sky.csv")
    Path("mine.toml").write_text(
        'sead = 1\ngrid.source = "nowhere"\nhomes.battery.capacity_kwh = -1\n'
        'weather = { source = "sky.csv", latitude = 52, longitude = 13 }'
    )
    status, output = command("run", "mine.toml")
    assert status == 2
    assert all(word in one_line(output) for word in ("mine.toml", "sead", "nowhere", "capacity_kwh", "2020-01-0")), (
        output
    )


@pytest.mark.parametrize(("encoding", "newline"), [("utf-8-sig", "\r\n"), ("utf-16", "\r\n"), ("cp1252", "\r")])
def test_a_scenario_file_reads_the_same_however_it_was_saved(encoding, newline):
    text = '[aggregators]\nby = "list"\nmembers = { "Süd" = [3, 5] }\n'
    Path("clean.toml").write_text(text, encoding="utf-8")
    Path("saved.toml").write_text(text, encoding=encoding, newline=newline)
    assert mosaik_sims.check("saved.toml", settings=HAMLET) == mosaik_sims.check("clean.toml", settings=HAMLET)


def test_init_writes_a_file_that_checks_and_never_overwrites_one():
    assert command("init", "mine.toml")[0] == 0
    assert "home × 57" in one_line(command("check", "mine.toml")[1])
    Path("mine.toml").write_text("seed = 2")
    assert command("init", "mine.toml")[0] == 2 and Path("mine.toml").read_text() == "seed = 2"
    assert all(name in command("list")[1] for name in ("village", "ieee37", "town", "correlation", "my_controller.py"))


def test_help_imports_nothing_heavy():
    call = [sys.executable, "-X", "importtime", "-m", "mosaik_sims", "--help"]
    done = subprocess.run(call, capture_output=True, text=True, check=True)
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "sweep" in done.stdout
    assert imported & {"typer", "numpy", "pandas", "pydantic"} == {"typer"}


def test_a_broken_limit_gives_status_1_and_a_users_files_do_not_hide_our_packages():
    for name in ("controllers.py", "grids.py"):
        Path(name).write_text("raise SystemExit('the wrong module')")
    command("init", "mine.py")
    limit = "limits.vm_min_pu.min=0.9999"
    status, output = command("run", *sets(SHORT), "--set", limit, "--control", "mine.py:MyController", "--out", "out")
    assert status == 1 and "its limit of 0.9999" in one_line(output), output
    Path("out/report.html").unlink()
    assert command("report", "out")[0] == 0 and "its limit of" in Path("out/report.html").read_text(encoding="utf-8")
    assert command("run", *sets(SHORT), "--out", "out")[0] == 2


@pytest.mark.parametrize(
    ("how", "words"),
    [("raises", ["KeyError", "controllers_under_test.py"]), ("hangs", ["no answer within 3 s", "time.sleep"])],
)
def test_a_failing_controller_gives_status_3_and_readable_results(how, words):
    settings = SHORT | {"control.parameters.Broken.how": how, "simulators.timeout_s": 3 if how == "hangs" else 60}
    status, output = command("run", *sets(settings), "--control", f"{FILE}:Broken", "--out", "out")
    assert status == 3 and all(word in one_line(output) for word in [*words, "09:30"]), output
    result = mosaik_sims.load("out")
    assert not result.complete and 28 <= len(result["Broken"].system) <= 30
    assert "incomplete" in Path("out/report.html").read_text(encoding="utf-8")


def test_ctrl_c_leaves_readable_results_marked_incomplete():
    Path("marker.py").write_text(
        "import pathlib, mosaik_sims\nclass Marker(mosaik_sims.Controller):\n    def step(self, observation):\n"
        "        if observation.time.hour == 11: pathlib.Path('running').touch()\n        return {}"
    )
    arguments = ["run", *sets(SHORT | {"time.days": 60}), "--control", "marker.py:Marker", "--out", "out"]
    # A shell starts background jobs with Ctrl-C ignored, which the command would inherit.
    heed_ctrl_c = partial(signal.signal, signal.SIGINT, signal.SIG_DFL)
    process = subprocess.Popen(
        [sys.executable, "-m", "mosaik_sims", *arguments], stderr=subprocess.PIPE, text=True, preexec_fn=heed_ctrl_c
    )
    try:
        while not Path("running").exists() and process.poll() is None:
            time.sleep(0.05)
        process.send_signal(signal.SIGINT)
        errors = process.communicate(timeout=120)[1]
    finally:
        process.kill()
    assert process.returncode == 130 and "Traceback" not in errors
    result = mosaik_sims.load("out")
    assert not result.complete and len(result["Marker"].system) > 100


def test_run_works_inside_an_event_loop_as_in_a_notebook():
    async def cell():
        return mosaik_sims.run(controls=["local"], settings=SHORT, report=False)

    assert len(asyncio.run(cell())["local"].system) == 60


def test_the_script_wired_by_hand_runs_and_is_short():
    from mosaik_sims_scenarios import by_hand

    by_hand.main("out.parquet")
    values = pd.read_parquet("out.parquet").groupby("attr").value
    assert values.size().tolist() == [720, 720] and 0.95 < values.min()["Vm_min[pu]"] < 1
    assert len((SCENARIOS / "by_hand.py").read_text().splitlines()) < 100


@pytest.mark.parametrize(
    ("setting", "note"),
    [
        ("operator.rho_min=0.8", "does not apply to full"),
        ("simulators.separate=['hems-7']", "named hems-7"),
        ("grid.source=ieee37", "no micro-CHP"),
    ],
)
def test_a_setting_without_effect_is_pointed_out(setting, note):
    assert note in one_line(command("check", "--set", setting)[1])
