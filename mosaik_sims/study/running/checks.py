"""Checks across a scenario's sections: whether its controls, simulators and faults fit together."""

import difflib
from collections import Counter
from collections.abc import Iterator

from grids.flow import is_opendss
from mosaik_sims._base.user_code import build_controller
from mosaik_sims.errors import suggest
from mosaik_sims.study.controls import find_control, name_of
from mosaik_sims.study.controls.declaration import Control, Role
from mosaik_sims.study.controls.user_class import parameters_of
from mosaik_sims.study.running.objections import Objections
from mosaik_sims.study.scenario.faults import Fault
from mosaik_sims.study.scenario.keys import Scenario
from mosaik_sims.study.scenario.methods import LAYER_METHODS
from mosaik_sims.study.siting.layout import Layout
from mosaik_sims.study.siting.study import Study
from mosaik_sims.study.wiring.foreign import is_storeless, port_map
from mosaik_sims.study.wiring.our_simulators import SIMULATORS
from mosaik_sims.study.wiring.starting import simulator_class

_NEARLY_THE_SAME = 0.8  # by difflib's measure


def find_controls(scenario: Scenario, objections: Objections) -> list[Control]:
    """Those of `control.compare` that exist."""
    controls = []
    for entry in scenario.control.compare:
        with objections.at("control.compare"):
            controls.append(find_control(entry))
    return controls


def check_keys(scenario: Scenario, controls: list[Control], objections: Objections) -> None:
    """All that can be checked without the network."""
    for control in controls:
        with objections.at("control.compare"):
            objections.extend(f"control.compare: {fault}" for fault in control.find_faults(scenario))
    for layer, reference in scenario.full.layers.items():
        with objections.at(f"full.layers.{layer}"):
            build_controller(reference, parameters_of(scenario, reference), LAYER_METHODS[layer])
    objections.extend(_unclear_names(scenario))
    objections.extend(_misspelt_classes(scenario, controls))
    objections.extend(_unmet_needs(scenario, controls))
    objections.extend(_unmet_request(scenario))
    objections.extend(_beyond_a_swapped_grid(scenario))
    for role, swap in scenario.simulators.swaps.items():
        with objections.at():
            port_map(role, swap)
            if swap.python:
                simulator_class(swap.python)
    objections.extend(_misplaced_simulators(scenario))
    every_min = scenario.record.every_min
    if every_min and 60 * every_min % scenario.time.step_s:
        objections.append(f"record.every_min = {every_min} must be a multiple of the plant's step.")


def check_layout(study: Study, controls: list[Control], objections: Objections) -> None:
    """What can be checked only once it is known who is where."""
    scenario = study.scenario
    only_the_baseline = len(scenario.control.compare) == 1 and [one.role for one in controls] == [Role.BASELINE]
    if not study.layout.homes and not only_the_baseline:
        objections.append("control.compare: without homes there is nothing to control. Compare local alone.")
    if scenario.simulators.grid and scenario.grid.phases == 3:
        cure = "Use it for an OpenDSS circuit." if is_opendss(study.net) else "Set grid.phases = 1."
        objections.append(f"simulators.grid: only our own grid has ports for each phase. {cure}")
    objections.extend(_cooling_without_a_store(study))
    for number, fault in enumerate(scenario.faults, 1):
        objections.extend(_misaimed(f"faults[{number}]", fault, study))


def _unclear_names(scenario: Scenario) -> Iterator[str]:
    names = [name_of(entry) for entry in scenario.control.compare]
    # Each name becomes a folder, and some file systems ignore case.
    for name, count in Counter(name.casefold() for name in names).items():
        if count > 1:
            yield f"control.compare: two controls are named {name}. Keep or rename one."
    for name in scenario.limits.controls or ():
        if name not in names:
            yield f"limits.controls: {name} is not compared. {suggest(name, names)}"


def _misspelt_classes(scenario: Scenario, controls: list[Control]) -> Iterator[str]:
    """Keywords may wait for a class that is left out of this run, but not under nearly the name of one that runs."""
    parameters = scenario.control.parameters
    running = [name for control in controls for name in control.classes(scenario)]
    without_keywords = {name.casefold(): name for name in running if name not in parameters}
    for name in parameters:
        if name in running:
            continue
        alike = difflib.get_close_matches(name.casefold(), without_keywords, n=1, cutoff=_NEARLY_THE_SAME)
        if alike:
            meant = without_keywords[alike[0]]
            yield (
                f"control.parameters.{name} names no class that runs. Did you mean {meant}? "
                f"If {meant} is to run without keywords, add control.parameters.{meant} = {{}}."
            )


def _unmet_needs(scenario: Scenario, controls: list[Control]) -> Iterator[str]:
    swaps = scenario.simulators.swaps
    for control in controls:
        earlier = control.runs_after
        if earlier and earlier not in scenario.control.compare:
            reason = control.runs_after_because or f"{control.name} runs after {earlier}."
            yield f"control.compare: {reason} Add {earlier}."
        if control.needs_simulator and control.needs_simulator not in swaps:
            yield f"control.compare: {control.name} needs a [simulators.{control.needs_simulator}]. Add one."
    step_s = scenario.time.step_s
    if 60 % step_s and any(control.acts_each_minute for control in controls):
        yield f"time.step_s = {step_s} must divide 60 for controls that act each minute."


def _unmet_request(scenario: Scenario) -> Iterator[str]:
    rule = scenario.hierarchy.request.rule
    if (rule == "simulator") != ("request" in scenario.simulators.swaps):
        yield 'hierarchy.request.rule = "simulator" and [simulators.request] go together. Set both or neither.'
    if rule == "contract" and scenario.aggregators.by != "coalition":
        yield 'hierarchy.request.rule = "contract" needs aggregators.by = "coalition".'


def _beyond_a_swapped_grid(scenario: Scenario) -> Iterator[str]:
    if scenario.simulators.grid and scenario.grid.regulated_transformer:
        yield "grid.regulated_transformer: only our own grid simulator moves taps. Remove it, or simulators.grid."


def _misplaced_simulators(scenario: Scenario) -> Iterator[str]:
    simulators = scenario.simulators
    for name in (*simulators.separate, *simulators.addresses):
        if name != "all" and name.partition("-")[0] not in SIMULATORS:
            yield f"simulators: {name!r} is none of ours. {suggest(name, SIMULATORS)}"
    if simulators.addresses and len(scenario.control.compare) > 1:
        yield (
            "simulators.addresses: a served simulator joins one world, and each control is one. "
            "Run one control at a time."
        )


def _cooling_without_a_store(study: Study) -> Iterator[str]:
    swap = study.scenario.simulators.swaps.get("heat_pump")
    if swap is None or not is_storeless("heat_pump", swap):
        return
    swapped = [home for home in study.layout.homes if swap.buses is None or home.site.bus in swap.buses]
    cooled = [home.name for home in swapped if home.spec.heat_pump and home.spec.heat_pump.cooling]
    if cooled:
        yield (
            f"simulators.heat_pump: a model that takes heat_demand[kW] only heats, and {cooled[0]} cools. "
            "Set homes.heat_pump.cooling = false, or leave that home's bus out of simulators.heat_pump.buses."
        )


def _misaimed(key: str, fault: Fault, study: Study) -> Iterator[str]:
    """A fault must strike something that is there, and within the run."""
    if fault.name is not None:
        known = _names_for(fault, study.layout)
        if fault.name not in known:
            yield f"{key}.name = {fault.name!r} is unknown. {suggest(fault.name, known)}"
    for table, index in (("line", fault.line), ("switch", fault.switch)):
        if index is not None and index not in study.net[table].index:
            yield f"{key}.{table} = {index} is not in the grid, which has {len(study.net[table])} of them."
    if fault.kind == "switched_line" and study.scenario.simulators.grid:
        yield f"{key}: lines can be switched only in our own grid simulator."
    time = study.scenario.time
    start_s, _ = fault.span_s(time.lead_in_s)
    if not 0 <= start_s < time.end_s:
        yield f"{key}.at_h = {fault.at_h:g} is outside the run. It counts hours from time.start."


def _names_for(fault: Fault, layout: Layout) -> list[str]:
    if fault.kind == "silent_home":
        return [member.name for member in layout.members]
    if fault.kind == "silent_aggregator":
        return [aggregator.name for aggregator in layout.aggregators]
    if fault.kind == "silent_operator":
        return layout.operators
    batteries = layout.batteries if fault.kind == "tripped_plant" else []
    return [plant.name for plant in layout.plants] + [battery.name for battery in batteries]
