"""`link_homes`, and the record of what it has linked in a world."""

from collections.abc import Iterable, Sequence
from functools import partial
from itertools import pairwise
from typing import Any

from mosaik_sims.errors import InputError
from mosaik_sims.study.wiring.by_hand import classes, surroundings
from mosaik_sims.study.wiring.by_hand import layers as layering
from mosaik_sims.study.wiring.by_hand.layers import Mirrors
from mosaik_sims.study.wiring.by_hand.request import Request, checked_request
from mosaik_sims.study.wiring.by_hand.survey import FoundHome, FoundPlant, find_home, find_plant
from mosaik_sims.study.wiring.by_hand.twins import Twins
from mosaik_sims.study.wiring.by_hand.world import Entity, UsersWorld
from mosaik_sims.study.wiring.port_names import GRID_METERS, GRID_STATE


def link_homes(
    world: Any,
    layers: Entity | Sequence[Entity],
    homes: Iterable[Entity],
    *,
    forecasts: Any,
    operator: Entity | None = None,
    plants: Iterable[Entity] = (),
    price: Entity | None = None,
    lines: Iterable[int] = (),
) -> dict[Entity, Mirrors]:
    """Put `homes` under a controller in your own `mosaik.World`, with all the links that a study would make.

    `layers` is the entity that groups homes in a controlling simulator, or a list of these from the top down, of which
    the last steers. `forecasts` is a started forecast simulator. `operator` broadcasts the supply of the homes' roofs
    and of `plants`, the PV and wind outside homes, which a class of yours also sees. `price` is a `Tariff` or `Price`.
    `lines` are the indices of those whose losses the layers own.

    First connect each home to its weather, roofs and bus: they are found by those links. Call it once for each
    aggregator. Returns, for each layer, a dict from each home, device and roof to its mirror there.
    """
    linker = _linker_of(world)
    linker.world.look()
    return linker.link(checked_request(linker.world, layers, homes, forecasts, operator, plants, price, lines))


def _linker_of(world: Any) -> "_Linker":
    if not hasattr(world, "_home_linker"):
        world._home_linker = _Linker(UsersWorld(world))
    return world._home_linker


class _Linker:
    """What the calls in one world share."""

    def __init__(self, world: UsersWorld) -> None:
        self.world = world
        self._twins: dict[str, Twins] = {}  # by forecast simulator
        self._layers: set[Entity] = set()
        self._homes: dict[Entity, FoundHome] = {}
        self._plants: dict[Entity, FoundPlant] = {}
        world.before_run.append(self._check_plant_is_as_found)

    def link(self, request: Request) -> dict[Entity, Mirrors]:
        self._check_is_new(request)
        twins = self._twins.setdefault(request.forecasts.sid, Twins(self.world, request.forecasts))
        for home in request.homes:
            twins.of_weather(home)
        self._layers.update(request.layers)
        self._homes |= {home.entity: home for home in request.homes}
        self._plants |= {plant.entity: plant for plant in request.plants}

        mirrors = self._mirror(request, twins)
        self._chain(request.layers, mirrors)
        self._inform(request)
        if request.operator:
            self._add_operator(request, twins)
        self._add_to_classes(request, twins, mirrors)
        return mirrors

    def _check_is_new(self, request: Request) -> None:
        for layer in request.layers:
            if layer in self._layers:
                raise InputError(f"{layer.full_id} has its homes already. Give it all of them in one call.")
        for home in request.homes:
            if home.entity in self._homes:
                raise InputError(
                    f"{home.entity.full_id} is steered already. Give all its layers in one call, from the top down."
                )

    def _mirror(self, request: Request, twins: Twins) -> dict[Entity, Mirrors]:
        demand_twins = {home.entity: twins.of_home(home) for home in request.homes}
        mirrors = {}
        for layer in request.layers:
            if layering.takes_bands(self.world, layer):
                mirrors[layer] = layering.add_nodes(self.world, layer, request.homes)
            else:
                mirrors[layer] = layering.add_mirrors(self.world, layer, request.homes, twins, demand_twins)
        return mirrors

    def _chain(self, layers: list[Entity], mirrors: dict[Entity, Mirrors]) -> None:
        """A layer that makes no promise of its own leaves that of the one above in force."""
        promising = layers[0]
        for upper, lower in pairwise(layers):
            if layering.takes_bands(self.world, upper):
                layering.exchange_bands(self.world, mirrors[upper], mirrors[lower])
            else:
                layering.pass_down(self.world, mirrors[upper], mirrors[lower])
            if self.world.gives(upper, "P_promised[MW]"):
                promising = upper
            self.world.link(promising, lower, ("P_promised[MW]", "P_planned[MW]"))
        layering.steer(self.world, mirrors[layers[-1]])

    def _inform(self, request: Request) -> None:
        for layer in request.layers:
            if request.operator:
                self.world.link(request.operator, layer, "broadcast")
            if request.price:
                self.world.link(request.price, layer, ("forecast", "price"))
        if request.grid:
            self.world.before_run.append(partial(self._link_grid, request))

    def _add_operator(self, request: Request, twins: Twins) -> None:
        for plant in request.supply:
            surroundings.tell_operator(self.world, request.operator, plant, twins)
        self.world.before_run.append(partial(surroundings.check_has_supply, self.world, request.operator))

    def _add_to_classes(self, request: Request, twins: Twins, mirrors: dict[Entity, Mirrors]) -> None:
        world = self.world
        users = [layer for layer in request.layers if classes.is_class(world, layer)]
        if not users:
            return
        classes.link_limits(world, [mirrors[layer] for layer in users])
        world.look()  # for the plants that the operator has just begun to steer
        for plant in (one for one in request.plants if not one.is_roof):
            for layer, mirror in classes.add_plant(world, users, plant, twins).items():
                mirrors[layer][plant.entity] = mirror
        if request.grid:
            world.before_run += [partial(self._add_network, layer, request) for layer in users]

    def _add_network(self, layer: Entity, request: Request) -> None:
        """It waits for the run, since the user may still edit the network."""
        connections = {found.place.phase for found in self._homes.values()}
        connections |= {found.place.phase for found in self._plants.values()}
        classes.add_network(self.world, layer, request.grid, connections, like=request.homes[0].entity)

    def _link_grid(self, request: Request) -> None:
        """It waits for the run, since an area must know of the homes of all aggregators."""
        world = self.world
        for layer in request.layers:
            surroundings.measure_unless_fed(world, request.grid, layer, GRID_STATE, request.homes)
        if request.operator:
            surroundings.measure_unless_fed(world, request.grid, request.operator, GRID_METERS, request.homes)
        steered = list(self._homes.values())
        surroundings.add_area(world, request.grid, request.layers, request.homes, steered, request.lines)
        world.look()  # the next aggregator may have the same operator

    def _check_plant_is_as_found(self) -> None:
        changed = [entity for entity, home in self._homes.items() if find_home(self.world, entity) != home]
        changed += [entity for entity, plant in self._plants.items() if find_plant(self.world, entity) != plant]
        if changed:
            raise InputError(
                f"{changed[0].full_id} got a roof, a bus or a given power after link_homes, so its controller does not "
                "know of that. Make those links first."
            )
