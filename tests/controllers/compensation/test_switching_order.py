import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from controllers.compensation.switching_order import order_starts

seeds = st.integers(0, 2**32)


@given(seeds, st.sampled_from(["csma", "assigned"]), st.integers(0, 200), st.sampled_from([1, 2]))
def test_starts_share_no_slot_until_there_are_more_than_slots_and_then_spread_evenly(
    seed, method, count, disturbance_min
):
    rng = np.random.default_rng(seed)
    minutes = order_starts(rng.choice([0, 15, 30, 45, 59], count), method, rng, disturbance_min, span_min=60)
    taken = np.bincount(minutes, minlength=60)
    assert len(taken) == 60 and taken[::disturbance_min].sum() == count
    assert np.ptp(taken[::disturbance_min]) <= 1


def test_a_lone_start_keeps_its_minute_and_an_assigned_one_takes_the_next():
    minutes = order_starts(np.array([42, 21, 21]), "assigned", np.random.default_rng(1), disturbance_min=1, span_min=60)
    assert sorted(minutes) == [21, 22, 42]
