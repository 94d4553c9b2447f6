"""Sweeps, one after another and on a real Dask scheduler with two workers."""

import json
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import pandas as pd
import pytest

import mosaik_sims
from tests.mosaik_sims.study.small_street import run_parcels_here
from tests.support import HAMLET, command, hours, sets

SHORT = HAMLET | hours(0.5)
COUNTED = """import mosaik_sims, helper
class Counted(mosaik_sims.Controller):
    def __init__(self, log):
        self.log = log
    def step(self, observation):
        with open(self.log, "a") as file:
            print("stepped", file=file)
        return {d.id: helper.KW for d in observation.devices if d.kind == "battery"}
"""


def test_a_sweep_keeps_going_past_a_failed_run_and_resumes_without_repeating(tmp_path):
    arguments = ["sweep", *sets(SHORT), "--control", "local", "--out", tmp_path, "--vary"]
    assert command(*arguments, "grid.source=nowhere,elsewhere")[0] == 2
    status, _ = command(*arguments, "homes.annual_kwh=4e7,4000", "--workers", 1)
    table = pd.read_parquet(tmp_path / "sweep.parquet")
    assert status == 3 and table.error.isna().tolist() == [False, True] and table.demand_kwh[1] > 0
    stamps = {
        path: path.stat().st_mtime_ns
        for path in (tmp_path / "runs").iterdir()
        if not json.loads(path.read_text())["error"]
    }
    assert command(*arguments, "homes.annual_kwh=4000", "--serial")[0] == 0
    assert [path.stat().st_mtime_ns for path in stamps] == [*stamps.values()] != []


@pytest.fixture
def cluster(tmp_path):
    """The scheduler's address and the workers, each in an empty folder."""
    dask, known = [sys.executable, "-m", "dask"], tmp_path / "scheduler.json"
    quiet = {"stderr": subprocess.DEVNULL, "start_new_session": True}
    common = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0", "--scheduler-file", known]
    processes = [subprocess.Popen([*dask, "scheduler", "--port", "0", *common], **quiet)]
    for name in ("a", "b"):
        (tmp_path / name).mkdir()
        processes.append(
            subprocess.Popen([*dask, "worker", "--nthreads", "1", "--no-nanny", *common], cwd=tmp_path / name, **quiet)
        )
    wait_for(lambda: known.exists() and known.read_text().endswith("}"))
    yield json.loads(known.read_text())["address"], processes[1:]
    for process in processes:
        process.kill()
        process.wait()


def wait_for(condition):
    deadline = time.monotonic() + 300
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.1)


@pytest.mark.peers
def test_a_cluster_gives_the_serial_table_although_the_command_and_a_worker_are_killed(tmp_path, cluster, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (address, workers), log, runs = cluster, tmp_path / "log", tmp_path / "out" / "runs"
    Path("counted.py").write_text(COUNTED)
    Path("helper.py").write_text("KW = 1.5")
    Path("price.csv").write_text("time,price [EUR/kWh]\n2025-04-14 00:00,0.5\n2025-04-16 00:00,0.7\n")
    settings = SHORT | {"control.parameters.Counted.log": str(log), "price.table.file": "price.csv"}
    arguments = [
        "sweep",
        *sets(settings),
        "--control",
        "counted.py:Counted",
        "--seeds",
        "1-5",
        "--scheduler",
        address,
        "--out",
        "out",
    ]

    first = subprocess.Popen([sys.executable, "-m", "mosaik_sims", *arguments])
    wait_for(lambda: len(list(runs.glob("*.json"))) >= 2)
    first.kill()
    first.wait()
    finished = {path: path.stat().st_mtime_ns for path in runs.glob("*.json")}
    os.kill(workers[0].pid, signal.SIGKILL)
    assert command(*arguments)[0] == 0
    assert {path: path.stat().st_mtime_ns for path in finished} == finished
    assert (
        len(log.read_text().split()) <= 12
    )  # two steps in each of five runs, and in the one that died with its worker

    serial = mosaik_sims.sweep(
        vary={"seed": range(1, 6)}, controls=["counted.py:Counted"], settings=settings, serial=True
    )
    pd.testing.assert_frame_equal(
        *(t.drop(columns="wall_s") for t in (pd.read_parquet("out/sweep.parquet"), serial)), check_exact=True
    )
    assert serial.cost_eur.tolist() == pytest.approx(0.5 * serial.demand_kwh)


def test_a_huge_range_of_seeds_is_refused_for_its_size():
    status, output = command("sweep", "--seeds", "1-100000000")
    assert status == 2 and "100,000,000 runs are over the limit" in output


def test_a_sweep_judges_limits_and_charts_the_grid_first(tmp_path, monkeypatch):
    run_parcels_here(monkeypatch)
    limits = {"limits.vm_min_pu.min": 0.97, "limits.controls": '["local"]'}
    arguments = ["sweep", *sets(SHORT | limits), "--control", "local,grid_code", "--serial", "--out", tmp_path]
    status, printed = command(*arguments, "--vary", "homes.annual_kwh=4000,90000")
    table = pd.read_parquet(tmp_path / "sweep.parquet")
    assert status == 1 and "A limit is broken in 1 of the 2 rows" in printed
    assert table.passed.tolist() == [True, pd.NA, False, pd.NA]
    assert table.breaches[2].startswith(f"vm_min_pu = {table.vm_min_pu[2]:.4g} is")
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "Broken limits" in page and page.rindex("Bad minutes") < page.rindex("RMS import")
    assert command(*arguments, "--vary", "homes.annual_kwh=4000")[0] == 0
