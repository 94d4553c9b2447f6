"""What a layer hears of beyond its homes: the grid, its own area of it, and an operator's supply."""

from collections.abc import Sequence

from mosaik_sims.errors import InputError
from mosaik_sims.models.home_specs import HomeSpec
from mosaik_sims.study.siting.population import HomePlan
from mosaik_sims.study.siting.sites import Site
from mosaik_sims.study.wiring.by_hand.survey import FoundHome, FoundPlant
from mosaik_sims.study.wiring.by_hand.twins import Twins
from mosaik_sims.study.wiring.by_hand.world import Attr, Entity, UsersWorld
from mosaik_sims.study.wiring.port_names import AREA_READINGS, PLANT_METERS, SETPOINTS


def grid_of(world: UsersWorld, homes: Sequence[FoundHome]) -> Entity | None:
    """The `Grid` of ours on which they stand, if there is one."""
    buses = {home.entity: home.place.bus for home in homes if home.place.bus}
    if not buses:
        return None
    first, first_bus = next(iter(buses.items()))
    for home in homes:
        if home.entity not in buses or buses[home.entity].sid != first_bus.sid:
            raise InputError(
                f"{home.entity.full_id} is not on the grid of {first.full_id}. "
                "Connect its `P[MW]` to `P_load[MW]` of a bus there, before link_homes."
            )
    return world.simulator(first_bus.sid).entities("Grid")[0] if world.is_ours(first_bus) else None


def measure_unless_fed(
    world: UsersWorld, source: Entity, target: Entity, attrs: Sequence[Attr], homes: Sequence[FoundHome]
) -> None:
    """A link that the user has made to one of these inputs stands."""
    world.measure(source, target, *world.unfed(target, attrs), like=homes[0].entity)


def add_area(
    world: UsersWorld,
    grid: Entity,
    layers: Sequence[Entity],
    homes: Sequence[FoundHome],
    steered: Sequence[FoundHome],
    lines: Sequence[int],
) -> None:
    """The layers' part of the grid. They share its headroom with whoever steers the other homes of `steered`."""
    own = {home.entity for home in homes}
    others = [home for home in steered if home.entity not in own and home.place.bus and home.place.bus.sid == grid.sid]
    area = world.simulator(grid.sid).create(
        "Area",
        nodes=[[home.place.bus_index, home.place.phase] for home in homes],
        sizes_kw=[_size_kw(world, home) for home in homes],
        others=[[home.place.bus_index, home.place.phase, _size_kw(world, home)] for home in others],
        lines=[int(line) for line in lines],
    )
    for layer in layers:
        measure_unless_fed(world, area, layer, ("network", *AREA_READINGS), homes)


def _size_kw(world: UsersWorld, home: FoundHome) -> float:
    spec = HomeSpec.parse(world.simulator(home.entity.sid).params_of(home.entity))
    site = Site(bus=home.place.bus_index or 0, phase=home.place.phase)
    return float(HomePlan(name=home.entity.eid, site=site, spec=spec, pv=None).size_kw)


def tell_operator(world: UsersWorld, operator: Entity, plant: FoundPlant, twins: Twins) -> None:
    """Have it broadcast the plant's supply, unless it does so already."""
    simulator = world.simulator(operator.sid)
    mirrors = [link.target for link in world.links_from(plant.meter) if link.target.sid == operator.sid]
    if any(_belongs_to(world, operator, mirror) for mirror in mirrors):
        return
    # The datasheet lets the first operator set Q. That of a roof is for its home's controller to set.
    datasheet = None if plant.is_roof or mirrors else plant.entity.extra_info
    mirror = simulator.create("Plant", operator=operator.eid, datasheet=datasheet)
    world.measure(plant.meter, mirror, *PLANT_METERS)
    world.link(twins.of_plant(plant), mirror, "forecast")
    if datasheet and simulator.params_of(operator).get("rho_min_reactive") is not None:
        world.link(mirror, plant.entity, *SETPOINTS)


def _belongs_to(world: UsersWorld, operator: Entity, mirror: Entity) -> bool:
    """A plant's mirror may leave out its operator where there is only one."""
    return world.simulator(operator.sid).params_of(mirror).get("operator") in (operator.eid, None)


def check_has_supply(world: UsersWorld, operator: Entity) -> None:
    if not any(_belongs_to(world, operator, mirror) for mirror in world.simulator(operator.sid).entities("Plant")):
        raise InputError(
            f"{operator.full_id} has no supply to broadcast. Give link_homes `plants`, or homes with roofs."
        )
