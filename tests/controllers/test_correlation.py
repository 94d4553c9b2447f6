from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from benchmarks.random_homes import random_situation
from controllers.correlation.estimator import compliance
from controllers.correlation.feedback import FeedbackRule, GridReading, RhoFeedback
from controllers.correlation.operator import Operator, Plants, Policy, SupplyWindow
from controllers.correlation.settlement import contributions_kw2, rewards
from controllers.correlation.shaping import Requirement, Task, shaper
from controllers.envelope import POOLS, dispatch, pool_of, share_out
from controllers.solver import flattened
from grids.flow import no_injections
from grids.powerflow import PowerFlow
from grids.sources import load_network
from grids.topology import radial_sections
from mosaik_sims import correlation as forms
from mosaik_sims._base.correlation_settings import FeedbackSettings, ShapingSettings
from mosaik_sims.correlation import Moments, correlation

seeds = st.integers(0, 2**32)
OWNED = [["battery", "ev"], ["buffer", "water_heater"], ["room", "battery"], ["chp"]]


def less_moving_mean(values):
    return values - pd.Series(values).rolling(96).mean().to_numpy()


def test_the_estimator_agrees_with_numpy_after_a_year():
    rng = np.random.default_rng(1)
    supply = 1e4 + rng.normal(0, 30, 35_040).cumsum()
    demand = 0.3 * supply + rng.normal(0, 40, 35_040)
    assert correlation(demand, supply, 96) == pytest.approx(np.corrcoef(demand[-96:], supply[-96:])[0, 1], abs=1e-12)
    first = less_moving_mean(demand)[-96:]
    second = less_moving_mean(supply)[-96:]
    expected = first @ second / np.linalg.norm(first) / np.linalg.norm(second)
    assert correlation(demand, supply, 96, "moving_means") == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize("method", ["pearson", "moving_means"])
def test_flat_or_short_series_are_undefined_and_neither_comply_nor_breach(method):
    varied = np.arange(96.0)
    for demand, supply in ((varied, np.zeros(96)), (np.full(96, 5.0), varied), (varied[:9], varied[:9])):
        assert np.isnan(correlation(demand, supply, 96, method))
    assert compliance(np.array([np.nan, 0.48, 0.47]), np.full(3, 0.5)) == 0.5
    assert compliance(np.full(3, np.nan), np.full(3, 0.5)) is None


def series_with(rho, samples=40):
    """Demand of 6 ± 2 kW and supply of 5 ± 3 kW, with exactly this correlation."""
    angle = 2 * np.pi * np.arange(samples) / samples
    return 6 + 2 * np.sqrt(2) * np.cos(angle - np.arccos(rho)), 5 + 3 * np.sqrt(2) * np.cos(angle)


def ac_losses_kw(source, rows, powers_kw, engine):
    net = load_network(source)
    net.load["p_mw"] = 0.0
    net.line["c_nf_per_km"] = 0.0
    power_flow = PowerFlow(net, engine=engine)
    injections = no_injections(net)
    flows = []
    for sample in np.transpose(powers_kw):
        injections[rows, 0] = sample
        flows.append(power_flow.solve(injections))
    assert np.mean([1 - flow.vm_pu.min() for flow in flows]) < 0.005
    return np.mean([flow.losses_kw for flow in flows]), net


def test_on_the_single_line_ac_losses_fall_linearly_in_rho_with_the_papers_slope():
    rhos = np.array([-0.5, 0, 0.3, 0.6, 0.9])
    runs = [
        ac_losses_kw("single_line", [1, 2], np.array(series_with(rho, 8)) * [[1], [-1]], "pandapower") for rho in rhos
    ]
    fit = stats.linregress(rhos, [losses_kw for losses_kw, _ in runs])
    _, net = runs[0]
    r0_ohm, r1_ohm = net.line.r_ohm_per_km * net.line.length_km
    assert fit.rvalue**2 >= 0.99
    assert fit.slope == pytest.approx(-2 * 2 * 3 * r0_ohm / 0.4**2 / 1000, rel=0.05)
    assert runs[2][0] == pytest.approx(
        forms.line_losses_kw(Moments.pair(6, 2, 5, 3, 0.3), r0_ohm, r1_ohm, 0.4), rel=0.05
    )


def test_branch_and_tree_forms_agree_with_ac_on_correlated_loads_and_the_independent_form_does_not():
    rng = np.random.default_rng(1)
    common = np.random.default_rng(2).normal(0, 1, 300)
    powers_kw = 0.3 + np.array([common + 0.4 * rng.normal(0, 1, 300) for _ in range(12)])
    powers_kw[:2] = 0
    powers_kw[[6, 11]] = -1 - 0.5 * powers_kw[[6, 11]]
    losses_kw, net = ac_losses_kw("two_branches", np.arange(12), powers_kw, "auto")
    buses, parents, ohms, kv = radial_sections(net)
    moments = Moments.of(powers_kw[buses])
    assert forms.tree_losses_kw(moments, parents, ohms, kv) == pytest.approx(losses_kw, rel=0.05)
    assert (
        forms.tree_losses_kw(moments.independent([buses.index(6), buses.index(11)]), parents, ohms, kv)
        < 0.7 * losses_kw
    )

    losses_kw, net = ac_losses_kw("two_branches", np.arange(1, 7), powers_kw[1:7], "auto")
    assert forms.branch_losses_kw(
        Moments.of(powers_kw[1:7]), (net.line.r_ohm_per_km * net.line.length_km)[:6], 0.4
    ) == pytest.approx(losses_kw, rel=0.05)


def test_import_forms_against_samples():
    demand, supply = series_with(0.6)
    moments = Moments.pair(6, 2, 5, 3, 0.6)
    assert forms.mean_square_import_kw2(moments) == pytest.approx(np.mean((demand - supply) ** 2))
    assert forms.import_variance_kw2(moments) == pytest.approx(np.var(demand - supply))
    assert forms.expected_import_kw(moments, 0.1) == pytest.approx(1.1)
    assert forms.peak_probability(moments, 1 + 1.96 * np.std(demand - supply)) == pytest.approx(0.025, abs=1e-4)


@given(seeds)
def test_rewards_sum_to_the_pot_and_contributions_to_the_fall_in_mean_square_import(seed):
    rng = np.random.default_rng(seed)
    demands = rng.normal(5, 2, (4, 50))
    supply = rng.normal(9, 3, 50)
    demands[3] = demands[0]
    contributions = contributions_kw2(demands, supply)
    uncorrelated = (demands.sum(axis=0).mean() - supply.mean()) ** 2 + demands.sum(axis=0).var() + supply.var()
    assert contributions.sum() == pytest.approx(uncorrelated - np.mean((demands.sum(axis=0) - supply) ** 2))
    paid = rewards(contributions, np.array([1, 2, 1, 1.0]), 100)
    assert paid.sum() == pytest.approx(100)
    assert paid[0] == paid[3] >= 0


def closed_loop(targets, strain_by_day):
    """Daily-cycling losses and voltage that fall with ρ_min, which the aggregators reach only over a day."""
    rule = FeedbackRule(**FeedbackSettings(start=0.2).model_dump())
    no_targets = replace(rule, losses_kw=None, peak_import_kw=None, voltage_deviation_pu=None, loading_pct=None)
    feedback = RhoFeedback(replace(no_targets, **targets), window=96)
    history = [0.2] * 96
    for slot in range(96 * len(strain_by_day)):
        level = strain_by_day[slot // 96] * (1 - 0.3 * np.mean(history[-96:]))
        losses_kw = level * (1 + 0.8 * np.sin(slot * np.pi / 48))
        reading = GridReading(
            losses_kw=losses_kw,
            import_kw=0.0,
            import_kvar=0.0,
            voltage_deviation_pu=0.03 * level,
            loading_pct=90 * level,
        )
        history.append(feedback.step(3600 + 900 * slot, reading))
    return np.array(history[96:]).reshape(-1, 96)


@pytest.mark.parametrize("targets", [{"losses_kw": 1.0}, {"voltage_deviation_pu": 0.03}, {"loading_pct": 90}])
def test_feedback_rises_settles_without_oscillating_and_falls_back(targets):
    rho_min = closed_loop(targets, [1.2] * 12 + [0.8] * 6)
    assert rho_min[11].mean() == pytest.approx((1 - 1 / 1.2) / 0.3, abs=0.06)
    assert np.ptp(rho_min[7:12]) < 0.01
    assert np.abs(np.diff(rho_min.ravel())).max() <= 0.02 + 1e-12
    assert rho_min[-1].max() == 0


def test_feedback_does_not_wind_up_while_its_target_is_out_of_reach():
    brief = closed_loop({"losses_kw": 1.0}, [3.0] * 4 + [0.5] * 4)[4:]
    long = closed_loop({"losses_kw": 1.0}, [3.0] * 30 + [0.5] * 4)[30:]
    assert long[0, 0] == 0.9
    np.testing.assert_allclose(long, brief)
    assert long[-1].max() == 0


def test_a_trip_resets_the_window_and_gusts_or_a_forecast_ramp_do_not():
    rng = np.random.default_rng(1)
    window = SupplyWindow(96, 3.0)
    assert not any(window.add(30 + rng.normal(0, 1), 30) for _ in range(500))
    assert not window.add(60, 60)
    assert window.add(0, 60)
    assert window.signal(0.5, np.zeros(1))["history"] == [0]


def test_the_operator_follows_its_schedule_and_covers_reactive_import_within_limits():
    policy = Policy(
        schedule=[[8, 0.7], [20, 0.3]],
        feedback=None,
        rho_min_reactive=0.4,
        reactive_share=1.0,
        window=96,
        step_threshold=3.0,
    )
    operator = Operator(policy, slot_s=900)
    plants = Plants(
        p_kw=np.zeros(2),
        q_kvar=np.zeros(2),
        available_kw=np.full(2, 20.0),
        forecast_kw=np.array([[20.0, 2.0], [10.0, 10.0]]),
        kva=np.array([30.0, 0.0]),
        q_per_p=np.full(2, 0.5),
    )
    grid = GridReading(losses_kw=0, import_kw=0, import_kvar=6.0, voltage_deviation_pu=0)
    orders = operator.step(900, 7.9, grid, plants)
    assert orders.broadcast["active"]["rho_min"] == 0.3
    assert orders.broadcast["active"]["forecast"] == [30, 12]
    assert orders.broadcast["reactive"]["forecast"] == [6, 1]
    np.testing.assert_array_equal(orders.q_set_kvar, [6, np.nan])
    assert operator.step(1800, 8.0, grid, plants).broadcast["active"]["rho_min"] == 0.7
    for import_kvar, order_kvar in ((50.0, 10), (-50.0, -10)):  # 0.5 kvar for each of 20 kW
        assert operator.step(2700, 8.25, replace(grid, import_kvar=import_kvar), plants).q_set_kvar[0] == order_kvar


def day_shaper(**weights):
    return shaper(96, 0.25, 96, ShapingSettings(**weights).weights())


def shaping_case(seed, rho_min, soc=(0.3, 0.75), past=0):
    rng = np.random.default_rng(seed)
    situation = random_situation(rng, OWNED, 96, soc)
    pools = situation.envelope.summed(pool_of(situation.stores), len(POOLS))
    supply_kw = 5 + 4 * np.sin(np.arange(-past, 96) / 9)
    need = Requirement(
        supply_kw=supply_kw[past:],
        share=1.0,
        rho_min=rho_min,
        past_demand_kw=rng.uniform(5, 6, past),
        past_supply_kw=supply_kw[:past],
        size_kw=5.0,
    )
    return Task(pools=pools, inflexible_kw=np.full(96, 3.0), own_supply_kw=np.zeros(96)), need


def test_a_selfish_plan_meets_the_cone_in_every_constrained_window():
    selfish = day_shaper(mismatch=0, losses=0, deviation=0.01, margin=0, bounds_mismatch=False)
    reached = {}
    for rho_min in (0.0, 0.6):
        task, need = shaping_case(1, rho_min, past=40)
        need = replace(need, past_demand_kw=5.5 + 0.3 * (need.past_supply_kw - 5))  # so that none is out of reach
        demand_kw = np.concatenate([need.past_demand_kw, selfish.plan(task, need).demand_kw])
        supply_kw = np.concatenate([need.past_supply_kw, need.supply_kw])
        reached[rho_min] = [
            np.corrcoef(demand_kw[: 40 + end][-96:], supply_kw[: 40 + end][-96:])[0, 1] for end in selfish.window_ends
        ]
    assert min(reached[0.6]) == pytest.approx(0.6, abs=0.005)
    assert min(reached[0.0]) < 0.5


def test_a_selfish_plans_mismatch_spreads_no_further_than_rho_min_allows():
    """Eq. (3) at its best σ_ℓ leaves (1 − ρ²) σ_w² of variance. Without the bound, ρ is met at a wider spread."""

    def worst_spread(rho_min, **weights):
        selfish = day_shaper(mismatch=0, losses=0, deviation=0.01, margin=0, **weights)
        task, need = shaping_case(1, rho_min, past=40)
        need = replace(need, share=0.5, past_demand_kw=5.5 + 0.4 * (need.past_supply_kw - 5))
        demand_kw = np.concatenate([need.past_demand_kw, selfish.plan(task, need).demand_kw])
        share_kw = 0.5 * np.concatenate([need.past_supply_kw, need.supply_kw])
        windows = [slice(max(end - 56, 0), 40 + end) for end in selfish.window_ends]
        return max((demand_kw - share_kw)[window].std() / share_kw[window].std() for window in windows)

    for rho_min in (0.3, 0.6):
        allowed = np.sqrt(1 - rho_min**2)
        assert worst_spread(rho_min) == pytest.approx(allowed, abs=0.02)  # blocks hide what w does within them
        assert worst_spread(rho_min, bounds_mismatch=False) > allowed + 0.1


def test_the_compiled_cone_problem_equals_cvxpys_own_solution():
    planner = day_shaper()
    task, need = shaping_case(2, 0.8, past=90)
    compiled = planner.problem.compiled
    for parameter, value in zip(compiled.parameters, flattened(planner.inputs(task, need)), strict=True):
        parameter.value = value
    assert planner.plan(task, need).cost == pytest.approx(compiled.problem.solve(solver="ECOS"), rel=1e-4)


@given(seeds, st.sampled_from([0.0, 0.5, 1.0]))
def test_shaping_never_fails_whatever_the_states(seed, rho_min):
    task, need = shaping_case(seed, rho_min, soc=(-0.5, 1.5), past=seed % 97)
    if seed % 2 == 0:  # a windless night
        need.supply_kw = np.zeros(96)
    pool_kw = day_shaper().plan(task, need).pool_kw
    assert (pool_kw >= 4 * task.pools.low_kwh[:, 0] - 0.01).all()
    assert (pool_kw <= 4 * task.pools.high_kwh[:, 0] + 0.01).all()


@given(seeds, st.floats(0, 1))
def test_a_power_is_shared_out_exactly_and_on_off_devices_get_all_or_nothing(seed, share):
    situation = random_situation(np.random.default_rng(seed), OWNED * 2, 24)
    envelope = situation.envelope
    stores = situation.stores
    least_kw = 4 * envelope.low_kwh[:, 0]
    most_kw = 4 * envelope.high_kwh[:, 0]
    total_kw = least_kw.sum() + share * (most_kw - least_kw).sum()
    p_kw = share_out(envelope, total_kw)
    assert p_kw.sum() == pytest.approx(total_kw)
    assert (p_kw >= least_kw - 1e-9).all() and (p_kw <= most_kw + 1e-9).all()
    p_kw = dispatch(envelope, pool_of(stores), stores.lumpy, np.bincount(pool_of(stores), p_kw))
    assert ((p_kw == stores.p_min_kw[:, 0]) | (p_kw == stores.p_max_kw[:, 0]))[stores.lumpy].all()
