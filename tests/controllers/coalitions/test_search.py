import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from controllers.coalitions.baselines import best_of_random, correlated
from controllers.coalitions.greedy import decorrelated
from controllers.coalitions.search import search
from tests.controllers.coalitions.markets import random_market

seeds = st.integers(0, 2**32)


def exhaustive_utility(market, count):
    masks = np.arange(1024)
    members = (masks[:, None] >> np.arange(10)) & 1
    utility = market.utility(np.sort(members @ market.surplus_kw, axis=1)[:, 20], members.sum(axis=1))
    best = np.zeros(1024)
    within = (masks[:, None] & masks) == masks  # within[set, part]
    for _ in range(count):
        best = np.where(within, utility + best[masks[:, None] ^ masks], 0).max(axis=1)
    return best[-1]


@settings(max_examples=12)
@given(seeds, st.sampled_from([2, 3]), st.sampled_from([0.0, 0.7, 1.1]))
def test_the_search_is_within_two_percent_of_the_optimum_and_never_below_algorithm_1(seed, count, alpha):
    market = random_market(seed, alpha=alpha)
    seeded, _ = decorrelated(market, count, 3)
    found, _ = search(market, seeded, np.random.default_rng(seed))
    best = exhaustive_utility(market, count)
    assert max(0.98 * best, market.total_utility(seeded)) <= market.total_utility(found) + 1e-15 <= best + 1e-12
    for structure in (
        seeded,
        found,
        correlated(market, count),
        best_of_random(market, count, np.random.default_rng(1), 5),
    ):
        members = [member for coalition in structure for member in coalition]
        assert len(members) == len(set(members))
