"""Both engines against stock pandapower on an untouched copy of the network."""

import copy

import numpy as np
import pandapower as pp
import pandapower.networks as pn
import pytest

from grids.flow import NoSolution, no_injections
from grids.powerflow import PowerFlow
from grids.sources import load_network


def village():
    return load_network("pandapower:create_kerber_dorfnetz")


def meshed():
    net = pn.create_cigre_network_mv(with_der="all")
    net.switch["closed"] = True
    return net


def two_slacks():
    net = pn.case33bw()
    pp.create_ext_grid(net, 17, vm_pu=0.99)
    return net


def odd_elements():
    net = pn.create_cigre_network_lv()
    pp.create_shunt(net, 5, q_mvar=-0.01, p_mw=0.001, step=2)
    pp.create_ward(net, 6, 0.002, 0.001, 0.003, 0.001)
    pp.create_motor(net, 7, 0.005, 0.85, efficiency_percent=90)
    pp.create_storage(net, 8, 0.004, 1.0)
    pp.create_asymmetric_load(net, 9, p_a_mw=0.003)
    pp.create_load(net, 0, 0.01)
    far = pp.create_bus(net, 0.4)
    pp.create_switch(net, 10, far, "b", z_ohm=0.05)
    pp.create_load(net, far, 0.01)
    net.line.loc[net.line.index[-1], "in_service"] = False
    return net


def random_injections(net, seed, kw):
    injections = no_injections(net)
    injections[:, 0] = np.random.default_rng(seed).uniform(-kw, kw, (len(net.bus), 2)) @ [1, 0.3j]
    return injections


def stock(net, injections):
    net = copy.deepcopy(net)
    pp.create_loads(net, net.bus.index, injections[:, 0].real / 1000, injections[:, 0].imag / 1000)
    pp.runpp(net, numba=False)
    return net


@pytest.mark.parametrize(
    ("build", "engine"),
    [
        (village, "fast"),
        (meshed, "fast"),
        (pn.create_cigre_network_mv, "fast"),
        (two_slacks, "fast"),
        (odd_elements, "fast"),
        (pn.case14, "pandapower"),
        (pn.example_multivoltage, "pandapower"),
    ],
)
def test_voltages_flows_and_losses_match_stock_pandapower(build, engine):
    original = build()
    power_flow = PowerFlow(copy.deepcopy(original))
    power_flow.solve(random_injections(original, 1, 2))
    injections = random_injections(original, 2, 3)
    flow = power_flow.solve(injections)
    expected = stock(original, injections)

    assert flow.engine == engine
    assert bool(power_flow.notes) == (engine == "pandapower")
    np.testing.assert_allclose(flow.vm_pu[:, 0], expected.res_bus.vm_pu, atol=1e-7)
    np.testing.assert_allclose(flow.bus_kva.real, 1000 * expected.res_bus.p_mw.fillna(0), atol=2e-3)
    np.testing.assert_allclose(flow.bus_kva.imag, 1000 * expected.res_bus.q_mvar.fillna(0), atol=2e-3)
    loading = [expected[f"res_{name}"].loading_percent for name in ("line", "trafo", "trafo3w")]
    np.testing.assert_allclose(np.nan_to_num(flow.branch_loading_pct), np.nan_to_num(np.hstack(loading)), atol=1e-3)
    lines = expected.res_line.fillna(0)
    for ours, theirs in (
        (flow.branch_kva[:, 0], 1000 * (lines.p_from_mw + 1j * lines.q_from_mvar)),
        (flow.branch_losses_kw, 1000 * lines.pl_mw),
        (1000 * flow.branch_ka, 1000 * lines.i_ka),
    ):
        np.testing.assert_allclose(np.nan_to_num(ours[: len(lines)]), theirs, atol=2e-3)
    assert flow.import_kva.real == pytest.approx(1000 * expected.res_ext_grid.p_mw.sum(), abs=2e-3)
    assert flow.losses_kw == pytest.approx(-1000 * expected.res_bus.p_mw.sum(), abs=2e-3)


def test_a_step_without_solution_leaves_later_steps_unharmed():
    net = village()
    power_flow = PowerFlow(copy.deepcopy(net))
    injections = random_injections(net, 1, 3)
    power_flow.solve(injections)
    for spoilt in (5000.0, np.nan):
        overload = injections.copy()
        overload[-1, 0] = spoilt
        with pytest.raises(NoSolution):
            power_flow.solve(overload)
    flow = power_flow.solve(injections)
    assert flow.engine == "fast"
    np.testing.assert_allclose(flow.vm_pu[:, 0], stock(net, injections).res_bus.vm_pu, atol=1e-7)


@pytest.mark.parametrize(
    ("table", "column", "value"),
    [
        ("trafo", "tap_pos", 2),
        ("ext_grid", "vm_pu", 1.03),
        ("line", "length_km", 0.2),
        ("line", "in_service", False),
    ],
)
def test_an_edit_between_steps_takes_effect_and_is_recorded(table, column, value):
    net = village()
    edited = village()
    power_flow = PowerFlow(net)
    injections = random_injections(net, 1, 3)
    for _ in range(2):
        power_flow.solve(injections)
    net[table].loc[0, column] = edited[table].loc[0, column] = value
    for _ in range(2):
        flow = power_flow.solve(injections)
        np.testing.assert_allclose(flow.vm_pu[:, 0], stock(edited, injections).res_bus.vm_pu, atol=1e-7)
    assert flow.engine == "fast"
    assert [(c.element, c.index, c.column, c.value) for c in power_flow.changes] == [(table, 0, column, value)]


def test_the_referee_dismisses_an_engine_that_is_wrong(monkeypatch):
    net = village()
    monkeypatch.setattr("grids.fast.constant_power_kva", no_injections)
    power_flow = PowerFlow(net)
    engines = [power_flow.solve(no_injections(net)).engine for _ in range(3)]
    assert engines == ["pandapower"] * 3
    assert "differed from pandapower" in power_flow.notes[0]


def test_the_referee_returns_at_its_interval():
    net = village()
    power_flow = PowerFlow(net, check_every=3)
    engines = [power_flow.solve(no_injections(net)).engine for _ in range(7)]
    assert engines == ["pandapower", "fast", "fast"] * 2 + ["pandapower"]


def test_a_voltage_dependent_load_keeps_its_law_beside_an_injection():
    net = village()
    net.load.loc[56, ["const_z_p_percent", "const_i_p_percent"]] = 60.0, 40.0
    alone = copy.deepcopy(net)
    pp.runpp(alone, numba=False)
    power_flow = PowerFlow(net)
    injections = no_injections(net)
    bus = net.load.bus[56]
    np.testing.assert_allclose(power_flow.solve(injections).vm_pu[:, 0], alone.res_bus.vm_pu, atol=1e-7)

    injections[bus, 0] = 20
    flow = power_flow.solve(injections)
    vm = flow.vm_pu[bus, 0]
    assert flow.element_kva["load"][56].real == pytest.approx(6 * (0.6 * vm**2 + 0.4 * vm), abs=1e-6)
    assert flow.import_kva.real == pytest.approx(20 + flow.other_kw + flow.losses_kw, abs=1e-6)


def test_result_tables_are_empty_or_current():
    net = village()
    power_flow = PowerFlow(net)
    power_flow.solve(no_injections(net))
    flow = power_flow.solve(random_injections(net, 1, 3))
    assert net.res_bus.empty
    power_flow.write_results()
    np.testing.assert_allclose(net.res_bus.vm_pu, flow.vm_pu[:, 0], atol=1e-7)
