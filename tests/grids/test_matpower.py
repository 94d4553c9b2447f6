"""MATPOWER files against networks built by hand, and against MATLAB's rules."""

import numpy as np
import pandapower as pp
import pytest
from scipy.io import savemat

from grids import matlab
from grids.account import remarks_on
from grids.flow import GridError
from grids.matpower import check_against_case
from grids.sources import load_network
from tests.grids.small_nets import empty, solved

# Loads in kW and branches in ohm.
FEEDER = """function feeder = two_sections
feeder.version = '2';  % it's a string
feeder.baseMVA = 10;
feeder.bus = [1, 3, 0, 0, 0, 0, 1, 1, 0, 12.66, 1, 1.1, 0.9; 2 1 100 60 0 0 1 1 0 12.66 1 1.1 0.9
    % 9 1 500 60 0 0 1 1 0 12.66 1 1.1 0.9;
    3 1 90 40 0 0 1 1 0 ... and on
      25.32/2 1 1.1 0.9];
feeder.gen = [1 0 0 Inf -Inf 1 100 1 10 0];
feeder.branch = [
    1 2 0.5 0.3 0 0 0 0 0 0 1;
    2 3 0.5 0.3 0 0 0 0 0 0 1;
];
%{
feeder.baseMVA = 100;
%}
"""
BY_NUMBER = """z = 12.66^2 / feeder.baseMVA;
feeder.branch(:, 3:4) = feeder.branch(:, 3:4) / z; feeder.bus(2:end, [3 4]) = 1e-3 * feeder.bus(2:end, [3 4]);
"""
BY_NAME = """[PQ, PV, REF, NONE, BUS_I, BUS_TYPE, PD, QD, GS, BS, BUS_AREA, VM, ...
    VA, BASE_KV] = idx_bus;
[F_BUS, T_BUS, BR_R, BR_X] = idx_brch;
volts = feeder.bus(1, BASE_KV) * 1e3;
feeder.branch(:, [BR_R BR_X]) = feeder.branch(:, [BR_R BR_X]) ./ (volts^2 / (feeder.baseMVA * 1e6));
feeder.bus(:, [PD, QD]) = feeder.bus(:, [PD, QD]) / 1e3;
"""


def read(tmp_path, text):
    (tmp_path / "case.m").write_text(text)
    return load_network(str(tmp_path / "case.m"))


@pytest.mark.parametrize("conversion", [BY_NUMBER, BY_NAME], ids=["by number", "by name"])
def test_statements_that_convert_units_are_applied(tmp_path, conversion):
    by_hand = empty()
    pp.create_buses(by_hand, 3, 12.66)
    pp.create_ext_grid(by_hand, 0)
    pp.create_lines_from_parameters(by_hand, [0, 1], [1, 2], 1, 0.5, 0.3, 0, 1)
    pp.create_loads(by_hand, [1, 2], [0.1, 0.09], [0.06, 0.04])
    net = read(tmp_path, FEEDER + conversion)
    assert "applied: line" in remarks_on(net).uses["statements"]
    net = solved(net)
    np.testing.assert_allclose(net.res_bus.vm_pu, solved(by_hand).res_bus.vm_pu, atol=1e-9)
    assert 1000 * net.res_line.pl_mw.sum() == pytest.approx(0.174, abs=5e-4)


@pytest.mark.parametrize(
    "statement",
    [
        "feeder = scale_load(2, feeder);",
        "for k = 1:2",
        "if true",
        "feeder.bus(:, PD) = 0;",
        "feeder.branch(2, :) = [];",
        "feeder.bus = feeder.bus';",
        "feeder.bus(4, 3) = 1;",
        "feeder.gen = [1 2; 3];",
        "x = 1:1e15;",
    ],
)
def test_any_other_statement_is_refused_with_its_line(tmp_path, statement):
    with pytest.raises(GridError, match=r"case.m: line 16, .*savecase"):
        read(tmp_path, FEEDER + statement)


@pytest.mark.parametrize(
    ("expression", "expected"),
    [
        ("[1 -2]", [[1, -2]]),
        ("[1 - 2]", [[-1]]),
        ("[1-2, 3]", [[-1, 3]]),
        ("[pi (1 -2)]", [[np.pi, -1]]),
        ("-2^2", [[-4]]),
        ("2^-1^2", [[0.25]]),
        ("1./[2 4]", [[0.5, 0.25]]),
        ("8/2/2 + 1.e1", [[12]]),
        ("sin(acos(0.8))", [[0.6]]),
    ],
)
def test_arithmetic_follows_matlab(expression, expected):
    np.testing.assert_allclose(matlab.evaluate(f"x = {expression};", {}).values["x"], expected)


def step_up_case():
    """An unloaded transformer with its tap on the low-voltage side; a stopped generator listed before the source."""
    return {
        "baseMVA": 10,
        "bus": [[1, 3, 0, 0, 0, 0, 1, 1, 0, 10, 1, 2, 0], [2, 1, 0, 0, 0, 0, 1, 1, 0, 110, 1, 2, 0]],
        "gen": [[1, 0, 0, 9, -9, 1, 10, 0, 9, 0], [1, 0, 0, 9, -9, 1, 10, 1, 9, 0]],
        "branch": [[1, 2, 0, 0.1, 0.2, 10, 0, 0, 0.95, 5, 1], [1, 2, 0, 0.1, 0, 10, 0, 0, 0, 0, 0]],
    }


def test_a_step_up_transformer_with_charging_follows_matpowers_branch_model(tmp_path):
    savemat(tmp_path / "case.mat", {"any_name": step_up_case()})
    net = solved(load_network(str(tmp_path / "case.mat")))
    assert net.res_bus.vm_pu[1] == pytest.approx(1 / 0.95 / (1 - 0.1 * 0.2 / 2), abs=1e-8)
    assert net.res_bus.va_degree[1] == pytest.approx(-5, abs=1e-6)

    voltage_pu = (net.res_bus.vm_pu * np.exp(1j * np.radians(net.res_bus.va_degree))).to_numpy()
    check_against_case(net, voltage_pu)
    with pytest.raises(GridError, match="bus 2 is out of balance"):
        check_against_case(net, voltage_pu * [1, 1.001])


def test_a_bus_without_a_base_voltage_is_named(tmp_path):
    with pytest.raises(GridError, match=r"bus 3 of mpc\.bus has no baseKV"):
        read(tmp_path, FEEDER.replace("25.32/2", "0"))
