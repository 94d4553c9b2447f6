"""The forecast simulator's twins of the weather, the homes and the plants, made as they are first asked for.

A twin works the future out from its original's parameters. Where another simulator or a link's transform has a say,
only the past is known, and the twin forecasts from that.
"""

from typing import Any

from mosaik_sims._base.mosaik_internals import Link
from mosaik_sims.errors import InputError
from mosaik_sims.study.wiring.by_hand.survey import FoundHome, FoundPlant
from mosaik_sims.study.wiring.by_hand.world import Entity, Started, UsersWorld

_MEASURED_WEATHER = ("T_measured[degC]", "GHI_measured[W/m2]")  # in the order of a home's `weather`


class Twins:
    def __init__(self, world: UsersWorld, simulator: Started) -> None:
        self._world = world
        self._simulator = simulator
        self._twins: dict[Entity, Entity] = {}  # by original
        self._first_home: FoundHome | None = None

    def of_weather(self, home: FoundHome) -> Entity:
        """A `Zone` that the user has created stands as it is."""
        first = self._first_home = self._first_home or home
        if self._weather_of(home) != self._weather_of(first):
            raise InputError(
                f"{home.entity.full_id} and {first.entity.full_id} have different weather, and {self._simulator.sid} "
                "forecasts one. Link each in a call of its own, with a forecast simulator of its own."
            )
        zones = self._simulator.entities("Zone")
        return zones[0] if zones else self._create_zone(home)

    def of_home(self, home: FoundHome) -> Entity:
        table = self._table_behind(home.given)
        twin = self._simulator.create("Home", **self._params_of(home.entity), **table)
        if home.given and not table:
            self._world.measure(home.entity, twin, ("P_inflexible[MW]", "P_measured[MW]"))
        return twin

    def of_plant(self, plant: FoundPlant) -> Entity:
        if plant.entity not in self._twins:
            self._twins[plant.entity] = self._create_plant(plant)
        return self._twins[plant.entity]

    def _create_zone(self, home: FoundHome) -> Entity:
        zone = self._zone_behind(home.weather)
        if zone:
            return self._simulator.create("Zone", **self._site_of(zone))
        twin = self._simulator.create("Zone")
        for link, port in zip(home.weather, _MEASURED_WEATHER, strict=True):
            self._world.measure(link.source, twin, (link.output, port), like=home.entity, transform=link.transform)
        return twin

    def _create_plant(self, plant: FoundPlant) -> Entity:
        assert self._first_home, "the weather's twin comes first"
        params = self._params_of(plant.entity)
        zone = self._zone_behind(plant.weather)
        if zone and "place_m" in self._params_of(zone):
            params["place_m"] = self._params_of(zone)["place_m"]
        table = self._table_behind(plant.given)
        twin = self._simulator.create(plant.entity.type, **params, **table)
        self._world.measure(plant.entity, twin, "P_available[MW]")
        modelled = not plant.given and zone and self._site_of(zone) == self._weather_of(self._first_home)
        if not table and not modelled:
            self._world.measure(plant.entity, twin, ("P_available[MW]", "P_measured[MW]"))
        return twin

    def _params_of(self, entity: Entity) -> dict[str, Any]:
        return self._world.simulator(entity.sid).params_of(entity)

    def _site_of(self, zone: Entity) -> dict[str, Any]:
        """A weather zone's parameters, but for its place under the clouds."""
        return {key: value for key, value in self._params_of(zone).items() if key != "place_m"}

    def _weather_of(self, home: FoundHome) -> object:
        """Equal for homes that one forecast serves."""
        zone = self._zone_behind(home.weather)
        return self._site_of(zone) if zone else [(link.source, link.output) for link in home.weather]

    def _zone_behind(self, links: list[Link]) -> Entity | None:
        """The zone of ours whose own weather these links carry unchanged, if there is one."""
        zone = links[0].source
        unchanged = all(link.source is zone and link.output == link.input and not link.is_transformed for link in links)
        return zone if unchanged and self._world.is_ours(zone) and not self._world.links_to(zone) else None

    def _table_behind(self, link: Link | None) -> dict[str, Any]:
        """The parameters that name the table which the link carries unchanged; empty if there is none."""
        if not link or link.is_transformed or link.source.type != "Power" or not self._world.is_ours(link.source):
            return {}
        params = self._params_of(link.source)
        return {"table": params["table"], "table_row": params.get("table_row", 0)} if params.get("table") else {}
