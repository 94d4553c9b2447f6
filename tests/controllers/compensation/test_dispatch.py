import runpy

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from controllers.compensation.dispatch import Dispatcher
from controllers.compensation.grid_watch import GridView
from controllers.compensation.offers import Offers
from mosaik_sims._base.compensation_settings import CompensatorSettings
from mosaik_sims.compensator import policy_of
from tests.support import SCENARIOS

seeds = st.integers(0, 2**32)

CRITERIA = ("losses", "distance", "state", "schedule", "random")


def test_the_papers_case():
    case = runpy.run_path(str(SCENARIOS / "ruhr_case.py"))
    basic = case["dispatch"](case["BASIC"])
    advanced = case["dispatch"](case["ADVANCED"])
    assert [round(1000 * kw) for _, kw in basic.steps] == [1620, 1220, 310]
    assert [round(1000 * kw) for _, kw in advanced.steps] == [1620, 920, -160]
    assert set(advanced.chosen_kw) == {"HP1", "HP5", "μCHP2", "μCHP3"}
    pairs = case["pairs"]().values()
    assert [round(1000 * pair.residual_kw) for pair in pairs] == [10, 10, -160]
    losses_w = [case["ac_losses_w"](pair.chosen_kw) for pair in pairs]
    assert losses_w[0] > losses_w[1] > losses_w[2]  # the paper's 752, 750 and 738 W


@given(seeds, st.sampled_from(CRITERIA), st.integers(0, 40))
def test_dispatch_plus_residual_is_the_deviation_and_no_unit_exceeds_its_offer(seed, criterion, count):
    rng = np.random.default_rng(seed)
    high_kw = rng.uniform(-2, 2, count)
    until_min = rng.integers(0, 60, count)
    deviation_kw = rng.normal(0, 1.5, 8)
    kinds = rng.choice(["heat_pump", "chp"], count)
    nodes = rng.integers(0, 8, count)
    all_modulate = seed % 2 == 0
    low_kw = np.zeros(count) if all_modulate else high_kw * rng.choice([0, 0, 0.4, 1], count)
    offers = Offers(
        device=np.arange(count),
        node=nodes,
        kind=kinds,
        low_kw=low_kw,
        high_kw=high_kw,
        from_min=np.zeros(count),
        until_min=until_min,
        fill=rng.random(count),
        scheduled_fill=rng.random(count),
        starts=np.zeros(count, bool),
    )
    grid = GridView(
        marginal_losses=rng.random(8),
        distances_m=5.0 * np.abs(np.arange(8)[:, None] - np.arange(8)),
        no_more=rng.random(8) < 0.2,
        no_less=rng.random(8) < 0.2,
    )
    rules = policy_of(CompensatorSettings(criteria={criterion: 1})).rules
    outcome = Dispatcher(rules=rules, grid=grid, rng=rng).dispatch(deviation_kw, 0.4, offers, minute=20)

    change_kw = outcome.change_kw
    assert deviation_kw.sum() - 0.4 + change_kw.sum() == pytest.approx(outcome.residual_kw)
    assert abs(outcome.residual_kw) <= abs(deviation_kw.sum() - 0.4) + 1e-9
    used = change_kw != 0
    assert ((low_kw / high_kw - 1e-9 <= change_kw / high_kw) & (change_kw / high_kw <= 1 + 1e-9))[used].all()
    assert not (used & (until_min <= 20)).any()
    assert not (grid.no_more[nodes] & (change_kw > 0)).any() and not (grid.no_less[nodes] & (change_kw < 0)).any()
