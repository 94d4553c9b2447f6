import copy

import numpy as np
import pandapower as pp
import pandapower.networks as pn
import pandas as pd
import pytest

from grids import solvers
from grids.flow import GridError, NoSolution, no_injections
from grids.powerflow import PowerFlow
from grids.sources import load_network
from grids.three_phase import prepare_three_phase
from tests.grids import small_nets


def village():
    return load_network("pandapower:create_kerber_dorfnetz")


def solve(net, injections=None, phases=3, engine="auto"):
    power_flow = PowerFlow(copy.deepcopy(net), phases, engine)
    power_flow.solve(no_injections(net))
    flow = power_flow.solve(no_injections(net) if injections is None else injections)
    assert flow.engine == ("fast" if engine == "auto" else engine), power_flow.notes
    return flow


def line_to_line_pu(flow):
    return np.abs(flow.voltage_pu - np.roll(flow.voltage_pu, -1, axis=1)) / np.sqrt(3)


@pytest.mark.parametrize("build", [village, pn.ieee_european_lv_asymmetric, lambda: load_network("ieee37")])
def test_the_fast_engine_matches_runpp_3ph(build):
    net = build()
    injections = no_injections(net)
    rng = np.random.default_rng(1)
    rows = rng.choice(np.arange(2, len(net.bus)), 12, replace=False)
    injections[rows, 1 + np.arange(12) % 6] = rng.uniform(-4, 6, 12) * (1 + 0.3j)
    flow = solve(net, injections)

    prepare_three_phase(net)
    for row, column in zip(*np.nonzero(injections), strict=True):
        phase = "abc"[(column - 1) % 3]
        mva = injections[row, column] / 1000
        powers = {f"p_{phase}_mw": mva.real, f"q_{phase}_mvar": mva.imag}
        pp.create_asymmetric_load(net, net.bus.index[row], type="delta" if column > 3 else "wye", **powers)
    pp.runpp_3ph(net, numba=False)
    np.testing.assert_allclose(flow.vm_pu, net.res_bus_3ph[["vm_a_pu", "vm_b_pu", "vm_c_pu"]], atol=1e-5)
    np.testing.assert_allclose(flow.unbalance_pct, net.res_bus_3ph.unbalance_percent, atol=1e-3)
    np.testing.assert_allclose(flow.branch_loading_pct[: len(net.line)], net.res_line_3ph.loading_percent, atol=0.01)
    imported_kw = 1000 * net.res_ext_grid_3ph[["p_a_mw", "p_b_mw", "p_c_mw"]].to_numpy().sum()
    assert flow.import_kva.real == pytest.approx(imported_kw, rel=1e-4)


def test_the_referee_accepts_the_fast_engine_on_a_heavily_loaded_feeder_with_a_large_base():
    net = pn.ieee_european_lv_asymmetric()
    power_flow = PowerFlow(net, 3)
    injections = no_injections(net)
    injections[-57:, 1] = 0.5
    assert [power_flow.solve(injections).engine for _ in range(2)] == ["pandapower", "fast"]


@pytest.mark.parametrize("engine", ["auto", "pandapower"])
def test_elements_that_runpp_3ph_drops_count_as_in_the_balanced_flow(engine):
    net = village()
    pp.create_sgen(net, 21, 0.02, type="PV")
    net.load["type"] = None
    pp.create_storage(net, 31, 0.01, 1.0)
    pp.create_ward(net, 41, 0.004, 0.001, 0.003, 0.001)
    pp.create_motor(net, 51, 0.005, 0.85)
    pp.create_load(net, 0, 0.05)
    unbalanced = solve(net, engine=engine)
    balanced = solve(net, phases=1)
    np.testing.assert_allclose(unbalanced.vm_pu, np.tile(balanced.vm_pu, 3), atol=1e-6)
    assert unbalanced.import_kva == pytest.approx(balanced.import_kva, abs=0.01)
    assert unbalanced.losses_kw == pytest.approx(balanced.losses_kw, abs=0.01)


@pytest.mark.parametrize("engine", ["auto", pytest.param("pandapower", marks=pytest.mark.peers)])
def test_nan_and_overload_raise_and_spoil_nothing(engine, monkeypatch):
    monkeypatch.setattr(solvers, "_MAX_ITERATIONS_THREE_PHASE", 10)  # runpp_3ph nests two loops of that length
    net = village()
    power_flow = PowerFlow(net, 3, engine)
    before = power_flow.solve(no_injections(net))
    for kw in (np.nan, 3000):
        injections = no_injections(net)
        injections[-1, 1] = kw
        with pytest.raises(NoSolution):
            power_flow.solve(injections)
    np.testing.assert_allclose(power_flow.solve(no_injections(net)).vm_pu, before.vm_pu, atol=1e-6)


@pytest.mark.parametrize("engine", ["auto", "pandapower"])
def test_changes_that_recycle_misses_take_effect(engine):
    net = village()
    edited = village()
    power_flow = PowerFlow(net, 3, engine)
    power_flow.solve(no_injections(net))
    for table in (net, edited):
        table.ext_grid.loc[0, "vm_pu"] = 1.02
        table.line.loc[0, "length_km"] = 0.1
        table.line.loc[40, "in_service"] = False
    expected = np.tile(solve(edited, phases=1).vm_pu, 3)
    assert np.isnan(expected).any()
    for _ in range(2):
        np.testing.assert_allclose(power_flow.solve(no_injections(net)).vm_pu, expected, atol=1e-6)


def test_assumed_data_is_named_and_unsafe_networks_are_refused():
    assert "r0_ohm_per_km = 4 r1" in " ".join(prepare_three_phase(village()))
    for group in ("Dd0", "Yy0", "Yd5", "Dy11"):
        net = village()
        net.trafo["vector_group"] = group
        with pytest.raises(GridError, match=f"trafo 0 has vector group {group}"):
            PowerFlow(net, 3)
    net = village()
    pp.create_gen(net, 5, 0.01)
    with pytest.raises(GridError, match=r"gen \[0\]"):
        PowerFlow(net, 3)


@pytest.mark.parametrize("engine", ["auto", "pandapower"])
def test_ieee37_draws_what_opendss_gives_for_sequence_impedances(engine):
    flow = solve(load_network("ieee37:delta"), engine=engine)
    assert flow.import_kva == pytest.approx(2520.258 + 1251.058j, abs=0.02)
    assert flow.losses_kw == pytest.approx(63.258, abs=0.005)
    assert line_to_line_pu(flow).min() == pytest.approx(0.95177, abs=1e-5)


@pytest.mark.samples
@pytest.mark.parametrize("engine", ["auto", "pandapower"])
@pytest.mark.parametrize(("case", "pu"), [("constpq_delta_noreg_transposed", 1e-6), ("constpq_delta_noreg", 4e-3)])
def test_ieee37_matches_the_reference_voltages(data, case, pu, engine):
    net = load_network("ieee37:delta")
    table = pd.read_csv(data / "ieee37/reference_voltages.csv").query("case == @case")
    rows = net.bus.index.get_indexer(table.bus.astype(int))
    assert len(rows) >= 36
    solved = line_to_line_pu(solve(net, engine=engine))[rows]
    np.testing.assert_allclose(solved, table[["v_ab_pu", "v_bc_pu", "v_ca_pu"]], atol=pu, rtol=0)


@pytest.mark.parametrize(("group", "base_mva"), [("Dyn5", 1), ("Yzn5", 1), ("Yzn5", 0.1), ("Yzn5", 100)])
def test_the_assumed_zero_sequence_impedance_is_that_of_vk(group, base_mva):
    net = small_nets.empty()
    net.sn_mva = base_mva
    pp.create_buses(net, 2, [20, 0.4])
    pp.create_ext_grid(net, 0)
    pp.create_transformer_from_parameters(net, 0, 1, 0.25, 20, 0.4, 1.44, 6, 0, 0, shift_degree=150, vector_group=group)
    injections = no_injections(net)
    injections[1, 1] = 30 + 10j
    # With Z0 = Z1, phase a has only that impedance in its way, and the other phases feel nothing.
    z_pu = 0.0144 + 1j * np.sqrt(0.06**2 - 0.0144**2)
    by_hand_pu = 1.0
    for _ in range(20):
        by_hand_pu = 1 - z_pu * np.conj((30 + 10j) / (250 / 3) / by_hand_pu)
    assert abs(by_hand_pu) == pytest.approx(0.9875, abs=2e-4)
    np.testing.assert_allclose(solve(net, injections).vm_pu[1], [abs(by_hand_pu), 1, 1], atol=1.5e-4)


@pytest.mark.parametrize("engine", ["auto", "pandapower"])
def test_a_coupler_at_the_source_and_a_dead_bus_give_the_balanced_import(engine):
    net = small_nets.street()
    net.bus.loc[2, "in_service"] = False
    pp.create_switch(net, 0, pp.create_bus(net, 0.4), "b")
    pp.create_loads(net, [1, 2, 3], [0.005, 0.1, 0.02])
    expected = small_nets.solved(net)
    flow = solve(net, engine=engine)
    assert flow.import_kva == pytest.approx(1000 * complex(*expected.res_ext_grid.iloc[0]), abs=1e-3)
    np.testing.assert_allclose(flow.mean_vm_pu, expected.res_bus.vm_pu, atol=1e-6)


def test_an_edit_records_only_itself():
    net = small_nets.substation()
    power_flow = PowerFlow(net, 3)
    power_flow.solve(no_injections(net))
    net.trafo.loc[0, "tap_pos"] = 1
    power_flow.solve(no_injections(net))
    assert [change.column for change in power_flow.changes] == ["tap_pos"]
