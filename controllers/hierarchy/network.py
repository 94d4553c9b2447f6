"""An aggregator's linear model of the network, eq. (8), corrected by what is measured, as limits on its homes."""

from copy import copy
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from controllers.arrays import BoolArray, FloatArray
from controllers.hierarchy.bands import Powers, Trajectories
from controllers.hierarchy.messages import Measured, Network

_RESISTANCE = 0.3  # the share of a limit on import by which needs must exceed it before it yields


@dataclass(frozen=True, kw_only=True)
class Margins:
    """What is kept from the network's limits."""

    voltage_pu: float
    loading: float | None = None  # of a rating at the voltage last measured; None: it is taken at the lowest allowed


@dataclass
class Limits:
    """per_kw · p + per_kvar · q ≤ bound, with factors by row and node. Each row's largest factor is 1.

    That scaling puts every row in kW, a voltage's too: an excess of 1 is mended by 1 kW (or kvar) at the node that
    moves the row most.
    """

    per_kw: FloatArray
    per_kvar: FloatArray
    bound_kw: FloatArray
    voltages: int = 0  # so many rows of each half are on a voltage, and come first in it

    @classmethod
    def none(cls, nodes: int) -> Self:
        return cls(per_kw=np.zeros((0, nodes)), per_kvar=np.zeros((0, nodes)), bound_kw=np.zeros(0))

    @property
    def on_voltage(self) -> BoolArray:
        """The other rows are on a branch's rating."""
        rows = len(self.bound_kw)
        return np.arange(rows) % max(rows // 2, 1) < self.voltages

    @property
    def on_import(self) -> BoolArray:
        """The rows that consumption strains most. On three phases, power on another phase moves them the other way."""
        return self.per_kw.sum(axis=1) > 0

    def with_room_for_bursts(self, burst_kw: float, households: FloatArray) -> "Limits":
        """Households switch on independently, so their bursts add up in squares.

        On three phases a burst also lifts another phase, and so takes room from a limit on export.
        """
        room_kw = burst_kw * np.sqrt(np.maximum(self.per_kw, 0) ** 2 @ households)
        return replace(self, bound_kw=self.bound_kw - room_kw)

    def yielding_to(self, needed: Powers) -> "Limits":
        """Limits on import give way as far as `needed` exceeds them by more than `_RESISTANCE`.

        What the homes need cannot be put off for good. To hold a limit to the last would end in a far deeper breach.
        """
        beyond_kw = self.excess_kw(needed) - _RESISTANCE * np.abs(self.bound_kw)
        return replace(self, bound_kw=self.bound_kw + np.where(self.on_import, np.maximum(beyond_kw, 0), 0.0))

    def worst_excess_kw(self, p_kw: Trajectories, q_kvar: Trajectories) -> FloatArray:
        """By row and slot, at each row's worst corner of the band."""
        excess_kw = -self.bound_kw[:, None]
        for factors, band in ((self.per_kw, p_kw), (self.per_kvar, q_kvar)):
            excess_kw = excess_kw + np.maximum(factors, 0) @ band.upper + np.minimum(factors, 0) @ band.lower
        return excess_kw

    def excess_kw(self, powers: Powers) -> FloatArray:
        """By row, at one point."""
        return self.per_kw @ powers.p_kw + self.per_kvar @ powers.q_kvar - self.bound_kw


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
        first_kvar = self.voltage_count + len(self.ratings_kva)
        # The parts of the state:
        self._squared_voltages = slice(self.voltage_count)
        self._branch_kw = slice(self.voltage_count, first_kvar)
        self._branch_kvar = slice(first_kvar, None)
        self._limited = slice(first_kvar)  # voltages and P have limits, and Q has none
        self._shares = np.array(message["shares"])

        self._idle = np.array(message["idle"])
        self._state = self._idle  # as last measured
        self._measured_ratings_kva = self.ratings_kva
        self._own = np.zeros(len(self._state))  # what its homes had added to that
        self._measured_sums = np.zeros(len(self._state))
        self._measured_hours = 0.0

        self._mean_at_node = np.zeros((nodes, len(self._state)))  # takes each node's mean over its phases
        for node, rows in enumerate(message["node_voltage_rows"]):
            self._mean_at_node[node, rows] = 1 / max(len(rows), 1)

        per_kw = self._both_ways(self.per_kw)
        per_kvar = self._both_ways(self.per_kvar)
        largest = np.maximum(np.abs(per_kw), np.abs(per_kvar)).max(axis=1, initial=0)
        self._scale = np.where(largest > 1e-12, largest, np.inf)  # no home moves this row, so it asks nothing
        self._rows = Limits(
            per_kw=per_kw / self._scale[:, None],
            per_kvar=per_kvar / self._scale[:, None],
            bound_kw=np.zeros(len(largest)),
            voltages=self.voltage_count,
        )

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
        self._measured_ratings_kva = np.array(measured.get("last_ratings_kva", self.ratings_kva))

    def correct_by_last_step(self, measured: Measured | None, metered: Powers) -> None:
        """The same for the plant's last step alone. One without a solution leaves an older state, which is no news."""
        if measured is None or measured["version"] != self.version or measured["hours"] <= self._measured_hours:
            return
        self._measured_hours = measured["hours"]
        self._state = np.array(measured["last"])
        self._own = self.effect(metered)
        self._measured_ratings_kva = np.array(measured["last_ratings_kva"])

    def expecting(self, powers: Powers) -> Self:
        """A copy in which the branches carry the reactive power that they will at these powers."""
        expected = copy(self)
        expected._state = self._state.copy()
        expected._state[self._branch_kvar] += (self.effect(powers) - self._own)[self._branch_kvar]
        return expected

    def voltages_pu(self, powers: Powers) -> FloatArray:
        """The root of eq. (8a) at each node, over its phases. Its v₀ is the measured state without the homes."""
        state = self._state - self._own + self.effect(powers)
        return np.sqrt(np.maximum(self._mean_at_node @ state, 0))

    def losses_kw(self, powers: Powers) -> float:
        """Σ R (P² + Q²) / V², since each kW lowers v by 2 R / V². Good for changes, not for the level."""
        by_p = powers.p_kw @ self._mean_at_node @ (self.per_kw @ powers.p_kw)
        by_q = powers.q_kvar @ self._mean_at_node @ (self.per_kw @ powers.q_kvar)
        return -0.5 * float(by_p + by_q)

    def limits(self, band_pu: tuple[float, float], margins: Margins, mend_all: bool = False) -> Limits:
        """Eq. (8a) within limits, which is how it reaches the optimisers. For each squared voltage and branch's P:

             R p + X q  ≤  own + share · (highest − measured)
            −R p − X q  ≤ −own + share · (measured − lowest)

        `own` is the R p + X q of its homes when the state was measured. So they may add to that this aggregator's
        share of the headroom. All upper limits come first, and then all lower ones.

        Unless they `mend_all`, homes need not do more for a voltage than to draw nothing. The rest is the doing of the
        source, of capacitors or of a regulator, which would undo their effort.
        """
        vm_min_pu = band_pu[0] + margins.voltage_pu
        vm_max_pu = band_pu[1] - margins.voltage_pu
        bound = self._both_ways(self._own) + self._own_headroom(vm_min_pu, vm_max_pu, margins.loading, mend_all)
        limits = replace(self._rows, bound_kw=bound / self._scale)
        if mend_all:
            return limits
        return replace(limits, bound_kw=np.where(limits.on_voltage, np.maximum(limits.bound_kw, 0), limits.bound_kw))

    def _both_ways(self, by_state: FloatArray) -> FloatArray:
        """The rows for the upper limits, and the same with the other sign for the lower."""
        limited = by_state[self._limited]
        return np.concatenate([limited, -limited])

    def _own_headroom(self, vm_min_pu: float, vm_max_pu: float, loading: float | None, mend_all: bool) -> FloatArray:
        """share · (highest − measured) for each upper limit, and then share · (measured − lowest) for each lower."""
        squared_voltages = self._state[self._squared_voltages]
        idle = self._idle[self._squared_voltages]
        highest = vm_max_pu**2 if mend_all else np.maximum(vm_max_pu**2, idle)
        voltage_may_rise = self._own_voltage_headroom(highest - squared_voltages)
        voltage_may_fall = self._own_voltage_headroom(squared_voltages - vm_min_pu**2)

        branch_kw = self._state[self._branch_kw]
        branch_kvar = self._state[self._branch_kvar]
        # Ratings are currents, so they carry less at a lower voltage; and Q takes its part first.
        most_kva = vm_min_pu * self.ratings_kva if loading is None else (1 - loading) * self._measured_ratings_kva
        most_kw = np.sqrt(np.maximum(most_kva**2 - branch_kvar**2, 0))
        shares = self._shares[self._branch_kw]
        may_rise_kw = shares * (most_kw - branch_kw)
        may_fall_kw = shares * (branch_kw + most_kw)
        return np.concatenate([voltage_may_rise, may_rise_kw, voltage_may_fall, may_fall_kw])

    def _own_voltage_headroom(self, headroom: FloatArray) -> FloatArray:
        """Its share. But a voltage beyond its limit is each aggregator's to mend in full."""
        return np.where(headroom < 0, headroom, self._shares[self._squared_voltages] * headroom)
