"""Aggregator A and B against plain cvxpy, and what the network's band promises."""

import itertools
from dataclasses import replace

import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks import plain_hierarchy as plain
from controllers.hierarchy.aggregator_a import AggregatorA
from controllers.hierarchy.aggregator_b import AggregatorB
from controllers.hierarchy.bands import HomeBands, Trajectories
from controllers.hierarchy.network import Limits
from mosaik_sims._base.hierarchy_settings import NetworkSettings

seeds = st.integers(0, 2**32)
PHASES = ("a", "b", "c", "abc", "a", "b")
WEIGHTS = NetworkSettings().weights()


def aggregator_a(weights=WEIGHTS):
    return AggregatorA(PHASES, np.ones(6), weights, curtail=False)


def random_network(rng, tightness):
    p_kw = Trajectories(np.sort(rng.uniform(-4, 6, (3, 6, 3)), axis=0))
    q_kvar = Trajectories(np.sort(rng.uniform(-2, 2, (3, 6, 3)), axis=0))
    per_kw = rng.uniform(-0.4, 1, (14, 6))  # phases couple with either sign
    per_kvar = rng.uniform(-0.3, 0.5, (14, 6))
    nominal_peak_kw = (per_kw @ p_kw.nominal + per_kvar @ q_kvar.nominal).max(axis=1)
    limits = Limits(per_kw=per_kw, per_kvar=per_kvar, bound_kw=nominal_peak_kw + tightness * rng.random(14))
    return HomeBands(p_kw=p_kw, q_kvar=q_kvar, curtailable_kw=rng.uniform(0, 2, (6, 3)), firm_kvar=np.zeros(6)), limits


@pytest.mark.parametrize("tightness", [6, 1, -2, -30])
@pytest.mark.parametrize("seed", range(2))
def test_aggregator_a_and_b_reach_the_plain_optimum(seed, tightness):
    rng = np.random.default_rng(seed)
    homes, limits = random_network(rng, tightness)
    request_kw = rng.uniform(-5, 15, 3)
    homes = replace(homes, firm_kvar=rng.uniform(0, 1, 6))

    band = aggregator_a().band(homes, limits, request_kw)
    plain_cost = plain.aggregator_a(homes, PHASES, limits, request_kw, WEIGHTS, cp.CLARABEL)
    assert band.cost == pytest.approx(plain_cost, rel=1e-4, abs=1e-4)
    assert (band.excess_kw > 0.01) == (tightness == -30)

    reference = band.found.nominal_now
    setpoints = AggregatorB(np.ones(6), 0.001, curtail=False).setpoints(homes, reference, limits, request_kw[0])
    plain_cost = plain.aggregator_b(homes, reference, limits, request_kw[0], 0.001, cp.CLARABEL)
    assert setpoints.cost == pytest.approx(plain_cost, rel=1e-4, abs=1e-4)


@settings(max_examples=10)
@given(seeds)
def test_every_corner_of_the_aggregators_band_holds_the_limits(seed):
    homes, limits = random_network(np.random.default_rng(seed), 3)
    band = aggregator_a().band(homes, limits, np.full(3, 1e6)).found
    corners = np.array(list(itertools.product((0, 1), repeat=12)))
    for slot in range(3):
        low = np.concatenate([band.p_kw.lower[:, slot], band.q_kvar.lower[:, slot]])
        high = np.concatenate([band.p_kw.upper[:, slot], band.q_kvar.upper[:, slot]])
        loaded = (low + corners * (high - low)) @ np.hstack([limits.per_kw, limits.per_kvar]).T
        assert (loaded <= limits.bound_kw + 1e-4).all()
    assert (band.p_kw.upper - band.p_kw.lower).sum() > 1
    assert not band.curtailed_kw.any()


def test_the_weights_move_the_nominal_between_request_and_preference():
    homes, _ = random_network(np.random.default_rng(1), 0)
    preferred_kw = homes.p_kw.summed().nominal
    moved_kw = []
    for weight in (0.01, 1, 100):
        band = aggregator_a(replace(WEIGHTS, request=weight)).band(homes, Limits.none(6), preferred_kw - 1).found
        moved_kw.append(band.p_kw.summed().nominal - preferred_kw)
    np.testing.assert_allclose(np.mean(moved_kw, axis=1), [-0.0099, -0.5, -0.99], atol=0.02)  # w / (1 + w)
