"""The plant's homes, with their devices and buildings, ours or the user's."""

from dataclasses import dataclass, field, replace
from typing import Any

from mosaik_sims.models.devices.registry import KINDS
from mosaik_sims.models.home_specs import HomeSpec
from mosaik_sims.models.homes import datasheets
from mosaik_sims.study.siting.population import HomePlan
from mosaik_sims.study.wiring.foreign import SKY
from mosaik_sims.study.wiring.foreign_stores import store_params
from mosaik_sims.study.wiring.links import Entity, Foreign, Simulator, Wiring
from mosaik_sims.study.wiring.plant_heat_pumps import StorelessPump, Thermostat, add_thermostats, create_storeless_pump
from mosaik_sims.study.wiring.roofs import link_roofs
from mosaik_sims.study.wiring.stand_ins import StandIns, link_rows

_LOCAL_RULES = "mosaik_sims.study.wiring.adapters:LocalRuleSimulator"
_FOREIGN_STORES = "mosaik_sims.study.wiring.foreign_stores:ForeignStoreSimulator"


@dataclass(frozen=True)
class DeviceEnd:
    """A device, as those who measure and steer it see it."""

    name: str
    home: int
    sheet: dict[str, Any]
    state: Entity  # gives its measurements
    steered: Entity  # takes its setpoints
    storeless: bool = False  # its power is that of a user's model, and its store is ours


@dataclass(frozen=True, kw_only=True)
class HomeEnds:
    """Homes are named by their rows in the layout."""

    homes: list[Entity] = field(default_factory=list)
    devices: list[DeviceEnd] = field(default_factory=list)
    buildings: dict[int, Entity] = field(default_factory=dict)
    roofs: dict[int, Entity] = field(default_factory=dict)  # by the plant's row, where its home may curtail it
    thermostats: dict[int, Thermostat] = field(default_factory=dict)  # of the user's heat pumps without a store
    unforeseen: list[int] = field(default_factory=list)  # those whose demand only the user's simulator knows


@dataclass(frozen=True, kw_only=True)
class _Home:
    entity: Entity
    given_base: Entity | None  # gives its base load in place of our model
    devices: list[DeviceEnd]
    building: Entity | None
    storeless_pump: StorelessPump | None


def add_homes(wiring: Wiring, stand_ins: StandIns, zone: Entity, plants: list[Entity], meter_limits: bool) -> HomeEnds:
    layout = wiring.layout
    if not layout.homes:
        return HomeEnds()
    scenario = wiring.scenario
    settle_in = scenario.weather.as_params() if scenario.homes.settled_start else None
    simulator = wiring.start("household", wiring.step_s, settle_in=settle_in)
    homes = [_add_home(wiring, stand_ins, simulator, row) for row in range(len(layout.homes))]
    entities = [home.entity for home in homes]
    given_base = {row: home.given_base for row, home in enumerate(homes) if home.given_base}
    wiring.link([zone], entities, *SKY)
    link_rows(wiring, given_base, entities, ("P[MW]", "P_base[MW]"))
    roofs = link_roofs(wiring, simulator, entities, plants, meter_limits)
    pumps = {row: home.storeless_pump for row, home in enumerate(homes) if home.storeless_pump}
    thermostats = add_thermostats(wiring, pumps, zone, settle_in)
    devices = [_through_thermostat(device, thermostats) for home in homes for device in home.devices]
    return HomeEnds(
        homes=entities,
        roofs=roofs,
        devices=_adopt_foreign_devices(wiring, devices, entities),
        buildings={row: home.building for row, home in enumerate(homes) if home.building},
        thermostats=thermostats,
        unforeseen=[row for row, given in given_base.items() if isinstance(given, Foreign)],
    )


def _add_home(wiring: Wiring, stand_ins: StandIns, simulator: Simulator, row: int) -> _Home:
    """Our home stays as the meter, with only those parts that the user does not replace."""
    plan = wiring.layout.homes[row]
    household = stand_ins.from_simulator("household", plan.site.bus, plan.name, plan.spec)
    given_base = household or _base_from_table(wiring, stand_ins, row)
    spec = plan.spec.without(KINDS) if household else plan.spec  # the user's household includes all devices
    sheets = datasheets(spec)
    foreign = _foreign_devices(stand_ins, plan, spec, sheets)
    roof = plan.pv.as_params() if plan.pv else None
    home = simulator.Home(name=plan.name, pv=roof, **spec.without(foreign).as_params())

    ours = {child.eid.removeprefix(f"{plan.name}-"): child for child in home.children}
    devices = []
    for kind, sheet in sheets.items():
        entity = foreign.get(kind) or ours[kind]
        devices.append(DeviceEnd(name=f"{plan.name}-{kind}", home=row, sheet=sheet, state=entity, steered=entity))
    building = ours.get("building")
    foreign_building = _add_foreign_building(wiring, stand_ins, plan, building) if building else None
    model = create_storeless_pump(stand_ins, plan) if spec.heat_pump else None
    pump = StorelessPump(model=model, building=building, foreign_building=foreign_building) if model else None
    return _Home(entity=home, given_base=given_base, devices=devices, building=building, storeless_pump=pump)


def _through_thermostat(device: DeviceEnd, thermostats: dict[int, Thermostat]) -> DeviceEnd:
    thermostat = thermostats.get(device.home)
    if thermostat is None or thermostat.pump.eid != device.name:
        return device
    return replace(device, steered=thermostat.pump, storeless=True)


def _base_from_table(wiring: Wiring, stand_ins: StandIns, row: int) -> Entity | None:
    table = wiring.layout.demand_table
    table_row = wiring.layout.demand_rows[row]
    return stand_ins.from_table(table, table_row) if table and table_row is not None else None


def _foreign_devices(
    stand_ins: StandIns, plan: HomePlan, spec: HomeSpec, sheets: dict[str, dict[str, Any]]
) -> dict[str, Foreign]:
    """By kind, those that bring their own store."""
    foreign = {}
    for kind in spec.kinds:
        if stand_ins.is_storeless(kind.name):
            continue
        name = f"{plan.name}-{kind.name}"
        power_kw = max(sheets[kind.name]["p_max_kw"], -sheets[kind.name]["p_min_kw"])
        entity = stand_ins.from_simulator(kind.name, plan.site.bus, name, spec.device(kind).spec, power_kw=power_kw)
        if entity:
            foreign[kind.name] = entity
    return foreign


def _add_foreign_building(wiring: Wiring, stand_ins: StandIns, plan: HomePlan, building: Entity) -> Foreign | None:
    """The user's building, if there is one, takes our heat and gives the room's temperature."""
    model = stand_ins.from_simulator("building", plan.site.bus, f"{plan.name}-building", plan.spec.building)
    if model:
        wiring.link([building], [model], "heat[kW]")
        wiring.link([model], [building], ("T_room[degC]", "T_given[degC]"), late=True)
    return model


def _adopt_foreign_devices(wiring: Wiring, devices: list[DeviceEnd], homes: list[Entity]) -> list[DeviceEnd]:
    """All the devices, with each of the user's steered through a local rule of ours, and behind its home's meter."""
    foreign = [device for device in devices if isinstance(device.state, Foreign)]
    if not foreign:
        return devices
    simulator = wiring.start("local-rules", wiring.step_s, _LOCAL_RULES)
    rules = {}
    for device in foreign:
        rule = simulator.Rule(datasheet=device.sheet)
        wiring.link([rule], [device.state], ("P_order[MW]", "P_set[MW]"))
        wiring.link([device.state], [rule], "P[MW]", "soc", late=True)
        consumer = _as_consumer(device)
        wiring.link([consumer], [homes[device.home]], ("P[MW]", "P_device[MW]"), ("Q[MVar]", "Q_device[MVar]"))
        rules[device.name] = rule
    wiring.link([homes[device.home] for device in foreign], list(rules.values()), "P_net[MW]", late=True)
    _count_foreign_stores(wiring, foreign, homes)
    return [replace(device, steered=rules.get(device.name, device.steered)) for device in devices]


def _count_foreign_stores(wiring: Wiring, foreign: list[DeviceEnd], homes: list[Entity]) -> None:
    """Add what the user's devices store to their homes' own count."""
    simulator = wiring.start("foreign-stores", wiring.step_s, _FOREIGN_STORES)
    specs = [wiring.layout.homes[device.home].spec for device in foreign]
    kinds = [KINDS[device.sheet["kind"]] for device in foreign]
    stores = [simulator.Store(**store_params(spec, kind)) for spec, kind in zip(specs, kinds, strict=True)]
    wiring.link([device.state for device in foreign], stores, "P[MW]", "soc", "cooling")
    for store, device in zip(stores, foreign, strict=True):
        wiring.link([store], [homes[device.home]], ("stored_change[kWh]", "stored_device[kWh]"))


def _as_consumer(device: DeviceEnd) -> Foreign:
    """A home's ports count consumption, and a generator's count generation."""
    entity: Foreign = device.state
    if not KINDS[device.sheet["kind"]].generates:
        return entity
    return replace(entity, ports={port: (attribute, -scale) for port, (attribute, scale) in entity.ports.items()})
