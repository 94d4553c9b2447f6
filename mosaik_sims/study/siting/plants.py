"""Roofs, and the PV and wind plants outside homes."""

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import TypeVar

from grids.flow import Net
from grids.topology import busbars, substations, supplied_buses
from mosaik_sims.errors import InputError
from mosaik_sims.models.generation import PVSpec, WindSpec
from mosaik_sims.study.scenario.homes import CommunityBattery, PVPlant, WindPlant
from mosaik_sims.study.scenario.keys import Scenario
from mosaik_sims.study.siting.layout import PlantPlan
from mosaik_sims.study.siting.population import HomePlan

_WIND_KW_PER_HOUSEHOLD = 30 / 57  # as in the village
_Plant = TypeVar("_Plant", PVPlant, WindPlant)
_Sited = TypeVar("_Sited", PVPlant, WindPlant, CommunityBattery)


def site_plants(scenario: Scenario, net: Net, homes: list[HomePlan]) -> Scenario:
    """The scenario with its default turbine, and with a bus for every plant and community battery."""
    main_bus = _busiest_busbar(net, homes)
    wind = _default_wind(net, homes, main_bus) if scenario.wind is None else scenario.wind
    supplied = supplied_buses(net)
    faults = [
        *_unsupplied("wind", wind, supplied),
        *_unsupplied("pv", scenario.pv, supplied),
        *_unsupplied("battery", scenario.battery, supplied),
    ]
    if faults:
        raise InputError(*faults)
    sited = {
        "wind": _with_bus(wind, main_bus),
        "pv": _with_bus(scenario.pv, main_bus),
        "battery": _with_bus(scenario.battery, main_bus),
    }
    return scenario.model_copy(update=sited)


def plan_plants(scenario: Scenario, homes: list[HomePlan], roof_columns: int) -> list[PlantPlan]:
    """Roofs first, then PV plants, then turbines. `roof_columns` counts those of `homes.pv.table`."""
    return [
        *_plan_roofs(scenario, homes, roof_columns),
        *_plan_outside_homes("pv", scenario.pv, PVSpec),
        *_plan_outside_homes("wind", scenario.wind or [], WindSpec),
    ]


def _busiest_busbar(net: Net, homes: list[HomePlan]) -> int:
    """The one that feeds the most homes; of several, the lowest."""
    homes_at = Counter(home.site.bus for home in homes)
    all_busbars = set(busbars(net))
    homes_fed = {}
    for substation in substations(net):
        for busbar in substation & all_busbars:
            homes_fed[busbar] = sum(homes_at[bus] for bus in substation)
    return max(sorted(homes_fed), key=lambda busbar: homes_fed[busbar])


def _default_wind(net: Net, homes: list[HomePlan], bus: int) -> list[WindPlant]:
    substation = next(part for part in substations(net) if bus in part)
    households = sum(home.site.households for home in homes if home.site.bus in substation)
    rated_kw = float(round(_WIND_KW_PER_HOUSEHOLD * households, 1))
    return [WindPlant(rated_kw=rated_kw)] if rated_kw else []


def _unsupplied(key: str, plants: Sequence[_Sited], supplied: set[int]) -> Iterator[str]:
    for number, plant in enumerate(plants, 1):
        if plant.bus is not None and plant.bus not in supplied:
            yield (
                f"{key}[{number}].bus = {plant.bus} is no supplied bus of the grid. "
                f"Its buses run from {min(supplied)} to {max(supplied)}."
            )


def _with_bus(plants: Sequence[_Sited], bus: int) -> list[_Sited]:
    return [plant.model_copy(update={"bus": bus}) if plant.bus is None else plant for plant in plants]


def _plan_roofs(scenario: Scenario, homes: list[HomePlan], columns: int) -> list[PlantPlan]:
    roofs: list[PlantPlan] = []
    for row, home in enumerate(homes):
        if home.pv:
            roof = PlantPlan(
                name=f"{home.name}-pv",
                bus=home.site.bus,
                phase=home.site.phase,
                spec=home.pv,
                home=row,
                table=scenario.homes.pv.table,
                table_row=len(roofs) % columns,
            )
            roofs.append(roof)
    return roofs


def _plan_outside_homes(
    key: str, plants: Sequence[_Plant], spec_type: type[PVSpec] | type[WindSpec]
) -> Iterator[PlantPlan]:
    for number, plant in enumerate(plants, 1):
        assert plant.bus is not None, "site_plants gives each a bus"
        spec = spec_type.parse(plant.model_dump(exclude={"bus", "table"}))
        yield PlantPlan(name=f"{key}-{number}", bus=plant.bus, phase="abc", spec=spec, table=plant.table)
