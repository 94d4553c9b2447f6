"""`compensation`: the schedules, and below them a compensator that holds them each minute (Stoyanova et al.)."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from mosaik_sims.study.controls import schedule
from mosaik_sims.study.controls.declaration import Control
from mosaik_sims.study.wiring.steering import Steering

if TYPE_CHECKING:
    from mosaik_sims.study.wiring.rig import Rig


def wire(rig: Rig) -> Steering:
    return add_compensator(rig, schedule.wire(rig), rig.scenario.compensation.order)


def add_compensator(rig: Rig, above: Steering, order: list[str], **options: Any) -> Steering:
    """`order` lists the kinds of device that it uses, first to last. The options add to its start parameters."""
    scenario = rig.scenario
    settings = scenario.compensation.model_dump(exclude={"upper_grid"}) | scenario.grid.voltage_band | {"order": order}
    # It keeps to whole minutes, also where the plant's step is shorter.
    settings["first_measurement_s"] = 60 if rig.first_measurement_s else 0
    simulator = rig.start(
        "compensator", 60, seed=scenario.seed, slot_s=rig.slot_s, **rig.car_margin, **settings, **options
    )
    clusters = [simulator.Cluster(name=plan.name) for plan in rig.aggregators]
    return rig.put_below(above, simulator, clusters)


CONTROL = Control(
    name="compensation",
    summary="Day-ahead schedules, held each minute",
    wire=wire,
    reads=("compensation",),
    acts_each_minute=True,
    report_sections=("compensation",),
)
