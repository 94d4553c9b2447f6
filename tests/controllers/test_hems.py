"""HEMS A and B against plain cvxpy, and what a home's band promises."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from benchmarks import plain_hierarchy as plain
from benchmarks.random_homes import random_situation
from controllers.arrays import Blocks
from controllers.hierarchy.bands import Trajectories
from controllers.hierarchy.hems import Hems
from controllers.hierarchy.hems_a import HemsA, Home
from controllers.hierarchy.hems_b import MISS_COST, device_setpoints_kw
from mosaik_sims._base.hierarchy_settings import HemsSettings

seeds = st.integers(0, 2**32)
HOMES = [["battery"], ["room", "water_heater", "battery"], ["buffer", "ev"], ["chp", "water_heater", "ev", "battery"]]
SLOTS = 12
WEIGHTS = HemsSettings(band_slots=6).weights()


def planned_home(rng, owned, soc=(0.3, 0.75)):
    """A random home's stores, the home, and its plan by HEMS A in single slots."""
    situation = random_situation(rng, [owned], SLOTS, soc)
    stores = situation.stores
    home = Home(
        store_rows=np.arange(len(stores)),
        households=1.0,
        fixed_kw=(situation.forecasts.base_kw - situation.pv_kw)[0],
        pv_kvar=0.4 * situation.pv_kw[0],
        price_per_kwh=rng.uniform(0.1, 0.4, SLOTS),
    )
    prices = np.tile(home.price_per_kwh, (len(stores), 1))
    hems_a = HemsA(stores, np.ones(len(stores)), prices, Blocks(SLOTS, fine=SLOTS), WEIGHTS)
    return stores, home, hems_a.plan(home)


def hems_b_kw(plan, slot, total_kw):
    band_kw = Trajectories(plan.p_kw.stacked[:, :, slot])
    return device_setpoints_kw(band_kw, planned_kw=None, total_kw=total_kw, households=1.0, tolerance_kw=0.001)


@pytest.mark.parametrize("owned", HOMES, ids="+".join)
@pytest.mark.parametrize("seed", range(3))
def test_hems_a_and_b_reach_the_plain_optimum(owned, seed):
    rng = np.random.default_rng(seed)
    stores, home, plan = planned_home(rng, owned)
    assert plan.cost == pytest.approx(plain.hems_a(stores, home, WEIGHTS), rel=1e-4, abs=1e-5)

    band_kw = plan.p_kw.now
    for total_kw in (rng.uniform(band_kw.lower.sum(), band_kw.upper.sum()), band_kw.upper.sum() + 3):
        p_kw = hems_b_kw(plan, 0, total_kw)
        miss_kw = max(abs(p_kw.sum() - total_kw) - 0.001 - 1e-6, 0)
        cost = np.sum((p_kw - band_kw.nominal) ** 2) + MISS_COST * miss_kw
        assert cost == pytest.approx(plain.hems_b(band_kw, total_kw, 0.001), rel=1e-4, abs=1e-5)


@given(seeds, st.sampled_from(HOMES))
def test_stores_follow_every_path_inside_the_band(seed, owned):
    rng = np.random.default_rng(seed)
    stores, _, plan = planned_home(rng, owned)
    band_kw = plan.p_kw.summed()
    assert (band_kw.upper - band_kw.lower).sum() > 0.1
    low_kwh, high_kwh = stores.limits_kwh()
    for shares in (*rng.random((3, 6)), *rng.integers(0, 2, (3, 6)), np.zeros(6), np.ones(6)):
        path_kw = band_kw.lower + shares * (band_kw.upper - band_kw.lower)
        p_kw = np.column_stack([hems_b_kw(plan, slot, total_kw) for slot, total_kw in enumerate(path_kw)])
        np.testing.assert_allclose(p_kw.sum(axis=0), path_kw, atol=0.0011)
        energy_kwh = stores.energy_kwh
        for slot, now_kw in enumerate(p_kw.T):  # one net power a store: none charges and discharges at once
            gain = np.where(stores.two_way & (now_kw < 0), 1 / stores.gain[:, slot], stores.gain[:, slot])
            energy_kwh = stores.retention * energy_kwh + 0.25 * (gain * now_kw - stores.drain_kw[:, slot])
            assert (energy_kwh >= low_kwh[:, slot] - 1e-3).all()
            assert (energy_kwh <= high_kwh[:, slot] + 1e-3).all()
            assert (now_kw >= stores.p_min_kw[:, slot] - 1e-5).all()
            assert (now_kw <= stores.p_max_kw[:, slot] + 1e-5).all()


def test_a_full_battery_offers_no_charging():
    """As printed, the paper's upper trajectory would charge and discharge at once to seem to take power."""
    _, _, plan = planned_home(np.random.default_rng(1), ["battery"], soc=(0.95, 0.95))
    assert np.cumsum(plan.p_kw.upper[0]).max() < 1e-4


def test_in_the_cooling_season_more_power_only_cools():
    situation = random_situation(np.random.default_rng(1), [["room"]], SLOTS)
    situation.states.cooling[:] = True
    stores = situation.stores
    idle = stores.play(stores.p_min_kw) / stores.kwh_per_soc
    running = stores.play(stores.p_max_kw) / stores.kwh_per_soc
    assert stores.p_min_kw.max() == 0
    assert (running < idle).all()


@pytest.mark.parametrize(
    ("owned", "soc", "event"),
    [("battery", 0.02, "state_limit"), ("room", -0.6, "state_limit"), ("ev", 0.05, "deadline")],
)
def test_a_store_beyond_its_limits_gets_best_effort_and_one_event(owned, soc, event):
    situation = random_situation(np.random.default_rng(1), [[owned]], 48, (soc, soc))
    situation.states.plugged_s[:] = 3600
    hems = Hems(np.ones(1), HemsSettings().weights(), sends_envelopes=False)
    events = []
    for _ in range(2):
        offers = hems.offer(situation, np.full((1, 48), 0.3))
        assert offers.bands[0]
        events += offers.decision.events
    assert offers.decision.device_kw[0] == pytest.approx(situation.stores.p_max_kw[0, 0], abs=1e-3)
    assert [reported.kind for reported in events] == [event]


@pytest.mark.parametrize(("outside_homes", "takes_kw"), [([], 0), ([0], 3)])
def test_a_community_battery_stores_what_its_group_would_export(outside_homes, takes_kw):
    """The other member exports 3 kW for an hour, and then imports 1 kW for three."""
    situation = random_situation(np.random.default_rng(1), [["battery"], []], 16, (0.15, 0.15))
    situation.forecasts.base_kw[:] = [[0], [1]]
    situation.roof_kw[:] = 0
    situation.roof_kw[1, :4] = 4
    situation.fleet.outside_homes = frozenset(outside_homes)
    hems = Hems(np.ones(2), HemsSettings().weights(), sends_envelopes=False)
    offers = hems.offer(situation, np.full((2, 16), 0.3), np.zeros((2, 16)))
    assert offers.decision.device_kw[0] == pytest.approx(takes_kw, abs=0.01)
    assert offers.bands[0]["p_kw"][1][0] == pytest.approx(takes_kw, abs=0.01)  # its band is of its own meter


def test_an_answer_to_an_older_band_does_not_stop_a_car_that_must_charge():
    situation = random_situation(np.random.default_rng(1), [["ev"]], SLOTS)
    situation.states.plugged_s[:] = 1800
    hems = Hems(np.ones(1), WEIGHTS, sends_envelopes=False, whole_steps=True)
    offers = hems.offer(situation, np.full((1, SLOTS), 0.3))
    while_away = {"p_kw": 0.5, "q_kvar": 0.0, "curtail_kw": 0.0, "store_kw": [0.0], "store_range_kw": [[0.0], [0.0]]}
    followed = hems.follow(offers, [while_away | {"time_s": situation.time_s}])
    assert followed.decision.device_kw == pytest.approx([11])
