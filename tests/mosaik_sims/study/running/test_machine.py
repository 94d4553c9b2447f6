"""Other machines than ours: fewer usable cores, another version on a worker, and what Windows does differently."""

import os
import subprocess
import sys
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import pytest

import mosaik_sims
from mosaik_sims.study.results.status import Status
from mosaik_sims.study.running import cluster, machine
from mosaik_sims.study.running.shipping import Packer, run_parcel
from mosaik_sims.study.scenario.files import draft
from mosaik_sims.study.wiring.starting import split_command


@pytest.mark.parametrize(("quota", "cores"), [("max 100000", 3), ("150000 100000", 2), ("800000 100000", 3)])
def test_only_the_cores_that_we_may_use_count(monkeypatch, tmp_path, quota, cores):
    (tmp_path / "cpu.max").write_text(quota)
    monkeypatch.setattr(machine, "_CPU_QUOTA", tmp_path / "cpu.max")
    monkeypatch.setattr(os, "cpu_count", lambda: 64)
    monkeypatch.setattr(os, "sched_getaffinity", lambda pid: {4, 5, 6}, raising=False)
    assert machine.usable_cores() == cores


def test_a_worker_with_other_code_runs_nothing():
    parcel = Packer().pack(draft("village"))
    older = replace(parcel, code_version="0.1.0+0000")
    assert "another mosaik-sims" in run_parcel(older)["error"]
    assert older.key != parcel.key  # so its results are not taken for ours either

    client = SimpleNamespace(run=lambda ask: {"tcp://good": ask(), "tcp://old": "0.1.0+0000"})
    with pytest.raises(mosaik_sims.InputError) as refusal:
        cluster._check_workers(client)
    assert ["tcp://old" in fault for fault in refusal.value.faults] == [True]


@pytest.mark.parametrize(
    ("command", "on_windows", "words"),
    [
        (r'"C:\Program Files\Sim\sim.exe" -a %(addr)s', True, [r"C:\Program Files\Sim\sim.exe", "-a", "%(addr)s"]),
        (r'sim --in="D:\a b\c.txt" D:\o\'s\#1', True, ["sim", r"--in=D:\a b\c.txt", r"D:\o\'s\#1"]),
        (r"python 'my sim.py' a\ b", False, ["python", "my sim.py", "a b"]),
    ],
)
def test_a_command_is_split_as_its_system_would(command, on_windows, words):
    assert split_command(command, on_windows) == words


def test_the_status_file_is_written_and_read_although_the_other_side_has_it_open(monkeypatch, tmp_path):
    def busy_twice(method):
        refusals = [PermissionError(13, "in use by another process")] * 2

        def call(*arguments):
            if refusals:
                raise refusals.pop()
            return method(*arguments)

        return call

    monkeypatch.setattr(Path, "replace", busy_twice(Path.replace))
    monkeypatch.setattr(Path, "read_bytes", busy_twice(Path.read_bytes))
    Status(done_s=120.0).write(tmp_path / "status.json")
    assert Status.read(tmp_path / "status.json").done_s == 120


def test_a_users_data_folders_do_not_hide_our_packages(tmp_path):
    """An editable install's packages are found last, after any plain folder of their name."""
    for name in ("grids", "controllers"):
        (tmp_path / name).mkdir()
    code = (
        "import sys, importlib.util as util\n"
        "sys.path.remove(sys.argv[1]) if sys.argv[1] in sys.path else None\n"
        "spec = util.spec_from_file_location('mosaik_sims', sys.argv[1] + '/mosaik_sims/__init__.py')\n"
        "sys.modules['mosaik_sims'] = util.module_from_spec(spec)\n"
        "spec.loader.exec_module(sys.modules['mosaik_sims'])\n"
        "import grids.flow, controllers.arrays\n"
        "print(grids.flow.PHASES)"
    )
    command = [sys.executable, "-c", code, str(Path(mosaik_sims.__file__).parents[1])]
    assert subprocess.check_output(command, cwd=tmp_path, text=True).strip() == "abc"
    (tmp_path / "grids" / "__init__.py").touch()
    assert "hides the package `grids`" in subprocess.run(command, cwd=tmp_path, capture_output=True, text=True).stderr
