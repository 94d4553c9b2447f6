import itertools
import runpy
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from benchmarks.dispatch import losses_by_criterion, minute_of, pv_forecast_errors
from benchmarks.random_homes import random_situation
from controllers.compensation.compensator import Compensator
from controllers.compensation.detection import Deviations, Durations
from controllers.compensation.dispatch import Dispatcher
from controllers.compensation.grid_watch import GridView, GridWatch
from controllers.compensation.negotiation import Choices, best_response, negotiate
from controllers.compensation.offers import Bidders, Offers, offers_of
from controllers.compensation.planner import Planner
from controllers.compensation.ranking import shares_by_distance
from controllers.compensation.stores_now import StoresNow
from controllers.compensation.switching_order import order_starts
from controllers.stores import StoreModel
from mosaik_sims._base.compensation_settings import CompensatorSettings
from mosaik_sims.compensation import Flexibility, KalmanForecast, compensate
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


def test_shares_follow_equation_4_serve_their_own_node_first_and_respect_offers():
    assert shares_by_distance(np.array([0.3]), np.array([[10.0, 20]]), np.array([1.0, 1])) == pytest.approx([0.2, 0.1])
    assert shares_by_distance(np.array([0.45]), np.array([[0.0, 20]]), np.array([0.54, 1])) == pytest.approx([0.45, 0])
    assert shares_by_distance(np.array([1.0]), np.array([[0.0, 5, 50]]), np.array([0.3, 0.2, 2])) == pytest.approx(
        [0.3, 0.2, 0.5]
    )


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


@pytest.mark.parametrize(
    ("criterion", "chosen"), [("losses", "far"), ("distance", "near"), ("state", "fullest"), ("schedule", "ahead")]
)
def test_each_criterion_picks_its_unit(criterion, chosen):
    units = [("near", 0, 0.5, 0.5), ("fullest", 1, 0.9, 0.9), ("ahead", 2, 0.6, 0.2), ("far", 3, 0.5, 0.5)]
    offers = [
        Flexibility(name, "heat_pump", node, -1.0, fill=fill, scheduled_fill=due) for name, node, fill, due in units
    ]
    distances_m = np.abs(np.arange(4)[:, None] - np.arange(4))
    assert compensate(
        [1, 0, 0, 0], offers, criteria={criterion: 1}, distances_m=distances_m, marginal_losses=[0, 1, 2, 3]
    ).chosen_kw == {chosen: -1}


def test_marginal_losses_beat_random_choice_for_deviations_of_either_sign():
    saved_w = losses_by_criterion(draws=100)
    assert (saved_w.xs("losses", level="criterion").low > 0).all()


def test_a_full_or_empty_buffer_offers_only_the_way_back():
    for soc, present_kw, directions in ((0.93, 0, []), (0.13, 1, []), (0.5, 0, [1]), (0.5, 1, [-1])):
        situation = random_situation(np.random.default_rng(1), [["buffer"]], 2, (soc, soc))
        stores = situation.stores
        bidders = Bidders(
            node=np.zeros(1, int),
            kind=np.array(["heat_pump"]),
            hold_min=np.full(1, 15.0),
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


@pytest.mark.parametrize(("order", "covered_kw"), [(["heat_pump"], 0.0), (["heat_pump", "flywheel"], 1.0)])
def test_a_new_kind_of_store_is_planned_and_compensates_only_if_the_order_names_it(order, covered_kw):
    rng = np.random.default_rng(1)
    situation = random_situation(rng, [["battery"]], 8)
    fleet = situation.fleet
    fleet.model = StoreModel([replace(fleet.model.sheets[0], kind="flywheel")], fleet.device_home)
    plan = Planner().step(situation, slots_to_hour=4, slots_to_midnight=8, upper_grid_kw=np.zeros(1))

    compensator = Compensator(fleet, 1, policy_of(CompensatorSettings(order=order)), rng)
    compensator.begin_slot(situation, plan.device_kw)
    minute = minute_of(situation, deviation_kw=np.ones(1), planned_kw=plan.device_kw, grid=GridView())
    answer = compensator.step(minute)
    assert answer.set_kw == pytest.approx(plan.device_kw - covered_kw)
    assert answer.coverage.upper_grid_kw == pytest.approx([covered_kw - 1])


def test_measured_voltage_and_loading_veto_what_would_worsen_them():
    network = {"version": 0, "voltages": [], "ratings_kva": [10.0], "per_kw": [[0, 0, 1], [0, 0, 0]]}
    view = GridWatch(np.zeros(3, int), 1, (0.95, 1.05), False).view(
        np.array([0.94, 1.06, 1.0]), [network], [{"version": 0, "last": [-9.0, 6.0]}]
    )
    assert (view.no_more.tolist(), view.no_less.tolist()) == ([True, False, False], [False, True, True])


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


def buffer_choices(rng, hours, room_kwh=2):
    need_kwh = rng.uniform(0.5, 1.5, hours).cumsum()
    return Choices(
        levels_kw=np.tile([0.0, 2.5], (hours, 1)),
        low_kwh=need_kwh - room_kwh,
        high_kwh=need_kwh + room_kwh,
        preferred_kwh=need_kwh,
        target_kwh=need_kwh[-1],
    )


@pytest.mark.parametrize("seed", range(5))
def test_a_buildings_answer_is_as_good_as_trying_every_schedule(seed):
    rng = np.random.default_rng(seed)
    hours = np.ones(8)
    choices = buffer_choices(rng, 8)
    imbalance_kw = rng.normal(0, 3, 8)
    best = min(choices.cost(np.array(p_kw), imbalance_kw, hours) for p_kw in itertools.product((0, 2.5), repeat=8))
    assert choices.cost(best_response(choices, imbalance_kw, hours), imbalance_kw, hours) == pytest.approx(
        best, rel=0.01
    )


def test_negotiation_ends_and_flattens_the_cluster():
    rng = np.random.default_rng(1)
    inflexible_kw = 10 + 5 * np.sin(np.arange(24) * np.pi / 6)
    p_kw, rounds = negotiate([buffer_choices(rng, 24, 4) for _ in range(12)], inflexible_kw, np.ones(24))
    assert set(p_kw.ravel()) == {0, 2.5} and rounds < 12
    assert (inflexible_kw + p_kw.sum(axis=0)).std() < 0.4 * inflexible_kw.std()


def test_the_expected_rest_of_a_deviation_shrinks_as_it_lasts():
    deviations = Deviations(1)
    left_min = []
    for _ in range(41):
        deviations.detect(np.array([0.9]), np.array([0.5]), 1.0)
        left_min.append(deviations.remaining_min(Durations(shortest_min=30, longest_min=70))[0])
    assert (left_min[0], left_min[20], left_min[40]) == (50, 30, 15)


def test_the_kalman_filter_learns_a_known_autoregression():
    rng = np.random.default_rng(1)
    forecast = KalmanForecast(10)
    level = 0.5
    errors = []
    for _ in range(3000):
        before = level
        level = 0.5 + 0.3 * (level - 0.5) + rng.normal(0, 0.08)
        errors.append((forecast.predict_kw(10) - 10 * level, 10 * (before - level)))
        forecast.measure(10 * level, 10)
    ours, persistence = np.sqrt(np.mean(np.square(errors[1000:]), axis=0))
    assert forecast.weather_class == "variable"
    assert ours == pytest.approx(0.8, rel=0.05) and ours < 0.85 * persistence


@pytest.mark.samples
def test_the_pv_forecast_stays_finite_through_a_measured_and_a_clear_day(data):
    errors = pv_forecast_errors(data)
    assert np.isfinite(errors.to_numpy()).all()
    assert (errors.kalman < 1.1 * errors.persistence).all()
