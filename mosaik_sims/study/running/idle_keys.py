"""Notes on what a scenario asks for, and its study does not do."""

from collections import defaultdict
from collections.abc import Iterator

from mosaik_sims.study.controls import CONTROLS
from mosaik_sims.study.controls.declaration import Control
from mosaik_sims.study.scenario.keys import Scenario
from mosaik_sims.study.scenario.simulators import SimulatorsSection
from mosaik_sims.study.siting.population import HomePlan


def notes_on_idle_keys(scenario: Scenario, controls: list[Control], homes: list[HomePlan]) -> list[str]:
    return [
        *_simulators_that_no_control_runs(scenario),
        *_absent_communities(scenario.simulators),
        *_notes_of_controls(scenario, controls),
        *_displaced_chps(scenario, homes),
        *_unseen_by_the_scores(scenario.simulators),
        *_curves_beside_a_swapped_grid(scenario, controls),
    ]


def _simulators_that_no_control_runs(scenario: Scenario) -> Iterator[str]:
    for control in CONTROLS:
        role = control.needs_simulator
        if role in scenario.simulators.swaps and control.name not in scenario.control.compare:
            yield f"simulators.{role} runs only as the control {control.name}, which is not compared."


def _unseen_by_the_scores(simulators: SimulatorsSection) -> Iterator[str]:
    if "ev" in simulators.swaps:
        yield "simulators.ev reports no missed charge, so ev_missed_kwh leaves its cars out."


def _curves_beside_a_swapped_grid(scenario: Scenario, controls: list[Control]) -> Iterator[str]:
    if not scenario.simulators.grid:
        return
    rules = [scenario.inverters, *(control.inverter_rules(scenario) for control in controls)]
    if any(one.volt_var or one.volt_watt for one in rules):
        yield "Inverters' curves settle on our own solution of grid.source, and simulators.grid gets their outcome."


def _absent_communities(simulators: SimulatorsSection) -> Iterator[str]:
    # A single community's simulators have no number.
    numbers = range(1, simulators.communities + 1) if simulators.communities > 1 else ()
    absent = []
    for name in (*simulators.separate, *simulators.addresses):
        number = name.rpartition("-")[2]
        if number.isdecimal() and int(number) not in numbers:
            absent.append(name)
    if absent:
        yield f"No simulator is named {' or '.join(absent)}. Raise simulators.communities."


def _notes_of_controls(scenario: Scenario, controls: list[Control]) -> Iterator[str]:
    """The variants of one control share their `find_notes`, and so speak once."""
    variants = defaultdict(list)
    for control in controls:
        variants[control.find_notes].append(control.name)
    for find_notes, names in variants.items():
        yield from find_notes(scenario, names)


def _displaced_chps(scenario: Scenario, homes: list[HomePlan]) -> Iterator[str]:
    chp = scenario.homes.chp
    if chp.share and chp.buses is None and any(home.site.stands_for_many and home.spec.heat_pump for home in homes):
        yield (
            "Homes that stand for many households have heat pumps, and so no micro-CHP. For some, set homes.chp.buses."
        )
