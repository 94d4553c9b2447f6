"""The paper's three algorithms."""

import numpy as np
from scipy.cluster.hierarchy import cut_tree, linkage
from scipy.spatial.distance import squareform

from controllers.arrays import BoolArray, FloatArray, IntArray
from controllers.coalitions.contracts import Market, Structure

Progress = list[tuple[float, int]]  # total utility, and the agents in coalitions, after each change


def pack_cliques(adjacent: BoolArray, size: int, wanted: int) -> Structure:
    """Up to `wanted` disjoint cliques. Packing is NP-hard; this serves the vertices with the fewest edges first."""
    order = np.argsort(adjacent.sum(axis=1), kind="stable")
    free = np.ones(len(adjacent), bool)
    cliques: list[list[int]] = []

    def extended(clique: list[int], candidates: IntArray) -> list[int] | None:
        if len(clique) == size:
            return clique
        if size - len(clique) > 1:
            candidates = candidates[adjacent[np.ix_(candidates, candidates)].sum(axis=1) >= size - len(clique) - 1]
        for place, vertex in enumerate(candidates):
            later = candidates[place + 1 :]
            if found := extended([*clique, int(vertex)], later[adjacent[vertex, later]]):
                return found
        return None

    for vertex in order:
        if free[vertex] and len(cliques) < wanted:
            free[vertex] = False
            if clique := extended([int(vertex)], order[(adjacent[vertex] & free)[order]]):
                cliques.append(clique)
                free[clique] = False
    return cliques


def seed_cliques(distance: FloatArray, size: int, count: int) -> tuple[Structure, BoolArray, float]:
    """(16): the smallest ε whose graph holds `count` disjoint cliques; with those cliques and that graph."""
    thresholds = np.unique(np.append(distance[np.triu_indices(len(distance), 1)], 0.0))

    def graph(place: int) -> BoolArray:
        return (distance <= thresholds[place]) & ~np.eye(len(distance), dtype=bool)

    low, high = 0, len(thresholds) - 1
    while low < high:
        middle = (low + high) // 2
        low, high = (low, middle) if len(pack_cliques(graph(middle), size, count)) == count else (middle + 1, high)
    return pack_cliques(graph(high), size, count), graph(high), float(thresholds[high])


def decorrelated(market: Market, count: int, clique_size: int) -> tuple[Structure, Progress]:
    """Algorithm 1: seeds take turns to add their best neighbour, and drop a member who lowers their utility.

    An invalid seed has no utility to raise, so it grows by contract until it is valid.
    """
    distance = market.correlation**2
    structure, adjacent, _ = seed_cliques(np.minimum(distance, distance.T), clique_size, count)
    free = np.ones(market.agents, bool)
    free[[member for members in structure for member in members]] = False
    totals = [market.total_kw(members) for members in structure]
    contracts = market.contracts(np.array(totals))
    progress: Progress = []

    def try_best(coalition: int, agents: IntArray, sign: int) -> bool:
        members, now = structure[coalition], contracts[coalition]
        if not len(agents):
            return False
        options = market.contracts_with(totals[coalition], agents, sign)
        best = int(options.argmax())
        better = market.utility(options[best], len(members) + sign) > market.utility(now, len(members)) * (1 + 1e-12)
        if not (better or (sign > 0 and not market.valid(now) and options[best] > now)):
            return False
        agent = int(agents[best])
        members.append(agent) if sign > 0 else members.remove(agent)
        free[agent], contracts[coalition] = sign < 0, options[best]
        totals[coalition] = totals[coalition] + sign * market.surplus_kw[agent]
        sizes = [len(members) for members in structure]
        progress.append((float(market.utility(contracts, sizes).sum()), sum(sizes)))
        return True

    changed = True
    while changed:
        changed = False
        for coalition, members in enumerate(structure):
            changed |= try_best(coalition, np.flatnonzero(free & adjacent[members].any(axis=0)), 1)
            changed |= try_best(coalition, np.array(members if len(members) > 1 else [], int), -1)
    return structure, progress


def best_of_random(market: Market, count: int, rng: np.random.Generator, draws: int = 100) -> Structure:
    """Algorithm 2: shuffle all agents and cut them into loosely equal parts; keep the best."""

    def draw() -> Structure:
        sizes = 1 + rng.multinomial(market.agents - count, rng.dirichlet(np.full(count, 20.0)))
        return [part.tolist() for part in np.split(rng.permutation(market.agents), np.cumsum(sizes)[:-1])]

    return max((draw() for _ in range(draws)), key=market.total_utility)


def correlated(market: Market, count: int) -> Structure:
    """Algorithm 3: communities of agents that move together. Ward's clustering gives exactly `count` of them."""
    if market.agents == count:
        return [[agent] for agent in range(count)]
    distances = np.sqrt(squareform(1 - market.correlation**2, checks=False))
    labels = cut_tree(linkage(distances, "ward"), count)[:, 0]
    return [np.flatnonzero(labels == label).tolist() for label in np.unique(labels)]


def random_of_size(market: Market, size: int, rng: np.random.Generator, draws: int = 30) -> FloatArray:
    """The contract, volatility and utility of random coalitions: a row for each draw."""
    totals = np.array([market.total_kw(rng.choice(market.agents, size, replace=False).tolist()) for _ in range(draws)])
    contracts = market.contracts(totals)
    return np.column_stack([contracts, totals.std(axis=1), market.utility(contracts, size)])
