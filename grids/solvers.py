"""The calls of `runpp` and `runpp_3ph`. Both hold every load at its nominal power, and raise pandapower's errors."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import pandapower as pp
import pandas as pd

from grids.flow import Net
from grids.options import model_options, search_options

_MAX_ITERATIONS_BALANCED = 30
_MAX_ITERATIONS_THREE_PHASE = 100


def run_balanced(net: Net, recycle: dict[str, bool] | None = None) -> None:
    """By Newton's method; and if that fails, in the way that the network's own options ask for."""
    fixed = {"numba": pp.NUMBA_INSTALLED, "voltage_depend_loads": False, "lightsim2grid": False}
    try:
        with _replaced(net, user_pf_options=model_options(net)):
            pp.runpp(net, max_iteration=_MAX_ITERATIONS_BALANCED, recycle=recycle, **fixed)
    except pp.LoadflowNotConverged:
        if not search_options(net):
            raise
        with _replaced(net, user_pf_options=model_options(net) | search_options(net)):
            pp.runpp(net, **fixed)


def run_three_phase(net: Net, recycle: dict[str, bool] | None = None) -> None:
    """The network must have passed `prepare_three_phase`."""
    with _replaced(net, user_pf_options=model_options(net), **_with_dead_buses_switched_off(net)):
        pp.runpp_3ph(net, numba=pp.NUMBA_INSTALLED, max_iteration=_MAX_ITERATIONS_THREE_PHASE, recycle=recycle)


@contextmanager
def _replaced(net: Net, **parts: Any) -> Iterator[None]:
    originals = {name: net[name] for name in parts}
    net.update(parts)
    try:
        yield
    finally:
        net.update(originals)


def _with_dead_buses_switched_off(net: Net) -> dict[str, pd.DataFrame]:
    """Tables in which the buses that are out of service are in service, behind open switches.

    That is how `runpp` treats them: a line that leads there stays charged. `runpp_3ph` would give NaN.
    """
    dead = net.bus.index[~net.bus.in_service]
    if dead.empty:
        return {}
    switch = net.switch
    at_dead_bus = switch.bus.isin(dead) | ((switch.et == "b") & switch.element.isin(dead))
    line_ends = pd.concat([net.line.from_bus, net.line.to_bus])
    dead_ends = line_ends[line_ends.isin(dead)]
    opened = pd.DataFrame({"bus": dead_ends.to_numpy(), "element": dead_ends.index, "et": "l"})
    kept = switch.loc[~at_dead_bus, ["bus", "element", "et", "closed", "z_ohm"]]
    switches = pd.concat([kept, opened.assign(closed=False, z_ohm=0.0)], ignore_index=True)
    trafo_is_dead = net.trafo.hv_bus.isin(dead) | net.trafo.lv_bus.isin(dead)
    return {
        "bus": net.bus.assign(in_service=True),
        "switch": switches.reindex(columns=switch.columns),
        "trafo": net.trafo.assign(in_service=net.trafo.in_service & ~trafo_is_dead),
        "ext_grid": net.ext_grid.assign(in_service=net.ext_grid.in_service & ~net.ext_grid.bus.isin(dead)),
    }
