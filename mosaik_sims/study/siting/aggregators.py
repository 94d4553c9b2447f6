"""Homes grouped into aggregators, and those under operators."""

from collections import Counter
from collections.abc import Container, Iterator, Set
from dataclasses import replace
from typing import Literal

from grids.flow import Net
from grids.topology import busbars, feeders, nearest, substations
from mosaik_sims.errors import InputError, suggest
from mosaik_sims.study.scenario.keys import Scenario
from mosaik_sims.study.scenario.parties import Contract
from mosaik_sims.study.siting.layout import AggregatorPlan, Layout, PlantPlan
from mosaik_sims.study.siting.population import HomePlan

Groups = dict[str, list[int]]  # the rows of each aggregator's homes, by its name


def group_homes(scenario: Scenario, net: Net, homes: list[HomePlan], battery_buses: Set[int] = frozenset()) -> Groups:
    """By every rule but "coalition", which has a file of its own."""
    section = scenario.aggregators
    if section.by == "list":
        faults = list(_faults_of_members(section.members, homes, battery_buses))
        if faults:
            raise InputError(*faults)
        return {name: _homes_at(set(buses), homes) for name, buses in section.members.items()}
    if section.by == "all":
        return {"all": list(range(len(homes)))} if homes else {}
    parts = feeders(net) if section.by == "feeder" else substations(net)
    groups = [_homes_at(part, homes) for part in parts]
    inhabited = [rows for rows in groups if rows]
    return {f"{section.by}-{number}": rows for number, rows in enumerate(inhabited, 1)}


def plan_aggregators(scenario: Scenario, net: Net, homes: list[HomePlan], groups: Groups) -> list[AggregatorPlan]:
    """Each has a share of the supply in proportion to its size."""
    contracts = scenario.aggregators.contracts
    for name in contracts:
        if name not in groups:
            raise InputError(f"aggregators.contracts.{name} names no aggregator. {suggest(name, groups)}")
    lines = _owned_lines(net, homes, groups)
    sizes_kw = {name: sum(homes[row].size_kw for row in rows) for name, rows in groups.items()}
    total_kw = sum(sizes_kw.values())
    return [
        AggregatorPlan(
            name=name,
            homes=rows,
            lines=sorted(lines[name]),
            size_kw=sizes_kw[name],
            contract=contracts.get(name, Contract()),
            share=sizes_kw[name] / total_kw,
        )
        for name, rows in groups.items()
    ]


def assign_operators(layout: Layout, net: Net, per: Literal["grid", "branch"]) -> None:
    """Name the layout's operators, and put each aggregator and plant under one."""
    if per == "grid":
        layout.operators = ["operator"]
        return
    layout.operators = [f"operator-{plan.name}" for plan in layout.aggregators]
    layout.aggregators = [replace(plan, operator=row, share=1.0) for row, plan in enumerate(layout.aggregators)]
    aggregator_of = layout.aggregator_of()
    for row, plant in enumerate(layout.plants):
        home = _home_beside(plant, layout, net)
        operator = None if home is None else aggregator_of.get(home)
        layout.plants[row] = replace(plant, operator=operator)
        if operator is None:
            layout.notes.append(f"{plant.name} is on no aggregator's branch, so no operator broadcasts it.")


def _homes_at(buses: Container[int], homes: list[HomePlan]) -> list[int]:
    return [row for row, home in enumerate(homes) if home.site.bus in buses]


def _faults_of_members(members: dict[str, list[int]], homes: list[HomePlan], battery_buses: Set[int]) -> Iterator[str]:
    listed = Counter(bus for buses in members.values() for bus in set(buses))
    inhabited = {home.site.bus for home in homes}
    for bus, count in listed.items():
        if count > 1:
            yield f"aggregators.members: bus {bus} is listed twice. Keep one."
    for bus in listed:
        if bus not in inhabited and bus not in battery_buses:
            yield f"aggregators.members: bus {bus} has no home. `mosaik-sims check` lists the homes."
    for name, buses in members.items():
        if not buses:
            yield f"aggregators.members.{name} is empty. List buses, or remove it."
        elif set(buses) <= battery_buses - inhabited:
            yield f"aggregators.members.{name} has only community batteries. List the bus of a home too."


def _owned_lines(net: Net, homes: list[HomePlan], groups: Groups) -> dict[str, set[int]]:
    """An aggregator owns the lines of each feeder on which every home is its own."""
    aggregator_of = {home: name for name, rows in groups.items() for home in rows}
    all_busbars = set(busbars(net))
    lines: dict[str, set[int]] = {name: set() for name in groups}
    for feeder in feeders(net):
        owners = {aggregator_of.get(row) for row in _homes_at(feeder, homes)}
        owner = owners.pop() if len(owners) == 1 else None
        if owner is not None and not feeder & all_busbars:
            on_feeder = net.line.from_bus.isin(feeder) | net.line.to_bus.isin(feeder)
            lines[owner].update(net.line.index[on_feeder].tolist())
    return lines


def _home_beside(plant: PlantPlan, layout: Layout, net: Net) -> int | None:
    """A roof's own home, or the nearest one of an aggregator. A plant at a busbar is on nobody's branch."""
    if plant.home is not None:
        return plant.home
    if plant.bus in busbars(net):
        return None
    home_at = {layout.homes[row].site.bus: row for row in layout.aggregator_of()}
    return home_at.get(nearest(net, plant.bus, home_at))
