"""A kind of device takes one file and one line, and changes no stored scenario."""

import hashlib
import json
import shutil
import subprocess
import sys
from pathlib import Path

from mosaik_sims.models.settings import Settings
from mosaik_sims.study.scenario.homes import HomesSection
from mosaik_sims.study.siting.population import Site, plan_homes
from tests.released.surface import released_facts

HERE = Path(__file__).parent
ROOT = HERE.parents[3]
RELEASED_DIGEST = "b975aecda797e87e"  # as version 0.1.0 gives it
RELEASED_KEYS = {fact.split()[1] for fact in released_facts() if fact.startswith("key ")}
RELEASED_KEYS |= {"homes.seed", "homes.households"}  # which are drawn, not set


def released_figures(settings, table, with_none=False):
    """Those whose keys version 0.1.0 had."""
    figures = {}
    for name, value in settings:
        key = f"{table}.{name}"
        if isinstance(value, Settings) and any(released.startswith(f"{key}.") for released in RELEASED_KEYS):
            figures[name] = released_figures(value, key)
        elif key in RELEASED_KEYS and (with_none or value is not None):
            figures[name] = value
    return figures


def digest_of_homes():
    """Of every released figure of forty homes, some of which stand for many households."""
    sites = [Site(bus, "", households=12.0 if bus % 10 == 0 else 1.0) for bus in range(40)]
    homes = plan_homes(HomesSection(), sites, phases=3, seed=1)
    figures = [
        [
            home.site.phase,
            released_figures(home.spec, "homes"),
            home.pv and released_figures(home.pv, "homes.pv", with_none=True),
        ]
        for home in homes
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
