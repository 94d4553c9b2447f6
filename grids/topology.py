"""How a network hangs together: its sources, feeders, cable distances and positions.

Buses are named by their index in `net.bus`. In pandapower's graphs, the key of an edge is its table and index.
"""

import json
from collections.abc import Collection, Iterable, Sequence
from itertools import combinations
from typing import NamedTuple

import networkx as nx
import numpy as np
from pandapower.topology import create_nxgraph

from grids.drawing import Point, tree_positions
from grids.flow import FloatArray, Net, is_opendss

NO_PARENT = -1
_MIN_DISTINCT_SHARE = 0.25  # coordinates that put most buses on top of each other make no drawing


class RadialSections(NamedTuple):
    """A radial network as lists over its supplied buses, each with the section that leads to it from its parent."""

    buses: list[int]
    parents: list[int]  # the parent's place in `buses`, or `NO_PARENT` at a source
    resistance_ohm: list[float]
    voltage_kv: list[float]


def source_buses(net: Net) -> list[int]:
    """The buses of the external grids and slack generators in service."""
    external_grids = net.ext_grid.bus[net.ext_grid.in_service]
    slack_gens = net.gen.bus[net.gen.slack & net.gen.in_service]
    return [int(bus) for bus in (*external_grids, *slack_gens)]


def supplied_buses(net: Net) -> set[int]:
    """The buses that a closed path joins to a source."""
    graph = create_nxgraph(net)
    supplied: set[int] = set()
    for source in source_buses(net):
        if source in graph:
            supplied.update(int(bus) for bus in nx.node_connected_component(graph, source))
    return supplied


def busbars(net: Net) -> list[int]:
    """The buses at which a transformer or a source feeds cables."""
    trafos = net.trafo[net.trafo.in_service]
    trafos3w = net.trafo3w[net.trafo3w.in_service]
    buses = [*trafos.lv_bus, *trafos3w.mv_bus, *trafos3w.lv_bus, *source_buses(net)]
    return list(dict.fromkeys(int(bus) for bus in buses))  # each once, in this order


def substations(net: Net) -> list[set[int]]:
    """The sets of buses that cables join without passing a transformer."""
    return _by_lowest_bus(nx.connected_components(_cable_graph(net)))


def feeders(net: Net) -> list[set[int]]:
    """The sets of buses that hang together once the busbars are taken away. Each busbar is a set of its own."""
    graph = _cable_graph(net)
    # A busbar includes all the buses that closed switches join to it.
    switches = nx.Graph((start, end) for start, end, (table, _) in graph.edges(keys=True) if table == "switch")
    bar_buses = busbars(net)
    switches.add_nodes_from(bar_buses)
    bars = {frozenset(nx.node_connected_component(switches, bus)) for bus in bar_buses}
    for bar in bars:
        graph.remove_nodes_from(bar)
    return _by_lowest_bus([*nx.connected_components(graph), *bars])


def _cable_graph(net: Net) -> nx.MultiGraph:
    return create_nxgraph(net, include_trafos=False, include_trafo3ws=False)


def _by_lowest_bus(parts: Iterable[Iterable[int]]) -> list[set[int]]:
    return sorted((set(map(int, part)) for part in parts), key=min)


def cable_distances_m(net: Net, buses: Sequence[int]) -> FloatArray:
    """Length of the shortest closed path between each two of these buses; infinite where there is none."""
    graph = create_nxgraph(net)
    km_from = {bus: nx.single_source_dijkstra_path_length(graph, bus) for bus in set(buses) if bus in graph}
    rows_km = []
    for start in buses:
        km_to = km_from.get(start, {})
        rows_km.append([km_to.get(end, np.inf) for end in buses])
    return 1000 * np.array(rows_km)


def nearest(net: Net, start: int, candidates: Collection[int]) -> int:
    """The candidate nearest by cable on the same feeder, or -1. Of two that are as near, it is the lower."""
    feeder = next((part for part in feeders(net) if start in part), set())
    km_to = nx.single_source_dijkstra_path_length(_cable_graph(net), start)
    on_feeder = sorted(feeder.intersection(candidates))
    return min(on_feeder, key=lambda bus: km_to[bus], default=-1)


def nearest_anywhere(net: Net, start: int, candidates: Collection[int]) -> int:
    """The same, or failing that the nearest in its substation, and then beyond. -1 if no closed path leads to any."""
    on_feeder = nearest(net, start, candidates)
    if on_feeder >= 0:
        return on_feeder
    for graph in (_cable_graph(net), create_nxgraph(net)):
        km_to = nx.single_source_dijkstra_path_length(graph, start)
        reached = sorted(km_to.keys() & set(candidates))
        if reached:
            return int(min(reached, key=km_to.__getitem__))
    return -1


def feeding_transformers(net: Net, bus: int) -> list[tuple[str, int]]:
    """The table and index of each that supplies the bus's substation from its high-voltage side.

    There are none where that substation has a source of its own, or is supplied through a low-voltage winding.
    """
    substation = nx.node_connected_component(_cable_graph(net), bus)
    graph = create_nxgraph(net)
    sources = [source for source in source_buses(net) if source in graph]
    if substation.intersection(sources):
        return []
    adjoining = {key for _, _, key in graph.edges(substation, keys=True) if key[0] in ("trafo", "trafo3w")}
    graph.remove_nodes_from(substation)
    upstream = set().union(*(nx.node_connected_component(graph, source) for source in sources))
    return sorted((table, int(index)) for table, index in adjoining if net[table].hv_bus[index] in upstream)


def radial_sections(net: Net) -> RadialSections | None:
    """None for a meshed network, or one with other branches than lines, switches and two-winding transformers.

    None also for an OpenDSS circuit, whose skeleton does not have its impedances.
    """
    graph = create_nxgraph(net)
    roots = [bus for bus in source_buses(net) if bus in graph]
    if is_opendss(net) or not _is_plain_forest(graph, roots):
        return None
    buses = list(roots)
    parents = [NO_PARENT] * len(roots)
    resistance_ohm = [0.0] * len(roots)
    place_of = {bus: place for place, bus in enumerate(roots)}
    for root in roots:
        for parent, bus in nx.bfs_edges(graph, root):
            table, index = next(iter(graph[parent][bus]))  # the only edge between the two
            place_of[bus] = len(buses)
            buses.append(bus)
            parents.append(place_of[parent])
            resistance_ohm.append(_resistance_ohm(net, table, index, bus))
    voltage_kv = net.bus.vn_kv[buses].tolist()
    return RadialSections(buses=buses, parents=parents, resistance_ohm=resistance_ohm, voltage_kv=voltage_kv)


def _is_plain_forest(graph: nx.MultiGraph, roots: list[int]) -> bool:
    """Whether it has only lines, transformers and switches, no loop, and no path from one source to another."""
    tables = {table for _, _, (table, _) in graph.edges(keys=True)}
    sources_joined = any(nx.has_path(graph, first, second) for first, second in combinations(roots, 2))
    return not sources_joined and nx.is_forest(graph) and tables <= {"line", "trafo", "switch"}


def _resistance_ohm(net: Net, table: str, index: int, fed_bus: int) -> float:
    """A transformer's is vkr V² / S, referred to the voltage of the bus that it feeds. A switch has none."""
    branch = net[table].loc[index]
    if table == "line":
        return branch.r_ohm_per_km * branch.length_km / branch.parallel
    if table == "trafo":
        return branch.vkr_percent / 100 * net.bus.vn_kv[fed_bus] ** 2 / branch.sn_mva / branch.parallel
    return 0.0


def bus_positions(net: Net) -> dict[int, Point]:
    """The network's own coordinates where every bus has some, or else a tree drawn from the sources down."""
    geo = net.bus.get("geo")  # a GeoJSON point for each bus
    if geo is not None and all(isinstance(point, str) and "coordinates" in point for point in geo):
        given = {int(bus): tuple(json.loads(point)["coordinates"][:2]) for bus, point in geo.items()}
        if len(set(given.values())) > _MIN_DISTINCT_SHARE * len(given):
            return given
    graph = nx.Graph(create_nxgraph(net, respect_switches=False, include_out_of_service=True))
    return tree_positions(graph, roots=[*source_buses(net), *net.bus.index])
