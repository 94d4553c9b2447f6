"""A failed power flow names its cause, and the advice works."""

import numpy as np
import pandapower as pp
import pytest

from grids.diagnosis import explain_failure
from grids.flow import GridError, NoSolution, no_injections
from grids.powerflow import PowerFlow
from tests.grids.small_nets import solved, street, substation


def failure(net, last_bus_kw=1.0, phases=1):
    power_flow = PowerFlow(net, phases, run_control=True)
    injections = no_injections(net)
    injections[-1, 0] = last_bus_kw
    with pytest.raises((NoSolution, GridError)) as raised:
        power_flow.solve(injections)
    if isinstance(raised.value, GridError):
        return str(raised.value)
    return explain_failure(raised.value, power_flow, injections)


def test_only_a_load_far_beyond_the_network_is_put_down_to_units():
    # The street carries at most V² / (2 (|Z| + R)) = 310 kW to its end.
    overload = failure(street(), 400)
    assert "more power than the network can carry" in overload and "Bus-2 400 kW" in overload
    assert "units" not in overload
    assert "Check their units" in failure(street(), 4000)
    assert failure(street(), np.nan) == "the power at bus [2] is not a finite number."


def test_the_networks_own_load_is_named():
    net = street()
    pp.create_load(net, 1, 30.0)
    text = failure(net)
    assert "load 0 with 30,000 kW" in text and "in MW" in text and "injections" not in text


@pytest.mark.parametrize(
    ("table", "column", "value", "named", "phases"),
    [
        ("line", "length_km", 0.0, "line 0 has length_km = 0", 1),
        ("line", "r_ohm_per_km", np.nan, "line 0 has no number for r_ohm_per_km", 3),
        ("load", "q_mvar", np.nan, "load 0 has no number for q_mvar", 1),
        ("trafo", "vkr_percent", 9.0, "trafo 0 has a vk_percent that is not above", 1),
        ("bus", "in_service", False, "bus 0 is out of service", 1),
        ("ext_grid", "in_service", False, "No external grid is in service", 3),
    ],
)
def test_bad_data_is_named(table, column, value, named, phases):
    net = substation()
    pp.create_line(net, 1, pp.create_bus(net, 0.4), 0.1, "NAYY 4x50 SE")
    pp.create_load(net, 2, 0.01)
    net[table].loc[0, column] = value
    text = failure(net, phases=phases)
    assert named in text and "units" not in text


def test_a_hunting_tap_controller_is_named_and_a_wider_band_settles_it():
    net = substation()
    controller = pp.control.DiscreteTapControl(net, 0, 1.005, 1.010)
    text = failure(net)
    assert "controller 0 (DiscreteTapControl of trafo 0) did not settle" in text and "wider than one tap step" in text
    assert "units" not in text and "injections" not in text
    controller.vm_upper_pu = 1.035
    assert 1.005 < PowerFlow(net, run_control=True).solve(no_injections(net)).vm_pu[1, 0] < 1.035


def test_a_controller_that_raises_is_named():
    class Divider(pp.control.basic_controller.Controller):
        def is_converged(self, net):
            return 1 / 0

    net = street()
    Divider(net)
    assert "controller 0 (Divider) raised ZeroDivisionError" in failure(net)


@pytest.mark.filterwarnings("error::FutureWarning")
def test_a_moving_tap_is_recorded_without_warnings():
    net = substation(vm_pu=0.95)
    pp.control.DiscreteTapControl(net, 0, 0.985, 1.015)
    expected = solved(net, run_control=True).trafo.tap_pos[0]
    power_flow = PowerFlow(net, run_control=True)
    power_flow.solve(no_injections(net))
    assert [(change.column, change.value) for change in power_flow.changes] == [("tap_pos", expected)]


def test_a_controller_that_asks_for_no_power_flow_leaves_no_step_unsolved():
    net = street()
    pp.create_load(net, 1, 0.02)
    pp.control.ConstControl(net, "load", "p_mw", [0])
    power_flow = PowerFlow(net, run_control=True)
    for p_kw in (1, 9):
        injections = no_injections(net)
        injections[0, 0] = p_kw
        flow = power_flow.solve(injections)
        assert flow.import_kva.real == pytest.approx(p_kw + 1000 * solved(net).res_line.pl_mw.sum() + 20, abs=1e-4)
