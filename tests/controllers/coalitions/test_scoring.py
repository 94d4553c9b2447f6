import numpy as np
import pytest

from controllers.coalitions.market import Market
from controllers.coalitions.scoring import resilience


def test_resilience_by_hand():
    surplus_kw = np.array([[3.0, 3, 3, 0], [3, 3, 0, 3], [5, 5, 5, 5], [5, 5, 5, 5]])
    market = Market(surplus_kw, phi=0.1, p_min_kw=4, alpha=1, p_max_kw=1)
    by_share = resilience(market, [[0, 1], [2, 3]], [0, 0.25, 1], np.random.default_rng(1), draws=4000)
    assert by_share == pytest.approx([0.5, 0.25, 0], abs=0.02)
