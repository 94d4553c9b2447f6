import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

from grids.area import Area
from grids.dss_files import from_script
from grids.engines import open_power_flow
from grids.flow import GridError, no_injections
from tests.grids.circuits import STEADY, centre_tap, circuit, four_wire, original, row_of, street, with_homes

PHASE_V = 400 / np.sqrt(3)


def assert_same_power(flow, expected):
    assert flow.import_kva.real == pytest.approx(expected.import_kw, rel=1e-4, abs=1e-3)
    assert flow.losses_kw == pytest.approx(expected.losses_kw, rel=1e-3, abs=1e-3)


@pytest.mark.parametrize(("earth_ohm", "neutral"), [(0.001, 4), (4, 7), (None, 4)])
def test_a_home_and_an_empty_bus_are_read_against_the_neutral(earth_ohm, neutral):
    script = four_wire(earth_ohm, neutral)
    expected = original(script)
    net, flow = with_homes(script)
    for bus in ("bar", "end"):
        volts = [expected.volts(bus, node, neutral) for node in (1, 2, 3)]
        np.testing.assert_allclose(flow.vm_pu[row_of(net, bus)], np.array(volts) / PHASE_V, atol=1e-6)
    assert_same_power(flow, expected)


@pytest.mark.parametrize("base_kv", ["0.208", "0.24", "0.12"])
def test_a_240_volt_service_is_read_over_240_volts_whatever_its_base(base_kv):
    script = circuit(f"{centre_tap()}New Load.home phases=1 bus1=pole_house.1.2 kv=0.24 kw=5 {STEADY}", base_kv)
    net, flow = with_homes(script)
    across_pu = flow.connection_vm_pu("ab")[row_of(net, "pole_house")]
    assert across_pu == pytest.approx(original(script).volts("pole_house", 1, 2) / 240, abs=1e-6)
    assert 0.97 < flow.vm_min_pu < flow.vm_max_pu < 1.001


def test_the_loads_on_both_legs_and_across_them_are_one_house():
    loads = ["1 kv=.12 kw=1", "2 kv=.12 kw=2", "1.2 kv=.24 kw=4", "1 kv=.12 kw=3"]
    commands = [f"New Load.n{number} phases=1 bus1=pole_house.{load}" for number, load in enumerate(loads)]
    rows = from_script(circuit(centre_tap() + "\n".join(commands), "0.208")).asymmetric_load
    assert rows["name"].tolist() == ["n0 + n1 + n2", "n3"]
    assert rows["type"].tolist() == ["delta", "wye"]
    assert rows.p_a_mw.tolist() == pytest.approx([0.007, 0.003])


def test_one_overloaded_half_of_a_centre_tap_shows_in_the_loading():
    script = circuit(f"{centre_tap()}New Load.home phases=1 bus1=pole.2 kv=0.12 kw=17 {STEADY}", "0.208")
    _, flow = with_homes(script)
    amperes = 17_000 / 0.95 / original(script).volts("pole", 2)
    assert flow.branch_loading_pct[-1] == pytest.approx(100 * amperes / (15_000 / 120), rel=1e-4)


def test_a_third_winding_is_supplied_and_has_its_own_loading():
    script = circuit(f"""
New Transformer.twin windings=3 buses=[mv left right] conns=[delta wye wye] kvs=[11 .4 .4] kvas=[300 200 100]
New Load.left bus1=left kv=0.4 kw=30 {STEADY}
New Load.right bus1=right kv=0.4 kw=60 {STEADY}""")
    expected = original(script)
    net, flow = with_homes(script)
    assert_same_power(flow, expected)
    assert net.trafo["name"].tolist() == ["twin", "twin (winding 3)"]
    loading_pct = 60 / 0.95 / (expected.volts("right", 1) / PHASE_V)  # of 100 kVA
    assert flow.branch_loading_pct == pytest.approx([loading_pct, loading_pct], rel=1e-4)
    assert flow.branch_kva.real.sum(axis=1) == pytest.approx([expected.import_kw, 60], rel=1e-4)
    assert flow.branch_losses_kw.sum() == pytest.approx(expected.losses_kw, rel=1e-4)


def test_a_conductor_that_leads_nowhere_is_no_neutral():
    net = from_script(
        street("""New Line.spur phases=1 bus1=end.1 bus2=tap.1 length=0.01 units=km
New Line.sloppy bus1=tap bus2=far length=0.01 units=km""")
    )
    assert net["dss_wiring"]["far"].returns == {"a": 0}


def test_a_base_voltage_that_is_missing_is_refused_and_the_advice_mends_it():
    wrong = street().replace("Bases=[11 0.4]", "Bases=[11]")
    with pytest.raises(GridError, match=r"bus bar .* rated for 0.4 kV. Add .* VoltageBases"):
        from_script(wrong)
    assert with_homes(street())[1].vm_min_pu == pytest.approx(original(wrong).volts("end", 1) / PHASE_V, abs=1e-6)


def test_power_on_all_phases_is_spread_over_those_that_a_bus_has():
    net = from_script(circuit(centre_tap(), "0.208"))
    injections_kva = no_injections(net)
    injections_kva[row_of(net, "pole"), 0] = -4
    flow = open_power_flow(net).solve(injections_kva)
    expected = original(circuit(f"{centre_tap()}New Load.x phases=1 bus1=pole.1.2 kv=.24 kw=-4 kvar=0", "0.208"))
    assert_same_power(flow, expected)


def test_an_aggregator_is_told_the_voltage_between_its_homes_terminals():
    def script(kw):
        return circuit(f"{centre_tap()}New Load.x phases=1 bus1=pole_house.1.2 kv=.24 kw={kw} kvar=0", "0.208")

    net = from_script(circuit(centre_tap(), "0.208"))
    bus = row_of(net, "pole_house")
    model = Area(net, nodes=[(bus, "ab")], lines=[]).network(open_power_flow(net))
    more, less = ((original(script(kw)).volts("pole_house", 1, 2) / 240) ** 2 for kw in (1, -1))
    assert model["voltages"] == [[bus, "ab"]]
    assert model["per_kw"][0][0] == pytest.approx((more - less) / 2, rel=1e-4)


# Each form of low-voltage grid: its commands, and the loads that its bus NAME_house can have. A load is its phases,
# its nodes and conn, its kV, the connection that stands for it, the two nodes of that, and their nominal voltage.
def wye_loads(neutral, nodes=(1, 2, 3)):
    first, second, third = nodes
    return [
        (1, f"{first}.{neutral}", 0.23, "a", (first, neutral), PHASE_V),
        (1, f"{third}.{neutral}", 0.23, "c", (third, neutral), PHASE_V),
        (3, f"{first}.{second}.{third}.{neutral}", 0.4, "b", (second, neutral), PHASE_V),
        *delta_loads(nodes),
    ]


def delta_loads(nodes=(1, 2, 3)):
    first, second, third = nodes
    return [
        (1, f"{second}.{first}", 0.4, "ab", (first, second), 400),
        (1, f"{second}.{third} conn=delta", 0.4, "bc", (second, third), 400),
        (3, f"{first}.{second}.{third} conn=delta", 0.4, "ca", (third, first), 400),
    ]


LEG_LOADS = [
    (1, "1.2", 0.24, "ab", (1, 2), 240),
    (1, "1.2 conn=delta", 0.24, "ab", (1, 2), 240),
    (2, "1.2", 0.208, "ab", (1, 2), 240),
]
STATION = "New Transformer.NAME kvs=[11 0.4] kvas=[200 200] xhl=4 "
CABLE = "\nNew Line.NAME r1=.4 x1=.1 r0=1.2 x0=.4 length=0.1 units=km "
FOUR_WIRES = "\nNew Line.NAME phases=4 linecode=four length=0.1 bus1=NAME.1.2.3.4 "
EARTHING = "\nNew Reactor.NAME phases=1 bus1=NAME.4 bus2=NAME.0 r=3 x=0"
WITH_NEUTRAL = STATION + "buses=[mv NAME.1.2.3.4] conns=[delta wye]"
FORMS = {
    "grounded": (STATION + "buses=[mv NAME] conns=[delta wye]" + CABLE + "bus1=NAME bus2=NAME_house", wye_loads(0)),
    "earthed": (WITH_NEUTRAL + EARTHING + FOUR_WIRES + "bus2=NAME_house.1.2.3.4", wye_loads(4)),
    "unearthed": (WITH_NEUTRAL + FOUR_WIRES + "bus2=NAME_house.1.2.3.4", wye_loads(4)),
    "renumbered": (WITH_NEUTRAL + EARTHING + FOUR_WIRES + "bus2=NAME_house.5.6.7.1", wye_loads(1, (5, 6, 7))),
    "two wires": (
        WITH_NEUTRAL + EARTHING + "\nNew Line.NAME phases=2 linecode=two length=.05 bus1=NAME.3.4 bus2=NAME_house.1.2",
        [(1, "1.2", 0.23, "a", (1, 2), PHASE_V)],
    ),
    "delta": (STATION + "buses=[mv NAME] conns=[delta delta]" + CABLE + "bus1=NAME bus2=NAME_house", delta_loads()),
    "corner": (
        STATION + "buses=[mv NAME.1.2.0] conns=[delta delta]" + CABLE + "bus1=NAME.1.2.0 bus2=NAME_house.1.2.0",
        delta_loads((1, 2, 0)),
    ),
    "bank": (
        "\n".join(
            f"New Transformer.NAME{node} phases=1 buses=[mv.{node} NAME_house.{node}] kvs=[6.351 .231] kvas=[50 50]"
            for node in (1, 2, 3)
        ),
        wye_loads(0),
    ),
    "tertiary": (
        "New Transformer.NAME windings=3 buses=[mv NAME NAME_house] conns=[wye delta wye] kvs=[11 .4 .4] "
        "kvas=[300 100 200]",
        wye_loads(0),
    ),
    "split": (centre_tap("NAME", phase=2), LEG_LOADS),
    "one leg": (centre_tap("NAME"), [(1, "2", 0.12, "b", (2, 0), 208 / np.sqrt(3))]),
    "high leg": (
        "New Transformer.NAME phases=1 windings=3 buses=[mv.1 NAME_house.1.0 NAME_house.0.2] kvs=[6.351 .12 .12] "
        "kvas=[50 50 50] xhl=2 xht=2 xlt=1.4\n"
        "New Transformer.NAME_power phases=1 buses=[mv.2 NAME_house.2.3] kvs=[6.351 .24] kvas=[50 50] xhl=2",
        [LEG_LOADS[0], (3, "1.2.3 conn=delta", 0.24, "bc", (2, 3), 240)],
    ),
}
SETTINGS = ["Set LoadMult=0.6", "Set Year=4", "Set %Growth=6 Year=3", "Set ControlMode=Off", "Set Algorithm=Newton"]


@st.composite
def mixed_circuits(draw):
    """A script, and for each of its loads the bus, the connection, the nodes and their nominal voltage."""
    commands = []
    terminals = []
    for number, form in enumerate(draw(st.lists(st.sampled_from(sorted(FORMS)), min_size=1, max_size=3))):
        text, loads = FORMS[form]
        bus = f"n{number}_house"
        commands.append(text.replace("NAME", f"n{number}"))
        for phases, nodes, kv, *terminal in draw(st.lists(st.sampled_from(loads), max_size=3)):
            kw = draw(st.integers(1, 7))
            commands.append(f"New Load.l{len(terminals)} phases={phases} bus1={bus}.{nodes} kv={kv} kw={kw} {STEADY}")
            terminals.append((bus, *terminal))
    before = draw(st.sampled_from(["", "Set DefaultBaseFrequency=50"]))
    after = draw(st.lists(st.sampled_from(SETTINGS), max_size=2))
    return circuit("\n".join(commands), "0.4 0.208", before) + "\n".join(after), terminals


@settings(max_examples=10, phases=[Phase.generate])
@given(mixed_circuits())
def test_any_mix_of_forms_agrees_with_opendss(case):
    script, terminals = case
    expected = original(script)
    net, flow = with_homes(script)
    assert abs(flow.other_kw) < 1e-6  # every load has become a home
    assert_same_power(flow, expected)
    for bus, connection, nodes, nominal_v in terminals:
        vm_pu = flow.connection_vm_pu(connection)[row_of(net, bus)]
        assert vm_pu == pytest.approx(expected.volts(bus, *nodes) / nominal_v, abs=2e-5)
    assert flow.supplied.all()
    assert 0.85 < np.nanmin(flow.terminal_vm_pu) < np.nanmax(flow.terminal_vm_pu) < 1.1
