"""Who is where: the plants, aggregators and operators around a scenario's homes."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from grids.flow import Net
from grids.topology import busbars, feeders, nearest, substations, supplied_buses
from mosaik_sims.errors import InputError, suggest
from mosaik_sims.inputs.options import TableSpec
from mosaik_sims.models.generation import PVSpec, WindSpec
from mosaik_sims.study.scenario.homes import Siting, WindPlant
from mosaik_sims.study.scenario.keys import Contract, Scenario
from mosaik_sims.study.siting.population import HomePlan

_WIND_KW_PER_HOUSEHOLD = 30 / 57


@dataclass(frozen=True)
class PlantPlan:
    name: str
    bus: int
    phase: str
    spec: PVSpec | WindSpec
    home: int | None = None
    table: TableSpec | None = None
    table_row: int = 0
    operator: int | None = 0

    @property
    def model(self) -> str:
        return "PV" if isinstance(self.spec, PVSpec) else "Wind"


@dataclass(frozen=True)
class AggregatorPlan:
    name: str
    homes: list[int]
    lines: list[int]  # of the feeders that it owns whole
    size_kw: float
    contract: Contract
    share: float = 1.0  # of its operator's supply
    operator: int = 0
    coalition_kw: float | None = None


@dataclass
class Layout:
    """All that a worker needs beside the scenario and the stored network."""

    homes: list[HomePlan]
    plants: list[PlantPlan]
    aggregators: list[AggregatorPlan]
    operators: list[str]
    demand_table: TableSpec | None = None
    demand_rows: list[int | None] = field(default_factory=list)
    other_buses: list[int] = field(default_factory=list)  # whose P, then Q, are the rows of `other_table`
    other_table: TableSpec | None = None
    notes: list[str] = field(default_factory=list)

    def recorded_phases(self, phases: int | None) -> list[str]:
        between = any(len(home.site.phase) == 2 for home in self.homes)
        return ["a", "b", "c", *["ab", "bc", "ca"] * between] if phases == 3 else ["abc"]

    def aggregator_of(self) -> dict[int, int]:
        return {home: row for row, aggregator in enumerate(self.aggregators) for home in aggregator.homes}


def site_plants(scenario: Scenario, net: Net, homes: list[HomePlan]) -> Scenario:
    """The scenario with its default turbine, and with a bus for every plant."""
    counts = Counter(home.site.bus for home in homes)
    reach = {bus: sum(counts[b] for b in part) for part in substations(net) for bus in part & set(busbars(net))}
    main_bus, supplied = max(sorted(reach), key=reach.__getitem__), supplied_buses(net)
    wind = scenario.wind
    if wind is None:
        fed = next(part for part in substations(net) if main_bus in part)
        rated_kw = round(_WIND_KW_PER_HOUSEHOLD * sum(h.site.households for h in homes if h.site.bus in fed), 1)
        wind = [WindPlant(rated_kw=float(rated_kw))] if rated_kw else []
    wanted: dict[str, Sequence[Siting]] = {"wind": wind, "pv": scenario.pv}
    faults = [
        f"{key}[{number}].bus = {plant.bus} is no supplied bus of the grid. "
        f"Its buses run from {min(supplied)} to {max(supplied)}."
        for key, plants in wanted.items()
        for number, plant in enumerate(plants, 1)
        if plant.bus is not None and plant.bus not in supplied
    ]
    if faults:
        raise InputError(*faults)

    def sited(plants: list[Any]) -> list[Any]:
        return [plant.model_copy(update={"bus": main_bus}) if plant.bus is None else plant for plant in plants]

    return scenario.model_copy(update={"wind": sited(wind), "pv": sited(scenario.pv)})


def plan_plants(scenario: Scenario, homes: list[HomePlan], roof_columns: int) -> list[PlantPlan]:
    roofs = [(row, home, home.pv) for row, home in enumerate(homes) if home.pv]
    plants = [
        PlantPlan(
            f"{home.name}-pv",
            home.site.bus,
            home.site.phase,
            spec,
            row,
            scenario.homes.pv.table,
            count % roof_columns,
        )
        for count, (row, home, spec) in enumerate(roofs)
    ]
    sections: list[tuple[str, Any, Any]] = [("pv", scenario.pv, PVSpec), ("wind", scenario.wind, WindSpec)]
    for key, listed, kind in sections:
        for number, plant in enumerate(listed, 1):
            spec = kind.parse(plant.model_dump(exclude={"bus", "table"}))
            plants.append(PlantPlan(f"{key}-{number}", plant.bus, "abc", spec, table=plant.table))
    return plants


def group_homes(scenario: Scenario, net: Net, homes: list[HomePlan]) -> dict[str, list[int]]:
    section = scenario.aggregators

    def at(buses: Any) -> list[int]:
        return [row for row, home in enumerate(homes) if home.site.bus in buses]

    if section.by == "list":
        listed = Counter(bus for buses in section.members.values() for bus in set(buses))
        faults = [f"aggregators.members: bus {bus} is listed twice. Keep one." for bus, n in listed.items() if n > 1]
        faults += [
            f"aggregators.members: bus {bus} has no home. `mosaik-sims check` lists the homes."
            for bus in listed
            if not at({bus})
        ]
        faults += [
            f"aggregators.members.{name} is empty. List buses, or remove it."
            for name, b in section.members.items()
            if not b
        ]
        if faults:
            raise InputError(*faults)
        return {name: at(set(buses)) for name, buses in section.members.items()}
    parts = {"feeder": feeders, "substation": substations, "all": lambda net: [set(net.bus.index)]}[section.by](net)
    groups = list(filter(None, map(at, parts)))
    return {f"{section.by}-{number}" if section.by != "all" else "all": rows for number, rows in enumerate(groups, 1)}


def plan_aggregators(
    scenario: Scenario, net: Net, homes: list[HomePlan], groups: dict[str, list[int]]
) -> list[AggregatorPlan]:
    contracts = scenario.aggregators.contracts
    for name in contracts.keys() - groups.keys():
        raise InputError(f"aggregators.contracts.{name} names no aggregator. {suggest(name, groups)}")
    owner = {home: name for name, rows in groups.items() for home in rows}
    lines: dict[str | None, list[int]] = {name: [] for name in groups}
    for feeder in feeders(net):
        owners = {owner.get(row) for row, home in enumerate(homes) if home.site.bus in feeder}
        if len(owners) == 1 and None not in owners and not feeder & set(busbars(net)):
            lines[owners.pop()] += net.line.index[
                net.line.from_bus.isin(feeder) | net.line.to_bus.isin(feeder)
            ].tolist()
    sizes_kw = {name: sum(homes[row].size_kw for row in rows) for name, rows in groups.items()}
    total_kw = sum(sizes_kw.values())
    return [
        AggregatorPlan(
            name,
            rows,
            sorted(set(lines[name])),
            sizes_kw[name],
            contracts.get(name, Contract()),
            sizes_kw[name] / total_kw,
        )
        for name, rows in groups.items()
    ]


def assign_operators(layout: Layout, net: Net, per: str) -> None:
    """For "branch", a plant outside homes goes to the aggregator of the nearest home on its feeder."""
    if per == "grid":
        layout.operators = ["operator"]
        return
    owner = layout.aggregator_of()
    layout.operators = [f"operator-{aggregator.name}" for aggregator in layout.aggregators]
    layout.aggregators = [replace(a, operator=row, share=1.0) for row, a in enumerate(layout.aggregators)]
    for row, plant in enumerate(layout.plants):
        home = plant.home
        if home is None and plant.bus not in busbars(net):
            buses = {layout.homes[member].site.bus: member for member in owner}
            home = buses.get(nearest(net, plant.bus, buses))
        layout.plants[row] = replace(plant, operator=owner.get(home) if home is not None else None)
        if layout.plants[row].operator is None:
            layout.notes.append(f"{plant.name} is on no aggregator's branch, so no operator broadcasts it.")
