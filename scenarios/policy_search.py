"""Learn a policy with NumPy alone, and score it like any controller. It needs the extra `learning`.

python policy_search.py [ROUNDS]
"""

import sys
from functools import partial

import numpy as np

import mosaik_sims
from mosaik_sims.envs import FeederEnv

HAMLET = {"grid.source": "pandapower:create_kerber_landnetz_kabel_1"}
QUICK = {"time.step_s": 900, "time.lead_in_days": 0}
KINDS = ["battery", "ev", "heat_pump", "water_heater"]
TRIES_A_ROUND = 6
KEPT = 2


def act(observation_names: list[str], devices: list[str], weights: np.ndarray, seen: np.ndarray) -> np.ndarray:
    """Every device weighs two things: how much lower the residual load is now than later, and its own charge."""
    value = dict(zip(observation_names, seen, strict=True))
    plenty = value["residual_12h"] - value["residual_0h"]
    charges = np.array([value[f"{device}.soc"] for device in devices])
    return np.tanh(weights[0] * plenty + weights[1] * charges)


def policy(env: FeederEnv, weights: np.ndarray) -> partial[np.ndarray]:
    return partial(act, env.observation_names, env.action_names, weights)


def episode_return(env: FeederEnv, weights: np.ndarray, seed: int) -> float:
    decide = policy(env, weights)
    seen, _ = env.reset(seed=seed)
    total = 0.0
    truncated = False
    while not truncated:
        seen, reward, _, truncated, _ = env.step(decide(seen))
        total += reward
    return total


def search(env: FeederEnv, rounds: int) -> np.ndarray:
    """Each round tries weights around the best so far, all on one day, and moves to the mean of the best few."""
    rng = np.random.default_rng(0)
    weights = np.zeros(2)  # the local rules
    for number in range(rounds):
        steps = rng.normal(size=(TRIES_A_ROUND // 2, len(weights))) * 0.7**number
        tries = np.vstack([weights + steps, weights - steps])
        returns = np.array([episode_return(env, tried, seed=number) for tried in tries])
        weights = tries[returns.argsort()[-KEPT:]].mean(axis=0)
        print(f"Round {number + 1}: best return {returns.max():.1f}, weights {weights.round(2)}")
    return weights


def train(rounds: int) -> mosaik_sims.Controller:
    """On days of April."""
    with FeederEnv(settings=HAMLET | QUICK, dates=("2025-04-01", "2025-04-30"), kinds=KINDS) as env:
        return env.controller(policy(env, search(env, rounds)))


if __name__ == "__main__":
    learnt = train(rounds=int(sys.argv[1]) if len(sys.argv) > 1 else 5)
    result = mosaik_sims.run(controls=["local", learnt], settings=HAMLET | {"time.start": "2025-05-06"})
    print(result.scores[["import_rms_kw", "discomfort_kh", "ev_missed_kwh", "stored_change_kwh"]])
