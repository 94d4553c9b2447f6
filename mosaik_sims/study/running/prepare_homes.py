"""The homes and plants of a study, with the tables that feed them."""

from grids.flow import Net
from mosaik_sims.errors import InputError
from mosaik_sims.study.running.objections import Objections
from mosaik_sims.study.running.table_checks import TableChecks
from mosaik_sims.study.scenario.keys import Scenario
from mosaik_sims.study.siting.layout import Layout
from mosaik_sims.study.siting.plants import plan_plants, site_plants
from mosaik_sims.study.siting.population import HomePlan, plan_homes
from mosaik_sims.study.siting.sites import take_sites


def prepare_homes(scenario: Scenario, net: Net, objections: Objections) -> tuple[Scenario, Layout]:
    """The scenario with a bus for every plant, and its layout. The loads that become homes leave the network."""
    homes = _draw_homes(scenario, net)
    scenario = site_plants(scenario, net, homes)
    return scenario, _lay_out(scenario, homes, objections)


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
        account=tables.account,
    )
