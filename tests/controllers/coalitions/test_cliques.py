import itertools

import numpy as np

from controllers.coalitions.cliques import decorrelation_distance, seed_cliques
from tests.controllers.coalitions.markets import random_market


def test_clique_packing_against_exhaustive_search():
    found = []
    for seed in range(30):
        distance = decorrelation_distance(random_market(seed, 8).correlation)
        worst = {
            trio: distance[np.ix_(trio, trio)][np.triu_indices(3, 1)].max()
            for trio in itertools.combinations(range(8), 3)
        }
        best = min(max(worst[a], worst[b]) for a, b in itertools.combinations(worst, 2) if not set(a) & set(b))
        cliques, _, epsilon = seed_cliques(distance, 3, 2)
        assert len({*cliques[0], *cliques[1]}) == 6
        assert best <= max(worst[tuple(sorted(clique))] for clique in cliques) <= epsilon
        found.append(epsilon == best)
    assert np.mean(found) >= 0.8
