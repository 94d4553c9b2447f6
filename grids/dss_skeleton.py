"""The skeleton of an OpenDSS circuit: its buses, branches and loads as pandapower tables, in order of their names.

It serves for placing homes and for drawing. It is never solved, and its impedances are not the circuit's.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandapower as pp

from grids.dss_engine import LINE_TERMINALS, Dss, bus_of, phases_of
from grids.flow import GridError, Net

# By OpenDSS's number for a unit of length.
_KM_PER_UNIT = {
    0: 0.0,  # none given
    1: 1.609344,  # mile
    2: 0.3048,  # 1000 feet
    3: 1.0,  # km
    4: 1e-3,  # m
    5: 0.3048e-3,  # foot
    6: 2.54e-5,  # inch
    7: 1e-5,  # cm
    8: 1e-6,  # mm
}
_MIN_LINE_KM = 1e-3
_ANY_CONDUCTOR = 0
# Of a load in delta, pandapower calls the power between a and b "a", and so on.
_NAME_OF_PAIR = {frozenset("ab"): "a", frozenset("bc"): "b", frozenset("ca"): "c"}


@dataclass(frozen=True)
class _Element:
    name: str
    buses: list[int]  # the skeleton's bus at each of its terminals


def skeleton(dss: Dss) -> Net:
    """Of the circuit that `dss` has solved. Each kind of element has a function that adds the active one."""
    net = pp.create_empty_network(name=dss.Circuit.Name())
    index_of_bus = _add_buses(net, dss)
    kinds = (
        (dss.Vsources, _add_source),
        (dss.Lines, _add_line),
        (dss.Transformers, _add_transformer),
        (dss.Reactors, _add_reactor),
        (dss.Loads, _add_load),
    )
    for kind, add in kinds:
        for name in _activate_each(kind):
            if dss.CktElement.Enabled():
                buses = [index_of_bus[bus_of(terminal)] for terminal in dss.CktElement.BusNames()]
                add(net, dss, _Element(name=name, buses=buses))
    net["three_wire"] = _is_three_wire(dss)
    return net


def bus_coordinates(dss: Dss) -> dict[str, tuple[float, float]]:
    """The x and y of each bus that has them, by its name."""
    coordinates = {}
    for name in dss.Circuit.AllBusNames():
        dss.Circuit.SetActiveBus(name)
        if dss.Bus.Coorddefined():
            coordinates[name] = (dss.Bus.X(), dss.Bus.Y())
    return coordinates


def _activate_each(kind: Any) -> Iterator[str]:
    """Make each element of a kind, such as `dss.Lines`, the active one in turn, and yield its name."""
    if kind.Count() == 0:
        return
    for name in sorted(kind.AllNames()):
        kind.Name(name)
        yield name


def _add_buses(net: Net, dss: Dss) -> dict[str, int]:
    """Returns the index of each bus by its name. The column `phases` has the letters of a bus's phases."""
    coordinates = bus_coordinates(dss)
    index_of_bus = {}
    for name in sorted(dss.Circuit.AllBusNames()):
        dss.Circuit.SetActiveBus(name)
        phase_kv = dss.Bus.kVBase()
        if not phase_kv:
            raise GridError(
                f"bus {name} has no base voltage. End the circuit with Set VoltageBases=[...] and CalcVoltageBases."
            )
        index_of_bus[name] = pp.create_bus(
            net,
            vn_kv=np.sqrt(3) * phase_kv,
            name=name,
            geodata=coordinates.get(name),
            phases=phases_of(sorted(dss.Bus.Nodes())),
        )
    return index_of_bus


def _add_source(net: Net, dss: Dss, source: _Element) -> None:
    pp.create_ext_grid(net, source.buses[0], name=source.name)


def _add_line(net: Net, dss: Dss, line: _Element) -> None:
    from_bus, to_bus = line.buses
    length_km = dss.Lines.Length() * _KM_PER_UNIT[dss.Lines.Units()]
    is_open = any(dss.CktElement.IsOpen(terminal, _ANY_CONDUCTOR) for terminal in LINE_TERMINALS)
    pp.create_line_from_parameters(
        net,
        from_bus,
        to_bus,
        name=line.name,
        length_km=max(length_km, _MIN_LINE_KM),
        max_i_ka=dss.Lines.NormAmps() / 1000,
        in_service=not is_open,
        # Placeholders, which pandapower requires.
        r_ohm_per_km=1,
        x_ohm_per_km=1,
        c_nf_per_km=0,
    )


def _add_transformer(net: Net, dss: Dss, transformer: _Element) -> None:
    """Between the buses of its first two windings, with the rating of the first."""
    hv_bus, lv_bus = transformer.buses[:2]
    dss.Transformers.Wdg(1)
    pp.create_transformer_from_parameters(
        net,
        hv_bus,
        lv_bus,
        name=transformer.name,
        sn_mva=dss.Transformers.kVA() / 1000,
        vn_hv_kv=net.bus.vn_kv[hv_bus],
        vn_lv_kv=net.bus.vn_kv[lv_bus],
        # Placeholders, which pandapower requires.
        vkr_percent=1,
        vk_percent=4,
        pfe_kw=0,
        i0_percent=0,
    )


def _add_reactor(net: Net, dss: Dss, reactor: _Element) -> None:
    """A reactor in series joins two buses, as a closed switch does. One in shunt is left out."""
    first_bus = reactor.buses[0]
    last_bus = reactor.buses[-1]
    if first_bus != last_bus:
        pp.create_switch(net, first_bus, last_bus, et="b", name=reactor.name)


def _add_load(net: Net, dss: Dss, load: _Element) -> None:
    """With its active power spread evenly over its phases, or over its pairs of phases."""
    phases = phases_of(dss.CktElement.NodeOrder())
    # A load of one phase is between two phases if its terminal says so, whatever its `conn`.
    is_delta = bool(dss.Loads.IsDelta()) or (dss.Loads.Phases() == 1 and len(phases) == 2)
    letters = _NAME_OF_PAIR.get(frozenset(phases), "abc") if is_delta else phases
    powers = {f"p_{letter}_mw": dss.Loads.kW() / 1000 / len(letters) for letter in letters}
    pp.create_asymmetric_load(net, load.buses[0], name=load.name, type="delta" if is_delta else "wye", **powers)


def _is_three_wire(dss: Dss) -> bool:
    """Judged by all loads, also those that are disabled because homes have replaced them."""
    in_delta = [bool(dss.Loads.IsDelta()) for _ in _activate_each(dss.Loads)]
    return len(in_delta) > 0 and all(in_delta)
