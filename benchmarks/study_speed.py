"""Time and memory of whole studies. Times include the lead-in, and are given for each simulated day."""

import tempfile
import time
from pathlib import Path
from typing import Any, NamedTuple
from unittest.mock import patch

import pandapower as pp
import pandas as pd

import mosaik_sims
from benchmarks.common import scratch_run, show, verdict
from grids.sources import load_network
from mosaik_sims._base.simulator import PortSimulator
from mosaik_sims.study.results import folder as store
from mosaik_sims.study.running.job import Job
from mosaik_sims.study.running.prepare import prepare
from mosaik_sims.study.running.simulation import Simulation
from mosaik_sims.study.scenario.files import draft

_ONE_DAY = {"time.days": 1, "time.lead_in_days": 0}
_PEER = {"simulators.grid.python": "mosaik_components.pandapower:Simulator"}


class _Cost(NamedTuple):
    totals: pd.Series
    simulators_s: pd.Series


def _cost(scenario: Any, control: str, settings: dict[str, Any]) -> _Cost:
    with scratch_run(scenario, [control], settings) as result:
        run = result.summary["runs"][control]
        seconds = result.scores.wall_s[control]
        days = result.scenario["time"]["days"] + result.scenario["time"]["lead_in_days"]
        totals = pd.Series({"seconds": seconds, "seconds a day": seconds / days, "memory_mb": run["memory_mb"]})
        return _Cost(totals, pd.Series(run["simulators_s"]))


def _idle_wiring_s() -> float:
    """The village under `local`, with simulators that repeat their first answer and do nothing else."""
    step = PortSimulator.step
    get_data = PortSimulator.get_data
    answers = {}

    def idle_step(self: PortSimulator, time: int, inputs: Any, max_advance: int) -> int | None:
        return time + self.step_size if time else step(self, time, inputs, max_advance)

    def idle_get_data(self: PortSimulator, outputs: Any) -> Any:
        if self not in answers:
            answers[self] = get_data(self, outputs)
        return answers[self]

    study = prepare(draft("village", {}, ["local"]))
    with tempfile.TemporaryDirectory() as out, patch.multiple(PortSimulator, step=idle_step, get_data=idle_get_data):
        folder, grid_file = store.create(study, Path(out))
        simulation = Simulation(Job("local", study.scenario, study.layout, grid_file, folder / "local"))
        status = simulation.run()
    assert "stopped before the end" in status.error, status.error
    assert simulation.supervisor.time_s >= study.scenario.time.end_s - 900
    return status.wall_s


def village() -> None:
    costs = {control: _cost("village", control, {}) for control in ("local", "correlation", "full")}
    totals = pd.DataFrame({control: cost.totals for control, cost in costs.items()}).T
    show("The village", totals, 1)
    shares = pd.DataFrame({control: 100 * cost.simulators_s / cost.totals.seconds for control, cost in costs.items()})
    show("Share of the time, %", pd.concat([shares, (100 - shares.sum()).to_frame("mosaik and start-up").T]), 0)
    verdict("Seconds a day under correlation", totals["seconds a day"]["correlation"], at_most=30)
    verdict("Seconds a day under full", totals["seconds a day"]["full"], at_most=45)
    verdict("Memory of a process, MB", totals.memory_mb.max(), at_most=1000)


def overhead() -> None:
    local_s = _cost("village", "local", {}).totals.seconds
    verdict(
        "local is faster than with mosaik-pandapower-2 by",
        _cost("village", "local", _PEER).totals.seconds / local_s,
        at_least=10,
    )
    verdict("local over the idle wiring", local_s / _idle_wiring_s(), at_most=3)


def scaling() -> None:
    """Homes grow with whole copies of the village grid."""
    with tempfile.TemporaryDirectory() as folder:
        net = load_network("pandapower:create_kerber_dorfnetz")
        large = net
        for _ in range(9):
            large = pp.toolbox.merge_nets(large, net, validate=False, net2_reindex_log_level=None)
        pp.to_json(large, f"{folder}/large.json")
        for control in ("local", "full"):
            settings = _ONE_DAY | {"wind": [], "time.start": "2025-04-15T09:00", "time.days": 0.25}
            small = _cost("village", control, settings).totals
            big = _cost("village", control, settings | {"grid.source": f"{folder}/large.json"}).totals
            verdict(f"Ten times the homes under {control}, time", big.seconds / small.seconds, at_most=12)
            verdict(f"Ten times the homes under {control}, memory", big.memory_mb / small.memory_mb, at_most=12)
    short = _cost("village", "local", _ONE_DAY).totals
    long = _cost("village", "local", _ONE_DAY | {"time.days": 10}).totals
    verdict("Ten times the days, time", long.seconds / short.seconds, at_most=11)
    verdict("Ten times the days, memory", long.memory_mb / short.memory_mb, at_most=1.3)


def town() -> None:
    for control, minutes in (("local", 2), ("full", 20)):
        totals, simulators_s = _cost("town", control, _ONE_DAY)
        show(f"The town under {control}, seconds", simulators_s.nlargest(5).to_frame("s"), 0)
        verdict(f"Minutes a day of the town under {control}", totals.seconds / 60, at_most=minutes)
        verdict("Its memory, MB", totals.memory_mb, at_most=4000)


def sweep() -> None:
    seconds = {}
    for workers in (1, 2):
        with tempfile.TemporaryDirectory() as out:
            began = time.perf_counter()
            mosaik_sims.sweep(vary={"seed": [1, 2, 3, 4]}, controls=["local"], out=out, workers=workers)
            seconds[workers] = time.perf_counter() - began
    verdict("A sweep on two workers is faster by", seconds[1] / seconds[2], at_least=1.6)


def main() -> None:
    village()
    overhead()
    scaling()
    sweep()
    town()
