"""Today's practice, each against its own rule."""

import cvxpy as cp
import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from mosaik_sims_scenarios import dimming

import mosaik_sims
from grids.sources import load_network
from mosaik_sims import Device
from tests.mosaik_sims.study.small_street import small_street
from tests.support import command, hours, simulate

EVENING = hours(2, "2025-01-15T17:00")
CLASSES = {
    "slow_charging": "EvenCharging",
    "price": "LowestBill",
    "dimming": "CurativeDimming",
    "grid_code": "GridCodeInverters",
    "envelopes": "EqualEnvelopes",
}


def device(kind, rating_kw, backup_kw=0.0):
    unknown = dict.fromkeys(("soc", "soc_min", "soc_max", "capacity_kwh", "departs_in_min", "planned_kw"))
    fixed = {"home": "h", "p_kw": 0, "p_min_kw": 0, "p_max_kw": 0, "blocked_min": 0, "cooling": False}
    return Device(id=kind, kind=kind, backup_kw=backup_kw, datasheet={"p_max_kw": rating_kw}, **fixed, **unknown)


def test_the_floors_are_those_of_the_rules_table():
    floors_kw = [dimming.floor_kw([device("ev", 11)] * count) for count in range(1, 11)]
    assert floors_kw == pytest.approx([4.2, 7.56, 10.5, 13.02, 15.12, 16.8, 18.06, 18.9, 19.32, 21.21])
    assert dimming.floor_kw([device("heat_pump", 8, backup_kw=9), device("ev", 11)]) == pytest.approx(0.4 * 17 + 3.36)
    assert dimming.floor_kw([device("heat_pump", 20 * 5)], households=20) == pytest.approx(20 * 4.2)


@pytest.fixture(scope="module")
def dimmed_street(tmp_path_factory):
    return simulate(tmp_path_factory.mktemp("dimmed"), ["local", "dimming"], {}, small_street())


def cars_kw(tables):
    return tables.devices.query("kind == 'ev'").pivot(index="time", columns="device", values="p_kw")


def test_dimming_acts_in_the_next_minute_and_leaves_each_home_its_floor_and_its_own_pv(dimmed_street):
    tables = dimmed_street["dimming"]
    assert dimmed_street.scores.bad_min.to_dict() == {"local": round(60 * 7 / 11), "dimming": 1}
    charging = cars_kw(tables).query("index >= '2025-04-15 08:07Z' and index < '2025-04-15 09:00Z'")
    assert charging.min(axis=None) >= 4.2 and charging.max(axis=None) > 4.3
    meters_kw = tables.homes[tables.homes.time.isin(charging.index)].net_kw
    assert meters_kw.mean() == pytest.approx(4.2, abs=0.02)  # a minute's delay on passing clouds leaves a little


def test_dimming_dims_once_and_releases_once(dimmed_street):
    dimmed = dimmed_street["dimming"].controller.dimmed_homes
    assert dimmed[dimmed.diff() != 0].tolist() == [0, 4, 0]


def test_lost_messages_release_nobody(tmp_path):
    lost = {"faults": [{"kind": "lost_messages", "share": 0.3, "at_h": 0.25}]}
    assert simulate(tmp_path, ["dimming"], lost, small_street()).scores.bad_min["dimming"] == 1


def test_dimming_only_ever_bounds_covered_devices_from_above_and_does_not_chatter(tmp_path):
    answers = []

    class Watched(dimming.CurativeDimming):
        def step(self, observation):
            answers.append(super().step(observation))
            return answers[-1]

    result = mosaik_sims.run(
        "cold_evening", controls=[Watched()], settings=EVENING, out=tmp_path, in_process=True, report=False
    )
    setpoints = [(name, setpoint) for answer in answers for name, setpoint in answer.items()]
    assert {name.rpartition("-")[2] for name, _ in setpoints} == {"ev", "heat_pump"}
    assert all(one.p_kw is None and one.p_min_kw is None and one.p_max_kw >= 0 for _, one in setpoints)
    is_dimmed = pd.DataFrame([dict.fromkeys(answer, 1) for answer in answers]).fillna(0)
    assert is_dimmed.diff().clip(lower=0).sum().max() <= 2
    assert result.scores.bad_min["Watched"] > 0  # so it had reason to act throughout


def test_dimming_leaves_an_overload_by_export_alone(tmp_path):
    result = simulate(tmp_path, ["dimming"], hours(0.25, "2025-06-15T12:00"), "sunny_noon")
    assert result.scores.overload_min["dimming"] == 15
    assert result["dimming"].controller.dimmed_homes.max() == 0


def test_slow_charging_spreads_the_energy_up_to_the_margin_and_needs_no_messages(tmp_path):
    settings = {"faults": [{"kind": "lost_messages", "share": 1.0}], "homes.ev.min_current_a": 0}
    result = simulate(tmp_path, ["slow_charging"], settings, small_street(announced="13:15"))
    assert any("spare slow_charging" in note for note in result.summary["notes"])
    charging = cars_kw(result["slow_charging"])
    from_10_15_to_12_15 = charging.iloc[15:135]
    np.testing.assert_allclose(from_10_15_to_12_15, 7 / 2, rtol=1e-3)
    assert charging.sum().sum() == pytest.approx(from_10_15_to_12_15.sum().sum(), rel=1e-3)


def test_price_buys_all_charge_in_the_cheap_hour_and_so_herds(tmp_path):
    tariff = {"price.daily": [[0, 0.4], [11, 0.1], [12, 0.4]], "homes.pv.share": 0}
    result = simulate(tmp_path, ["local", "price"], tariff, small_street(kwh=10))
    charging = cars_kw(result["price"])
    assert charging.iloc[60:120].sum().sum() / 60 == pytest.approx(4 * 10, rel=1e-3)
    base_eur = result.scores.bill_eur - 4 * pd.Series({"local": 10 * 0.4, "price": 10 * 0.1})
    assert base_eur["price"] == pytest.approx(base_eur["local"], abs=0.02)
    assert result.scores.bad_min["price"] == 60


@pytest.mark.parametrize("scenario", ["sunny_noon", pytest.param("one_phase", marks=pytest.mark.peers)])
def test_with_every_home_at_its_envelope_pandapower_finds_the_limits_held_and_nearly_reached(tmp_path, scenario):
    result = simulate(tmp_path, ["envelopes"], hours(0.25, "2025-06-15T12:00"), scenario)
    envelope = result["envelopes"].controller.iloc[0]
    assert result["envelopes"].homes.query("time > time.min()").net_kw.min() >= -envelope.export_max_kw - 1e-6
    homes = result.population.drop_duplicates("home")
    for kva in (envelope.import_max_kw * (1 + 0.33j), -envelope.export_max_kw):
        groups = [homes, *(on_phase for _, on_phase in homes.groupby("phase"))]
        use_pct = max(use_of_limits_pct(result, group, kva / 1000) for group in groups)
        assert 96 < use_pct < 100


def use_of_limits_pct(result, homes, mva):
    net = load_network(str(result.grid_file))
    if (homes.phase == "abc").all():
        pp.create_loads(net, homes.bus, mva.real, mva.imag)
        pp.runpp(net, numba=False)
        vm_pu, loadings = net.res_bus.vm_pu, (net.res_line, net.res_trafo)
    else:
        for home in homes.itertuples():
            powers = {f"p_{home.phase}_mw": mva.real, f"q_{home.phase}_mvar": mva.imag}
            pp.create_asymmetric_load(net, home.bus, **powers)
        pp.runpp_3ph(net, numba=False)
        vm_pu, loadings = net.res_bus_3ph[["vm_a_pu", "vm_b_pu", "vm_c_pu"]], (net.res_line_3ph, net.res_trafo_3ph)
    loading_pct = max(table.loading_percent.max() for table in loadings)
    return max(loading_pct, 100 * np.abs(vm_pu.to_numpy() - 1).max() / 0.05)


def test_grid_code_is_local_with_its_rules_as_settings(tmp_path):
    noon = hours(0.25, "2025-06-15T12:00")
    rules = {"inverters": {"volt_var": "vde4105", "volt_watt": "ieee1547", "feed_in_cap": 0.5}}
    by_settings = simulate(tmp_path / "a", ["local"], noon | rules, "sunny_noon")["local"]
    keywords = {"control.parameters.grid_code": {"feed_in_cap": 0.5}}
    by_control = simulate(tmp_path / "b", ["grid_code"], noon | keywords, "sunny_noon")["grid_code"]
    assert by_control.scores["curtailed_kwh"] > 1
    pd.testing.assert_frame_equal(by_control.bus, by_settings.bus, atol=1e-5)


@pytest.mark.parametrize("name", CLASSES)
def test_the_copy_from_init_gives_the_built_ins_tables_on_public_names_alone(tmp_path, name):
    status, printed = command("init", tmp_path / "mine.py", "--from", f"{name}.py")
    assert status == 0 and f"mine.py:{CLASSES[name]}" in printed
    assert "mosaik_sims." not in (tmp_path / "mine.py").read_text(encoding="utf-8")
    settings = {"time.days": 0.5 / 24}
    result = simulate(tmp_path / "out", [name, f"{tmp_path / 'mine.py'}:{CLASSES[name]}"], settings, small_street())
    pd.testing.assert_frame_equal(result[name].devices, result[CLASSES[name]].devices)


def test_a_failed_solve_of_price_is_counted_and_leaves_the_local_rules(tmp_path, monkeypatch):
    def fail(*_):
        raise cp.SolverError

    monkeypatch.setattr(cp.Problem, "solve", fail)
    result = simulate(tmp_path, ["local", "price"], {"time.days": 0.5 / 24}, small_street())
    assert result.scores.fallbacks["price"] == 2
    assert cars_kw(result["price"]).equals(cars_kw(result["local"]))
