"""What every control can draw on: forecasts, the price, the operators' broadcasts and the grid's areas."""

from dataclasses import dataclass
from typing import Any

from mosaik_sims._base.correlation_settings import OperatorSettings
from mosaik_sims.study.siting.layout import AggregatorPlan, Layout
from mosaik_sims.study.wiring.forecasts import Forecasts, add_forecasts
from mosaik_sims.study.wiring.links import Entity, Simulator, Wiring
from mosaik_sims.study.wiring.plant import Plant
from mosaik_sims.study.wiring.port_names import GRID_METERS, PLANT_METERS, SETPOINTS


@dataclass(frozen=True)
class Information:
    forecasts: Forecasts
    slot_series: Simulator
    """Plays tables by the slot."""
    price: Entity
    operators: list[Entity]
    areas: list[Entity]
    """For each aggregator, what it may know of the network."""
    steered_by_operators: set[int]
    """The rows of the plants outside homes whose reactive power an operator sets."""


def add_information(
    wiring: Wiring,
    plant: Plant,
    *,
    demand_forecasts: bool,
    operator_settings: dict[str, Any],
    operator_sets_reactive_power: bool,
) -> Information:
    """The keywords come from the control's declaration, which explains them."""
    forecasts = add_forecasts(wiring, plant, "forecast", wiring.slot_s, of_homes=demand_forecasts)
    wiring.link(list(plant.biases.values()), [forecasts.plants[row] for row in plant.biases], ("value", "bias"))
    horizon_h = wiring.scenario.forecast.horizon_h
    slot_series = wiring.start("series-slots", wiring.slot_s, horizon_h=horizon_h)
    price = _create_price(wiring, slot_series)

    operator_simulator = wiring.start("operator", wiring.slot_s, horizon_h=horizon_h)
    operators = _add_operators(wiring, plant, operator_simulator, operator_settings)
    supplies = _mirror_supply(wiring, plant, forecasts, operator_simulator)
    steered: set[int] = set()
    if operator_sets_reactive_power and wiring.scenario.operator.rho_min_reactive is not None:
        steered = _steer_plants_outside_homes(wiring, plant, supplies)
    areas = [_create_area(wiring.layout, plant.grid_simulator, plan) for plan in wiring.layout.aggregators]
    return Information(forecasts, slot_series, price, operators, areas, steered)


def _create_price(wiring: Wiring, slot_series: Simulator) -> Entity:
    price = wiring.scenario.price
    return slot_series.Tariff(
        price=price.as_source(),
        grid_fee=price.grid_fee.as_source() if price.grid_fee else None,
        feed_in=price.feed_in.as_source() if price.feed_in else None,
        feed_in_share=wiring.scenario.hierarchy.hems.feed_in_share,
    )


def _add_operators(wiring: Wiring, plant: Plant, simulator: Simulator, changes: dict[str, Any]) -> list[Entity]:
    names = wiring.layout.operators
    settings = wiring.scenario.operator.model_dump(include=set(OperatorSettings.model_fields), exclude_none=True)
    settings |= changes
    operators = [simulator.Operator(name=name, reactive_share=1 / len(names), **settings) for name in names]
    wiring.link([plant.grid], operators, *GRID_METERS, late=True, channel="measurements")
    return operators


def _mirror_supply(wiring: Wiring, plant: Plant, forecasts: Forecasts, simulator: Simulator) -> dict[int, Entity]:
    """The operators' view of each PV and wind plant that they broadcast, by its row in the layout."""
    layout = wiring.layout
    supplies = {}
    for row, plan in enumerate(layout.plants):
        if plan.operator is not None:
            # The datasheet lets the operator set Q. That of a roof is for its home's aggregator to set.
            datasheet = plant.inverters[row].extra_info if plan.home is None else None
            supplies[row] = simulator.Plant(operator=layout.operators[plan.operator], datasheet=datasheet)
    mirrors = list(supplies.values())
    wiring.link([plant.plants[row] for row in supplies], mirrors, *PLANT_METERS, late=True, channel="measurements")
    wiring.link([forecasts.plants[row] for row in supplies], mirrors, "forecast")
    return supplies


def _steer_plants_outside_homes(wiring: Wiring, plant: Plant, supplies: dict[int, Entity]) -> set[int]:
    rows = [row for row in supplies if wiring.layout.plants[row].home is None]
    wiring.link(
        [supplies[row] for row in rows], [plant.inverters[row] for row in rows], *SETPOINTS, channel="setpoints"
    )
    return set(rows)


def _create_area(layout: Layout, grid_simulator: Simulator, plan: AggregatorPlan) -> Entity:
    members = layout.members
    own = [members[row] for row in plan.members]
    other_homes = [layout.homes[row] for row in sorted(layout.aggregator_of().keys() - plan.homes)]
    return grid_simulator.Area(
        nodes=[[member.site.bus, member.site.phase] for member in own],
        sizes_kw=[member.size_kw for member in own],
        others=[[home.site.bus, home.site.phase, home.size_kw] for home in other_homes],
        lines=plan.lines,
    )
