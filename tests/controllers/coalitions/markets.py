import numpy as np

from controllers.coalitions.market import Market


def random_market(seed, agents=10, p_min_kw=4.0, alpha=0.7):
    rng = np.random.default_rng(seed)
    surplus_kw = (
        rng.uniform(0, 5, (agents, 1))
        + rng.normal(0, 1.3, (agents, 3)) @ rng.normal(0, 1, (3, 200))
        + rng.normal(0, 1, (agents, 200))
    )
    return Market(surplus_kw, phi=0.1, p_min_kw=p_min_kw, alpha=alpha, p_max_kw=100.0)
