"""`ideal`: one central plan for the whole run, with perfect foresight."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

from mosaik_sims.study.controls import local
from mosaik_sims.study.controls.declaration import Control, Role
from mosaik_sims.study.wiring.port_names import SETPOINTS
from mosaik_sims.study.wiring.steering import Steering

if TYPE_CHECKING:
    from mosaik_sims.study.scenario.keys import Scenario
    from mosaik_sims.study.wiring.rig import Rig


_MAX_DAYS = 32  # since the plan is one optimisation problem
_MINUTE_S = 60
_TAIL_S = 12 * 3600  # planned beyond the end: long enough for the cars of an evening to have left


def wire(rig: Rig) -> Steering:
    end_s = rig.scenario.time.end_s
    whole_run = rig.add_forecasts(
        "forecast-run", rig.slot_s, method="exact", horizon_h=(end_s + _TAIL_S) / 3600, once=True
    )
    next_minute = rig.add_forecasts("forecast-minute", _MINUTE_S, method="exact", horizon_h=_MINUTE_S / 3600)
    simulator = rig.start(
        "ideal",
        _MINUTE_S,
        slot_s=rig.slot_s,
        plant_step_s=rig.scenario.time.step_s,
        first_measurement_s=_MINUTE_S if rig.first_measurement_s else 0,
        end_s=end_s,
        tail_s=_TAIL_S,
        scored_from_s=rig.scenario.time.lead_in_s,
        stored_change_kwh=rig.earlier_scores["stored_change_kwh"],
        **rig.scenario.grid.voltage_band,
    )
    centre = simulator.Centre()
    stage = rig.mirror_without_faults(simulator, centre, whole_run)
    stage.link_power_forecasts(next_minute, "next_minute")

    outside_homes = [row for row, plan in enumerate(rig.layout.plants) if plan.home is None]
    plants = [simulator.Plant() for _ in outside_homes]
    rig.link([whole_run.plants[row] for row in outside_homes], plants, "forecast")
    rig.link([next_minute.plants[row] for row in outside_homes], plants, ("forecast", "next_minute"))
    real_plants = [rig.plant.plants[row] for row in outside_homes]
    rig.link(real_plants, plants, "P[MW]", "P_available[MW]", late=True)
    rig.link(plants, [rig.plant.inverters[row] for row in outside_homes], *SETPOINTS)

    nodes = [[member.site.bus, member.site.phase] for member in rig.layout.members]
    nodes += [[rig.layout.plants[row].bus, rig.layout.plants[row].phase] for row in outside_homes]
    rig.link([rig.plant.grid_simulator.Area(nodes=nodes, every_phase=True)], [centre], "network", "measured", late=True)
    return Steering([stage])


def _find_faults(scenario: Scenario) -> Iterator[str]:
    if scenario.simulators.swaps.keys() - {"controller", "request"}:
        yield "ideal cannot foresee what other simulators will do. Remove it or them."
    if scenario.time.days + scenario.time.lead_in_days > _MAX_DAYS:
        yield f"ideal plans the whole run at once, up to {_MAX_DAYS} days. Shorten the run."


CONTROL = Control(
    name="ideal",
    summary="One central plan with perfect foresight, as a yardstick",
    wire=wire,
    role=Role.YARDSTICK,
    acts_each_minute=True,
    find_faults=_find_faults,
    runs_after=local.CONTROL.name,
    runs_after_because="ideal must end with as much stored as local does.",
    through_aggregators=False,
    reads_demand_forecasts=False,  # it makes exact ones of its own
)
