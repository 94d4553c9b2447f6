"""The grid simulator beside mosaik-pandapower-2, and its engine beside pandapower and lightsim2grid."""

import copy
import math
import time
from functools import partial

import mosaik
import mosaik_api_v3
import numpy as np
import pandapower as pp
import pandas as pd

from benchmarks.common import best_seconds, show, verdict
from grids.flow import CONNECTIONS, no_injections
from grids.powerflow import PowerFlow
from grids.sources import load_network

_VILLAGE = "pandapower:create_kerber_dorfnetz"
_VILLAGE_LOADS = 57
_OURS = "mosaik_sims.grid:GridSimulator"
_PEER = "mosaik_components.pandapower:Simulator"


class Loads(mosaik_api_v3.Simulator):
    def __init__(self) -> None:
        model = {"public": True, "params": [], "attrs": ["P", "Vm"]}
        super().__init__({"api_version": "3.0", "type": "time-based", "models": {"Load": model}})
        self.p_mw = 0.0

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
        loads = world.start("Loads").Load.create(len(net.load))
        meters = world.start("Loads").Load.create(len(net.load))
        for load, meter, bus in zip(loads, meters, net.load.bus, strict=True):
            world.connect(load, buses[f"Bus-{bus}"], ("P", "P_load[MW]"))
            world.connect(buses[f"Bus-{bus}"], meter, ("Vm[pu]", "Vm"))
        began = time.perf_counter()
        world.run(until=60 * steps, print_progress=False)
        return (time.perf_counter() - began) / steps


def _engine_s(source: str, phases: int) -> float:
    """A step of our engine, with new power at the last buses."""
    net = load_network(source)
    rng = np.random.default_rng(1)
    power_flow = PowerFlow(net, phases)
    injections = no_injections(net)
    column = CONNECTIONS.index("abc" if phases == 1 else "a")
    loaded_buses = min(_VILLAGE_LOADS, len(net.bus))

    def step() -> None:
        injections[-loaded_buses:, column] = rng.random(loaded_buses)
        power_flow.solve(injections)

    return best_seconds(step, 200)


def _others_s() -> dict[str, float]:
    """A step of the village by pandapower, and by lightsim2grid where that is installed."""
    net = load_network(_VILLAGE)
    rng = np.random.default_rng(1)

    def step(**options) -> None:
        net.load["p_mw"] = 0.003 * rng.random(len(net.load))
        pp.runpp(net, numba=False, lightsim2grid=False, **options)

    recycle = {"bus_pq": True, "trafo": False, "gen": False}
    seconds = {"runpp": best_seconds(step, 20), "runpp with recycle": best_seconds(lambda: step(recycle=recycle), 50)}
    try:
        from lightsim2grid.gridmodel import init_from_pandapower  # optional
    except ImportError:
        return seconds
    model = init_from_pandapower(copy.deepcopy(net))
    voltages_pu = net._ppc["internal"]["V"].copy()

    def lightsim_step() -> None:
        nonlocal voltages_pu
        for load, p_mw in enumerate(0.003 * rng.random(len(net.load))):
            model.change_p_load(load, p_mw)
        voltages_pu = model.ac_pf(voltages_pu, 10, 1e-8)
        assert len(voltages_pu)

    return seconds | {"lightsim2grid": best_seconds(lightsim_step, 200)}


def main() -> None:
    ours_s = min(_script_s(_OURS, steps=1440) for _ in range(2))
    peer_s = min(_script_s(_PEER, steps=120) for _ in range(2))
    steps_s = {"script, ours": ours_s, "script, peer": peer_s, "our engine": _engine_s(_VILLAGE, 1), **_others_s()}
    show("A step of the village grid", 1000 * pd.Series(steps_s).to_frame("ms"))
    verdict("The script is faster by", peer_s / ours_s, at_least=20)
    for source in ("ieee37", "pandapower:ieee_european_lv_asymmetric"):
        stock_s = best_seconds(partial(pp.runpp_3ph, load_network(source), numba=False), 5)
        verdict(f"Three phases on {source}, faster than runpp_3ph by", stock_s / _engine_s(source, 3), at_least=20)
