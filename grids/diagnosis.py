"""Why a power flow has no solution. The cause is found by solving again with less power."""

import copy

import numpy as np
import pandas as pd

from grids.elements import CARRIER, POWER_TABLES, nominal_kw
from grids.engines import AnyPowerFlow
from grids.faulty_data import data_doubts, data_faults
from grids.flow import ComplexArray, GridError, Net, NoSolution, Solve, is_opendss, no_injections
from grids.powerflow import PowerFlow

_HEAVIEST_LISTED = 3
# Where a network cannot carry even this share of some power, a slip of units is likelier than an overload.
_PLAUSIBLE_SHARE = 0.2


def explain_failure(error: NoSolution, power_flow: AnyPowerFlow, injections_kva: ComplexArray) -> str:
    """The error with its cause and cure, as sentences that can follow "as"."""
    net = power_flow.net
    if not np.isfinite(injections_kva).all():
        cause = ""
    elif is_opendss(net):
        cause = _cause_in_circuit(power_flow, injections_kva)
    else:
        cause = " ".join(data_faults(net)) or _cause_in_network(net, power_flow.phases, injections_kva)
    return f"{str(error).rstrip('.')}. {cause}".rstrip()


def _cause_in_circuit(power_flow: AnyPowerFlow, injections_kva: ComplexArray) -> str:
    if _solves(power_flow.probe, injections_kva):  # without its controls, of which the error speaks
        return ""
    if _solves(power_flow.probe, 0 * injections_kva):
        return _too_much_injected(power_flow, injections_kva)
    return "It has none without any injection either, so the cause is in the circuit."


def _cause_in_network(net: Net, phases: int, injections_kva: ComplexArray) -> str:
    """Tried on a copy without controllers. Its first solution builds the fast engine, which fails quickly."""
    trial = PowerFlow(copy.deepcopy(net), phases)
    solves_alone = _solves(trial.solve, 0 * injections_kva)
    if (solves_alone or phases == 1) and _solves(trial.probe, injections_kva):
        return ""  # the error speaks of a controller
    doubts = "".join(f" {doubt}" for doubt in data_doubts(net))
    if solves_alone:
        return _too_much_injected(trial, injections_kva) + doubts
    if not _solves_scaled(net, phases, share=0.0):
        advice = " Check the impedances and the transformers' shift_degree; pandapower.diagnostic may tell more."
        return "It has none without any load either." + (doubts or advice)
    overload = f"The network's own elements ask for more than it can carry. The largest: {_largest_elements(net)}."
    if doubts or _solves_scaled(net, phases=1, share=_PLAUSIBLE_SHARE):
        return overload + doubts
    return f"{overload} Check that their power is in MW, and that lengths are in km."


def _too_much_injected(power_flow: AnyPowerFlow, injections_kva: ComplexArray) -> str:
    heaviest = f"The heaviest injections: {_heaviest_injections(power_flow.net, injections_kva)}."
    if _solves(power_flow.probe, _PLAUSIBLE_SHARE * injections_kva):
        return f"That is more power than the network can carry. {heaviest}"
    return f"That is over five times what the network can carry. {heaviest} Check their units."


def _solves(solve: Solve, injections_kva: ComplexArray) -> bool:
    try:
        solve(injections_kva)
    except (NoSolution, GridError):
        return False
    return True


def _solves_scaled(net: Net, phases: int, share: float) -> bool:
    """With only this share of the power of its own elements."""
    lighter = copy.deepcopy(net)
    for name in POWER_TABLES:
        columns = ["ps_mw", "qs_mvar"] if name.endswith("ward") else ["scaling"]
        lighter[name][columns] *= share
    return _solves(PowerFlow(lighter, phases).probe, no_injections(lighter))


def _heaviest_injections(net: Net, injections_kva: ComplexArray) -> str:
    bus_kva = injections_kva.sum(axis=1)
    rows = np.argsort(-np.abs(bus_kva))[:_HEAVIEST_LISTED]
    listed = [
        f"Bus-{net.bus.index[row]} {bus_kva[row].real:.4g} kW and {bus_kva[row].imag:.4g} kvar"
        for row in rows
        if bus_kva[row] != 0
    ]
    return ", ".join(listed) or "none"


def _largest_elements(net: Net) -> str:
    sizes_kw = pd.Series(
        {
            f"{name} {index}": abs(p_kw)
            for name in POWER_TABLES
            for index, p_kw in nominal_kw(net, name)[net[name]["name"] != CARRIER].items()
        },
        dtype=float,
    )
    return ", ".join(f"{element} with {p_kw:,.0f} kW" for element, p_kw in sizes_kw.nlargest(_HEAVIEST_LISTED).items())
