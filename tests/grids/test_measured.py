"""Branch flows from bus measurements, against the branch results of stock pandapower."""

import copy

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from grids.measured import BranchMeter, MeasuredBuses
from tests.grids.small_nets import CABLE, empty, solved, substation


def feeder():
    """A transformer, and a chain of three cables to a load."""
    net = substation()
    for bus in pp.create_buses(net, 3, 0.4):
        pp.create_line(net, bus - 1, bus, 0.05, CABLE)
    pp.create_loads(net, [1, 4], p_mw=[0.2, 0.06], q_mvar=[0.05, 0.01])
    return net


def tangle():
    """A mesh, a line opened at one end, one out of service, fused buses, a dead bus, a shunt and a generator."""
    net = feeder()
    pp.create_line(net, 4, 1, 0.2, CABLE)
    pp.create_switch(net, 3, pp.create_line(net, 1, 3, 0.1, CABLE), "l", closed=False)
    fused, dead = pp.create_buses(net, 2, 0.4)
    pp.create_switch(net, 2, fused, "b")
    pp.create_sgen(net, fused, 0.03)
    pp.create_line(net, 4, dead, 0.1, CABLE, in_service=False)
    pp.create_shunt(net, 3, q_mvar=-0.02, p_mw=0.001)
    pp.create_gen(net, 4, 0.01, vm_pu=0.97)
    pp.create_transformer(net, 0, 1, "0.4 MVA 20/0.4 kV")
    return net


def three_windings():
    net = empty()
    pp.create_buses(net, 3, [110, 20, 10])
    pp.create_ext_grid(net, 0)
    pp.create_transformer3w(net, 0, 1, 2, "63/25/38 MVA 110/20/10 kV")
    pp.create_loads(net, [1, 2], p_mw=[27, 8], q_mvar=[4, 1])
    return net


def meter_of(net):
    """It knows the network, but none of its loads."""
    idle = copy.deepcopy(net)
    idle.load.scaling = 0.0
    return BranchMeter(solved(idle))


def flows_of(meter, truth, angles=True):
    result = truth.res_bus
    buses = MeasuredBuses(
        vm_pu=result.vm_pu.to_numpy(),
        va_deg=result.va_degree.to_numpy() if angles else None,
        kva=1000 * (result.p_mw + 1j * result.q_mvar).to_numpy(),
    )
    return meter.flows(meter.voltages_pu(buses), buses.kva)


def branches_of(truth):
    lines = truth.res_line.rename(columns=lambda name: name.replace("_from_m", "_hv_m"))
    tables = [table for table in (lines, truth.res_trafo, truth.res_trafo3w) if len(table)]
    return pd.concat(tables).fillna(0)


@pytest.mark.parametrize("build", [feeder, tangle, three_windings])
def test_flows_are_those_of_pandapower(build):
    truth = solved(build())
    flows, expected = flows_of(meter_of(build()), truth), branches_of(truth)
    # pandapower stops at a mismatch of 1e-5 kVA.
    np.testing.assert_allclose(flows.from_kva, 1000 * (expected.p_hv_mw + 1j * expected.q_hv_mvar), atol=1e-3)
    np.testing.assert_allclose(flows.losses_kw, 1000 * expected.pl_mw, atol=1e-3)
    np.testing.assert_allclose(flows.loading_pct, expected.loading_percent, atol=1e-3)


@pytest.mark.parametrize("angles", [True, False])
def test_an_overload_is_seen_though_the_solver_has_another_tap_and_longer_cables(angles):
    theirs = feeder()
    theirs.trafo.tap_pos = 2
    theirs.line.length_km *= 1.5
    truth = solved(theirs)
    flows, expected = flows_of(meter_of(feeder()), truth, angles), branches_of(truth)
    assert expected.loading_percent.iloc[-1] > 110
    np.testing.assert_allclose(flows.loading_pct, expected.loading_percent, rtol=2e-3)
    np.testing.assert_allclose(flows.losses_kw[:-1], 1000 * expected.pl_mw[:-1], rtol=0.01)


@pytest.fixture(scope="module")
def feeder_meter():
    return meter_of(feeder())


@settings(derandomize=True, deadline=None, max_examples=30)
@given(
    kva=st.lists(st.complex_numbers(max_magnitude=80), min_size=5, max_size=5),
    vm_pu=st.lists(st.floats(0.9, 1.1), min_size=5, max_size=5),
)
def test_a_cable_in_a_chain_carries_the_currents_of_the_buses_behind_it(feeder_meter, kva, vm_pu):
    buses = MeasuredBuses(vm_pu=np.array(vm_pu), va_deg=np.zeros(5), kva=np.array(kva))
    flows = feeder_meter.flows(feeder_meter.voltages_pu(buses), buses.kva)
    drawn_ka = buses.kva / (np.sqrt(3) * 400 * buses.vm_pu)
    behind_ka = [abs(drawn_ka[first:].sum()) for first in (2, 3, 4)]
    np.testing.assert_allclose(flows.current_ka[:3], behind_ka, atol=1e-5)  # the cables' charging current is 2 mA
