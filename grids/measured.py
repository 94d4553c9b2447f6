"""The flows in a network's branches, from the voltages and powers that another solver reports for its buses.

This is no power flow: no voltage magnitude and no bus's power comes from here. Each bus draws the current
conj(S / V) of its measurements, and Kirchhoff's laws say which branches carry it. In a radial network that is a plain
sum. The network's own impedances only share the current out among parallel paths, and add what cables and cores draw.

Differences of voltage would give the flows more directly, but a tap that stood one step off the file's would then add
half a transformer's rating to its loading.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from grids.fast import incidence, rated_ka
from grids.flow import BoolArray, ComplexArray, FloatArray, IntArray, Net
from grids.internals import Matrices, read_matrices, winding_branches

_WINDINGS = ("hv", "mv", "lv")


@dataclass(frozen=True, kw_only=True)
class MeasuredBuses:
    """Balanced, with a row for each of `net.bus`. Only supplied buses need values."""

    vm_pu: FloatArray
    va_deg: FloatArray | None  # None from a solver that gives no angles
    kva: ComplexArray  # net consumption; that at a source is not read


@dataclass(frozen=True, kw_only=True)
class BranchFlows:
    """A row for each branch, as in `Flow`."""

    from_kva: ComplexArray
    current_ka: FloatArray
    loading_pct: FloatArray
    losses_kw: FloatArray


class _Currents(NamedTuple):
    end_pu: ComplexArray  # into all from ends, then into all to ends
    implied_pu: ComplexArray  # (node,); the voltages at which the file's impedances would carry them


class BranchMeter:
    """Build it right after pandapower has solved the network, balanced.

    A line or a transformer has two terminals, and one of three windings has three. The first is the from or
    high-voltage end.
    """

    def __init__(self, net: Net) -> None:
        matrices = read_matrices(net, 1)
        self.supplied: BoolArray = matrices.node_of_bus >= 0
        self._base_kva = matrices.base_kva
        self._nodes = matrices.node_of_bus[self.supplied]
        self._buses_to_nodes = incidence(self._nodes, matrices.node_count)
        self._file_angle_rad = np.angle(matrices.voltage_pu[self._nodes, 0])
        self._is_source = np.isin(np.arange(matrices.node_count), matrices.slack_nodes)

        self._end_nodes = matrices.end_nodes.ravel()
        self._end_kv = matrices.node_kv[self._end_nodes]
        self._y_ends = sparse.vstack([matrices.y_from[0], matrices.y_to[0]], format="csr")
        # Shunts are left out, since a bus's measured power includes them. A source's row only holds its voltage.
        y_branches = incidence(self._end_nodes, matrices.node_count) @ self._y_ends
        held = self._is_source.astype(float)
        self._kirchhoff = splu((sparse.diags(1 - held) @ y_branches + sparse.diags(held)).tocsc())

        self._terminal_ends = _terminal_ends(net, matrices)
        self._rated_ka = _terminal_ratings_ka(net)
        self._is_line = np.arange(self._rated_ka.shape[1]) < len(net.line)

    def voltages_pu(self, buses: MeasuredBuses) -> ComplexArray:
        """The measured phasors, NaN where unsupplied. Angles that are not given follow from the currents."""
        vm_pu = buses.vm_pu[self.supplied]
        if buses.va_deg is None:
            currents = self._currents(vm_pu * np.exp(1j * self._file_angle_rad), buses.kva)
            angle_rad = np.angle(currents.implied_pu[self._nodes])
        else:
            angle_rad = np.radians(buses.va_deg[self.supplied])
        voltage_pu = np.full(len(self.supplied), np.nan, complex)
        voltage_pu[self.supplied] = vm_pu * np.exp(1j * angle_rad)
        return voltage_pu

    def flows(self, voltage_pu: ComplexArray, bus_kva: ComplexArray) -> BranchFlows:
        """From what `voltages_pu` gives, and each bus's net consumption."""
        currents = self._currents(voltage_pu[self.supplied], bus_kva)
        # A star point, or the loose end of an opened line, is no bus, and has no measurement.
        node_pu = currents.implied_pu.copy()
        node_pu[self._nodes] = voltage_pu[self.supplied]

        kva = self._terminal_kva(node_pu, currents)  # (terminal, branch)
        # A transformer takes what it gives plus its losses, which holds wherever its tap stands.
        consumed_kva = self._terminal_kva(currents.implied_pu, currents).sum(axis=0)
        kva[0] = np.where(self._is_line, kva[0], consumed_kva - kva[1:].sum(axis=0))

        terminal_kv = self._at_terminals(np.abs(node_pu[self._end_nodes]) * self._end_kv, absent=1.0)
        current_ka = np.abs(kva) / (1000 * np.sqrt(3) * terminal_kv)
        return BranchFlows(
            from_kva=kva[0],
            current_ka=np.where(self._is_line, current_ka.max(axis=0), current_ka[0]),
            loading_pct=100 * (current_ka / self._rated_ka).max(axis=0),
            losses_kw=kva.real.sum(axis=0),
        )

    def _currents(self, supplied_pu: ComplexArray, bus_kva: ComplexArray) -> _Currents:
        drawn_pu = self._buses_to_nodes @ np.conj(bus_kva[self.supplied] / self._base_kva / supplied_pu)
        node_pu = np.zeros(len(drawn_pu), complex)
        node_pu[self._nodes] = supplied_pu
        implied_pu = self._kirchhoff.solve(np.where(self._is_source, node_pu, -drawn_pu))
        return _Currents(end_pu=self._y_ends @ implied_pu, implied_pu=implied_pu)

    def _terminal_kva(self, node_pu: ComplexArray, currents: _Currents) -> ComplexArray:
        """S = V conj(I), into each terminal."""
        return self._at_terminals(self._base_kva * node_pu[self._end_nodes] * np.conj(currents.end_pu), absent=0.0)

    def _at_terminals(self, by_end: np.ndarray, absent: float) -> np.ndarray:
        """Index -1, of a terminal that is not there or not in service, picks the appended value."""
        return np.append(by_end, absent)[self._terminal_ends]


def _terminal_ends(net: Net, matrices: Matrices) -> IntArray:
    """Of shape (terminal, branch): its place among all from ends and then all to ends, or -1."""

    def to_ends(branches: IntArray) -> IntArray:
        return np.where(branches >= 0, len(matrices.from_node) + branches, -1)

    plain = matrices.branch_of_row
    high, medium, low = winding_branches(net)
    of_two = np.stack([plain, to_ends(plain), np.full(len(plain), -1)])
    of_three = np.stack([high, to_ends(medium), to_ends(low)])
    return np.hstack([of_two, of_three])


def _terminal_ratings_ka(net: Net) -> FloatArray:
    """Of shape (terminal, branch). A winding's is S / (√3 V)."""
    count = len(net.line) + len(net.trafo)
    of_two = np.vstack([rated_ka(net)[:, :count], np.full(count, np.inf)])
    three = net.trafo3w
    of_three = [three[f"sn_{side}_mva"] / three[f"vn_{side}_kv"] / np.sqrt(3) for side in _WINDINGS]
    return np.hstack([of_two, np.array(of_three, float)])
