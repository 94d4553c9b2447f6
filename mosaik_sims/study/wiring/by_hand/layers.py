"""One controlling simulator's mirrors of some homes, and the links from each layer to the next and to the plant."""

from collections.abc import Mapping, Sequence
from typing import TypeAlias

from mosaik.exceptions import ScenarioError

from mosaik_sims._base.grid_ports import suffix
from mosaik_sims.errors import InputError
from mosaik_sims.study.wiring.by_hand.survey import FoundHome
from mosaik_sims.study.wiring.by_hand.twins import Twins
from mosaik_sims.study.wiring.by_hand.world import Entity, UsersWorld
from mosaik_sims.study.wiring.port_names import (
    BUILDING_STATES,
    DEVICE_METERS,
    DEVICE_ORDERS,
    HOME_METERS,
    ROOF_METERS,
    SETPOINTS_AS_PLAN,
)

# By home, device or roof, the entity that stands for it in a controlling simulator.
Mirrors: TypeAlias = dict[Entity, Entity]


def is_layer(world: UsersWorld, entity: Entity) -> bool:
    """Whether it groups homes in a controlling simulator."""
    if not world.is_ours(entity) or entity.type != world.simulator(entity.sid).first_model:
        return False
    return bool(world.simulator(entity.sid).ports("inputs", "Member")) or takes_bands(world, entity)


def takes_bands(world: UsersWorld, layer: Entity) -> bool:
    """Such a layer has a `Node` for each home, and knows of it only what the HEMS below says."""
    return "band" in world.simulator(layer.sid).ports("inputs", "Node")


def check_order(world: UsersWorld, layers: Sequence[Entity]) -> None:
    above_and_below = zip([None, *layers], [*layers, None], strict=True)
    for upper, lower in above_and_below:
        simulator = world.simulator(lower.sid) if lower else None
        if upper and takes_bands(world, upper):
            if not simulator or "band" not in simulator.ports("outputs", "Member"):
                raise InputError(f"{upper.full_id} steers through a HEMS. List a `Community` right after it.")
        elif upper and lower and simulator and "P_planned[MW]" not in simulator.ports("inputs", "Device"):
            raise InputError(
                f"{lower.full_id} takes no plan, and so cannot be below {upper.full_id}. List the layers from the top."
            )


def add_nodes(world: UsersWorld, aggregator: Entity, homes: Sequence[FoundHome]) -> Mirrors:
    simulator = world.simulator(aggregator.sid)
    nodes = {}
    for home in homes:
        params = world.simulator(home.entity.sid).params_of(home.entity)
        nodes[home.entity] = simulator.create(
            "Node",
            name=home.entity.eid,
            aggregator=aggregator.eid,
            phase=home.place.phase,
            households=params["households"],
        )
    return nodes


def add_mirrors(
    world: UsersWorld, group: Entity, homes: Sequence[FoundHome], twins: Twins, demand_twins: Mapping[Entity, Entity]
) -> Mirrors:
    """With their measurements and forecasts."""
    simulator = world.simulator(group.sid)
    mirrors = {}
    for home in homes:
        member = mirrors[home.entity] = _add_member(world, group, home)
        world.link(twins.of_weather(home), member, ("forecast", "weather"))
        world.link(demand_twins[home.entity], member, "forecast")
        for device in home.devices:
            mirror = simulator.create("Device", name=device.eid, member=member.eid, datasheet=device.extra_info)
            world.measure(device, mirror, *DEVICE_METERS, "P_local[MW]")
            mirrors[device] = mirror
        for roof in home.roofs:
            plant = roof.entity
            mirror = simulator.create("Roof", name=plant.eid, member=member.eid, datasheet=plant.extra_info)
            world.measure(roof.meter, mirror, *ROOF_METERS)
            world.link(twins.of_plant(roof), mirror, "forecast")
            mirrors[plant] = mirror
    return mirrors


def _add_member(world: UsersWorld, group: Entity, home: FoundHome) -> Entity:
    params = world.simulator(home.entity.sid).params_of(home.entity)
    member = world.simulator(group.sid).create(
        "Member",
        name=home.entity.eid,
        group=group.eid,
        bus=home.place.bus_index,
        phase=home.place.phase,
        households=params["households"],
        residents=params["residents"],
    )
    world.measure(home.entity, member, *HOME_METERS)
    for building in home.buildings:
        world.measure(building, member, *BUILDING_STATES)
    if home.place.bus:
        by_phase = f"Vm{suffix(home.place.phase)}[pu]"
        voltage = by_phase if world.gives(home.place.bus, by_phase) else "Vm[pu]"
        world.measure(home.place.bus, member, (voltage, "Vm[pu]"), like=home.entity)
    return member


def exchange_bands(world: UsersWorld, nodes: Mirrors, hems: Mirrors) -> None:
    """Each HEMS offers a band, and the answer steps it again in the same tick."""
    for home, node in nodes.items():
        member = hems[home]
        world.link(member, node, "band")
        try:
            world.link(node, member, "dispatch", weak=True)
        except ScenarioError:
            raise InputError(
                f"{member.sid} and {node.sid} answer each other within a tick. Start both in one `with world.group():`."
            ) from None


def pass_down(world: UsersWorld, upper: Mirrors, lower: Mirrors) -> None:
    """The upper layer's setpoints become the lower one's plan."""
    for original, mirror in upper.items():
        world.link(mirror, lower[original], *SETPOINTS_AS_PLAN)


def steer(world: UsersWorld, mirrors: Mirrors) -> None:
    for original, mirror in mirrors.items():
        world.link(mirror, original, *DEVICE_ORDERS)
