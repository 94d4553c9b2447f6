"""Studies on a user's grid simulator."""

from pathlib import Path

import numpy as np
import pandapower as pp
import pytest

import mosaik_sims
from grids.area import Area
from mosaik_sims.errors import SimulationError
from mosaik_sims.study.wiring.measured_grid import MeasuredGridSimulator
from tests.grids.small_nets import CABLE, solved, street, substation
from tests.support import HAMLET, hours, simulate

PEER = {"simulators.grid.python": "mosaik_components.pandapower:Simulator"}
ALTERED = f"{Path(__file__).with_name('grids_under_test.py')}:Altered"


class Watcher(mosaik_sims.Controller):
    def step(self, observation):
        observation.record(loading_pct=observation.grid.loading_max_pct)
        return {}


def lane_net():
    """Two homes behind a transformer of 2 kVA."""
    net = substation()
    net.trafo.loc[0, ["sn_mva", "pfe_kw"]] = 0.002, 0.0
    for bus in pp.create_buses(net, 2, 0.4):
        pp.create_line(net, bus - 1, bus, 0.1, CABLE)
        pp.create_load(net, bus, 0.005)
    return net


@pytest.fixture
def lane(tmp_path):
    pp.to_json(lane_net(), tmp_path / "lane.json")
    homes = {"heat_pump": {"share": 1.0, "modulating": True}, "ev.share": 0.0, "battery.share": 0.0}
    settings = {"grid.source": str(tmp_path / "lane.json"), "wind": [], "homes.settled_start": False}
    return settings | hours(0.25, "2025-01-15T18:00") | {f"homes.{key}": value for key, value in homes.items()}


def altered(**start):
    return {"simulators.grid": {"python": ALTERED, "start": start}}


def replayed(result, control, tap_pos=0):
    """Stock pandapower on the last step's injections."""
    net = lane_net()
    net.load.scaling = 0.0
    net.trafo.tap_pos = tap_pos
    last = result[control].bus.groupby("bus").last()
    pp.create_loads(net, last.index, last.p_kw / 1000, last.q_kvar / 1000)
    return solved(net)


def assert_overload_is_scored(result, control, truth):
    loading_pct = result[control].branches.query("branch == 'Transformer-0'").loading_pct
    assert loading_pct.iloc[-1] == pytest.approx(truth.res_trafo.loading_percent[0], rel=1e-3)
    assert result.scores.overload_min[control] == (loading_pct > 100).sum() > 0
    assert result[control].events.query("kind == 'grid'").empty


def test_scores_and_areas_have_the_state_of_the_other_simulator_with_its_transformer(tmp_path, lane, monkeypatch):
    areas = []
    measure = Area.measure
    monkeypatch.setattr(Area, "measure", lambda area, *step: (areas.append(area), measure(area, *step)))
    result = simulate(tmp_path / "run", ["compensation"], lane | altered(cells=[["trafo", "tap_pos", 2]]))
    truth = replayed(result, "compensation", tap_pos=2)  # 5% below the voltages of the file
    assert_overload_is_scored(result, "compensation", truth)
    np.testing.assert_allclose(areas[-1].measured["last"][:2], truth.res_bus.vm_pu[[2, 3]] ** 2, atol=1e-6)
    assert areas[-1].losses_kw == pytest.approx(1000 * truth.res_line.pl_mw.sum(), rel=1e-3)
    assert np.isclose(areas[-1].measured["last"], 1000 * truth.res_trafo.p_hv_mw[0], rtol=1e-3).any()


@pytest.mark.peers
def test_voltage_magnitudes_and_active_powers_are_enough(tmp_path, lane):
    result = simulate(tmp_path / "run", ["local"], lane | altered(without=["Va[deg]", "Q[MVar]"]))
    assert_overload_is_scored(result, "local", replayed(result, "local"))


@pytest.mark.peers
def test_the_other_methods_run_and_a_users_controller_sees_the_transformer(tmp_path, lane):
    controls = ["correlation", "hierarchy", f"{__file__}:Watcher"]
    result = simulate(tmp_path / "run", controls, lane | PEER | hours(0.25, "2025-01-15T18:00", lead_in=0.25))
    assert result["Watcher"].table("controller").loading_pct.iloc[0] > 100
    assert result.scores.fallbacks["correlation"] == 0


@pytest.fixture
def meter():
    simulator = MeasuredGridSimulator()
    simulator.init("grid-meter", step_size=60)
    simulator.create(1, "Grid", net=street(2))
    simulator.create(1, "Log")
    simulator.setup_done()
    return simulator


def idle_street(vm_pu=1.0, loading_pct=0.0):
    bus = {"Vm_solved[pu]": {"theirs": 1.0}, "P_solved[MW]": {"theirs": 0.0}}
    far_bus = bus | {"Vm_solved[pu]": {"theirs": vm_pu}}
    return {"Bus-0": bus, "Bus-1": far_bus, "Line-0": {"loading_solved[%]": {"theirs": loading_pct}}}


def test_a_loading_that_the_file_cannot_explain_is_kept_and_named_once(meter):
    events = []
    for time in (0, 60):
        meter.step(time, idle_street(loading_pct=120.0), 60)
        data = meter.get_data({"Line-0": ["loading[%]"], "Log-0": ["events"]})
        assert data["Line-0"]["loading[%]"] == 120
        events += data["Log-0"]["events"]["items"]
    [event] = events
    assert "loads Line-0 to 120%, where grid.source would give 0%" in event["text"]


def test_a_bus_without_a_voltage_ends_the_run_if_the_file_supplies_it(meter):
    with pytest.raises(SimulationError, match="whether Bus-1 is supplied"):
        meter.step(0, idle_street(vm_pu=np.nan), 60)


@pytest.mark.peers
@pytest.mark.parametrize(
    ("swap", "message"),
    [
        (altered(extra_bus=True), "only one of them has Bus-4"),
        (altered() | {"simulators.grid.ports": {"Va[deg]": "angle"}}, "Bus has no attribute 'angle'"),
    ],
)
def test_a_simulator_that_does_not_fit_is_refused(tmp_path, lane, swap, message):
    result = simulate(tmp_path / "run", ["local"], lane | swap, complete=False)
    assert message in result.summary["runs"]["local"]["error"]


@pytest.mark.parametrize(
    ("controls", "settings", "message"),
    [
        (["local", "ideal"], {}, "ideal cannot foresee"),
        (["full"], {"faults": [{"kind": "switched_line", "line": 1, "at_h": 0}]}, "switched only in our own grid"),
        (["full"], {"grid.phases": 3}, "only our own grid has ports for each phase"),
    ],
)
def test_what_needs_our_own_grid_is_refused(controls, settings, message):
    with pytest.raises(mosaik_sims.InputError, match=message):
        mosaik_sims.check({}, controls=controls, settings=HAMLET | PEER | settings)


@pytest.mark.peers
def test_full_on_mosaik_pandapower_2_scores_as_on_our_grid(tmp_path):
    settings = hours(1, "2025-04-15T12:00")
    theirs = simulate(tmp_path / "theirs", ["full"], settings | PEER)
    ours = simulate(tmp_path / "ours", ["full"], settings)
    # Both solve the same equations, so they differ by far less than two seeds do.
    scores = [result.scores.drop(columns="wall_s").astype(float) for result in (theirs, ours)]
    np.testing.assert_allclose(*scores, rtol=1e-3, atol=1e-3)
    assert mosaik_sims.verify(theirs, every=20).ok.all()
