"""The environments, against their libraries' own checks and against `run`."""

import gc
import os
import threading
import weakref
from functools import partial
from pathlib import Path

import gymnasium
import numpy as np
import pandas as pd
import pytest
from gymnasium.utils.env_checker import check_env
from hypothesis import given
from hypothesis import strategies as st
from pettingzoo.test import parallel_api_test

import mosaik_sims
from mosaik_sims import Device, InputError, SimulationError
from mosaik_sims.envs import FeederEnv, HomesEnv, Period, default_reward, features
from tests.support import HAMLET, hours

SHORT = HAMLET | hours(1) | {"homes.settled_start": False, "time.step_s": 300, "forecast.horizon_h": 4}
APRIL = ("2025-04-01", "2025-04-30")


@pytest.fixture(scope="module")
def env():
    with FeederEnv(settings=SHORT, dates=APRIL) as env:
        yield env


def play(env, policy, **reset):
    seen, _ = env.reset(**reset)
    rewards = []
    truncated = False
    while not truncated:
        seen, reward, _, truncated, _ = env.step(policy(seen))
        rewards.append(reward)
    return rewards


def stirring(size):
    return lambda seen: np.sin(7 * seen[2] + np.arange(size)).astype(np.float32)


def test_gymnasium_accepts_the_feeder(env):
    check_env(env, skip_render_check=True)


def test_pettingzoo_accepts_the_homes():
    homes = HomesEnv(settings=SHORT)
    parallel_api_test(homes, num_cycles=10)
    seen, _ = homes.reset()
    assert all(homes.observation_space(agent).contains(seen[agent]) for agent in homes.agents)
    homes.close()


def test_a_seed_draws_the_dates_and_an_option_names_one(env):
    starts = [env.reset(seed=seed)[1]["start"] for seed in (1, 2, 1)]
    assert starts[0] == starts[2] != starts[1]
    env.reset(options={"date": "2025-04-20"})
    assert f"{env.observation.time:%Y-%m-%d %H:%M}" == "2025-04-20 09:05"
    with pytest.raises(InputError, match="Widen `dates`"):
        env.reset(options={"date": "2025-05-01"})


def test_rewards_come_from_the_plant_of_a_run_under_the_same_policy(tmp_path):
    """So an episode drawn from a range of dates is the run of its date, and a policy is the same as a controller."""
    periods = []
    with FeederEnv(settings=SHORT, dates=APRIL, reward=lambda period: periods.append(period) or 5) as env:
        policy = stirring(len(env.action_names))
        assert play(env, policy, options={"date": "2025-04-15"}) == [5] * 4
        result = mosaik_sims.run(controls=[env.controller(policy)], settings=SHORT, out=tmp_path, in_process=True)
    tables = result["Policy"]
    assert np.concatenate([period.import_kw for period in periods]).tolist() == tables.system.import_kw[1:].tolist()
    assert sum(period.curtailed_kwh for period in periods) == pytest.approx(tables.scores["curtailed_kwh"])
    assert max(period.loading_max_pct.max() for period in periods) == tables.indicators.loading_max_pct[1:].max()
    assert sum(period.bill_eur.sum() for period in periods) == pytest.approx(
        tables.indicators.bill_eur_h[1:].sum() / 12
    )


def test_the_lead_in_and_actions_of_zero_are_the_local_rules(tmp_path):
    settings = SHORT | hours(0.5, lead_in=0.5)
    with FeederEnv(settings=settings, out=tmp_path / "episodes") as env:
        assert len(play(env, lambda _: np.zeros(len(env.action_names)))) == 2
        local = mosaik_sims.run(
            controls=["local"], settings=settings, out=tmp_path / "run", in_process=True, report=False
        )
        pd.testing.assert_frame_equal(env.result["policy"].system, local["local"].system)


def test_a_policy_of_the_feeder_refuses_other_homes_and_one_of_homes_takes_them(env, tmp_path):
    homes = HomesEnv(settings=SHORT, kinds=["battery"])
    controls = [
        env.controller(stirring(len(env.action_names))),
        homes.controller(lambda seen: dict.fromkeys(seen, (1,))),
    ]
    homes.close()
    other_homes = SHORT | {"homes.battery.share": 1.0}
    with pytest.raises(SimulationError, match="made for other homes") as caught:
        mosaik_sims.run(controls=controls, settings=other_homes, out=tmp_path, in_process=True, report=False)
    devices = caught.value.result["Policies"].devices
    assert devices.device[devices.p_set_kw > 0].nunique() == 8


def test_two_environments_take_turns_without_touching_each_other(env):
    policy = stirring(len(env.action_names))
    alone = play(env, policy, seed=3)
    with FeederEnv(settings=SHORT, dates=APRIL) as other:
        other.reset(seed=4)

        def disturbed(seen):
            other.step(other.action_space.sample())
            return policy(seen)

        assert play(env, disturbed, seed=3) == alone


@pytest.mark.peers
@pytest.mark.parametrize("context", ["fork", "spawn"])
def test_a_vector_of_processes_gives_the_rewards_of_one_environment(env, context):
    make = partial(gymnasium.make, "mosaik_sims.envs:mosaik_sims/Feeder-v0", settings=SHORT, dates=APRIL)
    vector = gymnasium.vector.AsyncVectorEnv([make, make], context=context)
    policy = stirring(len(env.action_names))
    seen, _ = vector.reset(seed=[3, 4])
    rewards = []
    for _ in range(6):  # through a reset
        seen, reward, *_ = vector.step(np.array([policy(one) for one in seen]))
        rewards.append(reward)
    vector.close()
    assert np.array(rewards)[:4].T.tolist() == [play(env, policy, seed=3), play(env, policy, seed=4)]


@pytest.mark.skipif(not Path("/proc/self/fd").exists(), reason="it counts open files as Linux lists them")
def test_resets_leave_no_thread_file_or_world_behind(env):
    def held():
        gc.collect()
        return threading.active_count(), len(os.listdir("/proc/self/fd"))  # noqa: PTH208

    env.reset()
    before = held()
    first_episode = weakref.ref(env._episodes._run._run.simulation)
    for _ in range(3):
        env.reset()
        env.step(env.action_space.sample())
    assert held() == before
    assert first_episode() is None


def test_faulty_actions_and_arguments_are_refused_with_their_cure(env):
    env.reset()
    with pytest.raises(ValueError, match="one for each of action_names"):
        env.step(np.zeros(2))
    with pytest.raises(ValueError, match="not finite in place 0"):
        env.step(np.full(len(env.action_names), np.nan))
    with pytest.raises(InputError, match="Did you mean battery"):
        FeederEnv(kinds=["batery"])
    with pytest.raises(InputError, match="Give the first day first"):
        FeederEnv(dates=APRIL[::-1])


def test_the_default_reward_by_hand():
    one = np.ones(1)
    period = Period(
        hours=0.5,
        households=10,
        band_pu=(0.95, 1.05),
        import_kw=np.array([20.0, -40.0]),
        losses_kw=np.zeros(2),
        vm_min_pu=np.array([0.94, 1.0]),
        vm_max_pu=np.array([1.0, 1.07]),
        loading_max_pct=np.array([50.0, 106.0]),
        curtailed_kwh=1.0,
        homes=["home"],
        net_kwh=one,
        bill_eur=one,
        discomfort_kh=2 * one,
        ev_missed_kwh=3 * one,
        stored_change_kwh=-5.0,
        stored_worth_kw2h=-200.0,
    )
    grid = 0.5 * ((4 + 10) + (16 + 20 + 6)) / 2
    assert default_reward(period) == pytest.approx(-(grid + 10 * 6 / 10 + 200 / 10**2))


def test_what_an_episode_stores_is_worth_twice_its_mean_import_net_of_storing():
    """Then (g + S/T)² T less that worth is g² T + S²/T, which is least where nothing is filled or drained."""
    periods = []
    with FeederEnv(
        settings=SHORT, kinds=["battery", "water_heater"], reward=lambda one: periods.append(one) or 0
    ) as env:
        for _ in range(2):  # the first episode must leave no trace
            periods.clear()
            play(env, lambda seen: np.ones(len(env.action_names)))
    stored_kwh = sum(period.stored_change_kwh for period in periods)
    import_kwh = sum(period.hours * period.import_kw.mean() for period in periods)
    total_h = sum(period.hours for period in periods)
    assert stored_kwh > 1
    worth = 2 * stored_kwh * (import_kwh - stored_kwh) / total_h
    assert sum(period.stored_worth_kw2h for period in periods) == pytest.approx(worth)


@given(local_kw=st.floats(-5, 5), p_kw=st.floats(-5, 5))
def test_every_setpoint_in_range_has_an_action_that_gives_it_back(local_kw, p_kw):
    unknown = dict.fromkeys(("soc", "soc_min", "soc_max", "capacity_kwh", "departs_in_min", "planned_kw"))
    fields = {"id": "b", "kind": "battery", "home": "h", "p_kw": 0, "blocked_min": 0, "cooling": False, **unknown}
    device = Device(p_min_kw=-5, p_max_kw=5, local_kw=local_kw, **fields)
    action = np.float32(features.action_of(device, p_kw))
    assert -1 <= action <= 1
    assert features.setpoints_of([device], [float(action)]) == {"b": pytest.approx(p_kw, abs=1e-5)}
