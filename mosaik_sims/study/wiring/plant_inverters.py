"""PV and wind under a grid code. Each passes through an inverter of the grid simulator, which knows its voltage."""

from dataclasses import dataclass, field, replace
from pathlib import Path

from mosaik_sims.models.generation import PVSpec, WindSpec
from mosaik_sims.models.inverter_rules import InverterRules
from mosaik_sims.study.wiring.links import Entity, Wiring
from mosaik_sims.study.wiring.plant_grid import GridEnds, add_our_grid, feed_plants
from mosaik_sims.study.wiring.port_names import ROOF_OFFERS


@dataclass(frozen=True)
class RuledEnds:
    grid: GridEnds  # with every set of buses that the rest of the plant must feed
    plants: dict[int, Entity] = field(default_factory=dict)  # by the plant's row: they give its real power
    meters: dict[int, Entity] = field(default_factory=dict)  # by the home's row: they give its real net power


def add_ruled_inverters(
    wiring: Wiring, grid: GridEnds, grid_file: Path, rules: InverterRules, plants: list[Entity], homes: list[Entity]
) -> RuledEnds:
    if not rules.as_params() or not plants:
        return RuledEnds(grid)
    if not wiring.scenario.simulators.grid:
        return _add_to(wiring, grid, rules, plants, homes)
    # A user's grid solves a step only once. So the curves settle on a twin of ours, and it gets their outcome.
    twin = add_our_grid(wiring, grid_file, "grid-inverters")
    ends = _add_to(wiring, twin, rules, plants, homes)
    feed_plants(wiring, grid, ends.plants)
    return replace(ends, grid=replace(grid, fed=[*grid.fed, twin.buses]))


def _add_to(
    wiring: Wiring, grid: GridEnds, rules: InverterRules, plants: list[Entity], homes: list[Entity]
) -> RuledEnds:
    ends = RuledEnds(grid)
    for row, plan in enumerate(wiring.layout.plants):
        ends.plants[row] = grid.simulator.Inverter(
            name=f"{plan.name} inverter",
            bus=plan.bus,
            phase=plan.phase,
            rated_kva=plan.spec.rated_kva,
            volt_var=rules.volt_var,
            volt_watt=rules.volt_watt,
            export_max_kw=_export_max_kw(plan.spec, rules),
        )
        if plan.home is not None:
            ends.meters[plan.home] = ends.plants[row]
    wiring.link(plants, list(ends.plants.values()), *ROOF_OFFERS)
    wiring.link([homes[row] for row in ends.meters], list(ends.meters.values()), ("P_net[MW]", "P_net_offered[MW]"))
    return ends


def _export_max_kw(spec: PVSpec | WindSpec, rules: InverterRules) -> float | None:
    if rules.feed_in_cap is None or not isinstance(spec, PVSpec):
        return None
    return rules.feed_in_cap * (spec.rated_kva if spec.area_m2 else spec.peak_kw)
