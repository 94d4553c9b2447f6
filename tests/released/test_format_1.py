"""A result and its scenario as format 1 stored them. Later versions must open them whole."""

import shutil
from pathlib import Path

import pytest

import mosaik_sims
from tests.support import command, simulate

STORED = Path(__file__).parents[1] / "format_1"


def test_the_stored_result_opens_verifies_reports_and_exports(tmp_path):
    result = mosaik_sims.load(shutil.copytree(STORED, tmp_path / "result"))
    assert result.complete and result.controls == ["full", "compensation"]
    for control in result.controls:
        assert result[control].tables == sorted(path.stem for path in (STORED / control).iterdir())
        assert result[control].system.losses_kw.sum() / 60 == pytest.approx(result.scores.losses_kwh[control])
    assert mosaik_sims.verify(result, every=10).ok.all()
    assert "Under compensation" in result.write_report().read_text(encoding="utf-8")
    assert command("export", result.folder)[0] == 0


def test_the_stored_scenario_still_runs_with_the_same_homes(tmp_path):
    again = simulate(tmp_path, ["local"], {}, STORED / "scenario.toml")
    assert again.population.equals(mosaik_sims.load(STORED).population)
