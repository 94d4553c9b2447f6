"""The linear model against stock pandapower and the paper's closed form."""

import copy

import networkx as nx
import numpy as np
import pandapower as pp
import pandapower.networks as pn
import pytest
from pandapower.topology import create_nxgraph

from grids.flow import no_injections
from grids.linear import Node, sensitivities
from grids.powerflow import PowerFlow
from grids.sources import load_network


def model_of(net, nodes, phases):
    power_flow = PowerFlow(copy.deepcopy(net), phases)
    power_flow.solve(no_injections(net))
    by_row = [Node(net.bus.index.get_loc(bus), connection) for bus, connection in nodes]
    return sensitivities(power_flow.probe, no_injections(net), by_row)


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
    model = model_of(net, [(738, phase) for phase in "abc"], 3)
    graph = create_nxgraph(net)
    shared = set(nx.shortest_path(graph, 799, 738)) & set(nx.shortest_path(graph, 799, 736))
    lines = net.line[net.line.to_bus.isin(shared)]
    z1 = ((lines.r_ohm_per_km + 1j * lines.x_ohm_per_km) * lines.length_km).sum()
    z0 = ((lines.r0_ohm_per_km + 1j * lines.x0_ohm_per_km) * lines.length_km).sum()
    z_pu_per_kva = ((z0 - z1) / 3 + z1 * np.eye(3)) * 1000 / (4800**2 / 3)
    turned = np.conj(z_pu_per_kva) * np.exp(-2j * np.pi * (np.arange(3)[:, None] - np.arange(3)) / 3)
    row = net.bus.index.get_loc(736)
    np.testing.assert_allclose(model.v2_per_kw[row], -2 * turned.real, atol=2e-3 * np.abs(turned).max())
    np.testing.assert_allclose(model.v2_per_kvar[row], 2 * turned.imag, atol=2e-3 * np.abs(turned).max())

    pp.create_asymmetric_load(net, 738, p_b_mw=0.01)
    pp.runpp_3ph(net, numba=False)
    change = net.res_bus_3ph[["vm_a_pu", "vm_b_pu", "vm_c_pu"]].to_numpy() ** 2 - model.idle.vm_pu**2
    np.testing.assert_allclose(10 * model.v2_per_kw[:, :, 1], change, atol=2e-3 * np.abs(change).max())
