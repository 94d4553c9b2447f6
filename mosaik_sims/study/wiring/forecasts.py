"""A forecast simulator, with a twin of everything in the plant that it foretells."""

from dataclasses import dataclass
from typing import Any

from mosaik_sims.inputs.options import TableSpec
from mosaik_sims.study.wiring.links import Entity, Simulator, Wiring
from mosaik_sims.study.wiring.plant import Plant


@dataclass(frozen=True)
class Forecasts:
    """Each entity has the port `forecast`. The lists follow the layout's."""

    zone: Entity
    plants: list[Entity]
    homes: list[Entity]  # empty where nobody reads them


def add_forecasts(
    wiring: Wiring, plant: Plant, sid: str, step_s: int, of_homes: bool = True, **changes: Any
) -> Forecasts:
    """`changes` are to the scenario's `[forecast]`."""
    scenario = wiring.scenario
    settings = scenario.forecast.as_params() | changes
    simulator = wiring.start(sid, step_s, seed=scenario.seed, **settings)
    forecasts = Forecasts(
        zone=simulator.Zone(seed=scenario.seed, **scenario.weather.as_params()),
        plants=_create_plants(wiring, simulator),
        homes=_create_homes(wiring, simulator) if of_homes else [],
    )
    _link_what_others_simulate(wiring, plant, forecasts)
    if scenario.forecast.model_copy(update=changes).reads_meters:
        wiring.link(plant.plants, forecasts.plants, "P_available[MW]", late=True, numbered=False)
    return forecasts


def _create_plants(wiring: Wiring, simulator: Simulator) -> list[Entity]:
    return [
        getattr(simulator, plan.model)(
            place_m=plan.place_m, **plan.spec.as_params(), **_column(plan.table, plan.table_row)
        )
        for plan in wiring.layout.plants
    ]


def _create_homes(wiring: Wiring, simulator: Simulator) -> list[Entity]:
    layout = wiring.layout
    return [
        simulator.Home(**plan.spec.as_params(), **_column(layout.demand_table, table_row))
        for plan, table_row in zip(layout.homes, layout.demand_rows, strict=True)
    ]


def _column(table: TableSpec | None, table_row: int | None) -> dict[str, Any]:
    """The parameters that put a table's column in the place of our model, if there is one."""
    if table is None or table_row is None:
        return {}
    return {"table": table.as_params(), "table_row": table_row}


def _link_what_others_simulate(wiring: Wiring, plant: Plant, forecasts: Forecasts) -> None:
    """We cannot know the future of a user's simulator, so its twin forecasts from its measured past."""
    if "weather" in plant.foreign:
        sky = (("T_air[degC]", "T_measured[degC]"), ("GHI[W/m2]", "GHI_measured[W/m2]"))
        wiring.link([plant.zone], [forecasts.zone], *sky, late=True)

    def link_past(rows: list[int], originals: list[Entity], twins: list[Entity], port: str) -> None:
        sources = [originals[row] for row in rows]
        wiring.link(sources, [twins[row] for row in rows], (port, "P_measured[MW]"), late=True)

    link_past(plant.unforeseen_plants, plant.plants, forecasts.plants, "P_available[MW]")
    if forecasts.homes:
        link_past(plant.unforeseen_homes, plant.homes, forecasts.homes, "P_inflexible[MW]")
