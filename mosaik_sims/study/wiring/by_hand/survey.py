"""What a home's links say of it: under which weather it stands, which roofs it has, and at which bus."""

import re
from dataclasses import dataclass

from mosaik_sims._base.mosaik_internals import Link
from mosaik_sims.errors import InputError
from mosaik_sims.study.wiring.by_hand.world import Entity, UsersWorld

PLANT_MODELS = ("PV", "Wind")
_LOAD_INPUT = re.compile(r"P_load(?:_(?P<phase>[abc]+))?\[MW\]")


@dataclass(frozen=True, kw_only=True)
class FoundPlant:
    """PV or a turbine."""

    entity: Entity
    weather: list[Link]
    given: Link | None  # of its available power, in place of our model


@dataclass(frozen=True, kw_only=True)
class FoundHome:
    entity: Entity
    weather: list[Link]  # of the air's temperature, and of the irradiance
    given: Link | None  # of its base load, in place of our model
    roofs: list[FoundPlant]
    bus: Entity | None
    phase: str

    @property
    def devices(self) -> list[Entity]:
        return [child for child in self.entity.children if child.type != "Building"]

    @property
    def bus_index(self) -> int | None:
        return (self.bus.extra_info or {}).get("index") if self.bus else None


def find_home(world: UsersWorld, home: Entity) -> FoundHome:
    feeds = [link for link in world.links_from(home) if link.target.type == "Bus" and _LOAD_INPUT.match(link.input)]
    if len({(link.target, link.input) for link in feeds}) > 1:
        places = " and ".join(f"{link.target.full_id}.{link.input}" for link in feeds)
        raise InputError(f"{home.full_id} feeds {places}, and a controller knows it at one place. Keep one link.")
    load_input = _LOAD_INPUT.match(feeds[0].input) if feeds else None
    return FoundHome(
        entity=home,
        weather=[_weather_link(world, home, port) for port in ("T_air[degC]", "GHI[W/m2]")],
        given=_link_to(world, home, "P_base[MW]"),
        roofs=[_find_roof(world, home, source) for source in _sources(world, home, "P_gen[MW]")],
        bus=feeds[0].target if feeds else None,
        phase=(load_input and load_input["phase"]) or "abc",
    )


def find_plant(world: UsersWorld, plant: Entity) -> FoundPlant:
    ports = [port for port in ("GHI[W/m2]", "wind_speed[m/s]") if world.takes(plant, port)]
    weather = [_weather_link(world, plant, port) for port in ports]
    return FoundPlant(entity=plant, weather=weather, given=_link_to(world, plant, "P_given[MW]"))


def is_plant(world: UsersWorld, entity: Entity) -> bool:
    return world.is_ours(entity) and entity.type in PLANT_MODELS and world.gives(entity, "P_available[MW]")


def is_home(world: UsersWorld, entity: Entity) -> bool:
    return world.is_ours(entity) and entity.type == "Home" and world.gives(entity, "P_net[MW]")


def _find_roof(world: UsersWorld, home: Entity, source: Entity) -> FoundPlant:
    if not is_plant(world, source):
        raise InputError(
            f"{source.full_id} feeds {home.full_id}.P_gen[MW], and a controller cannot hear or steer it. "
            "Connect it to `P_given[MW]` of one of our `PV`, and that to the home."
        )
    return find_plant(world, source)


def _sources(world: UsersWorld, target: Entity, port: str) -> list[Entity]:
    return list(dict.fromkeys(link.source for link in world.links_to(target, port)))


def _link_to(world: UsersWorld, target: Entity, port: str) -> Link | None:
    return next(iter(world.links_to(target, port)), None)


def _weather_link(world: UsersWorld, target: Entity, port: str) -> Link:
    link = _link_to(world, target, port)
    if link is None:
        raise InputError(f"nothing feeds {target.full_id}.{port}. Connect the weather to it, before link_homes.")
    return link
