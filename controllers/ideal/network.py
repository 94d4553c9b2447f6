"""The network's limits: a band on voltages, and a circle on each branch's P and Q, both cut by tangents."""

from dataclasses import dataclass

import numpy as np

from controllers.arrays import FloatArray, IntArray
from controllers.hierarchy.messages import Network

_NO_EFFECT = 1e-12


@dataclass
class Cuts:
    """per_kw · p + per_kvar · q ≤ bound, with a row for each cut and a column for each node.

    A cut's largest factor is 1, so an excess of 1 is mended by 1 kW (or kvar) at the node that moves it most.
    """

    slot: IntArray  # in which it holds
    per_kw: FloatArray
    per_kvar: FloatArray
    bound_kw: FloatArray

    def __len__(self) -> int:
        return len(self.slot)

    @classmethod
    def none(cls, nodes: int) -> "Cuts":
        no_rows = np.zeros((0, nodes))
        return cls(slot=np.zeros(0, int), per_kw=no_rows, per_kvar=no_rows, bound_kw=np.zeros(0))

    def joined(self, other: "Cuts") -> "Cuts":
        return Cuts(**{name: np.concatenate([own, getattr(other, name)]) for name, own in vars(self).items()})

    def per_device_kw(self, device_node: IntArray, q_per_p: FloatArray) -> FloatArray:
        """By cut and device, with the Q that comes with each kW."""
        return self.per_kw[:, device_node] + self.per_kvar[:, device_node] * q_per_p

    def excess_kw(self, p_kw: FloatArray, q_kvar: FloatArray) -> FloatArray:
        """Of each cut, for powers by node and slot."""
        effect_kw = self.per_kw * p_kw[:, self.slot].T + self.per_kvar * q_kvar[:, self.slot].T
        return effect_kw.sum(axis=1) - self.bound_kw


@dataclass
class Bounds:
    """Each has a value for each watched voltage, or branch."""

    vm_min_pu: FloatArray
    vm_max_pu: FloatArray
    import_kva: FloatArray  # what a branch may carry towards the nodes
    export_kva: FloatArray


class Grid:
    """state = offset + per_kw · p + per_kvar · q: each squared voltage, then each branch's P, then its Q.

    Its limits are in the same order: the upper voltages, the lower voltages, and the branches.
    """

    def __init__(self, message: Network) -> None:
        nodes = len(message["node_voltage_rows"])
        self.version = message["version"]
        self.idle = np.array(message["idle"])
        self.ratings_kva = np.array(message["ratings_kva"])
        self._per_kw = np.reshape(message["per_kw"], (-1, nodes))
        self._per_kvar = np.reshape(message["per_kvar"], (-1, nodes))
        self.voltage_count = len(message["voltages"])
        self._voltages = np.arange(self.voltage_count)
        self._branch_kw = self.voltage_count + np.arange(len(self.ratings_kva))
        self._branch_kvar = self._branch_kw + len(self.ratings_kva)
        self._towards_nodes = np.sign(self._per_kw[self._branch_kw].sum(axis=1))
        # A limit bounds a weighted sum of two rows of the state. A voltage's second row has no weight.
        self._first_row = np.concatenate([self._voltages, self._voltages, self._branch_kw])
        self._second_row = np.concatenate([self._voltages, self._voltages, self._branch_kvar])
        largest = np.maximum(np.abs(self._per_kw), np.abs(self._per_kvar)).max(axis=1, initial=0)
        self._leverage = np.where(largest > _NO_EFFECT, largest, np.inf)[self._first_row]

    def effect(self, p_kw: FloatArray, q_kvar: FloatArray) -> FloatArray:
        return self._per_kw @ p_kw + self._per_kvar @ q_kvar

    def vm_pu(self, state: FloatArray) -> FloatArray:
        return np.sqrt(state[self._voltages])

    def branch_kva(self, state: FloatArray) -> FloatArray:
        return np.hypot(state[self._branch_kw], state[self._branch_kvar])

    def planning_bounds(self, vm_min_pu: float, vm_max_pu: float) -> Bounds:
        """Bounds within which the linear model around the idle state keeps the real network within its limits.

        Losses lower a squared voltage beyond its linear fall Δ, by up to about Δ² / 2v². Ratings are currents, so a
        branch carries less at the lowest voltage that import may cause.
        """
        idle_pu = self.vm_pu(self.idle)
        fall = np.maximum(idle_pu**2 - vm_min_pu**2, 0)
        return Bounds(
            vm_min_pu=np.sqrt(vm_min_pu**2 + fall**2 / (2 * vm_min_pu**2)),
            vm_max_pu=np.full(self.voltage_count, vm_max_pu),
            import_kva=vm_min_pu * self.ratings_kva,
            export_kva=idle_pu.min(initial=1.0) * self.ratings_kva,
        )

    def broken(
        self,
        offset: FloatArray,
        bounds: Bounds,
        p_kw: FloatArray,
        q_kvar: FloatArray,
        by_kw: FloatArray | float,
        most: int,
    ) -> Cuts:
        """In each slot, tangents to the `most` limits that these powers break most, and by more than `by_kw`."""
        state = offset[:, None] + self.effect(p_kw, q_kvar)
        first, second, bound = self._tangents(state, bounds)
        reached = first * state[self._first_row] + second * state[self._second_row]
        excess_kw = (reached - bound) / self._leverage[:, None]
        ranks = np.argsort(np.argsort(-excess_kw, axis=0, kind="stable"), axis=0)
        limits, slots = np.nonzero((excess_kw > by_kw) & (ranks < most))

        def along_tangent(by_state: FloatArray) -> FloatArray:
            of_first = first[limits, slots, None] * by_state[self._first_row[limits]]
            of_second = second[limits, slots, None] * by_state[self._second_row[limits]]
            return (of_first + of_second) / self._leverage[limits, None]

        return Cuts(
            slot=slots,
            per_kw=along_tangent(self._per_kw),
            per_kvar=along_tangent(self._per_kvar),
            bound_kw=bound[limits, slots] / self._leverage[limits] - along_tangent(offset[:, None])[:, 0],
        )

    def _tangents(self, state: FloatArray, bounds: Bounds) -> tuple[FloatArray, FloatArray, FloatArray]:
        """By limit and slot: the weights of its two rows of the state, and the bound on their sum."""
        p_kw = state[self._branch_kw]
        angle = np.arctan2(state[self._branch_kvar], p_kw)
        importing = p_kw * self._towards_nodes[:, None] > 0
        rating_kva = np.where(importing, bounds.import_kva[:, None], bounds.export_kva[:, None])
        ones = np.ones_like(state[self._voltages])
        return (
            np.vstack([ones, -ones, np.cos(angle)]),
            np.vstack([0 * ones, 0 * ones, np.sin(angle)]),
            np.vstack([ones * bounds.vm_max_pu[:, None] ** 2, -ones * bounds.vm_min_pu[:, None] ** 2, rating_kva]),
        )
