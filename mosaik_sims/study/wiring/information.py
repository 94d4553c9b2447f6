"""What every control can draw on: forecasts, the price, the operators' broadcasts and the grid's areas."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

from mosaik_sims._base.correlation_settings import OperatorSettings
from mosaik_sims.inputs.options import TableSpec
from mosaik_sims.study.controls.names import layers_of, name_of
from mosaik_sims.study.wiring.links import Entity, Wiring
from mosaik_sims.study.wiring.plant import Plant, plain

SETPOINTS = ("P_set[MW]", "Q_set[MVar]", "valid_until[s]")


@dataclass
class Forecasts:
    zone: Entity
    plants: list[Entity]
    homes: list[Entity]


def add_forecasts(wiring: Wiring, plant: Plant, sid: str, step_s: int, homes: bool = True, **changes: Any) -> Forecasts:
    scenario, layout = wiring.scenario, wiring.layout
    simulator = wiring.start(sid, step_s, seed=scenario.seed, **plain(scenario.forecast) | changes)

    def table(spec: TableSpec | None, row: int | None) -> dict[str, Any]:
        return {"table": plain(spec), "table_row": row} if spec and row is not None else {}

    forecasts = Forecasts(
        simulator.Zone(seed=scenario.seed, **plain(scenario.weather)),
        [
            getattr(simulator, plan.model)(**plain(plan.spec), **table(plan.table, plan.table_row))
            for plan in layout.plants
        ],
        [
            simulator.Home(**plain(plan.spec), **table(layout.demand_table, row))
            for plan, row in zip(layout.homes, layout.demand_rows, strict=True)
            if homes
        ],
    )
    if "weather" in plant.foreign:
        wiring.link(
            [plant.zone],
            [forecasts.zone],
            ("T_air[degC]", "T_measured[degC]"),
            ("GHI[W/m2]", "GHI_measured[W/m2]"),
            late=True,
        )
    for rows, seen, twins, port in (
        (plant.unforeseen_plants, plant.plants, forecasts.plants, "P_available[MW]"),
        (plant.unforeseen_homes * homes, plant.homes, forecasts.homes, "P_inflexible[MW]"),
    ):
        wiring.link([seen[row] for row in rows], [twins[row] for row in rows], (port, "P_measured[MW]"), late=True)
    return forecasts


class Information:
    def __init__(self, wiring: Wiring, plant: Plant, control: str) -> None:
        self._wiring, self._plant = wiring, plant
        scenario = wiring.scenario
        self.horizon_h = scenario.forecast.horizon_h
        self.forecasts = add_forecasts(
            wiring, plant, "forecast", wiring.slot_s, homes=control not in ("local", "ideal")
        )
        wiring.link(
            list(plant.biases.values()),
            [self.forecasts.plants[row] for row in plant.biases],
            ("value", "bias"),
        )
        self.slot_series = wiring.start("series-slots", wiring.slot_s, horizon_h=self.horizon_h)
        price = scenario.price
        self.price = self.slot_series.Price(
            **({"table": plain(price.table)} if price.table else {"daily": price.daily})
        )
        self._add_operators(control)

    def _add_operators(self, control: str) -> None:
        wiring, plant, layout, scenario = (
            self._wiring,
            self._plant,
            self._wiring.layout,
            self._wiring.scenario,
        )
        settings = scenario.operator.model_dump(include=set(OperatorSettings.model_fields), exclude_none=True)
        layers = layers_of(control) or set()
        if "feedback" in layers:
            settings |= {"rho_min": "feedback", "schedule": []}
        elif layers and settings["rho_min"] == "feedback":
            settings["rho_min"] = scenario.operator.feedback.start
        if layers and (own := scenario.full.layers.get("operator")):
            settings |= {"controller": own, "parameters": scenario.control.parameters.get(name_of(own), {})}
        simulator = wiring.start("operator", wiring.slot_s, horizon_h=self.horizon_h)
        self.operators = [
            simulator.Operator(name=name, reactive_share=1 / len(layout.operators), **settings)
            for name in layout.operators
        ]
        meters = ("E_import[kWh]", "EQ_import[kvarh]", "E_loss[kWh]", "Vm_min[pu]", "Vm_max[pu]")
        wiring.link([plant.grid], self.operators, *meters, late=True, channel="measurements")
        steers = control == "correlation" or bool(layers)
        mirrors = {
            row: simulator.Plant(
                operator=layout.operators[plan.operator],
                datasheet=plant.plants[row].extra_info if plan.home is None else None,
            )
            for row, plan in enumerate(layout.plants)
            if plan.operator is not None
        }
        plants = [plant.plants[row] for row in mirrors]
        wiring.link(
            plants,
            list(mirrors.values()),
            "E[kWh]",
            "EQ[kvarh]",
            "P_available[MW]",
            late=True,
            channel="measurements",
        )
        wiring.link([self.forecasts.plants[row] for row in mirrors], list(mirrors.values()), "forecast")
        if steers and scenario.operator.rho_min_reactive is not None:
            rows = [row for row in mirrors if layout.plants[row].home is None]
            wiring.link(
                [mirrors[row] for row in rows],
                [plant.plants[row] for row in rows],
                *SETPOINTS,
                channel="setpoints",
            )

    @cached_property
    def areas(self) -> list[Entity]:
        """One for each aggregator, or none where the grid is not ours."""
        layout, simulator = self._wiring.layout, self._plant.grid_simulator
        if simulator is None:
            return []
        sites = {
            row: [layout.homes[row].site.bus, layout.homes[row].site.phase, layout.homes[row].size_kw]
            for row in layout.aggregator_of()
        }
        return [
            simulator.Area(
                nodes=[sites[row][:2] for row in plan.homes],
                sizes_kw=[sites[row][2] for row in plan.homes],
                others=[sites[row] for row in sorted(sites.keys() - plan.homes)],
                lines=plan.lines,
            )
            for plan in layout.aggregators
        ]
