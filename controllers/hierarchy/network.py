"""An aggregator's linear model of the network, corrected by what is measured, as limits on its homes' power."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from controllers.arrays import FloatArray


@dataclass
class Limits:
    """per_kw · p + per_kvar · q ≤ bound, each row scaled so that its largest factor is 1."""

    per_kw: FloatArray
    per_kvar: FloatArray
    bound_kw: FloatArray

    @classmethod
    def none(cls, nodes: int) -> "Limits":
        return cls(np.zeros((0, nodes)), np.zeros((0, nodes)), np.zeros(0))

    def worst_excess_kw(self, p_kw: FloatArray, q_kvar: FloatArray) -> FloatArray:
        """By row and slot, at each row's worst corner of the band between the first and last trajectory."""
        excess_kw = -self.bound_kw[:, None]
        for factors, band in ((self.per_kw, p_kw), (self.per_kvar, q_kvar)):
            excess_kw = excess_kw + np.maximum(factors, 0) @ band[-1] + np.minimum(factors, 0) @ band[0]
        return excess_kw


class LinearNetwork:
    """Its state is each watched squared voltage, then each watched branch's P, then its Q."""

    def __init__(self, message: dict[str, Any]) -> None:
        self.version: int = message["version"]
        nodes = len(message["node_voltage_rows"])
        self.per_kw, self.per_kvar = (np.reshape(message[name], (-1, nodes)) for name in ("per_kw", "per_kvar"))
        self.ratings_kva, self._shares = np.array(message["ratings_kva"]), np.array(message["shares"])
        self.voltage_count = len(message["voltages"])
        self._idle = np.array(message["idle"])
        self._own = np.zeros(len(self._idle))  # what its homes added to the state as last measured
        self._state = self._idle
        self._sums, self._hours = 0 * self._idle, 0.0
        self._at_node = np.zeros((nodes, len(self._idle)))
        for node, rows in enumerate(message["node_voltage_rows"]):
            self._at_node[node, rows] = 1 / max(len(rows), 1)

    def effect(self, p_kw: FloatArray, q_kvar: FloatArray) -> FloatArray:
        return self.per_kw @ p_kw + self.per_kvar @ q_kvar

    def correct(self, measured: dict[str, Any] | None, p_kw: FloatArray, q_kvar: FloatArray) -> None:
        """Take up all that the model left out of the last slot: losses, other customers, its own error."""
        if measured is None or measured["version"] != self.version or measured["hours"] <= self._hours:
            return
        sums = np.array(measured["sums"])
        self._state = (sums - self._sums) / (measured["hours"] - self._hours)
        self._sums, self._hours, self._own = sums, measured["hours"], self.effect(p_kw, q_kvar)

    def voltages_pu(self, p_kw: FloatArray, q_kvar: FloatArray) -> FloatArray:
        """At each node, over its phases."""
        return np.sqrt(np.maximum(self._at_node @ (self._state - self._own + self.effect(p_kw, q_kvar)), 0))

    def losses_kw(self, p_kw: FloatArray, q_kvar: FloatArray) -> float:
        """Σ R (P² + Q²) / V², since each kW lowers v by 2 R / V². Good for changes, not for the level."""
        return -0.5 * float(sum(power @ self._at_node @ (self.per_kw @ power) for power in (p_kw, q_kvar)))

    def limits(self, vm_min_pu: float, vm_max_pu: float) -> Limits:
        """Each row may use its share of the headroom. A voltage beyond its limit is each aggregator's to mend."""
        voltages, watched = self.voltage_count, self.voltage_count + len(self.ratings_kva)
        # Ratings are currents, so they carry less at the lowest voltage; and Q takes its part first.
        room_kw = np.sqrt(np.maximum((vm_min_pu * self.ratings_kva) ** 2 - self._state[watched:] ** 2, 0))
        highest = np.concatenate([np.full(voltages, vm_max_pu**2), room_kw])
        lowest = np.concatenate([np.full(voltages, vm_min_pu**2), -room_kw])
        state, own = self._state[:watched], self._own[:watched]
        headroom = np.concatenate([highest - state, state - lowest])
        is_voltage = np.tile(np.arange(watched) < voltages, 2)
        shares = np.where(is_voltage & (headroom < 0), 1, np.tile(self._shares[:watched], 2))
        per_kw, per_kvar = (
            np.vstack([factors[:watched], -factors[:watched]]) for factors in (self.per_kw, self.per_kvar)
        )
        scale = np.maximum(np.abs(per_kw), np.abs(per_kvar)).max(axis=1, initial=0)
        scale = np.where(scale > 1e-12, scale, np.inf)  # no home moves this row, so it asks nothing
        return Limits(
            per_kw / scale[:, None],
            per_kvar / scale[:, None],
            (np.concatenate([own, -own]) + shares * headroom) / scale,
        )
