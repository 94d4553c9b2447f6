"""A circuit at rest: without load, with every tap at 1 and every part supplied. Its voltages show how it is wired."""

from dataclasses import dataclass

from networkx.utils import UnionFind

from grids.dss_controls import conductor_commands, is_open, opened_elements
from grids.dss_engine import (
    BRANCH_CLASSES,
    GROUND,
    TRANSFORMER_CLASSES,
    Dss,
    Origin,
    Terminal,
    ask_list,
    class_of,
    enabled_elements,
    engine_with,
    name_of,
    node_volts,
    run,
    terminals_of,
)

_RESTING_CLASSES = ("Load", "Generator", "PVSystem", "Storage", "IndMach012", "Isource", "VCCS", "VSConverter")
# Each winding's leak to the ground. This much holds an ungrounded system's star point at zero, whatever its cables.
_LEAK_PPM = 1000
_EARTH = ("", GROUND)  # the ground of every bus


@dataclass(frozen=True)
class RatedBus:
    volts: dict[int, complex]  # to the ground, by node; only those that lead to a winding, a source or the ground
    zone: str  # the same for all buses that no transformer parts
    grounded: bool  # whether current can return to its zone's windings through the ground


def rated_buses(script: str, origin: Origin) -> dict[str, RatedBus]:
    with engine_with(script, origin) as dss:
        branches = {element: terminals_of(dss, element) for element in enabled_elements(dss, *BRANCH_CLASSES)}
        feeds = _feeding_terminals(dss)
        run(dss, "\n".join([*_closing_commands(dss, branches), *_resting_commands(dss, branches), "Solve"]), origin)
        volts_by_bus = node_volts(dss)

    zones, wires = _zones_and_wires(branches)
    fed_wires = {wires[_end(feed.bus, node)] for feed in feeds for node in feed.nodes} | {wires[_EARTH]}
    grounded = {
        zones[feed.bus] for feed in feeds for node in feed.nodes if wires[_end(feed.bus, node)] == wires[_EARTH]
    }
    return {
        bus: RatedBus(
            volts={node: value for node, value in volts.items() if wires[_end(bus, node)] in fed_wires},
            zone=zones[bus],
            grounded=zones[bus] in grounded,
        )
        for bus, volts in volts_by_bus.items()
    }


def _end(bus: str, node: int) -> tuple[str, int]:
    return _EARTH if node == GROUND else (bus, node)


def _feeding_terminals(dss: Dss) -> list[Terminal]:
    """Those of sources and windings."""
    feeds = [terminal for source in enabled_elements(dss, "Vsource") for terminal in terminals_of(dss, source)]
    for transformer in enabled_elements(dss, *TRANSFORMER_CLASSES):
        conns = ask_list(dss, transformer, "conns")
        for winding, (terminal, conn) in enumerate(zip(terminals_of(dss, transformer), conns, strict=True), 1):
            nodes = terminal.nodes
            if conn.lower() == "delta":
                nodes = nodes[:3]  # its fourth conductor is connected to nothing
            elif _is_earthed_within(dss, transformer, winding):
                nodes = [*nodes, GROUND]
            feeds.append(Terminal(bus=terminal.bus, nodes=nodes))
    return feeds


def _is_earthed_within(dss: Dss, transformer: str, winding: int) -> bool:
    """By its own Rneut, which is negative where there is none."""
    if class_of(transformer) != "Transformer":
        return False
    dss.Transformers.Name(name_of(transformer))
    dss.Transformers.Wdg(winding)
    return bool(dss.Transformers.Rneut() >= 0)


def _zones_and_wires(branches: dict[str, list[Terminal]]) -> tuple[UnionFind, UnionFind]:
    """The buses that hang together without a transformer, and the nodes that do."""
    zones = UnionFind()
    wires = UnionFind()
    for element, terminals in branches.items():
        if class_of(element) in TRANSFORMER_CLASSES or _is_shunt(element, terminals):
            continue
        first = terminals[0]
        last = terminals[-1]
        zones.union(first.bus, last.bus)
        for start, end in zip(first.nodes, last.nodes, strict=True):
            wires.union(_end(first.bus, start), _end(last.bus, end))
    return zones, wires


def _is_shunt(element: str, terminals: list[Terminal]) -> bool:
    """A reactor of one phase within a bus is none, since that is how neutrals are earthed."""
    if terminals[0].bus != terminals[-1].bus or class_of(element) in ("Line", *TRANSFORMER_CLASSES):
        return False
    return class_of(element) != "Reactor" or len(terminals[0].nodes) > 1


def _closing_commands(dss: Dss, branches: dict[str, list[Terminal]]) -> list[str]:
    """A tie between two supplied parts stays open, since their phases may not match."""
    opened = opened_elements(dss)
    parted = [element for element in opened if element in branches and is_open(dss, element)]
    joined = UnionFind()
    joined.union(*(terminals_of(dss, source)[0].bus for source in enabled_elements(dss, "Vsource")))
    for element in [*sorted(branches.keys() - set(parted)), *parted]:
        buses = [terminal.bus for terminal in branches[element]]
        if element in parted and len({joined[bus] for bus in buses}) == 1:
            del opened[element]
        joined.union(*buses)
    return [command for element in opened for command in conductor_commands("Close", element, opened[element])]


def _resting_commands(dss: Dss, branches: dict[str, list[Terminal]]) -> list[str]:
    shunts = [element for element, terminals in branches.items() if _is_shunt(element, terminals)]
    commands = ["Set ControlMode=Off"]
    commands += [f'Edit "{element}" enabled=no' for element in [*enabled_elements(dss, *_RESTING_CLASSES), *shunts]]
    commands += [f'Edit "{source}" pu=1' for source in enabled_elements(dss, "Vsource")]
    for transformer in enabled_elements(dss, *TRANSFORMER_CLASSES):
        taps = [1] * len(branches[transformer])
        commands.append(f'Edit "{transformer}" taps={taps} ppm_antifloat={_LEAK_PPM}')
    return commands
