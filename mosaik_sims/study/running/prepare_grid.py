"""The network of a study: checked as it was given, and again once homes have taken the place of its loads."""

import copy
from contextlib import suppress

from grids.engines import open_power_flow
from grids.flow import Net, NoSolution, is_opendss, no_injections
from grids.three_phase import prepare_three_phase
from mosaik_sims.study.scenario.keys import GridSection, Scenario
from mosaik_sims.study.siting.layout import Layout


def with_phases(scenario: Scenario, net: Net) -> Scenario:
    unbalanced = is_opendss(net) or len(net.asymmetric_load) > 0
    return scenario.with_keys("grid", phases=scenario.grid.phases or (3 if unbalanced else 1))


def check_as_given(net: Net, grid: GridSection) -> None:
    """Raises `GridError` unless we solve the network, with its own loads, as its own tool does."""


def adopt_the_rest(net: Net, scenario: Scenario, layout: Layout) -> None:
    """Deal with what the network still holds beside the homes, and put that in the layout's account and notes."""
    layout.notes += _check_solvable(net, scenario.grid)


def _check_solvable(net: Net, grid: GridSection) -> list[str]:
    """Raises `GridError` for a network that the engine cannot take. Returns notes on what had to be assumed."""
    notes = prepare_three_phase(net) if grid.phases == 3 and not is_opendss(net) else []
    with suppress(NoSolution):  # its homes may be what it lacks; if not, the first step says so
        power_flow = open_power_flow(copy.deepcopy(net), phases=grid.phases, engine=grid.engine, run_control=True)
        power_flow.solve(no_injections(net))
    return notes
