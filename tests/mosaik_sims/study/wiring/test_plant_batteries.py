"""Studies with community batteries."""

from pathlib import Path

import numpy as np
import pandapower as pp
import pandas as pd
import pytest

import mosaik_sims
from mosaik_sims import Controller
from tests.grids.small_nets import CABLE, substation
from tests.support import hours, simulate

FIGURES = {"capacity_kwh": 40.0, "power_kw": 20.0, "soc_min": 0.0, "soc_max": 1.0, "soc": 0.6}
SHED = {"battery": [{"name": "shed", "bus": 2, **FIGURES}]}
EVENING = hours(0.25, "2025-01-15T18:00")
CONSTANT = {
    "python": f"{Path(__file__).parents[1] / 'simulators_under_test.py'}:Constant",
    "model": "Constant",
    "params": {"value": -12.0},
    "ports": {"P_set[MW]": {"name": "out", "unit": "kW"}},
}
STEERING = ["correlation", "hierarchy", "compensation", "schedule", "full", "ideal"]  # no baseline steers it


class Drain(Controller):
    period_min = 5

    def step(self, observation):
        assert list(observation.homes) == [f"home-{number}" for number in range(1, 9)]
        assert "shed" in [plant.id for plant in observation.plants]
        assert "shed" not in [device.id for device in observation.devices]
        return {"shed": -12.0}


def lane_net():
    """Two homes behind one transformer, and a large load behind another."""
    net = substation()
    for bus in pp.create_buses(net, 2, 0.4):
        pp.create_line(net, bus - 1, bus, 0.1, CABLE)
        pp.create_load(net, bus, 0.005)
    works = pp.create_bus(net, 0.4)
    pp.create_transformer(net, 0, works, "0.25 MVA 20/0.4 kV")
    pp.create_load(net, works, 0.1)
    return net


def settings_on(net, folder):
    pp.to_json(net, folder / "lane.json")
    homes = {"homes.battery.share": 0.0, "homes.ev.share": 0.0, "homes.settled_start": False}
    return {"grid.source": str(folder / "lane.json"), "wind": [{"bus": 4, "rated_kw": 50.0}]} | homes | EVENING


@pytest.fixture(scope="module")
def lane(tmp_path_factory):
    return settings_on(lane_net(), tmp_path_factory.mktemp("lane"))


@pytest.fixture(scope="module")
def steered(tmp_path_factory, lane):
    settings = lane | SHED | {"simulators.controller": CONSTANT}
    return simulate(tmp_path_factory.mktemp("steered"), ["local", "external"], settings)


@pytest.fixture(scope="module")
def hamlet(tmp_path_factory):
    return simulate(tmp_path_factory.mktemp("hamlet"), ["local", *STEERING], SHED | EVENING)


def shed_of(tables):
    return tables.devices.query("device == 'shed'").reset_index(drop=True)


def assert_levels_its_transformer(tables):
    """The rule in plain pandas, for less than a day and a battery that is large beside the swings."""
    shed = shed_of(tables)
    bare_kw = tables.branches.query("branch == 'Transformer-0'").p_kw.to_numpy() - shed.p_kw
    gap_kw = bare_kw.expanding().mean() - bare_kw
    wanted_kw = gap_kw * np.where(gap_kw > 0, 1 - shed.soc, shed.soc)
    assert shed.p_kw.abs().max() > 0.05
    np.testing.assert_allclose(shed.p_kw, wanted_kw.shift(fill_value=0), atol=1e-4)


def test_alone_it_levels_its_own_transformer_one_step_late(steered):
    assert_levels_its_transformer(steered["local"])


@pytest.mark.peers
@pytest.mark.parametrize("control", STEERING)
def test_each_built_in_control_steers_it(hamlet, control):
    shed = shed_of(hamlet[control]).dropna(subset="p_set_kw")
    assert len(shed) >= 14 and shed.p_kw.abs().max() > 0.1
    np.testing.assert_allclose(shed.p_kw, shed.p_set_kw, atol=1e-4)
    assert hamlet.scores.fallbacks[control] == 0


def test_it_counts_as_demand_and_as_a_store_but_not_as_a_home(steered):
    tables = steered["external"]  # which drains it at 12 kW for a quarter of an hour
    homes = tables.homes.groupby("time")[["demand_kw", "stored_change_kwh"]].sum()
    scores = steered.scores.loc["external"]
    np.testing.assert_allclose(tables.system.demand_kw, homes.demand_kw - 12, atol=1e-4)
    assert tables.aggregators.demand_kw.sum() == pytest.approx(homes.demand_kw.mean() - 12, abs=1e-4)
    assert scores.stored_change_kwh == pytest.approx(homes.stored_change_kwh.sum() - 3 / 0.95, abs=1e-4)
    assert scores.battery_cycles_per_day == pytest.approx(24 * 12 / 0.95 / (2 * 40))
    assert scores.bill_eur == pytest.approx(steered.scores.bill_eur["local"])
    assert tables.home_totals.home.tolist() == ["home-1", "home-2"]
    [row] = steered.population.query("kind == 'battery'").itertuples()
    assert (row.name, row.bus, row.aggregator, row.size_kw) == ("shed", 2, "feeder-1", 20) and pd.isna(row.home)


@pytest.mark.peers
def test_the_drawing_of_the_feeder_shows_it(steered):
    marks = [trace for trace in steered.plot("feeder").data if trace.name == "community battery"]
    assert len(marks) == len(steered.controls) and marks[0].text[0].startswith("shed")


def test_a_row_of_storage_gives_the_tables_of_the_same_battery_in_the_scenario_and_they_verify(tmp_path, steered):
    net = lane_net()
    pp.create_storage(net, 2, p_mw=0.003, max_e_mwh=0.04, soc_percent=60, sn_mva=0.02)
    adopted = simulate(tmp_path / "out", ["local"], settings_on(net, tmp_path))
    for table in ("system", "bus", "indicators", "aggregators"):
        pd.testing.assert_frame_equal(adopted["local"].table(table), steered["local"].table(table))
    assert mosaik_sims.verify(adopted, every=14).ok.all()


@pytest.mark.peers
def test_a_class_steers_it_until_it_is_silent_and_a_trip_stops_it(tmp_path):
    faults = [
        {"kind": "silent_home", "name": "shed", "at_h": 0.05},
        {"kind": "tripped_plant", "name": "shed", "at_h": 0.2},
    ]
    shed = shed_of(simulate(tmp_path, [f"{__file__}:Drain"], EVENING | SHED | {"faults": faults})["Drain"])
    assert (shed.p_kw[1:5] == -12).all()  # until the last setpoint lapses
    assert 0 < shed.p_kw[5:12].abs().max() < 5
    assert (shed.p_kw[12:] == 0).all()


@pytest.mark.peers
def test_in_three_phases_it_is_balanced_and_stops_when_its_line_opens(tmp_path, lane):
    opened = [{"kind": "switched_line", "line": 0, "at_h": 0.2}]
    settings = lane | SHED | {"grid.phases": 3, "faults": opened, "simulators.controller": CONSTANT}
    settings["battery"] = [settings["battery"][0], {"bus": 1}]
    tables = simulate(tmp_path, ["external"], settings)["external"]
    np.testing.assert_allclose(tables.bus.query("bus == 1").p_kw, -4)
    np.testing.assert_allclose(tables.system.demand_kw[12:], -12)
    assert (shed_of(tables).p_kw[13:] == 0).all()


@pytest.mark.peers
def test_without_a_transformer_it_levels_the_import(tmp_path):
    settings = EVENING | {"grid.source": "single_line", "battery": [{"name": "shed", **FIGURES}]}
    tables = simulate(tmp_path, ["local"], settings)["local"]
    shed = shed_of(tables)
    bare_kw = tables.system.import_kw - shed.p_kw
    assert shed.p_kw[2] == pytest.approx((bare_kw[0] - bare_kw[1]) / 2 * (0.4 if shed.p_kw[2] > 0 else 0.6), abs=1e-4)
    assert shed.p_kw[2] != 0


@pytest.mark.peers
def test_it_levels_its_transformer_in_a_swapped_grid_too(tmp_path, lane):
    swapped = {"simulators.grid.python": "mosaik_components.pandapower:Simulator"}
    assert_levels_its_transformer(simulate(tmp_path, ["local"], lane | SHED | swapped)["local"])


@pytest.mark.peers
def test_it_lowers_the_village_s_peaks_of_import_and_export(tmp_path):
    """At the busbar it changes the losses by well under a kW, so the import without it is the import less its power."""
    settings = {"time.step_s": 900, "time.lead_in_days": 0.5, "battery": [{"name": "shed"}]}
    tables = simulate(tmp_path, ["local"], settings, "village")["local"]
    import_kw = tables.system.import_kw
    bare_kw = import_kw - shed_of(tables).p_kw
    assert 0 < import_kw.max() < bare_kw.max() - 5
    assert 0 > import_kw.min() > bare_kw.min() + 5
