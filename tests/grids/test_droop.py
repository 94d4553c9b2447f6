import numpy as np
import pandapower as pp
from hypothesis import given
from hypothesis import strategies as st

from grids.droop import Droop
from grids.flow import no_injections
from grids.linear import Node
from grids.powerflow import PowerFlow
from tests.grids.small_nets import solved, street

NET = street(buses=7, length_km=0.15)
ENGINE = PowerFlow(street(buses=7, length_km=0.15))
ENGINE.solve(no_injections(NET))
ENGINE.may_be_edited = False


def settled(available_kw, start_pu, width_pu):
    def curves(vm_pu):
        share = np.interp(vm_pu, [start_pu, start_pu + width_pu], [1, 0])
        return np.minimum(available_kw, 20 * share) - 8j * (1 - share)

    droop = Droop([Node(bus, "abc") for bus in range(1, 7)])
    droop.settle(ENGINE.probe, no_injections(NET), curves)
    return droop, curves(droop.vm_pu)


@given(
    available_kw=st.lists(st.floats(0, 20), min_size=6, max_size=6),
    start_pu=st.floats(0.99, 1.08),
    width_pu=st.floats(0.002, 0.06),
)
def test_curves_of_any_steepness_settle(available_kw, start_pu, width_pu):
    droop, generated_kva = settled(np.array(available_kw), start_pu, width_pu)
    assert droop.agrees_with(ENGINE.probe(droop.with_generation(no_injections(NET), generated_kva)))


def test_pandapower_gives_the_voltages_that_were_settled_on():
    droop, generated_kva = settled(np.full(6, 20.0), 1.02, 0.005)
    net = street(buses=7, length_km=0.15)
    pp.create_sgens(net, range(1, 7), generated_kva.real / 1000, generated_kva.imag / 1000)
    assert 0 < generated_kva.real.sum() < 60
    np.testing.assert_allclose(solved(net).res_bus.vm_pu[1:], droop.vm_pu, atol=2e-5)
