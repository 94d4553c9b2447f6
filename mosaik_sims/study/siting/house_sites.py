"""Where an inventory's houses stand: in place of the homes and loads at their buses, or beside them."""

from collections import defaultdict
from dataclasses import replace

from grids.elements import table_kva
from grids.flow import Net
from grids.renewables import find_renewables
from grids.topology import supplied_buses
from mosaik_sims.inputs.remarks import listed
from mosaik_sims.study.scenario.homes import HomesSection
from mosaik_sims.study.siting.bus_names import BusNames, By
from mosaik_sims.study.siting.houses import House
from mosaik_sims.study.siting.inventory import Inventory
from mosaik_sims.study.siting.owners import Listed
from mosaik_sims.study.siting.population import drawn_name
from mosaik_sims.study.siting.sites import Site, can_connect, connections_at, take_sites

_LOAD_TABLES = ("load", "asymmetric_load")
_LOW_VOLTAGE_KV = 1
_WYE = ("a", "b", "c")
_DELTA = ("ab", "bc", "ca")


def site_houses(net: Net, homes: HomesSection, sites: list[Site], inventory: Inventory) -> dict[int, Listed]:
    """By their rows in the layout. A house takes the row of a home at its bus, and further ones follow the last.

    At a bus that has houses and no home, the loads leave the network.
    """
    names = BusNames(net)
    houses_at = _houses_by_bus(net, names, inventory)
    rows_at = defaultdict(list)
    for row, site in enumerate(sites):
        rows_at[site.bus].append(row)
    loads_kw = _loads_kw(net)
    freed = _take_loads_at(net, homes, houses_at.keys() - rows_at.keys())

    placed: dict[int, Listed] = {}
    further = []
    for bus, houses in houses_at.items():
        taken = _take_homes(houses, {row: sites[row] for row in rows_at[bus]})
        placed |= {row: Listed(_own_site(sites[row], house), house) for row, house in taken.items()}
        models = [sites[row] for row in rows_at[bus]] or [site for site in freed if site.bus == bus]
        others = [house for house in houses if house not in taken.values()]
        further += _further_houses(others, models or _bare_sites(net, bus, sites))
    further.sort(key=lambda one: one.house.line)
    placed |= dict(enumerate(further, start=len(sites)))

    _check_phases(net, names, placed, inventory)
    _note_loads(names, loads_kw, _loads_kw(net), houses_at, inventory)
    _note_homes(names, sites, placed, inventory)
    _note_buses(net, names, placed, inventory)
    return placed


def _houses_by_bus(net: Net, names: BusNames, inventory: Inventory) -> dict[int, list[House]]:
    """Without those whose bus is faulty."""
    houses = [house for house in inventory.houses if house.bus]
    twofold = [house.bus for house in houses if house.bus.isdecimal() and names.is_twofold(house.bus)]
    by: By | None = None
    if inventory.bus_column != "bus":
        by = "name" if inventory.bus_column == "bus_name" else "index"
    elif twofold:
        other = "index" if names.numbers_by == "name" else "name"
        inventory.note(
            f"{twofold[0]} is the index of one bus and the name of another. Numbers are read as a bus's "
            f"{names.numbers_by}; if they are its {other}, head the column bus_{other}."
        )
    supplied = supplied_buses(net)
    houses_at = defaultdict(list)
    for house in houses:
        only_by = by or (names.numbers_by if twofold and house.bus.isdecimal() else None)
        buses = names.find(house.bus, only_by) if only_by else names.likeliest(house.bus)
        if len(buses) == 1 and buses[0] in supplied:
            houses_at[buses[0]].append(house)
        else:
            inventory.fault(house.line, _bus_fault(house.bus, buses, names))
    return houses_at


def _bus_fault(text: str, buses: list[int], names: BusNames) -> str:
    if len(buses) > 1:
        return f"the buses {listed(buses)} are all named {text!r}. Write the index of one."
    if buses:
        return f"bus {text} is out of service, or cut off from every source. Choose another, or mend the grid."
    for by in ("index", "name"):
        if names.find(text, by):
            return f"{text!r} is only the {by} of a bus. If the whole column goes by that, head it bus_{by}."
    return f"the grid has no bus {text!r}. {names.advice(text)}"


def _loads_kw(net: Net) -> dict[int, float]:
    """By bus."""
    loads_kw: dict[int, float] = defaultdict(float)
    for bus, p_kw in zip(net.load.bus, table_kva(net, "load").real, strict=True):
        loads_kw[int(bus)] += p_kw
    for load in net.asymmetric_load[net.asymmetric_load.in_service.astype(bool)].itertuples():
        loads_kw[int(load.bus)] += 1000 * load.scaling * (load.p_a_mw + load.p_b_mw + load.p_c_mw)
    return loads_kw


def _take_loads_at(net: Net, homes: HomesSection, buses: set[int]) -> list[Site]:
    """Remove the loads at these buses, of whatever size, and return their sites."""
    if not buses:
        return []
    in_service = {table: net[table].in_service.copy() for table in _LOAD_TABLES}
    for table in _LOAD_TABLES:
        net[table]["in_service"] = in_service[table] & net[table].bus.isin(buses)
    sites = take_sites(net, homes.model_copy(update={"placement": "scaled", "fill": False}))
    for table in _LOAD_TABLES:
        net[table]["in_service"] = in_service[table].loc[net[table].index]
    return sites


def _take_homes(houses: list[House], free: dict[int, Site]) -> dict[int, House]:
    """Which house takes which home of their bus: that of its name, or else one on its phase, or else any."""
    preferences = (
        lambda house, row: house.name == drawn_name(row),
        lambda house, row: house.phase == free[row].phase,
        lambda house, row: house.phase is None or not free[row].phase,
        lambda house, row: True,
    )
    taken: dict[int, House] = {}
    for suits in preferences:
        for row in free:
            waiting = (house for house in houses if house not in taken.values() and suits(house, row))
            house = None if row in taken else next(waiting, None)
            if house:
                taken[row] = house
    return taken


def _own_site(site: Site, house: House) -> Site:
    """A house of another size is not what the load's own profile describes."""
    if site.households == house.households:
        return site
    return replace(site, households=house.households, load=None)


def _further_houses(houses: list[House], models: list[Site]) -> list[Listed]:
    """They are connected like the sites of their bus, in turn."""
    return [
        Listed(replace(models[turn % len(models)], households=house.households, load=None), house)
        for turn, house in enumerate(houses)
    ]


def _bare_sites(net: Net, bus: int, sites: list[Site]) -> list[Site]:
    """The ways to connect at a bus that had no load: as it is wired, and between phases if all other homes are."""
    connections = connections_at(net, bus)
    if connections == _WYE:
        others_in_delta = bool(sites) and all(len(site.phase) == 2 for site in sites)
        connections = _DELTA if others_in_delta else ("",)
    return [Site(bus=bus, phase=phase) for phase in connections]


def _check_phases(net: Net, names: BusNames, placed: dict[int, Listed], inventory: Inventory) -> None:
    for site, house in placed.values():
        if house.phase and house.phase != site.phase and not can_connect(net, site.bus, house.phase):
            choices = " or ".join(connections_at(net, site.bus))
            problem = f"bus {names.written(site.bus)} is not wired for phase {house.phase}"
            inventory.fault(house.line, f"{problem}. Write {choices}, or empty the cell.")


def _note_loads(
    names: BusNames,
    before_kw: dict[int, float],
    after_kw: dict[int, float],
    houses_at: dict[int, list[House]],
    inventory: Inventory,
) -> None:
    """On the loads at the houses' buses that are no homes."""
    gone_kw = {bus: before_kw[bus] - after_kw[bus] for bus in houses_at}
    gone = [f"{p_kw:g} kW at bus {names.written(bus)}" for bus, p_kw in gone_kw.items() if p_kw]
    if gone:
        inventory.note(f"its houses take the place of the grid's load at their buses: {listed(gone)}.")
    kept = [f"{after_kw[bus]:g} kW at bus {names.written(bus)}" for bus in houses_at if after_kw[bus]]
    if kept:
        inventory.note(f"beside its houses, the grid keeps loads that are no households: {listed(kept)}.")


def _note_homes(names: BusNames, sites: list[Site], placed: dict[int, Listed], inventory: Inventory) -> None:
    buses = {site.bus for site, _ in placed.values()}
    drawn = [row for row in range(len(sites)) if row not in placed]
    added = [row for row in placed if row >= len(sites)]
    counts = f"Houses in place of a drawn home: {len(placed) - len(added):,}. Further houses: {len(added):,}."
    inventory.enter("rows", f"{counts} Homes without a row, which are drawn: {len(drawn):,}.")

    beside = [f"{drawn_name(row)} at bus {names.written(sites[row].bus)}" for row in drawn if sites[row].bus in buses]
    if beside:
        inventory.note(f"some buses have more loads than rows, so these homes are drawn there too: {listed(beside)}.")
    shrunk = [
        f"{sites[row].households:g} at bus {names.written(site.bus)}"
        for row, (site, house) in placed.items()
        if row < len(sites) and sites[row].households > 1 and ("households",) not in house.settings
    ]
    if shrunk:
        cure = "For more, add a column households."
        inventory.note(f"a row is one household, also where the grid's load stood for more: {listed(shrunk)}. {cure}")


def _note_buses(net: Net, names: BusNames, placed: dict[int, Listed], inventory: Inventory) -> None:
    with_roofs = {site.bus for site, house in placed.values() if house.has.get("pv")}
    twice = sorted(with_roofs & {generator.bus for generator in find_renewables(net) if generator.kind != "wind"})
    if twice:
        inventory.note(
            f"the grid has PV of its own at these buses, which counts beside the houses' PV: "
            f"{listed([names.written(bus) for bus in twice])}. If it is the same, remove it from one of the two files."
        )
    single = {site.bus for site, house in placed.values() if ("households",) not in house.settings}
    high = [names.written(bus) for bus in sorted(single) if net.bus.vn_kv[bus] > _LOW_VOLTAGE_KV]
    if high:
        inventory.note(f"houses stand at buses of over {_LOW_VOLTAGE_KV} kV: {listed(high)}.")
