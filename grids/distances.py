"""How far buses lie from each other on the ground: by their coordinates if these fit the lines, or along the lines."""

import json
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import networkx as nx
import numpy as np
from pandapower.topology import create_nxgraph

from grids.drawing import Point
from grids.flow import FloatArray, Net

_M_PER_DEGREE = 111_195.0
_SLACK = 1.5  # the factor by which a line may be longer or shorter than its drawing suggests
_FITTING_SHARE = 0.7  # of the lines' length, which must fit for the coordinates to count
_DEGREE_SLACK = 2.0  # the same for the whole network, if its coordinates are read as degrees


class GroundDistances(NamedTuple):
    from_bus_m: Callable[[int], FloatArray]  # to each of the buses that were asked for
    basis: str  # follows "by"


def ground_distances(net: Net, buses: Sequence[int]) -> GroundDistances:
    """A bus without coordinates lies at the nearest one that has some."""
    graph = create_nxgraph(net, respect_switches=False, include_out_of_service=True)
    drawn = _coordinates(net)
    in_degrees = _from_degrees(drawn)
    if 1 / _DEGREE_SLACK < _metres_per_unit(net, in_degrees) < _DEGREE_SLACK:
        return _straight(graph, in_degrees, 1.0, buses, "the buses' longitudes and latitudes")
    scale = _metres_per_unit(net, drawn)
    if scale:
        basis = f"the buses' coordinates, which fit the lines' lengths at {scale:.3g} m a unit"
        return _straight(graph, drawn, scale, buses, basis)
    fault = "the coordinates do not fit them" if drawn else "the buses have no coordinates"
    return GroundDistances(lambda start: _along_lines_m(graph, start, buses), f"the lines' lengths, since {fault}")


def _coordinates(net: Net) -> dict[int, Point]:
    geo = net.bus.get("geo", {})  # a GeoJSON point for each bus
    points = {bus: json.loads(text) for bus, text in geo.items() if isinstance(text, str) and "coordinates" in text}
    pairs = {int(bus): np.array(point["coordinates"][:2], float) for bus, point in points.items()}
    return {bus: (pair[0], pair[1]) for bus, pair in pairs.items() if pair.shape == (2,) and np.isfinite(pair).all()}


def _from_degrees(drawn: dict[int, Point]) -> dict[int, Point]:
    """In metres. Empty if they cannot be longitudes and latitudes."""
    if not drawn or any(abs(x) > 180 or abs(y) > 90 for x, y in drawn.values()):
        return {}
    narrowing = np.cos(np.radians(np.mean([y for _, y in drawn.values()])))
    return {bus: (_M_PER_DEGREE * narrowing * x, _M_PER_DEGREE * y) for bus, (x, y) in drawn.items()}


def _metres_per_unit(net: Net, drawn: dict[int, Point]) -> float:
    """The scale at which most of the lines are drawn, or 0 if there is none."""
    lines = net.line[net.line.from_bus.isin(drawn) & net.line.to_bus.isin(drawn)]
    ends = zip(lines.from_bus, lines.to_bus, strict=True)
    span = np.array([math.dist(drawn[start], drawn[end]) for start, end in ends])
    length_m = 1000 * lines.length_km.to_numpy()[span > 0]
    if not length_m.any():
        return 0.0
    scales = length_m / span[span > 0]
    usual = np.sort(scales)[np.searchsorted(np.cumsum(length_m[np.argsort(scales)]), length_m.sum() / 2)]
    fits = (scales > usual / _SLACK) & (scales < usual * _SLACK)
    return float(usual) if length_m[fits].sum() >= _FITTING_SHARE * 1000 * net.line.length_km.sum() else 0.0


def _straight(
    graph: nx.MultiGraph, drawn: dict[int, Point], scale: float, buses: Sequence[int], basis: str
) -> GroundDistances:
    path_to = nx.multi_source_dijkstra_path(graph, set(drawn)) if set(buses) - set(drawn) else {}
    nearest = {bus: bus if bus in drawn else path_to.get(bus, [min(drawn)])[0] for bus in buses}
    points_m = scale * np.array([drawn[nearest[bus]] for bus in buses])
    return GroundDistances(lambda start: np.linalg.norm(points_m - points_m[buses.index(start)], axis=1), basis)


def _along_lines_m(graph: nx.MultiGraph, start: int, buses: Sequence[int]) -> FloatArray:
    """A bus that no line leads to counts as far as the farthest that one does."""
    km_to = nx.single_source_dijkstra_path_length(graph, start)
    farthest_km = max(km_to.values())
    return 1000 * np.array([km_to.get(bus, farthest_km) for bus in buses], float)
