import numpy as np
import pandas as pd
import pytest

from grids.dss_files import from_script, script_of
from grids.engines import open_power_flow
from grids.flow import GridError, NoSolution, no_injections
from grids.sources import load_network

ONE_PHASE_LATERAL = """
New Circuit.t basekv=0.4 bus1=head MVAsc3=1e7 MVAsc1=1e7
New Line.lateral phases=1 bus1=head.2 bus2=end.2 rmatrix=[0.5] xmatrix=[0] cmatrix=[0] length=1 units=km
Set VoltageBases=[0.4]
CalcVoltageBases
"""


def test_a_one_phase_lateral_by_hand_then_opened_then_overloaded():
    net = from_script(ONE_PHASE_LATERAL)
    power_flow = open_power_flow(net)
    injections = no_injections(net)
    volts = 400 / np.sqrt(3)
    injections[0, 2] = 5
    expected_pu = (1 + np.sqrt(1 - 4 * 0.5 * 5000 / volts**2)) / 2
    np.testing.assert_allclose(power_flow.solve(injections).vm_pu[0], [np.nan, expected_pu, np.nan], atol=1e-6)
    net.line["in_service"] = False
    assert power_flow.solve(injections).supplied.tolist() == [False, True]
    net.line["in_service"] = True
    with pytest.raises(NoSolution):
        power_flow.solve(100 * injections)
    assert power_flow.solve(injections).vm_pu[0, 1] == pytest.approx(expected_pu, abs=1e-6)
    with pytest.raises(GridError, match="bus end has only phases b"):
        power_flow.solve(np.roll(injections, -1, axis=1))


def test_ieee37_draws_the_published_power_also_after_being_stored():
    net = from_script(script_of(load_network("ieee37:opendss")))
    flow = open_power_flow(net).solve(no_injections(net))
    assert flow.import_kva.real == pytest.approx(2521.82, abs=0.05)
    assert flow.losses_kw == pytest.approx(60.56, abs=0.01)


@pytest.mark.samples
def test_ieee37_matches_the_reference_with_its_regulator(data):
    net = load_network("ieee37:opendss")
    voltage = open_power_flow(net).solve(no_injections(net)).voltage_pu
    table = (
        pd.read_csv(data / "ieee37/reference_voltages.csv")
        .query("case == 'ieee_taps_7_4'")
        .set_index("bus")
        .loc[net.bus.name]
    )
    np.testing.assert_allclose(
        np.abs(voltage - np.roll(voltage, -1, axis=1)) / np.sqrt(3),
        table[["v_ab_pu", "v_bc_pu", "v_ca_pu"]],
        atol=2e-4,
        rtol=0,
    )


@pytest.mark.samples
def test_the_ieee13_sample_draws_its_published_power(data):
    net = load_network(str(data / "samples/opendss/13Bus/IEEE13Nodeckt.dss"))
    flow = open_power_flow(net).solve(no_injections(net))
    assert flow.import_kva.real == pytest.approx(3567.05, abs=0.05)
    assert flow.losses_kw == pytest.approx(112.39, abs=0.01)
