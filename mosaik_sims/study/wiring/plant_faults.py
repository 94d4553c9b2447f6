"""The links by which a scenario's faults reach the plant: tripped plants, biased forecasts and switched lines."""

from typing import Any

from mosaik_sims.study.scenario.faults import Fault
from mosaik_sims.study.wiring.links import Entity, Simulator, Wiring
from mosaik_sims.study.wiring.plant_grid import GridEnds
from mosaik_sims.study.wiring.stand_ins import link_rows

_FAULTS = "mosaik_sims.study.wiring.faults:FaultSimulator"
_OF_THE_PLANT = ("tripped_plant", "forecast_bias", "switched_line")


def add_faults(wiring: Wiring, grid: GridEnds, members: list[Entity], plants: list[Entity]) -> dict[int, Entity]:
    """Returns, by the plant's row, the signals of bias that its forecast is still to be linked to."""
    scenario = wiring.scenario
    may_trip = any((bus.extra_info or {}).get("may_trip") for bus in grid.buses.values())
    if may_trip:
        _link_outages(wiring, grid, members + plants)
    if not any(fault.kind in _OF_THE_PLANT for fault in scenario.faults):
        return {}
    simulator = wiring.start("faults", wiring.step_s, _FAULTS)
    layout = wiring.layout
    plant_names = [plan.name for plan in layout.plants]
    battery_names = [plan.name for plan in layout.batteries]
    trips = _signals(wiring, simulator, "tripped_plant", plant_names + battery_names)
    link_rows(wiring, trips, plants + members[len(layout.homes) :], ("value", "outage"))
    biases = _signals(wiring, simulator, "forecast_bias", plant_names)

    switched = [fault for fault in scenario.faults if fault.kind == "switched_line"]
    if switched:
        edits = [edit for fault in switched for edit in _edits(fault, scenario.time.lead_in_s)]
        wiring.link([simulator.Switching(edits=edits)], [grid.grid], "edits")
        if not may_trip:
            _link_outages(wiring, grid, members + plants)
    return biases


def _link_outages(wiring: Wiring, grid: GridEnds, members_and_plants: list[Entity]) -> None:
    """They learn from their buses that they have lost their supply."""
    buses = [plan.site.bus for plan in wiring.layout.members] + [plan.bus for plan in wiring.layout.plants]
    wiring.link([grid.buses[bus] for bus in buses], members_and_plants, "outage", late=True)


def _signals(wiring: Wiring, simulator: Simulator, kind: str, names: list[str]) -> dict[int, Entity]:
    """A signal for each of these that faults of this kind strike, by its place in `names`."""
    faults = [fault for fault in wiring.scenario.faults if fault.kind == kind]
    lead_in_s = wiring.scenario.time.lead_in_s
    signals = {}
    for row, name in enumerate(names):
        spans = [_span(fault, lead_in_s) for fault in faults if fault.name in (None, name)]
        if spans:
            signals[row] = simulator.Signal(spans=spans)
    return signals


def _span(fault: Fault, lead_in_s: float) -> list[float]:
    """Start, end, and the signal's value between them."""
    start_s, end_s = fault.span_s(lead_in_s)
    return [start_s, end_s, 1 if fault.bias is None else fault.bias]


def _edits(fault: Fault, lead_in_s: float) -> list[tuple[float, dict[str, Any]]]:
    """The edit of the network that begins the fault and the one that undoes it, each with its time."""
    if fault.line is None:
        cell = {"element": "switch", "index": fault.switch, "column": "closed"}
    else:
        cell = {"element": "line", "index": fault.line, "column": "in_service"}
    start_s, end_s = fault.span_s(lead_in_s)
    return [(start_s, cell | {"value": bool(fault.closed)}), (end_s, cell | {"value": not fault.closed})]
