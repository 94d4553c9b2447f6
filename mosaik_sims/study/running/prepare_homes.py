"""The homes and plants of a study, with the tables that feed them."""

from dataclasses import dataclass, replace

from grids.flow import Net
from mosaik_sims.errors import InputError
from mosaik_sims.study.running.home_tables import HomeTables
from mosaik_sims.study.running.objections import Objections
from mosaik_sims.study.running.table_checks import TableChecks
from mosaik_sims.study.scenario.homes import HomesSection
from mosaik_sims.study.scenario.keys import Scenario
from mosaik_sims.study.siting.bus_names import BusNames
from mosaik_sims.study.siting.car_sessions import with_sessions
from mosaik_sims.study.siting.home_columns import Feeds
from mosaik_sims.study.siting.house_sites import site_houses
from mosaik_sims.study.siting.inventory import Inventory
from mosaik_sims.study.siting.inventory_checks import check_houses
from mosaik_sims.study.siting.inventory_reading import read_inventory
from mosaik_sims.study.siting.layout import Layout, PlantPlan
from mosaik_sims.study.siting.owners import Listed
from mosaik_sims.study.siting.plants import plan_plants, site_plants
from mosaik_sims.study.siting.population import plan_homes
from mosaik_sims.study.siting.sites import Site, take_sites


@dataclass(frozen=True)
class _Places:
    """Where homes will stand."""

    sites: list[Site]  # in place of the network's loads
    inventory: Inventory | None
    listed: dict[int, Listed]  # the inventory's houses, by the row of their home

    @property
    def households(self) -> list[float]:
        """For each home, how many it stands for."""
        by_row = dict(enumerate(self.sites)) | {row: house.site for row, house in self.listed.items()}
        return [site.households for site in by_row.values()]


def prepare_homes(scenario: Scenario, net: Net, objections: Objections) -> tuple[Scenario, Layout]:
    """The scenario with a bus for every plant, and its layout. The loads that become homes leave the network."""
    places = _take_places(net, scenario.homes)
    checks = TableChecks(scenario, places.households, objections)
    tables = HomeTables(scenario, checks, objections)
    _check_inventory(scenario, places, tables)

    assert scenario.grid.phases
    homes = plan_homes(scenario.homes, places.sites, scenario.grid.phases, scenario.seed, places.listed)
    buses = BusNames(net)
    demand = tables.feed_homes(homes, buses)
    homes, roofs = tables.feed_roofs(homes, buses)
    sessions = None
    if scenario.homes.ev.sessions:
        with objections.at("homes.ev.sessions"):
            homes, sessions = with_sessions(homes, scenario.homes.ev.sessions, scenario.time)
    scenario = site_plants(scenario, net, homes)
    plants = [_with_column(plant, roofs) for plant in plan_plants(scenario, homes, roof_columns=1)]
    checks.check_single_columns(plants)

    readers = [reader for reader in (places.inventory, checks, demand, roofs, sessions) if reader]
    return scenario, Layout(
        homes=homes,
        plants=plants,
        demand_table=scenario.homes.demand,
        demand_rows=[demand.column_of.get(row) for row in range(len(homes))],
        notes=tables.notes_on_bus_numbers(places.inventory) + [note for reader in readers for note in reader.notes],
        account=[entry for reader in readers for entry in reader.account],
    )


def _take_places(net: Net, section: HomesSection) -> _Places:
    sites = take_sites(net, section)
    if section.inventory:
        inventory = read_inventory(section.inventory)
        return _Places(sites, inventory, listed=site_houses(net, section, sites, inventory))
    if not sites and section.placement != "none":
        raise InputError(
            'homes.placement: no load of this grid can become a home. Try "scaled", `fill = true`, or "none".'
        )
    return _Places(sites, inventory=None, listed={})


def _check_inventory(scenario: Scenario, places: _Places, tables: HomeTables) -> None:
    if places.inventory:
        check_houses(scenario, len(places.households), places.listed, places.inventory)
        tables.check_meters(places.inventory)
        places.inventory.raise_faults()


def _with_column(plant: PlantPlan, roofs: Feeds) -> PlantPlan:
    """A roof that has no column keeps our model."""
    if plant.home is None:
        return plant
    if plant.home in roofs.column_of:
        return replace(plant, table_row=roofs.column_of[plant.home])
    return replace(plant, table=None)
