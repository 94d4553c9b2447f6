"""The linear model against stock pandapower and the paper's closed form, and the topology beneath it."""

import copy

import networkx as nx
import numpy as np
import pandapower as pp
import pandapower.networks as pn
import pytest
from pandapower.topology import create_nxgraph

from grids.area import Area
from grids.flow import no_injections
from grids.linear import sensitivities
from grids.powerflow import PowerFlow
from grids.sources import load_network
from grids.topology import bus_positions, cable_distances_m, feeders


def model_of(net, nodes, phases):
    power_flow = PowerFlow(copy.deepcopy(net), phases)
    power_flow.solve(no_injections(net))
    return sensitivities(
        power_flow.probe, no_injections(net), [(net.bus.index.get_loc(bus), phase) for bus, phase in nodes]
    )


def meshed():
    net = pn.case33bw()
    net.line["in_service"] = True
    return net


@pytest.mark.parametrize("build", [meshed, pn.case14])
def test_balanced_sensitivities_match_differences_of_runpp(build):
    net = build()
    model = model_of(net, [(12, "abc")], 1)
    for column, ours in (("p_mw", model.v2_per_kw), ("q_mvar", model.v2_per_kvar)):
        squares = []
        for mva in (0.02, -0.02):
            probed = copy.deepcopy(net)
            pp.create_load(probed, 12, **{"p_mw": 0, column: mva})
            pp.runpp(probed, numba=False, tolerance_mva=1e-11)
            squares.append(probed.res_bus.vm_pu.to_numpy() ** 2)
        np.testing.assert_allclose(ours[:, 0, 0], (squares[0] - squares[1]) / 40, atol=2e-3 * np.abs(ours).max())


def test_three_phase_sensitivities_match_the_closed_form_and_runpp_3ph():
    net = load_network("ieee37")
    net.asymmetric_load["in_service"] = False
    model, graph = model_of(net, [(738, phase) for phase in "abc"], 3), create_nxgraph(net)
    shared = set(nx.shortest_path(graph, 799, 738)) & set(nx.shortest_path(graph, 799, 736))
    lines = net.line[net.line.to_bus.isin(shared)]
    z1, z0 = (((lines[f"r{n}_ohm_per_km"] + 1j * lines[f"x{n}_ohm_per_km"]) * lines.length_km).sum() for n in ("", "0"))
    z_pu_per_kva = ((z0 - z1) / 3 + z1 * np.eye(3)) * 1000 / (4800**2 / 3)
    turned = np.conj(z_pu_per_kva) * np.exp(-2j * np.pi * (np.arange(3)[:, None] - np.arange(3)) / 3)
    row = net.bus.index.get_loc(736)
    np.testing.assert_allclose(model.v2_per_kw[row], -2 * turned.real, atol=2e-3 * np.abs(turned).max())
    np.testing.assert_allclose(model.v2_per_kvar[row], 2 * turned.imag, atol=2e-3 * np.abs(turned).max())

    pp.create_asymmetric_load(net, 738, p_b_mw=0.01)
    pp.runpp_3ph(net, numba=False)
    change = net.res_bus_3ph[["vm_a_pu", "vm_b_pu", "vm_c_pu"]].to_numpy() ** 2 - model.idle.vm_pu**2
    np.testing.assert_allclose(10 * model.v2_per_kw[:, :, 1], change, atol=2e-3 * np.abs(change).max())


def test_model_and_distances_follow_a_switched_line_and_a_shared_cable_is_split_by_size():
    net = load_network("two_branches")
    net.load["p_mw"] = 0.0
    tie = pp.create_line(net, 5, 10, 0.01, "NAYY 4x150 SE", in_service=False)
    power_flow, area = PowerFlow(net), Area(net, [(5, "abc"), (10, "abc")], [], [1, 1], others=[(2, "abc", 6)])
    power_flow.solve(no_injections(net))
    before = area.network(power_flow)
    net.line.loc[tie, "in_service"] = True
    power_flow.solve(no_injections(net))
    after = area.network(power_flow)
    assert (before["distances_m"][0][1], after["distances_m"][0][1]) == (pytest.approx(640), pytest.approx(10))
    per_metre = -2 * 0.208e-3 / 0.4**2 / 1000
    assert before["per_kw"][0] == pytest.approx([350 * per_metre, 30 * per_metre], rel=1e-3)
    assert after["per_kw"][0][0] == pytest.approx((30 + 320 * 330 / 650) * per_metre, rel=1e-3)
    assert before["shares"][2] == pytest.approx(2 / 8, rel=1e-3)  # the common cable


def test_the_village_has_six_feeders_and_a_drawing_without_overlaps():
    net = load_network("pandapower:create_kerber_dorfnetz")
    assert sorted(filter(None, (net.load.bus.isin(feeder).sum() for feeder in feeders(net)))) == [4, 7, 9, 9, 12, 16]
    assert len(set(bus_positions(net).values())) == 116
    assert cable_distances_m(net, [1, 3])[0, 1] == pytest.approx(55)
