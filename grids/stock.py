"""Stock pandapower's solution of a network as it stands, which our engines are held against."""

import numpy as np
import pandas as pd

from grids.flow import FloatArray, Net, NoSolution
from grids.net_controllers import run_controllers
from grids.options import loads_follow_voltage
from grids.reference import our_errors
from grids.solvers import run_balanced, run_three_phase

_POWER_COLUMNS = ["p_mw", "q_mvar"]
_TOLERANCE_PU = 1e-8
_MAX_ITERATIONS = 50


def solve_stock(net: Net, phases: int, *, run_control: bool = False, recycle: dict[str, bool] | None = None) -> None:
    """Fills the network's result tables, or raises `NoSolution` or `GridError`.

    Each voltage-dependent load is set to its power at the last voltages, until those rest. `runpp` would apply the
    mean dependence of a bus's loads to all power at that bus, and `runpp_3ph` none.
    """
    current_share = _shares(net, "const_i")
    impedance_share = _shares(net, "const_z")
    vm_pu = _solve_once(net, phases, run_control, recycle)
    if not loads_follow_voltage(net) or not (current_share.any() or impedance_share.any()):
        return
    nominal = net.load[_POWER_COLUMNS].to_numpy(float, copy=True)
    try:
        for _ in range(_MAX_ITERATIONS):
            at_load_pu = vm_pu[net.load.bus].to_numpy()[:, None]
            factor = 1 + current_share * (at_load_pu - 1) + impedance_share * (at_load_pu**2 - 1)
            net.load[_POWER_COLUMNS] = nominal * factor
            previous_pu = vm_pu
            vm_pu = _solve_once(net, phases, run_control, recycle)
            if (vm_pu - previous_pu).abs().max() < _TOLERANCE_PU:
                return
    finally:
        net.load[_POWER_COLUMNS] = nominal
    raise NoSolution("the voltage-dependent loads did not settle")


def _shares(net: Net, kind: str) -> FloatArray:
    """Of each load's P and Q: (load, 2)."""
    return np.nan_to_num(net.load[[f"{kind}_p_percent", f"{kind}_q_percent"]].to_numpy(float)) / 100


def _solve_once(net: Net, phases: int, run_control: bool, recycle: dict[str, bool] | None) -> pd.Series:
    """Each bus's voltage, as the mean of its phases; 1 where it is unsupplied."""
    with our_errors(net):
        if phases == 3:
            run_three_phase(net)
        elif run_control and net.controller.in_service.any():
            run_controllers(net)
        else:
            run_balanced(net, recycle)
    vm_pu = net.res_bus_3ph[["vm_a_pu", "vm_b_pu", "vm_c_pu"]].mean(axis=1) if phases == 3 else net.res_bus.vm_pu
    if vm_pu.isna().all():
        raise NoSolution("pandapower returned no voltages")
    return vm_pu.fillna(1.0)
