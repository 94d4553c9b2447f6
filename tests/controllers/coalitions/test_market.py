import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from tests.controllers.coalitions.markets import random_market

seeds = st.integers(0, 2**32)


@given(seeds, st.sampled_from([1, -1]))
def test_the_shortcut_to_a_changed_contract_is_exact(seed, sign):
    market = random_market(seed)
    total_kw = 5 * market.total_kw(range(6))
    expected = np.sort(total_kw + sign * market.surplus_kw, axis=1)[:, 20]
    np.testing.assert_array_equal(market.contracts_with_kw(total_kw, np.arange(10), sign), expected)
