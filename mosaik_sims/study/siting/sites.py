"""Where homes stand: in place of a network's loads, and on its free buses."""

from dataclasses import dataclass

from grids.elements import table_kva
from grids.flow import Net, is_opendss
from grids.topology import source_buses, supplied_buses
from mosaik_sims.study.scenario.homes import HomesSection

_WYE = ("a", "b", "c")
_DELTA = ("ab", "bc", "ca")
_LOW_VOLTAGE_KV = 1
_NO_LOAD_KW = 1e-9
# From here on a home has each kind of device, sized by its share, and nothing in it switches as a whole.
_MANY_HOUSEHOLDS = 10


@dataclass(frozen=True)
class Site:
    bus: int
    phase: str  # "abc", one phase, a pair of phases, or "" where the scenario decides
    households: float = 1.0
    load: int | None = None  # the row of `net.load` that it replaces

    @property
    def stands_for_many(self) -> bool:
        return self.households >= _MANY_HOUSEHOLDS


@dataclass(frozen=True, kw_only=True)
class _Load:
    """A row of `net.load`, or one phase of a row of `net.asymmetric_load`."""

    table: str
    index: int
    bus: int
    phase: str
    p_kw: float


def take_sites(net: Net, homes: HomesSection) -> list[Site]:
    """Remove the loads that become homes from the network, and return the sites of all homes."""
    if homes.placement == "none":
        return []
    supplied = supplied_buses(net)
    loads = [load for load in _loads(net) if load.bus in supplied and load.p_kw > _NO_LOAD_KW]
    small = _household_sized(loads, net, homes.max_load_kw)
    scaled = homes.placement == "scaled" or (homes.placement == "auto" and not small)
    sites = []
    for load in loads if scaled else small:
        households = max(round(load.p_kw / homes.kw_per_household, 3), 1.0) if scaled else 1.0
        replaced = int(load.index) if load.table == "load" else None
        sites.append(Site(bus=int(load.bus), phase=load.phase, households=households, load=replaced))
        net[load.table].drop(load.index, inplace=True, errors="ignore")  # an earlier phase may have dropped the row
    if homes.fill:
        sites += _free_sites(net, supplied, sites)
    return sites


def _loads(net: Net) -> list[_Load]:
    loads = [
        _Load(table="load", index=index, bus=net.load.bus[index], phase="", p_kw=p_kw)
        for index, p_kw in zip(net.load.index, table_kva(net, "load").real, strict=True)
    ]
    for row in net.asymmetric_load[net.asymmetric_load.in_service].itertuples():
        for phase in _DELTA if row.type == "delta" else _WYE:
            p_kw = 1000 * row.scaling * getattr(row, f"p_{phase[0]}_mw")
            loads.append(_Load(table="asymmetric_load", index=row.Index, bus=row.bus, phase=phase, p_kw=p_kw))
    return loads


def _household_sized(loads: list[_Load], net: Net, max_load_kw: float) -> list[_Load]:
    """A row is replaced whole or not at all, so one large phase rules out its others."""
    too_large = {
        (load.table, load.index)
        for load in loads
        if load.p_kw > max_load_kw or net.bus.vn_kv[load.bus] > _LOW_VOLTAGE_KV
    }
    return [load for load in loads if (load.table, load.index) not in too_large]


def connections_at(net: Net, bus: int) -> tuple[str, ...]:
    """Where a new home of one phase goes at this bus: on any of its phases, or between them if it has no neutral.

    On a split-phase service it goes across the two legs.
    """
    if not is_opendss(net):
        return _WYE
    wiring = net["dss_wiring"][net.bus["name"][bus]]
    return (wiring.legs,) if wiring.legs else wiring.even


def can_connect(net: Net, bus: int, phase: str) -> bool:
    """Whether the bus has the conductors for this connection. "abc" is spread over whatever it has."""
    if not is_opendss(net):
        return True
    connections = net["dss_wiring"][net.bus["name"][bus]].nominal_v
    return bool(connections) if phase == "abc" else phase in connections


def _free_sites(net: Net, supplied: set[int], sites: list[Site]) -> list[Site]:
    """One for each bus, or bus phase, that has no home and no source."""
    taken = {(site.bus, site.phase) for site in sites}
    taken_whole = {site.bus for site in sites if not site.phase or _is_split_phase(net, site.bus)}
    usual = _usual_phases([site for site in sites if not _is_split_phase(net, site.bus)])
    return [
        Site(bus=bus, phase=phase)
        for bus in sorted(supplied - set(source_buses(net)) - taken_whole)
        for phase in _phases_to_fill(net, bus, usual)
        if (bus, phase) not in taken
    ]


def _is_split_phase(net: Net, bus: int) -> bool:
    return is_opendss(net) and bool(net["dss_wiring"][net.bus["name"][bus]].legs)


def _phases_to_fill(net: Net, bus: int, usual: tuple[str, ...]) -> tuple[str, ...]:
    """The `usual` ones, unless the bus is wired for others."""
    if not is_opendss(net):
        return usual
    own = connections_at(net, bus)
    if usual == ("",) and own == _WYE:
        return usual
    if usual == _DELTA and not _is_split_phase(net, bus):
        return tuple(pair for pair in usual if can_connect(net, bus, pair))
    return own


def _usual_phases(sites: list[Site]) -> tuple[str, ...]:
    """Further homes are connected in the way of those that replace loads."""
    if sites and all(len(site.phase) == 2 for site in sites):
        return _DELTA
    if any(site.phase for site in sites):
        return _WYE
    return ("",)
