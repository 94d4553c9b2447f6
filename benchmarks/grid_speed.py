"""The grid simulator beside mosaik-pandapower-2, and its engine beside pandapower and lightsim2grid."""

import copy
import math
import time

import mosaik
import mosaik_api_v3
import numpy as np
import pandapower as pp
import pandas as pd

from benchmarks.common import best_seconds, show, verdict
from grids.flow import no_injections
from grids.powerflow import PowerFlow
from grids.sources import load_network

_VILLAGE = "pandapower:create_kerber_dorfnetz"
_SIMULATORS = {"ours": "mosaik_sims.grid:GridSimulator", "peer": "mosaik_components.pandapower:Simulator"}


class Loads(mosaik_api_v3.Simulator):
    def __init__(self) -> None:
        super().__init__(
            {
                "api_version": "3.0",
                "type": "time-based",
                "models": {"Load": {"public": True, "params": [], "attrs": ["P", "Vm"]}},
            }
        )

    def create(self, num, model):
        return [{"eid": str(index), "type": model} for index in range(num)]

    def step(self, time, inputs, max_advance):
        self.p_mw = 0.002 * math.sin(time / 3600)
        return time + 60

    def get_data(self, outputs):
        return {eid: {"P": self.p_mw} for eid in outputs}


def _script_s(simulator: str, steps: int) -> float:
    """One plain link from each of 57 loads, and one back with its voltage."""
    config = {"Grid": {"python": simulator}, "Loads": {"python": f"{__name__}:Loads"}}
    with mosaik.World(config, skip_greetings=True, configure_logging=False) as world:
        net = load_network(_VILLAGE)
        buses = {child.eid: child for child in world.start("Grid", step_size=60).Grid(net=net).children}
        loads, meters = (world.start("Loads").Load.create(len(net.load)) for _ in range(2))
        for load, meter, bus in zip(loads, meters, net.load.bus, strict=True):
            world.connect(load, buses[f"Bus-{bus}"], ("P", "P_load[MW]"))
            world.connect(buses[f"Bus-{bus}"], meter, ("Vm[pu]", "Vm"))
        began = time.perf_counter()
        world.run(until=60 * steps, print_progress=False)
        return (time.perf_counter() - began) / steps


def _engine_s(source: str, phases: int) -> float:
    net, rng = load_network(source), np.random.default_rng(1)
    power_flow, injections = PowerFlow(net, phases), no_injections(net)

    def step() -> None:
        injections[-57:, phases // 3] = rng.random(min(57, len(injections)))
        power_flow.solve(injections)

    return best_seconds(step, 200)


def _others_s() -> dict[str, float]:
    net, rng = load_network(_VILLAGE), np.random.default_rng(1)

    def step(**options) -> None:
        net.load["p_mw"] = 0.003 * rng.random(len(net.load))
        pp.runpp(net, numba=False, lightsim2grid=False, **options)

    recycle = {"bus_pq": True, "trafo": False, "gen": False}
    seconds = {"runpp": best_seconds(step, 20), "runpp with recycle": best_seconds(lambda: step(recycle=recycle), 50)}
    try:
        from lightsim2grid.gridmodel import init_from_pandapower
    except ImportError:
        return seconds
    model, start = init_from_pandapower(copy.deepcopy(net)), [net._ppc["internal"]["V"].copy()]

    def lightsim_step() -> None:
        for load, p_mw in enumerate(0.003 * rng.random(len(net.load))):
            model.change_p_load(load, p_mw)
        start[0] = model.ac_pf(start[0], 10, 1e-8)
        assert len(start[0])

    return seconds | {"lightsim2grid": best_seconds(lightsim_step, 200)}


def main() -> None:
    script_s = {
        name: min(_script_s(simulator, 1440 if name == "ours" else 120) for _ in range(2))
        for name, simulator in _SIMULATORS.items()
    }
    steps_s = {f"script, {name}": seconds for name, seconds in script_s.items()}
    show(
        "A step of the village grid",
        1000 * pd.Series(steps_s | {"our engine": _engine_s(_VILLAGE, 1)} | _others_s()).to_frame("ms"),
    )
    verdict("The script is faster by", script_s["peer"] / script_s["ours"], at_least=20)
    for source in ("ieee37", "pandapower:ieee_european_lv_asymmetric"):
        net = load_network(source)
        verdict(
            f"Three phases on {source}, faster than runpp_3ph by",
            best_seconds(lambda net=net: pp.runpp_3ph(net, numba=False), 5) / _engine_s(source, 3),
            at_least=20,
        )
