"""`hierarchy` and `full` on stressed grids, through the plant and the AC power flow."""

import numpy as np
import pytest

from mosaik_sims.study.scenario.stored_behaviour import VALUES_WHERE_MISSING
from tests.mosaik_sims.study.small_street import small_street
from tests.support import hours, simulate

NOON = hours(1, "2025-06-15T13:00", lead_in=0.25) | {"forecast.horizon_h": 6}
PAPERS_FORM = {key: value for key, value in VALUES_WHERE_MISSING.items() if key.startswith(("hierarchy.", "full."))}


@pytest.fixture(scope="module")
def noon(tmp_path_factory):
    return simulate(tmp_path_factory.mktemp("noon"), ["local", "hierarchy", "full"], NOON, "sunny_noon")


@pytest.mark.parametrize("control", ["hierarchy", "full"])
def test_at_noon_the_limits_hold_and_the_transformer_is_nearly_full_while_roofs_are_curtailed(noon, control):
    assert noon.scores.bad_min["local"] == 60
    assert noon.scores.bad_min[control] <= 3  # the 5% that `validate` allows
    steps = noon[control].indicators
    assert steps.loading_max_pct[steps.curtailed_kw > 5].mean() > 95


def test_full_shares_curtailment_fairly_and_records_it(noon):
    assert noon.scores.curtailment_fairness["full"] > 0.98  # a home with a car or a battery at work gives up less
    # Meters curtail the rest, within the step.
    assert noon["full"].relief.curtailed_kw.sum() / 60 == pytest.approx(noon.scores.curtailed_kwh["full"], rel=0.2)


def test_the_figure_of_relief_shows_the_energy_that_it_curtailed(noon):
    (curtailed,) = [line for line in noon.plot("relief").data if "curtailed" in line.name]
    assert np.mean(curtailed.y) == pytest.approx(noon["full"].relief.curtailed_kw.sum() / 60, rel=1e-3)  # over an hour


def test_when_all_messages_stop_the_homes_fall_back_to_limits_that_hold(tmp_path):
    silence = {"faults": [{"kind": "lost_messages", "share": 1.0, "at_h": 0}]}
    result = simulate(tmp_path, ["full"], NOON | silence, "sunny_noon")
    after_lapsing = result["full"].indicators.iloc[5:]
    assert after_lapsing.loading_max_pct.max() <= 100 and after_lapsing.vm_max_pu.max() <= 1.05
    assert after_lapsing.loading_max_pct.mean() > 70


def test_cars_that_are_due_together_fit_the_line_only_by_looking_ahead(tmp_path):
    """The price falls at noon, so every HEMS would wait. The line carries a third of the four chargers."""
    street = small_street(kwh=4.0, announced="12:30", length_km=0.7)
    settings = {
        "hierarchy.request.rule": "none",
        "hierarchy.hems.car_reserve_h": 0,
        "control.departure_margin_h": 0,
        "price.daily": [[0, 0.4], [12, 0.1]],
    }
    ahead = simulate(tmp_path / "ahead", ["hierarchy"], settings, street).scores.iloc[0]
    paper = simulate(tmp_path / "paper", ["hierarchy"], PAPERS_FORM | settings, street).scores.iloc[0]
    assert ahead.ev_missed_kwh == 0
    carried_kw = 0.05 * 400**2 / (0.642 * 0.7) / 1000  # ΔU/U · U² / R
    assert ahead.import_peak_kw < carried_kw < paper.import_peak_kw / 2


def test_batteries_that_hold_their_meters_take_up_a_cloud_in_its_own_minute(tmp_path):
    settings = hours(1, "2025-04-15T11:00", lead_in=0.25) | {"homes.battery.share": 1, "homes.pv.share": 1, "wind": []}
    settings |= {f"homes.{kind}.share": 0 for kind in ("heat_pump", "chp", "water_heater", "ev")}
    settings |= {"homes.battery.soc": 0.4, "homes.battery.power_kw": 10, "homes.battery.capacity_kwh": 30}
    errors_kw = {}
    for holds in (False, True):
        result = simulate(tmp_path / str(holds), ["compensation"], settings | {"compensation.meter_targets": holds})
        errors_kw[holds] = result.scores.schedule_error_rms_kw.iloc[0]
    assert errors_kw[True] < 0.3 < errors_kw[False] / 3  # the compensator's tolerance is 0.2 kW


def test_the_compensator_cycles_a_battery_no_further_beyond_its_plan_than_it_may(tmp_path):
    settings = hours(2, "2025-04-15T11:00") | {"homes.battery.share": 1, "homes.pv.share": 1, "wind": []}
    settings |= {f"homes.{kind}.share": 0 for kind in ("heat_pump", "chp", "water_heater", "ev")}
    settings |= {"compensation.extra_cycles_per_day": 0.005}
    cycles = {}
    for name, control, changes in (
        ("plan", "schedule", {}),
        ("spared", "compensation", {}),
        ("free", "compensation", {"compensation.weigh_cycles": False}),
    ):
        scores = simulate(tmp_path / name, [control], settings | changes).scores
        cycles[name] = scores.battery_cycles_per_day.iloc[0] * 2 / 24
    most = 0.005 * (1 + 2 / 24) + 0.005  # in hand and earned, and the minute by which a measurement is late
    assert cycles["spared"] <= cycles["plan"] + most < cycles["free"]


def test_a_cooled_room_is_not_cooled_so_far_ahead_that_its_blinds_go_up(tmp_path):
    settings = hours(4, "2025-07-10T08:00") | {
        "grid.source": "pandapower:create_kerber_landnetz_kabel_1",
        "weather.source": "tmy3:greensboro",
        "homes.heat_pump": {"share": 1, "cooling": True, "modulating": True},
        "homes.building.solar_aperture_m2": 8,
        "wind": [],
    }
    settings |= {f"homes.{kind}.share": 0 for kind in ("chp", "water_heater", "ev", "battery")}
    rooms = {}
    for keeps in (True, False):
        result = simulate(tmp_path / str(keeps), ["hierarchy"], settings | {"control.keep_shade": keeps})
        rooms[keeps] = result["hierarchy"].devices
    blinds_down_soc = (24 - 23) / (26 - 23)
    assert rooms[False].soc.min() < blinds_down_soc - 0.1 < rooms[True].soc.min()
    assert rooms[True].p_kw.sum() < rooms[False].p_kw.sum()


def test_under_correlation_water_heaters_start_about_as_seldom_as_their_thermostats_would(tmp_path):
    settings = hours(5, "2025-01-15T05:00") | {
        "homes.water_heater.share": 1,
        "homes.heat_pump.share": 0,
        "homes.chp.share": 0,
    }
    careful = simulate(tmp_path / "careful", ["local", "correlation"], settings).scores.starts_per_device_day
    careless = simulate(tmp_path / "careless", ["correlation"], settings | {"control.min_swing": 0}).scores
    assert careful["correlation"] <= 2 * careful["local"] + 4 < careless.starts_per_device_day.iloc[0]


def test_the_compensator_adds_no_more_starts_than_it_is_given(tmp_path):
    settings = hours(6, "2025-07-14T06:00")
    starts = {}
    for name, control, changes in (
        ("plan", "schedule", {}),
        ("one", "compensation", {"compensation.extra_starts_per_day": 1}),
        ("free", "compensation", {"compensation.weigh_starts": False}),
    ):
        devices = simulate(tmp_path / name, [control], settings | changes, "ruhr")[control].devices.query(
            "kind == 'chp'"
        )
        running = devices.pivot(index="time", columns="device", values="p_kw") != 0
        starts[name] = np.sum(running & ~running.shift(fill_value=False), axis=0)
    assert (starts["one"] <= starts["plan"] + 1).all()
    assert (starts["free"] > starts["plan"] + 1).any()


@pytest.mark.parametrize("control", ["hierarchy", "full"])
def test_an_aggregator_whose_feeder_is_cut_off_runs_on(tmp_path, control):
    settings = {"time.days": 1 / 24, "faults": [{"kind": "switched_line", "line": 0, "closed": False, "at_h": 0.25}]}
    scores = simulate(tmp_path, [control], settings, small_street()).scores.iloc[0]
    assert scores.unsupplied_min == 45 and scores.fallbacks == 0
