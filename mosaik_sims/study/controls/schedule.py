"""`schedule`: day-ahead schedules, coordinated each hour (Stoyanova et al.)."""

from __future__ import annotations

from typing import TYPE_CHECKING

from mosaik_sims.study.controls.declaration import Control
from mosaik_sims.study.wiring.steering import Steering

if TYPE_CHECKING:
    from mosaik_sims.study.wiring.rig import Rig


def wire(rig: Rig) -> Steering:
    simulator = rig.start_controller("planner", rig.slot_s, horizon_h=rig.horizon_h, **rig.car_margin)
    clusters = [simulator.Cluster(name=plan.name, request_share=rig.share_by_size(plan)) for plan in rig.aggregators]
    rig.inform(clusters)
    upper_grid = rig.scenario.compensation.upper_grid
    if upper_grid:
        rig.link([rig.play_by_slot(upper_grid)], clusters, ("forecast", "upper_grid"))
    return Steering([rig.mirror(simulator, clusters)], promises=clusters)


CONTROL = Control(
    name="schedule", summary="The same schedules, without compensation", wire=wire, reads=("compensation.upper_grid",)
)
