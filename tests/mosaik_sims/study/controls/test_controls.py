"""Each control through the plant and the grid, on its good days and its bad ones."""

import numpy as np
import pandas as pd
import pytest

import mosaik_sims
from controllers.solver import CompiledProblem, SolveFailed
from mosaik_sims.study.results.findings import contracts_met, share_of_ideal_gain
from tests.support import SCENARIOS, hours, simulate

SHORT_WINDOW = {"operator.window_h": 2, "time.step_s": 300}


def kinds(result, control):
    return set(result[control].events.kind)


def test_a_windless_night_gives_no_nan_no_breach_and_no_failure(tmp_path):
    result = simulate(
        tmp_path,
        ["correlation"],
        hours(4, "2025-01-15T00:00") | SHORT_WINDOW | {"wind": [], "homes.base_load": "typical"},
    )
    scores = result.scores.loc["correlation"]
    assert (scores.rho_undefined, scores.fallbacks) == (1, 0) and np.isnan(scores.rho_compliance)
    assert result["correlation"].events.empty and result["correlation"].system.notna().all(axis=None)


def test_a_tripped_turbine_resets_the_window_without_a_false_breach(tmp_path):
    times = pd.date_range("2025-01-14", periods=72, freq="h", name="time")
    pd.Series(20 + np.sin(np.arange(72)), times, name="p [kW]").to_csv(tmp_path / "wind.csv")
    settings = hours(5, "2025-01-15T00:00") | SHORT_WINDOW | {"operator.rho_min": 0.0, "forecast.method": "exact"}
    settings |= {
        "wind": [{"table": {"file": str(tmp_path / "wind.csv")}}],
        "faults": [{"kind": "tripped_plant", "name": "wind-1", "at_h": 3}],
    }
    tables = simulate(tmp_path / "run", ["correlation"], settings)["correlation"]
    trip = pd.Timestamp("2025-01-15 03:00", tz="Europe/Berlin")
    assert tables.events[tables.events.time >= trip].kind.tolist() == ["fault", "window_reset"]
    assert tables.aggregators[tables.aggregators.time >= trip].rho.isna().all()
    assert tables.system.supply_kw.iloc[36:].max() == 0 < tables.system.supply_kw.iloc[:36].min()


def test_an_unreachable_rho_min_gives_best_effort_and_a_recorded_breach(tmp_path):
    result = simulate(
        tmp_path,
        ["local", "correlation"],
        hours(4, "2025-04-15T06:00") | SHORT_WINDOW | {"aggregators.contracts": {"feeder-1": {"rho_min": 1.0}}},
    )
    assert "feeder-1" in set(result["correlation"].events.query("kind == 'rho_breach'").subject)
    assert result["correlation"].aggregators.groupby("aggregator").rho_min.max().to_dict() == {
        "feeder-1": 1.0,
        "feeder-2": 0.5,
    }
    rho = {name: result[name].aggregators.query("aggregator == 'feeder-1'").rho.mean() for name in result.controls}
    assert rho["correlation"] > rho["local"]
    assert result.scores.fallbacks.sum() == 0


def test_each_branch_follows_its_own_supply_and_matching_q_lowers_reactive_flow(tmp_path):
    settings = hours(3, "2025-06-15T10:00") | SHORT_WINDOW | {"operator.rho_min_reactive": 0.3}
    result = simulate(tmp_path, ["local", "correlation"], settings, "two_branches")
    tables = result["correlation"]
    by_branch, by_plant = (
        tables.aggregators.groupby("aggregator").supply_kw.mean(),
        tables.plants.groupby("plant").p_kw.mean(),
    )
    assert by_branch[["wind-branch", "pv-branch"]].tolist() == pytest.approx(by_plant[["wind-1", "pv-1"]].tolist())
    rho = {name: result[name].aggregators.groupby("aggregator").rho.mean() for name in result.controls}
    assert (rho["correlation"] > rho["local"])[["wind-branch", "pv-branch"]].all()
    assert (tables.plants.q_kvar.abs() <= 0.4844 * tables.plants.p_kw).all()
    local_kvar, matched_kvar = (
        result[name].branches.query("branch == 'Line-0'").q_kvar.iloc[6:].abs().mean() for name in result.controls
    )
    assert matched_kvar < 0.6 * local_kvar


def test_feedback_raises_rho_min_while_losses_are_over_target(tmp_path):
    settings = hours(4) | SHORT_WINDOW | {"operator.rho_min": "feedback", "operator.feedback.losses_kw": 0.01}
    rho_min = simulate(tmp_path, ["correlation"], settings)["correlation"].aggregators.rho_min.unique()
    np.testing.assert_allclose(rho_min, [0.5, 0.52, 0.54, 0.56])


def test_a_price_moves_a_selfish_aggregators_demand_to_the_cheap_hour(tmp_path):
    settings = hours(3, "2025-01-15T00:00") | {
        "time.step_s": 300,
        "operator.rho_min": 0.0,
        "price.daily": [[0, 0.3], [1, 0.05], [2, 0.3]],
    }
    demand_kw = (
        simulate(tmp_path, ["correlation"], settings, "single_line")["correlation"]
        .system.demand_kw.to_numpy()
        .reshape(3, -1)
        .mean(axis=1)
    )
    assert demand_kw[1] > 1.5 * max(demand_kw[0], demand_kw[2])


@pytest.mark.parametrize("control", ["correlation", "hierarchy", "full"])
def test_each_failed_solve_is_counted(tmp_path, monkeypatch, control):
    solve, calls = CompiledProblem.solve, iter(range(10**6))
    raised = []

    def unreliable(self, values):
        if next(calls) % 3 == 0:
            raised.append(self)
            raise SolveFailed("the test says so")
        return solve(self, values)

    monkeypatch.setattr(CompiledProblem, "solve", unreliable)
    result = simulate(tmp_path, [control], hours(1.5))
    failures = result[control].events.query("kind == 'fallback'")
    assert result.scores.fallbacks[control] == len(failures) == len(raised) > 0
    assert failures.text.str.contains("the test says so").all()


@pytest.mark.parametrize("control", ["correlation", "hierarchy"])
def test_when_every_solve_fails_devices_follow_their_local_rules(tmp_path, monkeypatch, control):
    def failing(self, values):
        raise SolveFailed("the test says so")

    monkeypatch.setattr(CompiledProblem, "solve", failing)
    result = simulate(tmp_path, ["local", control], hours(0.75))
    np.testing.assert_allclose(result[control].devices.p_kw, result["local"].devices.p_kw, atol=1e-6)


def test_a_request_outside_the_band_gets_the_nearest_point_and_an_event(tmp_path):
    (tmp_path / "request.csv").write_text("time,request [kW]\n2025-04-15 00:00,700\n2025-04-16 00:00,700\n")
    request = {"rule": "table", "table": {"file": str(tmp_path / "request.csv")}}
    settings = hours(1) | {"hierarchy.request": request, "aggregators.by": "all"}
    half_a_heater_kw = 2.25  # by which whole steps can miss the edge
    for min_swing, tolerance in ((0, {"rtol": 0.03}), (0.2, {"atol": half_a_heater_kw})):
        result = simulate(tmp_path / str(min_swing), ["hierarchy"], settings | {"control.min_swing": min_swing})
        tables = result["hierarchy"]
        assert kinds(result, "hierarchy") == {"request_gap"} and result.scores.curtailed_kwh.sum() == 0
        np.testing.assert_allclose(tables.aggregators.promised_kw, tables.requests.upper_kw, **tolerance)


def test_a_cap_curtails_only_when_allowed_to(tmp_path):
    settings = hours(1, "2025-06-15T12:00") | {
        "homes.battery.share": 0.0,
        "homes.pv.peak_kw": 25,
        "wind": [],
        "forecast.method": "exact",
    }
    polite, strict = (
        simulate(
            tmp_path / str(curtail),
            ["hierarchy"],
            settings
            | {
                "hierarchy.request": {"rule": "cap", "cap_kw": 2, "curtail": curtail},
                "hierarchy.aggregator.meter_limits": curtail,
            },  # a meter would curtail for the transformer
        )
        for curtail in (False, True)
    )
    assert polite.scores.curtailed_kwh.sum() == 0 < strict.scores.curtailed_kwh.sum()
    assert -strict["hierarchy"].aggregators.groupby("time").promised_kw.sum().min() == pytest.approx(2, abs=0.3)


def test_voltage_limits_that_nobody_can_meet_give_best_effort_and_an_event(tmp_path):
    settings = hours(1, "2025-01-15T18:00") | {"grid.vm_min_pu": 0.9999, "homes.battery.share": 0.0}
    result = simulate(tmp_path, ["local", "hierarchy"], settings)
    assert "network_limit" in kinds(result, "hierarchy") and result.scores.fallbacks.sum() == 0
    assert result["hierarchy"].system.demand_kw.mean() < result["local"].system.demand_kw.mean()


def test_for_a_hot_hour_on_ieee37_the_hierarchy_holds_the_voltage_that_local_breaks(tmp_path):
    # The bounds on the bands are for this plain start, and for rooms that offer their whole range as in the paper.
    start = {"homes.building.temperature_c": 25.0, "homes.settled_start": False, "control.keep_shade": False}
    result = simulate(tmp_path, None, hours(1, "2025-07-10T17:00", lead_in=1.5) | start, "ieee37")
    population, bands = result.population.query("kind == 'home'").set_index("name"), result["hierarchy"].bands
    assert (len(population), (population.households > 1).sum()) == (108, 55)
    assert result.scores.vm_min_pu["local"] < 0.948 < result.scores.vm_min_pu["hierarchy"]
    minutes = result.scores.voltage_violation_min
    assert minutes["hierarchy"] == 0 < minutes["local"]
    assert bands.filter(like="vm_pu").stack().between(0.95, 1.05).all()
    kept = (bands.upper_kw - bands.lower_kw).groupby(bands.home).sum() / (
        bands.home_upper_kw - bands.home_lower_kw
    ).groupby(bands.home).sum()
    kept.index = pd.MultiIndex.from_frame(population.loc[kept.index, ["bus", "phase"]])
    assert kept[738, "a"] < 0.5 and kept[736, "a"] > 0.9  # the feeder's heaviest far load, and a single home near it
    assert mosaik_sims.verify(result, every=30).ok.all()


def test_on_a_dull_morning_compensation_halves_the_schedule_error(tmp_path):
    result = simulate(tmp_path, ["schedule", "compensation"], hours(6, "2025-01-19T08:00"), "ruhr")
    errors_kw = result.scores.schedule_error_rms_kw
    assert errors_kw["compensation"] < 0.5 * errors_kw["schedule"]
    assert result.scores.discomfort_kh["compensation"] == 0
    np.testing.assert_allclose(result["compensation"].compensation.select_dtypes("number").sum(axis=1), 0, atol=1e-9)


def test_the_compensator_keeps_a_limit_on_switching_that_binds_and_starts_one_device_at_a_time(tmp_path):
    agile = {"modulating_share": 0.0, "min_run_min": 5, "min_rest_min": 5}
    settings = hours(4, "2025-01-19T08:00") | {f"homes.heat_pump.{key}": value for key, value in agile.items()}
    most_in_an_hour = {}
    for limit in (3, 12):
        changes = settings | {"compensation.switches_per_hour": limit}
        devices = simulate(tmp_path / str(limit), ["compensation"], changes, "ruhr")["compensation"].devices
        power_kw = devices.pivot(index="time", columns="device", values="p_kw").iloc[15:]
        switches = (power_kw != 0).astype(int).diff()
        assert (power_kw.round(9).nunique() <= 2).all()
        assert (switches > 0).sum(axis=1).max() == 1
        assert devices.soc.between(0, 1.02).all()
        most_in_an_hour[limit] = switches.abs().rolling(60).sum().max().max()
    assert most_in_an_hour[3] <= 3 < most_in_an_hour[12]


def test_the_upper_grids_request_enters_the_hours_schedule(tmp_path):
    (tmp_path / "extra.csv").write_text("time,extra [kW]\n2025-01-19 08:00,0\n2025-01-19 09:00,2\n")
    settings = hours(2, "2025-01-19T08:00") | {
        "homes.heat_pump.modulating": True,
        "homes.chp.modulating": True,
        "time.step_s": 300,
    }
    plain, asked = (
        simulate(tmp_path / str(n), ["schedule"], settings | more, "ruhr")["schedule"].aggregators.promised_kw
        for n, more in enumerate(({}, {"compensation.upper_grid.file": str(tmp_path / "extra.csv")}))
    )
    assert (asked - plain).iloc[1:4].abs().max() == 0
    assert (asked - plain).iloc[4:].mean() == pytest.approx(2, abs=0.05)


def test_ideal_imports_more_evenly_than_local_and_ends_with_no_less_stored(tmp_path):
    result = simulate(tmp_path, ["local", "correlation", "ideal"], hours(14, "2025-03-15T06:00", lead_in=1))
    scores = result.scores
    assert scores.import_rms_kw["ideal"] < 0.9 * scores.import_rms_kw["local"]
    assert scores.stored_change_kwh["ideal"] >= scores.stored_change_kwh["local"]
    used_kwh = scores.demand_kwh - scores.stored_change_kwh
    assert used_kwh["ideal"] < 1.03 * used_kwh["local"] and scores.discomfort_kh["ideal"] < 0.1
    # Over so few hours a rival can import less, but only by what it takes out of the stores.
    drained_kw = (scores.stored_change_kwh["ideal"] - scores.stored_change_kwh["correlation"]) / 14
    assert scores.import_rms_kw["ideal"] < scores.import_rms_kw["correlation"] + max(drained_kw, 0)
    assert share_of_ideal_gain(result).items() >= {"local": 0, "ideal": 1}.items()


def test_every_layer_can_be_left_out(tmp_path):
    controls = [
        "full",
        *(f"full-no-{layer}" for layer in ("feedback", "hems", "network", "shaping", "compensation")),
        "full-no-hems-no-shaping",
    ]
    result = simulate(tmp_path, controls, hours(0.75) | {"operator.feedback.start": 0.3, "grid.vm_max_pu": 1.005})
    tables = {name: set(result[name].tables) for name in controls}
    assert "bands" not in tables["full-no-hems"] and "compensation" not in tables["full-no-compensation"]
    assert (
        result["full-no-shaping"].requests.request_kw.isna().all() and "schedules" in tables["full-no-hems-no-shaping"]
    )
    assert [result[name].aggregators.rho_min[0] for name in controls[:2]] == [0.3, 0.5]
    assert result["full-no-network"].requests.lower_kw.sum() < result["full"].requests.lower_kw.sum()


def test_users_classes_replace_the_other_layers_of_full(tmp_path):
    classes = {
        "operator": "DaytimeOperator",
        "shaping": "NearestToZero",
        "network": "ProportionalSplit",
        "hems": "CarsFirst",
        "compensation": "VoltageDroop",
    }
    settings = hours(1) | {
        "full.layers": {layer: f"{SCENARIOS / 'my_layers.py'}:{name}" for layer, name in classes.items()}
    }
    tables = simulate(tmp_path, ["full"], settings, "own_layer")["full"]
    assert tables.aggregators.rho_min.iloc[-1] == 0.8
    requests, bands = tables.requests, tables.bands.query("time == time.max() and home_upper_kw > home_lower_kw + 0.1")
    np.testing.assert_allclose(requests.request_kw, np.clip(0, requests.lower_kw, requests.upper_kw))
    assert ((bands.setpoint_kw - bands.home_lower_kw) / (bands.home_upper_kw - bands.home_lower_kw)).round(
        6
    ).nunique() <= 2
    assert tables.devices.query("kind == 'battery'").p_set_kw.nunique() > 60  # it changes by the minute
    assert "compensation" not in tables.tables


def test_a_users_class_replaces_the_hems(tmp_path):
    settings = hours(0.5, "2025-04-15T06:00") | {"homes.ev.share": 1.0, "homes.ev.plug_in_share": 1.0}
    highest_kw = []
    for number, layers in enumerate(({}, {"hems": f"{SCENARIOS / 'my_layers.py'}:CarsFirst"})):
        devices = simulate(tmp_path / str(number), ["full"], settings | {"full.layers": layers})["full"].devices
        highest_kw.append(devices.query("kind == 'ev'").p_set_kw.max())
    assert highest_kw[0] < highest_kw[1] == pytest.approx(11)


def test_coalitions_become_aggregators_and_their_contract_a_request(tmp_path):
    settings = hours(2, "2025-06-15T11:00") | {
        "hierarchy.request.rule": "contract",
        "homes.pv.share": 1.0,
        "time.step_s": 300,
    }
    settings |= {"aggregators": {"by": "coalition", "coalition": {"count": 2, "history_days": 4, "p_min_kw": 2.0}}}
    result = simulate(tmp_path, ["hierarchy"], settings)
    contracts_kw, requests = result.summary["contracts_kw"], result["hierarchy"].requests
    assert min(contracts_kw.values()) >= 2 and set(requests.aggregator) == set(contracts_kw)
    assert (requests.request_kw <= -requests.aggregator.map(contracts_kw)).all()
    assert min(contracts_met(result, "hierarchy").values()) > 0.5
    outside = result.population.query("aggregator.isna()").name  # noqa: F841 (the query reads it)
    assert result["hierarchy"].devices.query("device in @outside").p_set_kw.isna().all()
