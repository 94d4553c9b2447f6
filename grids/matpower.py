"""MATPOWER cases: read, put in a form that pandapower converts rightly, and held against their own equations."""

import warnings
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from grids import matlab
from grids.account import NetworkAccount, named, remarks_on
from grids.flow import ComplexArray, FloatArray, GridError, IntArray, Net, bus_rows, sum_by_row


def _numbered(names: str, numbers: list[int]) -> dict[str, int]:
    return dict(zip(names.split(), numbers, strict=True))


# What MATPOWER's functions return, in their order. Columns count from 1.
_INDEX_FUNCTIONS = {
    "idx_bus": _numbered(
        "PQ PV REF NONE BUS_I BUS_TYPE PD QD GS BS BUS_AREA VM VA BASE_KV ZONE VMAX VMIN LAM_P LAM_Q MU_VMAX MU_VMIN",
        [*range(1, 5), *range(1, 18)],
    ),
    "idx_brch": _numbered(
        "F_BUS T_BUS BR_R BR_X BR_B RATE_A RATE_B RATE_C TAP SHIFT BR_STATUS PF QF PT QT MU_SF MU_ST ANGMIN ANGMAX "
        "MU_ANGMIN MU_ANGMAX",
        [*range(1, 12), *range(14, 20), 12, 13, 20, 21],
    ),
    "idx_gen": _numbered("GEN_BUS PG QG QMAX QMIN VG MBASE GEN_STATUS PMAX PMIN", [*range(1, 11)]),
}
# The same columns, from 0.
_BUS_NUMBER, _BUS_TYPE, _PD, _QD, _GS, _BS = range(6)
_BASE_KV = 9
_FROM, _TO, _R, _X, _B = range(5)
_TAP, _SHIFT, _BRANCH_STATUS = range(8, 11)
_GEN_BUS, _PG, _QG = range(3)
_GEN_STATUS = 7
_VOLTAGE_CONTROLLED, _REFERENCE = 2, 3  # types of bus
_MIN_COLUMNS = {"bus": 13, "gen": 10, "branch": 11}
_USED_FIELDS = ("version", "baseMVA", *_MIN_COLUMNS, "bus_name", "gen_name", "branch_name")
_TOLERANCE_PU = 1e-6  # of a bus's power, on the case's base


@dataclass(frozen=True)
class _Case:
    """MATPOWER's tables, with bus numbers lowered by one and a ratio of 1 for lines."""

    base_mva: float
    bus: FloatArray
    gen: FloatArray
    branch: FloatArray

    def rows_of(self, buses: FloatArray) -> IntArray:
        row_of_bus = {number: row for row, number in enumerate(self.bus[:, _BUS_NUMBER])}
        return np.array([row_of_bus[number] for number in buses], int)


def read_case(path: Path) -> Net:
    """From a .m or a .mat file."""
    account = NetworkAccount()
    fields = _read_mat(path) if path.suffix.lower() == ".mat" else _read_script(path, account)
    case = _case_of(fields)
    net = _convert(_with_running_gens_first(_with_plain_transformers(case)), fields)
    net["_matpower_case"] = case
    account.add("bus", "Each has its MATPOWER number less one.")
    for name in [name for name in fields if name not in _USED_FIELDS]:
        account.add(
            f"mpc.{name}", "Not used: it is no part of MATPOWER's plain power flow.", surprising=name == "dcline"
        )
    remarks_on(net).extend(account)
    return net


def _read_script(path: Path, account: NetworkAccount) -> dict[str, Any]:
    workspace = matlab.evaluate(path.read_text(encoding="utf-8-sig", errors="replace"), _INDEX_FUNCTIONS)
    if workspace.edit_lines:
        account.add("statements", f"Those that change its tables are applied: {named('line', workspace.edit_lines)}.")
    structs = [name.removesuffix("bus") for name in workspace.values if name.endswith(".bus")]
    if not structs:  # the first version of the format has plain variables
        return {name: value for name, value in workspace.values.items() if name in _USED_FIELDS}
    prefix = "mpc." if "mpc." in structs else structs[0]
    return {name.removeprefix(prefix): value for name, value in workspace.values.items() if name.startswith(prefix)}


def _read_mat(path: Path) -> dict[str, Any]:
    from scipy.io import loadmat  # slow to import, and seldom needed

    variables = loadmat(path, simplify_cells=True)
    cases = {name: value for name, value in variables.items() if isinstance(value, dict) and "bus" in value}
    if len(cases) > 1 and "mpc" not in cases:
        raise GridError(f"it holds several cases: {', '.join(cases)}. Name the one to use mpc.")
    plain = {name: value for name, value in variables.items() if name in _USED_FIELDS}
    return cases.get("mpc", next(iter(cases.values()), plain))


def _case_of(fields: dict[str, Any]) -> _Case:
    for name in ("baseMVA", *_MIN_COLUMNS):
        if name not in fields:
            raise GridError(f"it has no mpc.{name}, and so does not read as a MATPOWER case. Add that.")
    tables = {name: np.array(fields[name], float, ndmin=2) for name in _MIN_COLUMNS}
    for name, count in _MIN_COLUMNS.items():
        if tables[name].shape[1] < count:
            raise GridError(f"mpc.{name} has {tables[name].shape[1]} columns. Give it MATPOWER's first {count}.")
    case = _Case(base_mva=np.asarray(fields["baseMVA"], float).item(), **tables)
    _check_buses(case)
    case.bus[:, _BUS_NUMBER] -= 1
    case.gen[:, _GEN_BUS] -= 1
    case.branch[:, [_FROM, _TO]] -= 1
    case.branch[case.branch[:, _TAP] == 0, _TAP] = 1
    return case


def _check_buses(case: _Case) -> None:
    numbers = case.bus[:, _BUS_NUMBER]
    without_voltage = numbers[~(case.bus[:, _BASE_KV] > 0)].astype(int)
    if len(without_voltage):
        raise GridError(f"{named('bus', without_voltage)} of mpc.bus has no baseKV. Give its voltage in column 10.")
    for name, buses in (("gen", case.gen[:, [_GEN_BUS]]), ("branch", case.branch[:, [_FROM, _TO]])):
        lost = np.flatnonzero(~np.isin(buses, numbers).all(axis=1)) + 1
        if len(lost):
            raise GridError(f"{named('row', lost)} of mpc.{name} has a bus that mpc.bus lacks. Correct it.")


def _with_plain_transformers(case: _Case) -> _Case:
    """The same case, with each tap on the high-voltage side, and the transformers' charging as shunts.

    pandapower would move the tap there without changing its value, and would make the charging inductive.
    """
    bus = case.bus.copy()
    branch = case.branch.copy()
    from_rows = case.rows_of(branch[:, _FROM])
    to_rows = case.rows_of(branch[:, _TO])
    tap = case.branch[:, _TAP]
    is_trafo = (tap != 1) | (branch[:, _SHIFT] != 0)

    end_mvar = np.where(is_trafo & (branch[:, _BRANCH_STATUS] != 0), branch[:, _B], 0) * case.base_mva / 2
    np.add.at(bus[:, _BS], from_rows, end_mvar / tap**2)
    np.add.at(bus[:, _BS], to_rows, end_mvar)
    branch[is_trafo, _B] = 0

    upward = is_trafo & (bus[from_rows, _BASE_KV] < bus[to_rows, _BASE_KV])
    branch[np.ix_(upward, [_FROM, _TO])] = branch[np.ix_(upward, [_TO, _FROM])]
    branch[np.ix_(upward, [_R, _X])] *= tap[upward, None] ** 2
    branch[upward, _TAP] = 1 / tap[upward]
    branch[upward, _SHIFT] *= -1
    return replace(case, bus=bus, branch=branch)


def _with_running_gens_first(case: _Case) -> _Case:
    """Among those of each bus, since pandapower lets the first hold the voltage even if it is switched off."""
    gen = case.gen.copy()
    for bus in np.unique(gen[gen[:, _GEN_STATUS] <= 0, _GEN_BUS]):
        rows = np.flatnonzero(gen[:, _GEN_BUS] == bus)
        gen[rows] = gen[rows[np.argsort(gen[rows, _GEN_STATUS] <= 0, kind="stable")]]
    return replace(case, gen=gen)


def _convert(case: _Case, fields: dict[str, Any]) -> Net:
    from pandapower.converter.pypower import from_ppc  # slow to import, and seldom needed

    tables = {"bus": case.bus, "gen": case.gen, "branch": case.branch}
    ppc = {"baseMVA": case.base_mva, **tables}
    for name, table in tables.items():
        names = np.array(fields.get(f"{name}_name", ()), object, ndmin=1)
        if len(names) == len(table):
            ppc[f"{name}_name"] = names
    if np.size(fields.get("gencost", ())):
        ppc["gencost"] = np.array(fields["gencost"], float, ndmin=2)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FutureWarning)  # of pandas, about pandapower's code
        net = from_ppc(ppc, check_costs=False)
    is_impedance = (net._from_ppc_lookups["branch"].element_type == "impedance").to_numpy()
    net.impedance["in_service"] = case.branch[is_impedance, _BRANCH_STATUS] != 0  # pandapower leaves them all on
    net.sgen["sn_mva"] = np.nan  # mBase is a base, and no rating
    return net


def check_against_case(net: Net, voltage_pu: ComplexArray) -> None:
    """Raises `GridError` unless these voltages of its buses satisfy the case that the network was read from, if any."""
    case: _Case | None = net.get("_matpower_case")
    if case is None:
        return
    voltage_pu = voltage_pu[bus_rows(net, case.bus[:, _BUS_NUMBER].astype(int))]
    running = case.gen[case.gen[:, _GEN_STATUS] > 0]
    gen_rows = case.rows_of(running[:, _GEN_BUS])
    generated_mva = sum_by_row(gen_rows, running[:, _PG] + 1j * running[:, _QG], len(case.bus))
    mismatch_mva = np.nan_to_num(_drawn_mva(case, voltage_pu) - generated_mva)
    # A generator that holds a voltage has a free Q, and at the reference a free P too.
    held_type = np.where(np.isin(np.arange(len(case.bus)), gen_rows), case.bus[:, _BUS_TYPE], 0)
    mismatch_mva.imag[held_type == _VOLTAGE_CONTROLLED] = 0
    mismatch_mva[held_type == _REFERENCE] = 0
    worst = np.abs(mismatch_mva).argmax()
    if abs(mismatch_mva[worst]) > _TOLERANCE_PU * case.base_mva:
        raise GridError(
            f"as pandapower converts this case, its bus {case.bus[worst, _BUS_NUMBER] + 1:.0f} is out of balance "
            f"by {1000 * abs(mismatch_mva[worst]):.3g} kVA. Simplify the branches and generators there."
        )


def _drawn_mva(case: _Case, voltage_pu: ComplexArray) -> ComplexArray:
    """At each bus, by its load, shunt and branches. A branch is a π section behind an ideal transformer."""
    branch = case.branch[case.branch[:, _BRANCH_STATUS] != 0]
    from_rows = case.rows_of(branch[:, _FROM])
    to_rows = case.rows_of(branch[:, _TO])
    from_pu = voltage_pu[from_rows] / (branch[:, _TAP] * np.exp(1j * np.radians(branch[:, _SHIFT])))
    to_pu = voltage_pu[to_rows]
    series_pu = (from_pu - to_pu) / (branch[:, _R] + 1j * branch[:, _X])
    charging_pu = 0.5j * branch[:, _B]
    into_from_pu = from_pu * np.conj(series_pu + charging_pu * from_pu)
    into_to_pu = to_pu * np.conj(charging_pu * to_pu - series_pu)
    ends_pu = sum_by_row(np.r_[from_rows, to_rows], np.r_[into_from_pu, into_to_pu], len(case.bus))
    bus = case.bus
    shunt_mva = (bus[:, _GS] - 1j * bus[:, _BS]) * np.abs(voltage_pu) ** 2
    return case.base_mva * ends_pu + shunt_mva + bus[:, _PD] + 1j * bus[:, _QD]
