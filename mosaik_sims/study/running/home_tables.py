"""The user's tables of demand and PV, joined to the homes."""

from pathlib import Path

from grids.sources import SIMBENCH_PREFIX
from mosaik_sims.inputs.options import TableSpec
from mosaik_sims.inputs.remarks import listed
from mosaik_sims.inputs.series import Series
from mosaik_sims.study.running.objections import Objections
from mosaik_sims.study.running.table_checks import TableChecks
from mosaik_sims.study.scenario.keys import Scenario
from mosaik_sims.study.siting.bus_names import BusNames
from mosaik_sims.study.siting.home_columns import Feeds, HomeTable
from mosaik_sims.study.siting.inventory import Inventory
from mosaik_sims.study.siting.population import HomePlan, with_roof


class HomeTables:
    """Faults go to `objections`, and a faulty table feeds nothing."""

    def __init__(self, scenario: Scenario, checks: TableChecks, objections: Objections) -> None:
        homes = scenario.homes
        self._scenario = scenario
        self._objections = objections
        self._demand = _columns(homes.demand, checks.read_home_columns("homes.demand", homes.demand), of_roofs=False)
        self._pv = _columns(homes.pv.table, checks.read_home_columns("homes.pv.table", homes.pv.table), of_roofs=True)

    def check_meters(self, inventory: Inventory) -> None:
        """A house's meter must be a column of the demand, or without that table of the PV; its PV meter, of the PV."""
        homes = self._scenario.homes
        for label, table in (("meter", self._demand if homes.demand else None), ("pv_meter", self._pv)):
            for house in inventory.houses:
                meter = getattr(house, label)
                if meter and table and table.column_of_meter(meter) is None:
                    cure = f"{table.advice(meter)} For our model in its place, empty the cell."
                    inventory.fault(house.line, f"the {label} {meter!r} is not in {table.source}. {cure}")
        if not homes.demand and any(house.meter for house in inventory.houses):
            inventory.note("its meters give no base load, since there is no table of them. Set homes.demand.file.")
        if not homes.pv.table and any(house.pv_meter for house in inventory.houses):
            inventory.note("its PV meters are not used, since there is no table of them. Set homes.pv.table.file.")
        has_profiles = self._scenario.grid.source.startswith(SIMBENCH_PREFIX) and not homes.demand
        if has_profiles and any(("annual_kwh",) in house.settings for house in inventory.houses):
            inventory.note("a house in place of a SimBench load keeps that load's profile, whatever its annual_kwh.")

    def notes_on_bus_numbers(self, inventory: Inventory | None) -> list[str]:
        """MATPOWER counts buses from 1, so its own numbers would put every home at a neighbour's bus."""
        in_inventory = inventory is not None and inventory.bus_column == "bus"
        in_tables = any(table.names_buses for table in (self._demand, self._pv) if table)
        if Path(self._scenario.grid.source).suffix.lower() in (".m", ".mat") and (in_inventory or in_tables):
            return ["Your tables' buses are read as `mosaik-sims check` lists them: MATPOWER's numbers less one."]
        return []

    def feed_homes(self, homes: list[HomePlan], buses: BusNames) -> Feeds:
        if self._demand:
            with self._objections.at("homes.demand"):
                feeds = self._demand.feed(homes, self._demand.named_homes(homes, buses))
                feeds.notes += self._overruled_annual_kwh(homes, feeds)
                return feeds
        return Feeds()

    def feed_roofs(self, homes: list[HomePlan], buses: BusNames) -> tuple[list[HomePlan], Feeds]:
        """A home that a column names gets a roof, unless the inventory says that it has none."""
        if self._pv:
            with self._objections.at("homes.pv.table"):
                named = self._pv.named_homes(homes, buses)
                bare = [row for row in named.column_of if homes[row].pv is None]
                added = [row for row in bare if "pv" not in homes[row].house.has]
                homes = list(homes)
                for row in added:
                    homes[row] = with_roof(self._scenario.homes, homes[row], self._scenario.seed, row)
                named.notes += _notes_on_roofs(homes, bare)
                return homes, self._pv.feed(homes, named)
        return homes, Feeds()

    def _overruled_annual_kwh(self, homes: list[HomePlan], feeds: Feeds) -> list[str]:
        """One with a meter is expected to follow it. Others may have come by their column unawares."""
        houses = {homes[row].name: homes[row].house for row in feeds.column_of}
        names = [name for name, house in houses.items() if ("annual_kwh",) in house.settings and not house.meter]
        if not names:
            return []
        return [f"homes.demand gives the base load of these houses, whatever their annual_kwh: {listed(names)}."]


def _columns(spec: TableSpec | None, series: Series | None, of_roofs: bool) -> HomeTable | None:
    return HomeTable(Path(spec.file).name, series.names, of_roofs) if spec and series else None


def _notes_on_roofs(homes: list[HomePlan], bare: list[int]) -> list[str]:
    """`bare` has the rows of the homes that a column names, and that had no roof."""
    notes = []
    added = [homes[row].name for row in bare if homes[row].pv]
    if added:
        notes.append(f"these homes have PV because a column names them, beyond homes.pv.share: {listed(added)}.")
    without = [homes[row].name for row in bare if not homes[row].pv]
    if without:
        notes.append(f"columns name these houses, to which the inventory gives no PV: {listed(without)}.")
    return notes
