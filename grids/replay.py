"""Solving the steps of a stored run again: by stock pandapower, without the engines that ran it, or by OpenDSS."""

from typing import Protocol

import numpy as np
import pandapower as pp

from grids.dss_replay import DssReplay
from grids.edits import set_cell
from grids.flow import ALL_PHASES, DELTA, WYE, Change, ComplexArray, FloatArray, Net, NoSolution, is_opendss
from grids.reference import three_phase_voltages_pu
from grids.stock import solve_stock

_ONLY_POWERS_CHANGED = {"bus_pq": True, "trafo": False, "gen": False}  # as pandapower's `recycle`
_ASYMMETRIC_COLUMNS = ["p_a_mw", "p_b_mw", "p_c_mw", "q_a_mvar", "q_b_mvar", "q_c_mvar"]


class Replay(Protocol):
    def apply(self, change: Change) -> None:
        """Repeat a recorded change of the network."""

    def vm_pu(self, injections_kva: ComplexArray) -> FloatArray:
        """Voltage magnitudes of shape (bus, connection). A balanced replay has only the first column, "abc"."""


def open_replay(net: Net, phases: int) -> Replay:
    if is_opendss(net):
        return DssReplay(net)
    if phases == 1:
        return _BalancedReplay(net)
    return _ThreePhaseReplay(net)


class _BalancedReplay:
    """Adds a load at each bus that has power."""

    def __init__(self, net: Net) -> None:
        self._net = net
        self._load_of_row: dict[int, int] = {}
        self._may_recycle = False  # whether only powers have changed since pandapower's last solution

    def apply(self, change: Change) -> None:
        set_cell(self._net, change)
        self._may_recycle = False

    def vm_pu(self, injections_kva: ComplexArray) -> FloatArray:
        """Infinite if pandapower finds no solution."""
        net = self._net
        self._set_loads(injections_kva[:, ALL_PHASES] / 1000)
        recycle = _ONLY_POWERS_CHANGED if self._may_recycle else None
        try:
            solve_stock(net, phases=1, recycle=recycle)
        except NoSolution:
            self._may_recycle = False
            return np.full((len(net.bus), 1), np.inf)
        self._may_recycle = True
        return np.abs(net.res_bus[["vm_pu"]].to_numpy())

    def _set_loads(self, bus_mva: ComplexArray) -> None:
        net = self._net
        for row in np.flatnonzero(bus_mva).tolist():
            if row not in self._load_of_row:
                self._load_of_row[row] = pp.create_load(net, net.bus.index[row], p_mw=0.0)
                self._may_recycle = False
        loads = list(self._load_of_row.values())
        mva = bus_mva[list(self._load_of_row)]
        net.load.loc[loads, ["p_mw", "q_mvar"]] = np.column_stack([mva.real, mva.imag])


class _ThreePhaseReplay:
    """Adds a load in wye, and one in delta, at each bus that has such power. Nothing may be on "abc"."""

    def __init__(self, net: Net) -> None:
        self._net = net
        self._load_of_row: dict[str, dict[int, int]] = {"wye": {}, "delta": {}}

    def apply(self, change: Change) -> None:
        set_cell(self._net, change)

    def vm_pu(self, injections_kva: ComplexArray) -> FloatArray:
        """Infinite if pandapower finds no solution."""
        self._set_loads("wye", injections_kva[:, WYE] / 1000)
        self._set_loads("delta", injections_kva[:, DELTA] / 1000)
        try:
            solve_stock(self._net, phases=3)
        except NoSolution:
            return np.full(injections_kva.shape, np.inf)
        return _by_connection(three_phase_voltages_pu(self._net))

    def _set_loads(self, load_type: str, bus_mva: ComplexArray) -> None:
        """`bus_mva` has the shape (bus, phase), or in delta (bus, pair)."""
        net = self._net
        load_of_row = self._load_of_row[load_type]
        for row in np.flatnonzero(bus_mva.any(axis=1)).tolist():
            if row not in load_of_row:
                load_of_row[row] = pp.create_asymmetric_load(net, net.bus.index[row], type=load_type)
        if load_of_row:
            mva = bus_mva[list(load_of_row)]
            net.asymmetric_load.loc[list(load_of_row.values()), _ASYMMETRIC_COLUMNS] = np.hstack([mva.real, mva.imag])


def _by_connection(voltage_pu: ComplexArray) -> FloatArray:
    """From phasors of shape (bus, phase) to magnitudes in the order of `CONNECTIONS`. Phase a stands for "abc"."""
    next_phase_pu = np.roll(voltage_pu, -1, axis=1)
    between_phases_pu = (voltage_pu - next_phase_pu) / np.sqrt(3)
    return np.abs(np.column_stack([voltage_pu[:, 0], voltage_pu, between_phases_pu]))
