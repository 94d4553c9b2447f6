"""The four problems against plain cvxpy, and what their bands promise."""

import itertools

import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks import plain_hierarchy as plain
from benchmarks.random_homes import random_situation
from controllers.arrays import Blocks
from controllers.hierarchy.aggregator_problems import Bands, NetworkProblems, NetworkWeights
from controllers.hierarchy.hems import Hems, device_setpoints, home_trajectories, store_terms
from controllers.hierarchy.hems_problems import MISS_COST, HemsWeights
from controllers.hierarchy.network import Limits
from controllers.situation import Decision

seeds = st.integers(0, 2**32)
HOMES = [["battery"], ["room", "water_heater", "battery"], ["buffer", "ev"], ["chp", "water_heater", "ev", "battery"]]
SLOTS, WEIGHTS = 12, HemsWeights(band_slots=6)
PHASES = ("a", "b", "c", "abc", "a", "b")


def trajectories(rng, owned, soc=(0.3, 0.75)):
    situation, blocks = random_situation(rng, [owned], SLOTS, soc), Blocks(SLOTS, fine=SLOTS)
    stores, price = situation.stores, rng.uniform(0.1, 0.4, SLOTS)
    given = (situation.forecasts.base_kw - situation.pv_kw)[0], 0.4 * situation.pv_kw[0], price
    terms = store_terms(stores, np.ones(len(stores)), np.tile(price, (len(stores), 1)), blocks, WEIGHTS)
    return stores, given, home_trajectories(terms, int(stores.two_way.sum()), 1.0, *given, blocks, 0.25, WEIGHTS)


@pytest.mark.parametrize("owned", HOMES, ids="+".join)
@pytest.mark.parametrize("seed", range(3))
def test_hems_a_and_b_reach_the_plain_optimum(owned, seed):
    rng = np.random.default_rng(seed)
    stores, given, found = trajectories(rng, owned)
    assert found.cost == pytest.approx(plain.hems_a(stores, *given, WEIGHTS), rel=1e-4, abs=1e-5)

    band_kw = found.p_kw[:, :, 0]
    for total_kw in (rng.uniform(band_kw[0].sum(), band_kw[2].sum()), band_kw[2].sum() + 3):
        p_kw = device_setpoints(band_kw, None, total_kw, 1.0, 0.001)
        cost = np.sum((p_kw - band_kw[1]) ** 2) + MISS_COST * max(abs(p_kw.sum() - total_kw) - 0.001 - 1e-6, 0)
        assert cost == pytest.approx(plain.hems_b(band_kw, total_kw, 0.001), rel=1e-4, abs=1e-5)


@given(seeds, st.sampled_from(HOMES))
def test_stores_follow_every_path_inside_the_band(seed, owned):
    rng = np.random.default_rng(seed)
    stores, _, found = trajectories(rng, owned)
    for shares in (*rng.random((3, 6)), *rng.integers(0, 2, (3, 6)), np.zeros(6), np.ones(6)):
        path_kw = found.p_kw[0].sum(axis=0) + shares * (found.p_kw[2] - found.p_kw[0]).sum(axis=0)
        p_kw = np.column_stack(
            [device_setpoints(found.p_kw[:, :, slot], None, kw, 1.0, 0.001) for slot, kw in enumerate(path_kw)]
        )
        np.testing.assert_allclose(p_kw.sum(axis=0), path_kw, atol=0.0011)
        energy_kwh = stores.energy_kwh
        for slot, now_kw in enumerate(p_kw.T):  # one net power a store: none charges and discharges at once
            gain = np.where(stores.two_way & (now_kw < 0), 1 / stores.gain[:, slot], stores.gain[:, slot])
            energy_kwh = stores.retention * energy_kwh + 0.25 * (gain * now_kw - stores.drain_kw[:, slot])
            low_kwh, high_kwh = (limit[:, slot] for limit in stores.limits_kwh())
            assert (energy_kwh >= low_kwh - 1e-3).all() and (energy_kwh <= high_kwh + 1e-3).all()
            assert (now_kw >= stores.p_min_kw[:, slot] - 1e-5).all() and (
                now_kw <= stores.p_max_kw[:, slot] + 1e-5
            ).all()


def test_a_full_battery_offers_no_charging():
    """As printed, the paper's upper trajectory would charge and discharge at once to seem to take power."""
    _, _, found = trajectories(np.random.default_rng(1), ["battery"], soc=(0.95, 0.95))
    assert np.cumsum(found.p_kw[2, 0]).max() < 1e-4


def test_in_the_cooling_season_more_power_only_cools():
    situation = random_situation(np.random.default_rng(1), [["room"]], SLOTS)
    situation.states.cooling[:] = True
    stores = situation.stores
    idle, running = (stores.play(kw) / stores.kwh_per_soc for kw in (stores.p_min_kw, stores.p_max_kw))
    assert stores.p_min_kw.max() == 0
    assert (running < idle).all()


@pytest.mark.parametrize(
    ("owned", "soc", "event"),
    [("battery", 0.02, "state_limit"), ("room", -0.6, "state_limit"), ("ev", 0.05, "deadline")],
)
def test_a_store_beyond_its_limits_gets_best_effort_and_one_event(owned, soc, event):
    situation = random_situation(np.random.default_rng(1), [[owned]], 48, (soc, soc))
    situation.states.plugged_s[:] = 3600
    hems, decision = Hems(np.ones(1), HemsWeights(), envelopes=False), Decision.none(situation.fleet)
    for _ in range(2):
        assert hems.offer(situation, np.full((1, 48), 0.3), decision)[0]
    assert decision.device_kw[0] == pytest.approx(situation.stores.p_max_kw[0, 0], abs=1e-3)
    assert [reported.kind for reported in decision.events] == [event]


def random_network(rng, tightness):
    p_kw, q_kvar = np.sort(rng.uniform(-4, 6, (3, 6, 3)), axis=0), np.sort(rng.uniform(-2, 2, (3, 6, 3)), axis=0)
    per_kw, per_kvar = rng.uniform(-0.4, 1, (14, 6)), rng.uniform(-0.3, 0.5, (14, 6))  # phases couple with either sign
    limits = Limits(
        per_kw, per_kvar, (per_kw @ p_kw[1] + per_kvar @ q_kvar[1]).max(axis=1) + tightness * rng.random(14)
    )
    return Bands(p_kw, q_kvar, rng.uniform(0, 2, (6, 3))), limits


@pytest.mark.parametrize("tightness", [6, 1, -2, -30])
@pytest.mark.parametrize("seed", range(2))
def test_aggregator_a_and_b_reach_the_plain_optimum(seed, tightness):
    rng, weights = np.random.default_rng(seed), NetworkWeights()
    (homes, limits), problems = random_network(rng, tightness), NetworkProblems(PHASES, np.ones(6), weights)
    request_kw, firm_kvar = rng.uniform(-5, 15, 3), rng.uniform(0, 1, 6)
    band = problems.band(homes, limits, request_kw)
    assert band.cost == pytest.approx(
        plain.aggregator_a(homes, PHASES, limits, request_kw, weights, cp.CLARABEL), rel=1e-4, abs=1e-4
    )
    assert (band.excess_kw > 0.01) == (tightness == -30)

    reference = np.array([band.p_kw[1, :, 0], band.q_kvar[1, :, 0]])
    setpoints = problems.setpoints(homes, firm_kvar, reference, limits, request_kw[0])
    assert setpoints.cost == pytest.approx(
        plain.aggregator_b(homes, firm_kvar, reference, limits, request_kw[0], 0.001, cp.CLARABEL), rel=1e-4, abs=1e-4
    )


@settings(max_examples=10)
@given(seeds)
def test_every_corner_of_the_aggregators_band_holds_the_limits(seed):
    homes, limits = random_network(np.random.default_rng(seed), 3)
    band = NetworkProblems(PHASES, np.ones(6), NetworkWeights()).band(homes, limits, np.full(3, 1e6))
    corners = np.array(list(itertools.product((0, 1), repeat=12)))
    for slot in range(3):
        low, high = (np.concatenate([band.p_kw[edge, :, slot], band.q_kvar[edge, :, slot]]) for edge in (0, 2))
        loaded = (low + corners * (high - low)) @ np.hstack([limits.per_kw, limits.per_kvar]).T
        assert (loaded <= limits.bound_kw + 1e-4).all()
    assert (band.p_kw[2] - band.p_kw[0]).sum() > 1
    assert not band.curtailable_kw.any()


def test_the_weights_move_the_nominal_between_request_and_preference():
    homes, _ = random_network(np.random.default_rng(1), 0)
    preferred_kw = homes.p_kw[1].sum(axis=0)
    moved_kw = [
        NetworkProblems(PHASES, np.ones(6), NetworkWeights(request=weight))
        .band(homes, Limits.none(6), preferred_kw - 1)
        .p_kw[1]
        .sum(axis=0)
        - preferred_kw
        for weight in (0.01, 1, 100)
    ]
    np.testing.assert_allclose(np.mean(moved_kw, axis=1), [-0.0099, -0.5, -0.99], atol=0.02)  # w / (1 + w)
