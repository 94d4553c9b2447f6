"""Small pandapower networks for tests, and stock pandapower's answer for them."""

import copy
from functools import cache

import pandapower as pp

CABLE = "NAYY 4x50 SE"


@cache
def _empty():
    return pp.create_empty_network()


def empty():
    """A copy is several times quicker than a new one."""
    return copy.deepcopy(_empty())


def street(buses=3, length_km=0.1):
    """A source at bus 0, and a chain of low-voltage cables."""
    net = empty()
    pp.create_buses(net, buses, 0.4)
    pp.create_ext_grid(net, 0)
    for bus in range(1, buses):
        pp.create_line(net, bus - 1, bus, length_km, CABLE)
    return net


def substation(vm_pu=1.0):
    """A source at bus 0, and a transformer with taps of 2.5% to bus 1."""
    net = empty()
    pp.create_buses(net, 2, [20, 0.4])
    pp.create_ext_grid(net, 0, vm_pu=vm_pu)
    pp.create_transformer(net, 0, 1, "0.25 MVA 20/0.4 kV")
    return net


def solved(net, **options):
    net = copy.deepcopy(net)
    pp.runpp(net, numba=False, **options)
    return net
