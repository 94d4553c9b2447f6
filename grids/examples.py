"""The networks of the built-in scenarios. Those of the papers' figures have our sizes, since the papers give none."""

import pandapower as pp

from grids.flow import Net

_KV = 0.4
_CABLE = "NAYY 4x150 SE"
_SOURCE_BUS = 0
# Households in each of the 19 buildings: 62 in all and at most eight, as Stoyanova et al. say.
_RUHR_HOUSEHOLDS = (2, 1, 3, 8, 2, 4, 1, 6, 2, 3, 4, 8, 1, 3, 6, 2, 3, 2, 1)
_HOUSEHOLD_MW = 0.002


def single_line() -> Net:
    """Fig. 1 of Boel and Varaiya: a long line to the demand at bus 1, and a short one on to the supply at bus 2."""
    net = _with_source("single line")
    demand_bus = _extend(net, _SOURCE_BUS, "demand", metres=200, households=12)
    _extend(net, demand_bus, "supply", metres=30)
    return net


def two_branches() -> Net:
    """Their Fig. 2: two branches of four nodes from a common bus, with the supply at buses 6 and 11."""
    net = _with_source("two branches")
    common_bus = _extend(net, _SOURCE_BUS, "common bus", metres=30)
    for branch in (1, 2):
        bus = common_bus
        for node in range(1, 5):
            bus = _extend(net, bus, f"demand {branch}.{node}", metres=80, households=3)
        _extend(net, bus, f"supply {branch}", metres=30)
    return net


def ruhr() -> Net:
    """A reconstruction of Stoyanova et al.'s Fig. 4, which is lost: an evenly spaced chain fed at node 1."""
    net = _with_source("Ruhr street")
    bus = _SOURCE_BUS
    for node, households in enumerate(_RUHR_HOUSEHOLDS, start=1):
        bus = _extend(net, bus, f"node {node}", metres=100 if node == 1 else 5)
        pp.create_load(net, bus, p_mw=households * _HOUSEHOLD_MW, name=f"{households} households")
    return net


def european_lv() -> Net:
    """The IEEE European LV test feeder, whose source would otherwise stand at the top of the band."""
    from pandapower.networks import ieee_european_lv_asymmetric  # the package of networks takes long to import

    net = ieee_european_lv_asymmetric()
    net.ext_grid.vm_pu = 1.0
    return net


def _with_source(name: str) -> Net:
    net = pp.create_empty_network(name=name)
    pp.create_bus(net, _KV, index=_SOURCE_BUS, name="grid")
    pp.create_ext_grid(net, _SOURCE_BUS)
    return net


def _extend(net: Net, start: int, name: str, metres: float, households: int = 0) -> int:
    """Lay a cable from `start` to a new bus with a load for each household, and return that bus."""
    bus = pp.create_bus(net, _KV, name=name)
    pp.create_line(net, start, bus, length_km=metres / 1000, std_type=_CABLE, name=f"to {name}")
    for _ in range(households):
        pp.create_load(net, bus, p_mw=_HOUSEHOLD_MW)
    return int(bus)
