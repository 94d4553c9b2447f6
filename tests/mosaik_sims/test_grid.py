"""The grid simulator in plain mosaik scripts."""

import math

import numpy as np
import pandapower as pp
import pandapower.networks as pn
import pytest

from grids.sources import load_network
from mosaik_sims import SimulationError
from mosaik_sims._base.grid_ports import GRID_MODELS
from mosaik_sims._base.grid_readers import READERS
from tests.support import world

OURS = "mosaik_sims.grid:GridSimulator"
PEER = "mosaik_components.pandapower:Simulator"
OUTPUTS = {
    "Bus": ("P[MW]", "Q[MVar]", "Vm[pu]", "Va[deg]"),
    "Line": ("I[kA]", "loading[%]"),
    "Gen": ("P[MW]", "Q[MVar]", "Vm[pu]", "Va[deg]"),
}
OUTPUTS |= dict.fromkeys(("Load", "StaticGen", "ExternalGrid"), ("P[MW]", "Q[MVar]"))


def radial():
    return load_network("pandapower:create_kerber_landnetz_kabel_2")


def meshed():
    net = pn.case33bw()
    net.line["in_service"] = True
    return net


def script(simulator, net, controlled_bus=None):
    """What a user of mosaik-pandapower-2 might have written."""
    seen = {}
    with world(cache=True, Grid=simulator) as w:
        grid_sim = w.start("Grid")
        children = [child for child in grid_sim.Grid(net=net).children if not child.type.startswith("Transformer")]
        source = w.start(
            "Probe", step_size=900, script=lambda time, n: (0.001 * math.sin(n + time), 0.0004 * math.cos(n))
        )
        sink = w.start("Probe", step_size=900, seen=seen).Probe()
        for child in children:
            if child.type in OUTPUTS:
                w.connect(child, sink, *OUTPUTS[child.type])
            if child.type == "Bus":
                for role in ("load", "load", "gen"):
                    w.connect(source.Probe(), child, ("value", f"P_{role}[MW]"), ("other", f"Q_{role}[MVar]"))
        if controlled_bus is not None:
            w.connect(source.Probe(), grid_sim.ControlledGen(bus=controlled_bus), ("value", "P[MW]"))
        grid_sim.disable_elements(["Load-1", "Load-2"])
        grid_sim.enable_elements(["Load-2"])
        info = grid_sim.get_extra_info()
        w.run(until=3600, print_progress=False)
    return [(child.eid, child.type, info[child.eid]) for child in children], seen, net.res_bus.vm_pu


@pytest.mark.parametrize(
    ("build", "controlled_bus"),
    [(radial, None), (meshed, None), (lambda: pn.create_cigre_network_mv(with_der="pv_wind"), None), (pn.case14, 9)],
    ids=["radial", "meshed", "switches", "generators"],
)
def test_one_script_gives_the_same_with_mosaik_pandapower_2(build, controlled_bus):
    children, seen, final_pu = script(OURS, build(), controlled_bus)
    peer_children, peer_seen, peer_final_pu = script(PEER, build(), controlled_bus)
    assert children == peer_children
    assert list(seen) == list(peer_seen) == [0, 900, 1800, 2700]
    for time, values in peer_seen.items():
        # Both stop at 1e-8 MVA a bus, which an angle in degrees and a loading in percent magnify.
        assert seen[time] == pytest.approx(values, rel=1e-6, abs=1e-5)
    np.testing.assert_allclose(final_pu, peer_final_pu, atol=1e-7)


# An inverter's outputs are not read off the power flow.
@pytest.mark.parametrize("model", [one for one in GRID_MODELS if one.name != "Inverter"], ids=lambda model: model.name)
def test_the_readers_are_those_of_the_declared_outputs(model):
    outputs = {port.field for port in model.ports if port.direction == "out"}
    assert set(READERS.get(model.name, ())) == outputs


def run_loaded(load_mw, until=180, port="P_load[MW]", net=None, **settings):
    seen = {}
    with world(Grid=OURS) as w:
        grid = w.start("Grid", step_size=60, **settings).Grid(net=net or radial())
        children = {child.eid: child for child in grid.children}
        w.connect(w.start("Probe", script=lambda time, _: [load_mw(time)]).Probe(), children["Bus-29"], ("value", port))
        sink = w.start("Probe", seen=seen).Probe()
        w.connect(grid, sink, "P_import[MW]", "P_loss[MW]", "P_other[MW]", "E_import[kWh]", "solved")
        w.connect(children["Transformer-0"], sink, "loading[%]")
        w.connect(children["Bus-29"], sink, "Vm_a[pu]", "Vm_b[pu]", "Vm_ab[pu]", "unbalance[%]")
        w.run(until=until, print_progress=False)
    return {time: {attr: value for (_, attr), value in values.items()} for time, values in seen.items()}


def test_transformers_losses_and_import_match_pandapower():
    last = run_loaded(lambda _: 0.01)[120]
    net = radial()
    pp.create_load(net, 29, 0.01)
    pp.runpp(net, numba=False)
    assert last["P_import[MW]"] == pytest.approx(net.res_ext_grid.p_mw[0], abs=1e-7)
    assert last["P_loss[MW]"] == pytest.approx(net.res_line.pl_mw.sum() + net.res_trafo.pl_mw[0], abs=1e-7)
    assert last["loading[%]"] == pytest.approx(net.res_trafo.loading_percent[0], abs=1e-4)
    assert last["E_import[kWh]"] == pytest.approx(1000 * last["P_import[MW]"] * 3 / 60)


def test_a_load_on_one_phase_pulls_that_phase_down():
    last = run_loaded(lambda _: 0.01, port="P_load_a[MW]", phases=3)[120]
    assert last["Vm_a[pu]"] < last["Vm_ab[pu]"] < last["Vm_b[pu]"]
    assert last["unbalance[%]"] > 0.1


def test_a_step_without_solution_stops_the_run_or_is_marked():
    def overload(time):
        return 10.0 if time == 60 else 0.01

    with pytest.raises(SimulationError, match=r"failed at 2025-04-15 00:01 CEST.*Bus-29 1e\+04 kW.*on_failure"):
        run_loaded(overload)
    steps = run_loaded(overload, on_failure="mark")
    assert [step["solved"] for step in steps.values()] == [1, 0, 1]
    assert math.isnan(steps[60]["P_import[MW]"])
    assert steps[120]["P_import[MW]"] == pytest.approx(steps[0]["P_import[MW]"], abs=1e-7)


def test_an_edit_to_the_users_own_net_takes_effect_in_the_next_step():
    net = radial()

    def load_mw(time):
        net.ext_grid.loc[0, "vm_pu"] = 1.0 + time / 6000
        return 0.0

    voltages_pu = [step["Vm_a[pu]"] for step in run_loaded(load_mw, net=net).values()]
    assert np.diff(voltages_pu) == pytest.approx(0.01, abs=5e-4)


@pytest.mark.parametrize(
    ("value", "port", "message"),
    [
        (None, "P_load[MW]", "sent None.*cache=False"),
        (math.nan, "P_load[MW]", "sent nan to Bus-29"),
        ("3", "P_load[MW]", "finite number"),
        (0.0, "P[MW]", "not an input of Bus"),
    ],
)
def test_a_bad_input_is_named(value, port, message):
    with pytest.raises(SimulationError, match=message):
        run_loaded(lambda _: value, port=port)


def test_without_a_step_size_it_steps_on_input():
    seen = {}
    with world(Grid=OURS) as w:
        bus = w.start("Grid", step_size=None).Grid(net=radial()).children[29]
        w.connect(
            w.start("Probe", step_size=7, script=lambda time, _: [time / 1000]).Probe(), bus, ("value", "P_gen[MW]")
        )
        w.connect(bus, w.start("Probe", step_size=7, seen=seen).Probe(), "P[MW]")
        w.run(until=15, print_progress=False)
    assert [values["Bus-29", "P[MW]"] for values in seen.values()] == pytest.approx([0.008, 0.001, -0.006], abs=1e-7)
