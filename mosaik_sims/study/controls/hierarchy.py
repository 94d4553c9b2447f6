"""`hierarchy`: a HEMS in each home, under aggregators that know the network."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

from mosaik_sims.study.controls.correlation import terms_of
from mosaik_sims.study.controls.declaration import Control
from mosaik_sims.study.wiring.steering import Steering

if TYPE_CHECKING:
    from mosaik_sims.study.scenario.keys import Scenario
    from mosaik_sims.study.siting.layout import AggregatorPlan
    from mosaik_sims.study.wiring.links import Entity, Simulator
    from mosaik_sims.study.wiring.rig import Rig
    from mosaik_sims.study.wiring.stage import Stage


def wire(rig: Rig) -> Steering:
    request = rig.scenario.hierarchy.request
    comes_over_a_link = request.rule in ("table", "simulator")
    market = {
        "rule": "linked" if comes_over_a_link else request.rule,
        "cap_kw": request.cap_kw,
        "curtail": request.curtail,
        "fit_needs": request.fit_needs,
        "hours": rig.scenario.aggregators.coalition.hours,
    }
    steering = wire_communities(rig, {}, {"market": market}, limits_meters=_limits_meters(rig.scenario))
    if comes_over_a_link:
        source = (
            rig.play_by_slot(request.table) if request.table else rig.start_foreign("request").create("request", {})
        )
        rig.link([source], steering.promises, ("P[MW]", "P_request[MW]"), ("forecast", "request"))
    return steering


def _limits_meters(scenario: Scenario) -> bool:
    return scenario.hierarchy.aggregator.meter_limits


def wire_communities(
    rig: Rig, hems_options: dict[str, Any], network_options: dict[str, Any], limits_meters: bool
) -> Steering:
    """A pair of HEMS and aggregator simulators for each community. The options add to their start parameters.

    If it `limits_meters`, the limits that each HEMS is given go to its home.
    """
    scenario = rig.scenario
    envelopes = scenario.hierarchy.aggregator.look_ahead or network_options["market"]["rule"] in ("flatten", "shaping")
    own_settings = {
        "envelopes": envelopes,
        "curtails_at_meter": limits_meters,
        "batteries_hold_meters": "battery" not in scenario.simulators.swaps,
    }
    hems_settings = scenario.hierarchy.hems.as_params() | rig.care | own_settings | hems_options
    network_settings = scenario.hierarchy.aggregator.as_params() | scenario.grid.voltage_band | network_options
    communities = _split(rig.aggregators, scenario.simulators.communities)
    stages: list[Stage] = []
    promises: list[Entity] = []
    for number, plans in enumerate(communities, 1):
        suffix = f"-{number}" if len(communities) > 1 else ""
        # In a group, the two can answer each other within the tick, and the plant sees only the outcome.
        with rig.wiring.world.group():
            hems = rig.start_controller(
                f"hems{suffix}", rig.slot_s, horizon_h=rig.horizon_h, **rig.car_margin, **hems_settings
            )
            network = rig.start_controller(f"network{suffix}", rig.slot_s, **network_settings)
        stage = rig.mirror(hems, [hems.Community(name=plan.name) for plan in plans], plans)
        aggregators = [_create_aggregator(rig, network, plan) for plan in plans]
        _exchange_bands(rig, stage, _create_nodes(rig, network, plans))
        rig.inform(stage.groups, plans)
        rig.inform(aggregators, plans)
        stages.append(stage)
        promises += aggregators
    return Steering(stages, promises, meter_limiters=stages if limits_meters else [])


def _split(plans: list[AggregatorPlan], at_most: int) -> list[list[AggregatorPlan]]:
    size = math.ceil(len(plans) / at_most)
    return [plans[first : first + size] for first in range(0, len(plans), size)]


def _create_aggregator(rig: Rig, network: Simulator, plan: AggregatorPlan) -> Entity:
    return network.Aggregator(
        request_share=rig.share_by_size(plan), contract_kw=plan.coalition_kw, **terms_of(rig, plan)
    )


def _create_nodes(rig: Rig, network: Simulator, plans: list[AggregatorPlan]) -> list[Entity]:
    """The aggregators' view of each home, in the order of the stage's members."""
    members = rig.layout.members
    nodes = []
    for plan in plans:
        for row in plan.members:
            home = members[row]
            site = home.site
            nodes.append(
                network.Node(name=home.name, aggregator=plan.name, phase=site.phase, households=site.households)
            )
    return nodes


def _exchange_bands(rig: Rig, stage: Stage, nodes: list[Entity]) -> None:
    """Each HEMS offers a band, and the answer steps it again in the same tick."""
    members = stage.members.entities
    rig.link(members, nodes, "band", channel="bands", subjects=stage.members.subjects)
    rig.link(nodes, members, "dispatch", weak=True, channel="bands", subjects=stage.members.subjects)


CONTROL = Control(
    name="hierarchy",
    summary="HEMS and aggregator MPC with a model of the network",
    wire=wire,
    limits_meters=_limits_meters,
    reads=("hierarchy", "simulators.request", "simulators.communities"),
    report_sections=("hierarchy",),
)
