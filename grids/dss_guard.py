"""The proof, on loading, that the circuit as we hold it is the one that the user has given.

Its solution is held against that of the user's own script twice: with its own loads, and with their power on the
carriers that homes would use.
"""

import copy
from dataclasses import dataclass

import numpy as np

from grids.dss_controls import CONTROLS_OFF, position_commands
from grids.dss_customers import LOAD, Customer, Span
from grids.dss_engine import (
    BRANCH_CLASSES,
    Dss,
    Origin,
    activate,
    as_complex,
    ask,
    enabled_elements,
    node_volts,
    run,
)
from grids.dss_powerflow import TOLERANCE_PU, DssPowerFlow
from grids.dss_results import FlowReader
from grids.flow import CONNECTIONS, ComplexArray, Flow, GridError, Net, NoSolution, no_injections

_VOLTAGE_WITHIN_PU = 2e-4
_POWER_WITHIN_SHARE = 1e-3
_POWER_WITHIN_KVA = 2e-3
_ADMITTANCE_WITHIN_SHARE = 1e-3
# The state of these depends on the way by which their controls came to it.
_STEERED_CLASSES = ("PVSystem", "Storage", "Generator")
_SAVING_ADVICE = "Give it all its values in one New command, and put each Set command before the elements."


@dataclass
class _Draw:
    """What a load draws on one connection, in the user's own circuit."""

    load: Customer
    connection: str
    span: Span  # its own nodes
    kva: complex
    volts: float


def check_against_original(original: Dss, net: Net, customers: list[Customer], origin: Origin) -> None:
    """`original` has run the user's script and solved it. It is of no use afterwards."""
    try:
        steered = _disable_steered(original, net)
        _solve_exactly(original)
        held = _held_like(original, net, steered)
        _compare_elements(original, held.dss)
        reader = FlowReader(original, net)
        expected = reader.read(no_injections(net), held.live)
        flow = held.probe(no_injections(net))
        _compare_powers(reader.own_elements, reader, held.reader)
        _compare_flows(expected, flow, net, reader.branches.elements, _SAVING_ADVICE)
        _check_with_homes(original, net, customers, steered, expected)
    except NoSolution as error:
        advice = _advice_on_stars(net, customers)
        raise GridError(f"{origin} has no exact solution with its own loads: {error}. {advice}") from None
    except GridError as error:
        raise GridError(f"{origin} is not solved here as OpenDSS solves it: {error}") from None


def _advice_on_stars(net: Net, customers: list[Customer]) -> str:
    """Constant power in a star whose point is loose leaves that point's voltage open."""
    for customer in customers:
        if customer.in_service and not customer.is_delta:
            wiring = net["dss_wiring"][customer.bus]
            if wiring.nodes and customer.nodes[-1] not in (*wiring.neutrals, *wiring.nodes.values()):
                return (
                    f"{customer.element} is in wye, but its neutral leads to no winding. "
                    "Write conn=delta, or earth the transformer's neutral."
                )
    return "Check the power of its loads, and the units of its lines."


def _disable_steered(original: Dss, net: Net) -> list[str]:
    """Generators and stores under a control are left out on both sides. Returns the commands that do so."""
    steered = {element for elements in net["dss_inverter_controls"].values() for element in elements}
    if enabled_elements(original, "StorageController", "GenDispatcher"):
        steered.update(element.lower() for element in enabled_elements(original, *_STEERED_CLASSES))
    commands = [f'Edit "{element}" enabled=no' for element in sorted(steered)]
    run(original, "\n".join(commands))
    return commands


def _solve_exactly(dss: Dss) -> None:
    dss.Solution.ControlMode(CONTROLS_OFF)
    run(dss, f"Set Tolerance={TOLERANCE_PU}\nSolve")


def _held_like(original: Dss, net: Net, commands: list[str]) -> DssPowerFlow:
    """With its taps and capacitors where the original has them, since a dead band allows several positions."""
    alike = copy.copy(net)
    alike["dss"] = net["dss"] + "\n".join([*position_commands(original).values(), *commands, ""])
    return DssPowerFlow(alike, run_control=False)


def _compare_elements(original: Dss, held: Dss) -> None:
    """Every element must be there, and every branch must have its impedance."""
    lost = sorted(set(original.Circuit.AllElementNames()) - set(held.Circuit.AllElementNames()))
    if lost:
        raise GridError(f"OpenDSS does not save {lost[0]}. Remove it.")
    _solve_exactly(held)
    for element in enabled_elements(original, *BRANCH_CLASSES):
        expected = as_complex(activate(original, element).YPrim())
        found = as_complex(activate(held, element).YPrim())
        allowed = _ADMITTANCE_WITHIN_SHARE * np.abs(expected).max()
        if found.shape != expected.shape or np.abs(found - expected).max() > allowed:
            raise GridError(f"{element} has another impedance once OpenDSS has saved it. {_SAVING_ADVICE}")


def _compare_powers(elements: list[str], original: FlowReader, held: FlowReader) -> None:
    expected_kva = original.consumed_kva(elements)
    found_kva = held.consumed_kva(elements)
    row = _worst_power(expected_kva, found_kva)
    if row is not None:
        raise GridError(
            f"{elements[row]} draws {_in_words(found_kva[row])}, not {_in_words(expected_kva[row])}. {_SAVING_ADVICE}"
        )


def _check_with_homes(original: Dss, net: Net, customers: list[Customer], steered: list[str], expected: Flow) -> None:
    draws = _draws(original, net, customers)
    if not draws:
        return
    row_of_bus = {name: row for row, name in enumerate(net.bus["name"])}
    injections_kva = no_injections(net)
    for draw in draws:
        injections_kva[row_of_bus[draw.load.bus], CONNECTIONS.index(draw.connection)] += draw.kva
    emptied = copy.copy(net)
    emptied["asymmetric_load"] = net.asymmetric_load.iloc[:0]
    held = _held_like(original, emptied, steered)
    advice = _advice_on_terminals(original, net, draws)
    try:
        flow = held.probe(injections_kva)
    except NoSolution as error:
        raise GridError(f"with homes in the place of its loads, {error}. {advice}") from None
    vm_pu = {connection: flow.connection_vm_pu(connection) for connection in CONNECTIONS[1:]}
    for draw in draws:
        expected_pu = draw.volts / net["dss_wiring"][draw.load.bus].nominal_v[draw.connection]
        found_pu = vm_pu[draw.connection][row_of_bus[draw.load.bus]]
        if not abs(found_pu - expected_pu) <= _VOLTAGE_WITHIN_PU:
            raise GridError(
                f"a home for {draw.load.element} would see {found_pu:.4f} pu, not {expected_pu:.4f}. {advice}"
            )
    _compare_flows(expected, flow, net, held.reader.branches.elements, advice)


def _draws(original: Dss, net: Net, customers: list[Customer]) -> list[_Draw]:
    """Of all loads that have a row in the skeleton."""
    with_row = {element for elements in net["dss_rows"]["asymmetric_load"].values() for element in elements}
    volts = node_volts(original)
    draws = []
    for load in customers:
        if load.kind == LOAD and load.element in with_row:
            spans = net["dss_wiring"][load.bus].place(load)
            amperes = _span_amperes(original, load, list(spans.values()))
            for (connection, (start, end)), span_amperes in zip(spans.items(), amperes, strict=True):
                span_volts = volts[load.bus][start] - volts[load.bus][end]
                kva = span_volts * np.conj(span_amperes) / 1000
                draws.append(_Draw(load, connection, span=(start, end), kva=kva, volts=abs(span_volts)))
    return draws


def _span_amperes(original: Dss, load: Customer, spans: list[Span]) -> ComplexArray:
    """The currents between its nodes that add up to those in its conductors. None circulates in a delta."""
    incidence = np.array([[(node == start) - (node == end) for start, end in spans] for node in load.nodes], float)
    conductor_amperes = as_complex(activate(original, load.element).Currents())
    return np.linalg.pinv(incidence) @ conductor_amperes


def _advice_on_terminals(original: Dss, net: Net, draws: list[_Draw]) -> str:
    """Names a load that a home cannot stand for exactly, since that upsets its neighbours too."""
    for draw in draws:
        load = draw.load
        start, end = net["dss_wiring"][load.bus].span(draw.connection)
        if {start, end} != set(draw.span):
            return (
                f"{load.element} is on {load.bus}.{draw.span[0]}.{draw.span[1]}, but all homes on that phase of the "
                f"bus share {load.bus}.{start}.{end}. Connect it there, or give it its own bus behind a short line."
            )
        if not load.is_delta and float(ask(original, load.element, "Rneut")) >= 0 and load.nodes[-1] != 0:
            return f"{load.element} earths its neutral by Rneut, which a home does not. Earth that node by a Reactor."
    return "Check that each load's neutral has a path back to its transformer."


def _compare_flows(expected: Flow, found: Flow, net: Net, branches: list[str], advice: str) -> None:
    for connection in CONNECTIONS[1:]:
        expected_pu = np.nan_to_num(expected.connection_vm_pu(connection))
        found_pu = np.nan_to_num(found.connection_vm_pu(connection))
        row = np.abs(found_pu - expected_pu).argmax()
        if abs(found_pu[row] - expected_pu[row]) > _VOLTAGE_WITHIN_PU:
            bus = net.bus["name"].iat[row]
            raise GridError(
                f"bus {bus} has {found_pu[row]:.4f} pu on {connection}, not {expected_pu[row]:.4f}. {advice}"
            )
    subjects = [f"{branch} {verb}" for verb in ("carries", "loses") for branch in branches]
    subjects += ["the circuit draws", "the circuit loses"]
    expected_kva = _powers_kva(expected)
    found_kva = _powers_kva(found)
    worst = _worst_power(expected_kva, found_kva)
    if worst is not None:
        raise GridError(
            f"{subjects[worst]} {_in_words(found_kva[worst])}, not {_in_words(expected_kva[worst])}. {advice}"
        )


def _powers_kva(flow: Flow) -> ComplexArray:
    return np.concatenate([flow.branch_kva.sum(axis=1), flow.branch_losses_kw, [flow.import_kva, flow.losses_kw]])


def _worst_power(expected_kva: ComplexArray, found_kva: ComplexArray) -> int | None:
    """The place of the largest difference, if that is more than rounding."""
    excess = np.abs(found_kva - expected_kva) / (_POWER_WITHIN_KVA + _POWER_WITHIN_SHARE * np.abs(expected_kva))
    return None if (excess <= 1).all() else int(excess.argmax())


def _in_words(kva: complex) -> str:
    return f"{kva.real:.5g} kW and {kva.imag:.5g} kvar" if kva.imag else f"{kva.real:.5g} kW"
