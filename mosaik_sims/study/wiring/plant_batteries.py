"""The plant's community batteries. Each is a home with a battery and no demand, which is given its local rule."""

from dataclasses import dataclass, field

from mosaik_sims.models.homes import datasheets
from mosaik_sims.study.wiring.links import Entity, Wiring
from mosaik_sims.study.wiring.plant_grid import GridEnds
from mosaik_sims.study.wiring.plant_homes import DeviceEnd
from mosaik_sims.study.wiring.port_names import SKY

_LEVELLING = "mosaik_sims.study.wiring.levelling:LevellingSimulator"


@dataclass(frozen=True, kw_only=True)
class BatteryEnds:
    """Both lists follow the layout's `batteries`."""

    sites: list[Entity] = field(default_factory=list)  # with the ports of a home
    devices: list[DeviceEnd] = field(default_factory=list)


def add_batteries(wiring: Wiring, zone: Entity, grid: GridEnds) -> BatteryEnds:
    plans = wiring.layout.batteries
    if not plans:
        return BatteryEnds()
    # Apart from the homes, which a settled start and the user's simulators concern, and these batteries do not.
    simulator = wiring.start("household-batteries", wiring.step_s)
    ends = BatteryEnds()
    for row, plan in enumerate(plans, start=len(wiring.layout.homes)):
        site = simulator.Home(name=plan.meter_name, **plan.spec.as_params())
        [battery] = site.children
        sheet = datasheets(plan.spec)["battery"]
        ends.sites.append(site)
        ends.devices.append(DeviceEnd(name=plan.name, home=row, sheet=sheet, state=battery, steered=battery))
    wiring.link([zone], ends.sites, *SKY)
    for buses in grid.fed:
        targets = [buses[plan.site.bus] for plan in plans]
        wiring.link(ends.sites, targets, ("P[MW]", "P_load[MW]"), ("Q[MVar]", "Q_load[MVar]"))
    _add_local_rules(wiring, ends, grid)
    return ends


def _add_local_rules(wiring: Wiring, ends: BatteryEnds, grid: GridEnds) -> None:
    """Their measurements are the batteries' own, so no fault of messages strikes them."""
    plans = wiring.layout.batteries
    simulator = wiring.start("levelling", wiring.step_s, _LEVELLING)
    flows = {transformers: simulator.Flow() for transformers in dict.fromkeys(plan.transformers for plan in plans)}
    rules = [simulator.Rule(flow=flows[plan.transformers].eid, battery=plan.battery.as_params()) for plan in plans]
    wiring.link([device.state for device in ends.devices], rules, "P[MW]", "soc", late=True)
    wiring.link(rules, ends.sites, "P_shared[MW]")

    branches = [grid.branches[name] for transformers in flows for name in transformers]
    their_flows = [flow for transformers, flow in flows.items() for _ in transformers]
    wiring.link(branches, their_flows, "P[MW]", late=True)
    if () in flows:
        wiring.link([grid.grid], [flows[()]], ("P_import[MW]", "P[MW]"), late=True)
