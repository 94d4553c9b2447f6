"""What only a user's class hears and sets: limits, the plants outside homes, and the whole network."""

import atexit
import shutil
import tempfile
from collections.abc import Sequence
from itertools import pairwise

from mosaik_sims._base.grid_ports import suffix
from mosaik_sims.study.wiring.by_hand.layers import Mirrors
from mosaik_sims.study.wiring.by_hand.survey import FoundPlant
from mosaik_sims.study.wiring.by_hand.twins import Twins
from mosaik_sims.study.wiring.by_hand.world import Entity, UsersWorld
from mosaik_sims.study.wiring.port_names import (
    BOUNDS,
    BRANCH_READINGS,
    LIMITS_AS_PLAN,
    METER_LIMITS,
    ROOF_METERS,
    SETPOINTS,
    SETPOINTS_AS_PLAN,
)


def is_class(world: UsersWorld, layer: Entity) -> bool:
    return set(METER_LIMITS) <= set(world.simulator(layer.sid).ports("outputs", "Member"))


def link_limits(world: UsersWorld, classes: Sequence[Mirrors]) -> None:
    """From each class to the next, and from the last to the plant, past any layer that knows no limits."""
    for upper, lower in pairwise(classes):
        for original, mirror in upper.items():
            world.link(mirror, lower[original], *LIMITS_AS_PLAN)
    for original, mirror in classes[-1].items():
        world.link(mirror, original, *dict.fromkeys(BOUNDS + METER_LIMITS))


def add_plant(world: UsersWorld, classes: Sequence[Entity], plant: FoundPlant, twins: Twins) -> Mirrors:
    """Returns its new mirrors, by layer. The classes steer it, unless somebody does so already."""
    knowing = {link.target.sid for link in world.links_from(plant.entity)}
    steerable = not any(world.links_to(plant.entity, port) for port in SETPOINTS)
    mirrors = {}
    for layer in (one for one in classes if one.sid not in knowing):
        mirrors[layer] = world.simulator(layer.sid).create(
            "Plant",
            name=plant.entity.eid,
            kind=plant.entity.type.lower(),
            bus=plant.place.bus_index,
            phase=plant.place.phase,
            datasheet=plant.entity.extra_info,
            steerable=steerable,
        )
        world.measure(plant.entity, mirrors[layer], *ROOF_METERS)
        world.link(twins.of_plant(plant), mirrors[layer], "forecast")
    for upper, lower in pairwise(mirrors.values()):
        world.link(upper, lower, *SETPOINTS_AS_PLAN)
    if mirrors and steerable:
        world.link([*mirrors.values()][-1], plant.entity, *SETPOINTS)
    return mirrors


def add_network(world: UsersWorld, layer: Entity, grid: Entity, connections: set[str], like: Entity) -> None:
    """Unless its simulator has one. `connections` are the phases, or pairs of them, that homes and plants are on."""
    simulator = world.simulator(layer.sid)
    if simulator.entities("Network"):
        return
    folder = tempfile.mkdtemp()
    atexit.register(shutil.rmtree, folder, ignore_errors=True)  # an observation may load it long after the run
    saved = world.simulator(grid.sid).call("_save_network", folder)
    phases = _measured_phases(saved["phases"], connections)
    world.measure(grid, simulator.create("Network", measured_phases=phases, **saved), "changed", like=like)
    for child in grid.children:
        if child.type == "Bus":
            bus = simulator.create("Bus", index=child.extra_info["index"])
            world.measure(child, bus, *(f"Vm{suffix(phase)}[pu]" for phase in phases), like=like)
        elif world.gives(child, "loading[%]"):
            world.measure(child, simulator.create("Branch", name=child.eid), *BRANCH_READINGS, like=like)


def _measured_phases(phases: int, connections: set[str]) -> list[str]:
    if phases != 3:
        return ["abc"]
    between_phases = any(len(connection) == 2 for connection in connections)
    return ["a", "b", "c", "ab", "bc", "ca"] if between_phases else ["a", "b", "c"]
