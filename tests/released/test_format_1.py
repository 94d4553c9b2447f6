"""A result and its scenario as format 1 stored them. Later versions must open them whole."""

import shutil
import tomllib
from pathlib import Path

import numpy as np
import pytest

import mosaik_sims
from mosaik_sims.study.scenario.stored_behaviour import keep_stored_behaviour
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
    again = simulate(tmp_path, None, {}, STORED / "scenario.toml")
    assert again.controls == ["full", "compensation"]
    assert again.population.equals(mosaik_sims.load(STORED).population)


def test_the_stored_scenario_keeps_its_plant_with_a_note_until_its_format_is_removed(tmp_path):
    stored = mosaik_sims.load(STORED)
    again = simulate(tmp_path / "again", ["compensation"], {}, STORED / "scenario.toml")
    for table, column in (("homes", "base_kw"), ("plants", "available_kw"), ("devices", "p_kw"), ("devices", "soc")):
        expected = stored["compensation"].table(table)[column]
        np.testing.assert_allclose(again["compensation"].table(table)[column], expected, atol=1e-6)
    assert any("remove its line `format = 1`" in note for note in again.summary["notes"])

    values = tomllib.loads((STORED / "scenario.toml").read_text())
    del values["format"]
    today = mosaik_sims.check(values)
    assert today["forecast"]["hourly_means"]
    assert today["homes"]["battery"]["soc"] == 0.5


def test_a_scenario_that_is_stored_today_lacks_no_key():
    assert keep_stored_behaviour(mosaik_sims.check("single_line")).filled_in == {}
