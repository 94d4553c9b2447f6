"""The skeleton's rows for what a study can replace: loads by homes, and PV and wind generators by its own plants."""

from collections import defaultdict
from dataclasses import dataclass

import pandapower as pp

from grids.dss_customers import LOAD, Customer
from grids.dss_engine import Dss, ask, class_of, name_of, node_volts
from grids.dss_wiring import BusWiring
from grids.flow import PAIRS, Net

SUPPLIED_FROM_PU = 0.6  # an open conductor keeps up to half its voltage, by induction or through a transformer


@dataclass
class _House:
    """The loads of one row."""

    loads: list[Customer]
    connections: list[str]  # over which its power is spread evenly


def add_customers(net: Net, dss: Dss, customers: list[Customer]) -> None:
    """Those that no connection stands for, or that have no supply, get no row and stay in the circuit."""
    wiring = net["dss_wiring"]
    index_of_bus = dict(zip(net.bus["name"], net.bus.index, strict=True))
    volts = node_volts(dss)
    in_service = [customer for customer in customers if customer.in_service]
    placed = [customer for customer in in_service if _is_supplied(customer, wiring[customer.bus], volts[customer.bus])]
    net["dss_rows"] = {"asymmetric_load": {}, "sgen": {}}
    for house in _houses([customer for customer in placed if customer.kind == LOAD], wiring):
        _add_house(net, index_of_bus[house.loads[0].bus], house)
    for generator in placed:
        if generator.kind != LOAD and generator.p_kw > 0:
            _add_generator(net, dss, index_of_bus[generator.bus], generator)


def _is_supplied(customer: Customer, wiring: BusWiring, volts: dict[int, complex]) -> bool:
    spans = wiring.place(customer)
    return bool(spans) and all(
        abs(volts[start] - volts[end]) > SUPPLIED_FROM_PU * wiring.nominal_v.get(connection, float("inf"))
        for connection, (start, end) in spans.items()
    )


def _houses(loads: list[Customer], wiring: dict[str, BusWiring]) -> list[_House]:
    """In the order of their first loads."""
    houses = []
    on_legs = defaultdict(list)
    for load in loads:
        legs = wiring[load.bus].legs
        connections = list(wiring[load.bus].place(load))
        if load.p_kw > 0 and set("".join(connections)) <= set(legs):
            on_legs[load.bus].append(load)
        else:
            houses.append(_House(loads=[load], connections=connections))
    for bus, service_loads in on_legs.items():
        houses += _split_phase_houses(service_loads, wiring[bus])
    return sorted(houses, key=lambda house: house.loads[0].element)


def _split_phase_houses(loads: list[Customer], wiring: BusWiring) -> list[_House]:
    """A house has at most one load on each leg and one across them. Each load joins the first that has room."""
    houses: list[_House] = []
    for load in loads:
        connections = set(wiring.place(load))
        house = next((house for house in houses if connections.isdisjoint(house.connections)), None)
        if house is None:
            house = _House(loads=[], connections=[])
            houses.append(house)
        house.loads.append(load)
        house.connections += connections
    for house in houses:
        if len(house.connections) > 1:
            house.connections = [wiring.legs]
    return houses


def _add_house(net: Net, bus: int, house: _House) -> None:
    name = " + ".join(name_of(load.element) for load in house.loads)
    each_mw = sum(load.p_kw for load in house.loads) / 1000 / len(house.connections)
    # Of a load in delta, pandapower calls the power between a and b "a", and so on.
    powers = {f"p_{connection[0]}_mw": each_mw for connection in house.connections}
    load_type = "delta" if house.connections[0] in PAIRS else "wye"
    pp.create_asymmetric_load(net, bus, name=name, type=load_type, **powers)
    net["dss_rows"]["asymmetric_load"][name] = [load.element for load in house.loads]


def _add_generator(net: Net, dss: Dss, bus: int, generator: Customer) -> None:
    connections = list(net["dss_wiring"][generator.bus].place(generator))
    phases = set("".join(connections))
    phase = next((single for single in (*"abc", *PAIRS) if set(single) == phases), "abc")
    name = name_of(generator.element)
    if name in net["dss_rows"]["sgen"]:  # a Generator may share its name with a PVSystem
        name = f"{name} ({class_of(generator.element)})"
    sn_mva = float(ask(dss, generator.element, "kVA")) / 1000
    pp.create_sgen(net, bus, p_mw=generator.p_kw / 1000, sn_mva=sn_mva, name=name, type=generator.kind, phase=phase)
    net["dss_rows"]["sgen"][name] = [generator.element]
