"""An aggregator's linear model of the network, eq. (8), corrected by what is measured, as limits on its homes."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from controllers.arrays import FloatArray
from controllers.hierarchy.bands import Powers, Trajectories
from controllers.hierarchy.messages import Measured, Network


@dataclass
class Limits:
    """per_kw · p + per_kvar · q ≤ bound, with factors by row and node. Each row's largest factor is 1."""

    per_kw: FloatArray
    per_kvar: FloatArray
    bound_kw: FloatArray

    @classmethod
    def none(cls, nodes: int) -> Self:
        return cls(per_kw=np.zeros((0, nodes)), per_kvar=np.zeros((0, nodes)), bound_kw=np.zeros(0))

    def worst_excess_kw(self, p_kw: Trajectories, q_kvar: Trajectories) -> FloatArray:
        """By row and slot, at each row's worst corner of the band."""
        excess_kw = -self.bound_kw[:, None]
        for factors, band in ((self.per_kw, p_kw), (self.per_kvar, q_kvar)):
            excess_kw = excess_kw + np.maximum(factors, 0) @ band.upper + np.minimum(factors, 0) @ band.lower
        return excess_kw

    def excess_kw(self, powers: Powers) -> FloatArray:
        """By row, at one point: a band of one slot and no width."""
        p_kw = Trajectories(np.tile(powers.p_kw[:, None], (3, 1, 1)))
        q_kvar = Trajectories(np.tile(powers.q_kvar[:, None], (3, 1, 1)))
        return self.worst_excess_kw(p_kw, q_kvar)[:, 0]


class LinearNetwork:
    """Its state is each watched squared voltage, then each watched branch's P, then its Q.

    `per_kw` and `per_kvar` say how each node moves that state. Their rows of voltages are the paper's R and X. They
    come from the grid by finite differences, in place of the closed forms of eq. (8b), eq. (8c) and eq. (8d).
    """

    def __init__(self, message: Network) -> None:
        nodes = len(message["node_voltage_rows"])
        self.version = message["version"]
        self.per_kw = np.reshape(message["per_kw"], (-1, nodes))
        self.per_kvar = np.reshape(message["per_kvar"], (-1, nodes))
        self.ratings_kva = np.array(message["ratings_kva"])
        self.voltage_count = len(message["voltages"])
        self._limited = self.voltage_count + len(self.ratings_kva)  # voltages and P have limits, and Q has none
        self._shares = np.array(message["shares"])

        self._state = np.array(message["idle"])  # as last measured
        self._own = np.zeros(len(self._state))  # what its homes had added to that
        self._measured_sums = np.zeros(len(self._state))
        self._measured_hours = 0.0

        self._mean_at_node = np.zeros((nodes, len(self._state)))  # takes each node's mean over its phases
        for node, rows in enumerate(message["node_voltage_rows"]):
            self._mean_at_node[node, rows] = 1 / max(len(rows), 1)

    def effect(self, powers: Powers) -> FloatArray:
        """What the homes add to the state: R p + X q of eq. (8a)."""
        return self.per_kw @ powers.p_kw + self.per_kvar @ powers.q_kvar

    def correct(self, measured: Measured | None, metered: Powers) -> None:
        """Take up all that the model left out of the last slot: losses, other customers, and its own error."""
        if measured is None or measured["version"] != self.version or measured["hours"] <= self._measured_hours:
            return
        sums = np.array(measured["sums"])
        self._state = (sums - self._measured_sums) / (measured["hours"] - self._measured_hours)
        self._own = self.effect(metered)
        self._measured_sums = sums
        self._measured_hours = measured["hours"]

    def voltages_pu(self, powers: Powers) -> FloatArray:
        """The root of eq. (8a) at each node, over its phases. Its v₀ is the measured state without the homes."""
        state = self._state - self._own + self.effect(powers)
        return np.sqrt(np.maximum(self._mean_at_node @ state, 0))

    def losses_kw(self, powers: Powers) -> float:
        """Σ R (P² + Q²) / V², since each kW lowers v by 2 R / V². Good for changes, not for the level."""
        by_p = powers.p_kw @ self._mean_at_node @ (self.per_kw @ powers.p_kw)
        by_q = powers.q_kvar @ self._mean_at_node @ (self.per_kw @ powers.q_kvar)
        return -0.5 * float(by_p + by_q)

    def limits(self, vm_min_pu: float, vm_max_pu: float) -> Limits:
        """A row for the upper limit of each voltage and each branch's P, and then one for each lower limit."""
        per_kw = self._both_ways(self.per_kw)
        per_kvar = self._both_ways(self.per_kvar)
        bound = self._both_ways(self._own) + self._own_headroom(vm_min_pu, vm_max_pu)
        scale = np.maximum(np.abs(per_kw), np.abs(per_kvar)).max(axis=1, initial=0)
        scale = np.where(scale > 1e-12, scale, np.inf)  # no home moves this row, so it asks nothing
        return Limits(per_kw=per_kw / scale[:, None], per_kvar=per_kvar / scale[:, None], bound_kw=bound / scale)

    def _both_ways(self, by_state: FloatArray) -> FloatArray:
        limited = by_state[: self._limited]
        return np.concatenate([limited, -limited])

    def _own_headroom(self, vm_min_pu: float, vm_max_pu: float) -> FloatArray:
        """Its share of each row's headroom. A voltage beyond its limit is each aggregator's to mend in full."""
        # Ratings are currents, so they carry less at the lowest voltage; and Q takes its part first.
        branch_kvar = self._state[self._limited :]
        room_kw = np.sqrt(np.maximum((vm_min_pu * self.ratings_kva) ** 2 - branch_kvar**2, 0))
        highest = np.concatenate([np.full(self.voltage_count, vm_max_pu**2), room_kw])
        lowest = np.concatenate([np.full(self.voltage_count, vm_min_pu**2), -room_kw])
        state = self._state[: self._limited]
        headroom = np.concatenate([highest - state, state - lowest])

        is_voltage = np.tile(np.arange(self._limited) < self.voltage_count, 2)
        shares = np.tile(self._shares[: self._limited], 2)
        return np.where(is_voltage & (headroom < 0), 1, shares) * headroom
