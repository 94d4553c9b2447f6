"""`external`: a user's mosaik simulator, with one entity for each device that it steers."""

from __future__ import annotations

from typing import TYPE_CHECKING

from mosaik_sims.study.controls.declaration import Control
from mosaik_sims.study.wiring.port_names import DEVICE_STATES
from mosaik_sims.study.wiring.steering import Steering

if TYPE_CHECKING:
    from mosaik_sims.study.wiring.rig import Rig


_ROLE = "controller"


def wire(rig: Rig) -> Steering:
    simulator = rig.start_foreign(_ROLE)
    aggregator_of = rig.layout.aggregator_of_members()
    members = rig.layout.members
    for device in rig.plant.devices:
        bus = members[device.home].site.bus
        if device.sheet["kind"] != simulator.swap.kind or not simulator.replaces(bus):
            continue
        controller = simulator.create(device.name, rig.told_sheet(device) | {"bus": bus})
        rig.link([device.state], [controller], *DEVICE_STATES, late=True)
        rig.link([rig.plant.net_meters[device.home]], [controller], "P_net[MW]", late=True)
        rig.link([rig.plant.buses[bus]], [controller], "Vm[pu]", late=True)
        if device.home in aggregator_of:
            plan = rig.aggregators[aggregator_of[device.home]]
            rig.link([rig.operator_of(plan)], [controller], "broadcast")
        rig.link([controller], [device.steered], "P_set[MW]", "Q_set[MVar]")
    return Steering()


CONTROL = Control(
    name="external",
    summary="The simulator named under [simulators.controller]",
    wire=wire,
    needs_simulator=_ROLE,
    through_aggregators=False,
)
