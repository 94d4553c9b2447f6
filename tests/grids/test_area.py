"""What an aggregator is told of the network, against hand calculations."""

import pandapower as pp
import pytest

from grids.area import Area
from grids.flow import no_injections
from grids.powerflow import PowerFlow
from grids.sources import load_network


def test_model_and_distances_follow_a_switched_line_and_a_shared_cable_is_split_by_size():
    net = load_network("two_branches")
    net.load["p_mw"] = 0.0
    tie = pp.create_line(net, 5, 10, 0.01, "NAYY 4x150 SE", in_service=False)
    power_flow = PowerFlow(net)
    area = Area(net, nodes=[(5, "abc"), (10, "abc")], lines=[], sizes_kw=[1, 1], others=[(2, "abc", 6)])
    power_flow.solve(no_injections(net))
    before = area.network(power_flow)
    net.line.loc[tie, "in_service"] = True
    power_flow.solve(no_injections(net))
    after = area.network(power_flow)

    assert before["distances_m"][0][1] == pytest.approx(640)
    assert after["distances_m"][0][1] == pytest.approx(10)
    per_metre = -2 * 0.208e-3 / 0.4**2 / 1000  # −2 R / V², for each kW
    assert before["per_kw"][0] == pytest.approx([350 * per_metre, 30 * per_metre], rel=1e-3)
    assert after["per_kw"][0][0] == pytest.approx((30 + 320 * 330 / 650) * per_metre, rel=1e-3)
    assert before["shares"][2] == pytest.approx(2 / 8, rel=1e-3)  # the common cable
