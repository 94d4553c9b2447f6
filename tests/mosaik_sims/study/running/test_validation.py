from pathlib import Path

import pandas as pd
import pytest

import mosaik_sims
from mosaik_sims import InputError
from mosaik_sims.study.results.pass_rules import Standard
from mosaik_sims.study.scenario.validation import ValidationSection
from tests.mosaik_sims.study.small_street import run_parcels_here, small_street
from tests.support import HAMLET, command, hours, sets

CONTROLLERS = Path(__file__).with_name("validated.py")
TWO_BASELINES = {"validation.baselines": ["grid_code", "dimming"]}


@pytest.fixture(scope="module")
def shelf(tmp_path_factory):
    """The validations stand side by side in it, and so share the runs of our own controls."""
    return tmp_path_factory.mktemp("validations")


@pytest.fixture
def runs(monkeypatch):
    return run_parcels_here(monkeypatch)


def validate(out, name, settings=TWO_BASELINES, **keywords):
    control = f"{CONTROLLERS}:{name}"
    return mosaik_sims.validate(
        control, scenarios=[small_street()], settings=settings, out=out, serial=True, **keywords
    )


def test_a_good_controller_passes_beside_the_best_baseline_and_nothing_runs_twice(shelf, runs):
    table = validate(shelf / "good", "Good", seeds=[1, 2])
    assert table.attrs["passed"]
    assert not table.duplicated(["scenario", "control", "seed"]).any()
    own = table[table.control == "Good"]
    assert own.scenario.tolist() == ["scenario", "scenario", "scenario+lost_messages", "scenario+poor_forecasts"]
    assert table.groupby("role").control.unique().map(list).to_dict() == {
        "validated": ["Good"],
        "best baseline": ["dimming"],
        "baseline": ["grid_code"],
        "local": ["local"],
    }
    local = table[table.control == "local"]
    assert not local.passed.any()
    assert own.allowed_bad_min.tolist() == pytest.approx(local.bad_min * [0.05, 0.05, 0.25, 0.25])
    pd.testing.assert_frame_equal(pd.read_parquet(shelf / "good" / "validation.parquet"), table)

    runs.clear()
    stricter = validate(shelf / "good", "Good", TWO_BASELINES | {"validation.bad_min_share": 0}, seeds=[1, 2])
    assert runs == [] and stricter.reused.all()
    assert not stricter.passed[(stricter.control == "dimming") & (stricter.fault == "")].any()

    validate(shelf / "other", "Good", TWO_BASELINES | {"control.parameters.Good.cap_kw": 4.5}, seeds=[1, 2])
    assert [compared[0].rpartition(":")[2] for compared in runs] == ["Good"] * 4


@pytest.mark.parametrize(
    ("name", "reason"),
    [("Idle", "Grid"), ("Stingy", "Charge"), ("Dark", "Curtailment"), ("Crashing", "Failed")],
)
def test_a_bad_controller_fails_for_its_own_reason_alone(shelf, runs, name, reason):
    table = validate(shelf / name, name, {"validation.baselines": ["dimming"]}, quick=True)
    [row] = table[table.control == name].itertuples()
    assert not table.attrs["passed"] and not row.passed
    assert [word for word in ("Grid", "Comfort", "Charge", "Curtailment", "Failed") if f"{word}:" in row.reasons] == [
        reason
    ]
    assert ("ideal" in table.control.tolist()) == (name == "Dark")
    assert f"{name} fails on scenario" in (shelf / name / "report.html").read_text(encoding="utf-8")


def test_a_controller_that_trusts_its_messages_fails_only_when_they_are_lost(shelf, runs):
    own = validate(shelf / "trusting", "Trusting", {"validation.baselines": []}, seeds=[1]).query("role == 'validated'")
    assert own.fault[~own.passed].tolist() == ["lost_messages"]


LOCAL = {
    "bad_min": 200,
    "discomfort_kh_per_home_day": 0.5,
    "ev_missed_kwh": 4,
    "ev_charged_kwh": 296,
    "curtailed_kwh": 0,
    "supply_kwh": 1000,
}


@pytest.mark.parametrize(("under_faults", "bad_min", "curtailed_kwh"), [(False, 20, 110), (True, 100, 170)])
def test_the_bounds_by_hand(under_faults, bad_min, curtailed_kwh):
    standard = Standard(
        bounds=ValidationSection(),
        under_faults=under_faults,
        local=LOCAL,
        reference={"bad_min": 400},
        ideal={"curtailed_kwh": 80},
    )
    edge = {"bad_min": bad_min, "discomfort_kh_per_home_day": 0.6, "ev_missed_kwh": 7, "curtailed_kwh": curtailed_kwh}
    assert standard.allowed == pytest.approx(edge)
    assert list(standard.reasons_to_fail(edge)) == []
    for score, word in zip(edge, ("Grid", "Comfort", "Charge", "Curtailment"), strict=True):
        [reason] = standard.reasons_to_fail(edge | {score: edge[score] + 0.01})
        assert reason.startswith(word)


def test_the_command_gives_the_verdict_and_its_status(tmp_path, runs):
    short = sets(hours(0.25, "2025-01-15T19:00"))
    arguments = ["validate", f"{CONTROLLERS}:Idle", "--quick", "--serial", "--set", "validation.baselines=[]"]
    status, printed = command(*arguments, *short, "--scenario", "cold_evening", "--out", tmp_path / "a")
    assert status == 1 and "Idle fails on cold_evening" in printed and "Grid: 15 bad minutes" in printed
    status, printed = command(*arguments, *short, *sets(HAMLET), "--scenario", "village", "--out", tmp_path / "b")
    assert status == 0 and "Idle passes" in printed and "holds without any control" in printed
    (tmp_path / "a" / "report.html").unlink()
    assert command("report", tmp_path / "a")[0] == 0 and (tmp_path / "a" / "report.html").exists()


@pytest.mark.parametrize(
    ("control", "keywords", "message"),
    [
        ("cold_evening", {}, "is a scenario"),
        ("local,full", {}, "one control"),
        ("dimmming", {}, "Did you mean dimming"),
        ("full", {"scenarios": "cold_evening"}, "must be a list"),
        ("full", {"seeds": []}, "seeds must list"),
        ("full", {"seeds": [1.5]}, "whole number"),
        ("full", {"settings": {"validation.bad_min_shar": 0.1}}, "Did you mean bad_min_share"),
        ("full", {"settings": {"validation.reference": "prize"}}, "Did you mean price"),
    ],
)
def test_bad_input_is_refused_before_a_folder_is_made(tmp_path, control, keywords, message):
    with pytest.raises(InputError, match=message):
        mosaik_sims.validate(control, out=tmp_path / "out", **keywords)
    assert not (tmp_path / "out").exists()


def test_curtailment_is_not_judged_where_ideal_cannot_run(tmp_path, runs):
    table = validate(tmp_path, "Dark", {"validation.baselines": [], "time.step_s": 300}, quick=True)
    assert not table.attrs["passed"]
    assert "Dark could not be judged" in (tmp_path / "report.html").read_text(encoding="utf-8")
