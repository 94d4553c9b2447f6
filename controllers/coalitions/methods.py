"""The four ways to form coalitions, side by side."""

from collections.abc import Callable
from typing import Literal

import numpy as np

from controllers.coalitions.baselines import best_of_random, correlated
from controllers.coalitions.greedy import decorrelated
from controllers.coalitions.market import Formed, Market
from controllers.coalitions.search import search

Method = Literal["search", "decorrelated", "random", "correlated"]


def form_by_every_method(
    market: Market, count: int, clique_size: int, stream_for: Callable[[str], np.random.Generator]
) -> dict[Method, Formed]:
    """`stream_for` gives a method, by its name, random draws of its own."""
    greedy = decorrelated(market, count, clique_size)
    return {
        "search": search(market, greedy.structure, stream_for("search")),
        "decorrelated": greedy,
        "random": Formed(structure=best_of_random(market, count, stream_for("random")), progress=[]),
        "correlated": Formed(structure=correlated(market, count), progress=[]),
    }
