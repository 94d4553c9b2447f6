"""A user's heat pumps that have no store, and heat our buffers and rooms. All of this happens within one step:

setpoints ─► thermostat ─► heat demand ─► the user's model ─► power and heat ─► meter ─► our home
"""

from dataclasses import dataclass
from typing import Any

from mosaik_sims.models.devices.heat_pump import KIND
from mosaik_sims.models.devices.registry import KINDS
from mosaik_sims.study.siting.population import HomePlan
from mosaik_sims.study.wiring.links import Entity, Foreign, Simulator, Wiring
from mosaik_sims.study.wiring.port_names import SKY
from mosaik_sims.study.wiring.stand_ins import StandIns

_THERMOSTATS = "mosaik_sims.study.wiring.thermostats:ThermostatSimulator"
_METERS = "mosaik_sims.study.wiring.heat_pump_meters:HeatPumpMeterSimulator"
_REHEARSED = ("heat_demand[kW]", "P[MW]", "heat[kW]", "P_backup[MW]", "override", "blocked[s]")
_MADE = (("P[MW]", "P_made[MW]"), ("Q[MVar]", "Q_made[MVar]"), ("heat[kW]", "heat_made[kW]"))
_TEMPERATURES = (("T_room[degC]", "T_room_last[degC]"), ("T_buffer[degC]", "T_buffer_last[degC]"))


@dataclass(frozen=True, kw_only=True)
class StorelessPump:
    """The user's model, and the parts of its home."""

    model: Foreign
    building: Entity
    foreign_building: Foreign | None


@dataclass(frozen=True, kw_only=True)
class Thermostat:
    """The copy of a home, in which the step is rehearsed."""

    home: Entity
    pump: Entity  # takes the setpoints
    building: Entity


def create_storeless_pump(stand_ins: StandIns, plan: HomePlan) -> Foreign | None:
    """For a home with a heat pump; None where ours stays, or where the user's has a store."""
    if not stand_ins.is_storeless(KIND.name):
        return None
    pump = plan.spec.device(KIND).spec
    source = pump.source_for(plan.spec.building)
    heat_w = 1000 * source.rated_kw * source.heat_per_kwh
    worked_out = {"power_kw": source.rated_kw, "heat_w": heat_w, "flow_c": pump.flow_c}
    return stand_ins.from_simulator(KIND.name, plan.site.bus, f"{plan.name}-{KIND.name}", pump, **worked_out)


def add_thermostats(
    wiring: Wiring, pumps: dict[int, StorelessPump], zone: Entity, settle_in: dict[str, Any] | None
) -> dict[int, Thermostat]:
    """One for each pump, by its home's row."""
    if not pumps:
        return {}
    simulator = wiring.start("thermostats", wiring.step_s, _THERMOSTATS, settle_in=settle_in)
    thermostats = {row: _create_thermostat(simulator, wiring.layout.homes[row]) for row in pumps}
    copies = [thermostat.pump for thermostat in thermostats.values()]
    models = [pump.model for pump in pumps.values()]
    buildings = [pump.building for pump in pumps.values()]
    meter_simulator = wiring.start("heat-pump-meters", wiring.step_s, _METERS)
    meters = [meter_simulator.Meter(name=copy.eid, datasheet=copy.extra_info) for copy in copies]

    wiring.link([zone], [thermostat.home for thermostat in thermostats.values()], *SKY, numbered=False)
    wiring.link([zone], models, ("T_air[degC]", "T_source[degC]"))
    wiring.link(copies, models, "heat_demand[kW]", "T_return[degC]")
    wiring.link(models, meters, *_MADE)
    wiring.link(copies, meters, *_REHEARSED, numbered=False)
    wiring.link(meters, buildings, "source_given", numbered=False)
    wiring.link(meters, copies, "cop_ratio", late=True, numbered=False)
    wiring.link(buildings, copies, *_TEMPERATURES, late=True, numbered=False)
    for row, pump in pumps.items():
        if pump.foreign_building:
            room = thermostats[row].building
            wiring.link([pump.foreign_building], [room], ("T_room[degC]", "T_given[degC]"), late=True)
    return thermostats


def _create_thermostat(simulator: Simulator, plan: HomePlan) -> Thermostat:
    home = simulator.Home(name=plan.name, **plan.spec.without(KINDS.keys() - {KIND.name}).as_params())
    parts = {child.type: child for child in home.children}
    return Thermostat(home=home, pump=parts[KIND.model], building=parts["Building"])


def link_thermostat_outages(wiring: Wiring, thermostats: dict[int, Thermostat], buses: dict[int, Entity]) -> None:
    """One without supply asks for no heat."""
    own_buses = [buses[wiring.layout.homes[row].site.bus] for row in thermostats]
    homes = [thermostat.home for thermostat in thermostats.values()]
    wiring.link(own_buses, homes, "outage", late=True, numbered=False)
