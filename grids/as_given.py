"""The guard on a pandapower network: with its own loads, we must solve it as stock pandapower does."""

import copy
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from grids.account import remarks_on
from grids.elements import as_mask, constant_power_kva, phase_columns
from grids.flow import BRANCH_TABLES, PHASES, ComplexArray, Flow, GridError, Net, NoSolution
from grids.matpower import check_against_case
from grids.net_controllers import active_controllers, targets
from grids.powerflow import PowerFlow
from grids.reference import three_phase_voltages_pu
from grids.sources import load_network, save_network
from grids.stock import solve_stock
from grids.three_phase import prepare_three_phase

# By our number of phases. Each is some ten times what pandapower's own iterations leave.
_TOLERANCE_PU = {1: 1e-5, 3: 1e-4}
_TOLERANCE_SHARE = {1: 1e-5, 3: 1e-3}  # of the largest power
_TOLERANCE_KVA = 0.01
# Below this voltage, a network is so near collapse that one method may find a solution and another not.
_NEAR_COLLAPSE_PU = 0.8
_DEPENDENCE_COLUMNS = ["const_z_p_percent", "const_z_q_percent", "const_i_p_percent", "const_i_q_percent"]


@dataclass(frozen=True)
class _Stock:
    """Stock pandapower's solution. Rows follow those of a `Flow`."""

    voltage_pu: ComplexArray  # (bus, phase)
    branch_kva: ComplexArray  # (branch,); into the from end, over all phases
    branch_losses_kw: np.ndarray  # (branch,)
    import_kva: complex | None  # None from runpp_3ph, which leaves out what is drawn at the source


class _Unchecked(Exception):
    """Nothing can be compared. It says why."""


def check_against_pandapower(net: Net, phases: int, engine: str = "auto") -> None:
    """Raises `GridError` at a difference in voltages, power or losses. The network only gains a remark.

    Ours is the network as a worker gets it: saved and loaded, and with its loads as injections.
    """
    try:
        _check(net, phases, engine)
    except _Unchecked as reason:
        text = f"It could not be checked against pandapower with its own loads: {str(reason).rstrip('.')}."
        remarks_on(net).add("", text, surprising=True)
    else:
        remarks_on(net).add("", "With its own loads, our voltages, power and losses agree with pandapower's.")


def _check(net: Net, phases: int, engine: str) -> None:
    """In three phases, the balanced state comes first: only `runpp` shows what `runpp_3ph` would drop."""
    stock = _solve_stock(net, phases=1)
    check_against_case(net, stock.voltage_pu[:, 0])
    held = _as_a_worker_gets_it(net, phases)
    if phases == 1:
        _compare(net, stock, _solve_ours(held, stock, phases, engine))
        return
    _compare(net, stock, _solve_ours(_made_symmetric(held), stock, phases, engine))
    if net.asymmetric_load.in_service.any() or net.asymmetric_sgen.in_service.any():
        stock = _solve_stock(net, phases=3)
        _compare(net, stock, _solve_ours(held, stock, phases, engine))


def _solve_stock(given: Net, phases: int) -> _Stock:
    net = copy.deepcopy(given)
    try:
        if phases == 3:
            prepare_three_phase(net)
        solve_stock(net, phases, run_control=True)
    except (NoSolution, GridError) as error:
        raise _Unchecked(error) from error
    return _read_three_phase(net) if phases == 3 else _read_balanced(net)


def _read_balanced(net: Net) -> _Stock:
    branch_mva = [
        net.res_line.p_from_mw + 1j * net.res_line.q_from_mvar,
        *(trafos.p_hv_mw + 1j * trafos.q_hv_mvar for trafos in (net.res_trafo, net.res_trafo3w)),
    ]
    sources = (net.res_ext_grid, net.res_gen[as_mask(net.gen.slack)])
    voltage_pu = net.res_bus.vm_pu * np.exp(1j * np.radians(net.res_bus.va_degree))
    return _Stock(
        voltage_pu=voltage_pu.to_numpy(complex)[:, None],
        branch_kva=1000 * np.concatenate(branch_mva).astype(complex),
        branch_losses_kw=1000 * np.concatenate([net[f"res_{name}"].pl_mw for name in BRANCH_TABLES]).astype(float),
        import_kva=1000 * sum(complex(source.p_mw.sum(), source.q_mvar.sum()) for source in sources),
    )


def _read_three_phase(net: Net) -> _Stock:
    def total_k(pattern: str) -> np.ndarray:
        """Over the phases, for lines and then transformers, in kW or kvar."""
        ends = ((net.res_line_3ph, "from"), (net.res_trafo_3ph, "hv"))
        sums = [
            results.reindex(columns=[pattern.format(phase=phase, end=end) for phase in PHASES]).sum(axis=1)
            for results, end in ends
        ]
        return 1000 * np.concatenate(sums).astype(float)

    return _Stock(
        voltage_pu=three_phase_voltages_pu(net),
        branch_kva=total_k("p_{phase}_{end}_mw") + 1j * total_k("q_{phase}_{end}_mvar"),
        branch_losses_kw=total_k("pl_{phase}_mw"),
        import_kva=None,
    )


def _as_a_worker_gets_it(given: Net, phases: int) -> Net:
    net = copy.deepcopy(given)
    try:
        if phases == 3:
            prepare_three_phase(net)
    except GridError as error:
        raise _Unchecked(error) from error
    with TemporaryDirectory() as folder:
        held = load_network(str(save_network(net, Path(folder))))
    for name in ("bus", *BRANCH_TABLES):
        held[name] = held[name].loc[given[name].index]  # loading sorts the rows
    return held


def _made_symmetric(given: Net) -> Net:
    net = copy.deepcopy(given)
    for table in (net.asymmetric_load, net.asymmetric_sgen):
        for columns in (phase_columns("p"), phase_columns("q")):
            mean = table[columns].mean(axis=1)
            for column in columns:
                table[column] = mean
    return net


def _solve_ours(net: Net, stock: _Stock, phases: int, engine: str) -> Flow:
    """The second step, which is the fast engine's where it can be. With controllers the first, since they move on."""
    injections_kva = _take_loads(net)
    try:
        power_flow = PowerFlow(net, phases, engine, run_control=True)
    except GridError as error:
        raise _Unchecked(error) from error
    try:
        flow = power_flow.solve(injections_kva)
        return flow if active_controllers(net) else power_flow.solve(injections_kva)
    except NoSolution as error:
        if np.nanmin(np.abs(stock.voltage_pu)) < _NEAR_COLLAPSE_PU:
            raise _Unchecked("they take it to the edge of voltage collapse") from error
        raise GridError(f"pandapower solves this network, but we do not: {error}. {_cure(phases)}") from error


def _take_loads(net: Net) -> ComplexArray:
    """Take the loads out of service, and return them as injections. Those that need their table stay."""
    steered = {table for controller in active_controllers(net).values() for table, _ in targets(controller)}
    with_loads_kva = constant_power_kva(net)
    if "load" not in steered:
        is_dependent = net.load[_DEPENDENCE_COLUMNS].astype(float).fillna(0).any(axis=1)
        net.load["in_service"] &= is_dependent
    if "asymmetric_load" not in steered:
        net.asymmetric_load["in_service"] = False
    return with_loads_kva - constant_power_kva(net)


def _compare(net: Net, stock: _Stock, flow: Flow) -> None:
    difference = _voltage_difference(net, stock, flow) or _power_difference(net, stock, flow)
    if difference:
        raise GridError(f"with the network's own loads, {difference}. {_cure(flow.phases)}")


def _voltage_difference(net: Net, stock: _Stock, flow: Flow) -> str | None:
    """An unsupplied bus counts as being at 0."""
    ours_pu = np.nan_to_num(flow.vm_pu)
    theirs_pu = np.broadcast_to(np.nan_to_num(np.abs(stock.voltage_pu)), ours_pu.shape)
    gaps_pu = np.abs(ours_pu - theirs_pu)
    worst = np.unravel_index(gaps_pu.argmax(), gaps_pu.shape)
    if gaps_pu[worst] <= _TOLERANCE_PU[flow.phases]:
        return None
    return f"bus {net.bus.index[worst[0]]} is at {ours_pu[worst]:.5f} pu here, and {theirs_pu[worst]:.5f} in pandapower"


def _power_difference(net: Net, stock: _Stock, flow: Flow) -> str | None:
    """In each branch's power and losses, and in the import."""
    branches = [f"{name} {index}" for name in BRANCH_TABLES for index in net[name].index]
    count = len(stock.branch_kva)  # runpp_3ph has no rows for transformers of three windings
    branch_kva = flow.branch_kva.sum(axis=1)
    pairs = [
        ("the power into {}", "kVA", branch_kva[:count], stock.branch_kva[: len(branch_kva)]),
        ("the loss of {}", "kW", flow.branch_losses_kw[:count], stock.branch_losses_kw[: len(branch_kva)]),
    ]
    if stock.import_kva is not None:
        pairs.append(("the import", "kVA", np.array([flow.import_kva]), np.array([stock.import_kva])))
    largest_kva = max(np.abs(np.nan_to_num(theirs)).max(initial=0) for *_, theirs in pairs)
    allowed_kva = _TOLERANCE_KVA + _TOLERANCE_SHARE[flow.phases] * largest_kva
    for subject, unit, ours, theirs in pairs:
        gaps = np.abs(np.nan_to_num(ours) - np.nan_to_num(theirs))
        if gaps.max(initial=0) > allowed_kva:
            row = gaps.argmax()
            what = subject.format(*branches[row : row + 1])
            return f"{what} is {ours[row]:.3f} {unit} here, and {theirs[row]:.3f} in pandapower"
    return None


def _cure(phases: int) -> str:
    if phases == 3:
        return "Something there has no faithful three-phase model. Simplify it, or set grid.phases = 1."
    return "Something there does not survive saving, or has no faithful model here. Simplify it."
