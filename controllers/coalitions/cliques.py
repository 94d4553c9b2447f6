"""The seeds of Algorithm 1: disjoint cliques of agents that are nearly uncorrelated."""

from typing import NamedTuple

import numpy as np

from controllers.arrays import BoolArray, FloatArray, IntArray
from controllers.coalitions.market import Structure


class Seeds(NamedTuple):
    cliques: Structure
    adjacent: BoolArray  # the ε-graph, agent by agent
    epsilon: float


def decorrelation_distance(correlation: FloatArray) -> FloatArray:
    """d² of eq. 15, which is ρ², made exactly symmetric. Uncorrelated agents are close."""
    distance = correlation**2
    return np.minimum(distance, distance.T)


def seed_cliques(distance: FloatArray, size: int, count: int) -> Seeds:
    """After eq. 16: a small ε whose graph holds `count` disjoint cliques, by bisection over all distances.

    It need not be the smallest: `pack_cliques` is a heuristic, and may find fewer cliques in a graph with more edges.
    """
    between_pairs = distance[np.triu_indices(len(distance), 1)]
    epsilons = np.unique(np.append(between_pairs, 0.0))
    low, high = 0, len(epsilons) - 1
    while low < high:
        middle = (low + high) // 2
        if len(pack_cliques(_epsilon_graph(distance, epsilons[middle]), size, count)) == count:
            high = middle
        else:
            low = middle + 1
    adjacent = _epsilon_graph(distance, epsilons[high])
    return Seeds(cliques=pack_cliques(adjacent, size, count), adjacent=adjacent, epsilon=float(epsilons[high]))


def _epsilon_graph(distance: FloatArray, epsilon: float) -> BoolArray:
    adjacent = distance <= epsilon
    np.fill_diagonal(adjacent, False)
    return adjacent


def pack_cliques(adjacent: BoolArray, size: int, wanted: int) -> Structure:
    """Θ_k of eq. 16: up to `wanted` disjoint cliques.

    Packing is NP-hard. This heuristic serves the vertices with the fewest edges first.
    """
    order = np.argsort(adjacent.sum(axis=1), kind="stable")
    free = np.ones(len(adjacent), bool)
    cliques: Structure = []
    for vertex in order:
        if len(cliques) >= wanted:
            break
        if not free[vertex]:
            continue
        free[vertex] = False
        free_neighbours = adjacent[vertex] & free
        clique = _completed(adjacent, [int(vertex)], order[free_neighbours[order]], size)
        if clique:
            cliques.append(clique)
            free[clique] = False
    return cliques


def _completed(adjacent: BoolArray, clique: list[int], candidates: IntArray, size: int) -> list[int] | None:
    """The first clique of this size that extends the given one. Each candidate is adjacent to all of its members."""
    missing = size - len(clique)
    if missing == 0:
        return clique
    if missing > 1:
        edges_to_others = adjacent[np.ix_(candidates, candidates)].sum(axis=1)
        candidates = candidates[edges_to_others >= missing - 1]
    for place, vertex in enumerate(candidates):
        later = candidates[place + 1 :]
        found = _completed(adjacent, [*clique, int(vertex)], later[adjacent[vertex, later]], size)
        if found:
            return found
    return None
