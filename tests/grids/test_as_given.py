"""The guard, and random networks that it must either pass rightly or refuse."""

import copy

import numpy as np
import pandapower as pp
import pytest
from hypothesis import event, given, settings
from hypothesis import strategies as st

from grids import as_given, solvers, three_phase
from grids.account import remarks_on
from grids.as_given import check_against_pandapower
from grids.flow import GridError, is_opendss, no_injections
from grids.powerflow import PowerFlow
from grids.sources import PROVEN_SOURCES, load_network
from tests.grids.small_nets import CABLE, empty, solved, street

OPTIONS = [
    {},
    {"voltage_depend_loads": False},
    {"trafo_model": "pi"},
    {"algorithm": "gs"},
    {"tolerance_mva": 1e-2},
    {"init": "results", "check_connectivity": True},
    {"calculate_voltage_angles": False},
    {"neglect_open_switch_branches": True},
    {"enforce_q_lims": True},
    {"trafo_loading": "power"},
]
ELEMENTS = {
    "load": lambda net, bus, mw: pp.create_load(net, bus, mw, mw / 3, scaling=0.8, type=None),
    "delta load": lambda net, bus, mw: pp.create_load(net, bus, mw, type="delta"),
    "impedance load": lambda net, bus, mw: pp.create_load(net, bus, mw, const_z_p_percent=100, const_z_q_percent=100),
    "idle load": lambda net, bus, mw: pp.create_load(net, bus, mw, in_service=False),
    "sgen": lambda net, bus, mw: pp.create_sgen(net, bus, mw, -mw / 4, type="PV"),
    "gen": lambda net, bus, mw: pp.create_gen(net, bus, mw, min_q_mvar=-0.01, max_q_mvar=0.01) if bus > 1 else None,
    "storage": lambda net, bus, mw: pp.create_storage(net, bus, -mw, 1.0),
    "motor": lambda net, bus, mw: pp.create_motor(net, bus, mw, 0.9),
    "shunt": lambda net, bus, mw: pp.create_shunt(net, bus, -mw, mw / 10, step=2, max_step=2),
    "ward": lambda net, bus, mw: pp.create_ward(net, bus, mw, mw / 5, mw / 2, mw / 7),
    "idle source": lambda net, bus, mw: pp.create_ext_grid(net, bus, in_service=False),
    "one phase": lambda net, bus, mw: pp.create_asymmetric_load(net, bus, p_b_mw=mw / 3),
    "two phases": lambda net, bus, mw: pp.create_asymmetric_sgen(net, bus, p_c_mw=mw / 3, type="delta"),
}
LINKS = ("line", "line", "line", "coupler", "open coupler", "open line", "idle line", "dead bus", "resistive coupler")


def add_bus(net, parent, link):
    bus = pp.create_bus(net, net.bus.vn_kv[parent], in_service=link != "dead bus")
    if "coupler" in link:
        pp.create_switch(net, parent, bus, "b", closed=link != "open coupler", z_ohm=0.02 * ("resistive" in link))
    else:
        line = pp.create_line(net, parent, bus, 0.08, CABLE, in_service=link != "idle line")
        pp.create_switch(net, bus, line, "l", closed=link != "open line")


@st.composite
def networks(draw):
    net = empty()
    net.sn_mva = draw(st.sampled_from([1, 0.25, 100]))
    pp.create_buses(net, 2, [20, 0.4])
    pp.create_ext_grid(net, 0, vm_pu=draw(st.sampled_from([1.0, 1.03])))
    pp.create_transformer(net, 0, 1, "0.4 MVA 20/0.4 kV", tap_pos=draw(st.integers(-2, 2)))
    net.trafo["tap_changer_type"] = draw(st.sampled_from(["Ratio", None]))
    net.trafo["vector_group"] = draw(st.sampled_from(["Dyn5", "Yzn5", "YNyn0", None]))
    for _ in range(draw(st.integers(1, 5))):
        add_bus(net, draw(st.sampled_from(net.bus.index.tolist())), draw(st.sampled_from(LINKS)))
    low_voltage = net.bus.index[net.bus.vn_kv < 1].tolist()
    if len(low_voltage) > 2 and draw(st.booleans()):
        pp.create_line(net, low_voltage[0], low_voltage[-1], 0.2, CABLE)
    for element in draw(st.lists(st.sampled_from(list(ELEMENTS)), min_size=1, max_size=6)):
        buses = low_voltage if element == "gen" else net.bus.index.tolist()
        ELEMENTS[element](net, draw(st.sampled_from(buses)), draw(st.integers(1, 15)) / 1000)
    pp.set_user_pf_options(net, **draw(st.sampled_from(OPTIONS)))
    return net


def stock_answer(net):
    """By plain runpp, with a shunt for each constant-impedance load, and Newton's method."""
    net = copy.deepcopy(net)
    for key in ("algorithm", "tolerance_mva", "init"):
        net.user_pf_options.pop(key, None)
    if net.user_pf_options.get("voltage_depend_loads", True):
        for load in net.load[net.load.const_z_p_percent > 0].itertuples():
            pp.create_shunt(net, load.bus, load.q_mvar, load.p_mw)
            net.load.drop(load.Index, inplace=True)
    return solved(net, tolerance_mva=1e-10)


def saved_in_memory(net, phases):
    """Loading a file costs more than all the rest, and has tests of its own."""
    net = copy.deepcopy(net)
    if phases == 3:
        three_phase.prepare_three_phase(net)
    return net


@settings(max_examples=10, deadline=None)
@given(networks(), st.sampled_from([1, 3]))
def test_a_random_network_agrees_with_stock_pandapower_or_is_refused(net, phases):
    has_no_three_phase_model = len(net.gen) or (net.switch.z_ohm > 0).any()
    if phases == 3 and has_no_three_phase_model:
        with pytest.raises(GridError, match="phases = 1"):
            PowerFlow(net, phases)
        return event("refused")
    try:
        expected = stock_answer(net)
    except pp.LoadflowNotConverged:
        return event("no solution")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(as_given, "_as_a_worker_gets_it", saved_in_memory)
        check_against_pandapower(net, phases)
    assert not remarks_on(net).notes

    is_unbalanced = phases == 3 and len(net.asymmetric_load) + len(net.asymmetric_sgen) > 0
    power_flow = PowerFlow(net, phases)
    for _ in ("by pandapower", "by the fast engine"):
        flow = power_flow.solve(no_injections(net))
        # The guard has held an unbalanced one against runpp_3ph. Here it only has to be near the balanced state.
        np.testing.assert_allclose(flow.mean_vm_pu, expected.res_bus.vm_pu, atol=2e-3 if is_unbalanced else 1e-5)
        import_kw = 1000 * expected.res_ext_grid.p_mw.sum()
        assert flow.import_kva.real == pytest.approx(import_kw, abs=1.5 if is_unbalanced else 0.01)
    assert not power_flow.changes
    return event("agrees")


def loaded_street():
    net = street()
    pp.create_load(net, 2, 0.02, 0.005)
    return net


@pytest.mark.parametrize(
    ("table", "column", "factor", "named"),
    [("line", "length_km", 1.01, "bus 2 is at"), ("load", "bus", 0, "bus 2 is at"), ("shunt", "p_mw", 2, "the import")],
)
def test_what_saving_would_change_is_refused_by_name(monkeypatch, table, column, factor, named):
    def damaged(net, phases):
        net = copy.deepcopy(net)
        net[table][column] *= factor
        return net

    monkeypatch.setattr(as_given, "_as_a_worker_gets_it", damaged)
    net = loaded_street()
    pp.create_shunt(net, 0, 0, 0.001)
    with pytest.raises(GridError, match=named):
        check_against_pandapower(net, 1)


def test_an_element_that_three_phases_would_drop_is_caught(monkeypatch):
    def drop_storage(net):
        net.storage["in_service"] = False
        return []

    monkeypatch.setattr(three_phase, "_replace_ignored_elements", drop_storage)
    net = loaded_street()
    pp.create_storage(net, 2, 0.005, 1.0)
    with pytest.raises(GridError, match=r"bus 2 is at .* grid.phases = 1"):
        check_against_pandapower(net, 3)


def test_rows_out_of_order_survive_saving():
    net = loaded_street()
    pp.create_asymmetric_load(net, 1, p_a_mw=0.004)
    net.bus = net.bus.loc[[2, 0, 1]]
    net.line = net.line.loc[[1, 0]]
    check_against_pandapower(net, 3)
    assert "agree" in remarks_on(net).uses[""]


def test_a_source_out_of_service_between_two_others_passes_in_three_phases(monkeypatch):
    monkeypatch.setattr(as_given, "_as_a_worker_gets_it", saved_in_memory)
    net = loaded_street()
    pp.create_ext_grid(net, 1, in_service=False)
    pp.create_ext_grid(net, 2, vm_pu=0.99)
    check_against_pandapower(net, 3)
    assert "agree" in remarks_on(net).uses[""]


def test_the_networks_own_algorithm_is_the_second_resort(monkeypatch):
    monkeypatch.setattr(solvers, "_MAX_ITERATIONS_BALANCED", 1)
    net = loaded_street()
    expected_pu = solved(net).res_bus.vm_pu
    pp.set_user_pf_options(net, algorithm="bfsw")
    np.testing.assert_allclose(PowerFlow(net).solve(no_injections(net)).vm_pu[:, 0], expected_pu, atol=1e-7)


def test_own_loads_without_a_solution_are_a_note():
    net = street()
    pp.create_load(net, 2, 5.0)
    check_against_pandapower(net, 1)
    assert "could not be checked" in remarks_on(net).notes[0]


@pytest.mark.peers
@pytest.mark.parametrize("source", PROVEN_SOURCES)
@pytest.mark.parametrize("phases", [1, 3])
def test_the_pandapower_networks_that_runs_do_not_check_pass(source, phases):
    net = load_network(source)
    if is_opendss(net):
        pytest.skip("OpenDSS solves this circuit itself")
    check_against_pandapower(net, phases)
    assert not remarks_on(net).notes
