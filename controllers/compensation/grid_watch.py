"""What the grid's measured state says to the dispatcher: marginal losses, distances and vetoes."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypedDict

import numpy as np

from controllers.arrays import BoolArray, FloatArray, IntArray

_CARRIES = 0.05  # of a node's power, for a branch to be loaded by it


@dataclass
class GridView:
    """By node. Only what the criteria use need be given."""

    marginal_losses: FloatArray | None = None  # for each kW more consumed
    distances_m: FloatArray | None = None  # of cable, from node to node
    no_more: BoolArray | None = None  # more consumption here would worsen a violation
    no_less: BoolArray | None = None


class NetworkMessage(TypedDict):
    """The entries of an `Area`'s `network` that are read here."""

    version: int
    voltages: list[list[int | str]]
    ratings_kva: list[float]
    per_kw: list[list[float]]  # a row for each voltage, then each branch's P, then its Q; a column for each node
    distances_m: list[list[float]]  # negative where no cable joins two nodes


class MeasuredMessage(TypedDict):
    """The entries of an `Area`'s `measured` that are read here."""

    version: int
    last: list[float]  # each voltage, then each branch's P, then its Q


@dataclass
class _Branches:
    """The watched branches of one cluster."""

    version: int
    ratings_kva: FloatArray
    flow_per_kw: FloatArray  # a row for each branch, and a column for each home of the cluster

    @classmethod
    def of(cls, network: NetworkMessage) -> "_Branches":
        first = len(network["voltages"])
        count = len(network["ratings_kva"])
        return cls(
            version=network["version"],
            ratings_kva=np.array(network["ratings_kva"]),
            flow_per_kw=np.array(network["per_kw"][first : first + count]),
        )

    def overloads_per_kw(self, measured: MeasuredMessage) -> list[FloatArray]:
        """For each overloaded branch, by how much a kW more at each home would add to its load."""
        count = len(self.ratings_kva)
        if measured["version"] != self.version or not count:
            return []
        p_kw, q_kvar = np.reshape(measured["last"][-2 * count :], (2, -1))
        overloaded = np.flatnonzero(p_kw**2 + q_kvar**2 > self.ratings_kva**2)
        return [np.sign(p_kw[branch]) * self.flow_per_kw[branch] for branch in overloaded]


def marginal_losses(vm_pu: FloatArray) -> FloatArray:
    """Losses for each kW more consumed, but for a constant.

    One more kW adds 2 Σ R P / V² along its path, which is also by how much the squared voltage has fallen there.
    That leaves out the fall by X Q, which is small in low-voltage cables.
    """
    return 1 - vm_pu**2


class GridWatch:
    """Remembers the latest that it has heard of the grid. Its nodes are the homes, and `cluster_of` is by home."""

    def __init__(self, cluster_of: IntArray, clusters: int, band_pu: tuple[float, float], with_distances: bool) -> None:
        homes = len(cluster_of)
        self._homes_of = [np.flatnonzero(cluster_of == cluster) for cluster in range(clusters)]
        self._vm_min_pu, self._vm_max_pu = band_pu
        self._vm_pu = np.ones(homes)
        self._branches: dict[int, _Branches] = {}  # by cluster, once its network has arrived
        self._distances_m = np.full((homes, homes), np.inf) if with_distances else None

    def view(
        self,
        vm_pu: FloatArray,
        networks: Sequence[NetworkMessage | None],
        measurements: Sequence[MeasuredMessage | None],
    ) -> GridView:
        """`vm_pu` is by home, and NaN where none has come. The messages are by cluster."""
        self._vm_pu = np.where(np.isnan(vm_pu), self._vm_pu, vm_pu)
        no_more = self._vm_pu <= self._vm_min_pu
        no_less = self._vm_pu >= self._vm_max_pu
        for cluster, (homes, network, measured) in enumerate(zip(self._homes_of, networks, measurements, strict=True)):
            if network:
                self._learn(cluster, network)
            if measured and cluster in self._branches:
                for load_per_kw in self._branches[cluster].overloads_per_kw(measured):
                    no_more[homes] |= load_per_kw > _CARRIES
                    no_less[homes] |= load_per_kw < -_CARRIES
        return GridView(
            marginal_losses=marginal_losses(self._vm_pu),
            distances_m=self._distances_m,
            no_more=no_more,
            no_less=no_less,
        )

    def _learn(self, cluster: int, network: NetworkMessage) -> None:
        known = self._branches.get(cluster)
        if known and known.version == network["version"]:
            return
        self._branches[cluster] = _Branches.of(network)
        if self._distances_m is not None:
            homes = self._homes_of[cluster]
            distances_m = np.array(network["distances_m"])
            self._distances_m[np.ix_(homes, homes)] = np.where(distances_m < 0, np.inf, distances_m)
