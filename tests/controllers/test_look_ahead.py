"""What the aggregator adds to its paper: the look-ahead, whole steps, and limits at the meters."""

import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from controllers.hierarchy.bands import Powers, Setpoints
from controllers.hierarchy.home_limits import home_limits
from controllers.hierarchy.look_ahead import capacity_kw, fit
from controllers.hierarchy.network import Limits, LinearNetwork, Margins
from controllers.hierarchy.whole_steps import in_whole_steps
from tests.controllers.line import BAND_PU, network_message, powers, rating_limits, slot_of

seeds = st.integers(0, 2**32)


def car(due_kwh, power_kw=11.0, slots=8):
    """Due after eight slots of an hour."""
    hours = np.arange(1, slots + 1)
    high_kwh = np.minimum(power_kw * hours, due_kwh).tolist()
    return {
        "base_kw": [0.0] * slots,
        "pool": [1],
        "lumpy": [False],
        "p_min_kw": [[0.0] * slots],
        "p_max_kw": [[power_kw] * slots],
        "low_kwh": [np.maximum(due_kwh - power_kw * (slots - hours), 0).tolist()],
        "high_kwh": [high_kwh],
        "preferred_kwh": [high_kwh],
        "target_kwh": [due_kwh],
    }


def four_cars(due_kwh, rating_kw):
    band_kw = [[0] * 4, [0] * 4, [11] * 4]
    return slot_of(rating_limits(4, rating_kw), band_kw, envelopes=dict.fromkeys(range(4), car(due_kwh)))


def test_cars_that_wish_to_wait_charge_now_what_will_not_fit_later():
    """Seven later hours count on 80% of 10 kW, and so take 56 of the 64 kWh."""
    slot = four_cars(due_kwh=16, rating_kw=10)
    found = fit(slot, slot.needs, wished_kw=np.zeros(4), households=np.ones(4))
    assert 8 - 0.1 <= found.net_kw.sum() <= 10
    assert found.net_kw == pytest.approx(found.net_kw.mean(), abs=1e-3)


def test_nothing_is_moved_where_the_last_moment_would_do():
    slot = four_cars(due_kwh=16, rating_kw=56)  # of which 80% carry all four chargers
    assert fit(slot, slot.needs, wished_kw=np.zeros(4), households=np.ones(4)) is None


def test_the_capacity_for_shaping_is_the_rating_now_and_a_share_of_it_later():
    slot = four_cars(due_kwh=16, rating_kw=10)
    least_kw, most_kw = capacity_kw(slot, slot.needs)
    assert most_kw == pytest.approx([10] + [8] * 7)
    assert not least_kw.any()


def test_a_limit_on_import_yields_only_to_needs_far_beyond_it():
    limits = rating_limits(1, 10)
    assert limits.yielding_to(powers(12.9)).bound_kw == pytest.approx([10, 10])
    assert limits.yielding_to(powers(20)).bound_kw == pytest.approx([17, 10])
    assert limits.yielding_to(powers(-20)).bound_kw == pytest.approx([10, 10])


def test_homes_are_not_asked_to_consume_against_a_voltage_that_is_too_high_without_them():
    network = LinearNetwork(network_message(2, rating_kva=100, v2_per_kw=0.001, idle_pu=1.08))
    as_in_the_paper = network.limits(BAND_PU, Margins(voltage_pu=0), mend_all=True)
    assert as_in_the_paper.excess_kw(powers(0, 0)).max() == pytest.approx((1.08**2 - 1.05**2) / 0.001)
    limits = network.limits(BAND_PU, Margins(voltage_pu=0))
    assert limits.excess_kw(powers(0, 0)).max() == pytest.approx(0)
    assert limits.excess_kw(powers(-3, 0)).max() == pytest.approx(3)  # but they may not make it worse


def on_off(power_kw):
    return {
        "lower_kw": [0.0],
        "nominal_kw": [0.0],
        "upper_kw": [power_kw],
        "gap_low_kw": [0.0],
        "gap_high_kw": [power_kw],
        "q_per_p": [0.5],
        "holds_meter": [False],
    }


def rounded(p_kw, ratings_kw, limit_kw):
    none = np.zeros(len(p_kw))
    limits = rating_limits(len(p_kw), limit_kw)
    slot = slot_of(limits, [none, none, ratings_kw], store_ranges=dict(enumerate(map(on_off, ratings_kw))))
    return in_whole_steps(slot, limits, Setpoints(p_kw=p_kw, q_kvar=none, curtailed_kw=none), planned_kw=None)


@given(seeds)
def test_whole_steps_keep_the_sum_to_within_one_device_and_take_their_reactive_power_along(seed):
    rng = np.random.default_rng(seed)
    ratings_kw = rng.uniform(1, 5, 12)
    p_kw = rng.random(12) * ratings_kw
    whole = rounded(p_kw, ratings_kw, limit_kw=1000).reference
    assert (np.isclose(whole.p_kw, 0) | np.isclose(whole.p_kw, ratings_kw)).all()
    assert abs(whole.p_kw.sum() - p_kw.sum()) <= ratings_kw.max()
    assert whole.q_kvar == pytest.approx(0.5 * whole.p_kw)


def test_a_device_is_rounded_down_where_the_network_would_not_carry_it():
    for limit_kw, expected_kw in ((10, 4), (2.5, 0)):
        assert rounded(np.array([2.5]), np.array([4.0]), limit_kw).reference.p_kw == pytest.approx([expected_kw])


def test_headroom_for_import_goes_by_households_and_for_export_by_roofs():
    found = home_limits(rating_limits(2, 8), powers(3, 1), households=np.array([1.0, 3]), roof_kw=np.array([5.8, 1.4]))
    assert found.import_max_kw == pytest.approx([3 + 1, 1 + 3])
    assert found.export_max_kw == pytest.approx([6, 2])
    assert found.import_fallback_kw == pytest.approx([2, 6])


def test_import_has_no_limit_where_there_is_ample_room():
    found = home_limits(rating_limits(2, 20), powers(3, 1), households=np.ones(2), roof_kw=np.zeros(2))
    assert np.isnan(found.import_max_kw).all()
    assert found.import_fallback_kw == pytest.approx([10, 10])


@given(seeds)
def test_the_network_holds_if_all_homes_use_their_limits_at_once(seed):
    rng = np.random.default_rng(seed)
    factors = rng.uniform(0.1, 1, (3, 5))
    per_kw = np.vstack([factors, -factors])
    planned = Powers(p_kw=rng.uniform(-5, 5, 5), q_kvar=np.zeros(5))
    bound_kw = np.maximum(per_kw @ planned.p_kw, 0) + rng.uniform(0, 1, 6)
    limits = Limits(per_kw=per_kw, per_kvar=0 * per_kw, bound_kw=bound_kw)
    found = home_limits(limits, planned, households=np.ones(5), roof_kw=rng.uniform(0, 9, 5))
    import_max_kw = np.where(np.isnan(found.import_max_kw), planned.p_kw, found.import_max_kw)
    assert (-found.export_max_kw <= planned.p_kw + 1e-9).all() and (planned.p_kw <= import_max_kw + 1e-9).all()
    for edges_kw in ((-found.export_max_kw, import_max_kw), (-found.export_fallback_kw, found.import_fallback_kw)):
        for corner_kw in itertools.product(*zip(*edges_kw, strict=True)):
            assert limits.excess_kw(powers(*corner_kw)).max() < 1e-9
