"""The homes and plants of a study, with the tables that feed them."""

from dataclasses import replace

from grids.flow import Net
from mosaik_sims.errors import InputError
from mosaik_sims.study.running.home_tables import HomeTables
from mosaik_sims.study.running.objections import Objections
from mosaik_sims.study.running.table_checks import TableChecks
from mosaik_sims.study.scenario.keys import Scenario
from mosaik_sims.study.siting.bus_names import BusNames
from mosaik_sims.study.siting.home_columns import Feeds
from mosaik_sims.study.siting.house_sites import site_houses
from mosaik_sims.study.siting.inventory_checks import check_houses
from mosaik_sims.study.siting.inventory_reading import read_inventory
from mosaik_sims.study.siting.layout import Layout, PlantPlan
from mosaik_sims.study.siting.plants import plan_plants, site_plants
from mosaik_sims.study.siting.population import plan_homes
from mosaik_sims.study.siting.sites import take_sites


def prepare_homes(scenario: Scenario, net: Net, objections: Objections) -> tuple[Scenario, Layout]:
    """The scenario with a bus for every plant, and its layout. The loads that become homes leave the network."""
    section = scenario.homes
    sites = take_sites(net, section)
    inventory = read_inventory(section.inventory) if section.inventory else None
    if not sites and not inventory and section.placement != "none":
        raise InputError(
            'homes.placement: no load of this grid can become a home. Try "scaled", `fill = true`, or "none".'
        )
    listed = site_houses(net, section, sites, inventory) if inventory else {}
    all_sites = dict(enumerate(sites)) | {row: one.site for row, one in listed.items()}

    checks = TableChecks(scenario, [site.households for site in all_sites.values()], objections)
    tables = HomeTables(scenario, checks, objections)
    if inventory:
        check_houses(scenario, len(all_sites), listed, inventory)
        tables.check_meters(inventory)
        inventory.raise_faults()

    assert scenario.grid.phases
    homes = plan_homes(section, sites, scenario.grid.phases, scenario.seed, listed)
    buses = BusNames(net)
    demand = tables.feed_homes(homes, buses)
    homes, roofs = tables.feed_roofs(homes, buses)
    scenario = site_plants(scenario, net, homes)
    plants = [_with_column(plant, roofs) for plant in plan_plants(scenario, homes, roof_columns=1)]
    checks.check_single_columns(plants)

    layout = Layout(
        homes=homes,
        plants=plants,
        demand_table=section.demand,
        demand_rows=[demand.column_of.get(row) for row in range(len(homes))],
        notes=tables.notes_on_bus_numbers(inventory),
    )
    for part in (inventory, checks, demand, roofs):
        if part:
            layout.notes += part.notes
            layout.account += part.account
    return scenario, layout


def _with_column(plant: PlantPlan, roofs: Feeds) -> PlantPlan:
    """A roof that has no column keeps our model."""
    if plant.home is None:
        return plant
    if plant.home in roofs.column_of:
        return replace(plant, table_row=roofs.column_of[plant.home])
    return replace(plant, table=None)
