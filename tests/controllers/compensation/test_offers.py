import numpy as np
import pytest

from benchmarks.random_homes import random_situation
from controllers.compensation.offers import Bidders, offers_of
from controllers.compensation.stores_now import StoresNow


def test_a_full_or_empty_buffer_offers_only_the_way_back():
    full = [(0.93, 0, []), (0.93, 1, [-1])]
    empty = [(0.13, 1, []), (0.13, 0, [1])]
    for soc, present_kw, directions in (*full, *empty, (0.5, 0, [1]), (0.5, 1, [-1])):
        situation = random_situation(np.random.default_rng(1), [["buffer"]], 2, (soc, soc))
        stores = situation.stores
        bidders = Bidders(
            node=np.zeros(1, int),
            kind=np.array(["heat_pump"]),
            blocking_min=np.full(1, 15.0),
            free=np.ones(1, bool),
            on=np.full(1, present_kw > 0),
            expected_kw=present_kw * stores.p_max_kw[:, 0],
            scheduled_kwh=stores.energy_kwh,
        )
        offers = offers_of(StoresNow.of(stores, 0, situation.states.soc), bidders)
        assert np.sign(offers.high_kw).tolist() == directions
        if directions == [-1]:
            assert offers.until_min[0] == pytest.approx(
                min(60 * (stores.energy_kwh - stores.low_kwh[:, 0])[0] / stores.drain_kw[0, 0], 60)
            )
