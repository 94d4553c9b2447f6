"""Check a scenario and work out all that it leaves open, before anything is simulated."""

from collections.abc import Set
from dataclasses import replace
from typing import Any

from grids.flow import Net
from grids.sources import SIMBENCH_PREFIX, load_network
from mosaik_sims._base.pickled_code import name_in
from mosaik_sims.errors import InputError
from mosaik_sims.inputs.held import held_content, holding
from mosaik_sims.models.weather import WeatherRecord
from mosaik_sims.study.controls.declaration import Control
from mosaik_sims.study.running import checks
from mosaik_sims.study.running.idle_keys import notes_on_idle_keys
from mosaik_sims.study.running.key_account import account_for_keys
from mosaik_sims.study.running.objections import Objections
from mosaik_sims.study.running.prepare_grid import (
    adopt_the_rest,
    check_as_given,
    with_phases,
    with_regulated_transformers,
)
from mosaik_sims.study.running.prepare_homes import prepare_homes
from mosaik_sims.study.running.prepare_weather import prepare_weather
from mosaik_sims.study.scenario.files import Draft
from mosaik_sims.study.scenario.keys import FORMAT, Scenario
from mosaik_sims.study.scenario.stored_behaviour import keep_stored_behaviour
from mosaik_sims.study.siting.aggregators import assign_operators, group_homes, plan_aggregators
from mosaik_sims.study.siting.batteries import assign_batteries
from mosaik_sims.study.siting.cloud_cells import place_under_clouds
from mosaik_sims.study.siting.coalition_groups import coalition_groups
from mosaik_sims.study.siting.layout import Layout
from mosaik_sims.study.siting.simbench_profiles import SimBenchYear
from mosaik_sims.study.siting.study import Study


def prepare(draft: Draft) -> Study:
    """Raises one `InputError` with every fault that can be found."""
    with holding(draft.held):
        study = replace(_prepare(draft), held=draft.held)
    for held in draft.held.values():
        if held.not_stored_because:
            name = name_in(held.file_name)
            study.layout.notes.append(f"Only its script repeats the run of {name}, since {held.not_stored_because}.")
    return study


def _prepare(draft: Draft) -> Study:
    objections = Objections()
    kept = keep_stored_behaviour(draft.values)
    written = _parse_leniently(kept.values, objections)
    scenario = written.with_keys("time", **written.time.in_whole_slots())
    scenario, weather = prepare_weather(scenario, objections)
    net = None
    with objections.at("grid.source"):
        net = load_network(scenario.grid.source, scenario.seed, held_content(scenario.grid.source))
    controls = checks.find_controls(scenario, objections)
    checks.check_keys(scenario, controls, objections)
    study = None
    if net is not None:
        with objections.at():
            study = _populate(draft.name, with_phases(scenario, net), net, weather, controls, objections)
            _organise(study, weather, controls, objections)
    if objections or study is None:
        raise InputError(*(f"{draft.origin}: {objection}" for objection in objections))
    _account_for_keys(written, controls, study.layout, not_the_users=kept.filled_in.keys())
    study.layout.notes += kept.notes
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


def _populate(
    name: str,
    scenario: Scenario,
    net: Net,
    weather: WeatherRecord | None,
    controls: list[Control],
    objections: Objections,
) -> Study:
    """Put homes in the place of the network's loads, and plants beside them."""
    with objections.at("grid.source"):
        check_as_given(net, scenario.grid)
    with objections.at("grid.regulated_transformer"):
        scenario = with_regulated_transformers(scenario, net)
    simbench_year = SimBenchYear(net) if scenario.grid.source.startswith(SIMBENCH_PREFIX) else None
    scenario, layout = prepare_homes(scenario, net, objections)
    if weather:
        layout.notes[:0] = weather.notes
        layout.account[:0] = weather.account
    layout.notes += notes_on_idle_keys(scenario, controls, layout.homes)
    profiles = simbench_year.take_over(net, layout, scenario) if simbench_year else None
    with objections.at("grid"):
        adopt_the_rest(net, scenario, layout)
    if weather:
        place_under_clouds(scenario, net, layout, weather)
    return Study(name, scenario, net, layout, profiles)


def _account_for_keys(written: Scenario, controls: list[Control], layout: Layout, not_the_users: Set[str]) -> None:
    keys = account_for_keys(written, controls, layout, not_the_users)
    layout.account += keys.entries
    layout.notes += keys.notes
    for name, days in written.time.in_whole_slots().items():
        asked = getattr(written.time, name)
        layout.notes.append(
            f"time.{name} = {asked:g} is no whole number of slots, and is run as {1440 * days:g} minutes."
        )


def _organise(study: Study, weather: WeatherRecord | None, controls: list[Control], objections: Objections) -> None:
    """Add the aggregators and operators to the study's layout."""
    scenario = study.scenario
    layout = study.layout
    contracts_kw: dict[str, float] = {}
    if scenario.aggregators.by != "coalition":
        groups = group_homes(scenario, study.net, layout.homes, {plan.site.bus for plan in layout.batteries})
    elif weather and not objections:
        groups, contracts_kw = coalition_groups(scenario, layout, weather)
    else:  # coalitions come from a simulated history, which needs a sound scenario
        return
    plans = plan_aggregators(scenario, study.net, layout.homes, groups)
    layout.aggregators = [replace(plan, coalition_kw=contracts_kw.get(plan.name)) for plan in plans]
    assign_operators(layout, study.net, scenario.operator.per)
    assign_batteries(layout, study.net, scenario)
    checks.check_layout(study, controls, objections)
