"""Loads whose power depends on their voltage."""

from dataclasses import replace

import numpy as np

from grids.elements import as_mask, table_kva
from grids.flow import ALL_PHASES, DELTA, ComplexArray, FloatArray, Flow, Net, NoSolution, Solve, bus_rows
from grids.options import loads_follow_voltage

_TOLERANCE_PU = 1e-8
_MAX_ITERATIONS = 50


class VoltageDependentLoads:
    """The constant-current and constant-impedance parts of loads: S = S_nominal + S_i (|V| − 1) + S_z (|V|² − 1).

    pandapower averages these shares over all loads of a bus, so that one added load changes the others and
    the power balance fails. They are therefore applied here, load by load, while the engines hold every load
    at its nominal power.
    """

    def __init__(self, net: Net) -> None:
        self._current_kva = _part_kva(net, "const_i")
        self._impedance_kva = _part_kva(net, "const_z")
        self._rows = bus_rows(net, net.load.bus)
        self._is_delta = as_mask(net.load.type == "delta")
        self._present = loads_follow_voltage(net) and bool(self._current_kva.any() or self._impedance_kva.any())

    def settle(self, solve: Solve, injections_kva: ComplexArray) -> Flow:
        """Solve, inject what the loads draw beyond their nominal power, and repeat until the voltages rest."""
        flow = solve(injections_kva)
        if not self._present:
            return flow
        for _ in range(_MAX_ITERATIONS):
            excess_kva = self._excess_kva(flow.vm_pu)
            previous_pu = flow.voltage_pu
            flow = solve(self._with_excess(injections_kva, excess_kva))
            if np.nanmax(np.abs(flow.voltage_pu - previous_pu)) < _TOLERANCE_PU:
                return _booked_to_loads(flow, excess_kva)
        raise NoSolution("the voltage-dependent loads did not settle")

    def _with_excess(self, injections_kva: ComplexArray, excess_kva: ComplexArray) -> ComplexArray:
        """Each load's excess is connected as the load is."""
        total_kva = injections_kva.copy()
        delta = self._is_delta
        np.add.at(total_kva[:, ALL_PHASES], self._rows[~delta], excess_kva[~delta])
        np.add.at(total_kva[:, DELTA], self._rows[delta], excess_kva[delta, None] / 3)
        return total_kva

    def _excess_kva(self, vm_pu: FloatArray) -> ComplexArray:
        """What each load draws beyond its nominal power, at the mean voltage of its phases."""
        at_load_pu = np.nan_to_num(vm_pu[self._rows].mean(axis=1), nan=1.0)
        return self._current_kva * (at_load_pu - 1) + self._impedance_kva * (at_load_pu**2 - 1)


def _part_kva(net: Net, kind: str) -> ComplexArray:
    """The part of each load's nominal power that pandapower's columns give as "const_i" or as "const_z"."""
    nominal_kva = table_kva(net, "load")
    p_share = net.load[f"{kind}_p_percent"].fillna(0).to_numpy(float) / 100
    q_share = net.load[f"{kind}_q_percent"].fillna(0).to_numpy(float) / 100
    return nominal_kva.real * p_share + 1j * nominal_kva.imag * q_share


def _booked_to_loads(flow: Flow, excess_kva: ComplexArray) -> Flow:
    """The engine took the excess for an injection, but it belongs to the network's own loads."""
    load_kva = flow.element_kva["load"].copy()
    count = min(len(load_kva), len(excess_kva))  # either may have the carrier loads at its end
    load_kva[:count] += excess_kva[:count]
    return replace(
        flow,
        element_kva={**flow.element_kva, "load": load_kva},
        other_kw=flow.other_kw + float(excess_kva.real.sum()),
    )
