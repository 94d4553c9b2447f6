"""A new score takes one declaration, and nothing else."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pandas as pd

import mosaik_sims
from mosaik_sims.study.report import sweep_page
from mosaik_sims.study.scores import SCORES
from tests.support import HAMLET, command, hours, sets

ROOT = Path(__file__).parents[4]
DECLARATION = """
    Score(
        name="curtailed_peak_kw",
        label="Peak curtailment",
        unit="kW",
        digits=1,
        meaning="The most that was curtailed at any step",
        formula=lambda run: run.indicators.curtailed_kw.max(),
        worst=lambda run: worst_step(run, "curtailed_kw"),
        headline=115,
    ),
"""


def test_one_declaration_shows_everywhere_and_is_missing_in_older_results(tmp_path):
    """Declares the score in a copy of the source, and runs the checks below on that copy."""
    for package in ("controllers", "grids", "mosaik_sims"):
        shutil.copytree(ROOT / package, tmp_path / package)
    topic = tmp_path / "mosaik_sims/study/scores/energy.py"
    source = topic.read_text(encoding="utf-8")
    topic.write_text(source.replace("SCORES = (\n", f"SCORES = ({DECLARATION}"), encoding="utf-8")
    environment = os.environ | {"PYTHONPATH": os.pathsep.join([str(tmp_path), str(ROOT)])}
    checks = subprocess.run([sys.executable, __file__], cwd=tmp_path, env=environment, capture_output=True, text=True)
    assert checks.returncode == 0, checks.stderr


def check_a_new_run():
    settings = HAMLET | hours(0.5) | {"limits.curtailed_peak_kw.min": 1}
    status, printed = command("run", "--control", "local", "--out", "new", *sets(settings))
    assert status == 1, printed
    assert printed.index("Curtailed, kWh") < printed.index("Peak curtailment, kW") < printed.index("Change in stores")
    result = mosaik_sims.load("new")
    assert result.summary["controls"]["local"]["curtailed_peak_kw"] == 0  # the local rules curtail nothing here
    (breach,) = result.breaches
    assert breach.score == "curtailed_peak_kw" and breach.when is not None
    assert "The most that was curtailed at any step" in Path("new/report.html").read_text(encoding="utf-8")


def check_an_older_result():
    result = mosaik_sims.load(ROOT / "tests/format_1")
    assert result.scores.curtailed_peak_kw.isna().all()
    assert result["full"].scores["curtailed_peak_kw"] is None
    assert "Peak curtailment" not in result.write_report("older.html").read_text(encoding="utf-8")


def check_sweeps():
    table = pd.DataFrame({"seed": [1, 2], "control": "local", "error": None, **dict.fromkeys(SCORES, 1.0)})
    assert "Peak curtailment" in sweep_page.render({"name": "new"}, table)
    assert "Peak curtailment" not in sweep_page.render({"name": "older"}, table.drop(columns="curtailed_peak_kw"))


if __name__ == "__main__":
    check_a_new_run()
    check_an_older_result()
    check_sweeps()
