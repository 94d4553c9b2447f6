import numpy as np
import pytest

from controllers.coalitions.market import Market
from mosaik_sims.coalitions import (
    alpha_for_size,
    contract_kw,
    gain_eur,
    gaussian_contract_kw,
)


def test_the_papers_contracts():
    contracts = [gaussian_contract_kw(*figures, 0.1) for figures in ((5, 0.5), (5, 1.5), (7, 5))]
    assert contracts == pytest.approx([4.359, 3.078, 0.592], abs=5e-4)
    market = Market(np.zeros((1, 1)), phi=0.1, p_min_kw=2, alpha=0, p_max_kw=1)
    assert market.valid(contracts).tolist() == [True, True, False]
    assert contract_kw(np.random.default_rng(1).normal(5, 1.5, 200_000), 0.1) == pytest.approx(3.078, abs=0.02)
    assert contract_kw(np.arange(100)[::-1], 0.1) == 10
    assert gain_eur(4, [0.1, 0.2], 3) == pytest.approx(3.6)


@pytest.mark.parametrize(("size", "alpha"), [(2, 1.542847), (5, 1.220500), (15, 1.083286), (40, 1.033817)])
def test_alpha_makes_utility_peak_at_the_wanted_size(size, alpha):
    assert alpha_for_size(size, 5, 3, 0.1, 0.1) == pytest.approx(alpha, abs=1e-6)
    utilities = {
        n: gaussian_contract_kw(5 * n, 3 * np.sqrt(n * (1 + 0.1 * (n - 1))), 0.1) / n**alpha for n in range(1, 200)
    }
    assert max(utilities, key=utilities.get) == size
    assert alpha_for_size(size, 0.5, 3, 0.5, 0.1) is None
