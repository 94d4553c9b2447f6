"""The network of a study: checked as it was given, and again once homes have taken the place of its loads."""

import copy
from collections.abc import Iterator

from grids import dss_account, net_account
from grids.account import NetworkAccount, named, remarks_on
from grids.as_given import check_against_pandapower
from grids.diagnosis import explain_failure
from grids.elements import drop_carriers, nominal_kw
from grids.engines import open_power_flow
from grids.faulty_data import data_faults
from grids.flow import GridError, Net, NoSolution, is_opendss, no_injections
from grids.net_controllers import active_controllers, describe, profile_players, targets
from grids.regulator import distribution_transformers, fit_tap_changers
from grids.sources import PROVEN_SOURCES
from grids.three_phase import prepare_three_phase
from mosaik_sims._account import Entry
from mosaik_sims.errors import InputError
from mosaik_sims.study.scenario.keys import GridSection, Scenario
from mosaik_sims.study.siting.batteries import plan_batteries
from mosaik_sims.study.siting.layout import Layout
from mosaik_sims.study.siting.own_plants import take_plants
from mosaik_sims.study.siting.own_storage import take_storage

_LOAD_TABLES = ("load", "asymmetric_load")
_KEEP_LOAD = 'To keep all loads, set homes.placement = "none"; or take the controller out of service.'
_KEEP_GENERATOR = "To keep both, set grid.adopt_plants = false; or take the controller out of service."
_CURES_BY_TABLE = dict.fromkeys(_LOAD_TABLES, _KEEP_LOAD) | dict.fromkeys(("sgen", "asymmetric_sgen"), _KEEP_GENERATOR)


def with_phases(scenario: Scenario, net: Net) -> Scenario:
    unbalanced = is_opendss(net) or len(net.asymmetric_load) > 0
    return scenario.with_keys("grid", phases=scenario.grid.phases or (3 if unbalanced else 1))


def check_as_given(net: Net, grid: GridSection) -> None:
    """Raises `GridError` unless we solve the network, with its own loads, as its own tool does."""
    if is_opendss(net):  # a circuit is checked as it loads
        return
    if count := drop_carriers(net):
        remarks_on(net).add("load", f"{count} that carried the injections of an earlier run are dropped.")
    if grid.source not in PROVEN_SOURCES:
        assert grid.phases
        check_against_pandapower(net, grid.phases, grid.engine)


def with_regulated_transformers(scenario: Scenario, net: Net) -> Scenario:
    """Fit their tap changers to the network, and name them in the scenario."""
    regulated = scenario.grid.regulated_transformer
    if regulated is None:
        return scenario
    transformers = distribution_transformers(net) if regulated.transformers is None else regulated.transformers
    fit_tap_changers(net, transformers, regulated.steps, regulated.step_pct)
    remarks_on(net).add("trafo", f"grid.regulated_transformer gives {named('trafo', transformers)} its tap changer.")
    return scenario.with_keys("grid", regulated_transformer=regulated.model_copy(update={"transformers": transformers}))


def adopt_the_rest(net: Net, scenario: Scenario, layout: Layout) -> None:
    """Deal with what the network still holds beside the homes, and put that in the layout's account and notes."""
    grid = scenario.grid
    account = NetworkAccount()
    account.extend(remarks_on(net))
    if grid.adopt_plants:
        layout.plants += take_plants(net, scenario, account)
    adopted = take_storage(net, account) if grid.adopt_storage else []
    layout.batteries = plan_batteries([*scenario.battery, *adopted], net, scenario.seed)
    if is_opendss(net):
        account.extend(dss_account.account_of(net))
    else:
        _check_controllers(net)
        _account_for_homes(account, layout)
        account.extend(_account_of_tables(net, scenario))
        account.notes += prepare_three_phase(net) if grid.phases == 3 else []
    account.notes += _check_solvable(net, grid)
    layout.account += [Entry("grid", item, use) for item, use in account.uses.items()]
    layout.notes += account.notes


def _check_controllers(net: Net) -> None:
    faults = [
        f"{player} plays a profile whose steps have no times. Take it out of service, which keeps its elements at "
        "their table's values. A profile with times can be given as homes.demand, or as the table of a plant."
        for player in profile_players(net)
    ]
    faults = faults or list(_orphaned_controllers(net))
    if faults:
        raise InputError(*faults)


def _orphaned_controllers(net: Net) -> Iterator[str]:
    """Those whose elements have left the network."""
    for index, controller in active_controllers(net).items():
        if type(controller).__name__ == "ConstControl":
            continue  # without a profile, it touches nothing
        for table, rows in targets(controller):
            gone = [row for row in rows if row not in net[table].index] if table in _CURES_BY_TABLE else []
            if gone:
                successor = "a home" if table in _LOAD_TABLES else "a plant that follows the weather"
                needs = f"{describe(index, controller)} needs {named(table, gone)}, which becomes {successor}."
                yield f"{needs} {_CURES_BY_TABLE[table]}"


def _account_for_homes(account: NetworkAccount, layout: Layout) -> None:
    replaced = [home.site.load for home in layout.homes if home.site.load is not None]
    instead = "their power and its dependence on voltage give way to the home's"
    if replaced:
        account.add("load", f"Homes take the place of {named('load', replaced)}; {instead}.")
    others = len(layout.homes) - len(replaced)
    if others:
        account.add("homes", f"In place of a phase of an asymmetric_load, or added at a bus: {others}.")


def _account_of_tables(net: Net, scenario: Scenario) -> NetworkAccount:
    assert scenario.grid.phases
    account = net_account.account_of(net, scenario.grid.phases)
    if scenario.grid.source in PROVEN_SOURCES:  # the networks of the built-in scenarios hold no surprise
        return NetworkAccount(uses=account.uses)
    account.notes += _advice_on_constant_loads(net, scenario)
    return account


def _advice_on_constant_loads(net: Net, scenario: Scenario) -> list[str]:
    has_loads = any((nominal_kw(net, name) > 0).any() for name in _LOAD_TABLES)
    if not has_loads or scenario.homes.placement in ("none", "scaled"):
        return []
    return [
        f"Only low-voltage loads up to homes.max_load_kw = {scenario.homes.max_load_kw:g} become homes. "
        'With homes.placement = "scaled", each load becomes a home that stands for many households.'
    ]


def _check_solvable(net: Net, grid: GridSection) -> list[str]:
    """Raises `GridError` for a network that the engine cannot take. Returns a note if it has no solution."""
    power_flow = open_power_flow(copy.deepcopy(net), phases=grid.phases, engine=grid.engine, run_control=True)
    try:
        power_flow.solve(no_injections(net))
    except NoSolution as error:
        if not is_opendss(net) and (faults := data_faults(net)):
            raise GridError(" ".join(faults)) from error
        # Its homes and plants may be what it lacks; if not, the first step says so.
        cause = explain_failure(error, power_flow, no_injections(net))
        return [f"Without homes and plants the grid has no solution, as {cause}"]
    return []
