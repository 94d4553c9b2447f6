"""What users' own controllers reach: the example MPC, a learnt policy, and the environments' speed and leaks."""

import copy
import ctypes
import gc
import os
import tempfile
import threading
import time
from pathlib import Path

import numpy as np
import pandapower as pp
import pandas as pd
from mosaik_sims_scenarios import policy_search

import mosaik_sims
from benchmarks.common import scores_of, show, verdict
from mosaik_sims.envs import FeederEnv

_MPC = f"{Path(policy_search.__file__).with_name('mpc.py')}:MPC"
_PRICES = ["bill_eur", "curtailed_kwh", "discomfort_kh", "ev_missed_kwh", "stored_change_kwh"]
_UNSEEN_DAYS = ("2025-03-18", "2025-05-06", "2025-10-07")


def mpc() -> None:
    scores = scores_of("village", ["local", "correlation", _MPC], {})
    show("The village's default day", scores[["import_rms_kw", *_PRICES, "starts_per_device_day"]], 1)
    mean_square = scores.import_rms_kw**2
    fall = mean_square["local"] - mean_square
    verdict("The MPC's share of correlation's fall", fall["MPC"] / fall["correlation"], at_least=0.8)


def policy() -> None:
    learnt = policy_search.train(rounds=5)
    days = {}
    for day in _UNSEEN_DAYS:
        settings = policy_search.HAMLET | {"time.start": day, "time.days": 2, "record.tables": []}
        with tempfile.TemporaryDirectory() as out:
            result = mosaik_sims.run(
                controls=["local", learnt], settings=settings, out=out, in_process=True, report=False
            )
            days[day] = result.scores[["import_rms_kw", *_PRICES]]
    scores = pd.concat(days)
    show("Two days from each of these, none of which it has seen", scores, 1)
    pooled = (scores.import_rms_kw**2).groupby("control").mean()
    verdict("The policy's mean-square import over local's", pooled["Policy"] / pooled["local"], at_most=1)


def speed() -> None:
    """By the processor's clock, and taking turns, so that both sides meet the same noise."""
    rng = np.random.default_rng(0)
    seconds = {"reset": 0.0, "day": 0.0, "runpp": 0.0}
    decisions = 0
    with FeederEnv(settings=policy_search.QUICK, dates=("2025-04-01", "2025-04-30")) as env:
        env.reset(seed=0)
        net = _loaded_network(env.observation)
        for _ in range(3):
            began_s = time.process_time()
            env.reset()
            seconds["reset"] += time.process_time() - began_s
            truncated = False
            while not truncated:
                began_s = time.process_time()
                *_, truncated, _ = env.step(rng.uniform(-1, 1, len(env.action_names)))
                stepped_s = time.process_time()
                pp.runpp(net, numba=False)
                seconds["day"] += stepped_s - began_s
                seconds["runpp"] += time.process_time() - stepped_s
                decisions += 1
    print(f"A decision {1000 * seconds['day'] / decisions:.1f} ms, runpp {1000 * seconds['runpp'] / decisions:.1f} ms")
    verdict("Decisions for each solve of runpp", seconds["runpp"] / seconds["day"], at_least=4)
    verdict("A reset over a simulated day", seconds["reset"] / seconds["day"], at_most=1)


def _loaded_network(observation: mosaik_sims.Observation) -> pp.pandapowerNet:
    net = copy.deepcopy(observation.network.net)
    for home in observation.homes.values():
        pp.create_load(net, home.bus, p_mw=home.p_kw / 1000)
    return net


def leaks() -> None:
    """Each reset leaves an episode after one step. The caches of days fill in the first twenty."""
    with FeederEnv(settings=policy_search.HAMLET | policy_search.QUICK, dates=("2025-04-01", "2025-04-03")) as env:
        held = {}
        for number in range(121):
            env.reset(seed=number)
            env.step(env.action_space.sample())
            if number and number % 20 == 0:
                held[number] = _held()
    table = pd.DataFrame(held).T
    show("What the process holds after so many resets", table, 1)
    growth = table.iloc[-1] - table.iloc[0]
    verdict("More threads and files after a hundred resets", growth.threads + growth.files, at_most=0)
    verdict("More memory, in MB", growth.memory_mb, at_most=5)


def _held() -> dict[str, float]:
    """On Linux with glibc, which keeps freed memory until it is asked to hand it back."""
    gc.collect()
    ctypes.CDLL("libc.so.6").malloc_trim(0)
    resident_pages = int(Path("/proc/self/statm").read_text().split()[1])
    return {
        "threads": threading.active_count(),
        "files": len(list(Path("/proc/self/fd").iterdir())),
        "objects": len(gc.get_objects()),
        "memory_mb": resident_pages * os.sysconf("SC_PAGE_SIZE") / 1e6,
    }


def main() -> None:
    mpc()
    policy()
    speed()
    leaks()
