"""Check a scenario and work out all that it leaves open, before anything is simulated."""

import copy
from contextlib import suppress
from dataclasses import replace
from typing import Any

from grids.engines import open_power_flow
from grids.flow import Net, NoSolution, is_opendss, no_injections
from grids.sources import SIMBENCH_PREFIX, load_network
from grids.three_phase import prepare_three_phase
from mosaik_sims import _defaults
from mosaik_sims.errors import InputError
from mosaik_sims.inputs.weather import read_weather
from mosaik_sims.models.weather import WeatherRecord
from mosaik_sims.study.controls.declaration import Control
from mosaik_sims.study.running import checks
from mosaik_sims.study.running.idle_keys import notes_on_idle_keys
from mosaik_sims.study.running.objections import Objections
from mosaik_sims.study.running.table_checks import TableChecks
from mosaik_sims.study.scenario.files import Draft
from mosaik_sims.study.scenario.keys import FORMAT, GridSection, Scenario
from mosaik_sims.study.siting.aggregators import assign_operators, group_homes, plan_aggregators
from mosaik_sims.study.siting.coalition_groups import coalition_groups
from mosaik_sims.study.siting.layout import Layout
from mosaik_sims.study.siting.plants import plan_plants, site_plants
from mosaik_sims.study.siting.population import HomePlan, plan_homes
from mosaik_sims.study.siting.simbench_profiles import SimBenchYear
from mosaik_sims.study.siting.sites import take_sites
from mosaik_sims.study.siting.study import Study


def prepare(draft: Draft) -> Study:
    """Raises one `InputError` with every fault that can be found."""
    objections = Objections()
    scenario = _parse_leniently(draft.values, objections)
    scenario, weather = _read_weather(scenario, objections)
    net = None
    with objections.at("grid.source"):
        net = load_network(scenario.grid.source, scenario.seed)
    controls = checks.find_controls(scenario, objections)
    checks.check_keys(scenario, controls, objections)
    study = None
    if net is not None:
        with objections.at():
            study = _populate(draft.name, _with_phases(scenario, net), net, weather, controls, objections)
            _organise(study, weather, controls, objections)
    if objections or study is None:
        raise InputError(*(f"{draft.origin}: {objection}" for objection in objections))
    return study


def _parse_leniently(values: dict[str, Any], objections: Objections) -> Scenario:
    """A faulty section gives way to its defaults, so that the faults of the others can still be found."""
    sound = {}
    for key, value in values.items():
        with objections.at():
            if key == "format" and value != FORMAT:
                raise InputError(f"format = {value!r} is not one that this version reads. Upgrade mosaik-sims.")
            Scenario.parse({key: value})
            sound[key] = value
    return Scenario.parse(sound)


def _read_weather(scenario: Scenario, objections: Objections) -> tuple[Scenario, WeatherRecord | None]:
    """The scenario with its time zone, which is by default the weather's; and the weather, unless it is faulty."""
    weather = None
    with objections.at("weather.source"):
        weather = read_weather(scenario.weather, scenario.time.timezone or _defaults.TIMEZONE)
    timezone = scenario.time.timezone or (weather.timezone if weather else "UTC")
    scenario = scenario.with_keys("time", timezone=timezone)
    if weather:
        with objections.at("time.start"):
            weather.check_covers(*scenario.time.span_s)
    return scenario, weather


def _with_phases(scenario: Scenario, net: Net) -> Scenario:
    unbalanced = is_opendss(net) or len(net.asymmetric_load) > 0
    return scenario.with_keys("grid", phases=scenario.grid.phases or (3 if unbalanced else 1))


def _populate(
    name: str,
    scenario: Scenario,
    net: Net,
    weather: WeatherRecord | None,
    controls: list[Control],
    objections: Objections,
) -> Study:
    """Put homes in the place of the network's loads, and plants beside them."""
    simbench_year = SimBenchYear(net) if scenario.grid.source.startswith(SIMBENCH_PREFIX) else None
    homes = _draw_homes(scenario, net)
    scenario = site_plants(scenario, net, homes)
    layout = _lay_out(scenario, homes, objections)
    layout.notes = [*(weather.notes if weather else ()), *layout.notes, *notes_on_idle_keys(scenario, controls, homes)]
    profiles = simbench_year.take_over(net, layout, *scenario.time.span_s) if simbench_year else None
    with objections.at("grid"):
        layout.notes += _check_solvable(net, scenario.grid)
    return Study(name, scenario, net, layout, profiles)


def _draw_homes(scenario: Scenario, net: Net) -> list[HomePlan]:
    sites = take_sites(net, scenario.homes)
    if not sites and scenario.homes.placement != "none":
        raise InputError(
            'homes.placement: no load of this grid can become a home. Try "scaled", `fill = true`, or "none".'
        )
    assert scenario.grid.phases
    return plan_homes(scenario.homes, sites, scenario.grid.phases, scenario.seed)


def _lay_out(scenario: Scenario, homes: list[HomePlan], objections: Objections) -> Layout:
    """The homes and plants, each with its column of the user's tables."""
    demand = scenario.homes.demand
    tables = TableChecks(scenario, homes, objections)
    demand_columns = tables.count_home_columns("homes.demand", demand)
    roof_columns = tables.count_home_columns("homes.pv.table", scenario.homes.pv.table)
    plants = plan_plants(scenario, homes, roof_columns)
    tables.check_single_columns(plants)
    return Layout(
        homes=homes,
        plants=plants,
        demand_table=demand,
        demand_rows=[row % demand_columns if demand else None for row in range(len(homes))],
        notes=tables.notes,
    )


def _check_solvable(net: Net, grid: GridSection) -> list[str]:
    """Raises `GridError` for a network that the engine cannot take. Returns notes on what had to be assumed."""
    notes = prepare_three_phase(net) if grid.phases == 3 and not is_opendss(net) else []
    with suppress(NoSolution):  # its homes may be what it lacks; if not, the first step says so
        power_flow = open_power_flow(copy.deepcopy(net), phases=grid.phases, engine=grid.engine, run_control=True)
        power_flow.solve(no_injections(net))
    return notes


def _organise(study: Study, weather: WeatherRecord | None, controls: list[Control], objections: Objections) -> None:
    """Add the aggregators and operators to the study's layout."""
    scenario = study.scenario
    layout = study.layout
    contracts_kw: dict[str, float] = {}
    if scenario.aggregators.by != "coalition":
        groups = group_homes(scenario, study.net, layout.homes)
    elif weather and not objections:
        groups, contracts_kw = coalition_groups(scenario, layout, weather)
    else:  # coalitions come from a simulated history, which needs a sound scenario
        return
    plans = plan_aggregators(scenario, study.net, layout.homes, groups)
    layout.aggregators = [replace(plan, coalition_kw=contracts_kw.get(plan.name)) for plan in plans]
    assign_operators(layout, study.net, scenario.operator.per)
    checks.check_layout(study, controls, objections)
