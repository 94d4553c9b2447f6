"""The local rule of community batteries, alone and in a loop with the batteries' physics."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mosaik_sims.models.clock import Clock
from mosaik_sims.models.devices.battery import BatterySpec
from mosaik_sims.models.home_specs import HomeSpec
from mosaik_sims.models.homes import HomeInputs, Homes
from mosaik_sims.models.levelling import Leveller

HOUR_S = 3600
CLOCK = Clock.starting("2025-04-15", "Europe/Berlin")


def battery(capacity_kwh=100.0, **more):
    return BatterySpec.parse({"capacity_kwh": capacity_kwh, "power_kw": 50.0, "soc_min": 0.0, "soc_max": 1.0} | more)


def wanted_kw(leveller, flow_kw, p_kw, soc):
    return leveller.wanted_kw(flow_kw, np.array(p_kw, float), np.array(soc, float)).tolist()


def in_a_loop(specs, bare_kw):
    """The batteries' powers and states, as hours by batteries, where the flow without them is `bare_kw`."""
    sites = Homes([HomeSpec(annual_kwh=0.0, battery=spec) for spec in specs], CLOCK, HOUR_S)
    leveller = Leveller(specs, HOUR_S)
    zero = np.zeros(len(specs))
    inputs = HomeInputs(
        **dict.fromkeys(("outdoor_c", "ghi_w_m2", "pv_kw", "foreign_kw", "foreign_kvar"), zero),
        **dict.fromkeys(("given_base_kw", "given_room_c"), zero + np.nan),
        live=zero == 0,
    )
    steps = []
    for hour, load_kw in enumerate(bare_kw):
        step = sites.step(CLOCK.start_s + HOUR_S * hour, inputs, {}).devices["battery"]
        inputs.shared_kw = leveller.wanted_kw(load_kw + step.p_kw.sum(), step.p_kw, step.soc)
        steps.append(step)
    return np.array([step.p_kw for step in steps]), np.array([step.soc for step in steps])


def test_the_rule_by_hand():
    leveller = Leveller([battery()], HOUR_S)
    assert wanted_kw(leveller, 20, [0], [0.5]) == [0]
    # The mean of 20 and 40 is 30, and both lie 10 from it. 6 h of that are less than the 100 kWh that it holds.
    assert wanted_kw(leveller, 40, [0], [0.5]) == pytest.approx([-10 * 50 / 100])
    # Without its own −5 kW the flow is −60. The mean is 0, the mean gap 40, and 60 kWh of room are left.
    assert wanted_kw(leveller, -65, [-5], [0.4]) == pytest.approx([60 * 60 / (6 * 40)])
    # Without its own 15 kW the flow is 40. The mean is 10, the mean gap 35, and it holds 55 kWh.
    assert wanted_kw(leveller, 55, [15], [0.55]) == pytest.approx([-30 * 55 / (6 * 35)])


def test_a_flow_is_forgotten_after_a_day_and_a_missing_one_is_passed_over():
    leveller = Leveller([battery()], 12 * HOUR_S)
    wanted_kw(leveller, 900, [0], [0.5])
    wanted_kw(leveller, 20, [0], [0.5])
    assert wanted_kw(leveller, np.nan, [0], [0.5]) == [0]
    assert wanted_kw(leveller, 40, [0], [0.5]) == pytest.approx([-5])


def test_four_batteries_under_one_transformer_do_what_one_of_their_total_size_does():
    bare_kw = np.random.default_rng(1).normal(20, 15, 72)
    one_kw, _ = in_a_loop([battery(1000.0)], bare_kw)
    four_kw, _ = in_a_loop([battery(size) for size in (100.0, 200.0, 300.0, 400.0)], bare_kw)
    np.testing.assert_allclose(four_kw, one_kw * [0.1, 0.2, 0.3, 0.4], atol=1e-9)


def test_after_a_jump_large_batteries_do_not_swing_and_come_to_rest():
    p_kw, _ = in_a_loop([battery(5000.0, soc=1.0)] * 3, [10] * 24 + [60] * 30)
    total_kw = p_kw.sum(axis=1)
    assert total_kw[25] == pytest.approx(-50 * 23 / 24)
    assert (np.diff(total_kw[25:]) >= -1e-9).all()
    assert total_kw[-5:] == pytest.approx(0)


@pytest.mark.parametrize(("soc", "mean_kw"), [(0.0, 200), (1.0, -200)])
def test_a_lossy_battery_settles_near_half_full_whatever_its_start_and_the_mean_flow(soc, mean_kw):
    bare_kw = mean_kw + 80 * np.sin(2 * np.pi * np.arange(10 * 24) / 24)
    _, states = in_a_loop([battery(soc=soc, efficiency=0.85)], bare_kw)
    last_day = states[-24:]
    assert 0.35 < last_day.mean() < 0.55
    assert last_day.min() > 0.05 and last_day.max() < 0.95


@settings(max_examples=20, derandomize=True)
@given(st.integers(0, 2**32), st.integers(1, 4), st.floats(0.6, 1))
def test_what_batteries_draw_is_stored_or_lost_and_never_exceeds_the_gap(seed, count, efficiency):
    rng = np.random.default_rng(seed)
    capacities_kwh = rng.uniform(5, 500, count)
    specs = [battery(size, efficiency=efficiency, soc=0.3) for size in capacities_kwh]
    bare_kw = rng.normal(0, 60, 24)
    p_kw, soc = in_a_loop(specs, bare_kw)
    lost_kwh = (1 - efficiency) * p_kw.clip(min=0) - (1 / efficiency - 1) * p_kw.clip(max=0)
    np.testing.assert_allclose(capacities_kwh * (soc[-1] - 0.3), (p_kw - lost_kwh).sum(axis=0), atol=1e-8)
    gap_kw = bare_kw.cumsum() / np.arange(1, 25) - bare_kw
    assert (np.abs(p_kw.sum(axis=1))[1:] <= np.abs(gap_kw)[:-1] + 1e-9).all()
