"""Small OpenDSS circuits, and their solution by plain OpenDSS and by us."""

from dataclasses import dataclass
from functools import cache

import numpy as np
import opendssdirect

from grids.dss_files import from_script, script_of
from grids.engines import open_power_flow
from grids.flow import CONNECTIONS, no_injections

STEADY = "pf=0.95 vminpu=0.5 vmaxpu=1.5"  # of a load that draws the same at any voltage, as a home does
KVA_PER_KW = 1 + 1j * np.tan(np.arccos(0.95))
WIRES = """
New LineCode.four nphases=4 units=km normamps=150 cmatrix=[0|0 0|0 0 0|0 0 0 0]
~ rmatrix=[.6|.05 .6|.05 .05 .6|.05 .05 .05 .6] xmatrix=[.8|.7 .8|.7 .7 .8|.7 .7 .7 .8]
New LineCode.two nphases=2 units=km rmatrix=[1.2|.3 1.2] xmatrix=[.5|.4 .5] cmatrix=[0|0 0]
"""


def circuit(body, bases="0.4", before=""):
    """Behind a source of 11 kV at the bus mv."""
    ending = f"Set VoltageBases=[11 {bases}]\nCalcVoltageBases\n"
    return f"{before}\nNew Circuit.test basekv=11 bus1=mv\n{WIRES}\n{body}\n{ending}"


def four_wire(earth_ohm=4, neutral=4, more=""):
    nodes = f"1.2.3.{neutral}"
    earthing = f"New Reactor.earth phases=1 bus1=bar.{neutral} bus2=bar.0 r={earth_ohm} x=0" if earth_ohm else ""
    return circuit(f"""
New Transformer.station buses=[mv bar.{nodes}] conns=[delta wye] kvs=[11 0.4] kvas=[160 160] xhl=4
{earthing}
New Line.street phases=4 bus1=bar.{nodes} bus2=end.{nodes} linecode=four length=0.35 units=km
New Load.home phases=1 bus1=end.1.{neutral} kv=0.23 kw=6 {STEADY}
{more}""")


def centre_tap(name="pole", phase=1):
    """A 120/240 V service from the bus NAME to the bus NAME_house."""
    return f"""
New Transformer.{name} phases=1 windings=3 buses=[mv.{phase} {name}.1.0 {name}.0.2] kvs=[6.351 .12 .12]
~ kvas=[30 15 15] %rs=[.5 1 1] xhl=2 xht=2 xlt=1.4
New Line.{name} phases=2 bus1={name}.1.2 bus2={name}_house.1.2 linecode=two length=40 units=m
"""


def street(more=""):
    """Three wires and the ground, from the bus bar to the bus end."""
    return circuit(f"""
New Transformer.station buses=[mv bar] conns=[delta wye] kvs=[11 0.4] kvas=[160 160] xhl=4
New Line.street bus1=bar bus2=end r1=0.4 x1=0.1 r0=1.2 x0=0.4 length=0.2 units=km
New Load.home phases=1 bus1=end.1 kv=0.23 kw=6 {STEADY}
{more}""")


@dataclass
class Original:
    """What OpenDSS makes of a script, with no code of ours."""

    node_volts: dict
    import_kw: float
    losses_kw: float

    def volts(self, bus, start, end=0):
        return abs(self.node_volts.get(f"{bus}.{start}", 0) - self.node_volts.get(f"{bus}.{end}", 0))


@cache
def _engine():
    return opendssdirect.NewContext()


def original(script):
    dss = _engine()
    dss.Text.Commands(f"Clear\nSet DefaultBaseFrequency=60\n{script}\nSet Tolerance=1e-9 MaxIterations=200\nSolve")
    volts = dict(zip(dss.Circuit.AllNodeNames(), np.array(dss.Circuit.AllBusVolts()).view(complex), strict=True))
    return Original(volts, import_kw=-dss.Circuit.TotalPower()[0], losses_kw=dss.Circuit.Losses()[0] / 1000)


def row_of(net, bus):
    return net.bus["name"].tolist().index(bus)


def with_homes(script):
    """The network as a run opens it, once homes have replaced all its loads, and its flow with their power."""
    net = from_script(script)
    injections_kva = no_injections(net)
    for load in net.asymmetric_load.itertuples():
        for connection in CONNECTIONS[4:] if load.type == "delta" else CONNECTIONS[1:4]:
            p_kw = 1000 * getattr(load, f"p_{connection[0]}_mw")
            injections_kva[load.bus, CONNECTIONS.index(connection)] += p_kw * KVA_PER_KW
    net.asymmetric_load = net.asymmetric_load.iloc[:0]
    stored = from_script(script_of(net))
    return stored, open_power_flow(stored).solve(injections_kva)
