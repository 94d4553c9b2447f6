"""Feeders, cable distances and a drawing of a network."""

import json
from collections.abc import Collection, Sequence
from itertools import combinations

import networkx as nx
import numpy as np
from pandapower.topology import create_nxgraph

from grids.flow import FloatArray, Net


def source_buses(net: Net) -> list[int]:
    slack_gens = net.gen.bus[net.gen.slack & net.gen.in_service]
    return [int(bus) for bus in (*net.ext_grid.bus[net.ext_grid.in_service], *slack_gens)]


def supplied_buses(net: Net) -> set[int]:
    graph = create_nxgraph(net)
    return {int(bus) for root in source_buses(net) if root in graph for bus in nx.node_connected_component(graph, root)}


def _cable_graph(net: Net) -> nx.MultiGraph:
    return create_nxgraph(net, include_trafos=False, include_trafo3ws=False)


def busbars(net: Net) -> list[int]:
    """The buses at which a transformer or a source feeds cables."""
    fed = [
        net.trafo.lv_bus[net.trafo.in_service],
        *(net.trafo3w[side][net.trafo3w.in_service] for side in ("mv_bus", "lv_bus")),
    ]
    return list(dict.fromkeys([*(int(bus) for buses in fed for bus in buses), *source_buses(net)]))


def substations(net: Net) -> list[set[int]]:
    """The sets of buses that cables join without passing a transformer."""
    return sorted(({int(bus) for bus in part} for part in nx.connected_components(_cable_graph(net))), key=min)


def feeders(net: Net) -> list[set[int]]:
    """The sets of buses that hang together once the busbars are taken away. Each busbar is a set of its own."""
    graph = _cable_graph(net)
    fused = nx.Graph((a, b) for a, b, (kind, _) in graph.edges(keys=True) if kind == "switch")
    bars = {frozenset(nx.node_connected_component(fused, bus) if bus in fused else {bus}) for bus in busbars(net)}
    graph.remove_nodes_from([bus for bar in bars for bus in bar])
    return sorted(({int(bus) for bus in part} for part in (*nx.connected_components(graph), *bars)), key=min)


def cable_distances_m(net: Net, buses: Sequence[int]) -> FloatArray:
    """Length of the shortest closed path between each two of these buses; infinite where there is none."""
    graph = create_nxgraph(net)
    reach: dict[int, dict[int, float]] = {
        bus: nx.single_source_dijkstra_path_length(graph, bus) if bus in graph else {} for bus in set(buses)
    }
    return 1000 * np.array([[reach[start].get(end, np.inf) for end in buses] for start in buses])


def nearest(net: Net, start: int, candidates: Collection[int]) -> int:
    """The candidate nearest by cable on the same feeder, or -1."""
    feeder = next((part for part in feeders(net) if start in part), set())
    reach = nx.single_source_dijkstra_path_length(_cable_graph(net), start)
    return min(sorted(feeder.intersection(candidates)), key=reach.__getitem__, default=-1)


def radial_sections(net: Net) -> tuple[list[int], list[int], list[float], list[float]] | None:
    """For each bus: itself, the place of its parent or -1, and the resistance in ohm and the kV of the section between.

    None for a meshed network, or one with other branches than lines, switches and two-winding transformers.
    """
    graph = create_nxgraph(net)
    roots = [root for root in source_buses(net) if root in graph]
    kinds = {kind for _, _, (kind, _) in graph.edges(keys=True)}
    joined = any(nx.has_path(graph, first, second) for first, second in combinations(roots, 2))
    if "dss" in net or joined or not nx.is_forest(graph) or kinds - {"line", "trafo", "switch"}:
        return None
    sections: dict[int, tuple[int, float]] = dict.fromkeys(roots, (-1, 0.0))
    for parent, bus in (edge for root in roots for edge in nx.bfs_edges(graph, root)):
        kind, index = next(iter(graph[parent][bus]))
        row, ohm = net[kind].loc[index], 0.0
        if kind == "line":
            ohm = row.r_ohm_per_km * row.length_km / row.parallel
        elif kind == "trafo":
            ohm = row.vkr_percent / 100 * net.bus.vn_kv[bus] ** 2 / row.sn_mva / row.parallel
        sections[bus] = parent, ohm
    place = {bus: number for number, bus in enumerate(sections)} | {-1: -1}
    parents, ohms = zip(*sections.values(), strict=True)
    return (
        list(sections),
        [place[parent] for parent in parents],
        list(ohms),
        net.bus.vn_kv[list(sections)].tolist(),
    )


def bus_positions(net: Net) -> dict[int, tuple[float, float]]:
    """The network's own coordinates where every bus has some, or else a tree drawn from the sources down."""
    geo = net.bus.get("geo")
    if geo is not None and all(isinstance(point, str) and "coordinates" in point for point in geo):
        given = {int(bus): tuple(json.loads(point)["coordinates"][:2]) for bus, point in geo.items()}
        if len(set(given.values())) > len(given) / 4:
            return given
    return _tree_positions(net)


def _tree_positions(net: Net) -> dict[int, tuple[float, float]]:
    graph = nx.Graph(create_nxgraph(net, respect_switches=False, include_out_of_service=True))
    positions: dict[int, tuple[float, float]] = {}
    free_lane = 0.0
    for root in [*source_buses(net), *net.bus.index]:
        if root in positions:
            continue
        tree = nx.bfs_tree(graph, root)
        height: dict[int, int] = {}
        for bus in reversed(list(tree)):
            height[bus] = 1 + max((height[child] for child in tree[bus]), default=0)
        # The longest child runs straight on, one leaf hangs beside its parent, the others open new lanes.
        waiting = [(root, 0.0)]
        while waiting:
            bus, depth = waiting.pop()
            lane, free_lane = free_lane, free_lane + 1
            while bus is not None:
                positions[int(bus)] = (depth, -lane)
                children = sorted(tree[bus], key=height.__getitem__)
                if children and height[children[0]] == 1:
                    positions[int(children.pop(0))] = (depth + 0.25, -lane - 0.4)
                depth += 1
                bus = children.pop() if children else None
                waiting += [(child, depth) for child in children]
    return positions
