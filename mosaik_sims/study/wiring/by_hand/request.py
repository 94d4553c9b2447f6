"""The arguments of `link_homes`, checked before anything is linked."""

from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

from mosaik_sims.errors import InputError
from mosaik_sims.study.wiring.by_hand.classes import is_class
from mosaik_sims.study.wiring.by_hand.layers import check_order, is_layer
from mosaik_sims.study.wiring.by_hand.surroundings import grid_of
from mosaik_sims.study.wiring.by_hand.survey import FoundHome, FoundPlant, find_home, find_plant, is_home, is_plant
from mosaik_sims.study.wiring.by_hand.world import Entity, Started, UsersWorld

_LAYER = "an `Aggregator`, `Community`, `Cluster` or `Group` of our simulators"


@dataclass(frozen=True, kw_only=True)
class Request:
    layers: list[Entity]
    homes: list[FoundHome]
    forecasts: Started
    operator: Entity | None
    plants: list[FoundPlant]
    price: Entity | None
    lines: list[int]
    grid: Any  # the homes' `Grid`, if it is ours, or else None

    @property
    def supply(self) -> list[FoundPlant]:
        """The roofs and the other plants, each once."""
        roofs = [roof for home in self.homes for roof in home.roofs]
        return list({plant.entity: plant for plant in (*roofs, *self.plants)}.values())


def checked_request(
    world: UsersWorld,
    layers: Any,
    homes: Any,
    forecasts: Any,
    operator: Any,
    plants: Any,
    price: Any,
    lines: Iterable[int],
) -> Request:
    home_entities = _entities(world, "homes", homes, is_home, "a `Home` of our household simulator")
    found_homes = [find_home(world, home) for home in home_entities]
    plant_entities = _entities(world, "plants", plants, is_plant, "a `PV` or `Wind` of our plant simulators")
    request = Request(
        layers=_entities(world, "layers", layers, is_layer, _LAYER),
        homes=found_homes,
        forecasts=_forecast_simulator(world, forecasts),
        operator=_one_or_none(world, "operator", operator, ("Operator",)),
        plants=[find_plant(world, plant) for plant in plant_entities],
        price=_one_or_none(world, "price", price, ("Tariff", "Price")),
        lines=list(lines),
        grid=grid_of(world, found_homes),
    )
    if not request.layers or not request.homes:
        raise InputError("link_homes needs at least one layer and one home.")
    check_order(world, request.layers)
    _check_all_is_used(world, request)
    _check_clocks(world, request)
    return request


def _entities(
    world: UsersWorld, argument: str, given: Any, fits: Callable[[UsersWorld, Any], bool], wanted: str
) -> list[Entity]:
    entities = list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    for entity in entities:
        if not fits(world, entity):
            raise InputError(f"`{argument}` holds {_named(entity)}. Each must be {wanted}, in this world.")
    for entity, count in Counter(entities).items():
        if count > 1:
            raise InputError(f"`{argument}` holds {entity.full_id} {count} times. Give it once.")
    return entities


def _one_or_none(world: UsersWorld, argument: str, entity: Any, models: tuple[str, ...]) -> Entity | None:
    if entity is not None and not (world.is_ours(entity) and entity.type in models):
        wanted = " or ".join(f"`{model}`" for model in models)
        raise InputError(
            f"`{argument}` is {_named(entity)}. Give our {wanted}, or connect yours to the layers yourself."
        )
    return entity


def _forecast_simulator(world: UsersWorld, given: Any) -> Started:
    sid = world.sid_of(given)
    simulator = world.simulator(sid) if sid else None
    if not simulator or not simulator.is_ours or "forecast" not in simulator.ports("outputs", "Zone"):
        raise InputError(
            f"`forecasts` is {sid or _named(given)}. "
            "Give what `world.start` returns for mosaik_sims.forecast:ForecastSimulator."
        )
    return simulator


def _named(thing: Any) -> str:
    return thing.full_id if hasattr(thing, "full_id") else f"a {type(thing).__name__}"


def _check_all_is_used(world: UsersWorld, request: Request) -> None:
    def is_taken(*ports: str) -> bool:
        return any(world.takes(layer, port) for layer in request.layers for port in ports)

    if request.operator and not is_taken("broadcast"):
        raise InputError("none of the layers hears a broadcast. Leave `operator` out.")
    if request.price and not is_taken("price"):
        raise InputError("none of the layers reads a price. Leave `price` out.")
    if request.plants and not request.operator and not any(is_class(world, layer) for layer in request.layers):
        raise InputError("only an operator or a class of yours hears of `plants`. Give `operator`, or leave them out.")
    if request.lines and not request.grid:
        raise InputError("`lines` need the homes to be on a grid of our grid simulator. Leave them out.")
    if request.lines and not is_taken("E_own_loss[kWh]", "P_own_loss[MW]"):
        raise InputError("none of the layers counts losses. Leave `lines` out.")


def _check_clocks(world: UsersWorld, request: Request) -> None:
    """A forecast for another day, or a meter that is read between two of its steps, would be wrong in silence."""
    found: list[FoundHome | FoundPlant] = [*request.homes, *request.supply]
    plant = [one.entity for one in found]
    weather = [link.source for one in found for link in one.weather]
    slow = [*request.layers, *filter(None, [request.operator])]
    ours = [entity for entity in (*plant, *weather, *slow, request.price) if world.is_ours(entity)]
    first, *others = [*_simulators_of(world, ours), request.forecasts]
    for other in others:
        if other.start != first.start:
            raise InputError(
                f"{other.sid} starts at {other.start}, and {first.sid} at {first.start}. "
                "Start all with one `start` and `timezone`."
            )
    for reader in _simulators_of(world, slow):
        for read in _simulators_of(world, plant):
            if (reader.step_size or 0) % (read.step_size or 1):
                raise InputError(
                    f"{reader.sid} steps every {reader.step_size} ticks, which is no multiple of the {read.step_size} "
                    f"of {read.sid}. Change the `step_size` of one."
                )


def _simulators_of(world: UsersWorld, entities: list[Entity]) -> list[Started]:
    return [world.simulator(sid) for sid in dict.fromkeys(entity.sid for entity in entities)]
