"""The verdict on the grid, and the episodes behind its map, against the full tables."""

from itertools import groupby
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import mosaik_sims
from mosaik_sims.study.report.plots import PLOTS, plot
from mosaik_sims.study.results.grid_verdict import Outcome, judge_grid
from mosaik_sims.study.results.score_table import Mark, ScoreTable
from mosaik_sims.study.results.violations import Episodes, Kind
from tests.support import command, hours, simulate


@pytest.fixture(scope="module")
def result(tmp_path_factory):
    stress = {
        "grid.source": "pandapower:kb_extrem_landnetz_freileitung_trafo",
        "homes.pv.share": 1,
        "homes.pv.peak_kw": 14,
        "homes.battery.share": 0,
        "time.step_s": 300,
    }
    return simulate(tmp_path_factory.mktemp("noon"), ["local"], hours(3, "2025-06-15T11:00") | stress)


@settings(derandomize=True, deadline=None)
@given(st.lists(st.sampled_from([0.9, 0.93, 0.95, 1.0, np.nan]), max_size=30))
def test_episodes_are_the_unbroken_runs_beyond_the_limit(voltages_pu):
    rows = []
    table = SimpleNamespace(add=lambda time_s, **row: rows.append((time_s, row["duration_min"], row["worst"])))
    episodes = Episodes(table, Kind.UNDERVOLTAGE, ["Bus-1"], 0.95)
    for minute, vm_pu in enumerate(voltages_pu):
        episodes.add(60 * minute, np.array([vm_pu]))
    episodes.close(60 * len(voltages_pu))
    runs = [list(run) for is_low, run in groupby(enumerate(voltages_pu), lambda step: step[1] < 0.95) if is_low]
    assert rows == [(60 * run[0][0], len(run), min(vm_pu for _, vm_pu in run)) for run in runs]


def test_stored_episodes_and_profile_agree_with_the_full_tables(result):
    run = result["local"]
    minutes = run.violations.groupby("kind").duration_min.sum()
    assert minutes["overload"] == 5 * (run.branches.loading_pct > 100).sum()
    assert minutes["overvoltage"] == 5 * (run.bus.vm_pu > 1.05).sum()
    at_the_peak = run.bus[run.bus.time == run.bus.time[run.bus.vm_pu.idxmax()]]
    assert run.voltage_profile.query("moment == 'highest'").vm_pu.tolist() == at_the_peak.vm_pu.tolist()


def test_an_overload_is_told_with_its_place_and_local_time_and_leaves_the_status(result):
    worst = result["local"].branches.nlargest(1, "loading_pct").iloc[0]
    status, printed = command("report", result.folder)
    assert status == 0
    assert printed.startswith("The grid did not hold under local.")
    assert f'transformer 0 ("trafo 1"): {worst.loading_pct:.0f}%' in printed
    assert f"at {worst.time.tz_convert('Europe/Berlin'):%H:%M}" in printed
    assert ScoreTable(result).row("loading_max_pct")[1].mark is Mark.BREACH
    assert ScoreTable(result).row("losses_kwh")[1].mark is Mark.NONE


def test_the_figures_show_the_overloaded_transformer(result):
    figures = {name: plot(result, name) for name in PLOTS}
    assert "transformer 0" in figures["violations"].layout.yaxis.categoryarray
    assert any(trace.mode == "markers+text" for trace in figures["feeder"].data)


def test_an_incomplete_run_never_held():
    result = mosaik_sims.load(Path(__file__).parents[3] / "format_1")
    assert judge_grid(result, "full").outcome is Outcome.HELD
    result.summary["runs"]["full"]["complete"] = False
    assert judge_grid(result, "full").outcome is Outcome.UNKNOWN
