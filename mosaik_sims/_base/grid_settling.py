"""One step of the grid, with all that reacts to its voltages within seconds: inverters' curves and regulated taps."""

from grids.edits import set_cell
from grids.engines import AnyPowerFlow
from grids.flow import ComplexArray, Flow, NoSolution
from grids.regulator import Regulator
from mosaik_sims._base.grid_inverters import GridInverters
from mosaik_sims.models.inverter_rules import Offered

_MAX_ROUNDS = 70  # enough for a tap changer to cross its whole range


def settled_flow(
    power_flow: AnyPowerFlow,
    linked_kva: ComplexArray,
    inverters: GridInverters | None,
    offered: Offered,
    regulator: Regulator | None,
) -> Flow:
    """Inverters are the quicker, so they settle before each move of a tap: ours, or one of the network's own."""
    for _ in range(_MAX_ROUNDS):
        if inverters:
            inverters.settle(power_flow.probe, linked_kva, offered)
        flow = power_flow.solve(inverters.added_to(linked_kva, offered) if inverters else linked_kva)
        moves = regulator.moves(flow) if regulator else []
        if not moves and (inverters is None or inverters.agree_with(flow, offered)):
            return flow
        for move in moves:
            set_cell(power_flow.net, move)
            power_flow.may_be_edited = True
    raise NoSolution("its taps move to and fro without end")
