"""The physical side of a world: weather, sources, homes, community batteries and grid, ours or the user's."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from mosaik_sims.models.clouds import SITE, Place
from mosaik_sims.models.inverter_rules import InverterRules
from mosaik_sims.study.wiring.foreign import ForeignSimulator
from mosaik_sims.study.wiring.links import Entity, Wiring
from mosaik_sims.study.wiring.plant_batteries import add_batteries
from mosaik_sims.study.wiring.plant_faults import add_faults
from mosaik_sims.study.wiring.plant_grid import add_foreign_grid, add_other_loads, add_our_grid, feed_grid
from mosaik_sims.study.wiring.plant_heat_pumps import link_thermostat_outages
from mosaik_sims.study.wiring.plant_homes import add_homes
from mosaik_sims.study.wiring.plant_inverters import add_ruled_inverters
from mosaik_sims.study.wiring.port_names import SKY
from mosaik_sims.study.wiring.stand_ins import StandIns, link_rows

_SUN = ("sun_zenith[deg]", "sun_azimuth[deg]")
_CONTROL_ROLES = ("controller", "request")  # their simulators are started by the control that uses them


class Plant:
    """Lists follow the layout's, and dicts have its rows as keys unless they hold parts of the grid.

    `grid`, `buses` and `branches` have our grid's outputs, whoever solves it, and power must be linked to every set
    of buses in `fed`. What is unforeseen has a future that only a user's simulator knows.
    Links must keep the order in which they are made, since faults draw by a link's number.

    `inverters` take the plants' setpoints, and `plants` give their power. They are the same entities, but for roofs
    under `meter_limits`, where a control may have homes curtail them, and under a grid code's `rules`. Those can
    curtail a roof after its home has stepped, so `net_meters` give each member's net power.
    """

    def __init__(self, wiring: Wiring, grid_file: Path, meter_limits: bool, rules: InverterRules) -> None:
        self.grid_file = grid_file
        self.foreign = _start_foreign(wiring)
        zones = _add_weather(wiring, self.foreign)
        self.zone = zones[SITE]
        stand_ins = StandIns(wiring, self.foreign, self.zone)

        generation = _add_generation(wiring, stand_ins, zones)
        self.inverters = generation.plants
        self.unforeseen_plants = generation.unforeseen

        homes = add_homes(wiring, stand_ins, self.zone, self.inverters, meter_limits)
        offers = [homes.roofs.get(row, inverter) for row, inverter in enumerate(self.inverters)]
        self.homes = homes.homes
        self.buildings = homes.buildings
        self.unforeseen_homes = homes.unforeseen

        if "grid" in self.foreign:
            grid = add_foreign_grid(wiring, self.foreign["grid"], grid_file)
        else:
            grid = add_our_grid(wiring, grid_file)
        ruled = add_ruled_inverters(wiring, grid, grid_file, rules, offers, self.homes)
        grid = ruled.grid
        self.grid_simulator = grid.simulator
        self.grid = grid.grid
        self.buses = grid.buses
        self.branches = grid.branches
        self.fed = grid.fed
        link_thermostat_outages(wiring, homes.thermostats, grid.buses)

        others = add_other_loads(wiring.layout, stand_ins)
        self.others = others.active
        self.plants = [ruled.plants.get(row, offer) for row, offer in enumerate(offers)]
        unruled = {row: offer for row, offer in enumerate(offers) if row not in ruled.plants}
        feed_grid(wiring, grid, self.homes, unruled, others)

        batteries = add_batteries(wiring, self.zone, grid)
        self.battery_sites = batteries.sites
        self.members = homes.homes + batteries.sites
        self.net_meters = [ruled.meters.get(row, member) for row, member in enumerate(self.members)]
        self.devices = homes.devices + batteries.devices
        self.biases = add_faults(wiring, grid, self.members, self.inverters)


def _start_foreign(wiring: Wiring) -> dict[str, ForeignSimulator]:
    """The user's simulators, by role."""
    defaults = {"grid": {"step_size": wiring.step_s}}  # mosaik-pandapower-2 would keep a step of its own
    roles = [role for role in wiring.scenario.simulators.swaps if role not in _CONTROL_ROLES]
    return {role: ForeignSimulator(wiring, role, defaults.get(role)) for role in roles}


def _add_weather(wiring: Wiring, foreign: Mapping[str, ForeignSimulator]) -> dict[Place, Entity]:
    """Our zone for each place. That of the site passes on what the user's weather gives, and fills in the rest."""
    scenario = wiring.scenario
    simulator = wiring.start("weather", wiring.step_s)
    params = {"seed": scenario.seed, **scenario.weather.as_params()}
    zone = simulator.Zone(**params)
    if "weather" in foreign:
        given = foreign["weather"].create("weather", zone.extra_info)
        attrs = [(port, port.replace("[", "_given[")) for port in SKY]
        wiring.link([given], [zone], *attrs)
    elsewhere = sorted({plan.place_m for plan in wiring.layout.plants} - {SITE})
    return {SITE: zone} | {place_m: simulator.Zone(place_m=place_m, **params) for place_m in elsewhere}


@dataclass(frozen=True, kw_only=True)
class _Generation:
    plants: list[Entity]
    unforeseen: list[int]


def _add_generation(wiring: Wiring, stand_ins: StandIns, zones: Mapping[Place, Entity]) -> _Generation:
    """PV and wind. Where a user's simulator or a table gives the available power, ours stays as the inverter."""
    plans = wiring.layout.plants
    models = sorted({plan.model for plan in plans})
    simulators = {model: wiring.start(model.lower(), wiring.step_s) for model in models}
    plants = [getattr(simulators[plan.model], plan.model)(name=plan.name, **plan.spec.as_params()) for plan in plans]
    wiring.link([zones[plan.place_m] for plan in plans], plants, *SKY, *_SUN)

    simulated = [stand_ins.from_simulator(plan.model.lower(), plan.bus, plan.name, plan.spec) for plan in plans]
    given: dict[int, Entity] = {}
    unforeseen = []
    for row, plan in enumerate(plans):
        if simulated[row]:
            given[row] = simulated[row]
            unforeseen.append(row)
        elif plan.table:
            given[row] = stand_ins.from_table(plan.table, plan.table_row)
        elif wiring.scenario.simulators.weather:
            unforeseen.append(row)
    link_rows(wiring, given, plants, ("P[MW]", "P_given[MW]"))
    return _Generation(plants=plants, unforeseen=unforeseen)
