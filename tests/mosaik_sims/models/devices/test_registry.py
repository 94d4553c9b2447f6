"""A kind of device takes one file and one line, and changes no stored scenario."""

import hashlib
import json
import shutil
import subprocess
import sys
from pathlib import Path

from mosaik_sims.study.scenario.homes import HomesSection
from mosaik_sims.study.siting.population import Site, plan_homes

HERE = Path(__file__).parent
ROOT = HERE.parents[3]
RELEASED_DIGEST = "b975aecda797e87e"  # as version 0.1.0 gives it


def digest_of_homes():
    """Of every figure of forty homes, some of which stand for many households."""
    sites = [Site(bus, "", households=12.0 if bus % 10 == 0 else 1.0) for bus in range(40)]
    homes = plan_homes(HomesSection(), sites, phases=3, seed=1)
    figures = [
        [home.site.phase, home.spec.model_dump(exclude_none=True), home.pv and home.pv.model_dump()] for home in homes
    ]
    return hashlib.sha256(json.dumps(figures).encode()).hexdigest()[:16]


def test_a_stored_scenario_draws_the_homes_that_it_was_released_with():
    assert digest_of_homes() == RELEASED_DIGEST


def test_a_new_kind_takes_one_file_and_one_line(tmp_path):
    for package in ("mosaik_sims", "controllers", "grids"):
        shutil.copytree(ROOT / package, tmp_path / package)
    devices = tmp_path / "mosaik_sims/models/devices"
    shutil.copy(HERE / "toy_freezer.py", devices / "freezer.py")
    registry = (devices / "registry.py").read_text(encoding="utf-8")
    (devices / "registry.py").write_text(registry.replace('",\n)', '",\n    "freezer",\n)'), encoding="utf-8")

    # The copy comes first on the path, and the rest of the project after it.
    path = f"pythonpath='{tmp_path.as_posix()}' '{ROOT.as_posix()}'"
    command = [sys.executable, "-m", "pytest", "-q", "-o", path, HERE / "with_a_freezer.py"]
    checks = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=False)
    assert checks.returncode == 0, checks.stdout + checks.stderr
