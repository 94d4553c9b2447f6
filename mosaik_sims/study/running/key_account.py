"""The account of a scenario's keys: each that departs from its default is used, or is named in a note."""

from collections import defaultdict
from collections.abc import Iterator, Set
from dataclasses import dataclass
from typing import NamedTuple

from mosaik_sims._account import Entry
from mosaik_sims.models.devices.declaration import Ownership
from mosaik_sims.models.devices.registry import KINDS
from mosaik_sims.models.dwelling import DemandSpec
from mosaik_sims.models.generation import PVSpec
from mosaik_sims.study.controls import CONTROLS
from mosaik_sims.study.controls.declaration import Control, Role
from mosaik_sims.study.scenario.changes import changed_keys, lies_under
from mosaik_sims.study.scenario.keys import Scenario
from mosaik_sims.study.siting.layout import Layout
from mosaik_sims.study.wiring.foreign import is_storeless

_FEED_IN_SHARE = "hierarchy.hems.feed_in_share"  # it sets the bill under every control
_SOURCE = "scenario"
_NOISE_KEYS = ("error_hour_ahead", "error_day_ahead", "temperature_error_k", "hourly_means", "nowcast")
_DRAWN_TRIP_KEYS = ("arrival_scatter_h", "plug_in_share", "early_share", "early_max_h")
_CUBIC_CURVE_KEYS = ("cut_in_m_s", "rated_m_s", "cut_out_m_s")
_WIND_MODEL_KEYS = (*_CUBIC_CURVE_KEYS, "hub_height_m", "shear_exponent", "curve")
_TILTED_MODEL_KEYS = ("tilt_deg", "azimuth_deg")


class _Idle(NamedTuple):
    """Keys, or whole tables, that have no effect in this study."""

    keys: tuple[str, ...]
    reason: str  # follows "since"


@dataclass(frozen=True)
class KeyAccount:
    entries: list[Entry]
    notes: list[str]


def account_for_keys(
    written: Scenario, controls: list[Control], layout: Layout, not_the_users: Set[str] = frozenset()
) -> KeyAccount:
    """`written` is the scenario as the user gave it, but for the keys in `not_the_users`, which we added."""
    idle = [
        *_idle_classes(written, controls),
        *_idle_choices(written, controls),
        *_idle_in_homes(written, layout),
        *_idle_in_cars(layout),
        *_idle_in_plants(written),
        *_idle_inverter_rules(layout),
        *_idle_swaps(written, layout),
    ]
    keys_by_reason: dict[str | None, list[str]] = defaultdict(list)
    of_validation = [key for key in changed_keys(written) if lies_under(key, "validation")]
    for key in changed_keys(written):
        if key not in not_the_users and key not in of_validation:
            keys_by_reason[_why_idle(key, controls, idle)].append(key)
    used = keys_by_reason.pop(None, [])
    entries = [Entry(_SOURCE, ", ".join(used), "Used. All other keys have their defaults.")] if used else []
    if of_validation:
        entries.append(Entry(_SOURCE, ", ".join(of_validation), "Used by `mosaik-sims validate` alone."))
    notes = []
    for reason, keys in keys_by_reason.items():
        entries.append(Entry(_SOURCE, ", ".join(keys), f"Not used, since {reason}."))
        notes.append(f"{', '.join(keys)} {'has' if len(keys) == 1 else 'have'} no effect, since {reason}.")
    return KeyAccount(entries, notes)


def _why_idle(key: str, controls: list[Control], idle: list[_Idle]) -> str | None:
    belongs_to_controls = any(lies_under(key, *control.reads) for control in CONTROLS)
    if belongs_to_controls and key != _FEED_IN_SHARE and not any(_reads(control, key) for control in controls):
        readers = [control.name for control in CONTROLS if _reads(control, key)]
        return f"no compared control reads it, as {' or '.join(readers)} would"
    return next((one.reason for one in idle if lies_under(key, *one.keys)), None)


def _reads(control: Control, key: str) -> bool:
    return lies_under(key, *control.reads) and not lies_under(key, *control.ignores)


def _within(table: str, names: tuple[str, ...]) -> tuple[str, ...]:
    return tuple(f"{table}.{name}" for name in names)


def _idle_classes(scenario: Scenario, controls: list[Control]) -> Iterator[_Idle]:
    running = {name for control in controls for name in control.classes(scenario)}
    for name in scenario.control.parameters:
        if name not in running:
            yield _Idle((f"control.parameters.{name}",), f"no class named {name} runs")


def _idle_choices(scenario: Scenario, controls: list[Control]) -> Iterator[_Idle]:
    """Keys that belong to a choice that was not made."""
    if scenario.forecast.method != "noisy":
        yield _Idle(_within("forecast", _NOISE_KEYS), 'forecast.method is not "noisy"')
    if all(control.role is not Role.CONTENDER for control in controls):
        yield _Idle(("datasheets",), "no compared control is given datasheets that err")
    if all(control.role is Role.BASELINE or control.needs_simulator for control in controls):
        yield _Idle(("control.prompt_start",), "no compared control is stepped by us")
    if not scenario.weather.variation:
        yield _Idle(("weather.fitted_clouds", "weather.local_clouds"), "weather.variation is false")
    if scenario.price.table:
        yield _Idle(("price.daily",), "price.table takes its place")
    if scenario.price.feed_in:
        yield _Idle((_FEED_IN_SHARE,), "price.feed_in takes its place")
    if scenario.aggregators.by != "coalition":
        yield _Idle(("aggregators.coalition",), 'aggregators.by is not "coalition"')
    if scenario.grid.engine != "auto":
        yield _Idle(("grid.check_every",), 'grid.engine is not "auto", and only that one is checked')
    if scenario.simulators.grid:
        yield _Idle(_within("grid", ("engine", "on_failure", "check_every")), "simulators.grid solves the grid")
    sources = [scenario.operator.rho_min, *(control.operator_settings(scenario).get("rho_min") for control in controls)]
    if "feedback" not in sources:
        yield _Idle(("operator.feedback",), "no ρ_min is set by feedback")
    if scenario.hierarchy.request.rule == "none":
        yield _Idle(("hierarchy.request.curtail",), "there is no request")
    if not scenario.compensation.weigh_starts:
        yield _Idle(("compensation.extra_starts_per_day",), "compensation.weigh_starts is false")
    if not scenario.compensation.weigh_cycles:
        yield _Idle(("compensation.extra_cycles_per_day",), "compensation.weigh_cycles is false")


def _idle_in_homes(scenario: Scenario, layout: Layout) -> Iterator[_Idle]:
    homes = scenario.homes
    specs = [home.spec for home in layout.homes]
    if not specs:
        tables = ("pv", "building", "demand", "spread", "connection", "settled_start", *DemandSpec.model_fields, *KINDS)
        yield _Idle(_within("homes", tables), "there are no homes")
        yield _Idle(("datasheets",), "there are no homes")
        return
    if not any(spec.is_heated for spec in specs):
        yield _Idle(("homes.building", "datasheets.building_error"), "no home has a heat pump or a micro-CHP")
    if not any(spec.heat_pump and spec.heat_pump.cooling for spec in specs):
        yield _Idle(("control.keep_shade",), "no heat pump cools")
    if all(row is not None for row in layout.demand_rows):
        yield _Idle(("homes.base_load", "homes.appliance_bursts"), "a table gives every home's base load")
    if all(spec.base_load != "appliances" for spec in specs):
        yield _Idle(("homes.appliance_bursts",), 'no home\'s base_load is "appliances"')
    if all(home.site.phase == "abc" for home in layout.homes) and homes.connection == "single":
        yield _Idle(("homes.connection",), "the grid is balanced. Set grid.phases = 3")
    if not any(home.pv for home in layout.homes):
        yield _Idle(_within("homes.pv", ("table", *PVSpec.model_fields)), "no home has PV")
    for name, kind in KINDS.items():
        if not any(getattr(spec, name) for spec in specs):
            figures = tuple(key for key in kind.drawing.section.model_fields if key not in Ownership.model_fields)
            yield _Idle(_within(f"homes.{name}", figures), f"no home has any {name.replace('_', ' ')}")
    for name in ("pv", *KINDS):
        if homes.ownership(name).buses is not None:
            yield _Idle(_within(f"homes.{name}", ("share", "drawn_share")), f"homes.{name}.buses takes its place")


def _idle_in_cars(layout: Layout) -> Iterator[_Idle]:
    cars = [home.spec.ev for home in layout.homes if home.spec.ev]
    if not any(car.discharge_kw for car in cars):
        yield _Idle(("homes.ev.soc_min",), "no charger feeds back. Set homes.ev.discharge_kw")
    if not any(car.early_share for car in cars):
        yield _Idle(("homes.ev.early_max_h",), "nobody leaves early")
    if not cars:
        yield _Idle(("control.departure_margin_h",), "no home has a car")
    if all(home.spec.car_sessions is not None for home in layout.homes if home.spec.ev):
        yield _Idle(_within("homes.ev", _DRAWN_TRIP_KEYS), "homes.ev.sessions gives every car's trips")


def _idle_in_plants(scenario: Scenario) -> Iterator[_Idle]:
    for number, turbine in enumerate(scenario.wind or (), 1):
        key = f"wind[{number}]"
        if turbine.table:
            yield _Idle(_within(key, _WIND_MODEL_KEYS), f"{key}.table gives its power")
        elif turbine.curve:
            yield _Idle(_within(key, _CUBIC_CURVE_KEYS), f"{key}.curve takes the place of the cubic curve")
    arrays: dict[str, PVSpec] = {f"pv[{number}]": plant for number, plant in enumerate(scenario.pv, 1)}
    arrays["homes.pv"] = scenario.homes.pv
    for key, array in arrays.items():
        if array.area_m2:
            unread = ("peak_kw", "inverter_ratio", *_TILTED_MODEL_KEYS)
            yield _Idle(_within(key, unread), f"{key}.area_m2 selects the plain model")
        else:
            yield _Idle((f"{key}.efficiency",), f"it belongs to the plain model, which {key}.area_m2 selects")
    for number, plant in enumerate(scenario.pv, 1):
        if plant.table:
            yield _Idle(_within(f"pv[{number}]", _TILTED_MODEL_KEYS), f"pv[{number}].table gives its power")


def _idle_inverter_rules(layout: Layout) -> Iterator[_Idle]:
    if not layout.plants:
        yield _Idle(("inverters",), "there is no PV or wind")
    if not any(isinstance(plant.spec, PVSpec) for plant in layout.plants):
        yield _Idle(("inverters.feed_in_cap",), "there is no PV")


def _idle_swaps(scenario: Scenario, layout: Layout) -> Iterator[_Idle]:
    for role, swap in scenario.simulators.swaps.items():
        key = f"simulators.{role}"
        buses = (
            _buses_to_steer(swap.kind, scenario, layout)
            if role == "controller"
            else _buses_with(role, scenario, layout)
        )
        if buses is None:
            yield _Idle((f"{key}.buses",), f"a {role} is at no bus")
        elif not buses.intersection(buses if swap.buses is None else swap.buses):
            yield _Idle((key,), "there is nothing for it to replace or steer. `mosaik-sims check` lists who has what")
        if role != "controller":
            yield _Idle((f"{key}.kind",), "only a controller has a kind")


def _buses_to_steer(kind: str, scenario: Scenario, layout: Layout) -> set[int]:
    outside_homes = {plan.site.bus for plan in layout.batteries if getattr(plan.spec, kind)}
    return outside_homes.union(_buses_with(kind, scenario, layout) or ())


def _buses_with(role: str, scenario: Scenario, layout: Layout) -> set[int] | None:
    """Where the study has something of that role or kind; None for what is at no bus, like the weather."""
    if role in ("pv", "wind"):
        return {plant.bus for plant in layout.plants if plant.model.lower() == role}
    if role == "household":
        return {home.site.bus for home in layout.homes}
    if role != "building" and role not in KINDS:
        return None
    buses = set()
    for home in layout.homes:
        bus = home.site.bus
        if scenario.simulators.is_swapped("household", bus):  # which includes its devices and its building
            continue
        if role == "building":
            sources = [kind.name for kind in home.spec.kinds if kind.heats_building]
            present = any(_keeps_our_building(source, bus, scenario) for source in sources)
        else:
            present = getattr(home.spec, role) is not None
        if present:
            buses.add(bus)
    return buses


def _keeps_our_building(source: str, bus: int, scenario: Scenario) -> bool:
    return not scenario.simulators.is_swapped(source, bus) or is_storeless(source, scenario.simulators.swaps[source])
