"""A drawing of a network that has no coordinates: trees that grow to the right, in lanes one below the other."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import TypeAlias

import networkx as nx

Point: TypeAlias = tuple[float, float]  # x and y; a branch is 1 long, and lanes are 1 apart

# How far a leaf hangs to the right of its parent, and below it. It stays clear of the next lane.
_LEAF_RIGHT = 0.25
_LEAF_DOWN = 0.4


@dataclass
class _Lane:
    """One horizontal run of a tree, and the runs that branch off it."""

    positions: dict[int, Point]
    forks: list[tuple[int, float]]  # the first bus of each, and its x


def tree_positions(graph: nx.Graph, roots: Iterable[int]) -> dict[int, Point]:
    """Draw each connected part as a tree, from the first of `roots` that lies in it."""
    positions: dict[int, Point] = {}
    lanes_drawn = 0
    for root in roots:
        if root in positions:
            continue
        children = _children_by_height(nx.bfs_tree(graph, root))
        waiting = [(root, 0.0)]
        while waiting:
            first_bus, x = waiting.pop()
            lane = _draw_lane(children, first_bus, x, y=-float(lanes_drawn))
            positions |= lane.positions
            waiting += lane.forks
            lanes_drawn += 1
    return positions


def _draw_lane(children: dict[int, list[int]], bus: int, x: float, y: float) -> _Lane:
    """At each bus, one leaf hangs beside it, the longest child runs straight on, and the others fork off."""
    lane = _Lane(positions={}, forks=[])
    while True:
        lane.positions[int(bus)] = (x, y)
        onward = list(children[bus])
        if onward and not children[onward[0]]:
            leaf = onward.pop(0)
            lane.positions[int(leaf)] = (x + _LEAF_RIGHT, y - _LEAF_DOWN)
        if not onward:
            return lane
        bus = onward.pop()
        x += 1
        lane.forks += [(child, x) for child in onward]


def _children_by_height(tree: nx.DiGraph) -> dict[int, list[int]]:
    """The children of each bus, ordered by their longest way down to a leaf, the shortest first."""
    heights: dict[int, int] = {}
    for bus in reversed(list(tree)):  # children before their parents
        heights[bus] = 1 + max((heights[child] for child in tree[bus]), default=0)
    return {bus: sorted(tree[bus], key=lambda child: heights[child]) for bus in tree}
