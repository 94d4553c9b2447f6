"""What the paper compares Algorithm 1 with: random structures, correlated ones, and random coalitions of a size."""

from typing import NamedTuple

import numpy as np
from scipy.cluster.hierarchy import cut_tree, linkage
from scipy.spatial.distance import squareform

from controllers.arrays import FloatArray
from controllers.coalitions.market import Market, Structure

_EVENNESS = 20.0  # the Dirichlet concentration of random shares, by which they differ from equal by about a fifth
_SAMPLED_SIZES = 14
_DRAWS_OF_A_SIZE = 30


def best_of_random(market: Market, count: int, rng: np.random.Generator, draws: int = 100) -> Structure:
    """Algorithm 2: the best of many random structures."""
    structures = (_random_structure(market.agents, count, rng) for _ in range(draws))
    return max(structures, key=market.total_utility)


def _random_structure(agents: int, count: int, rng: np.random.Generator) -> Structure:
    """Shuffle all agents, and cut them into loosely equal parts of at least one."""
    shares = rng.dirichlet(np.full(count, _EVENNESS))
    sizes = 1 + rng.multinomial(agents - count, shares)
    parts = np.split(rng.permutation(agents), np.cumsum(sizes)[:-1])
    return [part.tolist() for part in parts]


def correlation_distance(correlation: FloatArray) -> FloatArray:
    """d¹ of eq. 15, which is 1 − ρ². Correlated agents are close."""
    return 1 - correlation**2


def correlated(market: Market, count: int) -> Structure:
    """Algorithm 3: communities of agents that move together. Ward's clustering gives exactly `count` of them."""
    if market.agents == count:
        return [[agent] for agent in range(count)]
    # Ward's method needs Euclidean distances, which the root of d¹ is.
    distances = np.sqrt(squareform(correlation_distance(market.correlation), checks=False))
    labels = cut_tree(linkage(distances, "ward"), count)[:, 0]
    return [np.flatnonzero(labels == label).tolist() for label in np.unique(labels)]


class RandomMeans(NamedTuple):
    contract_kw: float
    volatility_kw: float
    utility: float


def sampled_sizes(agents: int) -> list[int]:
    """Sizes from one agent to all, evenly spaced on a logarithmic axis."""
    return np.unique(np.geomspace(1, agents, _SAMPLED_SIZES).round().astype(int)).tolist()


def random_of_size(market: Market, size: int, rng: np.random.Generator) -> RandomMeans:
    """The mean figures of random coalitions of one size, as in Fig. 5 and Fig. 7."""
    coalitions = [rng.choice(market.agents, size, replace=False).tolist() for _ in range(_DRAWS_OF_A_SIZE)]
    totals_kw = np.array([market.total_kw(members) for members in coalitions])
    contracts_kw = market.contracts_kw(totals_kw)
    figures = np.column_stack([contracts_kw, totals_kw.std(axis=1), market.utility(contracts_kw, size)])
    contract_kw, volatility_kw, utility = figures.mean(axis=0)
    return RandomMeans(contract_kw=contract_kw, volatility_kw=volatility_kw, utility=utility)
