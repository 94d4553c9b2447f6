"""Community batteries: where they stand, which flow they level, and which aggregator steers them."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace

import networkx as nx

from grids.flow import Net
from grids.net_account import kilowatts
from grids.topology import feeding_transformers, nearest_anywhere
from mosaik_sims._account import Entry
from mosaik_sims.errors import InputError
from mosaik_sims.models.clock import random_stream
from mosaik_sims.models.devices.battery import BatterySpec
from mosaik_sims.models.home_specs import HomeSpec
from mosaik_sims.study.scenario.homes import CommunityBattery
from mosaik_sims.study.scenario.keys import Scenario
from mosaik_sims.study.siting.layout import BatteryPlan, Layout
from mosaik_sims.study.siting.sites import Site

_MODEL_OF_TABLE = {"trafo": "Transformer", "trafo3w": "Transformer3w"}
_KW_OF_A_HOME_BATTERY = 5.0
_SIMULATORS_OWN = re.compile(r"(Log|Bundle|Centre|Plant|Network|Bus|Line|Transformer|Transformer3w)-\d+")


def plan_batteries(batteries: Sequence[CommunityBattery], net: Net, seed: int) -> list[BatteryPlan]:
    """Each has its bus. The scenario's come first, so that the number in a name is its place there."""
    buses = {battery.bus for battery in batteries if battery.bus is not None}
    transformers = _transformers_by_bus(net, buses)
    plans = []
    for number, battery in enumerate(batteries, 1):
        assert battery.bus is not None, "site_plants gives each a bus"
        figures = battery.model_dump(include=set(BatterySpec.model_fields))
        own_seed = int(random_stream(seed, "community battery", number).integers(2**62))  # for its datasheet's errors
        plans.append(
            BatteryPlan(
                name=battery.name or f"battery-{number}",
                # A HEMS plans for one household, and scales that up.
                site=Site(battery.bus, "abc", households=max(battery.power_kw / _KW_OF_A_HOME_BATTERY, 1.0)),
                spec=HomeSpec.parse({"seed": own_seed, "annual_kwh": 0.0, "hot_water_l": 0.0, "battery": figures}),
                pv=None,
                transformers=transformers[battery.bus],
            )
        )
    return plans


def _transformers_by_bus(net: Net, buses: set[int]) -> dict[int, tuple[str, ...]]:
    """Batteries that have one transformer in common have all, or else each would level what the other does."""
    own = {
        bus: [f"{_MODEL_OF_TABLE[table]}-{index}" for table, index in feeding_transformers(net, bus)] for bus in buses
    }
    together = nx.Graph((names[0], name) for names in own.values() for name in names)
    return {
        bus: tuple(sorted(nx.node_connected_component(together, names[0]))) if names else ()
        for bus, names in own.items()
    }


def assign_batteries(layout: Layout, net: Net, scenario: Scenario) -> None:
    """Put each in the aggregator that lists its bus, or else in that of the nearest home, and account for it."""
    faults = list(_faults_of_names(layout))
    if faults:
        raise InputError(*faults)
    for row, battery in enumerate(layout.batteries, start=len(layout.homes)):
        number = _aggregator_at(battery.site.bus, layout, net, scenario)
        if number is None:
            steering = "It is in no aggregator."
        else:
            plan = layout.aggregators[number]
            layout.aggregators[number] = replace(plan, batteries=[*plan.batteries, row])
            steering = f"It counts towards the demand of {plan.name}, which steers it."
        layout.account.append(Entry("batteries", battery.name, f"{_described(battery)} {steering}"))
    if layout.batteries and scenario.simulators.swaps.get("battery"):
        layout.notes.append("simulators.battery replaces only the batteries of homes. Community batteries stay ours.")


def _aggregator_at(bus: int, layout: Layout, net: Net, scenario: Scenario) -> int | None:
    for number, plan in enumerate(layout.aggregators):
        if bus in scenario.aggregators.members.get(plan.name, ()):
            return number
    at_bus = {layout.homes[home].site.bus: number for home, number in layout.aggregator_of().items()}
    return at_bus.get(nearest_anywhere(net, bus, at_bus))


def _described(plan: BatteryPlan) -> str:
    battery = plan.battery
    flow = f"the flow through {' and '.join(plan.transformers)}" if plan.transformers else "the import"
    return (
        f"{battery.capacity_kwh:,g} kWh and {kilowatts(battery.power_kw)} at bus {plan.site.bus}, balanced over its "
        f"phases, starting at {battery.soc:.0%}. Its local rule levels {flow}."
    )


def _faults_of_names(layout: Layout) -> Iterator[str]:
    """Tables, faults and controllers know everything by its name."""
    if not layout.batteries:
        return
    taken = {*layout.operators, *(plan.name for plan in layout.aggregators)}
    taken.update(plan.name for plan in layout.plants)
    taken.update(home.name for home in layout.homes)
    taken.update(f"{home.name}-{kind.name}" for home in layout.homes for kind in home.spec.kinds)
    for battery in layout.batteries:
        own = {battery.name, battery.meter_name}
        clashing = [name for name in sorted(own) if name in taken or _SIMULATORS_OWN.fullmatch(name)]
        if clashing:
            yield (
                f"the battery at bus {battery.site.bus} needs the name {clashing[0]!r}, which is taken. "
                "Give its [[battery]] another `name`, or rename the other."
            )
        taken |= own
