"""The four ways to form coalitions, on simulated agents and on the RTS-GMLC plants."""

import os
import resource
import time
from concurrent.futures import ProcessPoolExecutor
from itertools import pairwise
from multiprocessing import get_context
from pathlib import Path

import pandas as pd

from benchmarks.common import show, verdict
from mosaik_sims.coalitions import form_coalitions, read_history, simulate_history

_BEST_FIRST = ("search", "decorrelated", "random", "correlated")


def _formed(agents: int) -> tuple[float, float]:
    """The seconds that it takes, and the most memory that the process has held, in MB."""
    began = time.perf_counter()
    form_coalitions(simulate_history(agents), 5, p_min_kw=20)
    return time.perf_counter() - began, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3


def speed() -> None:
    for agents, most_s in ((200, 10), (2000, 300)):
        with ProcessPoolExecutor(1, get_context("spawn")) as pool:
            seconds, memory_mb = pool.submit(_formed, agents).result()
        verdict(f"Seconds for {agents} agents over seven years", seconds, at_most=most_s)
        verdict("Its memory, MB", memory_mb, at_most=2000)


def simulated_agents() -> None:
    by_seed = {}
    for seed in range(1, 11):
        formation = form_coalitions(simulate_history(seed=seed), 5, p_min_kw=20, seed=seed)
        scores = formation.methods.assign(resilience=formation.resilience.mean())
        scores[["utility", "unseen_utility"]] /= scores.utility["decorrelated"]
        by_seed[seed] = scores
    table = pd.concat(by_seed, names=["seed", "method"])
    show("200 agents, ten seeds; utilities over Algorithm 1's fitted one", table.groupby("method").mean())
    for name in ("utility", "unseen_utility", "resilience"):
        values = table[name].unstack()
        counts = {f"{a} > {b}": int((values[a] > values[b]).sum()) for a, b in pairwise(_BEST_FIRST)}
        print(f"Seeds in which, for {name}: {counts}")


def real_plants(data: Path) -> None:
    files = sorted((data / "samples/multisite").glob("*.csv"))
    formation = form_coalitions(read_history(*files, unit="MW"), 3, p_min_kw=50_000, hours="10-16")
    show("29 plants, 10 to 16 h", formation.methods)


def main() -> None:
    simulated_agents()
    if "MOSAIK_SIMS_DATA" in os.environ:
        real_plants(Path(os.environ["MOSAIK_SIMS_DATA"]))
