"""What a home's links say of it: under which weather it stands, which roofs it has, and at which bus."""

import re
from dataclasses import dataclass

from mosaik_sims._base.mosaik_internals import Link
from mosaik_sims.errors import InputError
from mosaik_sims.study.wiring.by_hand.world import Entity, UsersWorld

PLANT_MODELS = ("PV", "Wind")
_BUS_INPUT = re.compile(r"P_(?:load|gen)(?:_(?P<phase>[abc]+))?\[MW\]")


@dataclass(frozen=True)
class Place:
    """Where something is connected to the grid."""

    bus: Entity | None = None
    phase: str = "abc"

    @property
    def bus_index(self) -> int | None:
        return (self.bus.extra_info or {}).get("index") if self.bus else None


@dataclass(frozen=True, kw_only=True)
class FoundPlant:
    """PV or a turbine."""

    entity: Entity
    meter: Entity  # gives its power: itself, or the household's `Roof` through which its home may curtail it
    is_roof: bool
    weather: list[Link]
    given: Link | None  # of its available power, in place of our model
    place: Place


@dataclass(frozen=True, kw_only=True)
class FoundHome:
    entity: Entity
    weather: list[Link]  # of the air's temperature, and of the irradiance
    given: Link | None  # of its base load, in place of our model
    roofs: list[FoundPlant]
    place: Place

    @property
    def devices(self) -> list[Entity]:
        return [child for child in self.entity.children if child.type != "Building"]

    @property
    def buildings(self) -> list[Entity]:
        return [child for child in self.entity.children if child.type == "Building"]


def find_home(world: UsersWorld, home: Entity) -> FoundHome:
    household = world.simulator(home.sid)
    offers = world.links_to(home, "P_gen[MW]")
    for roof in household.entities("Roof"):
        if household.params_of(roof).get("home") in (home.eid, None):  # None where there is only one home
            offers.append(_needed_link(world, roof, "P_offered[MW]", "its `PV`"))
    return FoundHome(
        entity=home,
        weather=[_needed_link(world, home, port, "the weather") for port in ("T_air[degC]", "GHI[W/m2]")],
        given=_link_to(world, home, "P_base[MW]"),
        roofs=[_find_roof(world, link) for link in {link.source: link for link in offers}.values()],
        place=_find_place(world, home),
    )


def find_plant(world: UsersWorld, plant: Entity) -> FoundPlant:
    ports = [port for port in ("GHI[W/m2]", "wind_speed[m/s]") if world.takes(plant, port)]
    links = world.links_from(plant)
    meter = next((link.target for link in links if link.input == "P_offered[MW]"), plant)
    return FoundPlant(
        entity=plant,
        meter=meter,
        is_roof=meter is not plant or any(is_home(world, link.target) for link in links),
        weather=[_needed_link(world, plant, port, "the weather") for port in ports],
        given=_link_to(world, plant, "P_given[MW]"),
        place=_find_place(world, meter),
    )


def is_plant(world: UsersWorld, entity: Entity) -> bool:
    return world.is_ours(entity) and entity.type in PLANT_MODELS and world.gives(entity, "P_available[MW]")


def is_home(world: UsersWorld, entity: Entity) -> bool:
    return world.is_ours(entity) and entity.type == "Home" and world.gives(entity, "P_net[MW]")


def _find_roof(world: UsersWorld, link: Link) -> FoundPlant:
    if not is_plant(world, link.source):
        raise InputError(
            f"{link.source.full_id} feeds {link.target.full_id}.{link.input}, and a controller cannot hear or steer "
            "it. Connect it to `P_given[MW]` of one of our `PV`, and put that in its place."
        )
    return find_plant(world, link.source)


def _find_place(world: UsersWorld, entity: Entity) -> Place:
    matches = [(link.target, _BUS_INPUT.match(link.input)) for link in world.links_from(entity)]
    places = {Place(bus, match["phase"] or "abc") for bus, match in matches if match and bus.type == "Bus"}
    if len(places) > 1:
        raise InputError(
            f"{entity.full_id} feeds several buses or phases, and a controller knows it at one place. Keep one link."
        )
    return places.pop() if places else Place()


def _link_to(world: UsersWorld, target: Entity, port: str) -> Link | None:
    return next(iter(world.links_to(target, port)), None)


def _needed_link(world: UsersWorld, target: Entity, port: str, source: str) -> Link:
    link = _link_to(world, target, port)
    if link is None:
        raise InputError(f"nothing feeds {target.full_id}.{port}. Connect {source} to it, before link_homes.")
    return link
