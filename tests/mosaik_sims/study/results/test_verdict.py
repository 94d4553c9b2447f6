"""Bad controllers each break the limit that they should, which `local` keeps."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import mosaik_sims
from mosaik_sims.study.scores import SCORES
from tests.support import hours, simulate

FILE = Path(__file__).parents[1] / "controllers_under_test.py"


def broken(tmp_path, name, settings, limits):
    result = simulate(tmp_path, ["local", f"{FILE}:{name}"], settings | {"limits": limits})
    assert {breach.control for breach in result.breaches} == {name}
    with pytest.raises(AssertionError, match=f"{name}: .* its limit of"):
        mosaik_sims.assert_limits(result)
    mosaik_sims.assert_limits(result, limits | {"controls": ["local"]})
    return result, {breach.score: breach for breach in result.breaches}


def test_starting_every_pump_and_car_together_overloads_the_transformer(tmp_path):
    settings = hours(7, "2025-01-15T15:00") | {"homes.ev.share": 1.0, "homes.heat_pump.share": 0.9, "time.step_s": 300}
    settings |= {"homes.ev.plug_in_share": 1.0, "homes.ev.arrival_scatter_h": 1.0}  # so that all are there to start
    _, breaches = broken(tmp_path, "AllTogether", settings, {"preset": "en50160"})
    breach = breaches.pop("loading_max_pct")
    assert not breaches
    assert (breach.where, breach.when.hour, breach.limit) == ("Transformer-0", 21, 100)
    assert "worst at Transformer-0 on 2025-01-15 21:" in str(breach)


def test_letting_rooms_go_cold_breaks_comfort(tmp_path):
    """A pump's guard starts it at the edge of comfort, but it must first sit out its long rest."""
    pumps = {"share": 1.0, "buffer_share": 0.0, "modulating": False, "min_rest_min": 60}
    settings = hours(10, "2025-01-14T20:00") | {
        "homes": {"heat_pump": pumps, "chp": {"share": 0.0}},
        "time.step_s": 300,
    }
    result, breaches = broken(
        tmp_path, "Miser", settings, {"discomfort_kh_per_home_day": {"max": 0.5}, "loading_max_pct": {"max": 100}}
    )
    assert list(breaches) == ["discomfort_kh_per_home_day"]
    homes = result["Miser"].homes
    assert breaches["discomfort_kh_per_home_day"].where == homes.home[homes.discomfort_k.idxmax()]


def test_oscillating_on_delayed_voltage_breaks_the_voltage_step(tmp_path):
    settings = hours(1, "2025-04-15T03:00") | {"homes.battery.share": 1.0}
    result, breaches = broken(
        tmp_path, "Twitchy", settings, {"preset": "en50160", "voltage_step_max_pu": {"max": 0.02}}
    )
    assert list(breaches) == ["voltage_step_max_pu"]  # ten-minute means hide it
    swings = np.diff(result["Twitchy"].system.import_kw.iloc[10:])
    assert (swings[1:] * swings[:-1] < 0).all()


@pytest.mark.parametrize("score", [name for name in SCORES if "unbalance" not in name])
def test_every_score_of_a_balanced_grid_can_be_bounded_from_either_side(day, score):
    value = day["full"].scores[score]
    mosaik_sims.assert_limits(day, {"controls": ["full"], score: {"min": value, "max": value}})
    for side, bound in (("below", {"min": value + 1}), ("above", {"max": value - 1})):
        with pytest.raises(AssertionError, match=f"full: {score} .* {side} its limit"):
            mosaik_sims.assert_limits(day, {"controls": ["full"], score: bound})


def test_a_limit_that_judges_nothing_does_not_pass(day):
    with pytest.raises(AssertionError, match="unbalance_max_pct has a limit, but no value"):
        mosaik_sims.assert_limits(day, {"unbalance_max_pct": {"max": 2}})


def test_a_step_without_a_solution_fails_the_verdict(tmp_path):
    times = pd.date_range("2025-04-14", periods=6, freq="12h", name="time")
    pd.Series([0, 0, 0, 90000, 0, 0], times, name="p [kW]").to_csv(tmp_path / "wind.csv")
    wind = [{"rated_kw": 90000, "bus": 17, "table": {"file": str(tmp_path / "wind.csv")}}]
    settings = hours(1, "2025-04-15T11:30") | {
        "wind": wind,
        "grid.on_failure": "mark",
        "time.step_s": 900,
        "limits.preset": "en50160",
    }
    (breach,) = simulate(tmp_path / "run", ["local"], settings).breaches
    assert (breach.score, breach.value, breach.when.hour) == ("fallbacks", 2, 12)
