"""The plant's grid, ours or the user's, and the links that feed its buses."""

from collections import defaultdict
from collections.abc import Sequence, Set
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

from mosaik_sims._base.grid_ports import suffix
from mosaik_sims.errors import InputError
from mosaik_sims.study.siting.layout import Layout
from mosaik_sims.study.wiring.foreign import BUS_INPUTS, ForeignSimulator
from mosaik_sims.study.wiring.links import Entity, Foreign, Simulator, Wiring
from mosaik_sims.study.wiring.stand_ins import StandIns

_MEASURED_GRID = "mosaik_sims.study.wiring.measured_grid:MeasuredGridSimulator"
_SOLVED_BUS = ("Vm[pu]", "Va[deg]", "P[MW]", "Q[MVar]")


@dataclass(frozen=True, kw_only=True)
class GridEnds:
    """The entities have our grid's outputs, and the simulator creates `Area`s, whoever solves the grid."""

    simulator: Simulator
    grid: Entity
    buses: dict[int, Entity]
    branches: dict[str, Entity]
    fed: list[dict[int, Entity]]  # every set of buses that must be told the injections


@dataclass(frozen=True, kw_only=True)
class OtherLoads:
    """What follows a profile and is no home: an entity of each list for each of the layout's `other_buses`."""

    active: list[Entity]
    reactive: list[Entity]


def add_our_grid(wiring: Wiring, grid_file: Path, sid: str = "grid") -> GridEnds:
    options = wiring.scenario.grid.model_dump(include={"phases", "engine", "on_failure", "check_every"})
    regulated = wiring.scenario.grid.regulated_transformer
    if regulated:
        options["regulator"] = regulated.model_dump(include={"transformers", "target_pu", "deadband_pu"})
    simulator = wiring.start(sid, wiring.step_s, run_control=True, **options)
    return _create_grid(simulator, grid_file)


def _create_grid(simulator: Simulator, grid_file: Path) -> GridEnds:
    grid = simulator.Grid(source=str(grid_file))
    buses = {child.extra_info["index"]: child for child in grid.children if child.type == "Bus"}
    branches = {child.eid: child for child in grid.children if child.type.startswith(("Line", "Transformer"))}
    return GridEnds(simulator=simulator, grid=grid, buses=buses, branches=branches, fed=[buses])


def add_foreign_grid(wiring: Wiring, simulator: ForeignSimulator, grid_file: Path) -> GridEnds:
    """The user's grid has the children of mosaik-pandapower-2's. A simulator of ours presents them as our own."""
    defaults = None if simulator.swap.params else {"json": str(grid_file)}
    children = simulator.create_bare("grid", {"grid_file": str(grid_file)}, defaults).children
    ends = _create_grid(wiring.start("grid-meter", wiring.step_s, _MEASURED_GRID), grid_file)

    def by_index(model: str, *ports: str, if_there: Sequence[str] = ()) -> dict[int, Foreign]:
        """Their eids end in the index, as in Bus-7."""
        of_model = [child for child in children if child.type == model]
        return {int(child.eid.rpartition("-")[2]): simulator.wrap(child, ports, if_there) for child in of_model}

    mapped_angle = simulator.swap.ports.keys() & {"Va[deg]"}  # a misspelt name must not pass for a missing angle
    solved = by_index("Bus", *BUS_INPUTS, "Vm[pu]", "P[MW]", *mapped_angle, if_there=("Va[deg]", "Q[MVar]"))
    branches = {f"Line-{index}": line for index, line in by_index("Line", "loading[%]").items()}
    for model in ("Transformer", "Transformer3w"):
        branches |= {f"{model}-{index}": one for index, one in by_index(model, if_there=("loading[%]",)).items()}
    _check_same_network(ends, solved.keys(), branches.keys())

    attrs = [(port, port.replace("[", "_solved[")) for port in _SOLVED_BUS]
    wiring.link(list(solved.values()), [ends.buses[index] for index in solved], *attrs)
    wiring.link(list(branches.values()), [ends.branches[eid] for eid in branches], ("loading[%]", "loading_solved[%]"))
    sources = by_index("ExternalGrid", "P[MW]", "Q[MVar]")
    wiring.link(list(sources.values()), [ends.grid], ("P[MW]", "P_source[MW]"), ("Q[MVar]", "Q_source[MVar]"))
    return replace(ends, fed=[solved, ends.buses])


def _check_same_network(ours: GridEnds, buses: Set[int], branches: Set[str]) -> None:
    """Otherwise power would flow where the file has no branch, and an overload would go unseen."""
    unshared = [f"Bus-{index}" for index in sorted(buses ^ ours.buses.keys())]
    unshared += sorted(branches - ours.branches.keys())
    if unshared:
        raise InputError(
            f"simulators.grid and grid.source are different networks: only one of them has {unshared[0]}. "
            'Give the simulator "{grid_file}" in its params, or set grid.source to the network that it solves.'
        )


def add_other_loads(layout: Layout, stand_ins: StandIns) -> OtherLoads:
    """The table holds their P and then their Q, after the homes' series if it holds those too."""
    table = layout.other_table
    if table is None:
        return OtherLoads(active=[], reactive=[])
    first = 0
    if layout.demand_table == table:
        first = len([row for row in layout.demand_rows if row is not None])
    count = len(layout.other_buses)
    return OtherLoads(
        active=[stand_ins.from_table(table, first + row) for row in range(count)],
        reactive=[stand_ins.from_table(table, first + count + row) for row in range(count)],
    )


class _Inlet(NamedTuple):
    """Names a pair of a bus's inputs, for P and Q."""

    role: str  # "load" or "gen"
    phase: str

    @property
    def attrs(self) -> tuple[tuple[str, str], ...]:
        name = f"{self.role}{suffix(self.phase)}"
        return ("P[MW]", f"P_{name}[MW]"), ("Q[MVar]", f"Q_{name}[MVar]")


class _Feed(NamedTuple):
    source: Entity
    bus: int


def feed_grid(
    wiring: Wiring, grid: GridEnds, homes: list[Entity], plants: dict[int, Entity], others: OtherLoads
) -> None:
    """`plants` go by their rows in the layout."""
    layout = wiring.layout
    feeds = _feeds_of_plants(layout, plants)
    for plan, home in zip(layout.homes, homes, strict=True):
        feeds[_Inlet("load", plan.site.phase)].append(_Feed(home, plan.site.bus))
    for buses in grid.fed:
        _link_feeds(wiring, feeds, buses)
        other_buses = [buses[index] for index in layout.other_buses]
        wiring.link(others.active, other_buses, ("P[MW]", "P_load[MW]"))
        wiring.link(others.reactive, other_buses, ("P[MW]", "Q_load[MVar]"))


def feed_plants(wiring: Wiring, grid: GridEnds, plants: dict[int, Entity]) -> None:
    for buses in grid.fed:
        _link_feeds(wiring, _feeds_of_plants(wiring.layout, plants), buses)


def _feeds_of_plants(layout: Layout, plants: dict[int, Entity]) -> dict[_Inlet, list[_Feed]]:
    feeds: dict[_Inlet, list[_Feed]] = defaultdict(list)
    for row, plant in plants.items():
        plan = layout.plants[row]
        feeds[_Inlet("gen", plan.phase)].append(_Feed(plant, plan.bus))
    return feeds


def _link_feeds(wiring: Wiring, feeds: dict[_Inlet, list[_Feed]], buses: dict[int, Entity]) -> None:
    for inlet in sorted(feeds):
        sources = [feed.source for feed in feeds[inlet]]
        targets = [buses[feed.bus] for feed in feeds[inlet]]
        wiring.link(sources, targets, *inlet.attrs)
