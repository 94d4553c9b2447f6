"""PV and wind under a grid code. Each passes through an inverter of the grid simulator, which knows its voltage."""

from dataclasses import dataclass, field

from mosaik_sims.models.generation import PVSpec, WindSpec
from mosaik_sims.models.inverter_rules import InverterRules
from mosaik_sims.study.wiring.links import Entity, Simulator, Wiring
from mosaik_sims.study.wiring.port_names import ROOF_OFFERS


@dataclass(frozen=True)
class RuledEnds:
    plants: dict[int, Entity] = field(default_factory=dict)  # by the plant's row: they give its real power
    meters: dict[int, Entity] = field(default_factory=dict)  # by the home's row: they give its real net power


def add_ruled_inverters(
    wiring: Wiring, grid: Simulator, rules: InverterRules, plants: list[Entity], homes: list[Entity]
) -> RuledEnds:
    ends = RuledEnds()
    if not rules.as_params():
        return ends
    for row, plan in enumerate(wiring.layout.plants):
        ends.plants[row] = grid.Inverter(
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
