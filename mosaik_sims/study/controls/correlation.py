"""`correlation`: aggregators that shape their demand to the broadcast (Boel and Varaiya)."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from mosaik_sims.study.controls.declaration import Control
from mosaik_sims.study.wiring.steering import Steering

if TYPE_CHECKING:
    from mosaik_sims.study.siting.layout import AggregatorPlan
    from mosaik_sims.study.wiring.rig import Rig


def wire(rig: Rig) -> Steering:
    simulator = rig.start_controller("aggregator", rig.slot_s, horizon_h=rig.horizon_h, **rig.car_margin, **rig.care)
    aggregators = [simulator.Aggregator(**terms_of(rig, plan)) for plan in rig.aggregators]
    rig.inform(aggregators)
    return Steering([rig.mirror(simulator, aggregators)], promises=aggregators)


def terms_of(rig: Rig, plan: AggregatorPlan) -> dict[str, Any]:
    """The parameters of an aggregator that shapes demand."""
    return {
        "name": plan.name,
        "share": plan.share,
        "size_kw": plan.size_kw,
        "contracted_rho_min": plan.contract.rho_min,
        "shaping": rig.scenario.aggregators.shaping.as_params(),
    }


CONTROL = Control(
    name="correlation",
    summary="Aggregators shape demand to an operator's ρ_min",
    wire=wire,
    reads=("aggregators.shaping",),
    operator_sets_reactive_power=True,
    bound_by_rho_min=True,
)
